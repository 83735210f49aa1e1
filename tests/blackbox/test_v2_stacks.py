"""Stacks that hold an HTTP or WebSocket API, served as they are."""

import json

import pytest

from commands import PROXY, run, write
from function_stacks import write_template
from harness import eventually
from http_apis import NOT_FOUND
from manifests import function_backend
from stack_templates import API, aws
from test_access import ALLOW, principal, signed
from test_web_sockets import ask
from test_web_sockets import join as join

CODE = {"Runtime": "python3.12", "Handler": "index.handler", "FunctionName": "f"}


def template(folder, **resources):
    return write(folder, "template.json", json.dumps({"Resources": resources}))


def body_api(operation, components=None, **properties):
    """An API with no ProtocolType, whose Body has `GET /tide`, and its stage."""
    body = {"openapi": "3.0.1", "info": {"title": "tides", "version": "1"}, "paths": {"/tide": {"get": operation}}}
    return {
        "Api": aws("ApiGatewayV2::Api", Body=body | ({"components": components} if components else {}), **properties),
        "Stage": aws("ApiGatewayV2::Stage", ApiId={"Ref": "Api"}, StageName="$default", AutoDeploy=True),
    }


def part(kind, **properties):
    return aws(f"ApiGatewayV2::{kind}", ApiId=API, **properties)


def clerk(**event):
    """A SAM function behind `GET /boats`."""
    events = {"List": {"Type": "HttpApi", "Properties": {"Path": "/boats", "Method": "get", **event}}}
    return aws("Serverless::Function", **CODE, InlineCode="pass", Events=events)


def test_a_stacks_quick_api_serves_its_route_key_unless_its_endpoint_is_disabled(serve, backend, tmp_path):
    """AWS's suite: deploy_apigatewayv2_cfn_disable_execute_api_endpoint_blocks_default_domain"""
    quick = {"ProtocolType": "HTTP", "Target": backend().url, "RouteKey": "ANY /"}
    apis = {
        name.title(): aws("ApiGatewayV2::Api", Name=name, DisableExecuteApiEndpoint=name == "shut", **quick)
        for name in ("open", "shut")
    }
    gateway = serve(template(tmp_path, **apis))
    served, refused = (gateway.get("/", {"Host": f"{name}.default.portico.localhost"}) for name in ("open", "shut"))
    assert served.text == "ok"
    assert (refused.status, refused.json) == NOT_FOUND


def test_a_body_with_no_protocol_type_is_an_http_api(serve, backend, tmp_path):
    """AWS's suite: deploy_apigatewayv2_cfn_inline_body_openapi_proxy_serves_its_routes"""
    service = backend(lambda handler: {"statusCode": 200})
    uri = "arn:aws:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${Tide.Arn}/invocations"
    integration = {"type": "AWS_PROXY", "httpMethod": "POST", "payloadFormatVersion": "2.0", "uri": {"Fn::Sub": uri}}
    resources = body_api({"x-amazon-apigateway-integration": integration})
    stack = template(tmp_path, Tide=aws("Lambda::Function", FunctionName="tide"), **resources)
    gateway = serve(stack, function_backend("tide", service.url))
    assert [gateway.get(path).status for path in ("/tide", "/wind")] == [200, 404]
    assert (service.last.json["requestContext"]["routeKey"], service.last.json["rawPath"]) == ("GET /tide", "/tide")


def test_the_flag_and_not_the_stack_decides_whether_a_bodys_warnings_are_errors(portico, tmp_path):
    """AWS fails the stack: deploy_apigatewayv2_cfn_failonwarnings_true_fails_create_on_import_warning, in its suite."""
    schemes = {"securitySchemes": {"password": {"type": "http", "scheme": "basic"}}}
    file = template(tmp_path, **body_api(PROXY | {"security": [{"password": []}]}, schemes, FailOnWarnings=True))
    for flags, status in [([], 0), (["--fail-on-warnings"], 1)]:
        result = run(portico, "check", file, *flags, status=status)
        assert "`password`" in result.stdout + result.stderr


def test_a_sam_http_event_gets_format_2_on_the_default_stage_with_global_cors(serve, backend, tmp_path):
    """AWS's suite: sam_httpapi_event_serves_payload_v2_route"""
    origins = ["https://port.example.test", "https://far.example.test"]
    shared = {"HttpApi": {"CorsConfiguration": {"AllowOrigins": origins[:1]}}}
    service = backend(lambda handler: {"statusCode": 200})
    gateway = serve(write_template(tmp_path, {"Clerk": clerk()}, Globals=shared), function_backend("f", service.url))
    answers = [gateway.get("/boats", {"Origin": origin}) for origin in origins]
    assert [(a.status, a.headers["Access-Control-Allow-Origin"]) for a in answers] == [(200, origins[0]), (200, None)]
    assert [service.last.json[name] for name in ("version", "routeKey", "rawPath")] == ["2.0", "GET /boats", "/boats"]
    assert gateway.get("/other").text == '{"message":"Not Found"}'


def test_a_sam_http_event_can_need_a_signature(serve, backend, tmp_path):
    """AWS's suite: sam_httpapi_aws_iam_route_unsigned_forbidden_signed_served"""
    shared = {"HttpApi": {"Auth": {"EnableIamAuthorizer": True}}}
    file = write_template(tmp_path, {"Clerk": clerk(Auth={"Authorizer": "AWS_IAM"})}, Globals=shared)
    gateway = serve(
        file, function_backend("f", backend(lambda handler: {"statusCode": 200}).url), *principal("ann", ALLOW)
    )
    assert [gateway.get("/boats").status, gateway.request(**signed("ann", "GET", "/boats")).status] == [403, 200]


@pytest.fixture
def radio(serve, backend, join, tmp_path):
    """A client of a WebSocket stack, and its function, which answers with the route's key."""
    target = {"Target": {"Fn::Sub": "integrations/${Call}"}}
    resources = {
        "Api": aws(
            "ApiGatewayV2::Api", Name="radio", ProtocolType="WEBSOCKET", RouteSelectionExpression="$request.body.action"
        ),
        "Operator": aws("Lambda::Function", **CODE, Code={"ZipFile": "pass"}),
        "Call": part("Integration", IntegrationType="AWS_PROXY", IntegrationUri={"Fn::GetAtt": ["Operator", "Arn"]}),
        "Open": part("Route", RouteKey="$connect", **target),
        "Release": part("Deployment"),
        "Prod": part("Stage", StageName="prod", DeploymentId={"Ref": "Release"}),
    }
    for name, route_key in [("Hail", "hailShip"), ("Mute", "mute"), ("Rest", "$default")]:
        resources[name] = part("Route", RouteKey=route_key, RouteResponseSelectionExpression="$default", **target)
    for name in ("Hail", "Rest"):
        resources[f"{name}Reply"] = part("RouteResponse", RouteId={"Ref": name}, RouteResponseKey="$default")
    service = backend(lambda handler: {"statusCode": 200, "body": handler.call.json["requestContext"]["routeKey"]})
    return join(serve(template(tmp_path, **resources), function_backend("f", service.url))), service


def test_a_web_socket_integration_may_name_its_function_by_a_bare_arn(radio):
    """AWS's suite: deploy_apigatewayv2_cfn_websocket_route_selection_expression_dispatches_by_action"""
    client, _ = radio
    assert [ask(client, "hailShip"), ask(client, "other")] == ["hailShip", "$default"]


def test_a_stacks_route_answers_only_if_it_has_a_route_response(radio):
    """AWS's suite: websocket_two_way_route_needs_a_route_response_to_reach_the_client"""
    client, service = radio
    client.send('{"action": "mute"}')
    eventually(lambda: len(service.calls) == 2)
    assert [ask(client, "hailShip") for _ in range(2)] == ["hailShip"] * 2
