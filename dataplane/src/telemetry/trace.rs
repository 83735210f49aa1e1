//! A request's trace: its context in W3C's and X-Ray's headers, and its spans.

use std::collections::HashMap;
use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

use http::HeaderMap;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanContext, SpanId, SpanKind, Status, TraceContextExt, TraceFlags, TraceId, TraceState};
use opentelemetry::{Context, InstrumentationScope, KeyValue};
use opentelemetry_aws::trace::xray_propagator::{span_context_from_str, span_context_to_string};
use opentelemetry_http::HeaderInjector;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{Config, Sampler, SamplingDecision, ShouldSample, SpanData};

use crate::headers::{TRACE_ID, TRACEPARENT, TRACESTATE, value_of};

/// The most that W3C allows.
const MOST_STATE_MEMBERS: usize = 32;

/// The one that OpenTelemetry's variables name, if they do.
static GIVEN_SAMPLER: LazyLock<Option<Box<dyn ShouldSample>>> = LazyLock::new(|| {
    std::env::var("OTEL_TRACES_SAMPLER").ok().filter(|it| !it.is_empty()).map(|_| Config::default().sampler)
});

#[derive(Clone)]
pub(crate) struct Trace {
    pub(super) server: SpanContext,
    parent: SpanId,
    /// The span of the call to the backend, which is the backend's parent.
    client: SpanId,
}

pub(crate) struct Attribute(pub(super) KeyValue);

impl Attribute {
    pub(crate) fn text(name: &'static str, value: impl ToString) -> Self {
        Self(KeyValue::new(name, value.to_string()))
    }

    pub(crate) fn integer(name: &'static str, value: impl Into<i64>) -> Self {
        Self(KeyValue::new(name, value.into()))
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.key.as_str().len() + self.0.value.as_str().len()
    }
}

pub(crate) struct Span {
    /// Whether it is the request's own, or else that of the call to the backend.
    pub(crate) is_server: bool,
    pub(crate) name: String,
    pub(crate) start: SystemTime,
    pub(crate) end: SystemTime,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) failed: bool,
}

fn from_w3c(headers: &HeaderMap) -> Option<SpanContext> {
    let parent = headers.get(TRACEPARENT)?.to_str().ok()?;
    // The propagator takes fields that are too short, and only one line of state with no spaces in it.
    parent.split('-').map(str::len).take(4).eq([2, 32, 16, 2]).then_some(())?;
    let members = headers.get_all(TRACESTATE).iter().filter_map(|line| line.to_str().ok()).flat_map(|it| it.split(','));
    let state: Vec<_> = members.map(str::trim).filter(|member| !member.is_empty()).take(MOST_STATE_MEMBERS).collect();
    let fields = [(TRACEPARENT.to_string(), parent.to_owned()), (TRACESTATE.to_string(), state.join(","))];
    let context = TraceContextPropagator::new().extract_with_context(&Context::new(), &HashMap::from(fields));
    Some(context.span().span_context().clone()).filter(SpanContext::is_valid)
}

/// With whether it holds a decision on sampling. Its other fields, such as Lambda's `Lineage`, are no W3C state.
fn from_xray(headers: &HeaderMap) -> Option<(SpanContext, bool)> {
    let fields = headers.get(TRACE_ID)?.to_str().ok()?.split(';').map(str::trim);
    let fields: Vec<_> =
        fields.filter(|it| ["Root=", "Parent=", "Sampled="].iter().any(|name| it.starts_with(name))).collect();
    Some((span_context_from_str(&fields.join(";"))?, fields.iter().any(|it| matches!(*it, "Sampled=0" | "Sampled=1"))))
}

/// X-Ray wants the time in its first four bytes.
fn new_trace_id() -> TraceId {
    let seconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    (u128::from(seconds) << 96 | fastrand::u128(..1 << 96)).into()
}

impl Trace {
    pub(crate) fn continuing(headers: &HeaderMap, sample_ratio: f64) -> Self {
        let inherited = from_w3c(headers).map(|context| (context, true)).or_else(|| from_xray(headers));
        let (id, parent, state) = match &inherited {
            Some((context, _)) => (context.trace_id(), context.span_id(), context.trace_state().clone()),
            None => (new_trace_id(), SpanId::INVALID, TraceState::NONE),
        };
        let decided = inherited.filter(|(_, has_decision)| *has_decision).map(|(context, _)| context);
        let asks = |sampler: &dyn ShouldSample, parent: Option<Context>| {
            let result = sampler.should_sample(parent.as_ref(), id, "", &SpanKind::Server, &[], &[]);
            result.decision == SamplingDecision::RecordAndSample
        };
        let is_sampled = match (GIVEN_SAMPLER.as_deref(), decided) {
            (Some(given), decided) => asks(given, decided.map(|it| Context::new().with_remote_span_context(it))),
            (None, Some(decided)) => decided.is_sampled(),
            (None, None) => asks(&Sampler::TraceIdRatioBased(sample_ratio), None),
        };
        let [server, client] = [(); 2].map(|()| SpanId::from(fastrand::u64(1..)));
        let flags = TraceFlags::default().with_sampled(is_sampled);
        Self { server: SpanContext::new(id, server, flags, false, state), parent, client }
    }

    pub(crate) fn is_sampled(&self) -> bool {
        self.server.is_sampled()
    }

    pub(crate) fn id(&self) -> String {
        self.server.trace_id().to_string()
    }

    pub(crate) fn xray_root(&self) -> String {
        let id = self.id();
        format!("1-{}-{}", &id[..8], &id[8..])
    }

    fn client_context(&self, state: TraceState) -> SpanContext {
        SpanContext::new(self.server.trace_id(), self.client, self.server.trace_flags(), false, state)
    }

    pub(crate) fn xray_header(&self) -> String {
        span_context_to_string(&self.client_context(TraceState::NONE)).unwrap_or_default()
    }

    /// Gives a backend the context, in place of any that the client sent.
    pub(crate) fn inject(&self, headers: &mut HeaderMap) {
        self.inject_w3c(headers);
        headers.insert(TRACE_ID, value_of(&self.xray_header()));
    }

    pub(crate) fn inject_w3c(&self, headers: &mut HeaderMap) {
        let context = Context::new().with_remote_span_context(self.client_context(self.server.trace_state().clone()));
        headers.remove(TRACESTATE);
        TraceContextPropagator::new().inject_context(&context, &mut HeaderInjector(headers));
        if headers.get(TRACESTATE).is_some_and(|state| state.is_empty()) {
            headers.remove(TRACESTATE);
        }
    }

    pub(super) fn span_data(&self, span: Span, instrumentation_scope: InstrumentationScope) -> SpanData {
        let (span_context, parent_span_id, span_kind) = match span.is_server {
            true => (self.server.clone(), self.parent, SpanKind::Server),
            false => (self.client_context(self.server.trace_state().clone()), self.server.span_id(), SpanKind::Client),
        };
        SpanData {
            span_context,
            parent_span_id,
            parent_span_is_remote: span.is_server && self.parent != SpanId::INVALID,
            span_kind,
            name: span.name.into(),
            start_time: span.start,
            end_time: span.end,
            attributes: span.attributes.into_iter().map(|attribute| attribute.0).collect(),
            dropped_attributes_count: 0,
            events: Default::default(),
            links: Default::default(),
            status: if span.failed { Status::error("") } else { Status::Unset },
            instrumentation_scope,
        }
    }
}
