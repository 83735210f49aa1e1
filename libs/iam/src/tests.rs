use proptest::prelude::*;
use serde_json::{Value, json};

use crate::Decision::{Allow, Deny, Silent};
use crate::*;

const ARN: &str = "arn:aws:execute-api:r:1:id/prod/GET/pets/ann";

/// A statement that allows everything, with elements replaced or (by null) removed.
fn parse(changes: Value) -> Result<Policy, PolicyError> {
    let mut statement = json!({"Effect": "Allow", "Principal": "*", "Action": "*", "Resource": "*"});
    statement.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    Policy::parse(&json!({"Version": "2012-10-17", "Statement": [statement]}), PolicyKind::Resource)
}

fn anonymous(resource: &str) -> Request<'_> {
    Request { action: "execute-api:Invoke", resource, caller: None, keys: &|_| Vec::new() }
}

fn allows(changes: Value, key: &str, values: &[&str]) -> bool {
    let keys = |name: &str| values.iter().filter(|_| name == key).map(|v| v.to_string()).collect();
    parse(changes).unwrap().evaluate(&Request { keys: &keys, ..anonymous(ARN) }) == Allow
}

#[test]
fn outcome_tables() {
    for (caller, resource, table_a, table_b) in [
        (Allow, Allow, true, true),
        (Allow, Silent, true, false),
        (Allow, Deny, false, false),
        (Silent, Allow, true, false),
        (Silent, Silent, false, false),
        (Silent, Deny, false, false),
        (Deny, Allow, false, false),
        (Deny, Silent, false, false),
        (Deny, Deny, false, false),
    ] {
        assert_eq!(
            [true, false].map(|same| admits(caller, resource, same)),
            [table_a, table_b],
            "{caller:?} {resource:?}"
        );
    }
}

#[test]
fn condition_operators() {
    type Values = &'static [&'static str];
    let rows: &[(&str, Value, Values, Values, bool)] = &[
        // Operator, operands, values that pass, values that fail, outcome for an absent key.
        ("StringEquals", json!(["a*", "b"]), &["a*"], &["ab"], false),
        ("StringEqualsIfExists", json!("a"), &["a"], &["A"], true),
        ("StringNotEquals", json!(["a", "b"]), &["c"], &["b"], true),
        ("StringNotEqualsIgnoreCase", json!("É"), &["e"], &["é"], true),
        ("StringLike", json!("a?c*"), &["aéc"], &["ac"], false),
        ("NumericLessThan", json!(10), &["9.5"], &["10"], false),
        ("NumericNotEquals", json!("1"), &["2"], &["1.0"], true),
        ("DateGreaterThanEquals", json!("2020-01-01"), &["1577836800"], &["2019-12-31T23:59:59Z"], false),
        ("Bool", json!(true), &["true"], &["false"], false),
        ("BinaryEquals", json!("YQ=="), &["YQ=="], &["Yg=="], false),
        ("IpAddress", json!(["192.0.2.7/24", "::1"]), &["::ffff:192.0.2.9"], &["192.0.3.1"], false),
        ("NotIpAddress", json!("192.0.2.1"), &["192.0.2.2"], &["192.0.2.1"], true),
        ("ArnLike", json!("arn:*:iam::1:user/*"), &["arn:aws:iam::1:user/a:b"], &["arn:a:b:iam::1:user/a"], false),
        ("ForAllValues:StringEquals", json!(["a", "b"]), &["b", "a"], &["a", "c"], true),
        ("ForAnyValue:StringNotLike", json!("a*"), &["ab", "c"], &["ab", "ac"], false),
        ("Null", json!("false"), &["a"], &[], false),
        ("Null", json!(true), &[], &["a"], true),
    ];
    for (operator, operands, pass, fail, absent) in rows {
        let holds =
            |values| allows(json!({"Condition": {*operator: {"AWS:Tag/Team": operands}}}), "aws:tag/Team", values);
        assert_eq!((holds(pass), holds(fail), holds(&[])), (true, false, *absent), "{operator}");
    }
}

#[test]
fn case_negation_and_variables() {
    for (changes, name, expected) in [
        (json!({"Action": "EXECUTE-API:inv*"}), &[][..], true),
        (json!({"Resource": "*/get/*"}), &[], false),
        (json!({"Action": null, "NotAction": "execute-api:*"}), &[], false),
        (json!({"Resource": null, "NotResource": "*/admin/*"}), &[], true),
        (json!({"Resource": "*/pets/${aws:UserName}"}), &["ann"], true),
        (json!({"Resource": "*/pets/${aws:username}"}), &["*"], false),
        (json!({"Resource": "*/pets/${aws:username}*"}), &[], false),
        (json!({"Resource": "*/pets/${aws:username, 'ann'}"}), &[], true),
        (json!({"Resource": "*/pets/${*}"}), &[], false),
    ] {
        assert_eq!(allows(changes.clone(), "aws:username", name), expected, "{changes}");
    }
}

#[test]
fn principals() {
    let caller = Some(Caller { arn: "arn:aws:sts::1:assumed-role/ops/ann", account: "1" });
    for (principal, expected) in [
        ("1", Allow),
        ("2", Silent),
        ("arn:aws:iam::1:root", Allow),
        ("arn:aws:iam::1:role/path/ops", Allow),
        ("arn:aws:iam::1:role/op", Silent),
        ("arn:aws:iam::2:role/ops", Silent),
        ("arn:aws:iam::1:user/ann", Silent),
    ] {
        let request = Request { caller, ..anonymous(ARN) };
        let named = parse(json!({"Principal": {"AWS": principal}})).unwrap();
        assert_eq!((named.evaluate(&request), named.evaluate(&anonymous(ARN))), (expected, Silent), "{principal}");
        let others = parse(json!({"Principal": null, "NotPrincipal": {"AWS": principal}})).unwrap();
        assert_ne!(others.evaluate(&request), expected, "{principal}");
    }
}

#[test]
fn early_denial_waits_for_whatever_depends_on_the_caller() {
    for (mut changes, early) in [
        (json!({"Condition": {"StringNotEquals": {"aws:SourceVpce": "v"}}}), true),
        (json!({"Condition": {"StringNotEquals": {"aws:PrincipalOrgID": "o"}}}), false),
        (json!({"Principal": null, "NotPrincipal": {"AWS": "1"}}), false),
        (json!({"Resource": null, "NotResource": "*/${aws:username}"}), false),
    ] {
        changes["Effect"] = "Deny".into();
        let policy = parse(changes).unwrap();
        assert_eq!(policy.evaluate(&anonymous(ARN)), Deny);
        assert_eq!(policy.denies_before_authentication(&anonymous(ARN)), early);
    }
}

#[test]
fn short_resources_expand() {
    for resource in ["execute-api:/prod/*/${aws:username, 'ann'}", "execute-api:*"] {
        let mut policy = parse(json!({"Resource": resource})).unwrap();
        assert_eq!(policy.evaluate(&anonymous(ARN)), Silent);
        policy.expand_resources("execute-api:/", "arn:aws:execute-api:r:1:id/");
        policy.expand_resources("execute-api:*", "arn:aws:execute-api:r:1:id/*");
        assert_eq!(policy.evaluate(&anonymous(ARN)), Allow);
    }
}

#[test]
fn errors_name_their_place() {
    for (changes, pointer) in [
        (json!({"Effect": "Permit"}), "/Effect"),
        (json!({"Conditions": {}}), "/Conditions"),
        (json!({"Principal": null}), ""),
        (json!({"Principal": {"AWS": "arn:aws:iam::1:user/*"}}), "/Principal/AWS"),
        (json!({"NotAction": "a"}), "/NotAction"),
        (json!({"Condition": {"StringIs": {}}}), "/Condition/StringIs"),
        (json!({"Condition": {"IpAddress": {"a/b": ["::1", "x"]}}}), "/Condition/IpAddress/a~1b/1"),
    ] {
        assert_eq!(parse(changes).unwrap_err().pointer, format!("/Statement/0{pointer}"));
    }
}

fn by_definition(pattern: &[u8], text: &[u8]) -> bool {
    match pattern {
        [] => text.is_empty(),
        [b'*', rest @ ..] => (0..=text.len()).any(|skip| by_definition(rest, &text[skip..])),
        [c, rest @ ..] => text.first().is_some_and(|t| t == c || *c == b'?') && by_definition(rest, &text[1..]),
    }
}

proptest! {
    #[test]
    fn wildcards_follow_their_definition(pattern in "[ab*?]{0,7}", text in "[ab]{0,8}") {
        let decision = parse(json!({"Resource": pattern})).unwrap().evaluate(&anonymous(&text));
        prop_assert_eq!(decision == Allow, by_definition(pattern.as_bytes(), text.as_bytes()));
    }
}
