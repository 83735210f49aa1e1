"""Signatures, tokens and the authorizer cache on an HTTP API."""

import time

import jwt

from harness import eventually
from http_apis import hosted as hosted
from http_apis import simple_authorizer
from manifests import api, function_backend, lambda_proxy, proxy, route
from test_access import ALLOW, IAM, principal, signed
from test_tokens import GUARDED, KEYS, bearer, login, mint

PASS = {"X-Pass": "red"}


def test_every_iam_refusal_says_only_forbidden(hosted):
    """understudy's capture APIGW2-12; AWS's suite: deep_apigatewayv2_2_enforce_aws_iam_route_unsigned_forbidden_signed_served"""
    gateway, service = hosted(route("GET /a", lambda_proxy("f"), **IAM), *principal("ann", ALLOW), *principal("guest"))
    mistakes = [{"key": "wrong"}, {"service": "sqs"}, {"region": "eu-west-3"}]
    answers = [gateway.get("/prod/a", headers) for headers in ({}, {"Authorization": "nonsense"})]
    answers += [gateway.request(**signed("ann", "GET", "/prod/a", **mistake)) for mistake in mistakes]
    answers.append(gateway.request(**signed("guest", "GET", "/prod/a")))
    for answer in answers:
        assert (answer.status, answer.headers["x-amzn-ErrorType"], answer.json) == (403, None, {"message": "Forbidden"})
    assert (gateway.request(**signed("ann", "GET", "/prod/a")).status, len(service.calls)) == (200, 1)


def test_the_default_route_can_need_a_signature_and_its_event_names_the_caller(hosted):
    """understudy's capture APIGW2-12; AWS's suite: sam_httpapi_aws_iam_route_unsigned_forbidden_signed_served"""
    guarded = route("$default", lambda_proxy("f"), **IAM)
    gateway, service = hosted(guarded, *principal("ann", ALLOW), stage={"stageName": "$default"})
    assert (gateway.get("/").status, gateway.request(**signed("ann", "GET", "/")).text) == (403, "moored")
    context = service.last.json["requestContext"]
    iam = context["authorizer"]["iam"]
    assert set(iam) == {"accessKey", "accountId", "callerId", "cognitoIdentity", "principalOrgId", "userArn", "userId"}
    assert (iam["accessKey"], iam["accountId"], iam["userArn"].split(":")[4]) == ("ANN", *[context["accountId"]] * 2)
    assert {"authorization", "x-amz-date"} <= set(service.last.json["headers"])


def test_an_access_token_needs_its_client_in_the_audience_and_the_routes_scope(hosted):
    """AWS's suite: http_api_jwt_authorization_scope_mismatch_not_delivered, and
    jwt_authorizer_claims_reach_the_lambda_event"""
    routes = [route(f"GET /{s}", lambda_proxy("f"), authorizationScopes=[s], **GUARDED) for s in ("sail", "steer")]
    gateway, service = hosted(*routes, login())
    own, foreign = (mint(aud=None, client_id=client, token_use="access", scope="sail") for client in ("pets", "toys"))
    refusals = [gateway.get("/prod/steer", bearer(own)), gateway.get("/prod/sail", bearer(foreign))]
    assert [(one.status, one.json["message"]) for one in refusals] == [(403, "Forbidden"), (401, "Unauthorized")]
    assert (gateway.get("/prod/sail", bearer(own)).status, len(service.calls)) == (200, 1)
    seen = service.last.json["requestContext"]["authorizer"]["jwt"]
    assert [seen["claims"][name] for name in ("sub", "token_use", "client_id")] == ["ann", "access", "pets"]
    assert seen["scopes"] == ["sail"]


def test_an_event_has_all_of_a_tokens_scopes_and_none_of_its_null_claims(hosted):
    """Reported to the floci emulator."""
    gateway, service = hosted(route("GET /a", lambda_proxy("f"), authorizationScopes=["read"], **GUARDED), login())
    claims = jwt.decode(mint(scope="read write"), options={"verify_signature": False}) | {"nickname": None}
    gateway.get("/prod/a", bearer(jwt.encode(claims, KEYS["RS256"], "RS256", {"kid": "RS256"})))
    seen = service.last.json["requestContext"]["authorizer"]["jwt"]
    assert (seen["scopes"], "nickname" in seen["claims"]) == (["read", "write"], False)


def test_an_authorizer_is_asked_again_only_as_each_answer_expires(hosted, backend):
    """AWS's suite: deep_apigatewayv2_3_stagesem_request_authorizer_cache_expires_after_ttl"""
    guarded = route("GET /a", proxy(backend().url), **GUARDED)
    gateway, service = hosted(guarded, simple_authorizer(1), script=lambda handler: {"isAuthorized": True})
    started = time.monotonic()
    eventually(lambda: gateway.get("/prod/a", PASS).status == 200 and len(service.calls) == 3)
    assert time.monotonic() - started >= 2


def test_a_simple_refusal_is_cached_until_the_cache_is_flushed(serve, backend):
    """AWS's suite: reset_authorizers_cache_affects_invoke, reset_authorizers_cache_server_side"""
    answers = iter([False, True])
    service = backend(lambda handler: {"isAuthorized": next(answers)})
    members = [
        route("GET /a", proxy(backend().url), **GUARDED),
        simple_authorizer(600),
        function_backend("f", service.url),
    ]
    gateway = serve(*api(*members, kind="HttpApi"))
    assert [gateway.get("/prod/a", PASS).status for _ in range(2)] == [403, 403]
    gateway.reload(*api(*members, kind="HttpApi", stage={"authorizerCacheFlushToken": "again"}))
    assert ([gateway.get("/prod/a", PASS).status for _ in range(2)], len(service.calls)) == ([200, 200], 2)
