//! Kubernetes manifests, read as strictly as the API server reads them, and written.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use portico_crds::{API_VERSION, Data, GROUP, Key, Kind, Malformed, Resource, Spec, gateway_api};
use serde_json::{Map, Value, json};

use crate::report::Problems;
use crate::text::Node;
use crate::{File, Origin, Problem, is_object_name, to_yaml};

/// Fields that hold a document in another language, where null means something.
const DOCUMENTS: [&str; 4] = ["schema", "policy", "policies", "properties"];

/// One object of a kind that Portico reads.
#[derive(Clone, Debug)]
pub struct Manifest {
    pub key: Key,
    pub spec: Result<Spec, Malformed>,
    pub origin: Origin,
}

/// Portico's objects, Secrets and ConfigMaps. Those that name no namespace are put in `namespace`.
pub fn read_manifests(file: &File, namespace: &str) -> (Vec<Manifest>, Vec<Problem>) {
    let problems = Problems::default();
    for (key, at) in &file.parsed.duplicates {
        problems.error(at, format!("`{key}` is written twice here"));
    }
    let read = |object| manifest(object, kind(object, &problems)?, namespace, &problems);
    (objects(file).filter_map(read).collect(), problems.into_list())
}

/// The Gateway API's objects, and the Services and Namespaces that those may refer to.
pub fn read_gateway_manifests(file: &File, namespace: &str) -> (Vec<Manifest>, Vec<Problem>) {
    let problems = Problems::default();
    let read = |object| manifest(object, gateway_kind(object, &problems)?, namespace, &problems);
    (objects(file).filter_map(read).collect(), problems.into_list())
}

fn objects(file: &File) -> impl Iterator<Item = &Node> {
    file.parsed.documents.iter().flat_map(|root| {
        let is_list = root.text_of("kind").is_some_and(|kind| kind.ends_with("List")) && root.child("items").is_some();
        if is_list { root.items_of("items") } else { std::slice::from_ref(root) }
    })
}

fn manifest(object: &Node, kind: Kind, namespace: &str, problems: &Problems) -> Option<Manifest> {
    let Some(name) = object.dig(&["metadata", "name"]) else {
        problems.error(object, format!("this {kind} has no metadata.name"));
        return None;
    };
    let own_namespace = object.dig(&["metadata", "namespace"]).filter(|name| name.as_str() != Some(""));
    for name in [name].into_iter().chain(own_namespace).filter(|name| !name.as_str().is_some_and(is_object_name)) {
        problems.error(name, "a name has lower-case letters, digits, `-` and `.`, and at most 253 of them");
    }
    let namespace = own_namespace.and_then(Node::as_str).unwrap_or(namespace);
    let key = Key::new(
        kind,
        if matches!(kind, Kind::Namespace | Kind::GatewayClass) { "" } else { namespace },
        name.as_str()?,
    );
    let spec = match kind {
        Kind::Secret => Ok(data(object, "data", "stringData", problems)),
        Kind::ConfigMap => Ok(data(object, "binaryData", "data", problems)),
        Kind::Namespace => {
            Spec::parse(kind, &object.dig(&["metadata", "labels"]).map(Node::to_json).unwrap_or_default())
        }
        Kind::Service => Spec::parse(kind, &routable(&object.get("spec").map(Node::to_json).unwrap_or_default())),
        _ => {
            const FIELDS: [&str; 5] = ["apiVersion", "kind", "metadata", "spec", "status"];
            for (field, value) in object.members().filter(|(field, _)| !FIELDS.contains(field)) {
                let message = format!("a {kind} has no top-level field `{field}`");
                problems.error_with_help(&value.key(), message, "settings go under `spec`");
            }
            let mut spec = object.get("spec").map(Node::to_json).unwrap_or_default();
            prune_nulls(&mut spec);
            Spec::parse(kind, &spec)
        }
    };
    Some(Manifest { key, spec, origin: Origin::new(object.clone()) })
}

/// None for an object that is not for Portico.
fn kind(object: &Node, problems: &Problems) -> Option<Kind> {
    let (Some(version), Some(name)) = (object.text_of("apiVersion"), object.text_of("kind")) else {
        // Charts and kustomizations have one of the two.
        let is_portico = object.text_of("apiVersion").is_some_and(|version| version.starts_with(GROUP));
        if is_portico || object.get("metadata").is_some() || object.get("spec").is_some() {
            problems.error(object, "a manifest needs both apiVersion and kind");
        }
        return None;
    };
    let kind = Kind::ALL.iter().copied().find(|kind| kind.as_str() == name);
    let is_custom = kind.is_some_and(|kind| Kind::custom().any(|custom| custom == kind));
    let group = version.split('/').next().unwrap_or_default().to_ascii_lowercase();
    match version {
        "v1" if !is_custom => return kind.filter(|kind| matches!(kind, Kind::Secret | Kind::ConfigMap)),
        API_VERSION if is_custom => return kind,
        API_VERSION => problems.unknown(object.get("kind")?, "kind", name, Kind::custom().map(Kind::as_str)),
        // Skipping a misspelt Route would let a laxer one take its requests.
        _ if strsim::levenshtein(&group, GROUP) <= 4 || (is_custom && !version.contains('/')) => {
            let message = format!("there is no apiVersion `{version}` for a {name}");
            problems.error_with_help(object.get("apiVersion")?, message, format!("use {API_VERSION}"));
        }
        _ => {}
    }
    None
}

fn gateway_kind(object: &Node, problems: &Problems) -> Option<Kind> {
    let (version, name) = (object.text_of("apiVersion")?, object.text_of("kind")?);
    if version == "v1" {
        return [Kind::Service, Kind::Namespace].into_iter().find(|kind| kind.as_str() == name);
    }
    let (group, kind) = (version.split('/').next()?, gateway_api::KINDS.into_iter().find(|kind| kind.as_str() == name));
    // Skipping a misspelt route would let a laxer one take its requests.
    let is_known =
        ["v1", "v1beta1", "v1alpha2", "v1alpha3"].iter().any(|it| version == format!("{}/{it}", gateway_api::GROUP));
    let is_near = |kind: &Kind| strsim::levenshtein(&kind.as_str().to_lowercase(), &name.to_lowercase()) <= 1;
    if group == gateway_api::GROUP && kind.is_none() && gateway_api::KINDS.iter().any(is_near) {
        problems.unknown(object.get("kind")?, "kind", name, gateway_api::KINDS.map(Kind::as_str));
    } else if kind.is_some() && !is_known && strsim::levenshtein(group, gateway_api::GROUP) <= 4 {
        let message = format!("there is no apiVersion `{version}` for a {name}");
        problems.error_with_help(object.get("apiVersion")?, message, format!("use {}/v1", gateway_api::GROUP));
    }
    kind.filter(|_| group == gateway_api::GROUP)
}

/// What a route needs of a Service's spec.
fn routable(spec: &Value) -> Value {
    let is_tcp = |port: &&Value| port["protocol"].as_str().is_none_or(|protocol| protocol == "TCP");
    let port = |port: &Value| {
        let target = port["targetPort"].as_u64();
        json!({"port": port["port"], "name": port["name"], "appProtocol": port["appProtocol"], "targetPort": target})
    };
    let ports: Value = spec["ports"].as_array().into_iter().flatten().filter(is_tcp).map(port).collect();
    let mut routable =
        json!({"ports": ports, "externalName": (spec["type"] == "ExternalName").then(|| &spec["externalName"])});
    prune_nulls(&mut routable);
    routable
}

fn data(object: &Node, encoded: &str, plain: &str, problems: &Problems) -> Spec {
    let mut data = Data::default();
    for field in [encoded, plain] {
        if let Some(entries) = object.get(field).filter(|entries| !entries.is_map()) {
            problems.error(entries, format!("`{field}` is a map of entries"));
        }
        for (key, value) in object.members_of(field) {
            let text = value.as_str().or(value.is_null().then_some(""));
            let bytes = match field == encoded {
                true => text.and_then(|text| STANDARD.decode(text.replace('\n', "")).ok()),
                false => text.map(|text| text.as_bytes().to_vec()),
            };
            match bytes {
                Some(bytes) => drop(data.0.insert(key.to_owned(), bytes)),
                None if field == plain => problems.error(value, format!("the entry `{key}` is not text")),
                None => {
                    let help = format!("plain text goes under `{plain}`");
                    problems.error_with_help(value, format!("the entry `{key}` is not base64"), help);
                }
            }
        }
    }
    Spec::Data(data)
}

/// The API server drops a field that is null.
fn prune_nulls(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, value| !value.is_null());
            members.iter_mut().filter(|(key, _)| !DOCUMENTS.contains(&key.as_str())).for_each(|(_, v)| prune_nulls(v));
        }
        Value::Array(items) => items.iter_mut().for_each(prune_nulls),
        _ => {}
    }
}

/// The resources as one YAML stream. With no `namespace` written, they go wherever they are applied.
pub fn write_manifests<'a>(resources: impl IntoIterator<Item = &'a Resource>, with_namespace: bool) -> String {
    let document = |Resource { key, spec }: &Resource| {
        let mut manifest = json!({"apiVersion": API_VERSION, "kind": key.kind, "metadata": {"name": key.name}});
        if with_namespace {
            manifest["metadata"]["namespace"] = json!(key.namespace);
        }
        match spec {
            Spec::Data(Data(entries)) => {
                let encoded = entries.iter().map(|(key, bytes)| (key.clone(), STANDARD.encode(bytes).into()));
                manifest["apiVersion"] = json!("v1");
                manifest[if key.kind == Kind::Secret { "data" } else { "binaryData" }] = Map::from_iter(encoded).into();
            }
            spec => manifest["spec"] = spec.to_json(),
        }
        to_yaml(&manifest)
    };
    resources.into_iter().map(document).collect::<Vec<_>>().join("---\n")
}
