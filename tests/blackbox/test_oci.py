"""OCI deployments while they run: authorizer functions, claims and transformations."""

import datetime
import gzip
import json
import time

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from commands import Manifests, diagnose, run, write
from manifests import resource

FUNCTION = {"type": "CUSTOM_AUTHENTICATION", "functionId": "ocid1.fnfunc.oc1.login"}
TOKEN = {**FUNCTION, "tokenHeader": "Authorization"}
ARGUMENTS = {"x-key": "request.headers[X-Key]", "state": "request.query[state]", "payload": "request.body"}


def setting(kind, **values):
    """A policy that sets headers or query parameters. A value may come with its `ifExists`."""
    pairs = {name: value if isinstance(value, tuple) else (value, "OVERWRITE") for name, value in values.items()}
    items = [{"name": name, "values": [value], "ifExists": how} for name, (value, how) in pairs.items()]
    noun = {"header": "Headers", "queryParameter": "QueryParameters"}[kind]
    return {f"{kind}Transformations": {f"set{noun}": {"items": items}}}


def deployment(authentication, url="http://127.0.0.1:9/", **routes):
    """Each route is its name and its request policies."""
    backend = {"type": "HTTP_BACKEND", "url": url}
    routes = [
        {"path": f"/{name}", "methods": ["GET", "POST"], "backend": backend, "requestPolicies": policies}
        for name, policies in (routes or {"a": {}}).items()
    ]
    policies = {"authentication": authentication} if authentication else {}
    return json.dumps({"displayName": "shop", "specification": {"requestPolicies": policies, "routes": routes}})


@pytest.fixture
def deploy(serve, backend, tmp_path):
    """Gives the gateway, the authorizer function and the routes' backend."""

    def start(authentication, script=None, **routes):
        function, origin = backend(script), backend()
        file = write(tmp_path, "shop.json", deployment(authentication, origin.url, **routes))
        located = resource("Backend", FUNCTION["functionId"], url=function.url)
        return serve(file, located, flags=["--stage", "prod"]), function, origin

    return start


def test_a_single_argument_function_gives_scopes_and_context(deploy):
    answers = {
        "Bearer ann": {"active": True, "scope": ["read", "write"], "context": {"email": "ann@example.test"}},
        "Bearer bob": {"active": True, "scope": "list write"},
        "Bearer cat": {"active": True, "scope": "read"},
        "Bearer old": {"active": False, "wwwAuthenticate": 'Bearer realm="shop"'},
        "Bearer odd": {"active": "true"},
        "Bearer none": {},
    }
    gateway, function, origin = deploy(
        {**TOKEN, "isAnonymousAccessAllowed": True},
        lambda handler: answers[handler.call.json["token"]],
        a=setting("header", User="${request.auth[email]}"),
        edit={"authorization": {"type": "ANY_OF", "allowedScope": ["admin", "write"]}},
        open={"authorization": {"type": "ANONYMOUS"}},
    )

    def call(name, path="a"):
        return gateway.get(f"/prod/{path}", {"Authorization": f"Bearer {name}", "User": "forged"})

    assert (gateway.get("/prod/open").status, gateway.get("/prod/a").status, function.calls) == (200, 401, [])
    assert (call("ann").status, origin.last.headers["User"]) == (200, "ann@example.test")
    assert function.last.json == {"type": "TOKEN", "token": "Bearer ann"}
    assert (call("bob").status, origin.last.headers["User"]) == (200, None)
    assert [call(name, "edit").status for name in ("ann", "bob", "cat")] == [200, 200, 403]
    assert len(function.calls) == 3, "one result serves every route"
    assert [call(name).status for name in ("old", "odd", "none")] == [401] * 3
    assert call("old").headers["WWW-Authenticate"] == 'Bearer realm="shop"'


def test_a_function_that_fails_admits_nobody(deploy):
    def script(handler):
        status = int(handler.call.json["token"])
        handler.reply(status, "not JSON" if status == 200 else {"active": True})

    gateway, _, origin = deploy({**FUNCTION, "tokenQueryParam": "key"}, script)
    assert [gateway.get(f"/prod/a?key={status}").status for status in (500, 404, 200, 401)] == [502, 502, 502, 401]
    assert origin.calls == []


def test_a_result_is_kept_until_it_expires(deploy):
    def script(handler):
        expires = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=int(handler.call.json["token"]))
        return {"active": True, "expiresAt": expires.isoformat()}

    gateway, function, _ = deploy(TOKEN, script)
    assert {gateway.get("/prod/a", {"Authorization": left}).status for left in ("600", "600", "-5", "-5")} == {200}
    assert [call.json["token"] for call in function.calls] == ["600", "-5", "-5"]


def test_a_multi_argument_function_gets_the_arguments_that_are_there(deploy):
    gateway, function, origin = deploy({**FUNCTION, "parameters": ARGUMENTS}, lambda handler: {"active": True})
    assert gateway.get("/prod/a?state=a&state=b", {"X-Key": "k"}).status == 200
    assert function.last.json == {"type": "USER_DEFINED", "data": {"x-key": "k", "state": ["a", "b"]}}
    large = "x" * 200_000
    for body in ("one", "one", large):
        assert (gateway.post("/prod/a", body).status, origin.last.body) == (200, body.encode())
    assert [call.json["data"] for call in function.calls[1:]] == [{"payload": "one"}, {"payload": large}]


def test_the_cache_key_is_the_named_arguments(deploy):
    policy = {**FUNCTION, "parameters": ARGUMENTS, "cacheKey": ["x-key"]}
    gateway, function, _ = deploy(policy, lambda handler: {"active": True})
    for state, headers in enumerate([{"X-Key": "k"}, {"X-Key": "k"}, {"X-Key": "other"}, {}, {}]):
        assert gateway.get(f"/prod/a?state={state}", headers).status == 200
    assert [call.json["data"]["state"] for call in function.calls] == ["0", "2", "3", "4"]


@pytest.mark.parametrize("policy", [TOKEN, {**FUNCTION, "parameters": ARGUMENTS, "cacheKey": ["state"]}])
def test_a_function_authorizer_survives_export(portico, policy):
    imported = Manifests(portico, "-", stdin=deployment(policy))
    assert "a Backend named `ocid1.fnfunc.oc1.login`" in imported.stderr
    exported = run(portico, "export", "-", "--extensions", "apigateway", stdin=imported.text).stdout
    [before], [after] = imported.of("Authorizer"), Manifests(portico, "-", stdin=exported).of("Authorizer")
    assert {**after, "name": None} == {**before, "name": None}


@pytest.mark.parametrize(
    ("policy", "routes", "message"),
    [
        (FUNCTION, {}, "needs `parameters`, `tokenHeader` or `tokenQueryParam`"),
        ({**TOKEN, "parameters": ARGUMENTS}, {}, "not both"),
        ({**FUNCTION, "parameters": ARGUMENTS, "cacheKey": ["stat"]}, {}, "there is no parameter `stat`"),
        ({**FUNCTION, "parameters": {"a": "request.cookie[a]"}}, {}, "request.cookie[a]"),
        (None, {"a": setting("header", Item="${request.body[item]}")}, "a header cannot be set from"),
    ],
)
def test_mistakes_are_refused(portico, policy, routes, message):
    assert any(message in each["message"] for each in diagnose(portico, "-", stdin=deployment(policy, **routes)))


def test_claims_are_verified(deploy):
    key = rsa.generate_private_key(65537, 2048)
    pem = key.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    rules = [
        {"key": "role", "values": ["admin", "owner"], "isRequired": True},
        {"key": "verified", "values": ["true"], "isRequired": False},
        {"key": "tenant", "isRequired": True},
    ]
    validation = {
        "type": "STATIC_KEYS",
        "keys": [{"format": "PEM", "kid": "one", "key": pem.decode()}],
        "additionalValidationPolicy": {"issuers": ["https://id.test"], "audiences": ["shop"], "verifyClaims": rules},
    }
    gateway, _, _ = deploy(
        {"type": "TOKEN_AUTHENTICATION", "tokenHeader": "Authorization", "validationPolicy": validation}
    )
    for claims, status in [
        ({"role": "admin", "tenant": 1}, 200),
        ({"role": ["guest", "owner"], "tenant": 1, "verified": True}, 200),
        ({"role": "admin", "tenant": 1, "verified": False}, 401),
        ({"role": "guest", "tenant": 1}, 401),
        ({"role": [], "tenant": 1}, 401),
        ({"role": "admin", "tenant": None}, 401),
        ({"tenant": 1}, 401),
    ]:
        token = jwt.encode(
            {"iss": "https://id.test", "aud": "shop", "exp": int(time.time()) + 600, **claims}, key, "RS256"
        )
        assert gateway.get("/prod/a", {"Authorization": f"Bearer {token}"}).status == status, claims


def test_a_query_parameter_is_set_from_the_body(deploy):
    gateway, _, origin = deploy(None, a=setting("queryParameter", item="${request.body[item-id]}"))
    assert (gateway.post("/prod/a", {"item-id": "a&b"}).status, origin.last.query) == (200, {"item": ["a&b"]})
    assert (gateway.post("/prod/a", "not JSON").status, origin.last.query) == (200, {})


def test_a_set_that_would_make_an_invalid_header_is_ignored(deploy):
    note = "${request.query[note]}"
    headers = setting("header", Note=note, More=(note, "APPEND"), Hint=(note, "SKIP"), Fixed="yes")
    gateway, _, origin = deploy(None, a=headers)
    own = dict.fromkeys(["Note", "More", "Hint", "Fixed"], "own")
    for query, expected in [
        ("a", [["a"], ["own", "a"], ["own"], ["yes"]]),
        ("a%0D%0Ab", [None, None, ["own"], ["yes"]]),
    ]:
        assert gateway.get(f"/prod/a?note={query}", own).status == 200
        assert [origin.last.headers.get_all(name) for name in own] == expected


def test_a_function_judges_the_body_that_the_backend_will_read(deploy):
    settings = {**FUNCTION, "parameters": {"tenant": "request.body[tenant]"}}
    gateway, *_ = deploy(settings, lambda handler: {"active": handler.call.json["data"].get("tenant") != "other"})
    sent = [("own", "gzip"), ("other", "gzip"), ("other", "br")]
    bodies = [
        (gzip.compress(json.dumps({"tenant": name}).encode()), {"Content-Encoding": coding}) for name, coding in sent
    ]
    assert [gateway.post("/prod/a", *body).status for body in bodies] == [200, 401, 415]


def test_an_empty_cache_key_is_shared_by_nobody(deploy):
    settings = {**FUNCTION, "parameters": {"k": "request.query[k]", "c": "request.headers[C]"}, "cacheKey": ["k"]}
    gateway, *_ = deploy(settings, lambda handler: {"active": handler.call.json["data"].get("c") == "good"})
    assert [gateway.get("/prod/a?k=", headers).status for headers in ({"C": "good"}, {})] == [200, 401]


@pytest.mark.parametrize("expiry", ["2020-01-01T00:00:00", 1577836800])
def test_a_result_whose_expiry_cannot_be_read_is_not_kept(deploy, expiry):
    gateway, judge, _ = deploy(TOKEN, lambda handler: {"active": True, "expiresAt": expiry})
    assert ([gateway.get("/prod/a", {"Authorization": "t"}).status for _ in range(2)], len(judge.calls)) == (
        [200] * 2,
        2,
    )


def test_a_body_too_long_for_a_query_is_the_clients_fault(deploy):
    gateway, *_ = deploy(None, a=setting("queryParameter", item="${request.body[item]}"))
    assert gateway.post("/prod/a", {"item": "x" * 100_000}).status == 414


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("ANY_OF", "expected a map"),
        ({"allowedScope": ["a"]}, "authorization is"),
        ({"Type": "ANY_OF"}, "`Type` is unknown"),
        ({"type": ["ANY_OF"]}, "authorization is"),
    ],
)
def test_a_malformed_authorization_is_refused(portico, written, cause):
    assert cause in run(portico, "import", "-", stdin=deployment(TOKEN, a={"authorization": written}), status=1).stderr


def test_a_misspelt_claim_check_is_refused(portico):
    keys = {"type": "REMOTE_JWKS", "uri": "https://login.test/keys"}
    settings = {
        "type": "JWT_AUTHENTICATION",
        "tokenHeader": "Authorization",
        "issuers": ["https://login.test"],
        "audiences": ["a"],
    }
    written = deployment({**settings, "publicKeys": keys, "verifyClaims": [{"key": "role", "value": ["admin"]}]})
    assert "`value` is unknown" in run(portico, "import", "-", stdin=written, status=1).stderr
