//! CustomResourceDefinitions, from the Rust types.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::*;

type Column = (&'static str, &'static str);

const API: Column = ("API", ".spec.apiRef.name");
const REVISION: Column = ("Revision", ".status.revision");
const READINESS: [Column; 2] = [
    ("Ready", ".status.conditions[?(@.type==\"Ready\")].status"),
    ("Reason", ".status.conditions[?(@.type==\"Ready\")].reason"),
];

/// The CustomResourceDefinition of a kind, as JSON. None for the core kinds.
pub fn custom_resource_definition(kind: Kind) -> Option<Value> {
    let (mut spec, short_name, columns): (Value, &str, &[Column]) = match kind {
        Kind::RestApi => (schema::<ApiSpec>(), "rapi", &[REVISION]),
        Kind::HttpApi => (schema::<ApiSpec>(), "hapi", &[REVISION]),
        Kind::WebSocketApi => (schema::<ApiSpec>(), "wsapi", &[REVISION]),
        Kind::Route => (
            schema::<RouteSpec>(),
            "rt",
            &[API, ("Method", ".spec.method"), ("Path", ".spec.path"), ("Key", ".spec.routeKey")],
        ),
        Kind::Model => (schema::<ModelSpec>(), "mdl", &[API]),
        Kind::Authorizer => (schema::<AuthorizerSpec>(), "authz", &[("Type", ".spec.type")]),
        Kind::Stage => (schema::<StageSpec>(), "stg", &[API, REVISION, ("URL", ".status.invokeUrl")]),
        Kind::ApiRevision => (schema::<ApiRevisionSpec>(), "apirev", &[API]),
        Kind::UsagePlan => (schema::<UsagePlanSpec>(), "plan", &[("Period", ".spec.quota.period")]),
        Kind::ApiKey => (schema::<ApiKeySpec>(), "akey", &[("Secret", ".spec.secretRef.name")]),
        Kind::DomainName => {
            (schema::<DomainNameSpec>(), "dom", &[("Host", ".spec.domainName"), ("Address", ".status.address")])
        }
        Kind::Backend => (schema::<BackendSpec>(), "be", &[("Service", ".spec.service.name"), ("URL", ".spec.url")]),
        Kind::Principal => (schema::<PrincipalSpec>(), "prin", &[("ARN", ".spec.arn")]),
        Kind::WebAcl => (schema::<WebAclSpec>(), "acl", &[]),
        _ => return None,
    };
    if let Some(api) = kind.api() {
        let foreign = api.foreign_fields();
        spec["properties"].as_object_mut()?.retain(|name, _| !foreign.contains(&name.as_str()));
    }
    if kind == Kind::WebSocketApi {
        spec["required"] = json!(["routeSelectionExpression"]);
    }
    let mut columns: Vec<Value> = columns
        .iter()
        .chain(&READINESS)
        .map(|(name, path)| json!({"name": name, "type": "string", "jsonPath": path}))
        .collect();
    columns.push(json!({"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"}));
    let description = spec["description"].clone();
    let mut status = schema::<Status>();
    // kstatus, which Flux and Helm wait with, takes an object that has no status for one that is ready.
    status["default"] = json!({"observedGeneration": -1});
    Some(json!({
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": format!("{}.{GROUP}", kind.plural())},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced",
            "names": {
                "kind": kind,
                "listKind": format!("{kind}List"),
                "plural": kind.plural(),
                "singular": kind.as_str().to_lowercase(),
                "shortNames": [short_name],
                "categories": ["portico"],
            },
            "versions": [{
                "name": VERSION,
                "served": true,
                "storage": true,
                "subresources": {"status": {}},
                "additionalPrinterColumns": columns,
                "schema": {"openAPIV3Schema": {
                    "type": "object",
                    "description": description,
                    "required": ["spec"],
                    "properties": {"spec": spec, "status": status},
                }},
            }],
        },
    }))
}

fn schema<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::openapi3().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    let mut schema = settings.into_generator().into_root_schema_for::<T>().to_value();
    if let Some(schema) = schema.as_object_mut() {
        make_structural(schema);
    }
    schema
}

/// Removes what the API server refuses or warns about. It prunes unknown fields and nulls by itself.
fn make_structural(schema: &mut Map<String, Value>) {
    for keyword in ["title", "nullable", "default"] {
        schema.shift_remove(keyword);
    }
    if schema.get("additionalProperties") == Some(&Value::Bool(false)) {
        schema.shift_remove("additionalProperties");
    }
    if let Some(Value::Array(values)) = schema.get_mut("enum") {
        values.retain(|value| !value.is_null());
    }
    match schema.get("format").and_then(Value::as_str) {
        Some("uint32") => {
            schema.insert("format".into(), json!("int64"));
            schema.entry("maximum").or_insert(json!(u32::MAX));
        }
        Some("uint16" | "uint64") => drop(schema.insert("format".into(), json!("int64"))),
        _ => {}
    }
    for (keyword, value) in schema.iter_mut() {
        match (keyword.as_str(), value) {
            ("items" | "additionalProperties", Value::Object(inner)) => make_structural(inner),
            ("properties", Value::Object(fields)) => {
                fields.values_mut().filter_map(Value::as_object_mut).for_each(make_structural);
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    /// `UPDATE_GOLDEN=1 cargo test -p portico-crds` rewrites the files.
    #[test]
    fn committed_yaml_is_current_and_small_enough_for_client_side_apply() {
        for kind in Kind::custom() {
            let definition = custom_resource_definition(kind).unwrap();
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("{}.yaml", kind.plural()));
            if std::env::var_os("UPDATE_GOLDEN").is_some() {
                let yaml = serde_saphyr::to_string(&definition).unwrap();
                std::fs::write(&path, format!("# Generated from crds/src. Do not edit.\n{yaml}")).unwrap();
            }
            let committed = std::fs::read_to_string(&path).unwrap();
            assert_eq!(serde_saphyr::from_str::<Value>(&committed).unwrap(), definition, "{path:?} is stale");
            assert!(committed.len() < 200_000, "{path:?} is too large");
        }
    }

    #[test]
    fn a_malformed_spec_names_the_field_and_its_api() {
        let spec = json!({"apiRef": {"name": "pets"}, "integration": {"type": "MOCK", "requestTemplates": {"a/b": 1}}});
        let error = Spec::parse(Kind::Route, &spec).unwrap_err();
        assert_eq!(error.pointer, "/spec/integration/requestTemplates/a~1b");
        assert_eq!(error.api_ref.unwrap().name, "pets");
    }
}
