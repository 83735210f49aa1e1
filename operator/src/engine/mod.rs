//! The loop at the centre: changes in, config out, and then the record-keeping.
//!
//! Compiling runs on other threads, so that this loop is always free to take a change and to publish a result.

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use kube::Client;
use portico_compiler::{Compiled, Compiler, Environment, GatewaySettings, Job};
use portico_config::{FLEET_PART, Fleet, Part, Sealed, Update, item};
use portico_control::Hub;
use portico_crds::gateway_api::Content;
use portico_crds::{Key, Kind, Resource};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::{JoinSet, block_in_place};

use crate::admin::Health;
use crate::closed_ports::ClosedPorts;
use crate::isolation::Isolation;
use crate::records::{GatewayServices, Gateways, Records, Writer};
use crate::referenced::Referenced;
use crate::routable::RoutableService;
use crate::services::Services;
use crate::watch::{Batch, Change};
use crate::{Features, GatewayApi, Options};

/// How long to wait for the rest of a burst.
const GATHER: Duration = Duration::from_millis(1);
/// How often to forget the Secrets and ConfigMaps that nothing refers to any more.
const UNLOAD_INTERVAL: Duration = Duration::from_secs(60);
/// The data plane Service's port for calls between pods.
const PEER_PORT: &str = "peer";

pub(crate) struct Engine {
    options: Arc<Options>,
    compiler: Compiler,
    has_gateway_api: bool,
    /// Each with how long it took. The compiler limits how many there are.
    jobs: JoinSet<(anyhow::Result<Compiled>, Duration)>,
    /// Tests replace this, to hold a job open.
    before_job: Arc<dyn Fn(&Job) + Send + Sync>,
    referenced: Arc<Referenced>,
    isolation: Option<Isolation>,
    services: Services,
    closed_ports: ClosedPorts,
    fleet_secret: Vec<u8>,
    /// The version of the fleet's part that was last made.
    fleet_version: Option<u64>,
    fleet_is_stale: bool,
    /// The parts that are made here, and not by the compiler.
    unpublished: Update,
    records: Records,
    writer: Writer,
    hub: Arc<Hub>,
    health: Arc<Health>,
}

impl Engine {
    pub(crate) fn new(
        client: Client,
        options: Arc<Options>,
        referenced: Arc<Referenced>,
        features: Features,
        hub: Arc<Hub>,
        health: Arc<Health>,
    ) -> Self {
        let installation = options.installation.clone();
        let (compiler, gateways) = match features.gateway_api {
            None => (Compiler::new(installation), None),
            Some(GatewayApi { controller_name, service }) => {
                let settings = GatewaySettings::in_cluster(&controller_name, &options.namespace, &options.name);
                let services = GatewayServices::new(settings.clone(), service);
                (Compiler::with_gateway_api(installation, settings), Some(Gateways { controller_name, services }))
            }
        };
        Self {
            compiler,
            has_gateway_api: gateways.is_some(),
            jobs: JoinSet::new(),
            before_job: Arc::new(|_| {}),
            referenced,
            isolation: features.strict_isolation.map(|strict| Isolation::new(strict, options.gateway_services())),
            services: Services::default(),
            closed_ports: ClosedPorts::default(),
            fleet_secret: Vec::new(),
            fleet_version: None,
            fleet_is_stale: true,
            unpublished: Update::default(),
            records: Records::with_gateways(gateways),
            writer: Writer::new(client, &options.pod_name, health.clone()),
            options,
            hub,
            health,
        }
    }

    /// Compiles nothing until each of `sources` has sent its first batch, and signals `synced` once that is published.
    pub(crate) async fn run(
        mut self,
        mut inbox: mpsc::Receiver<Batch>,
        mut sources: usize,
        synced: oneshot::Sender<()>,
        mut leading: watch::Receiver<bool>,
    ) -> anyhow::Result<()> {
        while sources > 0 {
            let Some(batch) = inbox.recv().await else { return Ok(()) };
            sources -= usize::from(batch.first);
            block_in_place(|| self.apply(batch));
        }
        block_in_place(|| self.compile_all())?;
        let _ = synced.send(());
        let mut progressed = self.hub.watch_progress();
        let mut unload = tokio::time::interval(UNLOAD_INTERVAL);
        loop {
            self.start_jobs();
            self.review_isolation();
            let pause = self.keep_records(*leading.borrow_and_update());
            tokio::select! {
                Some(batch) = inbox.recv() => {
                    tokio::time::sleep(GATHER).await;
                    block_in_place(|| {
                        self.apply(batch);
                        for _ in 0..inbox.len() {
                            inbox.try_recv().into_iter().for_each(|batch| self.apply(batch));
                        }
                        self.update_services();
                        self.publish();
                    });
                }
                Some(ended) = self.jobs.join_next() => {
                    let (compiled, took) = ended?;
                    let compiled = compiled?;
                    self.health.reconciled(took);
                    block_in_place(|| {
                        self.compiler.finish(compiled);
                        self.publish();
                    });
                }
                Some(outcome) = self.writer.finished() => self.records.finish(outcome, Instant::now()),
                _ = unload.tick() => self.referenced.retain(|key| !self.compiler.unload(key)),
                _ = progressed.changed() => {}
                _ = leading.changed() => {}
                () = tokio::time::sleep(pause) => {}
            }
        }
    }

    fn apply(&mut self, batch: Batch) {
        for change in batch.changes {
            match change {
                Change::Object(key, _)
                    if matches!(key.kind, Kind::Secret | Kind::ConfigMap) && !self.referenced.contains(&key) => {}
                Change::Object(key, observed) => {
                    self.records.observe(&key, observed.as_deref());
                    if let Some(isolation) = &mut self.isolation {
                        isolation.observe(&key, observed.as_ref().map(|observed| &observed.object));
                    }
                    match observed {
                        Some(observed) => self.compiler.upsert(observed.object),
                        None => self.compiler.remove(&key),
                    }
                }
                Change::Service(name, mut facts) => {
                    let routable = facts.as_mut().map(|facts| std::mem::take(&mut facts.routable));
                    if self.has_gateway_api {
                        self.apply_routable(Key::new(Kind::Service, &*name.0, &*name.1), routable);
                    }
                    self.services.set_service(name, facts.map(|facts| *facts));
                }
                Change::Slice(name, facts) => self.services.set_slice(name, facts),
                Change::Pod(name, facts) => {
                    self.isolation.iter_mut().for_each(|isolation| isolation.set_pod(&name, facts.as_ref()));
                }
                Change::FleetSecret(secret) => (self.fleet_secret, self.fleet_is_stale) = (secret, true),
            }
        }
    }

    fn apply_routable(&mut self, key: Key, service: Option<RoutableService>) {
        self.records.observe_service(&key, service.as_ref());
        match service {
            Some(service) => self.compiler.upsert(Resource { key, spec: Content::Service(service.spec).into() }.into()),
            None => self.compiler.remove(&key),
        }
    }

    /// The first config must be whole, or pods would drop what it lacks.
    fn compile_all(&mut self) -> anyhow::Result<()> {
        let began = Instant::now();
        self.update_services();
        while let Some(job) = self.compiler.next_job() {
            self.compiler.finish(job.run_loading(|keys| self.referenced.load(keys))?);
        }
        self.publish();
        self.health.reconciled(began.elapsed());
        Ok(())
    }

    fn start_jobs(&mut self) {
        while let Some(job) = self.compiler.next_job() {
            let (before_job, referenced) = (self.before_job.clone(), self.referenced.clone());
            self.jobs.spawn_blocking(move || {
                before_job(&job);
                let began = Instant::now();
                (job.run_loading(|keys| referenced.load(keys)), began.elapsed())
            });
        }
    }

    /// Does what waits for time to pass, and brings the statuses of callers up to date.
    fn review_isolation(&mut self) {
        self.fleet_is_stale |= self.closed_ports.expire(Instant::now());
        if self.isolation.as_mut().is_some_and(|isolation| isolation.expire(Instant::now())) || self.fleet_is_stale {
            self.update_services();
            self.publish();
        }
        for (key, refusal) in self.isolation.iter_mut().flat_map(|it| it.take_refusals(&self.services, Instant::now()))
        {
            self.records.set_refusal(&key, refusal);
        }
    }

    fn update_services(&mut self) {
        let changed = self.services.take_changed();
        let own = self.options.internal_services();
        self.fleet_is_stale |= self.closed_ports.update(&self.services, &own, &changed, Instant::now());
        self.fleet_is_stale |= self.options.gateway_services().iter().any(|name| changed.contains(name));
        if let Some(isolation) = &mut self.isolation {
            isolation.update(&self.services, &changed, &mut self.unpublished);
        }
        for service in changed {
            self.compiler.set_external_name(&service.0, &service.1, self.services.external_name(&service));
            self.compiler.set_endpoints(&service.0, &service.1, self.services.endpoints(&service));
        }
        if std::mem::take(&mut self.fleet_is_stale)
            && let fleet = self.fleet_part()
            && self.fleet_version.replace(fleet.version) != Some(fleet.version)
        {
            self.unpublished.parts.push(fleet);
        }
    }

    fn publish(&mut self) {
        let mut changes = self.compiler.take_changes();
        changes.update.parts.append(&mut self.unpublished.parts);
        changes.update.removed.append(&mut self.unpublished.removed);
        if let Some(isolation) = &mut self.isolation {
            changes.revisions.iter().for_each(|(api, revision)| isolation.observe_revision(api, revision.as_deref()));
        }
        self.hub.publish(std::mem::take(&mut changes.update));
        self.records.gateways_compiled(&changes, &self.compiler);
        self.records.compiled(changes, Instant::now());
    }

    /// The fleet is read from its Service and not from open streams, so that it is the same on every replica and does
    /// not shrink when one restarts.
    fn fleet_part(&mut self) -> Part {
        let namespace = &self.options.namespace;
        let pods = self.services.behind(&(namespace.clone(), self.options.dataplane_name()), PEER_PORT);
        let ready: Vec<_> = pods.values().filter(|pod| pod.ready).filter_map(|pod| pod.pod.clone()).collect();
        let address = self.services.address(&(namespace.clone(), self.options.name.clone()));
        self.compiler.set_environment(Environment { several_pods: ready.len() > 1, address });
        let closed = self.closed_ports.all();
        let fleet = Fleet {
            size: ready.len().max(1) as u32,
            // A pod that is starting or draining may hold WebSockets too.
            peers: pods.keys().map(ToString::to_string).collect(),
            secret: Some(Sealed::new(self.fleet_secret.clone())),
            closed_addresses: closed.addresses.iter().map(ToString::to_string).collect(),
            closed_node_ports: closed.node_ports.iter().map(|port| u32::from(*port)).collect(),
        };
        self.records.expect_pods(ready);
        Part::named(FLEET_PART, "", item::Kind::Fleet(fleet))
    }

    /// Says how soon it should be called again.
    fn keep_records(&mut self, leading: bool) -> Duration {
        let (progress, now) = (self.hub.progress(), Instant::now());
        self.health.observe(&progress, leading, self.records.broken());
        let pause = self.records.tick(progress, leading, now);
        if leading {
            for write in self.records.plan(&self.compiler, self.writer.room(), now) {
                self.writer.start(write);
            }
        } else {
            self.records.fallbacks(now).iter().for_each(|(api, revision)| self.compiler.fall_back(api, revision));
            self.start_jobs();
        }
        if leading && self.records.has_work() && self.writer.room() > 0 { Duration::ZERO } else { pause }
    }
}
