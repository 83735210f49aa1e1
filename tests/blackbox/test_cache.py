"""The response cache."""

import gzip
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from fleet import KEYED, holding, key, plan, quota, statuses, store
from harness import eventually
from manifests import api, policy, proxy, route, statement

FRESH = {"Cache-Control": "max-age=0"}
WARNING = "199 Cache-control headers were ignored because the caller was unauthorized."


@pytest.fixture
def origin(backend):
    """Numbers its answers. The query can ask for a status, a size or a cookie."""
    numbers = count(1)

    def script(handler):
        query = {name: values[0] for name, values in handler.call.query.items()}
        body = f"answer {next(numbers)}".ljust(int(query.get("size", 0)))
        headers = {"X-Origin": "yes", **({"Set-Cookie": "id=1"} if "cookie" in query else {})}
        handler.reply(int(query.get("status", 200)), body, headers)

    return backend(script)


@pytest.fixture(params=["MEMORY", "REDIS"])
def cached(request, serve, redis):
    """Serves manifests with their caches in each kind of store."""
    flags = store(redis().url) if request.param == "REDIS" else []

    def start(manifests):
        manifests[1]["spec"]["cacheStore"] = request.param
        return serve(*manifests, flags=flags)

    start.kind = request.param
    return start


def caching(origin, *members, settings=None, stage=None, integration=None, route_spec=None, **spec):
    stage = {"cacheClusterEnabled": True, "methodSettings": settings or {}, **(stage or {})}
    everything = route("ANY /{name}", proxy(origin.url, **(integration or {})), **(route_spec or {}))
    return api(everything, *members, stage=stage, **spec)


def is_cached(gateway, target, method="GET", headers=None):
    first, second = (gateway.request(method, target, headers) for _ in range(2))
    return first.body == second.body


def test_a_hit_has_the_backends_answer_and_its_own_request_id(cached, origin):
    gateway = cached(caching(origin))
    first, second = gateway.get("/prod/a?status=203"), gateway.get("/prod/a")
    assert (second.status, second.text, second.headers["X-Origin"]) == (203, "answer 1", "yes")
    assert first.headers["x-amzn-RequestId"] != second.headers["x-amzn-RequestId"]
    assert [gateway.metric(f"portico_cache_{name}_total") for name in ("hits", "misses")] == [1, 1]


def test_what_is_never_cached(serve, origin):
    stream = route("GET /stream", proxy(origin.url, responseTransferMode="STREAM"))
    gateway = serve(*caching(origin, stream))
    for target in ("a?status=404", "b?status=500", "c?status=206", "d?cookie=1", f"e?size={2**20 + 1}", "stream"):
        assert not is_cached(gateway, f"/prod/{target}"), target
    assert is_cached(gateway, f"/prod/f?size={2**20}")


def test_settings_choose_routes_and_other_methods_must_be_named(serve, origin):
    routes = [route(name, proxy(origin.url)) for name in ("GET /off", "GET /zero", "GET /search", "POST /search")]
    settings = {
        "*/*": {"cachingEnabled": True},
        "/off/GET": {"cachingEnabled": False},
        "/zero/GET": {"cacheTtlInSeconds": 0},
        "/search/POST": {"cachingEnabled": True},
    }
    gateway = serve(*caching(origin, *routes, settings=settings))
    calls = [("GET", "a"), ("POST", "a"), ("GET", "off"), ("GET", "zero"), ("POST", "search")]
    assert [is_cached(gateway, f"/prod/{name}", method) for method, name in calls] == [True, False, False, False, True]
    assert gateway.get("/prod/search").body != gateway.request("POST", "/prod/search").body


def test_entries_expire(cached, origin):
    gateway = cached(caching(origin, settings={"*/*": {"cacheTtlInSeconds": 1}}))
    eventually(lambda: is_cached(gateway, "/prod/a"))
    first = gateway.get("/prod/a").body
    eventually(lambda: gateway.get("/prod/a").body != first)


def test_the_key_has_the_named_parameters_the_path_and_what_is_accepted(serve, origin):
    parameters = ["method.request.querystring.q", "method.request.header.Tenant"]
    gateway = serve(*caching(origin, integration={"cacheKeyParameters": parameters, "cacheNamespace": "all"}))
    requests = [(target, {}) for target in ("a", "b", "a?q=", "a?q=1", "a?q=2&q=1")]
    requests += [
        ("a", {name: value}) for name, value in [("Tenant", "1"), ("Accept", "a/b"), ("Accept-Encoding", "br")]
    ]
    for _ in range(2):
        answers = [gateway.get(f"/prod/{target}", headers).text for target, headers in requests]
        assert answers == [f"answer {number}" for number in range(1, 9)]
    assert gateway.get("/prod/a?other=1", {"Other": "1"}).text == "answer 1"


def test_tenants_share_nothing(cached, origin):
    other = caching(origin, namespace="other", stage={"cacheStore": cached.kind})
    gateway = cached(caching(origin) + other)
    hosts = [{"Host": f"api.{namespace}.portico.localhost"} for namespace in ("default", "other")]
    assert [gateway.get("/prod/a", host).text for host in hosts * 2] == ["answer 1", "answer 2"] * 2


def test_a_flush_a_revision_or_a_variable_empties_the_cache(cached, origin):
    gateway, stage = cached(caching(origin)), {"cacheStore": cached.kind}
    assert gateway.get("/prod/a").text == "answer 1"
    for number, change in [(1, {"description": "x"}), (2, {"cacheFlushToken": "1"}), (3, {"variables": {"a": "b"}})]:
        stage |= change
        gateway.reload(*caching(origin, stage=stage))
        assert gateway.get("/prod/a").text == f"answer {number}"
    gateway.reload(*caching(origin, route("GET /new", proxy(origin.url)), stage=stage))
    assert gateway.get("/prod/a").text == "answer 4"


@pytest.mark.usefixtures("within_one_day")
def test_keys_and_quotas_come_before_the_cache_and_compression_after(serve, origin):
    members = [plan(quota=quota(3)), *key("ann")]
    gateway = serve(*caching(origin, *members, route_spec=KEYED, minimumCompressionSize=0))
    headers = {**holding("ann"), "Accept-Encoding": "gzip"}
    assert [gzip.decompress(gateway.get("/prod/a", headers).body) for _ in range(2)] == [b"answer 1"] * 2
    assert gateway.get("/prod/a", {"Accept-Encoding": "gzip"}).status == 403
    assert statuses(gateway, 2, headers=headers) == {200: 1, 429: 1}


@pytest.mark.parametrize(
    ("strategy", "status", "warning"),
    [(None, 200, WARNING), ("SUCCEED_WITHOUT_RESPONSE_HEADER", 200, None), ("FAIL_WITH_403", 403, None)],
)
def test_a_caller_who_may_not_invalidate(serve, origin, strategy, status, warning):
    settings = {"*/*": {"unauthorizedCacheControlHeaderStrategy": strategy}} if strategy else {}
    gateway = serve(*caching(origin, settings=settings))
    for _ in range(2):
        answer = gateway.get("/prod/a", FRESH)
        assert (answer.status, answer.headers["Warning"]) == (status, warning)
        assert "Warning" not in gateway.get("/prod/a").headers
    assert len(origin.calls) == 1


def test_invalidation_by_policy_or_for_everyone(cached, origin):
    invalidate = statement("Allow", "execute-api:/*/GET/a", "execute-api:InvalidateCache", Principal="*")
    rules = policy(statement("Allow", Principal="*"), invalidate)
    settings = {"/open/GET": {"requireAuthorizationForCacheControl": False}}
    gateway = cached(caching(origin, route("GET /open", proxy(origin.url)), settings=settings, policy=rules))
    for name, refreshed in [("a", True), ("b", False), ("open", True)]:
        first, second, third = (gateway.get(f"/prod/{name}", headers).body for headers in ({}, FRESH, {}))
        assert (first != second, third) == (refreshed, second), name
    assert gateway.get("/prod/a?status=404", FRESH).status == 404
    assert gateway.get("/prod/a?status=410").status == 410


@pytest.mark.parametrize("status", [200, 500])
def test_concurrent_misses_are_merged_and_do_not_queue_behind_failures(serve, backend, status):
    release, together = threading.Event(), threading.Barrier(7, timeout=25)

    def script(handler):
        release.wait(25) if handler.call is origin.calls[0] else together.wait()
        handler.reply(status, "slow")

    origin = backend(script)
    gateway = serve(*caching(origin), flags=["--workers", "2"])
    with ThreadPoolExecutor(8) as pool:
        answers = [pool.submit(gateway.get, "/prod/a") for _ in range(8)]
        eventually(lambda: origin.calls and gateway.metric("portico_connections") >= 8)
        release.set()
        assert [(answer.result().status, answer.result().text) for answer in answers] == [(status, "slow")] * 8
    assert len(origin.calls) == (1 if status == 200 else 8)


def test_a_stage_keeps_to_its_size(cached, origin):
    gateway = cached(caching(origin, stage={"cacheClusterSize": "0.0001"}))
    assert all(is_cached(gateway, f"/prod/{number}?size=30000") for number in range(6))
    assert not is_cached(gateway, "/prod/large?size=100000")
    kept = [gateway.get(f"/prod/{number}?status=404").status == 200 for number in range(6)]
    assert (sum(kept), kept[-1]) == (3, True)


def test_a_greedy_tenant_evicts_only_its_own_entries(serve, origin):
    gateway = serve(*caching(origin), *caching(origin, namespace="greedy"), flags=["--max-cache-bytes", "100000"])
    modest, greedy = ({"Host": f"api.{namespace}.portico.localhost"} for namespace in ("default", "greedy"))
    first = gateway.get("/prod/a?size=20000", modest).body
    assert all(is_cached(gateway, f"/prod/{number}?size=20000", headers=greedy) for number in range(10))
    assert sum(gateway.get(f"/prod/{number}?status=404", greedy).status == 200 for number in range(10)) == 3
    assert gateway.get("/prod/a", modest).body == first


@pytest.mark.parametrize("encrypted", [False, True])
def test_gateways_share_entries_in_redis(serve, redis, origin, tmp_path, encrypted):
    server, secret = redis(), tmp_path / "secret"
    secret.write_text("s" * 32)
    manifests = caching(origin, settings={"*/*": {"cacheDataEncrypted": encrypted}}, stage={"cacheStore": "REDIS"})
    first, second = (serve(*manifests, flags=[*store(server.url), "--fleet-secret-file", secret]) for _ in range(2))
    assert first.get("/prod/a").text == second.get("/prod/a").text == "answer 1"
    [entry] = server("KEYS", "portico:v1:cache:{default/api}:" + "?" * 64).split()
    assert ("answer 1" in server("GET", entry)) != encrypted
    server("SETRANGE", entry, 0, "damage")
    assert second.get("/prod/a").text == first.get("/prod/a").text == "answer 2"
    keyless = serve(*manifests, flags=store(server.url))
    assert keyless.get("/prod/a").text == ("answer 3" if encrypted else "answer 2")
    server.kill()
    assert statuses(first, 2) == {200: 2}
    assert not is_cached(first, "/prod/a")


@pytest.mark.parametrize("use", [False, True])
def test_a_canary_uses_the_cache_only_if_told_to_and_never_the_stages_entries(serve, origin, use):
    gateway = serve(*caching(origin))
    assert gateway.get("/prod/a").text == "answer 1"
    gateway.reload(*caching(origin, stage={"canarySettings": {"percentTraffic": 100, "useStageCache": use}}))
    assert [gateway.get("/prod/a").text for _ in range(2)] == ["answer 2", "answer 2" if use else "answer 3"]


def test_a_hit_on_an_http_api_is_mapped_for_its_own_request(serve, backend):
    origin = backend()
    integration = proxy(origin.url, responseParameters={"200": {"overwrite:header.x-id": "$context.requestId"}})
    gateway = serve(*api(route("GET /a", integration), kind="HttpApi", stage={"cacheClusterEnabled": True}))
    answers = [gateway.get("/prod/a") for _ in range(2)]
    assert [answer.headers["x-id"] for answer in answers] == [answer.headers["apigw-requestid"] for answer in answers]
    assert len(origin.calls) == 1


@pytest.mark.parametrize(
    ("mapped", "calls"), [({}, 1), ({"method.response.header.x-session": "integration.response.header.Set-Cookie"}, 2)]
)
def test_a_backends_cookie_keeps_its_answer_out_of_the_cache_only_if_it_is_mapped(serve, backend, mapped, calls):
    origin = backend(lambda handler: handler.reply(headers={"Set-Cookie": "a=1"}))
    integration = {"type": "HTTP", "uri": origin.url, "integrationResponses": [{"responseParameters": mapped}]}
    gateway = serve(*api(route("GET /a", integration), stage={"cacheClusterEnabled": True}))
    assert ([gateway.get("/prod/a").status for _ in range(2)], len(origin.calls)) == ([200, 200], calls)
