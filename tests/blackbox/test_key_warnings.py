"""API keys that AWS would refuse to create."""

import json

from commands import diagnose
from fleet import KEYED, holding, key, plan
from manifests import api, mock, route, secret


def warnings(portico, manifests):
    found = diagnose(portico, "-", stdin="\n---\n".join(map(json.dumps, manifests)), status=0)
    return [each["message"] for each in found if each["severity"] == "warning"]


def test_a_short_key_works_with_a_warning(portico, serve):
    described, _ = key("ann")
    manifests = api(route("GET /a", mock(), **KEYED), plan(), described, secret("ann", {"v": "short"}))
    [warning] = warnings(portico, manifests)
    assert "20 characters" in warning
    assert serve(*manifests).get("/prod/a", {"x-api-key": "short"}).status == 200


def test_a_key_in_two_plans_for_a_stage_works_with_a_warning(portico, serve):
    described, value = key("ann")
    described["spec"]["usagePlanRefs"].append({"name": "silver"})
    manifests = api(route("GET /a", mock(), **KEYED), plan(), plan("silver"), described, value)
    [warning] = warnings(portico, manifests)
    assert "`gold` and `silver` both cover" in warning
    assert serve(*manifests).get("/prod/a", holding("ann")).status == 200
