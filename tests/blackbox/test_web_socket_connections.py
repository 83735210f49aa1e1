"""What `@connections` answers."""

import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
from botocore.exceptions import ClientError

from harness import eventually
from manifests import lambda_proxy, policy, resource, route, statement
from test_access import principal, signed
from test_web_sockets import MANAGER, WHO_AM_I, ask, close_code, management, sockets
from test_web_sockets import join as join
from web_socket_room import LIFE_CYCLE, context_of, kinds, raw_client
from web_socket_room import hosted as hosted

METHODS = ["GET", "POST", "DELETE"]
NOBODY = "bm9ib2R5aG9tZSE="
GONE = (410, "GoneException", "")
LONGEST_POST = 131_072


def reported(failure):
    response = failure.response
    return response["ResponseMetadata"]["HTTPStatusCode"], response["Error"]["Code"], response["Error"]["Message"]


def error(manager, method, connection, data="x"):
    """The status, code and message that boto3 reports."""
    calls = {
        "GET": manager.get_connection,
        "POST": lambda **arguments: manager.post_to_connection(Data=data, **arguments),
        "DELETE": manager.delete_connection,
    }
    with pytest.raises(ClientError) as failed:
        calls[method](ConnectionId=connection)
    return reported(failed.value)


def manage(gateway, method, connection, body=None, stage="prod", caller="admin"):
    """The answer as it is on the wire."""
    return gateway.request(**signed(caller, method, f"/{stage}/@connections/{quote(connection, safe='')}", body))


@pytest.fixture
def gateway(hosted):
    """Has the stages `prod` and `beta`, and the callers `manager`, `admin` and `guest`, who may do nothing."""
    beta = resource("Stage", "beta", apiRef={"name": "api", "kind": "WebSocketApi"}, stageName="beta")
    admin = principal("admin", policy(statement("Allow", action="execute-api:*")))
    return hosted(WHO_AM_I, beta, *admin, *principal("guest"), apiId="a1b2c3d4e5")[0]


def test_a_connection_is_described_posted_to_and_deleted(hosted, join):
    """AWS's suite: agwmgmt_live_connection_get_post_delete_lifecycle, agwmgmt_identity_members_and_response_envelopes"""
    gateway, service = hosted(*LIFE_CYCLE, *principal("admin", policy(statement("Allow", action="execute-api:*"))))
    client = join(gateway, user_agent_header="probe")
    own = context_of(service)["connectionId"]
    assert manage(gateway, "GET", own).json["identity"] == {"sourceIp": "127.0.0.1", "userAgent": "probe"}
    for text in ("hello", "", "é" * (LONGEST_POST // 2)):
        answer = manage(gateway, "POST", own, text.encode())
        assert (answer.status, answer.body, client.recv(60) == text) == (200, b"", True)
    assert (manage(gateway, "DELETE", own).status, close_code(client)) == (204, 1000)
    eventually(lambda: kinds(service) == ["CONNECT", "DISCONNECT"])
    assert [error(management(gateway), method, own) for method in METHODS] == [GONE] * 3


def test_an_unknown_connection_is_gone_with_no_message(gateway):
    """AWS's suite: connection_operations_after_delete_return_gone_rejected"""
    assert [error(management(gateway), method, NOBODY) for method in METHODS] == [GONE] * 3


def test_a_client_that_sent_no_user_agent_is_described_without_one(gateway, join):
    """AWS's suite: agwmgmt_identity_members_and_response_envelopes"""
    own = ask(join(gateway, user_agent_header=None), "who")
    assert management(gateway).get_connection(ConnectionId=own)["Identity"] == {"SourceIp": "127.0.0.1"}


def test_a_message_moves_the_last_activity_and_a_description_does_not(gateway, join):
    """AWS's suite: get_connection_last_active_at_advances_on_traffic_not_on_reads"""
    client = join(gateway)
    own = ask(client, "who")
    before = manage(gateway, "GET", own).json
    # The times may be in whole seconds.
    time.sleep(1.1)
    assert manage(gateway, "GET", own).json == before
    ask(client, "who")
    after = manage(gateway, "GET", own).json
    assert after["connectedAt"] == before["connectedAt"] <= before["lastActiveAt"] < after["lastActiveAt"]


def test_a_later_connection_has_a_new_id_and_a_later_start(gateway, join):
    """AWS's suite: reconnect_produces_distinct_connection_and_later_connected_at"""
    manager, names = management(gateway), []

    def visit():
        with join(gateway) as client:
            names.append(ask(client, "who"))
            return manager.get_connection(ConnectionId=names[-1])["ConnectedAt"]

    first = visit()
    eventually(lambda: visit() > first)
    assert len(set(names)) == len(names)


def test_every_stage_of_the_api_knows_a_connection(gateway, join):
    """AWS's suite: connection_id_resolves_across_sibling_deployed_stages"""
    client = join(gateway)
    own = ask(client, "who")
    assert manage(gateway, "GET", own, stage="beta").json == manage(gateway, "GET", own).json
    assert (manage(gateway, "POST", own, b"news", "beta").status, client.recv(60)) == (200, "news")
    assert (manage(gateway, "DELETE", own, stage="beta").status, close_code(client)) == (204, 1000)


def test_another_api_finds_a_live_connection_gone_and_leaves_it_alone(serve, join):
    """AWS's suite: agwmgmt_cross_api_connection_id_rejected, cross_api_connection_id_returns_gone"""
    mappings = [{"basePath": name, "stageRef": {"name": name}} for name in ("api", "other")]
    domain = resource("DomainName", "d", domainName="127.0.0.1", apiMappings=mappings)
    gateway = serve(*sockets(WHO_AM_I), *sockets(WHO_AM_I, name="other"), domain, *MANAGER)
    client = join(gateway, "/api")
    own = ask(client, "who")
    assert [error(management(gateway, "other"), method, own) for method in METHODS] == [GONE] * 3
    management(gateway, "api").post_to_connection(ConnectionId=own, Data="ours")
    assert client.recv(60) == "ours"


@pytest.mark.parametrize(
    "name",
    ["q", "undefined", "no such id?!", NOBODY.rstrip("="), "B" * 200],
    ids=["short", "word", "text", "unpadded", "long"],
)
def test_an_id_of_the_wrong_shape_is_a_bad_request_that_quotes_it(gateway, name):
    """AWS's suite: agwmgmt_malformed_connection_id_rejected"""
    expected = (400, "BadRequestException", f"Invalid connectionId: {name}")
    assert [error(management(gateway), method, name) for method in METHODS] == [expected] * 3


def test_the_stage_is_checked_before_the_ids_shape_and_that_before_the_callers_rights(gateway):
    """AWS's suite: agwmgmt_undeployed_stage_endpoint_forbidden, manage_connections_denial_precedes_connection_lookup"""
    lost = management(gateway, "absent")
    assert {error(lost, method, name) for method in METHODS for name in ("q", NOBODY)} == {
        (403, "ForbiddenException", "Forbidden")
    }
    answer = manage(gateway, "GET", "q", caller="guest")
    assert (answer.status, answer.headers["x-amzn-ErrorType"]) == (400, "BadRequestException")


def test_a_denial_masks_the_account_and_is_the_same_for_every_connection(gateway, join):
    """AWS's suite: forbidden_without_manage_connections_permission_rejected"""
    client = join(gateway)
    own = ask(client, "who")
    for method in METHODS:
        message = (
            "User: arn:aws:iam::000000000000:user/guest is not authorized to perform: execute-api:ManageConnections "
            f"on resource: arn:aws:execute-api:us-east-1:********0000:a1b2c3d4e5/prod/{method}/@connections/"
            "{connectionId} because no identity-based policy allows the execute-api:ManageConnections action"
        )
        for name in (NOBODY, own):
            answer = manage(gateway, method, name, caller="guest")
            assert (answer.status, answer.headers["x-amzn-ErrorType"], list(answer.json.values())) == (
                403,
                "AccessDeniedException",
                [message],
            )
    assert ask(client, "who") == own


def test_a_post_that_is_too_long_is_a_bare_413_whatever_its_id(gateway, join):
    """AWS's suite: payload_too_large_rejected_at_boundary, agwmgmt_post_oversize_payload_rejected_before_lookup"""
    assert manage(gateway, "POST", NOBODY, b"x" * LONGEST_POST).status == 410
    for name in (ask(join(gateway), "who"), NOBODY, "q"):
        assert error(management(gateway), "POST", name, "x" * (LONGEST_POST + 1)) == (413, "413", "")


def test_a_client_that_closes_is_gone_and_its_neighbour_is_not(hosted, join):
    """AWS's suite: client_initiated_close_converges_to_gone_with_live_twin, client_initiated_close_invokes_disconnect_route"""
    gateway, service = hosted(WHO_AM_I, route("$disconnect", lambda_proxy("f")))
    leaving, staying, manager = join(gateway), join(gateway), management(gateway)
    left, stayed = ask(leaving, "who"), ask(staying, "who")
    leaving.close()
    eventually(lambda: service.calls)
    assert [error(manager, method, left) for method in METHODS] == [GONE] * 3
    manager.post_to_connection(ConnectionId=stayed, Data="still here")
    assert staying.recv(60) == "still here"
    assert [call.json["requestContext"]["connectionId"] for call in service.calls] == [left]


def test_posts_arrive_once_in_order_and_only_where_they_are_sent(gateway, join):
    """AWS's suite: sequential_posts_preserve_message_order, concurrent_post_to_connection_all_delivered"""
    client, bystander, manager = join(gateway), join(gateway), management(gateway)
    own, other, words = ask(client, "who"), ask(bystander, "who"), list("abcdefgh")
    for word in words:
        manager.post_to_connection(ConnectionId=own, Data=word)
    assert [client.recv(60) for _ in words] == words
    with ThreadPoolExecutor(len(words)) as pool:
        list(pool.map(lambda word: manager.post_to_connection(ConnectionId=own, Data=word), words))
    assert sorted(client.recv(60) for _ in words) == words
    assert (ask(client, "who"), ask(bystander, "who")) == (own, other)


def test_a_full_buffer_loses_no_accepted_post_and_keeps_no_refused_one(gateway, join):
    """AWS's suite: agwmgmt_post_payload_byte_ceiling_and_unread_socket_refusal"""
    client, manager, accepted = join(gateway, max_queue=1), management(gateway), []
    own = ask(client, "who")
    with pytest.raises(manager.exceptions.LimitExceededException) as refused:
        for number in range(1000):
            manager.post_to_connection(ConnectionId=own, Data=str(number).ljust(LONGEST_POST))
            accepted.append(number)
    assert reported(refused.value) == (429, "LimitExceededException", "Too Many Requests. WebSocket client buffer full")
    assert manage(gateway, "GET", own).status == 200
    assert [int(client.recv(60)) for _ in accepted] == accepted
    manager.post_to_connection(ConnectionId=own, Data="again")
    assert client.recv(60) == "again"


def test_a_long_post_is_one_message_in_frames_of_at_most_32_kib(hosted):
    """AWS's suite: post_to_connection_fragments_large_payload_across_frames"""
    gateway, service = hosted(*LIFE_CYCLE)
    text, heads, parts = b"0123456789" * 10_000, [], []
    with raw_client(gateway) as (_, frames):
        management(gateway).post_to_connection(ConnectionId=context_of(service)["connectionId"], Data=text)
        while sum(map(len, parts)) < len(text):
            head, size = frames.read(2)
            heads.append(head)
            parts.append(frames.read(size if size < 126 else int.from_bytes(frames.read(2 if size == 126 else 8))))
    assert max(map(len, parts)) <= 32_768
    assert (heads, b"".join(parts)) == ([0x01, *[0x00] * (len(heads) - 2), 0x80], text)
