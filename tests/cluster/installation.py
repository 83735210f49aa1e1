"""Portico as the chart installs it."""

import itertools
import socket
import uuid

from cluster import CHART, ROOT, TIMEOUT, Namespace, eventually, kubectl, run, settings
from objects import mock
from traffic import get

SPARE_PORTS = itertools.count(20000)


def selector(component):
    return f"app.kubernetes.io/component={component}"


class Installation(Namespace):
    def __init__(self, image):
        super().__init__("portico")
        self.repository, self.tag = image.rsplit(":", 1)
        self.http = self.https = None

    def helm(self, command, values):
        small = {"requests": {"cpu": "10m", "memory": "32Mi"}}
        common = {
            "image.repository": self.repository,
            "image.tag": self.tag,
            "service.type": "NodePort",
            "operator.resources": small,
            "operator.leaseSeconds": 10,
            "operator.caOverlapSeconds": 5,
            "dataplane.resources": small,
            "dataplane.workers": 2,
        }
        run("helm", command, "portico", CHART, "--namespace=portico", "--wait", TIMEOUT, *settings(common | values))
        self.find_service()

    def find_service(self):
        addresses = self.get("nodes")[0]["status"]["addresses"]
        node = next(address["address"] for address in addresses if address["type"] == "InternalIP")
        self.http, self.https = ((node, port["nodePort"]) for port in self.get("service/portico")["spec"]["ports"])
        # A connection that kube-proxy refuses leaves a conntrack entry, which for two minutes refuses any other from
        # the same port. So these come from ports that the kernel never picks.
        eventually(lambda: socket.create_connection(self.http, 5, ("", next(SPARE_PORTS)))).close()

    def install(self):
        self.create().helm("install", {})

    def remove(self):
        """Removes every trace, however Portico was installed."""
        self.http = self.https = None
        run("helm", "uninstall", "portico", "--namespace=portico", "--ignore-not-found")
        kubectl("delete", "--filename", ROOT / "deploy/portico.yaml", "--ignore-not-found", TIMEOUT)
        self.kubectl("delete", "pods,leases,secrets", "--all", "--now", TIMEOUT)
        self.kubectl("delete", "configmap/portico-control", "--ignore-not-found")

    def running(self, component):
        return [pod for pod in self.pods(selector(component)) if "deletionTimestamp" not in pod["metadata"]]

    def leader(self):
        def holder():
            name = self.get("lease/portico-operator")["spec"]["holderIdentity"]
            return {pod["metadata"]["name"]: pod for pod in self.running("operator")}[name]

        return eventually(holder)

    def settle(self, component):
        self.rolled_out(f"portico-{component}", selector(component))

    def restart(self, component):
        self.kubectl("rollout", "restart", f"deployment/portico-{component}")
        self.settle(component)

    def ask_each(self, component, port, *request):
        answers = []
        for pod in self.running(component):
            with self.reach(pod, port) as address:
                answers.append(get(address, *request))
        return answers

    def ask_both(self, host, path, headers=None):
        """The answer of the two data plane pods, which must agree."""
        first, second = self.ask_each("dataplane", 8080, host, path, headers)
        assert first == second
        return first

    def metric(self, component, name):
        """A metric without labels, from each pod."""
        pages = self.ask_each(component, 9901, "admin", "/metrics")
        return [
            float(line.split()[1]) for page in pages for line in page.body.split("\n") if line.startswith(f"{name} ")
        ]

    def prove_config_flows(self, tenant):
        body = uuid.uuid4().hex
        tenant.serve(mock("probe", body))
        assert self.ask_both(tenant.host("pets"), "/prod/probe") == (200, body)

    def describe(self):
        """What helps to see why a test failed."""
        commands = [
            ["get", "pods,portico", "--all-namespaces", "--output=wide"],
            ["logs", "--selector=app.kubernetes.io/name=portico", "--prefix", "--tail=40"],
        ]
        return "\n".join(self.kubectl(*command, "--request-timeout=20s", check=False).stdout for command in commands)
