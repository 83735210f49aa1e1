//! From an item of a reply to the properties that the model takes.

use std::collections::HashMap;

use serde_json::{Map, Value};

use super::replies::{members, text};
use crate::aws::{Entry, FromNode};
use crate::report::Problems;
use crate::text::Node;

/// What AWS says about a resource, as opposed to what its owner has set.
const READ_ONLY: &str = "id createdDate lastUpdatedDate warnings importInfo apiStatus apiStatusMessage apiEndpoint \
    apiGatewayManaged cacheClusterStatus lastDeploymentStatusMessage integrationResponseSelectionExpression";

#[derive(Clone)]
pub(super) struct Properties(Map<String, Value>);

impl Properties {
    pub(super) fn of(item: &Value) -> Self {
        Self(item.as_object().cloned().unwrap_or_default()).without(READ_ONLY)
    }

    /// Spaces divide the names.
    pub(super) fn without(mut self, names: &str) -> Self {
        self.0.retain(|key, _| !names.split(' ').any(|name| name == key));
        self
    }

    pub(super) fn only(mut self, names: &str) -> Self {
        self.0.retain(|key, _| names.split(' ').any(|name| name == key));
        self
    }

    /// AWS's replies spell out defaults, which a manifest is plainer without.
    pub(super) fn without_default(mut self, name: &str, default: impl Into<Value>) -> Self {
        if self.0.get(name) == Some(&default.into()) {
            self.0.shift_remove(name);
        }
        self
    }

    pub(super) fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.insert(name.to_owned(), value.into());
        self
    }

    /// Makes an id that is unique within `owner` unique in the account.
    pub(super) fn scoping(self, name: &str, owner: &str) -> Self {
        let id = self.0.get(name).and_then(Value::as_str).filter(|id| !id.is_empty());
        let scoped = id.map(|id| scoped(owner, id.trim_start_matches("integrations/")));
        self.with(name, scoped)
    }

    /// Turns a map into the list of its values, as a template has it.
    pub(super) fn listing(self, name: &str) -> Self {
        let values: Vec<_> = self.0.get(name).into_iter().flat_map(members).map(|(_, value)| value.clone()).collect();
        self.with(name, values)
    }

    /// AWS gives a policy as JSON text, with its quotes and slashes escaped once more.
    pub(super) fn with_policy_unescaped(self) -> Self {
        let policy = self.0.get("policy").and_then(Value::as_str).filter(|text| text.contains("\\\""));
        let escaped = policy.filter(|text| serde_json::from_str::<Value>(text).is_err());
        match escaped.and_then(|text| serde_json::from_str::<String>(&format!("\"{text}\"")).ok()) {
            Some(plain) => self.with("policy", plain),
            None => self,
        }
    }

    /// `place` is what a message calls it.
    pub(super) fn entry<T: FromNode>(
        self,
        id: &str,
        label: &str,
        place: &str,
        problems: &Problems,
    ) -> Option<Entry<T>> {
        Entry::read(id, label, &Node::from_json(place, &self.into()), problems)
    }
}

impl From<Properties> for Value {
    fn from(properties: Properties) -> Self {
        Self::Object(properties.0)
    }
}

pub(super) fn scoped(owner: &str, id: &str) -> String {
    format!("{owner} {id}")
}

/// Each item with its name, or with its name and id where the name is empty or not its alone.
pub(super) fn labelled<'a>(items: &'a [Value], id: &'a str) -> impl Iterator<Item = (&'a Value, String)> {
    let mut uses = HashMap::<_, usize>::new();
    items.iter().for_each(|item| *uses.entry(text(item, "name")).or_default() += 1);
    items.iter().map(move |item| match text(item, "name") {
        name if !name.is_empty() && uses[name] == 1 => (item, name.to_owned()),
        name => (item, format!("{name} {}", text(item, id)).trim().to_owned()),
    })
}
