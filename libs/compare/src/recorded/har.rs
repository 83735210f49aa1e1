//! HAR files, which browsers and proxies save.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header;
use portico_import::Problem;
use serde_json::Value;
use url::Url;

use super::recording::{Recording, at, items, request};
use crate::request::{Request, Signing};
use crate::side::BaseUrl;

/// What belonged to the recording's connection, cache or signature.
const NOT_REPLAYED: &str = "host connection keep-alive upgrade te transfer-encoding content-length expect \
    proxy-authorization proxy-connection accept-encoding x-amz-date x-amz-security-token x-amz-content-sha256";

/// With `is_named`, the requests must have gone to one of `bases`.
pub(super) fn read(file: &str, entries: &Value, bases: &[&BaseUrl], is_named: bool) -> Result<Recording, Problem> {
    let mut all = Vec::new();
    for (number, entry) in (1..).zip(items(entries)) {
        let url = entry["request"]["url"].as_str().and_then(|url| Url::parse(url).ok());
        all.push((
            number,
            url.ok_or_else(|| at(file, 0, format!("entry {number} has no valid `request.url`")))?,
            entry,
        ));
    }
    let (count, is_ours) = (all.len(), |url: &Url| bases.iter().any(|base| base.holds(url)));
    all.retain(|(_, url, _)| matches!(url.scheme(), "http" | "https"));
    // A page calls many hosts, and the cookies and tokens of others must not go to the gateways.
    if all.iter().any(|(_, url, _)| is_ours(url)) {
        all.retain(|(_, url, _)| is_ours(url));
    } else if is_named {
        return Err(at(file, 0, "none of this file's requests went to the URL in --recorded-at"));
    } else if all.iter().map(|(_, url, _)| url.origin()).collect::<HashSet<_>>().len() > 1 {
        return Err(at(file, 0, "this calls several hosts, and neither A nor B")
            .with_help("name the API's base URL with --recorded-at"));
    }
    let left_out = count - all.len();
    let mut recording = Recording::default();
    recording.notes.extend((left_out > 0).then(|| format!("Left out of {file}, as they call other URLs: {left_out}")));
    for (number, url, entry) in all {
        let (sent, status) = (&entry["request"], &entry["response"]["status"]);
        let own = bases.iter().filter(|base| base.holds(&url)).chain(bases).find_map(|base| base.rest_of(url.path()));
        let request = request(
            sent["method"].as_str(),
            own.unwrap_or(url.path()),
            url.query(),
            status,
            format!("{file}, entry {number}"),
        );
        let request = request.and_then(|request| with_har_content(request, sent));
        recording.requests.push(request.map_err(|why| at(file, 0, format!("entry {number}: {why}")))?);
    }
    Ok(recording)
}

fn with_har_content(mut request: Request, sent: &Value) -> Result<Request, &'static str> {
    let pair = |item: &'_ Value| {
        Some((item["name"].as_str()?.to_owned(), item["value"].as_str().unwrap_or_default().to_owned()))
    };
    for (name, value) in items(&sent["headers"]).filter_map(pair) {
        if name.eq_ignore_ascii_case("authorization") && value.starts_with("AWS4-") {
            request.signing = Signing::Always;
        } else if !NOT_REPLAYED.split(' ').any(|other| other.eq_ignore_ascii_case(&name)) {
            // HTTP/2's pseudo-headers have no valid name, and so are dropped.
            request = request.with_header(&name, value.trim());
        }
    }
    let posted = &sent["postData"];
    request.body = match posted["text"].as_str() {
        Some(text) if posted["encoding"] == "base64" => {
            STANDARD.decode(text).map_err(|_| "its body is not in base64")?
        }
        Some(text) => text.into(),
        None => url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(items(&posted["params"]).filter_map(pair))
            .finish()
            .into(),
    };
    let lacks_type = !request.headers.contains_key(header::CONTENT_TYPE);
    let kind = posted["mimeType"].as_str().filter(|kind| lacks_type && !kind.is_empty());
    Ok(kind.into_iter().fold(request, |request, kind| request.with_header("content-type", kind)))
}
