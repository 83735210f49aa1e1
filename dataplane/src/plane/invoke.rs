//! One request with no listener, and an account of each step.

use std::cell::RefCell;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::BodyExt;

use super::DataPlane;
use crate::body::{Body, Reservation};
use crate::connection::Connection;
use crate::dispatch;
use crate::exchange::{InvokeOptions, Payload, Step, TestInvocation};
use crate::options::{Audience, Listener};
use crate::worker::Worker;

/// An extension for the request of a test invocation: its headers' names, in the case that functions and backends get.
#[derive(Clone)]
pub struct HeaderSpellings(pub Vec<String>);

pub struct Invocation {
    pub steps: Vec<Step>,
    pub response: Response<Bytes>,
}

impl DataPlane {
    /// Runs a request through the pipeline as if it came from loopback. An error is a response that broke off.
    pub async fn invoke(&self, request: Request<Bytes>, options: InvokeOptions) -> Result<Invocation, String> {
        let worker = Worker::new(self.shared.clone(), Some(TestInvocation { options, steps: RefCell::default() }));
        let listener =
            Listener { address: SocketAddr::from((Ipv4Addr::LOCALHOST, 80)), tls: false, audience: Audience::Private };
        let connection = Arc::new(Connection::new(Ipv4Addr::LOCALHOST.into(), listener, None));
        if let Some(HeaderSpellings(names)) = request.extensions().get() {
            connection.assume_spellings(names);
        }
        let run = async {
            let (request, reservation) =
                (request.map(|bytes| Payload::Read(Body::Whole(bytes))), Reservation::default());
            let (head, body) = dispatch::handle(&worker, &connection, request, &reservation, None).await.into_parts();
            let body = body.collect().await.map_err(|error| error.to_string())?.to_bytes();
            let steps = worker.test_invocation.iter().flat_map(|invocation| invocation.steps.take()).collect();
            Ok(Invocation { steps, response: Response::from_parts(head, body) })
        };
        tokio::task::LocalSet::new().run_until(run).await
    }
}
