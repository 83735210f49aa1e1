//! An API as every format is first read: specs in the shape of manifests, by the names that the file uses.

use indexmap::IndexMap;
use portico_crds::{ApiKind, Key, Kind, Resource, Spec};

use crate::problem::Problems;
use crate::text::{Node, typed};
use crate::{Options, Origin, names};

pub(crate) struct Draft {
    pub(crate) kind: ApiKind,
    pub(crate) settings: Node,
    pub(crate) authorizers: IndexMap<String, Node>,
    pub(crate) models: IndexMap<String, Node>,
    /// By route key. `authorizerRef` holds a key of `authorizers`.
    pub(crate) routes: IndexMap<String, Node>,
}

impl Draft {
    pub(crate) fn new(kind: ApiKind, root: &Node) -> Self {
        let none = IndexMap::new;
        Self { kind, settings: root.empty_map(), authorizers: none(), models: none(), routes: none() }
    }

    pub(crate) fn add_route(&mut self, key: String, route: Node, problems: &Problems) {
        if let Some(first) = self.routes.get(&key) {
            return problems.error(&route, format!("`{key}` is already defined on line {}", first.line()));
        }
        self.routes.insert(key, route);
    }

    /// AWS's merge: what `later` defines wins, a whole operation at a time, and the rest stays.
    pub(crate) fn merge(&mut self, later: Self) {
        for (field, value) in later.settings.members() {
            let merged = match (field, self.settings.get(field)) {
                ("title", Some(_)) => continue,
                ("gatewayResponses", Some(old)) => {
                    old.map(old.members().chain(value.members()).map(|(k, v)| (k, v.clone())))
                }
                ("binaryMediaTypes", Some(old)) => {
                    let by_name = old.items().iter().chain(value.items()).map(|item| (item.as_str(), item.clone()));
                    old.list(by_name.collect::<IndexMap<_, _>>().into_values())
                }
                _ => value.clone(),
            };
            self.settings.set(field, merged);
        }
        self.authorizers.extend(later.authorizers);
        self.models.extend(later.models);
        self.routes.extend(later.routes);
    }

    fn name(&self, options: &Options) -> String {
        let title = self.settings.get("title").filter(|title| !title.unfilled).and_then(Node::as_str);
        let stem = self.settings.file().rsplit('/').next().and_then(|file| file.split('.').next());
        let derived = title.into_iter().chain(stem).map(names::slug);
        [options.name.clone()].into_iter().chain(derived).find(|name| !name.is_empty()).unwrap_or_else(|| "api".into())
    }

    /// The API, then its Authorizers, Models and Routes, each kind in the order of its names.
    pub(crate) fn into_resources(self, options: &Options, problems: &Problems) -> Vec<(Resource, Origin)> {
        let api = Key::new(self.kind.into(), &options.namespace, self.name(options));
        let api_ref = self.settings.json(&serde_json::json!({"name": api.name, "kind": self.kind}));
        let authorizers = names::assign(&api.name, self.authorizers.keys().map(String::as_str));
        let rename = |spec: &mut Node, field: &str| {
            let original = spec.get(field).and_then(|reference| reference.get("name")).cloned();
            if let Some((name, at)) = original.and_then(|at| Some((authorizers.get(at.as_str()?)?, at))) {
                spec.set_in(&[field, "name"], at.text(name));
            }
        };
        let mut settings = self.settings.clone();
        rename(&mut settings, "defaultAuthorizerRef");
        let mut resources: Vec<_> = resource(api.clone(), settings, problems).into_iter().collect();
        let kinds = [(Kind::Authorizer, &self.authorizers), (Kind::Model, &self.models), (Kind::Route, &self.routes)];
        for (kind, specs) in kinds {
            let names = names::assign(&api.name, specs.keys().map(String::as_str));
            let start = resources.len();
            for (original, spec) in specs {
                let mut spec = spec.clone();
                if matches!(kind, Kind::Authorizer | Kind::Model) {
                    spec.set("name", spec.text(original));
                }
                if matches!(kind, Kind::Model | Kind::Route) {
                    spec.set("apiRef", api_ref.clone());
                    rename(&mut spec, "authorizerRef");
                }
                resources.extend(resource(api.sibling(kind, &names[original.as_str()]), spec, problems));
            }
            resources[start..].sort_by(|a, b| a.0.key.cmp(&b.0.key));
        }
        resources
    }
}

fn resource(key: Key, node: Node, problems: &Problems) -> Option<(Resource, Origin)> {
    let spec = match key.kind {
        Kind::Authorizer => Spec::Authorizer(typed(&node, problems)?),
        Kind::Model => Spec::Model(typed(&node, problems)?),
        Kind::Route => Spec::Route(typed(&node, problems)?),
        _ => Spec::Api(typed(&node, problems)?),
    };
    Some((Resource { key, spec }, Origin::new(node.map([("spec", node.clone())]))))
}
