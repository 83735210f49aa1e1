//! What the gateway relies on beyond a template's output.

use serde_json::json;

use super::{Request, render, with_body};
use crate::{JsonPath, Overrides, ParamKind, RenderError, Template};

fn apply(template: &str, overrides: &mut Overrides) -> Result<String, RenderError> {
    Template::parse(template).unwrap().render(&with_body(""), overrides)
}

#[test]
fn templates_paths_and_overrides_cross_threads() {
    fn shareable<T: Send + Sync>(_: &T) {}
    shareable(&(Template::parse("").unwrap(), JsonPath::parse("a").unwrap(), Overrides::default()));
}

#[test]
fn overrides_carry_from_request_to_response() {
    let mut overrides = Overrides::default();
    let request = "#set($context.requestOverride.header.a = ['x', 2])#set($context.requestOverride.path.id = {'k': 1})\
        #set($context.responseOverride.status = 444)#set($context.responseOverride.note = 'n')#stop";
    apply(request, &mut overrides).unwrap();
    let response = "#set($context.responseOverride.header['X-A'] = $context.requestOverride.header.a[0])\
        $context.responseOverride.note $context.responseOverride.status";
    assert_eq!(apply(response, &mut overrides).unwrap(), "n 444");
    assert_eq!(overrides.request(ParamKind::Header), [("a".to_owned(), vec!["x".to_owned(), "2".to_owned()])]);
    assert_eq!(overrides.request(ParamKind::Path), [("id".to_owned(), vec!["{k=1}".to_owned()])]);
    assert_eq!(overrides.request(ParamKind::Query), []);
    assert_eq!(overrides.response_headers(), [("X-A".to_owned(), vec!["x".to_owned()])]);
    assert_eq!(overrides.response_status().as_deref(), Some("444"));
}

#[test]
fn an_override_keeps_its_first_value() {
    let template = "#foreach($v in ['a', 'b'])#set($context.requestOverride.header.once = $v)#end";
    let mut overrides = Overrides::default();
    apply(template, &mut overrides).unwrap();
    assert_eq!(overrides.request(ParamKind::Header), [("once".to_owned(), vec!["a".to_owned()])]);
}

#[test]
fn a_parameter_is_sought_in_path_then_query_then_header() {
    let group = |names: &[&str], value: &str| names.iter().map(|name| ((*name).into(), value.into())).collect();
    let (path, query, headers) = (group(&["a"], "p"), group(&["a", "b"], "q"), group(&["a", "b", "c"], "h"));
    let template = Template::parse("$input.params('a')$input.params('b')$input.params('c')").unwrap();
    let request = Request { path, query, headers, ..Request::default() };
    assert_eq!(template.render(&request, &mut Overrides::default()).unwrap(), "pqh");
}

#[test]
fn a_malformed_body_matters_only_when_it_is_parsed() {
    for body in ["{a", r#"{"a": 1,}"#, "[1 2]", " {} x", "[\"\n\"]", "{'a': 1}", "[1,]", "[01]", "[1.e1]"] {
        assert!(matches!(render("$input.json('$')", body), Err(RenderError::MalformedBody(_))), "{body}");
        assert_eq!(render("$input.body", body).unwrap(), body);
    }
}

#[test]
fn a_large_map_keeps_its_order() {
    let template = "#set($m = {})#foreach($i in [1..20])#set($m[\"k$i\"] = $i)#end#set($m.k2 = 0)\
        $m.remove('k1') $m.size() $m.k20 $m.values().toArray().subList(0, 3)";
    assert_eq!(render(template, "").unwrap(), "1 19 20 [0, 3, 4]");
}

#[test]
fn parse_errors_are_located() {
    for (template, line, column) in
        [("a\né #if(true)", 2, 3), ("#set($a = )", 1, 11), ("\n$s.split('(')", 2, 10), ("$input.path('$.')", 1, 13)]
    {
        let error = Template::parse(template).unwrap_err();
        assert_eq!((error.line, error.column), (line, column), "{error}");
    }
}

#[test]
fn paths_select_from_json() {
    let document = json!({"a": [{"b": 1}, {"b": 2}], "n": null});
    for (path, expected) in [
        ("$.a[1].b", Some(json!(2))),
        ("a[0]", Some(json!({"b": 1}))),
        ("a[?(@.b > 1)].b", Some(json!([2]))),
        ("$..b", Some(json!([1, 2]))),
        ("n", Some(json!(null))),
        ("a[2]", None),
        ("a[0][0]", None),
    ] {
        assert_eq!(JsonPath::parse(path).unwrap().select(&document), expected, "{path}");
    }
}
