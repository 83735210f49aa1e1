"""ExtensionRefs: Authorizers, WebAcls and UsagePlans in front of a rule."""

import pytest
from websockets.exceptions import InvalidStatus

from fleet import KEYED, burst, holding, key, plan, quota
from gateway_peers import GrpcClient, GrpcServer, echoed, web_socket, web_socket_echo
from gateways import (
    Front,
    cors,
    extension,
    gateway,
    grpc_route,
    http_route,
    listener,
    mirror,
    rule,
    serve_gateways,
    service,
    setting,
    site,
    to,
)
from harness import eventually, free_port
from manifests import api, function_backend, function_uri, mock, policy, resource, route, statement
from test_tokens import bearer, forgeries, login, mint
from test_web_acl import ALLOW, BLOCK, field, numbered, text

pytestmark = pytest.mark.usefixtures("within_one_day")

LOGIN, ACL, GOLD = extension("Authorizer", "login"), extension("WebAcl", "acl"), extension("UsagePlan", "gold")
BOT = {"X-Agent": "bot"}
IS_BOT = text(field("SingleHeader", Name="X-Agent"), "EXACTLY", "bot")


def acl(blocked=IS_BOT, action=BLOCK):
    return resource("WebAcl", "acl", defaultAction=ALLOW, rules=numbered((blocked, action)))


def gold(**spec):
    return [resource("UsagePlan", "gold", **spec), *key("ann")]


def test_a_jwt_authorizer_admits_good_tokens_and_adds_nothing(serve, backend):
    origin, token = backend(), bearer(mint())
    front = site(serve, origin, rule("/admin", LOGIN), rule(), more=[login()])
    for headers in [{}, *map(bearer, forgeries().values())]:
        answer = front.get("/admin/a", headers)
        assert (answer.status, answer.text) == (401, "Unauthorized\n")
        assert [name for name in answer.headers if "amz" in name.lower()] == []
    assert origin.calls == []
    assert [front.get("/open", token).status, front.get("/admin/a", token).status] == [200, 200]
    assert dict(origin.calls[0].headers) == dict(origin.calls[1].headers)
    assert origin.last.headers["Authorization"] == token["Authorization"]


@pytest.mark.parametrize("kind", ["TOKEN", "REQUEST"])
def test_a_function_decides_and_its_cached_policy_is_applied_to_each_path(serve, backend, kind):
    def decide(handler):
        event = handler.call.json
        token = event.get("authorizationToken") or {k.lower(): v for k, v in event["headers"].items()}["authorization"]
        if token not in ("Allow", "Deny"):
            return handler.reply(body={"errorMessage": token}, headers={"X-Amz-Function-Error": "Unhandled"})
        return {"principalId": "ann", "policyDocument": policy(statement(token, event["methodArn"]))}

    function, origin = backend(decide), backend(lambda handler: handler.call.body)
    source = {"identitySource": ["method.request.header.Authorization"]}
    authorizer = resource("Authorizer", "login", type=kind, authorizerUri=function_uri("f"), **source)
    front = site(serve, origin, rule("/", LOGIN), more=[authorizer, function_backend("f", function.url)])
    assert front.request("PUT", "/a/b?c=1", {"Authorization": "Allow"}, b"body").text == "body"
    assert function.last.json["methodArn"] == "arn:aws:execute-api:us-east-1:000000000000:web/$default/PUT/a/b"
    assert (front.request("PUT", "/other", {"Authorization": "Allow"}).status, len(function.calls)) == (403, 1)
    tokens = ["Deny", "Unauthorized", "a crash"]
    assert [front.get("/", {"Authorization": token}).status for token in tokens] == [403, 401, 500]
    assert (front.get().status, len(origin.calls)) == (401, 1)


def test_a_web_acl_reads_the_body_and_passes_it_on(serve, backend):
    origin = backend(lambda handler: handler.call.body)
    front = site(serve, origin, rule("/", ACL), more=[acl(text(field("Body"), "CONTAINS", "evil"))])
    answers = [front.request("POST", "/", body=body) for body in ("so evil", "kind" * 50_000, bytes((10 << 20) + 1))]
    assert ([each.status for each in answers], answers[1].text) == ([403, 200, 413], "kind" * 50_000)
    assert len(origin.calls) == 1


def test_a_web_acl_that_reads_no_body_does_not_limit_it(serve, backend):
    front = site(serve, backend(), rule("/", ACL, GOLD, LOGIN), more=[acl(), login(), *gold()])
    assert front.request("POST", "/", holding("ann") | bearer(mint()), bytes(11 << 20)).status == 200


def test_a_plan_takes_its_own_keys_and_counts_each(serve, backend):
    keys = [*key("bob"), *key("off", enabled=False), resource("UsagePlan", "free"), *key("eve", "free")]
    front = site(serve, backend(), rule("/", GOLD), more=[*gold(quota=quota(2)), *keys])
    assert [front.get("/", headers).status for headers in ({}, *map(holding, ["nobody", "off", "eve"]))] == [403] * 4
    assert front.statuses(["/"] * 3, holding("ann")) + front.statuses(["/"], holding("bob")) == [200, 200, 429, 200]


def test_a_plan_throttles(serve, backend):
    front = site(serve, backend(), rule("/", GOLD), more=gold(throttle=burst(2)))
    assert front.statuses(["/"] * 3, holding("ann")) == [200, 200, 429]


def test_a_revoked_key_stops_and_an_edit_does_not_refill_a_quota(serve, backend):
    fixed = [service(backend()), *gold(quota=quota(1))]
    front = Front(serve, http_route(rule("/", GOLD)), *fixed, *key("bob"), *key("cy"))
    assert [front.get("/", holding(name)).status for name in ("ann", "bob", "cy")] == [200] * 3
    front.reload(http_route(rule("/", GOLD, setting({"X-New": "1"}))), *fixed, *key("bob", enabled=False))
    assert [front.get("/", holding(name)).status for name in ("ann", "bob", "cy")] == [429, 403, 403]


def test_a_route_and_a_stage_share_a_plans_quota(serve, backend):
    staged = [*api(route("GET /a", mock(), **KEYED)), plan(quota=quota(2)), *key("ann")]
    front = site(serve, backend(), rule("/", GOLD), more=staged)
    for status in (200, 429):
        assert (front.get("/", holding("ann")).status, front.process.get("/prod/a", holding("ann")).status) == (
            status,
            status,
        )


def test_the_firewall_comes_first_and_the_plan_last_whatever_the_list_says(serve, backend):
    front = site(serve, backend(), rule("/", GOLD, LOGIN, ACL), more=[acl(), login(), *gold(quota=quota(1))])
    ann, token = holding("ann"), bearer(mint())
    attempts = [BOT, {}, ann, ann | token | BOT, token, ann | token, ann | token]
    assert [front.get("/", headers).status for headers in attempts] == [403, 401, 401, 403, 403, 200, 429]


def test_protections_see_the_request_as_sent_and_come_before_other_filters(serve, backend):
    shadow = backend()
    redirect = {"type": "RequestRedirect", "requestRedirect": {"hostname": "secret.test"}}
    rules = [
        rule("/set", setting(bearer(mint())), LOGIN),
        rule("/redirect", redirect, LOGIN, backends=[]),
        rule("/mirror", mirror("shadow"), LOGIN),
        rule("/backend", setting(bearer(mint())), backends=[to("site", LOGIN)]),
    ]
    front = site(serve, backend(), *rules, more=[login(), service(shadow, "shadow")])
    assert front.statuses(["/set", "/redirect", "/mirror/refused", "/backend"]) == [401] * 4
    assert front.statuses(["/set", "/redirect", "/mirror/passed", "/backend"], bearer(mint())) == [200, 302, 200, 200]
    assert [call.path for call in eventually(lambda: shadow.calls)] == ["/mirror/passed"]


def test_only_a_preflight_that_the_gateway_answers_skips_them(serve, backend):
    origin = backend()
    front = site(serve, origin, rule("/cors", LOGIN, cors(allowOrigins=["*"])), rule("/", LOGIN), more=[login()])
    preflight = {"Origin": "https://shop.test", "Access-Control-Request-Method": "PUT"}
    attempts = [("OPTIONS", "/cors", preflight), ("OPTIONS", "/", preflight), ("GET", "/cors", preflight)]
    assert [front.request(*each).status for each in [*attempts, ("OPTIONS", "/cors")]] == [204, 401, 401, 401]
    assert origin.calls == []


def test_a_grpc_route_is_protected_in_grpcs_own_terms(serve, cleanup):
    server = GrpcServer(cleanup)
    protections = [acl(), login(), *gold(quota=quota(2))]
    front = Front(serve, grpc_route(rule(None, GOLD, LOGIN, ACL)), service(server), *protections)
    client, token = GrpcClient(cleanup, front.port), {"authorization": f"Bearer {mint()}"}
    good = token | holding("ann")
    codes = [client.code(headers=headers) for headers in (good | BOT, {}, token, good)]
    assert codes == ["PERMISSION_DENIED", "UNAUTHENTICATED", "PERMISSION_DENIED", "OK"]
    chat = client.chat(good)
    assert [chat.ask(b"hi") for _ in range(3)] == [b"hi"] * 3, "a stream counts once"
    assert (client.code(headers=good), chat.ask(b"hi"), len(server.metadata)) == ("RESOURCE_EXHAUSTED", b"hi", 1)


def test_a_web_acls_own_response_is_still_a_grpc_status(serve, cleanup):
    custom = acl(action={"Block": {"CustomResponse": {"ResponseCode": 429}}})
    front = Front(serve, grpc_route(rule(None, ACL)), service(GrpcServer(cleanup)), custom)
    assert GrpcClient(cleanup, front.port).code(headers=BOT) in ("RESOURCE_EXHAUSTED", "PERMISSION_DENIED")


def test_a_tunnel_is_checked_when_it_opens(serve, cleanup):
    body_rule = acl(text(field("Body"), "CONTAINS", "evil"))
    front = site(serve, web_socket_echo(cleanup), rule("/", ACL, LOGIN), more=[login(), body_rule])
    with pytest.raises(InvalidStatus, match="401"), web_socket(front.port):
        pass
    with web_socket(front.port, additional_headers=bearer(mint())) as client:
        assert echoed(client, "evil") == "evil"


PROTECTIONS = {
    "Authorizer": (LOGIN, login(), login(jwks={"inline": "not a key set"})),
    "WebAcl": (ACL, acl(), acl({"NoSuchStatement": {}})),
    "UsagePlan": (GOLD, gold()[0], gold(quota=quota(1, "CENTURY"))[0]),
}


@pytest.mark.parametrize("state", ["missing", "broken", "in another namespace"])
@pytest.mark.parametrize("kind", PROTECTIONS)
def test_a_rule_whose_protection_is_not_there_is_closed_until_it_is(serve, backend, cleanup, kind, state):
    reference, valid, broken = PROTECTIONS[kind]
    origin, server, good = backend(), GrpcServer(cleanup), bearer(mint()) | holding("ann")
    web = http_route(rule("/admin", reference), rule("/own", backends=[to("site", reference)]), rule())
    calls = grpc_route(rule({"method": {"method": "Say"}}, reference, backends=["echo"]), rule(backends=["echo"]))
    fixed = [web, calls, service(origin), service(server, "echo"), *(key("ann") if kind == "UsagePlan" else [])]
    front = Front(serve, *fixed, valid)
    client = GrpcClient(cleanup, front.port)

    def outcomes():
        return [*front.statuses(["/admin", "/own", "/open"], good), client.code(headers=good)]

    assert outcomes() == [200, 200, 200, "OK"]
    moved = valid | {"metadata": valid["metadata"] | {"namespace": "other"}}
    front.reload(*fixed, *{"missing": [], "broken": [broken], "in another namespace": [moved]}[state])
    assert outcomes() == [500, 500, 200, "INTERNAL"]
    assert front.get("//admin").status == 400
    front.reload(*fixed, valid)
    assert outcomes() == [200, 200, 200, "OK"]


MISTAKES = {
    "unknown kind": rule("/admin", extension("Authoriser", "login")),
    "other group": rule("/admin", LOGIN | {"extensionRef": LOGIN["extensionRef"] | {"group": "portico.io"}}),
    "no reference": rule("/admin", {"type": "ExtensionRef"}),
    "unknown filter": rule("/admin", LOGIN | {"type": "Extension"}),
    "ExternalAuth": rule("/admin", {"type": "ExternalAuth", "externalAuth": {"protocol": "HTTP"}}),
    "misspelt field": rule("/admin", filter=[LOGIN]),
    "wrong type": rule("/admin") | {"filters": LOGIN},
    "bad expression": rule({"path": {"type": "RegularExpression", "value": "/admin("}}, LOGIN),
    "bad header": rule({"path": {"value": "/admin"}, "headers": [{"name": "a b", "value": "c"}]}, LOGIN),
    "unknown match type": rule({"path": {"type": "Prefix", "value": "/admin"}}, LOGIN),
    "bad timeout": rule("/admin", LOGIN, timeouts={"request": "soon"}),
    "bad weight": rule("/admin", LOGIN, backends=[to("site", weight=-1)]),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_in_a_protected_rule_does_not_hand_its_requests_to_a_laxer_route(serve, backend, mistake):
    origin = backend()
    fixed = [http_route(rule(), name="lax"), service(origin), login()]
    front = Front(serve, http_route(rule("/admin", LOGIN)), *fixed)
    assert front.get("/admin").status == 401
    front.reload(http_route(MISTAKES[mistake]), *fixed)
    assert (front.get("/admin").status, origin.calls) == (500, [])


AMBIGUOUS = ["//admin", "/%61dmin", "/%2561dmin", "/a/../admin", "/a/%2e%2e/admin", "/./admin", "/a/..;/admin"]
AMBIGUOUS += ["/admin;x", "/admin;x/a", "/;x/admin", "/admin%2fa", "/%2fadmin", "/admin%5ca", "/admin\\a", "/admin%3bx"]


@pytest.mark.parametrize(
    "guarded",
    [
        rule("/admin", LOGIN),
        rule("/admin", backends=[to("site", LOGIN)]),
        rule({"path": {"type": "RegularExpression", "value": "/admin(/.*)?"}}, LOGIN),
    ],
    ids=["prefix", "backend", "expression"],
)
def test_no_spelling_of_a_path_passes_its_protection(serve, backend, guarded):
    origin = backend()
    front = site(serve, origin, guarded, more=[login(), http_route(rule(), name="lax")])
    assert {target: front.get(target).status for target in AMBIGUOUS} == dict.fromkeys(AMBIGUOUS, 400)
    assert front.statuses(["/admin/", "/admin?a", "/admin#a", "http://other.test/admin"]) == [401] * 4
    assert origin.calls == []
    assert front.statuses(["//open", "/%6fpen;x", "/administrator"]) == [200] * 3
    assert front.statuses(["/admin//a", "/admin/%61;x"], bearer(mint())) == [200] * 2


def test_no_spelling_of_a_host_passes_its_protection(serve, backend):
    guarded = http_route(rule("/", LOGIN), name="admin", hostnames=["admin.test"])
    origin = backend()
    front = site(serve, origin, more=[guarded, login()])
    hosts = ["ADMIN.test", "admin.test.", "admin.test:80", "admin.test.:", "a@admin.test", "admin.test:80:80"]
    hosts += ["admin.test:80@other.test", ["other.test", "admin.test"], "other.test, admin.test", "%61dmin.test"]
    hosts += ["admin.test::", "x.test:@admin.test"]
    assert [host for host in hosts if front.get("/", {"Host": host}).status not in (400, 401)] == []
    assert front.get("http://other.test/", {"Host": "admin.test"}).status == 200
    assert [call.headers["Host"] for call in origin.calls] == ["other.test"]


@pytest.mark.parametrize(
    ("path", "targets"),
    [
        ({"type": "Exact", "value": "/secret/"}, ["/secret;x/", "/secret/;x", "/secret\\"]),
        ({"type": "RegularExpression", "value": "/users/[0-9]+/"}, ["/users/1;x/"]),
        ({"type": "PathPrefix", "value": "/caf%C3%A9"}, ["/caf%c3%a9/100%25"]),
    ],
)
def test_a_closing_slash_or_a_lone_percent_sign_passes_no_protection(serve, backend, path, targets):
    front = site(serve, backend(), rule({"path": path}, LOGIN), rule(), more=[login()])
    assert front.statuses(targets) == [400] * len(targets)


def test_a_route_for_a_host_comes_before_a_wildcard_on_that_hosts_listener(serve, backend):
    port = free_port()
    wild = http_route(rule("/a"), name="a-wild", hostnames=["*.shop.test"])
    exact = http_route(rule("/", LOGIN), name="b-exact", hostnames=["www.shop.test"])
    front = gateway(listener(port, hostname="www.shop.test"))
    process = serve_gateways(serve, front, wild, exact, service(backend()), login())
    assert process.get("/a", {"Host": "www.shop.test"}, port=port).status == 401
