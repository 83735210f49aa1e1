//! What makes two requests the same, for the cache.

use aws_lc_rs::digest::{Context, SHA256};
use http::header;
use portico_config::integration::Kind;
use portico_config::term::Source;

use crate::error::Outcome;
use crate::exchange::Exchange;
use crate::state::responses::Key;

struct Hasher(Context);

impl Hasher {
    /// Lengths go in too, so that no two lists read alike.
    fn list(&mut self, values: impl IntoIterator<Item: AsRef<[u8]>>) {
        for value in values {
            self.0.update(&(value.as_ref().len() as u64).to_be_bytes());
            self.0.update(value.as_ref());
        }
        self.0.update(&u64::MAX.to_be_bytes());
    }
}

/// `sealed_by` identifies the encryption key, if there is one.
pub(super) fn of(exchange: &Exchange, ttl: u32, sealed_by: Option<&Key>) -> Outcome<Key> {
    let route = exchange.routed()?;
    let flush_token = exchange.stage.spec.cache.as_ref().map_or("", |cache| &cache.flush_token);
    let (stage, variant, mut hasher) = (exchange.stage, exchange.variant, Hasher(Context::new(&SHA256)));
    hasher.list([&stage.namespace, &stage.spec.id, &stage.spec.name, &stage.spec.api, flush_token]);
    hasher.list([variant.deployment.settings.revision.as_bytes(), &variant.binding, &[variant.is_canary.into()]]);
    hasher.list([ttl.to_be_bytes()]);
    hasher.list(sealed_by);
    // Older pods keep the mapped response in the same Redis, and neither may read the other's entry.
    if route.integration.maps_answer() {
        hasher.list(["answer"]);
    }
    // Through a Gateway, the client may choose the host that a mapping or a function sees.
    if exchange.connection.gateway != 0 {
        hasher.list(exchange.headers.get_all(header::HOST));
    }
    let space = if route.cache_namespace.is_empty() { &route.key } else { &route.cache_namespace };
    hasher.list([space, exchange.method.as_str(), exchange.sent_method().as_str(), exchange.path]);
    if let Some(sent) = exchange.path_that_function_gets(Some(route)) {
        hasher.list(["sent", sent]);
    }
    hasher.list(exchange.headers.get_all(header::ACCEPT));
    // Such a backend sees the header, and may compress its answer.
    if matches!(route.integration.kind, Kind::HttpProxy | Kind::LambdaProxy) {
        hasher.list(exchange.headers.get_all(header::ACCEPT_ENCODING));
    }
    for parameter in &route.cache_key {
        hasher.list(exchange.scope().values(parameter).iter().map(|value| value.as_bytes()));
        // A mapping takes one value of a repeated parameter, but a proxied backend sees them all.
        for term in &parameter.terms {
            match term.source {
                Source::Header => hasher.list(exchange.headers.get_all(&*term.text)),
                Source::Query => hasher.list(exchange.query.values(&term.text).map(|value| value.into_owned())),
                _ => {}
            }
        }
    }
    let mut key = Key::default();
    key.copy_from_slice(hasher.0.finish().as_ref());
    Ok(key)
}
