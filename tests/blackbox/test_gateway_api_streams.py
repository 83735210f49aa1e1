"""Bodies that stream, their trailers, and timeouts."""

import http.client
import queue
import threading
from contextlib import closing

import pytest

from gateway_peers import CHUNKED, Http2, chunk, read_chunk, read_chunks, read_head
from gateways import rule, site
from harness import Handler


def echo_chunks(handler):
    handler.begin_chunks()
    while data := read_chunk(handler.rfile):
        handler.chunk(data)
    handler.rfile.readline()
    handler.chunk(b"")


def test_a_chunked_upload_and_its_answer_stream_at_once(serve, backend):
    with site(serve, backend(echo_chunks)).begin("POST /", CHUNKED, chunk(b"first")) as (client, answer):
        assert (read_head(answer)[0], read_chunk(answer)) == (200, b"first")
        client.sendall(chunk(b"last"))
        assert read_chunk(answer) == b"last"
        client.sendall(chunk(b""))
        assert read_chunks(answer)[0] == b""


@pytest.mark.parametrize("method", ["POST", "GET", "DELETE"])
def test_an_http2_upload_of_unknown_length_streams_to_an_http1_backend(serve, backend, method):
    with closing(Http2(site(serve, backend(echo_chunks)).port, method, "/")) as request:
        request.send(b"first")
        assert request.read(lambda: request.body).body == b"first"
        request.send(b" last")
        request.end()
        assert (request.read().body, request.outcome) == (b"first last", "ended")


def test_bodies_of_known_length_stream_too(serve, backend):
    class Halves(Handler):
        def do_PUT(self):
            self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\n")
            for _ in range(2):
                self.wfile.write(self.rfile.read(4).upper())

    origin = backend()
    origin.RequestHandlerClass = Halves
    with site(serve, origin).begin("PUT /", {"Content-Length": 8}, b"head") as (client, answer):
        assert (read_head(answer)[1]["Content-Length"], answer.read(4)) == ("8", b"HEAD")
        client.sendall(b"tail")
        assert answer.read(4) == b"TAIL"


def test_a_backend_can_refuse_an_upload_that_has_not_ended(serve, backend):
    front = site(serve, backend(lambda handler: handler.reply(413, "too much")))
    with front.begin("POST /", CHUNKED, chunk(b"first")) as (_, answer):
        assert (read_head(answer)[0], answer.read(8)) == (413, b"too much")


def signing(handler):
    """Answers with the request's body, and with its trailer `X-Sum` as `X-Seen`."""
    body, trailers = read_chunks(handler.rfile)
    head = b"HTTP/1.1 200 OK\r\nTrailer: X-Seen\r\nTransfer-Encoding: chunked\r\n\r\n"
    handler.wfile.write(head + chunk(body) + f"0\r\nX-Seen: {trailers['X-Sum']}\r\n\r\n".encode())


def test_trailers_pass_both_ways_over_http1(serve, backend):
    headers = CHUNKED | {"TE": "trailers", "Connection": "TE", "Trailer": "X-Sum"}
    with site(serve, backend(signing)).begin("POST /", headers, chunk(b"body") + b"0\r\nX-Sum: 7\r\n\r\n") as (
        _,
        answer,
    ):
        assert read_head(answer)[1]["Trailer"] == "X-Seen"
        body, trailers = read_chunks(answer)
        assert (body, trailers["X-Seen"]) == (b"body", "7")


@pytest.mark.parametrize("headers", [{"trailer": "x-sum"}, {}], ids=["announced", "unannounced"])
def test_trailers_pass_between_an_http2_client_and_an_http1_backend(serve, backend, headers):
    with closing(Http2(site(serve, backend(signing)).port, "POST", "/", headers)) as request:
        request.send(b"body")
        request.end({"x-sum": "7"})
        assert (request.read().body, request.trailers) == (b"body", {"x-seen": "7"})


def test_trailers_cannot_say_what_only_the_gateway_may(serve, backend):
    seen = queue.SimpleQueue()
    front = site(serve, backend(lambda handler: seen.put(read_chunks(handler.rfile)[1]) or "ok"))
    trailers = b"0\r\nX-Sum: 7\r\nClient-Cert: :YQ==:\r\nHost: bank.test\r\nContent-Length: 1\r\n\r\n"
    with front.begin("POST /", CHUNKED, chunk(b"body") + trailers):
        assert [name.lower() for name in seen.get(timeout=30)] == ["x-sum"]


def test_an_answer_that_breaks_off_does_not_look_whole(serve, backend):
    release = threading.Semaphore(0)

    def breaking(handler):
        handler.begin_chunks()
        handler.chunk(b"half")
        release.acquire(timeout=60)
        handler.hang_up()

    front = site(serve, backend(breaking))
    with front.begin("GET /") as (_, answer):
        assert (read_head(answer)[0], read_chunk(answer)) == (200, b"half")
        release.release()
        assert answer.read() == b""
    with closing(Http2(front.port, "GET", "/")) as request:
        request.end()
        request.read(lambda: request.body)
        release.release()
        assert request.read().outcome == "reset"


def test_an_upload_that_breaks_off_does_not_look_whole(serve, backend):
    seen = queue.SimpleQueue()

    def reading(handler):
        seen.put(read_chunk(handler.rfile))
        seen.put(handler.rfile.read())

    front = site(serve, backend(reading))
    with front.begin("POST /", CHUNKED, chunk(b"half")):
        assert seen.get(timeout=30) == b"half"
    assert seen.get(timeout=30) == b""
    with closing(Http2(front.port, "POST", "/")) as request:
        request.send(b"half")
        assert seen.get(timeout=30) == b"half"
        request.state.reset_stream(1)
        request.socket.sendall(request.state.data_to_send())
        assert seen.get(timeout=30) == b""


@pytest.mark.parametrize("has_begun", [False, True], ids=["before the head", "in the body"])
def test_a_client_that_leaves_frees_its_backend(serve, backend, has_begun):
    called, freed = threading.Event(), threading.Event()

    def waiting(handler):
        if has_begun:
            handler.begin_chunks()
        called.set()
        try:
            handler.rfile.read()
        finally:
            freed.set()

    with site(serve, backend(waiting)).begin("GET /") as (_, answer):
        assert called.wait(30)
        assert not has_begun or read_head(answer)[0] == 200
    assert freed.wait(30)


def stalling(start=b""):
    def script(handler):
        handler.wfile.write(start)
        handler.rfile.read()

    return script


@pytest.mark.parametrize(
    "timeouts",
    [{"request": "200ms"}, {"request": "1h", "backendRequest": "200ms"}, {"request": "0s", "backendRequest": "200ms"}],
    ids=str,
)
def test_the_shorter_timeout_gives_504(serve, backend, timeouts):
    assert site(serve, backend(stalling()), rule(timeouts=timeouts)).get().status == 504


@pytest.mark.parametrize("rest", [b"Content-Length: 9\r\n\r\nhalf", b"Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"])
def test_a_timeout_holds_to_the_last_byte(serve, backend, rest):
    front = site(serve, backend(stalling(b"HTTP/1.1 200 OK\r\n" + rest)), rule(timeouts={"request": "2s"}))
    with pytest.raises(http.client.IncompleteRead):
        front.get()


def test_a_pause_ends_an_upload_and_not_an_answer(serve, backend):
    release = threading.Event()

    def script(handler):
        if handler.command == "POST":
            handler.rfile.read()
            return handler.hang_up()
        handler.begin_chunks()
        release.wait(60)
        handler.wfile.write(chunk(b"late") + chunk(b""))

    front = site(serve, backend(script), flags=["--idle-timeout-seconds", 2])
    with front.begin("GET /") as (_, download):
        assert read_head(download)[0] == 200
        with front.begin("POST /", CHUNKED, chunk(b"half")) as (_, answer):
            status = read_head(answer)[0]
        release.set()
        assert read_chunks(download)[0] == b"late"
    assert status == 408, "the client was slow, and the backend did not fail"


def test_grpcs_media_type_does_not_lift_the_limit_on_a_pause(serve, backend):
    front = site(serve, backend(lambda handler: handler.rfile.read() and None), flags=["--idle-timeout-seconds", 1])
    with front.begin("POST /", {**CHUNKED, "Content-Type": "application/grpc"}, chunk(b"half")) as (_, answer):
        assert read_head(answer)[1]["grpc-status"] == "4"
