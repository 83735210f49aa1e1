//! A request that both sides get.

use http::{HeaderMap, HeaderName, HeaderValue, Method};

/// With these, a backend or a gateway may take one method for another.
const METHOD_OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

#[derive(Clone, Debug, Default)]
pub struct Request {
    /// What the summary counts it under.
    pub(crate) route: String,
    /// What it tests, or where it was recorded.
    pub(crate) case: String,
    pub(crate) method: Method,
    /// The path below the base URL, with any query.
    pub(crate) target: String,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
    /// A side's own headers win over `headers`, but for these.
    pub(crate) withheld: Vec<HeaderName>,
    /// Credentials in it that no name gives away.
    pub(crate) secrets: Vec<String>,
    pub(crate) signing: Signing,
    /// It is a good one, so a refusal shows that credentials are lacking and the route was not tested.
    pub(crate) should_pass: bool,
}

/// Whether a side that has AWS credentials signs it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Signing {
    #[default]
    Never,
    Always,
    UnlessAuthorized,
}

impl Request {
    pub(crate) fn with_header(mut self, name: &str, value: &str) -> Self {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) {
            self.headers.append(name, value);
        }
        self
    }

    /// Its method, and any that it asks to be taken for.
    pub(crate) fn methods(&self, of_side: &HeaderMap) -> Vec<String> {
        let headers =
            METHOD_OVERRIDES.iter().flat_map(|name| self.headers.get_all(*name).iter().chain(of_side.get_all(*name)));
        let query = url::form_urlencoded::parse(self.target.split_once('?').unwrap_or_default().1.as_bytes());
        let in_query = query.filter(|(name, _)| name == "_method").map(|(_, value)| value);
        let others = headers.map(|value| String::from_utf8_lossy(value.as_bytes())).chain(in_query);
        others.map(|method| method.to_ascii_uppercase()).chain([self.method.to_string()]).collect()
    }
}
