//! A value that a Model is likely to accept.

use std::cell::Cell;
use std::collections::HashMap;

use serde_json::{Map, Value, json};

/// Models may refer to each other without end.
const MOST_VALUES: usize = 500;
const MOST_DEPTH: usize = 16;
const MOST_REPEATS: u64 = 256;
const FORMATS: [(&str, &str); 7] = [
    ("date-time", "2020-01-02T03:04:05Z"),
    ("date", "2020-01-02"),
    ("email", "someone@example.com"),
    ("uri", "https://example.com/"),
    ("uuid", "00000000-0000-4000-8000-000000000000"),
    ("ipv4", "192.0.2.1"),
    ("ipv6", "2001:db8::1"),
];

/// `models` are schemas by name.
pub(crate) fn example(schema: &Value, models: &HashMap<&str, &Value>) -> Value {
    Maker { models, left: Cell::new(MOST_VALUES) }.make(schema, schema, 0)
}

struct Maker<'a> {
    models: &'a HashMap<&'a str, &'a Value>,
    left: Cell<usize>,
}

impl Maker<'_> {
    fn make(&self, schema: &Value, root: &Value, depth: usize) -> Value {
        if self.left.replace(self.left.get().saturating_sub(1)) == 0 || depth > MOST_DEPTH {
            return Value::Null;
        }
        let inner = |schema: &Value| self.make(schema, root, depth + 1);
        let given = [&schema["example"], &schema["default"], &schema["enum"][0]];
        if let Some(value) = given.into_iter().find(|value| !value.is_null()) {
            return value.clone();
        }
        if let Some(reference) = schema["$ref"].as_str() {
            let (address, pointer) = reference.split_once('#').unwrap_or((reference, ""));
            let root = address.rsplit('/').next().and_then(|name| self.models.get(name)).map_or(root, |model| model);
            return root.pointer(pointer).map(|schema| self.make(schema, root, depth + 1)).unwrap_or_default();
        }
        let least = |keyword: &str| schema[keyword].as_u64().unwrap_or(0).min(MOST_REPEATS) as usize;
        match schema["type"].as_str().or(schema["type"][0].as_str()).unwrap_or("object") {
            "string" => {
                let known = FORMATS.iter().find(|(format, _)| schema["format"] == *format);
                known.map_or_else(|| "a".repeat(least("minLength").max(1)), |(_, text)| text.to_string()).into()
            }
            "integer" | "number" => {
                let lowest =
                    schema["minimum"].as_f64().map(|it| it.ceil() + f64::from(schema["exclusiveMinimum"] == true));
                json!(lowest.unwrap_or(schema["maximum"].as_f64().map_or(1.0, |it| it.floor().min(1.0))) as i64)
            }
            "boolean" => true.into(),
            "array" => (0..least("minItems")).map(|_| inner(&schema["items"])).collect(),
            _ => {
                let required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
                let mut members: Map<_, _> =
                    required.map(|name| (name.to_owned(), inner(&schema["properties"][name]))).collect();
                let choices = [&schema["oneOf"][0], &schema["anyOf"][0]].into_iter().filter(|it| !it.is_null());
                for part in schema["allOf"].as_array().into_iter().flatten().chain(choices) {
                    match inner(part) {
                        Value::Object(more) => members.extend(more),
                        other => return other,
                    }
                }
                members.into()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_example_has_what_is_required_and_ends() {
        let item = json!({"required": ["n", "kind"], "properties": {"n": {"type": "integer", "minimum": 3}, "kind": {"enum": ["x"]}}});
        let endless = json!({"type": "array", "minItems": 200, "items": {"$ref": "#"}});
        let models = HashMap::from([("Item", &item)]);
        let order = json!({"type": "array", "minItems": 1, "items": {"$ref": "https://apigateway.amazonaws.com/restapis/a/models/Item"}});
        assert_eq!(example(&order, &models), json!([{"n": 3, "kind": "x"}]));
        assert!(example(&endless, &models).to_string().len() < 100_000);
    }
}
