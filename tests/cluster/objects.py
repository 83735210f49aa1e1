"""Short ways to write manifests."""

PETS = {"name": "pets"}


def resource(kind, name, /, **spec):
    return {"apiVersion": "portico.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec}


def secret(name, entries):
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": entries}


def route(name, integration, **spec):
    return resource("Route", name, apiRef=PETS, method="GET", path=f"/{name}", integration=integration, **spec)


def mock(name, body, **spec):
    """GET /NAME, which answers with `body`."""
    integration = {
        "type": "MOCK",
        "requestTemplates": {"application/json": '{"statusCode": 200}'},
        "integrationResponses": [{"statusCode": 200, "responseTemplates": {"application/json": body}}],
    }
    return route(name, integration, methodResponses={"200": {}}, **spec)


def broken(name):
    return route(name, {"type": "HTTP_PROXY", "uri": "http://pets/{nowhere}"})


def api(*members, **spec):
    """The API `pets`, with these members and the stage `prod`."""
    return [resource("RestApi", "pets", **spec), *members, resource("Stage", "prod", apiRef=PETS, stageName="prod")]


def service(name, **spec):
    return {"apiVersion": "v1", "kind": "Service", "metadata": {"name": name}, "spec": spec}


def by_hand(name, ip, port):
    """A Service, and an EndpointSlice that sends it anywhere."""
    endpoints = {
        "apiVersion": "discovery.k8s.io/v1",
        "kind": "EndpointSlice",
        "metadata": {"name": name, "labels": {"kubernetes.io/service-name": name}},
        "addressType": "IPv4",
        "ports": [{"port": port}],
        "endpoints": [{"addresses": [ip]}],
    }
    return [service(name, type="NodePort", ports=[{"port": 80}]), endpoints]


def gateway_api(kind, name, /, **spec):
    return {"apiVersion": "gateway.networking.k8s.io/v1", "kind": kind, "metadata": {"name": name}, "spec": spec}


def http_route(name, *rules, parents=("edge",), **spec):
    return gateway_api("HTTPRoute", name, parentRefs=[{"name": it} for it in parents], rules=list(rules), **spec)
