"""What one tenant cannot reach through the gateway. Every call aims at a pod that these tests made."""

from cluster import EXAMPLE, TIMEOUT, eventually, needs_node, ready_condition
from objects import api, by_hand, mock, resource, route, service
from traffic import get


def proxy(name, uri, **settings):
    return route(name, {"type": "HTTP_PROXY", "uri": uri, **settings})


@needs_node
def test_the_installations_ports_are_closed_by_every_name(gateway, tenant):
    operator, dataplane = (gateway.running(kind)[0]["status"]["podIP"] for kind in ("operator", "dataplane"))
    tenant.apply(
        *by_hand("detour", operator, 9901),
        service("alias", type="ExternalName", externalName="portico-operator.portico.svc.cluster.local"),
    )
    detour = tenant.get("service/detour")["spec"]
    node_port = (gateway.http[0], detour["ports"][0]["nodePort"])
    places = {
        "admin": f"{operator}:9901",
        "config": f"{operator}:9900",
        "metrics": f"{dataplane}:9901",
        "peer": f"{dataplane}:9902",
        "named": "portico-operator.portico.svc.cluster.local:9901",
        "detour": f"{detour['clusterIP']}:80",
        "node": "{}:{}".format(*node_port),
    }
    routes = [proxy(name, f"http://{place}/healthz") for name, place in places.items()]
    backends = [
        resource("Backend", name, service={"name": name, "port": port})
        for name, port in [("detour", 80), ("alias", 9901)]
    ]
    routes += [proxy(f"via-{name}", "http://a/healthz", backendRef={"name": name}) for name in ("detour", "alias")]
    tenant.serve(*api(*routes, *backends))
    eventually(lambda: get(node_port, "admin", "/healthz").status == 200)
    names = [each["metadata"]["name"] for each in routes]
    assert {name: gateway.ask_both(tenant.host("pets"), f"/prod/{name}").status for name in names} == dict.fromkeys(
        names, 500
    )
    tenant.kubectl("delete", "service/detour", "endpointslice/detour", "backend/detour", "restapi/pets")


def test_an_external_name_leads_to_another_api_and_a_loop_ends(gateway, tenant, shop):
    tenant.serve(
        service("front", type="ExternalName", externalName="portico.portico.svc.cluster.local"),
        resource("Backend", "front", service={"name": "front", "port": 80}),
        *api(
            proxy("pet", f"http://{shop.host('pets')}/prod/pets/1", backendRef={"name": "front"}),
            proxy("loop", f"http://{tenant.host('pets')}/prod/loop", backendRef={"name": "front"}),
        ),
    )
    assert gateway.ask_both(tenant.host("pets"), "/prod/pet") == (200, '{"id": 1, "name": "Rex"}')
    assert gateway.ask_both(tenant.host("pets"), "/prod/loop").status == 508


def test_a_private_api_is_closed_to_other_namespaces_until_it_allows_them(gateway, new_tenant):
    bank, stranger = new_tenant(), new_tenant()
    gateway.helm("upgrade", {"privateService.enabled": True})
    try:
        gateway.settle("dataplane")
        anyone = {"Statement": [{"Effect": "Allow", "Principal": "*", "Action": "*", "Resource": "*"}]}
        bank.serve(*api(mock("vault", "gold"), endpointConfiguration={"types": ["PRIVATE"]}, policy=anyone))
        stranger.serve(
            resource("Backend", "inside", url="http://portico-private.portico.svc.cluster.local"),
            *api(proxy("vault", f"http://{bank.host('pets')}/prod/vault", backendRef={"name": "inside"})),
        )
        eventually(lambda: gateway.ask_both(stranger.host("pets"), "/prod/vault").status == 403)
        bank.patch("stage/prod", {"allowedNamespaces": [stranger.name]})
        bank.ready("stage/prod")
        assert gateway.ask_both(stranger.host("pets"), "/prod/vault") == (200, "gold")
    finally:
        gateway.helm("upgrade", {})
        gateway.settle("dataplane")


def test_a_private_domain_is_reached_only_as_the_endpoints_policy_allows(gateway, tenant):
    anyone = {"Effect": "Allow", "Principal": "*", "Action": "*", "Resource": "*"}
    statements = [anyone, anyone | {"Effect": "Deny", "Resource": "arn:aws:execute-api:*:*:*/prod/GET/vault"}]
    gateway.helm("upgrade", {"privateService.enabled": True, "privateService.policy": {"Statement": statements}})
    try:
        gateway.settle("dataplane")
        host = f"{tenant.name}.test"
        domain = {"domainName": host, "apiMappings": [{"basePath": "v1", "apiRef": {"name": "pets"}}]}
        relays = [
            proxy(f"to-{name}", f"http://{host}/v1/prod/{name}", backendRef={"name": "inside"})
            for name in ("desk", "vault")
        ]
        tenant.serve(
            resource("Backend", "inside", url="http://portico-private.portico.svc.cluster.local"),
            resource("DomainName", "www", **domain),
            *api(mock("desk", "hello"), mock("vault", "gold"), *relays),
        )
        assert gateway.ask_both(host, "/v1/prod/desk") == (200, "hello")
        tenant.patch(
            "domainname/www", {"endpointConfiguration": {"types": ["PRIVATE"]}, "policy": {"Statement": [anyone]}}
        )
        tenant.ready("domainname/www")
        assert gateway.ask_both(host, "/v1/prod/desk").status == 403
        eventually(lambda: gateway.ask_both(tenant.host("pets"), "/prod/to-desk") == (200, "hello"))
        assert gateway.ask_both(tenant.host("pets"), "/prod/to-vault").status == 403
    finally:
        gateway.helm("upgrade", {})
        gateway.settle("dataplane")


@needs_node
def test_strict_isolation_keeps_a_namespace_to_its_own_services(installed, tenant, shop, load):
    # Without the audit: once isolation is off, operators that are about to stop may no longer watch pods.
    gateway = installed
    pod, service_ip = shop.pods("app=pets")[0]["status"]["podIP"], shop.get("service/pets")["spec"]["clusterIP"]
    tenant.kubectl("apply", "--filename", EXAMPLE / "backend.yaml")
    tenant.kubectl("wait", "--for=condition=Available", TIMEOUT, "deployment/pets")
    alias = service("alias", type="ExternalName", externalName="pets.shop.svc.cluster.local")
    places = {"name": "pets.shop.svc.cluster.local", "address": service_ip, "pod": f"{pod}:8080"}
    places |= {"own": f"pets.{tenant.name}.svc.cluster.local", "detour": f"detour.{tenant.name}.svc.cluster.local"}
    routes = [proxy(name, f"http://{place}/pets/1") for name, place in places.items()]
    backends = [resource("Backend", name, service={"name": name, "port": 80}) for name in ("alias", "detour")]
    backends.append(resource("Backend", "front", url="http://portico.portico.svc.cluster.local"))
    routes += [proxy(f"via-{name}", "http://a/pets/1", backendRef={"name": name}) for name in ("alias", "detour")]
    routes.append(proxy("api", f"http://{shop.host('pets')}/prod/pets/1", backendRef={"name": "front"}))
    tenant.serve(alias, *by_hand("detour", pod, 8080), *api(*routes, *backends))
    names = {each["metadata"]["name"] for each in routes}

    def reached():
        return {name for name in names if gateway.ask_both(tenant.host("pets"), f"/prod/{name}").status == 200}

    def refused():
        objects = tenant.get("routes.portico.dev,backends.portico.dev")
        return {
            f"{it['kind']}/{it['metadata']['name']}" for it in objects if ready_condition(it).get("reason") == "Refused"
        }

    eventually(lambda: reached() == names)
    try:
        with load:
            gateway.helm("upgrade", {"tenants.isolation": "strict"})
            gateway.settle("operator")
            eventually(lambda: reached() == {"own", "api"})
            named = {"Route/name", "Route/address", "Route/pod", "Route/detour", "Backend/alias", "Backend/detour"}
            eventually(lambda: refused() == named)
            shop.kubectl("annotate", "service/pets", f"portico.dev/allowed-namespaces={tenant.name}")
            eventually(lambda: reached() == names - {"detour"})
            eventually(lambda: refused() == {"Route/detour"})
            shop.kubectl("annotate", "service/pets", "portico.dev/allowed-namespaces-")
            eventually(lambda: reached() == {"own", "api"})
            shop.kubectl("rollout", "restart", "deployment/pets")
            shop.rolled_out("pets", "app=pets")
    finally:
        gateway.helm("upgrade", {})
        gateway.settle("operator")
    eventually(lambda: reached() >= {"name", "address"})
    tenant.kubectl("delete", "deployment/pets", "restapi/pets", "endpointslice/detour")
