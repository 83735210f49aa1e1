//! Shapes and their constraints, as JSON Schemas for the restJson1 protocol.

use std::collections::HashSet;

use serde_json::json;

use super::model::{Model, short_name, trait_of};
use crate::text::Node;

const MAX_NESTING: usize = 16;
const CONSTRAINTS: [&str; 5] = ["length", "range", "pattern", "uniqueItems", "timestampFormat"];

pub(super) struct Shapes<'m> {
    model: &'m Model<'m>,
    /// The service's names for shapes whose own would clash.
    renames: Option<&'m Node>,
    named: HashSet<String>,
    pending: Vec<(String, Node)>,
}

impl<'m> Shapes<'m> {
    pub(super) fn new(model: &'m Model<'m>, service: &'m Node) -> Self {
        Self { model, renames: service.get("rename"), named: HashSet::new(), pending: Vec::new() }
    }

    /// The schemas that those made so far refer to, by name.
    pub(super) fn finish(mut self, at: &Node) -> Node {
        let mut schemas = at.empty_map();
        while let Some((name, shape)) = self.pending.pop() {
            let schema = self.schema(&shape, &shape, 0);
            schemas.set(&name, schema.with("description", trait_of(&shape, "documentation").cloned()));
        }
        schemas
    }

    /// Gives a schema a name, and refers to it.
    pub(super) fn name(&mut self, name: &str, shape: &Node) -> Node {
        if self.named.insert(name.to_owned()) {
            self.pending.push((name.to_owned(), shape.clone()));
        }
        shape.map([("$ref", shape.text(format!("#/components/schemas/{name}")))])
    }

    pub(super) fn member(&mut self, member: &Node, nesting: usize) -> Node {
        let Some((id, shape)) = self.model.target(member) else {
            let name = short_name(member.text_of("target").unwrap_or_default()).trim_start_matches("Primitive");
            return self.schema(&member.map([("type", member.text(name))]), member, nesting);
        };
        let is_constrained = CONSTRAINTS.iter().any(|name| trait_of(member, name).is_some());
        let is_enum = matches!(shape.text_of("type"), Some("enum" | "intEnum")) || trait_of(shape, "enum").is_some();
        if matches!(shape.text_of("type"), Some("structure" | "union")) || (is_enum && !is_constrained) {
            return self.name(self.renames.and_then(|renames| renames.text_of(id)).unwrap_or(short_name(id)), shape);
        }
        if nesting > MAX_NESTING {
            self.model.files.problems.error(member, "lists and maps are nested too deep here, or contain themselves");
            return member.empty_map();
        }
        self.schema(shape, member, nesting + 1)
    }

    /// The constraints of `member` win over those of its shape.
    fn schema(&mut self, shape: &Node, member: &Node, nesting: usize) -> Node {
        let constraint = |name| trait_of(member, name).or_else(|| trait_of(shape, name));
        let kind = shape.text_of("type").unwrap_or_default().to_ascii_lowercase();
        let mut element = |key: &str| {
            let schema = self.member(shape.get(key)?, nesting);
            let or_null =
                |schema: Node| shape.map([("anyOf", shape.list([schema, shape.json(&json!({"type": "null"}))]))]);
            Some(if trait_of(shape, "sparse").is_some() { or_null(schema) } else { schema })
        };
        let typed = |name: &str| shape.map([("type", shape.text(name))]);
        let (mut schema, size) = match kind.as_str() {
            "string" | "enum" => (typed("string"), "Length"),
            // A blob's length counts bytes, not the characters of its base64.
            "blob" => (typed("string").with("format", shape.text("byte")), ""),
            "boolean" => (typed("boolean"), ""),
            "byte" | "short" | "integer" | "long" | "biginteger" | "intenum" => (typed("integer"), ""),
            "float" | "double" | "bigdecimal" => (typed("number"), ""),
            "timestamp" => match constraint("timestampFormat").and_then(Node::as_str) {
                Some("date-time") => (typed("string").with("format", shape.text("date-time")), ""),
                Some("http-date") => (typed("string"), ""),
                _ => (typed("number"), ""),
            },
            "list" | "set" => (typed("array").with("items", element("member")), "Items"),
            "map" => (typed("object").with("additionalProperties", element("value")), "Properties"),
            "structure" | "unit" => (self.object(shape, shape.members_of("members")), ""),
            "union" => {
                let alternative = |(name, member): (&str, &Node)| {
                    let required = member.list([member.text(json_name(name, member))]);
                    self.object(member, [(name, member)].into_iter()).with("required", required)
                };
                (shape.map([("oneOf", shape.list(shape.members_of("members").map(alternative)))]), "")
            }
            "document" => (shape.empty_map(), ""),
            _ => {
                self.model.files.problems.error(shape, format!("a member cannot be of the type `{kind}`"));
                (shape.empty_map(), "")
            }
        };
        for (bound, keyword) in [("min", "minimum"), ("max", "maximum")] {
            let limit = |name| constraint(name).and_then(|limits| limits.get(bound)).cloned();
            schema.set(keyword, limit("range"));
            schema.set(&format!("{bound}{size}"), limit("length").filter(|_| !size.is_empty()));
        }
        schema.set("pattern", constraint("pattern").cloned());
        schema.set("uniqueItems", (kind == "set" || constraint("uniqueItems").is_some()).then(|| shape.plain(true)));
        schema.with("enum", values(shape, &kind))
    }

    fn object<'n>(&mut self, at: &Node, members: impl Iterator<Item = (&'n str, &'n Node)>) -> Node {
        let (mut properties, mut required) = (at.empty_map(), Vec::new());
        for (name, member) in members {
            let name = json_name(name, member);
            properties.set(name, self.member(member, 0));
            required.extend(is_required(member).then(|| member.text(name)));
        }
        let required = (!required.is_empty()).then(|| at.list(required));
        at.map([("type", at.text("object")), ("properties", properties)]).with("required", required)
    }
}

pub(super) fn is_required(member: &Node) -> bool {
    trait_of(member, "required").is_some()
}

fn json_name<'n>(name: &'n str, member: &'n Node) -> &'n str {
    trait_of(member, "jsonName").and_then(Node::as_str).unwrap_or(name)
}

fn values(shape: &Node, kind: &str) -> Option<Node> {
    if matches!(kind, "enum" | "intenum") {
        let value =
            |(name, member): (&str, &Node)| trait_of(member, "enumValue").cloned().unwrap_or_else(|| member.text(name));
        return Some(shape.list(shape.members_of("members").map(value)));
    }
    let listed = trait_of(shape, "enum")?;
    Some(listed.list(listed.items().iter().filter_map(|item| item.get("value").cloned())))
}
