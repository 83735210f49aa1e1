//! One call to a management API.

use std::fmt;

use http::{Request, header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) struct Service {
    /// Its name in AWS's SDKs.
    pub(crate) id: &'static str,
    /// Its name in hosts, signatures and IAM actions.
    pub(crate) name: &'static str,
    /// Where a page has its items, and the token for the next.
    pub(crate) items: &'static str,
    pub(crate) token: &'static str,
    /// The parameter that asks for large pages.
    pub(crate) page_size: (&'static str, &'static str),
}

const REST: Service =
    Service { id: "API Gateway", name: "apigateway", items: "item", token: "position", page_size: ("limit", "500") };
const V2: Service =
    Service { id: "ApiGatewayV2", items: "items", token: "nextToken", page_size: ("maxResults", "100"), ..REST };
const WAF: Service = Service { id: "WAFV2", name: "wafv2", ..V2 };

#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) service: &'static Service,
    operation: &'static str,
    path: String,
    query: Vec<(&'static str, String)>,
    /// WAF takes its arguments as JSON.
    arguments: Option<Value>,
}

impl Call {
    pub(crate) fn rest(operation: &'static str, segments: &[&str]) -> Self {
        let path = segments.iter().map(|segment| format!("/{}", utf8_percent_encode(segment, RESERVED))).collect();
        Self { service: &REST, operation, path, query: Vec::new(), arguments: None }
    }

    pub(crate) fn v2(operation: &'static str, segments: &[&str]) -> Self {
        Self { service: &V2, ..Self::rest(operation, &[&["v2"], segments].concat()) }
    }

    pub(crate) fn waf(operation: &'static str, arguments: Value) -> Self {
        Self { service: &WAF, arguments: Some(arguments), ..Self::rest(operation, &[""]) }
    }

    /// An empty value is left out.
    pub(crate) fn with(mut self, name: &'static str, value: &str) -> Self {
        self.query.extend((!value.is_empty()).then(|| (name, value.to_owned())));
        self
    }

    pub(crate) fn request(&self, endpoint: &str) -> http::Result<Request<Vec<u8>>> {
        let pairs = self.query.iter().map(|(name, value)| format!("{name}={}", utf8_percent_encode(value, RESERVED)));
        let url = format!("{endpoint}{}?{}", self.path, pairs.collect::<Vec<_>>().join("&"));
        // Without this, API Gateway answers in HAL.
        let request = Request::get(url.trim_end_matches('?')).header(header::ACCEPT, "application/json");
        let Some(arguments) = &self.arguments else { return request.body(Vec::new()) };
        request
            .method("POST")
            .header(header::CONTENT_TYPE, "application/x-amz-json-1.1")
            .header("x-amz-target", format!("AWSWAF_20190729.{}", self.operation))
            .body(arguments.to_string().into_bytes())
    }

    /// What an IAM policy must allow.
    pub(crate) fn permission(&self, region: &str) -> String {
        match self.arguments {
            Some(_) => format!("wafv2:{}", self.operation),
            None if self.operation == "ListRoutingRules" => format!("apigateway:{}", self.operation),
            // ARNs do not have the version.
            None => format!("apigateway:GET on arn:*:apigateway:{region}::{}", self.path.trim_start_matches("/v2")),
        }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.arguments {
            Some(arguments) => write!(formatter, "{} of {}", self.operation, arguments["Name"]),
            None => write!(formatter, "{} (GET {})", self.operation, self.path),
        }
    }
}
