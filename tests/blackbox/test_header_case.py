"""Header names reach an HTTP/1 backend in the case that the client or the API's owner gave them."""

import pytest

from harness import send
from manifests import api, custom, proxy, route


@pytest.mark.parametrize(
    ("kind", "mapping"),
    [("RestApi", {"integration.request.header.SOAPAction": "'x'"}), ("HttpApi", {"overwrite:header.SOAPAction": "x"})],
)
def test_a_proxy_keeps_each_requests_own_spelling(serve, backend, kind, mapping):
    origin = backend()
    gateway = serve(*api(route("POST /a", proxy(origin.url, requestParameters=mapping)), kind=kind))
    connection = gateway.connect()
    for names in (["X-My-Header", "x-lower", "ETAG-ish"], ["x-my-HEADER", "X-Lower"]):
        send(connection, "POST", "/prod/a", {**{name: ["1", "2"] for name in names}, "soapaction": "y"}, b"{}")
        received = origin.last.headers.keys()
        assert [received.count(name) for name in names] == [2] * len(names)
        assert {"Host", "Content-Length", "SOAPAction", "X-Amzn-Trace-Id"} <= set(received)
    connection.close()


def test_a_mapping_and_an_override_keep_their_spelling(serve, backend):
    origin = backend()
    template = "#set($context.requestOverride.header.X-CamelCase = 'x'){}"
    mapping = {"integration.request.header.SOAPAction": "method.request.header.wanted"}
    gateway = serve(*api(route("POST /a", custom("HTTP", origin.url, template, requestParameters=mapping))))
    gateway.post("/prod/a", {}, {"WANTED": "x", "content-type": "application/json"})
    assert {"X-CamelCase", "SOAPAction", "Content-Type", "User-Agent"} <= set(origin.last.headers.keys())
