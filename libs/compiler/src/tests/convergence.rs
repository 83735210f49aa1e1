//! Operator replicas see the same objects in different orders and batches, and must come to the same config.

use std::collections::BTreeMap;

use fastrand::Rng;
use portico_crds::{Data, Key, Kind, Resource, Spec};
use serde_json::{Value, json};

use crate::{Changes, Compiler, Installation, Object, Report};

pub(super) const KINDS: [Kind; 11] = [
    Kind::Secret,
    Kind::Backend,
    Kind::Authorizer,
    Kind::Model,
    Kind::RestApi,
    Kind::HttpApi,
    Kind::Route,
    Kind::UsagePlan,
    Kind::ApiKey,
    Kind::Stage,
    Kind::DomainName,
];
/// So few that objects keep finding, missing and contesting each other.
const NAMES: [&str; 3] = ["a", "b", "c"];
/// The Authorizer that is never deleted.
pub(super) const LASTING: &str = "a";

pub(super) fn name(random: &mut Rng) -> &'static str {
    NAMES[random.usize(..NAMES.len())]
}

/// Its route may be replaced by a Route object.
fn definition(path: &str, link: &str) -> String {
    let integration =
        json!({"type": "http_proxy", "uri": "http://a/", "connectionType": "VPC_LINK", "connectionId": link});
    let operation = json!({"get": {"x-amazon-apigateway-integration": integration}});
    json!({"openapi": "3.0.1", "paths": {format!("/{path}"): operation}}).to_string()
}

/// A spec under which no API is broken, since a broken one rightly depends on its past.
pub(super) fn spec(key: &Key, random: &mut Rng) -> Value {
    let (first, second) = (name(random), name(random));
    match key.kind {
        Kind::Backend => json!({"connectionIds": [first], "service": {"name": second, "port": 80}}),
        Kind::Authorizer => {
            json!({"type": "JWT", "jwtConfiguration": {"issuer": "https://login.test", "audience": [first]}})
        }
        // Routes may name these two whether they exist or not.
        Kind::Model => json!({
            "apiRef": {"name": first}, "schema": {"description": second, "items": {"$ref": "#"}},
            "name": match &*key.name { "a" => "Empty", "b" => "Error", other => other },
        }),
        Kind::RestApi => json!({
            "description": first, "requestValidator": {"validateRequestBody": random.bool()},
            "definition": random.bool().then(|| json!({"inline": definition(second, name(random))})),
            "defaultAuthorizerRef": random.bool().then(|| json!({"name": LASTING})),
        }),
        Kind::HttpApi => json!({"target": format!("http://{first}")}),
        Kind::Route => json!({
            "apiRef": {"name": first}, "method": "GET", "path": format!("/{}", key.name), "apiKeyRequired": random.bool(),
            "requestModels": {"application/json": if random.bool() { "Empty" } else { "Error" }},
            "integration": {"type": "HTTP_PROXY", "uri": "http://a/", "connectionType": "VPC_LINK", "connectionId": second},
        }),
        Kind::UsagePlan => json!({"usagePlanId": first, "stageRefs": [{"name": second}]}),
        Kind::ApiKey => json!({
            "id": name(random), "secretRef": {"name": first, "key": "value"}, "usagePlanRefs": [{"name": second}],
        }),
        Kind::Stage if random.bool() => json!({"apiRef": {"name": first}, "stageName": second}),
        Kind::Stage => json!({"apiRef": {"name": first, "kind": "HttpApi"}, "stageName": "$default"}),
        _ => {
            let host = if first == "a" { "*" } else { first };
            json!({"domainName": format!("{host}.test"), "apiMappings": [{"stageRef": {"name": second}}]})
        }
    }
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Outcome {
    pub(super) parts: BTreeMap<String, u64>,
    pub(super) reports: BTreeMap<Key, Report>,
}

impl Outcome {
    pub(super) fn follow(&mut self, compiler: &mut Compiler) {
        self.apply(compiler.compile());
    }

    pub(super) fn apply(&mut self, changes: Changes) {
        changes.update.removed.iter().for_each(|name| assert!(self.parts.remove(name).is_some()));
        self.parts.extend(changes.update.parts.into_iter().map(|part| (part.name, part.version)));
        for (key, report) in changes.reports {
            match report {
                Some(report) => self.reports.insert(key, Report::clone(&report)),
                None => self.reports.remove(&key),
            };
        }
    }
}

pub(super) fn set_endpoints(compiler: &mut Compiler, (namespace, service): (&str, &str), pods: u8) {
    let addresses = (1..pods).map(|pod| ([10, 0, 0, pod], 8080).into()).collect();
    compiler.set_endpoints(namespace, service, (pods > 0).then(|| [(80, addresses)].into()));
}

#[test]
fn any_history_ends_where_a_fresh_start_does() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (mut compiler, mut outcome) = (Compiler::new(Installation::default()), Outcome::default());
        let (mut objects, mut services) = (BTreeMap::<Key, Object>::new(), BTreeMap::new());
        for namespace in ["other", "shop"] {
            let key = Key::new(Kind::Authorizer, namespace, LASTING);
            let spec = Spec::parse(key.kind, &spec(&key, &mut random)).unwrap();
            objects.insert(key.clone(), Resource { key, spec }.into());
        }
        objects.values().for_each(|object| compiler.upsert(object.clone()));
        for step in 1..=200 {
            let namespace = if random.u8(..4) == 0 { "other" } else { "shop" };
            let key = Key::new(KINDS[random.usize(..KINDS.len())], namespace, name(&mut random));
            match random.u8(..12) {
                0 => {
                    let (service, pods) = ((namespace, name(&mut random)), random.u8(..4));
                    services.insert(service, pods);
                    set_endpoints(&mut compiler, service, pods);
                }
                // An API breaks, and is mended before the next comparison.
                1 => {
                    let key = Key::new(Kind::Route, namespace, "broken");
                    let spec = Spec::parse(key.kind, &json!({"apiRef": {"name": name(&mut random)}})).unwrap();
                    compiler.upsert(Resource { key: key.clone(), spec }.into());
                    outcome.follow(&mut compiler);
                    compiler.remove(&key);
                }
                2..5 if (key.kind, &*key.name) != (Kind::Authorizer, LASTING) => {
                    objects.remove(&key);
                    compiler.remove(&key);
                }
                _ => {
                    let spec = match key.kind {
                        Kind::Secret => Spec::Data(Data([("value".into(), name(&mut random).into())].into())),
                        kind => Spec::parse(kind, &spec(&key, &mut random)).unwrap(),
                    };
                    let created = objects.get(&key).map_or(step / 10, |old| old.created);
                    let object = Object { generation: step, created, ..Resource { key: key.clone(), spec }.into() };
                    objects.insert(key, object.clone());
                    compiler.upsert(object);
                }
            }
            if step % 25 == 0 || random.bool() {
                outcome.follow(&mut compiler);
            }
            if step % 25 == 0 {
                let (mut fresh, mut expected) = (Compiler::new(Installation::default()), Outcome::default());
                objects.values().for_each(|object| fresh.upsert(object.clone()));
                services.iter().for_each(|(service, pods)| set_endpoints(&mut fresh, *service, *pods));
                expected.follow(&mut fresh);
                for (key, report) in &expected.reports {
                    assert_eq!(outcome.reports.get(key), Some(report), "seed {seed}, step {step}, {key}");
                }
                assert_eq!(outcome, expected, "seed {seed}, step {step}");
            }
        }
    }
}
