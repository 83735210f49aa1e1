//! `$context` with its overrides, and `$stageVariables`.

use serde_json::{Map as JsonMap, Value as Json};

use super::Renderer;
use crate::budget::Flow;
use crate::value::{Entries, ListKind, MapKind, Value};
use crate::{Overrides, ParamKind};

const REQUEST: &str = "requestOverride";
const RESPONSE: &str = "responseOverride";

/// What the host is asked for when a template iterates over `$context`.
const MEMBERS: &str = "accountId apiId authorizer awsEndpointRequestId deploymentId domainName domainPrefix error \
    extendedRequestId httpMethod identity isCanaryRequest path protocol requestId requestOverride requestTime \
    requestTimeEpoch resourceId resourcePath responseOverride stage wafResponseCode webaclArn";

impl<'a> Renderer<'a> {
    pub(super) fn stage_variables(&mut self) -> Flow<Value<'a>> {
        let variables = self.host.stage_variables().iter();
        self.heap.map(MapKind::Plain, variables.map(|(name, value)| (Value::str(name), Value::str(value))).collect())
    }

    /// The map of the members read or set so far.
    pub(crate) fn partial_context(&mut self) -> Flow<usize> {
        let map = match self.context {
            Some(map) => map,
            None => self.heap.map_id(MapKind::Context, Entries::default())?,
        };
        Ok(*self.context.insert(map))
    }

    pub(crate) fn whole_context(&mut self) -> Flow<usize> {
        self.heap.meter.steps(MEMBERS.len())?;
        MEMBERS.split(' ').try_for_each(|name| self.context_member(name).map(drop))?;
        self.partial_context()
    }

    pub(crate) fn context_member(&mut self, name: &str) -> Flow<Value<'a>> {
        self.heap.meter.scan(name.len())?;
        let context = self.partial_context()?;
        if let Some(known) = self.heap.maps[context].named(name) {
            return Ok(known.clone());
        }
        let value = match name {
            REQUEST => self.load_override(&self.overrides.request, &ParamKind::ALL)?,
            RESPONSE => self.load_override(&self.overrides.response, &[ParamKind::Header])?,
            _ => match self.host.context(name) {
                Some(member) => self.import(&member, MapKind::Context)?,
                None => return Ok(Value::Null),
            },
        };
        let key = self.heap.text(name)?;
        self.heap.maps[context].entries.insert(key, value.clone());
        Ok(value)
    }

    fn load_override(&mut self, earlier: &JsonMap<String, Json>, groups: &[ParamKind]) -> Flow<Value<'a>> {
        let mut entries = self.import_entries(earlier, MapKind::Override)?;
        for group in groups.iter().map(|group| Value::str(group.name())) {
            if !entries.contains_key(&group) {
                entries.insert(group, self.heap.map(MapKind::Override, Entries::default())?);
            }
        }
        self.heap.map(MapKind::Override, entries)
    }

    fn import_entries(&mut self, members: &JsonMap<String, Json>, kind: MapKind) -> Flow<Entries<'a>> {
        members.iter().map(|(name, member)| Ok((self.heap.text(name)?, self.import(member, kind)?))).collect()
    }

    fn import(&mut self, json: &Json, kind: MapKind) -> Flow<Value<'a>> {
        self.deeper(|renderer| match json {
            Json::Null => Ok(Value::Null),
            Json::Bool(value) => Ok(Value::Bool(*value)),
            Json::Number(number) => {
                Ok(number.as_i64().map(Value::Int).or(number.as_f64().map(Value::Double)).unwrap_or(Value::Null))
            }
            Json::String(text) => renderer.heap.text(text),
            Json::Array(items) => {
                let items = items.iter().map(|item| renderer.import(item, kind)).collect::<Flow<_>>()?;
                renderer.heap.list(ListKind::Json, items)
            }
            Json::Object(members) => {
                let entries = renderer.import_entries(members, kind)?;
                renderer.heap.map(kind, entries)
            }
        })
    }

    /// The overrides after this render, unless the template never looked at them.
    pub(super) fn changed_overrides(&mut self) -> Flow<Option<Overrides>> {
        let Some(context) = self.context else { return Ok(None) };
        let touched = [REQUEST, RESPONSE].map(|name| self.heap.maps[context].named(name).cloned());
        if touched.iter().all(Option::is_none) {
            return Ok(None);
        }
        let mut overrides = self.overrides.clone();
        for (value, stored) in touched.iter().zip([&mut overrides.request, &mut overrides.response]) {
            if let Some(value) = value
                && let Json::Object(members) = self.export(value, 2)?
            {
                *stored = members;
            }
        }
        Ok(Some(overrides))
    }

    /// Keeps `levels` of maps, then one of lists. Anything deeper is the text it prints as.
    fn export(&mut self, value: &Value<'a>, levels: i8) -> Flow<Json> {
        self.heap.meter.allocate(2 * size_of::<Json>() + value.weight())?;
        Ok(match *value {
            Value::Bool(value) => value.into(),
            Value::Int(number) => number.into(),
            Value::Map(map) if levels > 0 => {
                let mut members = JsonMap::new();
                for (key, member) in self.heap.maps[map].entries.to_vec() {
                    self.heap.meter.allocate(key.weight())?;
                    members.insert(self.text_of(&key)?.to_string(), self.export(&member, levels - 1)?);
                }
                members.into()
            }
            Value::List(list) if levels >= 0 => {
                let items = self.heap.lists[list].items.clone();
                Json::Array(items.iter().map(|item| self.export(item, -1)).collect::<Flow<_>>()?)
            }
            _ => self.text_of(value)?.to_string().into(),
        })
    }
}
