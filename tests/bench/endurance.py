"""What holding connections, and changing config for a long time, costs."""

import json
import os
import resource as limits
import socket
import time
from concurrent.futures import ThreadPoolExecutor

from cryptography.hazmat.primitives.asymmetric import rsa

import peers
from harness import eventually
from manifests import api, mock, route
from rig import Load
from traffic_cost import ORDER, featured_api, redis_flags

HANDSHAKE = (
    b"GET /prod HTTP/1.1\r\nHost: h\r\nUser-Agent: bench\r\nConnection: upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)
MASKED_TEXT = b"\x81\x82\0\0\0\0{}"


def sockets(rig, count=10_000, changes=100):
    """10,000 idle WebSocket connections, through 100 changes of config"""

    def manifests(version):
        echo = route("$default", mock(f"{version}"), routeResponseSelectionExpression="$default")
        return api(echo, kind="WebSocketApi", routeSelectionExpression="$request.body.action")

    def connect():
        client = rig.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=30))
        client.sendall(HANDSHAKE)
        assert client.recv(1024).startswith(b"HTTP/1.1 101")
        return client

    def version_seen(client):
        client.sendall(MASKED_TEXT)
        return client.recv(1024)[2:].decode()

    limits.setrlimit(limits.RLIMIT_NOFILE, (limits.getrlimit(limits.RLIMIT_NOFILE)[1],) * 2)
    server = rig.portico(manifests(0))
    first, before = connect(), server.mebibytes()
    clients = [connect() for _ in range(count)]
    print(f"  {(server.mebibytes() - before) * 1024 / count:.1f} KiB for each connection, not counting the kernel's")
    for version in range(1, changes + 1):
        server.write(manifests(version))
        eventually(lambda version=version: version_seen(first) == str(version))
    answering = sum(version_seen(client) == str(changes) for client in clients)
    print(
        f"  {answering} of {count} answer under the last config; then {(server.mebibytes() - before) * 1024 / count:.1f} KiB each"
    )


def soak(rig):
    """Ten minutes of load with every feature on, while 50 routes are replaced twice a second"""
    minutes, upstream = int(os.environ.get("BENCH_SOAK_MINUTES", 10)), peers.backend(rig, json.dumps(ORDER))
    fixed, script = featured_api(upstream, rsa.generate_private_key(65537, 2048))
    server = rig.portico(fixed, *redis_flags(rig))
    load, version = Load(server, flags=["-s", rig.file(script + "delay = function() return 30 end")]), 0
    with ThreadPoolExecutor() as pool:
        for minute in range(1, minutes + 1):
            requests, samples = pool.submit(load.run, 60), []
            while not requests.done():
                version += 1
                server.write(
                    [
                        *fixed,
                        *api(
                            *(
                                route(f"GET /v{version}/r{number}", mock(f"$context.path {version}"))
                                for number in range(50)
                            )
                        )[2:],
                    ]
                )
                time.sleep(0.5)
                samples.append((server.mebibytes(), server.descriptors()))
            memory, descriptors = map(max, zip(*samples, strict=True))
            print(
                f"  minute {minute}: at most {memory:.1f} MiB and {descriptors} descriptors; {requests.result()} requests, {version} changes so far"
            )
