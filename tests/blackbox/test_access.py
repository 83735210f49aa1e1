"""Function authorizers, SigV4, resource policies, and agreement on what the path is."""

import datetime
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock as patching
from urllib.parse import urlsplit

import pytest
from botocore import auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from harness import eventually
from manifests import api, aws_keys, lambda_proxy, mock, policy, proxy, resource, route, statement

ACCOUNT, OTHER_ACCOUNT = "000000000000", "111111111111"
IAM = {"authorizationType": "AWS_IAM"}
ALLOW = policy(statement("Allow"))


def principal(name, *policies, token=None, **spec):
    described = resource("Principal", name, secretRef={"name": name}, policies=list(policies), **spec)
    return [described, aws_keys(name, name.upper(), f"{name}-secret", token)]


def signed(
    name,
    method,
    target,
    body=None,
    token=None,
    presigned=False,
    region="us-east-1",
    service="execute-api",
    key=None,
    headers=None,
):
    """The arguments of `Gateway.request`."""
    request = AWSRequest(method, f"http://gateway.test{target}", headers, body)
    credentials = Credentials(name.upper(), key or f"{name}-secret", token)
    (auth.SigV4QueryAuth if presigned else auth.SigV4Auth)(credentials, service, region).add_auth(request)
    url = urlsplit(request.url)
    return {
        "method": method,
        "target": f"{url.path}?{url.query}".rstrip("?"),
        "headers": dict(request.headers),
        "body": body,
    }


def hours_ago(hours):
    then = datetime.datetime.now(datetime.UTC) - datetime.timedelta(hours=hours)
    return patching.patch.object(auth, "get_current_datetime", lambda: then.replace(tzinfo=None))


@pytest.mark.parametrize("presigned", [False, True])
def test_requests_signed_by_botocore_pass_and_no_others(serve, backend, presigned):
    origin = backend()
    principals = [
        *principal("ann", ALLOW),
        *principal("tem", ALLOW, token="session"),
        *principal("old", ALLOW, expiration="2020-01-01T00:00:00Z"),
    ]
    gateway = serve(*api(route("ANY /{p+}", proxy(origin.url), **IAM), *principals))
    body = None if presigned else b"{}"

    def sign(name="ann", **options):
        return signed(name, "PUT", "/prod/a%20b/c?x=1%2B1&y=", body, presigned=presigned, **options)

    good = sign()
    assert [gateway.request(**request).status for request in (good, sign("tem", token="session"))] == [200, 200]
    assert origin.last.headers["Authorization"] is None
    with hours_ago(2):
        stale = sign()
    bad = {
        "method": {**good, "method": "DELETE"},
        "path": {**good, "target": good["target"].replace("/c", "/d")},
        "query": {**good, "target": good["target"].replace("x=1", "x=2")},
        "added query": {**good, "target": good["target"] + "&z=1"},
        "body": {**good, "body": b"[]"},
        "host": {**good, "headers": {**good["headers"], "Host": "other.test"}},
        "override": {**good, "headers": {**good["headers"], "X-HTTP-Method-Override": "DELETE"}},
        "algorithm": {
            **good,
            "target": good["target"].replace("SHA256", "SHA1"),
            "headers": {k: v.replace("SHA256", "SHA1") for k, v in good["headers"].items()},
        },
        "secret": sign(key="guess"),
        "unknown key": sign("eve"),
        "region": sign(region="eu-west-1"),
        "service": sign(service="s3"),
        "no session token": sign("tem"),
        "other session token": sign("tem", token="guess"),
        "expired principal": sign("old"),
        "stale": stale,
        "unsigned": {**good, "target": "/prod/a", "headers": {}},
    }
    assert {why: gateway.request(**request).status for why, request in bad.items()} == dict.fromkeys(bad, 403)
    assert gateway.request(**bad["unsigned"]).json == {"message": "Missing Authentication Token"}
    assert gateway.request(**bad["expired principal"]).headers["x-amzn-ErrorType"] == "ExpiredTokenException"
    assert len(origin.calls) == 2


EFFECTS = ["Allow", "Silent", "Deny"]


def side(effects_by_path, **more):
    statements = [
        statement(effect, f"arn:aws:execute-api:*:*:*/prod/GET/{path}", **more)
        for path, effect in effects_by_path
        if effect != "Silent"
    ]
    return policy(*statements)


def test_every_row_of_both_outcome_tables(serve):
    rows = [(caller, api_side) for caller in EFFECTS for api_side in EFFECTS]
    identity = side((f"{caller}/{api_side}", caller) for caller, api_side in rows)
    resource_policy = side(
        ((f"{caller}/{api_side}", api_side) for caller, api_side in rows), Principal={"AWS": [ACCOUNT, OTHER_ACCOUNT]}
    )
    principals = [
        *principal("own", identity),
        *principal("far", identity, arn=f"arn:aws:iam::{OTHER_ACCOUNT}:user/far"),
    ]
    gateway = serve(*api(route("GET /{p+}", mock(), **IAM), *principals, policy=resource_policy))

    def admitted(name):
        statuses = {row: gateway.request(**signed(name, "GET", "/prod/" + "/".join(row))).status for row in rows}
        assert set(statuses.values()) == {200, 403}
        return {row for row, status in statuses.items() if status == 200}

    assert admitted("own") == {("Allow", "Allow"), ("Allow", "Silent"), ("Silent", "Allow")}
    assert admitted("far") == {("Allow", "Allow")}


def test_a_principal_feeds_conditions_and_context(serve):
    conditions = {
        "StringEquals": {"aws:PrincipalTag/Team": "red", "aws:PrincipalOrgID": "o-1"},
        "Bool": {"aws:SecureTransport": "false"},
    }
    template = "$context.identity.userArn $context.identity.accountId $context.identity.principalOrgId $context.identity.accessKey"
    principals = [
        *principal("ann", tags={"Team": "red"}, organizationId="o-1"),
        *principal("bob", tags={"Team": "blue"}, organizationId="o-1"),
    ]
    allowed = policy(statement("Allow", "execute-api:/*", Principal="*", Condition=conditions))
    gateway = serve(*api(route("GET /a", mock(template), **IAM), *principals, policy=allowed))
    assert (
        gateway.request(**signed("ann", "GET", "/prod/a")).text == f"arn:aws:iam::{ACCOUNT}:user/ann {ACCOUNT} o-1 ANN"
    )
    assert (
        gateway.request(**signed("bob", "GET", "/prod/a"))
        .json["Message"]
        .startswith(f"User: arn:aws:iam::{ACCOUNT}:user/bob is not authorized")
    )


def test_conditions_on_a_principals_session_and_place_in_its_organization(serve):
    def ago(hours):
        return (datetime.datetime.now(datetime.UTC) - datetime.timedelta(hours=hours)).isoformat(timespec="seconds")

    conditions = {
        "unit": {"ForAnyValue:StringLike": {"aws:PrincipalOrgPaths": "o-1/r-1/ou-red/*"}},
        "mfa": {"Bool": {"aws:MultiFactorAuthPresent": "true"}},
        "long-term": {"Null": {"aws:MultiFactorAuthPresent": "true"}},
        "issued": {"DateGreaterThan": {"aws:TokenIssueTime": ago(2)}},
        "age": {"NumericLessThan": {"aws:MultiFactorAuthAge": 7200}},
    }
    callers = {
        "fresh": {"multiFactorAuthPresent": True, "tokenIssueTime": ago(1)},
        "stale": {"multiFactorAuthPresent": True, "tokenIssueTime": ago(3), "organizationPaths": ["o-1/r-1/ou-blue/"]},
        "single": {"multiFactorAuthPresent": False, "tokenIssueTime": ago(1)},
        "member": {"organizationPaths": ["o-1/r-1/ou-blue/", "o-1/r-1/ou-red/ou-web/"]},
    }
    allowed = policy(
        *(
            statement("Allow", f"execute-api:/prod/GET/{path}", Principal="*", Condition=condition)
            for path, condition in conditions.items()
        )
    )
    principals = [manifest for name, spec in callers.items() for manifest in principal(name, **spec)]
    gateway = serve(*api(route("GET /{p}", mock(), **IAM), *principals, policy=allowed))

    def admitted(name):
        return [path for path in conditions if gateway.request(**signed(name, "GET", f"/prod/{path}")).status == 200]

    assert {name: admitted(name) for name in callers} == {
        "fresh": ["mfa", "issued", "age"],
        "stale": ["mfa"],
        "single": ["issued"],
        "member": ["unit", "long-term"],
    }


def test_a_principal_belongs_to_its_namespace(serve):
    gateway = serve(*api(route("GET /a", mock(), **IAM), namespace="other"), *principal("ann", ALLOW))
    assert gateway.request(**signed("ann", "GET", "/prod/a")).status == 403


def test_caller_credentials_call_the_backend_as_the_principal(serve, backend):
    service = backend(lambda handler: {"statusCode": 200})
    as_caller = route("GET /a", lambda_proxy("f", credentials="arn:aws:iam::*:user/*"), **IAM)
    gateway = serve(*api(as_caller, *principal("ann", ALLOW)), env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.request(**signed("ann", "GET", "/prod/a")).status == 200
    assert "Credential=ANN/" in service.last.headers["Authorization"]


def service_authorizer(url, **spec):
    return resource("Authorizer", "login", type="TOKEN", authorizerUri=url, **spec)


def test_a_plain_service_authorizes_with_merged_misses_and_a_flush(serve, backend):
    release = threading.Event()

    def decide(handler):
        release.wait(60)
        return (
            {"principalId": "ann", "policyDocument": ALLOW}
            if handler.call.json["authorizationToken"] == "good"
            else handler.reply(401)
        )

    def manifests(token):
        guarded = route("GET /a", mock("$context.authorizer.principalId"), authorizerRef={"name": "login"})
        return api(guarded, service_authorizer(service.url + "/decide"), stage={"authorizerCacheFlushToken": token})

    service = backend(decide)
    gateway = serve(*manifests("1"), flags=["--workers", 2])
    with ThreadPoolExecutor(20) as pool:
        answers = pool.map(lambda _: gateway.get("/prod/a", {"Authorization": "good"}).text, range(20))
        eventually(lambda: gateway.metric("portico_connections") == 20)
        release.set()
        assert (set(answers), len(service.calls), service.last.path) == ({"ann"}, 1, "/decide")
    gateway.reload(*manifests("2"))
    assert (gateway.get("/prod/a", {"Authorization": "good"}).status, len(service.calls)) == (200, 2)
    assert gateway.get("/prod/a", {"Authorization": "bad"}).status == 401


DISGUISES = [
    "/admin/users/",
    "//admin/users",
    "/admin//users",
    "/%61dmin/users",
    "/admin%2Fusers",
    "/admin%2fusers%2f",
    "/admin%5Cusers",
    "/admin\\users",
    "/admin;x/users",
    "/admin/users;x",
    "/admin;%2Fx/users",
    "/admin/users;%5Cx",
    "/admin;x\\y/users",
    "/admin%2Fusers%3B%5Cx",
    "/./admin/users",
    "/open/../admin/users",
    "/open/%2e%2e/admin/users",
    "/open/..%2Fadmin/users",
    "/open/..;/admin/users",
]


@pytest.mark.parametrize("guard", ["key", "policy"])
def test_no_spelling_of_a_protected_path_passes_by_an_open_greedy_route(serve, backend, guard):
    origin = backend()
    routes, settings = [route("ANY /{p+}", proxy(origin.url + "/{p}"))], {}
    if guard == "key":
        routes.append(route("DELETE /admin/users", proxy(origin.url + "/admin/users"), apiKeyRequired=True))
    else:
        denied = statement("Deny", "execute-api:/prod/DELETE/admin/users", Principal="*")
        settings["policy"] = policy(statement("Allow", "execute-api:/*", Principal="*"), denied)
    gateway = serve(*api(*routes, **settings))
    statuses = {path: gateway.request("DELETE", "/prod" + path).status for path in DISGUISES}
    assert set(statuses.values()) <= {400, 403}, statuses
    for method, override in [("GET", "DELETE"), ("POST", "delete"), ("delete", None)]:
        assert (
            gateway.request(
                method, "/prod/admin/users", {"X-HTTP-Method-Override": override} if override else {}
            ).status
            == 403
        )
    assert origin.calls == []
    assert gateway.request("DELETE", "/prod/files/a%2Fb").status == 200
    assert origin.last.target == "/files/a%2Fb"


def from_address(*ranges, key="aws:SourceIp"):
    return policy(statement("Allow", "execute-api:/*", Principal="*", Condition={"IpAddress": {key: list(ranges)}}))


@pytest.mark.parametrize(
    ("trusted", "forwarded", "status"),
    [
        (None, "192.0.2.1", 403),
        ("127.0.0.0/8", "192.0.2.1", 200),
        ("127.0.0.0/8", "192.0.2.1, 198.51.100.1", 403),
        ("127.0.0.0/8", "192.0.2.1, 127.0.0.2", 200),
    ],
)
def test_forwarded_addresses_count_only_from_trusted_proxies(serve, trusted, forwarded, status):
    gateway = serve(
        *api(route("GET /a", mock()), policy=from_address("192.0.2.0/24")),
        flags=["--trusted-proxies", trusted] if trusted else [],
    )
    assert gateway.get("/prod/a", {"X-Forwarded-For": forwarded}).status == status


def test_the_proxy_protocol_names_the_client(serve):
    manifests = api(route("GET /a", mock("$context.identity.sourceIp")))
    gateway = serve(*manifests, flags=["--proxy-protocol", "--trusted-proxies", "127.0.0.1/32"])
    request = b"GET /prod/a HTTP/1.1\r\nHost: h\r\nX-Forwarded-For: 198.51.100.1\r\nConnection: close\r\n\r\n"
    version_2 = b"\r\n\r\n\0\r\nQUIT\n\x21\x11\x00\x0c" + bytes([192, 0, 2, 7, 192, 0, 2, 2, 0, 1, 0, 2])
    assert gateway.raw(b"PROXY TCP6 2001:db8::1 2001:db8::2 1 2\r\n" + request).endswith(b"\r\n2001:db8::1")
    assert gateway.raw(version_2 + request).endswith(b"\r\n192.0.2.7")
    assert gateway.raw(request) == b""
    untrusting = serve(*manifests, flags=["--proxy-protocol", "--trusted-proxies", "192.0.2.0/24"])
    assert untrusting.raw(b"PROXY TCP4 192.0.2.7 192.0.2.2 1 2\r\n" + request).startswith(b"HTTP/1.1 400")


def test_the_proxy_protocol_says_whether_the_client_spoke_tls(serve, backend):
    origin = backend()
    gateway = serve(
        *api(route("GET /a", proxy(origin.url))), flags=["--proxy-protocol", "--trusted-proxies", "127.0.0.1/32"]
    )

    def version_2(port, fields=b""):
        block = bytes([192, 0, 2, 7, 192, 0, 2, 2, 0, 1]) + port.to_bytes(2) + fields
        return b"\r\n\r\n\0\r\nQUIT\n\x21\x11" + len(block).to_bytes(2) + block

    for header, scheme in [
        (version_2(80), "http"),
        (version_2(443), "https"),
        (version_2(8443, b"\x04\x00\x02ab" + b"\x20\x00\x05\x01\0\0\0\0"), "https"),
        (version_2(443, b"\x20\x00\x05\x00\0\0\0\0"), "http"),
        (version_2(80, b"\x20\xff\xff\x01"), "http"),
        (b"PROXY TCP4 192.0.2.7 192.0.2.2 1 443\r\n", "https"),
        (b"PROXY TCP4 192.0.2.7 192.0.2.2 443 80\r\n", "http"),
    ]:
        assert gateway.raw(header + b"GET /prod/a HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n").endswith(b"ok")
        assert origin.last.headers["X-Forwarded-Proto"] == scheme, header


def test_a_private_api_answers_on_its_own_listener_only(serve):
    def manifests(endpoint, listed=()):
        conditions = {
            "StringEquals": {"aws:SourceVpce": endpoint, "aws:SourceVpc": "vpc-1"},
            "IpAddress": {"aws:VpcSourceIp": "127.0.0.0/8"},
        }
        allowed = policy(statement("Allow", "execute-api:/*", Principal="*", Condition=conditions))
        template = "$context.identity.vpcId $context.identity.vpceId"
        return api(
            route("GET /a", mock(template)),
            policy=allowed,
            endpointConfiguration={"types": ["PRIVATE"], "vpcEndpointIds": list(listed)},
        )

    gateway = serve(
        *manifests("vpce-1"), flags=["--private-listen", "{port}", "--vpc-id", "vpc-1", "--vpc-endpoint-id", "vpce-1"]
    )
    assert gateway.get("/prod/a", port=gateway.private_port).text == "vpc-1 vpce-1"
    assert gateway.get("/prod/a").status == 403
    for refused in (manifests("vpce-2"), manifests("vpce-1", ["vpce-2"])):
        gateway.reload(*refused)
        assert gateway.get("/prod/a", port=gateway.private_port).status == 403


def test_the_published_description_is_under_the_resource_policy(serve):
    office = policy(statement("Allow", Principal="*", Condition={"IpAddress": {"aws:SourceIp": "192.0.2.0/24"}}))
    manifests = api(route("GET /a", mock()), policy=office, stage={"openApiPath": "/openapi.json"})
    gateway = serve(*manifests, flags=["--trusted-proxies", "127.0.0.0/8"])
    answers = [gateway.get("/prod/openapi.json", {"X-Forwarded-For": ip}) for ip in ("192.0.2.1", "198.51.100.1")]
    assert [answer.status for answer in answers] == [200, 403]


@pytest.mark.parametrize(("kind", "ttl", "status"), [("RestApi", 0, 200), ("RestApi", 60, 401), ("HttpApi", 0, 401)])
def test_a_rest_request_authorizer_needs_its_sources_only_to_cache(serve, backend, kind, ttl, status):
    judge = backend(lambda handler: {"principalId": "p", "policyDocument": ALLOW})
    spec = {
        "authorizerUri": judge.url,
        "identitySource": ["$request.header.token"],
        "authorizerResultTtlInSeconds": ttl,
    }
    guard = resource("Authorizer", "guard", type="REQUEST", **spec)
    gateway = serve(*api(route("GET /a", proxy(backend().url), authorizerRef={"name": "guard"}), guard, kind=kind))
    assert (gateway.get("/prod/a").status, bool(judge.calls)) == (status, status == 200)
    assert gateway.get("/prod/a", {"token": ["a", "b"]}).status == 401
