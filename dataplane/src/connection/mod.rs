//! What is known about a client's connection.

mod head_recorder;
mod tls_session;

use std::net::IpAddr;
use std::sync::OnceLock;

use http::HeaderValue;
use parking_lot::{Mutex, MutexGuard};

use self::head_recorder::HeadRecorder;
pub(crate) use self::tls_session::TlsSession;
use crate::options::Listener;

pub(crate) struct Connection {
    /// From the socket or the PROXY header.
    pub(crate) peer: IpAddr,
    pub(crate) peer_text: HeaderValue,
    pub(crate) port_text: HeaderValue,
    pub(crate) listener: Listener,
    pub(crate) tls: Option<TlsSession>,
    /// A load balancer ended the client's TLS, as its PROXY header says.
    pub(crate) is_tls_offloaded: bool,
    /// On a Gateway's port, the id of the Gateway that had it then.
    pub(crate) gateway: u64,
    heads: OnceLock<Mutex<HeadRecorder>>,
}

impl Connection {
    pub(crate) fn new(peer: IpAddr, listener: Listener, tls: Option<TlsSession>) -> Self {
        let peer = peer.to_canonical();
        Self {
            peer,
            peer_text: HeaderValue::try_from(peer.to_string()).unwrap_or(HeaderValue::from_static("unknown")),
            port_text: listener.address.port().into(),
            listener,
            tls,
            is_tls_offloaded: false,
            gateway: 0,
            heads: OnceLock::new(),
        }
    }

    /// For a connection that speaks HTTP/1.
    pub(crate) fn record_heads(&self) {
        self.heads.get_or_init(Mutex::default);
    }

    /// For a request that was never on the wire.
    pub(crate) fn assume_spellings(&self, names: &[String]) {
        let mut heads = self.heads.get_or_init(Mutex::default).lock();
        let lines: String = names.iter().map(|name| format!("{name}:\n")).collect();
        heads.feed(format!("GET /\n{lines}\n").as_bytes());
        heads.begin_request(Some(0));
    }

    /// None over HTTP/2.
    pub(crate) fn heads(&self) -> Option<MutexGuard<'_, HeadRecorder>> {
        self.heads.get().map(Mutex::lock)
    }

    /// The current request's header names as the client spelled them. Empty over HTTP/2, where all are lower case.
    pub(crate) fn spellings(&self) -> Vec<String> {
        self.heads()
            .map(|heads| heads.names().map(|name| String::from_utf8_lossy(name).into_owned()).collect())
            .unwrap_or_default()
    }
}
