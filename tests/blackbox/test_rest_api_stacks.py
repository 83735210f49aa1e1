"""Stacks that hold a REST API, served as they are."""

import json

import pytest

from commands import Manifests, write
from fleet import holding
from function_stacks import write_template
from harness import eventually
from manifests import function_backend, policy, statement
from stack_templates import API, ROOT, aws, method, path, stack
from test_aws_services import ROLE, security_token_service
from test_serve_stacks import NODE_MODULES, node
from test_tokens import key_set, mint

MOCK = {
    "Type": "MOCK",
    "RequestTemplates": {"application/json": '{"statusCode": 200}'},
    "IntegrationResponses": [{"StatusCode": "200", "ResponseTemplates": {"application/json": "moored"}}],
}
INVOKE = "arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${%s}/invocations"
FUNCTION = aws("Lambda::Function", Runtime="python3.12", Handler="index.handler", Code={"ZipFile": "pass"})
SERVERLESS = """
service: orchard
provider: {name: aws, runtime: python3.13, deploymentBucket: {name: orchard-code}}
functions:
  pick:
    handler: pick.handler
    events:
      - http: {method: get, path: fruit, request: {parameters: {querystrings: {tree: true}}}}
"""


def attribute(name):
    return {"Fn::GetAtt": [name, "Arn"]}


@pytest.fixture
def template(tmp_path):
    def make(stage=None, **resources):
        deployment = aws("ApiGateway::Deployment", RestApiId=API)
        live = aws("ApiGateway::Stage", RestApiId=API, DeploymentId={"Ref": "Now"}, StageName="live", **(stage or {}))
        return write(tmp_path, "harbour.json", stack(Now=deployment, Live=live, **resources))

    return make


def event(method, path, **more):
    return {"Type": "Api", "Properties": {"Method": method, "Path": path, **more}}


@pytest.mark.parametrize("staged_by", ["Deployment", "Stage"])
def test_a_stacks_mock_is_served_on_the_stage_that_either_resource_names(serve, tmp_path, staged_by):
    """AWS's suite: deploy_rest_api_cfn_behaves, deploy_rest_api_stage_cfn_invoke_behaves"""
    response = {"StatusCode": "200", "ResponseTemplates": {"application/json": {"Fn::Sub": '{"quay": "${Quay}"}'}}}
    integration = MOCK | {"IntegrationResponses": [response]}
    resources = {"A": path(ROOT), "Get": method({"Ref": "A"}, Integration=integration)}
    resources["Deployment"] = aws("ApiGateway::Deployment", RestApiId=API)
    if staged_by == "Stage":
        resources["Stage"] = aws("ApiGateway::Stage", RestApiId=API, DeploymentId={"Ref": "Deployment"})
    resources[staged_by]["Properties"]["StageName"] = "live"
    file = write(tmp_path, "stack.json", stack({"Parameters": {"Quay": {"Type": "String"}}}, **resources))
    answer = serve(file, flags=["--var", "Quay=north"]).get("/live/a")
    assert (answer.status, answer.headers["Content-Type"], answer.json) == (200, "application/json", {"quay": "north"})


@pytest.mark.usefixtures("within_one_day")
def test_a_stacks_usage_plan_enforces_its_quota(serve, template):
    """AWS's suite: deploy_usage_plan_cfn_quota_enforced"""
    stages, ann = [{"ApiId": API, "Stage": {"Ref": "Live"}}], holding("ann")
    file = template(
        Get=method(Integration=MOCK, ApiKeyRequired=True),
        Plan=aws("ApiGateway::UsagePlan", ApiStages=stages, Quota={"Limit": 2, "Period": "DAY"}),
        Key=aws("ApiGateway::ApiKey", Enabled=True, Value=ann["x-api-key"]),
        Link=aws("ApiGateway::UsagePlanKey", KeyId={"Ref": "Key"}, KeyType="API_KEY", UsagePlanId={"Ref": "Plan"}),
    )
    gateway = serve(file)
    answers = [gateway.get("/live/", headers) for headers in ({}, ann, ann, ann)]
    assert [answer.status for answer in answers] == [403, 200, 200, 429]
    assert answers[-1].json == {"message": "Limit Exceeded"}


def test_each_cognito_authorizer_of_a_stack_takes_only_its_own_pool(portico, serve, template):
    """AWS's suite: deploy_apigw_cognito_authorizer_wrong_provider_arns_negative"""
    resources, values = {}, []
    for name in ("Crew", "Guests"):
        cognito = {"Type": "COGNITO_USER_POOLS", "IdentitySource": "method.request.header.Authorization"}
        guard = {"AuthorizationType": "COGNITO_USER_POOLS", "AuthorizerId": {"Ref": f"{name}Door"}}
        resources |= {
            name: aws("Cognito::UserPool"),
            f"{name}Door": aws(
                "ApiGateway::Authorizer", RestApiId=API, Name=name, ProviderARNs=[attribute(name)], **cognito
            ),
            f"{name}Path": path(ROOT, name.lower()),
            f"{name}Get": method({"Ref": f"{name}Path"}, Integration=MOCK, **guard),
        }
        values += ["--var", f"{name}.Arn=arn:aws:cognito-idp:us-east-1:000000000000:userpool/us-east-1_{name}"]
    imported = Manifests(portico, template(**resources), *values)
    for authorizer in imported.of("Authorizer"):
        authorizer["jwks"] = {"inline": json.dumps(key_set("RS256"))}
    gateway = serve(*imported.objects)
    crew = {"Authorization": mint(iss="https://cognito-idp.us-east-1.amazonaws.com/us-east-1_Crew", token_use="id")}
    assert gateway.get("/live/crew", crew).text == "moored"
    for answer in (gateway.get("/live/guests", crew), gateway.get("/live/crew")):
        assert (answer.status, answer.json) == (401, {"message": "Unauthorized"})


def test_a_stacks_token_authorizer_is_called_in_its_role(serve, backend, template):
    """AWS's suite: deploy_apigw_execution_role_trust_policy_template_positive"""

    def services(handler):
        if "Porter" not in handler.call.path:
            return security_token_service(handler)
        return {"principalId": "ann", "policyDocument": policy(statement(handler.call.json["authorizationToken"]))}

    service = backend(services)
    door = aws(
        "ApiGateway::Authorizer",
        RestApiId=API,
        Name="door",
        Type="TOKEN",
        AuthorizerUri={"Fn::Sub": INVOKE % "Porter.Arn"},
        AuthorizerCredentials=attribute("Role"),
        IdentitySource="method.request.header.Authorization",
        AuthorizerResultTtlInSeconds=0,
    )
    guarded = method(Integration=MOCK, AuthorizationType="CUSTOM", AuthorizerId={"Ref": "Door"})
    file = template(Porter=FUNCTION, Role=aws("IAM::Role"), Door=door, Get=guarded)
    gateway = serve(file, flags=["--var", f"Role.Arn={ROLE}"], env={"AWS_ENDPOINT_URL": service.url})
    assert [gateway.get("/live/", {"Authorization": effect}).status for effect in ("Allow", "Deny")] == [200, 403]
    assert "Credential=AssumeRole/" in service.last.headers["Authorization"]


def test_a_stacks_method_calls_the_function_that_it_names_and_a_lost_one_fails_alone(serve, backend, template):
    """AWS's suite: cfn_apigw_lambda_proxy_integration_resource_binding_positive, deploy_wrong_integration_uri_negative"""
    pilot, tug = (backend(lambda handler, name=name: {"statusCode": 200, "body": name}) for name in ("pilot", "tug"))
    service = backend(lambda handler: handler.reply(404, {"Message": "no such function"}))

    def calling(verb, arn):
        uri = {"Fn::Sub": [INVOKE % "Arn", {"Arn": arn}]}
        return method(HttpMethod=verb, Integration={"Type": "AWS_PROXY", "IntegrationHttpMethod": "POST", "Uri": uri})

    lost = {"Fn::Sub": "arn:aws:lambda:${AWS::Region}:${AWS::AccountId}:function:wreck"}
    file = template(Pilot=FUNCTION, Tug=FUNCTION, Get=calling("GET", attribute("Tug")), Put=calling("PUT", lost))
    backends = [function_backend(name, server.url) for name, server in [("Pilot", pilot), ("Tug", tug)]]
    for each in backends:
        each["metadata"]["name"] = each["metadata"]["name"].lower()
    gateway = serve(file, *backends, env={"AWS_ENDPOINT_URL": service.url})
    assert (gateway.get("/live/").text, gateway.request("PUT", "/live/").status, pilot.calls) == ("tug", 500, [])


def test_substitution_in_a_stacks_template_leaves_its_velocity_alone(serve, backend, template):
    """AWS's suite: deploy_cfn_apigateway_dynamodb_direct_integration_positive"""
    service = backend(security_token_service)
    request = """{"TableName": "${Berths}", "Item": {"boat": {"S": "$input.path('$.boat')"}}}"""
    integration = MOCK | {
        "Type": "AWS",
        "IntegrationHttpMethod": "POST",
        "Credentials": attribute("Role"),
        "Uri": {"Fn::Sub": "arn:aws:apigateway:${AWS::Region}:dynamodb:action/PutItem"},
        "RequestTemplates": {"application/json": {"Fn::Sub": request}},
    }
    post = method(HttpMethod="POST", Integration=integration)
    file = template(Berths=aws("DynamoDB::Table"), Role=aws("IAM::Role"), Post=post)
    gateway = serve(
        file, flags=["--var", f"Role.Arn={ROLE}", "--var", "Berths=berths"], env={"AWS_ENDPOINT_URL": service.url}
    )
    assert gateway.post("/live/", {"boat": "skiff"}, {"Content-Type": "application/json"}).text == "moored"
    assert service.last.json == {"TableName": "berths", "Item": {"boat": {"S": "skiff"}}}


def test_a_stacks_stage_logs_without_a_value_for_its_log_group(serve, template):
    """AWS's suite: deploy_cfn_apigateway_access_logging_enabled_positive"""
    logging = {"DestinationArn": attribute("Book"), "Format": "$context.httpMethod $context.resourcePath"}
    resources = {"Book": aws("Logs::LogGroup"), "Quay": path(ROOT, "quay")}
    gateway = serve(template({"AccessLogSetting": logging}, Get=method({"Ref": "Quay"}, Integration=MOCK), **resources))
    assert gateway.get("/live/quay").text == "moored"
    assert eventually(lambda: gateway.lines) == ["GET /quay"]


def test_a_handler_finds_the_callers_trace_in_its_environment(serve, template):
    """AWS's suite: apigw_trace_header_continuation_and_sampled_zero_rejects_recording"""
    code = "import os\ndef handler(*_): return {'statusCode': 200, 'body': os.environ.get('_X_AMZN_TRACE_ID', '')}"
    function = aws("Lambda::Function", **FUNCTION["Properties"] | {"Code": {"ZipFile": code}, "Timeout": 30})
    integration = {"Type": "AWS_PROXY", "IntegrationHttpMethod": "POST", "Uri": {"Fn::Sub": INVOKE % "Tug.Arn"}}
    file = template({"TracingEnabled": True}, Tug=function, Get=method(Integration=integration))
    gateway, root = serve(file, flags=["--run-functions"]), f"Root=1-{'a' * 8}-{'b' * 24}"
    for sampled in ("Sampled=1", "Sampled=0"):
        seen = gateway.get("/live/", {"X-Amzn-Trace-Id": f"{root};{sampled}"}).text
        assert {root, sampled} <= set(seen.split(";"))


def test_sams_implicit_api_serves_only_its_events_on_prod(serve, backend, tmp_path):
    """AWS's suite: sam_implicit_api_synthesis_serves_real_https"""
    service = backend(lambda handler: {"statusCode": 200, "headers": {"x-crop": "pear"}})
    events = {"Plant": event("post", "/trees"), "One": event("get", "/trees/{row}")}
    template = write_template(tmp_path, {"Trees": aws("Serverless::Function", Events=events)})
    gateway = serve(template, env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.get("/Prod/trees/r4").headers["x-crop"] == "pear"
    seen = service.last.json
    assert (seen["httpMethod"], seen["pathParameters"], seen["requestContext"]["stage"]) == (
        "GET",
        {"row": "r4"},
        "Prod",
    )
    gateway.post("/Prod/trees", '{"age":3}', {"Content-Type": "application/json"})
    assert (service.last.json["body"], service.last.json["isBase64Encoded"]) == ('{"age":3}', False)
    for answer in (gateway.request("DELETE", "/Prod/trees"), gateway.request("PUT", "/Prod/hedges")):
        assert (answer.status, answer.json) == (403, {"message": "Missing Authentication Token"})


def test_sams_invoke_role_of_none_leaves_an_iam_route_without_credentials(portico, tmp_path):
    """AWS's suite: sam_apigw_proxy_integration_malformed_response_rejected"""
    guarded = aws("Serverless::Api", StageName="live", Auth={"DefaultAuthorizer": "AWS_IAM", "InvokeRole": "NONE"})
    events = {"All": event("ANY", "/trees/{rest+}", RestApiId={"Ref": "Orchard"})}
    template = write_template(tmp_path, {"Orchard": guarded, "Trees": aws("Serverless::Function", Events=events)})
    spec = Manifests(portico, template).routes["ANY /trees/{rest+}"]
    assert (spec["authorizationType"], spec["integration"].get("credentials")) == ("AWS_IAM", None)


def test_a_query_name_that_the_serverless_framework_requires_is_enforced(serve, backend, tmp_path):
    """AWS's suite: serverless_http_event_request_validator_rejects_missing_parameter"""
    write(tmp_path, "serverless.yml", SERVERLESS)
    write(tmp_path, "pick.py", "")
    node(NODE_MODULES / "osls/bin/serverless.js", "package", folder=tmp_path)
    service = backend(lambda handler: {"statusCode": 200})
    gateway = serve(tmp_path / ".serverless", env={"AWS_ENDPOINT_URL": service.url})
    refused = gateway.get("/dev/fruit")
    assert (refused.status, refused.json) == (400, {"message": "Missing required request parameters: [tree]"})
    assert (gateway.get("/dev/fruit?tree=fig").status, len(service.calls)) == (200, 1)
