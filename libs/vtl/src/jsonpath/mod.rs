//! JSONPath in the dialect of Jayway JsonPath 2.0, over any tree of JSON.

mod parse;
mod walk;

use portico_java_regex::JavaRegex;
use serde_json::Value as Json;

use crate::ParseError;
use crate::ast::Operator;
use crate::budget::{Budget, Flow, Meter};

/// A parsed JSONPath.
#[derive(Debug)]
pub struct JsonPath {
    segments: Vec<Segment>,
    /// Whether it names one place, so that the result is a value and not a list of them.
    definite: bool,
}

#[derive(Debug)]
enum Segment {
    Name(String),
    /// `['a','b']`, which makes an object of those members.
    Names(Vec<String>),
    Indexes(Vec<i64>),
    /// `[(@.length-1)]`.
    FromEnd(i64),
    Slice(Option<i64>, Option<i64>),
    Wildcard,
    /// `.length()`, of an array or object.
    Length,
    /// `..`, which applies the rest of the path at every depth.
    Descend,
    Filter(Filter),
}

#[derive(Debug)]
enum Filter {
    Any(Vec<Filter>),
    All(Vec<Filter>),
    Exists(Operand, bool),
    Compare(Operand, Operator, Operand),
    Matches(Operand, JavaRegex),
}

#[derive(Debug)]
enum Operand {
    Current(JsonPath),
    Root(JsonPath),
    Literal(Json),
}

/// One node, as far as a path cares.
pub(crate) enum Shape<'d, N> {
    Null,
    Bool(bool),
    Integer(i64),
    Number(f64),
    Text(&'d str),
    Array(&'d [N]),
    Object,
}

/// A tree that a path can walk.
pub(crate) trait Document<'d> {
    type Node: 'd;
    fn shape(&self, node: &'d Self::Node) -> Shape<'d, Self::Node>;
    fn member(&self, node: &'d Self::Node, name: &str) -> Option<&'d Self::Node>;
    /// The values of an object.
    fn values(&self, node: &'d Self::Node) -> Vec<&'d Self::Node>;
}

pub(crate) enum Found<N> {
    Nothing,
    Node(N),
    Count(i64),
    Members(Vec<(String, N)>),
    Several(Vec<Found<N>>),
}

impl<N> Found<N> {
    pub(crate) fn map_leaves<M>(self, convert: impl Fn(N) -> M + Copy) -> Found<M> {
        match self {
            Self::Nothing => Found::Nothing,
            Self::Count(count) => Found::Count(count),
            Self::Node(node) => Found::Node(convert(node)),
            Self::Members(members) => {
                Found::Members(members.into_iter().map(|(name, node)| (name, convert(node))).collect())
            }
            Self::Several(all) => Found::Several(all.into_iter().map(|one| one.map_leaves(convert)).collect()),
        }
    }
}

impl JsonPath {
    /// Parses `$.a[0]`, or the same without its root: `a[0]`.
    pub fn parse(path: &str) -> Result<JsonPath, ParseError> {
        parse::path(path)
    }

    /// The value at a definite path, or an array of all that a wildcard, slice, filter or `..` finds. `None` if
    /// nothing is there, or if the search would go over the default [`Budget`].
    pub fn select(&self, root: &Json) -> Option<Json> {
        let mut meter = Meter::new(&Budget::default());
        let found = self.evaluate(&Serde, root, &mut meter).ok()?;
        if matches!(found, Found::Nothing) { None } else { copy_found(found, &mut meter).ok() }
    }
}

fn copy_found(found: Found<&Json>, meter: &mut Meter) -> Flow<Json> {
    match found {
        Found::Nothing => Ok(Json::Null),
        Found::Count(count) => Ok(count.into()),
        Found::Node(node) => copy(node, meter),
        Found::Members(members) => members.into_iter().map(|(name, node)| Ok((name, copy(node, meter)?))).collect(),
        Found::Several(all) => all.into_iter().map(|one| copy_found(one, meter)).collect(),
    }
}

/// Copies are charged because `..` can select the same large subtree many times.
fn copy(node: &Json, meter: &mut Meter) -> Flow<Json> {
    let mut pending = vec![node];
    while let Some(next) = pending.pop() {
        meter.allocate(size_of::<Json>() + next.as_str().map_or(0, str::len))?;
        pending.extend(next.as_array().into_iter().flatten());
        for (name, member) in next.as_object().into_iter().flatten() {
            meter.allocate(name.len())?;
            pending.push(member);
        }
    }
    Ok(node.clone())
}

struct Serde;

fn scalar_shape<N>(node: &Json) -> Shape<'_, N> {
    match node {
        Json::Bool(value) => Shape::Bool(*value),
        Json::Number(number) => number.as_i64().map_or(Shape::Number(number.as_f64().unwrap_or(0.0)), Shape::Integer),
        Json::String(text) => Shape::Text(text),
        _ => Shape::Null,
    }
}

impl<'d> Document<'d> for Serde {
    type Node = Json;

    fn shape(&self, node: &'d Json) -> Shape<'d, Json> {
        match node {
            Json::Array(items) => Shape::Array(items),
            Json::Object(_) => Shape::Object,
            _ => scalar_shape(node),
        }
    }

    fn member(&self, node: &'d Json, name: &str) -> Option<&'d Json> {
        node.get(name)
    }

    fn values(&self, node: &'d Json) -> Vec<&'d Json> {
        node.as_object().into_iter().flat_map(|members| members.values()).collect()
    }
}
