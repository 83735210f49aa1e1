//! The Gateway API's objects, which are linked across namespaces.

use std::collections::BTreeMap;

use fastrand::Rng;
use portico_crds::{Key, Kind, Resource, Spec, gateway_api};
use serde_json::{Value, json};

use super::convergence::{self, Outcome, name, set_endpoints};
use crate::{Compiler, GatewaySettings, Installation, Object};

const CONTROLLER: &str = "test/portico";
const NAMESPACES: [&str; 2] = ["other", "shop"];

fn settings() -> GatewaySettings {
    GatewaySettings::in_cluster(CONTROLLER, "portico", "portico")
}

fn compiler() -> Compiler {
    Compiler::with_gateway_api(Installation::default(), settings())
}

fn object(key: &Key, spec: &Value) -> Object {
    Resource { key: key.clone(), spec: Spec::parse(key.kind, spec).unwrap() }.into()
}

fn pick<T: Copy>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())]
}

fn listeners(random: &mut Rng) -> Value {
    let listener = |own| {
        let from = pick(random, &["All", "All", "Same", "Selector"]);
        json!({
            "name": own, "port": pick(random, &[80, 81]), "protocol": pick(random, &["HTTP", "HTTP", "HTTP", "HTTPS"]),
            "hostname": pick(random, &[None, Some("b.test"), Some("*.test")]),
            "allowedRoutes": {"namespaces": {"from": from, "selector": {"matchLabels": {"team": "a"}}}},
        })
    };
    ["a", "b"].map(listener).into()
}

fn spec(key: &Key, random: &mut Rng) -> Value {
    let mut elsewhere =
        |kind: &str| json!({"kind": kind, "name": name(random), "namespace": pick(random, &NAMESPACES)});
    let (gateway, set, mut service) = (elsewhere("Gateway"), elsewhere("ListenerSet"), elsewhere("Service"));
    service["port"] = json!(80);
    match key.kind {
        Kind::GatewayClass => json!({"controllerName": pick(random, &[CONTROLLER, CONTROLLER, "test/another"])}),
        Kind::Namespace => json!({"team": name(random)}),
        Kind::Gateway => json!({
            "gatewayClassName": name(random), "listeners": listeners(random),
            "allowedListeners": {"namespaces": {"from": pick(random, &["All", "Same"])}},
        }),
        Kind::ListenerSet => json!({"parentRef": gateway, "listeners": listeners(random)}),
        Kind::HttpRoute | Kind::GrpcRoute => {
            let kind = pick(random, &["Authorizer", "UsagePlan"]);
            let filter = json!({"type": "ExtensionRef", "extensionRef": {"group": "portico.dev", "kind": kind, "name": name(random)}});
            let rules = json!([{"backendRefs": [service], "filters": [filter]}, {"backendRefs": [service]}]);
            json!({"parentRefs": [gateway, set], "hostnames": [pick(random, &["b.test", "c.test"])], "rules": rules})
        }
        Kind::ReferenceGrant => json!({
            "from": [{"group": gateway_api::GROUP, "kind": "HTTPRoute", "namespace": pick(random, &NAMESPACES)}],
            "to": [{"group": "", "kind": "Service", "name": random.bool().then(|| name(random))}],
        }),
        Kind::BackendTlsPolicy => json!({
            "targetRefs": [{"group": "", "kind": "Service", "name": name(random)}],
            "validation": {"hostname": format!("{}.test", key.name), "wellKnownCACertificates": "System"},
        }),
        Kind::Service => {
            let ports = [80, 81].map(|port| json!({"port": port, "targetPort": random.u16(10_000..10_012)}));
            json!({"ports": ports, "addresses": ["192.0.2.1"]})
        }
        _ => convergence::spec(key, random),
    }
}

fn random_key(random: &mut Rng) -> Key {
    let others = [Kind::Namespace, Kind::Service, Kind::Service, Kind::Authorizer, Kind::UsagePlan, Kind::DomainName];
    let kind = pick(random, &[&gateway_api::KINDS[..], &others].concat());
    let key = Key::new(kind, pick(random, &NAMESPACES), name(random));
    match kind {
        Kind::GatewayClass => Key::new(kind, "", key.name),
        Kind::Namespace => Key::new(kind, "", key.namespace),
        Kind::Service if random.bool() => settings().service_of(&Key { kind: Kind::Gateway, ..key }).unwrap(),
        _ => key,
    }
}

#[test]
fn any_history_ends_where_a_fresh_start_does() {
    let mut routes_served = 0;
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        let (mut followed, mut outcome) = (compiler(), Outcome::default());
        let (mut objects, mut services) = (BTreeMap::<Key, Object>::new(), BTreeMap::new());
        for step in 1..=300 {
            let key = random_key(&mut random);
            match random.u8(..12) {
                0 => {
                    let (service, pods) = ((pick(&mut random, &NAMESPACES), name(&mut random)), random.u8(..4));
                    services.insert(service, pods);
                    set_endpoints(&mut followed, service, pods);
                }
                1..3 => {
                    objects.remove(&key);
                    followed.remove(&key);
                }
                _ => {
                    let created = objects.get(&key).map_or(step / 10, |old| old.created);
                    let object = Object { generation: step, created, ..object(&key, &spec(&key, &mut random)) };
                    objects.insert(key, object.clone());
                    followed.upsert(object);
                }
            }
            // Edits also come between a route's two steps.
            match followed.next_job() {
                Some(job) if random.bool() => {
                    let (key, compiled) = (random_key(&mut random), job.run());
                    objects.remove(&key).into_iter().for_each(|_| followed.remove(&key));
                    followed.finish(compiled);
                }
                job => job.into_iter().for_each(|job| followed.finish(job.run())),
            }
            if step % 25 == 0 || random.bool() {
                outcome.follow(&mut followed);
            }
            if step % 25 == 0 {
                let (mut fresh, mut expected) = (compiler(), Outcome::default());
                objects.values().for_each(|object| fresh.upsert(object.clone()));
                services.iter().for_each(|(service, pods)| set_endpoints(&mut fresh, *service, *pods));
                expected.follow(&mut fresh);
                for key in objects.keys().chain(outcome.reports.keys()) {
                    assert_eq!(outcome.reports.get(key), expected.reports.get(key), "seed {seed}, step {step}, {key}");
                    assert_eq!(
                        followed.gateway_status(key),
                        fresh.gateway_status(key),
                        "seed {seed}, step {step}, {key}"
                    );
                }
                assert_eq!(outcome, expected, "seed {seed}, step {step}");
                routes_served += outcome.parts.keys().filter(|part| part.starts_with("httproute/")).count();
            }
        }
    }
    assert!(routes_served > 100, "the histories served only {routes_served} routes");
}

fn route(name: &str, service: &str) -> Object {
    let rules = json!([{"backendRefs": [{"name": service, "port": 80}]}]);
    object(&Key::new(Kind::HttpRoute, "shop", name), &json!({"parentRefs": [{"name": "edge"}], "rules": rules}))
}

/// With a Gateway, a Service and a route, all in the namespace `shop`.
fn serving(mut compiler: Compiler) -> Compiler {
    let listeners = json!([{"name": "http", "port": 80, "protocol": "HTTP"}]);
    compiler.upsert(object(&Key::new(Kind::GatewayClass, "", "a"), &json!({"controllerName": CONTROLLER})));
    compiler.upsert(object(
        &Key::new(Kind::Gateway, "shop", "edge"),
        &json!({"gatewayClassName": "a", "listeners": listeners}),
    ));
    compiler.upsert(object(&Key::new(Kind::Service, "shop", "a"), &json!({"ports": [{"port": 80}]})));
    compiler.upsert(route("first", "a"));
    compiler
}

fn sent(compiler: &mut Compiler) -> Vec<String> {
    compiler.compile().update.parts.into_iter().map(|part| part.name).collect()
}

#[test]
fn a_new_route_or_endpoint_sends_one_part() {
    let mut compiler = serving(compiler());
    compiler.compile();
    compiler.upsert(route("second", "a"));
    assert_eq!(sent(&mut compiler), ["httproute/shop/second"]);
    assert_eq!(
        compiler.gateway_status(&Key::new(Kind::Gateway, "shop", "edge")).unwrap().listeners[0].attached_routes,
        2
    );
    set_endpoints(&mut compiler, ("shop", "a"), 3);
    assert_eq!(sent(&mut compiler), ["upstream/shop/a/80"]);
}

#[test]
fn an_endpoint_change_does_not_wait_for_a_namespaces_rules() {
    let mut compiler = serving(compiler());
    compiler.compile();
    compiler.upsert(route("second", "a"));
    let held = compiler.next_job().unwrap();
    assert!(held.is_for_apis());
    set_endpoints(&mut compiler, ("shop", "a"), 3);
    assert_eq!(sent(&mut compiler), ["upstream/shop/a/80"]);
    compiler.finish(held.run());
    assert_eq!(sent(&mut compiler), ["httproute/shop/second"]);
}

#[test]
fn nothing_is_made_of_these_kinds_while_the_gateway_api_is_off() {
    assert_eq!(sent(&mut serving(Compiler::new(Installation::default()))), [portico_config::GATEWAY_PART]);
}

#[test]
fn each_gateway_has_a_service_name_of_its_own() {
    let long = "a".repeat(253);
    let gateways = [("a-b", "c"), ("a", "b-c"), ("a", "b.c"), ("a", &long), ("a", &long[1..])];
    let names = gateways
        .map(|(namespace, name)| settings().service_of(&Key::new(Kind::Gateway, namespace, name)).unwrap().name);
    assert!(names.iter().all(|name| name.len() <= 63 && !name.contains('.')), "{names:?}");
    assert_eq!(std::collections::BTreeSet::from(names.clone()).len(), names.len());
    // A new name would give every Gateway a new address.
    assert_eq!(names[0], "portico-a-b-c-2296386474e856510511");
}
