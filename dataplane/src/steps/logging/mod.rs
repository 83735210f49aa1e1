//! A request's metrics, logs and trace.

mod access_log;
mod spans;
mod stream;

use std::sync::Arc;

use http::{Response, StatusCode};
use portico_config::route_settings::LoggingLevel;

pub(crate) use self::spans::method_facts;
use crate::body::Body;
use crate::clock::EverySecond;
use crate::error::GatewayError;
use crate::exchange::{Exchange, ExecutionLog};
use crate::telemetry::{Attribute, LogFacts, Telemetry, Trace};

/// Starts the trace and the execution log, once the route's settings are known.
pub(crate) fn begin(exchange: &mut Exchange) {
    if exchange.stage.spec.tracing {
        let ratio = exchange.resources.options.trace_sample_ratio;
        exchange.trace = Some(Box::new(Trace::continuing(&exchange.headers, ratio)));
    }
    let is_test = exchange.test_invocation.is_some();
    if is_test || exchange.settings.logging_level != LoggingLevel::Off {
        exchange.execution_log = Some(Box::new(ExecutionLog::new(exchange, is_test || exchange.settings.data_trace)));
        exchange.note_arrival();
    }
}

pub(crate) async fn finish(exchange: &Exchange<'_>, telemetry: &Arc<Telemetry>, response: &mut Response<Body>) {
    let status = response.status();
    let (refusal, integration_latency) = {
        let mut record = exchange.record.borrow_mut();
        // As on AWS, an accepted handshake is logged as 200.
        let logged = if status == StatusCode::SWITCHING_PROTOCOLS { StatusCode::OK } else { status };
        (record.status, record.response_length) = (Some(logged), response.body().len());
        (record.error.as_ref().map(|error| error.kind), record.integration.as_ref().map(|call| call.latency))
    };
    let latency = exchange.started.elapsed();
    exchange.measure(|counts| {
        counts.observe(status, latency, integration_latency);
        refusal.into_iter().for_each(|kind| counts.add_refusal(kind));
    });
    exchange.note_response("Method response", status, response.headers(), Some(response.body()));
    if let Some(invocation) = exchange.test_invocation {
        return invocation.steps.borrow_mut().extend(exchange.execution_log.iter().flat_map(|log| log.take_steps()));
    }
    if exchange.stage.access_log.is_some() {
        exchange.restart_expansion();
        if response.body().len().is_some() {
            let line = exchange.compute(|exchange| Ok(access_log::line(exchange))).await;
            write_access_log(exchange, telemetry, line.ok());
        } else {
            *response.body_mut() =
                stream::logged_at_end(exchange, telemetry.clone(), std::mem::take(response.body_mut()));
        }
    }
    let failed = status.is_client_error() || status.is_server_error();
    if let Some(log) =
        exchange.execution_log.as_ref().filter(|_| failed || exchange.settings.logging_level == LoggingLevel::Info)
    {
        telemetry.log(log.line(exchange), || describe(exchange, "execution", ""));
    } else if let Some(error) = exchange.record.borrow().error.as_ref().filter(|error| error.status.is_server_error()) {
        warn_sparingly(exchange, error);
    }
    if let Some(trace) = exchange.trace.as_ref().filter(|trace| trace.is_sampled() && telemetry.collector.takes_spans())
    {
        spans::of(exchange, status, latency).for_each(|span| telemetry.collector.span(trace, span));
    }
}

/// None stands for a line that the pool had no room to make.
fn write_access_log(exchange: &Exchange, telemetry: &Telemetry, line: Option<String>) {
    match line.zip(exchange.stage.access_log.as_ref()) {
        Some((line, log)) => telemetry.log(line, || describe(exchange, "access", &log.destination)),
        None => telemetry.count_dropped_log(),
    }
}

fn describe<'e>(exchange: &'e Exchange, kind: &str, destination: &str) -> LogFacts<'e> {
    let mut attributes = Vec::from(spans::stage_attributes(exchange));
    attributes.push(Attribute::text("portico.log", kind));
    attributes.extend((!destination.is_empty()).then(|| Attribute::text("portico.log.destination", destination)));
    LogFacts { time: exchange.received, attributes, trace: exchange.trace.as_deref() }
}

/// With no execution log, the cause of a 5XX still reaches the process's own log, at most once a second.
fn warn_sparingly(exchange: &Exchange, error: &GatewayError) {
    static WARNINGS: EverySecond = EverySecond::new();
    if WARNINGS.is_due() {
        let (stage, route) = (exchange.stage, exchange.route.map(|route| &*route.key));
        let reason = ExecutionLog::new(exchange, false).reason(error);
        let (namespace, api, stage, id) = (
            stage.namespace.clone(),
            stage.spec.api.clone(),
            stage.spec.name.clone(),
            exchange.request_id().to_owned(),
        );
        let route = route.map(str::to_owned);
        // Standard error may block, and a worker must not.
        tokio::task::spawn_blocking(move || {
            tracing::warn!(namespace, api, stage, route, request_id = id, reason, "a request failed")
        });
    }
}
