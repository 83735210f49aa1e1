//! The cases in `tests/vtl`, without a gateway.

use serde_json::Value;

use super::Request;
use crate::{Overrides, Template};

fn outcome(case: &Value) -> Result<String, String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let pairs = |field: &str| -> Vec<_> {
        case[field].as_object().into_iter().flatten().map(|(name, value)| (name.clone(), text(value))).collect()
    };
    let mut headers = pairs("headers");
    headers.push(("Content-Type".into(), case["contentType"].as_str().unwrap_or("application/json").into()));
    let request = Request {
        name: text(&case["name"]),
        body: text(&case["body"]),
        path: Vec::new(),
        query: pairs("query"),
        headers,
        stage_variables: pairs("stageVariables").into_iter().collect(),
    };
    let template = Template::parse(&text(&case["template"])).map_err(|error| error.to_string())?;
    template.render(&request, &mut Overrides::default()).map_err(|error| error.to_string())
}

fn check(file: &str) {
    let lines = std::fs::read_to_string(format!("{}/../../tests/vtl/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    assert!(lines.lines().count() >= 300);
    let failures: Vec<_> = lines
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter_map(|case| {
            let got = outcome(&case);
            (got.as_deref().ok() != case["expected"].as_str())
                .then(|| format!("{} {}\n  want {}\n  got  {got:?}", case["name"], case["template"], case["expected"]))
        })
        .collect();
    assert!(failures.is_empty(), "{} failed:\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn cases() {
    check("cases.jsonl");
}

#[test]
fn more_cases() {
    check("more-cases.jsonl");
}
