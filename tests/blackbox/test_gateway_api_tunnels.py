"""Upgrades through an HTTPRoute."""

import random
import socket

import pytest
from websockets.exceptions import ConnectionClosed

from gateway_peers import echoed, read_head, web_socket, web_socket_echo
from gateways import Front, http_route, rule, service, setting, site

OFFER = {"Connection": "Upgrade", "Upgrade": "shout"}


def switching(protocol, early=b""):
    """Switches whatever was asked, and answers all that it then gets in capitals, once the client has finished."""

    def script(handler):
        head = f"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: {protocol}\r\n\r\n"
        handler.wfile.write(head.encode() + early)
        handler.wfile.write(handler.rfile.read().upper())
        handler.hang_up()

    return script


def test_a_web_socket_passes_with_its_subprotocol_large_messages_and_close_code(serve, cleanup):
    front = site(serve, web_socket_echo(cleanup), rule("/", setting({"X-Via": "front"}, "Response")))
    with web_socket(front.port, subprotocols=["chat"]) as client:
        assert (client.subprotocol, client.response.headers["X-Via"]) == ("chat", "front")
        for message in ("hi", random.randbytes(11 << 20)):
            assert echoed(client, message) == message
        assert client.ping().wait(30)
        with pytest.raises(ConnectionClosed) as closed:
            echoed(client, "close")
    assert (closed.value.rcvd.code, closed.value.rcvd.reason) == (4001, "as asked")


def test_bytes_sent_with_either_head_arrive_and_each_side_closes_alone(serve, backend):
    with site(serve, backend(switching("shout", b"hello "))).begin("GET /", OFFER, b"early ") as (client, answer):
        status, headers = read_head(answer)
        assert (status, headers["Upgrade"], answer.read(6)) == (101, "shout", b"hello ")
        client.sendall(b"late")
        client.shutdown(socket.SHUT_WR)
        assert answer.read() == b"EARLY LATE"


def test_a_silent_tunnel_outlasts_the_idle_timeout(serve, cleanup):
    front = site(serve, web_socket_echo(cleanup), rule("/socket"), flags=["--idle-timeout-seconds", 1])
    with web_socket(front.port, "/socket") as client:
        for _ in range(2):
            assert front.process.raw(b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", front.port), (
                "an idle connection is the clock"
            )
        assert echoed(client, "still") == "still"


def test_a_web_socket_reaches_a_port_that_also_speaks_http2(serve, cleanup):
    front = Front(serve, http_route(rule()), service(web_socket_echo(cleanup), appProtocol="kubernetes.io/h2c"))
    with web_socket(front.port) as client:
        assert echoed(client, "hi") == "hi"


def test_after_a_refused_upgrade_the_rules_still_apply(serve, backend):
    origin = backend(lambda handler: handler.reply(426))
    following = b"GET /hidden HTTP/1.1\r\nHost: gateway.test\r\n\r\n"
    with site(serve, origin, rule("/socket")).begin("GET /socket", OFFER, following) as (_, answer):
        assert [read_head(answer)[0] for _ in range(2)] == [426, 404]
    assert [call.path for call in origin.calls] == ["/socket"]


@pytest.mark.parametrize("protocols", ["h2c", "H2C", "websocket, h2c", "HTTP/2.0", "TLS/1.2"])
def test_an_upgrade_to_http_is_served_as_a_plain_request(serve, backend, protocols):
    origin = backend()
    headers = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": protocols, "HTTP2-Settings": "AAMAAABk"}
    assert site(serve, origin).get("/", headers).text == "ok"
    assert [name for name in headers if name in origin.last.headers] == []


@pytest.mark.parametrize(
    ("headers", "protocol"),
    [({}, "shout"), ({"Upgrade": "shout"}, "shout"), (OFFER, "h2c"), (OFFER | {"Upgrade": "h2c"}, "h2c")],
    ids=["no offer", "half an offer", "another protocol", "h2c"],
)
def test_a_switch_that_was_not_offered_is_a_bad_gateway(serve, backend, headers, protocol):
    assert site(serve, backend(switching(protocol))).get("/", headers).status == 502


def test_connect_opens_no_tunnel(serve, backend):
    origin = backend()
    with site(serve, origin).begin(f"CONNECT 127.0.0.1:{origin.server_port}") as (_, answer):
        assert (read_head(answer)[0], origin.calls) == (400, [])
