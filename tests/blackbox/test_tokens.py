"""JWT, Cognito and Cedar authorizers, with tokens minted by PyJWT."""

import base64
import hashlib
import hmac
import json
import time

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

import pki
from harness import eventually
from manifests import api, function_backend, lambda_proxy, mock, proxy, resource, route, secret

KEYS = {
    "RS256": rsa.generate_private_key(65537, 2048),
    "PS384": rsa.generate_private_key(65537, 2048),
    "ES256": ec.generate_private_key(ec.SECP256R1()),
    "EdDSA": ed25519.Ed25519PrivateKey.generate(),
}
ISSUER = "https://login.test"
GUARDED = {"authorizerRef": {"name": "login"}}


def key_set(*algorithms):
    def entry(algorithm):
        key = jwt.get_algorithm_by_name(algorithm).to_jwk(KEYS[algorithm].public_key(), as_dict=True)
        return {**key, "kid": algorithm}

    return {"keys": [entry(algorithm) for algorithm in algorithms or KEYS]}


def mint(algorithm="RS256", kid=None, **changes):
    claims = {"iss": ISSUER, "aud": "pets", "sub": "ann", "exp": int(time.time()) + 3600, **changes}
    claims = {name: value for name, value in claims.items() if value is not None}
    return jwt.encode(claims, KEYS[algorithm], algorithm, {"kid": kid or algorithm})


def bearer(token, **headers):
    return {"Authorization": f"Bearer {token}", **headers}


def login(issuer=ISSUER, **spec):
    spec = spec if issuer != ISSUER or "jwks" in spec else {"jwks": {"inline": json.dumps(key_set())}, **spec}
    return resource(
        "Authorizer", "login", type="JWT", jwtConfiguration={"issuer": issuer, "audience": ["pets"]}, **spec
    )


def segment(value):
    return (
        base64.urlsafe_b64encode(value if isinstance(value, bytes) else json.dumps(value).encode()).decode().rstrip("=")
    )


def forgeries():
    head, claims, signature = mint().split(".")
    public = (
        KEYS["RS256"]
        .public_key()
        .public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    )
    confused = f"{segment({'alg': 'HS256', 'kid': 'RS256'})}.{claims}"
    return {
        "other claims": f"{head}.{mint(sub='root').split('.')[1]}.{signature}",
        "other header": f"{segment({'alg': 'RS256', 'kid': 'RS256', 'x': 1})}.{claims}.{signature}",
        "other signature": f"{head}.{claims}.{signature[::-1]}",
        "unsigned": f"{segment({'alg': 'none', 'kid': 'RS256'})}.{claims}.",
        "public key as HMAC secret": f"{confused}.{segment(hmac.digest(public, confused.encode(), hashlib.sha256))}",
        "algorithm of another key": mint("ES256", kid="RS256"),
        "expired": mint(exp=int(time.time()) - 5),
        "never expires": mint(exp=None),
        "not yet valid": mint(nbf=int(time.time()) + 600),
        "other issuer": mint(iss="https://other.test"),
        "other audience": mint(aud="toys"),
        "no audience": mint(aud=None),
        "not a token": "x",
    }


@pytest.mark.parametrize("kind", ["RestApi", "HttpApi"])
def test_good_tokens_pass_and_no_others(serve, backend, kind):
    origin = backend()
    gateway = serve(*api(route("GET /a", proxy(origin.url), **GUARDED), login(), kind=kind))
    good = [*(mint(algorithm) for algorithm in KEYS), mint(aud=["toys", "pets"]), mint(aud=None, client_id="pets")]
    assert [gateway.get("/prod/a", bearer(token)).status for token in good] == [200] * len(good)
    for why, token in forgeries().items():
        answer = gateway.get("/prod/a", bearer(token))
        assert (answer.status, answer.json) == (401, {"message": "Unauthorized"}), why
    assert gateway.get("/prod/a").status == 401
    assert gateway.get("/prod/a", {"Authorization": [forgeries()["unsigned"], mint()]}).status == 401
    assert len(origin.calls) == len(good)


def test_a_cached_token_still_expires(serve):
    gateway = serve(*api(route("GET /a", mock(), **GUARDED), login()))
    expiry = int(time.time()) + 4
    headers = bearer(mint(exp=expiry))
    assert gateway.get("/prod/a", headers).status == 200
    time.sleep(max(0, expiry + 1.1 - time.time()))
    assert gateway.get("/prod/a", headers).status == 401


def test_the_default_authorizer_scopes_and_opting_out(serve):
    routes = [
        route("GET /a", mock()),
        route("GET /open", mock(), authorizationType="NONE"),
        route("GET /w", mock(), authorizationScopes=["w", "x"]),
    ]
    gateway = serve(*api(*routes, login(), defaultAuthorizerRef={"name": "login"}))
    assert [gateway.get(f"/prod/{path}").status for path in ("a", "open")] == [401, 200]
    assert [gateway.get("/prod/w", bearer(mint(scope=scope))).status for scope in ("r w", "r", None)] == [200, 403, 403]


def test_claims_reach_mappings_and_events_and_cannot_be_forged_by_header(serve, backend):
    origin = backend(lambda handler: {"statusCode": 200})
    sets = [
        {"name": "X-User", "values": ["${request.auth[sub]}"], "ifExists": "SKIP"},
        {"name": "X-Role", "values": ["${request.auth[role]}"]},
    ]
    policies = {"headerTransformations": {"setHeaders": {"items": sets}}}
    mapped = {f"integration.request.header.X-{name}": f"context.authorizer.claims.{name}" for name in ("sub", "team")}
    rest = api(
        route("GET /a", proxy(origin.url, requestParameters=mapped), requestPolicies=policies, **GUARDED), login()
    )
    gateway = serve(*rest)
    forged = {name: "root" for name in ("X-User", "X-Role", "X_Role", "X-sub", "X-team")}
    gateway.get("/prod/a", bearer(mint(), **forged))
    assert [origin.last.headers.get_all(name) for name in forged] == [["ann"], None, None, ["ann"], None]
    gateway.reload(
        *api(route("GET /a", lambda_proxy("f"), **GUARDED), login(), function_backend("f", origin.url), kind="HttpApi")
    )
    gateway.get("/prod/a", bearer(mint(scope="r w", groups=["a", "b"])))
    seen = origin.last.json["requestContext"]["authorizer"]["jwt"]
    assert (seen["claims"]["sub"], seen["claims"]["groups"], seen["scopes"]) == ("ann", "[a b]", None)


def test_discovery_rotation_limited_refetching_and_an_outage(serve, backend):
    def issuer(handler):
        if not published:
            return handler.reply(503)
        return (
            key_set(*published)
            if handler.call.path == "/keys"
            else {"issuer": server.url, "jwks_uri": f"{server.url}/keys"}
        )

    published, server = ["RS256"], backend(issuer)
    gateway = serve(*api(route("GET /a", mock(), **GUARDED), login(server.url)))

    def status(algorithm, **changes):
        return gateway.get("/prod/a", bearer(mint(algorithm, iss=server.url, **changes))).status

    started = time.monotonic()
    assert status("RS256") == 200
    assert {status("ES256", kid=f"unknown-{number}") for number in range(30)} == {401}
    assert len(server.calls) <= 2 * (1 + (time.monotonic() - started + 1) // 10)
    published[:] = ["ES256"]
    eventually(lambda: status("ES256") == 200)
    assert status("RS256") == 401
    published.clear()
    asked = len(server.calls)
    eventually(lambda: status("EdDSA") == 401 and len(server.calls) > asked)
    assert status("ES256", sub="new") == 200


def test_keys_in_a_secret_change_while_the_api_is_broken_and_fail_closed(serve):
    def manifests(*algorithms, broken=False):
        keys = [secret("keys", {"jwks": json.dumps(key_set(*algorithms))})] if algorithms else []
        authorizer = [] if broken else [login(jwks={"secretRef": {"name": "keys", "key": "jwks"}})]
        return api(route("GET /a", mock(), **GUARDED), *authorizer, *keys)

    gateway = serve(*manifests("RS256"))
    tokens = [bearer(mint("RS256")), bearer(mint("ES256")), {}]
    assert [gateway.get("/prod/a", headers).status for headers in tokens] == [200, 401, 401]
    gateway.reload(*manifests("ES256", broken=True))
    assert [gateway.get("/prod/a", headers).status for headers in tokens] == [401, 200, 401]
    gateway.reload(*manifests(broken=True))
    assert [gateway.get("/prod/a", headers).status for headers in tokens] == [500, 500, 401]


def test_cognito_pools_token_uses_and_audience(serve, backend, tmp_path):
    authority = pki.make(tmp_path, "authority")
    host = "cognito-idp.us-east-1.amazonaws.com"
    pools = backend(lambda handler: key_set(), authority.issue(host).server_context())
    arn = "arn:aws:cognito-idp:us-east-1:000000000000:userpool/"
    through = resource(
        "Backend", "pools", url=pools.url, tls={"caBundle": {"inline": authority.pem}, "serverNameToVerify": host}
    )
    spec = {
        "type": "COGNITO_USER_POOLS",
        "providerARNs": [arn + "one", arn + "${stageVariables.pool}"],
        "backendRef": {"name": "pools"},
    }
    cedar = {"namespace": "Api", "policies": 'permit(principal in Api::UserGroup::"one|dev", action, resource);'}
    routes = [
        route("GET /id", mock("$context.authorizer.claims['cognito:username']"), authorizerRef={"name": "checked"}),
        route("GET /scoped", mock(), authorizationScopes=["r"], **GUARDED),
        route("GET /dev", mock(), authorizerRef={"name": "cedar"}),
    ]
    authorizers = [
        resource("Authorizer", "login", **spec),
        resource("Authorizer", "checked", **spec, identityValidationExpression="pet."),
        resource("Authorizer", "cedar", **spec, cedar=cedar),
    ]
    gateway = serve(*api(*routes, *authorizers, through, stage={"variables": {"pool": "two"}}))

    def call(path, pool="one", use="id", **claims):
        token = mint(iss=f"https://{host}/{pool}", token_use=use, **{"cognito:username": "ann", **claims})
        return gateway.get(f"/prod/{path}", {"Authorization": token})

    for prefix, status in [("issuer-", 200), ("other-", 401)]:
        token = mint(iss=f"https://{prefix}{host}/one", token_use="id")
        assert gateway.get("/prod/id", {"Authorization": token}).status == status
    assert pools.last.headers["Host"] == f"issuer-{host}"
    assert (call("id").text, call("id", "two").text, pools.last.path) == ("ann", "ann", "/two/.well-known/jwks.json")
    assert [call("id", "three").status, call("id", use="access").status, call("id", aud="toys").status] == [401] * 3
    assert [
        call("scoped", use=use, scope=scope).status for use, scope in [("access", "r"), ("access", "w"), ("id", "r")]
    ] == [200, 401, 401]
    assert [call("dev", **{"cognito:groups": [group]}).status for group in ("dev", "ops")] == [200, 403]


def test_cedar_policies_decide_by_group_claim_and_path(serve):
    policies = """
        permit(principal in UserGroup::"staff", action == Action::"get /pets/{id}", resource);
        permit(principal, action, resource) when { context.pathParameters.id == principal.sub };
        forbid(principal, action, resource) when { principal has banned };
    """
    gateway = serve(*api(route("ANY /pets/{id}", mock(), **GUARDED), login(cedar={"policies": policies})))
    for method, pet, claims, status in [
        ("GET", "rex", {"groups": ["staff"]}, 200),
        ("PUT", "rex", {"groups": ["staff"]}, 403),
        ("PUT", "ann", {}, 200),
        ("PUT", "ann", {"banned": True}, 403),
    ]:
        assert gateway.request(method, f"/prod/pets/{pet}", bearer(mint(**claims))).status == status


def test_cedar_takes_groups_from_the_claim_that_is_named(serve):
    cedar = {"policies": 'permit(principal in UserGroup::"staff", action, resource);', "groupsClaim": "roles"}
    gateway = serve(*api(route("GET /a", mock(), **GUARDED), login(cedar=cedar)))
    tokens = [mint(roles=["dev", "staff"]), mint(roles=["dev"]), mint(groups=["staff"])]
    assert [gateway.get("/prod/a", bearer(token)).status for token in tokens] == [200, 403, 403]


def test_clock_skew_is_allowed_for_each_time_claim_and_no_further(serve):
    tolerant, now = login(), int(time.time())
    tolerant["spec"]["jwtConfiguration"]["maxClockSkewInSeconds"] = 600
    near, far = ([mint(exp=now - skew), mint(nbf=now + skew), mint(iat=now + skew)] for skew in (300, 900))
    gateway = serve(*api(route("GET /a", mock(), **GUARDED), tolerant))
    assert [gateway.get("/prod/a", bearer(token)).status for token in near + far] == [200] * 3 + [401] * 3
    gateway.reload(*api(route("GET /a", mock(), **GUARDED), login()))
    assert [gateway.get("/prod/a", bearer(token)).status for token in near] == [401] * 3


@pytest.mark.parametrize(
    ("location", "status", "calls"), [("../keys", 200, 3), ("moved", 500, 7), ("{admin}/", 500, 2)]
)
def test_a_key_fetch_names_itself_and_follows_redirects_under_the_guard(serve, backend, location, status, calls):
    def answer(handler):
        if not handler.headers["User-Agent"].startswith("portico/"):
            return handler.reply(403)
        if handler.path == "/a/moved":
            return handler.reply(
                302, headers={"Location": location.format(admin=f"http://127.0.0.1:{gateway.admin_port}")}
            )
        return key_set() if handler.path == "/keys" else {"issuer": issuer.url, "jwks_uri": f"{issuer.url}/a/moved"}

    issuer = backend(answer)
    gateway = serve(*api(route("GET /a", mock(), **GUARDED), login(issuer.url)))
    assert (gateway.get("/prod/a", bearer(mint(iss=issuer.url))).status, len(issuer.calls)) == (status, calls)
    assert "{admin}" not in location or "own ports" in gateway.log


def test_an_http_api_says_why_it_refuses_a_token(serve, backend):
    origin = proxy(backend().url)
    routes = [route("GET /a", origin, **GUARDED), route("GET /b", origin, authorizationScopes=["r", "w"], **GUARDED)]
    gateway = serve(*api(*routes, login(), kind="HttpApi"))
    asked = [("a", mint(aud="cars")), ("a", mint(exp=1)), ("b", mint(scope="x"))]
    assert [gateway.get(f"/prod/{path}", bearer(token)).headers["WWW-Authenticate"] for path, token in asked] == [
        'Bearer scope="" error="invalid_token" error_description="the token does not have a valid audience"',
        'Bearer scope="" error="invalid_token" error_description="the token has expired"',
        'Bearer scope="r w" error="insufficient_scope" error_description="the token has none of the route\'s scopes"',
    ]


@pytest.mark.parametrize("discovery", [(404, {}), (200, "<html>"), (200, {"about": "nothing"})])
def test_an_issuer_needs_only_a_key_set_at_the_usual_place(serve, backend, discovery):
    issuer = backend(
        lambda handler: key_set() if handler.call.path == "/.well-known/jwks.json" else handler.reply(*discovery)
    )
    gateway = serve(*api(route("GET /a", mock(), **GUARDED), login(issuer.url)))
    assert gateway.get("/prod/a", bearer(mint(iss=issuer.url))).status == 200


def test_a_rest_api_gives_a_user_pools_times_as_dates(serve, backend):
    service = backend(lambda handler: {})
    pool = {"type": "COGNITO_USER_POOLS", "providerARNs": ["arn:aws:cognito-idp:us-east-1:000000000000:userpool/one"]}
    guard = resource("Authorizer", "login", jwks={"inline": json.dumps(key_set())}, **pool)
    gateway = serve(*api(route("GET /a", lambda_proxy("f"), **GUARDED), guard, function_backend("f", service.url)))
    times = {"iat": 1700000000, "exp": 4102444800, "auth_time": 1700000000}
    gateway.get("/prod/a", bearer(mint(iss="https://cognito-idp.us-east-1.amazonaws.com/one", token_use="id", **times)))
    claims = service.last.json["requestContext"]["authorizer"]["claims"]
    assert [claims[name] for name in times] == [
        "Tue Nov 14 22:13:20 UTC 2023",
        "Fri Jan 01 00:00:00 UTC 2100",
        "1700000000",
    ]
