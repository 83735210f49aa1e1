//! Java's regular expressions, with bounded cost.
