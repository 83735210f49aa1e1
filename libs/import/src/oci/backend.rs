//! A route's backend, as an integration.

use serde_json::json;

use super::warn_of_rest;
use crate::report::Problems;
use crate::text::Node;
use crate::{is_object_name, slug};

/// `.invalid` never resolves, so nothing is called until there is a Backend.
pub(super) const FUNCTION_ORIGIN: &str = "http://function.invalid";
/// Each with OCI's default, in seconds.
const TIMEOUTS: [(&str, f64); 3] =
    [("connectTimeoutInSeconds", 60.0), ("sendTimeoutInSeconds", 10.0), ("readTimeoutInSeconds", 10.0)];

pub(super) fn read(mut backend: Node, path: &str, problems: &Problems) -> Option<Node> {
    let kind = backend.take("type").unwrap_or_else(|| backend.text(""));
    let integration = match kind.as_str().unwrap_or_default().to_ascii_uppercase().as_str() {
        "HTTP_BACKEND" => http(&mut backend),
        "ORACLE_FUNCTIONS_BACKEND" => function(&mut backend, path),
        "STOCK_RESPONSE_BACKEND" => stock(&mut backend, problems),
        other => {
            problems.warn(&kind, format!("a backend of type `{other}` is left out, so the route has no integration"));
            return None;
        }
    };
    warn_of_rest(&backend, problems);
    Some(integration)
}

fn http(backend: &mut Node) -> Node {
    let mut integration = backend.map([("type", backend.text("HTTP_PROXY"))]).with("uri", backend.take("url"));
    // One deadline stands for OCI's three.
    if TIMEOUTS.iter().any(|(name, _)| backend.get(name).is_some()) {
        let seconds = |(name, default): (&str, f64)| match backend.take(name) {
            Some(written) => written.as_str().and_then(|text| text.parse().ok()).ok_or(written),
            None => Ok(default),
        };
        let total = TIMEOUTS.map(seconds).into_iter().sum::<Result<f64, Node>>();
        // What is not a number is refused where it was written.
        integration
            .set("timeoutInMillis", total.map_or_else(|bad| bad, |total| backend.plain((total * 1000.0).round())));
    }
    if let Some(skip) = backend.take("isSslVerifyDisabled")
        && !integration.text_of("uri").is_some_and(|uri| uri.starts_with("http://"))
        && skip.as_bool() != Some(false)
    {
        integration.set_in(&["tlsConfig", "insecureSkipVerification"], skip);
    }
    integration
}

/// An OCI function takes the HTTP request as it is.
fn function(backend: &mut Node, path: &str) -> Node {
    let id = backend.take("functionId").unwrap_or_else(|| backend.text(""));
    let uri = format!("{FUNCTION_ORIGIN}{}", path.replace("+}", "}"));
    id.map([("type", id.text("HTTP_PROXY")), ("uri", backend.text(uri)), ("backendRef", function_backend(&id))])
}

/// A reference to the Backend, named after a function's id, that says where the function now runs.
pub(super) fn function_backend(id: &Node) -> Node {
    let text = id.as_str().unwrap_or_default();
    id.map([("name", id.text(if is_object_name(text) { text.to_owned() } else { slug(text) }))])
}

fn stock(backend: &mut Node, problems: &Problems) -> Node {
    let mut response = backend.empty_map().with("statusCode", backend.take("status"));
    let mut media_type = "application/json".to_owned();
    for header in backend.take("headers").iter().flat_map(Node::items) {
        let (name, value) = (header.text_of("name").unwrap_or_default(), header.text_of("value").unwrap_or_default());
        let target = format!("method.response.header.{name}");
        if response.dig(&["responseParameters", &target]).is_some() {
            problems.warn(header, format!("only the last `{name}` header of a stock response is kept"));
        }
        if name.eq_ignore_ascii_case("content-type") {
            media_type = value.to_owned();
        }
        response.set_in(&["responseParameters", &target], header.text(format!("'{value}'")));
    }
    if let Some(body) = backend.take("body") {
        let text = body.as_str().map_or_else(|| body.to_json().to_string(), str::to_owned);
        // In `#[[ ]]#` VTL takes every character as it is.
        let literal = || format!("#[[{}]]#", text.replace("]]#", "]]]##[[]#"));
        response.set_in(
            &["responseTemplates", &media_type],
            body.text(if text.contains(['$', '#']) { literal() } else { text }),
        );
    }
    let templates = json!({"$default": r#"{"statusCode": 200}"#});
    backend
        .json(&json!({"type": "MOCK", "requestTemplates": templates}))
        .with("integrationResponses", backend.list([response]))
}
