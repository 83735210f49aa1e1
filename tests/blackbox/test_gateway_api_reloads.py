"""Changes to Gateways and routes while they serve."""

import socket
from contextlib import closing
from types import SimpleNamespace

from fleet import under_load
from gateway_peers import GrpcClient, GrpcServer, echoed, web_socket, web_socket_echo
from gateways import gateway, grpc_route, http_route, listener, rule, serve_gateways, service, setting, to
from harness import eventually, free_port, is_listening, send


def test_no_change_fails_a_request_or_cuts_a_stream(serve, backend, cleanup):
    port, added = free_port(), free_port()
    old, new = backend(), backend()
    services = [service(old, "old"), service(new, "new"), service(GrpcServer(cleanup), "echo")]
    services.append(service(web_socket_echo(cleanup), "socket"))

    def manifests(edition="1", share=0, more=()):
        marked, backends = setting({"x-edition": edition}), [to("old", weight=100 - share), to("new", weight=share)]
        web = http_route(rule("/", marked, backends=backends), rule("/socket", marked, backends=["socket"]))
        return [gateway(listener(port), *more), web, grpc_route(rule(None, marked, backends=["echo"])), *services]

    process = serve_gateways(serve, *manifests(), flags=["--workers", 2])
    client = GrpcClient(cleanup, port)
    chat = client.chat()
    with web_socket(port, "/socket") as tunnel, under_load([SimpleNamespace(port=port)], 4) as load:

        def change(*settings):
            process.reload(*manifests(*settings))
            before = load.counts.total()
            eventually(lambda: load.counts.total() > before + 50 or "broken" in load.counts)
            assert (chat.ask(b"hi"), echoed(tunnel, "hi"), client.code()) == (b"hi", "hi", "OK")
            assert process.get("/", port=port).status == 200

        assert chat.ask(b"hi") == b"hi"
        change("2")
        eventually(lambda: old.last.headers["x-edition"] == "2")
        assert new.calls == []
        change("2", 50)
        eventually(lambda: new.calls)
        change("2", 100, [listener(added, "added")])
        assert process.get("/", port=added).status == 200
        change("3", 100)
        eventually(lambda: not is_listening(added))
    assert (set(load.counts), chat.end()) == ({200}, "OK")
    assert {call.headers["x-edition"] for call in old.calls} <= {"1", "2"}


def test_streams_outlive_their_listener_route_and_service(serve, cleanup):
    kept, port = free_port(), free_port()
    routes = [http_route(rule()), grpc_route(rule(backends=["echo"]))]
    services = [service(web_socket_echo(cleanup)), service(GrpcServer(cleanup), "echo")]
    whole = [gateway(listener(kept, "kept"), listener(port)), *routes, *services]
    process = serve_gateways(serve, *whole)
    chat = GrpcClient(cleanup, port).chat()
    with web_socket(port) as tunnel:
        assert chat.ask(b"hi") == b"hi"
        process.reload(gateway(listener(kept, "kept")))
        eventually(lambda: not is_listening(port))
        assert (chat.ask(b"still"), echoed(tunnel, "still")) == (b"still", "still")
        process.reload(*whole)
        assert (GrpcClient(cleanup, port).code(), echoed(tunnel, "again"), chat.end()) == ("OK", "again", "OK")


def test_an_open_connection_does_not_reach_the_next_gateway_on_its_port(serve, backend):
    port, origin = free_port(), backend()
    process = serve_gateways(serve, gateway(listener(port)), http_route(rule()), service(origin))
    with closing(process.connect(port)) as connection:
        assert send(connection, "GET", "/").status == 200
        next_route = http_route(rule(), parentRefs=[{"name": "next"}])
        process.reload(gateway(listener(port), name="next"), next_route, service(origin))
        assert (send(connection, "GET", "/").status, process.get("/", port=port).status) == (421, 200)


def test_a_port_that_is_taken_is_named_and_the_other_listeners_serve_on(serve, backend):
    port, rest = free_port(), [http_route(rule()), service(backend())]
    process = serve_gateways(serve, gateway(listener(port)), *rest)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        wanted = taken.getsockname()[1]
        process.reload(gateway(listener(port), listener(wanted, "taken")), *rest)
        assert process.get("/", port=port).status == 200
        assert f"cannot listen on 127.0.0.1:{wanted}" in process.log
