"""GRPCRoutes, with grpcio at both ends."""

import random

import grpc
import pytest

from gateway_peers import GrpcClient, GrpcServer
from gateways import Front, grpc_route, http_route, mirror, rule, service, setting
from harness import eventually, free_port


@pytest.fixture
def echo(serve, cleanup):
    """Gives a Gateway whose Service `site` is a gRPC server, a client of it, and that server."""

    def start(*rules, more=(), **options):
        server = GrpcServer(cleanup)
        front = Front(serve, grpc_route(*rules or [rule()]), service(server), *more, **options)
        return front, GrpcClient(cleanup, front.port), server

    return start


def method(name, **more):
    return {"method": {"service": "test.Echo", "method": name, **more}}


def test_a_unary_call_keeps_its_metadata_and_takes_a_filters(echo):
    _, client, server = echo(rule(None, setting({"x-tenant": "shop"}), setting({"x-via": "front"}, "Response")))
    call = client.call(b"hi", headers={"x-own-bin": b"\0\xff", "x-tenant": "bank"})
    assert call.result() == b"hi"
    assert {"x-own-bin": b"\0\xff", "x-tenant": "shop"}.items() < server.metadata[0].items()
    assert {"x-first": "1", "x-via": "front"}.items() <= dict(call.initial_metadata()).items()
    assert dict(call.trailing_metadata()) == {"x-last": "2", "x-last-bin": b"\0\xff"}


def test_a_message_over_ten_megabytes_passes_both_ways(echo):
    message = random.randbytes(12 << 20)
    assert echo()[1].call(message).result() == message


@pytest.mark.parametrize("when", [b"at once", b"late"])
def test_a_backends_error_keeps_its_code_message_and_trailers(echo, when):
    call = echo()[1].call(when, "/test.Echo/Fail")
    assert (call.code().name, call.details()) == ("FAILED_PRECONDITION", "no kettles: 100% gone")
    assert dict(call.trailing_metadata())["x-why"] == "sold out"


def test_streams_flow_in_one_direction_or_both(echo):
    _, client, _ = echo()
    assert list(client.channel.unary_stream("/test.Echo/Spell")(b"abc", timeout=30)) == [b"a", b"b", b"c"]
    chat = client.chat()
    assert ([chat.ask(word) for word in (b"one", b"two")], chat.end()) == ([b"one", b"two"], "OK")


@pytest.mark.parametrize(("connections", "streams"), [(1, 120), (3, 150)])
def test_more_than_a_hundred_streams_are_open_at_once(echo, cleanup, connections, streams):
    """One connection may have 128."""
    front, _, _ = echo()
    clients, chats = [GrpcClient(cleanup, front.port) for _ in range(connections)], []
    for number in range(streams):
        chats.append(clients[number % connections].chat())
        assert chats[-1].ask(b"%d" % number) == b"%d" % number
    assert clients[0].code() == "OK"
    assert [chat.call.done() for chat in chats] == [False] * streams, "a stream had to end before another could open"
    assert {(chat.ask(b"still"), chat.end()) for chat in chats} == {(b"still", "OK")}


def test_a_cancelled_stream_ends_at_the_backend(echo):
    _, client, server = echo()
    chat = client.chat()
    chat.ask(b"hi")
    chat.call.cancel()
    assert server.ended.wait(30)
    assert client.code() == "OK"


def test_a_backend_that_dies_in_a_stream_is_unavailable(echo):
    _, client, server = echo()
    chat = client.chat()
    chat.ask(b"hi")
    server.server.stop(0).wait()
    assert chat.call.code().name == "UNAVAILABLE"


def test_a_silent_stream_outlasts_the_idle_timeout(echo):
    front, client, _ = echo(flags=["--idle-timeout-seconds", 1])
    chat = client.chat()
    chat.ask(b"hi")
    for _ in range(2):
        assert front.process.raw(b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", front.port), "an idle connection is the clock"
    assert (chat.ask(b"still"), chat.end()) == (b"still", "OK")


def test_the_gateways_own_errors_are_grpc_codes(echo):
    rules = [rule(method("Absent"), backends=["absent"]), rule(method("Down"), backends=["down"])]
    front, client, server = echo()
    front.reload(grpc_route(*rules), service(free_port(), "down"))
    codes = {name: client.code(f"/test.Echo/{name}") for name in ("Say", "Absent", "Down")}
    assert codes == {"Say": "UNIMPLEMENTED", "Absent": "UNAVAILABLE", "Down": "UNAVAILABLE"}
    front.reload(grpc_route(rule(method("Say"), sessionPersistence={"type": "Cookie"}), rule()), service(server))
    assert [client.code(f"/test.Echo/{name}") for name in ("Say", "Fail")] == ["INTERNAL", "FAILED_PRECONDITION"]
    assert server.metadata == []


@pytest.mark.parametrize("has_begun", [False, True], ids=["before the head", "in the stream"])
def test_a_timeout_is_deadline_exceeded(serve, cleanup, has_begun):
    server = service(GrpcServer(cleanup), appProtocol="grpc")
    front = Front(serve, http_route(rule(timeouts={"request": "2s"})), server)
    chat = GrpcClient(cleanup, front.port).chat()
    assert not has_begun or chat.ask(b"hi") == b"hi"
    assert chat.call.code() == grpc.StatusCode.DEADLINE_EXCEEDED


def test_a_rule_with_no_method_shares_its_host_with_a_site(echo, backend):
    pages = backend(lambda handler: "page")
    front, client, _ = echo(more=[http_route(rule(backends=["pages"])), service(pages, "pages")])
    assert client.call().result() == b"hi"
    for headers in ({}, {"Content-Type": "application/grpc-web"}):
        assert front.request("POST", "/test.Echo/Say", headers, b"").text == "page"


def test_methods_match_by_expression_and_by_header(echo, cleanup):
    by_header = {"headers": [{"name": "x-lane", "value": "other"}]}
    rules = [rule(method("Sa.|Chat", type="RegularExpression") | by_header, backends=["other"]), rule()]
    _, client, _ = echo(*rules, more=[service(GrpcServer(cleanup, b"other "), "other")])
    assert [client.call(headers=headers).result() for headers in ({"x-lane": "other"}, {})] == [b"other hi", b"hi"]


@pytest.mark.parametrize("protocol", ["kubernetes.io/h2c", "grpc"])
def test_an_http_route_speaks_http2_where_the_port_says_so(serve, cleanup, protocol):
    server = GrpcServer(cleanup)
    front = Front(serve, http_route(rule()), service(server, appProtocol=protocol))
    client = GrpcClient(cleanup, front.port)
    assert (client.call().result(), client.chat().ask(b"hi")) == (b"hi", b"hi")
    headers = {"Content-Type": "application/grpc", "TE": "trailers", "Connection": "keep-alive, TE"}
    assert front.request("POST", "/test.Echo/Say", headers, b"\0\0\0\0\2hi").body == b"\0\0\0\0\2hi"
    front.reload(http_route(rule()), service(server))
    assert client.code() == "UNAVAILABLE"


def test_a_call_is_mirrored(echo, cleanup):
    shadow = GrpcServer(cleanup, b"shadow ")
    _, client, _ = echo(rule(None, mirror("shadow")), more=[service(shadow, "shadow")])
    assert client.call(headers={"x-own": "1"}).result() == b"hi"
    assert eventually(lambda: shadow.metadata)[0]["x-own"] == "1"
