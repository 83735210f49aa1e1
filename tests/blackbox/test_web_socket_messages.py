"""What becomes of a WebSocket message: its route, its templates, and the frames that refuse it."""

import json
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed

from harness import eventually
from manifests import api, custom, function_backend, function_uri, lambda_proxy, mock, resource, route
from test_web_sockets import TWO_WAY, ask, refusal, sockets
from test_web_sockets import join as join
from web_socket_room import closing_frame, echo, kinds, raw_client, two_way
from web_socket_room import hosted as hosted

ALWAYS = {"templateSelectionExpression": r"\$default"}


def fixed_mock(key, request, responses):
    """A mock whose templates all have `key`. `responses` maps selection patterns to templates."""
    answers = [
        {"selectionPattern": pattern, "responseTemplates": {key: text}, **ALWAYS} for pattern, text in responses.items()
    ]
    return {"type": "MOCK", "requestTemplates": {key: request}, "integrationResponses": answers, **ALWAYS}


def picking(service, passthrough):
    """A route whose function returns its event, with a template for messages whose `form` is `short`."""
    templates = {"short": """{"key": "$context.routeKey", "n": $input.json('$.n')}"""}
    selection = {"templateSelectionExpression": "${request.body.form}", "passthroughBehavior": passthrough}
    integration = custom("AWS", function_uri("f"), requestTemplates=templates, **selection)
    return sockets(route("pick", integration, **TWO_WAY), function_backend("f", service.url))


def test_each_message_picks_its_route_by_exact_key_and_the_rest_go_to_default(hosted, join):
    """AWS's suite: xsvc_apigatewayv2_2_ws_route_selection_dispatches_each_action_to_its_own_lambda"""
    client = join(hosted(two_way("hail"), two_way("moor"), two_way("$default"))[0])
    messages = ['{"action": "hail"}', '{"action":  "moor"}', '{"action": "sink"}', '{"n": 1}', "ahoy"]
    events = [echo(client, message) for message in messages]
    assert [event["requestContext"]["routeKey"] for event in events] == ["hail", "moor", *["$default"] * 3]
    assert [(event["body"], event["isBase64Encoded"]) for event in events] == [(text, False) for text in messages]
    assert len({event["requestContext"]["connectionId"] for event in events}) == 1


def test_a_selection_expression_can_reach_into_a_nested_object(serve, join):
    """AWS's suite: deep_apigatewayv2_1_wsroute_selection_expression_update_redirects_dispatch"""
    routes = [route(key, mock("$context.routeKey"), **TWO_WAY) for key in ("hail", "moor", "$default")]
    client = join(serve(*api(*routes, kind="WebSocketApi", routeSelectionExpression="$request.body.head.verb")))
    assert [ask(client, "hail", head={"verb": "moor"}), ask(client, "hail")] == ["moor", "$default"]


def test_a_key_in_another_case_is_forbidden_and_the_connection_goes_on(hosted, join):
    """AWS's suite: deep_apigatewayv2_1_wsroute_unmatched_action_without_default_route_not_delivered"""
    gateway, service = hosted(two_way("hail"))
    client = join(gateway)
    frame, event = (json.loads(ask(client, action)) for action in ("Hail", "hail"))
    assert (frame["message"], frame["connectionId"]) == ("Forbidden", event["requestContext"]["connectionId"])
    assert frame["requestId"] and kinds(service) == ["MESSAGE"]


def test_a_function_that_fails_gives_an_internal_server_error_frame(hosted, join):
    """AWS's suite: obs_apigatewayv2_1_websocket_connect_403_is_client_error_raising_route_execution_error"""
    client = join(hosted(route("crash", lambda_proxy("f")))[0])
    assert json.loads(ask(client, "crash"))["message"] == "Internal server error"


def test_each_invalid_message_gets_an_error_frame_with_a_request_id_of_its_own(hosted, join):
    """AWS's suite: ws_route_model_validation_rejects_invalid_body_serves_valid"""
    model = resource("Model", "m", name="M", schema={"required": ["to"], "properties": {"to": {"type": "string"}}})
    checked = two_way("hail", modelSelectionExpression="$request.body.action", requestModels={"hail": "M"})
    gateway, service = hosted(checked, model)
    client = join(gateway)
    *frames, event = (json.loads(ask(client, "hail", **more)) for more in ({"to": 4}, {}, {"to": "ann"}))
    own = event["requestContext"]["connectionId"]
    assert [(frame["message"], frame["connectionId"]) for frame in frames] == [("Invalid request body", own)] * 2
    assert (len({frame["requestId"] for frame in frames}), len(service.calls)) == (2, 1)


def test_a_message_picks_its_template_or_else_passes_through(serve, backend, join):
    """AWS's suite: xsvc_apigatewayv2_3_websocket_never_passthrough_unmatched_template_rejected"""
    client = join(serve(*picking(backend(lambda handler: handler.call.body), "WHEN_NO_MATCH")))
    assert json.loads(ask(client, "pick", form="short", n=3)) == {"key": "pick", "n": 3}
    assert json.loads(ask(client, "pick", form="long")) == {"action": "pick", "form": "long"}


def test_a_message_with_no_template_and_no_passthrough_is_an_internal_server_error(serve, backend, join):
    """AWS's suite: xsvc_apigatewayv2_3_websocket_never_passthrough_unmatched_template_rejected"""
    service = backend()
    frame = json.loads(ask(join(serve(*picking(service, "NEVER"))), "pick", form="long"))
    assert (set(frame), frame["message"], service.calls) == (
        {"message", "connectionId", "requestId"},
        "Internal server error",
        [],
    )


def test_an_escaped_default_always_selects_the_default_template(serve, backend, join):
    """AWS's suite: xsvc_apigatewayv2_3_websocket_aws_integration_request_template_reaches_lambda"""
    service = backend(lambda handler: handler.call.body)
    template = """{"cargo": $input.json('$.load'), "at": "$context.stage $context.routeKey"}"""
    selection = {"templateSelectionExpression": "\\$default", "passthroughBehavior": "NEVER"}
    shaped = custom("AWS", function_uri("f"), requestTemplates={"$default": template}, **selection)
    client = join(serve(*sockets(route("stow", shaped, **TWO_WAY)), function_backend("f", service.url)))
    for load in ({"name": "Tromsø"}, [1, None, False]):
        assert json.loads(ask(client, "stow", load=load)) == {"cargo": load, "at": "prod stow"}


def test_a_function_with_no_template_gets_the_message_itself(serve, backend, join):
    """AWS's suite: xsvc_apigatewayv2_3_websocket_aws_integration_request_template_reaches_lambda"""
    service = backend(lambda handler: handler.call.body)
    plain = custom("AWS", function_uri("f"), passthroughBehavior="WHEN_NO_MATCH")
    client = join(serve(*sockets(route("stow", plain, **TWO_WAY)), function_backend("f", service.url)))
    assert json.loads(ask(client, "stow", load=[1])) == {"action": "stow", "load": [1]}


@pytest.mark.parametrize("key", ["$default", r"\$default"], ids=["plain", "escaped"])
def test_a_mocks_status_picks_its_response_under_either_spelling_of_the_default_key(serve, join, key):
    """AWS's suite: mock_integration_response_selected_by_status_code_pattern"""
    responses = {r"/2\d\d/": "fine", r"/5\d{2}/": "broken", "$default": "other on $context.routeKey"}
    integration = fixed_mock(key, """{"statusCode": $input.json('$.status')}""", responses)
    client = join(serve(*sockets(route("$default", integration, **TWO_WAY))))
    assert [ask(client, "any", status=status) for status in (200, 502, 307)] == ["fine", "broken", "other on $default"]


def test_a_mock_with_an_empty_response_template_fails_the_handshake(serve, join):
    """AWS's suite: websocket_connect_mock_integration_rejected"""
    integration = fixed_mock("$default", '{"statusCode": 200}', {"$default": ""})
    assert refusal(join, serve(*sockets(route("$connect", integration)))) == 500


def test_a_two_way_mock_with_an_empty_response_template_sends_a_text_frame(serve, join):
    """AWS's suite: websocket_connect_mock_integration_rejected"""
    integration = fixed_mock("$default", '{"statusCode": 200}', {"$default": ""})
    client = join(serve(*sockets(route("knock", integration, **TWO_WAY))))
    client.send('{"action": "knock"}')
    assert isinstance(client.recv(60), str)


@pytest.mark.parametrize(
    ("message", "closing"),
    [
        (b"\xfe\x01", (1003, "Binary is not supported")),
        ("y" * 32_769, (1009, "Max frame length of 32768 has been exceeded.")),
        (["y" * 15_000] * 10, (1009, "Message too big")),
    ],
    ids=["binary", "long frame", "long message"],
)
def test_a_refused_frame_closes_with_a_reason_and_reaches_no_route(hosted, join, message, closing):
    """AWS's suite: websocket_inbound_binary_frame_rejected, websocket_inbound_message_32kb_boundary,
    wsduplex_oversize_client_message_rejected_close_1009"""
    gateway, service = hosted(route("$default", lambda_proxy("f")))
    client = join(gateway)
    client.send("y" * 32_768)
    eventually(lambda: service.calls)
    with suppress(ConnectionClosed):
        client.send(message)
    assert closing_frame(client) == closing
    assert [(call.json["body"], call.json["isBase64Encoded"]) for call in service.calls] == [("y" * 32_768, False)]


def test_the_gateway_hangs_up_after_refusing_a_binary_message_without_waiting_for_an_answer(hosted):
    """AWS's suite: wsduplex_client_binary_frame_rejected_close_1003"""
    with raw_client(hosted(two_way("$default"))[0]) as (client, frames):
        client.sendall(b"\x82\x81\0\0\0\0x")
        rest = frames.read()
    assert (rest[0], len(rest)) == (0x88, 2 + rest[1])
