//! An IAM policy, then a NUL and the value of every condition key.
#![no_main]

use portico_iam::{Caller, Policy, PolicyKind, Request};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (document, value) = text.split_once('\0').unwrap_or((text, "192.0.2.1"));
    let Ok(document) = serde_json::from_str(document) else { return };
    let request = Request {
        action: "execute-api:Invoke",
        resource: "arn:aws:execute-api:us-east-1:1:api/prod/GET/pets/é",
        caller: Some(Caller { arn: "arn:aws:iam::1:user/ann", account: "1" }),
        keys: &|_| vec![value.to_owned()],
    };
    for policy in [PolicyKind::Identity, PolicyKind::Resource].iter().flat_map(|kind| Policy::parse(&document, *kind)) {
        policy.evaluate(&request);
        policy.denies_before_authentication(&request);
    }
});
