//! Schemas, as Models in JSON Schema draft 4 that refer to each other as `#/definitions/NAME`.

use std::collections::{HashMap, HashSet};

use portico_crds::child_pointer;
use serde_json::{Value, json};

use super::{Importer, Version};
use crate::files::normalize;
use crate::names::pascal_case;
use crate::text::Node;

pub(crate) const MODEL_URL: &str = "https://apigateway.amazonaws.com/restapis/";
const SCALAR_KEYWORDS: [&str; 10] = [
    "minimum",
    "maximum",
    "multipleOf",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
    "minProperties",
    "maxProperties",
    "uniqueItems",
];
const UNCHECKED_KEYWORDS: [&str; 6] =
    ["if", "contains", "propertyNames", "unevaluatedProperties", "unevaluatedItems", "$dynamicRef"];

#[derive(Default)]
pub(super) struct Schemas {
    /// Model names, by where their schema is.
    names: HashMap<String, String>,
    taken: HashSet<String>,
    /// The last number added to each name that was wanted twice.
    repeats: HashMap<String, usize>,
    /// Named, but not converted yet.
    pending: Vec<(String, Node)>,
}

impl Schemas {
    fn add(&mut self, wanted: &str, schema: &Node) -> String {
        let mut name = wanted.to_owned();
        while !self.taken.insert(name.clone()) {
            let number = self.repeats.entry(wanted.to_owned()).or_insert(1);
            *number += 1;
            name = format!("{wanted}{number}");
        }
        self.pending.push((name.clone(), schema.clone()));
        name
    }
}

impl Importer<'_> {
    pub(super) fn name_schemas(&mut self) {
        for section in ["/components/schemas", "/definitions"] {
            let Some(schemas) = self.root.pointer(section).and_then(|schemas| self.files.follow(schemas)) else {
                continue;
            };
            for (name, schema) in schemas.members() {
                let address = format!("{}#{}", normalize(self.root.file()), child_pointer(section, name));
                let name = self.schemas.add(name, schema);
                self.schemas.names.insert(address, name);
            }
        }
    }

    /// The name of the Model for a body's schema. One that is written in place is called `name`.
    pub(super) fn model(&mut self, schema: &Node, name: &str) -> Node {
        let is_bare = self.version != Version::V3_1 || !has_constraints_beside_reference(schema);
        let referred = schema.get("$ref").filter(|_| is_bare).and_then(|reference| self.refer(reference));
        schema.text(referred.unwrap_or_else(|| self.schemas.add(name, schema)))
    }

    pub(super) fn convert_schemas(&mut self) {
        while let Some((name, schema)) = self.schemas.pending.pop().filter(|(_, it)| self.files.spend_on(it, it)) {
            let converted = match schema.as_bool() {
                Some(false) => schema.map([("not", schema.empty_map())]),
                _ if schema.is_map() => self.convert(&schema),
                None if !schema.is_null() => {
                    self.problems.error(&schema, "a schema must be a map");
                    continue;
                }
                _ => schema.empty_map(),
            };
            self.draft.models.insert(name, schema.map([("schema", converted)]));
        }
    }

    /// The Model that a `$ref` leads to.
    fn refer(&mut self, reference: &Node) -> Option<String> {
        let written = reference.as_str().unwrap_or_default();
        let bare = written.strip_prefix(MODEL_URL).and_then(|path| Some(path.split_once("/models/")?.1));
        if let Some(name) = self.schemas.taken.get(bare.unwrap_or(written)) {
            return Some(name.clone());
        }
        let local = written.starts_with('#').then(|| format!("{}{written}", normalize(reference.file())));
        if let Some(name) = local.as_ref().and_then(|address| self.schemas.names.get(address)) {
            return Some(name.clone());
        }
        if let Some((address, (name, schema))) =
            local.zip(built_in(written)).filter(|_| reference.file() == self.root.file())
        {
            let name = self.schemas.add(name, &reference.json(&schema));
            self.schemas.names.insert(address, name.clone());
            return Some(name);
        }
        let (address, target) = self.files.target(reference)?;
        if let Some(name) = self.schemas.names.get(&address) {
            return Some(name.clone());
        }
        let last = address.trim_end_matches('#').rsplit('/').next().unwrap_or_default();
        let wanted = pascal_case(last.split('.').next().unwrap_or_default());
        let name = self.schemas.add(if wanted.is_empty() { "Schema" } else { &wanted }, &target);
        self.schemas.names.insert(address, name.clone());
        Some(name)
    }

    fn convert(&mut self, schema: &Node) -> Node {
        if !schema.is_map() {
            return schema.clone();
        }
        let mut converted = schema.empty_map();
        for (keyword, value) in schema.members() {
            let value = match keyword {
                "$ref" => self.reference(value),
                "properties" | "patternProperties" | "dependencies" | "dependentSchemas" if value.is_map() => {
                    let member = |inner: &Node| if inner.is_null() { inner.empty_map() } else { inner.clone() };
                    value.map(value.members().map(|(name, inner)| (name, self.convert(&member(inner)))))
                }
                "allOf" | "anyOf" | "oneOf" | "items" | "prefixItems" if value.is_list() => {
                    value.list(value.items().iter().map(|inner| self.convert(inner)))
                }
                "items" | "additionalItems" | "additionalProperties" | "not" => self.convert(value),
                // What refers to these gets a Model of its own.
                "definitions" | "$defs" => continue,
                _ if value.is_null() && keyword != "const" => continue,
                _ if SCALAR_KEYWORDS.contains(&keyword) => match value.as_str().filter(|_| !value.unfilled) {
                    Some(text) => value.plain(text),
                    None => value.clone(),
                },
                _ if UNCHECKED_KEYWORDS.contains(&keyword) => {
                    self.problems
                        .warn(&value.key(), format!("`{keyword}` is not in JSON Schema draft 4, so it is not checked"));
                    value.clone()
                }
                _ => value.clone(),
            };
            converted.set(keyword, value);
        }
        to_draft_4(&mut converted, self.version);
        converted
    }

    fn reference(&mut self, reference: &Node) -> Node {
        match self.refer(reference) {
            Some(name) => reference.text(child_pointer("#/definitions", &name).replace('%', "%25")),
            // Left as it is, so that the Model is refused until the schema is there.
            None => {
                let mut dangling = reference.clone();
                dangling.unfilled = true;
                dangling
            }
        }
    }
}

/// AWS gives every API two models, which a definition may use without defining them.
pub(crate) fn built_in_model(name: &str) -> Option<Value> {
    match name {
        "Empty" => Some(json!({"type": "object"})),
        "Error" => Some(json!({"type": "object", "properties": {"message": {"type": "string"}}})),
        _ => None,
    }
}

fn built_in(reference: &str) -> Option<(&str, Value)> {
    let name = reference.strip_prefix("#/components/schemas/").or_else(|| reference.strip_prefix("#/definitions/"))?;
    Some((name, built_in_model(name)?))
}

fn has_constraints_beside_reference(schema: &Node) -> bool {
    let is_note = |key: &str| {
        key.starts_with("x-") || matches!(key, "description" | "summary" | "title" | "example" | "examples")
    };
    schema.get("$ref").is_some() && schema.keys().any(|key| key != "$ref" && !is_note(key))
}

/// Rewrites the keywords of later drafts that draft 4 has another way to say.
fn to_draft_4(schema: &mut Node, version: Version) {
    if let Some(constant) = schema.child("const").cloned() {
        schema.take("const");
        schema.set("enum", constant.list([constant.clone()]));
    }
    for (exclusive, bound) in [("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")] {
        if let Some(limit) = schema.get(exclusive).filter(|limit| limit.as_bool().is_none()).cloned() {
            schema.take(exclusive);
            let rule = limit.map([(bound, limit.clone()), (exclusive, limit.plain(true))]);
            if schema.get(bound).is_some() { require(schema, rule) } else { schema.extend(&rule) }
        }
    }
    if let Some(leading) = schema.take("prefixItems") {
        let others = schema.take("items");
        schema.set("additionalItems", others);
        schema.set("items", leading);
    }
    for keyword in ["dependentRequired", "dependentSchemas"] {
        if let Some(needs) = schema.take(keyword) {
            require(schema, needs.map([("dependencies", needs.clone())]));
        }
    }
    if version == Version::V3_1
        && has_constraints_beside_reference(schema)
        && let Some(reference) = schema.take("$ref")
    {
        require(schema, reference.map([("$ref", reference.clone())]));
    }
}

fn require(schema: &mut Node, rule: Node) {
    schema.set("allOf", rule.list(schema.items_of("allOf").iter().cloned().chain([rule.clone()])));
}
