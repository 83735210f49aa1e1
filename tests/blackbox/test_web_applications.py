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
