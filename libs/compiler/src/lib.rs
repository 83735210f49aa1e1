//! Resources in; config and diagnostics out.
