//! One request with no listener, and an account of each step.

use std::cell::RefCell;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::BodyExt;

use crate::body::{Body, Reservation};
use crate::exchange::Payload;
use crate::server::{Link, Worker};
use crate::{Audience, DataPlane, Listener, Step, pipeline};

#[derive(Default)]
pub struct InvokeOptions {
    /// The backend's answer, in place of calling it.
    pub stub: Option<Response<Bytes>>,
    /// Stop once the request has been authorized, and answer with `$context.authorizer`.
    pub authorize_only: bool,
}

pub struct Invocation {
    pub steps: Vec<Step>,
    pub response: Response<Bytes>,
}

pub(crate) struct Rehearsal {
    pub(crate) options: InvokeOptions,
    pub(crate) steps: RefCell<Vec<Step>>,
}

impl DataPlane {
    /// Runs a request through the pipeline as if it came from loopback. An error is a response that broke off.
    pub async fn invoke(&self, request: Request<Bytes>, options: InvokeOptions) -> Result<Invocation, String> {
        let worker = Worker::new(self.shared.clone(), Some(Rehearsal { options, steps: RefCell::default() }));
        let listener =
            Listener { address: SocketAddr::from((Ipv4Addr::LOCALHOST, 80)), tls: false, audience: Audience::Private };
        let link = Arc::new(Link::new(Ipv4Addr::LOCALHOST.into(), listener, None));
        let run = async {
            let (request, reservation) =
                (request.map(|bytes| Payload::Read(Body::Whole(bytes))), Reservation::default());
            let (head, body) = pipeline::handle(&worker, &link, request, &reservation).await.into_parts();
            let body = body.collect().await.map_err(|error| error.to_string())?.to_bytes();
            let steps = worker.rehearsal.iter().flat_map(|rehearsal| rehearsal.steps.take()).collect();
            Ok(Invocation { steps, response: Response::from_parts(head, body) })
        };
        tokio::task::LocalSet::new().run_until(run).await
    }
}
