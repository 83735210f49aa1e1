//! Models.

use std::collections::BTreeMap;
use std::sync::Arc;

use portico_config::{Model, item, sha256};
use portico_crds::{ModelSpec, Spec};
use serde_json::Value;

use super::build::{Cache, Outcome};
use crate::diagnostic::{Diagnostic, Findings, Severity};
use crate::input::normalize;
use crate::node::Node;
use crate::view::Stored;

pub(super) fn name<'a>(source: &'a Stored, spec: &'a ModelSpec) -> &'a str {
    spec.name.as_deref().unwrap_or(&source.object.key.name)
}

struct Entry<'a> {
    source: &'a Arc<Stored>,
    schema: &'a Value,
    references: Vec<String>,
}

/// Each model's node, by the model's name.
pub(super) fn compile_all<'a>(
    sources: &'a [Arc<Stored>],
    cache: &mut Cache,
    outcomes: &mut Vec<(Arc<Stored>, Arc<Outcome>)>,
) -> BTreeMap<&'a str, Option<Arc<Node>>> {
    let mut models = BTreeMap::<&str, Entry>::new();
    for source in sources {
        let Some(Spec::Model(spec)) = source.spec() else { continue };
        let schema = &spec.schema.0;
        let entry = || Entry { source, schema, references: portico_schema::references(schema) };
        let first = models.entry(name(source, spec)).or_insert_with(entry).source;
        if !Arc::ptr_eq(first, source) {
            let message = format!("Model `{}` has the same name", first.object.key.name);
            let diagnostics = vec![Diagnostic::new(Severity::Error, "Conflict", "/spec/name", message)];
            outcomes.push((source.clone(), Arc::new(Outcome { diagnostics, ..Outcome::default() })));
        }
    }
    let compile = |(&name, entry): (&&'a str, &Entry)| {
        let reached = reach(name, &models);
        let mut inputs = format!("model {name}").into_bytes();
        inputs.extend(reached.iter().flat_map(|(name, entry)| name.bytes().chain(entry.source.digest)));
        let outcome = cache.get_or(sha256(&inputs), |findings| compile_one(name, entry, &reached, findings));
        outcomes.push((entry.source.clone(), outcome.clone()));
        (name, outcome.node.clone())
    };
    models.iter().map(compile).collect()
}

/// A model and all that it refers to, directly or not.
fn reach<'m, 'a>(name: &'m str, models: &'m BTreeMap<&'a str, Entry<'a>>) -> BTreeMap<&'m str, &'m Entry<'a>> {
    let (mut reached, mut pending) = (BTreeMap::new(), vec![name]);
    while let Some(name) = pending.pop() {
        if let Some(entry) = models.get(name)
            && reached.insert(name, entry).is_none()
        {
            pending.extend(entry.references.iter().map(String::as_str));
        }
    }
    reached
}

fn compile_one(name: &str, entry: &Entry, reached: &BTreeMap<&str, &Entry>, findings: &Findings) -> Outcome {
    let mut schemas: BTreeMap<_, _> =
        reached.iter().map(|(name, entry)| (name.to_string(), entry.schema.clone())).collect();
    schemas.values_mut().for_each(normalize);
    if let Err(error) = portico_schema::Model::compile(name, &schemas) {
        let at = findings.spec().at("schema");
        match error.model == name {
            true => at.within_document(&error.pointer).error(error.message),
            false => at.report(
                Severity::Blocked,
                "ModelNotValid",
                format!("it refers to `{}`, which is not valid", error.model),
            ),
        }
        return Outcome::default();
    }
    let model = Model {
        name: name.into(),
        schemas: schemas.into_iter().map(|(name, schema)| (name, schema.to_string())).collect(),
    };
    let node = Node::by_content("model", &entry.source.object.key.namespace, item::Kind::Model(model), Vec::new());
    Outcome { node: Some(node), ..Outcome::default() }
}
