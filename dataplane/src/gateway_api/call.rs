//! One request to a Gateway's route.

use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use http::request::Parts;
use http::{StatusCode, Version};
use http_body::Body as _;

use super::refusal::refuse;
use crate::body::{Body, Reservation};
use crate::config::Snapshot;
use crate::config::gateway_api::{Listener, Match};
use crate::connection::Connection;
use crate::error::Outcome;
use crate::exchange::{InternalCall, Payload};
use crate::headers::{
    CDN_LOOP, CLIENT_CERT, CLIENT_CERT_CHAIN, INTERNAL_CALL, client_address, forwarded_securely, get_rare, lists,
    remove_rare,
};
use crate::linger::Lingering;
use crate::telemetry::Trace;
use crate::timed_body::{FOREVER, timed};
use crate::worker::Worker;

/// In `CDN-Loop`, this marks a request's first hop. It costs less than the signed count that later hops have.
pub(super) const LOOP_MARK: &str = "portico";

/// Where a request has come.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub(super) worker: &'a Rc<Worker>,
    pub(super) connection: &'a Arc<Connection>,
    pub(super) reservation: &'a Reservation,
    pub(super) snapshot: &'a Arc<Snapshot>,
    pub(super) listener: &'a Listener,
    pub(super) matched: &'a Match,
    /// In lower case, without a port.
    pub(super) host: &'a str,
}

pub(super) struct Call<'a> {
    place: Place<'a>,
    /// Its headers go to the backend. The rest stays as the client sent it.
    pub(super) head: Parts,
    pub(super) payload: Payload,
    pub(super) is_grpc: bool,
    pub(super) is_secure: bool,
    pub(super) source_ip: IpAddr,
    /// How many of this installation's routes and APIs the request has been through.
    pub(super) hops: u8,
    pub(super) started: Instant,
    /// When the backend was called.
    pub(super) forwarded: Option<Instant>,
    pub(super) trace: Option<Box<Trace>>,
}

impl<'a> std::ops::Deref for Call<'a> {
    type Target = Place<'a>;

    fn deref(&self) -> &Place<'a> {
        &self.place
    }
}

impl<'a> Call<'a> {
    pub(super) fn new(place: Place<'a>, mut head: Parts, payload: Payload, is_grpc: bool) -> Self {
        let (Place { connection, worker, snapshot, host, .. }, headers) = (place, &mut head.headers);
        let (options, telemetry) = (&worker.shared.resources.options, &worker.shared.telemetry);
        // Backends take them as the gateway's word.
        remove_rare(headers, CLIENT_CERT);
        remove_rare(headers, CLIENT_CERT_CHAIN);
        let internal = remove_rare(headers, INTERNAL_CALL)
            .and_then(|value| InternalCall::read(&value, snapshot.fleet.secret(), host, SystemTime::now()));
        let is_marked = get_rare(headers, CDN_LOOP).is_some() && lists(headers, CDN_LOOP, LOOP_MARK);
        let continuing = || Box::new(Trace::continuing(headers, options.trace_sample_ratio));
        Self {
            trace: telemetry.collector.takes_spans().then(continuing),
            is_secure: connection.tls.is_some()
                || connection.is_tls_offloaded
                || forwarded_securely(headers, connection.peer, options),
            source_ip: client_address(headers, connection.peer, options),
            hops: internal.map_or(is_marked.into(), |call| call.hops),
            started: Instant::now(),
            forwarded: None,
            place,
            head,
            payload,
            is_grpc,
        }
    }

    pub(super) fn check_hops(&self) -> Outcome<()> {
        match self.hops < InternalCall::MOST_HOPS {
            true => Ok(()),
            false => Err(refuse(StatusCode::LOOP_DETECTED, "the request has been through too many routes and APIs")),
        }
    }

    /// The AWS pipeline's calls have no mark for a first hop, so they count from the second.
    pub(super) fn hops_for_pipeline(&self) -> u8 {
        self.hops.max(1)
    }

    pub(super) fn scheme(&self) -> &'static str {
        if self.is_secure { "https" } else { "http" }
    }

    /// How much of the path the rule's prefix stands for. The two may differ in their escapes, but not in their slashes.
    pub(super) fn matched_prefix_bytes(&self) -> usize {
        let (path, segments) = (self.head.uri.path(), self.matched.path.matches('/').count());
        path.match_indices('/').nth(segments).map_or(path.len(), |(slash, _)| slash)
    }

    /// For a backend that does not exist. The specification has one for each kind of route.
    pub(super) fn unresolved_status(&self) -> StatusCode {
        if self.matched.rule.route.is_grpc {
            StatusCode::SERVICE_UNAVAILABLE
        } else {
            StatusCode::INTERNAL_SERVER_ERROR
        }
    }

    /// The body, as it arrives. A gRPC stream may be silent for any time, and any other for the idle timeout.
    pub(super) fn take_body(&mut self) -> Body {
        match std::mem::take(&mut self.payload) {
            Payload::Read(body) => body,
            Payload::Unread(body) if body.is_end_stream() => Body::default(),
            Payload::Unread(body) if self.may_pause() => Body::stream(Lingering(Some(body))),
            Payload::Unread(body) => {
                let idle = self.worker.shared.resources.options.idle_timeout.min(FOREVER);
                timed(Lingering(Some(body)), self.started + FOREVER, idle)
            }
        }
    }

    /// The media type alone is the client's word, so the route must be one that can carry gRPC.
    fn may_pause(&self) -> bool {
        let (rule, upstreams) = (&self.matched.rule, &self.snapshot.gateways.upstreams);
        let speaks_http2 = |name: &str| upstreams.get(name).is_some_and(|upstream| upstream.speaks_http2());
        self.is_grpc
            && self.head.version == Version::HTTP_2
            && (rule.route.is_grpc || rule.upstreams().any(speaks_http2))
    }
}
