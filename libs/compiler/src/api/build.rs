//! Compiling a revision, reusing whatever has not changed since the last one.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use portico_config::{RouteGroup, item, sha256, target};
use portico_crds::{ApiKind, ApiSpec, AuthorizerSpec, Key, Spec, TextSource};

use super::{api_spec, model, route, settings};
use crate::authorizer;
use crate::diagnostic::{Diagnostic, Findings, Severity};
use crate::input::{Digest, Installation};
use crate::node::Node;
use crate::revision::Revision;
use crate::view::Stored;

/// A change to one of n routes resends about n / ROUTE_GROUPS names.
const ROUTE_GROUPS: u8 = 64;

/// A revision that compiled.
pub(crate) struct Release {
    pub(crate) api: Key,
    pub(crate) api_id: String,
    pub(crate) revision: Arc<Revision>,
    pub(crate) node: Arc<Node>,
    /// Where its authorizers keep signing keys outside the revision.
    pub(crate) key_sources: Vec<TextSource>,
    /// The Backend aliases, with stage variables in them, of which each set needs one.
    pub(crate) variable_links: BTreeSet<Vec<String>>,
    pub(crate) needs_api_key: bool,
    pub(crate) quick_create: bool,
}

/// The Backend that a route looks for.
#[derive(Clone)]
pub(super) struct BackendNeed {
    pub(super) aliases: Vec<String>,
    /// With no Backend, the call goes to AWS.
    pub(super) aws: bool,
}

impl BackendNeed {
    pub(super) fn is_variable(&self) -> bool {
        self.aliases.iter().any(|alias| target::has_stage_variables(alias))
    }
}

/// What compiling one source gave.
#[derive(Clone, Default)]
pub(super) struct Outcome {
    pub(super) node: Option<Arc<Node>>,
    pub(super) diagnostics: Vec<Diagnostic>,
    /// For a route: two with the same shape would take the same requests.
    pub(super) shape: Option<Digest>,
    pub(super) backend: Option<BackendNeed>,
}

pub(super) struct Built {
    pub(super) release: Option<Arc<Release>>,
    /// For every source but the API.
    pub(super) outcomes: Vec<(Arc<Stored>, Arc<Outcome>)>,
}

/// Outcomes by a hash of all that went into them. Those that a build does not use are dropped.
#[derive(Default)]
pub(super) struct Cache {
    previous: HashMap<Digest, Arc<Outcome>>,
    current: HashMap<Digest, Arc<Outcome>>,
}

impl Cache {
    pub(super) fn get_or(&mut self, inputs: Digest, compile: impl FnOnce(&Findings) -> Outcome) -> Arc<Outcome> {
        let outcome = self.current.entry(inputs).or_insert_with(|| {
            self.previous.remove(&inputs).unwrap_or_else(|| {
                let findings = Findings::default();
                let outcome = compile(&findings);
                Arc::new(Outcome { diagnostics: findings.take(), ..outcome })
            })
        });
        outcome.clone()
    }
}

/// What a route can refer to. A source that did not compile has no node.
pub(super) struct Scope<'a> {
    pub(super) api: &'a Key,
    pub(super) kind: ApiKind,
    pub(super) settings: &'a ApiSpec,
    pub(super) authorizers: BTreeMap<&'a str, (Option<&'a AuthorizerSpec>, Option<Arc<Node>>)>,
    pub(super) models: BTreeMap<&'a str, Option<Arc<Node>>>,
}

/// Problems with the API's own settings go to `findings`.
pub(super) fn build(installation: &Installation, revision: Revision, cache: &mut Cache, findings: &Findings) -> Built {
    let revision = Arc::new(revision);
    let Some((api, settings, sources)) =
        revision.sources.split_first().and_then(|(api, rest)| Some((&api.object.key, api_spec(api)?, rest)))
    else {
        return Built { release: None, outcomes: Vec::new() };
    };
    let kind = api.kind.api().unwrap_or_default();
    let mut scope = Scope { api, kind, settings, authorizers: BTreeMap::new(), models: BTreeMap::new() };
    let mut outcomes = Vec::with_capacity(sources.len());
    for source in sources {
        let key = &source.object.key;
        let (spec, outcome) = match &source.object.spec {
            Err(malformed) => (None, Arc::new(Outcome { diagnostics: vec![malformed.into()], ..Outcome::default() })),
            Ok(Spec::Authorizer(spec)) => {
                let compile = |findings: &_| Outcome {
                    node: authorizer::compile(&key.namespace, spec, findings),
                    ..Outcome::default()
                };
                (Some(&**spec), cache.get_or(source.digest, compile))
            }
            Ok(_) => continue,
        };
        if key.kind == portico_crds::Kind::Authorizer {
            scope.authorizers.insert(&key.name, (spec, outcome.node.clone()));
        }
        outcomes.push((source.clone(), outcome));
    }
    scope.models = model::compile_all(sources, cache, &mut outcomes);
    let routes = compile_routes(&scope, sources, cache, &mut outcomes);
    let mut deployment = settings::compile(installation, &scope, &findings.spec());
    let connects = |source: &Arc<Stored>| matches!(source.spec(), Some(Spec::Route(route)) if route.route_key.as_deref() == Some("$connect"));
    if kind == ApiKind::WebSocketApi && settings.default_authorizer_ref.is_some() && !sources.iter().any(connects) {
        findings.spec().at("defaultAuthorizerRef").error("connections are authorized on $connect; add that Route");
    }

    let valid = outcomes.iter().all(|(_, outcome)| outcome.node.is_some()) && !findings.has_errors();
    let release = valid.then(|| {
        let groups: Vec<_> = routes.into_values().filter_map(|routes| group(api, routes, cache)).collect();
        deployment.revision = revision.name().to_owned();
        deployment.route_groups = groups.iter().map(|group| group.name()).collect();
        let needs = outcomes.iter().filter_map(|(_, outcome)| outcome.backend.as_ref());
        let keys = scope.authorizers.values().filter_map(|(spec, _)| (*spec)?.jwks.clone());
        Arc::new(Release {
            api: api.clone(),
            api_id: deployment.api_id.clone(),
            revision: revision.clone(),
            key_sources: keys.filter(|source| source.inline.is_none()).collect(),
            variable_links: needs
                .filter(|need| !need.aws && need.is_variable())
                .map(|need| need.aliases.clone())
                .collect(),
            needs_api_key: sources
                .iter()
                .any(|source| matches!(source.spec(), Some(Spec::Route(route)) if route.api_key_required)),
            quick_create: settings.target.is_some(),
            node: Node::by_content("deployment", &api.namespace, item::Kind::Deployment(Box::new(deployment)), groups),
        })
    });
    cache.previous = std::mem::take(&mut cache.current);
    Built { release, outcomes }
}

/// The valid routes, by group.
fn compile_routes(
    scope: &Scope,
    sources: &[Arc<Stored>],
    cache: &mut Cache,
    outcomes: &mut Vec<(Arc<Stored>, Arc<Outcome>)>,
) -> BTreeMap<u8, Vec<Arc<Node>>> {
    let mut routes: Vec<_> = sources
        .iter()
        .filter_map(|source| match source.spec()? {
            Spec::Route(spec) => Some((source, spec)),
            _ => None,
        })
        .collect();
    routes.sort_by_key(|(source, _)| source.object.created);
    let (mut groups, mut shapes) = (BTreeMap::<u8, Vec<_>>::new(), HashMap::with_capacity(routes.len()));
    for (source, spec) in routes {
        let mut outcome =
            cache.get_or(route::inputs(scope, source, spec), |findings| route::compile(scope, spec, findings));
        if let Some(shape) = outcome.shape {
            let first = *shapes.entry(shape).or_insert(source);
            if !Arc::ptr_eq(first, source) {
                let message = format!("the older Route `{}` takes the same requests", first.object.key.name);
                let mut diagnostics = outcome.diagnostics.clone();
                diagnostics.push(Diagnostic::new(Severity::Error, "Conflict", "/spec/path", message));
                outcome = Arc::new(Outcome { diagnostics, ..Outcome::default() });
            }
            groups.entry(shape[0] % ROUTE_GROUPS).or_default().extend(outcome.node.clone());
        }
        outcomes.push((source.clone(), outcome));
    }
    groups
}

fn group(api: &Key, mut routes: Vec<Arc<Node>>, cache: &mut Cache) -> Option<Arc<Node>> {
    routes.sort_unstable_by(|a, b| a.part.name.cmp(&b.part.name));
    let inputs = sha256(&routes.iter().flat_map(|route| route.part.name.bytes()).collect::<Vec<_>>());
    let compile = |_: &_| {
        let group = RouteGroup { routes: routes.iter().map(|route| route.name()).collect() };
        let node = Node::by_content("routes", &api.namespace, item::Kind::RouteGroup(group), routes);
        Outcome { node: Some(node), ..Outcome::default() }
    };
    cache.get_or(inputs, compile).node.clone()
}
