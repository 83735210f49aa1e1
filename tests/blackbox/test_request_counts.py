"""What a REST API's metrics count."""

from fleet import KEYED
from manifests import api, function_backend, lambda_proxy, mock, policy, resource, route, statement

COUNTS = ["requests_total", "client_errors_total", "server_errors_total", "latency_seconds_count"]
INTEGRATION = "integration_latency_seconds_count"


def counted(gateway, *names, **labels):
    return [gateway.metric(f"portico_{name}", **labels) for name in names]


def test_a_denial_is_a_client_error_and_server_errors_read_zero(serve, backend):
    """AWS's suite: metrics_elbv2_apigw_rest_api_lambda_authorizer_denied_403_counts_4xx_not_5xx"""

    def decide(handler):
        return {"principalId": "ann", "policyDocument": policy(statement(handler.call.json["authorizationToken"]))}

    service = backend(decide)
    login = resource("Authorizer", "login", type="TOKEN", authorizerUri=service.url, authorizerResultTtlInSeconds=0)
    gateway = serve(*api(route("GET /a", mock(), authorizerRef={"name": "login"}), login))
    effects = ["Allow", "Deny", "Deny"]
    assert [gateway.get("/prod/a", {"Authorization": effect}).status for effect in effects] == [200, 403, 403]
    assert (counted(gateway, *COUNTS), len(service.calls)) == ([3, 2, 0, 3], 3)


def test_a_functions_own_500_is_a_server_error_and_client_errors_read_zero(serve, backend):
    """AWS's suite: metrics_elbv2_apigw_rest_api_stage_metrics_count_errors_latency_under_apiname_stage"""
    service = backend(lambda handler: {"statusCode": int(handler.call.json["path"][1:])})
    gateway = serve(*api(route("GET /{status}", lambda_proxy("f")), function_backend("f", service.url)))
    for status in (200, 200, 500):
        gateway.get(f"/prod/{status}")
    assert counted(gateway, *COUNTS, INTEGRATION) == [3, 0, 1, 3, 3]


def test_a_route_counts_from_when_its_metrics_are_enabled_and_the_stage_counts_on(serve):
    """AWS's suite: apigw_method_metrics_reach_cloudwatch_only_when_detailed_metrics_are_enabled"""
    routes = [route("GET /a", mock()), route("GET /keyed", mock(), **KEYED)]
    gateway = serve(*api(*routes))
    assert [gateway.get(f"/prod/{name}").status for name in ("a", "a", "keyed")] == [200, 200, 403]
    assert counted(gateway, "requests_total", "client_errors_total", "route_requests_total") == [3, 1, None]
    gateway.reload(*api(*routes, stage={"methodSettings": {"*/*": {"metricsEnabled": True}}}))
    gateway.get("/prod/a")
    assert counted(gateway, "requests_total", "route_requests_total") == [4, 1]


def test_a_route_named_with_an_escaped_slash_has_all_five_metrics_and_its_sibling_none(serve, backend):
    """AWS's suite: obs_apigateway_3_per_method_metrics_only_for_the_enabled_method"""
    service = backend(lambda handler: {"statusCode": 200})
    routes = [route(f"GET /{name}", lambda_proxy("f")) for name in ("loud", "quiet")]
    stage = {"methodSettings": {"~1loud/GET": {"metricsEnabled": True}}}
    gateway = serve(*api(*routes, function_backend("f", service.url), stage=stage))
    for name in ("loud", "quiet", "quiet"):
        gateway.get(f"/prod/{name}")
    names = [f"route_{name}" for name in (*COUNTS, INTEGRATION)]
    assert counted(gateway, *names, route="GET /loud") == [1, 0, 0, 1, 1]
    assert counted(gateway, *names, route="GET /quiet") == [None] * 5


def test_hits_and_misses_add_up_across_a_flush(serve, backend):
    """AWS's suite: obs_apigateway_1_cache_hit_miss_metrics_track_flush_uncached_stage_has_none"""
    service = backend(lambda handler: {"statusCode": 200})
    members = [route("GET /a", lambda_proxy("f")), function_backend("f", service.url)]
    stage = {"cacheClusterEnabled": True, "methodSettings": {"a/GET": {"cachingEnabled": True}}}
    gateway = serve(*api(*members, stage=stage))
    for _ in range(3):
        gateway.get("/prod/a")
    gateway.reload(*api(*members, stage=stage | {"cacheFlushToken": "again"}))
    gateway.get("/prod/a")
    assert counted(gateway, "requests_total", "cache_hits_total", "cache_misses_total") == [4, 2, 2]
    assert len(service.calls) == 2


def test_a_mock_has_an_integration_latency_and_an_uncached_stage_has_cache_counts_of_zero(serve):
    """AWS publishes none of the three."""
    gateway = serve(*api(route("GET /a", mock())))
    gateway.get("/prod/a")
    assert counted(gateway, INTEGRATION, "cache_hits_total", "cache_misses_total") == [1, 0, 0]
