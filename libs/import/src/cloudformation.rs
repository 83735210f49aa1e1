//! A definition inside a SAM or CloudFormation template, with the settings that its resource adds.

use portico_crds::ApiKind;

use crate::draft::Draft;
use crate::files::Files;
use crate::placeholders::Filler;
use crate::problem::Problems;
use crate::text::Node;
use crate::{openapi, slug};

/// Each resource type that can hold a definition, its kind, and its section of `Globals`.
const TYPES: [(&str, ApiKind, &str); 4] = [
    ("AWS::Serverless::Api", ApiKind::RestApi, "Api"),
    ("AWS::Serverless::HttpApi", ApiKind::HttpApi, "HttpApi"),
    ("AWS::ApiGateway::RestApi", ApiKind::RestApi, ""),
    ("AWS::ApiGatewayV2::Api", ApiKind::HttpApi, ""),
];
const BODIES: [&str; 4] = ["DefinitionBody", "Body", "DefinitionUri", "BodyS3Location"];
/// Properties, and the extensions that say the same.
const EXTENSIONS: [(&str, &str); 7] = [
    ("Policy", "x-amazon-apigateway-policy"),
    ("BinaryMediaTypes", "x-amazon-apigateway-binary-media-types"),
    ("MinimumCompressionSize", "x-amazon-apigateway-minimum-compression-size"),
    ("ApiKeySourceType", "x-amazon-apigateway-api-key-source"),
    ("SecurityPolicy", "x-amazon-apigateway-security-policy"),
    ("EndpointAccessMode", "x-amazon-apigateway-endpoint-access-mode"),
    ("CorsConfiguration", "x-amazon-apigateway-cors"),
];
/// Properties that change nothing about how the API answers, or that the command line stands for.
const INERT: [&str; 9] = [
    "Name",
    "Description",
    "Tags",
    "PropagateTags",
    "StageName",
    "OpenApiVersion",
    "FailOnWarnings",
    "Mode",
    "AlwaysDeploy",
];
const ENDPOINT: &str = "x-amazon-apigateway-endpoint-configuration";

pub(crate) fn read(root: &Node, filler: &Filler, files: &Files) -> Option<Draft> {
    let (options, problems) = (files.options, files.problems);
    let (id, resource, (_, kind, section)) = choose(root, files)?;
    if !options.infer_kind && kind != options.kind {
        problems.error(resource, format!("`{id}` makes this a {kind}, not a {}", options.kind));
    }
    let mut properties = root
        .dig(&["Globals", section])
        .filter(|globals| globals.is_map())
        .cloned()
        .unwrap_or_else(|| resource.empty_map());
    properties.extend(resource.get("Properties")?);
    // Filled in as one tree, so that each property is treated like the extension that it becomes.
    let mut added = properties.empty_map();
    let mut body = None;
    for (name, value) in properties.members().filter(|(_, value)| !value.is_null()) {
        match (name, EXTENSIONS.iter().find(|(property, _)| *property == name)) {
            ("DefinitionBody" | "Body", _) => body = filler.fill(value),
            ("DefinitionUri" | "BodyS3Location", _) => body = filler.included(value),
            ("CorsConfiguration", Some((_, extension))) => added.set(extension, with_small_initials(value)),
            (_, Some((_, extension))) => added.set(extension, value.clone()),
            ("Auth", _) => added.set("x-amazon-apigateway-policy", auth(value, problems)),
            ("EndpointConfiguration" | "DisableExecuteApiEndpoint", _) => added.set(name, value.clone()),
            _ if INERT.contains(&name) => {}
            _ => problems.warn(&value.key(), format!("the property `{name}` is not imported")),
        }
    }
    refuse_event_auth(root, id, problems);
    let mut body = body?;
    let mut added = filler.fill(&added)?;
    if let Some(endpoint) = added.take("EndpointConfiguration") {
        let kind = ["Type", "Types"].iter().find_map(|key| endpoint.get(key)).or(endpoint.as_str().map(|_| &endpoint));
        let ids = ["VPCEndpointIds", "VpcEndpointIds"].iter().find_map(|key| endpoint.get(key));
        for (field, value) in
            [("types", kind), ("vpcEndpointIds", ids), ("ipAddressType", endpoint.get("IpAddressType"))]
        {
            value.iter().for_each(|value| body.set_in(&[ENDPOINT, field], (*value).clone()));
        }
    }
    if let Some(disable) = added.take("DisableExecuteApiEndpoint") {
        body.set_in(&[ENDPOINT, "disableExecuteApiEndpoint"], disable);
    }
    if let (Some(policy), Some(_)) = (added.get("x-amazon-apigateway-policy"), body.get("x-amazon-apigateway-policy")) {
        problems.error(policy, "the definition has a resource policy too; keep one of the two");
    }
    body.extend(&added);
    openapi::read(&body, kind, files)
}

type Chosen<'a> = (&'a str, &'a Node, (&'static str, ApiKind, &'static str));

/// The only API with a definition, or else the one whose logical id is the API's name.
fn choose<'a>(root: &'a Node, files: &Files) -> Option<Chosen<'a>> {
    let api = |(id, resource): (&'a str, &'a Node)| {
        let kind = TYPES.into_iter().find(|(name, ..)| resource.text_of("Type") == Some(name))?;
        BODIES.iter().any(|body| resource.dig(&["Properties", body]).is_some()).then_some((id, resource, kind))
    };
    let apis: Vec<_> = root.members_of("Resources").filter_map(api).collect();
    let chosen = apis.iter().find(|(id, ..)| apis.len() == 1 || slug(id) == files.options.name);
    let at = root.get("Resources")?;
    if apis.is_empty() {
        files.problems.error(at, "no API in this template has an OpenAPI definition in its DefinitionBody or Body");
    } else if chosen.is_none() {
        let names: Vec<_> = apis.iter().map(|(id, ..)| slug(id)).collect();
        let help = format!("choose one by naming the API after it: --name {}", names.join(", or --name "));
        files.problems.error_with_help(at, "this template has several APIs", help);
    }
    chosen.copied()
}

/// The resource policy in SAM's `Auth`. Anything else there protects routes in ways that the definition does not show.
fn auth(auth: &Node, problems: &Problems) -> Option<Node> {
    let policy = auth.members_of("ResourcePolicy").filter(|(name, _)| *name != "CustomStatements");
    for (name, value) in auth.members().filter(|(name, _)| *name != "ResourcePolicy").chain(policy) {
        let help = "write it in the definition, or import the API's export from AWS";
        problems.error_with_help(&value.key(), format!("SAM's `Auth` setting `{name}` is not imported"), help);
    }
    let statements = auth.dig(&["ResourcePolicy", "CustomStatements"])?;
    Some(statements.map([("Version", statements.text("2012-10-17")), ("Statement", statements.clone())]))
}

fn refuse_event_auth(root: &Node, id: &str, problems: &Problems) {
    let properties = root.members_of("Resources").filter_map(|(_, resource)| resource.get("Properties"));
    for event in
        properties.flat_map(|properties| properties.members_of("Events")).filter_map(|(_, e)| e.get("Properties"))
    {
        let api = event.get("RestApiId").or_else(|| event.get("ApiId"));
        if let Some(auth) =
            event.get("Auth").filter(|_| api.and_then(|api| api.text_of("Ref").or(api.as_str())) == Some(id))
        {
            problems.error_with_help(
                auth,
                "an event's `Auth` is not imported",
                "write it as the operation's `security`",
            );
        }
    }
}

fn with_small_initials(settings: &Node) -> Node {
    let renamed = |(key, value): (&str, &Node)| match key.split_at_checked(1).filter(|_| !key.starts_with("Fn::")) {
        Some((initial, rest)) => (initial.to_lowercase() + rest, value.clone()),
        None => (key.to_owned(), value.clone()),
    };
    if settings.is_map() { settings.map(settings.members().map(renamed)) } else { settings.clone() }
}
