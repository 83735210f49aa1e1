use serde_json::json;

use crate::limits::{MAX_NESTING, MAX_OPERATORS};
use crate::*;

fn ask(namespace: &str, text: &str) -> Result<bool, CedarError> {
    let claims = json!({
        "sub": "ann", "groups": ["admins"], "level": 3, "ratio": 0.5, "none": null,
        "boss": {"__entity": {"type": "User", "id": "ann"}},
    });
    let (claims, context) = (claims.as_object().unwrap(), &json!({"path": {"id": "7"}}));
    let query =
        Query { namespace, claims, groups_claim: "groups", action: "get /pets/{id}", resource: "pets", context };
    Policies::parse(text)?.allows(&query)
}

fn when(condition: &str) -> String {
    format!("permit(principal, action, resource) when {{ {condition} }};")
}

#[test]
fn entities_are_namespaced() {
    let text = r#"permit(principal in A::UserGroup::"admins", action == A::Action::"get /pets/{id}",
                         resource == A::Application::"pets");"#;
    assert_eq!([ask("A", text), ask("B", text), ask("", &text.replace("A::", ""))], [Ok(true), Ok(false), Ok(true)]);
    assert!(matches!(ask("a b", text), Err(CedarError::Query(_))));
}

#[test]
fn claims_are_plain_data() {
    assert_eq!(
        ask("", &when(r#"principal == User::"ann" && principal.level > 2 && context.path.id == "7""#)),
        Ok(true)
    );
    assert_eq!(ask("", &when("principal has ratio || principal has none || principal.boss == principal")), Ok(false));
}

#[test]
fn an_erring_forbid_denies() {
    let erring = when("principal.missing");
    assert_eq!(ask("", &(when("true") + &erring)), Ok(true));
    assert_eq!(ask("", &(when("true") + &erring.replace("permit", "forbid"))), Ok(false));
}

#[test]
fn errors_name_their_place() {
    assert!(matches!(Policies::parse("\npermit(,);"), Err(CedarError::Parse { line: 2, column: 8, .. })));
    assert!(Policies::parse("permit(principal == ?principal, action, resource);").is_err());
}

#[test]
fn depth_is_bounded() {
    let nested = |n| format!("{}true{}", "(".repeat(n), ")".repeat(n));
    let chained = |n| format!("true{}", " && principal has sub".repeat(n));
    assert_eq!(ask("", &when(&nested(MAX_NESTING - 1))), Ok(true));
    assert_eq!(ask("", &when(&format!(r#""\"{}" != """#, "(".repeat(99)))), Ok(true));
    assert!(ask("", &when(&chained(MAX_OPERATORS - 1))).is_ok());
    for condition in [nested(9999), chained(9999), "if ".repeat(9999), format!("context{}", r#"["a"]"#.repeat(9999))] {
        assert!(ask("", &when(&condition)).unwrap_err().to_string().contains("split it"));
    }
}
