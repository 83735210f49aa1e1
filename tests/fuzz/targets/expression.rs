//! One text, in each place of a Route where the compiler parses one.
#![no_main]

use portico_compiler::{Compiler, Installation};
use portico_crds::{Key, Kind, Resource, Spec};
use serde_json::{Value, json};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut compiler = Compiler::new(Installation::default());
    let mut add = |kind, name: &str, spec: Value| {
        let spec = Spec::parse(kind, &spec).expect("the shape is right, whatever the text");
        compiler.upsert(Resource { key: Key::new(kind, "default", name), spec }.into());
    };
    let apis =
        [("RestApi", Kind::RestApi, "integration.request.header.a"), ("HttpApi", Kind::HttpApi, "append:header.a")];
    for (name, kind, target) in apis {
        add(kind, name, json!({}));
        let integration = json!({"type": "HTTP_PROXY", "uri": text, "requestParameters": {target: text, text: "'a'"}});
        let api = json!({"name": name, "kind": name});
        add(Kind::Route, name, json!({"apiRef": api, "method": "GET", "path": "/{a}", "integration": integration}));
        let mock = json!({"type": "MOCK"});
        add(
            Kind::Route,
            &format!("{name}2"),
            json!({"apiRef": api, "method": "GET", "path": text, "integration": mock}),
        );
    }
    add(Kind::WebSocketApi, "sockets", json!({"routeSelectionExpression": text}));
    compiler.compile();
});
