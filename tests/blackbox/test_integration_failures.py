"""A REST API's answer when a role, a function or an authorizer cannot be used."""

import pytest

from harness import eventually
from manifests import (
    api,
    custom,
    function_backend,
    function_uri,
    lambda_proxy,
    mock,
    policy,
    resource,
    route,
    statement,
)
from test_aws_services import ROLE, SERVICE, security_token_service
from test_lambda import PYTHON

INTERNAL_ERROR = '{"message": "Internal server error"}'
PATIENT_HANDLER = """
import os, time
def handle(event, context):
    if event["path"] == "/hasty":
        while not os.path.exists(os.environ["FOLDER"] + "/release"):
            time.sleep(0.01)
        open(os.environ["FOLDER"] + "/finished", "w").close()
    return {"statusCode": 200}
"""


def refusing(status, kind):
    """A script that refuses as Lambda does."""
    return lambda handler: handler.reply(status, {"Message": "no"}, {"x-amzn-ErrorType": kind})


def error(answer):
    return answer.status, answer.headers["x-amzn-ErrorType"], answer.text


@pytest.mark.parametrize(
    ("name", "status", "kind"),
    [
        ("f", 403, "AccessDeniedException"),
        ("gone", 404, "ResourceNotFoundException"),
        ("f:gone", 404, "ResourceNotFoundException"),
        ("f", 429, "TooManyRequestsException"),
    ],
    ids=["denied", "no function", "no alias", "throttled"],
)
def test_an_invocation_that_lambda_refuses_is_a_500(serve, backend, name, status, kind):
    """understudy's capture APIGW1-15; AWS's suite: apigw_wrong_lambda_arn_integration_negative,
    apigw_integration_lambda_alias_mismatch_negative, apigw_lambda_invoke_throttled_returns_default_integration_failure"""
    service = backend(refusing(status, kind))
    answer = serve(*api(route("GET /a", lambda_proxy(name))), env={"AWS_ENDPOINT_URL": service.url}).get("/prod/a")
    assert (error(answer), len(service.calls)) == ((500, "InternalServerErrorException", INTERNAL_ERROR), 1)


@pytest.mark.parametrize(
    "uri",
    [
        function_uri("f"),
        f"{SERVICE}:s3:path/attic/deed",
        f"{SERVICE}:dynamodb:action/Scan",
        f"{SERVICE}:sns:action/ListTopics",
    ],
    ids=["lambda", "s3", "dynamodb", "sns"],
)
def test_a_role_that_cannot_be_assumed_is_a_500_and_the_service_is_not_called(serve, backend, uri):
    """AWS's suite: cfn_apigw_role_missing_trust_principal_negative, iam_role_wrong_trust_principal_apigateway_negative"""
    denial = "<ErrorResponse><Error><Code>AccessDenied</Code><Message>no</Message></Error></ErrorResponse>"
    service = backend(lambda handler: handler.reply(403, denial, {"Content-Type": "text/xml"}))
    integration = custom("AWS", uri, request="{}", httpMethod="POST", credentials=ROLE)
    gateway = serve(*api(route("GET /a", integration)), env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.get("/prod/a").status == 500
    assert {b"Action=AssumeRole" in call.body for call in service.calls} == {True}


def test_a_role_that_was_refused_is_asked_for_again(serve, backend):
    """AWS's suite: apigateway_s3_role_trust_policy_missing_negative"""
    service = backend(lambda handler: handler.reply(403))
    integration = custom("AWS", f"{SERVICE}:s3:path/attic/deed", httpMethod="GET", credentials=ROLE)
    gateway = serve(*api(route("GET /a", integration)), env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.get("/prod/a").status == 500
    service.script = security_token_service
    eventually(lambda: gateway.get("/prod/a").status == 200)


@pytest.mark.parametrize("refused", ["assumption", "invocation"])
def test_an_authorizer_whose_role_is_refused_is_a_500(serve, backend, refused):
    """AWS's suite: apigw_authorizer_invoke_role_missing_trust_negative, and ..._missing_invoke_permission_negative"""

    def services(handler):
        step = "invocation" if "/functions/" in handler.call.path else "assumption"
        if step == refused:
            return handler.reply(403)
        allowed = {"principalId": "ann", "policyDocument": policy(statement("Allow"))}
        return allowed if step == "invocation" else security_token_service(handler)

    service = backend(services)
    login = resource(
        "Authorizer", "login", type="TOKEN", authorizerUri=function_uri("login"), authorizerCredentials=ROLE
    )
    guarded = route("GET /a", mock(), authorizerRef={"name": "login"})
    gateway = serve(*api(guarded, login), env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.get("/prod/a", {"Authorization": "token"}).status == 500
    assert any("/functions/" in call.path for call in service.calls) == (refused == "invocation")


def test_an_authorizer_that_may_not_be_invoked_is_a_configuration_error(serve, backend):
    """AWS's suite: apigw_lambda_authorizer_missing_permission_negative"""
    service = backend(refusing(403, "AccessDeniedException"))
    login = resource("Authorizer", "login", type="TOKEN", authorizerUri=function_uri("login"))
    guarded = route("GET /a", mock(), authorizerRef={"name": "login"})
    answer = serve(*api(guarded, login), env={"AWS_ENDPOINT_URL": service.url}).get("/prod/a", {"Authorization": "t"})
    assert len(service.calls) == 1
    assert (answer.status, answer.headers["x-amzn-ErrorType"], answer.json) == (
        500,
        "AuthorizerConfigurationException",
        {"message": None},
    )


def test_a_function_runs_to_its_end_after_the_gateway_has_timed_out(serve, function, tmp_path):
    """understudy's capture APIGW1-10; AWS's suite: apigw_integration_timeout_maps_to_504_and_does_not_cancel_the_lambda"""
    (tmp_path / "patient.py").write_text(PATIENT_HANDLER)
    url = function(*PYTHON, "patient.handle", flags=["--concurrency", "1"], PYTHONPATH=tmp_path, FOLDER=tmp_path)
    routes = [route("GET /warm", lambda_proxy("f")), route("GET /hasty", lambda_proxy("f", timeoutInMillis=2000))]
    gateway = serve(*api(*routes, function_backend("f", url)))
    assert gateway.get("/prod/warm").status == 200
    assert error(gateway.get("/prod/hasty")) == (
        504,
        "InternalServerErrorException",
        '{"message": "Endpoint request timed out"}',
    )
    (tmp_path / "release").touch()
    eventually((tmp_path / "finished").exists)
