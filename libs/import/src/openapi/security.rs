//! Security requirements, as a route's authorization.
//!
//! As on AWS, an operation needs everything that it lists, even what OpenAPI would call alternatives.

use portico_crds::{AuthorizationType, AuthorizerType};

use super::integration::format_version;
use super::{Importer, extension, resolve};
use crate::report::Problems;
use crate::text::Node;

/// What a security scheme asks of a caller.
pub(super) enum Protection {
    ApiKey,
    Iam,
    Authorizer {
        checks_scopes: bool,
    },
    /// Something that cannot be carried over, and why.
    Unknown(String),
}

impl Importer<'_> {
    pub(super) fn security(&mut self, operation: &Node, route: &mut Node) {
        let mut guard = self.auth_type(operation, route);
        let Some(security) = operation.get("security").or_else(|| self.root.get("security")) else { return };
        if let Some(pending) = security.flattened().iter().find(|requirement| requirement.unfilled) {
            return self.draft.close(route, "security", pending, "this security requirement has no value".into());
        }
        if !security.is_list() || !security.items().iter().all(Node::is_map) {
            return self.problems.error(security, "`security` is a list of maps, such as `[{api_key: []}]`");
        }
        let (mut scopes, mut unknown) = (Vec::new(), None);
        for (name, asked) in security.items().iter().flat_map(Node::members) {
            let at = &asked.key();
            let by = match self.protection(name, at) {
                None => continue,
                Some(Protection::Unknown(cause)) => {
                    unknown.get_or_insert((name, at.clone(), cause));
                    scopes.extend(asked.items().iter().cloned());
                    continue;
                }
                Some(Protection::ApiKey) => {
                    route.set("apiKeyRequired", at.plain(true));
                    continue;
                }
                Some(Protection::Iam) => {
                    route.set("authorizationType", at.text("AWS_IAM"));
                    "AWS_IAM"
                }
                Some(Protection::Authorizer { checks_scopes }) => {
                    route.set("authorizerRef", at.map([("name", at.text(name))]));
                    let asked =
                        if asked.is_list() || asked.is_null() { asked.items() } else { std::slice::from_ref(asked) };
                    if checks_scopes {
                        scopes.extend(asked.iter().cloned());
                    } else if !asked.is_empty() {
                        self.problems.warn(at, format!("as on AWS, the Lambda authorizer `{name}` checks no scopes"));
                    }
                    name
                }
            };
            if let Some(other) = guard.replace(by).filter(|other| *other != by) {
                let message = format!("a route has one authorizer, but this one asks for `{other}` and `{by}`");
                self.problems.error(at, message);
            }
        }
        route.set("authorizationScopes", security.list(scopes));
        if let Some((name, at, cause)) = unknown {
            self.draft.close(route, name, &at, cause);
        }
    }

    /// Applies `x-amazon-apigateway-auth`, and names what then guards the route.
    fn auth_type(&self, operation: &Node, route: &mut Node) -> Option<&'static str> {
        let auth = extension(operation, "auth")?;
        let written = auth.get("type").unwrap_or(auth);
        let parsed = written.as_str().and_then(AuthorizationType::parse);
        match parsed.or(written.unfilled.then_some(AuthorizationType::AwsIam)) {
            Some(AuthorizationType::None) => {}
            // The compiler refuses any other type unless `security` names an authorizer of that type.
            Some(kind) => route.set("authorizationType", written.text(kind.as_str())),
            None => self.problems.error(written, "the type of `x-amazon-apigateway-auth` is NONE or AWS_IAM"),
        }
        (route.text_of("authorizationType") == Some("AWS_IAM")).then_some("AWS_IAM")
    }

    /// None for a scheme that asks nothing of callers, or after an error.
    pub(super) fn protection(&mut self, name: &str, at: &Node) -> Option<Protection> {
        if let Some(authorizer) = self.draft.authorizers.get(name) {
            let kind = authorizer.text_of("type").and_then(AuthorizerType::parse);
            let checks_scopes = !matches!(kind, Some(AuthorizerType::Token | AuthorizerType::Request));
            return Some(Protection::Authorizer { checks_scopes });
        }
        let schemes =
            self.root.dig(&["components", "securitySchemes"]).or_else(|| self.root.get("securityDefinitions"));
        let schemes = schemes.and_then(|schemes| resolve::follow(self.files, schemes));
        let Some(scheme) = schemes.as_ref().and_then(|schemes| schemes.get(name)) else {
            return self.undefined(name, at, schemes.as_ref());
        };
        // One that is no authorizer is read again for each use.
        self.problems.afford(at, 8 * scheme.weight()).then_some(())?;
        if scheme.unfilled {
            return Some(Protection::Unknown(format!("the security scheme `{name}` has no value")));
        }
        let scheme = self.resolved_map(scheme, "a security scheme")?;
        let auth_type = extension(&scheme, "authtype");
        if let Some(written) = extension(&scheme, "authorizer") {
            let authorizer = authorizer(self.resolved_map(written, "an authorizer")?, &scheme, self.problems);
            self.draft.authorizers.insert(name.to_owned(), authorizer);
            return self.protection(name, at);
        }
        let is = |field: &str, value: &str| scheme.text_of(field).is_some_and(|text| text.eq_ignore_ascii_case(value));
        if auth_type.and_then(Node::as_str).is_some_and(|kind| kind.eq_ignore_ascii_case("awsSigv4")) {
            return Some(Protection::Iam);
        }
        if is("type", "apiKey") && is("name", "x-api-key") {
            return Some(Protection::ApiKey);
        }
        if scheme.keys().any(|key| key.to_ascii_lowercase().starts_with("x-amazon"))
            || scheme.children().any(|field| field.unfilled)
        {
            let cause = format!("the security scheme `{name}` has no `x-amazon-apigateway-authorizer` to enforce it");
            return Some(Protection::Unknown(cause));
        }
        let message = format!("as on AWS, the security scheme `{name}` is not enforced, so the backend must check it");
        let help = "add `x-amazon-apigateway-authorizer`, or for an API key name the header `x-api-key`";
        self.problems.warn_with_help(&scheme, message, help);
        None
    }

    /// SAM defines `api_key` for a definition that uses it, and writes `NONE` to opt out of a default authorizer.
    fn undefined(&self, name: &str, at: &Node, schemes: Option<&Node>) -> Option<Protection> {
        let cause = format!("the security scheme `{name}` is not defined");
        match name {
            "NONE" => None,
            "api_key" => {
                self.problems.warn(at, format!("{cause}, and is taken to mean an API key"));
                Some(Protection::ApiKey)
            }
            _ => {
                Some(Protection::Unknown(match self.problems.suggest(name, schemes.into_iter().flat_map(Node::keys)) {
                    Some(suggestion) => format!("{cause}; {suggestion}"),
                    None => cause,
                }))
            }
        }
    }
}

fn authorizer(mut authorizer: Node, scheme: &Node, problems: &Problems) -> Node {
    let kind = authorizer.text_of("type").and_then(AuthorizerType::parse);
    let takes_token = kind != Some(AuthorizerType::Request) && authorizer.get("parameters").is_none();
    let sources = match authorizer.take("identitySource").filter(|source| source.as_str() != Some("")) {
        Some(list) if list.is_list() => Some(list),
        Some(text) => Some(text.list(problems.split_at_commas(&text))),
        // A token is in the header that the scheme names.
        None if takes_token && scheme.text_of("type") == Some("apiKey") => {
            let place = if scheme.text_of("in") == Some("query") { "querystring" } else { "header" };
            let source =
                |name: &Node| name.text(format!("method.request.{place}.{}", name.as_str().unwrap_or_default()));
            let name = scheme.get("name").filter(|name| place != "header" || name.as_str() != Some("Authorization"));
            name.map(|name| name.list([source(name)]))
        }
        None => None,
    };
    authorizer.set("identitySource", sources);
    let version = authorizer.take("authorizerPayloadFormatVersion").filter(|version| !version.unfilled);
    authorizer.set("authorizerPayloadFormatVersion", version.as_ref().map(format_version));
    if let Some(url) = scheme.get("openIdConnectUrl")
        && kind == Some(AuthorizerType::Jwt)
        && authorizer.dig(&["jwtConfiguration", "issuer"]).is_none()
    {
        let issuer = url.as_str().unwrap_or_default().trim_end_matches("/.well-known/openid-configuration");
        authorizer.set_in(&["jwtConfiguration", "issuer"], url.text(issuer));
    }
    authorizer
}
