//! Custom resources as the API server sends them.

use std::borrow::Cow;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::api::{ApiResource, GroupVersionKind, ObjectMeta};
use kube::core::DynamicResourceScope;
use kube::{Api, Client};
use portico_compiler::Object;
use portico_crds::{ApiRef, GROUP, Key, Kind, Malformed, Spec, VERSION};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

/// An object of any of Portico's kinds, or of the Gateway API's. Its content stays text until it is read on its own, because a list fails
/// whole if one item in it cannot be parsed, even as untyped JSON, which has a limit on depth.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Manifest {
    #[serde(deserialize_with = "essential_metadata")]
    pub(crate) metadata: ObjectMeta,
    spec: Option<Box<RawValue>>,
    pub(crate) status: Option<Box<RawValue>>,
}

/// Skips `managedFields`, which is as deep as the spec.
fn essential_metadata<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ObjectMeta, D::Error> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Metadata {
        name: Option<String>,
        namespace: Option<String>,
        uid: Option<String>,
        resource_version: Option<String>,
        generation: Option<i64>,
        creation_timestamp: Option<Time>,
        deletion_timestamp: Option<Time>,
    }
    let Metadata { name, namespace, uid, resource_version, generation, creation_timestamp, deletion_timestamp } =
        Metadata::deserialize(deserializer)?;
    let rest = ObjectMeta::default();
    Ok(ObjectMeta {
        name,
        namespace,
        uid,
        resource_version,
        generation,
        creation_timestamp,
        deletion_timestamp,
        ..rest
    })
}

impl Manifest {
    /// The objects of a kind, in one namespace or all.
    pub(crate) fn api(client: &Client, kind: Kind, namespace: Option<&str>) -> Api<Self> {
        Self::api_of(client, &api_resource(kind), namespace)
    }

    pub(crate) fn api_of(client: &Client, resource: &ApiResource, namespace: Option<&str>) -> Api<Self> {
        match namespace.filter(|namespace| !namespace.is_empty()) {
            Some(namespace) => Api::namespaced_with(client.clone(), namespace, resource),
            None => Api::all_with(client.clone(), resource),
        }
    }

    pub(crate) fn to_object(&self, kind: Kind) -> Object {
        let text = self.spec.as_deref().map_or("null", RawValue::get);
        let spec = match serde_json::from_str(text) {
            Ok(spec) => Spec::parse(kind, &spec),
            Err(error) => {
                Err(Malformed { pointer: "/spec".into(), message: error.to_string(), api_ref: api_ref(text) })
            }
        };
        Object {
            key: key_of(kind, &self.metadata),
            generation: self.metadata.generation.unwrap_or(1),
            created: self.metadata.creation_timestamp.as_ref().map_or(0, |time| time.0.as_second()),
            spec,
            status: self.status.as_ref().and_then(|status| serde_json::from_str(status.get()).ok()).unwrap_or_default(),
        }
    }
}

fn api_ref(spec: &str) -> Option<ApiRef> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Member {
        api_ref: ApiRef,
    }
    serde_json::from_str::<Member>(spec).ok().map(|member| member.api_ref)
}

fn key_of(kind: Kind, metadata: &ObjectMeta) -> Key {
    Key::new(kind, metadata.namespace.clone().unwrap_or_default(), metadata.name.clone().unwrap_or_default())
}

pub(crate) fn api_resource(kind: Kind) -> ApiResource {
    api_resource_at(kind, if kind.group() == GROUP { VERSION } else { "v1" })
}

pub(crate) fn api_resource_at(kind: Kind, version: &str) -> ApiResource {
    ApiResource::from_gvk_with_plural(&GroupVersionKind::gvk(kind.group(), version, kind.as_str()), &kind.plural())
}

impl kube::Resource for Manifest {
    type DynamicType = ApiResource;
    type Scope = DynamicResourceScope;

    fn kind(resource: &ApiResource) -> Cow<'_, str> {
        resource.kind.as_str().into()
    }

    fn group(resource: &ApiResource) -> Cow<'_, str> {
        resource.group.as_str().into()
    }

    fn version(resource: &ApiResource) -> Cow<'_, str> {
        resource.version.as_str().into()
    }

    fn plural(resource: &ApiResource) -> Cow<'_, str> {
        resource.plural.as_str().into()
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata
    }
}

#[cfg(test)]
mod tests {
    use kube::api::WatchEvent;

    use super::*;

    #[test]
    fn an_object_too_deep_to_parse_is_malformed_and_still_names_its_api() {
        let deep = format!("{}1{}", r#"{"a":"#.repeat(500), "}".repeat(500));
        let metadata = format!(r#"{{"name":"m","namespace":"n","managedFields":[{{"fieldsV1":{deep}}}]}}"#);
        let spec = format!(r#"{{"apiRef":{{"name":"pets"}},"schema":{deep}}}"#);
        let event = format!(r#"{{"type":"ADDED","object":{{"metadata":{metadata},"spec":{spec}}}}}"#);
        let WatchEvent::<Manifest>::Added(manifest) = serde_json::from_str(&event).unwrap() else {
            panic!("not added")
        };
        assert_eq!(manifest.to_object(Kind::Model).spec.unwrap_err().api_ref.unwrap().name, "pets");
    }
}
