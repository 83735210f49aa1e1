//! The events that Lambda functions get, in payload formats 1.0 and 2.0.

use std::borrow::Cow;

use http::{HeaderMap, header};
use portico_config::mapping::Place;
use serde_json::{Map, Value, json};

use super::content;
use crate::config::{Integration, Mapping};
use crate::error::{Outcome, ResponseType};
use crate::exchange::{EventKind, Exchange};
use crate::paths::has_dot_segment;
use crate::state::grant::Grant;
use crate::text::{Query, header_text, media_type, percent_decoded};

/// The request as a function is told of it.
struct Told<'a> {
    headers: HeaderMap,
    query: Query<'a>,
    /// In place of the event's usual path.
    path: Option<String>,
}

impl<'a> Told<'a> {
    fn new(exchange: &'a Exchange, mappings: &'a [Mapping]) -> Self {
        let (mut headers, mut query) = (exchange.forwarded_headers(|_| true), Query(exchange.query.0.as_ref().into()));
        if exchange.is_http_api() {
            headers.insert(header::CONTENT_LENGTH, exchange.body.len().into());
        }
        let (scope, mut path) = (exchange.scope(), None);
        for mapping in mappings {
            match (mapping.place, &mapping.header) {
                (_, Some(name)) => scope.map_header(mapping, name, &mut headers),
                (Place::Query, _) => scope.map_query(mapping, &mut query),
                (Place::Path, _) => {
                    let mapped = mapping.values.first().map(|value| scope.path_text(value)).unwrap_or_default();
                    path = Some(format!("/{}", mapped.trim_start_matches('/')));
                }
                _ => {}
            }
        }
        Self { headers, query, path }
    }
}

pub(super) fn for_integration(exchange: &Exchange, integration: &Integration) -> Outcome<Value> {
    let payload_v2 = integration.payload_v2;
    let mut told = Told::new(exchange, if exchange.is_http_api() { &integration.mappings } else { &[] });
    // The function gets the path decoded, so an escape does not keep a value inside its segment.
    if told.path.as_ref().is_some_and(|path| has_dot_segment(path) || path.contains("%2F")) {
        return Err(
            ResponseType::BadRequestParameters.because("a mapped value would add a segment to the function's path")
        );
    }
    if !exchange.is_http_api() {
        told.headers.remove(header::CONTENT_LENGTH);
    } else if !payload_v2 {
        told.path.get_or_insert_with(|| exchange.uri.path().to_owned());
    }
    let mut event = if payload_v2 { version_2(exchange, told) } else { version_1(exchange, told) };
    let encoded = !exchange.body.is_empty() && is_binary(exchange);
    if encoded {
        event["body"] = json!(content::encode(&exchange.body));
    } else if !exchange.body.is_empty() {
        event["body"] = json!(String::from_utf8_lossy(&exchange.body));
    } else if !payload_v2 && exchange.event.is_none() {
        event["body"] = Value::Null;
    }
    event["isBase64Encoded"] = json!(encoded);
    Ok(event)
}

pub(crate) fn for_authorizer(exchange: &Exchange, payload_v2: bool) -> Value {
    let mut told = Told::new(exchange, &[]);
    // The body has yet to be read.
    told.headers
        .extend(exchange.headers.get(header::CONTENT_LENGTH).map(|length| (header::CONTENT_LENGTH, length.clone())));
    if payload_v2 {
        return version_2(exchange, told);
    }
    let mut event = version_1(exchange, told);
    if let Some(members) = event.as_object_mut() {
        for name in ["queryStringParameters", "multiValueQueryStringParameters", "stageVariables"] {
            members.entry(name).or_insert(Value::Null);
        }
    }
    // An authorizer gets empty maps where an integration gets null.
    for value in event.as_object_mut().into_iter().flat_map(Map::values_mut).filter(|value| value.is_null()) {
        *value = json!({});
    }
    if let Some(key) = exchange.headers.get(crate::headers::API_KEY) {
        event["requestContext"]["identity"]["apiKey"] = json!(header_text(key));
    }
    event
}

/// An HTTP API has no list of binary types, and encodes whatever is not plainly text.
fn is_binary(exchange: &Exchange) -> bool {
    if !exchange.is_http_api() {
        return content::has_binary_type(exchange, &exchange.headers);
    }
    let kind = media_type(&exchange.headers, &header::CONTENT_TYPE);
    let text =
        kind.starts_with("text/") || ["json", "xml", "javascript", "yaml"].iter().any(|ending| kind.ends_with(ending));
    !text || !exchange.headers.contains_key(header::CONTENT_TYPE) || std::str::from_utf8(&exchange.body).is_err()
}

/// Lists of values by name, in the order of first appearance.
fn grouped(pairs: impl Iterator<Item = (String, String)>) -> indexmap::IndexMap<String, Vec<String>> {
    let mut groups = indexmap::IndexMap::<_, Vec<_>>::new();
    pairs.for_each(|(name, value)| groups.entry(name).or_default().push(value));
    groups
}

fn map_or_null(members: impl Iterator<Item = (impl Into<String>, Value)>) -> Value {
    let map: Map<_, _> = members.map(|(name, value)| (name.into(), value)).collect();
    if map.is_empty() { Value::Null } else { map.into() }
}

fn members_of_context(exchange: &Exchange, names: &[&str]) -> Value {
    names.iter().filter_map(|name| Some((*name, exchange.context(name)?))).collect()
}

fn stage_variables(exchange: &Exchange) -> Value {
    map_or_null(exchange.variant.variables.iter().map(|(name, value)| (name, json!(value))))
}

fn version_1(exchange: &Exchange, told: Told) -> Value {
    let event = http_request(exchange, told);
    match &exchange.event {
        Some(happened) => web_socket(exchange, &happened.kind, event),
        None => event,
    }
}

/// A WebSocket event has no method or path, nothing that is empty, and for a message no headers.
fn web_socket(exchange: &Exchange, kind: &EventKind, mut event: Value) -> Value {
    const CONTEXT: &str = "routeKey authorizer messageId eventType extendedRequestId requestTime messageDirection \
        disconnectStatusCode disconnectReason stage connectedAt requestTimeEpoch identity requestId domainName \
        connectionId apiId";
    event["requestContext"] = members_of_context(exchange, &CONTEXT.split(' ').collect::<Vec<_>>());
    if let EventKind::Disconnect(_) = kind {
        // As on AWS: these four, and three of them empty.
        let headers = [("Host", exchange.host), ("x-api-key", ""), ("X-Forwarded-For", ""), ("x-restapi", "")];
        event["headers"] = headers.into_iter().collect();
        event["multiValueHeaders"] = headers.into_iter().map(|(name, value)| (name, json!([value]))).collect();
    }
    if let Value::Object(members) = &mut event {
        members.retain(|name, value| match name.as_str() {
            "resource" | "path" | "httpMethod" => false,
            "headers" | "multiValueHeaders" => *kind != EventKind::Message,
            _ => !value.is_null(),
        });
    }
    event
}

fn http_request(exchange: &Exchange, told: Told) -> Value {
    let (http_api, spell) = (exchange.is_http_api(), exchange.speller());
    let headers = grouped(told.headers.iter().map(|(name, value)| (spell(name.as_str()), header_text(value).into())));
    let query = grouped(told.query.pairs().into_owned());
    let [(headers, multi_headers), (query, multi_query)] = [headers, query].map(|groups| {
        let last = map_or_null(groups.iter().map(|(name, values)| (name, json!(values.last()))));
        (last, map_or_null(groups.into_iter().map(|(name, values)| (name, values.into()))))
    });
    let mut context = members_of_context(
        exchange,
        &[
            "resourceId",
            "authorizer",
            "resourcePath",
            "operationName",
            "httpMethod",
            "extendedRequestId",
            "requestTime",
            "path",
            "accountId",
            "protocol",
            "stage",
            "domainPrefix",
            "requestTimeEpoch",
            "requestId",
            "identity",
            "domainName",
            "deploymentId",
            "apiId",
            "customDomain",
            "isCanaryRequest",
        ],
    );
    if let Some(members) = context.as_object_mut().filter(|_| http_api) {
        members.retain(|name, _| name != "deploymentId");
    }
    match exchange.caller.grant.as_deref() {
        Some(Grant::Token(claims)) if http_api => context["authorizer"] = token(exchange, claims),
        Some(Grant::Function(_)) if !http_api => {
            context["authorizer"]["integrationLatency"] = json!(exchange.context_at("authorizer.latency"))
        }
        _ => {}
    }
    let path = match told.path {
        Some(path) => {
            context["path"] = json!(path);
            path.into()
        }
        // As on AWS, a custom domain's base path stays in a REST API's `path`, and a stage's name does not.
        None if http_api || exchange.domain.is_some() => exchange.whole_path(),
        None => exchange.path.into(),
    };
    let mut event = json!({"resource": context["resourcePath"], "path": path, "httpMethod": exchange.method.as_str()});
    let path_variables = path_variables(exchange);
    for (name, value) in [
        ("headers", headers),
        ("multiValueHeaders", multi_headers),
        ("queryStringParameters", query),
        ("multiValueQueryStringParameters", multi_query),
        ("pathParameters", path_variables),
        ("stageVariables", stage_variables(exchange)),
        ("requestContext", context),
    ] {
        event[name] = value;
    }
    if http_api {
        event["version"] = json!("1.0");
    }
    event
}

/// Only an HTTP API decodes them.
fn path_variables(exchange: &Exchange) -> Value {
    let text = |value| if exchange.is_http_api() { percent_decoded(value) } else { value.into() };
    map_or_null(exchange.path_variables().map(|(name, value)| (name, json!(text(value)))))
}

/// As on AWS, the scopes are given only where the route asks for some.
fn token(exchange: &Exchange, claims: &portico_jwt::Claims) -> Value {
    let scopes = exchange.route.filter(|route| !route.scopes.is_empty()).map(|_| portico_jwt::scopes(claims));
    json!({"claims": Grant::claims_as_text(claims, true, false), "scopes": scopes})
}

fn version_2(exchange: &Exchange, Told { headers, query, path }: Told) -> Value {
    let joined = |groups: indexmap::IndexMap<String, Vec<String>>| {
        map_or_null(groups.into_iter().map(|(name, values)| (name, values.join(",").into())))
    };
    let cookie_lines: Vec<_> = headers.get_all(header::COOKIE).iter().map(header_text).collect();
    let other_lines = headers.iter().filter(|(name, _)| *name != header::COOKIE);
    let cookies: Vec<_> = cookie_lines
        .iter()
        .flat_map(|line| line.split(';'))
        .map(str::trim)
        .filter(|cookie| !cookie.is_empty())
        .collect();
    // As on AWS, a custom domain's base path is not in `rawPath`, and a named stage is.
    let path = path.map(Cow::from).unwrap_or_else(|| match exchange.domain {
        Some(_) if exchange.stage.spec.name == "$default" => exchange.path.into(),
        Some(_) => format!("/{}{}", exchange.stage.spec.name, exchange.path).into(),
        None => exchange.whole_path(),
    });
    // Despite its name, it is decoded.
    let raw_path = percent_decoded(&path);
    let mut context = members_of_context(
        exchange,
        &["accountId", "apiId", "domainName", "domainPrefix", "requestId", "routeKey", "stage"],
    );
    context["http"] = json!({
        "method": exchange.method.as_str(),
        "path": raw_path,
        "protocol": exchange.context("protocol"),
        "sourceIp": exchange.source_ip,
        "userAgent": exchange.headers.get(header::USER_AGENT).map(header_text).unwrap_or_default(),
    });
    (context["time"], context["timeEpoch"]) =
        (json!(exchange.context("requestTime")), json!(exchange.context("requestTimeEpoch")));
    if let Some(authorizer) = authorizer_2(exchange) {
        context["authorizer"] = authorizer;
    }
    if let Some(certificate) = exchange.connection.tls.as_ref().and_then(|session| session.client_certificate()) {
        context["authentication"] = json!({"clientCert": certificate});
    }
    let members = [
        ("version", json!("2.0")),
        ("routeKey", context["routeKey"].clone()),
        ("rawPath", json!(raw_path)),
        ("rawQueryString", json!(query.0)),
        ("cookies", json!(Some(cookies).filter(|cookies| !cookies.is_empty()))),
        ("headers", joined(grouped(other_lines.map(|(name, value)| (name.to_string(), header_text(value).into()))))),
        ("queryStringParameters", joined(grouped(query.pairs().into_owned()))),
        ("requestContext", context),
        ("pathParameters", path_variables(exchange)),
        ("stageVariables", stage_variables(exchange)),
    ];
    members.into_iter().filter(|(_, value)| !value.is_null()).collect()
}

fn authorizer_2(exchange: &Exchange) -> Option<Value> {
    Some(match exchange.caller.grant.as_deref() {
        Some(Grant::Token(claims)) => json!({"jwt": token(exchange, claims)}),
        Some(Grant::Function(result)) => json!({"lambda": Some(&result.context).filter(|context| !context.is_empty())}),
        None => {
            let identity = exchange.caller.principal.as_ref().and_then(|_| exchange.context("identity"))?;
            json!({"iam": {
                "accessKey": identity["accessKey"],
                "accountId": identity["accountId"],
                "callerId": identity["caller"],
                "cognitoIdentity": null,
                "principalOrgId": identity["principalOrgId"],
                "userArn": identity["userArn"],
                "userId": identity["user"],
            }})
        }
    })
}
