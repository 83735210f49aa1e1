"""The operator and the data plane as pods, on the built-in cluster. `main.py` runs this on the node."""

import http.client
import itertools
import json
import re
import ssl
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "cluster"))

import node  # noqa: E402
import standin  # noqa: E402
from cluster import EXAMPLE, ROOT, TIMEOUT, Namespace, eventually, ready_condition, run  # noqa: E402
from installation import Installation  # noqa: E402
from objects import gateway_api, http_route, mock, resource  # noqa: E402
from rig import BINARY, Server  # noqa: E402
from traffic import Client  # noqa: E402

SAMPLES, PODS = 21, 200


class Fleet:
    """One operator and one data plane pod, and a quicker way to the API server than kubectl."""

    def __init__(self, values):
        node.build_image(BINARY, "localhost/portico:test")
        self.gateway, self.tenant = Installation("localhost/portico:test"), Namespace("bench").create()
        self.gateway.create().helm(
            "install", {"operator.replicas": 1, "dataplane.replicas": 1, "dataplane.workers": 1} | values
        )
        tls = ssl.create_default_context(cafile="/run/cluster/ca.crt")
        tls.load_cert_chain("/run/cluster/admin.crt", "/run/cluster/admin.key")
        self.server, self.routes = http.client.HTTPSConnection("10.99.0.1", 6443, context=tls), 0

    def call(self, method, path, body=None, version="portico.dev/v1alpha1"):
        self.server.request(
            method, f"/apis/{version}/namespaces/bench/{path}", body, {"Content-Type": "application/json"}
        )
        response = self.server.getresponse()
        answer = json.load(response)
        assert response.status < 300, answer
        return answer

    def create(self, manifest):
        self.call("POST", f"{manifest['kind'].lower()}s", json.dumps(manifest), manifest["apiVersion"])

    def add_api(self, name):
        self.create(resource("RestApi", name))
        self.create(resource("Stage", name, apiRef={"name": name}, stageName="prod"))

    def add_route(self, api, integration=None):
        self.routes += 1
        route = mock(f"r{self.routes}", "ok")
        route["spec"] |= {"apiRef": {"name": api}} | ({"integration": integration} if integration else {})
        self.create(route)
        return f"r{self.routes}"

    def fill(self, apis, each):
        names = [
            self.add_route(api, {"type": "HTTP_PROXY", "uri": "http://pets/"}) for api in apis for _ in range(each)
        ]
        eventually(lambda: ready_condition(self.call("GET", f"routes/{names[-1]}")).get("status") == "True")
        self.settle()

    def settle(self):
        """Statuses and the revision are still being written."""
        operator = self.process("operator")
        while True:
            before = operator.cpu_seconds()
            time.sleep(2)
            if operator.cpu_seconds() - before < 0.02:
                return

    def process(self, component):
        container = self.gateway.running(component)[0]["status"]["containerStatuses"][0]["containerID"].split("//")[1]
        return Server(int(re.search(rf"{container}\s+(\d+)", node.ctr("tasks", "list").stdout)[1]), 0)

    def new_route(self, api):
        """Gives the host and path at which it will answer."""
        return self.tenant.host(api), f"/prod/{self.add_route(api)}"

    def report(self, label, address, add):
        client, times = Client(address, "bench.test"), []
        for _ in range(SAMPLES):
            started = time.monotonic()
            host, path = add()
            while client.get(path, {"Host": host}).status != 200:
                time.sleep(0.001)
            times.append((time.monotonic() - started) * 1000)
            time.sleep(0.1)
        plane, operator = (self.process(component).mebibytes() for component in ("dataplane", "operator"))
        print(
            f"  {label}: route to first 200 in {statistics.median(times):.0f} ms; data plane {plane:.0f} MiB, operator {operator:.0f} MiB"
        )

    def converge(self):
        """Stand-in pods all connect at once, and each reads the whole config."""
        address = (
            self.gateway.running("operator")[0]["status"]["podIP"],
            self.gateway.get("service/portico-operator")["spec"]["ports"][0]["port"],
        )
        token, started = standin.token(self.gateway, "portico-dataplane"), time.monotonic()

        def receive(deltas):
            size = 0
            for delta in deltas:
                size += len(delta)
                if not standin.values(delta, 4):
                    return size

        with ExitStack() as streams, ThreadPoolExecutor(8) as pool:
            opened = [streams.enter_context(standin.stream(self.gateway, address, token))[1] for _ in range(PODS)]
            [size] = set(pool.map(receive, opened))
            seconds, peak = time.monotonic() - started, self.process("operator").mebibytes("VmHWM")
        print(
            f"  {PODS} stand-in pods each read {size / 2**20:.1f} MiB in {seconds:.1f} s; operator at most {peak:.0f} MiB"
        )


def rest_apis(apis):
    fleet = Fleet({})
    for api in apis:
        fleet.add_api(api)
    fleet.fill(apis[:1], 50)
    fleet.report("50 routes", fleet.gateway.http, lambda: fleet.new_route(apis[0]))
    fleet.fill(apis[1:] or apis, 4950 // len(apis[1:] or apis))
    fleet.report(f"5,000 routes in {len(apis)} API(s)", fleet.gateway.http, lambda: fleet.new_route(apis[0]))
    if len(apis) == 1:
        fleet.converge()


def http_routes(shape):
    run(ROOT / "tests/gateway-api/prepare")
    node.load_program("docker.io/library/busybox:1.37", "busybox")
    fleet, numbers = Fleet({"gatewayApi.enabled": True}), itertools.count()
    fleet.tenant.kubectl("apply", "--filename", EXAMPLE / "backend.yaml")
    listener = {"name": "http", "protocol": "HTTP", "port": 80}
    fleet.create(gateway_api("Gateway", "edge", gatewayClassName="portico", listeners=[listener]))
    fleet.tenant.kubectl("wait", "--for=condition=Programmed", TIMEOUT, "gateway/edge")
    fleet.tenant.rolled_out("pets", "app=pets")
    address = fleet.tenant.get("gateway/edge")["status"]["addresses"][0]["value"], 80

    def add():
        name = f"r{next(numbers)}"
        host, path = ("bench.test", f"/{name}") if shape == "paths" else (f"{name}.bench.test", "/")
        rewrite = {
            "type": "URLRewrite",
            "urlRewrite": {"path": {"type": "ReplaceFullPath", "replaceFullPath": "/pets/1"}},
        }
        rule = {
            "matches": [{"path": {"value": path}}],
            "filters": [rewrite],
            "backendRefs": [{"name": "pets", "port": 80}],
        }
        fleet.create(http_route(name, rule, hostnames=[host]))
        return host, path

    for label, more in [("50 HTTPRoutes", 50), (f"5,000 HTTPRoutes, by their {shape}", 4950)]:
        for _ in range(more):
            add()
        fleet.settle()
        fleet.report(label, address, add)


sys.stdout.reconfigure(line_buffering=True)
match sys.argv[1]:
    case "one":
        rest_apis(["one"])
    case "many":
        rest_apis([f"api{number}" for number in range(100)])
    case shape:
        http_routes(shape)
