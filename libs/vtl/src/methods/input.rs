//! `$input`.

use super::Method;
use crate::ast::Prepared;
use crate::budget::{Flow, Halt};
use crate::eval::Renderer;
use crate::jsonpath::{Document, Found, Shape};
use crate::value::{Entries, Heap, ListKind, MapKind, Value};
use crate::{JsonPath, ParamKind, json};

/// What asking the host for a parameter is taken to cost.
const PARAM_STEPS: usize = 16;

impl<'a> Renderer<'a> {
    pub(super) fn input_method(
        &mut self,
        method: Method,
        arguments: &[Value<'a>],
        prepared: &Prepared,
    ) -> Flow<Value<'a>> {
        match (method, arguments) {
            (Method::GetBody, []) => Ok(Value::str(self.body())),
            (Method::Path, [Value::Str(path)]) => self.select(path, prepared),
            (Method::Json, [Value::Str(path)]) => match self.select(path, prepared)? {
                Value::Null => Ok(Value::str("\"\"")),
                found => self.json_of(&found),
            },
            (Method::Params, [Value::Str(name)]) => {
                self.heap.meter.steps(PARAM_STEPS)?;
                let found = ParamKind::ALL.into_iter().find_map(|kind| self.host.param(kind, name));
                found.map_or(Ok(Value::Null), |value| self.heap.text(&value))
            }
            (Method::Params, []) => self.all_params(),
            _ => Ok(Value::Null),
        }
    }

    fn body(&self) -> &'a str {
        Some(self.host.body()).filter(|body| !body.is_empty()).unwrap_or("{}")
    }

    fn all_params(&mut self) -> Flow<Value<'a>> {
        if let Some(params) = &self.caches.params {
            return Ok(params.clone());
        }
        let mut groups = Entries::default();
        for kind in ParamKind::ALL {
            let mut entries = Entries::default();
            for (name, value) in self.host.params(kind) {
                entries.insert(self.heap.text(&name)?, self.heap.text(&value)?);
            }
            let map =
                self.heap.map(if kind == ParamKind::Header { MapKind::Headers } else { MapKind::Plain }, entries)?;
            groups.insert(Value::str(kind.name()), map);
        }
        Ok(self.caches.params.insert(self.heap.map(MapKind::Plain, groups)?).clone())
    }

    fn select(&mut self, source: &str, prepared: &Prepared) -> Flow<Value<'a>> {
        if self.caches.document.is_none() {
            let body = self.body();
            self.caches.document = Some(json::parse_body(&mut self.heap, body)?);
        }
        let root = self.caches.document.clone().unwrap_or(Value::Null);
        let computed;
        let path = if let Prepared::Path(path) = prepared {
            path
        } else {
            self.heap.meter.steps(source.len())?;
            let parse =
                || JsonPath::parse(source).map_err(|error| Halt::failed(format!("bad JSONPath: {}", error.message)));
            computed = if source.contains("=~") { self.heap.meter.timed(parse)? } else { parse()? };
            &computed
        };
        let Heap { lists, maps, meter } = &mut self.heap;
        let found = path.evaluate(&Collections { lists, maps }, &root, meter)?;
        let found = found.map_leaves(Value::clone);
        self.gather(found)
    }

    fn gather(&mut self, found: Found<Value<'a>>) -> Flow<Value<'a>> {
        match found {
            Found::Nothing => Ok(Value::Null),
            Found::Count(count) => Ok(Value::Int(count)),
            Found::Node(value) => Ok(value),
            Found::Members(members) => {
                let entries = members.into_iter().map(|(name, value)| Ok((self.heap.text(&name)?, value)));
                let entries = entries.collect::<Flow<_>>()?;
                self.heap.map(MapKind::Plain, entries)
            }
            Found::Several(all) => {
                let items = all.into_iter().map(|one| self.gather(one)).collect::<Flow<_>>()?;
                self.heap.list(ListKind::Json, items)
            }
        }
    }
}

/// The heap, as a JSONPath sees it.
struct Collections<'h, 'a> {
    lists: &'h [crate::value::List<'a>],
    maps: &'h [crate::value::Map<'a>],
}

impl<'h, 'a> Document<'h> for Collections<'h, 'a> {
    type Node = Value<'a>;

    fn shape(&self, node: &'h Value<'a>) -> Shape<'h, Value<'a>> {
        match node {
            Value::Bool(value) => Shape::Bool(*value),
            Value::Str(text) => Shape::Text(text),
            Value::List(list) => Shape::Array(&self.lists[*list].items),
            Value::Map(_) => Shape::Object,
            Value::Int(number) => Shape::Integer(*number),
            _ => node.as_double().map_or(Shape::Null, Shape::Number),
        }
    }

    fn member(&self, node: &'h Value<'a>, name: &str) -> Option<&'h Value<'a>> {
        if let Value::Map(map) = node { self.maps[*map].named(name) } else { None }
    }

    fn values(&self, node: &'h Value<'a>) -> Vec<&'h Value<'a>> {
        if let Value::Map(map) = node { self.maps[*map].entries.values().collect() } else { Vec::new() }
    }
}
