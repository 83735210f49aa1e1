//! Requests from a HAR file or a JSON access log.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header;
use portico_import::{Place, Problem, decode};
use serde_json::Value;
use url::Url;

use crate::request::{Request, Signing};
use crate::side::BaseUrl;

const EXTENSIONS: [&str; 4] = [".har", ".log", ".jsonl", ".ndjson"];
/// What belonged to the recording's connection, cache or signature.
const NOT_REPLAYED: &str = "host connection keep-alive upgrade te transfer-encoding content-length expect \
    proxy-authorization proxy-connection accept-encoding x-amz-date x-amz-security-token x-amz-content-sha256";
const METHOD: &[&str] = &["httpMethod", "method", "requestMethod"];
const PATH: &[&str] = &["path", "requestPath", "rawPath"];
const QUERY: &[&str] = &["queryString", "rawQueryString", "query"];

#[derive(Default)]
pub struct Recording {
    /// With no two the same.
    pub requests: Vec<Request>,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

/// None if the file is no recording, and so may be a definition. A request's path loses that of the first of `bases`
/// that it is under.
pub fn read_recording(file: &str, bytes: &[u8], bases: &[&BaseUrl]) -> Option<Result<Recording, Problem>> {
    let is_named = EXTENSIONS.iter().any(|extension| file.to_ascii_lowercase().ends_with(extension));
    let text = match decode(file, bytes) {
        Ok(text) => text,
        Err(problem) => return is_named.then_some(Err(problem)),
    };
    let read = match serde_json::from_str::<Value>(&text) {
        Ok(har) if har["log"]["entries"].is_array() => from_har(file, &har["log"]["entries"], bases),
        Err(error) if file.to_ascii_lowercase().ends_with(".har") => {
            Err(at(file, error.line(), format!("this is not JSON: {error}")))
        }
        whole => {
            let records = records(&text, whole.ok());
            let is_log = records.iter().any(|(_, record)| record.as_ref().is_ok_and(|it| field(it, METHOD).is_some()));
            // A definition has lines that are JSON too, but does not begin with one.
            let begins_so = records.first().is_some_and(|(_, first)| first.is_ok());
            match (is_named, is_log) {
                (true, false) => {
                    Err(at(file, 0, "this is neither a HAR file nor a JSON access log with `httpMethod` and `path`"))
                }
                _ if is_named || (is_log && begins_so) => from_log(file, records, bases),
                _ => return None,
            }
        }
    };
    Some(read.map(|mut recording| {
        let mut seen = HashSet::new();
        recording.requests.retain(|it| seen.insert(format!("{:?}", (&it.method, &it.target, &it.headers, &it.body))));
        recording
    }))
}

fn at(file: &str, line: usize, message: impl std::fmt::Display) -> Problem {
    Problem::error(Place::line_of(file, line as u32), message)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn from_har(file: &str, entries: &Value, bases: &[&BaseUrl]) -> Result<Recording, Problem> {
    let mut all = Vec::new();
    for (number, sent) in (1..).zip(items(entries).map(|entry| &entry["request"])) {
        let url = sent["url"].as_str().and_then(|url| Url::parse(url).ok());
        all.push((number, url.ok_or_else(|| at(file, 0, format!("entry {number} has no valid `request.url`")))?, sent));
    }
    let (count, is_ours) = (all.len(), |url: &Url| bases.iter().any(|base| base.holds(url)));
    all.retain(|(_, url, _)| matches!(url.scheme(), "http" | "https"));
    // A page calls many hosts, and the cookies and tokens of others must not go to the gateways.
    if all.iter().any(|(_, url, _)| is_ours(url)) {
        all.retain(|(_, url, _)| is_ours(url));
    } else if all.iter().map(|(_, url, _)| url.origin()).collect::<HashSet<_>>().len() > 1 {
        return Err(at(file, 0, "this calls several hosts, and neither A nor B")
            .with_help("name the API's base URL with --recorded-at"));
    }
    let left_out = count - all.len();
    let mut recording = Recording::default();
    recording.notes.extend((left_out > 0).then(|| format!("Left out of {file}, as they call other URLs: {left_out}")));
    for (number, url, sent) in all {
        let own = bases.iter().filter(|base| base.holds(&url)).chain(bases).find_map(|base| base.rest_of(url.path()));
        let request =
            request(sent["method"].as_str(), own.unwrap_or(url.path()), url.query(), format!("{file}, entry {number}"));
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
            request = request.with_header(&name, &value);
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
    Ok(
        match posted["mimeType"]
            .as_str()
            .filter(|kind| !kind.is_empty() && !request.headers.contains_key(header::CONTENT_TYPE))
        {
            Some(kind) => request.with_header("content-type", kind),
            None => request,
        },
    )
}

/// A record's number, and why it is not JSON, if it is not. Errors that come from lines with no `{` are None.
type Records = Vec<(usize, Result<Value, Option<serde_json::Error>>)>;

/// One to a line, after anything that CloudWatch puts before it; or a list; or the events that AWS's CLI prints.
fn records(text: &str, whole: Option<Value>) -> Records {
    let parse = |line: &str| serde_json::from_str(&line[line.find('{').ok_or(None)?..]).map_err(Some);
    let of_event = |event: &Value| match event["message"].as_str().filter(|_| field(event, METHOD).is_none()) {
        Some(message) => parse(message),
        None => Ok(event.clone()),
    };
    match whole {
        Some(list @ Value::Array(_)) => (1..).zip(items(&list).map(of_event)).collect(),
        Some(page) if page["events"].is_array() => (1..).zip(items(&page["events"]).map(of_event)).collect(),
        Some(only) => vec![(1, Ok(only))],
        None => (1..)
            .zip(text.lines())
            .filter(|(_, line)| !line.trim().is_empty())
            .map(|(n, line)| (n, parse(line)))
            .collect(),
    }
}

/// AWS logs `-` for a value that it lacks.
fn field<'a>(record: &'a Value, names: &[&str]) -> Option<&'a str> {
    names.iter().find_map(|name| record[name].as_str().filter(|value| !matches!(*value, "" | "-")))
}

fn from_log(file: &str, records: Records, bases: &[&BaseUrl]) -> Result<Recording, Problem> {
    let (mut recording, mut unusable) = (Recording::default(), Vec::new());
    for (number, record) in records {
        let record = match record {
            Err(Some(_)) => return Err(at(file, number, "this record is not JSON")),
            record => record.unwrap_or_default(),
        };
        let route = field(&record, &["resourcePath"])
            .or(field(&record, &["routeKey"]).and_then(|key| Some(key.split_once(' ')?.1)));
        let stage = field(&record, &["stage"]).map(|stage| format!("/{stage}/")).unwrap_or_default();
        let logged = field(&record, PATH).map(|target| {
            let (path, query) = target.split_once('?').map_or((target, None), |(path, query)| (path, Some(query)));
            let below_stage = path.strip_prefix(&stage).filter(|_| !stage.is_empty()).map(|_| &path[stage.len() - 1..]);
            let below_base = || bases.iter().filter_map(|base| base.rest_of(path)).find(|rest| rest.len() < path.len());
            (below_stage.or_else(below_base).unwrap_or(path), query)
        });
        let target = logged.or(route.filter(|route| !route.contains('{')).map(|route| (route, None)));
        let (Some((path, query)), method @ Some(_)) = (target, field(&record, METHOD)) else {
            unusable.push(number);
            continue;
        };
        let request = request(method, path, query.or(field(&record, QUERY)), format!("{file}:{number}"));
        let mut request = request.map_err(|why| at(file, number, why))?;
        request.route = route.map_or(request.route, |route| format!("{} {route}", request.method));
        recording.requests.push(request);
    }
    let note =
        |first| format!("Left out of {file}, for want of a method or a path: {}, from record {first}", unusable.len());
    recording.notes.extend(unusable.first().map(note));
    Ok(recording)
}

fn request(method: Option<&str>, path: &str, query: Option<&str>, case: String) -> Result<Request, &'static str> {
    let method: http::Method =
        method.and_then(|it| it.to_ascii_uppercase().parse().ok()).ok_or("its method is not valid")?;
    if !path.is_empty() && !path.starts_with('/') {
        return Err("its path does not begin with /");
    }
    let is_id =
        |it: &str| it.bytes().any(|c| c.is_ascii_digit()) && (it.len() >= 16 || it.bytes().all(|c| c.is_ascii_digit()));
    let segments: Vec<_> = path.split('/').map(|segment| if is_id(segment) { "{id}" } else { segment }).collect();
    let target = query.map_or(path.to_owned(), |query| format!("{path}?{query}")).replace('#', "%23");
    let route = format!("{method} {}", if path.is_empty() { "/".into() } else { segments.join("/") });
    Ok(Request { route, case, method, target, signing: Signing::UnlessAuthorized, ..Request::default() })
}
