use portico_crds::Data;

use super::*;

fn first_problem(object: Object) -> String {
    let (mut session, key) = (Session::new(), object.key.clone());
    session.apply([object]);
    let (_, report) = session.compiler.reports().find(|(reported, _)| **reported == key).unwrap();
    report.obstacle().map(|problem| format!("{}: {}", problem.pointer, problem.message)).unwrap_or_default()
}

#[test]
fn a_malformed_object_still_follows_its_secret() {
    let keys = |id: &str| -> Object {
        let entries = [("AWS_ACCESS_KEY_ID".into(), id.into()), ("AWS_SECRET_ACCESS_KEY".into(), "secret".into())];
        Resource { key: key(Kind::Secret, "keys"), spec: Spec::Data(Data(entries.into())) }.into()
    };
    let mut session = Session::new();
    let spec = json!({"url": "http://a.test", "credentialsSecretRef": {"name": "keys"}});
    session.apply([keys("OLDKEY"), object(Kind::Backend, "b", spec)]);
    assert!(session.apply([object(Kind::Backend, "b", json!({"url": 7}))]).is_empty());
    let update = session.apply([keys("NEWKEY")]);
    assert!(update.parts.iter().any(|part| String::from_utf8_lossy(&part.body).contains("NEWKEY")));
}

#[test]
fn firewall_mistakes_are_named() {
    let problem = |statements: &[(&str, Value)]| {
        let rule = |(priority, (name, statement))| json!({"Name": name, "Priority": priority, "Statement": statement, "Action": {"Block": {}}});
        let rules: Vec<_> = statements.iter().cloned().enumerate().map(rule).collect();
        first_problem(object(Kind::WebAcl, "acl", json!({"defaultAction": {"Allow": {}}, "rules": rules})))
    };
    let rate =
        |window| json!({"RateBasedStatement": {"Limit": 10, "AggregateKeyType": "IP", "EvaluationWindowSec": window}});
    let misspelt = json!({"RegexString": "a", "FieldToMatch": {"UriPath": {}}, "TextTransformation": []});
    assert_eq!(problem(&[("a", rate(60)), ("b", rate(60))]), "");
    assert!(problem(&[("a", rate(60)), ("b", rate(60)), ("a", rate(60))]).ends_with("the same Priority or Name"));
    assert!(problem(&[("a", rate(7200))]).ends_with("/EvaluationWindowSec: expected 1 to 3600 seconds"));
    assert!(
        problem(&[("a", json!({"RegexMatchStatement": misspelt}))])
            .ends_with("TextTransformation is not supported here")
    );
}

#[test]
fn web_socket_messages_have_a_ceiling() {
    let spec =
        json!({"routeSelectionExpression": "$request.body.action", "connectionLimits": {"maxMessageBytes": 1 << 30}});
    let problem = first_problem(object(Kind::WebSocketApi, "api", spec));
    assert_eq!(problem, "/spec/connectionLimits/maxMessageBytes: the most is 10485760");
}
