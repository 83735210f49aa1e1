"""A Stage as an HTTPRoute's backend."""

import pytest
from websockets.exceptions import InvalidStatus

import pki
from fleet import KEYED, holding, key, plan, quota
from gateway_peers import echoed, tls_context, tls_status, web_socket
from gateways import (
    Front,
    authorities,
    gateway,
    grant,
    http_route,
    listener,
    mirror,
    new_prefix,
    rule,
    serve_gateways,
    service,
    setting,
    to_stage,
    trusting,
)
from harness import eventually, free_port
from manifests import api, custom, mock, policy, proxy, resource, route, statement
from test_access import IAM, principal, signed
from test_tls import domain
from test_tokens import GUARDED, bearer, login, mint
from test_web_acl import BLOCK, TRUSTING, field, screened, text
from test_web_sockets import TWO_WAY, sockets


def staged(match="/", *filters, name="api", **more):
    return rule(match, *filters, backends=[to_stage(name, **more)])


def named(name, **spec):
    return api(route("GET /a", mock(name)), name=name, **spec)


def test_a_header_or_a_weight_chooses_the_api(serve):
    def manifests(share):
        weighted = rule(backends=[to_stage("old", weight=100 - share), to_stage("new", weight=share)])
        by_header = staged({"headers": [{"name": "X-Version", "value": "2"}]}, name="new")
        return [http_route(weighted, by_header), *named("old"), *named("new")]

    front = Front(serve, *manifests(0))
    assert front.get("/a", {"X-Version": "2"}).text == "new"
    for share, expected in [(50, {"old", "new"}), (100, {"new"}), (0, {"old"})]:
        front.reload(*manifests(share))
        assert {front.get("/a").text for _ in range(60)} == expected


@pytest.mark.parametrize("kind", ["RestApi", "HttpApi"])
def test_the_api_sees_the_rewritten_path_with_no_stage_name(serve, backend, kind):
    origin = backend()
    routes = [route("ANY /{p+}", proxy(origin.url + "/{p}")), route("GET /", proxy(origin.url + "/root"))]
    rules = [staged("/cut/off", new_prefix("/")), staged("/old", new_prefix("/new")), staged("/kept")]
    front = Front(serve, http_route(*rules), *api(*routes, kind=kind))
    expected = {"/cut/off/a?b=1": "/a?b=1", "/cut/off": "/root", "/cut/off/": "/root", "/cut/off/prod/a": "/prod/a"}
    expected |= {"/old/a": "/new/a", "/kept/a": "/kept/a"}
    assert front.statuses(expected) == [200] * len(expected)
    assert [call.target for call in origin.calls] == list(expected.values())


@pytest.mark.parametrize("presigned", [False, True])
def test_a_signature_holds_under_a_prefix_that_is_cut_off(serve, presigned):
    only_a = policy(statement("Allow", "arn:aws:execute-api:*:*:*/prod/PUT/a*"))
    served = api(route("PUT /{p+}", mock("$context.identity.accessKey"), **IAM), *principal("ann", only_a))
    front = Front(serve, http_route(staged("/api", new_prefix("/"))), *served)

    def call(target, **options):
        return front.request(**signed("ann", "PUT", target, None if presigned else b"{}", None, presigned, **options))

    assert call("/api/a%20b?c=1").text == "ANN"
    assert [call("/api/b").status, call("/api/a", key="guess").status, front.request("PUT", "/api/a").status] == [
        403
    ] * 3


def test_a_stages_keys_authorizer_policy_and_throttle_hold(serve):
    routes = [route("GET /keyed", mock(), **KEYED), route("GET /guarded", mock(), **GUARDED)]
    routes += [route("GET /denied", mock()), route("GET /open", mock())]
    rules = policy(statement("Allow", Principal="*"), statement("Deny", "execute-api:/prod/GET/denied", Principal="*"))
    manifests = api(*routes, login(), plan(quota=quota(1)), *key("ann"), policy=rules)
    slow = named("slow", stage={"defaultRouteSettings": {"throttlingRateLimit": 0.0001, "throttlingBurstLimit": 1}})
    web = http_route(staged("/api", new_prefix("/")), staged("/slow", new_prefix("/"), name="slow"))
    front = Front(serve, web, *manifests, *slow)
    targets = ["/api/keyed", "/api/guarded", "/api/denied", "/api/open", "/slow/a"]
    assert front.statuses(targets) == [403, 401, 403, 200, 200]
    assert front.statuses(targets, holding("ann") | bearer(mint())) == [200, 200, 403, 200, 429]
    assert front.get("/api/guarded").json == {"message": "Unauthorized"}
    assert front.statuses(["/api//denied", "/api//guarded", "/api//keyed"]) == [403, 401, 403]


@pytest.mark.parametrize("filters", [[], [mirror("site")]], ids=["alone", "mirrored"])
def test_a_stages_firewall_and_body_limit_hold(serve, backend, filters):
    firewalled = screened((text(field("Body"), "CONTAINS", "evil"), BLOCK))
    front = Front(serve, http_route(staged("/", *filters)), *firewalled, service(backend()))
    bodies = ["kind", "evil", bytes(11 << 20)]
    assert [front.request("POST", "/a", body=body).status for body in bodies] == [200, 403, 413]


def test_a_stage_and_its_mirror_both_get_the_body(serve, backend):
    shadow, echo = (
        backend(),
        custom("HTTP", backend(lambda it: it.call.body).url, "$input.json('$.a')", httpMethod="POST"),
    )
    front = Front(serve, http_route(staged("/", mirror("site"))), *api(route("POST /a", echo)), service(shadow))
    assert front.request("POST", "/a", {"Content-Type": "application/json"}, {"a": 7}).text == "7"
    assert eventually(lambda: shadow.calls)[0].json == {"a": 7}


@pytest.mark.parametrize(
    ("forged", "condition"),
    [
        ({"X-Forwarded-For": "192.0.2.1"}, {"IpAddress": {"aws:SourceIp": "192.0.2.0/24"}}),
        ({"X-Forwarded-Proto": "https"}, {"Bool": {"aws:SecureTransport": "true"}}),
    ],
    ids=["address", "scheme"],
)
def test_a_trusted_proxy_can_describe_the_client_to_a_policy_and_a_filter_cannot(serve, forged, condition):
    served = named("api", policy=policy(statement("Allow", Principal="*", Condition=condition)))
    front = Front(serve, http_route(staged()), *served, flags=TRUSTING)
    assert [front.get("/a", headers).status for headers in (forged, {})] == [200, 403]
    front.reload(http_route(staged("/", setting(forged))), *served)
    assert front.get("/a").status == 403


def test_a_private_api_and_one_without_its_default_endpoint_are_refused(serve):
    private = {"endpointConfiguration": {"types": ["PRIVATE"]}, "policy": policy(statement("Allow", Principal="*"))}
    apis = [*named("inner", apiId="a1", **private), *named("hidden", disableExecuteApiEndpoint=True)]
    as_domain = {"type": "URLRewrite", "urlRewrite": {"hostname": "shop.test"}}
    rules = [staged(f"/{name}", new_prefix("/"), name=name) for name in ("inner", "hidden")]
    web = http_route(*rules, staged("/a", as_domain, name="hidden"))
    front = Front(serve, web, *apis, *domain("shop.test", mappings={"": "hidden"}))
    assert front.statuses(["/inner/a", "/hidden/a", "/a"], {"x-apigw-api-id": "a1"}) == [403] * 3
    assert front.process.get("/a", {"Host": "shop.test"}).text == "hidden"


@pytest.mark.parametrize("hidden", [False, True], ids=["default endpoint", "no default endpoint"])
def test_a_mutual_tls_api_needs_a_certificate_that_its_domain_trusts(serve, tmp_path, hidden):
    authority, clients, others = (pki.make(tmp_path, name) for name in ("authority", "clients", "others"))
    ann, bob, eve = clients.issue("ann"), clients.issue("bob"), others.issue("eve")
    mutual = {"truststore": {"inline": clients.pem}, "revocationLists": {"inline": clients.revoke(bob)}}
    port, plain = free_port(), free_port()
    listeners = [listener(port, "https", certificates=["front"]), listener(plain)]
    fixed = [http_route(staged()), authority.issue("front.test").secret("front"), authorities("both", clients, others)]
    fixed += named("api", disableExecuteApiEndpoint=hidden)
    fixed += domain("mutual.test", authority, mutualTlsAuthentication=mutual)
    process = serve_gateways(serve, gateway(*listeners, tls=trusting("both", "AllowInsecureFallback")), *fixed)

    def statuses():
        return [tls_status(port, "front.test", authority, each, "/a") for each in (ann, bob, eve, None)]

    assert (statuses(), process.get("/a", port=plain).status) == ([200, 403, 403, 403], 403)
    process.reload(gateway(*listeners), *fixed)
    assert statuses() == [403] * 4


def test_a_web_socket_api_is_served(serve):
    chat = sockets(route("$default", mock("$context.stage"), **TWO_WAY))
    front = Front(serve, http_route(staged("/chat", new_prefix("/"))), *chat)
    with web_socket(front.port, "/chat") as client:
        assert echoed(client, "hi") == "prod"
        front.reload(http_route(staged("/chat", new_prefix("/")), staged()), *chat)
        assert echoed(client, "again") == "prod"
    with web_socket(front.port) as client:
        assert echoed(client, "hi") == "prod"


def test_a_web_socket_api_with_mutual_tls_is_refused(serve, tmp_path):
    authority, port = pki.make(tmp_path, "authority"), free_port()
    front = gateway(listener(port, certificates=["front"]), tls=trusting("clients"))
    certificates = [authority.issue("front.test").secret("front"), authorities("clients", authority)]
    mutual = domain("mutual.test", authority, mutualTlsAuthentication={"truststore": {"inline": authority.pem}})
    serve_gateways(serve, front, *certificates, http_route(staged()), *sockets(route("$default", mock())), *mutual)
    secure = {"ssl": tls_context(authority, authority.issue("ann")), "server_hostname": "front.test"}
    with pytest.raises(InvalidStatus, match="403"), web_socket(port, **secure):
        pass


def test_another_namespaces_stage_needs_a_grant_for_stages(serve):
    fixed = [http_route(staged(namespace="bank")), *named("api", namespace="bank")]
    front = Front(serve, *fixed, grant("bank", "portico.dev", "Stage"))
    assert front.get("/a").text == "api"
    for grants in ([], [grant("bank", "", "Service")], [grant("default", "portico.dev", "Stage")]):
        front.reload(*fixed, *grants)
        assert front.get("/a").status == 500


def test_a_stage_that_is_removed_gives_500(serve):
    front = Front(serve, http_route(staged()), *named("api"))
    front.reload(http_route(staged()), resource("RestApi", "api"))
    assert front.get("/a").status == 500


def test_a_client_cannot_put_its_choice_of_host_in_a_stages_cache(serve):
    cached = {"cacheClusterEnabled": True, "methodSettings": {"/*/*": {"cachingEnabled": True}}}
    front = Front(
        serve, http_route(rule(backends=[to_stage()])), *api(route("GET /a", mock("$context.domainName")), stage=cached)
    )
    assert [front.get("/a", {"Host": host}).text for host in ("evil.test", "shop.test")] == ["evil.test", "shop.test"]
    assert front.process.get("/prod/a").text == "gateway.test"
