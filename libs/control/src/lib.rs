//! Both ends of the config stream.
