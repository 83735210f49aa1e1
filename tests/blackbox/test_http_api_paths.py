"""An HTTP API reads one path from a request. Every step must agree on it, and no spelling may slip past a guard."""

import pytest

from manifests import api, function_backend, lambda_proxy, policy, proxy, resource, route, statement

FORMATS = ["1.0", "2.0"]
KEYED = {"apiKeyRequired": True}


@pytest.fixture
def handler(backend):
    return backend(lambda handler: {"statusCode": 200})


def http_api(*members, **spec):
    return api(*members, kind="HttpApi", **spec)


def guarded_beside_open(handler, version, *keys):
    integration = lambda_proxy("f", payloadFormatVersion=version)
    routes = [route("ANY /{proxy+}", integration), *(route(key, integration, **KEYED) for key in keys)]
    return http_api(*routes, function_backend("f", handler.url))


@pytest.mark.parametrize("version", FORMATS)
def test_no_spelling_of_a_protected_path_reaches_the_open_route(serve, handler, version):
    gateway = serve(*guarded_beside_open(handler, version, "GET /admin", "GET /staff/list"))
    same_path = ["/admin", "//admin", "/%61dmin", "/%2561dmin", "/x/../admin", "/x/%252e%252e/admin"]
    same_path += ["/./admin", "/staff//list", "/staff%2Flist", "/staff%252Flist"]
    assert {path: gateway.get(f"/prod{path}").status for path in same_path} == dict.fromkeys(same_path, 403)
    lookalikes = [
        "/admin/",
        "/admin//",
        "/admin/.",
        "/admin%2F",
        "/admin/x/..",
        "/admin;x",
        "/admin%3Bx",
        "/staff%5Clist",
    ]
    lookalikes += [
        "/%252561dmin",
        "/staff%25252Flist",
        "/x/%25252e%25252e/admin",
        "/x/..;/admin",
        "/x/..%5Cadmin",
        "/a%zz",
        "/a%25b",
    ]
    assert {path: gateway.get(f"/prod{path}").status for path in lookalikes} == dict.fromkeys(lookalikes, 400)
    assert not handler.calls
    assert [gateway.get(f"/prod{path}").status for path in ("", "/", "/admins/", "/admin/x", "/a.b/..c")] == [200] * 5


@pytest.mark.parametrize(
    "path", ["/admin/../open", "/admin/%2e%2e/open", "/admin/x%2F../../open", "/admin/x/%2e%2e/.."]
)
def test_a_function_that_gets_the_path_as_sent_cannot_read_it_as_a_protected_one(serve, handler, path):
    statuses = [
        serve(*guarded_beside_open(handler, version, "GET /admin/{rest+}")).get(f"/prod{path}").status
        for version in FORMATS
    ]
    assert statuses == [400, 200]
    assert [call.json["rawPath"] for call in handler.calls] in (["/prod/open"], ["/prod/"])


def test_an_empty_variable_does_not_open_a_protected_collection(serve, backend):
    origin = backend()
    gateway = serve(
        *http_api(route("GET /items", proxy(origin.url), **KEYED), route("GET /items/{id}", proxy(origin.url)))
    )
    assert [gateway.get(path).status for path in ("/prod/items", "/prod/items/", "/prod/items/1")] == [403, 400, 200]


def test_format_1_keeps_the_path_as_sent_but_its_authorizer_gets_the_one_that_was_routed(serve, backend, handler):
    judge = backend(lambda handler: {"principalId": "p", "policyDocument": policy(statement("Allow"))})
    guard = resource(
        "Authorizer", "guard", type="REQUEST", authorizerUri=judge.url, authorizerPayloadFormatVersion="1.0"
    )
    guarded = route("GET /b/{name}", lambda_proxy("f", payloadFormatVersion="1.0"), authorizerRef={"name": "guard"})
    gateway = serve(*http_api(guarded, guard, function_backend("f", handler.url)))
    assert gateway.get("/prod/a/../b/x%2520y").status == 200
    assert (handler.last.json["path"], handler.last.json["pathParameters"]) == ("/prod/a/../b/x%2520y", {"name": "x y"})
    assert (judge.last.json["path"], judge.last.json["methodArn"].partition("/")[2]) == (
        "/prod/b/x%20y",
        "prod/GET/b/x y",
    )


def test_a_policy_and_the_firewall_see_the_path_that_was_routed(serve, backend):
    rules = policy(statement("Allow", "*/GET/public/*"), statement("Deny", "*/GET/public/secret"))
    judge, origin = backend(lambda handler: {"principalId": "p", "policyDocument": rules}), backend()
    match = {
        "SearchString": "/prod/public/walled",
        "FieldToMatch": {"UriPath": {}},
        "PositionalConstraint": "EXACTLY",
        "TextTransformations": [{"Priority": 0, "Type": "NONE"}],
    }
    wall = {"Name": "wall", "Priority": 0, "Statement": {"ByteMatchStatement": match}, "Action": {"Block": {}}}
    members = [
        route("GET /{proxy+}", proxy(origin.url + "/{proxy}"), authorizerRef={"name": "guard"}),
        resource("Authorizer", "guard", type="REQUEST", authorizerUri=judge.url),
        resource("WebAcl", "acl", defaultAction={"Allow": {}}, rules=[wall]),
    ]
    gateway = serve(*http_api(*members, stage={"webAclRef": {"name": "acl"}}))
    refused = ["/public/../private", "/public/%252e%252e/private", "/public/%2573ecret", "/public//secret"]
    refused += ["/public/secret/", "/public/%2577alled", "/public/x/../walled", "//public//walled"]
    assert {path: gateway.get(f"/prod{path}").status for path in refused} == dict.fromkeys(refused, 403)
    assert (gateway.get("/prod/private/../public/a").status, origin.last.path) == (200, "/public/a")


def test_spellings_of_one_path_share_a_cache_entry(serve, backend):
    origin = backend(lambda handler: handler.call.path)
    gateway = serve(
        *http_api(route("GET /{proxy+}", proxy(origin.url + "/{proxy}")), stage={"cacheClusterEnabled": True})
    )
    paths = ["/a/b", "/a%2Fb", "/c/../a//%2562", "/a/b/"]
    assert ([gateway.get(f"/prod{path}").text for path in paths], len(origin.calls)) == (["/a/b"] * 3 + ["/a/b/"], 2)


def test_an_http_backend_gets_the_path_encoded_once(serve, backend):
    origin = backend(lambda handler: handler.call.target)
    listener = "arn:aws:elasticloadbalancing:us-east-1:000000000000:listener/app/a/1/2"
    members = [
        route("GET /v/{proxy+}", proxy(origin.url + "/{proxy}")),
        route("GET /link/{proxy+}", proxy(listener)),
        route("$default", proxy(origin.url)),
        resource("Backend", "balancer", integrationTargets=[listener], url=origin.url),
    ]
    gateway = serve(*http_api(*members))
    for sent, received in [
        ("S%C3%A3o%20Paulo", "S%C3%A3o%20Paulo"),
        ("a%2520b", "a%20b"),
        ("a%252541", "a%2541"),
        ("a%3Fb%23c%250d%250a", "a%3Fb%23c%0D%0A"),
        ("x/../y", "y"),
    ]:
        targets = [gateway.get(f"/prod{prefix}/{sent}").text for prefix in ("/v", "/link", "")]
        assert targets == [f"/{received}", f"/prod/link/{received}", f"/{received}"]


def test_dot_segments_never_leave_the_stage_or_base_path(serve, backend):
    origin = backend(lambda handler: handler.call.path)
    mappings = [{"basePath": "v1", "stageRef": {"name": "api"}}, {"basePath": "v2", "stageRef": {"name": "other"}}]
    variables = {"variables": {"name": "prod"}}
    other = resource(
        "Stage", "other", apiRef={"name": "api", "kind": "HttpApi"}, stageName="other", variables={"name": "other"}
    )
    everything = route("GET /{proxy+}", proxy(origin.url + "/${stageVariables.name}/{proxy}"))
    domain = resource("DomainName", "shop", domainName="shop.test", apiMappings=mappings)
    gateway = serve(*http_api(everything, other, domain, stage=variables))
    assert gateway.get("/prod/../other/a").text == "/prod/other/a"
    assert gateway.get("/v1/%252e%252e/v2/a", {"Host": "shop.test"}).text == "/prod/v2/a"


def test_a_route_written_with_a_trailing_slash_takes_the_path_either_way(serve, backend):
    origin = backend()
    gateway = serve(*http_api(route("GET /with/", proxy(origin.url)), route("GET /without", proxy(origin.url))))
    paths = ["/with", "/with/", "/without", "/without/"]
    assert [gateway.get(f"/prod{path}").status for path in paths] == [200, 200, 200, 404]


def test_a_format_1_path_does_not_leave_its_stage_or_share_a_cache_entry(serve, backend):
    service = backend(lambda handler: {"statusCode": 200, "body": handler.call.json["path"]})
    everything = route("GET /{proxy+}", lambda_proxy("f", payloadFormatVersion="1.0"))
    gateway = serve(*http_api(everything, function_backend("f", service.url), stage={"cacheClusterEnabled": True}))
    assert [gateway.get(path).status for path in ("/prod/../prod/a", "/prod/a/%2e%2e/%2e%2e/other/a")] == [400, 400]
    paths = ["/prod/files/../home", "/prod/home", "/prod/home"]
    assert ([gateway.get(path).text for path in paths], len(service.calls)) == (paths, 2)


def test_a_mapped_value_adds_no_segment_to_a_functions_path(serve, handler):
    integration = lambda_proxy("f", requestParameters={"overwrite:path": "/public/$request.querystring.x"})
    gateway = serve(*http_api(route("GET /a", integration), function_backend("f", handler.url)))
    assert [gateway.get(f"/prod/a?x={value}").status for value in ("../admin", "..", "a/b", "a.b")] == [
        400,
        400,
        400,
        200,
    ]


def test_a_long_path_with_many_readings_is_refused(serve, handler):
    gateway = serve(*guarded_beside_open(handler, "1.0"))
    assert [gateway.get("/prod" + "/a;b%5Cc" * count).status for count in (100, 200)] == [200, 400]
    assert gateway.get("/prod" + "/a;b%20c" * 200).status == 200
