//! What `Ref` and `Fn::GetAtt` give for a resource. What only a deployment can tell is left to be a placeholder.

use super::functions;
use super::scope::Scope;
use super::template::Resource;
use crate::files::Purpose;
use crate::names;
use crate::text::Node;

const API_ID_DIGITS: usize = 10;
const APIS: [&str; 5] = [
    "AWS::ApiGateway::RestApi",
    "AWS::ApiGatewayV2::Api",
    "AWS::Serverless::Api",
    "AWS::Serverless::HttpApi",
    "AWS::Serverless::WebSocketApi",
];

/// What an integration may call, where the template names it: the type, the property with its name, the service and
/// the start of the resource in its ARN, and what `Ref` stands for.
const NAMED: [(&str, &str, &str, &str, &str); 10] = [
    ("AWS::DynamoDB::Table", "TableName", "dynamodb", "table/", "Name"),
    ("AWS::DynamoDB::GlobalTable", "TableName", "dynamodb", "table/", "Name"),
    ("AWS::Serverless::SimpleTable", "TableName", "dynamodb", "table/", "Name"),
    ("AWS::Events::EventBus", "Name", "events", "event-bus/", "Name"),
    ("AWS::Kinesis::Stream", "Name", "kinesis", "stream/", "Name"),
    ("AWS::S3::Bucket", "BucketName", "s3", "", "Name"),
    ("AWS::SNS::Topic", "TopicName", "sns", "", "Arn"),
    ("AWS::SQS::Queue", "QueueName", "sqs", "", "QueueUrl"),
    ("AWS::StepFunctions::StateMachine", "StateMachineName", "states", "stateMachine:", "Arn"),
    ("AWS::Serverless::StateMachine", "Name", "states", "stateMachine:", "Arn"),
];

/// `attribute` is empty for `Ref`.
pub(super) fn value(scope: &Scope, resource: &Resource, attribute: &str, at: &Node, purpose: Purpose) -> Option<Node> {
    let property = |name: &str| scope.filler(purpose).evaluate(resource.properties.get(name)?);
    let own_id = || Some(at.text(id(scope, resource)));
    let (service, kind) = resource.kind.strip_prefix("AWS::")?.split_once("::")?;
    match (service, kind, attribute) {
        _ if APIS.contains(&resource.kind.as_str()) => api(scope, resource, attribute, at),
        _ if functions::is_function(resource) => {
            let name = at.text(functions::name(scope, resource));
            match attribute {
                "" => Some(name),
                "Arn" => Some(arn(scope, at, "lambda", &prefixed("function:", &name))),
                _ => None,
            }
        }
        ("Lambda", "Alias" | "Version", "" | "AliasArn" | "FunctionArn") => {
            let function = property("FunctionName")?;
            let is_arn = function.as_str()?.starts_with("arn:");
            let function = if is_arn { function } else { arn(scope, at, "lambda", &prefixed("function:", &function)) };
            // A version's number is not known before it is published, and its code is the function's.
            let alias = property("Name").filter(|_| kind == "Alias");
            Some(alias.map_or(function.clone(), |alias| joined(&[&function, &at.text(":"), &alias])))
        }
        ("Lambda" | "Serverless", "LayerVersion", "" | "LayerVersionArn") => {
            Some(arn(scope, at, "lambda", &at.text(format!("layer:{}:1", scope.label(resource).replace('.', "-")))))
        }
        ("CloudFormation", "Stack", _) | ("Serverless", "Application", _) => {
            scope.nested(resource)?.output(attribute.strip_prefix("Outputs.")?, purpose)
        }
        ("ApiGateway" | "ApiGatewayV2", _, _) => match (kind, attribute) {
            ("Stage", "") => property("StageName").or_else(|| Some(at.text(&resource.logical_id))),
            ("Model", "") if service == "ApiGateway" => Some(at.text(model_name(scope, resource))),
            ("DomainName", "") => property("DomainName"),
            ("DomainNameV2", "") | ("DomainName" | "DomainNameV2", "DomainNameArn") => {
                let start = scope.substitute(at, "arn:${AWS::Partition}:apigateway:${AWS::Region}::/domainnames/");
                Some(joined(&[&start, &property("DomainName")?]))
            }
            _ if attribute.is_empty() || (attribute.ends_with("Id") && !attribute.ends_with("ZoneId")) => own_id(),
            _ => None,
        },
        ("WAFv2", _, "Arn") | ("WAFRegional", _, "") => own_id(),
        ("WAFv2", "WebACL" | "RuleGroup", "LabelNamespace") => {
            let name = property("Name").unwrap_or_else(|| at.text(scope.label(resource)));
            Some(joined(&[&at.text(format!("awswaf::{}:", kind.to_ascii_lowercase())), &name, &at.text(":")]))
        }
        _ => named(scope, resource, attribute, at, &property),
    }
}

/// What other resources call it. For WAF's, that is an ARN.
pub(super) fn id(scope: &Scope, resource: &Resource) -> String {
    let label = scope.label(resource);
    let waf = resource.kind.strip_prefix("AWS::WAFv2::");
    let name = if waf.is_some() { format!("{}.Arn", resource.logical_id) } else { resource.logical_id.clone() };
    match (scope.given(&name), waf) {
        (Some(given), _) => given.clone(),
        (None, Some(kind)) => format!("arn:aws:wafv2:::regional/{}/{label}/id", kind.to_ascii_lowercase()),
        _ if APIS.contains(&resource.kind.as_str()) => {
            let stack = &scope.template.stack_name;
            names::hash(&format!("{} {stack} {label}", scope.files.options.namespace), API_ID_DIGITS)
        }
        _ => label,
    }
}

pub(super) fn root_resource_id(scope: &Scope, api: &Resource) -> String {
    let name = format!("{}.RootResourceId", api.logical_id);
    scope.given(&name).cloned().unwrap_or_else(|| format!("{}.RootResourceId", scope.label(api)))
}

/// CloudFormation makes up a name for a model that has none.
pub(super) fn model_name(scope: &Scope, model: &Resource) -> String {
    let written = model.properties.get("Name").and_then(|name| scope.evaluate(name)).filter(|name| !name.unfilled);
    let written = scope.given(&model.logical_id).cloned().or_else(|| Some(written?.as_str()?.to_owned()));
    written.unwrap_or_else(|| scope.label(model).replace(|c: char| !c.is_ascii_alphanumeric(), ""))
}

fn api(scope: &Scope, api: &Resource, attribute: &str, at: &Node) -> Option<Node> {
    let id = at.text(id(scope, api));
    match attribute {
        "" | "RestApiId" | "ApiId" => Some(id),
        "RootResourceId" => Some(at.text(root_resource_id(scope, api))),
        "ExecuteApiArn" => Some(arn(scope, at, "execute-api", &id)),
        "ApiEndpoint" => {
            let is_websocket =
                api.kind.contains("WebSocket") || api.properties.text_of("ProtocolType") == Some("WEBSOCKET");
            let scheme = at.text(if is_websocket { "wss://" } else { "https://" });
            Some(joined(&[&scheme, &id, &scope.substitute(at, ".execute-api.${AWS::Region}.${AWS::URLSuffix}")]))
        }
        _ => None,
    }
}

fn named(
    scope: &Scope,
    resource: &Resource,
    attribute: &str,
    at: &Node,
    property: &dyn Fn(&str) -> Option<Node>,
) -> Option<Node> {
    let (_, name_property, service, start, by_ref) = NAMED.into_iter().find(|(kind, ..)| *kind == resource.kind)?;
    let name = property(name_property).filter(|name| !name.unfilled)?;
    match if attribute.is_empty() { by_ref } else { attribute } {
        "Arn" if service == "s3" => Some(joined(&[&scope.substitute(at, "arn:${AWS::Partition}:s3:::"), &name])),
        "Arn" | "TopicArn" => Some(arn(scope, at, service, &prefixed(start, &name))),
        "QueueUrl" => Some(joined(&[
            &scope.substitute(at, "https://sqs.${AWS::Region}.${AWS::URLSuffix}/${AWS::AccountId}/"),
            &name,
        ])),
        other => (other == "Name" || other == name_property).then_some(name),
    }
}

pub(super) fn arn(scope: &Scope, at: &Node, service: &str, resource: &Node) -> Node {
    let start = format!("arn:${{AWS::Partition}}:{service}:${{AWS::Region}}:${{AWS::AccountId}}:");
    joined(&[&scope.substitute(at, &start), resource])
}

pub(super) fn prefixed(prefix: &str, text: &Node) -> Node {
    text.derived(format!("{prefix}{}", text.as_str().unwrap_or_default()))
}

/// The texts as one, in the place of the first. There is at least one.
pub(super) fn joined(parts: &[&Node]) -> Node {
    let mut text = parts[0].text(parts.iter().filter_map(|part| part.as_str()).collect::<String>());
    text.unfilled = parts.iter().any(|part| part.unfilled);
    text
}
