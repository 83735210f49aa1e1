//! BackendTLSPolicies.

use portico_config::BackendTls;
use portico_crds::gateway_api::{self as api, BackendTlsPolicySpec, Content, NameType, Reference};
use portico_crds::{Key, Kind, Malformed};

use super::fault::{Fault, unless};
use super::{certificates, hostname};
use crate::diagnostic::{At, Findings};
use crate::gateway_status::GatewayStatus;
use crate::view::{Claim, Output, View};

/// The CRD's limit.
const MOST_ANCESTORS: usize = 16;

pub(super) fn compile(
    view: &View,
    spec: &BackendTlsPolicySpec,
    fault: Option<&Malformed>,
    at: &At,
    output: &mut Output,
) {
    // A policy that no route of ours meets is another controller's business, and so are its faults.
    let findings = Findings::default();
    let own = at.collected_in(&findings);
    let (tls, unresolved) = settings(view, view.key, spec, fault, &own);
    let mut gateways = std::collections::BTreeMap::new();
    for (index, target) in spec.target_refs.iter().enumerate() {
        let service = target.key(Kind::Service, view.namespace());
        let Some(service) = service.filter(|key| key.kind == Kind::Service && key.namespace == view.namespace()) else {
            continue;
        };
        let (at, section) = (own.at("targetRefs").at(index), target.section_name.clone());
        let has_port = |name: &String| match view.parsed(&service).map(|parsed| &parsed.content) {
            Some(Content::Service(found)) => found.ports.iter().any(|port| port.name == *name),
            _ => false,
        };
        let is_found = section.as_ref().is_none_or(has_port);
        let refusal = match view.contest(Claim::Secures(service.clone(), section), output) {
            Some(winner) => {
                Some(Fault::new(&at, "Conflicted", format!("the older policy `{}` has this target", winner.name)))
            }
            None => {
                (!is_found).then(|| Fault::new(&at, "TargetNotFound", format!("{service} has no port of this name")))
            }
        };
        for gateway in view.gateways_reaching(&service) {
            let known: &mut Option<Fault> = gateways.entry(gateway).or_default();
            *known = known.take().or(refusal.clone());
        }
    }
    let mut status = GatewayStatus::default();
    for (gateway, refusal) in gateways.into_iter().take(MOST_ANCESTORS) {
        let ancestor = Reference {
            group: Some(api::GROUP.into()),
            kind: Some(gateway.kind.to_string()),
            namespace: Some(gateway.namespace.clone()),
            name: gateway.name.clone(),
            ..Reference::default()
        };
        let refusal = refusal.as_ref().or(tls.as_ref().err());
        status.parents.push((ancestor, vec![unless("Accepted", refusal), unless("ResolvedRefs", unresolved.as_ref())]));
    }
    drop(own);
    if !status.parents.is_empty() {
        findings.take().iter().for_each(|diagnostic| at.repeat(diagnostic));
        output.gateway_status = Some(status);
    }
}

/// The policy for a Service's port, by the port's name.
pub(super) fn holder<'a>(view: &View<'a>, service: &Key, port: &str) -> Option<&'a Key> {
    let holder = |section| view.holder(&Claim::Secures(service.clone(), section));
    holder(Some(port.to_owned())).or_else(|| holder(None))
}

/// For a port of the Service being compiled, by its name. The error is the policy, if that is not valid.
pub(super) fn of_port<'a>(view: &View<'a>, port: &str) -> Option<Result<BackendTls, &'a Key>> {
    let key = holder(view, view.key, port)?;
    let parsed = view.parsed(key)?;
    let Content::TlsPolicy(spec) = &parsed.content else { return None };
    Some(settings(view, key, spec, parsed.fault.as_ref(), &Findings::default().spec()).0.map_err(|_| key))
}

/// With the first reference that could not be resolved.
fn settings(
    view: &View,
    policy: &Key,
    spec: &BackendTlsPolicySpec,
    fault: Option<&Malformed>,
    at: &At,
) -> (Result<BackendTls, Fault>, Option<Fault>) {
    if let Some(fault) = fault {
        return (Err(Fault::malformed(at, "Invalid", fault)), None);
    }
    let mut tls = match names(spec, at) {
        Ok(tls) => tls,
        Err(fault) => return (Err(fault), None),
    };
    let (references, at) = (&spec.validation.ca_certificate_refs, at.at("validation"));
    match spec.validation.well_known_ca_certificates.as_deref() {
        Some("System") if references.is_empty() => (Ok(tls), None),
        Some(_) => {
            let message = "expected System, and no caCertificateRefs";
            (Err(Fault::new(&at.at("wellKnownCACertificates"), "Invalid", message)), None)
        }
        None => match certificates::authorities(view, policy, references, "InvalidKind", &at.at("caCertificateRefs")) {
            (pem, Some(fault)) if pem.is_empty() => (Err(fault.because("NoValidCACertificate")), Some(fault)),
            (pem, unresolved) => {
                tls.ca_pem = pem.into();
                (Ok(tls), unresolved)
            }
        },
    }
}

/// The name to send, and those to expect.
fn names(spec: &BackendTlsPolicySpec, at: &At) -> Result<BackendTls, Fault> {
    if !spec.options.is_empty() {
        return Err(Fault::new(&at.at("options"), "Invalid", "Portico takes no options"));
    }
    let (validation, at) = (&spec.validation, at.at("validation"));
    hostname::check(&validation.hostname, false).map_err(|why| Fault::new(&at.at("hostname"), "Invalid", why))?;
    let mut tls = BackendTls { server_name: validation.hostname.clone(), ..BackendTls::default() };
    for (index, name) in validation.subject_alt_names.iter().enumerate() {
        match (name.r#type, &name.hostname, &name.uri) {
            (NameType::Hostname, Some(hostname), None) => tls.subject_names.push(hostname.clone()),
            (NameType::Uri, None, Some(uri)) => tls.subject_uris.push(uri.clone()),
            _ => {
                let message = "give the one of hostname and uri that `type` names";
                return Err(Fault::new(&at.at("subjectAltNames").at(index), "Invalid", message));
            }
        }
    }
    Ok(tls)
}
