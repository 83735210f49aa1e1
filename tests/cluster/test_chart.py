"""The chart and deploy/, without a cluster."""

import json
import re
import sys

import pytest
import yaml

from cluster import CHART, ROOT, run, settings, tool

EVERYTHING = {
    "watchNamespaces": ["a", "b"],
    "tenants.isolation": "strict",
    "tenants.clusterCidrs": ["10.0.0.0/8", "fd00::/8"],
    "service.ipFamilyPolicy": "PreferDualStack",
    "dataplane.idleTimeoutSeconds": 620,
    "privateService.enabled": True,
    "gatewayApi.enabled": True,
    "gatewayApi.accessLog": True,
    "dataplane.autoscaling.enabled": True,
    "dataplane.maxBufferedBytes": 2_000_000_000,
    "operator.objectBudgetMib": 512,
    "operator.namespaceBudgetMib": 4096,
    "otlp.traceSampleRatio": 0,
    "redis.urlSecret.name": "redis",
    "networkPolicy.enabled": True,
    "monitoring.serviceMonitor.enabled": True,
    "monitoring.alerts.enabled": True,
    "monitoring.dashboard.enabled": True,
}


def render(values, **options):
    return run(tool("helm"), "template", "portico", CHART, *settings({"crds.install": False} | values), **options)


def test_generated_files_are_current():
    tool("helm")
    run(sys.executable, ROOT / "deploy/generate.py", "--check")


def test_every_option_renders_and_renders_the_same_twice():
    text = render(EVERYTHING).stdout
    assert render(EVERYTHING).stdout == text
    objects = {(item["kind"], item["metadata"]["name"]): item for item in yaml.safe_load_all(text) if item}
    dataplane = objects["Deployment", "portico-dataplane"]["spec"]
    assert "replicas" not in dataplane
    args = dataplane["template"]["spec"]["containers"][0]["args"]
    assert {"--max-buffered-bytes=2000000000", "--trace-sample-ratio=0"} <= set(args)
    args = objects["Deployment", "portico-operator"]["spec"]["template"]["spec"]["containers"][0]["args"]
    assert {"--shared-store", "--object-budget-mib=512", "--namespace-budget-mib=4096"} <= set(args)
    assert objects["PrometheusRule", "portico-monitoring"]["spec"]["groups"]
    assert json.loads(objects["ConfigMap", "portico-monitoring"]["data"]["portico.json"])["panels"]


@pytest.mark.parametrize(
    ("gateways", "resources"),
    [(False, ["tokenreviews"]), (True, ["tokenreviews", "namespaces", "gatewayclasses", "gatewayclasses/status"])],
)
def test_with_chosen_namespaces_little_is_granted_across_the_cluster(gateways, resources):
    objects = filter(None, yaml.safe_load_all(render(EVERYTHING | {"gatewayApi.enabled": gateways}).stdout))
    [role] = (
        it for it in objects if (it["kind"], it["metadata"]["name"]) == ("ClusterRole", "portico-default-operator")
    )
    assert [rule["resources"] for rule in role["rules"]] == [[name] for name in resources]


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"dataplane.replica": 3}, "replica"),
        ({"aws.accountId": "12"}, "accountId"),
        ({"valkey.enabled": True, "redis.url": "redis://redis"}, "only one of"),
        ({"dataplane.proxyProtocol": True}, "needs dataplane.trustedProxies"),
    ],
)
def test_mistaken_values_are_refused(values, complaint):
    assert complaint in render(values, check=False).stderr


def test_the_operator_may_watch_every_kind():
    manifests = list(yaml.safe_load_all((ROOT / "deploy/portico.yaml").read_text()))
    role = next(item for item in manifests if item["metadata"]["name"] == "portico-portico-operator")
    watched = next(rule["resources"] for rule in role["rules"] if rule["apiGroups"] == ["portico.dev"])
    assert set(watched) == {path.stem for path in (ROOT / "crds").glob("*.yaml")}


def test_alerts_fire_when_they_should():
    run(tool("promtool"), "test", "rules", ROOT / "tests/cluster/alerts.test.yaml")


def test_the_dashboards_queries_parse(tmp_path):
    panels = json.loads((CHART / "files/dashboard.json").read_text())["panels"]
    queries = [re.sub(r"\$__rate_interval", "5m", target["expr"]) for panel in panels for target in panel["targets"]]
    rules = [{"record": f"query:{index}", "expr": query} for index, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    run(tool("promtool"), "check", "rules", tmp_path / "rules.yaml")


def test_gateways_services_take_the_installations_settings_unless_their_type_differs():
    def template(values):
        text = render({"gatewayApi.enabled": True, "service.loadBalancerSourceRanges": ["10.0.0.0/8"]} | values).stdout
        return json.loads(json.loads(re.search(r'"--gateway-service=.*"', text)[0]).split("=", 1)[1])["spec"]

    assert template({})["loadBalancerSourceRanges"] == ["10.0.0.0/8"]
    assert set(template({"gatewayApi.service.type": "ClusterIP"})) == {"type", "selector"}
    assert "gateway.networking" not in render({}).stdout
