//! Fetching an issuer's signing keys, by discovery or from a URL.

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderValue, Method, header};
use portico_config::target::{Url, substitute};
use portico_config::vocabulary::may_serve_keys;

use super::Services;
use crate::config::{Destination, JwtAuthorizer, KeySource, SigningKeys};
use crate::error::Built;
use crate::exchange::{Exchange, Reply};
use crate::state::grant::Cache;
use crate::steps::integration::{self, Outbound};
use crate::upstream::Client;

const FETCH_TIMEOUT: Duration = Duration::from_secs(3);
const MOST_REDIRECTS: usize = 5;
/// Some firewalls refuse a request that has none.
const USER_AGENT: HeaderValue = HeaderValue::from_static(concat!("portico/", env!("CARGO_PKG_VERSION")));
const MOST_DOCUMENT_BYTES: u64 = 512 * 1024;

/// `refresh` asks for keys newer than those last given.
pub(super) async fn keys(
    exchange: &Exchange<'_>,
    services: Services<'_>,
    jwt: &JwtAuthorizer,
    issuer: &str,
    refresh: bool,
) -> Built<Arc<SigningKeys>> {
    let url =
        if let KeySource::Url(url) = &jwt.keys { substitute(url, &exchange.variant.variables) } else { String::new() };
    // With a Backend, a tenant decides what an issuer's name leads to, so tenants share nothing here.
    let name = Cache::key([&exchange.stage.namespace, issuer, &url, &jwt.via].map(str::as_bytes));
    let fetch = async || {
        let fetched =
            tokio::time::timeout(FETCH_TIMEOUT, fetch_keys(exchange, services.client, jwt, issuer, url)).await;
        fetched.unwrap_or_else(|_| Err("the issuer did not answer in time".into())).inspect_err(|failure| {
            tracing::warn!(namespace = exchange.stage.namespace, issuer, failure, "cannot fetch signing keys")
        })
    };
    services.state.issuers.keys(&name, refresh, fetch).await
}

async fn fetch_keys(
    exchange: &Exchange<'_>,
    client: &Client,
    jwt: &JwtAuthorizer,
    issuer: &str,
    mut url: String,
) -> Built<Arc<SigningKeys>> {
    let well_known = |name: &str| format!("{}/.well-known/{name}", issuer.trim_end_matches('/'));
    if jwt.cognito {
        url = well_known("jwks.json");
    } else if url.is_empty() {
        let discovery = get(exchange, client, jwt, well_known("openid-configuration")).await;
        let document = discovery.as_ref().ok().map(|reply| reply.json(exchange)).transpose();
        let document = document.map_err(|error| error.reason().to_owned())?.flatten();
        let member = |name| document?.get(name)?.as_str();
        url = match member("jwks_uri") {
            Some(_)
                if member("issuer").map(|named| named.trim_end_matches('/')) != Some(issuer.trim_end_matches('/')) =>
            {
                return Err("the discovery document is for another issuer".into());
            }
            Some(named) => named.to_owned(),
            // As on AWS, an issuer need have no more than this.
            None => {
                let undiscovered =
                    discovery.as_ref().err().map_or("the discovery document has no jwks_uri", String::as_str);
                let keys = get(exchange, client, jwt, well_known("jwks.json"))
                    .await
                    .and_then(|it| SigningKeys::parse(&it.body));
                return keys.map_err(|failure| format!("{undiscovered}; and {failure}"));
            }
        };
    }
    SigningKeys::parse(&get(exchange, client, jwt, url).await?.body)
}

async fn get(exchange: &Exchange<'_>, client: &Client, jwt: &JwtAuthorizer, mut uri: String) -> Built<Reply> {
    let mut via = jwt.via.as_str();
    for _ in 0..=MOST_REDIRECTS {
        let reply = get_once(exchange, client, via, &uri).await?;
        let location = reply.headers.get(header::LOCATION).and_then(|location| location.to_str().ok());
        let Some(location) = location.filter(|_| matches!(reply.status.as_u16(), 301..=303 | 307 | 308)) else {
            return if reply.status.is_success() { Ok(reply) } else { Err(format!("{uri} answered {}", reply.status)) };
        };
        let urls = url::Url::parse(&uri).and_then(|from| Ok((from.join(location)?, from)));
        let (mut to, from) = urls.map_err(|error| format!("{uri} redirects to {location:?}: {error}"))?;
        if from.scheme() == "https" && to.scheme() != "https" {
            return Err(format!("{uri} redirects to {to}, which is not HTTPS"));
        }
        // The Backend stands for the issuer, and not for every place that it names.
        via = if to.host() == from.host() { via } else { "" };
        to.set_fragment(None);
        uri = to.into();
    }
    Err(format!("there are more than {MOST_REDIRECTS} redirects, the last to {uri}"))
}

async fn get_once(exchange: &Exchange<'_>, client: &Client, via: &str, uri: &str) -> Built<Reply> {
    if !may_serve_keys(&Url::parse(uri)?.origin) {
        return Err(format!("{uri} is plain HTTP, and neither loopback nor a Service"));
    }
    let via = Some(via.to_owned()).filter(|alias| !alias.is_empty()).into_iter().collect();
    let target = portico_config::Target { uri: uri.to_owned(), via, ..Default::default() };
    let destination = Destination::resolve(&target, exchange.binding(client))?;
    let reply = async {
        let mut request = Outbound::json(Method::GET, &destination, "")?;
        request.headers_mut().insert(header::USER_AGENT, USER_AGENT);
        integration::fetch(exchange, client, &destination, request, MOST_DOCUMENT_BYTES).await
    };
    reply.await.map_err(|error| error.reason().to_owned())
}
