"""A client of the config stream that is not a data plane pod. Field numbers are those of stream.proto."""

import contextlib
import queue

import grpc
from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet


def field(number, payload):
    """A length-delimited field."""
    length, size = b"", len(payload)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([number << 3 | 2]) + length + bytes([size]) + payload


def values(message, number):
    return [found.data for found in UnknownFieldSet(Empty.FromString(message)) if found.field_number == number]


HELLO, EMPTY_ACK, SUBSCRIBE = field(1, field(1, b"stand-in")), field(2, b""), field(3, b"")
NONCE_1_AND_SERVING = bytes([1 << 3, 1, 5 << 3, 1])


def token(namespace, account, audience="portico.dev/config"):
    flags = [f"--audience={audience}"] if audience else []
    return namespace.kubectl("create", "token", account, *flags).stdout.strip()


@contextlib.contextmanager
def stream(gateway, address, bearer):
    """A subscribed stream: the queue of its requests, and its deltas."""
    roots = grpc.ssl_channel_credentials(gateway.get("configmap/portico-control")["data"]["ca.crt"].encode())
    options = [
        ("grpc.ssl_target_name_override", "portico-operator.portico.svc"),
        ("grpc.enable_http_proxy", 0),
        ("grpc.max_receive_message_length", -1),
    ]
    requests = queue.Queue()
    for request in [HELLO, EMPTY_ACK, SUBSCRIBE]:
        requests.put(request)
    with grpc.secure_channel(f"{address[0]}:{address[1]}", roots, options) as channel:
        watch = channel.stream_stream("/portico.v1.ConfigService/Watch")
        metadata = [("authorization", f"Bearer {bearer}")] if bearer else []
        try:
            yield requests, watch(iter(requests.get, None), metadata=metadata, timeout=600)
        finally:
            requests.put(None)


def ask_for_config(gateway, address, bearer):
    with stream(gateway, address, bearer) as (_, deltas):
        try:
            return "config" if values(next(deltas), 2) else "nothing"
        except grpc.RpcError as error:
            return error.code().name


@contextlib.contextmanager
def rejecting(gateway, address, rejected, reason):
    """A connected pod that has accepted every part but one."""
    with stream(gateway, address, token(gateway, "portico-dataplane")) as (requests, deltas):
        ack = NONCE_1_AND_SERVING
        for delta in deltas:
            for part in values(delta, 2):
                name = values(part, 1)[0]
                entry = field(1, name) + bytes([2 << 3 | 1]) + values(part, 2)[0].to_bytes(8, "little")
                ack += field(2, entry + field(3, reason.encode())) if name == rejected.encode() else field(3, entry)
            if not values(delta, 4):
                break
        requests.put(field(2, ack))
        yield
