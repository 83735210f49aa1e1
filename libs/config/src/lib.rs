//! The compiled config and the gRPC service that carries it.
