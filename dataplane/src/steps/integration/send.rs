//! Signing and sending a request, and reading its answer.

use std::time::{Instant, SystemTime};

use bytes::Bytes;
use http::{Method, Request, Response, header};
use portico_config::integration::Kind;
use portico_config::target::Uri;

use crate::body::{Body, gather};
use crate::config::{Destination, Route, Signing};
use crate::cost;
use crate::error::{GatewayError, Outcome};
use crate::exchange::{Call, Exchange, Reply, Sent};
use crate::headers::REQUEST_ID;
use crate::text::header_text;
use crate::upstream::{Client, HeadNames, ResponseBody};

pub(crate) fn declare_empty_body(request: &mut Request<Body>) {
    if request.body().len() == Some(0) && matches!(*request.method(), Method::POST | Method::PUT | Method::PATCH) {
        request.headers_mut().insert(header::CONTENT_LENGTH, 0.into());
    }
}

/// Adds what must come last: a signature, and the header of an internal call.
async fn finish(exchange: &Exchange<'_>, destination: &Destination, request: &mut Request<Body>) -> Outcome<()> {
    if let Some(signing) = &destination.signing {
        *request = Box::pin(sign(exchange, signing, std::mem::take(request))).await?;
    }
    exchange.mark_internal_call(request.headers_mut());
    Ok(())
}

async fn sign(exchange: &Exchange<'_>, signing: &Signing, request: Request<Body>) -> Outcome<Request<Body>> {
    let as_caller = || exchange.caller.principal.as_ref().map(|principal| principal.credentials());
    let source = signing
        .source
        .clone()
        .or_else(as_caller)
        .ok_or_else(|| GatewayError::configuration("there is no caller to sign as"))?;
    let cache = exchange
        .snapshot
        .gateway
        .credentials
        .as_ref()
        .ok_or_else(|| GatewayError::configuration("there are no AWS settings"))?;
    // A role's trust policy can tell tenants apart by this name.
    let session: String = format!("portico-{}", exchange.stage.namespace).chars().take(64).collect();
    let credentials =
        cache.get(&source, signing.role.as_deref(), &session).await.map_err(GatewayError::configuration)?;
    let (head, mut body) = request.into_parts();
    let (content, region, service) =
        (body.bytes().unwrap_or_default(), signing.region.clone(), signing.service.clone());
    let signed = exchange.compute(move |_| {
        cost::copying(content.len())?;
        let mut head = head.clone();
        portico_aws::sign(&mut head, &content, &credentials, &region, &service, SystemTime::now());
        Ok(head)
    });
    let head = signed.await?;
    Ok(Request::from_parts(head, body))
}

async fn read(exchange: &Exchange<'_>, response: Response<ResponseBody>, limit: u64) -> Outcome<Response<Body>> {
    let (head, body) = response.into_parts();
    let body = gather(body, limit, &exchange.resources.memory, exchange.reservation).await;
    let body = body.map_err(|unread| GatewayError::unread_response(unread, limit))?;
    Ok(Response::from_parts(head, body))
}

pub(super) fn into_reply(response: Response<Body>) -> Reply {
    let (head, mut body) = response.into_parts();
    Reply::new(head.status, head.headers, body.bytes().unwrap_or_default())
}

/// A call to something other than the route's backend, such as an authorizer.
pub(crate) async fn fetch(
    exchange: &Exchange<'_>,
    client: &Client,
    destination: &Destination,
    request: Request<Bytes>,
    limit: u64,
) -> Outcome<Reply> {
    let mut request = request.map(Body::Whole);
    declare_empty_body(&mut request);
    finish(exchange, destination, &mut request).await?;
    read(exchange, client.send(&destination.dial, &mut request).await?, limit).await.map(into_reply)
}

/// A backend's answer, of which only the head may have been read.
pub(super) enum Answer {
    Whole(Response<Body>),
    Streaming(Response<ResponseBody>),
}

/// Calls the route's backend, and puts the call on record. The body is left unread only if the route streams.
pub(super) async fn call_backend(
    exchange: &Exchange<'_>,
    client: &Client,
    route: &Route,
    destination: &Destination,
    request: &mut Request<Body>,
    started: Instant,
) -> Outcome<Answer> {
    exchange.check_expansion()?;
    declare_empty_body(request);
    exchange.note_request("Endpoint request", request);
    if exchange.trace.as_ref().is_some_and(|trace| trace.is_sampled()) {
        let authority = request.headers().get(header::HOST).map(header_text).unwrap_or_default().into_owned();
        let (method, path) = (request.method().clone(), request.uri().path().to_owned());
        exchange.record.borrow_mut().sent =
            Some(Box::new(Sent { method, is_tls: destination.dial.is_tls(), authority, path }));
    }
    let answer = match exchange.test_invocation.and_then(|invocation| invocation.options.stub.clone()) {
        Some(stub) => Answer::Whole(stub.map(Body::Whole)),
        None => {
            let overridden = request.extensions_mut().remove();
            finish(exchange, destination, request).await?;
            let speller = |names: &mut HeadNames| spell(exchange, route, overridden.as_ref(), names);
            match client.send_spelled(&destination.dial, request, &speller).await? {
                response if response.status().is_informational() => {
                    return Err(GatewayError::bad_gateway("the backend switched protocols"));
                }
                response if route.integration.idle_timeout.is_some() => Answer::Streaming(response),
                opened => {
                    // Only a log can ask for this, and reading the clock is not free.
                    if exchange.stage.access_log.is_some() {
                        exchange.record.borrow_mut().time_to_head = Some(started.elapsed());
                    }
                    Answer::Whole(read(exchange, opened, route.max_response_bytes).await?)
                }
            }
        }
    };
    let (status, headers, body) = match &answer {
        Answer::Whole(response) => (response.status(), response.headers(), Some(response.body())),
        Answer::Streaming(response) => (response.status(), response.headers(), None),
    };
    exchange.note_response("Endpoint response", status, headers, body);
    let is_aws = matches!(destination.uri, Uri::Function(_) | Uri::Service(_));
    let request_id =
        is_aws.then(|| headers.get(REQUEST_ID).or_else(|| headers.get("x-amz-request-id"))).flatten().cloned();
    let call = Call {
        started,
        latency: started.elapsed(),
        status: Some(status),
        service_status: Some(status),
        request_id,
        error: None,
    };
    let mut record = exchange.record.borrow_mut();
    (record.integration, record.called_aws) = (Some(call), is_aws);
    Ok(answer)
}

/// The headers that a template set, as it spelled them.
#[derive(Clone)]
pub(super) struct OverriddenNames(pub(super) Vec<String>);

/// As on AWS, a header keeps the case in which the client or the API's owner wrote it.
fn spell(exchange: &Exchange, route: &Route, overridden: Option<&OverriddenNames>, names: &mut HeadNames) {
    if route.integration.kind == Kind::HttpProxy {
        exchange.connection.heads().inspect(|heads| heads.names().for_each(|name| names.spell(name)));
    }
    let mapped = route.integration.mappings.iter().filter(|it| it.header.is_some()).map(|it| &*it.name);
    mapped
        .chain(overridden.iter().flat_map(|it| &it.0).map(String::as_str))
        .for_each(|name| names.spell(name.as_bytes()));
}

impl Answer {
    pub(super) async fn whole(self, exchange: &Exchange<'_>, route: &Route) -> Outcome<Response<Body>> {
        match self {
            Self::Whole(response) => Ok(response),
            Self::Streaming(response) => read(exchange, response, route.max_response_bytes).await,
        }
    }
}

/// Completes the record of an integration that may have failed before its backend answered.
pub(super) fn record_failure(exchange: &Exchange, started: Instant, error: &GatewayError) {
    match &mut exchange.record.borrow_mut().integration {
        Some(call) => call.error = Some(error.reason().into()),
        unset => *unset = Some(Call::ended(started, &Err::<(), _>(error.clone()))),
    }
}
