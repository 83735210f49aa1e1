"""The Gateway API's objects in `portico check`, and the example and the manual that show them."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
import yaml

from commands import diagnose, run, write
from gateways import (
    extension,
    gateway,
    grant,
    grpc_route,
    http_route,
    listener,
    rule,
    serve_gateways,
    service,
    standard,
    to,
)
from harness import environment, eventually, free_port, is_listening
from manifests import api, mock, route
from test_check import line_of
from test_docs import ROOT, blocks

FRONT = [gateway(listener(80)), service(8001)]
API = api(route("GET /a", mock()))
BAD_EXPRESSION = rule({"path": {"type": "RegularExpression", "value": "/a("}})
EXAMPLE = ROOT / "examples/gateway-api"


def as_yaml(*manifests):
    return yaml.safe_dump_all(manifests, sort_keys=False)


MISTAKES = {
    "expression": (http_route(BAD_EXPRESSION), "/a(", "not a regex"),
    "field": (http_route(rule(timeout={"request": "1s"})), "timeout:", "did you mean `timeouts`?"),
    "filter": (http_route(rule("/", {"type": "UrlRewrite"})), "UrlRewrite", "did you mean `URLRewrite`?"),
    "grant": (http_route(rule(backends=[{"namespace": "bank", **to("site")}])), "namespace: bank", "ReferenceGrant"),
    "kind": (http_route(rule()) | {"kind": "HttpRoute"}, "HttpRoute", "HTTPRoute"),
    "version": (http_route(rule()) | {"apiVersion": "gateway.networking.k8s.io/v11"}, "v11", "apiVersion"),
    "duration": (http_route(rule(timeouts={"request": "1.5s"})), "1.5s", "expected a duration"),
    "authorizer": (http_route(rule("/", extension("Authorizer", "absent"))), "extensionRef:", "absent"),
    "port": (http_route(rule(backends=[to("site", port=81)])), "port: 81", "no TCP port 81"),
    "listener": (http_route(rule(), parentRefs=[{"sectionName": "s", "name": "front"}]), "sectionName", "listener"),
    "host": (http_route(rule(), hostnames=["a.portico.localhost"]), "a.portico.localhost", "the installation"),
    "experimental": (http_route(rule(retry={"attempts": 2})), "retry:", "experimental"),
    "gRPC path": (grpc_route(rule("/a")), "path:", "only an HTTPRoute"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_reported_with_its_file_and_line(portico, tmp_path, name):
    manifest, place, cause = MISTAKES[name]
    write(tmp_path, "front.yaml", as_yaml(*FRONT, service(8002, namespace="bank")))
    text = as_yaml(manifest)
    write(tmp_path, "route.yaml", text)
    stderr = run(portico, "check", tmp_path, status=1).stderr
    assert f"route.yaml:{line_of(text, place)}:" in stderr
    assert (cause in stderr, stderr.count("error:")) == (True, 1), stderr


def test_a_granted_reference_is_no_mistake(portico):
    crossing = [MISTAKES["grant"][0], service(8002, namespace="bank"), grant("bank", "", "Service")]
    assert diagnose(portico, "-", stdin=as_yaml(*FRONT, *crossing), status=0) == []


def test_an_absent_service_or_secret_is_only_a_warning(portico):
    text = as_yaml(gateway(listener(443, certificates=["absent"])), http_route(rule()))
    assert [each["severity"] for each in diagnose(portico, "-", stdin=text, status=0)] == ["warning"] * 2


FOREIGN = [
    standard("GatewayClass", "other", controllerName="other.test/controller"),
    gateway({"name": "tcp", "port": 80, "protocol": "TCP"}, name="other", gatewayClassName="other"),
    http_route(BAD_EXPRESSION, rule(retry={"attempts": 2}), name="other", parentRefs=[{"name": "other"}]),
    standard("TCPRoute", "other", parentRefs=[{"name": "other"}])
    | {"apiVersion": "gateway.networking.k8s.io/v1alpha2"},
    standard(
        "BackendTLSPolicy", "other", targetRefs=[{"group": "", "kind": "Service", "name": "other"}], validation={}
    ),
    service("named-port", "other"),
]


@pytest.mark.parametrize("own", [API, [*API, *FRONT, http_route(rule())]], ids=["an API", "an API and a Gateway"])
def test_another_controllers_objects_change_nothing(portico, own):
    alone, beside = (run(portico, "check", "-", stdin=as_yaml(*own, *more)) for more in ([], FOREIGN))
    assert (beside.stdout, beside.stderr) == (alone.stdout, "")


def test_another_controllers_gateway_opens_no_port(serve):
    own, foreign = free_port(), free_port()
    serve_gateways(serve, gateway(listener(own)), gateway(listener(foreign), name="other", gatewayClassName="other"))
    assert (is_listening(own), is_listening(foreign)) == (True, False)


def test_a_route_is_checked_though_its_gateway_is_elsewhere(portico):
    [found] = diagnose(portico, "-", stdin=as_yaml(http_route(rule()), service(8001)), status=0)
    assert (found["severity"], "not among these files" in found["message"]) == ("warning", True)
    found = diagnose(portico, "-", stdin=as_yaml(http_route(BAD_EXPRESSION), service(8001)))
    assert ["not a regex" in each["message"] for each in found if each["severity"] == "error"] == [True]


def test_two_gateways_on_one_port_pass_the_check_and_cannot_be_served(portico, tmp_path):
    port = free_port()
    path = write(tmp_path, "two.yaml", as_yaml(gateway(listener(port)), gateway(listener(port), name="second")))
    assert diagnose(portico, path, status=0) == []
    stderr = run(portico, "serve", path, "--listen", "127.0.0.1:0", status=1, env=environment()).stderr
    for part in ("Gateway default/front has this port", f"port: {port}", "in Gateway default/second"):
        assert part in stderr


def test_an_offset_past_the_last_port_is_refused(portico, tmp_path):
    path = write(tmp_path, "front.yaml", as_yaml(gateway(listener(60000))))
    flags = ["--listen", "127.0.0.1:0", "--gateway-port-offset", 60000]
    assert "60000" in run(portico, "serve", path, *flags, status=1, env=environment()).stderr


@pytest.mark.usefixtures("within_one_day")
def test_the_example_answers_as_shown(portico, serve, cleanup, tmp_path):
    assert run(portico, "check", EXAMPLE).stderr == ""
    folder = shutil.copytree(EXAMPLE, tmp_path / "example")
    port, pages, stock = free_port(), free_port(), free_port()
    manifests = folder / "gateway.yaml"
    manifests.write_text(manifests.read_text().replace("8001", str(pages)).replace("8002", str(stock)))
    shop = subprocess.Popen([sys.executable, "shop.py", "serve", "--ports", str(pages), str(stock)], cwd=folder)
    cleanup(shop.wait)
    cleanup(shop.kill)
    process = serve_gateways(serve, folder, flags=["--gateway-port-offset", port - 80])
    eventually(lambda: is_listening(pages))
    [session], shown = blocks(EXAMPLE / "README.md", "console"), ""
    programs = {"python": [sys.executable], "curl": ["curl", "-q", "--resolve", f"shop.localhost:{port}:127.0.0.1"]}
    for command in re.findall(r"^\$ (.*)", session, re.MULTILINE):
        program, *words = shlex.split(command.replace("9080", str(port)))
        output = subprocess.check_output([*programs[program], *words], cwd=folder, env=environment(), timeout=60)
        shown += f"$ {command}\n{output.decode().strip()}\n"
    assert shown == session
    assert "warning" not in process.log


def test_the_route_in_the_manual_lacks_only_what_it_does_not_show(portico):
    [text] = blocks(ROOT / "docs/gateway-protection.md", "yaml")
    messages = [each["message"] for each in diagnose(portico, "-", stdin=text, status=None)]
    assert any("login" in message for message in messages), "the route was read"
    assert [each for each in messages if not re.search("there is no |is not among these files", each)] == []


def test_a_port_that_speaks_tls_needs_a_policy(portico):
    text = as_yaml(gateway(listener(80)), service(8001, appProtocol="https"), http_route(rule()))
    assert "has no BackendTLSPolicy" in run(portico, "check", "-", stdin=text, status=1).stderr
