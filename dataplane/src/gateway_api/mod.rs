//! Serving the Gateway API's routes. Nothing of AWS's is added to a request, and nothing is held back from it.

mod call;
mod cors;
mod filters;
mod forward;
mod logging;
mod mirror;
mod protect;
mod refusal;
mod routing;
mod stage;
mod tunnel;

use std::rc::Rc;
use std::sync::Arc;

use http::{Request, Response, StatusCode, Version};
use hyper::body::Incoming;

use self::call::Call;
use self::refusal::refuse;
use crate::body::{Body, Reservation};
use crate::config::gateway_api::{Filters, Target};
use crate::connection::Connection;
use crate::dispatch;
use crate::error::{GatewayError, Outcome};
use crate::exchange::Payload;
use crate::headers::{host_of, is_grpc};
use crate::timed_body::{FOREVER, timed};
use crate::worker::Worker;

pub(crate) async fn handle(
    worker: &Rc<Worker>,
    connection: &Arc<Connection>,
    request: Request<Incoming>,
    reservation: &Reservation,
) -> Response<Body> {
    let (snapshot, (mut head, body)) = (worker.shared.snapshot.load_full(), request.into_parts());
    let (is_grpc, mut payload) = (is_grpc(&head.headers), Payload::Unread(body));
    let Some(authority) = dispatch::authority(&mut head).filter(routing::is_plain_authority) else {
        return refusal::answer(&refuse(StatusCode::BAD_REQUEST, "the request has no one valid host"), is_grpc);
    };
    let host = host_of(&authority);
    forward::drop_named_headers(&mut head.headers);
    let (listener, matched) = match routing::find(worker, &snapshot, connection, &head, &host).await {
        Ok(found) => found,
        Err(error) => {
            logging::unmatched(worker, connection, &head, &host, &error);
            dispatch::discard_unread_body(&head.headers, &mut payload);
            return refusal::answer(&error, is_grpc);
        }
    };
    let place =
        call::Place { worker, connection, reservation, snapshot: &snapshot, listener, matched: &matched, host: &host };
    let mut call = Call::new(place, head, payload, is_grpc);
    let backend = matched.rule.draw();
    let filters = [matched.rule.filters.as_deref(), backend.and_then(|backend| backend.filters.as_deref())];
    let cors = filters.iter().flatten().rev().find_map(|filters| filters.cors.as_deref());
    let cors = cors.map(|policy| cors::Asked::new(policy, &call.head));

    let outcome = match cors.as_ref().and_then(cors::Asked::preflight) {
        Some(answer) => Ok(answer),
        None => serve(&mut call, filters, backend.and_then(|backend| backend.target.as_ref())).await,
    };
    logging::finish(&call, &outcome);
    dispatch::discard_unread_body(&call.head.headers, &mut call.payload);
    let mut response = outcome.unwrap_or_else(|error| refusal::answer(&error, is_grpc));
    cors.iter().for_each(|asked| asked.decorate(response.headers_mut()));
    for changes in filters.iter().rev().flatten().filter_map(|filters| filters.response_headers.as_ref()) {
        filters::change_headers(response.headers_mut(), changes);
    }
    response
}

/// `filters` are the rule's, and then the backend's.
async fn serve(
    call: &mut Call<'_>,
    filters: [Option<&Filters>; 2],
    target: Option<&Target>,
) -> Outcome<Response<Body>> {
    let all = || filters.iter().flatten();
    call.check_hops()?;
    if call.matched.rule.is_closed {
        return Err(GatewayError::configuration("the rule is not valid; see the route's status"));
    }
    for protection in all().flat_map(|filters| &filters.protections) {
        if let Some(blocked) = Box::pin(protect::check(call, protection)).await? {
            return if call.is_grpc { Err(refusal::for_grpc(blocked.status())) } else { Ok(blocked) };
        }
    }
    if let Some(redirect) = all().find_map(|filters| filters.redirect.as_deref()) {
        return filters::redirect(call, redirect);
    }
    let target =
        target.ok_or_else(|| refuse(call.unresolved_status(), "the rule has no backend that could be resolved"))?;
    if matches!(target, Target::Upstream(_)) {
        forward::describe_client(call);
    }
    logging::begin_forwarding(call);
    all().for_each(|filters| filters::change_request_headers(call, filters));
    let new_path = all().rev().find_map(|filters| filters.new_path.as_ref());
    let uri = filters::new_uri(call, new_path)?;
    let mirrors = all().flat_map(|filters| &filters.mirrors);
    if mirrors.clone().next().is_some() {
        mirror::start(call, &uri, mirrors);
    }

    let (timers, deadline) =
        (&call.worker.client.timers, call.matched.rule.timeout.map(|it| call.started + it.min(FOREVER)));
    let ends_with_status = call.is_grpc && call.head.version == Version::HTTP_2;
    let answer = async {
        match target {
            Target::Upstream(name) => forward::to_service(call, name, uri).await,
            Target::Stage(named) => Ok(Box::pin(stage::serve(call, named, uri, new_path)).await),
        }
    };
    let answer = std::pin::pin!(answer);
    let Some(deadline) = deadline else { return answer.await };
    let late = || refuse(StatusCode::GATEWAY_TIMEOUT, "the rule's timeout has passed");
    let response = timers.until(deadline, answer).await.ok_or_else(late)??;
    Ok(response.map(|body| match body.len() {
        Some(_) => body,
        None if ends_with_status => refusal::with_status_at(deadline, timed(body, deadline, FOREVER)),
        None => timed(body, deadline, FOREVER),
    }))
}
