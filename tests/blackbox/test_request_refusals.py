"""The exact answers of a REST API to a request that has a bad key, comes too fast or is too large."""

from fleet import KEYED, holding, key, plan
from manifests import api, mock, route

LIMIT = 10 * 1024 * 1024


def test_a_disabled_key_and_one_in_no_plan_are_simply_forbidden(serve):
    """AWS's suite: api_key_required_enforced_at_stage"""

    def manifests(enabled):
        outsider = key("bob")
        [spec] = [each["spec"] for each in outsider if each["kind"] == "ApiKey"]
        del spec["usagePlanRefs"]
        return api(route("GET /a", mock(), **KEYED), plan(), *key("ann", enabled=enabled), *outsider)

    gateway = serve(*manifests(False))
    for name in ("ann", "bob"):
        answer = gateway.get("/prod/a", holding(name))
        assert (answer.status, answer.json) == (403, {"message": "Forbidden"})
    gateway.reload(*manifests(True))
    assert gateway.get("/prod/a", holding("ann")).status == 200


def test_a_throttled_requests_body_has_no_space(serve):
    """AWS's suite: apigw_stage_method_settings_throttle_returns_default_too_many_requests"""
    stage = {"methodSettings": {"*/*": {"throttlingRateLimit": 0.0001, "throttlingBurstLimit": 1}}}
    gateway = serve(*api(route("GET /a", mock()), stage=stage))
    assert [gateway.get("/prod/a").text for _ in range(2)] == ["ok", '{"message":"Too Many Requests"}']


def test_a_body_over_ten_mebibytes_is_refused_in_plain_text(serve):
    """AWS's suite: apigw_payload_over_the_ten_megabyte_limit_rejected_with_413"""
    gateway = serve(*api(route("POST /a", mock())))
    assert gateway.post("/prod/a", b"1" * (LIMIT - 1000)).text == "ok"
    answer = gateway.post("/prod/a", b"1" * (LIMIT + 1000))
    assert (answer.status, answer.headers["Content-Type"], answer.text) == (
        413,
        "text; charset=utf-8",
        "HTTP content length exceeded 10485760 bytes.",
    )
