"""Calls that the gateway makes to itself. Two gateways with one secret stand for the pods of a fleet."""

import os

import pytest

from fleet import await_store, store
from harness import eventually, free_port
from manifests import api, mock, policy, proxy, resource, route, statement

HEADER = "x-portico-internal-call"


def host(namespace, name="api"):
    return {"Host": f"{name}.{namespace}.portico.localhost"}


def private(namespace, **stage):
    spec = {"endpointConfiguration": {"types": ["PRIVATE"]}, "policy": policy(statement("Allow", Principal="*"))}
    return api(route("GET /a", mock("private")), name="inner", namespace=namespace, stage=stage, **spec)


def calling(namespace, url, to, *members, **settings):
    """An API whose GET /a calls `url`, with `to` as the Host."""
    through = proxy(f"http://{to['Host']}/prod/a", backendRef={"name": "next"}, **settings)
    return api(route("GET /a", through), resource("Backend", "next", url=url), *members, namespace=namespace)


@pytest.fixture
def pod(serve, tmp_path):
    (tmp_path / "fleet").write_bytes(os.urandom(32))
    flags = ["--private-listen", "{port}", "--fleet-secret-file", tmp_path / "fleet"]
    return lambda *manifests, more=(): serve(*manifests, flags=[*flags, *more])


def test_a_private_api_answers_its_own_namespace_and_those_it_allows(pod):
    inner = pod(*private("bank"))
    url, names = f"http://127.0.0.1:{inner.private_port}", ["bank", "friend", "stranger"]
    outer = pod(*private("bank"), *(each for name in names for each in calling(name, url, host("bank", "inner"))))

    def answers():
        return [outer.get("/prod/a", host(name)).status for name in names]

    assert answers() == [200, 403, 403]
    inner.reload(*private("bank", allowedNamespaces=["friend"]))
    assert answers() == [200, 200, 403]
    inner.reload(*private("bank", allowedNamespaces=["*"]))
    assert answers() == [200, 200, 200]
    assert inner.get("/prod/a", host("bank", "inner"), port=inner.private_port).text == "private"


@pytest.mark.parametrize(
    "mapped",
    [
        {"Host": "INNER.bank.portico.localhost.:80"},
        {"Host": " inner.bank.portico.localhost "},
        {"Host": "bank.test"},
        {HEADER: "1 0 bank x"},
    ],
    ids=["spelling", "spaces", "domain", "own header"],
)
def test_no_mapping_hides_a_calls_namespace(pod, mapped):
    domain = resource(
        "DomainName",
        "d",
        "bank",
        domainName="bank.test",
        apiMappings=[{"basePath": "prod", "stageRef": {"name": "inner"}}],
    )
    inner = pod(*private("bank"), domain)
    parameters = {f"integration.request.header.{name}": f"'{value}'" for name, value in mapped.items()}
    url, to = f"http://127.0.0.1:{inner.private_port}", host("bank", "inner")
    callers = [each for name in ("bank", "stranger") for each in calling(name, url, to, requestParameters=parameters)]
    outer = pod(*private("bank"), domain, *callers)
    assert [outer.get("/prod/a", host(name)).status for name in ("bank", "stranger")] == [200, 403]


def test_a_loop_ends_after_ten_apis_whatever_the_client_claims(pod):
    ports = [free_port(), free_port()]
    pods = [
        pod(*calling("a", f"http://127.0.0.1:{other}", host("a")), more=["--listen", f"127.0.0.1:{own}"])
        for own, other in (ports, reversed(ports))
    ]
    for count, claim in [(10, {}), (20, {HEADER: "0 0 a forged"})]:
        assert pods[0].get("/prod/a", host("a") | claim).status == 508
        eventually(lambda count=count: sum(each.metric("portico_requests_total") for each in pods) == count)


def test_the_header_goes_only_to_the_gateways_hosts_and_opens_nothing(pod, backend):
    outside = backend()
    plain = api(
        route("GET /a", proxy(outside.url)), route("GET /b", mock(f"[$input.params('{HEADER}')]")), namespace="plain"
    )
    gateway = pod(*private("bank"), *plain, *calling("bank", outside.url, host("bank", "inner")))
    assert gateway.get("/prod/a", host("bank")).text == "ok"
    captured = {HEADER: outside.last.headers[HEADER]}
    assert gateway.get("/prod/a", host("bank", "inner") | captured).status == 403
    assert gateway.get("/prod/a", host("plain") | captured).text == "ok"
    assert HEADER not in outside.last.headers
    assert gateway.get("/prod/b", host("plain") | captured).text == "[]"


def test_an_authorizer_cannot_ask_another_namespaces_private_api(pod):
    allowing = (
        '{"principalId": "a", "policyDocument": {"Statement": [{"Effect": "Allow", "Action": "*", "Resource": "*"}]}}'
    )
    manifests = private("bank")
    manifests[-1]["spec"] |= {"method": "POST", "integration": mock(allowing)}
    inner = pod(*manifests)
    for name in ("bank", "stranger"):
        uri = "http://inner.bank.portico.localhost/prod/a"
        login = resource("Authorizer", "login", type="TOKEN", authorizerUri=uri, backendRef={"name": "next"})
        through = resource("Backend", "next", url=f"http://127.0.0.1:{inner.private_port}")
        manifests += api(route("GET /a", mock(), authorizerRef={"name": "login"}), login, through, namespace=name)
    outer = pod(*manifests)
    assert [outer.get("/prod/a", host(name) | {"Authorization": "a"}).status for name in ("bank", "stranger")] == [
        200,
        403,
    ]


def test_no_integration_reaches_redis(serve, redis):
    server = redis()
    gateway = serve(*api(route("GET /a", proxy(f"http://{server.address}/"))), flags=store(server.url))
    await_store(gateway)
    assert gateway.get("/prod/a").status == 500
    assert "cmdstat_get:" not in server("INFO", "commandstats")


def test_a_backend_that_sends_the_header_again_does_not_become_its_namespace(pod, backend):
    outside = backend()
    callers = [*calling("bank", outside.url, host("bank")), *calling("stranger", outside.url, host("bank", "inner"))]
    gateway = pod(*private("bank"), *callers)
    captured = {}
    for name in ("bank", "stranger"):
        gateway.get("/prod/a", host(name))
        captured[name] = {HEADER: outside.last.headers[HEADER]}
    inner = host("bank", "inner")
    assert [gateway.get("/prod/a", inner | header).status for header in captured.values()] == [403, 403]
    assert gateway.get("/prod/a", inner | captured["stranger"], port=gateway.private_port).status == 403


@pytest.mark.parametrize(
    ("to", "mapped"),
    [("a1.execute-api.test", {}), ("endpoint.test", {"integration.request.header.x-apigw-api-id": "'a1'"})],
)
def test_a_private_apis_id_is_no_way_around_its_namespace(pod, to, mapped):
    target = private("bank")
    target[0]["spec"]["apiId"] = "a1"
    url, names = f"http://127.0.0.1:{pod(*target).private_port}", ["bank", "stranger"]
    outer = pod(
        *target, *(each for name in names for each in calling(name, url, {"Host": to}, requestParameters=mapped))
    )
    assert [outer.get("/prod/a", host(name)).status for name in names] == [200, 403]
