//! A Stage as a backend. It is served in this process, by the whole AWS pipeline.

use std::mem::take;

use http::{Request, Response, Uri};
use portico_config::gateway_api::{PathChange, StageRef};

use super::call::Call;
use crate::body::Body;
use crate::dispatch::{self, Routed};
use crate::headers::{FORWARDED_PROTO, remove_rare};

pub(super) async fn serve(
    call: &mut Call<'_>,
    stage: &StageRef,
    uri: Uri,
    change: Option<&PathChange>,
) -> Response<Body> {
    // A prefix that is only cut off is a base path. So the API sees the path that the client signed.
    let (uri, prefix_bytes) = match (change, call.head.uri.path_and_query()) {
        (Some(change), Some(sent)) if change.prefix_only && change.path.is_empty() => {
            (sent.clone().into(), call.matched_prefix_bytes())
        }
        _ => (uri, 0),
    };
    // A policy may ask how the client came, and a filter cannot answer for it.
    if !call.is_secure {
        remove_rare(&mut call.head.headers, FORWARDED_PROTO);
    }
    let mut request = Request::new(take(&mut call.payload));
    (*request.method_mut(), *request.version_mut(), *request.uri_mut()) =
        (call.head.method.clone(), call.head.version, uri);
    (*request.headers_mut(), *request.extensions_mut()) =
        (take(&mut call.head.headers), take(&mut call.head.extensions));
    let routed = Routed {
        snapshot: call.snapshot,
        stage,
        prefix_bytes,
        source_ip: call.source_ip,
        hops: call.hops_for_pipeline(),
    };
    dispatch::handle(call.worker, call.connection, request, call.reservation, Some(&routed)).await
}
