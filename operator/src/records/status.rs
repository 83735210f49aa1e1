//! From a report and the state of the fleet to a status.

use std::time::Duration;

use jiff::Timestamp;
use portico_compiler::{Report, Severity};
use portico_crds::{Condition, Status};

use super::fleet::{Fleet, SLOW};

/// Objects that are applied together arrive one by one, and the first are at fault until the rest follow.
const FAULT_DELAY: Duration = Duration::from_millis(300);
pub(super) const MOST_MESSAGE_BYTES: usize = 4096;
const MOST_WARNINGS: usize = 20;

/// Whether an object is served, and why.
pub(super) struct Verdict {
    pub(super) ready: bool,
    reason: &'static str,
    pub(super) message: String,
    /// How long this must have been so before it is written.
    pub(super) delay: Duration,
    /// Whether it deserves an Event.
    pub(super) emits_event: bool,
}

impl Verdict {
    pub(super) fn is_rejection(&self) -> bool {
        self.reason == "Rejected"
    }
}

fn unready(reason: &'static str, message: &str, delay: Duration, emits_event: bool) -> Option<Verdict> {
    Some(Verdict { ready: false, reason, message: cut(message, MOST_MESSAGE_BYTES), delay, emits_event })
}

/// None while it is too early to say.
pub(super) fn judge(report: &Report, fleet: &Fleet) -> Option<Verdict> {
    if let Some(obstacle) = report.obstacle() {
        let mut message = obstacle.to_string();
        let errors = report.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error);
        for other in errors.skip(1).take(MOST_WARNINGS) {
            message = format!("{message}; {other}");
        }
        return unready(obstacle.reason, &message, FAULT_DELAY, obstacle.severity == Severity::Error);
    }
    judge_parts(report, fleet)
}

/// The same, by the pods' progress alone.
pub(super) fn judge_parts(report: &Report, fleet: &Fleet) -> Option<Verdict> {
    let behind = || report.parts.iter().filter_map(|part| Some((part, fleet.behind(part)?)));
    if let Some((part, lag, why)) = behind().find_map(|(part, lag)| Some((part, lag, lag.rejection.as_ref()?))) {
        return unready("Rejected", &format!("pod {} rejected {part}: {why}", lag.node), Duration::ZERO, true);
    }
    // Only the end of a slow lag has every object looked at again, so a brief one must not be written.
    if let Some((_, lag)) = behind().find(|(part, _)| fleet.is_stuck(part)) {
        return unready("Pending", &format!("pod {} has not acknowledged this yet", lag.node), Duration::ZERO, false);
    }
    if fleet.is_awaited() || behind().next().is_some() {
        return None;
    }
    if fleet.is_empty() {
        return unready("NoDataPlane", "no data plane pod is connected", SLOW, false);
    }
    let message = "every connected data plane pod has acknowledged this".into();
    Some(Verdict { ready: true, reason: "Served", message, delay: Duration::ZERO, emits_event: false })
}

pub(super) fn compose(report: &Report, verdict: &Verdict, before: &Status, now: Timestamp) -> Status {
    let status = if verdict.ready { "True" } else { "False" };
    let unchanged = ready_condition(before).filter(|condition| condition.status == status);
    let ready = Condition {
        r#type: "Ready".into(),
        status: status.into(),
        reason: verdict.reason.into(),
        message: verdict.message.clone(),
        last_transition_time: unchanged.map_or_else(|| format!("{now:.0}"), |old| old.last_transition_time.clone()),
        observed_generation: Some(report.generation),
    };
    let all = || report.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Warning);
    let mut warnings: Vec<_> =
        all().take(MOST_WARNINGS).map(|found| cut(&found.to_string(), MOST_MESSAGE_BYTES)).collect();
    if all().count() > MOST_WARNINGS {
        warnings.push(format!("and {} more", all().count() - MOST_WARNINGS));
    }
    let facts = report.status.as_deref().cloned().unwrap_or_default();
    Status { observed_generation: Some(report.generation), conditions: vec![ready], warnings, ..facts }
}

pub(super) fn ready_condition(status: &Status) -> Option<&Condition> {
    status.conditions.iter().find(|condition| condition.r#type == "Ready")
}

/// Whether a status already gives this verdict.
pub(super) fn says(status: &Status, verdict: &Verdict) -> bool {
    ready_condition(status).is_some_and(|ready| ready.reason == verdict.reason && ready.message == verdict.message)
}

/// Whether the writer of a status had seen the fault in this report.
pub(super) fn tells_of_fault(status: &Status, report: &Report) -> bool {
    ready_condition(status).zip(report.obstacle()).is_some_and(|(ready, obstacle)| {
        ready.reason == obstacle.reason && ready.observed_generation == Some(report.generation)
    })
}

pub(super) fn cut(text: &str, most_bytes: usize) -> String {
    if text.len() <= most_bytes {
        return text.to_owned();
    }
    format!("{}...", &text[..text.floor_char_boundary(most_bytes - 3)])
}
