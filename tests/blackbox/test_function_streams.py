"""Functions that write the streaming format, and what the access log says of a stream."""

import http.client
import json
import struct
import threading
import time
import zlib

import pytest

from harness import eventually
from manifests import api, function_backend, lambda_proxy, proxy, route

LOGGED = ["responseTransferMode", "timeToAllHeaders", "timeToFirstContent", "latency", "error"]
FORMAT = json.dumps({name: f"$context.integration.{name}" for name in LOGGED} | {"bytes": "$context.responseLength"})
STAGE = {"accessLogSettings": {"format": FORMAT}}


def event(kind, payload):
    """One message of Lambda's event stream."""
    headers = [(b":message-type", b"event"), (b":event-type", kind)]
    head = b"".join(
        bytes([len(name)]) + name + b"\7" + struct.pack(">H", len(value)) + value for name, value in headers
    )
    lengths = struct.pack(">II", len(head) + len(payload) + 16, len(head))
    message = lengths + struct.pack(">I", zlib.crc32(lengths)) + head + payload
    return message + struct.pack(">I", zlib.crc32(message))


def prelude(**headers):
    return json.dumps({"statusCode": 201, "headers": headers}).encode() + bytes(8)


@pytest.fixture
def declaring(serve, backend):
    def start(length, end=b"{}"):
        parts = [prelude(**{"Content-Length": length}), b"one", b"two"]
        stream = b"".join(event(b"PayloadChunk", part) for part in parts) + event(b"InvokeComplete", end)
        return serve(
            *api(
                route("GET /a", lambda_proxy("f", streaming=True)),
                function_backend("f", backend(lambda handler: stream).url),
            )
        )

    return start


def test_a_streams_content_length_is_kept(declaring):
    answer = declaring("6").get("/prod/a")
    framing = [
        answer.headers[name] for name in ("Content-Length", "Transfer-Encoding", "x-amzn-Remapped-Content-Length")
    ]
    assert (answer.status, answer.text, framing) == (201, "onetwo", ["6", None, None])
    assert [declaring(length).get("/prod/a").status for length in ("six", "0")] == [502, 502]


@pytest.mark.parametrize(("length", "end"), [("3", b"{}"), ("5", b"{}"), ("7", b"{}"), ("6", b'{"ErrorCode": "Boom"}')])
def test_a_stream_that_fails_or_is_not_as_long_as_it_said_breaks_off(declaring, length, end):
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        declaring(length, end).get("/prod/a")


def test_a_buffered_route_takes_only_the_head_of_the_streaming_format(serve, backend):
    service = backend(lambda handler: prelude(lane="fast") + b"payload")
    answer = serve(*api(route("GET /a", lambda_proxy("f")), function_backend("f", service.url))).get("/prod/a")
    assert (answer.status, answer.headers["lane"], answer.body) == (201, "fast", b"")


def test_a_stream_is_logged_when_it_ends_with_the_time_to_each_part(serve, backend):
    has_head, has_content = threading.Event(), threading.Event()

    def paced(handler):
        handler.begin_chunks()
        for received, data in [(has_head, b"one"), (has_content, b"")]:
            received.wait(60)
            time.sleep(0.05)
            handler.chunk(data)

    streamed = proxy(backend(paced).url, responseTransferMode="STREAM")
    gateway = serve(*api(route("GET /stream", streamed), route("GET /whole", proxy(backend().url)), stage=STAGE))
    connection = gateway.connect()
    connection.request("GET", "/prod/stream")
    response = connection.getresponse()
    has_head.set()
    assert (response.read(3), gateway.lines) == (b"one", [])
    has_content.set()
    response.read()
    connection.close()
    line = json.loads(eventually(lambda: gateway.lines)[0])
    head, content, end = (int(line[name]) for name in LOGGED[1:4])
    assert (line["responseTransferMode"], line["bytes"], line["error"]) == ("STREAMED", "3", "-")
    assert head + 49 <= content and content + 49 <= end
    gateway.get("/prod/whole")
    line = json.loads(eventually(lambda: gateway.lines[1:])[0])
    assert line["responseTransferMode"] == "BUFFERED"
    assert int(line["timeToAllHeaders"]) <= int(line["timeToFirstContent"]) <= int(line["latency"])


def test_a_stream_that_breaks_off_or_loses_its_client_is_logged(serve, backend):
    done = threading.Event()

    def unfinished(handler):
        handler.begin_chunks()
        handler.chunk(b"one")
        if handler.call.path == "/wait":
            done.wait(60)
        handler.hang_up()

    gateway = serve(
        *api(route("GET /{p}", proxy(backend(unfinished).url + "/{p}", responseTransferMode="STREAM")), stage=STAGE)
    )
    with pytest.raises(http.client.IncompleteRead):
        gateway.get("/prod/break")
    assert json.loads(eventually(lambda: gateway.lines)[0])["error"] != "-"
    connection = gateway.connect()
    connection.request("GET", "/prod/wait")
    with connection.getresponse() as response:
        assert response.read(3) == b"one"
    connection.close()
    assert json.loads(eventually(lambda: gateway.lines[1:])[0])["bytes"] == "3"
    done.set()


def test_a_stream_that_a_drain_cuts_off_is_logged(serve, backend, cleanup):
    done = threading.Event()

    def endless(handler):
        handler.begin_chunks()
        handler.chunk(b"one")
        done.wait(60)

    streamed = route("GET /a", proxy(backend(endless).url, responseTransferMode="STREAM"))
    gateway = serve(*api(streamed, stage=STAGE), flags=["--drain-timeout-seconds", "1"])
    connection = gateway.connect()
    cleanup(connection.close)
    cleanup(done.set)
    connection.request("GET", "/prod/a")
    response = connection.getresponse()
    assert response.read(3) == b"one"
    gateway.terminate()
    gateway.process.wait(60)
    assert [json.loads(line)["bytes"] for line in gateway.lines] == ["3"]
