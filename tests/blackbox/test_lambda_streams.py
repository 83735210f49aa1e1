"""A Lambda proxy's streamed answer, and its prelude."""

import json
from struct import pack
from zlib import crc32

import pytest

from manifests import api, function_backend, lambda_proxy, route

MIB = 1024 * 1024


def message(kind, payload):
    """One message of InvokeWithResponseStream's answer."""
    fields = {b":message-type": b"event", b":event-type": kind}
    head = b"".join(pack("B", len(k)) + k + pack(">BH", 7, len(v)) + v for k, v in fields.items())
    lengths = pack(">II", len(head) + len(payload) + 16, len(head))
    checked = lengths + pack(">I", crc32(lengths)) + head + payload
    return checked + pack(">I", crc32(checked))


def prelude(**members):
    return json.dumps(members).encode() + bytes(8)


@pytest.fixture
def streamed(serve, backend):
    """Gives the answer that a client gets when the function streams these parts."""

    def call(*parts):
        stream = b"".join(message(b"PayloadChunk", part) for part in parts) + message(b"InvokeComplete", b"{}")
        hosted = function_backend("f", backend(lambda handler: stream).url)
        return serve(*api(route("GET /a", lambda_proxy("f", streaming=True)), hosted)).get("/prod/a")

    return call


def test_a_prelude_gives_the_status_the_headers_and_each_cookie(streamed):
    """AWS's suite: apigw_lambda_response_streaming_proxy_integration_delivers_metadata_and_body"""
    answer = streamed(prelude(statusCode=201, headers={"x-lane": "fast"}, cookies=["seat=4", "row=b"]), b"one", b"two")
    assert (answer.status, answer.headers["x-lane"], answer.text) == (201, "fast", "onetwo")
    assert sorted(answer.headers.get_all("Set-Cookie", [])) == ["row=b", "seat=4"]


def test_a_stream_may_pass_the_limit_of_a_buffered_answer(streamed):
    """AWS's suite: apigw_lambda_response_streaming_delivers_payload_past_the_10mb_rest_api_limit"""
    assert len(streamed(prelude(statusCode=200), *[b"x" * MIB] * 11).body) == 11 * MIB


def test_a_stream_without_a_prelude_is_a_502_whose_body_has_a_space(streamed):
    """AWS's suite: apigw_lambda_response_streaming_malformed_output_rejected_with_502"""
    answer = streamed(b"bare words")
    assert (answer.status, answer.text) == (502, '{"message": "Internal server error"}')
