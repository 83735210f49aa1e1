//! Where cached responses are kept: in memory, or in Redis. A failure of Redis is a miss.

pub(crate) mod entry;
mod flight;
mod memory;
mod seal;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::RwLock;
use portico_config::Cache;
use portico_counters::{StageCache, Store};

use self::flight::Flights;
pub(crate) use self::flight::Role;
use self::memory::{Memory, Owner};
use self::seal::Seal;
use crate::config::{Fleet, Stage};
use crate::options::Options;

const SWEEP_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) type Key = [u8; 32];

pub(crate) struct ResponseCache {
    memory: Arc<RwLock<Memory>>,
    max_bytes: u64,
    /// It has a connection of its own, so that large entries do not hold up counters.
    store: Option<Store>,
    pub(crate) flights: Flights,
}

impl ResponseCache {
    pub(crate) fn start(options: &Options) -> io::Result<Self> {
        let memory = Arc::<RwLock<Memory>>::default();
        let swept = Arc::downgrade(&memory);
        tokio::spawn(async move {
            while swept.upgrade().map(|memory| memory.write().remove_expired(Instant::now())).is_some() {
                tokio::time::sleep(SWEEP_INTERVAL).await;
            }
        });
        let (store, max_bytes) = (options.start_store("cache")?, options.max_cache_bytes);
        Ok(Self { memory, max_bytes, store, flights: Flights::new() })
    }

    /// What a stage's encrypted entries are sealed with. None if they never leave this pod.
    pub(crate) fn seal(&self, settings: &Cache, fleet: &Fleet) -> Option<Seal> {
        (self.store.is_some() && settings.shared).then(|| Seal::new(fleet.secret()))
    }

    pub(crate) fn locate<'a>(
        &'a self,
        stage: &'a Stage,
        settings: &Cache,
        key: Key,
        ttl: u32,
        seal: Option<Seal>,
    ) -> Location<'a> {
        let (store, capacity) = (self.store.as_ref().filter(|_| settings.shared), settings.bytes.min(self.max_bytes));
        let redis =
            store.map(|store| StageCache { store, namespace: &stage.namespace, stage: &stage.spec.id, capacity });
        Location { cache: self, key, owner: (&stage.namespace, &stage.spec.id), capacity, ttl, redis, seal }
    }
}

/// The place of one request's entry.
pub(crate) struct Location<'a> {
    cache: &'a ResponseCache,
    pub(crate) key: Key,
    owner: Owner<'a>,
    capacity: u64,
    ttl: u32,
    redis: Option<StageCache<'a>>,
    seal: Option<Seal>,
}

impl Location<'_> {
    pub(crate) fn is_shared(&self) -> bool {
        self.redis.is_some()
    }

    pub(crate) async fn get(&self) -> Option<Bytes> {
        let Some(redis) = &self.redis else { return self.cache.memory.read().get(&self.key, Instant::now()) };
        let stored = redis.get(&hex::encode(self.key)).await.ok()??;
        let entry = Bytes::from(match &self.seal {
            Some(seal) => seal.open(&self.key, stored)?,
            None => stored,
        });
        entry::decode(entry.clone()).map(|_| entry)
    }

    /// Replaces the entry, or with None removes it.
    pub(crate) async fn set(&self, entry: Option<Bytes>) {
        let Some(redis) = &self.redis else {
            let (mut memory, expiry) =
                (self.cache.memory.write(), Instant::now() + Duration::from_secs(self.ttl.into()));
            return match entry {
                Some(entry) => {
                    memory.insert(self.owner, self.key, entry, expiry, (self.capacity, self.cache.max_bytes))
                }
                None => memory.remove(self.owner, &self.key),
            };
        };
        let stored = match &self.seal {
            Some(seal) => entry.and_then(|entry| seal.close(&self.key, &entry)).map(Bytes::from),
            None => entry,
        };
        let ttl = if stored.is_some() { self.ttl } else { 0 };
        if let Err(error) = redis.put(&hex::encode(self.key), &stored.unwrap_or_default(), ttl).await {
            tracing::debug!(%error, "a response was not cached");
        }
    }
}
