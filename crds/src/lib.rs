//! Portico's resource types.
