//! What the readers of both formats share.

use portico_import::{Place, Problem};
use serde_json::Value;

use crate::request::{Request, Signing};

#[derive(Default)]
pub struct Recording {
    /// With no two the same.
    pub requests: Vec<Request>,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

pub(super) fn at(file: &str, line: usize, message: impl std::fmt::Display) -> Problem {
    Problem::error(Place::line_of(file, line as u32), message)
}

pub(super) fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// `status` is what it got when it was recorded.
pub(super) fn request(
    method: Option<&str>,
    path: &str,
    query: Option<&str>,
    status: &Value,
    case: String,
) -> Result<Request, &'static str> {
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
    let should_pass = !["401", "403"].contains(&status.to_string().trim_matches('"'));
    Ok(Request { route, case, method, target, should_pass, signing: Signing::UnlessAuthorized, ..Request::default() })
}
