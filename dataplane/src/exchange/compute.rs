//! Running a step's work on the worker if it is cheap, and on the pool if it is not.
//!
//! Size alone cannot tell which it is, so the work is attempted with a small allowance, which everything that can take
//! long charges first. If that runs out, the work is done again on the pool, with a copy of the exchange.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use portico_budget::attempt;

use super::{Exchange, Inbound, ParsedBody, Payload};
use crate::body::{Body, Reservation};
use crate::cost::INLINE_STEPS;
use crate::error::Outcome;
use crate::text::Query;

/// A parsed body is kept for later steps up to this size, at which dropping it also takes about a millisecond.
const MOST_KEPT_JSON_BYTES: u64 = 2 << 20;

impl Exchange<'_> {
    /// `work` may run twice, so it only reads: it neither notes, records, counts nor reserves through the exchange.
    pub(crate) async fn compute<T: Send + 'static>(
        &self,
        work: impl Fn(&Exchange) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        self.compute_with(&(), move |exchange, ()| work(exchange)).await
    }

    /// The same, with an input that is cloned only for the pool.
    pub(crate) async fn compute_with<I: Clone + Send + 'static, T: Send + 'static>(
        &self,
        input: &I,
        work: impl Fn(&Exchange, &I) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let expanded = self.expanded.get();
        if let Ok(outcome) = attempt::within(INLINE_STEPS, || work(self, input)) {
            return outcome;
        }
        self.expanded.set(expanded);
        let input = input.clone();
        Box::pin(self.on_pool(move |copy| work(copy, &input))).await
    }

    async fn on_pool<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Exchange) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let job = self.with_copy(|mut copy, ()| {
            let outcome = work(&copy);
            let is_large =
                |parsed: &ParsedBody| matches!(parsed, Ok(Ok((_, held))) if held.bytes() > MOST_KEPT_JSON_BYTES);
            (outcome, copy.expanded.get(), copy.body_json.take().filter(|parsed| !is_large(parsed)))
        });
        let (outcome, expanded, parsed) = self.resources.pool.run(&self.stage.namespace, || job(())).await?;
        self.expanded.set(expanded);
        if let Some(parsed) = parsed {
            self.body_json.get_or_init(|| parsed);
        }
        outcome
    }

    /// `compute`, for a caller that cannot wait. `then` gets nothing if the pool is full.
    pub(crate) fn compute_detached<T: Send + 'static>(
        &self,
        work: fn(&Exchange) -> T,
        then: impl FnOnce(&Exchange, Option<T>) + 'static,
    ) {
        if let Ok(done) = attempt::within(INLINE_STEPS, || work(self)) {
            return then(self, Some(done));
        }
        self.restart_expansion();
        let (job, finish) =
            (self.with_copy(move |copy, ()| work(&copy)), self.with_copy(|copy, done| then(&copy, done)));
        let (resources, namespace) = (Arc::clone(self.resources), self.stage.namespace.clone());
        tokio::task::spawn_local(async move { finish(resources.pool.run(&namespace, || job(())).await.ok()) });
    }

    /// A function that calls `work` with a copy of this exchange. Bodies and config are shared with it.
    pub(crate) fn with_copy<I, T, W: FnOnce(Exchange, I) -> T>(&self, work: W) -> impl FnOnce(I) -> T + use<I, T, W> {
        let Inbound { resources, connection, snapshot, tenant, stage, variant, domain, host, uri, path, .. } =
            self.inbound;
        let Inbound { prefix_bytes, hops, .. } = self.inbound;
        let (resources, connection) = (Arc::clone(resources), Arc::clone(connection));
        let (snapshot, tenant, stage) = (Arc::clone(snapshot), Arc::clone(tenant), Arc::clone(stage));
        let domain = domain.map(|(domain, base_path)| (Arc::clone(domain), base_path.to_owned()));
        let (host, uri, path, is_canary) = (host.to_owned(), uri.clone(), path.to_owned(), variant.is_canary);
        let owned = |query: &Query| Query(query.0.to_string().into());
        let original = self.original.as_deref().map(|(headers, query)| Box::new((headers.clone(), owned(query))));
        let (method, overridden, headers) = (self.method.clone(), self.overridden.clone(), self.headers.clone());
        let (query, body, route) = (owned(&self.query), self.body.clone(), self.route.cloned());
        let captures: Vec<_> = self.captures.iter().map(|text| text.to_string()).collect();
        let (ids, caller, event, trace) =
            (self.ids.clone(), self.caller.clone(), self.event.clone(), self.trace.clone());
        let (body_json, expanded, record) = (self.body_json.clone(), self.expanded.get(), self.record.borrow().clone());
        let Self { version, source_ip, settings, started, received, .. } = *self;
        move |input| {
            let inbound = Inbound {
                resources: &resources,
                connection: &connection,
                reservation: &Reservation::default(),
                test_invocation: None,
                snapshot: &snapshot,
                tenant: &tenant,
                stage: &stage,
                variant: stage.variant(is_canary),
                domain: domain.as_ref().map(|(domain, base_path)| (domain, base_path.as_str())),
                host: &host,
                uri: &uri,
                path: &path,
                prefix_bytes,
                hops,
            };
            let copy = Exchange {
                inbound,
                method,
                overridden,
                version,
                headers,
                query,
                original,
                payload: Payload::Read(Body::Whole(body.clone())),
                body,
                body_json,
                expanded: Cell::new(expanded),
                source_ip,
                route: route.as_ref(),
                captures: captures.iter().map(String::as_str).collect(),
                settings,
                ids,
                started,
                received,
                caller,
                event,
                trace,
                execution_log: None,
                record: RefCell::new(record),
            };
            work(copy, input)
        }
    }
}
