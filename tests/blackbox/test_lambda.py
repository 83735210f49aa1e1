"""Lambda integrations, with real runtimes and frameworks."""

import base64
import http.client
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import free_port, missing
from manifests import LAMBDA, api, custom, function_backend, function_uri, lambda_proxy, resource, route

PYTHON = [sys.executable, "-m", "awslambdaric"]


@pytest.mark.parametrize("handler", ["frameworks.mangum", "frameworks.powertools"])
def test_frameworks_run_unchanged_on_both_payload_formats(serve, function, handler):
    hosted = function_backend("f", function(*PYTHON, handler, flags=["--timeout", "60"]))
    everything = route("ANY /{proxy+}", lambda_proxy("f"))
    version_1 = route("ANY /{proxy+}", lambda_proxy("f", payloadFormatVersion="1.0"))
    gateway = serve(
        hosted,
        *api(everything, name="rest"),
        *api(everything, name="two", kind="HttpApi", stage={"stageName": "$default"}),
        *api(version_1, name="one", kind="HttpApi", stage={"stageName": "$default"}),
    )
    for name, stage in [("rest", "/prod"), ("two", ""), ("one", "")]:
        headers = {"Host": f"{name}.default.portico.localhost", "X-Tag": "t", "Content-Type": "application/json"}
        answer = gateway.post(f"{stage}/pets/rex?q=a%20b", {"é": 1}, headers)
        assert (answer.status, answer.json) == (201, {"name": "rex", "q": "a b", "body": {"é": 1}, "tag": "t"}), name
        assert [cookie[:3] for cookie in answer.headers.get_all("Set-Cookie")] == ["a=1", "b=2"]


def test_a_handler_that_crashes_or_hangs_fails_only_its_own_request(serve, function):
    url = function(*PYTHON, "basic.dispatch", flags=["--timeout", "5"])
    responses = [{"statusCode": 200}, {"selectionPattern": "(?s).+", "statusCode": 502}]
    gateway = serve(
        *api(
            route("POST /a", custom("AWS", function_uri("f"), integrationResponses=responses)),
            function_backend("f", url),
        )
    )
    asked = ["echo", "hang", "echo", "crash", "echo", "raise_error", "echo"]
    with ThreadPoolExecutor(2) as pool:
        statuses = list(pool.map(lambda do: gateway.post("/prod/a", {"do": do}).status, asked))
    assert statuses == [200 if do == "echo" else 502 for do in asked]


def test_a_rust_function_answers_buffered_and_streamed(serve, function, portico):
    handler = portico.parent / "examples/rust_handler"
    gateway = serve(
        *api(route("GET /whole", lambda_proxy("whole")), route("GET /stream", lambda_proxy("stream", streaming=True))),
        function_backend("whole", function(handler)),
        function_backend("stream", function(handler, STREAM="1")),
    )
    assert gateway.get("/prod/whole").json["resource"] == "/whole"
    answer = gateway.get("/prod/stream")
    assert (answer.json["resource"], answer.headers["Transfer-Encoding"]) == ("/stream", "chunked")
    with pytest.raises(http.client.IncompleteRead):
        gateway.get("/prod/stream?fail=1")


def test_a_stream_without_a_prelude_is_a_502(serve, function):
    gateway = serve(
        *api(route("GET /a", lambda_proxy("f", streaming=True)), function_backend("f", function(*PYTHON, "basic.echo")))
    )
    assert gateway.get("/prod/a").status == 502


def test_aws_own_emulator_can_be_the_backend(serve, daemon):
    emulator = shutil.which("aws-lambda-rie") or next(Path.home().glob(".cache/portico/cluster-*/aws-lambda-rie"), None)
    if not emulator:
        missing("aws-lambda-rie")
    addresses = [
        "--runtime-interface-emulator-address",
        "127.0.0.1:{port}",
        "--runtime-api-address",
        f"127.0.0.1:{free_port()}",
    ]
    url = daemon(emulator, *addresses, *PYTHON, "basic.echo")
    # The emulator knows its function by this bare name only.
    integration = {"type": "AWS_PROXY", "uri": f"{LAMBDA}/2015-03-31/functions/function/invocations"}
    gateway = serve(*api(route("GET /a", integration), function_backend("function", url)))
    assert gateway.get("/prod/a?b=c").json["queryStringParameters"] == {"b": "c"}


def test_qualifiers_and_stage_variables_choose_the_backend(serve, backend):
    plain, live = (backend(lambda handler, name=name: {"body": name}) for name in ("plain", "live"))
    routes = [route("GET /plain", lambda_proxy("f:7")), route("GET /live", lambda_proxy("${stageVariables.name}"))]
    backends = [function_backend("f", plain.url), resource("Backend", "live", functions=["f:live"], url=live.url)]
    gateway = serve(*api(*routes, *backends, stage={"variables": {"name": "f:live"}}))
    assert [gateway.get(f"/prod/{path}").text for path in ("plain", "live")] == ["plain", "live"]
    assert (plain.last.query, live.last.query) == ({"Qualifier": ["7"]}, {"Qualifier": ["live"]})
    assert plain.last.headers["Authorization"] is None, "the gateway's own identity goes to AWS alone"


def test_an_http_api_encodes_binary_bodies_both_ways(serve, backend):
    service = backend(lambda handler: {"statusCode": 200, "isBase64Encoded": True, "body": handler.call.json["body"]})
    gateway = serve(*api(route("POST /a", lambda_proxy("f")), function_backend("f", service.url), kind="HttpApi"))
    assert gateway.post("/prod/a", b"\xff\x00", {"Content-Type": "image/png"}).body == b"\xff\x00"
    assert (service.last.json["isBase64Encoded"], base64.b64decode(service.last.json["body"])) == (True, b"\xff\x00")


def test_an_http_api_has_its_own_errors(serve, backend):
    service = backend(
        lambda handler: handler.reply(body={"errorMessage": "secret"}, headers={"X-Amz-Function-Error": "Unhandled"})
    )
    down = route("GET /down", {"type": "HTTP_PROXY", "uri": f"http://127.0.0.1:{free_port()}"})
    gateway = serve(*api(route("GET /a", lambda_proxy("f")), down, function_backend("f", service.url), kind="HttpApi"))
    answers = [gateway.get(f"/prod/{path}") for path in ("a", "down")]
    assert [(a.status, a.json["message"]) for a in answers] == [
        (500, "Internal Server Error"),
        (503, "Service Unavailable"),
    ]
    assert answers[0].headers["apigw-requestid"]


def test_quick_create_needs_only_a_target(serve, backend):
    origin, service = backend(), backend(lambda handler: {"hello": handler.call.json["routeKey"]})
    arn = "arn:aws:lambda:us-east-1:000000000000:function:f"
    gateway = serve(
        resource("HttpApi", "web", target=origin.url),
        resource("HttpApi", "fn", target=arn),
        function_backend("f", service.url),
    )
    assert gateway.get("/any/path?a=b", {"Host": "web.default.portico.localhost"}).text == "ok"
    assert origin.last.target == "/any/path?a=b"
    assert gateway.get("/x", {"Host": "fn.default.portico.localhost"}).json == {"hello": "$default"}


def test_an_http_apis_mappings_change_the_event(serve, backend):
    service = backend(lambda handler: {"statusCode": 200})
    mappings = {
        "overwrite:header.x-user": "$context.authorizer.nobody",
        "overwrite:header.x-stage": "$context.stage",
        "remove:header.cookie": "",
        "append:querystring.q": "two",
        "overwrite:path": "/inner/$request.path.id",
    }
    routes = [
        route(f"GET /v{v}/{{id}}", lambda_proxy("f", payloadFormatVersion=f"{v}.0", requestParameters=mappings))
        for v in (1, 2)
    ]
    gateway = serve(*api(*routes, function_backend("f", service.url), kind="HttpApi"))
    for version in (1, 2):
        gateway.get(f"/prod/v{version}/a%20b?q=one", {"x-user": "forged", "x-stage": "forged", "Cookie": "a=1"})
        headers = {name.lower(): value for name, value in service.last.json["headers"].items()}
        assert [headers.get(name) for name in ("x-user", "x-stage", "cookie")] == [None, "prod", None]
    one, two = (call.json for call in service.calls)
    assert (one["path"], one["multiValueQueryStringParameters"]) == ("/inner/a%20b", {"q": ["one", "two"]})
    assert (two["rawPath"], two["rawQueryString"], "cookies" in two) == ("/inner/a b", "q=one&q=two", False)
    assert "no effect" not in gateway.log


@pytest.mark.parametrize(("kind", "status"), [("RestApi", 500), ("HttpApi", 503)])
def test_a_throttled_function_fails_as_its_kind_of_api_does(serve, backend, kind, status):
    service = backend(lambda handler: handler.reply(429, {"message": "Rate Exceeded."}))
    gateway = serve(*api(route("GET /a", lambda_proxy("f")), function_backend("f", service.url), kind=kind))
    assert gateway.get("/prod/a").status == status
