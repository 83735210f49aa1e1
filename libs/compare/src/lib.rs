//! The answers of two gateways, side by side.
//!
//! Requests come from a recording or a definition. Each goes to A and then to B. Where the answers differ, A is asked
//! again, and what differs between its own two answers does not count.

mod difference;
mod example;
mod generated;
mod mask;
mod recorded;
mod report;
mod request;
mod run;
mod side;

pub use generated::generate;
pub use recorded::{Recording, read_recording};
pub use report::Report;
pub use request::Request;
pub use run::{Options, compare};
pub use side::{BaseUrl, Side, parse_header};
