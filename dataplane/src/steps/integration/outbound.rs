//! A request to a backend, while it is being put together.

use std::borrow::Cow;
use std::fmt::Write;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, Method, Request, StatusCode, header};
use portico_config::mapping::Place;
use portico_config::target::{Function, Location, Piece, Uri};
use portico_vtl::{Overrides, ParamKind};
use smallvec::SmallVec;

use crate::config::Destination;
use crate::config::Mapping;
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::Scope;
use crate::headers::{JSON, is_hop_by_hop, replace, value_of};
use crate::paths::has_dot_segment;
use crate::text::{Query, percent_decoded, percent_encoded};

/// The most that a `Uri` holds. A variable that is repeated could otherwise multiply a header without bound.
const MOST_TARGET_BYTES: usize = u16::MAX as usize;

pub(crate) struct Outbound<'a> {
    pub(super) method: Method,
    pub(super) headers: HeaderMap,
    pub(super) query: Query<'a>,
    pub(super) body: Bytes,
    /// Values for the URI's `{names}`, encoded for a path.
    variables: SmallVec<[(Cow<'a, str>, Cow<'a, str>); 2]>,
    /// In place of the URI's path.
    pub(super) path: Option<String>,
}

impl<'a> Outbound<'a> {
    pub(super) fn new(method: Method, headers: HeaderMap, query: Query<'a>, body: Bytes) -> Self {
        Self { method, headers, query, body, variables: SmallVec::new(), path: None }
    }

    /// A request with nothing of the client's in it.
    pub(crate) fn json(method: Method, destination: &Destination, body: impl Into<Bytes>) -> Outcome<Request<Bytes>> {
        let headers = HeaderMap::from_iter([(header::CONTENT_TYPE, JSON), (header::ACCEPT, JSON)]);
        Self::new(method, headers, Query::default(), body.into()).finish(destination)
    }

    pub(super) fn map(&mut self, scope: Scope<'a>, mappings: &'a [Mapping], to_lambda: bool) -> Outcome<()> {
        for mapping in mappings {
            let path_text = || mapping.values.first().map(|value| scope.path_text(value)).unwrap_or_default();
            match (mapping.place, &mapping.header) {
                (_, Some(name)) if may_set(name, to_lambda)? => scope.map_header(mapping, name, &mut self.headers),
                (Place::Query, _) => scope.map_query(mapping, &mut self.query),
                (Place::UriVariable, _) => self.variables.push(((*mapping.name).into(), path_text())),
                (Place::Path, _) => self.path = Some(path_text().into()),
                _ => {}
            }
        }
        Ok(())
    }

    /// Applies `$context.requestOverride`.
    pub(super) fn apply(&mut self, overrides: &Overrides, to_lambda: bool) -> Outcome<()> {
        for (name, values) in overrides.request(ParamKind::Header) {
            let name = override_name(&name)?;
            if may_set(&name, to_lambda)? {
                replace_header(&mut self.headers, &name, &values)?;
            }
        }
        for (name, values) in overrides.request(ParamKind::Query) {
            cost::parsing(self.query.0.len())?;
            self.query.retain(|other| other != name);
            values.iter().for_each(|value| self.query.push(&name, value));
        }
        for (name, values) in overrides.request(ParamKind::Path) {
            self.variables.push((name.into(), percent_encoded(&values.join(",")).to_string().into()));
        }
        Ok(())
    }

    fn fill(&self, pieces: &[Piece], in_query: bool, target: &mut String) -> Outcome<()> {
        for piece in pieces {
            match piece {
                Piece::Text(text) => target.push_str(text),
                Piece::Variable(name) => {
                    cost::steps(self.variables.len())?;
                    let value = self.variables.iter().rfind(|(own, _)| own == name).map_or("", |(_, value)| value);
                    // Writing to a String cannot fail.
                    let _ = if in_query {
                        write!(target, "{}", percent_encoded(&percent_decoded(value)))
                    } else {
                        target.write_str(value)
                    };
                }
            }
            if target.len() > MOST_TARGET_BYTES {
                return Err(GatewayError::configuration("the backend's URI is longer than 64 KiB"));
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self, destination: &Destination) -> Outcome<Request<Bytes>> {
        static NOWHERE: Location = Location { path: Vec::new(), query: Vec::new() };
        let location = match &destination.uri {
            Uri::Url(url) => &url.location,
            Uri::Service(service) => &service.location,
            Uri::Function(function) => {
                self.address_function(function);
                &NOWHERE
            }
            Uri::Private => &NOWHERE,
        };
        let mut target = String::with_capacity(64 + self.query.0.len());
        target.push_str(&destination.prefix);
        match &self.path {
            Some(path) => target.extend([if path.starts_with('/') { "" } else { "/" }, path]),
            None => self.fill(&location.path, false, &mut target)?,
        }
        cost::parsing(target.len() + self.query.0.len())?;
        if has_dot_segment(&target) {
            return Err(ResponseType::BadRequestParameters
                .because("a mapped value would add a . or .. segment to the backend's path"));
        }
        if !location.query.is_empty() {
            target.push('?');
            self.fill(&location.query, true, &mut target)?;
        }
        if !self.query.0.is_empty() {
            target.extend([if location.query.is_empty() { "?" } else { "&" }, &self.query.0]);
        }
        if target.len() >= MOST_TARGET_BYTES {
            let error = ResponseType::Default4xx.because("mapped values make the backend's URI longer than 64 KiB");
            return Err(error.with_status(StatusCode::URI_TOO_LONG).with_message("Request-URI Too Long"));
        }
        if let Some(host) = &destination.host {
            self.headers.entry(header::HOST).or_insert_with(|| host.clone());
        }
        let mut request = Request::new(self.body);
        *request.uri_mut() =
            target.try_into().map_err(|error| GatewayError::configuration(format!("the backend's URI: {error}")))?;
        (*request.method_mut(), *request.headers_mut()) = (self.method, self.headers);
        Ok(request)
    }

    fn address_function(&mut self, function: &Function) {
        let (version, call) = if function.streaming {
            ("2021-11-15", "response-streaming-invocations")
        } else {
            ("2015-03-31", "invocations")
        };
        self.path = Some(format!("/{version}/functions/{}/{call}", percent_encoded(&function.reference)));
        if let Some(qualifier) = &function.qualifier {
            self.query.retain(|name| name != "Qualifier");
            self.query.push("Qualifier", qualifier);
        }
    }
}

/// Whether a mapped header is sent. As on AWS, mapping one that frames or signs the request is an error.
fn may_set(name: &HeaderName, to_lambda: bool) -> Outcome<bool> {
    let name = name.as_str();
    let reserved_by_lambda = matches!(name, "authorization" | "connection" | "expect" | "proxy-authenticate" | "te");
    if matches!(name, "content-length" | "transfer-encoding") || (to_lambda && reserved_by_lambda) {
        return Err(GatewayError::configuration(format!("the header {name} cannot be mapped")));
    }
    Ok(!is_hop_by_hop(name) && name != "via")
}

pub(super) fn override_name(name: &str) -> Outcome<HeaderName> {
    HeaderName::try_from(name).map_err(|_| GatewayError::configuration(format!("{name:?} is not a header name")))
}

pub(super) fn replace_header(headers: &mut HeaderMap, name: &HeaderName, values: &[String]) -> Outcome<()> {
    /// Far below the count at which a header map is full.
    const MOST_HEADERS: usize = 1024;
    if headers.len() + values.len() > MOST_HEADERS {
        return Err(GatewayError::configuration(format!("there are more than {MOST_HEADERS} headers")));
    }
    replace(headers, name, values.iter().map(|value| value_of(value)));
    Ok(())
}
