//! The `cors` trait, as Smithy's own converter writes it out: on a REST API as preflight operations and mapped
//! headers, and on an HTTP API as its CORS settings.

use std::collections::BTreeMap;

use serde_json::json;

use crate::files::Files;
use crate::names::pascal_case;
use crate::text::Node;

const INTEGRATION: &str = "x-amazon-apigateway-integration";
/// What the SDKs that Smithy generates send and read.
const SDK_REQUEST_HEADERS: [&str; 4] =
    ["Amz-Sdk-Invocation-Id", "Amz-Sdk-Request", "X-Amz-User-Agent", "X-Amzn-Trace-Id"];
const SDK_RESPONSE_HEADERS: [&str; 2] = ["X-Amzn-Errortype", "X-Amzn-Requestid"];
const BODY_HEADERS: [&str; 2] = ["Content-Length", "Content-Type"];

pub(super) struct Cors<'n> {
    pub(super) settings: &'n Node,
    pub(super) auth_headers: Vec<&'n str>,
}

/// In alphabetical order and once each, whatever their case.
fn sorted<'n>(names: impl IntoIterator<Item = &'n str>) -> Vec<&'n str> {
    names.into_iter().map(|name| (name.to_ascii_lowercase(), name)).collect::<BTreeMap<_, _>>().into_values().collect()
}

fn quoted(names: &[&str]) -> String {
    format!("'{}'", names.join(","))
}

impl<'n> Cors<'n> {
    fn origin(&self) -> &str {
        self.settings.text_of("origin").unwrap_or("*")
    }

    fn max_age(&self) -> &str {
        self.settings.text_of("maxAge").unwrap_or("600")
    }

    fn listed(&self, field: &str) -> impl Iterator<Item = &'n str> + use<'n> {
        self.settings.items_of(field).iter().filter_map(Node::as_str)
    }

    fn allowed<'o>(&'o self, operations: &[&'o Node]) -> Vec<&'o str> {
        let mut names = [&SDK_REQUEST_HEADERS[..], &self.auth_headers].concat();
        for operation in operations {
            let headers = operation.items_of("parameters").iter().filter(|it| it.text_of("in") == Some("header"));
            names.extend(headers.filter_map(|header| header.text_of("name")));
            names.extend(operation.get("requestBody").into_iter().flat_map(|_| BODY_HEADERS));
        }
        self.listed("additionalAllowedHeaders").for_each(|name| names.push(name));
        sorted(names)
    }

    fn exposed<'o>(&'o self, operations: &[&'o Node]) -> Vec<&'o str> {
        let responses = operations.iter().flat_map(|operation| operation.members_of("responses"));
        let mut names: Vec<_> = responses.flat_map(|(_, it)| it.members_of("headers")).map(|(name, _)| name).collect();
        names.extend(SDK_RESPONSE_HEADERS.into_iter().chain(BODY_HEADERS));
        self.listed("additionalExposedHeaders").for_each(|name| names.push(name));
        sorted(names)
    }

    pub(super) fn add_to_http_api(&self, document: &mut Node) {
        let operations: Vec<_> = document.members_of("paths").flat_map(|(_, item)| item.children()).collect();
        let settings = json!({
            "allowOrigins": [self.origin()],
            "allowMethods": ["*"],
            "allowHeaders": self.allowed(&operations),
            "exposeHeaders": self.exposed(&operations),
            "maxAge": self.max_age(),
        });
        document.set("x-amazon-apigateway-cors", self.settings.json(&settings));
    }

    pub(super) fn add_to_rest_api(&self, document: &mut Node, files: &Files) {
        let Some(paths) = document.get("paths").cloned() else { return };
        for (path, item) in paths.members().take_while(|_| !files.is_exhausted()) {
            let mut methods: Vec<_> =
                item.members().map(|(method, it)| (method, self.with_headers(it, files))).collect();
            if item.get("options").is_none() && files.spend_on(item, self.settings) {
                methods.push(("options", self.preflight(path, item)));
            }
            document.set_in(&["paths", path], item.map(methods));
        }
        let mut headers = json!({"gatewayresponse.header.Access-Control-Allow-Origin": quoted(&[self.origin()])});
        let exposed = sorted(self.listed("additionalExposedHeaders"));
        if !exposed.is_empty() {
            headers["gatewayresponse.header.Access-Control-Expose-Headers"] = quoted(&exposed).into();
        }
        let body = json!({"application/json": r#"{"message":$context.error.messageString}"#});
        let response = json!({"responseParameters": headers, "responseTemplates": body});
        let responses = self.settings.json(&json!({"DEFAULT_4XX": response, "DEFAULT_5XX": response}));
        document.set("x-amazon-apigateway-gateway-responses", responses);
    }

    fn with_headers(&self, written: &Node, files: &Files) -> Node {
        let mut operation = written.clone();
        let headers = [
            ("Access-Control-Allow-Origin", self.settings.text(quoted(&[self.origin()]))),
            ("Access-Control-Expose-Headers", self.settings.text(quoted(&self.exposed(&[written])))),
        ];
        if written.get(INTEGRATION).is_some() && written.dig(&[INTEGRATION, "responses", "default"]).is_none() {
            operation.set_in(&[INTEGRATION, "responses", "default", "statusCode"], self.settings.text("200"));
        }
        let mapped = operation.dig(&[INTEGRATION, "responses"]).cloned();
        for (name, value) in &headers {
            for (status, _) in written.members_of("responses") {
                operation.set_in(&["responses", status, "headers", name], value.empty_map());
            }
            for pattern in mapped.iter().flat_map(Node::keys).take_while(|_| files.spend(written, value.weight())) {
                let target = format!("method.response.header.{name}");
                operation.set_in(&[INTEGRATION, "responses", pattern, "responseParameters", &target], value.clone());
            }
        }
        operation
    }

    fn preflight(&self, path: &str, item: &Node) -> Node {
        let operations: Vec<_> = item.children().collect();
        let methods = quoted(&sorted(item.keys())).to_ascii_uppercase();
        let headers = [
            ("Access-Control-Allow-Origin", quoted(&[self.origin()])),
            ("Access-Control-Allow-Methods", methods),
            ("Access-Control-Allow-Headers", quoted(&self.allowed(&operations))),
            ("Access-Control-Max-Age", quoted(&[self.max_age()])),
        ];
        let bodies = operations.iter().filter_map(|operation| operation.dig(&["requestBody", "content"]));
        let media_types = bodies.flat_map(Node::keys).chain(["application/json"]);
        let templates: BTreeMap<_, _> = media_types.map(|name| (name, r#"{"statusCode":200}"#)).collect();
        let declared: BTreeMap<_, _> = headers.iter().map(|(name, _)| (name, json!({}))).collect();
        let mapped: BTreeMap<_, _> =
            headers.iter().map(|(name, to)| (format!("method.response.header.{name}"), to)).collect();
        self.settings.json(&json!({
            "operationId": format!("Cors{}", pascal_case(path)),
            "description": "Answers CORS preflights",
            "responses": {"200": {"description": "What a browser may send", "headers": declared}},
            INTEGRATION: {
                "type": "mock",
                "passthroughBehavior": "when_no_match",
                "contentHandling": "CONVERT_TO_TEXT",
                "requestTemplates": templates,
                "responses": {"default": {"statusCode": "200", "responseParameters": mapped}},
            },
        }))
    }
}
