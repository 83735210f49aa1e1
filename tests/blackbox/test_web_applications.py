"""Web applications that know nothing of Portico, behind their usual adapters."""

from pathlib import Path

import httpx
import pytest

from function_stacks import needs_node
from harness import missing
from manifests import api, function_backend, lambda_proxy, route
from test_lambda import PYTHON
from test_serve_stacks import NODE_MODULES

NODE_RUNTIME = Path(__file__).parents[2] / "libs/lambda/bootstrap/runtime.mjs"
HANDLERS = Path(__file__).parent / "handlers"
EVERY_BYTE = bytes(range(256)) * 4 + b"\r\n--\r\n\xff"


@pytest.fixture(params=["mangum", "serverless-express"])
def application(request, function):
    """The URL of the application's function."""
    if request.param == "mangum":
        return function(*PYTHON, "fastapi_app.handler", flags=["--timeout", "60"])
    needs_node()
    if not (NODE_MODULES / "@codegenie/serverless-express").is_dir():
        missing("the packages in tests/package.json")
    return function(
        "node", NODE_RUNTIME, flags=["--handler", "express_app.handler", "--timeout", "60"], LAMBDA_TASK_ROOT=HANDLERS
    )


def rest_api():
    """A greedy route leaves out the root, and an upload is binary only if its type is listed."""
    routes = [route(key, lambda_proxy("f")) for key in ("ANY /", "ANY /{proxy+}")]
    return api(*routes, binaryMediaTypes=["multipart/form-data", "application/octet-stream"])


def http_api(version):
    everything = route("ANY /{proxy+}", lambda_proxy("f", payloadFormatVersion=version))
    return api(everything, kind="HttpApi", stage={"stageName": "$default"})


@pytest.mark.parametrize(
    ("manifests", "stage"),
    [(rest_api(), "/prod"), (http_api("1.0"), ""), (http_api("2.0"), "")],
    ids=["rest", "1.0", "2.0"],
)
def test_an_application_serves_its_pages_a_form_and_an_upload(serve, application, manifests, stage):
    gateway = serve(*manifests, function_backend("f", application))
    with httpx.Client(base_url=gateway.url + stage, trust_env=False, timeout=60) as browser:
        home = browser.get("/")
        assert (home.status_code, home.headers["Content-Type"], home.text) == (
            200,
            "text/html; charset=utf-8",
            "<h1>Café</h1>",
        )

        assert browser.get("/towns/S%C3%A3o%20Paulo").json() == {"town": "São Paulo"}

        form = {"name": "Zoë O'Neil", "note": "1+1=2 & 50%"}
        assert browser.post("/guests", data=form).json() == form

        upload = {"photo": ("photo.bin", EVERY_BYTE, "application/octet-stream")}
        returned = browser.post("/photos", files=upload, headers={"Accept": "application/octet-stream"})
        assert (returned.status_code, returned.headers["X-File-Name"], returned.content) == (
            200,
            "photo.bin",
            EVERY_BYTE,
        )


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_no_spelling_runs_a_guarded_handler_through_the_open_route(serve, application, version):
    guarded = route("GET /towns/{town}", lambda_proxy("f", payloadFormatVersion=version), apiKeyRequired=True)
    home = route("GET /", lambda_proxy("f", payloadFormatVersion=version), apiKeyRequired=True)
    everything = route("ANY /{proxy+}", lambda_proxy("f", payloadFormatVersion=version))
    gateway = serve(
        *api(everything, guarded, home, kind="HttpApi", stage={"stageName": "$default"}),
        function_backend("f", application),
    )
    endings = ["%20", "%09", "%0A", "%0D", "%C2%A0", "%EF%BB%BF", "%3Fx", "%23", "%25250A"]
    paths = [f"{path}{ending}" for path in ("/", "/towns/a/") for ending in endings] + [
        "/tow%09ns/a",
        "/x/.%09./towns/a",
    ]
    assert {path: gateway.get(path).status for path in paths} == dict.fromkeys(paths, 400)
