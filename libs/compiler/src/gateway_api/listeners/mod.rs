//! Gateways and ListenerSets.

mod listener;

use portico_config::gateway_api as wire;
use portico_config::item;
use portico_crds::gateway_api::{Content, GatewaySpec, ServiceSpec, ValidationMode};
use portico_crds::{Kind, Malformed};

use self::listener::Compiled;
use super::fault::{Fault, unless};
use super::parent::Parent;
use super::{certificates, class};
use crate::diagnostic::{At, Findings};
use crate::gateway_status::{GatewayCondition, GatewayStatus, ServiceNeeds};
use crate::node::Node;
use crate::view::{Claim, Output, View, part_name};

/// The CRD's limit.
const MOST_LISTENERS: usize = 64;

pub(super) fn compile(view: &View, fault: Option<&Malformed>, at: &At, output: &mut Output) {
    let Some(parent) = Parent::find(view, view.key) else { return };
    let is_gateway = view.key.kind == Kind::Gateway;
    // A ListenerSet depends on its Gateway's settings, whose faults are the Gateway's to report.
    let elsewhere = Findings::default();
    let at_gateway = &if is_gateway { at.clone() } else { elsewhere.spec() };
    let refusal = match fault {
        Some(fault) => Err(Fault::malformed(at, "Invalid", fault)),
        None if parent.listeners.len() > MOST_LISTENERS => {
            Err(Fault::new(&at.at("listeners"), "Invalid", format!("there may be {MOST_LISTENERS} at most")))
        }
        None if is_gateway => check_gateway(view, parent.gateway, at),
        None => check_set(view, &parent, at_gateway, &at.at("parentRef")),
    };
    let service = service_of(view, &parent);
    let infrastructure = &parent.gateway.infrastructure;
    let mut needs = ServiceNeeds {
        gateway: parent.gateway_key.clone(),
        class: parent.gateway.gateway_class_name.clone(),
        ports: <_>::default(),
        labels: infrastructure.labels.clone(),
        annotations: infrastructure.annotations.clone(),
    };
    let addresses = service.filter(|_| is_gateway).map(|it| it.addresses.clone()).unwrap_or_default();
    let mut status = GatewayStatus { addresses, ..GatewayStatus::default() };
    if let Err(refusal) = refusal {
        let unprogrammed = if is_gateway { refusal.because("Invalid") } else { refusal.clone() };
        status.conditions = vec![unless("Accepted", Some(&refusal)), unless("Programmed", Some(&unprogrammed))];
        // The Service stays, so that a mistake does not cost the Gateway its address.
        status.service = is_gateway.then_some(needs);
        output.gateway_status = Some(status);
        return;
    }

    let compile_one = |index| listener::compile(view, &parent, service, index, at, at_gateway, output);
    let listeners: Vec<_> = (0..parent.listeners.len()).map(compile_one).collect();
    let identity = parent.gateway.tls.backend.client_certificate_ref.as_ref().map(|reference| {
        let at = at_gateway.at("tls").at("backend").at("clientCertificateRef");
        certificates::key_pair(view, &parent.gateway_key, reference, "InvalidClientCertificateRef", &at)
    });
    let lacks_address = is_gateway && status.addresses.is_empty() && !view.installation().standalone;
    status.conditions = conditions(&listeners, is_gateway, lacks_address, at).into();
    if is_gateway {
        status.conditions.push(unless("ResolvedRefs", identity.as_ref().and_then(|it| it.as_ref().err())));
        status.conditions.extend(insecure_mode(parent.gateway));
    } else if status.conditions.iter().any(|it| it.r#type == "Accepted" && it.holds) {
        output.claims.push(Claim::Attached(parent.gateway_key.clone(), None));
    }

    let mut part = wire::Listeners {
        gateway_namespace: parent.gateway_key.namespace.clone(),
        gateway_name: parent.gateway_key.name.clone(),
        reserved_domain: view.installation().base_domain.to_ascii_lowercase(),
        client_certificate: identity.map(Result::unwrap_or_default),
        listeners: Vec::new(),
    };
    for listener in listeners {
        needs.ports.extend(listener.port);
        part.listeners.extend(listener.wire);
        status.listeners.push(listener.status);
    }
    output.publish(Node::named(part_name(view.key), view.namespace(), item::Kind::Listeners(part)));
    output.gateway_status = Some(GatewayStatus { service: Some(needs), ..status });
}

fn service_of<'a>(view: &View<'a>, parent: &Parent) -> Option<&'a ServiceSpec> {
    match &view.parsed(&view.gateway_settings()?.service_of(&parent.gateway_key)?)?.content {
        Content::Service(service) => Some(service),
        _ => None,
    }
}

fn check_gateway(view: &View, spec: &GatewaySpec, at: &At) -> Result<(), Fault> {
    let refuse = |at: At, reason, message: &str| Err(Fault::new(&at, reason, message));
    if class::is_accepted(view, &spec.gateway_class_name) != Some(true) {
        return Err(Fault::blocked(&at.at("gatewayClassName"), "Invalid", "the GatewayClass is not accepted"));
    }
    if spec.infrastructure.parameters_ref.is_some() {
        return refuse(at.at("infrastructure").at("parametersRef"), "InvalidParameters", "Portico takes no parameters");
    }
    if spec.default_scope.as_ref().is_some_and(|scope| scope != "None") {
        return refuse(at.at("defaultScope"), "Invalid", "default Gateways are not implemented");
    }
    let is_chosen = |address: &portico_crds::gateway_api::Address| {
        !address.value.is_empty() || !matches!(address.r#type.as_deref(), None | Some("IPAddress" | "Hostname"))
    };
    match spec.addresses.iter().position(is_chosen) {
        Some(index) => {
            let message = "the load balancer chooses the address; ask it for one with infrastructure.annotations";
            refuse(at.at("addresses").at(index), "UnsupportedAddress", message)
        }
        None => Ok(()),
    }
}

fn check_set(view: &View, parent: &Parent, at_gateway: &At, at: &At) -> Result<(), Fault> {
    if !parent.is_allowed {
        return Err(Fault::new(at, "NotAllowed", "the Gateway's allowedListeners does not admit this namespace"));
    }
    let is_read = view.parsed(&parent.gateway_key).is_some_and(|parsed| parsed.fault.is_none());
    if !is_read || check_gateway(view, parent.gateway, at_gateway).is_err() {
        return Err(Fault::blocked(at, "ParentNotAccepted", "the Gateway is not accepted; see its status"));
    }
    Ok(())
}

/// Accepted and Programmed. One valid listener is enough for both.
fn conditions(listeners: &[Compiled], is_gateway: bool, lacks_address: bool, at: &At) -> [GatewayCondition; 2] {
    let none = || listeners.is_empty().then(|| Fault::new(&at.at("listeners"), "Invalid", "give at least one"));
    let invalid = listeners.iter().find_map(|it| it.invalid.clone()).or_else(none);
    let invalid = invalid.map(|fault| fault.because("ListenersNotValid"));
    let valid = || listeners.iter().filter(|it| it.invalid.is_none());
    let has_valid = valid().next().is_some();
    let accepted = invalid.as_ref().map_or_else(|| unless("Accepted", None), |it| it.condition("Accepted", has_valid));
    let unprogrammed = match valid().find_map(|it| it.pending.clone()) {
        _ if !has_valid => invalid.map(|fault| if is_gateway { fault.because("Invalid") } else { fault }),
        Some(pending) => Some(pending),
        None => lacks_address.then(|| Fault::blocked(at, "AddressNotAssigned", "its Service has no address yet")),
    };
    [accepted, unless("Programmed", unprogrammed.as_ref())]
}

fn insecure_mode(spec: &GatewaySpec) -> Option<GatewayCondition> {
    let frontend = &spec.tls.frontend;
    let all = frontend.per_port.iter().map(|it| &it.tls).chain([&frontend.default]);
    let is_insecure = all.flat_map(|tls| &tls.validation).any(|it| it.mode == ValidationMode::AllowInsecureFallback);
    is_insecure.then(|| GatewayCondition {
        reason: "ConfigurationChanged",
        ..GatewayCondition::met("InsecureFrontendValidationMode", "clients with no valid certificate are served too")
    })
}
