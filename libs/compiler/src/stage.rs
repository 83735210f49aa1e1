//! Stages.

use std::sync::Arc;

use portico_config::route_settings::{CacheControlStrategy, LoggingLevel};
use portico_config::{AccessLog, Cache, Canary, RouteSelector, RouteSettings, Stage, item, target};
use portico_crds::{self as crds, ApiKind, CacheStore, Kind, Spec, StageSpec, Status};

use crate::diagnostic::{At, Severity};
use crate::expression::{Phase, interpolated};
use crate::input::Object;
use crate::node::Node;
use crate::release::Release;
use crate::selector::{selector, specificity};
use crate::view::{Claim, Output, View, part_name};
use crate::{api, authorizer, backend, tls, usage};

/// What a stage last served, which it keeps if its pin cannot be found.
#[derive(Default)]
pub(crate) struct StageState {
    pub(crate) main: Option<Arc<Release>>,
    pub(crate) canary: Option<Arc<Release>>,
}

pub(crate) fn compile(
    view: &View,
    object: &Object,
    spec: &StageSpec,
    state: &mut StageState,
    at: &At,
    output: &mut Output,
) {
    let api = view.key.sibling(spec.api_ref.kind, &spec.api_ref.name);
    let before = std::mem::take(state);
    if view.object(&api).is_none() {
        return at.at("apiRef").not_found(format!("there is no {} `{}`", api.kind, api.name));
    }
    output.claims.push(Claim::Serves(api.clone()));
    if at.at("stageName").check(check_name(spec)).is_none() {
        return;
    }
    if let Some(winner) = view.contest(Claim::StageName(api.clone(), spec.stage_name.clone()), output) {
        return at.at("stageName").conflict(format!("the older Stage `{}` has this name", winner.name));
    }
    let Some(newest) = view.release(&api) else {
        let message = format!("{} `{}` has no valid revision; see its status", api.kind, api.name);
        return at.at("apiRef").report(Severity::Blocked, "ApiNotValid", message);
    };
    let known: Vec<_> = [Some(newest), before.main.as_ref(), before.canary.as_ref()].into_iter().flatten().collect();
    let find = |name: &str| match known.iter().find(|release| release.revision.name() == name && release.api == api) {
        Some(release) if release.revision.name() == newest.revision.name() => Ok(Arc::clone(newest)),
        Some(release) => release.keep().map(|()| Arc::clone(release)).map_err(|exceeded| exceeded.to_string()),
        None => api::restore(view, &api, name),
    };
    let choose = |pin: &Option<String>, served: &Option<Arc<Release>>, recorded: &Option<String>, at: At| {
        let Some(pin) = pin else { return Some(newest.clone()) };
        let found = find(pin).map_err(|why| at.not_found(format!("revision `{pin}` cannot be served: {why}")));
        let fallback = served.as_ref().map(|release| release.revision.name()).or(recorded.as_deref());
        found.ok().or_else(|| find(fallback?).ok())
    };
    let main = choose(&spec.revision, &before.main, &object.status.revision, at.at("revision"));
    let canary = spec.canary_settings.as_ref().and_then(|canary| {
        choose(&canary.revision, &before.canary, &object.status.canary_revision, at.at("canarySettings").at("revision"))
    });
    *state = StageState { main: main.clone(), canary: canary.clone() };
    if let Some(main) = main {
        publish(view, spec, &main, canary.as_deref(), at, output);
    }
}

/// An HTTP API with a `target` has a `$default` stage, unless a Stage object takes that name.
pub(crate) fn quick_create(view: &View, release: &Release, at: &At, output: &mut Output) {
    if view.claimants(&Claim::StageName(view.key.clone(), "$default".into())).next().is_none() {
        let spec = StageSpec { api_ref: api::api_ref(view.key), stage_name: "$default".into(), ..StageSpec::default() };
        publish(view, &spec, release, None, at, output);
    }
}

fn check_name(spec: &StageSpec) -> Result<(), &'static str> {
    let plain = spec.stage_name.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c));
    match spec.stage_name.as_str() {
        "$default" if spec.api_ref.kind == ApiKind::RestApi => Err("a REST API has no $default stage"),
        name if name == "$default" || (plain && !name.is_empty()) => Ok(()),
        _ => Err("a stage's name has only letters, digits, hyphens and underscores"),
    }
}

/// Publishes a stage and the revisions that it serves.
fn publish(view: &View, spec: &StageSpec, main: &Release, canary: Option<&Release>, at: &At, output: &mut Output) {
    let overrides = spec.canary_settings.iter().flat_map(|canary| canary.stage_variable_overrides.values());
    let longest = spec.variables.values().chain(overrides).map(String::len).max().unwrap_or(0);
    // The pods write a variable's value wherever a route names it.
    let most = main.most_variables.max(canary.map_or(0, |release| release.most_variables));
    let Some(()) = at.at("variables").spend(most * longest) else { return };
    for release in [Some(main), canary].into_iter().flatten() {
        output.publish(release.node.clone());
        for source in &release.key_sources {
            authorizer::signing_keys(view, source, &at.at("apiRef")).into_iter().for_each(|node| output.publish(node));
        }
    }
    check_needs(view, spec, main, at);
    let web_acl = spec.web_acl_ref.as_ref().map(|acl| {
        if view.sibling(Kind::WebAcl, &acl.name).is_none() {
            at.at("webAclRef").not_found(format!("there is no WebAcl `{}`, so every request is refused", acl.name));
        }
        part_name(&view.key.sibling(Kind::WebAcl, &acl.name))
    });
    output.report.parts.extend(web_acl.clone());
    let access_log = spec.access_log_settings.as_ref().and_then(|log| {
        let format = log.format.trim_end();
        let at = at.at("accessLogSettings").at("format");
        let format = if format.contains('\n') { at.check(Err("a format is one line"))? } else { format };
        let format = at.check(interpolated(format, Phase::Response))?;
        Some(AccessLog { format: Some(format), destination: log.destination_arn.clone().unwrap_or_default() })
    });
    let installation = view.installation();
    let host = installation.host_of(&main.api);
    let stage = Stage {
        id: if view.key.kind == Kind::Stage { view.key.name.clone() } else { format!("{}/$default", view.key.name) },
        name: spec.stage_name.clone(),
        api: main.api.name.clone(),
        host: host.clone(),
        custom_domains_only: main.api.kind == Kind::HttpApi
            && matches!(view.object(&main.api).and_then(|api| api.spec()), Some(Spec::Api(api)) if api.disable_execute_api_endpoint == Some(true)),
        deployment: main.node.name(),
        variables: spec.variables.clone(),
        canary: spec.canary_settings.as_ref().zip(canary).map(|(settings, release)| Canary {
            deployment: release.node.name(),
            percent: settings.percent_traffic.clamp(0.0, 100.0),
            variables: spec.variables.clone().into_iter().chain(settings.stage_variable_overrides.clone()).collect(),
            use_stage_cache: settings.use_stage_cache,
        }),
        throttle: spec.throttle.as_ref().map(usage::bucket),
        settings: route_settings(spec, at),
        cache: cache(view, spec, at),
        authorizer_flush_token: spec.authorizer_cache_flush_token.clone().unwrap_or_default(),
        access_log,
        tracing: spec.tracing_enabled,
        client_certificate: (spec.client_certificate_secret_ref.as_ref())
            .map(|secret| tls::certificate(view, secret, &at.at("clientCertificateSecretRef")).unwrap_or_default()),
        web_acl: web_acl.unwrap_or_default(),
        allowed_namespaces: spec.allowed_namespaces.clone(),
        open_api_path: spec.open_api_path.clone().unwrap_or_default(),
        open_api: spec
            .open_api_path
            .as_ref()
            .and_then(|_| open_api(main, spec, &at.at("openApiPath")))
            .unwrap_or_default(),
    };
    output.publish(Node::named(part_name(view.key), view.namespace(), item::Kind::Stage(Box::new(stage))));

    let scheme = if spec.api_ref.kind == ApiKind::WebSocketApi { "ws" } else { "http" };
    let secure = if installation.certificates.is_empty() { "" } else { "s" };
    let path = if spec.stage_name == "$default" { "" } else { &spec.stage_name };
    let status = output.report.status.get_or_insert_with(Box::<Status>::default);
    status.revision = Some(main.revision.name().to_owned());
    status.canary_revision = canary.map(|release| release.revision.name().to_owned());
    status.invoke_url = Some(format!("{scheme}{secure}://{host}/{path}"));
}

/// Each stage has a document of its own.
fn open_api(release: &Release, spec: &StageSpec, at: &At) -> Option<bytes::Bytes> {
    at.spend(4 * release.revision.bytes())?;
    let document = portico_import::public_open_api(&release.revision.resources(), &spec.stage_name);
    at.spend(document.len()).map(|()| document.into())
}

/// Says what the stage's routes need and do not have.
fn check_needs(view: &View, spec: &StageSpec, release: &Release, at: &At) {
    if release.needs_api_key && view.holder(&Claim::Covers(view.key.clone())).is_none() {
        at.warn("some routes need an API key, but no UsagePlan covers this stage, so they refuse every key");
    }
    for aliases in release.variable_links.iter().filter(|_| !view.installation().standalone) {
        let aliases: Vec<_> = aliases.iter().map(|alias| target::substitute(alias, &spec.variables)).collect();
        let Some(()) = at.at("variables").spend(aliases.iter().map(|alias| 64 + alias.len()).sum()) else { return };
        if backend::find(view, &aliases).is_none() {
            at.at("variables").not_found(format!("no Backend stands for {}", aliases.join(" or ")));
        }
    }
}

fn cache(view: &View, spec: &StageSpec, at: &At) -> Option<Cache> {
    if !spec.cache_cluster_enabled {
        return None;
    }
    if spec.api_ref.kind == ApiKind::WebSocketApi {
        return at.at("cacheClusterEnabled").check(Err("a WebSocket API has no response cache"));
    }
    let shared = spec.cache_store == CacheStore::Redis;
    if shared && !view.installation().shared_store {
        return at.at("cacheStore").check(Err("the installation has no Redis"));
    }
    let gigabytes = spec.cache_cluster_size.as_deref().unwrap_or("0.5").parse::<f64>().ok().filter(|size| *size > 0.0);
    let gigabytes = at.at("cacheClusterSize").check(gigabytes.ok_or("expected a size in GB, such as 0.5"))?;
    Some(Cache {
        bytes: (gigabytes * 1e9) as u64,
        shared,
        flush_token: spec.cache_flush_token.clone().unwrap_or_default(),
    })
}

fn route_settings(spec: &StageSpec, at: &At) -> Vec<RouteSettings> {
    let mut all: Vec<_> =
        spec.default_route_settings.iter().map(|settings| (RouteSelector::default(), settings)).collect();
    for (field, map) in [("methodSettings", &spec.method_settings), ("routeSettings", &spec.route_settings)] {
        all.extend(
            map.iter().filter_map(|(key, settings)| Some((at.at(field).at(key).check(selector(key))?, settings))),
        );
    }
    all.sort_by_key(|(selector, _)| specificity(selector));
    let compile = |(selector, settings): (RouteSelector, &crds::RouteSettings)| RouteSettings {
        selector: Some(selector),
        rate: settings.throttling_rate_limit.map(|rate| rate.max(0.0)),
        burst: settings.throttling_burst_limit,
        metrics: settings.metrics_enabled,
        logging_level: settings.logging_level.map(|level| match level {
            crds::LoggingLevel::Off => LoggingLevel::Off.into(),
            crds::LoggingLevel::Error => LoggingLevel::Error.into(),
            crds::LoggingLevel::Info => LoggingLevel::Info.into(),
        }),
        data_trace: settings.data_trace_enabled,
        caching: settings.caching_enabled,
        cache_ttl_seconds: settings.cache_ttl_in_seconds,
        cache_encrypted: settings.cache_data_encrypted,
        authorize_cache_control: settings.require_authorization_for_cache_control,
        cache_control_strategy: settings.unauthorized_cache_control_header_strategy.map(|strategy| match strategy {
            crds::CacheControlStrategy::SucceedWithResponseHeader => {
                CacheControlStrategy::SucceedWithResponseHeader.into()
            }
            crds::CacheControlStrategy::SucceedWithoutResponseHeader => {
                CacheControlStrategy::SucceedWithoutResponseHeader.into()
            }
            crds::CacheControlStrategy::FailWith403 => CacheControlStrategy::Fail.into(),
        }),
    };
    all.into_iter().map(compile).collect()
}
