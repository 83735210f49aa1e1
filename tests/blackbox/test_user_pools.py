"""Cognito authorizers. The pool's keys are inline, so nothing is fetched."""

import json
import time

import pytest

from manifests import api, function_backend, lambda_proxy, mock, resource, route
from test_tokens import GUARDED, key_set, mint

POOLS = "https://cognito-idp.us-east-1.amazonaws.com"
UNAUTHORIZED = (401, {"message": "Unauthorized"})


def id_token(pool="us-east-1_Club", **claims):
    return mint(iss=f"{POOLS}/{pool}", token_use="id", **claims)


@pytest.fixture
def service(backend):
    return backend(lambda handler: {"statusCode": 200})


@pytest.fixture
def club(serve, service):
    """Gives a function that sends a token to a route behind one pool."""

    def start(integration=None):
        arns = ["arn:aws:cognito-idp:us-east-1:000000000000:userpool/us-east-1_Club"]
        keys = {"inline": json.dumps(key_set("RS256"))}
        authorizer = resource("Authorizer", "login", type="COGNITO_USER_POOLS", providerARNs=arns, jwks=keys)
        guarded = route("GET /a", integration or lambda_proxy("f"), **GUARDED)
        gateway = serve(*api(guarded, authorizer, function_backend("f", service.url)))
        return lambda token: gateway.get("/prod/a", {"Authorization": token} if token else {})

    return start


@pytest.mark.parametrize("scheme", ["", "Bearer "])
def test_an_id_tokens_claims_reach_the_event_as_strings(club, service, scheme):
    """AWS's suite: apigw_cognito_authorizer_claims_carry_custom_attributes_and_email_verified; a Powertools capture."""
    words = {"cognito:username": "ann", "email": "ann@club.test", "custom:seat": "17"}
    token = id_token(**words, email_verified=True, auth_time=1700000000, **{"cognito:groups": ["rowers"]})
    assert club()(scheme + token).status == 200
    seen = service.last.json["requestContext"]["authorizer"]
    standard = {"sub": "ann", "aud": "pets", "iss": f"{POOLS}/us-east-1_Club", "token_use": "id"}
    expected = words | standard | {"email_verified": "true", "auth_time": "1700000000"}
    assert set(seen) == {"claims"}
    assert {name: seen["claims"].get(name) for name in expected} == expected
    assert "rowers" in seen["claims"]["cognito:groups"]


def test_a_template_reads_cognito_claims_and_escapes_the_groups(club):
    """AWS's suite: apigw_cognito_authorizer_claims_context_passthrough"""
    claims = "$context.authorizer.claims"
    groups = f"$util.escapeJavaScript({claims}.get('cognito:groups'))"
    call = club(mock(json.dumps({"who": f"{claims}.sub", "mail": f"{claims}.email", "teams": groups})))
    seen = call(id_token(email="ann@club.test", **{"cognito:groups": ["bee-keepers"]})).json
    assert (seen["who"], seen["mail"]) == ("ann", "ann@club.test")
    assert "bee-keepers" in seen["teams"]


def test_a_missing_malformed_or_foreign_cognito_token_is_unauthorized(club, service):
    """AWS's suite: apigw_cognito_authorizer_missing_token_not_delivered, and ..._wrong_user_pool_negative"""
    call = club()
    foreign = [id_token("us-east-1_Rival", algorithm=algorithm) for algorithm in ("RS256", "PS384")]
    for token in [None, "one-word", "Bearer three.plain.words", *foreign]:
        answer = call(token)
        assert (answer.status, answer.json) == UNAUTHORIZED, token
    assert (call(id_token()).status, len(service.calls)) == (200, 1)


def test_an_expired_cognito_token_is_told_so(club):
    """AWS's suite: apigw_cognito_authorizer_expired_token_negative"""
    answer = club()(id_token(exp=int(time.time()) - 600))
    assert (answer.status, answer.json) == (401, {"message": "The incoming token has expired"})


def test_a_cognito_token_with_a_wrong_signature_is_403(club):
    """AWS's suite: apigw_cognito_authorizer_invalid_token_negative"""
    call, token = club(), id_token()
    forged = f"{token.rpartition('.')[0]}.{id_token(sub='bob').rpartition('.')[2]}"
    assert [call(token).status, call(forged).status] == [200, 403]
