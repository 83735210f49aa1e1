//! One listener.

use portico_config::MutualTls;
use portico_config::gateway_api as wire;
use portico_crds::Kind;
use portico_crds::gateway_api::{Listener, ServiceSpec, TlsMode, ValidationMode};

use crate::diagnostic::At;
use crate::gateway_api::fault::{Fault, unless};
use crate::gateway_api::parent::{Parent, route_kind, route_kinds, speaks_http};
use crate::gateway_api::{certificates, hostname};
use crate::gateway_settings::Ports;
use crate::gateway_status::{GatewayCondition, ListenerStatus};
use crate::view::{Claim, Output, View};

pub(super) struct Compiled {
    pub(super) wire: Option<wire::Listener>,
    pub(super) status: ListenerStatus,
    /// The port that it needs on the Gateway's Service.
    pub(super) port: Option<u16>,
    /// Why it cannot serve as it is written.
    pub(super) invalid: Option<Fault>,
    /// What it waits for.
    pub(super) pending: Option<Fault>,
}

/// What is wrong with a listener that does hold its port and hostname.
#[derive(Default)]
struct Faults {
    unaccepted: Option<Fault>,
    unresolved: Option<Fault>,
    invalid: Option<Fault>,
}

pub(super) fn compile(
    view: &View,
    parent: &Parent,
    service: Option<&ServiceSpec>,
    index: usize,
    at: &At,
    at_gateway: &At,
    output: &mut Output,
) -> Compiled {
    let (spec, at) = (&parent.listeners[index], &at.at("listeners").at(index));
    let mut faults = Faults::default();
    if let Some(index) = spec.allowed_routes.kinds.iter().position(|kind| route_kind(kind).is_none()) {
        let at = at.at("allowedRoutes").at("kinds").at(index);
        faults.unresolved = Some(Fault::new(&at, "InvalidRouteKinds", "Portico serves HTTPRoute and GRPCRoute"));
    }
    let placed = check_fields(parent, index, at)
        .and_then(|()| check_conflicts(view, parent, spec, at, output))
        .and_then(|()| target_port(view, parent, service, spec.port, &at.at("port"), output));
    let tls =
        (placed.is_ok() && spec.protocol == "HTTPS").then(|| tls(view, parent, spec, at, at_gateway, &mut faults));
    let pending = matches!(placed, Ok(None)).then(|| {
        let message = "the Gateway's Service does not have this port yet; a namespace may have 256 at most";
        Fault::blocked(&at.at("port"), "Pending", message)
    });
    let refusal = placed.as_ref().err();
    let conflict = refusal.filter(|fault| fault.reason.ends_with("Conflict"));
    let invalid = refusal.cloned().or(faults.invalid);
    let unprogrammed = conflict.cloned().or_else(|| invalid.as_ref().map(|fault| fault.because("Invalid")));
    let no_conflict = || GatewayCondition {
        holds: false,
        reason: "NoConflicts",
        ..GatewayCondition::met("Conflicted", "no other listener has its port and hostname")
    };
    let mut conditions = vec![
        unless("Accepted", refusal.or(faults.unaccepted.as_ref())),
        unless("Programmed", unprogrammed.as_ref().or(pending.as_ref())),
        unless("ResolvedRefs", faults.unresolved.as_ref()),
        conflict.map_or_else(no_conflict, |fault| fault.condition("Conflicted", true)),
    ];
    conditions.extend(overlap(parent, spec).filter(|_| tls.is_some()));
    let is_local = view.installation().standalone;
    let wire = placed.as_ref().ok().copied().flatten().map(|target_port| wire::Listener {
        id: parent.id_of(spec),
        hostname: spec.hostname.clone().unwrap_or_default(),
        port: if is_local { target_port } else { spec.port }.into(),
        target_port: target_port.into(),
        tls,
    });
    let url = wire.as_ref().filter(|_| is_local).map(|it| {
        format!("{}://{}:{}", spec.protocol.to_lowercase(), spec.hostname.as_deref().unwrap_or("localhost"), it.port)
    });
    let (name, supported_kinds) = (spec.name.clone(), route_kinds(spec));
    let status = ListenerStatus { name, supported_kinds, attached_routes: 0, conditions, url };
    Compiled { wire, status, port: placed.is_ok().then_some(spec.port), invalid, pending }
}

/// A client may reuse one listener's connection for the other's host, and then gets 421.
fn overlap(parent: &Parent, spec: &Listener) -> Option<GatewayCondition> {
    let host = |listener: &Listener| listener.hostname.clone().unwrap_or_default();
    let overlaps = |other: &&Listener| {
        (other.port, &other.protocol) == (spec.port, &spec.protocol)
            && other.hostname != spec.hostname
            && hostname::overlap(&host(other), &host(spec))
    };
    let other = parent.listeners.iter().chain(&parent.gateway.listeners).find(overlaps)?;
    let message = format!("the listener {} covers some of the same hosts", other.name);
    Some(GatewayCondition { reason: "OverlappingHostnames", ..GatewayCondition::met("OverlappingTLSConfig", &message) })
}

fn check_fields(parent: &Parent, index: usize, at: &At) -> Result<(), Fault> {
    let (spec, earlier) = (&parent.listeners[index], &parent.listeners[..index]);
    let refuse = |field, message: &str| Err(Fault::new(&at.at(field), "UnsupportedValue", message));
    match spec.hostname.as_deref().map(|name| hostname::check(name, true)) {
        _ if loses_port(parent, spec) => Err(protocol_conflict(at)),
        _ if !speaks_http(spec) => Err(Fault::new(&at.at("protocol"), "UnsupportedProtocol", "expected HTTP or HTTPS")),
        Some(Err(why)) => refuse("hostname", &why),
        _ if spec.port == 0 => refuse("port", "a port is from 1 to 65535"),
        _ if spec.protocol == "HTTP" && spec.tls.is_some() => refuse("tls", "only an HTTPS listener takes this"),
        _ if earlier.iter().any(|it| it.name == spec.name) => refuse("name", "another listener has this name"),
        _ => Ok(()),
    }
}

/// Whether it is a ListenerSet's, on a port where the Gateway serves another protocol.
fn loses_port(parent: &Parent, spec: &Listener) -> bool {
    let clashes = |other: &Listener| other.port == spec.port && speaks_http(other) && other.protocol != spec.protocol;
    parent.object.key.kind == Kind::ListenerSet && parent.gateway.listeners.iter().any(clashes)
}

fn protocol_conflict(at: &At) -> Fault {
    Fault::new(&at.at("protocol"), "ProtocolConflict", "another listener has another protocol on this port")
}

/// Two that clash in one object both lose. Otherwise the Gateway's wins, and then the oldest ListenerSet's.
fn check_conflicts(view: &View, parent: &Parent, spec: &Listener, at: &At, output: &mut Output) -> Result<(), Fault> {
    let (host, is_set) = (spec.hostname.as_deref().unwrap_or_default(), view.key.kind == Kind::ListenerSet);
    let on_hostname = |why: &str| Err(Fault::new(&at.at("hostname"), "HostnameConflict", why));
    const TAKEN: &str = "another listener has this port and hostname";

    let of_gateway = if is_set { &parent.gateway.listeners[..] } else { &[] };
    // One that cannot be served anyway takes nothing from others.
    let rivals = || {
        let own = parent.listeners.iter().filter(|other| !std::ptr::eq(*other, spec) && !loses_port(parent, other));
        own.chain(of_gateway).filter(|other| other.port == spec.port && speaks_http(other))
    };
    if rivals().any(|other| other.protocol != spec.protocol) {
        return Err(protocol_conflict(at));
    }
    if rivals().any(|other| other.hostname == spec.hostname) {
        return on_hostname(TAKEN);
    }
    if let Err(why) = hostname::check_free(view, host, parent.object.created) {
        return on_hostname(&why);
    }
    if is_set {
        let claim = |what: &str| Claim::Listener(format!("{} {} {what}", parent.gateway_key, spec.port));
        let other_protocol = claim(if spec.protocol == "HTTP" { "HTTPS" } else { "HTTP" });
        let own = (parent.object.created, view.key);
        if view.claimants(&other_protocol).next().is_some_and(|rival| (rival.created, &rival.key) < own) {
            return Err(protocol_conflict(at));
        }
        output.claims.push(claim(&spec.protocol));
        if view.contest(claim(&format!("for {host}")), output).is_some() {
            return on_hostname(TAKEN);
        }
    }
    Ok(())
}

/// Where pods listen for it. None until the Gateway's Service says.
fn target_port(
    view: &View,
    parent: &Parent,
    service: Option<&ServiceSpec>,
    port: u16,
    at: &At,
    output: &mut Output,
) -> Result<Option<u16>, Fault> {
    let unavailable = |why: String| Fault::new(at, "PortUnavailable", why);
    let target = match view.gateway_settings().map(|settings| &settings.ports) {
        Some(Ports::Unopened) => return Ok(Some(port)),
        Some(Ports::Offset(offset)) => {
            Some(port.checked_add(*offset).ok_or_else(|| unavailable(format!("{port} plus {offset} is no port")))?)
        }
        _ => service.and_then(|service| service.ports.iter().find(|it| it.port == port)?.target_port),
    };
    let Some(target) = target else { return Ok(None) };
    // Only the first of a Gateway's objects on a port can meet another Gateway there.
    let winner = view.contest(Claim::Listener(format!("pod {target}")), output);
    let rival = winner.and_then(|key| Parent::find(view, key)).filter(|it| it.gateway_key != parent.gateway_key);
    match rival {
        Some(rival) if view.installation().standalone => {
            Err(unavailable(format!("{} has this port, and one process has each port once", rival.gateway_key)))
        }
        // The operator moves one of the two.
        Some(_) => Ok(None),
        None => Ok(Some(target)),
    }
}

fn tls(
    view: &View,
    parent: &Parent,
    spec: &Listener,
    at: &At,
    at_gateway: &At,
    faults: &mut Faults,
) -> wire::ListenerTls {
    let (at, none) = (&at.at("tls"), Default::default());
    let settings = spec.tls.as_ref().unwrap_or(&none);
    let refuse = |field, message| Some(Fault::new(&at.at(field), "UnsupportedValue", message));
    faults.unaccepted = match settings.mode {
        TlsMode::Passthrough => refuse("mode", "an HTTPS listener terminates TLS"),
        _ if !settings.options.is_empty() => refuse("options", "Portico takes no options"),
        _ => None,
    };
    const INVALID: &str = "InvalidCertificateRef";
    let at = at.at("certificateRefs");
    let read = |(index, reference)| certificates::key_pair(view, view.key, reference, INVALID, &at.at(index));
    let certificates = match &settings.certificate_refs[..] {
        [] => Err(Fault::new(&at, INVALID, "an HTTPS listener needs a certificate")),
        // All are read before any fails, so that Secrets are loaded in one round.
        references => references.iter().enumerate().map(read).collect::<Vec<_>>().into_iter().collect(),
    };
    let mut tls = wire::ListenerTls::default();
    match certificates {
        Ok(certificates) => tls.certificates = certificates,
        Err(fault) => (faults.unresolved, faults.invalid) = (Some(fault.clone()), Some(fault)),
    }

    let (frontend, at) = (&parent.gateway.tls.frontend, at_gateway.at("tls").at("frontend"));
    let (for_port, at) = match frontend.per_port.iter().position(|it| it.port == spec.port) {
        Some(index) => (&frontend.per_port[index].tls, at.at("perPort").at(index).at("tls")),
        None => (&frontend.default, at.at("default")),
    };
    if let Some(validation) = &for_port.validation {
        let (references, at) = (&validation.ca_certificate_refs, at.at("validation").at("caCertificateRefs"));
        let (pem, fault) =
            certificates::authorities(view, &parent.gateway_key, references, "InvalidCACertificateKind", &at);
        if pem.is_empty() {
            faults.unaccepted = fault.as_ref().map(|fault| fault.because("NoValidCACertificate"));
        }
        faults.unresolved = faults.unresolved.take().or(fault);
        tls.mutual_tls = Some(MutualTls { truststore_pem: pem.into(), ..MutualTls::default() });
        tls.insecure_fallback = validation.mode == ValidationMode::AllowInsecureFallback;
    }
    faults.invalid = faults.invalid.take().or(faults.unaccepted.clone());
    if faults.invalid.is_some() { wire::ListenerTls::default() } else { tls }
}
