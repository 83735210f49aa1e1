"""How a WebSocket handshake is accepted or refused."""

import pytest
from websockets.exceptions import InvalidStatus

from manifests import custom, route
from test_stages import revision
from test_web_sockets import WHO_AM_I, sockets
from test_web_sockets import join as join
from web_socket_room import AUTHORIZED_CONNECT, LIFE_CYCLE, LOGIN, UPGRADE, echo, kinds, two_way
from web_socket_room import hosted as hosted


def refused(join, *arguments, **options):
    with pytest.raises(InvalidStatus) as error:
        join(*arguments, **options)
    return error.value.response


def handshake(gateway):
    return gateway.get("/prod", {"Host": "api.default.portico.localhost", **UPGRADE})


def test_a_connect_function_refuses_with_its_own_status_and_body(hosted, join):
    """AWS's suite: wsduplex_connect_denial_rejects_handshake"""
    gateway, service = hosted(*LIFE_CYCLE)
    answer = refused(join, gateway, "/prod?full=1")
    assert (answer.status_code, answer.body, "Sec-WebSocket-Accept" in answer.headers) == (403, b"no berths", False)
    assert service.last.json["requestContext"]["connectionId"]


def test_a_handshake_that_the_authorizer_stops_goes_no_further(hosted, join):
    """AWS's suite: deep_apigatewayv2_1_wsroute_connect_request_authorizer_deny_refuses_before_integration"""
    gateway, service = hosted(AUTHORIZED_CONNECT, LOGIN)
    for target, status, calls in [("/prod", 401, []), ("/prod?pass=Deny", 403, ["REQUEST"])]:
        answer = refused(join, gateway, target)
        assert (answer.status_code, kinds(service)) == (status, calls)
        assert "Upgrade" not in answer.headers and "Sec-WebSocket-Accept" not in answer.headers


def test_handshakes_with_one_token_are_each_authorized_and_keep_their_own_context(hosted, join):
    """AWS's suite: xsvc_apigatewayv2_2_ws_request_authorizer_allow_passes_context_to_message_routes"""
    gateway, _ = hosted(AUTHORIZED_CONNECT, LOGIN, two_way("$default"))
    crew = [("ann", "upper"), ("bob", "lower")]
    clients = [join(gateway, f"/prod?pass=Allow&name={name}&deck={deck}") for name, deck in crew]
    seen = [echo(client, "ahoy")["requestContext"]["authorizer"] for client in clients * 2]
    assert [(one["principalId"], one["deck"]) for one in seen] == crew * 2


def test_connect_maps_a_header_to_its_backend(serve, backend, join):
    """AWS's suite: websocket_header_mapping_connect_only"""
    origin, mapping = backend(), {"integration.request.header.x-to": "route.request.header.x-from"}
    connect = route("$connect", custom("HTTP", origin.url, httpMethod="POST", requestParameters=mapping))
    join(serve(*sockets(connect)), additional_headers={"x-from": "here"})
    assert origin.last.headers["x-to"] == "here"


def test_a_disabled_endpoint_refuses_a_handshake_with_the_members_of_an_error_frame(serve):
    """AWS's suite: disable_execute_api_endpoint_manual_stage_and_websocket_twin"""
    answer = handshake(serve(*sockets(WHO_AM_I, disableExecuteApiEndpoint=True)))
    assert (answer.status, answer.json["message"]) == (403, "Forbidden")
    assert sorted(answer.json) == ["connectionId", "message", "requestId"]


def test_a_pinned_stage_keeps_its_endpoint_until_it_is_deployed_again(portico, serve):
    """AWS's suite: disable_execute_api_endpoint_manual_stage_and_websocket_twin"""
    gateway = serve(*sockets(WHO_AM_I))
    gateway.reload(*sockets(WHO_AM_I, disableExecuteApiEndpoint=True, stage={"revision": revision(portico, gateway)}))
    assert handshake(gateway).status == 101
