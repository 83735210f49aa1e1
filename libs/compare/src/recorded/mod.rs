//! Requests from a HAR file or a JSON access log.

mod har;
mod log;
mod recording;

use std::collections::HashSet;

use portico_import::{Problem, decode};
use serde_json::Value;

pub use self::recording::Recording;
use self::recording::at;
use crate::side::BaseUrl;

const EXTENSIONS: [&str; 4] = [".har", ".log", ".jsonl", ".ndjson"];

/// None if the file is no recording, and so may be a definition. A request's path loses that of `recorded_at`
/// or of a side.
pub fn read_recording(
    file: &str,
    bytes: &[u8],
    sides: [&BaseUrl; 2],
    recorded_at: Option<&BaseUrl>,
) -> Option<Result<Recording, Problem>> {
    let bases = &recorded_at.into_iter().chain(sides).collect::<Vec<_>>();
    let is_named = EXTENSIONS.iter().any(|extension| file.to_ascii_lowercase().ends_with(extension));
    let text = match decode(file, bytes) {
        Ok(text) => text,
        Err(problem) => return is_named.then_some(Err(problem)),
    };
    let read = match serde_json::from_str::<Value>(&text) {
        Ok(har) if har["log"]["entries"].is_array() => {
            har::read(file, &har["log"]["entries"], bases, recorded_at.is_some())
        }
        Err(error) if file.to_ascii_lowercase().ends_with(".har") => {
            Err(at(file, error.line(), format!("this is not JSON: {error}")))
        }
        whole => {
            let records = log::records(&text, whole.ok());
            let is_log = log::has_request(&records);
            // A definition has lines that are JSON too, but does not begin with one.
            let begins_so = records.first().is_some_and(|(_, first)| first.is_ok());
            match (is_named, is_log) {
                (true, false) => {
                    Err(at(file, 0, "this is neither a HAR file nor a JSON access log with `httpMethod` and `path`"))
                }
                _ if is_named || (is_log && begins_so) => log::read(file, records, bases),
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
