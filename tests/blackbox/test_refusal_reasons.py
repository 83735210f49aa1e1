"""The execution log names the true cause of a refusal that tells the client little."""

import json

from harness import eventually
from manifests import api, mock, policy, resource, route, secret, statement

STAGE = {"defaultRouteSettings": {"loggingLevel": "ERROR"}}


def reasons(gateway, count):
    eventually(lambda: len(gateway.lines) == count)
    return [json.dumps(json.loads(line)) for line in gateway.lines]


def test_a_denial_says_whether_the_policy_came_from_the_cache(serve, backend):
    judge = backend(lambda handler: {"principalId": "p", "policyDocument": policy(statement("Allow", "*/GET/a"))})
    guard = resource("Authorizer", "guard", type="TOKEN", authorizerUri=judge.url)
    gateway = serve(*api(route("GET /{p}", mock(), authorizerRef={"name": "guard"}), guard, stage=STAGE))
    assert [gateway.get("/prod/b", {"Authorization": "t"}).status for _ in range(2)] == [403, 403]
    asked, cached = reasons(gateway, 2)
    assert "the authorizer's policy does not allow it" in asked and "the authorizer's cached policy" in cached


def test_a_refused_key_is_missing_unknown_disabled_or_in_no_plan(serve):
    def key(name, **spec):
        return [resource("ApiKey", name, secretRef={"name": name, "key": "v"}, **spec), secret(name, {"v": name * 20})]

    plan = resource("UsagePlan", "plan", stageRefs=[{"name": "api"}])
    keys = [*key("off", enabled=False, usagePlanRefs=[{"name": "plan"}]), *key("loose")]
    gateway = serve(*api(route("GET /a", mock(), apiKeyRequired=True), plan, *keys, stage=STAGE))
    for headers in [{}, *({"x-api-key": name * 20} for name in ("who", "off", "loose"))]:
        assert gateway.get("/prod/a", headers).status == 403
    causes = ["has no API key", "is unknown", "`off` is disabled", "`loose` has no plan that covers this stage"]
    assert [cause in line for cause, line in zip(causes, reasons(gateway, 4), strict=True)] == [True] * 4
