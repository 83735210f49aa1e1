"""An HTTP API's own errors and limits, and how they are counted."""

import threading

import pytest

from harness import eventually
from http_apis import hosted as hosted
from http_apis import simple_authorizer
from manifests import api, lambda_proxy, proxy, route
from test_integration_failures import refusing
from test_request_counts import counted
from test_tokens import GUARDED


def error(answer):
    assert (answer.headers["Content-Type"], answer.headers["x-amzn-ErrorType"]) == ("application/json", None)
    return answer.status, answer.text


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_a_function_slower_than_the_shortest_timeout_is_unavailable(hosted, cleanup, version):
    """understudy's capture APIGW2-10; AWS's suite: xsvc_apigatewayv2_3_http_api_integration_timeout_50ms_rejected_503"""
    release = threading.Event()
    slow = route("GET /a", lambda_proxy("f", timeoutInMillis=50, payloadFormatVersion=version))
    gateway, _ = hosted(slow, script=lambda handler: release.wait(60) and "late")
    cleanup(release.set)
    assert error(gateway.get("/prod/a")) == (503, '{"message":"Service Unavailable"}')


def test_an_invocation_that_lambda_denies_is_a_500_and_counts_as_a_server_error(hosted):
    """understudy's capture APIGW2-11; AWS's suite: http_api_missing_invoke_permission_rejected_as_5xx_metric"""
    gateway, _ = hosted(route("GET /a", lambda_proxy("f")), script=refusing(403, "AccessDeniedException"))
    assert error(gateway.get("/prod/a")) == (500, '{"message":"Internal Server Error"}')
    assert counted(gateway, "requests_total", "client_errors_total", "server_errors_total") == [1, 0, 1]


def test_an_event_that_is_too_large_for_lambda_is_a_413(hosted):
    """understudy's capture APIGW2-10."""
    gateway, _ = hosted(route("POST /a", lambda_proxy("f")), script=refusing(413, "RequestTooLargeException"))
    answer = gateway.post("/prod/a", b"x" * 6_500_000, {"Content-Type": "text/plain"})
    assert error(answer) == (413, '{"message":"Request Entity Too Large"}')


def test_a_proxied_body_may_be_10_mib_and_one_byte_more_never_leaves(hosted, backend):
    """understudy's capture APIGW2-10; AWS's suite: deep_apigatewayv2_2_enforce_payload_10mib_limit_413_not_delivered"""
    origin, limit = backend(), 10 * 1024 * 1024
    gateway, service = hosted(
        route("PUT /a", proxy(origin.url + "/store?grant=a%2Fb")), route("POST /a", lambda_proxy("f"))
    )
    for method in ("PUT", "POST"):
        refused = gateway.request(method, "/prod/a", body=bytes(limit + 1))
        assert error(refused) == (413, '{"message":"Request Entity Too Large"}')
    assert origin.calls == service.calls == []
    assert gateway.request("PUT", "/prod/a", body=bytes(limit)).status == 200
    assert (origin.last.target, len(origin.last.body)) == ("/store?grant=a%2Fb", limit)


def test_a_result_just_under_lambdas_limit_passes_whole(hosted):
    """AWS's suite: http_api_integration_response_passthrough_and_payload_format_multi_value_headers"""
    body = "ebb flow " * 660_000
    gateway, _ = hosted(route("GET /a", lambda_proxy("f")), script=lambda handler: {"statusCode": 200, "body": body})
    answer = gateway.get("/prod/a")
    assert (answer.headers["Content-Length"], answer.text == body) == (str(len(body)), True)


def test_a_head_that_is_too_large_is_a_431(hosted):
    """understudy's capture APIGW2-10."""
    answer = hosted(route("GET /a", lambda_proxy("f")))[0].get("/prod/a", {"X-Pad": "x" * 24_000})
    assert (answer.status, answer.json) == (431, {"message": "Request Header Fields Too Large"})


def test_a_route_keys_throttle_spares_other_routes_and_ends_with_its_setting(serve, backend):
    """AWS's suite: route_throttling_returns_429_while_twin_route_serves"""
    origin = backend()
    routes = [route(f"GET /{name}", proxy(origin.url)) for name in ("a", "b")]
    stage = {"defaultRouteSettings": {"throttlingRateLimit": 300, "throttlingBurstLimit": 100}}
    tight = {"routeSettings": {"GET /a": {"throttlingRateLimit": 0.0001, "throttlingBurstLimit": 1}}}
    gateway = serve(*api(*routes, kind="HttpApi", stage=stage | tight))
    answers = [gateway.get(f"/prod/{name}") for name in "abab"]
    assert ([answer.status for answer in answers], len(origin.calls)) == ([200, 200, 429, 200], 3)
    assert "Too Many Requests" in answers[2].text
    gateway.reload(*api(*routes, kind="HttpApi", stage=stage))
    assert [gateway.get("/prod/a").status for _ in range(3)] == [200] * 3


def test_a_route_throttled_to_zero_counts_client_errors_and_spares_its_neighbour(hosted):
    """AWS's suite: http_api_route_throttle_zero_rejected_429_counted_in_4xx"""
    stage = {"routeSettings": {"GET /shut": {"throttlingRateLimit": 0, "throttlingBurstLimit": 0}}}
    gateway, service = hosted(route("GET /shut", lambda_proxy("f")), route("GET /a", lambda_proxy("f")), stage=stage)
    assert [gateway.get(f"/prod/{path}").status for path in ("shut", "a", "shut")] == [429, 200, 429]
    assert counted(gateway, "requests_total", "client_errors_total", "server_errors_total") == [3, 2, 0]
    assert len(service.calls) == 1


def test_an_authorizers_refusal_has_a_latency_and_no_integration_latency(hosted):
    """AWS's suite: metrics_elbv2_apigw_http_api_authorizer_forbidden_403_counts_lowercase_4xx_under_apiid"""

    def functions(handler):
        event = handler.call.json
        return {"isAuthorized": event["identitySource"] == ["pilot"]} if "routeArn" in event else {"statusCode": 500}

    gateway, _ = hosted(route("GET /a", lambda_proxy("f"), **GUARDED), simple_authorizer(), script=functions)
    assert [gateway.get("/prod/a", {"X-Pass": rank}).status for rank in ("pilot", "cook", "cook")] == [500, 403, 403]
    assert counted(gateway, "client_errors_total", "server_errors_total") == [2, 1]
    assert counted(gateway, "latency_seconds_count", "integration_latency_seconds_count") == [3, 1]


def test_a_request_that_matches_no_route_is_logged_and_counted_under_its_stage_alone(hosted):
    """AWS neither logs nor counts it: http_api_count_and_4xx_metrics_carry_the_apiid_stage_dimensions, in its suite."""
    stage = {"accessLogSettings": {"format": "$context.status"}, "defaultRouteSettings": {"metricsEnabled": True}}
    gateway, _ = hosted(route("GET /a", lambda_proxy("f")), stage=stage)
    for path in ("a", "b"):
        gateway.get(f"/prod/{path}")
    eventually(lambda: sorted(gateway.lines) == ["200", "404"])
    assert counted(gateway, "requests_total", "client_errors_total", api="api", stage="prod") == [2, 1]
    assert counted(gateway, "route_requests_total", "route_latency_seconds_count", route="GET /a") == [1, 1]
