//! Backends.

use portico_config::target::{Function, Url};
use portico_config::{AwsKeys, Backend, BackendTls, Endpoints, Sealed, alias, backend::Address, item};
use portico_crds::{BackendProtocol, BackendSpec, Key, Kind, NameRef, ServiceRef};

use crate::diagnostic::{At, Findings};
use crate::node::Node;
use crate::tls;
use crate::view::{Claim, Output, View, part_name};

pub(crate) fn compile(view: &View, spec: &BackendSpec, findings: &Findings, output: &mut Output) {
    let at = &findings.spec();
    let address = match (&spec.service, &spec.url) {
        (Some(service), None) => endpoints(view, service, &at.at("service")).map(Address::Endpoints),
        (None, Some(url)) => at.at("url").check(check_url(url, spec)).map(|()| Address::Url(url.clone())),
        (Some(_), Some(_)) => at.check(Err("give service or url, not both")),
        (None, None) if spec.connection_ids.is_empty() && spec.integration_targets.is_empty() => None,
        (None, None) => at.check(Err("a Backend for a VPC link needs a service or a url")),
    };
    let tls = spec.tls.as_ref().map(|tls| {
        let at = at.at("tls").at("caBundle");
        let bundle = tls.ca_bundle.as_ref().and_then(|source| view.text(source, &at));
        BackendTls {
            ca_pem: bundle.filter(|pem| at.check(tls::trust_store(pem)).is_some()).unwrap_or_default().into(),
            server_name: tls.server_name_to_verify.clone().unwrap_or_default(),
            skip_issuer_check: tls.insecure_skip_verification,
            ..BackendTls::default()
        }
    });
    let keys = credentials(view, spec, at);
    let broken = findings.has_errors();
    let aliases = claim_aliases(view, spec, at, output);
    let backend = Backend { aliases, address, http2: spec.protocol == BackendProtocol::Http2, tls, keys, broken };
    output.publish(Node::named(part_name(view.key), view.namespace(), item::Kind::Backend(backend)));
}

fn credentials(view: &View, spec: &BackendSpec, at: &At) -> Option<AwsKeys> {
    if spec.generate_credentials
        && (spec.credentials_secret_ref.is_none() || (spec.service.is_none() && spec.url.is_none()))
    {
        return at.at("generateCredentials").check(Err("this needs credentialsSecretRef, and a service or a url"));
    }
    let (secret, at) = (spec.credentials_secret_ref.as_ref()?, &at.at("credentialsSecretRef"));
    if spec.generate_credentials && view.sibling(Kind::Secret, &secret.name).is_none() {
        // Files have no operator to make the Secret, and reach no Service either.
        if view.awaits_secret(&secret.name, at) || spec.service.is_some() {
            return None;
        }
    }
    aws_keys(view, secret, at)
}

fn check_url(url: &str, spec: &BackendSpec) -> Result<(), String> {
    let parsed = Url::parse(url)?;
    if !url.trim_end_matches('/').ends_with(&format!("://{}", parsed.origin.authority)) {
        return Err("give only a scheme, host and port; the integration's uri sets the path".into());
    }
    if spec.tls.is_some() && !parsed.origin.tls {
        return Err("with `tls`, the URL must begin with https://".into());
    }
    Ok(())
}

fn endpoints(view: &View, service: &ServiceRef, at: &At) -> Option<Endpoints> {
    let authority = format!("{}.{}.svc:{}", service.name, view.namespace(), service.port);
    if let Some(name) = view.external_name(&service.name) {
        let external = format!("{}:{}", name.trim_end_matches('.'), service.port);
        at.at("name").check(Url::parse(&format!("http://{external}")))?;
        return Some(Endpoints { authority, external, ..Endpoints::default() });
    }
    let addresses = match view.endpoints(&service.name).map(|ports| ports.get(&service.port)) {
        Some(Some(addresses)) if !addresses.is_empty() => addresses.iter().map(ToString::to_string).collect(),
        None if view.installation().standalone => {
            at.warn("a Service can only be reached from a cluster; give `url` to serve from files");
            Vec::new()
        }
        None => {
            at.at("name").not_found(format!("there is no Service `{}`", service.name));
            return None;
        }
        Some(None) => {
            at.at("port").not_found(format!("Service `{}` has no port {}", service.name, service.port));
            return None;
        }
        Some(Some(_)) => {
            at.report(crate::Severity::Blocked, "NoEndpoints", format!("Service `{}` has no ready pod", service.name));
            Vec::new()
        }
    };
    Some(Endpoints { addresses, authority, ..Endpoints::default() })
}

fn claim_aliases(view: &View, spec: &BackendSpec, at: &At, output: &mut Output) -> Vec<String> {
    let mut wanted = vec![(at.clone(), alias::named(&view.key.name))];
    let mut want = |field: &str, names: &[String], alias: &dyn Fn(&str) -> Result<String, String>| {
        for (index, name) in names.iter().enumerate() {
            let at = at.at(field).at(index);
            wanted.extend(at.check(alias(name)).map(|alias| (at.clone(), alias)));
        }
    };
    want("connectionIds", &spec.connection_ids, &|id| Ok(alias::vpc_link(id)));
    want("integrationTargets", &spec.integration_targets, &|arn| Ok(alias::integration_target(arn)));
    want("awsServices", &spec.aws_services, &|service| Ok(alias::aws_service(service)));
    want("functions", &spec.functions, &|name| {
        Function::parse(name).map(|function| alias::function(&function.name, function.qualifier.as_deref()))
    });
    wanted.retain(|(at, alias)| {
        let winner = view.contest(Claim::Alias(view.namespace().into(), alias.clone()), output);
        winner
            .inspect(|winner| at.conflict(format!("the older Backend `{}` stands for {alias}", winner.name)))
            .is_none()
    });
    wanted.into_iter().map(|(_, alias)| alias).collect()
}

/// The Backend that holds the first of `aliases` that any does.
pub(crate) fn find<'a>(view: &View<'a>, aliases: &[String]) -> Option<&'a Key> {
    aliases.iter().find_map(|alias| view.holder(&Claim::Alias(view.namespace().into(), alias.clone())))
}

/// The AWS keys in a Secret.
pub(crate) fn aws_keys(view: &View, secret: &NameRef, at: &At) -> Option<AwsKeys> {
    let names @ [id, key, token] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
    let data = view.data(&view.key.sibling(Kind::Secret, &secret.name), &names, at)?;
    let entry =
        |name: &str| data.0.get(name).map(|value| value.trim_ascii().to_vec()).filter(|value| !value.is_empty());
    let required = |name| at.check(entry(name).ok_or(format!("Secret `{}` has no entry `{name}`", secret.name)));
    Some(AwsKeys {
        access_key_id: String::from_utf8_lossy(&required(id)?).into_owned(),
        secret_access_key: Some(Sealed::new(required(key)?)),
        session_token: entry(token).map(Sealed::new),
    })
}
