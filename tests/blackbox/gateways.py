"""Short ways to write and serve the Gateway API's objects. The Gateway is `front`, and the usual Service `site`."""

import socket
from contextlib import contextmanager

from harness import eventually, free_port

GROUP = "gateway.networking.k8s.io"


def standard(kind, name, /, namespace="default", **spec):
    return {"apiVersion": f"{GROUP}/v1", "kind": kind, "metadata": {"name": name, "namespace": namespace}, "spec": spec}


def listener(port, name="http", hostname=None, certificates=()):
    """With the names of Secrets, it is for HTTPS."""
    spec = {"name": name, "port": port, "protocol": "HTTPS" if certificates else "HTTP"}
    spec |= {"tls": {"certificateRefs": [{"name": each} for each in certificates]}} if certificates else {}
    return spec | ({"hostname": hostname} if hostname else {})


def gateway(*listeners, name="front", **spec):
    return standard("Gateway", name, **{"gatewayClassName": "portico", "listeners": list(listeners), **spec})


def trusting(name, mode="AllowValidOnly"):
    """A Gateway's `tls`, to ask clients for a certificate from the authority in this ConfigMap."""
    validation = {"caCertificateRefs": [{"group": "", "kind": "ConfigMap", "name": name}], "mode": mode}
    return {"frontend": {"default": {"validation": validation}}}


def authorities(name, *trusted):
    bundle = "".join(each.pem for each in trusted)
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": name}, "data": {"ca.crt": bundle}}


def service(target, name="site", namespace="default", **port):
    """Its port 80 leads to `target`: a port, or a server."""
    ports = [{"port": 80, "targetPort": getattr(target, "server_port", target), **port}]
    return standard("Service", name, namespace, ports=ports) | {"apiVersion": "v1"}


def grant(namespace, group, kind):
    """Opens a kind to the HTTPRoutes of `default`."""
    callers = [{"group": GROUP, "kind": "HTTPRoute", "namespace": "default"}]
    return standard("ReferenceGrant", "open", namespace, **{"from": callers, "to": [{"group": group, "kind": kind}]})


def http_route(*rules, name="web", **spec):
    return standard("HTTPRoute", name, **{"parentRefs": [{"name": "front"}], "rules": list(rules), **spec})


def grpc_route(*rules, name="calls", **spec):
    return http_route(*rules, name=name, **spec) | {"kind": "GRPCRoute"}


def to(name, *filters, **more):
    return {"name": name, "port": 80, **({"filters": list(filters)} if filters else {}), **more}


def to_stage(name="api", **more):
    return {"group": "portico.dev", "kind": "Stage", "name": name, **more}


def rule(match=None, *filters, backends=("site",), **more):
    """`match` may be a path's prefix, and a backend a Service's name."""
    match = {"path": {"type": "PathPrefix", "value": match}} if isinstance(match, str) else match
    backends = [to(each) if isinstance(each, str) else each for each in backends]
    return {"matches": [match] if match else [], "filters": list(filters), "backendRefs": backends, **more}


def extension(kind, name):
    return {"type": "ExtensionRef", "extensionRef": {"group": "portico.dev", "kind": kind, "name": name}}


def setting(headers, side="Request"):
    changes = {"set": [{"name": name, "value": value} for name, value in headers.items()]}
    return {"type": f"{side}HeaderModifier", f"{side.lower()}HeaderModifier": changes}


def new_prefix(prefix):
    return {"type": "URLRewrite", "urlRewrite": {"path": {"type": "ReplacePrefixMatch", "replacePrefixMatch": prefix}}}


def mirror(name, **share):
    return {"type": "RequestMirror", "requestMirror": {"backendRef": to(name), **share}}


def cors(**policy):
    return {"type": "CORS", "cors": policy}


def serve_gateways(serve, *sources, **options):
    """Gateways' ports open after the process's own."""
    process = serve(*sources, **options)
    eventually(lambda: "serving http" in process.log or process.process.poll() is not None)
    assert process.process.poll() is None, process.log
    return process


class Front:
    """`portico serve` with the Gateway `front`, which has one HTTP listener for every host."""

    def __init__(self, serve, *manifests, port=None, **options):
        self.port = port or free_port()
        self.process = serve_gateways(serve, gateway(listener(self.port)), *manifests, **options)
        self.url = f"http://127.0.0.1:{self.port}"

    def reload(self, *manifests):
        self.process.reload(gateway(listener(self.port)), *manifests)

    def connect(self):
        return self.process.connect(self.port)

    def request(self, method, target, headers=None, body=None):
        return self.process.request(method, target, headers, body, self.port)

    def get(self, target="/", headers=None):
        return self.request("GET", target, headers)

    def statuses(self, targets, headers=None):
        return [self.get(target, headers).status for target in targets]

    def requests(self, **labels):
        return self.process.metric("portico_gateway_requests_total", **labels)

    @contextmanager
    def begin(self, line, headers=None, more=b""):
        """Sends a request's head. Gives the socket, and the stream of what comes back."""
        lines = "".join(f"{name}: {value}\r\n" for name, value in {"Host": "gateway.test", **(headers or {})}.items())
        with socket.create_connection(("127.0.0.1", self.port), 30) as client, client.makefile("rb") as answer:
            client.sendall(f"{line} HTTP/1.1\r\n{lines}\r\n".encode() + more)
            yield client, answer


def site(serve, origin, *rules, more=(), **options):
    """A Gateway with these rules, or else with one that sends every request to `origin`."""
    return Front(serve, http_route(*rules or [rule()]), service(origin), *more, **options)
