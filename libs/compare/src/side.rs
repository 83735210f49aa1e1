//! One of the two gateways.

use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use http::{HeaderMap, HeaderName, HeaderValue, header};
use portico_account::Profile;
use url::Url;

use crate::request::{Request, Signing};

/// Longer than an integration may take by default.
const TIMEOUT: Duration = Duration::from_secs(35);
const MOST_BODY_BYTES: usize = 16 << 20;

/// What each request's path is added to.
#[derive(Clone, Debug)]
pub struct BaseUrl(Url);

impl FromStr for BaseUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or("expected an http:// or https:// URL")?;
        let is_plain =
            url.username().is_empty() && url.password().is_none() && url.query().or(url.fragment()).is_none();
        is_plain.then_some(Self(url)).ok_or("a base URL has no user, query or fragment")
    }
}

impl BaseUrl {
    pub(crate) fn as_str(&self) -> &str {
        self.0.as_str().trim_end_matches('/')
    }

    /// The region in the host of one of AWS's own endpoints.
    pub fn aws_region(&self) -> Option<&str> {
        self.0.host_str()?.split_once(".execute-api.")?.1.split_once(".amazonaws.com").map(|(region, _)| region)
    }

    pub(crate) fn holds(&self, url: &Url) -> bool {
        url.origin() == self.0.origin() && self.rest_of(url.path()).is_some()
    }

    /// What follows this URL's path in another.
    pub(crate) fn rest_of<'p>(&self, path: &'p str) -> Option<&'p str> {
        path.strip_prefix(self.0.path().trim_end_matches('/')).filter(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    /// None if the target would lead out of this URL, as one with `..` may.
    pub(crate) fn join(&self, target: &str) -> Option<Url> {
        Url::parse(&format!("{}{target}", self.as_str()))
            .ok()
            .filter(|url| self.holds(url) && url.username().is_empty())
    }
}

/// Reads `NAME: VALUE`.
pub fn parse_header(text: &str) -> Option<(HeaderName, HeaderValue)> {
    let (name, value) = text.split_once(':')?;
    Some((name.trim().parse().ok()?, value.trim().parse().ok()?))
}

pub struct Side {
    pub url: BaseUrl,
    /// Added to each request.
    pub headers: HeaderMap,
    /// Signs the requests that need SigV4.
    pub signer: Option<Profile>,
}

pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
}

/// One that follows no redirect, as that could lead to another host.
pub(crate) fn client() -> Result<reqwest::Client> {
    Ok(reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).timeout(TIMEOUT).build()?)
}

/// What is either side's own, and may come back in an answer, each with what stands for it. The longest is first.
/// Both sides' answers get the same list, so that equal ones stay equal.
pub(crate) fn own_words(one: &Side, other: &Side) -> Vec<(String, String)> {
    let mut words = [one.own_words(other), other.own_words(one)].concat();
    words.sort_by_key(|word| (std::cmp::Reverse(word.0.len()), word.clone()));
    words
}

impl Side {
    fn own_words(&self, other: &Self) -> Vec<(String, String)> {
        let url = &self.url.0;
        let host = self.headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or(url.authority());
        let name = host.rsplit_once(':').filter(|_| !host.ends_with(']')).map_or(host, |(name, _)| name);
        let urls = [
            (self.url.as_str(), "{url}"),
            (&format!("{}://{host}", url.scheme()), "{origin}"),
            (host, "{host}"),
            (name, "{host}"),
        ];
        let mut words: Vec<_> = urls.iter().map(|(own, stand_in)| (own.to_string(), stand_in.to_string())).collect();
        for (name, value) in self.headers.iter().filter(|(name, value)| other.headers.get(*name) != Some(value)) {
            let value = value.to_str().ok().filter(|value| value.len() >= 8 && name != header::HOST);
            words.extend(value.map(|value| (value.to_owned(), format!("{{{name}}}"))));
        }
        words
    }

    pub(crate) async fn send(&self, client: &reqwest::Client, request: &Request) -> Result<Answer> {
        let url = self.url.join(&request.target).ok_or_else(|| anyhow!("its path leads out of the base URL"))?;
        let mut sent = http::Request::builder().method(&request.method).uri(url.as_str()).body(request.body.clone())?;
        let (headers, mut own) = (sent.headers_mut(), self.headers.clone());
        request.withheld.iter().for_each(|name| drop(own.remove(name)));
        headers.clone_from(&request.headers);
        headers.extend(own);
        let signs = match request.signing {
            Signing::UnlessAuthorized => !headers.contains_key(header::AUTHORIZATION),
            signing => signing == Signing::Always,
        };
        if let Some(signer) = self.signer.as_ref().filter(|_| signs) {
            sent = signer.sign(sent, "execute-api").await?;
        }
        // The URL's query may hold a secret.
        let mut response = client.execute(sent.try_into()?).await.map_err(reqwest::Error::without_url)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
            body.extend_from_slice(&chunk);
            ensure!(body.len() <= MOST_BODY_BYTES, "its body is larger than {} MiB", MOST_BODY_BYTES >> 20);
        }
        Ok(Answer { status: response.status().as_u16(), headers: response.headers().clone(), body })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_target_leads_out_of_the_base_url() {
        let (staged, bare): (BaseUrl, BaseUrl) =
            ("https://a.test/prod/".parse().unwrap(), "https://a.test".parse().unwrap());
        assert_eq!(staged.join("/pets?x=1").unwrap().as_str(), "https://a.test/prod/pets?x=1");
        assert_eq!(bare.join("//b.test/").unwrap().host_str(), Some("a.test"));
        for target in ["/../dev/pets", "/%2e%2e/dev", "/..\\dev", "uction/pets"] {
            assert_eq!(staged.join(target), None, "{target}");
        }
        for target in ["@b.test/", ".b.test/", ":8443/", "@a.test/"] {
            assert_eq!(bare.join(target), None, "{target}");
        }
    }
}
