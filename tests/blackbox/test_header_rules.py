"""Which headers may be mapped, and how headers are written."""

import json

from commands import diagnose
from manifests import api, proxy, route

RESERVED = """Access-Control-Allow-Origin apigw-id Authorization Connection Content-Encoding Content-Length
    Content-Location Forwarded Keep-Alive Origin Proxy-Authenticate Proxy-Authorization TE Trailers Transfer-Encoding
    Upgrade x-amz-acl x-amzn-id X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto Via"""


def test_an_http_api_maps_no_reserved_header_in_either_direction(portico):
    """The guide: Transforming API requests and responses, Reserved headers."""
    mappings = {f"overwrite:header.{name}": "a" for name in [*RESERVED.split(), "X-Free"]}
    for settings in ({"requestParameters": mappings}, {"responseParameters": {"200": mappings}}):
        manifests = api(route("GET /a", proxy("http://127.0.0.1:9", **settings)), kind="HttpApi")
        found = diagnose(portico, "-", stdin="\n---\n".join(map(json.dumps, manifests)))
        assert sorted(each["message"] for each in found if "reserved" in each["message"]) == sorted(
            f"as on AWS, the header `{name.lower()}` is reserved" for name in RESERVED.split()
        )


def test_a_client_gets_header_names_in_lower_case(serve, backend):
    origin = backend(lambda handler: handler.reply(headers={"X-Mixed-CASE": "Kept"}))
    headers = serve(*api(route("GET /a", proxy(origin.url)))).get("/prod/a").headers
    assert ("x-mixed-case", "Kept") in headers.items()
    assert [name for name in headers if name != name.lower()] == []


def test_cookies_reach_a_backend_in_the_clients_order(serve, backend):
    origin = backend()
    gateway = serve(*api(route("GET /a", proxy(origin.url)), endpointConfiguration={"types": ["EDGE"]}))
    gateway.get("/prod/a", {"Cookie": "z=1; a=2; m=3"})
    assert origin.last.headers["Cookie"] == "z=1; a=2; m=3"
