"""The gateway responses that conformance cases cannot provoke. The guide: Gateway response types for API Gateway."""

import pytest

from fleet import KEYED, burst, holding, key, plan, quota
from harness import free_port
from manifests import api, function_backend, function_uri, mock, proxy, resource, route
from test_access import ALLOW, IAM, principal, signed


def serving(*members, naming, **spec):
    """An API in which the one gateway response `naming` gives its name."""
    responses = {naming: {"responseTemplates": {"application/json": "$context.error.responseType"}}}
    return api(*members, gatewayResponses=responses, **spec)


def outcome(answer):
    return answer.status, answer.text


@pytest.mark.parametrize(
    ("name", "options"), [("EXPIRED_TOKEN", {"name": "old"}), ("INVALID_SIGNATURE", {"name": "ann", "key": "guess"})]
)
def test_a_bad_signature_takes_its_gateway_response(serve, name, options):
    principals = [*principal("ann", ALLOW), *principal("old", ALLOW, expiration="2020-01-01T00:00:00Z")]
    gateway = serve(*serving(route("GET /a", mock(), **IAM), *principals, naming=name))
    assert outcome(gateway.request(**signed(method="GET", target="/prod/a", **options))) == (403, name)


@pytest.mark.usefixtures("within_one_day")
@pytest.mark.parametrize(
    ("name", "limit"), [("QUOTA_EXCEEDED", {"quota": quota(1)}), ("THROTTLED", {"throttle": burst(1)})]
)
def test_a_spent_plan_takes_its_gateway_response(serve, name, limit):
    gateway = serve(*serving(route("GET /a", mock(), **KEYED), plan(**limit), *key("ann"), naming=name))
    assert [outcome(gateway.get("/prod/a", holding("ann"))) for _ in range(2)] == [(200, "ok"), (429, name)]


def test_a_blocked_request_takes_its_gateway_response(serve):
    acl, stage = resource("WebAcl", "acl", defaultAction={"Block": {}}), {"webAclRef": {"name": "acl"}}
    gateway = serve(*serving(route("GET /a", mock()), acl, naming="WAF_FILTERED", stage=stage))
    assert outcome(gateway.get("/prod/a")) == (403, "WAF_FILTERED")


def test_an_unreachable_backend_takes_its_gateway_response(serve):
    gateway = serve(*serving(route("GET /a", proxy(f"http://127.0.0.1:{free_port()}")), naming="INTEGRATION_FAILURE"))
    assert outcome(gateway.get("/prod/a")) == (504, "INTEGRATION_FAILURE")


@pytest.mark.parametrize("name", ["AUTHORIZER_FAILURE", "AUTHORIZER_CONFIGURATION_ERROR"])
def test_a_broken_authorizer_takes_its_gateway_response(serve, backend, name):
    def crash(handler):
        handler.reply(body={"errorMessage": "oops"}, headers={"X-Amz-Function-Error": "Unhandled"})

    service = backend(crash if name == "AUTHORIZER_FAILURE" else lambda handler: handler.hang_up())
    authorizer = resource("Authorizer", "login", type="TOKEN", authorizerUri=function_uri("f"))
    gateway = serve(
        *serving(
            route("GET /a", mock(), authorizerRef={"name": "login"}),
            authorizer,
            function_backend("f", service.url),
            naming=name,
        )
    )
    assert outcome(gateway.get("/prod/a", {"Authorization": "t"})) == (500, name)
