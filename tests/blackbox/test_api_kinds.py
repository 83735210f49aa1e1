"""What each kind of API has: features that AWS keeps to one kind, and those that stay with it."""

import json
import socket
import threading

import pytest
from websockets.sync.client import connect

from commands import diagnose, run
from fleet import KEYED, holding, key, plan
from harness import eventually
from manifests import api, custom, function_uri, mock, policy, proxy, resource, route, statement
from test_tokens import GUARDED, bearer, key_set, login, mint
from test_user_pools import id_token
from test_web_sockets import TWO_WAY, WHO_AM_I, ask, refusal, sockets
from test_web_sockets import join as join

MIB = 1024 * 1024
LOGGED = {"accessLogSettings": {"format": "$context.stage $context.isCanaryRequest"}}


def text_of(manifests):
    return "\n---\n".join(map(json.dumps, manifests))


def token_authorizer(backend):
    """Allows the token `Bearer good`."""

    def decide(handler):
        effect = "Allow" if handler.call.json["authorizationToken"] == "Bearer good" else "Deny"
        return {"principalId": "ann", "policyDocument": policy(statement(effect))}

    return resource("Authorizer", "login", type="TOKEN", authorizerUri=backend(decide).url)


def test_a_default_stage_that_is_written_replaces_the_one_of_quick_create(serve, backend):
    quick = resource("HttpApi", "api", target=backend().url)
    gateway = serve(quick)
    assert [gateway.get("/a").status for _ in range(2)] == [200, 200]
    settings = {"throttlingRateLimit": 0.0001, "throttlingBurstLimit": 1}
    own = {"apiRef": {"name": "api", "kind": "HttpApi"}, "stageName": "$default", "defaultRouteSettings": settings}
    gateway.reload(quick, resource("Stage", "own", **own))
    assert [gateway.get("/a").status for _ in range(2)] == [200, 429]


@pytest.mark.parametrize(
    "integration",
    [custom("HTTP", "http://127.0.0.1:9"), custom("AWS", function_uri("f")), mock()],
    ids=lambda integration: integration["type"],
)
def test_an_http_api_has_only_proxy_integrations(portico, integration):
    run(portico, "check", "-", stdin=text_of(api(route("GET /a", integration))))
    found = diagnose(portico, "-", stdin=text_of(api(route("GET /a", integration), kind="HttpApi")))
    assert ("error", "spec.integration.type") in [(each["severity"], each.get("field")) for each in found]


@pytest.mark.parametrize("kind", ["RestApi", "HttpApi"])
def test_a_stream_starts_before_its_end_and_has_no_bandwidth_cap(serve, backend, cleanup, kind):
    """At AWS's 2 MB a second after the first 10, these bytes would take twice the timeout."""
    begun = threading.Event()
    cleanup(begun.set)

    def download(handler):
        handler.begin_chunks("application/octet-stream")
        handler.chunk(b"first\n")
        begun.wait(120)
        for _ in range(256):
            handler.chunk(bytes(MIB))
        handler.chunk(b"")

    streamed = proxy(backend(download).url, responseTransferMode="STREAM", timeoutInMillis=60_000)
    connection = serve(*api(route("GET /a", streamed), kind=kind)).connect()
    cleanup(connection.close)
    connection.request("GET", "/prod/a")
    response = connection.getresponse()
    assert response.readline() == b"first\n"
    begun.set()
    assert sum(map(len, iter(lambda: response.read(MIB), b""))) == 256 * MIB


def test_an_http_api_takes_a_token_authorizer(serve, backend):
    gateway = serve(*api(route("GET /a", proxy(backend().url), **GUARDED), token_authorizer(backend), kind="HttpApi"))
    assert [gateway.get("/prod/a", headers).status for headers in (bearer("good"), bearer("bad"), {})] == [
        200,
        403,
        401,
    ]


def test_an_http_api_takes_api_keys(serve, backend):
    gateway = serve(*api(route("GET /a", proxy(backend().url), **KEYED), plan(), *key("ann"), kind="HttpApi"))
    assert [gateway.get("/prod/a", headers).status for headers in (holding("ann"), holding("eve"), {})] == [
        200,
        403,
        403,
    ]


@pytest.mark.parametrize("kind", ["RestApi", "HttpApi", "WebSocketApi"])
def test_a_canary_serves_any_kind_of_api_under_a_label_and_in_the_stages_log(serve, backend, join, kind):
    integration = proxy(backend(lambda handler: handler.call.path).url + "/${stageVariables.side}")
    canary = {"percentTraffic": 100, "stageVariableOverrides": {"side": "new"}}
    stage = {"variables": {"side": "old"}, "canarySettings": canary, **LOGGED}
    if kind == "WebSocketApi":
        gateway = serve(*sockets(route("a", integration, **TWO_WAY), stage=stage))
        assert ask(join(gateway), "a") == "/new"
    else:
        gateway = serve(*api(route("GET /a", integration), kind=kind, stage=stage))
        assert gateway.get("/prod/a").text == "/new"
    assert set(eventually(lambda: gateway.lines)) == {"prod true"}
    eventually(lambda: gateway.metric("portico_requests_total", stage="prod", canary="true"))


@pytest.mark.parametrize("kind", ["TOKEN", "JWT", "COGNITO_USER_POOLS"])
def test_any_type_of_authorizer_guards_a_handshake(serve, backend, join, kind):
    pool = "arn:aws:cognito-idp:us-east-1:000000000000:userpool/us-east-1_Club"
    pooled = resource("Authorizer", "login", type=kind, providerARNs=[pool], jwks={"inline": json.dumps(key_set())})
    authorizer, good, bad, status = {
        "TOKEN": (token_authorizer(backend), "good", "bad", 403),
        "JWT": (login(), mint(), mint(aud="toys"), 401),
        "COGNITO_USER_POOLS": (pooled, id_token(), id_token("us-east-1_Rival"), 401),
    }[kind]
    gateway = serve(*sockets(route("$connect", None, **GUARDED), WHO_AM_I, authorizer))
    assert [refusal(join, gateway, additional_headers=headers) for headers in ({}, bearer(bad))] == [401, status]
    assert ask(join(gateway, additional_headers=bearer(good)), "who")


def test_a_connection_id_is_longer_than_aws_sixteen_characters(serve, join):
    assert len(ask(join(serve(*sockets(WHO_AM_I))), "who")) > 16


def test_a_web_socket_api_shares_a_domain_with_other_kinds(serve, backend):
    mappings = [{"basePath": name, "stageRef": {"name": name}} for name in ("rest", "http", "live")]
    gateway = serve(
        *api(route("GET /a", mock("rest")), name="rest"),
        *api(route("GET /a", proxy(backend(lambda handler: "http").url)), name="http", kind="HttpApi"),
        *sockets(route("a", mock("live"), **TWO_WAY), name="live"),
        resource("DomainName", "shop", domainName="shop.test", apiMappings=mappings),
    )
    assert [gateway.get(f"/{name}/a", {"Host": "shop.test"}).text for name in ("rest", "http")] == ["rest", "http"]
    connection = socket.create_connection(("127.0.0.1", gateway.port))
    with connect("ws://shop.test/live", sock=connection, open_timeout=60) as client:
        assert ask(client, "a") == "live"


def test_a_model_that_a_web_socket_route_validates_with_must_compile(portico):
    def manifests(schema, **spec):
        checked = route("a", mock(), requestModels={"$default": "M"})
        return text_of(sockets(checked, resource("Model", "m", name="M", schema=schema), **spec))

    run(portico, "check", "-", stdin=manifests({"type": "object"}))
    assert "shoe" in run(portico, "check", "-", stdin=manifests({"type": "shoe"}), status=1).stderr
    lax = manifests({"type": "object"}, disableSchemaValidation=True)
    assert "disableSchemaValidation" in run(portico, "check", "-", stdin=lax, status=1).stderr


def test_a_web_socket_api_has_no_export(portico):
    refused = run(portico, "export", "-", stdin=text_of(sockets(WHO_AM_I)), status=1)
    assert ("WebSocket" in refused.stderr, refused.stdout) == (True, "")
