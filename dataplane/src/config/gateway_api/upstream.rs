//! One port of a Service that routes call.

use std::sync::Arc;

use parking_lot::RwLock;
use portico_config::gateway_api as wire;
use smallvec::SmallVec;

use super::listener::Owner;
use crate::config::all;
use crate::error::{Built, explain};
use crate::upstream::{Balancer, Dial, Network, Place, Trust};

/// For how many Gateways' client certificates a dial is kept.
const REMEMBERED: usize = 16;

/// Whether it speaks HTTP/2, and which client certificate it shows.
type Way = (bool, u64);
type Dials = SmallVec<[(Way, Arc<Dial>); 1]>;

pub(crate) struct Upstream {
    namespace: Box<str>,
    spec: wire::Upstream,
    balancer: Arc<Balancer>,
    dials: RwLock<Dials>,
}

impl Upstream {
    /// Endpoints that `previous` also had keep their load and their record of failures.
    pub(in crate::config) fn build(namespace: &str, mut spec: wire::Upstream, previous: Option<&Self>) -> Built<Self> {
        let addresses = std::mem::take(&mut spec.addresses);
        let addresses: Vec<_> = all(&addresses, |text| text.parse().map_err(|error| explain(text, error)))?;
        let balancer = Arc::new(Balancer::new(&addresses, previous.map(|previous| &*previous.balancer)));
        Ok(Self { namespace: namespace.into(), spec, balancer, dials: RwLock::default() })
    }

    pub(crate) fn speaks_http2(&self) -> bool {
        self.spec.http2
    }

    pub(crate) fn has_no_endpoint(&self) -> bool {
        self.spec.host.is_empty() && self.balancer.is_empty()
    }

    pub(crate) fn dial(&self, network: &Network, gateway: &Owner, http2: bool, standalone: bool) -> Built<Arc<Dial>> {
        let identity = gateway.client_certificate.as_ref().filter(|_| self.spec.tls.is_some());
        let way = (http2, identity.map_or(0, |_| gateway.client_certificate_id));
        if let Some((_, dial)) = self.dials.read().iter().find(|(known, _)| *known == way) {
            return Ok(dial.clone());
        }
        if !self.spec.fault.is_empty() {
            return Err(self.spec.fault.clone());
        }
        let place = match u16::try_from(self.spec.port) {
            Ok(port) if !self.spec.host.is_empty() => Place::Host(self.spec.host.clone(), port),
            _ => Place::Endpoints(self.balancer.clone()),
        };
        // Another namespace's route has a ReferenceGrant, and so reaches what the Service's own namespace may.
        let trust = if standalone { Trust::Standalone } else { Trust::Tenant(self.namespace.clone()) };
        let dial = Arc::new(network.dial(place, self.spec.tls.as_ref(), identity, http2, trust)?.transparent());
        let mut dials = self.dials.write();
        dials.truncate(REMEMBERED - 1);
        dials.insert(0, (way, dial.clone()));
        Ok(dial)
    }
}
