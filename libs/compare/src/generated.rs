//! Requests from a definition: for each route a good one, and those that should be refused.

use std::collections::{BTreeMap, HashMap};

use http::{HeaderName, Method};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use portico_crds::{ApiSpec, AuthorizationType, AuthorizerSpec, Resource, RouteSpec, Spec};
use serde_json::Value;

use crate::example::example;
use crate::request::{Request, Signing};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'/');
const NO_ROUTE: &str = "/portico-compare/no-such-route";
const ORIGIN: &str = "https://compare.example";
const WRONG: &str = "not-valid-000000000000000";
const KEY: &str = "x-api-key";

#[derive(Clone, PartialEq)]
enum Parameter {
    Header(String),
    Query(String),
}

impl Parameter {
    /// From `method.request.header.NAME`, `$request.querystring.NAME` and the like.
    fn parse(expression: &str) -> Option<Self> {
        match expression.split_once("request.")?.1.split_once('.')? {
            ("header" | "multivalueheader", name) => Some(Self::Header(name.to_owned())),
            ("querystring" | "multivaluequerystring", name) => Some(Self::Query(name.to_owned())),
            _ => None,
        }
    }

    fn name(&self) -> &str {
        let (Self::Header(name) | Self::Query(name)) = self;
        name
    }
}

struct Generator<'a> {
    api: &'a ApiSpec,
    authorizers: HashMap<&'a str, &'a AuthorizerSpec>,
    models: HashMap<&'a str, &'a Value>,
    values: &'a BTreeMap<String, String>,
}

/// `resources` are one API and its parts. `values` are for parameters by name; any other is `1`.
pub fn generate(resources: &[Resource], values: &BTreeMap<String, String>) -> Vec<Request> {
    let (mut api, mut routes, mut authorizers, mut models) = (None, Vec::new(), HashMap::new(), HashMap::new());
    for Resource { key, spec } in resources {
        match spec {
            Spec::Api(spec) => api = Some(spec),
            Spec::Route(spec) => routes.push(spec),
            Spec::Authorizer(spec) => drop(authorizers.insert(key.name.as_str(), &**spec)),
            Spec::Model(spec) => drop(models.insert(spec.name.as_deref().unwrap_or(&key.name), &spec.schema.0)),
            _ => {}
        }
    }
    let Some(api) = api else { return Vec::new() };
    let generator = Generator { api, authorizers, models, values };
    let stray = Request {
        route: "(no route)".into(),
        case: "an unknown path".into(),
        target: NO_ROUTE.into(),
        ..<_>::default()
    };
    routes.into_iter().flat_map(|route| generator.of_route(route)).chain([stray]).collect()
}

impl Generator<'_> {
    fn of_route(&self, route: &RouteSpec) -> Vec<Request> {
        let by_fields = route.method.zip(route.path.as_ref()).map(|(method, path)| format!("{method} {path}"));
        let key = by_fields.or(route.route_key.clone()).unwrap_or_default();
        let (methods, path) = match key.split_once(' ').unwrap_or(("ANY", NO_ROUTE)) {
            ("ANY", path) => (vec![Method::GET, Method::POST], path),
            (method, path) => (method.parse().into_iter().collect(), path),
        };
        let segment = |segment: &str| match segment.strip_prefix('{') {
            Some(name) => utf8_percent_encode(self.value(name.trim_end_matches(['+', '}'])), RESERVED).to_string(),
            None => segment.to_owned(),
        };
        let bare = Request {
            target: path.split('/').map(segment).collect::<Vec<_>>().join("/"),
            route: key.clone(),
            ..<_>::default()
        };
        let mut all = Vec::new();
        for method in methods {
            all.extend(self.cases(route, Request { method: method.clone(), ..bare.clone() }));
            // A browser sends no credentials with one.
            let preflight = Request { method: Method::OPTIONS, withheld: self.credentials(route), ..bare.clone() };
            let preflight = preflight
                .with_header("origin", self.origin())
                .with_header("access-control-request-method", method.as_str());
            let preflight = Request { case: format!("a preflight for {method}"), ..preflight };
            all.extend((method != Method::OPTIONS).then_some(preflight));
        }
        all
    }

    fn value(&self, name: &str) -> &str {
        self.values.get(name).map_or("1", String::as_str)
    }

    fn origin(&self) -> &str {
        let allowed = self.api.cors_configuration.iter().flat_map(|cors| &cors.allow_origins);
        allowed.map(String::as_str).find(|origin| !origin.contains('*')).unwrap_or(ORIGIN)
    }

    /// What says who calls. None for an open route.
    fn identity(&self, route: &RouteSpec) -> Option<Vec<Parameter>> {
        let usual = || vec![Parameter::Header("authorization".into())];
        let name = match route.authorization_type {
            Some(AuthorizationType::None) => return None,
            Some(AuthorizationType::AwsIam) => return Some(usual()),
            _ => &route.authorizer_ref.as_ref().or(self.api.default_authorizer_ref.as_ref())?.name,
        };
        let sources = self.authorizers.get(name.as_str()).into_iter().flat_map(|it| &it.identity_source);
        Some(
            Some(sources.filter_map(|it| Parameter::parse(it)).collect::<Vec<_>>())
                .filter(|it| !it.is_empty())
                .unwrap_or_else(usual),
        )
    }

    fn credentials(&self, route: &RouteSpec) -> Vec<HeaderName> {
        let own = self.identity(route).unwrap_or_default();
        own.iter()
            .map(Parameter::name)
            .chain(["authorization", "cookie", KEY])
            .filter_map(|name| name.parse().ok())
            .collect()
    }

    fn cases(&self, route: &RouteSpec, bare: Request) -> Vec<Request> {
        let required = route.request_parameters.iter().filter(|(_, is_required)| **is_required);
        let required: Vec<_> = required.filter_map(|(name, _)| Parameter::parse(name)).collect();
        let identity = self.identity(route).unwrap_or_default();
        let mut values: Vec<_> = required.iter().map(|it| (it, self.value(it.name()))).collect();
        values.extend(
            identity
                .iter()
                .filter(|it| !required.contains(it))
                .filter_map(|it| Some((it, &**self.values.get(it.name())?))),
        );

        let mut base = bare.with_header("origin", self.origin());
        base.secrets = identity
            .iter()
            .filter_map(|it| self.values.get(it.name()))
            .flat_map(|it| [it.clone(), utf8_percent_encode(it, RESERVED).to_string()])
            .collect();
        if route.authorization_type == Some(AuthorizationType::AwsIam) {
            base.signing = Signing::Always;
        }
        let has_body = matches!(base.method, Method::POST | Method::PUT | Method::PATCH);
        let model = route.request_models.iter().find(|(kind, _)| kind.contains("json") || *kind == "$default");
        if has_body {
            let schema = model.and_then(|(_, name)| self.models.get(name.as_str()));
            base.body = schema.map_or("{}".to_owned(), |schema| example(schema, &self.models).to_string()).into();
            let kind = model.map(|(kind, _)| kind.as_str()).filter(|kind| kind.contains('/'));
            base = base.with_header("content-type", kind.unwrap_or("application/json"));
        }
        // With `changed` left out, or else given this value.
        let case = |case: &str, changed: &[Parameter], value: Option<&str>| {
            let mut request = Request { case: case.to_owned(), ..base.clone() };
            let headers = changed.iter().filter(|it| matches!(it, Parameter::Header(_)));
            request.withheld = headers.filter_map(|it| it.name().parse().ok()).collect();
            if request.withheld.contains(&http::header::AUTHORIZATION) {
                request.signing = Signing::Never;
            }
            let kept = values.iter().copied().filter(|(it, _)| !changed.contains(it));
            kept.chain(changed.iter().filter_map(|it| Some((it, value?)))).fold(request, with_parameter)
        };
        let mut all = vec![Request { should_pass: true, ..case("a good request", &[], None) }];
        if !identity.is_empty() {
            all.push(case("no credentials", &identity, None));
            all.push(case("wrong credentials", &identity, Some(&format!("Bearer {WRONG}"))));
        } else {
            // One side may guard a route that the definition leaves open.
            all.push(Request { withheld: self.credentials(route), ..case("no credentials", &[], None) });
        }
        if route.api_key_required {
            let key = [Parameter::Header(KEY.into())];
            all.extend([case("no key", &key, None), case("a wrong key", &key, Some(WRONG))]);
        }
        let missing = required.iter().filter(|it| !identity.contains(it));
        all.extend(missing.map(|it| case(&format!("no parameter {}", it.name()), std::slice::from_ref(it), None)));
        if has_body && model.is_some() {
            let other_type = if base.body.starts_with(b"[") { "{}" } else { "[]" };
            for (name, body) in
                [("a body that is not JSON", "{"), ("a body of the wrong type", other_type), ("an empty object", "{}")]
            {
                all.push(Request { body: body.into(), ..case(name, &[], None) });
            }
        }
        all
    }
}

fn with_parameter(mut request: Request, (parameter, value): (&Parameter, &str)) -> Request {
    let Parameter::Query(name) = parameter else { return request.with_header(parameter.name(), value) };
    let [name, value] = [name, value].map(|text| utf8_percent_encode(text, RESERVED));
    request.target += &format!("{}{name}={value}", if request.target.contains('?') { '&' } else { '?' });
    request
}
