//! From an integration's URI to a place to connect to, by way of stage variables and Backends.

use std::sync::Arc;

use http::HeaderValue;
use parking_lot::RwLock;
use portico_aws::Source;
use portico_config::target::{self, Origin, Piece, Uri, Url};
use portico_config::{self as wire, alias};
use smallvec::SmallVec;

use super::{Backend, BackendAddress, Built, Gateway, Stage, Tenant, Variant, explain};
use crate::upstream::{Dial, Network, Place, Trust};

/// How many stages' destinations one target remembers.
const REMEMBERED: usize = 16;

/// The stage's binding and the version of the tenant's Backends.
type Inputs = ([u8; 32], u64);
type Resolved = (Inputs, Arc<Destination>);

/// Something to call. Where it is gets worked out once for each stage, and again when Backends change.
pub(crate) struct Target {
    pub(crate) source: wire::Target,
    resolved: RwLock<SmallVec<[Resolved; 1]>>,
}

/// All that decides where a target is.
#[derive(Clone, Copy)]
pub(crate) struct Binding<'a> {
    pub(crate) gateway: &'a Gateway,
    pub(crate) tenant: &'a Tenant,
    pub(crate) stage: &'a Stage,
    pub(crate) variant: &'a Variant,
    pub(crate) network: &'a Network,
}

pub(crate) struct Destination {
    pub(crate) uri: Uri,
    pub(crate) dial: Dial,
    /// None to send the client's.
    pub(crate) host: Option<HeaderValue>,
    /// The path of an AWS endpoint override.
    pub(crate) prefix: String,
    pub(crate) signing: Option<Signing>,
}

pub(crate) struct Signing {
    pub(crate) region: String,
    pub(crate) service: String,
    /// None to sign as the caller.
    pub(crate) source: Option<Source>,
    pub(crate) role: Option<String>,
}

impl Target {
    pub(crate) fn new(source: wire::Target) -> Self {
        Self { source, resolved: RwLock::default() }
    }

    pub(crate) fn destination(&self, binding: Binding) -> Built<Arc<Destination>> {
        let inputs = (binding.variant.binding, binding.tenant.backends_version);
        if let Some((_, destination)) = self.resolved.read().iter().find(|(known, _)| *known == inputs) {
            return Ok(destination.clone());
        }
        let destination = Arc::new(Destination::resolve(&self.source, binding)?);
        let mut resolved = self.resolved.write();
        resolved.retain(|((stage, version), _)| *version == inputs.1 && *stage != inputs.0);
        resolved.truncate(REMEMBERED - 1);
        resolved.reserve_exact(1);
        resolved.insert(0, (inputs, destination.clone()));
        Ok(destination)
    }
}

impl Destination {
    pub(crate) fn resolve(source: &wire::Target, binding: Binding) -> Built<Self> {
        let substitute = |text: &str| target::substitute(text, &binding.variant.variables);
        let mut uri = Uri::parse(&substitute(&source.uri)).map_err(|error| explain("the integration's uri", error))?;
        let named: Vec<_> = source.via.iter().map(|alias| substitute(alias)).collect();
        let mut aliases = if named.is_empty() { aws_aliases(&uri) } else { named.clone() };
        if let Uri::Service(service) = &mut uri
            && rejoin_name(service)
            && named.is_empty()
        {
            aliases.insert(0, alias::aws_service(&service.name));
        }
        let backend = aliases.iter().find_map(|alias| binding.tenant.backends.get(alias)).map(|backend| &**backend);
        let standalone = binding.gateway.settings.standalone;
        let direct =
            standalone && matches!(uri, Uri::Url(_)) && !named.iter().any(|alias| alias.starts_with(&alias::named("")));
        match backend {
            Some(backend) if backend.broken => {
                return Err(format!("the Backend for {} is not valid", aliases.join(" or ")));
            }
            None if !named.is_empty() && !direct => {
                return Err(format!("no Backend stands for {}", named.join(" or ")));
            }
            _ => {}
        }
        let address = backend.and_then(|backend| backend.address.as_ref());
        let mut trust =
            if standalone { Trust::Standalone } else { Trust::Tenant(binding.stage.namespace.as_str().into()) };
        let mut prefix = String::new();
        let aws = aws_service(&uri, &binding.gateway.settings.region);
        let origin = match (&uri, aws, address) {
            (Uri::Url(url), ..) => Some(url.origin.clone()),
            (_, Some((service, subdomain, region)), None) => {
                let endpoint =
                    binding.network.aws.resolve(service, subdomain, region).map_err(|error| error.to_string())?;
                let url = Url::parse(&endpoint.url)?;
                if let [Piece::Text(path)] = &url.location.path[..] {
                    prefix = path.trim_end_matches('/').to_owned();
                }
                trust = if endpoint.overridden { Trust::Installation } else { trust };
                Some(url.origin)
            }
            // A stand-in for S3 has one host, so the bucket goes in the path.
            (_, Some(("s3", Some(bucket), _)), Some(_)) => {
                prefix = format!("/{}", crate::text::percent_encoded(bucket));
                None
            }
            _ => None,
        };
        let (dial, authority) = dial(source, origin.as_ref(), backend, trust, aws.is_none(), binding)?;
        let host = (uri != Uri::Private)
            .then(|| binding.network.hosts.get_or_insert_with(&authority, || HeaderValue::try_from(&authority)))
            .transpose()
            .map_err(|error| explain("Host", error))?;
        let signing = aws
            .map(|(service, _, region)| signing(&substitute(&source.credentials), service, region, backend, binding));
        Ok(Self { signing: signing.transpose()?.flatten(), uri, dial, host, prefix })
    }
}

/// Gives a service such as `streams.dynamodb` back the part of its name that was read as a subdomain. True if it did.
fn rejoin_name(service: &mut target::Service) -> bool {
    let Some(subdomain) = &service.subdomain else { return false };
    let whole = format!("{subdomain}.{}", service.name);
    let (subdomain, name) = portico_aws::split_service(&whole);
    service.subdomain = subdomain.map(str::to_owned);
    std::mem::replace(&mut service.name, name.to_owned()) != name
}

fn aws_aliases(uri: &Uri) -> Vec<String> {
    let (mut aliases, service) = match uri {
        Uri::Function(function) => {
            let qualified =
                function.qualifier.as_deref().map(|qualifier| alias::function(&function.name, Some(qualifier)));
            (qualified.into_iter().chain([alias::function(&function.name, None)]).collect(), "lambda")
        }
        Uri::Service(service) => (Vec::new(), service.name.trim_start_matches("sync-")),
        Uri::Url(_) | Uri::Private => return Vec::new(),
    };
    aliases.extend([alias::aws_service(service), alias::aws_service("*")]);
    aliases
}

/// The service, subdomain and region of an AWS destination.
fn aws_service<'a>(uri: &'a Uri, home: &'a str) -> Option<(&'a str, Option<&'a str>, &'a str)> {
    let (service, subdomain, region) = match uri {
        Uri::Function(function) => ("lambda", None, function.region.as_deref().unwrap_or_default()),
        // This one action has a host of its own.
        Uri::Service(service)
            if service.name == "states" && service.action.as_deref() == Some("StartSyncExecution") =>
        {
            ("sync-states", None, service.region.as_str())
        }
        Uri::Service(service) => (service.name.as_str(), service.subdomain.as_deref(), service.region.as_str()),
        Uri::Url(_) | Uri::Private => return None,
    };
    Some((service, subdomain, if region.is_empty() { home } else { region }))
}

/// The Backend says where to connect; `origin`, if there is one, still gives the Host and the TLS name.
fn dial(
    source: &wire::Target,
    origin: Option<&Origin>,
    backend: Option<&Backend>,
    trust: Trust,
    http: bool,
    binding: Binding,
) -> Built<(Dial, String)> {
    let backend_tls = backend.and_then(|backend| backend.tls.as_ref());
    let own_name = source.tls.as_ref().map(|tls| &tls.server_name).filter(|name| !name.is_empty());
    let to_service_securely = backend_tls.is_some() || origin.map_or(own_name.is_some(), |origin| origin.tls);
    let (place, secure, authority, host) = match (backend.and_then(|backend| backend.address.as_ref()), origin) {
        (Some(BackendAddress::Service { authority, balancer }), _) => {
            let host = authority.split(':').next().unwrap_or_default();
            (Place::Endpoints(balancer.clone()), to_service_securely, authority, host)
        }
        (Some(BackendAddress::ExternalName(own)), _) => {
            (Place::Host(own.host.clone(), own.port), to_service_securely, &own.authority, &*own.host)
        }
        (Some(BackendAddress::Origin(own)), _) | (None, Some(own)) => {
            (Place::Host(own.host.clone(), own.port), own.tls, &own.authority, &*own.host)
        }
        (None, None) => return Err("the Backend has no service or url".into()),
    };
    let (authority, host) = origin.map_or((authority, host), |origin| (&origin.authority, &origin.host));
    let tls = secure.then(|| {
        let mut tls = backend_tls.cloned().unwrap_or_default();
        tls.skip_issuer_check |= source.tls.as_ref().is_some_and(|tls| tls.skip_issuer_check);
        tls.server_name = own_name
            .cloned()
            .or(Some(tls.server_name).filter(|name| !name.is_empty()))
            .unwrap_or_else(|| host.to_owned());
        tls
    });
    let identity = binding.stage.spec.client_certificate.as_ref().filter(|_| http && secure);
    let http2 = backend.is_some_and(|backend| backend.http2);
    Ok((binding.network.dial(place, tls.as_ref(), identity, http2, trust)?, authority.clone()))
}

/// None for a stand-in that is called unsigned. The gateway's own identity goes to AWS and nowhere else.
fn signing(
    credentials: &str,
    service: &str,
    region: &str,
    backend: Option<&Backend>,
    binding: Binding,
) -> Built<Option<Signing>> {
    let as_caller = target::is_caller_credentials(credentials);
    let stand_in = backend.is_some_and(|backend| backend.address.is_some());
    let source = match backend.and_then(|backend| backend.credentials.clone()) {
        _ if as_caller => None,
        Some(source) => Some(source),
        None if stand_in => return Ok(None),
        None if binding.gateway.grants_identity(&binding.stage.namespace) => Some(Source::Ambient),
        None => {
            return Err(format!(
                "no Backend gives credentials for {service}, and the namespace may not use the gateway's"
            ));
        }
    };
    // A stand-in's keys mean nothing to STS.
    let role = (!as_caller && !stand_in && !credentials.is_empty()).then(|| credentials.to_owned());
    let region = portico_aws::signing_region(service, region).to_owned();
    let service = portico_aws::signing_name(service.trim_start_matches("sync-")).to_owned();
    Ok(Some(Signing { region, service, source, role }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_synchronous_execution_has_its_own_host() {
        for (action, host) in [("StartSyncExecution", "sync-states"), ("StartExecution", "states")] {
            let uri = Uri::parse(&format!("arn:aws:apigateway:eu-west-1:states:action/{action}")).unwrap();
            assert_eq!(aws_service(&uri, "us-east-1"), Some((host, None, "eu-west-1")));
        }
    }
}
