//! DomainNames.

use portico_config::{Domain, MutualTls, PrivateDomain, item};
use portico_crds::{ApiKind, DomainNameSpec, EndpointType, Kind, NameRef, Spec, Status};
use portico_iam::PolicyKind;

use crate::diagnostic::At;
use crate::input::{Installation, Object};
use crate::node::{DomainPart, Node};
use crate::view::{Claim, Output, View, part_name};
use crate::{principal, tls};

/// Why no DomainName may have a host.
pub(crate) enum BadHost {
    Invalid(String),
    Reserved(String),
}

/// The host that a DomainName claims.
pub(crate) fn host(spec: &DomainNameSpec, installation: &Installation) -> Result<String, BadHost> {
    let host = spec.domain_name.to_ascii_lowercase();
    let label = |label: &str| !label.is_empty() && label.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'-');
    if !host.strip_prefix("*.").unwrap_or(&host).split('.').all(label) {
        return Err(BadHost::Invalid(format!("`{host}` is not a host name")));
    }
    let base = installation.base_domain.to_ascii_lowercase();
    if host == base || host.ends_with(&format!(".{base}")) {
        return Err(BadHost::Reserved(format!("hosts under {base} belong to the installation")));
    }
    Ok(host)
}

pub(crate) fn compile(view: &View, object: &Object, spec: &DomainNameSpec, at: &At, output: &mut Output) {
    let host = match (host(spec, view.installation()), view.host_conflict()) {
        (Err(BadHost::Invalid(why)), _) => return at.at("domainName").error(why),
        (Err(BadHost::Reserved(why)), _) => return at.at("domainName").conflict(why),
        (Ok(_), Some(why)) => return at.at("domainName").conflict(why),
        (Ok(host), None) => host,
    };
    let at_certificate = at.at("certificateSecretRef");
    let certificate = spec.certificate_secret_ref.as_ref().map(|secret| {
        if view.awaits_secret(&secret.name, &at_certificate) {
            return Default::default();
        }
        let certificate = tls::certificate(view, secret, &at_certificate);
        if certificate.as_ref().is_some_and(|certificate| !tls::covers(certificate, &host)) {
            at_certificate.warn(format!("the certificate is not valid for {host}"));
        }
        certificate.unwrap_or_default()
    });
    let mutual_tls = spec.mutual_tls_authentication.as_ref().map(|mutual| {
        if certificate.is_none() {
            at_certificate.error("mutual TLS needs a certificate");
        }
        mutual_tls(view, mutual, &at.at("mutualTlsAuthentication")).unwrap_or_default()
    });
    let tls_policy = Some(tls::policy(spec.security_policy.as_deref(), spec.endpoint_access_mode, at));
    let mut domain = Domain {
        host: host.clone(),
        certificate,
        tls_policy,
        mutual_tls,
        created: object.created,
        ..Domain::default()
    };
    add_mappings(view, spec, at, &mut domain, output);
    let kind = public_or_private(view, spec, at, domain);
    // Under the same name, an older pod that rejects the private part would keep serving the public one.
    let suffix = if matches!(kind, item::Kind::PrivateDomain(_)) { "/private" } else { "" };
    let node = Node::named(part_name(view.key) + suffix, view.namespace(), kind);
    output.report.parts.push(node.name());
    output.domain = Some(DomainPart { host, node });
    output.report.status = Some(Box::new(Status { address: view.environment().address.clone(), ..Status::default() }));
}

/// A mistake here leaves the domain private, with a policy that admits nobody.
fn public_or_private(view: &View, spec: &DomainNameSpec, at: &At, domain: Domain) -> item::Kind {
    let is_private = spec.endpoint_configuration.as_ref().is_some_and(|it| it.types.contains(&EndpointType::Private));
    let policy = match (&spec.policy, is_private) {
        (None, false) => return item::Kind::Domain(domain),
        (Some(policy), true) => principal::policy(policy, PolicyKind::Resource, &at.at("policy")),
        (None, true) => at.at("policy").check(Err("a private domain needs a policy")),
        (Some(_), false) => at.at("policy").check(Err("only a domain with the endpoint type PRIVATE has a policy")),
    };
    let Installation { partition, region, account_id, .. } = view.installation();
    let id = spec.domain_name_id.as_ref().unwrap_or(&view.key.name);
    let arn = format!("arn:{partition}:execute-api:{region}:{account_id}:/domainnames/{}+{id}", domain.host);
    // The pods write the ARN into each resource of the policy.
    let policy =
        policy.filter(|text| at.at("policy").spend(arn.len() * text.matches("execute-api:").count()).is_some());
    item::Kind::PrivateDomain(PrivateDomain { domain: Some(domain), policy: policy.unwrap_or_default(), arn })
}

fn mutual_tls(view: &View, spec: &portico_crds::MutualTls, at: &At) -> Option<MutualTls> {
    let truststore = view.text(&spec.truststore, &at.at("truststore"))?;
    let roots = at.at("truststore").check(tls::trust_store(&truststore))?;
    let mut lists = Vec::new();
    if let Some(source) = &spec.revocation_lists {
        lists = view.text(source, &at.at("revocationLists"))?;
        at.at("revocationLists").check(tls::check_revocation_lists(&lists, roots))?;
    }
    Some(MutualTls { truststore_pem: truststore.into(), revocation_lists_pem: lists.into() })
}

fn add_mappings(view: &View, spec: &DomainNameSpec, at: &At, domain: &mut Domain, output: &mut Output) {
    let mut kinds = Vec::new();
    for (index, mapping) in spec.api_mappings.iter().enumerate() {
        let at = at.at("apiMappings").at(index);
        let (mut stage, mut api_host) = (String::new(), None);
        match (&mapping.stage_ref, &mapping.api_ref) {
            (Some(NameRef { name }), None) => {
                match view.sibling(Kind::Stage, name).and_then(|stored| stored.spec()) {
                    Some(Spec::Stage(spec)) => kinds.push(spec.api_ref.kind),
                    _ => at.at("stageRef").not_found(format!("there is no Stage `{name}`")),
                }
                output.report.parts.push(part_name(&view.key.sibling(Kind::Stage, name)));
                stage.clone_from(name);
            }
            (None, Some(api)) => {
                let key = view.key.sibling(api.kind, &api.name);
                if view.holder(&Claim::Serves(key.clone())).is_none() {
                    at.at("apiRef").not_found(format!("there is no {} `{}` with a Stage", key.kind, api.name));
                }
                api_host = Some(view.installation().host_of(&key));
                kinds.push(api.kind);
            }
            _ => at.error("give either stageRef or apiRef"),
        }
        let path = mapping.base_path.as_deref().filter(|path| *path != "(none)").unwrap_or("").trim_matches('/');
        let plain = path.bytes().all(|c| c.is_ascii_alphanumeric() || b"$-_.+!*'()/".contains(&c));
        if !plain || path.contains("//") || path.split('/').any(|segment| matches!(segment, "." | "..")) {
            at.at("basePath").error("a base path has letters, digits and $-_.+!*'() in segments divided by /");
        } else if domain.mappings.contains_key(path) {
            at.at("basePath").conflict(format!("`/{path}` is mapped twice"));
        } else {
            // Kept even if it leads nowhere, so that its requests do not fall to a shorter base path.
            domain.mappings.insert(path.to_owned(), stage);
            domain.apis.extend(api_host.map(|host| (path.to_owned(), host)));
        }
    }
    if kinds.contains(&ApiKind::WebSocketApi) && kinds.iter().any(|kind| *kind != ApiKind::WebSocketApi) {
        at.at("apiMappings").warn("AWS does not let WebSocket APIs share a domain with other kinds");
    }
}
