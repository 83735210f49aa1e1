"""Imported APIs while they run: a generated SDK, the published document, and an OCI stock response."""

import importlib
import json
import subprocess
import sys

import pytest
import urllib3

from commands import DEFINITIONS, run, write

SHOP = DEFINITIONS / "shop.yaml"
KEY = "0123456789abcdefghijklmn"
STAGE = """
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: live}
spec: {apiRef: {name: book-shop}, stageName: live, openApiPath: /openapi.json}
"""


@pytest.fixture
def shop(serve, tmp_path):
    return serve(SHOP, write(tmp_path, "stage.yaml", STAGE), flags=["--api-key", KEY]).url + "/live"


def test_a_stage_publishes_the_default_export(portico, shop):
    exported = json.loads(run(portico, "export", SHOP, "--output", "json").stdout)
    assert urllib3.request("GET", f"{shop}/openapi.json").json() == exported | {"servers": [{"url": "/live"}]}


def test_a_generated_python_client_calls_the_api(shop, tmp_path, monkeypatch):
    document = write(tmp_path, "openapi.json", urllib3.request("GET", f"{shop}/openapi.json").data.decode())
    generator = [sys.executable, "-c", "import sys, openapi_generator_cli as cli; cli.run(sys.argv[1:])"]
    flags = ["-i", document, "-g", "python", "-o", tmp_path, "--package-name", "shop_sdk"]
    subprocess.run([*generator, "generate", *flags], check=True, timeout=300)
    monkeypatch.syspath_prepend(tmp_path)
    sdk = importlib.import_module("shop_sdk")

    anonymous = sdk.ApiClient(sdk.Configuration(host=shop))
    assert sdk.DefaultApi(anonymous).get_book("42", edition="first") == sdk.Book(title="Book 42, first edition")
    with pytest.raises(sdk.exceptions.ForbiddenException):
        sdk.BooksApi(anonymous).add_book(sdk.Book(title="Emma"))
    customer = sdk.ApiClient(sdk.Configuration(host=shop, api_key={"api_key": KEY}))
    assert sdk.BooksApi(customer).add_book_with_http_info(sdk.Book(title="Emma")).status_code == 201


def test_an_oci_stock_response_is_sent_as_written(serve):
    origin = serve(DEFINITIONS / "deployment.oci.json", flags=["--var", "host=127.0.0.1:9"]).url
    for method, options in [("GET", {}), ("POST", {"body": "x", "headers": {"Content-Type": "image/x-odd"}})]:
        response = urllib3.request(method, f"{origin}/prod/v1/price", **options)
        assert (response.status, response.headers["Content-Type"]) == (402, "text/html")
        assert response.data == b"<b>$price</b> ${each} ## ]]# #if"
    assert urllib3.request("GET", f"{origin}/prod/v1/forecast/oslo").status == 401
