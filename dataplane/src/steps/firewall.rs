//! The firewall.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use http::Response;
use portico_config::WafField;
use portico_config::waf_action::Verdict;
use portico_config::waf_field::{Place, Transformation};
use portico_config::waf_statement::Rules;
use portico_config::waf_statement::forwarded::Position;

use crate::body::Body;
use crate::config::web_acl::{Forwarded, Rate, Statement, WebAcl};
use crate::cost;
use crate::error::{GatewayError, Outcome, ResponseType};
use crate::exchange::{Call, Exchange};
use crate::headers::{forwarded_address, remove_where};

/// As much of a body as AWS inspects.
const INSPECTED_BODY_BYTES: usize = 16 * 1024;
/// As many of a header's last addresses as AWS inspects.
const INSPECTED_ADDRESSES: usize = 10;
/// The size of a pattern and of a field bound one search, but a WebAcl may hold thousands.
const MOST_SCREENING_TIME: Duration = Duration::from_secs(2);

/// Charges the most that a statement can cost. Rates are counted as rules run, so that must not begin and be given up.
fn charge(statement: &Statement, exchange: &Exchange) -> Outcome<()> {
    const STEPS_PER_FIELD: usize = 50;
    let field = |field: &WafField, body_bytes: usize, steps_per_byte: usize| {
        let bytes = match field.place() {
            Place::UriPath => exchange.prefix_bytes + exchange.path.len(),
            Place::Method => exchange.method.as_str().len(),
            Place::Body => exchange.body.len().min(body_bytes),
            Place::Header => exchange.headers.get_all(&field.name).iter().map(|value| 1 + value.len()).sum(),
            Place::QueryString | Place::QueryArgument | Place::AllQueryArguments => exchange.query.0.len(),
        };
        cost::steps(STEPS_PER_FIELD)?;
        cost::steps(bytes.saturating_mul(steps_per_byte.saturating_add(field.transformations.len())))
    };
    let header = |forwarded: &Forwarded| {
        cost::steps(STEPS_PER_FIELD * INSPECTED_ADDRESSES)?;
        cost::steps(exchange.headers.get_all(&forwarded.header).iter().map(|value| 1 + value.len()).sum())
    };
    let rules = |rules: &Rules| cost::steps(4 * rules.positions.len());
    match statement {
        Statement::All(items) | Statement::Any(items) | Statement::None(items) => {
            items.iter().try_for_each(|item| charge(item, exchange))
        }
        Statement::Addresses(ranges) => cost::steps(ranges.len()),
        Statement::ForwardedAddresses(forwarded, ranges) => {
            header(forwarded).and_then(|()| cost::steps(INSPECTED_ADDRESSES * ranges.len()))
        }
        Statement::Rules(earlier) => rules(earlier),
        Statement::Matches(searched, _, steps) => field(searched, INSPECTED_BODY_BYTES, *steps),
        Statement::Size(measured, _) => field(measured, usize::MAX, 1),
        Statement::Rate(rate) => {
            rate.keys.iter().try_for_each(|key| field(key, 0, 1))?;
            rate.forwarded.iter().try_for_each(header)?;
            rate.label_namespaces.iter().flat_map(|namespace| &namespace.labels).try_for_each(rules)?;
            rate.scope.iter().try_for_each(|scope| charge(scope, exchange))
        }
    }
}

/// The positions of the rules that match, up to the first that does more than count.
fn matching_rules(exchange: &Exchange, acl: &Arc<WebAcl>) -> Outcome<Vec<usize>> {
    acl.rules.iter().try_for_each(|(_, statement, _)| charge(statement, exchange))?;
    let (deadline, mut matching) = (Instant::now() + MOST_SCREENING_TIME, Vec::new());
    for (position, (_, statement, action)) in acl.rules.iter().enumerate() {
        if holds(statement, exchange, &matching, deadline) {
            matching.push(position);
            if action.verdict != Verdict::Count {
                break;
            }
        }
    }
    if Instant::now() > deadline {
        return Err(GatewayError::configuration("the WebAcl's rules take too long on this request"));
    }
    Ok(matching)
}

/// `matched` has the rules that have matched so far. Past the deadline nothing more is searched, and the answer means nothing.
fn holds(statement: &Statement, exchange: &Exchange, matched: &[usize], deadline: Instant) -> bool {
    let inner = |statement: &Statement| holds(statement, exchange, matched, deadline);
    let oversize = |field: &WafField| {
        field.oversize.filter(|_| field.place() == Place::Body && exchange.body.len() > INSPECTED_BODY_BYTES)
    };
    match statement {
        Statement::All(items) => items.iter().all(inner),
        Statement::Any(items) => items.iter().any(inner),
        Statement::None(items) => !items.iter().any(inner),
        Statement::Addresses(ranges) => ranges.iter().any(|range| range.contains(&exchange.source_ip)),
        Statement::Rules(rules) => has_matched(rules, matched),
        Statement::Matches(..) | Statement::Size(..) | Statement::ForwardedAddresses(..)
            if Instant::now() > deadline =>
        {
            false
        }
        Statement::ForwardedAddresses(forwarded, ranges) => {
            forwarded_addresses(forwarded, exchange).iter().any(|address| {
                address.map_or(forwarded.fallback, |address| ranges.iter().any(|range| range.contains(&address)))
            })
        }
        Statement::Matches(field, patterns, _) => oversize(field).unwrap_or_else(|| {
            inspect(field, INSPECTED_BODY_BYTES, exchange).iter().any(|value| patterns.is_match(value))
        }),
        Statement::Size(field, bounds) => oversize(field).unwrap_or_else(|| {
            inspect(field, usize::MAX, exchange).iter().any(|value| bounds.contains(&(value.len() as u64)))
        }),
        Statement::Rate(rate) => rate.scope.as_ref().is_none_or(inner) && is_exceeded(rate, exchange, matched),
    }
}

fn has_matched(rules: &Rules, matched: &[usize]) -> bool {
    rules.positions.iter().any(|position| matched.binary_search(&(*position as usize)).is_ok())
}

/// The header's entries at the position, with None for each that is not an address. Empty if there is no such header.
fn forwarded_addresses(forwarded: &Forwarded, exchange: &Exchange) -> Vec<Option<IpAddr>> {
    let lines = exchange.headers.get_all(&forwarded.header).iter();
    let entries = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    match forwarded.position {
        Position::First => entries.take(1).map(forwarded_address).collect(),
        Position::Last => entries.rev().take(1).map(forwarded_address).collect(),
        Position::Any => entries.rev().take(INSPECTED_ADDRESSES).map(forwarded_address).collect(),
    }
}

/// A request that lacks one of the keys is not counted.
fn is_exceeded(rate: &Rate, exchange: &Exchange, matched: &[usize]) -> bool {
    let keys: Vec<_> = rate.keys.iter().map(|key| inspect(key, 0, exchange)).collect();
    let labels = rate.label_namespaces.iter().map(|namespace| namespace.labels.iter());
    let labels: Vec<Vec<_>> = labels.map(|all| all.map(|label| has_matched(label, matched)).collect()).collect();
    if keys.iter().any(Vec::is_empty) || !labels.iter().all(|present| present.contains(&true)) {
        return false;
    }
    let forwarded = match &rate.forwarded {
        Some(forwarded) => match forwarded_addresses(forwarded, exchange).pop() {
            None => return false,
            Some(None) if !forwarded.fallback => return false,
            // As on AWS, the malformed ones are counted together.
            Some(address) => address,
        },
        None => None,
    };
    rate.count((rate.by_address.then_some(exchange.source_ip), forwarded, keys, labels), exchange.snapshot.fleet.size)
}

/// Every value that the field has in this request, transformed.
fn inspect(field: &WafField, body_bytes: usize, exchange: &Exchange) -> Vec<Vec<u8>> {
    let named = |name: &str| field.place() == Place::AllQueryArguments || name.eq_ignore_ascii_case(&field.name);
    let values: Vec<Vec<u8>> = match field.place() {
        Place::UriPath => vec![exchange.whole_path().as_bytes().into()],
        Place::QueryString => vec![exchange.query.0.as_bytes().into()],
        Place::Method => vec![exchange.method.as_str().into()],
        Place::Body => vec![exchange.body[..exchange.body.len().min(body_bytes)].into()],
        Place::Header => exchange.headers.get_all(&field.name).iter().map(|value| value.as_bytes().into()).collect(),
        Place::QueryArgument | Place::AllQueryArguments => {
            exchange.query.pairs().filter(|(name, _)| named(name)).map(|(_, value)| value.as_bytes().into()).collect()
        }
    };
    values.into_iter().map(|value| field.transformations().fold(value, transform)).collect()
}

fn transform(mut value: Vec<u8>, step: Transformation) -> Vec<u8> {
    match step {
        Transformation::Lowercase => value.make_ascii_lowercase(),
        Transformation::RemoveNulls => value.retain(|byte| *byte != 0),
        Transformation::Base64Decode => {
            return base64::engine::general_purpose::STANDARD.decode(&value).unwrap_or(value);
        }
        Transformation::UrlDecode => {
            value.iter_mut().filter(|byte| **byte == b'+').for_each(|byte| *byte = b' ');
            return percent_encoding::percent_decode(&value).collect();
        }
        Transformation::CompressWhiteSpace => {
            value.iter_mut().filter(|byte| matches!(byte, 9..=13 | 160)).for_each(|byte| *byte = b' ');
            value.dedup_by(|next, kept| *next == b' ' && *kept == b' ');
        }
        Transformation::NormalizePath => {
            let mut segments: Vec<&[u8]> = Vec::new();
            for (index, segment) in value.split(|byte| *byte == b'/').enumerate() {
                match segment {
                    b".." if segments.len() > 1 => drop(segments.pop()),
                    b"" | b"." | b".." if index > 0 => {}
                    _ => segments.push(segment),
                }
            }
            segments.extend(value.ends_with(b"/").then_some(&b""[..]));
            return segments.join(&b'/');
        }
    }
    value
}

/// A custom response, or an error, if the stage's WebAcl blocks the request.
pub(crate) async fn screen(exchange: &mut Exchange<'_>) -> Outcome<Option<Response<Body>>> {
    let (started, tenant) = (Instant::now(), exchange.tenant);
    let acl = tenant.web_acls.get(&exchange.stage.spec.web_acl);
    let acl = acl.ok_or_else(|| GatewayError::configuration("the stage's WebAcl is missing or not valid"))?;
    if let Some(route) = exchange.route.filter(|_| acl.reads_body) {
        exchange.read_body(route).await?;
    }
    let matching = exchange.compute_with(acl, matching_rules).await?;
    let (mut decided, mut inserted) = (("the default action", &acl.default_action), Vec::new());
    for (name, _, action) in matching.into_iter().map(|position| &acl.rules[position]) {
        if action.verdict != Verdict::Count {
            decided = (name, action);
            break;
        }
        exchange.note("Firewall", || format!("counted by {name}"));
        inserted.push(&action.headers);
    }
    let (rule, action) = decided;
    let outcome = if action.verdict == Verdict::Allow {
        Ok(None)
    } else {
        Err(ResponseType::WafFiltered.because(format!("blocked by {rule}")))
    };
    exchange.record_step(|steps| &mut steps.waf, Call::ended(started, &outcome));
    if let (Err(error), Some(status)) = (&outcome, action.status) {
        exchange.note_failure(error);
        let mut response = Response::new(Body::Whole(action.body.clone()));
        (*response.status_mut(), *response.headers_mut()) = (status, action.headers.clone());
        return Ok(Some(response));
    }
    // Backends take these headers as the firewall's word.
    remove_where(&mut exchange.headers, |name| name.starts_with("x-amzn-waf-"));
    inserted.into_iter().chain([&action.headers]).for_each(|headers| exchange.headers.extend(headers.clone()));
    outcome
}
