"""responseTransferMode: STREAM."""

import http.client
import threading
import time

import pytest

from manifests import api, proxy, route

MIB = 1024 * 1024


@pytest.fixture
def streaming(serve, backend):
    def start(script, **settings):
        gateway = serve(*api(route("GET /a", proxy(backend(script).url, responseTransferMode="STREAM", **settings))))
        connection = gateway.connect()
        connection.request("GET", "/prod/a")
        return gateway, connection.getresponse()

    return start


def test_events_arrive_as_they_are_sent(streaming):
    seen = threading.Semaphore(0)

    def events(handler):
        handler.begin_chunks()
        for number in range(3):
            handler.chunk(b"data: %d\n" % number)
            seen.acquire(timeout=60)
        handler.chunk(b"")

    _, response = streaming(events)
    for number in range(3):
        assert response.readline() == b"data: %d\n" % number
        seen.release()
    assert (response.read(), response.headers["Content-Type"]) == (b"", "text/event-stream")


def cut_off(handler):
    handler.hang_up()


def fall_silent(handler):
    time.sleep(30)


def never_end(handler):
    for _ in range(600):
        handler.chunk(b".")
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("fault", "settings"),
    [(cut_off, {}), (fall_silent, {"idleTimeoutInMillis": 1000}), (never_end, {"timeoutInMillis": 3000})],
)
def test_a_stream_that_fails_is_visibly_broken(streaming, fault, settings):
    def script(handler):
        handler.begin_chunks()
        handler.chunk(b"start")
        fault(handler)
        if fault is not cut_off:
            handler.chunk(b"")

    _, response = streaming(script, **settings)
    with pytest.raises(http.client.IncompleteRead) as broken:
        response.read()
    assert broken.value.partial.startswith(b"start")


def test_a_gibibyte_to_a_slow_client_leaves_memory_flat(streaming):
    written = []

    def gibibyte(handler):
        handler.reply(headers={"Content-Length": 1024 * MIB})
        for _ in range(1024):
            written.append(handler.wfile.write(bytes(MIB)))

    gateway, response = streaming(gibibyte)
    received, before = len(response.read(MIB)), gateway.memory()
    time.sleep(2)
    assert len(written) < 128, "the backend must wait for the client"
    while chunk := response.read(MIB):
        received += len(chunk)
        time.sleep(0.002)
    assert received == 1024 * MIB
    assert gateway.memory() - before < 16 * MIB
