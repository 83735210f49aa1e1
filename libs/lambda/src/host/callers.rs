//! Checking that a call is signed with the keys in a mounted Secret.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use http::header::HOST;
use http::request::Parts;
use parking_lot::Mutex;
use portico_aws::{AccessKey, Signature, SignedRequest};

/// The kubelet changes the files when the Secret changes.
const READ_AGAIN: Duration = Duration::from_secs(1);

pub(super) struct Callers {
    folder: PathBuf,
    /// With when they were read. While the files are unreadable, nobody may call.
    keys: Mutex<(Instant, Option<Arc<AccessKey>>)>,
}

/// A signature that names the right key, and has yet to be checked against its body.
pub(super) struct Claim(Signature, Arc<AccessKey>);

/// An exception's name, and its message.
pub(super) type Denial = (&'static str, String);

fn read(folder: &Path) -> Result<Arc<AccessKey>, String> {
    let entry = |name: &str| {
        let path = folder.join(name);
        match std::fs::read_to_string(&path) {
            Ok(text) if text.trim().is_empty() => Err(format!("{} is empty", path.display())),
            Ok(text) => Ok(text.trim().to_owned()),
            Err(error) => Err(format!("cannot read {}: {error}", path.display())),
        }
    };
    Ok(Arc::new(AccessKey::new(entry("AWS_ACCESS_KEY_ID")?, entry("AWS_SECRET_ACCESS_KEY")?)))
}

impl Callers {
    pub(super) fn open(folder: &Path) -> Result<Self, String> {
        Ok(Self { keys: Mutex::new((Instant::now(), Some(read(folder)?))), folder: folder.to_owned() })
    }

    fn keys(&self) -> Option<Arc<AccessKey>> {
        let mut keys = self.keys.lock();
        if keys.0.elapsed() > READ_AGAIN {
            let current = read(&self.folder).inspect_err(|error| tracing::warn!(error, "every call is refused"));
            *keys = (Instant::now(), current.ok());
        }
        keys.1.clone()
    }

    /// Needs only the head, so that a stranger holds no place in the queue.
    pub(super) fn identify(&self, head: &Parts) -> Result<Claim, Denial> {
        let signature = Signature::parse(&head.headers, head.uri.query().unwrap_or_default())
            .map_err(|error| ("IncompleteSignatureException", error.to_string()))?
            .ok_or_else(|| ("MissingAuthenticationTokenException", "Missing Authentication Token".into()))?;
        let unknown =
            || ("UnrecognizedClientException", "The security token included in the request is invalid.".into());
        let keys = self.keys().filter(|keys| keys.id() == signature.access_key_id()).ok_or_else(unknown)?;
        Ok(Claim(signature, keys))
    }
}

impl Claim {
    pub(super) fn verify(&self, head: &Parts, body: &[u8]) -> Result<(), Denial> {
        let (Self(signature, keys), Parts { method, uri, headers, .. }) = (self, head);
        let host = headers.get(HOST).and_then(|host| host.to_str().ok()).or(uri.authority().map(|it| it.as_str()));
        let (host, query) = (host.unwrap_or_default(), uri.query().unwrap_or_default());
        let request = SignedRequest { method: method.as_str(), path: uri.path(), query, host, headers, body };
        // The keys are for this host alone, so the region in the caller's ARN does not matter.
        let verified = signature.verify_with_key(&request, keys, None, "lambda", SystemTime::now());
        verified.map_err(|error| ("InvalidSignatureException", error.to_string()))
    }
}
