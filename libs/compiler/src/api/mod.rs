//! APIs: gathering their sources, and keeping the last revision that compiled.

mod build;
mod definition;
mod integration;
mod mapping;
mod model;
mod path;
mod route;
mod settings;
mod sources;
mod transformation;

use std::collections::HashSet;
use std::sync::Arc;

use portico_crds::{ApiRef, ApiSpec, Key, Kind, Spec, StageSpec, Status};

pub(crate) use self::build::Release;
use self::build::{Built, Cache, Outcome};
use self::definition::Definitions;
pub(crate) use self::integration::parse_with_variables;
use crate::diagnostic::{Diagnostic, Findings, Report, Severity};
use crate::revision::Revision;
use crate::stage::{self, find_backend};
use crate::view::{Claim, Output, Stored, View, part_name};

/// Enough to find the fault, and short enough for a condition.
const MOST_CULPRITS: usize = 5;

/// What is kept between compilations of an API.
#[derive(Default)]
pub(crate) struct ApiMemory {
    /// The newest valid revision.
    pub(crate) release: Option<Arc<Release>>,
    /// A stored revision to take in its place, once, if the API does not compile.
    pub(crate) fallback: Option<String>,
    cache: Cache,
    definitions: Definitions,
    created: Option<i64>,
}

pub(crate) fn compile(
    view: &View,
    api: Option<&Arc<Stored>>,
    memory: &mut ApiMemory,
    findings: &Findings,
    output: &mut Output,
) {
    let created = api.map(|api| api.object.created);
    if memory.created != created {
        *memory = ApiMemory { created, ..ApiMemory::default() };
    }
    let Some(api) = api else {
        let message = format!("there is no {} `{}`", view.key.kind, view.key.name);
        return report_members(view, &Diagnostic::new(Severity::Error, "NotFound", "/spec/apiRef", message), output);
    };
    let host = view.installation().host_of(view.key);
    if let Some(winner) = view.contest(Claim::Host(host.clone()), output) {
        findings.push(Diagnostic::new(
            Severity::Error,
            "Conflict",
            "/metadata/name",
            format!("the older {winner} answers at {host}"),
        ));
        memory.release = None;
        return report_members(view, &held_back(view.key), output);
    }
    let spec = match &api.object.spec {
        Ok(Spec::Api(spec)) => Some(&**spec),
        Ok(_) => None,
        Err(malformed) => {
            findings.push(malformed.into());
            None
        }
    };
    let built = spec.and_then(|spec| sources::gather(view, spec, &mut memory.definitions, findings)).map(|sources| {
        build::build(view.installation(), Revision::new(view.key, sources), &mut memory.cache, findings)
    });
    let valid = built.as_ref().and_then(|built| built.release.clone()).filter(|_| !findings.has_errors());
    let fallback = memory.fallback.take();
    memory.release = (valid.clone())
        .or_else(|| restore(view, view.key, &fallback?).ok())
        .or_else(|| memory.release.take())
        .or_else(|| last_good(view, api));
    match &built {
        Some(built) => report_sources(view, built, valid.is_some(), memory, findings, output),
        None => report_members(view, &held_back(view.key), output),
    }
    let Some(release) = &memory.release else { return };
    output.publish(release.node.clone());
    let (revision, api_id) = (Some(release.revision.name().to_owned()), Some(release.api_id.clone()));
    output.report.status = Some(Box::new(Status { revision, api_id, ..Status::default() }));
    if release.quick_create {
        quick_create_stage(view, release, findings, output);
    }
}

/// After a restart: the revision in the API's status, or else the newest stored one that still compiles.
fn last_good(view: &View, api: &Stored) -> Option<Arc<Release>> {
    let recorded = api.object.status.revision.as_deref();
    recorded.into_iter().chain(Revision::history(view, view.key)).find_map(|name| restore(view, view.key, name).ok())
}

/// Compiles a stored revision.
pub(crate) fn restore(view: &View, api: &Key, name: &str) -> Result<Arc<Release>, String> {
    let findings = Findings::default();
    let built = build::build(view.installation(), Revision::load(view, api, name)?, &mut Cache::default(), &findings);
    let own = findings.take();
    let mut all = own.iter().chain(built.outcomes.iter().flat_map(|(_, outcome)| &outcome.diagnostics));
    match all.find(|diagnostic| diagnostic.is_error()) {
        Some(error) => Err(format!("it does not compile: {error}")),
        None => built.release.ok_or_else(|| "it does not compile".into()),
    }
}

/// An HTTP API with a `target` has a `$default` stage, unless a Stage object takes that name.
fn quick_create_stage(view: &View, release: &Release, findings: &Findings, output: &mut Output) {
    if view.claimants(&Claim::StageName(view.key.clone(), "$default".into())).is_empty() {
        let stage = StageSpec { api_ref: api_ref(view.key), stage_name: "$default".into(), ..StageSpec::default() };
        stage::publish(view, part_name(view.key), &stage, release, None, &findings.spec(), output);
    }
}

fn api_ref(api: &Key) -> ApiRef {
    ApiRef { name: api.name.clone(), kind: api.kind.api().unwrap_or_default() }
}

fn api_spec(stored: &Stored) -> Option<&ApiSpec> {
    match stored.spec()? {
        Spec::Api(spec) => Some(spec),
        _ => None,
    }
}

fn held_back(api: &Key) -> Diagnostic {
    let message = format!("{} `{}` does not compile, so this change is held back; see its status", api.kind, api.name);
    Diagnostic::new(Severity::Blocked, "ApiNotValid", "/spec/apiRef", message)
}

fn report_members(view: &View, diagnostic: &Diagnostic, output: &mut Output) {
    for member in view.members() {
        let own = member.object.spec.as_ref().err().map(Diagnostic::from);
        let diagnostics = own.into_iter().chain([diagnostic.clone()]).collect();
        output.member_reports.push((member.clone(), Report { diagnostics, ..Report::default() }));
    }
}

/// Gives each diagnostic to the object that a user would edit.
fn report_sources(
    view: &View,
    built: &Built,
    valid: bool,
    memory: &ApiMemory,
    findings: &Findings,
    output: &mut Output,
) {
    let groups = memory.release.iter().filter(|_| !valid).flat_map(|release| &release.node.children);
    let served: HashSet<&str> =
        groups.flat_map(|group| &group.children).map(|route| route.part.name.as_str()).collect();
    let mut culprits = Vec::new();
    for (source, outcome) in &built.outcomes {
        let key = &source.object.key;
        let mut report = Report { diagnostics: outcome.diagnostics.clone(), ..Report::default() };
        check_backends(view, outcome, &mut report);
        if sources::is_derived(source) {
            report.diagnostics.into_iter().for_each(|found| findings.push(memory.definitions.attribute(key, found)));
            output.report.parts.append(&mut report.parts);
            continue;
        }
        if let Some(error) = outcome.diagnostics.iter().find(|diagnostic| diagnostic.is_error()) {
            culprits.push(format!("{} `{}`: {error}", key.kind, key.name));
        }
        let part = match (key.kind, &outcome.node) {
            (Kind::Authorizer, _) => continue,
            (Kind::Route, Some(node)) if valid || served.contains(node.part.name.as_str()) => Some(node),
            (Kind::Model, Some(_)) if valid => memory.release.as_ref().map(|release| &release.node),
            _ => None,
        };
        match part {
            Some(node) => report.parts.push(node.name()),
            None if report.obstacle().is_none() => report.diagnostics.push(held_back(view.key)),
            None => {}
        }
        output.member_reports.push((source.clone(), report));
    }
    output.report.parts.sort();
    if culprits.len() > MOST_CULPRITS {
        let more = culprits.split_off(MOST_CULPRITS).len();
        culprits.push(format!("and {more} more"));
    }
    if !culprits.is_empty() {
        findings.spec().report(Severity::Blocked, "MemberNotValid", culprits.join("; "));
    }
}

/// Backends travel outside revisions, so a missing one stops its routes and not the API.
fn check_backends(view: &View, outcome: &Outcome, report: &mut Report) {
    let Some(need) = outcome.backend.as_ref().filter(|need| !need.is_variable()) else { return };
    let (installation, names) = (view.installation(), need.aliases.join(" or "));
    let (severity, message) = match find_backend(view, &need.aliases) {
        Some(backend) => return report.parts.push(part_name(backend)),
        None if need.aws && installation.grants_identity(view.namespace()) => return,
        None if need.aws => (
            Severity::Warning,
            format!("calls will fail: no Backend stands for {names}, and the namespace has no AWS identity"),
        ),
        None if installation.standalone => {
            (Severity::Warning, format!("no Backend stands for {names}; its uri is called"))
        }
        None => (Severity::Error, format!("no Backend stands for {names}")),
    };
    report.diagnostics.push(Diagnostic::new(severity, "NotFound", "/spec/integration", message));
}
