//! `$context`. Members are made when they are asked for.

use std::time::{Duration, UNIX_EPOCH};

use http::{StatusCode, Version, header};
use portico_config::ApiKind;
use serde_json::{Value, json};

use super::{AccessCalls, Call, Exchange};
use crate::config::AuthorizerKind;
use crate::cost;
use crate::state::grant::Grant;
use crate::text::header_text;

/// A value as mappings and logs show it. None for null.
pub(crate) fn text_of(value: Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text),
        other => Some(other.to_string()),
    }
}

fn millis(duration: Duration) -> Value {
    json!(duration.as_millis() as u64)
}

fn code(status: Option<StatusCode>) -> Value {
    json!(status.map(|status| status.as_u16()))
}

impl Call {
    fn describe(&self) -> Value {
        json!({
            "status": code(self.status),
            "integrationStatus": code(self.service_status.or(self.status)),
            "latency": millis(self.latency),
            "integrationLatency": millis(self.latency),
            "requestId": self.request_id.as_ref().map(header_text),
            "error": self.error,
        })
    }
}

impl Exchange<'_> {
    /// A value by its dotted path, such as `identity.sourceIp`.
    pub(crate) fn context_at(&self, path: &str) -> Option<Value> {
        let (member, rest) = path.split_once('.').unwrap_or((path, ""));
        let found = self.context(member).and_then(|value| descend(value, rest));
        // The log's variables share `authorizer` with the authorizer's own context, which comes first.
        found.or_else(|| {
            (member == "authorizer").then(|| descend(self.step(|steps| &steps.authorizer)?, rest)).flatten()
        })
    }

    pub(crate) fn context(&self, member: &str) -> Option<Value> {
        let (api, record) = (&self.deployment().settings, self.record.borrow());
        let (integration, tls) = (record.integration.as_ref(), self.connection.tls.as_ref());
        Some(match member {
            "accountId" => json!(self.snapshot.gateway.settings.account_id),
            "apiId" => json!(api.api_id),
            "authenticate" => self.step(|steps| &steps.authenticate)?,
            "authorize" => self.step(|steps| &steps.authorize)?,
            "authorizer" => self.grant_to_copy()?.context(self.has_cognito_dates()),
            "awsEndpointRequestId" => json!(header_text(integration?.request_id.as_ref()?)),
            "cipherSuite" => json!(tls?.cipher),
            "customDomain" => {
                json!({"basePathMatched": Some(self.domain?.1).filter(|path| !path.is_empty()).unwrap_or("(none)")})
            }
            "dataProcessed" => json!(record.response_length? + self.body.len() as u64),
            "deploymentId" => json!(api.revision),
            "domainName" => json!(self.host),
            "domainPrefix" => json!(self.host.split('.').next()),
            "endpointType" => json!(if api.private { "PRIVATE" } else { "REGIONAL" }),
            "error" => record.error.as_ref()?.describe(),
            "extendedRequestId" => json!(self.ids.extended()),
            "httpMethod" => json!(self.method.as_str()),
            "identity" => self.identity(),
            "integration" => {
                let (mut described, streams) =
                    (integration?.describe(), self.route?.integration.idle_timeout.is_some());
                let to_head = record.time_to_head.unwrap_or(integration?.latency);
                let has_content = !streams && record.response_length != Some(0);
                described["responseTransferMode"] = json!(if streams { "STREAMED" } else { "BUFFERED" });
                if integration?.service_status.is_some() {
                    described["timeToAllHeaders"] = millis(to_head);
                    described["timeToFirstContent"] =
                        json!(record.time_to_content.or(has_content.then_some(to_head)).map(millis));
                }
                described
            }
            "integrationErrorMessage" => json!(integration?.error),
            "integrationLatency" => millis(integration?.latency),
            "integrationStatus" => code(integration?.service_status.or(integration?.status)),
            "isCanaryRequest" => json!(self.stage.canary.as_ref().map(|_| self.variant.is_canary)?),
            "operationName" => json!(Some(&self.route?.operation_name).filter(|name| !name.is_empty())?),
            "path" => json!(self.whole_path()),
            "protocol" => json!(if self.version == Version::HTTP_10 { "HTTP/1.0" } else { "HTTP/1.1" }),
            "requestId" => json!(self.request_id()),
            "requestTime" => {
                json!(jiff::Timestamp::try_from(self.received).ok()?.strftime("%d/%b/%Y:%H:%M:%S +0000").to_string())
            }
            "requestTimeEpoch" => millis(self.received.duration_since(UNIX_EPOCH).ok()?),
            "resourceId" => {
                json!(self.route.map(|route| if self.is_http_api() { &route.key } else { &route.resource_id })?)
            }
            "resourcePath" => {
                json!(self.route.map(|route| if route.path.is_empty() { &route.key } else { &route.path })?)
            }
            "responseLatency" => millis(self.started.elapsed()),
            "responseLength" => json!(record.response_length?),
            "routeKey" => json!(self.route?.key),
            "stage" => json!(self.stage.spec.name),
            "status" => code(record.status),
            "tlsVersion" => json!(if tls?.tls13 { "TLSv1.3" } else { "TLSv1.2" }),
            "traceId" => json!(self.trace.as_ref()?.id()),
            "waf" => self.step(|steps| &steps.waf)?,
            "wafResponseCode" => {
                json!(if record.access.as_ref()?.waf.as_ref()?.error.is_some() { "WAF_BLOCK" } else { "WAF_ALLOW" })
            }
            "webaclArn" => json!(self.tenant.web_acls.get(&self.stage.spec.web_acl)?.arn),
            "xrayTraceId" => json!(self.trace.as_ref()?.xray_root()),
            _ => self.event.as_ref()?.context(member, self)?,
        })
    }

    /// As on AWS, where a REST API's Cognito authorizer gives times as dates.
    fn has_cognito_dates(&self) -> bool {
        let kind = self.route.and_then(|route| route.authorizer.as_ref()).map(|authorizer| &authorizer.kind);
        self.deployment().kind == ApiKind::Rest && matches!(kind, Some(AuthorizerKind::Jwt(jwt)) if jwt.cognito)
    }

    /// The authorizer's result, which may be large.
    pub(super) fn grant_to_copy(&self) -> Option<&Grant> {
        self.caller.grant.as_deref().filter(|grant| cost::parsing(grant.bytes()).is_ok())
    }

    /// Only a REST API has the long form of id.
    pub(crate) fn request_id(&self) -> &str {
        if self.deployment().kind == ApiKind::Rest { self.ids.request() } else { self.ids.extended() }
    }

    fn step(&self, step: fn(&AccessCalls) -> &Option<Call>) -> Option<Value> {
        Some(step(self.record.borrow().access.as_ref()?).as_ref()?.describe())
    }

    fn identity(&self) -> Value {
        let principal = self.caller.principal.as_deref();
        let organization =
            principal.and_then(|principal| principal.condition_keys.get("aws:principalorgid")?.values.first());
        let mut identity = json!({
            "cognitoIdentityPoolId": null,
            "accountId": principal.map(|principal| &principal.account_id),
            "cognitoIdentityId": null,
            "caller": principal.map(|principal| &principal.user_id),
            "sourceIp": self.source_ip,
            "principalOrgId": organization,
            "accessKey": principal.map(|principal| &principal.keys.access_key_id),
            "cognitoAuthenticationType": null,
            "cognitoAuthenticationProvider": null,
            "userArn": principal.map(|principal| &principal.arn),
            "userAgent": self.headers.get(header::USER_AGENT).map(header_text),
            "user": principal.map(|principal| &principal.user_id),
        });
        match (self.deployment().kind, &mut identity) {
            (ApiKind::Http, identity) => identity["cognitoAmr"] = Value::Null,
            (ApiKind::WebSocket, Value::Object(members)) => members.retain(|_, value| !value.is_null()),
            _ => {}
        }
        if let Some(presented) = &self.caller.key {
            identity["apiKey"] = json!(presented.value);
            identity["apiKeyId"] = json!(presented.key.id);
        }
        if let Some(certificate) = self.connection.tls.as_ref().and_then(|session| session.client_certificate()) {
            identity["clientCert"] = certificate;
        }
        if self.deployment().settings.private {
            identity["vpcId"] = json!(self.resources.options.vpc_id);
            identity["vpceId"] = json!(self.resources.options.vpc_endpoint_id);
        }
        identity
    }
}

/// A key may itself hold dots, as claims named by URL do.
fn descend(mut value: Value, path: &str) -> Option<Value> {
    if path.is_empty() {
        return Some(value);
    }
    if let Some(whole) = value.get_mut(path) {
        return Some(whole.take());
    }
    let (key, rest) = path.split_once('.')?;
    descend(value.get_mut(key)?.take(), rest)
}
