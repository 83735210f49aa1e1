//! Oracle's transformation policies: rename, then set, then filter.

use http::{HeaderMap, HeaderName, HeaderValue};
use portico_config::mapping::Action;
use portico_config::vocabulary::is_protected_header;

use crate::config::{Route, Transformation};
use crate::cost;
use crate::error::Outcome;
use crate::exchange::{Exchange, Scope};
use crate::headers::{remove_where, replace};
use crate::text::Query;

/// Changes the request as later steps see it, so that it works with every type of integration.
pub(crate) async fn request(exchange: &mut Exchange<'_>, route: &Route) -> Outcome<()> {
    if route.request_headers.is_none() && route.request_query.is_none() {
        return Ok(());
    }
    let (headers, query) = exchange.compute(transformed_request).await?;
    let original = (std::mem::replace(&mut exchange.headers, headers), std::mem::replace(&mut exchange.query, query));
    exchange.original = Some(Box::new(original));
    Ok(())
}

fn transformed_request(exchange: &Exchange) -> Outcome<(HeaderMap, Query<'static>)> {
    let route = exchange.routed()?;
    let (mut headers, mut query) = (exchange.headers.clone(), Query(exchange.query.0.to_string().into()));
    if let Some(policy) = &route.request_headers {
        transform_headers(exchange.scope(), policy, &mut headers, false);
    }
    if let Some(policy) = &route.request_query {
        // Each rename reads the whole query, and each of its names is compared with the whole filter.
        cost::steps(query.0.len() * (2 * policy.renames.len() + policy.filter.len() / 4))?;
        transform_query(exchange.scope(), policy, &mut query);
    }
    Ok((headers, query))
}

pub(crate) async fn response(exchange: &Exchange<'_>, route: &Route, headers: &mut HeaderMap) -> Outcome<()> {
    if route.response_headers.is_some() {
        *headers = exchange.compute_with(headers, transformed_response).await?;
    }
    Ok(())
}

fn transformed_response(exchange: &Exchange, headers: &HeaderMap) -> Outcome<HeaderMap> {
    let mut headers = headers.clone();
    if let Some(policy) = &exchange.routed()?.response_headers {
        transform_headers(exchange.scope(), policy, &mut headers, true);
    }
    Ok(headers)
}

fn transform_headers<'v>(scope: Scope<'v>, policy: &'v Transformation, headers: &mut HeaderMap, in_response: bool) {
    for (from, to) in &policy.renames {
        let values: Vec<_> = headers.get_all(from).iter().cloned().collect();
        if let Some(to) = HeaderName::try_from(to).ok().filter(|_| !values.is_empty()) {
            headers.remove(from);
            replace(headers, &to, values);
        }
    }
    for set in &policy.sets {
        let (Some(name), mut values) = (&set.header, scope.mapped(set)) else { continue };
        // As on OCI, a set that would make an invalid header is ignored. A client can bring that about, so its own
        // header of that name goes too.
        if values.iter().any(|value| HeaderValue::from_bytes(value.as_bytes()).is_err()) {
            values.clear();
            if !in_response && set.action != Action::SkipIfPresent {
                headers.remove(name);
            }
        }
        Scope::set_header(set, name, values, headers);
    }
    // A policy that names Server means the backend's, under whichever name it is sent.
    let kept = |name: &str| {
        let name = if in_response { name.strip_prefix("x-amzn-remapped-").unwrap_or(name) } else { name };
        policy.keeps(name) || is_protected_header(name, in_response) || (name == "host" && !in_response)
    };
    remove_where(headers, |name| !kept(name));
}

fn transform_query<'v>(scope: Scope<'v>, policy: &'v Transformation, query: &mut Query) {
    for (from, to) in &policy.renames {
        let values: Vec<_> = query.values(from).map(String::from).collect();
        if !values.is_empty() {
            query.retain(|name| name != from && name != to);
            values.iter().for_each(|value| query.push(to, value));
        }
    }
    policy.sets.iter().for_each(|set| scope.map_query(set, query));
    query.retain(|name| policy.keeps(name));
}
