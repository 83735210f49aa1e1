mod budgets;
mod cases;
mod gateway;

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::{Host, Overrides, ParamKind, RenderError, Template};

/// A request as `tests/vtl/run` sends it.
#[derive(Default)]
struct Request {
    name: String,
    body: String,
    path: Vec<(String, String)>,
    query: Vec<(String, String)>,
    headers: Vec<(String, String)>,
    stage_variables: BTreeMap<String, String>,
}

impl Host for Request {
    fn body(&self) -> &str {
        &self.body
    }

    fn param(&self, kind: ParamKind, name: &str) -> Option<String> {
        self.params(kind).into_iter().find(|(known, _)| known == name).map(|(_, value)| value)
    }

    fn params(&self, kind: ParamKind) -> Vec<(String, String)> {
        match kind {
            ParamKind::Path => self.path.clone(),
            ParamKind::Query => self.query.clone(),
            ParamKind::Header => self.headers.clone(),
        }
    }

    fn stage_variables(&self) -> &BTreeMap<String, String> {
        &self.stage_variables
    }

    fn context(&self, name: &str) -> Option<Value> {
        Some(match name {
            "httpMethod" => json!("POST"),
            "path" => json!(format!("/test/{}", self.name)),
            "protocol" => json!("HTTP/1.1"),
            "requestId" => json!("00000000-0000-4000-8000-000000000000"),
            "requestTimeEpoch" => json!(1_735_689_600_000_i64),
            "resourcePath" => json!(format!("/{}", self.name)),
            "stage" => json!("test"),
            "identity" => json!({"sourceIp": "127.0.0.1", "userAgent": self.param(ParamKind::Header, "User-Agent")}),
            _ => return None,
        })
    }
}

fn with_body(body: &str) -> Request {
    Request { body: body.to_owned(), ..Request::default() }
}

fn render(template: &str, body: &str) -> Result<String, RenderError> {
    Template::parse(template).unwrap().render(&with_body(body), &mut Overrides::default())
}
