//! What a template reads from the gateway, and what it hands back.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

/// Where a request parameter is carried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ParamKind {
    Path,
    Query,
    Header,
}

impl ParamKind {
    /// The order in which `$input.params(name)` searches.
    pub(crate) const ALL: [Self; 3] = [Self::Path, Self::Query, Self::Header];

    /// The name that templates use.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Path => "path",
            Self::Query => "querystring",
            Self::Header => "header",
        }
    }
}

/// The request that a template is rendered for. Nothing is asked until the template needs it.
pub trait Host {
    /// The body as received. An empty body is treated as `{}`.
    fn body(&self) -> &str;
    /// One parameter. `$input.params(name)` asks for the path, the query and the header in turn.
    fn param(&self, kind: ParamKind, name: &str) -> Option<String>;
    /// Every parameter of one kind.
    fn params(&self, kind: ParamKind) -> Vec<(String, String)>;
    fn stage_variables(&self) -> &BTreeMap<String, String>;
    /// One top-level member of `$context`, such as `requestId` or `identity`.
    fn context(&self, name: &str) -> Option<Value>;
}

/// `$context.requestOverride` and `$context.responseOverride`. Pass one value to the request template and then to the
/// response template, which can read what the first one set.
#[derive(Debug, Default, Clone)]
pub struct Overrides {
    pub(crate) request: Map<String, Value>,
    pub(crate) response: Map<String, Value>,
}

impl Overrides {
    /// The request parameters to replace, in the order set. A list gives several values.
    pub fn request(&self, kind: ParamKind) -> Vec<(String, Vec<String>)> {
        parameters(self.request.get(kind.name()))
    }

    /// The response headers to replace, in the order set. A list gives several values.
    pub fn response_headers(&self) -> Vec<(String, Vec<String>)> {
        parameters(self.response.get("header"))
    }

    /// Roughly the bytes that they hold.
    pub fn bytes(&self) -> usize {
        let (mut pending, mut bytes) = (self.request.values().chain(self.response.values()).collect::<Vec<_>>(), 0);
        while let Some(value) = pending.pop() {
            bytes += size_of::<Value>() + value.as_str().map_or(0, str::len);
            pending.extend(value.as_array().into_iter().flatten());
            for (name, member) in value.as_object().into_iter().flatten() {
                bytes += name.len();
                pending.push(member);
            }
        }
        bytes
    }

    /// The status as the template gave it. As on AWS, only a whole number counts, and not text such as `"404"`.
    pub fn response_status(&self) -> Option<String> {
        self.response.get("status").filter(|status| status.is_i64()).map(text)
    }
}

fn parameters(group: Option<&Value>) -> Vec<(String, Vec<String>)> {
    let values = |value: &Value| match value {
        Value::Array(items) => items.iter().map(text).collect(),
        single => vec![text(single)],
    };
    group.and_then(Value::as_object).into_iter().flatten().map(|(name, value)| (name.clone(), values(value))).collect()
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
