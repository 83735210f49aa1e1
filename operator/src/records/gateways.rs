//! Planning the writes for the Gateway API's objects, and for their Services.

use portico_compiler::{Changes, Compiler, Report};
use portico_crds::{Key, Kind};

use super::gateway_services::GatewayServices;
use super::gateway_status::Composer;
use super::writer::Write;
use super::{Records, status};
use crate::routable::RoutableService;

pub(crate) struct Gateways {
    pub(crate) controller_name: String,
    pub(crate) services: GatewayServices,
}

impl Records {
    pub(crate) fn with_gateways(gateways: Option<Gateways>) -> Self {
        Self { gateways, ..Self::default() }
    }

    pub(crate) fn observe_service(&mut self, key: &Key, service: Option<&RoutableService>) {
        if self.gateways.as_mut().is_some_and(|gateways| gateways.services.observe(key, service)) {
            self.written.remove(key);
            self.due.insert(key.clone());
        }
    }

    pub(crate) fn gateways_compiled(&mut self, changes: &Changes, compiler: &Compiler) {
        let Some(gateways) = &mut self.gateways else { return };
        for (key, report) in
            changes.reports.iter().filter(|(key, _)| matches!(key.kind, Kind::Gateway | Kind::ListenerSet))
        {
            let needs = report.as_ref().and_then(|_| compiler.gateway_status(key)?.service);
            self.due.extend(gateways.services.set_needs(key, needs));
        }
    }

    /// False if there is more to do later.
    pub(super) fn plan_service(&mut self, key: &Key, writes: &mut Vec<Write>) -> bool {
        // With no class in sight, the CRDs may only seem to be gone. If they are, Kubernetes deletes what the class owned.
        let Some(gateways) = self.gateways.as_mut().filter(|_| !self.classes.is_empty()) else { return false };
        gateways.services.plan(key, |class| self.classes.get(class).map(String::as_str), writes)
    }

    /// False if there is more to do later.
    pub(super) fn plan_gateway_status(
        &self,
        key: &Key,
        report: &Report,
        compiler: &Compiler,
        writes: &mut Vec<Write>,
    ) -> bool {
        let (Some(gateways), Some(record)) = (&self.gateways, self.objects.get(key)) else { return true };
        let Some(verdict) = status::judge_parts(report, &self.fleet) else { return false };
        let (controller_name, now) = (&gateways.controller_name, jiff::Timestamp::now());
        let composer = Composer { controller_name, generation: report.generation, verdict: &verdict, now };
        let before = record.shared_status.as_ref().and_then(|text| serde_json::from_str(text.get()).ok());
        if let Some(fields) = composer.changes(key.kind, compiler.gateway_status(key), &before.unwrap_or_default()) {
            writes.push(Write::SharedStatus {
                key: key.clone(),
                resource_version: record.resource_version.clone(),
                fields,
            });
        }
        true
    }
}
