"""Mapping, validation and responses, beyond the conformance cases."""

import gzip
import zlib

import pytest

from manifests import api, custom, function_backend, lambda_proxy, mock, proxy, resource, route


def test_a_clients_text_stays_text(serve, backend):
    origin = backend()
    mappings = {
        "integration.request.header.X-Copy": "method.request.querystring.v",
        "integration.request.querystring.copy": "method.request.querystring.v",
        "integration.request.path.p": "method.request.querystring.v",
    }
    gateway = serve(*api(route("GET /a", custom("HTTP", origin.url + "/in/{p}/end?q={p}", requestParameters=mappings))))
    assert gateway.get("/prod/a?v=a%0D%0AEvil:%201%26admin=1/@x%3F%23").status == 200
    text = "a\r\nEvil: 1&admin=1/@x?#"
    assert origin.last.path == "/in/a%0D%0AEvil%3A%201%26admin%3D1%2F%40x%3F%23/end"
    assert origin.last.query == {"q": [text], "copy": [text]}
    assert (origin.last.headers["X-Copy"], origin.last.headers["Evil"]) == ("a  Evil: 1&admin=1/@x?#", None)
    for value in ("..", ".", "../x", "a/../b"):
        assert gateway.get(f"/prod/a?v={value}").status == 400
    assert len(origin.calls) == 1


def test_overrides_stay_text_too(serve, backend):
    origin = backend()
    template = """#set($v = $input.path('$.v'))#set($context.requestOverride.path.p = $v)
        #set($context.requestOverride.header.X-Copy = $v)#set($context.responseOverride.header.X-Copy = $v)"""
    gateway = serve(*api(route("POST /a", custom("HTTP", origin.url + "/{p}", request=template))))
    answer = gateway.post("/prod/a", {"v": "a/b\nEvil: 1"})
    assert (origin.last.path, origin.last.headers["Evil"], answer.headers["Evil"]) == (
        "/a%2Fb%0AEvil%3A%201",
        None,
        None,
    )
    assert answer.headers["X-Copy"] == "a/b Evil: 1"
    assert gateway.post("/prod/a", {"v": ".."}).status == 400
    assert gateway.post("/prod/a", "{broken").status == 400


def test_unknown_routes_can_be_404_and_405(serve):
    gateway = serve(*api(route("GET /a", mock()), route("PUT /a", mock()), unknownRouteResponse="NOT_FOUND"))
    assert (gateway.get("/prod/b").status, gateway.get("/prod/b").json) == (404, {"message": "Not Found"})
    answer = gateway.request("DELETE", "/prod/a")
    assert (answer.status, answer.headers["Allow"]) == (405, "GET, PUT")


def test_models_refer_to_each_other_and_errors_are_explained(serve):
    owner = {"$ref": "https://apigateway.amazonaws.com/restapis/abc/models/Owner"}
    template = '{"why": "$context.error.validationErrorString"}'
    gateway = serve(
        *api(
            resource("Model", "pet", name="Pet", schema={"type": "object", "properties": {"owner": owner}}),
            resource(
                "Model",
                "owner",
                name="Owner",
                schema={"required": ["name"], "properties": {"pet": {"$ref": "#/definitions/Pet"}}},
            ),
            route("POST /a", mock(), requestModels={"$default": "Pet"}),
            requestValidator={"validateRequestBody": True},
            gatewayResponses={
                "BAD_REQUEST_BODY": {"statusCode": 422, "responseTemplates": {"application/json": template}}
            },
        )
    )
    assert gateway.post("/prod/a", {"owner": {"name": "a", "pet": {}}}).status == 200
    answer = gateway.post("/prod/a", {"owner": {"name": "a", "pet": {"owner": {}}}}, {"Content-Type": "text/plain"})
    assert (answer.status, answer.json) == (422, {"why": '[object has missing required properties (["name"])]'})


def test_a_second_content_type_cannot_dodge_the_model(serve):
    model = resource("Model", "m", name="M", schema={"required": ["a"]})
    guarded = route(
        "POST /a", mock(), requestModels={"application/json": "M"}, requestValidator={"validateRequestBody": True}
    )
    gateway = serve(*api(model, guarded))
    for types in (
        ["text/plain", "application/json"],
        "text/plain, application/json",
        "Application/JSON; charset=utf-8",
    ):
        assert gateway.post("/prod/a", {}, {"Content-Type": types}).status == 400


def test_size_limits_apply_after_decompression_and_413_is_customisable(serve, backend):
    origin = backend()
    responses = {"REQUEST_TOO_LARGE": {"responseTemplates": {"application/json": "$context.error.responseType"}}}
    gateway = serve(*api(route("POST /a", proxy(origin.url), maxRequestBytes=1000), gatewayResponses=responses))
    assert gateway.post("/prod/a", zlib.compress(b"x" * 1000), {"Content-Encoding": "deflate"}).status == 200
    assert (origin.last.body, origin.last.headers["Content-Encoding"]) == (b"x" * 1000, None)
    for body, headers in [(b"x" * 1001, {}), (gzip.compress(b"x" * 1001), {"Content-Encoding": "gzip"})]:
        answer = gateway.post("/prod/a", body, headers)
        assert (answer.status, answer.text) == (413, "REQUEST_TOO_LARGE")


def test_size_limits_are_aws_by_default_and_can_be_raised(serve, backend):
    large = b"x" * (10 * 1024 * 1024 + 1)
    origin = backend(lambda handler: large)
    raised = route("ANY /raised", proxy(origin.url), maxRequestBytes=len(large), maxResponseBytes=len(large))
    gateway = serve(*api(route("ANY /a", proxy(origin.url)), raised))
    assert gateway.post("/prod/a", large).text == "HTTP content length exceeded 10485760 bytes."
    assert gateway.get("/prod/a").status == 500
    assert gateway.post("/prod/raised", large).body == large


def test_a_gateway_response_escapes_the_clients_text(serve):
    templates = {
        "application/json": '{"v": "$method.request.querystring.v"}',
        "text/html": "<p>$method.request.querystring.v",
    }
    gateway = serve(*api(route("GET /a", mock()), gatewayResponses={"DEFAULT_4XX": {"responseTemplates": templates}}))
    assert gateway.get("/prod/b?v=%22,%22admin%22:%221").json == {"v": '","admin":"1'}
    assert gateway.get("/prod/b?v=%3Cscript%3E", {"Accept": "text/html"}).text == "<p>&lt;script&gt;"


def test_cors_is_one_setting_that_covers_errors_and_yields_to_a_written_preflight(serve):
    cors = {
        "allowOrigins": ["https://*.example.test"],
        "allowMethods": ["PUT"],
        "allowHeaders": ["x-a"],
        "allowCredentials": True,
    }
    gateway = serve(
        *api(
            route("PUT /a", mock(), apiKeyRequired=True), route("OPTIONS /own", mock("written")), corsConfiguration=cors
        )
    )
    asking = {
        "Origin": "https://app.example.test",
        "Access-Control-Request-Method": "PUT",
        "Access-Control-Request-Headers": "X-A",
    }

    def allowed(method, path, **changes):
        answer = gateway.request(method, path, {**asking, **changes})
        return answer.status, answer.headers["Access-Control-Allow-Origin"]

    assert allowed("OPTIONS", "/prod/a") == (204, "https://app.example.test")
    assert allowed("PUT", "/prod/a") == (403, "https://app.example.test")
    assert allowed("GET", "/prod/unknown") == (403, "https://app.example.test")
    assert allowed("OPTIONS", "/prod/a", Origin="https://example.test.evil.test") == (204, None)
    assert allowed("OPTIONS", "/prod/a", **{"Access-Control-Request-Headers": "x-b"}) == (204, None)
    assert gateway.request("OPTIONS", "/prod/own", asking).text == "written"


POLICIES = {
    "requestPolicies": {
        "headerTransformations": {
            "filterHeaders": {"type": "BLOCK", "items": [{"name": "X-Debug"}]},
            "renameHeaders": {"items": [{"from": "X-Login", "to": "X-Account"}]},
            "setHeaders": {
                "items": [
                    {"name": "X-Region", "values": ["eu-${request.path[region]}", "${request.headers[X-Login]}"]},
                    {"name": "X-List", "values": ["b"], "ifExists": "APPEND"},
                    {"name": "X-Kept", "values": ["theirs"], "ifExists": "SKIP"},
                ]
            },
        },
        "queryParameterTransformations": {
            "filterQueryParameters": {"type": "ALLOW", "items": [{"name": "limit"}, {"name": "search"}]},
            "renameQueryParameters": {"items": [{"from": "q", "to": "search"}]},
            "setQueryParameters": {"items": [{"name": "limit", "values": ["25"], "ifExists": "SKIP"}]},
        },
    },
    "responsePolicies": {
        "headerTransformations": {
            "filterHeaders": {"type": "BLOCK", "items": [{"name": "Server"}]},
            "setHeaders": {"items": [{"name": "X-Asked", "values": ["${request.query[q]}"]}]},
        }
    },
}


@pytest.mark.parametrize("kind", ["HTTP_PROXY", "HTTP", "AWS_PROXY"])
def test_transformations_work_with_any_integration(serve, backend, kind):
    origin = backend(lambda handler: handler.reply(body={"headers": {"Server": "s"}}, headers={"Server": "s"}))
    integration = {"HTTP_PROXY": proxy(origin.url), "HTTP": custom("HTTP", origin.url), "AWS_PROXY": lambda_proxy("f")}[
        kind
    ]
    gateway = serve(*api(route("GET /{region}", integration, **POLICIES), function_backend("f", origin.url)))
    sent = {"X-Debug": "1", "X-Login": "ann", "X-Region": "forged", "X-List": "a", "X-Kept": "mine"}
    answer = gateway.get("/prod/west?q=a&q=b&other=1", sent)
    if kind == "AWS_PROXY":
        event = origin.last.json
        headers, query = (
            {k.lower(): v for k, v in event["multiValueHeaders"].items()},
            event["multiValueQueryStringParameters"],
        )
    else:
        headers, query = {k.lower(): origin.last.headers.get_all(k) for k in origin.last.headers}, origin.last.query
    own = {
        name: values
        for name, values in headers.items()
        if name.startswith("x-") and not name.startswith(("x-amz", "x-forw"))
    }
    assert own == {"x-account": ["ann"], "x-region": ["eu-west", "ann"], "x-list": ["a", "b"], "x-kept": ["mine"]}
    assert query == {"search": ["a", "b"], "limit": ["25"]}
    assert (answer.headers["X-Asked"], answer.headers["x-amzn-Remapped-Server"]) == ("a", None)


def test_an_allow_list_spares_protected_headers(serve, backend):
    origin = backend()
    policies = {"headerTransformations": {"filterHeaders": {"type": "ALLOW", "items": [{"name": "X-A"}]}}}
    gateway = serve(*api(route("GET /a", proxy(origin.url), requestPolicies=policies)))
    gateway.get("/prod/a", {"X-A": "1", "X-B": "2", "Cookie": "c=3"})
    assert [origin.last.headers[name] for name in ("X-A", "X-B", "Cookie")] == ["1", None, "c=3"]


def test_a_template_that_runs_away_fails_only_its_request(serve):
    doubling = '#set($s = "xx")#foreach($i in [1..100])#set($s = "$s$s")#end$s'
    gateway = serve(*api(route("GET /a", mock(doubling)), route("GET /b", mock())))
    assert gateway.get("/prod/a").json == {"message": "Internal server error"}
    assert gateway.get("/prod/b").text == "ok"


@pytest.mark.parametrize("padding", [0, 1000])
def test_a_template_finds_the_last_value_of_a_parameter_in_a_query_of_any_length(serve, padding):
    gateway = serve(*api(route("GET /a", mock("$input.params('a b')/$input.params('X-A')/$input.params('c')"))))
    assert gateway.get(f"/prod/a?a+b=1&pad={'x' * padding}&a%20b=%32", {"X-A": "3"}).text == "2/3/"


def test_a_template_reads_a_binary_body_as_base64_unless_that_would_spoil_text(serve, backend):
    picture = b"\xff\xd8\xff\xe0"

    def answer(handler):
        handler.reply(body=handler.call.body or picture, headers={"Content-Type": "image/jpeg"})

    origin, template = backend(answer), '{"image":"$input.body"}'
    routes = [
        route("GET /a", custom("HTTP", origin.url, response=template)),
        route("POST /a", custom("HTTP", origin.url, "$input.body", template)),
    ]
    gateway = serve(*api(*routes, binaryMediaTypes=["image/jpeg"]))
    assert gateway.get("/prod/a").json == {"image": "/9j/4A=="}
    assert gateway.post("/prod/a", "text").json == {"image": "dGV4dA=="}
    gateway.reload(*api(*routes, binaryMediaTypes=["*/*"]))
    assert [gateway.get("/prod/a").json["image"], gateway.post("/prod/a", "text").json["image"]] == ["/9j/4A==", "text"]
    assert (gateway.post("/prod/a", picture).status, origin.last.body) == (200, b"/9j/4A==")


def test_a_gateway_response_finds_a_parameter_in_the_path_the_query_or_a_header(serve):
    parameters = {
        f"gatewayresponse.header.x-{name}": f"method.input.params.{name}" for name in ("id", "q", "Accept", "none")
    }
    responses = {"DEFAULT_4XX": {"responseParameters": parameters}}
    gateway = serve(*api(route("GET /{id}", mock(), apiKeyRequired=True), gatewayResponses=responses))
    headers = gateway.get("/prod/7?id=8&q=a%20b", {"accept": "text/plain", "q": "late"}).headers
    assert [headers[f"x-{name}"] for name in ("id", "q", "accept", "none")] == ["7", "a b", "text/plain", None]


def test_a_client_chooses_its_request_id_only_if_that_is_a_plain_word(serve):
    gateway = serve(*api(route("GET /a", mock("$context.requestId"))))
    chosen = ["order_7-A", 'a","admin":"1', "../x", "x" * 129]
    assert [gateway.get("/prod/a", {"x-amzn-RequestId": text}).text == text for text in chosen] == [
        True,
        False,
        False,
        False,
    ]
