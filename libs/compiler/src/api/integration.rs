//! Integrations.

use std::collections::HashSet;

use portico_config::integration::{Kind, Passthrough};
use portico_config::target::{self, Location, Piece, Uri, Url};
use portico_config::{BackendTls, ContentHandling, Integration, IntegrationResponse, Target, alias, subtype};
use portico_crds::{self as crds, ApiKind, ConnectionType, IntegrationType, Method, PassthroughBehavior, StringMap};
use portico_java_regex::JavaRegex;
use portico_vtl::Template;

use super::build::BackendNeed;
use super::mapping;
use crate::address::Address;
use crate::authorizer::check_pattern;
use crate::diagnostic::At;
use crate::expression::{Phase, interpolated};
use crate::uri::parse_with_variables;

pub(super) fn compile(
    api: ApiKind,
    address: &Address,
    spec: &crds::Integration,
    at: &At,
) -> (Integration, Option<BackendNeed>) {
    let kind = match spec.r#type {
        IntegrationType::HttpProxy => Kind::HttpProxy,
        IntegrationType::Http => Kind::Http,
        IntegrationType::AwsProxy if spec.integration_subtype.is_some() => Kind::Subtype,
        IntegrationType::AwsProxy => Kind::LambdaProxy,
        IntegrationType::Aws => Kind::Aws,
        IntegrationType::Mock => Kind::Mock,
    };
    let stream = spec.response_transfer_mode == Some(crds::ResponseTransferMode::Stream);
    check_fields(api, kind, stream, spec, at);
    let default_timeout = match api {
        _ if stream => 900_000,
        ApiKind::HttpApi => 30_000,
        _ => 29_000,
    };
    let mut integration = Integration {
        kind: kind.into(),
        method: spec.http_method.filter(|method| *method != Method::Any).map_or("", Method::as_str).into(),
        subtype: spec.integration_subtype.clone().unwrap_or_default(),
        mappings: mapping::request(api, kind, &spec.request_parameters, &at.at("requestParameters")),
        status_mappings: mapping::by_status(&spec.response_parameters, &at.at("responseParameters")),
        timeout_ms: spec.timeout_in_millis.unwrap_or(default_timeout),
        stream,
        idle_timeout_ms: spec.idle_timeout_in_millis.unwrap_or(300_000),
        payload_v2: spec.payload_format_version.as_deref().map_or(api == ApiKind::HttpApi, |version| version == "2.0"),
        ..Integration::default()
    };
    if matches!(kind, Kind::Http | Kind::Aws | Kind::Mock) {
        custom(api, spec, at, &mut integration);
    }
    let need = match kind {
        Kind::Mock => None,
        _ => destination(api, address, spec, at, &mut integration),
    };
    (integration, need)
}

fn check_fields(api: ApiKind, kind: Kind, stream: bool, spec: &crds::Integration, at: &At) {
    let proxy = matches!(kind, Kind::HttpProxy | Kind::LambdaProxy | Kind::Subtype);
    if api == ApiKind::HttpApi {
        at.refuse(&[("type", !proxy)], "an HTTP API has HTTP_PROXY and AWS_PROXY integrations only");
    } else {
        let fields = [
            ("integrationSubtype", spec.integration_subtype.is_some()),
            ("responseParameters", !spec.response_parameters.is_empty()),
            ("payloadFormatVersion", spec.payload_format_version.as_deref() == Some("2.0")),
        ];
        at.refuse(&fields, "this is for HTTP APIs");
    }
    let unknown_version = !matches!(spec.payload_format_version.as_deref(), None | Some("1.0" | "2.0"));
    at.refuse(&[("payloadFormatVersion", unknown_version)], "expected 1.0 or 2.0");
    at.refuse(
        &[("integrationSubtype", spec.integration_subtype.is_some() && kind != Kind::Subtype)],
        "this needs AWS_PROXY",
    );
    let selects = spec.template_selection_expression.is_some();
    at.refuse(
        &[("templateSelectionExpression", selects && api != ApiKind::WebSocketApi)],
        "this is for WebSocket APIs",
    );
    let can_stream = api != ApiKind::WebSocketApi && matches!(kind, Kind::HttpProxy | Kind::LambdaProxy);
    at.refuse(&[("responseTransferMode", stream && !can_stream)], "only HTTP and Lambda proxy integrations can stream");
    at.refuse(
        &[("idleTimeoutInMillis", spec.idle_timeout_in_millis.is_some() && !stream)],
        "this is for STREAM routes",
    );
    at.refuse(&[("timeoutInMillis", spec.timeout_in_millis.is_some_and(|timeout| timeout < 50))], "the least is 50");
    let maps_responses = |response: &crds::IntegrationResponse| {
        !response.response_parameters.is_empty() || response.response_templates.values().any(|text| !text.is_empty())
    };
    for (field, set) in [
        ("requestTemplates", spec.request_templates.values().any(|text| !text.is_empty())),
        ("integrationResponses", spec.integration_responses.iter().any(maps_responses)),
    ] {
        if proxy && set {
            at.at(field).warn("as on AWS, a proxy integration does not use this");
        }
    }
    if kind == Kind::LambdaProxy {
        let keys: HashSet<_> = spec.cache_key_parameters.iter().collect();
        // Real definitions map a parameter to itself, and the event has it anyway.
        let is_idle = |(target, source): &(&String, &String)| {
            !keys.contains(target)
                && !mapping::changes_event(api, target)
                && **target != source.replacen("method.", "integration.", 1)
        };
        for (target, _) in spec.request_parameters.iter().filter(is_idle) {
            let at = at.at("requestParameters").at(target);
            at.warn("this has no effect: a Lambda proxy integration maps nothing into its event or its Invoke call");
        }
    }
}

/// The templates and responses of an integration that is not a proxy.
fn custom(api: ApiKind, spec: &crds::Integration, at: &At, integration: &mut Integration) {
    let selection = |text: &Option<String>, at: &At, phase| {
        at.at("templateSelectionExpression").check(interpolated(text.as_ref()?, phase))
    };
    integration.templates = templates(api, &spec.request_templates, &at.at("requestTemplates"));
    integration.template_selection = selection(&spec.template_selection_expression, at, Phase::Request);
    integration.set_content_handling(content_handling(spec.content_handling));
    integration.set_passthrough(match spec.passthrough_behavior.unwrap_or_default() {
        PassthroughBehavior::WhenNoMatch => Passthrough::WhenNoMatch,
        PassthroughBehavior::WhenNoTemplates => Passthrough::WhenNoTemplates,
        PassthroughBehavior::Never => Passthrough::Never,
    });
    if spec.integration_responses.is_empty() && api == ApiKind::RestApi {
        at.at("integrationResponses").warn("with no integration response, every request ends in a 500, as on AWS");
    }
    let is_rest = api == ApiKind::RestApi;
    if is_rest && integration.kind() == Kind::Mock && spec.request_templates.values().all(String::is_empty) {
        at.at("requestTemplates").warn(
            r#"with no request template, such as {"statusCode": 200}, a mock answers 500 unless the body has a statusCode, as on AWS"#,
        );
    }
    let mut misses_success = is_rest && !spec.integration_responses.is_empty() && calls_function(spec);
    let mut patterns = HashSet::new();
    for (index, response) in spec.integration_responses.iter().enumerate() {
        let at = at.at("integrationResponses").at(index);
        let pattern = match response.selection_pattern.as_deref().unwrap_or_default() {
            "default" | "$default" => "",
            // A WebSocket API writes its patterns between slashes.
            pattern if api == ApiKind::WebSocketApi => {
                pattern.strip_prefix('/').and_then(|rest| rest.strip_suffix('/')).unwrap_or(pattern)
            }
            pattern => pattern,
        };
        let regex = (!pattern.is_empty()).then(|| check_pattern(pattern, &at.at("selectionPattern"))).flatten();
        misses_success = misses_success && regex.as_ref().is_some_and(rejects_empty_text);
        if !patterns.insert(pattern) {
            at.at("selectionPattern").conflict("an earlier response has the same pattern");
        }
        let status = response.status_code.unwrap_or(200);
        at.refuse(&[("statusCode", !(200..600).contains(&status))], "expected a status from 200 to 599");
        integration.responses.push(IntegrationResponse {
            pattern: pattern.to_owned(),
            status: status.into(),
            headers: mapping::response_headers(
                "method.response.header.",
                &response.response_parameters,
                &at.at("responseParameters"),
            ),
            templates: templates(api, &response.response_templates, &at.at("responseTemplates")),
            template_selection: selection(&response.template_selection_expression, &at, Phase::Response),
            content_handling: content_handling(response.content_handling).into(),
        });
    }
    if misses_success {
        at.at("integrationResponses").warn(
            "with no default response, every call that succeeds ends in a 500, as on AWS: \
             a pattern is matched against a function's errorMessage, and not its status",
        );
    }
}

fn calls_function(spec: &crds::Integration) -> bool {
    let uri = spec.uri.as_deref().filter(|_| spec.r#type == IntegrationType::Aws);
    uri.is_some_and(|uri| matches!(parse_with_variables(uri.trim()), Ok(Uri::Function(_))))
}

/// Where it would take long to try, this is true only of a pattern that begins like a status.
fn rejects_empty_text(pattern: &JavaRegex) -> bool {
    const MOST_STEPS: usize = 100_000;
    match portico_budget::attempt::within(MOST_STEPS, || pattern.find("")) {
        Ok(Ok(found)) => !found,
        _ => pattern.as_str().trim_start_matches('^').starts_with(|c: char| c.is_ascii_digit()),
    }
}

fn content_handling(handling: Option<crds::ContentHandling>) -> ContentHandling {
    match handling {
        None => ContentHandling::AsIs,
        Some(crds::ContentHandling::ConvertToText) => ContentHandling::ToText,
        Some(crds::ContentHandling::ConvertToBinary) => ContentHandling::ToBinary,
    }
}

fn templates(api: ApiKind, templates: &StringMap, at: &At) -> StringMap {
    let checked = |(key, text): (&String, &String)| {
        if let Err(error) = Template::parse(text) {
            at.at(key).error_within(error.line, error.column, error.message);
        }
        (mapping::selection_key(api, key), text.clone())
    };
    templates.iter().map(checked).collect()
}

/// Sets the integration's target, and says which Backend it will look for.
fn destination(
    api: ApiKind,
    address: &Address,
    spec: &crds::Integration,
    at: &At,
    integration: &mut Integration,
) -> Option<BackendNeed> {
    let mut target = Target {
        uri: spec.uri.as_deref().unwrap_or_default().trim().to_owned(),
        via: via(spec, at),
        credentials: spec.credentials.clone().unwrap_or_default(),
        tls: spec.tls_config.as_ref().map(|tls| BackendTls {
            server_name: tls.server_name_to_verify.clone().unwrap_or_default(),
            skip_issuer_check: tls.insecure_skip_verification,
            ..BackendTls::default()
        }),
    };
    let aws_aliases = match integration.kind() {
        Kind::Subtype => vec![alias::aws_service(check_subtype(spec, at)?.service)],
        _ if target.uri.is_empty() => return at.at("uri").check(Err("the integration has no uri")),
        _ => check_uri(api, address, &mut target, &at.at("uri"), integration)?,
    };
    let aws = !aws_aliases.is_empty() && target.via.is_empty();
    let aliases = if aws { [aws_aliases, vec![alias::aws_service("*")]].concat() } else { target.via.clone() };
    let unknowable =
        aws && (target::has_stage_variables(&target.uri) || target::is_caller_credentials(&target.credentials));
    integration.target = Some(target);
    (!aliases.is_empty() && !unknowable).then_some(BackendNeed { aliases, aws })
}

fn via(spec: &crds::Integration, at: &At) -> Vec<String> {
    if let Some(backend) = &spec.backend_ref {
        return vec![alias::named(&backend.name)];
    }
    if spec.connection_type != Some(ConnectionType::VpcLink) {
        let fields =
            [("connectionId", spec.connection_id.is_some()), ("integrationTarget", spec.integration_target.is_some())];
        at.refuse(&fields, "this needs connectionType VPC_LINK");
        return Vec::new();
    }
    let arn = spec.uri.as_deref().filter(|uri| uri.starts_with("arn:"));
    let targets = spec.integration_target.as_deref().into_iter().chain(arn).map(alias::integration_target);
    let via: Vec<_> = targets.chain(spec.connection_id.as_deref().map(alias::vpc_link)).collect();
    at.refuse(&[("connectionId", via.is_empty())], "a VPC_LINK needs a connectionId or an integrationTarget");
    via
}

/// Gives the aliases under which an AWS destination may have a Backend.
fn check_uri(
    api: ApiKind,
    address: &Address,
    target: &mut Target,
    at: &At,
    integration: &mut Integration,
) -> Option<Vec<String>> {
    let (location, aliases) = match (integration.kind(), at.check(parse_with_variables(&target.uri))?) {
        (Kind::HttpProxy | Kind::Http, Uri::Url(Url { location, .. })) => {
            // An HTTP API's default route hands on the whole path.
            if api == ApiKind::HttpApi && matches!(address, Address::Key(_)) && is_root(&location) {
                mapping::forward_path(&mut integration.mappings);
            }
            (location, Vec::new())
        }
        (Kind::HttpProxy, Uri::Private) => {
            if target.via.is_empty() {
                target.via.push(alias::integration_target(&target.uri));
            }
            (Location::default(), Vec::new())
        }
        (Kind::LambdaProxy | Kind::Aws, Uri::Function(function)) => {
            if function.streaming != integration.stream && target.uri.contains(":lambda:path/") {
                at.error(
                    "responseTransferMode STREAM goes with a response-streaming-invocations URI, and only with one",
                );
            }
            let qualified =
                function.qualifier.as_deref().map(|qualifier| alias::function(&function.name, Some(qualifier)));
            let aliases =
                qualified.into_iter().chain([alias::function(&function.name, None), alias::aws_service("lambda")]);
            (Location::default(), aliases.collect())
        }
        (Kind::Aws, Uri::Service(service)) => (service.location, vec![alias::aws_service(&service.name)]),
        (Kind::LambdaProxy, _) => return at.check(Err("AWS_PROXY needs a Lambda function's URI or ARN")),
        (Kind::Aws, _) => {
            return at.check(Err("expected arn:aws:apigateway:REGION:SERVICE:action/NAME or ...:path/PATH"));
        }
        _ => return at.check(Err("expected an http:// or https:// URL")),
    };
    let templates: usize = integration.templates.values().map(String::len).sum();
    for name in location.variables() {
        // Each is looked for among the mappings and in the templates.
        at.spend(integration.mappings.len() + integration.templates.len() + templates / 16)?;
        at.check(mapping::bind_uri_variable(name, address, integration));
    }
    Some(aliases)
}

fn is_root(location: &Location) -> bool {
    matches!(&location.path[..], [Piece::Text(path)] if path == "/")
}

fn check_subtype(spec: &crds::Integration, at: &At) -> Option<&'static subtype::Subtype> {
    let name = spec.integration_subtype.as_deref().unwrap_or_default();
    let Some(subtype) = subtype::find(name) else {
        at.at("integrationSubtype").unknown(
            "integration subtype",
            name,
            subtype::ALL.iter().map(|subtype| subtype.name),
        );
        return None;
    };
    let at = at.at("requestParameters");
    let known = || subtype.required.iter().chain(subtype.optional).chain(&["Region"]).copied();
    for parameter in spec.request_parameters.keys().filter(|parameter| !known().any(|known| known == *parameter)) {
        at.at(parameter).unknown(&format!("{name} parameter"), parameter, known());
    }
    for parameter in subtype.required.iter().filter(|parameter| !spec.request_parameters.contains_key(**parameter)) {
        at.error(format!("{name} needs {parameter}"));
    }
    Some(subtype)
}
