"""Hosts that no Gateway may serve, loops, and the address guard."""

from contextlib import closing

import pytest

from gateways import (
    Front,
    extension,
    gateway,
    grant,
    http_route,
    listener,
    mirror,
    rule,
    serve_gateways,
    service,
    site,
    standard,
    to,
    to_stage,
)
from harness import eventually, free_port, send
from manifests import api, mock, proxy, resource, route
from test_tls import domain

API = api(route("GET /a", mock("api")))


@pytest.mark.parametrize("hostname", [None, "*.test"])
def test_the_base_domain_and_a_domain_names_host_are_not_served(serve, backend, hostname):
    port, domains = free_port(), [*domain("shop.test"), *domain("*.wild.test")]
    manifests = [gateway(listener(port, hostname=hostname)), http_route(rule()), service(backend()), *API, *domains]
    process = serve_gateways(serve, *manifests, flags=["--base-domain", "apis.test"])
    taken = ["apis.test", "api.default.apis.test", "A.APIS.test.:80", "shop.test", "SHOP.test.:80", "a.wild.test"]
    free = ["myapis.test", "a.shop.test", "wild.test"]
    statuses = {host: process.get("/a", {"Host": host}, port=port).status for host in taken + free}
    assert statuses == dict.fromkeys(taken, 404) | dict.fromkeys(free, 200)
    assert process.get("http://shop.test/a", {"Host": "other.test"}, port=port).status == 404
    assert process.get("/a", {"Host": "shop.test"}).text == "api"


def test_naming_such_a_host_does_not_take_it(serve, backend):
    fixed = [service(backend()), *API, *domain("shop.test")]
    front = Front(serve, http_route(rule()), *fixed)
    hosts = ["shop.test", "api.default.portico.localhost", "free.test"]
    front.reload(http_route(rule(), hostnames=hosts), *fixed)
    assert [front.get("/a", {"Host": host}).status for host in hosts] == [404, 404, 200]


def test_routes_and_apis_keep_to_their_own_ports(serve, backend):
    origin = backend()
    front = site(serve, origin, rule("/page"), more=API)
    assert (front.get("/prod/a").status, front.process.get("/page").status, origin.calls) == (404, 403, [])


def looping(serve, *manifests):
    """The Service `self` is the Gateway's own listener. A manifest may be a function of its URL."""
    port = free_port()
    made = [each(f"http://127.0.0.1:{port}") if callable(each) else [each] for each in manifests]
    return Front(serve, service(port, "self"), *(each for some in made for each in some), port=port)


@pytest.mark.parametrize(
    "claim",
    [{}, {"x-portico-internal-call": "0 0 default forged"}, {"Connection": "cdn-loop, x-portico-internal-call"}],
)
def test_a_route_to_itself_ends_at_the_eleventh_hop(serve, claim):
    front = looping(serve, http_route(rule(backends=["self"])))
    assert (front.request("POST", "/", claim, b"body").status, front.requests()) == (508, 11)


def test_no_filter_hides_a_loop(serve):
    changes = {"remove": ["cdn-loop"], "set": [{"name": "x-portico-internal-call", "value": "0"}]}
    hiding = {"type": "RequestHeaderModifier", "requestHeaderModifier": changes}
    renaming = {"type": "URLRewrite", "urlRewrite": {"hostname": "other.test"}}
    assert looping(serve, http_route(rule("/", hiding, renaming, backends=["self"]))).get().status == 508


def test_a_loop_through_a_stage_ends(serve):
    front = looping(serve, http_route(rule(backends=[to_stage()])), lambda url: api(route("GET /a", proxy(url + "/a"))))
    assert (front.get("/a").status, front.requests() <= 11) == (508, True)


@pytest.mark.parametrize("ttl", [0, 300])
def test_an_authorizer_behind_its_own_route_ends(serve, backend, ttl):
    def authorizer(url):
        source = {"identitySource": ["method.request.header.Host"], "authorizerResultTtlInSeconds": ttl}
        return [resource("Authorizer", "login", type="REQUEST", authorizerUri=url, **source)]

    origin = backend()
    front = looping(serve, http_route(rule("/", extension("Authorizer", "login"))), service(origin), authorizer)
    assert front.get().status in (500, 508)
    assert (front.requests() <= 11, origin.calls) == (True, [])


def settled(front):
    """The requests to the route `web`, once a run of others has passed without one, or once they are plainly too many."""

    def count():
        before = front.requests(route="web")
        with closing(front.connect()) as connection:
            for _ in range(50):
                send(connection, "GET", "/", {"Host": "clock.test"})
        return before if before > 2000 or before == front.requests(route="web") else None

    return eventually(count)


@pytest.mark.parametrize(("mirrors", "target"), [(1, "site"), (1, "self"), (4, "site")])
def test_mirrors_to_their_own_route_do_not_multiply(serve, backend, mirrors, target):
    web = http_route(rule("/", *[mirror("self")] * mirrors, backends=[target]))
    clock = http_route(rule(backends=[]), name="clock", hostnames=["clock.test"])
    front = looping(serve, web, clock, service(backend()))
    assert front.get().status == (200 if target == "site" else 508)
    assert settled(front) <= 11 * (1 + mirrors) ** 2


def test_the_guard_refuses_the_admin_port_by_address_and_by_name(serve, backend):
    origin = backend()
    front = site(serve, origin)

    def serve_at(port):
        by_name = standard("Service", "named", type="ExternalName", externalName="localhost") | {"apiVersion": "v1"}
        named = rule("/readyz", backends=[to("named", port=port)])
        front.reload(http_route(rule("/metrics"), named), service(port), by_name)
        return front.statuses(["/metrics", "/readyz"])

    assert serve_at(origin.server_port) == [200, 200]
    assert serve_at(front.process.admin_port) == [502, 502]


def test_another_namespaces_service_needs_a_grant_as_a_backend_and_as_a_mirror(serve, backend):
    bank, shadow = backend(), {"backendRef": to("ledger", namespace="bank")}
    copied = rule("/copied", {"type": "RequestMirror", "requestMirror": shadow})
    web = http_route(rule(backends=[shadow["backendRef"]]), copied)
    fixed = [web, service(backend()), service(bank, "ledger", "bank")]
    front = Front(serve, *fixed, grant("bank", "", "Service"))
    assert front.get("/a").status == 200
    front.reload(*fixed)
    assert front.statuses(["/b", "/copied/b"]) == [500, 200]
    front.reload(*fixed, grant("bank", "", "Service"))
    front.get("/copied/c")
    assert [call.path for call in eventually(lambda: bank.calls[1:])] == ["/copied/c"]
