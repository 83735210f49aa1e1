//! The record-keeping, with the real compiler and a clock that the test moves.

use std::time::{Duration, Instant};

use portico_compiler::{Compiler, Object};
use portico_control::{Behind, Pod, Progress};
use portico_crds::{Key, Kind, Resource, Spec};
use serde_json::{Value, json};

use super::status::ready_condition;
use super::{Records, Write};
use crate::watch::Observed;

struct Replica {
    records: Records,
    compiler: Compiler,
    objects: std::collections::BTreeMap<Key, Object>,
    now: Instant,
    version: u64,
    pods: Vec<&'static str>,
    behind: Vec<(String, Behind)>,
}

fn key(kind: Kind, name: &str) -> Key {
    Key::new(kind, "shop", name)
}

fn route(uri: &str) -> Value {
    json!({"apiRef": {"name": "pets"}, "method": "GET", "path": "/", "integration": {"type": "HTTP_PROXY", "uri": uri}})
}

const BROKEN: &str = "http://pets/{nowhere}";

impl Replica {
    fn new() -> Self {
        let (records, compiler, objects, behind) = Default::default();
        let mut replica = Self { records, compiler, objects, behind, now: Instant::now(), version: 0, pods: vec!["a"] };
        replica.apply(Kind::RestApi, "pets", json!({"revisionHistoryLimit": 1}));
        replica.apply(Kind::Route, "get", route("http://pets/0"));
        replica.stage(None);
        replica.run(3);
        replica
    }

    fn stage(&mut self, pin: Option<&str>) {
        self.apply(Kind::Stage, "prod", json!({"apiRef": {"name": "pets"}, "stageName": "prod", "revision": pin}));
    }

    fn apply(&mut self, kind: Kind, name: &str, spec: Value) {
        let mut object = Object::from(Resource { key: key(kind, name), spec: Spec::parse(kind, &spec).unwrap() });
        if let Some(old) = self.objects.get(&object.key) {
            (object.generation, object.status) = (old.generation + 1, old.status.clone());
        }
        self.see(object);
    }

    fn see(&mut self, object: Object) {
        self.version += 1;
        self.objects.insert(object.key.clone(), object.clone());
        let observed = Observed { uid: "uid".into(), resource_version: self.version.to_string(), ..object.into() };
        self.records.observe(&observed.object.key, Some(&observed));
        self.compiler.upsert(observed.object);
    }

    /// A tenth of a second as the leader. Gives the number of writes.
    fn step(&mut self) -> usize {
        self.now += Duration::from_millis(100);
        self.records.compiled(self.compiler.compile(), self.now);
        let pods = self.pods.iter().map(|node| Pod { node: (*node).into(), peer_address: String::new() }).collect();
        self.records.tick(
            Progress { pods, behind: self.behind.iter().cloned().collect(), rejections: 0 },
            true,
            self.now,
        );
        let writes = self.records.plan(&self.compiler, 100, self.now);
        let count = writes.len();
        for write in writes {
            match write {
                Write::Status { object, status, .. } => {
                    let stored = |name: &String| self.objects.contains_key(&key(Kind::ApiRevision, name));
                    assert!(status.revision.iter().all(stored), "a status names a revision that is not stored");
                    self.see(Object { status: *status, ..self.objects[&object.key].clone() });
                }
                Write::Revision { revision, .. } => {
                    revision.to_objects().unwrap().into_iter().for_each(|chunk| self.see(chunk.into()));
                }
                Write::Delete(key) => {
                    self.objects.remove(&key);
                    self.records.observe(&key, None);
                    self.compiler.remove(&key);
                }
                other => panic!("nothing asked for {other:?}"),
            }
        }
        count
    }

    fn run(&mut self, seconds: u32) -> usize {
        (0..seconds * 10).map(|_| self.step()).sum()
    }

    fn reason(&self, kind: Kind, name: &str) -> &str {
        &ready_condition(&self.objects[&key(kind, name)].status).unwrap().reason
    }

    fn newest(&self) -> String {
        self.compiler.revision(&key(Kind::RestApi, "pets")).unwrap().name().into()
    }

    fn stored(&self) -> Vec<&str> {
        self.objects.keys().filter(|key| key.kind == Kind::ApiRevision).map(|key| key.name.as_str()).collect()
    }
}

#[test]
fn a_burst_leaves_one_revision_and_then_nothing_is_written() {
    let mut replica = Replica::new();
    for edit in 1..20 {
        replica.apply(Kind::Route, "get", route(&format!("http://pets/{edit}")));
        replica.step();
        assert_eq!(replica.stored().len(), 1);
    }
    replica.run(2);
    assert_eq!(replica.stored().len(), 2);
    assert_eq!(replica.objects[&key(Kind::Stage, "prod")].status.revision, Some(replica.newest()));
    assert_eq!(replica.run(100), 0);
}

#[test]
fn a_pin_is_stored_at_once_and_outlasts_the_history_limit() {
    let mut replica = Replica::new();
    replica.apply(Kind::Route, "get", route("http://pets/pinned"));
    replica.step();
    let pinned = replica.newest();
    replica.stage(Some(&pinned));
    replica.step();
    assert!(replica.stored().contains(&pinned.as_str()));
    for edit in 1..5 {
        replica.apply(Kind::Route, "get", route(&format!("http://pets/{edit}")));
        replica.run(2);
    }
    assert!(replica.stored().len() == 3 && replica.stored().contains(&pinned.as_str()));
    replica.stage(None);
    replica.run(2);
    assert!(replica.stored().len() == 2 && replica.stored().contains(&pinned.as_str()));
    replica.apply(Kind::Route, "get", route("http://pets/last"));
    replica.run(2);
    assert!(replica.stored().len() == 2 && !replica.stored().contains(&pinned.as_str()));
}

#[test]
fn ready_follows_the_fleet_but_not_its_blips() {
    let mut replica = Replica::new();
    let part = "stage/shop/prod".to_owned();
    let lag = |since, why: Option<&str>| {
        vec![(part.clone(), Behind { node: "a".into(), since, rejection: why.map(Into::into) })]
    };
    replica.behind = lag(replica.now, None);
    assert_eq!(replica.run(1), 0);
    replica.run(5);
    assert_eq!((replica.reason(Kind::Stage, "prod"), replica.reason(Kind::Route, "get")), ("Pending", "Served"));
    replica.behind = lag(replica.now, Some("no"));
    replica.run(1);
    assert_eq!(replica.reason(Kind::Stage, "prod"), "Rejected");
    replica.behind.clear();
    replica.run(1);
    assert_eq!(replica.reason(Kind::Stage, "prod"), "Served");

    // A pod that takes traffic gets time to find this replica.
    replica.records.expect_pods(vec!["a".into()]);
    replica.pods.clear();
    assert_eq!(replica.run(30), 0);
    replica.run(20);
    assert_eq!(replica.reason(Kind::Route, "get"), "NoDataPlane");
}

#[test]
fn a_follower_that_missed_the_last_good_state_comes_to_agree() {
    let (mut leader, mut follower) = (Replica::new(), Replica::new());
    leader.apply(Kind::Route, "get", route("http://pets/brief"));
    leader.step();
    leader.apply(Kind::Route, "get", route(BROKEN));
    leader.run(3);
    leader.objects.values().for_each(|object| follower.see(object.clone()));
    follower.records.compiled(follower.compiler.compile(), follower.now);
    assert_ne!(follower.newest(), leader.newest());

    assert!(follower.records.fallbacks(follower.now).is_empty());
    for (api, revision) in follower.records.fallbacks(follower.now + super::DISAGREEMENT) {
        follower.compiler.fall_back(&api, &revision);
    }
    follower.compiler.compile();
    assert_eq!(follower.newest(), leader.newest());
}

#[test]
fn an_object_is_not_given_the_report_on_the_one_that_it_replaced() {
    let mut replica = Replica::new();
    let spec = Spec::parse(Kind::Route, &route(BROKEN)).unwrap();
    replica.see(Object { created: 1, ..Resource { key: key(Kind::Route, "get"), spec }.into() });
    assert!(replica.records.plan(&replica.compiler, 100, replica.now).is_empty());
    let job = replica.compiler.next_job().unwrap();
    replica.records.due.insert(key(Kind::Route, "get"));
    assert!(replica.records.plan(&replica.compiler, 100, replica.now).is_empty());
    replica.compiler.finish(job.run());
    replica.run(2);
    assert_eq!(replica.reason(Kind::Route, "get"), "Invalid");
}

#[test]
fn a_domain_is_not_ready_before_the_stage_that_it_maps() {
    let mut replica = Replica::new();
    replica.apply(Kind::Stage, "next", json!({"apiRef": {"name": "pets"}, "stageName": "next"}));
    replica.apply(
        Kind::DomainName,
        "www",
        json!({"domainName": "a.test", "apiMappings": [{"stageRef": {"name": "next"}}]}),
    );
    let domains = replica.compiler.next_job().unwrap();
    replica.compiler.finish(domains.run());
    replica.records.compiled(replica.compiler.take_changes(), replica.now);
    assert!(replica.records.objects[&key(Kind::DomainName, "www")].report.is_some());
    assert!(replica.records.plan(&replica.compiler, 100, replica.now).is_empty());
    replica.run(2);
    assert_eq!(replica.reason(Kind::DomainName, "www"), "Served");
}

#[test]
fn an_api_that_is_edited_faster_than_it_compiles_still_has_its_revisions_stored() {
    let mut replica = Replica::new();
    replica.apply(Kind::RestApi, "pets", json!({"revisionHistoryLimit": 1, "minimumCompressionSize": 1}));
    replica.records.compiled(replica.compiler.compile(), replica.now);
    replica.apply(Kind::RestApi, "pets", json!({"revisionHistoryLimit": 1, "minimumCompressionSize": 2}));
    replica.records.bursts.clear();
    replica.records.due = [key(Kind::RestApi, "pets")].into();
    assert!(matches!(replica.records.plan(&replica.compiler, 100, replica.now)[..], [Write::Revision { .. }, ..]));
}

#[test]
fn an_object_that_is_mended_becomes_ready_after_a_brief_lag() {
    let mut replica = Replica::new();
    replica.stage(Some("no-such-revision"));
    replica.run(5);
    replica.stage(None);
    replica.behind = vec![("stage/shop/prod".into(), Behind { node: "a".into(), since: replica.now, rejection: None })];
    replica.run(1);
    replica.behind.clear();
    replica.run(1);
    assert_eq!(replica.reason(Kind::Stage, "prod"), "Served");
}
