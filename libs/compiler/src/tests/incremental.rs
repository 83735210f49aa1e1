use super::*;

#[test]
fn an_edit_sends_what_it_touches() {
    let mut session = Session::new();
    let routes = (0..2000).map(|number| route(&format!("r{number}"), "http://a.test"));
    session.apply(routes.chain([object(Kind::RestApi, "api", json!({})), stage(None)]));
    let update = session.apply([route("r7", "http://b.test")]);
    let kinds: Vec<_> = update.parts.iter().map(|part| part.name.split('/').next().unwrap()).collect();
    assert_eq!(kinds, ["deployment", "route", "routes", "stage"]);
    assert!(update.parts.iter().map(|part| part.body.len()).sum::<usize>() < 5000);
    assert!(session.apply([route("r7", "http://b.test")]).is_empty());
}
