"""Which requests a REST API logs, and what it says of them."""

import json

import pytest

from harness import eventually
from manifests import api, custom, function_backend, lambda_proxy, mock, policy, resource, route, statement
from test_request_ids import request_id


def test_an_access_log_line_describes_its_request_and_only_its_stage_writes_it(serve):
    """AWS's suite: apigw_access_logs_custom_format, apigw_access_log_group_created_per_stage"""
    names = ["requestId", "httpMethod", "resourcePath", "status", "stage", "identity.sourceIp"]

    def logged(group):
        return {"accessLogSettings": {"format": json.dumps([group, *(f"$context.{name}" for name in names)])}}

    other = resource("Stage", "other", apiRef={"name": "api"}, stageName="beta", **logged("second"))
    gateway = serve(*api(route("GET /oars", mock()), other, stage=logged("first")))
    first, second = (request_id(gateway.get(f"/{stage}/oars")) for stage in ("prod", "beta"))
    eventually(lambda: len(gateway.lines) >= 2)
    assert [json.loads(line) for line in gateway.lines] == [
        ["first", first, "GET", "/oars", "200", "prod", "127.0.0.1"],
        ["second", second, "GET", "/oars", "200", "beta", "127.0.0.1"],
    ]


def test_an_access_log_has_both_paths_and_the_request_id_even_of_a_denied_request(serve, backend):
    """AWS's suite: apigw_stage_access_logs_delivered_to_log_group, apigw_lambda_authorizer_deny_blocks_backend_invocation"""
    service = backend(lambda handler: {"principalId": "ann", "policyDocument": policy(statement("Deny"))})
    login = resource("Authorizer", "login", type="TOKEN", authorizerUri=service.url)
    routes = [route("GET /open", mock()), route("GET /shut", mock(), authorizerRef={"name": "login"})]
    line = " ".join(
        f"$context.{name}" for name in ("requestId", "httpMethod", "path", "resourcePath", "stage", "status")
    )
    gateway = serve(*api(*routes, login, stage={"accessLogSettings": {"format": line}}))
    ids = [gateway.get(f"/prod/{p}", {"Authorization": "t"}).headers["x-amzn-RequestId"] for p in ("open", "shut")]
    eventually(lambda: len(gateway.lines) == 2)
    assert gateway.lines == [f"{ids[0]} GET /prod/open /open prod 200", f"{ids[1]} GET /prod/shut /shut prod 403"]


def test_the_logging_level_chooses_the_requests_that_are_logged_by_id(serve, backend):
    """AWS's suite: apigw_stage_logging_level_error_only, apigateway_execution_logging_to_cloudwatch_positive"""
    crashing = backend(lambda handler: handler.reply(200, {"errorMessage": "x"}, {"X-Amz-Function-Error": "Unhandled"}))
    levels = {"unset": None, "error": "ERROR", "info": "INFO"}
    routes = [route(f"GET /{name}", mock()) for name in levels]
    routes += [route(f"PUT /{name}", lambda_proxy("f")) for name in levels]
    calls = [(method, name) for name in levels for method in ("PUT", "GET")]
    settings = {f"/{name}/{method}": {"loggingLevel": levels[name]} for method, name in calls if levels[name]}
    gateway = serve(*api(*routes, function_backend("f", crashing.url), stage={"methodSettings": settings}))
    ids = {(method, name): request_id(gateway.request(method, f"/prod/{name}")) for method, name in calls}
    eventually(lambda: any(ids["GET", "info"] in line for line in gateway.lines))
    logged = {call: json.loads(line)["status"] for call in calls for line in gateway.lines if ids[call] in line}
    assert logged == {("PUT", "error"): 502, ("PUT", "info"): 502, ("GET", "info"): 200}


def test_a_methods_logging_level_leaves_its_siblings_and_logs_no_body_without_tracing(serve):
    """AWS's suite: apigw_method_level_log_level_overrides_the_stage_wide_level"""
    settings = {"*/*": {"loggingLevel": "ERROR"}, "~1notes/PUT": {"loggingLevel": "INFO"}}
    gateway = serve(*api(route("GET /notes", mock()), route("PUT /notes", mock()), stage={"methodSettings": settings}))
    gateway.get("/prod/notes")
    answer = gateway.request("PUT", "/prod/notes", body={"text": "unlogged"})
    [line] = eventually(lambda: gateway.lines)
    assert answer.headers["x-amzn-RequestId"] in line and "unlogged" not in line


def test_the_error_level_logs_a_malformed_result_and_a_refused_invoke(serve, backend):
    """AWS's suite: obs_apigateway_2_execution_log_level_and_data_trace_gate_delivered_lines"""

    def invoke(handler):
        if handler.call.json["path"] == "/refused":
            return handler.reply(403, {}, {"x-amzn-ErrorType": "AccessDeniedException"})
        return {"statusCode": 200} if handler.call.json["path"] == "/fine" else '"words"'

    members = [route("GET /{p}", lambda_proxy("f")), function_backend("f", backend(invoke).url)]
    gateway = serve(*api(*members, stage={"methodSettings": {"*/*": {"loggingLevel": "ERROR"}}}))
    _, *failed = [gateway.get(f"/prod/{path}") for path in ("fine", "malformed", "refused")]
    eventually(lambda: len(gateway.lines) == 2)
    assert [(line["requestId"], line["status"]) for line in map(json.loads, gateway.lines)] == [
        (failed[0].headers["x-amzn-RequestId"], 502),
        (failed[1].headers["x-amzn-RequestId"], 500),
    ]


@pytest.mark.parametrize("traced", [False, True])
def test_only_data_tracing_logs_the_query_and_each_form_of_the_bodies(serve, backend, traced):
    """AWS's suite: deep_apigateway_1_apigw_methodsetting_logging_level_and_data_trace_gate_execution_logs"""
    origin = backend(lambda handler: {"boat": "skiff"})
    integration = custom("HTTP", origin.url, "sent-$input.params('q')", "got-$input.path('$.boat')", httpMethod="POST")
    settings = {"*/*": {"loggingLevel": "INFO", "dataTraceEnabled": traced}}
    gateway = serve(*api(route("GET /a", integration), stage={"methodSettings": settings}))
    assert gateway.get("/prod/a?q=oar").text == "got-skiff"
    [line] = eventually(lambda: gateway.lines)
    assert [text in line for text in ("oar", "sent-oar", "boat", "got-skiff")] == [traced] * 4
