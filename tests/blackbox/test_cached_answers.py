"""What the response cache and the authorizer cache keep, and for how long."""

from itertools import count

import pytest

from harness import eventually
from manifests import api, custom, function_backend, lambda_proxy, mock, policy, resource, route, statement
from test_cache import FRESH, caching


def numbering(backend):
    numbers = count(1)
    return backend(lambda handler: {"turn": next(numbers)})


@pytest.mark.parametrize("kind", ["HTTP", "AWS_PROXY"])
def test_templated_and_lambda_answers_are_cached_until_a_flush(serve, backend, kind):
    """AWS's suite: apigw_stage_cache_serves_a_stale_body_until_flush_invalidates_it, flush_stage_cache_bypasses_ttl"""
    turns = count(1)
    origin = backend(lambda handler: {"statusCode": 200, "body": f"turn {next(turns)}"})
    integration = custom(kind, origin.url, response="$input.path('$.body')") if kind == "HTTP" else lambda_proxy("f")

    def manifests(token):
        settings = {"/~1a/GET": {"cachingEnabled": True}, "*/*": {"cachingEnabled": False}}
        stage = {"cacheClusterEnabled": True, "cacheFlushToken": token, "methodSettings": settings}
        return api(route("GET /a", integration), function_backend("f", origin.url), stage=stage)

    gateway = serve(*manifests("1"))
    assert [gateway.get("/prod/a").text for _ in range(2)] == ["turn 1"] * 2
    gateway.reload(*manifests("2"))
    assert [gateway.get("/prod/a").text for _ in range(2)] == ["turn 2"] * 2


def test_a_hit_renders_the_response_template_for_its_own_request(serve, backend):
    """AWS's suite: deep_apigateway_1_apigw_methodsetting_cache_ttl_expiry_and_flush_eviction"""
    template = "$input.path('$.turn') $context.requestId"
    rendered = route("GET /a", custom("HTTP", numbering(backend).url, response=template, httpMethod="GET"))
    gateway = serve(*api(rendered, stage={"cacheClusterEnabled": True}))
    answers = [gateway.get("/prod/a") for _ in range(2)]
    assert [answer.text for answer in answers] == [f"1 {answer.headers['x-amzn-RequestId']}" for answer in answers]


def test_a_mock_on_a_cached_stage_shows_each_request_its_own_id(serve):
    """AWS's suite: flush_stage_cache_bypasses_ttl"""
    gateway = serve(*api(route("GET /a", mock("$context.requestId")), stage={"cacheClusterEnabled": True}))
    answers = [gateway.get("/prod/a") for _ in range(2)]
    assert [answer.text for answer in answers] == [answer.headers["x-amzn-RequestId"] for answer in answers]


def test_each_method_keeps_its_entries_for_its_own_time(serve, backend):
    """AWS's suite: deep_apigateway_1_apigw_methodsetting_cache_ttl_expiry_and_flush_eviction"""
    integration = custom("HTTP", numbering(backend).url, httpMethod="GET")
    times = {"brief": 1, "lasting": 600}
    settings = {f"/{name}/GET": {"cachingEnabled": True, "cacheTtlInSeconds": ttl} for name, ttl in times.items()}
    routes = [route(f"GET /{name}", integration) for name in times]
    gateway = serve(*api(*routes, stage={"cacheClusterEnabled": True, "methodSettings": settings}))
    lasting, brief = gateway.get("/prod/lasting").body, gateway.get("/prod/brief").body
    eventually(lambda: gateway.get("/prod/brief").body != brief)
    assert gateway.get("/prod/lasting").body == lasting


def test_an_unsigned_invalidation_is_refused_as_a_missing_token(serve, backend):
    """AWS's suite: deep_apigateway_1_apigw_methodsetting_unauthorized_cache_control_strategies"""
    settings = {"*/*": {"unauthorizedCacheControlHeaderStrategy": "FAIL_WITH_403"}}
    answer = serve(*caching(backend(), settings=settings)).get("/prod/a", FRESH)
    assert (answer.status, answer.headers["x-amzn-ErrorType"]) == (403, "MissingAuthenticationTokenException")


def test_an_invalidation_that_is_open_to_all_has_no_warning(serve, backend):
    """AWS's suite: deep_apigateway_1_apigw_methodsetting_unauthorized_cache_control_strategies"""
    gateway = serve(*caching(numbering(backend), settings={"*/*": {"requireAuthorizationForCacheControl": False}}))
    answers = [gateway.get("/prod/a", headers) for headers in ({}, FRESH, {})]
    assert [(answer.json["turn"], answer.headers["Warning"]) for answer in answers] == [(1, None), (2, None), (2, None)]


def test_an_authorizers_context_is_kept_for_its_ttl_and_no_longer(serve, backend):
    """AWS's suite: authorizer_ttl_caches_result_within_window"""
    turns = count()
    allowed = {"principalId": "ann", "policyDocument": policy(statement("Allow"))}
    service = backend(lambda handler: allowed | {"context": {"turn": next(turns)}})
    login = resource("Authorizer", "login", type="TOKEN", authorizerUri=service.url, authorizerResultTtlInSeconds=1)
    gateway = serve(*api(route("GET /a", mock("$context.authorizer.turn"), authorizerRef={"name": "login"}), login))

    def turn():
        return int(gateway.get("/prod/a", {"Authorization": "t"}).text)

    eventually(lambda: turn() == turn())
    first = turn()
    eventually(lambda: turn() > first)
