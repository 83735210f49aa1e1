//! Writes to the API server, a few at a time.

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::api::core::v1::{ObjectReference, Secret, Service};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::OwnerReference;
use kube::api::{DeleteParams, DynamicObject, ObjectMeta, Patch, PatchParams, PostParams};
use kube::runtime::events::{Event, EventType, Recorder, Reporter};
use kube::{Api, Client};
use portico_compiler::Revision;
use portico_crds::{API_VERSION, Key, Kind, Status};
use serde_json::{Value, json};
use tokio::task::JoinSet;

use super::status::{cut, ready_condition};
use crate::admin::Health;
use crate::manifest::{Manifest, api_resource};
use crate::random::random_bytes;

const MOST_AT_ONCE: usize = 16;
const TIMEOUT: Duration = Duration::from_secs(25);
const MANAGER: &str = "portico-operator";
/// The API server's limit.
const MOST_EVENT_BYTES: usize = 1024;
const KEY_LENGTH: usize = 40;

/// One incarnation of a custom resource.
#[derive(Debug)]
pub(crate) struct Owner {
    pub(super) key: Key,
    pub(super) uid: String,
}

/// A Secret whose entries get random values.
#[derive(Clone, Debug)]
pub(crate) struct GeneratedSecret {
    pub(super) name: String,
    pub(super) entries: Vec<String>,
}

#[derive(Debug)]
pub(crate) enum Write {
    /// Fails if the object has changed, so a leader that has been replaced cannot overwrite its successor.
    Status {
        object: Owner,
        resource_version: String,
        status: Box<Status>,
        event: bool,
    },
    /// These fields of a status that other controllers write to as well. It fails likewise.
    SharedStatus {
        key: Key,
        resource_version: String,
        fields: Value,
    },
    Service(Key, Box<Service>),
    Revision {
        owner: Owner,
        revision: Arc<Revision>,
    },
    GenerateKey {
        owner: Owner,
        secret: GeneratedSecret,
    },
    Delete(Key),
}

impl Write {
    /// The object whose watch event shows that the write is done.
    pub(super) fn target(&self) -> Key {
        match self {
            Self::Status { object, .. } => object.key.clone(),
            Self::Revision { owner, revision } => owner.key.sibling(Kind::ApiRevision, revision.name()),
            Self::GenerateKey { owner, secret } => owner.key.sibling(Kind::Secret, &secret.name),
            Self::SharedStatus { key, .. } | Self::Service(key, _) | Self::Delete(key) => key.clone(),
        }
    }
}

pub(crate) struct Outcome {
    pub(super) target: Key,
    pub(super) succeeded: bool,
}

#[derive(Clone)]
struct Cluster {
    client: Client,
    reporter: Reporter,
}

pub(crate) struct Writer {
    cluster: Cluster,
    health: Arc<Health>,
    running: JoinSet<Outcome>,
}

impl Writer {
    pub(crate) fn new(client: Client, pod_name: &str, health: Arc<Health>) -> Self {
        let reporter = Reporter { controller: MANAGER.into(), instance: Some(pod_name.into()) };
        let cluster = Cluster { client, reporter };
        Self { cluster, health, running: JoinSet::new() }
    }

    /// How many more writes may start.
    pub(crate) fn room(&self) -> usize {
        MOST_AT_ONCE.saturating_sub(self.running.len())
    }

    pub(crate) fn start(&mut self, write: Write) {
        let (cluster, health, target) = (self.cluster.clone(), self.health.clone(), write.target());
        self.running.spawn(async move {
            let outcome =
                tokio::time::timeout(TIMEOUT, cluster.perform(write)).await.unwrap_or_else(|late| Err(late.into()));
            health.writes.inc();
            if let Some(error) = outcome.as_ref().err().filter(|error| !is_race(error)) {
                health.write_errors.inc();
                if !health.contact.is_lost() {
                    tracing::warn!(object = %target, %error, "cannot write; trying again");
                }
            }
            Outcome { target, succeeded: outcome.is_ok() }
        });
    }

    /// None at once if nothing is running.
    pub(crate) async fn finished(&mut self) -> Option<Outcome> {
        self.running.join_next().await?.ok()
    }
}

/// The object changed or went first, as its watch will tell.
fn is_race(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(kube::Error::Api(status)) if matches!(status.code, 404 | 409))
}

impl Cluster {
    async fn perform(&self, write: Write) -> anyhow::Result<()> {
        let create = PostParams { field_manager: Some(MANAGER.into()), ..PostParams::default() };
        match write {
            Write::Status { object, resource_version, status, event } => {
                self.write_status(&object.key, &resource_version, &status).await?;
                if event {
                    self.warn(&object, &status).await?;
                }
            }
            Write::SharedStatus { key, resource_version, fields } => {
                let patch = json!({"metadata": {"resourceVersion": resource_version}, "status": fields});
                let params = PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() };
                let api = Manifest::api(&self.client, key.kind, Some(&key.namespace));
                api.patch_status(&key.name, &params, &Patch::Merge(patch)).await?;
            }
            Write::Service(key, service) => {
                let api = Api::<Service>::namespaced(self.client.clone(), &key.namespace);
                api.patch(&key.name, &PatchParams::apply(MANAGER).force(), &Patch::Apply(service)).await?;
            }
            Write::Revision { owner, revision } => {
                let resource = api_resource(Kind::ApiRevision);
                let api = Api::namespaced_with(self.client.clone(), &owner.key.namespace, &resource);
                let chunks = tokio::task::spawn_blocking(move || revision.to_objects()).await??;
                // The first chunk is what lists a revision in the history, so it goes last.
                for chunk in chunks.into_iter().rev() {
                    let mut object = DynamicObject::new("", &resource).data(json!({"spec": chunk.spec.to_json()}));
                    object.metadata = owner.child(&chunk.key.name);
                    match api.create(&create, &object).await {
                        Err(kube::Error::Api(status)) if status.is_already_exists() => {}
                        outcome => drop(outcome?),
                    }
                }
            }
            Write::GenerateKey { owner, secret: GeneratedSecret { name, entries } } => {
                let values = entries.into_iter().map(|entry| Ok((entry, random_key()?)));
                let string_data = Some(values.collect::<anyhow::Result<_>>()?);
                let secret = Secret { metadata: owner.child(&name), string_data, ..Secret::default() };
                Api::namespaced(self.client.clone(), &owner.key.namespace).create(&create, &secret).await?;
            }
            Write::Delete(key) => {
                let api = Manifest::api(&self.client, key.kind, Some(&key.namespace));
                api.delete(&key.name, &DeleteParams::default()).await?;
            }
        }
        Ok(())
    }

    async fn write_status(&self, key: &Key, resource_version: &str, status: &Status) -> anyhow::Result<()> {
        // Applying, unlike merging, drops the fields that the status no longer has.
        let patch = json!({
            "apiVersion": API_VERSION,
            "kind": key.kind,
            "metadata": {"name": key.name, "resourceVersion": resource_version},
            "status": status,
        });
        let api = Manifest::api(&self.client, key.kind, Some(&key.namespace));
        api.patch_status(&key.name, &PatchParams::apply(MANAGER).force(), &Patch::Apply(patch)).await?;
        Ok(())
    }

    async fn warn(&self, Owner { key, uid }: &Owner, status: &Status) -> anyhow::Result<()> {
        let Some(ready) = ready_condition(status) else { return Ok(()) };
        let event = Event {
            type_: EventType::Warning,
            reason: ready.reason.clone(),
            note: Some(cut(&ready.message, MOST_EVENT_BYTES)),
            action: "Serve".into(),
            secondary: None,
        };
        let regarding = ObjectReference {
            api_version: Some(API_VERSION.into()),
            kind: Some(key.kind.to_string()),
            namespace: Some(key.namespace.clone()),
            name: Some(key.name.clone()),
            uid: Some(uid.clone()),
            ..ObjectReference::default()
        };
        // A recorder that is kept would count this as a repeat of any Event with its reason, and keep the old text.
        Ok(Recorder::new(self.client.clone(), self.reporter.clone()).publish(&event, &regarding).await?)
    }
}

impl Owner {
    /// No labels or annotations, so that no deploy tool takes the child for one of its own.
    fn child(&self, name: &str) -> ObjectMeta {
        let owner = OwnerReference {
            api_version: API_VERSION.into(),
            kind: self.key.kind.to_string(),
            name: self.key.name.clone(),
            uid: self.uid.clone(),
            controller: Some(true),
            block_owner_deletion: None,
        };
        ObjectMeta { name: Some(name.into()), owner_references: Some(vec![owner]), ..ObjectMeta::default() }
    }
}

fn random_key() -> anyhow::Result<String> {
    let mut key = String::new();
    while key.len() < KEY_LENGTH {
        // Discarding the other bytes leaves every character equally likely.
        key.extend(random_bytes::<256>()?.into_iter().filter(u8::is_ascii_alphanumeric).map(char::from));
    }
    key.truncate(KEY_LENGTH);
    Ok(key)
}
