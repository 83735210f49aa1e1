//! Lambda's Invoke and Runtime APIs, and the function host.

mod host;
pub mod stream;

pub use host::{HostError, HostOptions, run_host};
