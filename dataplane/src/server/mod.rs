//! Listeners, workers and connections.

mod activity;
mod admin;
mod connection;
mod gateway_ports;
mod handshake;
mod listener;
mod metrics;
mod proxy_protocol;
mod worker_thread;

pub(crate) use admin::serve_admin;
pub(crate) use gateway_ports::GatewayPorts;
pub(crate) use listener::{accept, bind};
pub(crate) use metrics::export_metrics;
#[cfg(feature = "fuzzing")]
pub use proxy_protocol::fuzz_proxy_header;
pub(crate) use worker_thread::WorkerHandle;
