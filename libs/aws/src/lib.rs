//! SigV4, AWS credentials and endpoints.

mod credentials;
mod endpoints;
mod services;
mod sigv4;

pub use credentials::{CredentialCache, CredentialError, Credentials, Source, Transport};
pub use endpoints::{Endpoint, EndpointError, Endpoints};
pub use services::{JsonProtocol, json_protocol, signing_name, signing_region, split_service};
pub use sigv4::{AccessKey, Signature, SignedRequest, VerifyError, sign};
