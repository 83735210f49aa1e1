"""`$context` variables that need more than a definition to have a value."""

import json

import pytest

from harness import eventually
from manifests import api, custom, function_backend, function_uri, lambda_proxy, mock, resource, route
from test_access import ALLOW, IAM, principal, signed
from test_tokens import GUARDED, key_set
from test_user_pools import id_token


@pytest.mark.parametrize(
    ("kind", "integration"), [("RestApi", custom("AWS", function_uri("f"))), ("HttpApi", lambda_proxy("f"))]
)
def test_an_aws_endpoints_first_request_id_is_known_and_its_second_is_not(serve, backend, kind, integration):
    ids = {"x-amzn-RequestId": "first", "x-amz-id-2": "second"}
    service = backend(lambda handler: handler.reply(body={"statusCode": 200}, headers=ids))
    stage = {"accessLogSettings": {"format": "$context.awsEndpointRequestId $context.awsEndpointRequestId2"}}
    gateway = serve(*api(route("GET /a", integration), kind=kind, stage=stage), env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.get("/prod/a").status == 200
    assert eventually(lambda: gateway.lines) == ["first -"]


def test_a_template_knows_its_signer_and_its_web_acl(serve):
    names = ["identity.caller", "identity.user", "wafResponseCode", "webaclArn"]
    described = route("GET /a", mock("|".join(f"$context.{name}" for name in names)), **IAM)
    acl = resource("WebAcl", "acl", defaultAction={"Allow": {}})
    gateway = serve(*api(described, acl, *principal("ann", ALLOW), stage={"webAclRef": {"name": "acl"}}))
    caller, user, verdict, arn = gateway.request(**signed("ann", "GET", "/prod/a")).text.split("|")
    assert caller == user != ""
    assert (verdict, arn.startswith("arn:aws:wafv2:"), "/webacl/acl" in arn) == ("WAF_ALLOW", True, True)


@pytest.mark.parametrize("spec", [{}, {"endpointConfiguration": {"types": ["REGIONAL"]}}], ids=["default", "written"])
def test_a_regional_endpoint_is_the_default_and_is_public(serve, spec):
    gateway = serve(
        *api(route("GET /a", mock()), stage={"accessLogSettings": {"format": "$context.endpointType"}}, **spec)
    )
    assert gateway.get("/prod/a", {"Host": "api.default.portico.localhost"}).text == "ok"
    assert eventually(lambda: gateway.lines) == ["REGIONAL"]


def test_a_user_pools_caller_has_no_identity_pool(serve, backend):
    service = backend(lambda handler: {"statusCode": 200})
    pools = ["arn:aws:cognito-idp:us-east-1:000000000000:userpool/us-east-1_Club"]
    keys = {"inline": json.dumps(key_set())}
    authorizer = resource("Authorizer", "login", type="COGNITO_USER_POOLS", providerARNs=pools, jwks=keys)
    gateway = serve(*api(route("GET /a", lambda_proxy("f"), **GUARDED), authorizer, function_backend("f", service.url)))
    assert gateway.get("/prod/a", {"Authorization": id_token()}).status == 200
    identity = service.last.json["requestContext"]["identity"]
    assert [value for name, value in identity.items() if name.startswith("cognito")] == [None] * 4
