//! An HTTP API's integration subtypes: AWS actions called from a few mapped parameters.

use std::borrow::Cow;
use std::sync::Arc;

use std::time::Instant;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Response, header};
use portico_config::subtype::Subtype;
use serde_json::{Map, Value, json};

use super::send::call_backend;
use super::{Outbound, content};
use crate::body::Body;
use crate::config::Destination;
use crate::config::{Route, subtype_uri};
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Exchange;
use crate::headers::value_of;
use crate::text::{Query, percent_encoded};
use crate::upstream::Client;

type Parameters<'v> = indexmap::IndexMap<&'v str, Cow<'v, str>>;

fn bad_request(reason: impl std::fmt::Display) -> GatewayError {
    ResponseType::BadRequestParameters.because(reason)
}

pub(super) async fn call(exchange: &Exchange<'_>, client: &Client, route: &Route) -> Outcome<Response<Body>> {
    let integration = &route.integration;
    let subtype = integration.subtype.ok_or_else(|| GatewayError::configuration("the integration has no subtype"))?;
    let (region, outbound) = exchange.compute(move |exchange| action(exchange, subtype)).await?;
    let destination = match region {
        None => integration.target.destination(exchange.binding(client)),
        Some(region) if is_region(&region) => {
            let target =
                portico_config::Target { uri: subtype_uri(subtype, &region), ..integration.target.source.clone() };
            Destination::resolve(&target, exchange.binding(client)).map(Arc::new)
        }
        Some(_) => return Err(bad_request("Region is not a region")),
    };
    let destination = destination.map_err(GatewayError::configuration)?;
    let mut outbound = outbound?;
    exchange.add_trace_headers(&mut outbound.headers);
    let answer = call_backend(
        exchange,
        client,
        route,
        &destination,
        &mut outbound.finish(&destination)?.map(Body::Whole),
        Instant::now(),
    )
    .await?;
    let (mut head, body) = answer.whole(exchange, route).await?.into_parts();
    let mut response = Response::new(body);
    *response.status_mut() = head.status;
    for name in [header::CONTENT_TYPE, header::HeaderName::from_static("configuration-version")] {
        response.headers_mut().extend(head.headers.remove(&name).map(|value| (name, value)));
    }
    Ok(response)
}

/// The region that the parameters name, and the request that the rest of them make.
fn action(exchange: &Exchange, subtype: &Subtype) -> Outcome<(Option<String>, Outcome<Outbound<'static>>)> {
    let integration = &exchange.routed()?.integration;
    let values = integration
        .mappings
        .iter()
        .filter_map(|mapping| Some((&*mapping.name, exchange.scope().text(mapping.values.first()?)?)));
    let mut parameters: Parameters = values.filter(|(_, value)| !value.is_empty()).collect();
    if let Some(missing) = subtype.required.iter().find(|name| !parameters.contains_key(*name)) {
        return Err(bad_request(format!("{missing} has no value")));
    }
    let region = parameters.shift_remove("Region").map(Cow::into_owned);
    let outbound = match subtype.service {
        "sqs" => query_protocol(subtype, parameters),
        "appconfig" => Ok(get_configuration(&parameters)),
        _ => json_protocol(subtype, parameters),
    };
    Ok((region, outbound))
}

/// A region may come from a client, and it becomes a part of the host. Nothing else may pass for one.
fn is_region(text: &str) -> bool {
    match text.split('-').collect::<Vec<_>>()[..] {
        [ref words @ .., number] if words.len() >= 2 => {
            words.iter().all(|word| !word.is_empty() && word.bytes().all(|c| c.is_ascii_lowercase()))
                && number.parse::<u8>().is_ok()
        }
        _ => false,
    }
}

fn parse_json(name: &str, text: &str) -> Outcome<Value> {
    serde_json::from_str(text).map_err(|error| bad_request(format!("{name} is not JSON: {error}")))
}

/// A JSON list, or else one item.
fn list(text: &str) -> Vec<String> {
    serde_json::from_str(text).unwrap_or_else(|_| vec![text.to_owned()])
}

fn post(content_type: &'static str, body: String) -> Outbound<'static> {
    let headers = HeaderMap::from_iter([(header::CONTENT_TYPE, HeaderValue::from_static(content_type))]);
    Outbound::new(Method::POST, headers, Query::default(), body.into())
}

fn query_protocol(subtype: &Subtype, parameters: Parameters) -> Outcome<Outbound<'static>> {
    let mut form = Query::default();
    form.push("Action", subtype.action());
    form.push("Version", "2012-11-05");
    for (name, value) in parameters {
        let singular = name.trim_end_matches('s');
        if name.ends_with("Names") {
            list(&value).iter().zip(1..).for_each(|(item, index)| form.push(&format!("{singular}.{index}"), item));
        } else if name.ends_with("Attributes") {
            let attributes = parse_json(name, &value)?;
            for ((key, fields), index) in
                attributes.as_object().ok_or_else(|| bad_request(format!("{name} is not an object")))?.iter().zip(1..)
            {
                form.push(&format!("{singular}.{index}.Name"), key);
                for (field, text) in fields.as_object().into_iter().flatten() {
                    form.push(
                        &format!("{singular}.{index}.Value.{field}"),
                        &text.as_str().map_or_else(|| text.to_string(), str::to_owned),
                    );
                }
            }
        } else {
            form.push(name, &value);
        }
    }
    Ok(post("application/x-www-form-urlencoded", form.0.into_owned()))
}

fn json_protocol(subtype: &Subtype, parameters: Parameters) -> Outcome<Outbound<'static>> {
    let protocol = portico_aws::json_protocol(subtype.service)
        .ok_or_else(|| GatewayError::configuration("the service has no JSON protocol"))?;
    let mut members = Map::new();
    for (name, text) in parameters {
        let (name, value) = match (subtype.service, name) {
            ("states", _) => (name[..1].to_ascii_lowercase() + &name[1..], json!(text)),
            (_, "Data") => (name.into(), json!(content::encode(text.as_bytes()))),
            (_, "Resources") => (name.into(), json!(list(&text))),
            (_, "Time") => (
                name.into(),
                text.parse::<jiff::Timestamp>()
                    .map_or_else(|_| parse_json(name, &text), |time| Ok(json!(time.as_second())))?,
            ),
            _ => (name.into(), json!(text)),
        };
        members.insert(name, value);
    }
    let body = if subtype.service == "events" { json!({"Entries": [members]}) } else { members.into() };
    let mut outbound = post(protocol.content_type, body.to_string());
    outbound.headers.insert("x-amz-target", value_of(&format!("{}.{}", protocol.target_prefix, subtype.action())));
    Ok(outbound)
}

fn get_configuration(parameters: &Parameters) -> Outbound<'static> {
    let mut outbound = Outbound::new(Method::GET, HeaderMap::new(), Query::default(), Bytes::new());
    let [application, environment, configuration] = ["Application", "Environment", "Configuration"]
        .map(|name| percent_encoded(parameters.get(name).map_or("", |value| value)));
    outbound.path =
        Some(format!("/applications/{application}/environments/{environment}/configurations/{configuration}"));
    for (name, key) in [("ClientId", "client_id"), ("ClientConfigurationVersion", "client_configuration_version")] {
        parameters.get(name).into_iter().for_each(|value| outbound.query.push(key, value));
    }
    outbound
}
