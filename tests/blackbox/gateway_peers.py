"""Clients and backends for a Gateway, in the protocols that the harness does not speak."""

import http.client
import queue
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import grpc
import h2.config
import h2.connection
import h2.events
from websockets.exceptions import ConnectionClosed
from websockets.sync import client as web_socket_client
from websockets.sync import server as web_socket_server

from harness import send

CHUNKED = {"Transfer-Encoding": "chunked"}


def chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


def read_chunk(stream):
    """Empty for the last, which its trailers follow."""
    size = int(stream.readline().split(b";")[0], 16)
    return stream.read(size + 2)[:-2] if size else b""


def read_chunks(stream):
    """The rest of a chunked body, and its trailers."""
    return b"".join(iter(lambda: read_chunk(stream), b"")), http.client.parse_headers(stream)


def read_head(stream):
    return int(stream.readline().split()[1]), http.client.parse_headers(stream)


def whole_body(handler):
    return read_chunks(handler.rfile)[0] if handler.headers["Transfer-Encoding"] else handler.call.body


class Http2:
    """One request on a connection of its own, a frame at a time."""

    def __init__(self, port, method, path, headers=None):
        self.socket = socket.create_connection(("127.0.0.1", port), 30)
        self.state = h2.connection.H2Connection(h2.config.H2Configuration(header_encoding="utf-8"))
        self.headers, self.body, self.trailers, self.outcome = {}, b"", {}, None
        self.state.initiate_connection()
        head = {":method": method, ":scheme": "http", ":authority": "gateway.test", ":path": path, **(headers or {})}
        self.state.send_headers(1, list(head.items()))
        self._flush()

    def _flush(self):
        self.socket.sendall(self.state.data_to_send())

    def send(self, data):
        self.state.send_data(1, data)
        self._flush()

    def end(self, trailers=None):
        if trailers:
            self.state.send_headers(1, list(trailers.items()), end_stream=True)
        else:
            self.state.end_stream(1)
        self._flush()

    def read(self, is_enough=lambda: False):
        while not (self.outcome or is_enough()):
            received = self.socket.recv(65536)
            assert received, "the connection was closed"
            for event in self.state.receive_data(received):
                match event:
                    case h2.events.ResponseReceived():
                        self.headers = dict(event.headers)
                    case h2.events.DataReceived():
                        self.body += event.data
                    case h2.events.TrailersReceived():
                        self.trailers = dict(event.headers)
                    case h2.events.StreamEnded():
                        self.outcome = "ended"
                    case h2.events.StreamReset():
                        self.outcome = self.outcome or "reset"
            self._flush()
        return self

    def close(self):
        self.socket.close()


class GrpcServer:
    """The service `test.Echo`, whose messages are plain bytes."""

    def __init__(self, cleanup, name=b""):
        self.name, self.metadata, self.ended = name, [], threading.Event()
        methods = {
            "Say": grpc.unary_unary_rpc_method_handler(self.say),
            "Fail": grpc.unary_unary_rpc_method_handler(self.fail),
            "Spell": grpc.unary_stream_rpc_method_handler(lambda word, _: (bytes([letter]) for letter in word)),
            "Chat": grpc.stream_stream_rpc_method_handler(self.chat),
        }
        handlers = [grpc.method_handlers_generic_handler("test.Echo", methods)]
        self.server = grpc.server(ThreadPoolExecutor(200), handlers, options=[("grpc.max_receive_message_length", -1)])
        self.server_port = self.server.add_insecure_port("127.0.0.1:0")
        self.server.start()
        cleanup(self.server.stop, 0)

    def say(self, message, context):
        self.metadata.append(dict(context.invocation_metadata()))
        context.send_initial_metadata([("x-first", "1")])
        context.set_trailing_metadata([("x-last", "2"), ("x-last-bin", b"\0\xff")])
        return self.name + message

    def fail(self, message, context):
        if message == b"late":
            context.send_initial_metadata([("x-first", "1")])
        context.set_trailing_metadata([("x-why", "sold out")])
        context.abort(grpc.StatusCode.FAILED_PRECONDITION, "no kettles: 100% gone")

    def chat(self, messages, context):
        context.add_callback(self.ended.set)
        for message in messages:
            yield self.name + message


class GrpcClient:
    def __init__(self, cleanup, port, host="gateway.test"):
        options = {"default_authority": host, "enable_http_proxy": 0, "enable_retries": 0}
        options |= {"max_receive_message_length": -1, "use_local_subchannel_pool": 1}
        self.channel = grpc.insecure_channel(f"127.0.0.1:{port}", [(f"grpc.{k}", v) for k, v in options.items()])
        self.cleanup = cleanup
        cleanup(self.channel.close)

    def call(self, message=b"hi", method="/test.Echo/Say", headers=None):
        """The call, once it is over."""
        metadata = [(name.lower(), value) for name, value in (headers or {}).items()]
        call = self.channel.unary_unary(method).future(message, timeout=30, metadata=metadata)
        call.exception()
        return call

    def code(self, method="/test.Echo/Say", headers=None):
        return self.call(method=method, headers=headers).code().name

    def chat(self, headers=None):
        chat = Chat(self.channel, headers)
        self.cleanup(chat.outbox.put, None)
        return chat


class Chat:
    """A stream in both directions."""

    def __init__(self, channel, headers):
        self.outbox, method = queue.SimpleQueue(), channel.stream_stream("/test.Echo/Chat")
        self.call = method(iter(self.outbox.get, None), timeout=60, metadata=list((headers or {}).items()))

    def ask(self, message):
        self.outbox.put(message)
        return next(self.call)

    def end(self):
        self.outbox.put(None)
        return self.call.code().name


def web_socket_echo(cleanup):
    """Gives the port of a server that sends each message back."""

    def echo(connection):
        with suppress(ConnectionClosed):
            for message in connection:
                connection.close(4001, "as asked") if message == "close" else connection.send(message)

    def first_offered(_, offered):
        return offered[0] if offered else None

    server = web_socket_server.serve(echo, "127.0.0.1", 0, max_size=None, select_subprotocol=first_offered)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    cleanup(server.shutdown)
    return server.socket.getsockname()[1]


def web_socket(port, target="/", **options):
    url = f"{'wss' if 'ssl' in options else 'ws'}://127.0.0.1:{port}{target}"
    return web_socket_client.connect(url, proxy=None, open_timeout=30, close_timeout=1, max_size=None, **options)


def echoed(client, message):
    client.send(message)
    return client.recv(30)


def tls_context(authority, identity=None):
    context = ssl.create_default_context(cafile=authority.file)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if identity:
        context.load_cert_chain(identity.file, identity.key_file)
    return context


def tls_connection(port, name, authority, identity=None):
    connection, plain = http.client.HTTPConnection("127.0.0.1", port), socket.create_connection(("127.0.0.1", port), 30)
    connection.sock = tls_context(authority, identity).wrap_socket(plain, server_hostname=name)
    return connection


def tls_status(port, name, authority, identity=None, target="/", headers=None):
    """None if the handshake fails, which in TLS 1.3 a client may learn only when it reads."""
    with suppress(ssl.SSLError, ConnectionError), closing(tls_connection(port, name, authority, identity)) as link:
        return send(link, "GET", target, {"Host": name, **(headers or {})}).status
