//! Credentials and where they come from.

mod cache;
mod fetch;
#[cfg(test)]
mod tests;

use std::fmt;
use std::time::SystemTime;

use bytes::Bytes;
pub use cache::CredentialCache;
use futures::future::BoxFuture;

/// Keys to sign with.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    /// The public half.
    pub access_key_id: String,
    /// The secret half.
    pub secret_access_key: String,
    /// Present for temporary credentials.
    pub session_token: Option<String>,
    /// When they stop working, if known.
    pub expires: Option<SystemTime>,
}

impl Credentials {
    /// Credentials with no expiry. Space around each part, such as a file's last newline, is dropped.
    pub fn new(access_key_id: &str, secret_access_key: &str, session_token: Option<&str>) -> Credentials {
        Credentials {
            access_key_id: access_key_id.trim().to_owned(),
            secret_access_key: secret_access_key.trim().to_owned(),
            session_token: session_token.map(str::trim).filter(|token| !token.is_empty()).map(str::to_owned),
            expires: None,
        }
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials")
            .field("access_key_id", &self.access_key_id)
            .field("expires", &self.expires)
            .finish_non_exhaustive()
    }
}

/// The identity to start from.
#[derive(Clone, Hash, Eq, PartialEq)]
pub enum Source {
    /// Given keys.
    Static {
        /// The public half.
        access_key_id: String,
        /// The secret half.
        secret_access_key: String,
        /// Present for temporary credentials.
        session_token: Option<String>,
    },
    /// The process's own: keys in the environment, then web identity, then EKS Pod Identity. Never instance metadata.
    Ambient,
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Static { access_key_id, .. } => write!(f, "Static({access_key_id:?}, ..)"),
            Self::Ambient => f.write_str("Ambient"),
        }
    }
}

/// Sends HTTP requests for a [`CredentialCache`].
pub trait Transport: Send + Sync {
    /// Sends a request whose URI is absolute, and reads the whole response.
    fn send(&self, request: http::Request<Bytes>) -> BoxFuture<'static, Result<http::Response<Bytes>, String>>;
}

/// Why there are no credentials. It never holds a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CredentialError {
    /// The environment names no identity.
    #[error(
        "no AWS credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_WEB_IDENTITY_TOKEN_FILE and \
         AWS_ROLE_ARN, or AWS_CONTAINER_CREDENTIALS_FULL_URI"
    )]
    NotConfigured,
    /// A provider failed or refused.
    #[error("cannot get AWS credentials from {provider}: {cause}")]
    Failed {
        /// What was asked.
        provider: String,
        /// What went wrong.
        cause: String,
    },
}
