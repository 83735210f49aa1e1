//! Turns models into a flat graph of nodes, one for each schema that the root reaches.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value};

use crate::SchemaError;
use crate::assertion::{Assertion, Pattern};
use crate::reference::{Target, child, resolve};

const MAX_NODES: usize = 50_000;

pub(crate) type NodeId = usize;

/// A keyword that is checked on the value itself.
#[derive(Debug)]
pub(crate) enum Check {
    Assertion(Assertion),
    Pattern(Pattern),
    Reference(NodeId),
    AllOf(Vec<NodeId>),
    AnyOf(Vec<NodeId>),
    OneOf(Vec<NodeId>),
    Not(NodeId),
    /// The schema `false`.
    Never,
    NoAdditionalProperties,
    NoAdditionalItems,
    NeedsProperties(String, Vec<String>),
    NeedsSchema(String, NodeId),
}

#[derive(Debug, Default)]
pub(crate) struct Node {
    pub checks: Vec<Check>,
    pub properties: HashMap<String, NodeId>,
    pub pattern_properties: Vec<(Pattern, NodeId)>,
    pub other_properties: Option<NodeId>,
    pub leading_items: Vec<NodeId>,
    pub other_items: Option<NodeId>,
}

impl Node {
    /// The schemas that are applied to the same value as this one.
    fn in_place(&self) -> impl Iterator<Item = NodeId> {
        self.checks
            .iter()
            .flat_map(|check| match check {
                Check::Reference(id) | Check::Not(id) | Check::NeedsSchema(_, id) => std::slice::from_ref(id),
                Check::AllOf(ids) | Check::AnyOf(ids) | Check::OneOf(ids) => ids.as_slice(),
                _ => &[],
            })
            .copied()
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Place {
    model: String,
    pointer: String,
}

impl Place {
    fn child(&self, name: &str) -> Self {
        Self { model: self.model.clone(), pointer: child(&self.pointer, name) }
    }

    fn error(&self, message: impl Into<String>) -> SchemaError {
        SchemaError { model: self.model.clone(), pointer: self.pointer.clone(), message: message.into() }
    }
}

struct Compiler<'m> {
    models: &'m BTreeMap<String, Value>,
    places: Vec<Place>,
    ids: HashMap<Place, NodeId>,
}

type Compiled<T> = Result<T, SchemaError>;

pub(crate) fn compile(name: &str, models: &BTreeMap<String, Value>) -> Compiled<Vec<Node>> {
    let mut compiler = Compiler { models, places: Vec::new(), ids: HashMap::new() };
    compiler.id(Place { model: name.to_owned(), pointer: String::new() });
    let mut nodes = Vec::new();
    while let Some(place) = compiler.places.get(nodes.len()).cloned() {
        if nodes.len() >= MAX_NODES {
            return Err(place.error(format!("the model reaches more than {MAX_NODES} schemas")));
        }
        nodes.push(compiler.node(&place)?);
    }
    match find_loop(&nodes) {
        Some(id) => {
            Err(compiler.places[id].error("this schema leads back to itself without entering a property or an item"))
        }
        None => Ok(nodes),
    }
}

/// A node on a cycle that consumes no input.
fn find_loop(nodes: &[Node]) -> Option<NodeId> {
    let (mut open, mut done) = (vec![false; nodes.len()], vec![false; nodes.len()]);
    let mut pending: Vec<_> = (0..nodes.len()).rev().map(|id| (id, false)).collect();
    while let Some((id, leaving)) = pending.pop() {
        if leaving || done[id] {
            done[id] = true;
        } else if std::mem::replace(&mut open[id], true) {
            return Some(id);
        } else {
            pending.push((id, true));
            pending.extend(nodes[id].in_place().map(|next| (next, false)));
        }
    }
    None
}

impl<'m> Compiler<'m> {
    fn id(&mut self, place: Place) -> NodeId {
        *self.ids.entry(place).or_insert_with_key(|place| {
            self.places.push(place.clone());
            self.places.len() - 1
        })
    }

    fn schema(&self, place: &Place) -> Option<&'m Value> {
        self.models.get(&place.model)?.pointer(&place.pointer)
    }

    fn node(&mut self, place: &Place) -> Compiled<Node> {
        let mut node = Node::default();
        match self.schema(place).ok_or_else(|| place.error("there is no such model"))? {
            Value::Bool(allows) => node.checks.extend((!allows).then_some(Check::Never)),
            // In draft 4 the siblings of `$ref` mean nothing.
            Value::Object(schema) if schema.contains_key("$ref") => {
                node.checks.push(Check::Reference(self.reference(&schema["$ref"], &place.child("$ref"))?));
            }
            Value::Object(schema) => {
                // AWS reports keywords in alphabetical order.
                for keyword in schema.keys().collect::<std::collections::BTreeSet<_>>() {
                    self.keyword(keyword, schema, &place.child(keyword), &mut node)?;
                }
            }
            _ => return Err(place.error("a schema must be an object")),
        }
        Ok(node)
    }

    fn reference(&mut self, reference: &Value, place: &Place) -> Compiled<NodeId> {
        let root = self.models.get(&place.model).unwrap_or(&Value::Null);
        let target = match reference.as_str().and_then(|reference| resolve(root, reference)) {
            Some(Target::Local(pointer)) => Place { model: place.model.clone(), pointer },
            Some(Target::Model { name, pointer }) => Place { model: name, pointer },
            None => return Err(place.error(format!("{reference} is not a model of this API, and nothing is fetched"))),
        };
        match self.schema(&target) {
            Some(_) => Ok(self.id(target)),
            None => Err(place.error(format!("{reference} does not exist"))),
        }
    }

    fn list(&mut self, length: usize, place: &Place) -> Vec<NodeId> {
        (0..length).map(|index| self.id(place.child(&index.to_string()))).collect()
    }

    fn keyword(&mut self, keyword: &str, schema: &Map<String, Value>, place: &Place, node: &mut Node) -> Compiled<()> {
        let pattern = |source: &str| Pattern::new(source).map_err(|message| place.error(message));
        let value = &schema[keyword];
        match (keyword, value) {
            ("allOf", Value::Array(all)) => node.checks.push(Check::AllOf(self.list(all.len(), place))),
            ("anyOf", Value::Array(all)) => node.checks.push(Check::AnyOf(self.list(all.len(), place))),
            ("oneOf", Value::Array(all)) => node.checks.push(Check::OneOf(self.list(all.len(), place))),
            ("not", _) => node.checks.push(Check::Not(self.id(place.clone()))),
            ("pattern", Value::String(source)) => node.checks.push(Check::Pattern(pattern(source)?)),
            ("items", Value::Array(all)) => node.leading_items = self.list(all.len(), place),
            ("additionalItems", _) if !schema.get("items").is_some_and(Value::is_array) => {}
            ("additionalItems", Value::Bool(false)) => node.checks.push(Check::NoAdditionalItems),
            ("items" | "additionalItems", _) => node.other_items = Some(self.id(place.clone())),
            ("additionalProperties", Value::Bool(false)) => node.checks.push(Check::NoAdditionalProperties),
            ("additionalProperties", _) => node.other_properties = Some(self.id(place.clone())),
            ("properties", Value::Object(members)) => {
                node.properties = members.keys().map(|name| (name.clone(), self.id(place.child(name)))).collect();
            }
            ("patternProperties", Value::Object(members)) => {
                for source in members.keys() {
                    node.pattern_properties.push((pattern(source)?, self.id(place.child(source))));
                }
            }
            ("dependencies", Value::Object(members)) => {
                for (name, needs) in members {
                    node.checks.push(match serde_json::from_value(needs.clone()) {
                        Ok(names) => Check::NeedsProperties(name.clone(), names),
                        Err(_) => Check::NeedsSchema(name.clone(), self.id(place.child(name))),
                    });
                }
            }
            ("allOf" | "anyOf" | "oneOf" | "pattern" | "properties" | "patternProperties" | "dependencies", _) => {
                return Err(place.error(format!("`{keyword}` has the wrong type")));
            }
            _ => {
                let assertion = Assertion::new(keyword, value, schema).map_err(|message| place.error(message))?;
                node.checks.extend(assertion.map(Check::Assertion));
            }
        }
        Ok(())
    }
}
