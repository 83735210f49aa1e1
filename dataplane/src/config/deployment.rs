//! A revision of an API, ready to serve.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use http::{HeaderValue, Method, StatusCode};
use portico_config::{self as wire, ApiKind};
use portico_iam::{Policy, PolicyKind};

use super::built_parts::BuiltParts;
use super::maps::SharedMap;
use super::route::status;
use super::router::{Captures, Router};
use super::{Built, Cors, Expression, Mapping, Route, access, all, explain, known};

pub(crate) struct Deployment {
    /// The plain settings. Those that need parsing have been moved to the fields below.
    pub(crate) settings: wire::Deployment,
    pub(crate) kind: ApiKind,
    pub(crate) api_id: HeaderValue,
    pub(crate) user_agent: HeaderValue,
    pub(crate) policy: Option<Policy>,
    pub(crate) cors: Option<Cors>,
    pub(crate) gateway_responses: BTreeMap<String, GatewayResponse>,
    pub(crate) route_selection: Option<Expression>,
    groups: Vec<Arc<Vec<Arc<Route>>>>,
    router: Router<Arc<Route>>,
    keyed: SharedMap<Arc<str>, Arc<Route>>,
}

pub(crate) struct GatewayResponse {
    pub(crate) status: Option<StatusCode>,
    pub(crate) headers: Vec<Mapping>,
    pub(crate) bodies: BTreeMap<String, Expression>,
}

fn without<'a, T>(these: &'a [Arc<T>], those: &[Arc<T>]) -> impl Iterator<Item = &'a Arc<T>> + use<'a, T> {
    let those: HashSet<_> = those.iter().map(Arc::as_ptr).collect();
    these.iter().filter(move |one| !those.contains(&Arc::as_ptr(one)))
}

impl Deployment {
    /// The more routes it shares with `base`, the less it costs.
    pub(super) fn build(mut settings: wire::Deployment, built_parts: &BuiltParts, base: Option<&Self>) -> Built<Self> {
        let groups: Vec<_> = all(std::mem::take(&mut settings.route_groups), |name| built_parts.groups.get(&name))?;
        let (mut router, mut keyed) = base.map(|base| (base.router.clone(), base.keyed.clone())).unwrap_or_default();
        let before = base.map_or(&[][..], |base| &base.groups);
        let [old, new] = [(before, &groups[..]), (&groups[..], before)]
            .map(|(own, other)| without(own, other).flat_map(|group| group.iter().cloned()).collect::<Vec<_>>());
        let removed = without(&old, &new).map(|route| (route, None));
        for (route, value) in removed.chain(without(&new, &old).map(|route| (route, Some(route.clone())))) {
            match value {
                _ if !route.path.is_empty() => router.set(route.method.clone(), &route.path, value),
                Some(value) => drop(keyed.insert((*route.key).into(), value)),
                None => drop(keyed.remove(&*route.key)),
            }
        }
        let mut policy = (!settings.policy.is_empty())
            .then(|| access::policy(&settings.policy, PolicyKind::Resource))
            .transpose()?;
        if let Some(policy) = &mut policy {
            policy.expand_resources("execute-api:/", &format!("{}/", settings.arn));
            policy.expand_resources("execute-api:*", &format!("{}/*", settings.arn));
        }
        let response = |(name, response): (String, wire::GatewayResponse)| {
            let built = GatewayResponse {
                status: response.status.map(status).transpose()?,
                headers: all(response.headers, Mapping::build)?,
                bodies: all(response.bodies, |(key, body)| Ok((key, Expression::build(body)?)))?,
            };
            Ok((name, built))
        };
        let header = |text: &str| HeaderValue::try_from(text).map_err(|error| explain("apiId", error));
        Ok(Self {
            kind: known(settings.kind)?,
            api_id: header(&settings.api_id)?,
            user_agent: header(&format!("AmazonAPIGateway_{}", settings.api_id))?,
            policy,
            cors: settings.cors.take().map(Cors::build).transpose()?,
            gateway_responses: all(std::mem::take(&mut settings.gateway_responses), response)?,
            route_selection: Expression::optional(
                settings.web_socket.as_mut().and_then(|socket| socket.route_selection.take()),
            )?,
            settings,
            groups,
            router,
            keyed,
        })
    }

    /// The route for a request, or else `$default`.
    pub(crate) fn find<'a>(&self, method: &Method, path: &'a str) -> Option<(&Arc<Route>, Captures<'a>)> {
        let found = match self.kind {
            ApiKind::Http => {
                let trimmed = path.ends_with('/').then(|| self.router.find(method, path)).flatten();
                trimmed.filter(|(route, _)| route.trailing_slash).or_else(|| self.router.find_exactly(method, path))
            }
            _ => self.router.find(method, path),
        };
        found.or_else(|| Some((self.by_key("$default")?, Captures::new())))
    }

    pub(crate) fn by_key(&self, key: &str) -> Option<&Arc<Route>> {
        self.keyed.get(key)
    }

    pub(crate) fn routes(&self) -> impl Iterator<Item = &Route> {
        self.groups.iter().flat_map(|group| group.iter()).map(|route| &**route)
    }

    /// Whether a lower-case media type is one of the API's binary types.
    pub(crate) fn is_binary(&self, media_type: &str) -> bool {
        self.settings.binary_media_types.iter().any(|binary| match binary.strip_suffix('*') {
            Some("*/") => true,
            Some(family) => media_type.starts_with(family),
            None => binary == media_type,
        })
    }
}
