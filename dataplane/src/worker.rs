//! What a worker serves requests with.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwap;
use portico_counters::Counters;
use portico_iam::PolicyKind;

use crate::body::Memory;
use crate::config::{Snapshot, policy};
use crate::exchange::{Resources, TestInvocation};
use crate::options::Options;
use crate::state::AuthorizerState;
use crate::state::responses::ResponseCache;
use crate::state::sockets::Registry;
use crate::telemetry::Telemetry;
use crate::upstream::{Client, Network};
use crate::work_pool::WorkPool;

/// What all workers share.
pub(crate) struct Shared {
    pub(crate) resources: Arc<Resources>,
    pub(crate) snapshot: ArcSwap<Snapshot>,
    pub(crate) authorizers: AuthorizerState,
    pub(crate) counters: Counters,
    pub(crate) cache: ResponseCache,
    pub(crate) telemetry: Arc<Telemetry>,
    pub(crate) web_sockets: Registry,
    pub(crate) configured: AtomicBool,
    pub(crate) draining: AtomicBool,
    network: Arc<Network>,
}

impl Shared {
    pub(crate) fn start(options: Options, network: Arc<Network>) -> io::Result<Self> {
        let memory = Arc::new(Memory { held: 0.into(), limit: options.max_buffered_bytes });
        let pool = WorkPool::start(options.workers.max(1), options.max_queued_jobs)?;
        let endpoint_policy = options.vpc_endpoint_policy.as_deref().map(|text| policy(text, PolicyKind::Resource));
        let invalid = |error| io::Error::new(io::ErrorKind::InvalidInput, format!("the VPC endpoint's {error}"));
        let endpoint_policy = endpoint_policy.transpose().map_err(invalid)?;
        let store = options.start_store("counters")?;
        store.iter().for_each(|store| network.guard.protect(store));
        Ok(Self {
            snapshot: ArcSwap::default(),
            authorizers: AuthorizerState::default(),
            counters: Counters::start(store),
            cache: ResponseCache::start(&options)?,
            telemetry: Telemetry::start(&options, &network)?.into(),
            web_sockets: Registry::default(),
            configured: false.into(),
            draining: false.into(),
            network,
            resources: Arc::new(Resources { options, memory, pool, endpoint_policy }),
        })
    }
}

pub(crate) struct Worker {
    pub(crate) shared: Arc<Shared>,
    pub(crate) client: Client,
    pub(crate) test_invocation: Option<TestInvocation>,
    /// By namespace. Each mirrored copy that is under way holds its namespace's.
    pub(crate) mirrored: RefCell<HashMap<String, Rc<()>>>,
}

impl Worker {
    pub(crate) fn new(shared: Arc<Shared>, test_invocation: Option<TestInvocation>) -> Rc<Self> {
        Rc::new(Self { client: Client::new(shared.network.clone()), shared, test_invocation, mirrored: <_>::default() })
    }
}
