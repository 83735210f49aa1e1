//! The compiler's inputs, read in a way that records who depends on what.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;
use std::sync::Arc;

use portico_crds::gateway_api::Parsed;
use portico_crds::{Data, Key, KeyRef, Kind, Spec, TextSource};

use crate::diagnostic::{At, Report, Severity};
use crate::gateway_settings::GatewaySettings;
use crate::gateway_status::GatewayStatus;
use crate::input::{Digest, Environment, Installation, Object, ServiceEndpoints};
use crate::members::Members;
use crate::node::{DomainPart, Node};
use crate::release::Release;
use crate::route_rules::RouteRules;
use crate::stored::Stored;

/// Something that objects assert, and that others look up or compete for. The first field is the namespace.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Claim {
    /// An API's host on the base domain, which has the namespace in it. In the shared shard, a DomainName's host.
    Host(String),
    StageName(Key, String),
    Alias(String, String),
    KeyValue(String, Digest),
    KeyId(String, String),
    AccessKeyId(String, String),
    PlanId(String, String),
    /// A UsagePlan covers this Stage.
    Covers(Key),
    /// A Stage serves this API.
    Serves(Key),
    /// An ApiRevision holds a chunk of this API's revision.
    Chunk(Key, String),
    /// An ApiRevision belongs to this API.
    History(Key),
    /// This UsagePlan or WebAcl has a part.
    Served(Key),
    /// A ReferenceGrant allows this reference.
    Grant(String),
    /// A listener has this port, protocol or hostname.
    Listener(String),
    /// A route is attached to this parent's named listener, or a ListenerSet to this Gateway.
    Attached(Key, Option<String>),
    /// A route calls this port of a Service.
    Calls(Key, u16),
    /// A route calls the first, a Service, through the second, a Gateway.
    Reaches(Key, Key),
    /// A BackendTLSPolicy is for this Service, or for its named port.
    Secures(Key, Option<String>),
}

impl Claim {
    /// Whether the namespace's other shard reads it. That has the claimants' keys, and not the objects.
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self, Self::Alias(..) | Self::Covers(_) | Self::Serves(_))
            || matches!(self, Self::Served(key) if key.kind == Kind::UsagePlan)
    }

    pub(crate) fn topic(&self) -> Topic {
        match self {
            Self::Alias(namespace, _) => Topic::Aliases(namespace.clone()),
            Self::Calls(service, _) | Self::Reaches(service, _) => Topic::Callers(service.clone()),
            _ => Topic::Claim(self.clone()),
        }
    }

    /// Whether others ask only if anyone makes it, and never who.
    pub(crate) fn is_anonymous(&self) -> bool {
        matches!(self, Self::Grant(_) | Self::Attached(..) | Self::Calls(..) | Self::Reaches(..))
    }
}

/// Something that can change.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Object(Key),
    Claim(Claim),
    /// Which Backend holds each alias in a namespace. An API may look for thousands, so they are one topic.
    Aliases(String),
    Release(Key),
    /// The ports at which a Service is called, and the Gateways through which.
    Callers(Key),
    /// Of the Service with this name, or in the shared shard with this part name.
    Endpoints(String),
    Environment,
}

/// All that one shard can read.
#[derive(Default)]
pub(crate) struct World {
    pub(crate) installation: Arc<Installation>,
    pub(crate) environment: Environment,
    pub(crate) objects: HashMap<Key, Arc<Stored>>,
    /// By their API.
    pub(crate) members: HashMap<Key, Members>,
    /// The objects that make each claim, by age.
    pub(crate) claims: HashMap<Claim, BTreeSet<(i64, Key)>>,
    /// The claims to call each Service.
    pub(crate) callers: HashMap<Key, BTreeSet<Claim>>,
    /// Goes up whenever a claim to an alias changes.
    pub(crate) aliases_version: u64,
    /// Each API's newest valid revision.
    pub(crate) releases: HashMap<Key, Arc<Release>>,
    pub(crate) endpoints: HashMap<String, ServiceEndpoints>,
    pub(crate) external_names: HashMap<String, String>,
    /// Why each of these DomainNames may not have its host.
    pub(crate) host_conflicts: HashMap<Key, String>,
    pub(crate) gateway_settings: Option<Arc<GatewaySettings>>,
    pub(crate) route_rules: HashMap<Key, Arc<RouteRules>>,
}

impl World {
    /// Gives how many made the claim before, and how many do now.
    pub(crate) fn set_claim(&mut self, claim: &Claim, claimant: (i64, Key), is_made: bool) -> (usize, usize) {
        let counts = set_member(&mut self.claims, claim, claimant, is_made);
        match claim {
            Claim::Alias(..) => self.aliases_version += 1,
            Claim::Calls(service, _) | Claim::Reaches(service, _) => {
                set_member(&mut self.callers, service, claim.clone(), counts.1 > 0);
            }
            _ => {}
        }
        counts
    }
}

/// Gives the set's size before and after.
fn set_member<K: Clone + Eq + Hash, T: Ord>(
    sets: &mut HashMap<K, BTreeSet<T>>,
    key: &K,
    member: T,
    is_member: bool,
) -> (usize, usize) {
    let set = sets.entry(key.clone()).or_default();
    let before = set.len();
    match is_member {
        true => set.insert(member),
        false => set.remove(&member),
    };
    let now = set.len();
    if now == 0 {
        sets.remove(key);
    }
    (before, now)
}

/// What compiling one object gave.
#[derive(Default)]
pub(crate) struct Output {
    pub(crate) nodes: Vec<Arc<Node>>,
    pub(crate) domain: Option<DomainPart>,
    pub(crate) route_rules: Option<Arc<RouteRules>>,
    /// None for an object of the Gateway API that is not this installation's.
    pub(crate) gateway_status: Option<GatewayStatus>,
    pub(crate) claims: Vec<Claim>,
    /// For the object; its generation is filled in afterwards.
    pub(crate) report: Report,
    /// For an API's Routes and Models.
    pub(crate) member_reports: Vec<(Arc<Stored>, Report)>,
}

impl Output {
    /// Publishes a part that the object's readiness waits for.
    pub(crate) fn publish(&mut self, node: Arc<Node>) {
        self.report.parts.push(node.name());
        self.nodes.push(node);
    }
}

/// The world, as seen while compiling the object `key`.
pub(crate) struct View<'a> {
    world: &'a World,
    pub(crate) key: &'a Key,
    reads: RefCell<HashSet<Topic>>,
}

impl<'a> View<'a> {
    pub(crate) fn new(world: &'a World, key: &'a Key) -> Self {
        Self { world, key, reads: RefCell::default() }
    }

    pub(crate) fn into_reads(self) -> Vec<Topic> {
        self.reads.into_inner().into_iter().collect()
    }

    fn read(&self, topic: Topic) {
        self.reads.borrow_mut().insert(topic);
    }

    pub(crate) fn installation(&self) -> &'a Installation {
        &self.world.installation
    }

    pub(crate) fn namespace(&self) -> &'a str {
        &self.key.namespace
    }

    pub(crate) fn environment(&self) -> &'a Environment {
        self.read(Topic::Environment);
        &self.world.environment
    }

    pub(crate) fn object(&self, key: &Key) -> Option<&'a Arc<Stored>> {
        self.read(Topic::Object(key.clone()));
        self.world.objects.get(key)
    }

    pub(crate) fn sibling(&self, kind: Kind, name: &str) -> Option<&'a Arc<Stored>> {
        self.object(&self.key.sibling(kind, name))
    }

    /// One of the Gateway API's objects, a Service or a Namespace.
    pub(crate) fn parsed(&self, key: &Key) -> Option<&'a Parsed> {
        match self.object(key)?.spec()? {
            Spec::GatewayApi(parsed) => Some(parsed),
            _ => None,
        }
    }

    pub(crate) fn gateway_settings(&self) -> Option<&'a GatewaySettings> {
        self.world.gateway_settings.as_deref()
    }

    /// Those of the route being linked. A change to them always links it again.
    pub(crate) fn route_rules(&self) -> Option<&'a RouteRules> {
        self.world.route_rules.get(self.key).map(|rules| &**rules)
    }

    fn callers(&self, service: &Key) -> impl Iterator<Item = &'a Claim> + use<'a> {
        self.read(Topic::Callers(service.clone()));
        self.world.callers.get(service).into_iter().flatten()
    }

    /// Those of the Service being compiled that routes call.
    pub(crate) fn called_ports(&self) -> impl Iterator<Item = u16> + use<'a> {
        self.callers(self.key).filter_map(|claim| if let Claim::Calls(_, port) = claim { Some(*port) } else { None })
    }

    pub(crate) fn gateways_reaching(&self, service: &Key) -> impl Iterator<Item = &'a Key> + use<'a> {
        self.callers(service)
            .filter_map(|claim| if let Claim::Reaches(_, gateway) = claim { Some(gateway) } else { None })
    }

    /// The Routes and Models of the API being compiled. A change to one always recompiles its API.
    pub(crate) fn members(&self) -> Option<&'a Members> {
        self.world.members.get(self.key)
    }

    pub(crate) fn release(&self, api: &Key) -> Option<&'a Arc<Release>> {
        self.read(Topic::Release(api.clone()));
        self.world.releases.get(api)
    }

    pub(crate) fn endpoints(&self, service: &str) -> Option<&'a ServiceEndpoints> {
        self.read(Topic::Endpoints(service.to_owned()));
        self.world.endpoints.get(service)
    }

    pub(crate) fn external_name(&self, service: &str) -> Option<&'a String> {
        self.read(Topic::Endpoints(service.to_owned()));
        self.world.external_names.get(service)
    }

    /// Says so if a cluster has yet to make a Secret, as cert-manager or the operator will.
    pub(crate) fn awaits_secret(&self, name: &str, at: &At) -> bool {
        let is_awaited = !self.installation().standalone && self.sibling(Kind::Secret, name).is_none();
        if is_awaited {
            at.report(Severity::Blocked, "Pending", format!("waiting for the Secret `{name}`"));
        }
        is_awaited
    }

    /// The other objects that make a claim, oldest first.
    pub(crate) fn claimants(&self, claim: &Claim) -> impl DoubleEndedIterator<Item = &'a Object> + use<'a> {
        self.read(claim.topic());
        let (world, own) = (self.world, self.key);
        let keys = world.claims.get(claim).into_iter().flatten().filter(move |(_, key)| key != own);
        keys.filter_map(|(_, key)| Some(&*world.objects.get(key)?.object))
    }

    /// The oldest object that makes a claim, in either shard.
    pub(crate) fn holder(&self, claim: &Claim) -> Option<&'a Key> {
        self.read(claim.topic());
        self.world.claims.get(claim)?.first().map(|(_, key)| key)
    }

    /// Why the DomainName being compiled may not have its host. A change to that always recompiles it.
    pub(crate) fn host_conflict(&self) -> Option<&'a String> {
        self.world.host_conflicts.get(self.key)
    }

    /// While this stays the same, so does the Backend that holds each alias.
    pub(crate) fn aliases_version(&self) -> u64 {
        self.read(Topic::Aliases(self.key.namespace.clone()));
        self.world.aliases_version
    }

    /// Makes a claim, and gives the older object that it loses to, if any.
    pub(crate) fn contest(&self, claim: Claim, output: &mut Output) -> Option<&'a Key> {
        let own = self.world.objects.get(self.key).map_or(i64::MAX, |stored| stored.object.created);
        let oldest = self.claimants(&claim).next();
        output.claims.push(claim);
        oldest.filter(|rival| (rival.created, &rival.key) < (own, self.key)).map(|rival| &rival.key)
    }

    /// Any number of objects may take a copy, so each pays for what it reads.
    pub(crate) fn data(&self, key: &Key, entries: &[&str], at: &At) -> Option<&'a Data> {
        let Some(Spec::Data(data)) = self.object(key).and_then(|stored| stored.spec()) else {
            at.not_found(format!("there is no {} `{}`", key.kind, key.name));
            return None;
        };
        at.spend(2 * entries.iter().filter_map(|name| data.0.get(*name)).map(Vec::len).sum::<usize>())?;
        Some(data)
    }

    pub(crate) fn entry(&self, kind: Kind, reference: &KeyRef, at: &At) -> Option<&'a [u8]> {
        let entry = self.data(&self.key.sibling(kind, &reference.name), &[&reference.key], at)?.0.get(&reference.key);
        if entry.is_none() {
            at.not_found(format!("{kind} `{}` has no entry `{}`", reference.name, reference.key));
        }
        entry.map(Vec::as_slice)
    }

    pub(crate) fn text(&self, source: &TextSource, at: &At) -> Option<Vec<u8>> {
        match (&source.inline, &source.secret_ref, &source.config_map_ref) {
            (Some(text), None, None) => Some(text.clone().into_bytes()),
            (None, Some(secret), None) => self.entry(Kind::Secret, secret, &at.at("secretRef")).map(Vec::from),
            (None, None, Some(map)) => self.entry(Kind::ConfigMap, map, &at.at("configMapRef")).map(Vec::from),
            _ => at.check(Err("give exactly one of inline, secretRef and configMapRef")),
        }
    }
}

/// The name of the part that stands for an object.
pub(crate) fn part_name(key: &Key) -> String {
    format!("{}/{}/{}", key.kind.as_str().to_lowercase(), key.namespace, key.name)
}
