"""The events that a WebSocket API's functions get."""

from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from harness import eventually
from manifests import lambda_proxy, route
from test_access import ALLOW, principal
from test_web_sockets import join as join
from web_socket_room import AUTHORIZED_CONNECT, LIFE_CYCLE, LOGIN, context_of, echo, kinds, raw_client, two_way
from web_socket_room import hosted as hosted

CONTEXT = {
    "apiId",
    "connectedAt",
    "connectionId",
    "domainName",
    "eventType",
    "extendedRequestId",
    "identity",
    "messageDirection",
    "requestId",
    "requestTime",
    "requestTimeEpoch",
    "routeKey",
    "stage",
}


def disconnection(service):
    eventually(lambda: "DISCONNECT" in kinds(service))
    return service.last.json


def test_a_connect_event_has_these_members_and_no_others(hosted, join):
    """Events captured by aws-lambda-dotnet, aws-lambda-go and aws-lambda-rust-runtime."""
    gateway, service = hosted(*LIFE_CYCLE)
    join(gateway, user_agent_header="probe")
    event, context = service.last.json, context_of(service)
    assert set(event) == {"headers", "multiValueHeaders", "requestContext", "isBase64Encoded"}
    assert set(context) == CONTEXT
    assert context["identity"] == {"sourceIp": "127.0.0.1", "userAgent": "probe"}
    assert context["requestId"] == context["extendedRequestId"]
    assert {"Sec-WebSocket-Key", "X-Amzn-Trace-Id", "X-Forwarded-For"} <= set(event["headers"])
    assert not {"Connection", "Upgrade"} & set(event["headers"])


def test_a_presigned_handshake_reaches_connect_with_its_query_and_headers(hosted, join):
    """AWS's suite: ws_connect_event_carries_direction_domain_stage_and_handshake_headers"""
    guard = route("$connect", lambda_proxy("f"), authorizationType="AWS_IAM")
    gateway, service = hosted(guard, *principal("ann", ALLOW))
    request = AWSRequest("GET", f"{gateway.url}/prod", params={"deck": "upper"})
    SigV4QueryAuth(Credentials("ANN", "ann-secret"), "execute-api", "us-east-1").add_auth(request)
    sent = join(gateway, request.url.removeprefix(gateway.url)).request.headers
    event, names = service.last.json, ["Sec-WebSocket-Key", "Sec-WebSocket-Version", "Sec-WebSocket-Extensions"]
    assert [event["headers"][name] for name in names] == [sent[name] for name in names]
    context = event["requestContext"]
    assert (context["messageDirection"], context["stage"], event["queryStringParameters"]["deck"]) == (
        "IN",
        "prod",
        "upper",
    )
    assert context["domainName"].partition(":")[0] == "127.0.0.1"


def test_a_message_event_adds_a_message_id(hosted, join):
    """An event captured by aws-lambda-go."""
    event = echo(join(hosted(two_way("$default"))[0]), "ahoy")
    assert set(event) == {"requestContext", "body", "isBase64Encoded"}
    assert set(event["requestContext"]) == CONTEXT | {"messageId"}


def test_fragments_reach_a_function_as_one_body(hosted, join):
    """AWS's suite: wsduplex_oversize_client_message_rejected_close_1009"""
    gateway, service = hosted(route("$default", lambda_proxy("f")))
    parts = [letter * 15_000 for letter in "abcdefg"]
    join(gateway).send(parts)
    assert eventually(lambda: service.calls)[0].json["body"] == "".join(parts)


def test_a_disconnect_event_has_the_close_code_and_four_headers(hosted, join):
    """Events captured by aws-lambda-go and aws-lambda-rust-runtime."""
    gateway, service = hosted(*LIFE_CYCLE)
    join(gateway).close(1001)
    event = disconnection(service)
    context = event["requestContext"]
    assert set(context) == CONTEXT | {"disconnectStatusCode", "disconnectReason"}
    assert (context["disconnectStatusCode"], context["disconnectReason"]) == (1001, "")
    assert set(event["headers"]) == {"Host", "X-Forwarded-For", "x-api-key", "x-restapi"}


def test_a_close_without_a_code_is_reported_as_1005(hosted):
    """An event captured by aws-lambda-rust-runtime."""
    gateway, service = hosted(*LIFE_CYCLE)
    with raw_client(gateway) as (client, _):
        client.sendall(b"\x88\x80mask")
        context = disconnection(service)["requestContext"]
    assert (context["disconnectStatusCode"], context["disconnectReason"]) == (
        1005,
        "Client-side close frame status not set",
    )


def test_an_authorizers_event_has_the_context_of_a_connect_event(hosted, join):
    """An event captured by aws-lambda-rust-runtime."""
    gateway, service = hosted(AUTHORIZED_CONNECT, LOGIN)
    join(gateway, "/prod?pass=Allow")
    event = service.calls[0].json
    assert event["methodArn"].endswith("/prod/$connect")
    assert (event["stageVariables"], set(event["requestContext"])) == ({}, CONTEXT)
