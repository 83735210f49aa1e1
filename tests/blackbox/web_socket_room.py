"""A WebSocket API whose one function plays every part, and clients that show what a library hides."""

import json
import socket
from contextlib import contextmanager

import pytest
from websockets.exceptions import ConnectionClosed

from manifests import function_backend, function_uri, lambda_proxy, policy, resource, route, statement
from test_web_sockets import MANAGER, TWO_WAY, sockets

LOGIN = resource(
    "Authorizer",
    "login",
    type="REQUEST",
    authorizerUri=function_uri("f"),
    identitySource=["route.request.querystring.pass"],
)
AUTHORIZED_CONNECT = route("$connect", lambda_proxy("f"), authorizerRef={"name": "login"})
LIFE_CYCLE = [route("$connect", lambda_proxy("f")), route("$disconnect", lambda_proxy("f"))]
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


def two_way(key, **spec):
    return route(key, lambda_proxy("f"), **TWO_WAY, **spec)


def room(handler):
    """Authorizes by `pass`, turns away a handshake with `full`, fails on the route `crash`, and else echoes its event."""
    event = handler.call.json
    query = event.get("queryStringParameters") or {}
    if event.get("type") == "REQUEST":
        rules = policy(statement(query["pass"], event["methodArn"]))
        return {
            "principalId": query.get("name", "ann"),
            "context": {"deck": query.get("deck")},
            "policyDocument": rules,
        }
    if "full" in query:
        return {"statusCode": 403, "body": "no berths"}
    if event["requestContext"]["routeKey"] == "crash":
        return handler.reply(body={"errorMessage": "sunk"}, headers={"X-Amz-Function-Error": "Unhandled"})
    return {"statusCode": 200, "body": json.dumps(event)}


@pytest.fixture
def hosted(serve, backend):
    """Gives a gateway whose function `f` is `room`, and the function's server."""

    def start(*members, **spec):
        service = backend(room)
        return serve(*sockets(*members, **spec), *MANAGER, function_backend("f", service.url)), service

    return start


def echo(client, message):
    client.send(message)
    return json.loads(client.recv(60))


def kinds(service):
    return [call.json.get("type") or call.json["requestContext"]["eventType"] for call in service.calls]


def closing_frame(client):
    with pytest.raises(ConnectionClosed) as closed:
        client.recv(60)
    return closed.value.rcvd.code, closed.value.rcvd.reason


def context_of(service):
    return service.last.json["requestContext"]


@contextmanager
def raw_client(gateway):
    """An open connection's socket, and the stream of its frames."""
    head = "".join(f"{name}: {value}\r\n" for name, value in UPGRADE.items())
    with socket.create_connection(("127.0.0.1", gateway.port), 60) as client, client.makefile("rb") as frames:
        client.sendall(f"GET /prod HTTP/1.1\r\nHost: gateway.test\r\n{head}\r\n".encode())
        while frames.readline().strip():
            pass
        yield client, frames
