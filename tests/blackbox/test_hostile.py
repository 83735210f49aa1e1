"""Going past each limit gets a clear refusal, and the gateway serves on."""

import gzip
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import h2.connection
import pytest

from harness import eventually
from manifests import api, custom, mock, proxy, resource, route

MIB = 1024 * 1024


@pytest.fixture
def gateway(serve, backend):
    origin = backend()
    routes = [
        route("ANY /a", proxy(origin.url)),
        route("POST /template", custom("HTTP", origin.url, request="$input.json('$..a')")),
        route("POST /model", mock(), requestModels={"$default": "M"}, requestValidator={"validateRequestBody": True}),
        resource("Model", "m", name="M", schema={"items": {"$ref": "#"}, "pattern": r"^(a+)+\1$"}),
    ]
    served = serve(*api(*routes))
    served.origin, before = origin, served.memory()
    yield served
    assert served.get("/prod/a").text == "ok"
    assert served.memory() - before < 128 * MIB


def test_heads(gateway):
    assert gateway.get("/prod/a", {"X-Big": "x" * 15_000}).status == 200
    assert gateway.get("/prod/a", {"X-Big": "x" * 21_000}).status == 431
    assert gateway.get("/prod/a", {f"X-{number}": "" for number in range(300)}).status == 431
    assert gateway.get("/prod/a?" + "x" * 10_300).status == 414


@pytest.mark.parametrize(
    "framing",
    [
        "Content-Length: 4\r\nTransfer-Encoding: chunked",
        "Transfer-Encoding: chunked\r\nContent-Length: 4",
        "Content-Length: 4\r\nContent-Length: 5",
        "Content-Length: +4",
        "Transfer-Encoding: gzip, chunked",
        "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked",
        "Transfer-Encoding: xchunked",
        "Transfer-Encoding : chunked",
        "Host: second\r\nConnection: close",
    ],
)
def test_ambiguous_framing_smuggles_nothing(gateway, framing):
    answer = gateway.raw(
        f"POST /prod/a HTTP/1.1\r\nHost: h\r\n{framing}\r\n\r\n0\r\n\r\nGET /prod/a HTTP/1.1\r\nHost: h\r\n\r\n".encode()
    )
    assert (answer[:12], answer.count(b"HTTP/1.1 "), gateway.origin.calls) == (b"HTTP/1.1 400", 1, [])


def test_a_chunked_body_is_cut_off_at_the_limit(gateway):
    chunks = (b"100000\r\n" + bytes(MIB) + b"\r\n") * 12
    answer = gateway.raw(
        b"POST /prod/a HTTP/1.1\r\nHost: h\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n"
        + chunks
        + b"0\r\n\r\n"
    )
    assert answer.startswith(b"HTTP/1.1 413")


def test_a_compression_bomb(gateway):
    assert gateway.post("/prod/a", gzip.compress(bytes(MIB)) * 2048, {"Content-Encoding": "gzip"}).status == 413


def test_deep_json_and_costly_patterns(gateway):
    for path in ("template", "model"):
        assert gateway.post(f"/prod/{path}", "[" * 100_000 + "]" * 100_000).status == 400
    assert gateway.post("/prod/model", '"' + "a" * 5000 + 'b"').status == 400


def test_a_flood_of_http2_resets(gateway):
    client = h2.connection.H2Connection()
    client.initiate_connection()
    for stream in range(1, 10_000, 2):
        client.send_headers(
            stream, [(":method", "POST"), (":scheme", "http"), (":authority", "h"), (":path", "/prod/a")]
        )
        client.reset_stream(stream)
    with suppress(ConnectionError):
        gateway.raw(client.data_to_send())
    assert gateway.origin.calls == []
    eventually(lambda: gateway.metric("portico_connections") == 0)


def test_slow_clients_are_let_go(gateway):
    starts = [
        b"",
        b"GET /prod/a HTTP/1.1\r\nHost:",
        b"POST /prod/a HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\nx",
        b"PRI * HTTP/2.0\r\n",
    ]
    with ThreadPoolExecutor(len(starts)) as pool:
        answers = pool.map(gateway.raw, starts)
        assert gateway.get("/prod/a").text == "ok"
        assert [answer.startswith(b"HTTP/1.1 408") for answer in answers] == [False, False, True, False]


def test_connections_beyond_the_limit_are_shed_until_some_close(serve):
    gateway = serve(*api(route("GET /a", mock())), flags=["--max-connections", 5])
    held = [socket.create_connection(("127.0.0.1", gateway.port)) for _ in range(5)]
    assert gateway.raw(b"").startswith(b"HTTP/1.1 503")
    held.pop().close()
    eventually(lambda: gateway.metric("portico_connections") == 4)
    assert gateway.get("/prod/a").status == 200


def test_buffered_bytes_beyond_the_limit_are_shed_until_some_are_freed(serve, backend):
    release = threading.Event()
    origin = backend(lambda handler: release.wait(60) and "ok")
    gateway = serve(
        *api(route("POST /a", custom("HTTP", origin.url, request="{}"))), flags=["--max-buffered-bytes", 3 * MIB]
    )
    with ThreadPoolExecutor() as pool:
        first = pool.submit(gateway.post, "/prod/a", bytes(2 * MIB))
        eventually(lambda: origin.calls)
        shed = gateway.post("/prod/a", bytes(2 * MIB))
        assert (shed.status, shed.headers["Retry-After"]) == (503, "1")
        release.set()
        assert first.result().status == 200
    eventually(lambda: gateway.metric("portico_buffered_bytes") == 0)
    assert gateway.post("/prod/a", bytes(2 * MIB)).status == 200


def test_inflation_stops_at_the_memory_limit_whatever_the_route_allows(serve):
    gateway = serve(*api(route("POST /a", mock(), maxRequestBytes=1 << 40)), flags=["--max-buffered-bytes", 4 * MIB])
    before = gateway.memory()
    assert gateway.post("/prod/a", gzip.compress(bytes(MIB)) * 256, {"Content-Encoding": "gzip"}).status == 503
    assert gateway.memory() - before < 128 * MIB
    assert gateway.post("/prod/a", gzip.compress(bytes(MIB)), {"Content-Encoding": "gzip"}).status == 200


def test_a_repeated_variable_cannot_multiply_a_body(serve, backend):
    origin = backend()
    repeating = proxy(origin.url, requestParameters={"append:header.X-Copy": "${request.body}" * 256})
    gateway = serve(*api(route("POST /a", repeating), kind="HttpApi"))
    assert (gateway.post("/prod/a", "x" * MIB).status, origin.calls) == (500, [])
    assert gateway.post("/prod/a", "x").status == 200
    assert origin.last.headers["X-Copy"] == "x" * 256


def firewall(*names):
    response = {"ResponseCode": 403, "ResponseHeaders": [{"Name": name, "Value": "1"} for name in names]}
    return resource("WebAcl", "acl", defaultAction={"Block": {"CustomResponse": response}})


@pytest.mark.parametrize("fault", ["firewall headers", "firewall framing", "mappings", "transformations"])
def test_headers_that_could_not_be_sent_do_not_compile(serve, fault):
    names = [f"x-{n}" for n in range(1025)]
    mapped = proxy("http://127.0.0.1:1", requestParameters={f"integration.request.header.{n}": "'1'" for n in names})
    sets = {"headerTransformations": {"setHeaders": {"items": [{"name": n, "values": ["1"]} for n in names]}}}
    member, complaint = {
        "firewall headers": (firewall(*names), "at most 1024 headers"),
        "firewall framing": (firewall("Content-Length"), "`content-length` cannot be set"),
        "mappings": (route("GET /b", mapped), "at most 1024 parameters"),
        "transformations": (route("GET /b", mock(), requestPolicies=sets), "at most 1024 parameters"),
    }[fault]
    gateway = serve(*api(route("GET /a", mock())))
    gateway.reload(*api(route("GET /a", mock()), member))
    eventually(lambda: complaint in gateway.log, 20)
    assert gateway.get("/prod/a").status == 200


def test_text_full_of_dollar_signs_compiles(serve):
    text = "${" * 400_000 + "}"
    responses = {"DEFAULT_4XX": {"responseTemplates": {"text/plain": text}}}
    gateway = serve(*api(route("GET /a", mock()), gatewayResponses=responses))
    assert gateway.get("/prod/b").text == text
