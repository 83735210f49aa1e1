//! Choosing among a Service's endpoints.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::clock;

/// Up to this many endpoints are all compared; beyond it, a sample of this size.
const COMPARED: usize = 8;
/// A failure to connect counts for this many, and so ejects at once.
const FAILURES_TO_EJECT: u32 = 3;
const EJECTION_SECONDS: u64 = 5;
const LONGEST_EJECTION_SECONDS: u64 = 60;

pub(crate) struct Balancer {
    endpoints: Vec<Arc<Endpoint>>,
}

pub(super) struct Endpoint {
    pub(super) address: SocketAddr,
    active: AtomicU32,
    failures: AtomicU32,
    ejected_until: AtomicU64,
}

/// One request's use of an endpoint.
pub(super) struct Load(pub(super) Arc<Endpoint>);

impl Balancer {
    pub(crate) fn new(addresses: &[SocketAddr], previous: Option<&Self>) -> Self {
        let known: foldhash::HashMap<_, _> = previous
            .iter()
            .flat_map(|previous| &previous.endpoints)
            .map(|endpoint| (endpoint.address, endpoint))
            .collect();
        let endpoint = |&address: &SocketAddr| match known.get(&address) {
            Some(endpoint) => Arc::clone(endpoint),
            None => Arc::new(Endpoint { address, active: 0.into(), failures: 0.into(), ejected_until: 0.into() }),
        };
        Self { endpoints: addresses.iter().map(endpoint).collect() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.endpoints.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        self.endpoints.len()
    }

    /// The least loaded endpoint that is not ejected. If all are ejected, one is tried anyway.
    pub(super) fn choose(&self) -> Option<Load> {
        let (now, start) = (clock::coarse_seconds(), fastrand::usize(..self.endpoints.len().max(1)));
        let rotated = || self.endpoints[start..].iter().chain(&self.endpoints[..start]);
        let healthy = rotated().filter(|endpoint| endpoint.ejected_until.load(Relaxed) <= now);
        let least = healthy.take(COMPARED).min_by_key(|endpoint| endpoint.active.load(Relaxed));
        let chosen = least.or_else(|| rotated().min_by_key(|endpoint| endpoint.failures.load(Relaxed)))?;
        chosen.active.fetch_add(1, Relaxed);
        Some(Load(chosen.clone()))
    }
}

impl Load {
    pub(super) fn answered(&self) {
        if self.0.failures.load(Relaxed) != 0 {
            self.0.failures.store(0, Relaxed);
            self.0.ejected_until.store(0, Relaxed);
        }
    }

    pub(super) fn failed(&self, to_connect: bool) {
        let weight = if to_connect { FAILURES_TO_EJECT } else { 1 };
        let ejections = self.0.failures.fetch_add(weight, Relaxed).saturating_add(weight) / FAILURES_TO_EJECT;
        if ejections > 0 {
            let seconds = (u64::from(ejections) * EJECTION_SECONDS).min(LONGEST_EJECTION_SECONDS);
            self.0.ejected_until.store(clock::coarse_seconds() + seconds, Relaxed);
        }
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.0.active.fetch_sub(1, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn addresses(count: u16) -> Vec<SocketAddr> {
        (1..=count).map(|port| SocketAddr::from(([192, 0, 2, 1], port))).collect()
    }

    #[test]
    fn load_spreads_to_the_idlest_endpoint() {
        let balancer = Balancer::new(&addresses(3), None);
        let held: Vec<_> = (0..9).map(|_| balancer.choose().unwrap()).collect();
        assert!(balancer.endpoints.iter().all(|endpoint| endpoint.active.load(Relaxed) == 3));
        drop(held);
        assert!(balancer.endpoints.iter().all(|endpoint| endpoint.active.load(Relaxed) == 0));
    }

    #[test]
    fn an_ejection_outlasts_a_change_of_endpoints_but_never_empties_the_set() {
        let first = Balancer::new(&addresses(1), None);
        first.choose().unwrap().failed(true);
        assert_eq!(first.choose().unwrap().0.address.port(), 1);
        let second = Balancer::new(&addresses(2), Some(&first));
        assert!((0..50).all(|_| second.choose().unwrap().0.address.port() == 2));
        assert!(Balancer::new(&[], None).choose().is_none());
    }
}
