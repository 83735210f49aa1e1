//! A client's TLS handshake, with the settings of the name that it asks for.

use std::io;
use std::net::IpAddr;

use arc_swap::ArcSwap;
use tokio::net::TcpStream;
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::server::TlsStream;

use crate::config::Snapshot;
use crate::connection::TlsSession;
use crate::options::{Audience, Listener};

pub(super) async fn accept(
    stream: TcpStream,
    snapshot: &ArcSwap<Snapshot>,
    listener: Listener,
    peer: IpAddr,
) -> io::Result<(TlsStream<TcpStream>, TlsSession)> {
    let hello = LazyConfigAcceptor::new(rustls::server::Acceptor::default(), stream).await?;
    let (name, snapshot) =
        (hello.client_hello().server_name().unwrap_or_default().to_ascii_lowercase(), snapshot.load_full());
    let (config, trust, is_optional) = if listener.audience == Audience::Gateway {
        let found = snapshot.gateways.listener(listener.address.port(), &name);
        let tls = found.and_then(|found| Some((found.tls.as_ref()?, &found.id)));
        let trust = tls.and_then(|(tls, id)| Some((tls.client_trust.as_ref()?, id)));
        (tls.and_then(|(tls, _)| tls.config(&name)), trust, tls.is_some_and(|(tls, _)| tls.insecure_fallback))
    } else {
        let domain = snapshot.domain(&name);
        (snapshot.tls_config(&name), domain.and_then(|it| Some((it.client_trust.as_ref()?.as_ref()?, &it.host))), false)
    };
    let config = config.ok_or_else(|| io::Error::other(format!("no certificate for {name:?}")))?;
    let warn = |error: &io::Error| trust.iter().for_each(|(trust, owner)| trust.warn_of_refusal(error, owner, peer));
    let stream = hello.into_stream(config).await.inspect_err(warn)?;
    let mut session = TlsSession::new(stream.get_ref().1);
    // Nothing later may take an unchecked certificate for the client's identity.
    if is_optional && !trust.is_some_and(|(trust, _)| trust.accepts(&session)) {
        session.chain.clear();
    }
    Ok((stream, session))
}
