"""The example's web site and gRPC service, and a client for the latter. Messages are plain text, so it needs no protoc."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import grpc

PAGE = b"<h1>The shop</h1>\n"


class Site(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.send_header("Content-Length", str(len(PAGE)))
        self.end_headers()
        self.wfile.write(PAGE)


def serve(site_port: int, stock_port: int) -> None:
    count: grpc.RpcMethodHandler[bytes, bytes] = grpc.unary_unary_rpc_method_handler(lambda item, _: b"7 of " + item)
    stock = grpc.server(ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler("shop.Stock", {"Count": count})])
    stock.add_insecure_port(f"127.0.0.1:{stock_port}")
    stock.start()
    ThreadingHTTPServer(("127.0.0.1", site_port), Site).serve_forever()


def count(address: str, item: str, key: str | None) -> str:
    with grpc.insecure_channel(address, [("grpc.default_authority", "shop.localhost")]) as channel:
        try:
            call: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary("/shop.Stock/Count")
            return str(call(item.encode(), metadata=(("x-api-key", key),) if key else ()), "utf-8")
        except grpc.RpcError as error:
            return str(error.code().name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    serving, counting = commands.add_parser("serve"), commands.add_parser("count")
    serving.add_argument("--ports", type=int, nargs=2, default=[8001, 8002])
    counting.add_argument("address")
    counting.add_argument("item")
    counting.add_argument("--key")
    args = parser.parse_args()
    if args.command == "serve":
        serve(*args.ports)
    else:
        print(count(args.address, args.item, args.key))
