"""`portico invoke`, beside AWS's TestInvokeMethod and TestInvokeAuthorizer."""

import json

import pytest

from manifests import api, function_backend, lambda_proxy, mock, policy, resource, route, statement
from stack_templates import method, stack
from test_access import IAM, service_authorizer
from test_invoke import invoke as invoke
from test_tokens import GUARDED


def outcome(finished):
    result = json.loads(finished.stdout)
    return result["status"], result["body"]


def test_a_stack_that_deploys_nothing_can_be_invoked(invoke, backend):
    """AWS's suite: deploy_cdk_lambdarestapi_deploy_false_test_invoke_returns_function_response"""
    template = json.loads(stack(Get=method(uri=backend().url)))
    assert outcome(invoke([template], "-o", "json")) == (200, "ok")


def test_a_mocks_rendered_body_is_among_the_timed_steps(invoke):
    """AWS's suite: test_invoke_method_captures_latency_and_log_server_side"""
    manifests = api(route("GET /", mock("dear $input.params('to')")))
    result = json.loads(invoke(manifests, "--path", "/?to=Kit", "-o", "json").stdout)
    assert (result["status"], result["body"], result["steps"][-1]["detail"]) == (200, "dear Kit", "dear Kit")
    assert all(step["ms"] >= 0 for step in result["steps"])


def test_a_function_gets_the_headers_query_and_body_and_its_result_is_shown(invoke, backend):
    """AWS's suite: test_invoke_method_lambda_proxy_round_trips_headers_query_body. AWS keeps the case of `X-Crop`."""
    service = backend(lambda handler: {"statusCode": 201, "headers": {"X-Crop": "pear"}, "body": "planted"})
    manifests = api(route("POST /trees", lambda_proxy("f")), function_backend("f", service.url))
    finished = invoke(manifests, "--path", "/trees?row=4", "-H", "X-Hand: Kit", "-d", "sapling", "-o", "json")
    assert outcome(finished) == (201, "planted")
    assert "x-crop" in finished.stdout
    event = service.last.json
    assert (event["queryStringParameters"], event["body"]) == ({"row": "4"}, "sapling")
    assert ("X-Hand", "Kit") in event["headers"].items()


def test_an_api_whose_default_endpoint_is_off_can_be_invoked(invoke):
    """AWS's suite: cfn_apigateway_resource_retained_path_replacement_then_not_found"""
    assert outcome(invoke(api(route("GET /", mock()), disableExecuteApiEndpoint=True), "-o", "json")) == (200, "ok")


def test_an_iam_route_can_be_invoked_without_a_signature_and_still_validates(invoke):
    """AWS's suite: deploy_cdk_restapi_request_validator_model_rejects_invalid_body_test_invoke"""
    checked = {"requestModels": {"application/json": "Seed"}, "requestValidator": {"validateRequestBody": True}}
    model = resource("Model", "seed", name="Seed", schema={"required": ["kind"]})
    manifests = api(route("POST /", mock(), **IAM, **checked), model)
    outcomes = [outcome(invoke(manifests, "-d", body, "-o", "json")) for body in ('{"kind": "rye"}', "{}")]
    assert outcomes == [(200, "ok"), (400, '{"message": "Invalid request body"}')]


def test_any_is_a_method_that_can_be_invoked(invoke, backend):
    """AWS's suite: sam_apigw_proxy_integration_malformed_response_rejected"""
    service = backend(lambda handler: {"body": handler.call.json["httpMethod"]})
    manifests = api(route("ANY /{rest+}", lambda_proxy("f")), function_backend("f", service.url))
    assert outcome(invoke(manifests, "-X", "ANY", "--path", "/a/b", "-o", "json")) == (200, "ANY")


def test_a_methods_authorizer_is_run(invoke, backend):
    """AWS skips it: e2e_authorizer_protected_method_consequence, in its suite."""
    manifests = api(route("GET /", mock(), **GUARDED), service_authorizer(backend().url))
    assert outcome(invoke(manifests, "-o", "json")) == (401, '{"message":"Unauthorized"}')


@pytest.mark.parametrize("effect", ["Allow", "Deny"])
def test_an_authorizer_tested_alone_shows_its_principal_and_policy(invoke, backend, effect):
    """AWS's suite: test_invoke_authorizer_request_type_header_allow_and_deny"""
    rules = policy(statement(effect, ["*", "arn:aws:execute-api:*:*:*/*/GET/orchard"]))
    service = backend(lambda handler: {"principalId": "gardener", "policyDocument": rules})
    manifests = api(route("GET /", mock(), **GUARDED), service_authorizer(service.url))
    printed = invoke(manifests, "--authorizer-only", "-H", "Authorization: t", "-o", "json").stdout
    assert [word for word in ("gardener", "GET/orchard", effect) if word not in printed] == []
