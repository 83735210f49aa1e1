//! Applying updates: building the parts that changed, and indexing them in the next snapshot.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use portico_config::item::Kind;
use portico_config::{self as wire, Part, Rejection, Update};
use portico_schema::{Model, Shared};

use super::built_parts::BuiltParts;
use super::gateway_api::{Attached, Listener, Upstream};
use super::maps::{SharedMap, set};
use super::*;
use crate::upstream::Network;

/// A part that requests look up in the snapshot.
enum Indexed {
    Stage(Arc<Stage>),
    Domain(Arc<Domain>),
    Backend(Arc<Backend>),
    ApiKey([u8; 32], Arc<wire::ApiKey>),
    Principal(Arc<Principal>),
    Plan(Arc<wire::Plan>),
    WebAcl(Arc<WebAcl>),
    SigningKeys(Arc<SigningKeys>),
    Listeners(Vec<Arc<Listener>>),
    GatewayRoute(Attached),
    Upstream(Arc<Upstream>),
}

/// Makes sure that a Gateway's port is bound.
pub(crate) type BindPort<'a> = &'a mut dyn FnMut(u16) -> Built<()>;

pub(crate) struct Store {
    network: Arc<Network>,
    built_parts: BuiltParts,
    keywords: Shared,
    /// With their namespaces.
    indexed: HashMap<String, (String, Indexed)>,
    snapshot: Snapshot,
    backends_version: u64,
}

impl Store {
    pub(crate) fn new(network: Arc<Network>) -> Self {
        Self {
            network,
            built_parts: BuiltParts::default(),
            keywords: Shared::default(),
            indexed: HashMap::new(),
            snapshot: Snapshot::default(),
            backends_version: 0,
        }
    }

    /// A rejected part leaves its last good version in place, and the rest of the update still applies.
    pub(crate) fn apply(&mut self, update: Update, bind_port: BindPort) -> (Snapshot, Vec<Rejection>) {
        let mut rejections = Vec::new();
        let mut reject =
            |part: &Part, reason| rejections.push(Rejection { name: part.name.clone(), version: part.version, reason });
        let outgoing = update.removed.iter().filter_map(|name| self.built_parts.deployments.0.get(name));
        let mut outgoing = outgoing.map(|deployment| (deployment.settings.arn.clone(), deployment.clone())).collect();
        let mut parts: Vec<_> = update.parts.iter().collect();
        parts.sort_by_key(|part| build_order(&part.name));
        for part in parts {
            let item = part.open().map_err(|error| explain("it cannot be decoded", error));
            if let Err(reason) = item.and_then(|item| self.install(&part.name, item, &mut outgoing, bind_port)) {
                reject(part, reason);
            }
        }
        let (first, rest): (Vec<_>, Vec<_>) = update.removed.iter().partition(|name| *name == wire::ISOLATION_PART);
        first.into_iter().chain(rest).for_each(|name| self.remove(name));
        (self.snapshot.clone(), rejections)
    }

    /// `outgoing` has the deployments that this update removes, by their API's ARN.
    fn install(
        &mut self,
        name: &str,
        wire::Item { namespace, kind }: wire::Item,
        outgoing: &mut HashMap<String, Arc<Deployment>>,
        bind_port: BindPort,
    ) -> Built<()> {
        let previous = self.indexed.get(name).map(|(_, indexed)| indexed);
        let built_parts = &mut self.built_parts;
        let indexed = match kind.ok_or("its kind is unknown to this release")? {
            Kind::Model(model) => {
                return build_model(model, &mut self.keywords).map(|model| built_parts.models.put(name, model));
            }
            Kind::Authorizer(item) => {
                return Authorizer::build(name, item).map(|built| built_parts.authorizers.put(name, built));
            }
            Kind::Route(route) => {
                return Route::build(*route, built_parts).map(|route| built_parts.routes.put(name, route));
            }
            Kind::RouteGroup(group) => {
                return all(&group.routes, |route| built_parts.routes.get(route))
                    .map(|routes| built_parts.groups.put(name, routes));
            }
            Kind::Deployment(item) => {
                let base = outgoing.remove(&item.arn);
                return Deployment::build(*item, built_parts, base.as_deref())
                    .map(|built| built_parts.deployments.put(name, built));
            }
            Kind::Gateway(gateway) => {
                self.snapshot.gateway = Arc::new(Gateway::build(gateway, &self.network));
                return Ok(());
            }
            Kind::Fleet(fleet) => {
                let (fleet, closed) = Fleet::build(fleet);
                self.network.guard.set_closed(closed);
                self.snapshot.fleet = Arc::new(fleet);
                return Ok(());
            }
            Kind::Isolation(settings) => {
                let cluster = all(&settings.cluster_cidrs, |text| text.parse().map_err(|error| explain(text, error)))?;
                self.network.guard.isolate(|isolation| isolation.set_cluster(Some(cluster)));
                return Ok(());
            }
            Kind::ServiceAccess(access) => {
                self.network.guard.isolate(|isolation| isolation.set_service(name, Some(access)));
                return Ok(());
            }
            Kind::Stage(stage) => {
                let previous = if let Some(Indexed::Stage(stage)) = previous { Some(&**stage) } else { None };
                Indexed::Stage(Stage::build(&namespace, *stage, built_parts, previous)?.into())
            }
            Kind::Backend(backend) => {
                let previous = if let Some(Indexed::Backend(backend)) = previous { Some(&**backend) } else { None };
                Indexed::Backend(Backend::build(backend, previous)?.into())
            }
            Kind::Domain(domain) => Indexed::Domain(Domain::build(&namespace, domain)?.into()),
            Kind::PrivateDomain(domain) => Indexed::Domain(Domain::build_private(&namespace, domain)?.into()),
            Kind::ApiKey(mut key) => {
                let digest =
                    std::mem::take(&mut key.digest)[..].try_into().map_err(|error| explain("digest", error))?;
                Indexed::ApiKey(digest, key.into())
            }
            Kind::Principal(principal) => Indexed::Principal(Principal::build(principal)?.into()),
            Kind::Plan(plan) => Indexed::Plan(plan.into()),
            Kind::WebAcl(acl) => Indexed::WebAcl(WebAcl::build(acl)?.into()),
            Kind::SigningKeys(keys) => Indexed::SigningKeys(SigningKeys::parse(&keys.value)?),
            Kind::Listeners(part) => {
                let listeners = Listener::build_all(part)?;
                listeners.iter().try_for_each(|listener| bind_port(listener.target_port))?;
                Indexed::Listeners(listeners)
            }
            Kind::GatewayRoute(route) => {
                let previous = self.snapshot.gateways.routes.get(name).map(Arc::as_ref);
                Indexed::GatewayRoute(Attached::build(&namespace, route, built_parts, previous)?)
            }
            Kind::Upstream(upstream) => {
                let previous = self.snapshot.gateways.upstreams.get(name).map(Arc::as_ref);
                Indexed::Upstream(Upstream::build(&namespace, upstream, previous)?.into())
            }
        };
        self.remove(name);
        self.index(name, &namespace, &indexed, true);
        self.indexed.insert(name.to_owned(), (namespace, indexed));
        Ok(())
    }

    fn remove(&mut self, name: &str) {
        if let Some((namespace, indexed)) = self.indexed.remove(name) {
            return self.index(name, &namespace, &indexed, false);
        }
        if name == wire::ISOLATION_PART {
            self.network.guard.isolate(|isolation| isolation.set_cluster(None));
        } else if name.starts_with(wire::SERVICE_PART_PREFIX) {
            self.network.guard.isolate(|isolation| isolation.set_service(name, None));
        }
        let BuiltParts { models, authorizers, routes, groups, deployments, .. } = &mut self.built_parts;
        models.0.remove(name);
        authorizers.0.remove(name);
        routes.0.remove(name);
        groups.0.remove(name);
        deployments.0.remove(name);
    }

    /// Adds a part to the snapshot's maps, or takes it out.
    fn index(&mut self, name: &str, namespace: &str, indexed: &Indexed, add: bool) {
        let Snapshot { hosts, private_ids, domains, tenants, gateways, .. } = &mut self.snapshot;
        let tenant = Arc::make_mut(tenants.entry(namespace.to_owned()).or_default());
        match indexed {
            Indexed::Stage(stage) => {
                set(&mut tenant.stages, &*stage.spec.id, stage, add);
                list(hosts, &stage.spec.host, stage, add);
                if stage.main.deployment.settings.private {
                    list(private_ids, &stage.main.deployment.settings.api_id.to_ascii_lowercase(), stage, add);
                }
            }
            Indexed::Backend(backend) => {
                backend.aliases.iter().for_each(|alias| set(&mut tenant.backends, &**alias, backend, add));
                self.backends_version += 1;
                tenant.backends_version = self.backends_version;
            }
            Indexed::Domain(domain) => {
                set(domains, &*domain.host, domain, add);
                if domain.client_trust.is_some() {
                    set(&mut tenant.mutual_tls_domains, &*domain.host, domain, add);
                }
            }
            Indexed::ApiKey(digest, key) => set(&mut tenant.api_keys, digest, key, add),
            Indexed::Principal(principal) => {
                set(&mut tenant.principals, &*principal.keys.access_key_id, principal, add)
            }
            Indexed::Plan(plan) => set(&mut tenant.plans, name, plan, add),
            Indexed::WebAcl(acl) => set(&mut tenant.web_acls, name, acl, add),
            Indexed::SigningKeys(keys) => set(&mut tenant.signing_keys, name, keys, add),
            Indexed::Listeners(listeners) => listeners.iter().for_each(|it| gateways.index_listener(it, add)),
            Indexed::GatewayRoute(route) => gateways.index_route(name, route, add),
            Indexed::Upstream(upstream) => set(&mut gateways.upstreams, name, upstream, add),
        }
        if tenant.is_empty() {
            tenants.remove(namespace);
        }
    }
}

fn list(map: &mut SharedMap<String, Vec<Arc<Stage>>>, key: &str, stage: &Arc<Stage>, add: bool) {
    let stages = map.entry(key.to_owned()).or_default();
    stages.retain(|other| !Arc::ptr_eq(other, stage));
    stages.extend(add.then(|| stage.clone()));
    if stages.is_empty() {
        map.remove(key);
    }
}

/// A part is built after those that it refers to.
fn build_order(name: &str) -> u8 {
    match name.split('/').next() {
        Some("model" | "authorizer") => 0,
        Some("route") => 1,
        Some("routes") => 2,
        Some("deployment") => 3,
        // The guard changes at once, so it must know the Services before it is strict.
        Some(wire::ISOLATION_PART) => 5,
        _ => 4,
    }
}

fn build_model(model: wire::Model, keywords: &mut Shared) -> Built<Model> {
    let parse = |(name, json): (String, String)| {
        Ok((name, serde_json::from_str(&json).map_err(|error| explain("schema", error))?))
    };
    let schemas: BTreeMap<_, _> = all(model.schemas, parse)?;
    Model::compile_sharing(&model.name, &schemas, keywords).map_err(|error| explain("schema", error))
}
