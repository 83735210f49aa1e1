//! A route's authorization, as security schemes and requirements.

use std::collections::{BTreeMap, HashMap, HashSet};

use portico_crds::{ApiSpec, AuthorizationType, AuthorizerSpec, AuthorizerType, Resource, RouteSpec, Spec};
use serde_json::{Map, Value, json};

use super::{ExportOptions, afford, fields, put};

#[derive(Clone, Copy)]
enum Scheme<'a> {
    ApiKey,
    Iam,
    /// None if the Authorizer is not among the resources.
    Authorizer(Option<&'a AuthorizerSpec>),
}

pub(super) struct Schemes<'a> {
    /// Each Authorizer's scheme name and spec, by the object's name.
    authorizers: HashMap<&'a str, (String, &'a AuthorizerSpec)>,
    api_key: String,
    iam: String,
    used: BTreeMap<String, Scheme<'a>>,
}

impl<'a> Schemes<'a> {
    pub(super) fn new(resources: &'a [Resource]) -> Self {
        let mut taken = HashSet::new();
        let mut unique = |name: &str| {
            let mut candidates =
                (1..).map(|number| if number == 1 { name.to_owned() } else { format!("{name}{number}") });
            candidates
                .find(|candidate| !afford(16 + candidate.len()) || taken.insert(candidate.clone()))
                .unwrap_or_default()
        };
        let named = |resource: &'a Resource| match &resource.spec {
            Spec::Authorizer(spec) => {
                Some((&*resource.key.name, (unique(spec.name.as_ref().unwrap_or(&resource.key.name)), &**spec)))
            }
            _ => None,
        };
        let authorizers = resources.iter().filter_map(named).collect();
        Self { authorizers, api_key: unique("api_key"), iam: unique("sigv4"), used: BTreeMap::new() }
    }

    /// An operation's `security`: one requirement with all that the route asks for.
    pub(super) fn requirement(&mut self, route: &RouteSpec, api: &ApiSpec) -> Option<Value> {
        let iam = route.authorization_type == Some(AuthorizationType::AwsIam);
        let inherits = !iam && route.authorization_type != Some(AuthorizationType::None);
        let authorizer = route.authorizer_ref.as_ref().or(api.default_authorizer_ref.as_ref().filter(|_| inherits));
        let authorizer = authorizer.map(|reference| match self.authorizers.get(&*reference.name) {
            Some((name, spec)) => {
                (if afford(2 * name.len()) { name.clone() } else { String::new() }, Scheme::Authorizer(Some(spec)))
            }
            None => (reference.name.clone(), Scheme::Authorizer(None)),
        });
        let others = [(iam, &self.iam, Scheme::Iam), (route.api_key_required, &self.api_key, Scheme::ApiKey)];
        let others = others.into_iter().filter(|(asked, ..)| *asked).map(|(_, name, scheme)| (name.clone(), scheme));
        let mut requirement = Map::new();
        for (name, scheme) in authorizer.into_iter().chain(others) {
            let scopes = if matches!(scheme, Scheme::Authorizer(_)) { &route.authorization_scopes[..] } else { &[] };
            requirement.insert(name.clone(), json!(scopes));
            self.used.insert(name, scheme);
        }
        (!requirement.is_empty()).then(|| json!([requirement]))
    }

    pub(super) fn used(&self, options: &ExportOptions) -> Map<String, Value> {
        let describe = |scheme: &Scheme| {
            let mut described = json!({"type": "apiKey", "name": "Authorization", "in": "header"});
            // The auth type stays even without the authorizer, so that importing the result cannot open a route.
            match scheme {
                Scheme::ApiKey => described["name"] = json!("x-api-key"),
                Scheme::Iam => described["x-amazon-apigateway-authtype"] = json!("awsSigv4"),
                Scheme::Authorizer(None) => described["x-amazon-apigateway-authtype"] = json!("custom"),
                Scheme::Authorizer(Some(spec)) => described = authorizer(spec, options),
            }
            described
        };
        self.used.iter().map(|(name, scheme)| (name.clone(), describe(scheme))).collect()
    }
}

fn authorizer(spec: &AuthorizerSpec, options: &ExportOptions) -> Value {
    let sources = spec.identity_source.join(", ");
    let located =
        sources.split(',').find_map(|source| match source.split_once("request.")?.1.trim().split_once('.')? {
            ("header", name) => Some(("header", name)),
            ("querystring", name) => Some(("query", name)),
            _ => None,
        });
    let takes_token = spec.r#type != AuthorizerType::Request && spec.parameters.is_empty();
    let (place, name) = located.unwrap_or(("header", if takes_token { "Authorization" } else { "Unused" }));
    let is_bearer =
        spec.r#type == AuthorizerType::Jwt && place == "header" && name.eq_ignore_ascii_case("authorization");
    let mut scheme = match is_bearer && !options.swagger {
        true => json!({"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}),
        false => json!({"type": "apiKey", "name": name, "in": place}),
    };
    let kind = spec.r#type.as_str().to_ascii_lowercase();
    let is_function = matches!(spec.r#type, AuthorizerType::Token | AuthorizerType::Request | AuthorizerType::Oracle);
    scheme["x-amazon-apigateway-authtype"] = json!(if is_function { "custom" } else { &kind });
    if options.authorizers {
        let mut settings = fields(spec);
        settings.shift_remove("name");
        let mut settings = Value::from(settings);
        settings["type"] = json!(kind);
        put(&mut settings, "identitySource", (!sources.is_empty()).then_some(&*sources));
        scheme["x-amazon-apigateway-authorizer"] = settings;
    }
    scheme
}
