//! Making calls: paced, tried again where that may help, and through every page.

use std::cell::Cell;
use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use http::StatusCode;
use serde_json::Value;
use tokio::time::{Instant, sleep, sleep_until};

use crate::call::Call;
use crate::profile::Profile;
use crate::reply::text;

const MOST_ATTEMPTS: u32 = 8;
const MOST_ATTEMPTS_UNTHROTTLED: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(20);
const TIMEOUT: Duration = Duration::from_secs(60);
const MOST_REPLY_BYTES: usize = 64 << 20;
const MOST_PAGES: usize = 10_000;

pub(crate) struct Client<'a> {
    http: reqwest::Client,
    profile: &'a Profile,
    gap: Duration,
    next_turn: Cell<Instant>,
    pub(crate) progress: &'a dyn Fn(&str),
}

struct Reply {
    status: StatusCode,
    error_type: String,
    retry_after: Option<Duration>,
    /// None if it is not JSON.
    body: Option<Value>,
}

impl Reply {
    fn is_throttled(&self) -> bool {
        self.status == StatusCode::TOO_MANY_REQUESTS || self.error_type.starts_with("Throttl")
    }
}

impl<'a> Client<'a> {
    pub(crate) fn new(profile: &'a Profile, calls_per_second: u32, progress: &'a dyn Fn(&str)) -> Result<Self> {
        let http = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).timeout(TIMEOUT).build()?;
        let gap = Duration::from_secs(1) / calls_per_second.max(1);
        Ok(Self { http, profile, gap, next_turn: Cell::new(Instant::now()), progress })
    }

    pub(crate) async fn get(&self, call: Call) -> Result<Value> {
        let reply = self.answer(&call).await?;
        self.body_of(&call, reply)
    }

    /// None if the reply has one of the statuses in `absent`.
    pub(crate) async fn find(&self, call: Call, absent: &[StatusCode]) -> Result<Option<Value>> {
        let reply = self.answer(&call).await?;
        if absent.contains(&reply.status) { Ok(None) } else { self.body_of(&call, reply).map(Some) }
    }

    pub(crate) async fn list(&self, call: Call) -> Result<Vec<Value>> {
        let items = call.service.items;
        self.list_of(call, items, &[]).await
    }

    /// The items under `key` of every page. There are none if the first reply has one of the statuses in `absent`.
    pub(crate) async fn list_of(&self, call: Call, key: &str, absent: &[StatusCode]) -> Result<Vec<Value>> {
        let (service, mut all, mut tokens, mut token) = (call.service, Vec::new(), HashSet::new(), String::new());
        loop {
            let page = call.clone().with(service.page_size.0, service.page_size.1).with(service.token, &token);
            let Some(mut page) = self.find(page, if token.is_empty() { absent } else { &[] }).await? else {
                return Ok(all);
            };
            match page[key].take() {
                Value::Array(items) if items.iter().all(Value::is_object) => all.extend(items),
                Value::Null => {}
                _ => bail!("{call} failed: its `{key}` is not a list of objects"),
            }
            token = text(&page, service.token).to_owned();
            if token.is_empty() {
                return Ok(all);
            }
            ensure!(tokens.insert(token.clone()) && tokens.len() < MOST_PAGES, "{call} failed: its pages do not end");
        }
    }

    fn body_of(&self, call: &Call, Reply { status, error_type, body, .. }: Reply) -> Result<Value> {
        if status.is_success() {
            return body
                .filter(Value::is_object)
                .ok_or_else(|| anyhow!("{call} failed: its reply is not a JSON object"));
        }
        let body = body.unwrap_or_default();
        // AWS's answer to a wrong signature quotes the request, with the session's token.
        let message = [text(&body, "message"), text(&body, "Message")].concat();
        let message: String = message.chars().take_while(|c| !c.is_control()).take(500).collect();
        let is_denied = status == StatusCode::FORBIDDEN || error_type.starts_with("AccessDenied");
        let outcome = if is_denied { "was denied" } else { "failed" };
        let permission = call.permission(self.profile.region());
        bail!("{call} {outcome}: {} {error_type} {message}\nIt needs the permission {permission}", status.as_u16())
    }

    async fn answer(&self, call: &Call) -> Result<Reply> {
        let endpoint = self.profile.endpoint(call.service.id, call.service.name)?;
        let mut attempts = 0;
        loop {
            sleep_until(self.next_turn.get()).await;
            self.next_turn.set(Instant::now() + self.gap);
            let request = call.request(&endpoint).with_context(|| format!("`{endpoint}` is not an endpoint's URL"))?;
            let outcome = self.send(self.profile.sign(request, call.service.name).await?).await;
            attempts += 1;
            let (why, most) = match &outcome {
                Ok(reply) if reply.is_throttled() => ("was throttled", MOST_ATTEMPTS),
                Ok(reply) if !reply.status.is_server_error() => ("", 1),
                _ => ("failed", MOST_ATTEMPTS_UNTHROTTLED),
            };
            if attempts >= most {
                return outcome.with_context(|| format!("{call} failed"));
            }
            let backoff = (FIRST_PAUSE * (1 << attempts)).mul_f64(0.5 + fastrand::f64() / 2.0);
            let pause = outcome.ok().and_then(|reply| reply.retry_after).unwrap_or(backoff).min(LONGEST_PAUSE);
            (self.progress)(&format!("{call} {why}; trying again in {:.1} s", pause.as_secs_f64()));
            sleep(pause).await;
        }
    }

    async fn send(&self, request: http::Request<Vec<u8>>) -> Result<Reply> {
        let mut response = self.http.execute(request.try_into()?).await?;
        let mut bytes = Vec::new();
        while let Some(chunk) = response.chunk().await? {
            bytes.extend_from_slice(&chunk);
            ensure!(bytes.len() <= MOST_REPLY_BYTES, "its reply is larger than {} MiB", MOST_REPLY_BYTES >> 20);
        }
        let body: Option<Value> = serde_json::from_slice(&bytes).ok();
        let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
        // `NAME:URL` in the header, and `NAMESPACE#NAME` in the body.
        let in_body = || body.as_ref()?["__type"].as_str()?.rsplit('#').next();
        let error_type = header("x-amzn-errortype").or_else(in_body).unwrap_or_default();
        Ok(Reply {
            status: response.status(),
            error_type: error_type.chars().take_while(char::is_ascii_alphanumeric).collect(),
            retry_after: header("retry-after").and_then(|seconds| seconds.parse().ok()).map(Duration::from_secs),
            body,
        })
    }
}
