"""What the caller of a REST API's AWS_IAM route is told, and what its function learns."""

import pytest

from manifests import api, function_backend, lambda_proxy, mock, policy, route, statement
from test_access import ACCOUNT, ALLOW, IAM, principal, signed

SESSION = f"arn:aws:sts::{ACCOUNT}:assumed-role/clerk/monday"
CLERKS = {"AWS": f"arn:aws:iam::{ACCOUNT}:role/clerk"}
UNGRANTED = "because no identity-based policy allows the execute-api:Invoke action"
DENIED = "with an explicit deny in a resource-based policy"


def guarded(*policies, **spec):
    callers = [*principal("clerk", *policies, token="t", arn=SESSION), *principal("ann", *policies)]
    return api(route("ANY /books", mock(), **IAM), *callers, apiId="abcde12345", **spec)


def as_clerk(gateway, method="GET", **options):
    return gateway.request(**signed("clerk", method, "/prod/books", token="t", **options))


def told(answer):
    return answer.status, answer.headers["x-amzn-ErrorType"], answer.json


def denial(reason, method="GET"):
    arn = f"arn:aws:execute-api:us-east-1:********{ACCOUNT[-4:]}:abcde12345/prod/{method}/books"
    message = f"User: {SESSION} is not authorized to perform: execute-api:Invoke on resource: {arn} {reason}"
    return 403, "AccessDeniedException", {"Message": message}


def for_role(effect, **more):
    return policy(statement(effect, "execute-api:/prod/GET/books", Principal=CLERKS, **more))


def test_a_grant_covers_only_its_method_and_action(serve):
    """AWS's suite: xsvc_apigateway_3_iam_identity_allow_invokes_only_the_granted_method"""
    reading = statement("Allow", "arn:aws:execute-api:*:*:abcde12345/prod/GET/books")
    gateway = serve(*guarded(policy(reading, statement("Allow", action="execute-api:InvalidateCache"))))
    answers = [as_clerk(gateway, method) for method in ("GET", "DELETE")]
    assert [(a.status, a.headers["x-amzn-ErrorType"]) for a in answers] == [(200, None), (403, "AccessDeniedException")]


def test_a_session_with_no_policy_is_not_authorized_until_one_names_the_method(serve):
    """AWS's suite: cognito_identity_apigw_missing_execute_api_permission_negative"""
    guarded = route("GET /oars", mock(), **IAM)
    gateway = serve(*api(guarded, *principal("ann", token="session"), apiId="club012345"))
    refused = gateway.request(**signed("ann", "GET", "/prod/oars", token="session"))
    assert (refused.status, "not authorized" in refused.text) == (403, True)
    grant = policy(statement("Allow", "arn:aws:execute-api:us-east-1:000000000000:club012345/prod/GET/oars"))
    gateway.reload(*api(guarded, *principal("ann", grant, token="session"), apiId="club012345"))
    assert gateway.request(**signed("ann", "GET", "/prod/oars", token="session")).status == 200


@pytest.mark.parametrize(
    "spec", [{}, {"policy": for_role("Allow", Condition={"IpAddress": {"aws:SourceIp": "203.0.113.0/24"}})}]
)
def test_a_caller_whom_nothing_allows_is_told_that_no_identity_policy_does(serve, spec):
    """AWS's suite: xsvc_apigateway_3_iam_resource_policy_source_ip_any_cidr_allow_invokes"""
    assert told(as_clerk(serve(*guarded(**spec)))) == denial(UNGRANTED)


@pytest.mark.parametrize(("effect", "policies", "statuses"), [("Allow", [], [200, 403]), ("Deny", [ALLOW], [403, 200])])
def test_a_resource_policy_that_names_a_role_applies_to_its_sessions_alone(serve, effect, policies, statuses):
    """AWS's suite: xsvc_apigateway_3_iam_resource_policy_allow_rescues_unauthorized_role"""
    anywhere = {"IpAddress": {"aws:SourceIp": "0.0.0.0/0"}}
    gateway = serve(*guarded(*policies, policy=for_role(effect, Condition=anywhere)))
    assert [as_clerk(gateway).status, gateway.request(**signed("ann", "GET", "/prod/books")).status] == statuses


def test_a_deny_of_a_role_says_that_it_is_in_the_resource_policy(serve):
    """AWS's suite: xsvc_apigateway_3_iam_resource_policy_explicit_deny_beats_identity_allow_denied"""
    assert told(as_clerk(serve(*guarded(ALLOW, policy=for_role("Deny"))))) == denial(DENIED)


def test_a_deny_of_everyone_outside_a_range_still_names_the_signed_caller(serve):
    """AWS's suite: xsvc_apigateway_3_iam_resource_policy_not_ip_address_deny_blocked"""

    def only_from(addresses):
        outside = {"NotIpAddress": {"aws:SourceIp": addresses}}
        return guarded(ALLOW, policy=policy(statement("Deny", "execute-api:/*", Principal="*", Condition=outside)))

    gateway = serve(*only_from("0.0.0.0/0"))
    assert as_clerk(gateway).status == 200
    gateway.reload(*only_from("203.0.113.0/24"))
    assert told(as_clerk(gateway)) == denial(DENIED)


def test_an_unsigned_call_looks_like_an_unknown_route_and_has_no_cors_header(serve):
    """AWS's suite: xsvc_apigateway_3_iam_unsigned_request_missing_authentication_token_rejected"""
    gateway = serve(*guarded())
    for path in ("books", "maps"):
        answer = gateway.get(f"/prod/{path}", {"Origin": "https://app.example.test"})
        assert told(answer) == (403, "MissingAuthenticationTokenException", {"message": "Missing Authentication Token"})
        assert not [name for name in answer.headers if name.lower().startswith("access-control-")]


@pytest.mark.parametrize(
    ("name", "secret_key", "kind"),
    [("nobody", None, "UnrecognizedClientException"), ("ann", "guess", "InvalidSignatureException")],
)
def test_the_error_type_says_what_is_wrong_with_a_signature(serve, name, secret_key, kind):
    """AWS's suite: apigw_iam_auth_unknown_access_key_rejected_at_stage, and ..._wrong_secret_signature_rejected_at_stage"""
    gateway = serve(*guarded(ALLOW))
    assert gateway.request(**signed("ann", "GET", "/prod/books")).status == 200
    assert told(gateway.request(**signed(name, "GET", "/prod/books", key=secret_key)))[:2] == (403, kind)


def test_a_wrong_signature_is_answered_with_the_canonical_path(serve):
    """AWS's suite: xsvc_apigateway_3_iam_wrong_secret_signature_mismatch_rejected"""
    status, kind, body = told(as_clerk(serve(*guarded(ALLOW)), key="mistyped"))
    assert (status, kind) == (403, "InvalidSignatureException")
    assert body["message"].startswith(
        "The request signature we calculated does not match the signature you provided. "
        "Check your AWS Secret Access Key and signing method."
    )
    assert "/prod/books" in body["message"]


def test_a_bearer_token_is_told_that_it_is_no_key_value_pair(serve):
    """Replies that several projects quote in their notes and tests."""
    status, kind, body = told(serve(*guarded()).get("/prod/books", {"Authorization": "Bearer abc"}))
    assert (status, kind) == (403, "IncompleteSignatureException")
    assert body["message"].partition(" in ")[0] == "Invalid key=value pair (missing equal-sign)"


def test_a_signed_event_names_the_caller_and_lacks_the_signature(serve, backend):
    """An event captured by Powertools."""
    service = backend(lambda handler: {"statusCode": 200})
    members = [route("GET /a", lambda_proxy("f"), **IAM), function_backend("f", service.url), *principal("ann", ALLOW)]
    serve(*api(*members)).request(**signed("ann", "GET", "/prod/a"))
    identity = service.last.json["requestContext"]["identity"]
    assert (identity["accessKey"], identity["caller"]) == ("ANN", identity["user"])
    assert {"authorization", "x-amz-date"} & {name.lower() for name in service.last.json["headers"]} == {"x-amz-date"}
