//! The ports of Gateways, which open and close with the config. Closing one cuts no connection.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio_util::task::AbortOnDropHandle;

use super::{WorkerHandle, accept, bind};
use crate::config::Snapshot;
use crate::error::Built;
use crate::options::{Audience, Listener};
use crate::worker::Shared;

pub(crate) struct GatewayPorts {
    shared: Arc<Shared>,
    workers: Arc<[WorkerHandle]>,
    /// Config may come on a thread that has none.
    runtime: Handle,
    /// For config that is not in force yet.
    bound: HashMap<u16, (TcpListener, SocketAddr)>,
    accepting: HashMap<u16, AbortOnDropHandle<()>>,
    is_closed: bool,
}

impl GatewayPorts {
    pub(crate) fn new(shared: Arc<Shared>, workers: Arc<[WorkerHandle]>) -> Self {
        Self {
            shared,
            workers,
            runtime: Handle::current(),
            bound: <_>::default(),
            accepting: <_>::default(),
            is_closed: false,
        }
    }

    pub(crate) fn bind(&mut self, port: u16) -> Built<()> {
        let is_wanted = !(self.is_closed || self.accepting.contains_key(&port) || self.bound.contains_key(&port));
        if let Some(ip) = self.shared.resources.options.gateway_address.filter(|_| is_wanted) {
            let (address, _inside) = (SocketAddr::new(ip, port), self.runtime.enter());
            self.bound.insert(port, (bind(address).map_err(|error| error.to_string())?, address));
        }
        Ok(())
    }

    /// To be called once the snapshot is in force.
    pub(crate) fn follow(&mut self, snapshot: &Snapshot) {
        for (port, (socket, address)) in self.bound.drain() {
            // Whether it speaks TLS is looked up for each connection.
            let listener = Listener { address, tls: false, audience: Audience::Gateway };
            let task = self.runtime.spawn(accept(socket, listener, self.workers.clone(), self.shared.clone()));
            self.accepting.insert(port, AbortOnDropHandle::new(task));
        }
        self.accepting.retain(|port, _| snapshot.gateways.on_port(*port).is_some());
    }

    pub(crate) fn close(&mut self) {
        self.is_closed = true;
        self.accepting.clear();
    }
}
