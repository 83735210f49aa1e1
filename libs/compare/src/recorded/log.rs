//! Access logs in JSON.

use portico_import::Problem;
use serde_json::Value;

use super::recording::{Recording, at, items, request};
use crate::side::BaseUrl;

const METHOD: &[&str] = &["httpMethod", "method", "requestMethod"];
const PATH: &[&str] = &["path", "requestPath", "rawPath"];
const QUERY: &[&str] = &["queryString", "rawQueryString", "query"];

/// A record's number, and why it is not JSON, if it is not. Errors that come from lines with no `{` are None.
pub(super) type Records = Vec<(usize, Result<Value, Option<serde_json::Error>>)>;

/// One to a line, after anything that CloudWatch puts before it; or a list; or the events that AWS's CLI prints.
pub(super) fn records(text: &str, whole: Option<Value>) -> Records {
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

pub(super) fn read(file: &str, records: Records, bases: &[&BaseUrl]) -> Result<Recording, Problem> {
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
            (
                route.and_then(|route| end_that_fits(path, route)).or(below_stage).or_else(below_base).unwrap_or(path),
                query,
            )
        });
        let target = logged.or(route.filter(|route| !route.contains('{')).map(|route| (route, None)));
        let (Some((path, query)), method @ Some(_)) = (target, field(&record, METHOD)) else {
            unusable.push(number);
            continue;
        };
        let request =
            request(method, path, query.or(field(&record, QUERY)), &record["status"], format!("{file}:{number}"));
        let mut request = request.map_err(|why| at(file, number, why))?;
        request.route = route.map_or(request.route, |route| format!("{} {route}", request.method));
        recording.requests.push(request);
    }
    let note =
        |first| format!("Left out of {file}, for want of a method or a path: {}, from record {first}", unusable.len());
    recording.notes.extend(unusable.first().map(note));
    Ok(recording)
}

pub(super) fn has_request(records: &Records) -> bool {
    records.iter().any(|(_, record)| record.as_ref().is_ok_and(|it| field(it, METHOD).is_some()))
}

/// A logged path begins with a stage or a domain's base path. The route shows where that ends.
fn end_that_fits<'p>(path: &'p str, route: &str) -> Option<&'p str> {
    let start = match route.split_once('{').filter(|_| route.ends_with("+}")) {
        Some((fixed, _)) => path.find(fixed).filter(|_| fixed != "/")?,
        None if route == "/" => return Some("/"),
        None => path.trim_end_matches('/').rmatch_indices('/').nth(route.matches('/').count().checked_sub(1)?)?.0,
    };
    Some(&path[start..])
}
