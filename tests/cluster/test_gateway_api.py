"""What the Gateway API's conformance suite does not ask of a cluster. Every call aims at a pod that these tests made."""

import json
import re
import select
import socket
from pathlib import Path

import pytest

import node
from cluster import EXAMPLE, ROOT, TIMEOUT, Namespace, eventually, kubectl, needs_node, run
from installation import SPARE_PORTS
from migration import Walkthrough
from objects import api, by_hand, gateway_api, http_route, mock, resource, service
from traffic import Load, get

pytestmark = needs_node
PET = (200, '{"id": 1, "name": "Rex"}')
ON = {"gatewayApi.enabled": True, "tenants.isolation": "strict"}
HTTP = {"name": "http", "protocol": "HTTP", "port": 80}


def permissions():
    roles = kubectl("get", "clusterroles,roles", "-A", "--selector=app.kubernetes.io/name=portico", "--output=json")
    return [role["rules"] for role in json.loads(roles.stdout)["items"]]


@pytest.fixture(scope="module")
def enabled(installation):
    """First without the CRDs, where the value must change nothing."""
    crds = Path(run(ROOT / "tests/gateway-api/build").stdout.strip()) / "crds"
    if not installation.http:
        installation.install()
    before = permissions(), installation.get("deployment/portico-operator")["spec"]
    installation.helm("upgrade", {"gatewayApi.enabled": True})
    assert (permissions(), installation.get("deployment/portico-operator")["spec"]) == before

    kubectl("apply", "--server-side", "--filename", crds)
    kubectl("wait", "--for=condition=Established", "customresourcedefinitions", "--all")
    installation.helm("upgrade", ON)
    installation.settle("operator")
    kubectl("wait", "--for=condition=Accepted", TIMEOUT, "gatewayclass/portico")
    yield
    installation.helm("upgrade", {})
    installation.settle("operator")
    eventually(lambda: not services(installation))
    kubectl("delete", "--filename", crds, TIMEOUT)


@pytest.fixture
def site(enabled, gateway, tenant):
    """A namespace with the Service `pets`."""
    tenant.kubectl("apply", "--filename", EXAMPLE / "backend.yaml")
    tenant.rolled_out("pets", "app=pets")
    yield tenant
    tenant.kubectl("delete", "deployment/pets", "--wait=false")


def services(installation, *selector):
    return installation.get("services", "--selector", ",".join(["app.kubernetes.io/component=gateway-api", *selector]))


def edge(*listeners, name="edge", **spec):
    return gateway_api("Gateway", name, gatewayClassName="portico", listeners=list(listeners or [HTTP]), **spec)


def conditions(item, status):
    current = (it for it in status["conditions"] if it.get("observedGeneration") == item["metadata"]["generation"])
    return {it["type"]: it["status"] for it in current}


def address(tenant, name="edge", port=80):
    def programmed():
        item = tenant.get(f"gateway/{name}")
        assert conditions(item, item["status"])["Programmed"] == "True"
        return item["status"]["addresses"][0]["value"], port

    found = eventually(programmed)
    eventually(lambda: socket.create_connection(found, 2, ("", next(SPARE_PORTS)))).close()
    return found


def accept(tenant, *routes):
    """Applies routes, and waits until each says that it is served."""
    tenant.apply(*routes)
    for route in routes:

        def accepted(route=route):
            item = tenant.get(f"httproute/{route['metadata']['name']}")
            [ours] = (it for it in item["status"]["parents"] if it["controllerName"].startswith("portico.dev/"))
            return conditions(item, ours) == {"Accepted": "True", "ResolvedRefs": "True"}

        eventually(accepted)


def to(service, path="/", **more):
    return {"matches": [{"path": {"value": path}}], "backendRefs": [{"name": service, "port": 80}], **more}


def test_two_gateways_have_port_80_and_keep_it_through_edits_and_restarts(gateway, site, new_tenant):
    other = new_tenant()
    site.apply(edge())
    other.apply(edge(infrastructure={"labels": {"team": "other"}, "annotations": {"note": "kept"}}))
    redirect = {"type": "RequestRedirect", "requestRedirect": {"hostname": "elsewhere.test"}}
    accept(site, http_route("site", to("pets")))
    accept(other, http_route("site", {"filters": [redirect]}))
    here, there = address(site), address(other)
    assert (get(here, "a.test", "/pets/1"), get(there, "a.test", "/pets/1").status) == (PET, 302)
    [theirs] = services(gateway, "team=other")
    assert theirs["metadata"]["annotations"]["note"] == "kept"

    with Load(here, "a.test", "/pets/1") as load:
        for weight in (0, 5):
            backends = [{"name": "pets", "port": 80, "weight": weight}, {"name": "pets", "port": 80}]
            accept(site, http_route("site", {"backendRefs": backends}))
            load.sample()
        site.apply(edge(HTTP, HTTP | {"name": "second", "port": 81}))
        assert get(address(site, port=81), "a.test", "/pets/1") == PET
        before = [it["spec"] for it in services(gateway)]
        gateway.restart("operator")
        gateway.restart("dataplane")
        assert [it["spec"] for it in services(gateway)] == before

    other.apply(edge(addresses=[{"value": "192.0.2.1"}]))
    other.kubectl("wait", "--for=condition=Accepted=False", TIMEOUT, "gateway/edge")
    assert theirs["metadata"]["uid"] in [it["metadata"]["uid"] for it in services(gateway)]
    other.kubectl("delete", "gateway/edge")
    eventually(lambda: theirs["metadata"]["uid"] not in [it["metadata"]["uid"] for it in services(gateway)])


def test_another_controllers_objects_and_status_are_left_alone(gateway, site):
    foreign = gateway_api("Gateway", "foreign", gatewayClassName="another", listeners=[HTTP])
    site.apply(edge(), foreign, http_route("site", to("pets"), parents=["foreign"]))
    condition = {
        "type": "Accepted",
        "status": "True",
        "reason": "Theirs",
        "message": "",
        "lastTransitionTime": "2026-01-01T00:00:00Z",
    }
    parent = {"group": "gateway.networking.k8s.io", "kind": "Gateway", "name": "foreign"}
    theirs = {"parentRef": parent, "controllerName": "example.test/another", "conditions": [condition]}
    patch = json.dumps({"status": {"parents": [theirs]}})
    site.kubectl("patch", "httproute/site", "--subresource=status", "--type=merge", "--patch", patch)
    untouched = site.get("gateway/foreign")

    accept(site, http_route("site", to("pets"), parents=["foreign", "edge"]))
    assert site.get("httproute/site")["status"]["parents"][0] == theirs
    address(site)
    eventually(lambda: site.get("gateway/edge")["status"]["listeners"][0]["attachedRoutes"] == 1)
    audit = node.Audit()
    gateway.restart("operator")
    site.serve(*api(mock("first", "ok")))
    gateway.prove_config_flows(site)
    assert not {"gateways", "httproutes", "gatewayclasses", "services"} & set(audit.writes())

    site.apply(http_route("site", to("pets"), parents=["foreign"]))
    eventually(lambda: site.get("httproute/site")["status"]["parents"] == [theirs])
    assert site.get("gateway/foreign") == untouched


def test_the_guard_isolation_and_the_hop_limit_hold_for_backends_and_mirrors(gateway, site, new_tenant):
    site.apply(edge())
    accept(site, http_route("site", to("pets")))
    here, intruder = address(site), new_tenant()
    victim = site.pods("app=pets")[0]
    places = {
        "admin": (gateway.running("operator")[0]["status"]["podIP"], 9901),
        "stolen": (victim["status"]["podIP"], 8080),
    }
    intruder.apply(edge(), *(item for name, place in places.items() for item in by_hand(name, *place)))
    there = address(intruder)
    intruder.apply(*by_hand("again", *there))

    # The node's own address is inside the cluster, and no Service can open it.
    trap = socket.create_server(("10.99.0.1", 0))
    intruder.apply(*by_hand("trap", *trap.getsockname()))
    mirror = {"type": "RequestMirror", "requestMirror": {"backendRef": {"name": "trap", "port": 80}}}
    grant = {"group": "gateway.networking.k8s.io", "kind": "HTTPRoute", "namespace": intruder.name}
    site.apply(gateway_api("ReferenceGrant", "pets", **{"from": [grant], "to": [{"group": "", "kind": "Service"}]}))
    granted = {
        "matches": [{"path": {"value": "/pets/1"}}],
        "backendRefs": [{"name": "pets", "namespace": site.name, "port": 80}],
    }
    rules = [to("admin", "/healthz"), to("stolen", "/pets"), to("again", "/loop"), granted | {"filters": [mirror]}]
    accept(intruder, http_route("site", *rules))
    eventually(lambda: get(there, "a.test", "/loop").status == 508)
    assert get(there, "a.test", "/pets/1") == get(here, "a.test", "/pets/1") == PET
    assert [get(there, "a.test", path).status for path in ("/healthz", "/pets/2")] == [502, 502]
    with trap:
        assert select.select([trap], [], [], 0)[0] == []
    intruder.kubectl("delete", "services,endpointslices,gateways", "--all")


def test_the_example_is_served_and_no_gateway_takes_another_tenants_host(gateway, site, new_tenant):
    new_tenant().serve(resource("DomainName", "held", domainName="held.test"))
    site.kubectl("apply", "--filename", ROOT / "examples/gateway-api")
    site.kubectl("wait", "--for=condition=Ready", TIMEOUT, "stage/hours-prod", "apikey/visitor")
    shop = address(site, "shop")
    assert json.loads(get(shop, "shop.localhost", "/api/hours").body) == {"opens": "09:00", "closes": "17:00"}

    site.apply(edge())
    accept(site, http_route("site", to("pets")))
    hosts = ["free.test", "held.test", site.host("hours")]
    assert [get(address(site), host, "/pets/1").status for host in hosts] == [200, 404, 404]
    site.apply(edge(HTTP | {"hostname": "held.test"}))
    site.kubectl("wait", "--for=condition=Accepted=False", TIMEOUT, "gateway/edge")
    assert "a DomainName holds held.test" in site.get("gateway/edge")["status"]["conditions"][0]["message"]


def test_listeners_that_share_hosts_say_so(gateway, site):
    tls = {"protocol": "HTTPS", "port": 443, "tls": {"certificateRefs": [{"name": "absent"}]}}
    hosts = {"exact": "a.shop.test", "apart": "a.bank.test", "wild": "*.shop.test"}
    site.apply(edge(*(tls | {"name": name, "hostname": host} for name, host in hosts.items())))
    eventually(lambda: site.get("gateway/edge").get("status", {}).get("listeners"))
    item = site.get("gateway/edge")
    overlaps = [conditions(item, it).get("OverlappingTLSConfig") for it in item["status"]["listeners"]]
    assert overlaps == ["True", None, "True"]


def test_the_migration_walk_through_works_as_written(enabled, gateway, portico, tmp_path):
    with Walkthrough(portico, tmp_path) as walk:
        *local, as_service, divide, finish = walk.blocks
        output = walk.run(*local, as_service)
        assert '{"orders": []}' in output
        assert re.search(r"same +GET /orders.*0 of \d+ requests differ", output, re.DOTALL), output

        # No test can reach AWS, so a pod takes its place behind the Service.
        orders = Namespace("orders")
        orders.kubectl("delete", "service/aws", "backendtlspolicy/aws")
        orders.kubectl("apply", "--filename", EXAMPLE / "backend.yaml")
        orders.rolled_out("pets", "app=pets")
        orders.apply(service("aws", selector={"app": "pets"}, ports=[{"port": 443, "targetPort": 8080}]))
        walk.run(divide)
        front = address(orders)

        def statuses():
            return {get(front, "orders.test", "/orders").status for _ in range(150)}

        # The pod has no such file, and the Stage wants a key.
        eventually(lambda: statuses() == {404, 403})
        walk.run(finish)
        eventually(lambda: statuses() == {403})
        orders.kubectl("delete", "deployment/pets", "gateway/edge", "--wait=false")
