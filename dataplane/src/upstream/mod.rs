//! Calling backends: connections, balancing, and the addresses that may be reached.

mod balance;
mod client;
mod connect;
mod guard;
mod http1;
mod isolation;
mod response_body;
mod tls;

pub(crate) use self::http1::HeadNames;
pub(crate) use balance::Balancer;
pub(crate) use client::Client;
pub(crate) use connect::{CredentialTransport, Dial, Network, Place};
pub(crate) use guard::{ClosedPorts, Trust};
#[cfg(feature = "fuzzing")]
pub use http1::fuzz_response;
pub(crate) use response_body::ResponseBody;
