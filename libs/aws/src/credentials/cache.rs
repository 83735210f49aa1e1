//! Keeping temporary credentials fresh.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use futures::future::{BoxFuture, FutureExt};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::fetch::{Ambient, Fetcher};
use super::{CredentialError, Credentials, Source, Transport};
use crate::Endpoints;

pub(super) const CAPACITY: usize = 4096;
const REFRESH_AHEAD: Duration = Duration::from_secs(600);
const REMEMBER_FAILURE: Duration = Duration::from_secs(5);

type Outcome = Result<Arc<Credentials>, CredentialError>;

#[derive(Clone, Hash, PartialEq, Eq)]
struct Key {
    source: Source,
    /// A role and a session name.
    role: Option<(String, String)>,
}

struct Entry {
    outcome: Option<Outcome>,
    next_fetch: Instant,
    last_used: Instant,
    /// The latest fetch. Its sender is dropped when it ends, even if that is because its runtime did.
    fetch: Option<watch::Receiver<Option<Outcome>>>,
}

impl Entry {
    fn unexpired(&self) -> Option<Arc<Credentials>> {
        let credentials = self.outcome.as_ref()?.as_ref().ok()?;
        credentials.expires.is_none_or(|expires| SystemTime::now() < expires).then(|| credentials.clone())
    }

    fn record(&mut self, outcome: &Outcome) {
        let wait = outcome.as_ref().map_or(REMEMBER_FAILURE, |credentials| {
            let left = credentials.expires.and_then(|at| at.duration_since(SystemTime::now()).ok()).unwrap_or_default();
            left - REFRESH_AHEAD.min(left / 2)
        });
        self.next_fetch = Instant::now() + wait;
        if outcome.is_ok() || self.unexpired().is_none() {
            self.outcome = Some(outcome.clone());
        }
    }
}

struct Shared {
    fetcher: Fetcher,
    entries: Mutex<HashMap<Key, Entry>>,
}

/// A bounded cache of credentials, which any number of Tokio runtimes may share.
///
/// Credentials are refreshed in the background before they expire, and served until then if that fails.
#[derive(Clone)]
pub struct CredentialCache(Arc<Shared>);

impl std::fmt::Debug for CredentialCache {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CredentialCache").field("entries", &self.len()).finish_non_exhaustive()
    }
}

impl CredentialCache {
    /// `region` picks the STS endpoint. `env` is read once, here.
    pub fn new(
        transport: Arc<dyn Transport>,
        endpoints: Endpoints,
        region: String,
        env: impl Fn(&str) -> Option<String>,
    ) -> Self {
        let fetcher = Fetcher { transport, endpoints, region, ambient: Ambient::from_env(env) };
        Self(Arc::new(Shared { fetcher, entries: Mutex::default() }))
    }

    /// The source's credentials, or those of a role assumed with them.
    pub async fn get(&self, source: &Source, assume_role: Option<&str>, session_name: &str) -> Outcome {
        let role = assume_role.map(|role| (role.to_owned(), session_name.to_owned()));
        match (source, &role, &self.0.fetcher.ambient) {
            (Source::Static { access_key_id, secret_access_key, session_token }, None, _) => {
                Ok(Arc::new(Credentials::new(access_key_id, secret_access_key, session_token.as_deref())))
            }
            (Source::Ambient, None, Ambient::Keys(credentials)) => Ok(Arc::new(credentials.clone())),
            _ => self.cached(Key { source: source.clone(), role }).await,
        }
    }

    async fn cached(&self, key: Key) -> Outcome {
        let mut fetch = {
            let (mut entries, now) = (self.0.entries.lock(), Instant::now());
            if entries.len() >= CAPACITY
                && !entries.contains_key(&key)
                && let Some(oldest) =
                    entries.iter().min_by_key(|(_, entry)| entry.last_used).map(|(key, _)| key.clone())
            {
                entries.remove(&oldest);
            }
            let vacant = Entry { outcome: None, next_fetch: now, last_used: now, fetch: None };
            let entry = entries.entry(key.clone()).or_insert(vacant);
            entry.last_used = now;
            let unexpired = entry.unexpired();
            if now < entry.next_fetch {
                if let Some(credentials) = unexpired {
                    return Ok(credentials);
                } else if let Some(Err(error)) = &entry.outcome {
                    return Err(error.clone());
                }
            }
            let running = entry.fetch.take().filter(|fetch| fetch.has_changed().is_ok());
            let fetch = entry.fetch.insert(running.unwrap_or_else(|| self.start(key)));
            if let Some(credentials) = unexpired {
                return Ok(credentials);
            }
            fetch.clone()
        };
        let outcome = fetch.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
        outcome.unwrap_or_else(|| {
            Err(CredentialError::Failed { provider: "the cache".into(), cause: "the fetch was interrupted".into() })
        })
    }

    /// Fetches in a task of its own, so that a caller who gives up does not fail the others.
    fn start(&self, key: Key) -> watch::Receiver<Option<Outcome>> {
        let (sender, receiver) = watch::channel(None);
        let cache = self.clone();
        tokio::spawn(async move {
            let outcome = cache.fetch(&key).await.map(Arc::new);
            let mut entries = cache.0.entries.lock();
            if let Some(entry) = entries.get_mut(&key) {
                entry.record(&outcome);
                entry.fetch = None;
            }
            sender.send_replace(Some(outcome));
        });
        receiver
    }

    fn fetch<'a>(&'a self, key: &'a Key) -> BoxFuture<'a, Result<Credentials, CredentialError>> {
        async move {
            let Some((role, session)) = &key.role else { return self.0.fetcher.ambient().await };
            let base = self.get(&key.source, None, "").await?;
            self.0.fetcher.assume(&base, role, session).await
        }
        .boxed()
    }

    pub(super) fn len(&self) -> usize {
        self.0.entries.lock().len()
    }

    #[cfg(test)]
    pub(super) fn make_refresh_due(&self) {
        self.0.entries.lock().values_mut().for_each(|entry| entry.next_fetch = Instant::now());
    }
}
