//! Listeners and the request pipeline.
//!
//! A [`DataPlane`] serves whatever config it was last given, and knows nothing of where that comes from. Its modules
//! stand on floors, and none uses one from a higher floor.

// 0. Ground
mod body;
mod clock;
mod connection;
mod cost;
mod error;
mod executor;
#[cfg(feature = "fuzzing")]
mod fuzzing;
mod headers;
mod linger;
mod options;
mod paths;
mod response;
mod text;
mod timed_body;
mod timers;

// 1. Services
mod telemetry;
mod tls;
mod upstream;
mod work_pool;

// 2. Config and state
mod config;
mod state;

// 3. Exchange
mod exchange;

// 4. Steps
mod steps;

// 5. Ways of serving
mod dispatch;
mod gateway_api;
mod pipeline;
mod web_socket;
mod worker;

// 6. Server
mod plane;
mod server;

pub use crate::exchange::{InvokeOptions, Step};
pub use crate::options::{Audience, Listener, Options};
pub use crate::plane::{DataPlane, HeaderSpellings, Invocation};
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use crate::{server::fuzz_proxy_header, upstream::fuzz_response, web_socket::fuzz_messages};
