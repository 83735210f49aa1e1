"""Driving the cluster under test with kubectl and helm."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CHART = ROOT / "charts/portico"
EXAMPLE = ROOT / "examples/kubernetes"
ON_NODE = os.environ.get("PORTICO_TEST_NODE") == "1"
# Far more than anything takes, even on a busy machine.
PATIENCE = 180
TIMEOUT = f"--timeout={PATIENCE}s"
# Under kubectl's own name, a server-side diff would also rewrite the annotation that a client-side apply left.
DIFFS = [["diff"], ["diff", "--server-side", "--field-manager=argocd-controller"]]

needs_node = pytest.mark.skipif(not ON_NODE, reason="needs the built-in cluster")


def skip_unless_ci(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def tool(name):
    return shutil.which(name) or skip_unless_ci(f"{name} is not installed")


def environment(**more):
    """Whatever the user's own kubeconfig is, no command sees it."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PORTICO_", "HELM_KUBE"))}
    return inherited | {"KUBECONFIG": os.environ.get("PORTICO_TEST_KUBECONFIG", os.devnull)} | more


def run(*command, stdin=None, check=True):
    command = [str(word) for word in command]
    options = {"capture_output": True, "text": True, "timeout": 2 * PATIENCE, "env": environment(), "cwd": ROOT}
    result = subprocess.run(command, input=stdin, check=False, **options)
    assert not check or result.returncode == 0, f"{' '.join(command)}\n{result.stdout[-4000:]}{result.stderr[-4000:]}"
    return result


def kubectl(*args, **options):
    return run("kubectl", *args, **options)


def settings(values):
    return [f"--set-json={name}={json.dumps(value)}" for name, value in values.items()]


def eventually(probe):
    """Polls until `probe` gives something true without failing, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            found = probe()
            assert found, f"still {found!r}"
            return found
        except (AssertionError, LookupError, OSError):
            if time.monotonic() > deadline:
                raise
        time.sleep(0.25)


def as_list(objects):
    return json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})


def ready_condition(item):
    """The Ready condition of an object's present generation, or an empty dict."""
    current = (c for c in item.get("status", {}).get("conditions", []) if c["type"] == "Ready")
    return next((c for c in current if c.get("observedGeneration") == item["metadata"]["generation"]), {})


class Namespace:
    def __init__(self, name):
        self.name = name

    def create(self):
        metadata = {"name": self.name, "labels": {"pod-security.kubernetes.io/enforce": "restricted"}}
        self.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})
        return self

    def kubectl(self, *args, **options):
        return kubectl("--namespace", self.name, *args, **options)

    def get(self, *args):
        found = json.loads(self.kubectl("get", *args, "--output=json").stdout)
        return found.get("items", found)

    def apply(self, *objects, flags=()):
        self.kubectl("apply", *flags, "--filename=-", stdin=as_list(objects))

    def patch(self, name, spec):
        self.kubectl("patch", name, "--type=merge", "--patch", json.dumps({"spec": spec}))

    def host(self, api):
        return f"{api}.{self.name}.portico.localhost"

    def reason(self, name, reason):
        """Waits for an object's Ready condition to give this reason, and returns the object."""

        def probe():
            item = self.get(name)
            assert ready_condition(item).get("reason") == reason, item.get("status")
            return item

        return eventually(probe)

    def ready(self, name):
        return self.reason(name, "Served")

    def serve(self, *objects, flags=()):
        """Applies objects, and waits until those of Portico's kinds are Ready."""
        self.apply(*objects, flags=flags)
        ours = [item for item in objects if item["apiVersion"].startswith("portico.dev/")]
        names = [f"{item['kind']}.portico.dev/{item['metadata']['name']}" for item in ours]
        self.kubectl("wait", "--for=condition=Ready", TIMEOUT, *names)

    def pods(self, selector):
        return self.get("pods", "--selector", selector)

    def rolled_out(self, deployment, selector):
        """Waits until the old pods are gone too, since their last moments are when requests would fail."""
        self.kubectl("rollout", "status", TIMEOUT, f"deployment/{deployment}")
        eventually(lambda: not any("deletionTimestamp" in pod["metadata"] for pod in self.pods(selector)))

    @contextlib.contextmanager
    def reach(self, pod, port):
        """An address for one port of one pod."""
        if ON_NODE:
            yield pod["status"]["podIP"], port
            return
        command = ["kubectl", "--namespace", self.name, "port-forward", pod["metadata"]["name"], f":{port}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as forward:
            try:
                yield "127.0.0.1", int(re.search(r":(\d+) ->", forward.stdout.readline())[1])
            finally:
                forward.terminate()
