//! HTTP, AWS and MOCK integrations, where only what is mapped crosses in either direction.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, header};
use portico_config::ApiKind;
use portico_config::integration::{Kind, Passthrough};
use portico_config::target::{Service, Uri};
use portico_vtl::{Overrides, ParamKind, RenderError, Template};

use super::outbound::{override_name, replace_header};
use super::send::{OverriddenNames, call_backend, into_reply};
use super::{Outbound, content, final_status, is_function_error};
use crate::body::Body;
use crate::config::{Destination, Expression, Integration, IntegrationResponse, Route, Templates};
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::{Call, Exchange, Reply, Scope};
use crate::headers::{API_ID, JSON, REMAPPED_LENGTH, mapped_response_name, replace, value_of};
use crate::response::json_response;
use crate::text::{Query, media_type};
use crate::upstream::Client;

/// What the request template made.
#[derive(Clone)]
pub(super) struct Rendered {
    body: Bytes,
    /// None for a mock.
    destination: Option<Arc<Destination>>,
    /// None if the template set none.
    overrides: Option<Arc<Overrides>>,
    override_bytes: usize,
}

impl Rendered {
    fn overrides(&self) -> Outcome<Overrides> {
        cost::parsing(self.override_bytes).map(|()| self.overrides.as_deref().cloned().unwrap_or_default())
    }
}

pub(super) async fn render(exchange: &Exchange<'_>, client: &Client, route: &Route) -> Outcome<Rendered> {
    let mut rendered = exchange.compute(render_request).await?;
    reserve(exchange, &rendered.body, route.max_request_bytes)?;
    if route.integration.kind != Kind::Mock {
        let destination = route.integration.target.destination(exchange.binding(client));
        rendered.destination = Some(destination.map_err(GatewayError::configuration)?);
    }
    Ok(rendered)
}

pub(super) async fn ask(
    exchange: &Exchange<'_>,
    client: &Client,
    route: &Route,
    rendered: &Rendered,
    started: Instant,
) -> Outcome<Response<Body>> {
    let Some(destination) = &rendered.destination else {
        let mut answer = Response::default();
        *answer.status_mut() = exchange.compute_with(&rendered.body, |_, body| mock_status(body)).await?;
        exchange.note("Mock", || format!("status {}", answer.status().as_u16()));
        exchange.record.borrow_mut().integration = Some(Call::ended(started, &Ok(())));
        return Ok(answer);
    };
    let input = (destination.clone(), rendered.clone());
    let mut request = exchange.compute_with(&input, outbound).await?.map(Body::Whole);
    let answer = call_backend(exchange, client, route, destination, &mut request, started).await?;
    let mut answer = answer.whole(exchange, route).await?;
    // A cookie that no client gets must not keep the answer out of a cache.
    if answer.headers().contains_key(header::SET_COOKIE) && !route.integration.maps_response_header("set-cookie") {
        answer.headers_mut().remove(header::SET_COOKIE);
    }
    Ok(answer)
}

pub(super) async fn map_answer(
    exchange: &Exchange<'_>,
    route: &Route,
    rendered: Rendered,
    answer: Response<Body>,
) -> Outcome<Response<Body>> {
    let (integration, reply) = (&route.integration, into_reply(answer));
    let from_lambda = rendered.destination.as_ref().is_some_and(|it| matches!(it.uri, Uri::Function(_)));
    // A WebSocket route that sends nothing back needs no integration response.
    if exchange.event.is_some() && integration.responses.is_empty() {
        let failed = from_lambda && (is_function_error(&reply) || !reply.status.is_success());
        return if failed {
            Err(GatewayError::bad_gateway("the function failed"))
        } else {
            Ok(json_response(reply.status, "").map(Body::Whole))
        };
    }
    let map = move |exchange: &Exchange, (reply, rendered): &(Reply, Rendered)| {
        let chosen = select(exchange, &exchange.routed()?.integration.responses, reply, from_lambda)?;
        respond(Scope { exchange, reply: Some(reply) }, reply, chosen, &mut rendered.overrides()?)
    };
    let response = exchange.compute_with(&(reply, rendered), map).await?;
    reserve(exchange, response.body(), route.max_response_bytes)?;
    Ok(response.map(Body::Whole))
}

/// A template's output is held like any other body.
fn reserve(exchange: &Exchange, body: &Bytes, limit: u64) -> Outcome<()> {
    exchange
        .reservation
        .grow(&exchange.resources.memory, body.len() as u64)
        .map_err(|unread| GatewayError::unread_request(unread, limit))
}

/// The template under a selection expression's value, or else under `$default`.
fn by_expression<'t>(
    scope: Scope,
    templates: &'t Templates,
    selection: Option<&Expression>,
) -> Option<(&'t String, &'t Option<Template>)> {
    let key = selection.and_then(|selection| scope.text(selection)).unwrap_or_default();
    [&*key, "$default", "application/json"].into_iter().find_map(|key| templates.get_key_value(key))
}

fn render_request(exchange: &Exchange) -> Outcome<Rendered> {
    let mut overrides = Overrides::default();
    let body = request_body(exchange, &exchange.routed()?.integration, &mut overrides)?;
    let override_bytes = overrides.bytes();
    Ok(Rendered {
        body,
        destination: None,
        overrides: (override_bytes > 0).then(|| Arc::new(overrides)),
        override_bytes,
    })
}

fn request_body(exchange: &Exchange, integration: &Integration, overrides: &mut Overrides) -> Outcome<Bytes> {
    let (templates, content_type) = (&integration.templates, media_type(&exchange.headers, &header::CONTENT_TYPE));
    let chosen = match exchange.deployment().kind {
        ApiKind::WebSocket => by_expression(exchange.scope(), templates, integration.template_selection.as_ref())
            .map(|(_, template)| template),
        _ => templates.get(&*content_type).or_else(|| templates.get("$default")),
    };
    let (binary, handling) = (exchange.deployment().is_binary(&content_type), integration.content_handling);
    let passes_through = match integration.passthrough {
        Passthrough::WhenNoMatch => true,
        Passthrough::WhenNoTemplates => templates.is_empty(),
        Passthrough::Never => false,
    };
    match chosen {
        Some(Some(template)) => content::through_template(&exchange.body, binary, handling, false, |text| {
            exchange.render(template, text, overrides).map_err(|error| match error {
                RenderError::MalformedBody(reason) => {
                    ResponseType::BadRequestBody.because(reason).with_message("Could not parse request body into json")
                }
                RenderError::Budget(reason) if is_too_deep(text) => ResponseType::BadRequestBody.because(reason),
                other => GatewayError::configuration(format!("the request template: {other}")),
            })
        }),
        None if !passes_through => {
            Err(ResponseType::UnsupportedMediaType.because(format!("there is no template for {content_type}")))
        }
        _ => content::convert(&exchange.body, binary, binary, handling),
    }
}

/// Whether JSON nests deeper than any template may follow, which is the client's doing and not the template's.
fn is_too_deep(text: &str) -> bool {
    cost::parsing(text.len()).is_ok()
        && serde_json::from_str::<serde_json::Value>(text)
            .is_err_and(|error| error.to_string().starts_with("recursion limit"))
}

/// AWS reads a mock's status leniently: `{statusCode: 200}` is not JSON, but it works.
fn mock_status(request: &Bytes) -> Outcome<StatusCode> {
    cost::copying(request.len())?;
    let text = String::from_utf8_lossy(request);
    let status = text.split_once("statusCode").and_then(|(_, rest)| {
        let value = rest
            .trim_start_matches(['"', '\''])
            .trim_start()
            .strip_prefix(':')?
            .trim_start()
            .trim_start_matches(['"', '\'']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse::<StatusCode>().ok()
    });
    status.ok_or_else(|| GatewayError::configuration("a mock's request template must give a statusCode"))
}

fn outbound(exchange: &Exchange, (destination, rendered): &(Arc<Destination>, Rendered)) -> Outcome<Request<Bytes>> {
    let (route, deployment) = (exchange.routed()?, exchange.deployment());
    let (integration, to_lambda) = (&route.integration, matches!(destination.uri, Uri::Function(_)));
    let method =
        integration.method.clone().unwrap_or_else(|| if to_lambda { Method::POST } else { exchange.method.clone() });
    if to_lambda {
        super::lambda_proxy::require_post(&method)?;
    }
    let body = if matches!(method, Method::GET | Method::HEAD) { Bytes::new() } else { rendered.body.clone() };
    let mut headers = HeaderMap::with_capacity(8);
    headers.insert(header::ACCEPT, JSON);
    headers.insert(header::USER_AGENT, deployment.user_agent.clone());
    headers.insert(API_ID, deployment.api_id.clone());
    if !body.is_empty() {
        headers.insert(header::CONTENT_TYPE, exchange.headers.get(header::CONTENT_TYPE).cloned().unwrap_or(JSON));
    }
    exchange.add_trace_headers(&mut headers);
    let mut outbound = Outbound::new(method, headers, Query::default(), body);
    if let Uri::Service(service) = &destination.uri {
        name_action(service, &mut outbound);
    }
    carry_transformed(exchange, route, &mut outbound);
    outbound.map(exchange.scope(), &integration.mappings, to_lambda)?;
    let overrides = rendered.overrides()?;
    outbound.apply(&overrides, to_lambda)?;
    if matches!(destination.uri, Uri::Function(_) | Uri::Service(_)) {
        // A signed request must be for the host that it goes to.
        outbound.headers.remove(header::HOST);
    }
    let mut request = outbound.finish(destination)?;
    if rendered.overrides.is_some() {
        let names = overrides.request(ParamKind::Header).into_iter().map(|(name, _)| name);
        request.extensions_mut().insert(OverriddenNames(names.collect()));
    }
    Ok(request)
}

fn name_action(service: &Service, outbound: &mut Outbound) {
    let Some(action) = &service.action else { return };
    match portico_aws::json_protocol(&service.name) {
        Some(protocol) => {
            outbound.headers.insert("x-amz-target", value_of(&format!("{}.{action}", protocol.target_prefix)));
            outbound.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(protocol.content_type));
        }
        None => outbound.query.push("Action", action),
    }
}

/// What a transformation sets or renames is meant for the backend, so it needs no mapping besides.
fn carry_transformed(exchange: &Exchange, route: &Route, outbound: &mut Outbound) {
    for name in route.request_headers.iter().flat_map(|policy| policy.made()) {
        if let Some(name) = override_name(name).ok().filter(|name| exchange.headers.contains_key(name)) {
            replace(&mut outbound.headers, &name, exchange.headers.get_all(&name).iter().cloned());
        }
    }
    for name in route.request_query.iter().flat_map(|policy| policy.made()) {
        exchange.query.values(name).for_each(|value| outbound.query.push(name, &value));
    }
}

/// Patterns see a function's error message, which is empty on success; or else the backend's status.
fn select<'r>(
    exchange: &Exchange,
    responses: &'r [IntegrationResponse],
    reply: &Reply,
    from_lambda: bool,
) -> Outcome<&'r IntegrationResponse> {
    if from_lambda && !reply.status.is_success() {
        return Err(super::lambda_proxy::not_invoked(exchange, reply));
    }
    let subject = match from_lambda {
        true if is_function_error(reply) => {
            reply.json(exchange)?.and_then(|error| error["errorMessage"].as_str()).unwrap_or_default()
        }
        true => "",
        false => reply.status.as_str(),
    };
    for response in responses {
        if let Some(pattern) = &response.pattern
            && pattern.matches(subject).map_err(GatewayError::configuration)?
        {
            return Ok(response);
        }
    }
    let default = responses.iter().find(|response| response.pattern.is_none());
    default.ok_or_else(|| GatewayError::configuration("no integration response matches, and there is no default"))
}

fn respond(
    scope: Scope,
    reply: &Reply,
    chosen: &IntegrationResponse,
    overrides: &mut Overrides,
) -> Outcome<Response<Bytes>> {
    let (exchange, templates) = (scope.exchange, &chosen.templates);
    let template = match exchange.deployment().kind {
        ApiKind::WebSocket => by_expression(scope, templates, chosen.template_selection.as_ref()),
        _ => {
            let accepted = media_type(&exchange.headers, &header::ACCEPT);
            [&*accepted, "application/json"]
                .into_iter()
                .find_map(|key| templates.get_key_value(key))
                .or(templates.first_key_value())
        }
    };
    let (binary, handling) = (content::has_binary_type(exchange, &reply.headers), chosen.content_handling);
    let body = match template {
        Some((_, Some(template))) => {
            content::through_template(&reply.body, binary, handling, !content::accepts_binary(exchange), |text| {
                exchange
                    .render(template, text, overrides)
                    .map_err(|error| GatewayError::configuration(format!("the response template: {error}")))
            })?
        }
        Some((_, None)) if exchange.event.is_some() && exchange.routed()?.integration.kind == Kind::Mock => {
            return Err(GatewayError::configuration("as on AWS, a WebSocket mock's response template cannot be empty"));
        }
        _ => content::convert(&reply.body, binary, content::accepts_binary(exchange), handling)?,
    };
    let mut response = json_response(chosen.status, body);
    if exchange.sent_method() == Method::HEAD {
        let length = response.body().len().into();
        response.headers_mut().insert(REMAPPED_LENGTH, length);
    }
    for mapping in &chosen.headers {
        if let Some(name) = mapping.header.as_ref().and_then(mapped_response_name) {
            scope.map_header(mapping, &name, response.headers_mut());
        }
    }
    for (name, values) in overrides.response_headers() {
        if let Some(name) = mapped_response_name(&override_name(&name)?) {
            replace_header(response.headers_mut(), &name, &values)?;
        }
    }
    if let Some(status) = overrides.response_status() {
        *response.status_mut() = final_status(&status)
            .ok_or_else(|| GatewayError::configuration("responseOverride.status is not a status"))?;
    }
    Ok(response)
}
