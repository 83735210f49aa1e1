"""Pins, rollback, canaries and the precedence of route settings."""

import json
import re

import pytest

from commands import run
from fleet import statuses, under_load
from harness import eventually
from manifests import api, custom, mock, resource, route

OLD, NEW = 200, 201


def version(status, **stage):
    """An API whose revisions can be told apart by their status."""
    integration = custom("MOCK", request='{"statusCode": 200}', integrationResponses=[{"statusCode": status}])
    return api(route("GET /a", integration), stage=stage)


def revision(portico, gateway):
    [name] = set(re.findall(r"\bapi-[0-9a-z]{8,}\b", run(portico, "check", gateway.manifests).stdout))
    return name


def test_a_stage_follows_the_newest_valid_revision_unless_pinned(portico, serve):
    gateway = serve(*version(OLD))
    pin = revision(portico, gateway)
    gateway.reload(*version(NEW, revision=pin))
    assert gateway.get("/prod/a").status == OLD
    gateway.reload(*version(NEW, revision="api-0000000000"))
    assert gateway.get("/prod/a").status == OLD
    assert "cannot be served" in gateway.log
    gateway.reload(*version(NEW))
    assert gateway.get("/prod/a").status == NEW
    gateway.reload(*api(route("GET /a", mock("#if("))))
    assert gateway.get("/prod/a").status == NEW


def test_one_save_edits_the_api_and_adds_a_stage_for_the_revision_being_served(portico, serve):
    gateway = serve(*version(OLD))
    pinned = resource("Stage", "old", apiRef={"name": "api"}, stageName="old", revision=revision(portico, gateway))
    gateway.reload(*version(NEW), pinned)
    assert [gateway.get(f"/{stage}/a").status for stage in ("old", "prod")] == [OLD, NEW]
    assert "is not stored" not in gateway.log


def test_a_canary_its_promotion_and_a_rollback_fail_no_request(portico, serve):
    gateway = serve(*version(OLD))
    old = revision(portico, gateway)
    with under_load([gateway], connections=3) as load:
        eventually(lambda: load.counts[OLD])
        gateway.reload(*version(NEW, revision=old, canarySettings={"percentTraffic": 10}))
        before = load.counts
        eventually(lambda: (load.counts - before).total() > 2000)
        during = load.counts - before
        # Seven standard deviations.
        assert during[NEW] / during.total() == pytest.approx(0.1, abs=0.05)
        assert gateway.metric("portico_requests_total", canary="true") >= during[NEW]
        gateway.reload(*version(NEW))
        assert statuses(gateway, 50) == {NEW: 50}
        gateway.reload(*version(NEW, revision=old))
        assert statuses(gateway, 50) == {OLD: 50}
    assert set(load.counts) == {OLD, NEW}


def test_a_canary_has_its_own_variables_and_says_so(serve):
    canary = {"percentTraffic": 50, "stageVariableOverrides": {"b": "canary"}}
    stage = {"variables": {"a": "stage", "b": "stage"}, "canarySettings": canary}
    template = "$stageVariables.a $stageVariables.b $context.isCanaryRequest"
    gateway = serve(*api(route("GET /a", mock(template)), stage=stage))
    answers = [gateway.get("/prod/a").text for _ in range(60)]
    assert set(answers) == {"stage stage false", "stage canary true"}
    assert gateway.metric("portico_requests_total", canary="true") == answers.count("stage canary true")


def test_each_setting_comes_from_the_most_specific_entry_that_has_it(serve):
    stage = {
        "defaultRouteSettings": {"throttlingRateLimit": 0.0001, "throttlingBurstLimit": 1, "metricsEnabled": True},
        "methodSettings": {
            "*/GET": {"throttlingBurstLimit": 2, "loggingLevel": "INFO"},
            "/b/*": {"throttlingBurstLimit": 3, "metricsEnabled": False},
            "/c/*": {"throttlingBurstLimit": 3, "loggingLevel": "OFF"},
        },
        "routeSettings": {"GET /c": {"throttlingBurstLimit": 4}, "GET /b": {"dataTraceEnabled": True}},
    }
    keys = ["POST /a", "GET /c", "GET /a", "GET /b"]
    gateway = serve(*api(*(route(key, mock(f"body of {key}")) for key in keys), stage=stage))
    calls = [(method, f"/prod{path}") for method, path in map(str.split, keys)]
    assert [sum(gateway.request(*call).status == 200 for _ in range(5)) for call in calls] == [1, 4, 2, 3]
    assert [gateway.metric("portico_route_requests_total", route=key) for key in keys] == [5, 5, 5, None]
    eventually(lambda: len(gateway.lines) >= 10)
    logged = json.dumps([json.loads(line) for line in gateway.lines])
    assert [key for key in keys if f'"{key}"' in logged] == ["GET /a", "GET /b"]
    assert [key for key in keys if f"body of {key}" in logged] == ["GET /b"]


def test_a_base_path_that_maps_an_api_serves_each_of_its_stages(serve):
    mappings = [{"basePath": "base", "apiRef": {"name": "api"}}, {"stageRef": {"name": "api"}}]
    others = [
        resource("Stage", "beta", apiRef={"name": "api"}, stageName="beta"),
        resource("DomainName", "shop", domainName="shop.test", apiMappings=mappings),
    ]
    gateway = serve(*api(route("GET /{proxy+}", mock("$context.stage $input.params('proxy')")), *others))
    answers = [gateway.get(path, {"Host": "shop.test"}) for path in ("/base/prod/a", "/base/beta/a/b", "/base/none/a")]
    assert [answer.text for answer in answers] == ["prod a", "beta a/b", '{"message":"Forbidden"}']
    mappings[0]["apiRef"]["name"] = "typo"
    gateway.manifests.write_text("\n---\n".join(map(json.dumps, [*api(route("GET /a", mock())), *others])))
    eventually(lambda: "there is no RestApi `typo` with a Stage" in gateway.log)
