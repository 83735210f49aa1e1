//! The compiler's diagnostics, traced back to the files.

use portico_compiler::{Compiler, Diagnostic, Severity as Blame};
use portico_crds::{Key, Kind};
use portico_import::{Problem, Severity, suggest};

use super::Loaded;
use crate::diagnostics::Finding;

impl Loaded {
    /// What went wrong in reading, and what `compiler` says about the objects, in the order of the files.
    pub(crate) fn findings(&self, compiler: &Compiler) -> Vec<Finding> {
        self.findings_excusing(compiler, |_, _| false)
    }

    /// The same, for serving. A stack cannot hold its certificates, generated keys or another stack's firewall, so
    /// what needs one of those stays closed, and the rest is served.
    pub(crate) fn findings_for_serving(&self, compiler: &Compiler) -> Vec<Finding> {
        self.findings_excusing(compiler, |key, diagnostic| {
            let is_absent = is_absent(Kind::Secret, diagnostic) || is_absent(Kind::WebAcl, diagnostic);
            is_absent && self.is_imported(key) && !self.fail_on_warnings
        })
    }

    /// The same, for checking. People keep Secrets out of the repository that holds their manifests, and often Services.
    pub(crate) fn findings_without_secrets(&self, compiler: &Compiler) -> Vec<Finding> {
        self.findings_excusing(compiler, |_, diagnostic| {
            is_absent(Kind::Secret, diagnostic) || is_absent(Kind::Service, diagnostic)
        })
    }

    /// The errors that will remain when every object that is referred to exists.
    pub(crate) fn mistakes(&self, compiler: &Compiler) -> Vec<Finding> {
        let mut findings = self.findings_excusing(compiler, |_, it| it.severity != Blame::Error || is_awaited(it));
        findings.retain(Finding::is_error);
        findings
    }

    /// The same, where an error that `excuse` accepts is only a warning.
    fn findings_excusing(&self, compiler: &Compiler, excuse: impl Fn(&Key, &Diagnostic) -> bool) -> Vec<Finding> {
        let mut all: Vec<_> =
            compiler.reports().flat_map(|(key, report)| report.diagnostics.iter().map(move |one| (key, one))).collect();
        all.sort_by_key(|(key, _)| *key);
        let has_cause = self.has_errors() || all.iter().any(|(_, diagnostic)| diagnostic.severity == Blame::Error);
        let mut findings = self.reading_findings();
        for (key, diagnostic) in all {
            let is_consequence = match diagnostic.severity {
                Blame::Blocked => has_cause,
                _ => self.is_consequence(key, diagnostic),
            };
            if !is_consequence {
                let is_mild = diagnostic.severity == Blame::Warning && !self.fail_on_warnings;
                let severity = if is_mild || excuse(key, diagnostic) { Severity::Warning } else { Severity::Error };
                findings.push(self.finding(key, diagnostic, severity));
            }
        }
        let order = |finding: &Finding| {
            let Problem { place, message, .. } = &finding.problem;
            (place.file.clone(), place.line, place.column, message.clone())
        };
        findings.sort_by_cached_key(order);
        // Routes that share an integration share its faults.
        findings.dedup_by(|a, b| a.problem == b.problem && a.problem.place.line > 0);
        findings
    }

    /// What went wrong in reading.
    pub(crate) fn reading_findings(&self) -> Vec<Finding> {
        self.problems.iter().cloned().map(Finding::from).collect()
    }

    /// Whether a diagnostic only follows from a problem in reading, which is shown already.
    fn is_consequence(&self, key: &Key, diagnostic: &Diagnostic) -> bool {
        let Some(origin) = self.origins.get(key) else { return false };
        if !self.has_errors() {
            return diagnostic.severity == Blame::Warning && origin.is_unfilled(&diagnostic.pointer);
        }
        let is_left_out =
            is_awaited(diagnostic) && self.problems.iter().any(|problem| problem.severity == Severity::Error);
        is_left_out || origin.is_unfilled(&diagnostic.pointer)
    }

    fn finding(&self, key: &Key, diagnostic: &Diagnostic, severity: Severity) -> Finding {
        let origin = self.origins.get(key).cloned().unwrap_or_default();
        let mut problem = Problem {
            severity,
            place: origin.locate(&diagnostic.pointer, diagnostic.within),
            message: diagnostic.message.clone(),
            help: diagnostic.help.clone(),
        }
        .redacted();
        self.secrets.mask(&mut problem);
        if diagnostic.reason == "Malformed" {
            if problem.message.starts_with("unknown field") {
                problem.place = origin.locate_key(&diagnostic.pointer);
            }
            shorten(&mut problem);
        }
        if let Some((line, _)) = diagnostic.within.filter(|_| diagnostic.pointer.ends_with("/configMapRefs")) {
            problem.message = format!("line {line} of the definition: {}", problem.message);
        }
        if diagnostic.reason == "NoIntegration" && self.is_imported(key) {
            problem.help = Some("add x-amazon-apigateway-integration, or proxy it with --backend URL".into());
        }
        if key.kind == Kind::Stage && self.is_from_flags(key) && diagnostic.message.contains("no UsagePlan") {
            problem.help = Some("give a key with --api-key VALUE".into());
        }
        if key.kind == Kind::ApiKey && self.is_imported(key) && is_absent(Kind::Secret, diagnostic) {
            let help = "only a cluster generates a key; here, use --var 'LOGICAL_ID.Value=VALUE' or --api-key VALUE";
            problem.help = Some(help.into());
        }
        Finding { problem, subject: Some((key.clone(), diagnostic.field())) }
    }
}

/// Whether it is about something that is missing, and may yet come.
fn is_awaited(diagnostic: &Diagnostic) -> bool {
    matches!(diagnostic.reason, "NotFound" | "NoIntegration")
}

fn is_absent(kind: Kind, diagnostic: &Diagnostic) -> bool {
    diagnostic.reason == "NotFound" && diagnostic.message.starts_with(&format!("there is no {kind} "))
}

/// Turns "unknown field `x`, expected one of `a`, `b`" into a suggestion, if one of those is close.
fn shorten(problem: &mut Problem) {
    let Some((fault, expected)) = problem.message.split_once(", expected ").filter(|(it, _)| it.starts_with("unknown"))
    else {
        return;
    };
    let nearest = fault.split('`').nth(1).and_then(|name| suggest(name, expected.split('`').skip(1).step_by(2)));
    problem.help = nearest.or_else(|| Some(format!("expected {expected}")));
    problem.message = fault.to_owned();
}
