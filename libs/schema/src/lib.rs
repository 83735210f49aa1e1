//! Request models: JSON Schema draft 4.
