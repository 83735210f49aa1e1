//! The whole loop, with one namespace's job held open.

use portico_compiler::Installation;
use portico_crds::{Data, Key, Kind, Resource, Spec};
use serde_json::{Value, json};

use super::*;
use crate::Rotation;
use crate::watch::Observed;

/// Only keeps a failure from hanging.
const GIVE_UP: Duration = Duration::from_secs(120);

fn put(key: Key, spec: Spec) -> Change {
    let object = portico_compiler::Object::from(Resource { key: key.clone(), spec });
    Change::Object(key, Some(Box::new(Observed::from(object))))
}

fn object(kind: Kind, namespace: &str, spec: Value) -> Change {
    put(Key::new(kind, namespace, "a"), Spec::parse(kind, &spec).unwrap())
}

fn api(namespace: &str, target: &str) -> Change {
    object(Kind::HttpApi, namespace, json!({"target": target}))
}

fn revoke_key(namespace: &str) -> Change {
    Change::Object(Key::new(Kind::ApiKey, namespace, "a"), None)
}

fn endpoint(namespace: &str, ip: &str) -> Change {
    let slice = json!({
        "metadata": {"labels": {"kubernetes.io/service-name": "a"}},
        "addressType": "IPv4", "ports": [{"port": 80}], "endpoints": [{"addresses": [ip]}],
    });
    let slice: k8s_openapi::api::discovery::v1::EndpointSlice = serde_json::from_value(slice).unwrap();
    Change::Slice((namespace.into(), "a".into()), Some(slice.into()))
}

fn tenant(namespace: &str) -> [Change; 6] {
    let service: k8s_openapi::api::core::v1::Service =
        serde_json::from_value(json!({"spec": {"ports": [{"port": 80}]}})).unwrap();
    [
        api(namespace, "http://old.test"),
        put(Key::new(Kind::Secret, namespace, "a"), Spec::Data(Data([("value".into(), "key".into())].into()))),
        object(Kind::ApiKey, namespace, json!({"secretRef": {"name": "a", "key": "value"}})),
        object(Kind::Backend, namespace, json!({"service": {"name": "a", "port": 80}})),
        Change::Service((namespace.into(), "a".into()), Some(Box::new(service.into()))),
        endpoint(namespace, "10.0.0.1"),
    ]
}

/// A follower, which writes nothing, with the tenants `slow` and `other`.
struct Replica {
    hub: Arc<Hub>,
    inbox: mpsc::Sender<Batch>,
    /// Gives the way to release each job that is held. Dropping that releases it too.
    held: mpsc::UnboundedReceiver<oneshot::Sender<()>>,
    _leading: watch::Sender<bool>,
}

impl Replica {
    async fn holding(is_held: fn(&Job) -> bool) -> Self {
        let unused = ([127, 0, 0, 1], 0).into();
        let options = Options {
            installation: Installation::default(),
            namespace: "portico".into(),
            name: "portico".into(),
            pod_name: "replica".into(),
            watched_namespaces: Default::default(),
            listen: unused,
            admin_listen: unused,
            rotation: Rotation { period: GIVE_UP, overlap: GIVE_UP },
            lease_duration: GIVE_UP,
        };
        let client = kube::Config::new(format!("http://{unused}").parse().unwrap()).try_into().unwrap();
        let (hub, (hold, held)) = (Arc::<Hub>::default(), mpsc::unbounded_channel());
        let (referenced, _) = Referenced::new(["slow", "other"].map(|tenant| Key::new(Kind::Secret, tenant, "a")));
        let mut engine =
            Engine::new(client, options.into(), referenced, Features::default(), hub.clone(), Arc::default());
        engine.before_job = Arc::new(move |job| {
            if is_held(job) {
                let (release, released) = oneshot::channel();
                let _ = hold.send(release);
                let _ = released.blocking_recv();
            }
        });
        let ((inbox, changes), (synced, on_synced)) = (mpsc::channel(8), oneshot::channel());
        let (_leading, leading) = watch::channel(false);
        tokio::spawn(engine.run(changes, 1, synced, leading));
        inbox
            .send(Batch { changes: ["slow", "other"].into_iter().flat_map(tenant).collect(), first: true })
            .await
            .unwrap();
        on_synced.await.unwrap();
        Self { hub, inbox, held, _leading }
    }

    async fn send(&self, change: Change) {
        self.inbox.send(Batch { changes: vec![change], first: false }).await.unwrap();
    }

    /// Makes a change whose job is held, and gives the way to release it.
    async fn hold(&mut self, change: Change) -> oneshot::Sender<()> {
        self.send(change).await;
        tokio::time::timeout(GIVE_UP, self.held.recv()).await.unwrap().unwrap()
    }

    /// Waits for `cause` to change or remove a part.
    async fn expect_change(&self, part: &str, cause: impl Future<Output = ()>) {
        let (before, mut published) = (self.hub.version(part), self.hub.watch_progress());
        assert!(before.is_some(), "{part} was not published");
        cause.await;
        let changed = async {
            while self.hub.version(part) == before {
                published.changed().await.unwrap();
            }
        };
        assert!(tokio::time::timeout(GIVE_UP, changed).await.is_ok(), "{part} did not change");
    }

    async fn expect_key_and_endpoint_to_change(&self, namespace: &str) {
        self.expect_change(&format!("apikey/{namespace}/a"), self.send(revoke_key(namespace))).await;
        self.expect_change(&format!("backend/{namespace}/a"), self.send(endpoint(namespace, "10.0.0.2"))).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_costly_api_holds_up_neither_other_tenants_nor_its_own_keys_and_endpoints() {
    let mut replica = Replica::holding(|job| job.namespace() == "slow" && job.is_for_apis()).await;
    let release = replica.hold(api("slow", "http://new.test")).await;
    replica.expect_change("httpapi/other/a", replica.send(api("other", "http://new.test"))).await;
    replica.expect_key_and_endpoint_to_change("other").await;
    replica.expect_key_and_endpoint_to_change("slow").await;
    replica.expect_change("httpapi/slow/a", async { drop(release) }).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn costly_backends_hold_up_no_other_tenant() {
    let mut replica = Replica::holding(|job| job.namespace() == "slow").await;
    let release = replica.hold(endpoint("slow", "10.0.0.2")).await;
    replica.expect_change("httpapi/other/a", replica.send(api("other", "http://new.test"))).await;
    replica.expect_key_and_endpoint_to_change("other").await;
    replica.expect_change("backend/slow/a", async { drop(release) }).await;
}
