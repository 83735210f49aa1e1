//! The compiled config and the gRPC service that carries it.
//!
//! Config is a set of named [`Part`]s, each holding one [`Item`]. The modules hold the few rules that the compiler
//! and the data plane must agree on.

pub mod alias;
mod part;
pub mod subtype;
pub mod target;
pub mod vocabulary;

#[allow(clippy::all, unreachable_pub)]
mod generated {
    tonic::include_proto!("portico.v1");

    pub mod gateway_api {
        tonic::include_proto!("portico.v1.gateway_api");
    }
}

pub use generated::*;
pub use part::{ANY_PORT, FLEET_PART, GATEWAY_PART, ISOLATION_PART, SERVICE_PART_PREFIX, Update, sha256};
