//! Watches, turned into batches of changes for the engine.

use std::collections::{BTreeSet, HashSet};
use std::fmt::Debug;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{Stream, StreamExt};
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::{ConfigMap, Namespace, Pod, Secret, Service};
use k8s_openapi::api::discovery::v1::EndpointSlice;
use kube::runtime::watcher::{self, Event};
use kube::{Api, Client, Resource, ResourceExt};
use portico_compiler::Object;
use portico_crds::gateway_api::{self, Content};
use portico_crds::{Key, Kind};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::admin::Health;
use crate::client::WATCH_SECONDS;
use crate::discovery::{self, Served};
use crate::isolation::PodFacts;
use crate::manifest::{Manifest, api_resource_at};
use crate::random::jittered;
use crate::referenced::{Entries, PAGE_SIZE, Referenced};
use crate::services::{Name, ServiceFacts, SliceFacts};
use crate::{Features, Options};

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(4);
/// An API server that is starting refuses calls for a moment.
const QUIET_FAILURES: u32 = 4;

/// An object as it is now.
pub(crate) struct Observed {
    pub(crate) object: Object,
    pub(crate) uid: String,
    pub(crate) resource_version: String,
    /// For the Gateway API's kinds, whose status other controllers write to as well.
    pub(crate) shared_status: Option<Box<RawValue>>,
}

impl From<Object> for Observed {
    /// For a kind that is never written to.
    fn from(object: Object) -> Self {
        Self { object, uid: String::new(), resource_version: String::new(), shared_status: None }
    }
}

/// Something that has changed. None stands for a thing that is gone.
pub(crate) enum Change {
    Object(Key, Option<Box<Observed>>),
    Service(Name, Option<Box<ServiceFacts>>),
    Slice(Name, Option<SliceFacts>),
    Pod(Name, Option<PodFacts>),
    FleetSecret(Vec<u8>),
}

/// Changes to compile together.
pub(crate) struct Batch {
    pub(crate) changes: Vec<Change>,
    /// Whether this is its source's first, which holds all that the source has.
    pub(crate) first: bool,
}

struct Starter<'a> {
    client: &'a Client,
    outbox: &'a mpsc::Sender<Batch>,
    health: &'a Arc<Health>,
    referenced: &'a Arc<Referenced>,
    watches_pods: bool,
    tasks: &'a mut JoinSet<anyhow::Result<()>>,
}

/// Starts every watch, and says how many there are.
pub(crate) fn start(
    client: &Client,
    options: &Options,
    features: &Features,
    referenced: &Arc<Referenced>,
    outbox: &mpsc::Sender<Batch>,
    health: &Arc<Health>,
    tasks: &mut JoinSet<anyhow::Result<()>>,
) -> usize {
    let served = features.gateway_api.as_ref().map(|_| {
        let (sender, served) = tokio::sync::watch::channel(None);
        tasks.spawn(discovery::run(client.clone(), sender));
        served
    });
    let (before, watches_pods) = (tasks.len(), features.strict_isolation.is_some());
    let mut starter = Starter { client, outbox, health, referenced, watches_pods, tasks };
    let watched = &options.watched_namespaces;
    if watched.is_empty() {
        starter.watch_tenant(None);
    } else if !watched.contains(&options.namespace) {
        starter.watch_installation(Some(&options.namespace));
    }
    watched.iter().for_each(|namespace| starter.watch_tenant(Some(namespace)));
    if let Some(served) = served {
        starter.watch_gateway_api(&served, watched);
    }
    tasks.len() - before
}

impl Starter<'_> {
    fn watch_tenant(&mut self, namespace: Option<&str>) {
        self.watch_installation(namespace);
        self.watch_entries::<ConfigMap>(namespace);
        for kind in Kind::custom() {
            self.spawn(Manifest::api(self.client, kind, namespace), move |name, found| {
                manifest_change(kind, name, found)
            });
        }
    }

    fn watch_gateway_api(&mut self, served: &tokio::sync::watch::Receiver<Served>, watched: &BTreeSet<String>) {
        self.spawn(Api::<Namespace>::all(self.client.clone()), |(_, name), found| {
            let key = Key::new(Kind::Namespace, "", name);
            let spec = found.map(|it| Content::Namespace(it.metadata.labels.unwrap_or_default()).into());
            let object = spec.map(|spec| Object::from(portico_crds::Resource { key: key.clone(), spec }));
            Change::Object(key, object.map(|object| Box::new(object.into())))
        });
        for kind in gateway_api::KINDS {
            if watched.is_empty() || kind == Kind::GatewayClass {
                self.watch_once_served(kind, None, served.clone());
            } else {
                watched.iter().for_each(|name| self.watch_once_served(kind, Some(name.clone()), served.clone()));
            }
        }
    }

    /// Until its CRD is there, a kind has no objects.
    fn watch_once_served(
        &mut self,
        kind: Kind,
        namespace: Option<String>,
        mut served: tokio::sync::watch::Receiver<Served>,
    ) {
        let (client, health, outbox) = (self.client.clone(), self.health.clone(), self.outbox.clone());
        self.tasks.spawn(async move {
            let mut tracker = Tracker::default();
            let version = loop {
                let known = served.borrow_and_update().as_ref().map(|all| all.get(&kind).copied());
                match known {
                    Some(Some(version)) => break version,
                    Some(None) if !std::mem::replace(&mut tracker.synced, true) => {
                        send(&outbox, Batch { changes: Vec::new(), first: true }).await?;
                    }
                    _ => served.changed().await?,
                }
            };
            let api = Manifest::api_of(&client, &api_resource_at(kind, version), namespace.as_deref());
            let track = |event| tracker.track(event, &|name, found| manifest_change(kind, name, found));
            pass_on(events(api, watcher::Config::default(), health), track, outbox).await
        });
    }

    /// What is needed from Portico's own namespace even if it is no tenant: certificates, and the data plane's pods.
    fn watch_installation(&mut self, namespace: Option<&str>) {
        self.watch_entries::<Secret>(namespace);
        if self.watches_pods {
            self.spawn(self.api::<Pod>(namespace), |name, pod| Change::Pod(name, pod.map(Into::into)));
        }
        self.spawn(self.api::<Service>(namespace), |name, service| {
            Change::Service(name, service.map(|it| Box::new(it.into())))
        });
        self.spawn(self.api::<EndpointSlice>(namespace), |name, slice| Change::Slice(name, slice.map(Into::into)));
    }

    fn api<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(&self, namespace: Option<&str>) -> Api<K> {
        let client = self.client.clone();
        match namespace {
            Some(namespace) => Api::namespaced(client, namespace),
            None => Api::all(client),
        }
    }

    fn spawn<K: Watched>(&mut self, api: Api<K>, change: impl Fn(Name, Option<K>) -> Change + Send + 'static) {
        let mut tracker = Tracker::default();
        self.forward(events(api, watcher::Config::default(), self.health.clone()), move |event| {
            tracker.track(event, &change)
        });
    }

    fn watch_entries<K: Entries + Watched>(&mut self, namespace: Option<&str>) {
        let config = watcher::Config { field_selector: K::FIELDS.map(str::to_owned), ..watcher::Config::default() };
        let events = events(self.api::<K>(namespace), config.page_size(PAGE_SIZE), self.health.clone());
        let (referenced, scope, mut tracker) =
            (self.referenced.clone(), namespace.map(str::to_owned), Tracker::default());
        let change = |(namespace, name): Name, found: Option<K>| {
            Change::Object(Key::new(K::KIND, namespace, name), found.map(|it| Box::new(it.into_object().into())))
        };
        self.forward(events, move |event| {
            match &event {
                // A single change goes on to the engine, which alone can filter it in step with unloading.
                Event::InitApply(listed) => {
                    let key = Key::new(K::KIND, listed.namespace().unwrap_or_default(), listed.name_any());
                    if !referenced.contains(&key) {
                        tracker.listed.insert((key.namespace, key.name));
                        return None;
                    }
                }
                // One that was loaded may have come and gone while this watch was down.
                Event::InitDone => {
                    let in_scope = |key: &Key| scope.as_ref().is_none_or(|own| *own == key.namespace);
                    let loaded = referenced.of_kind(K::KIND).into_iter().filter(in_scope);
                    tracker.known = loaded.map(|key| (key.namespace, key.name)).collect();
                }
                _ => {}
            }
            let batch = tracker.track(event, &change);
            tracker.known = HashSet::new();
            batch
        });
    }

    fn forward<K: Watched>(
        &mut self,
        events: impl Stream<Item = Event<K>> + Send + 'static,
        track: impl FnMut(Event<K>) -> Option<Batch> + Send + 'static,
    ) {
        self.tasks.spawn(pass_on(events, track, self.outbox.clone()));
    }
}

fn manifest_change(kind: Kind, (namespace, name): Name, manifest: Option<Manifest>) -> Change {
    // Revocation does not wait for someone's finalizer.
    let observed = manifest.filter(|manifest| manifest.metadata.deletion_timestamp.is_none()).map(|found| {
        let (uid, resource_version) = (found.uid().unwrap_or_default(), found.resource_version().unwrap_or_default());
        let (object, shared_status) =
            (found.to_object(kind), found.status.filter(|_| kind.group() == gateway_api::GROUP));
        Box::new(Observed { object, uid, resource_version, shared_status })
    });
    Change::Object(Key::new(kind, namespace, name), observed)
}

async fn pass_on<K>(
    events: impl Stream<Item = Event<K>>,
    mut track: impl FnMut(Event<K>) -> Option<Batch>,
    outbox: mpsc::Sender<Batch>,
) -> anyhow::Result<()> {
    let mut events = std::pin::pin!(events);
    while let Some(event) = events.next().await {
        if let Some(batch) = track(event) {
            send(&outbox, batch).await?;
        }
    }
    Ok(())
}

async fn send(outbox: &mpsc::Sender<Batch>, batch: Batch) -> anyhow::Result<()> {
    outbox.send(batch).await.map_err(|_| anyhow::anyhow!("the engine has stopped"))
}

pub(crate) trait Watched: Resource + Clone + DeserializeOwned + Debug + Send + Sync + 'static {}
impl<K: Resource + Clone + DeserializeOwned + Debug + Send + Sync + 'static> Watched for K {}

/// A watch that outlasts every failure.
pub(crate) fn events<K: Watched>(
    api: Api<K>,
    config: watcher::Config,
    health: Arc<Health>,
) -> impl Stream<Item = Event<K>> + use<K> {
    let config = config.timeout(WATCH_SECONDS);
    let url = api.resource_url().to_owned();
    health.contact.expect_watch(&url);
    let open = move || watcher::watcher(api.clone(), config.clone()).boxed();
    let (mut stream, mut backoff, mut failed) = (open(), FIRST_BACKOFF, None::<Instant>);
    let mut failures = 0;
    let (sender, mut receiver) = mpsc::channel(64);
    tokio::spawn(async move {
        while let Some(next) = stream.next().await {
            let error = match next {
                Ok(event) => match sender.send(event).await {
                    Ok(()) => continue,
                    Err(_) => return,
                },
                Err(error) => error,
            };
            health.watch_errors.inc();
            if failed.replace(Instant::now()).is_none_or(|last| last.elapsed() > 4 * LONGEST_BACKOFF) {
                (backoff, failures) = (FIRST_BACKOFF, 0);
            }
            failures = if health.contact.is_lost() { 0 } else { failures + 1 };
            if failures == QUIET_FAILURES + 1 {
                tracing::warn!(url, %error, "a watch failed; trying again");
            }
            // kube lists again only after a 410, but a version from before etcd was restored never works either.
            if matches!(error, watcher::Error::WatchError(_)) {
                stream = open();
            }
            tokio::time::sleep(jittered(backoff)).await;
            backoff = LONGEST_BACKOFF.min(backoff * 2);
        }
    });
    futures::stream::poll_fn(move |context| receiver.poll_recv(context))
}

/// Makes a list one batch, which also removes whatever went away unseen.
#[derive(Default)]
struct Tracker {
    known: HashSet<Name>,
    listed: HashSet<Name>,
    listing: Vec<Change>,
    synced: bool,
}

impl Tracker {
    fn track<K: Resource>(&mut self, event: Event<K>, change: &impl Fn(Name, Option<K>) -> Change) -> Option<Batch> {
        let name_of = |object: &K| (object.namespace().unwrap_or_default(), object.name_any());
        let changes = match event {
            Event::Init => {
                (self.listed, self.listing) = Default::default();
                return None;
            }
            Event::InitApply(object) => {
                self.listed.insert(name_of(&object));
                self.listing.push(change(name_of(&object), Some(object)));
                return None;
            }
            Event::InitDone => {
                let before = std::mem::replace(&mut self.known, std::mem::take(&mut self.listed));
                let gone = before.into_iter().filter(|name| !self.known.contains(name));
                gone.map(|name| change(name, None)).chain(std::mem::take(&mut self.listing)).collect()
            }
            Event::Apply(object) => {
                self.known.insert(name_of(&object));
                vec![change(name_of(&object), Some(object))]
            }
            Event::Delete(object) => {
                self.known.remove(&name_of(&object));
                vec![change(name_of(&object), None)]
            }
        };
        Some(Batch { changes, first: !std::mem::replace(&mut self.synced, true) })
    }
}

#[cfg(test)]
mod tests {
    use kube::api::ObjectMeta;

    use super::*;

    #[test]
    fn a_new_list_removes_what_went_away_unseen() {
        let named = |name: &str| Service {
            metadata: ObjectMeta { name: Some(name.into()), ..ObjectMeta::default() },
            ..Service::default()
        };
        let listed = |name| Event::InitApply(named(name));
        let first = [Event::Init, listed("kept"), Event::InitDone, Event::Apply(named("lost"))];
        let cut_short = [Event::Init, listed("lost")];
        let mut tracker = Tracker::default();
        let mut seen = Vec::new();
        for event in first.into_iter().chain(cut_short).chain([Event::Init, listed("kept"), Event::InitDone]) {
            let batch =
                tracker.track(event, &|name, service| Change::Service(name, service.map(|it| Box::new(it.into()))));
            let Some(Batch { changes, first }) = batch else { continue };
            let describe = |change| match change {
                Change::Service((_, name), facts) => format!("{}{name}", if facts.is_some() { '+' } else { '-' }),
                _ => String::new(),
            };
            seen.push((changes.into_iter().map(describe).collect::<String>(), first));
        }
        assert_eq!(seen, [("+kept".into(), true), ("+lost".into(), false), ("-lost+kept".into(), false)]);
    }
}
