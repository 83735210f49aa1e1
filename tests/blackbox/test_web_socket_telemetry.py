"""What a WebSocket API logs and counts."""

import json

from harness import eventually
from manifests import lambda_proxy, route
from test_web_sockets import ask, management, refusal
from test_web_sockets import join as join
from web_socket_room import LIFE_CYCLE, echo, kinds, two_way
from web_socket_room import hosted as hosted

COUNTED = {"accessLogSettings": {"format": "$context.eventType"}, "defaultRouteSettings": {"metricsEnabled": True}}


def logged_visit(hosted, join, line):
    """The access log of a connection that sends one message, and the connection's id."""
    stage = {"accessLogSettings": {"format": line}}
    gateway, _ = hosted(*LIFE_CYCLE, two_way("$default"), stage=stage)
    client = join(gateway)
    own = echo(client, "ahoy")["requestContext"]["connectionId"]
    client.close()
    eventually(lambda: len(gateway.lines) == 3)
    return gateway.lines, own


def settled(gateway):
    """Waits until the one connection's `$disconnect` has been counted."""
    eventually(lambda: "DISCONNECT" in gateway.lines)


def test_an_accepted_handshake_is_logged_with_status_200(hosted, join):
    """AWS's suite: obs_apigatewayv2_3_websocket_access_log_connect_message_disconnect"""
    lines, _ = logged_visit(hosted, join, "$context.eventType $context.routeKey $context.status")
    assert sorted(lines) == ["CONNECT $connect 200", "DISCONNECT $disconnect 200", "MESSAGE $default 200"]


def test_each_logged_event_has_a_request_id_and_only_a_message_has_a_message_id(hosted, join):
    """AWS's suite: obs_apigatewayv2_3_websocket_access_log_connect_message_disconnect"""
    names = ["eventType", "requestTimeEpoch", "requestId", "messageId", "connectionId"]
    lines, own = logged_visit(hosted, join, json.dumps({name: f"$context.{name}" for name in names}))
    records = {record["eventType"]: record for record in map(json.loads, lines)}
    _, times, requests, messages, connections = (
        [records[kind][name] for kind in ("CONNECT", "MESSAGE", "DISCONNECT")] for name in names
    )
    assert (times, len(set(requests)), connections) == (sorted(times, key=int), 3, [own] * 3)
    assert [message == "-" for message in messages] == [True, False, True]


def test_a_refused_handshake_is_logged_once_and_never_disconnects(hosted, join):
    """AWS's suite: obs_apigatewayv2_3_websocket_connect_rejected_logs_connect_only"""
    line = "$context.eventType $context.routeKey $context.status $context.connectionId"
    gateway, service = hosted(*LIFE_CYCLE, stage={"accessLogSettings": {"format": line}})
    assert refusal(join, gateway, "/prod?full=1") == 403
    gateway.terminate()
    gateway.process.wait(60)
    assert kinds(service) == ["CONNECT"]
    assert gateway.lines == [f"CONNECT $connect 403 {service.last.json['requestContext']['connectionId']}"]


def test_the_message_count_has_the_handshake_and_every_message_either_way(hosted, join):
    """AWS's suite: obs_apigatewayv2_1_websocket_stage_counts_connects_frames_replies_and_pushes"""
    gateway, _ = hosted(*LIFE_CYCLE, two_way("hail"), stage=COUNTED)
    client = join(gateway)
    own = json.loads(ask(client, "hail"))["requestContext"]["connectionId"]
    management(gateway).post_to_connection(ConnectionId=own, Data="news")
    assert client.recv(60) == "news"
    client.close()
    settled(gateway)
    assert gateway.metric("portico_websocket_connects_total") == 1
    assert gateway.metric("portico_integration_latency_seconds_count") in (2, 3)
    # AWS may or may not count $disconnect.
    assert gateway.metric("portico_websocket_messages_total") in (4, 5)


def test_a_refused_handshake_counts_as_a_connect_and_a_client_error(hosted, join):
    """AWS's suite: obs_apigatewayv2_1_websocket_connect_403_is_client_error_raising_route_execution_error"""
    gateway, _ = hosted(*LIFE_CYCLE, stage=COUNTED)
    refusal(join, gateway, "/prod?full=1")
    eventually(lambda: gateway.lines)
    names = ["client_errors_total", "integration_latency_seconds_count", "websocket_connects_total"]
    assert [gateway.metric(f"portico_{name}") for name in [*names, "websocket_messages_total"]] == [1] * 4


def test_detailed_metrics_count_a_routes_messages_with_their_replies_and_error_frames(hosted, join):
    """AWS's suite: obs_apigatewayv2_1_websocket_detailed_metrics_split_stage_totals_by_route"""
    gateway, _ = hosted(*LIFE_CYCLE, two_way("hail"), route("crash", lambda_proxy("f")), stage=COUNTED)
    client = join(gateway)
    ask(client, "hail")
    ask(client, "crash")
    client.close()
    settled(gateway)

    def by_route(name):
        return [gateway.metric(f"portico_route_{name}", route=key) or 0 for key in ("$connect", "hail", "crash")]

    assert by_route("integration_latency_seconds_count") == [1, 1, 1]
    assert by_route("server_errors_total") == [0, 0, 1]
    assert by_route("websocket_connects_total") == [1, 0, 0]
    assert by_route("websocket_messages_total") == [1, 2, 2]
    assert gateway.metric("portico_route_websocket_messages_total") == gateway.metric(
        "portico_websocket_messages_total"
    )
