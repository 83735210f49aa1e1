//! Routes and their integrations.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use http::{Method, StatusCode};
use portico_config::integration::{Kind, Passthrough};
use portico_config::term::Source;
use portico_config::{self as wire, ContentHandling, subtype};
use portico_java_regex::JavaRegex;
use portico_schema::Model;
use portico_vtl::Template;
use prost::Message;

use super::built_parts::BuiltParts;
use super::{Authorizer, Built, Expression, Mapping, Target, Transformation, all, explain, known};

pub(crate) struct Route {
    /// None for any.
    pub(crate) method: Option<Method>,
    /// Empty for a route that has only a key.
    pub(crate) path: Box<str>,
    /// The path was written with one, so an HTTP API takes it with or without.
    pub(crate) trailing_slash: bool,
    pub(crate) key: Box<str>,
    /// The names of the path's variables, in order.
    pub(crate) variables: Arc<[Box<str>]>,
    pub(crate) operation_name: Box<str>,
    pub(crate) resource_id: Box<str>,
    pub(crate) iam: bool,
    pub(crate) authorizer: Option<Arc<Authorizer>>,
    pub(crate) scopes: Box<[String]>,
    pub(crate) api_key_required: bool,
    pub(crate) required_headers: Box<[String]>,
    pub(crate) required_query: Box<[String]>,
    pub(crate) models: BTreeMap<String, Arc<Model>>,
    pub(crate) model_selection: Option<Expression>,
    pub(crate) two_way: bool,
    pub(crate) integration: Integration,
    pub(crate) request_headers: Option<Box<Transformation>>,
    pub(crate) request_query: Option<Box<Transformation>>,
    pub(crate) response_headers: Option<Box<Transformation>>,
    pub(crate) max_request_bytes: u64,
    pub(crate) max_response_bytes: u64,
    pub(crate) cache_key: Box<[Expression]>,
    pub(crate) cache_namespace: Box<str>,
    /// Some step reads the request body, so it cannot stream.
    pub(crate) needs_body: bool,
}

impl Route {
    pub(super) fn build(route: wire::Route, built_parts: &BuiltParts) -> Built<Self> {
        let integration = Integration::build(route.integration.ok_or("the route has no integration")?, built_parts)?;
        let variables = route.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
        let variables: Vec<_> = variables.map(|name| name.trim_end_matches('+')).collect();
        let mut built = Self {
            method: method(&route.method)?,
            variables: built_parts.variables.get_or(format!("{variables:?}").as_bytes(), || {
                Ok(variables.iter().map(|name| (*name).into()).collect())
            })?,
            path: route.path.into(),
            trailing_slash: route.trailing_slash,
            key: route.key.into(),
            operation_name: route.operation_name.into(),
            resource_id: route.resource_id.into(),
            iam: route.iam,
            authorizer: (!route.authorizer.is_empty())
                .then(|| built_parts.authorizers.get(&route.authorizer))
                .transpose()?,
            scopes: route.scopes.into(),
            api_key_required: route.api_key_required,
            required_headers: route.required_headers.into(),
            required_query: route.required_query.into(),
            models: all(route.models, |(key, part)| Ok((key, built_parts.models.get(&part)?)))?,
            model_selection: Expression::optional(route.model_selection)?,
            two_way: route.two_way,
            integration,
            request_headers: Transformation::optional(route.request_headers)?,
            request_query: Transformation::optional(route.request_query)?,
            response_headers: Transformation::optional(route.response_headers)?,
            max_request_bytes: route.max_request_bytes,
            max_response_bytes: route.max_response_bytes,
            cache_key: all(route.cache_key, Expression::build)?,
            cache_namespace: route.cache_namespace.into(),
            needs_body: false,
        };
        built.needs_body = built.reads_body();
        Ok(built)
    }

    fn reads_body(&self) -> bool {
        let transformations = [&self.request_headers, &self.request_query, &self.response_headers];
        let sets = transformations.into_iter().flatten().flat_map(|transformation| &transformation.sets);
        let mut mappings =
            self.integration.mappings.iter().chain(self.integration.status_mappings.values().flatten()).chain(sets);
        self.integration.kind != Kind::HttpProxy
            || !self.models.is_empty()
            || self.cache_key.iter().any(|key| key.reads(Source::Body))
            || mappings.any(|mapping| mapping.reads(Source::Body))
    }

    /// Whether a request admitted by `other` has passed all that this route asks of callers.
    pub(crate) fn is_guarded_by(&self, other: &Self) -> bool {
        let same_authorizer = |own| other.authorizer.as_ref().is_some_and(|other| Arc::ptr_eq(own, other));
        (!self.iam || other.iam)
            && (!self.api_key_required || other.api_key_required)
            && self
                .authorizer
                .as_ref()
                .is_none_or(|own| same_authorizer(own) && self.scopes == other.scopes && !own.tells_routes_apart())
    }
}

fn method(name: &str) -> Built<Option<Method>> {
    (!matches!(name, "" | "ANY")).then(|| name.parse().map_err(|error| explain(name, error))).transpose()
}

/// By media type or selection key. An empty template passes the body through, and is None.
pub(crate) type Templates = BTreeMap<String, Option<Template>>;

fn templates(sources: BTreeMap<String, String>) -> Built<Templates> {
    all(sources, |(key, source)| {
        let template = (!source.is_empty()).then(|| Template::parse(&source)).transpose();
        Ok((key, template.map_err(|error| explain("template", error))?))
    })
}

pub(crate) struct Integration {
    pub(crate) kind: Kind,
    pub(crate) target: Target,
    /// None for the client's.
    pub(crate) method: Option<Method>,
    pub(crate) subtype: Option<&'static subtype::Subtype>,
    pub(crate) mappings: Arc<[Mapping]>,
    pub(crate) templates: Templates,
    pub(crate) template_selection: Option<Expression>,
    pub(crate) passthrough: Passthrough,
    pub(crate) content_handling: ContentHandling,
    pub(crate) responses: Box<[IntegrationResponse]>,
    pub(crate) status_mappings: BTreeMap<u32, Vec<Mapping>>,
    pub(crate) timeout: Duration,
    /// Set if the response streams.
    pub(crate) idle_timeout: Option<Duration>,
    pub(crate) payload_v2: bool,
}

impl Integration {
    /// Whether only what is mapped crosses it.
    pub(crate) fn has_templates(&self) -> bool {
        matches!(self.kind, Kind::Http | Kind::Aws | Kind::Mock)
    }

    /// Whether the backend's answer is mapped before the client gets it.
    pub(crate) fn maps_answer(&self) -> bool {
        self.has_templates() || !self.status_mappings.is_empty()
    }

    /// Whether a mapping reads the backend's header of this name.
    pub(crate) fn maps_response_header(&self, name: &str) -> bool {
        let values = self.responses.iter().flat_map(|response| &response.headers).flat_map(|mapping| &mapping.values);
        values.flat_map(|value| &value.terms).any(|term| term.source == Source::ResponseHeader && &*term.text == name)
    }

    fn build(integration: wire::Integration, built_parts: &BuiltParts) -> Built<Self> {
        let kind = known(integration.kind)?;
        let mut target = integration.target.unwrap_or_default();
        let subtype = (kind == Kind::Subtype)
            .then(|| subtype::find(&integration.subtype).ok_or("unknown subtype"))
            .transpose()?;
        if let Some(subtype) = subtype {
            target.uri = subtype_uri(subtype, "");
        }
        let mappings: Vec<_> = integration.mappings.iter().flat_map(Message::encode_length_delimited_to_vec).collect();
        Ok(Self {
            kind,
            target: Target::new(target),
            method: method(&integration.method)?,
            subtype,
            mappings: built_parts.mappings.get_or(&mappings, || all(integration.mappings, Mapping::build))?,
            templates: templates(integration.templates)?,
            template_selection: Expression::optional(integration.template_selection)?,
            passthrough: known(integration.passthrough)?,
            content_handling: known(integration.content_handling)?,
            responses: all(integration.responses, IntegrationResponse::build)?,
            status_mappings: all(integration.status_mappings, |(status, list)| {
                Ok((status, all(list.mappings, Mapping::build)?))
            })?,
            timeout: Duration::from_millis(integration.timeout_ms.into()),
            idle_timeout: integration.stream.then(|| Duration::from_millis(integration.idle_timeout_ms.into())),
            payload_v2: integration.payload_v2,
        })
    }
}

/// The integration URI of a subtype's service. An empty region is the installation's.
pub(crate) fn subtype_uri(subtype: &subtype::Subtype, region: &str) -> String {
    let prefix = if subtype.action() == "StartSyncExecution" { "sync-" } else { "" };
    format!("arn:aws:apigateway:{region}:{prefix}{}:path/", subtype.service)
}

pub(crate) struct IntegrationResponse {
    /// None for the default response.
    pub(crate) pattern: Option<JavaRegex>,
    pub(crate) status: StatusCode,
    pub(crate) headers: Box<[Mapping]>,
    pub(crate) templates: Templates,
    pub(crate) template_selection: Option<Expression>,
    pub(crate) content_handling: ContentHandling,
}

impl IntegrationResponse {
    fn build(response: wire::IntegrationResponse) -> Built<Self> {
        Ok(Self {
            pattern: pattern(&response.pattern)?,
            status: status(response.status)?,
            headers: all(response.headers, Mapping::build)?,
            templates: templates(response.templates)?,
            template_selection: Expression::optional(response.template_selection)?,
            content_handling: known(response.content_handling)?,
        })
    }
}

pub(super) fn pattern(text: &str) -> Built<Option<JavaRegex>> {
    (!text.is_empty()).then(|| JavaRegex::new(text).map_err(|error| explain(text, error))).transpose()
}

pub(super) fn status(code: u32) -> Built<StatusCode> {
    let status = u16::try_from(code).ok().filter(|code| *code >= 200).and_then(|code| StatusCode::from_u16(code).ok());
    status.ok_or_else(|| format!("{code} is not a status"))
}
