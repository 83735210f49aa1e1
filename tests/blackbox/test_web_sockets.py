"""WebSocket APIs, with the `websockets` client and boto3."""

import json
import os
import socket
import ssl
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import boto3
import pytest
import yaml
from botocore import UNSIGNED
from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials
from botocore.exceptions import ClientError
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

import pki
from harness import eventually, free_port
from manifests import (
    api,
    aws_keys,
    custom,
    function_backend,
    function_uri,
    lambda_proxy,
    mock,
    policy,
    proxy,
    resource,
    route,
    secret,
    statement,
)

CHAT = Path(__file__).parents[2] / "examples/chat"
MIB = 1024 * 1024
LARGE = {"maxFrameBytes": 10 * MIB, "maxMessageBytes": 10 * MIB}
TWO_WAY = {"routeResponseSelectionExpression": "$default"}
WHO_AM_I = route("who", mock("$context.connectionId"), **TWO_WAY)
MANAGER = [
    resource(
        "Principal",
        "manager",
        secretRef={"name": "manager"},
        policies=[policy(statement("Allow", action="execute-api:ManageConnections"))],
    ),
    aws_keys("manager", "manager", "secret"),
]


def sockets(*members, **spec):
    return api(*members, kind="WebSocketApi", routeSelectionExpression="$request.body.action", **spec)


@pytest.fixture
def join(cleanup):
    def start(gateway, target="/prod", **options):
        client = connect(
            f"ws://127.0.0.1:{gateway.port}{target}", proxy=None, open_timeout=60, close_timeout=1, **options
        ).__enter__()
        cleanup(client.close)
        return client

    return start


@pytest.fixture
def fleet(serve, tmp_path):
    (tmp_path / "fleet").write_bytes(os.urandom(32))
    flags = ["--peer-listen", "{port}", "--fleet-secret-file", tmp_path / "fleet"]
    return lambda *sources, more=(): serve(*sources, flags=[*flags, *more])


def ask(client, action, **more):
    client.send(json.dumps({"action": action, **more}))
    return client.recv(60)


def close_code(client):
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            client.recv(60)
    return closed.value.rcvd.code


def refusal(join, *arguments, **options):
    with pytest.raises(InvalidStatus) as refused:
        join(*arguments, **options)
    return refused.value.response.status_code


def management(gateway, stage="prod", key_id="manager", **config):
    config = Config(retries={"total_max_attempts": 1}, proxies={}, **config)
    keys = {"aws_access_key_id": key_id, "aws_secret_access_key": "secret"}
    return boto3.client(
        "apigatewaymanagementapi", "us-east-1", endpoint_url=f"{gateway.url}/{stage}", config=config, **keys
    )


def failure(call, **arguments):
    with pytest.raises(ClientError) as failed:
        call(**arguments)
    return failed.value.response["ResponseMetadata"]["HTTPStatusCode"], failed.value.response["Error"]["Code"]


def test_the_chat_example_spans_two_data_planes(fleet, function, join):
    port, (_, keys) = free_port(), yaml.safe_load_all((CHAT / "local.yaml").read_text())
    env = {
        "CONNECTIONS_URL": f"http://127.0.0.1:{port}/prod",
        "PYTHONPATH": CHAT,
        "AWS_DEFAULT_REGION": "us-east-1",
        **keys["stringData"],
    }
    url = function(
        sys.executable, "-m", "awslambdaric", "chat.handler", flags=["--concurrency", "1", "--timeout", "60"], **env
    )
    sources = [CHAT / "chat.yaml", keys, function_backend("chat", url)]
    ann, bob = join(fleet(*sources, more=["--listen", f"127.0.0.1:{port}"])), join(fleet(*sources))
    assert (ask(ann, "say", text="hello"), bob.recv(60)) == ("hello", "hello")
    assert (ask(bob, "say", text="hi"), ann.recv(60)) == ("hi", "hi")


def test_events_have_aws_shape_and_carry_the_authorizers_context(serve, backend, join):
    def functions(handler):
        event = handler.call.json
        if event.get("type") == "REQUEST":
            effect = "Allow" if event["queryStringParameters"]["token"] == "good" else "Deny"
            return {
                "principalId": "ann",
                "context": {"team": "red"},
                "policyDocument": policy(statement(effect, event["methodArn"])),
            }
        return {"statusCode": 200, "body": "reply", "headers": {"Sec-WebSocket-Protocol": "b"}}

    service = backend(functions)
    login = resource(
        "Authorizer",
        "login",
        type="REQUEST",
        authorizerUri=function_uri("f"),
        identitySource=["route.request.querystring.token"],
    )
    routes = [
        route("$connect", lambda_proxy("f"), authorizerRef={"name": "login"}),
        route("$disconnect", lambda_proxy("f")),
    ]
    gateway = serve(
        *sockets(*routes, route("say", lambda_proxy("f"), **TWO_WAY), login), function_backend("f", service.url)
    )
    assert [refusal(join, gateway, target) for target in ("/prod", "/prod?token=bad", "/prod/path?token=good")] == [
        401,
        403,
        403,
    ]
    service.calls.clear()
    client = join(gateway, "/prod?token=good", subprotocols=["a", "b"])
    assert (client.subprotocol, ask(client, "say")) == ("b", "reply")
    client.close(4000, "bye")
    eventually(lambda: len(service.calls) == 4)
    asked, *events = (call.json for call in service.calls)
    contexts = [event["requestContext"] for event in events]
    assert asked["methodArn"].endswith("/prod/$connect")
    assert [(c["routeKey"], c["eventType"]) for c in contexts] == [
        ("$connect", "CONNECT"),
        ("say", "MESSAGE"),
        ("$disconnect", "DISCONNECT"),
    ]
    assert {(c["connectionId"], c["connectedAt"], c["authorizer"]["team"]) for c in contexts} == {
        (contexts[0]["connectionId"], contexts[0]["connectedAt"], "red")
    }
    assert (events[0]["headers"]["Sec-WebSocket-Version"], events[0]["queryStringParameters"]) == (
        "13",
        {"token": "good"},
    )
    assert (set(events[1]), events[1]["body"]) == ({"requestContext", "body", "isBase64Encoded"}, '{"action": "say"}')
    assert (contexts[2]["disconnectStatusCode"], contexts[2]["disconnectReason"]) == (4000, "bye")


def test_selection_expressions_validation_and_error_frames(serve, backend, join):
    origin = backend(lambda handler: handler.reply(404 if handler.call.body == b"second" else 200, {"n": 7}))
    responses = [
        {
            "selectionPattern": r"/4\d\d/",
            "templateSelectionExpression": "${integration.response.statuscode}",
            "responseTemplates": {"404": "missing"},
        },
        {"selectionPattern": "$default", "responseTemplates": {"$default": "n is $input.path('$.n')"}},
    ]
    templates = {
        "requestTemplates": {"v2": "second", "$default": "first"},
        "templateSelectionExpression": "$request.body.version",
    }
    header = {"integration.request.header.X-Id": "context.connectionId"}
    routes = [
        route("get", custom("HTTP", origin.url, integrationResponses=responses, **templates), **TWO_WAY),
        route(
            "checked", mock(), modelSelectionExpression="$request.body.version", requestModels={"v2": "M"}, **TWO_WAY
        ),
        route("quiet", proxy(origin.url, requestParameters=header)),
        route("down", proxy(f"http://127.0.0.1:{free_port()}")),
        route("$disconnect", proxy(origin.url + "/left")),
    ]
    client = join(serve(*sockets(*routes, WHO_AM_I, resource("Model", "m", name="M", schema={"required": ["name"]}))))
    own = ask(client, "who")
    assert [ask(client, "get"), ask(client, "get", version="v2"), ask(client, "checked")] == ["n is 7", "missing", "ok"]
    client.send('{"action": "quiet"}')
    eventually(lambda: origin.last.headers["X-Id"] == own)
    frames = [json.loads(ask(client, action, version="v2")) for action in ("checked", "unknown", "$disconnect", "down")]
    assert [frame["message"] for frame in frames] == [
        "Invalid request body",
        "Forbidden",
        "Forbidden",
        "Network error communicating with endpoint",
    ]
    assert {frame["connectionId"] for frame in frames} == {own}


def test_iam_and_api_keys_guard_connect_and_revocation_reaches_open_connections(serve, join):
    def manifests(enabled):
        caller = resource(
            "Principal",
            "ann",
            secretRef={"name": "ann"},
            policies=[policy(statement("Allow", "arn:aws:execute-api:*/prod/$connect"))],
        )
        key = resource(
            "ApiKey",
            "key",
            secretRef={"name": "key", "key": "value"},
            usagePlanRefs=[{"name": "plan"}],
            enabled=enabled,
        )
        plan = resource("UsagePlan", "plan", stageRefs=[{"name": "api"}])
        guard = route("$connect", None, authorizationType="AWS_IAM", apiKeyRequired=True)
        return [
            *sockets(guard, WHO_AM_I),
            caller,
            aws_keys("ann", "ann", "secret"),
            key,
            plan,
            secret("key", {"value": "k" * 20}),
        ]

    gateway = serve(*manifests(True))
    request = AWSRequest("GET", f"{gateway.url}/prod")
    SigV4QueryAuth(Credentials("ann", "secret"), "execute-api", "us-east-1").add_auth(request)
    presigned, keyed = request.url.removeprefix(gateway.url), {"additional_headers": {"x-api-key": "k" * 20}}
    assert [refusal(join, gateway, **keyed), refusal(join, gateway, presigned)] == [403, 403]
    client = join(gateway, presigned, **keyed)
    assert ask(client, "who")
    gateway.reload(*manifests(False))
    assert (json.loads(ask(client, "who"))["message"], close_code(client)) == ("Forbidden", 1008)


def test_any_pod_manages_any_connection_and_ids_cannot_be_forged(fleet, serve, join):
    powerless = [
        resource("Principal", "ann", secretRef={"name": "ann"}, policies=[policy(statement("Allow"))]),
        aws_keys("ann", "ann", "secret"),
    ]
    other_stage = resource("Stage", "beta", apiRef={"name": "api", "kind": "WebSocketApi"}, stageName="beta")
    manifests = [*sockets(WHO_AM_I), *MANAGER, *powerless, other_stage]
    holder, other, outsider = fleet(*manifests), fleet(*manifests), serve(*manifests)
    for gateway in (holder, other):
        client, manager = join(holder, user_agent_header="tests"), management(gateway)
        own = ask(client, "who")
        for data in ("text", b"\xff"):
            manager.post_to_connection(ConnectionId=own, Data=data)
            assert client.recv(60) == data
        described = manager.get_connection(ConnectionId=own)
        assert (described["Identity"], described["ConnectedAt"] <= described["LastActiveAt"]) == (
            {"SourceIp": "127.0.0.1", "UserAgent": "tests"},
            True,
        )
        assert failure(manager.post_to_connection, ConnectionId=own, Data=bytes(131_073))[0] == 413
        for stranger in (management(gateway, key_id="ann"), management(gateway, signature_version=UNSIGNED)):
            assert failure(stranger.post_to_connection, ConnectionId=own, Data="x")[0] == 403
        assert management(gateway, "beta").get_connection(ConnectionId=own)["Identity"] == described["Identity"]
        forged = own[:20] + ("A" if own[20] != "A" else "B") + own[21:]
        for caller, name in [
            (manager, forged),
            (manager, "L0SM9cOFvHcCIhw="),
            (management(outsider), own),
        ]:
            assert failure(caller.get_connection, ConnectionId=name) == (410, "GoneException")
        manager.delete_connection(ConnectionId=own)
        assert close_code(client) == 1000
        assert failure(manager.post_to_connection, ConnectionId=own, Data="x") == (410, "GoneException")
    assert holder.request("POST", "/", body=bytes(64), port=holder.peer_port).status == 403
    own = ask(join(holder), "who")
    holder.close()
    assert failure(management(other).get_connection, ConnectionId=own) == (410, "GoneException")


def test_limits_on_frames_messages_idleness_and_lifetime(serve, join):
    gateway = serve(*sockets(route("$default", mock("$input.body.length()"), **TWO_WAY)))
    for message, code in [(b"binary", 1003), ("x" * 32_769, 1009), (["x" * 32_768] * 4 + ["x"], 1009)]:
        client = join(gateway)
        client.send(["x" * 32_768] * 4)
        assert client.recv(60) and client.ping().wait(60)
        try:
            client.send(message)
        finally:
            assert close_code(client) == code
    gateway.reload(*sockets(WHO_AM_I, connectionLimits={"idleTimeoutInSeconds": 3, "maxDurationInSeconds": 6}))
    started, idle, pinging = time.monotonic(), join(gateway), join(gateway, ping_interval=0.2)
    assert (close_code(idle), close_code(pinging)) == (1001, 1001)
    assert time.monotonic() - started >= 6


def test_frame_and_message_limits_can_be_changed(serve, join):
    limits = {"maxFrameBytes": 50_000, "maxMessageBytes": 200_000}
    gateway = serve(*sockets(route("$default", mock("$context.eventType"), **TWO_WAY), connectionLimits=limits))
    for beyond in ("x" * 50_001, ["x" * 50_000] * 4 + ["x"]):
        client = join(gateway)
        client.send(["x" * 50_000] * 4)
        assert client.recv(60) == "MESSAGE"
        with suppress(ConnectionClosed):
            client.send(beyond)
        assert close_code(client) == 1009


def send_unfinished(client, size):
    """Sends a text frame, but for its last byte."""
    client.socket.sendall(b"\x81\xff" + (size + 1).to_bytes(8) + bytes(4) + b"x" * size)


def test_messages_count_as_buffered_bytes_while_they_arrive_and_until_they_are_handled(serve, backend, join):
    release = threading.Event()
    origin = backend(lambda handler: release.wait(60) and "ok")
    manifests = sockets(route("$default", proxy(origin.url), **TWO_WAY), connectionLimits=LARGE)
    gateway = serve(*manifests, flags=["--max-buffered-bytes", 5 * MIB])
    waiting, unfinished, late, small = (join(gateway, ping_interval=None) for _ in range(4))
    waiting.send("x" * 2 * MIB)
    send_unfinished(unfinished, 2 * MIB)
    eventually(lambda: origin.calls and gateway.metric("portico_buffered_bytes") == 2 * (2 * MIB - 16_384))
    send_unfinished(late, MIB + 100_000)
    assert close_code(late) == 1013
    small.send("x")
    unfinished.socket.sendall(b"x")
    release.set()
    assert [client.recv(60) for client in (waiting, unfinished, small)] == ["ok"] * 3
    eventually(lambda: gateway.metric("portico_buffered_bytes") == 0)
    small.send("x" * 4 * MIB)
    assert small.recv(60) == "ok"


def test_a_message_with_too_many_values_to_parse_takes_no_route(serve, join):
    gateway = serve(*sockets(route("$default", mock(), **TWO_WAY)), flags=["--max-buffered-bytes", MIB])
    client = join(gateway)
    assert json.loads(ask(client, "a", list=[[0]] * 5000))["message"] == "The body has too many JSON values."
    assert ask(client, "a", list=[[0]] * 500) == "ok"


def test_an_idle_connection_keeps_nothing_of_a_large_message(serve, backend, join):
    origin = backend(lambda handler: handler.call.body)
    gateway = serve(*sockets(route("$default", proxy(origin.url), **TWO_WAY), connectionLimits=LARGE))
    before, message = gateway.memory(), "x" * MIB
    for _ in range(64):
        client = join(gateway)
        client.send(message)
        assert client.recv(60) == message
        origin.calls.clear()
    assert gateway.memory() - before < 48 * MIB


def test_a_large_message_that_never_ends_gives_its_memory_back(serve, join):
    gateway = serve(*sockets(WHO_AM_I, connectionLimits=LARGE))
    client = join(gateway, ping_interval=None)
    send_unfinished(client, MIB)
    assert (close_code(client), gateway.metric("portico_buffered_bytes")) == (1008, 0)


def test_a_slow_client_or_backend_costs_only_its_own_connection(serve, backend, join):
    release = threading.Event()
    origin = backend(lambda handler: release.wait(60) and "late")
    gateway = serve(*sockets(WHO_AM_I, route("slow", proxy(origin.url), **TWO_WAY)), *MANAGER)
    eager, healthy = join(gateway), join(gateway)
    for _ in range(40):
        eager.send('{"action": "slow"}')
    eventually(lambda: len(origin.calls) == 16)
    deaf = join(gateway, max_queue=1)
    own, manager = ask(deaf, "who"), management(gateway)
    with pytest.raises(manager.exceptions.LimitExceededException):
        for _ in range(1000):
            manager.post_to_connection(ConnectionId=own, Data="x" * 100_000)
    assert (bool(ask(healthy, "who")), len(origin.calls)) == (True, 16)
    release.set()
    assert [eager.recv(60) for _ in range(40)] == ["late"] * 40
    deaf.socket.shutdown(socket.SHUT_RDWR)


def test_connections_outlive_config_changes_and_a_drain_calls_disconnect(serve, backend, join):
    origin = backend(lambda handler: time.sleep(0.3) or "ok")
    leaving = route(
        "$disconnect", custom("HTTP", origin.url, request="$context.disconnectStatusCode", integrationResponses=[])
    )
    stage = {"accessLogSettings": {"format": "$context.eventType $context.routeKey $context.status"}}
    gateway = serve(*sockets(route("a", mock("old"), **TWO_WAY), stage=stage))
    client = join(gateway)
    assert ask(client, "a") == "old"
    gateway.reload(*sockets(route("a", mock("new"), **TWO_WAY), leaving, stage=stage))
    assert ask(client, "a") == "new"
    assert [gateway.metric(f"portico_websocket_{name}_total") for name in ("connects", "messages")] == [1, 5]
    assert gateway.get("/prod").status == 426
    gateway.terminate()
    assert (close_code(client), gateway.process.wait(60), origin.last.body) == (1001, 0, b"1001")
    assert gateway.lines == ["CONNECT - 200", "MESSAGE a 200", "MESSAGE a 200", "- - 426", "DISCONNECT $disconnect 200"]


def test_messages_count_against_throttles_and_the_keys_quota(serve, join):
    plan = resource("UsagePlan", "plan", stageRefs=[{"name": "api"}], quota={"limit": 3, "period": "MONTH"})
    key = resource("ApiKey", "key", secretRef={"name": "key", "key": "value"}, usagePlanRefs=[{"name": "plan"}])
    routes = [route("$connect", None, apiKeyRequired=True), route("a", mock(), **TWO_WAY), route("shut", mock())]
    stage = {"routeSettings": {"shut": {"throttlingRateLimit": 0}}}
    gateway = serve(*sockets(*routes, plan, key, secret("key", {"value": "k" * 20}), stage=stage))
    client = join(gateway, additional_headers={"x-api-key": "k" * 20})
    assert json.loads(ask(client, "shut"))["message"] == "Too Many Requests"
    assert [ask(client, "a"), ask(client, "a"), json.loads(ask(client, "a"))["message"]] == [
        "ok",
        "ok",
        "Limit Exceeded",
    ]


def test_a_web_socket_api_answers_under_a_domain_over_tls(serve, tmp_path):
    authority = pki.make(tmp_path, "authority")
    mapping = {"basePath": "live", "stageRef": {"name": "api"}}
    domain = resource(
        "DomainName", "d", domainName="chat.test", certificateSecretRef={"name": "tls"}, apiMappings=[mapping]
    )
    echo = route("$default", mock("$context.domainName"), **TWO_WAY)
    gateway = serve(
        *sockets(echo, domain, authority.issue("chat.test").secret("tls")), flags=["--tls-listen", "{port}"]
    )
    context = ssl.create_default_context(cafile=authority.file)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    with connect(
        "wss://chat.test/live", sock=socket.create_connection(("127.0.0.1", gateway.tls_port)), ssl=context
    ) as client:
        client.send("not JSON")
        assert client.recv(60) == "chat.test"


def test_a_revoked_client_certificate_closes_its_connection(serve, tmp_path):
    authority, clients = pki.make(tmp_path, "authority"), pki.make(tmp_path, "clients")
    ann, certificate = clients.issue("ann"), authority.issue("chat.test").secret("tls")

    def manifests(*revoked):
        mutual = {"truststore": {"inline": clients.pem}, "revocationLists": {"inline": clients.revoke(*revoked)}}
        spec = {"certificateSecretRef": {"name": "tls"}, "apiMappings": [{"stageRef": {"name": "api"}}]}
        domain = resource("DomainName", "d", domainName="chat.test", mutualTlsAuthentication=mutual, **spec)
        return sockets(route("who", mock(), **TWO_WAY), domain, certificate)

    gateway = serve(*manifests(), flags=["--tls-listen", "{port}"])
    context = ssl.create_default_context(cafile=authority.file)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.load_cert_chain(ann.file, ann.key_file)
    connection = socket.create_connection(("127.0.0.1", gateway.tls_port))
    with connect("wss://chat.test/", sock=connection, ssl=context, open_timeout=60) as client:
        assert ask(client, "who") == "ok"
        gateway.reload(*manifests(ann))
        assert "Forbidden" in ask(client, "who")
        assert close_code(client) == 1008


@pytest.mark.parametrize(
    ("secret_key", "spec"),
    [("replaced", {}), ("secret", {"expiration": "2020-01-01T00:00:00Z"})],
    ids=["key", "expiry"],
)
def test_a_principal_that_could_not_sign_again_loses_its_connection(serve, join, secret_key, spec):
    def manifests(secret_key, **spec):
        caller = resource("Principal", "ann", secretRef={"name": "ann"}, policies=[policy(statement("Allow"))], **spec)
        guard = route("$connect", None, authorizationType="AWS_IAM")
        return sockets(guard, route("who", mock(), **TWO_WAY), caller, aws_keys("ann", "ann", secret_key))

    gateway = serve(*manifests("secret"))
    request = AWSRequest("GET", f"{gateway.url}/prod")
    SigV4QueryAuth(Credentials("ann", "secret"), "execute-api", "us-east-1").add_auth(request)
    client = join(gateway, request.url.removeprefix(gateway.url))
    assert ask(client, "who") == "ok"
    gateway.reload(*manifests(secret_key, **spec))
    assert "Forbidden" in ask(client, "who")
    assert close_code(client) == 1008


@pytest.mark.parametrize("only_listens", [False, True])
def test_a_principals_changed_policies_apply_to_its_connection(serve, join, only_listens):
    def manifests(*statements):
        caller = resource("Principal", "ann", secretRef={"name": "ann"}, policies=[policy(*statements)])
        guard = route("$connect", None, authorizationType="AWS_IAM")
        return sockets(guard, WHO_AM_I, caller, aws_keys("ann", "ann", "secret"), *MANAGER)

    gateway = serve(*manifests(statement("Allow")))
    request = AWSRequest("GET", f"{gateway.url}/prod")
    SigV4QueryAuth(Credentials("ann", "secret"), "execute-api", "us-east-1").add_auth(request)
    client = join(gateway, request.url.removeprefix(gateway.url))
    connection = ask(client, "who")

    def speak():
        if only_listens:
            management(gateway).post_to_connection(ConnectionId=connection, Data=connection)
        else:
            client.send('{"action": "who"}')

    gateway.reload(*manifests(statement("Allow", "arn:aws:execute-api:*:*:*/prod/$connect")))
    speak()
    assert client.recv(60) == connection
    gateway.reload(*manifests(statement("Allow", "arn:aws:execute-api:*:*:*/other/*")))
    speak()
    assert only_listens or "Forbidden" in client.recv(60)
    with pytest.raises(ConnectionClosed) as closed:
        client.recv(60)
    assert closed.value.rcvd.code == 1008


@pytest.mark.parametrize(
    "stage",
    [
        {"throttle": {"rateLimit": 0.0001, "burstLimit": 2}},
        {"defaultRouteSettings": {"throttlingRateLimit": 0.0001, "throttlingBurstLimit": 2}},
    ],
    ids=["stage", "routes"],
)
def test_connections_calls_are_throttled(serve, stage):
    client = management(serve(*sockets(WHO_AM_I, *MANAGER, stage=stage)))
    assert [failure(client.get_connection, ConnectionId="L0SM9cOFvHcCIhw=")[0] for _ in range(3)] == [410, 410, 429]


@pytest.mark.parametrize(("sent", "answered"), [(1013, 1013), (1014, 1014), (1015, 1002), (4999, 4999)])
def test_a_clients_close_code_is_answered(serve, join, sent, answered):
    client = join(serve(*sockets(WHO_AM_I)))
    client.socket.sendall(b"\x88\x82\0\0\0\0" + sent.to_bytes(2))
    assert close_code(client) == answered


def test_a_handshake_carries_every_cookie_that_connect_sets(serve, backend, join):
    service = backend(lambda handler: {"statusCode": 200, "multiValueHeaders": {"Set-Cookie": ["a=1", "b=2"]}})
    client = join(serve(*sockets(route("$connect", lambda_proxy("f"))), function_backend("f", service.url)))
    assert client.response.headers.get_all("Set-Cookie") == ["a=1", "b=2"]


@pytest.mark.parametrize(("ttl", "calls"), [({}, 2), ({"authorizerResultTtlInSeconds": 60}, 1)])
def test_handshakes_share_an_authorizers_answer_only_where_a_ttl_is_written(serve, backend, join, ttl, calls):
    judge = backend(lambda handler: {"principalId": "p", "policyDocument": policy(statement("Allow"))})
    guard = resource(
        "Authorizer", "guard", type="REQUEST", authorizerUri=judge.url, identitySource=["route.request.header.t"], **ttl
    )
    gateway = serve(*sockets(route("$connect", None, authorizerRef={"name": "guard"}), guard))
    for _ in range(2):
        join(gateway, additional_headers={"t": "same"})
    assert len(judge.calls) == calls
