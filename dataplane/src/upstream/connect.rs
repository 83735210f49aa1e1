//! Opening connections.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use futures::future::BoxFuture;
use hickory_resolver::TokioResolver;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use hyper_util::rt::TokioIo;
use portico_aws::Endpoints;
use portico_config::target::{Origin, Url};
use portico_config::{BackendTls, Certificate, sha256};
use prost::Message;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_util::either::Either;

use super::guard::{Guard, Permit, Trust};
use super::{Balancer, tls};
use crate::error::{Built, Failure, explain};

/// How long to wait for one address while there are others to try.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const LAST_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// A collector's one connection outlives its calls' timeouts, so the kernel ends it once nothing is acknowledged.
#[cfg(target_os = "linux")]
const SILENCE_TIMEOUT: Duration = Duration::from_secs(20);

pub(crate) type Stream = Either<TcpStream, Box<TlsStream<TcpStream>>>;

/// What all workers share for reaching out.
pub(crate) struct Network {
    pub(crate) aws: Endpoints,
    pub(crate) guard: Guard,
    resolver: OnceLock<Result<TokioResolver, String>>,
    /// The resolver's tasks live here, so that no worker depends on another.
    runtime: tokio::runtime::Handle,
    tls_configs: quick_cache::sync::Cache<[u8; 32], Arc<ClientConfig>>,
    /// Host headers, so that the routes to one backend share theirs.
    pub(crate) hosts: quick_cache::sync::Cache<String, http::HeaderValue>,
}

pub(crate) enum Place {
    Host(String, u16),
    Endpoints(Arc<Balancer>),
}

/// How to connect to a backend. Connections are shared between equal ones only.
pub(crate) struct Dial {
    pub(super) id: u128,
    pub(super) place: Place,
    pub(super) http2: bool,
    pub(super) trust: Trust,
    pub(super) is_transparent: bool,
    tls: Option<(Arc<ClientConfig>, ServerName<'static>)>,
}

impl Dial {
    /// For calls that pass trailers on, and whose streams may stay open for days.
    pub(crate) fn transparent(self) -> Self {
        Self { id: !self.id, is_transparent: true, ..self }
    }

    pub(crate) fn is_tls(&self) -> bool {
        self.tls.is_some()
    }
}

impl Network {
    /// Must be called on the runtime that will resolve names.
    pub(crate) fn new(own_ports: Vec<u16>) -> Self {
        Self {
            aws: Endpoints::from_env(),
            guard: Guard::new(own_ports),
            resolver: OnceLock::new(),
            runtime: tokio::runtime::Handle::current(),
            tls_configs: quick_cache::sync::Cache::new(1024),
            hosts: quick_cache::sync::Cache::new(1024),
        }
    }

    /// `tls` must have its server name filled in.
    pub(crate) fn dial(
        &self,
        place: Place,
        tls: Option<&BackendTls>,
        identity: Option<&Certificate>,
        http2: bool,
        trust: Trust,
    ) -> Built<Dial> {
        let security =
            [tls.map(Message::encode_length_delimited_to_vec), identity.map(Message::encode_length_delimited_to_vec)];
        let security = sha256(
            &[vec![http2.into(), tls.is_some().into()], security.map(Option::unwrap_or_default).concat()].concat(),
        );
        let tls = tls.map(|tls| {
            let name =
                ServerName::try_from(tls.server_name.clone()).map_err(|error| explain(&tls.server_name, error))?;
            Ok::<_, String>((
                self.tls_configs.get_or_insert_with(&security, || tls::client_config(tls, identity, http2))?,
                name,
            ))
        });
        let host = match &place {
            Place::Host(host, port) => format!("{trust:?} {host} {port}"),
            Place::Endpoints(_) => format!("{trust:?}"),
        };
        let id = sha256(&[&security[..], host.as_bytes()].concat())
            .first_chunk()
            .map_or(0, |head| u128::from_le_bytes(*head));
        Ok(Dial { id, place, http2, trust, is_transparent: false, tls: tls.transpose()? })
    }

    /// How to reach a URL that the installation chose, and its authority. No guard applies.
    pub(crate) fn dial_installation(&self, url: &str, http2: bool) -> Built<(Dial, String)> {
        let Origin { tls, authority, host, port } = Url::parse(url)?.origin;
        let tls = tls.then(|| BackendTls { server_name: host.clone(), ..BackendTls::default() });
        Ok((self.dial(Place::Host(host, port), tls.as_ref(), None, http2, Trust::Installation)?, authority))
    }

    async fn look_up(self: &Arc<Self>, host: &str) -> Result<Vec<IpAddr>, Failure> {
        if let Ok(address) = host.parse() {
            return Ok(vec![address]);
        }
        let (network, name) = (self.clone(), host.to_owned());
        let lookup = self.runtime.spawn(async move {
            let build = || {
                TokioResolver::builder_tokio().and_then(|builder| builder.build()).map_err(|error| error.to_string())
            };
            let resolver = network.resolver.get_or_init(build).as_ref().map_err(String::clone)?;
            let mut addresses: Vec<_> =
                resolver.lookup_ip(name).await.map_err(|error| error.to_string())?.iter().collect();
            addresses.sort_by_key(IpAddr::is_ipv6);
            Ok(addresses)
        });
        let found = lookup.await.unwrap_or_else(|error| Err(error.to_string()));
        found.map_err(|error: String| Failure::Network(format!("cannot resolve {host}: {error}")))
    }

    /// Connects to `endpoint`, or else to the dial's host.
    pub(crate) async fn connect(
        self: &Arc<Self>,
        dial: &Dial,
        endpoint: Option<SocketAddr>,
    ) -> Result<Stream, Failure> {
        Ok(self.connect_with_permit(dial, endpoint).await?.0)
    }

    /// Addresses are checked after the lookup, so DNS cannot lie.
    pub(super) async fn connect_with_permit(
        self: &Arc<Self>,
        dial: &Dial,
        endpoint: Option<SocketAddr>,
    ) -> Result<(Stream, Permit), Failure> {
        let (addresses, spare): (Vec<SocketAddr>, _) = match &dial.place {
            Place::Host(host, port) => {
                (self.look_up(host).await?.into_iter().map(|ip| (ip, *port).into()).collect(), false)
            }
            Place::Endpoints(balancer) => (endpoint.into_iter().collect(), balancer.len() > 1),
        };
        let mut failure = Failure::Network("the backend has no address".into());
        for (index, &address) in addresses.iter().enumerate() {
            let permit = match self.guard.check(address, &dial.trust) {
                Ok(permit) => permit,
                Err(refusal) => {
                    failure = Failure::Address(format!("{address}: {refusal}"));
                    continue;
                }
            };
            let timeout = if spare || index + 1 < addresses.len() { CONNECT_TIMEOUT } else { LAST_CONNECT_TIMEOUT };
            match tokio::time::timeout(timeout, TcpStream::connect(address))
                .await
                .unwrap_or_else(|late| Err(late.into()))
            {
                Ok(stream) => {
                    return secure(dial, stream)
                        .await
                        .map(|stream| (stream, permit))
                        .map_err(|error| Failure::Network(format!("TLS with {address}: {error}")));
                }
                Err(error) => failure = Failure::Network(format!("cannot connect to {address}: {error}")),
            }
        }
        Err(failure)
    }
}

async fn secure(dial: &Dial, stream: TcpStream) -> std::io::Result<Stream> {
    stream.set_nodelay(true)?;
    #[cfg(target_os = "linux")]
    if dial.trust == Trust::Installation {
        socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(SILENCE_TIMEOUT))?;
    }
    let Some((config, name)) = &dial.tls else { return Ok(Either::Left(stream)) };
    Ok(Either::Right(Box::new(TlsConnector::from(config.clone()).connect(name.clone(), stream).await?)))
}

/// Carries calls to STS and the Pod Identity agent, whose addresses no tenant chooses.
pub(crate) struct CredentialTransport(pub(crate) Arc<Network>);

impl portico_aws::Transport for CredentialTransport {
    fn send(&self, request: Request<Bytes>) -> BoxFuture<'static, Result<Response<Bytes>, String>> {
        let network = self.0.clone();
        Box::pin(async move { fetch_once(&network, request).await.map_err(|error| error.to_string()) })
    }
}

async fn fetch_once(
    network: &Arc<Network>,
    mut request: Request<Bytes>,
) -> Result<Response<Bytes>, crate::body::BoxError> {
    let (dial, authority) = network.dial_installation(&request.uri().to_string(), false)?;
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(network.connect(&dial, None).await?)).await?;
    tokio::spawn(connection);
    *request.uri_mut() = request.uri().path_and_query().map_or("/", |path| path.as_str()).parse()?;
    request.headers_mut().entry(http::header::HOST).or_insert(authority.parse()?);
    let (head, body) = sender.send_request(request.map(Full::new)).await?.into_parts();
    Ok(Response::from_parts(head, Limited::new(body, 1 << 20).collect().await?.to_bytes()))
}
