mod budget;
mod convergence;
mod gateway_api;
mod golden;
mod incremental;
mod jobs;
mod mistakes;
mod revisions;

use std::collections::BTreeMap;

use portico_config::{Part, Update};
use portico_crds::{Key, Kind, Resource, Spec};
use serde_json::{Value, json};

use crate::{Compiler, Installation, Object};

fn key(kind: Kind, name: &str) -> Key {
    Key::new(kind, "default", name)
}

fn object(kind: Kind, name: &str, spec: Value) -> Object {
    let placeholder = Resource { key: key(kind, name), spec: Spec::Data(Default::default()) };
    Object { spec: Spec::parse(kind, &spec), ..placeholder.into() }
}

fn route(name: &str, uri: &str) -> Object {
    let integration = json!({"type": "HTTP_PROXY", "uri": uri});
    object(
        Kind::Route,
        name,
        json!({"apiRef": {"name": "api"}, "method": "GET", "path": format!("/{name}"), "integration": integration}),
    )
}

fn stage(revision: Option<&str>) -> Object {
    object(Kind::Stage, "prod", json!({"apiRef": {"name": "api"}, "stageName": "prod", "revision": revision}))
}

/// A compiler, and the parts that a data plane would hold after its updates.
struct Session {
    compiler: Compiler,
    parts: BTreeMap<String, Part>,
}

impl Session {
    fn new() -> Self {
        Self { compiler: Compiler::new(Installation::default()), parts: BTreeMap::new() }
    }

    fn apply(&mut self, objects: impl IntoIterator<Item = Object>) -> Update {
        objects.into_iter().for_each(|object| self.compiler.upsert(object));
        let update = self.compiler.compile().update;
        self.parts.extend(update.parts.iter().map(|part| (part.name.clone(), part.clone())));
        update.removed.iter().for_each(|name| assert!(self.parts.remove(name).is_some(), "{name} was never sent"));
        update
    }
}
