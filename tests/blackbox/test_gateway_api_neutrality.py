"""An HTTPRoute passes a request and its answer on as they are."""

import random
from contextlib import closing

import httpx
import pytest

from gateway_peers import Http2, read_head
from gateways import rule, service, setting, site
from harness import Handler, free_port, send

MIB = 1024 * 1024


def names(headers):
    return {name.lower() for name in headers}


def test_only_the_documented_headers_are_added(serve, backend):
    origin = backend(lambda handler: handler.reply(headers={"Server": "shop", "WWW-Authenticate": "Basic"}))
    sent = {"Host": "Shop.test:81", "Authorization": "Basic eA==", "X-Amz-Date": "1", "X-Twice": ["a", "b"]}
    answer = site(serve, origin).get("/", sent)
    assert names(origin.last.headers) == names(sent) | {"x-forwarded-for", "x-forwarded-proto", "cdn-loop"}
    assert [origin.last.headers.get_all(name) for name in ("Host", "X-Twice", "CDN-Loop")] == [
        ["Shop.test:81"],
        ["a", "b"],
        ["portico"],
    ]
    assert names(answer.headers) - {"date"} == {"content-type", "content-length", "server", "www-authenticate"}
    assert (answer.headers["Server"], answer.headers["WWW-Authenticate"]) == ("shop", "Basic")


def test_the_gateways_own_answers_are_plain_text(serve, backend):
    rules = [rule("/up"), rule("/down", backends=["down"]), rule("/none", backends=[])]
    front = site(serve, backend(), *rules, more=[service(free_port(), "down")])
    for target, status in [("/other", 404), ("/down", 502), ("/none", 500), ("/up/../x", 400)]:
        answer = front.get(target)
        assert (answer.status, answer.headers.get_content_type()) == (status, "text/plain")
        assert names(answer.headers) <= {"content-type", "content-length", "date", "connection"}


def test_a_head_is_limited_by_the_flag_alone(serve, backend):
    front = site(serve, backend(), flags=["--max-head-bytes", 65536])
    assert front.statuses(["/" + "a" * 30_000]) + front.statuses(["/"], {"Cookie": "a" * 30_000}) == [200, 200]
    answer = front.get("/", {"Cookie": "a" * 70_000})
    assert (answer.status, [name for name in names(answer.headers) if "amz" in name]) == (431, [])


def test_any_method_passes_and_none_is_overridden(serve, backend):
    methods = ["GET", "POST", "DELETE", "OPTIONS", "TRACE", "PROPFIND", "QUERY", "PURGE"]
    origin = backend()
    origin.RequestHandlerClass = type("AnyMethod", (Handler,), {f"do_{name}": Handler.serve for name in methods})
    front = site(serve, origin)
    for method in methods:
        assert front.request(method, "/", {"X-HTTP-Method-Override": "PUT"}, b"body").status == 200
        assert (origin.last.method, origin.last.body) == (method, b"body")


def test_targets_pass_as_they_were_sent(serve, backend):
    origin = backend()
    front = site(serve, origin)
    paths = ["/a%2Fb%2fc", "//a//b/", "/a;v=1", "/%41%25", "/100%", "/a|b", "/ping", "/sping", "/.well-known/a..b"]
    targets = [*paths, "/a?", "/a?b=1&a=2&b=3;c", "/a?q=%zz+{x}|&&=", "/a?to=/../b"]
    assert front.statuses(targets) == [200] * len(targets)
    assert [call.target for call in origin.calls] == targets


@pytest.mark.parametrize("http2", [False, True], ids=["HTTP/1", "HTTP/2"])
def test_bodies_over_ten_megabytes_pass_both_ways(serve, backend, http2):
    body = random.randbytes(24 * MIB)
    front = site(serve, backend(lambda handler: handler.call.body), flags=["--max-buffered-bytes", 11 * MIB])
    with httpx.Client(http1=not http2, http2=http2, trust_env=False, timeout=60) as client:
        answer = client.post(front.url, content=body)
    assert (answer.status_code, answer.headers["Content-Length"], answer.content == body) == (200, str(24 * MIB), True)


def test_an_encoded_body_is_left_alone(serve, backend):
    origin = backend(lambda handler: handler.reply(body=b"not gzip", headers={"Content-Encoding": "gzip"}))
    answer = site(serve, origin).request("POST", "/", {"Content-Encoding": "gzip", "Accept-Encoding": "br"}, b"\xff")
    assert (origin.last.body, origin.last.headers["Accept-Encoding"]) == (b"\xff", "br")
    assert (answer.body, answer.headers["Content-Encoding"]) == (b"not gzip", "gzip")


BODILESS = {
    "/head": "200 OK\r\nContent-Length: 1234",
    "/head-chunked": "200 OK\r\nTransfer-Encoding: chunked",
    "/204": "204 No Content",
    "/304": "304 Not Modified\r\nContent-Length: 1234",
}


def bodiless(handler):
    handler.wfile.write(f"HTTP/1.1 {BODILESS[handler.path]}\r\nETag: x\r\n\r\n".encode())


def test_answers_without_a_body_leave_both_connections_usable(serve, backend):
    origin = backend(bodiless)
    with closing(site(serve, origin).connect()) as connection:
        answers = [send(connection, "HEAD" if "head" in path else "GET", path) for path in [*BODILESS, "/204"]]
    assert [(each.status, each.headers["ETag"]) for each in answers] == [(n, "x") for n in (200, 200, 204, 304, 204)]
    assert [each.headers["Content-Length"] for each in answers[:3]] == ["1234", None, None]
    assert answers[3].headers["Content-Length"] in ("1234", None)
    assert len({call.client_port for call in origin.calls}) == 1


def test_answers_without_a_body_end_an_http2_stream(serve, backend):
    front = site(serve, backend(bodiless))
    with httpx.Client(http1=False, http2=True, trust_env=False, timeout=30) as client:
        answers = [client.request("HEAD" if "head" in path else "GET", front.url + path) for path in BODILESS]
    assert [(each.status_code, each.content) for each in answers] == [(200, b""), (200, b""), (204, b""), (304, b"")]
    assert answers[0].headers["Content-Length"] == "1234"


def test_early_hints_do_not_take_the_place_of_the_answer(serve, backend):
    def hinting(handler):
        handler.wfile.write(b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n")
        return "page"

    with site(serve, backend(hinting)).begin("GET /") as (_, answer):
        status = read_head(answer)[0]
        assert (read_head(answer)[0] if status == 103 else status, answer.read(4)) == (200, b"page")


def test_a_client_that_waits_to_send_is_told_to_continue(serve, backend):
    front = site(serve, backend(lambda handler: handler.call.body))
    with front.begin("PUT /", {"Expect": "100-continue", "Content-Length": 4}) as (client, answer):
        assert read_head(answer)[0] == 100
        client.sendall(b"body")
        assert (read_head(answer)[0], answer.read(4)) == (200, b"body")


def test_cookies_keep_their_lines_and_http2s_crumbs_are_joined(serve, backend):
    origin = backend(lambda handler: handler.reply(headers={"Set-Cookie": "a=1", "set-cookie": "b=2"}))
    front = site(serve, origin)
    assert front.get().headers.get_all("Set-Cookie") == ["a=1", "b=2"]
    with closing(Http2(front.port, "GET", "/", {"cookie": "a=1", "Cookie": "b=2"})) as request:
        request.end()
        request.read()
    assert (origin.last.headers.get_all("Cookie"), origin.last.headers["Host"]) == (["a=1; b=2"], "gateway.test")


def test_connection_removes_a_clients_header_and_not_a_filters(serve, backend):
    origin = backend()
    front = site(serve, origin, rule("/", setting({"X-Tenant": "shop"})))
    named = "X-Own, X-Tenant, Host, X-Forwarded-For, X-Forwarded-Proto, CDN-Loop"
    front.get("/", {"Connection": named, "X-Own": "1", "X-Tenant": "bank", "Keep-Alive": "timeout=5"})
    assert {name.lower(): value for name, value in origin.last.headers.items()} == {
        "host": "gateway.test",
        "x-tenant": "shop",
        "x-forwarded-for": "127.0.0.1",
        "x-forwarded-proto": "http",
        "cdn-loop": "portico",
    }


def test_connection_cannot_remove_a_bodys_length(serve, backend):
    origin = backend(lambda handler: handler.call.body)
    inner = b"GET /smuggled HTTP/1.1\r\nHost: gateway.test\r\n\r\n"
    assert site(serve, origin).request("POST", "/", {"Connection": "Content-Length"}, inner).body == inner
    assert [call.path for call in origin.calls] == ["/"]


def test_a_backends_hop_by_hop_headers_stay_on_its_hop(serve, backend):
    own = {"Connection": "X-Hop", "X-Hop": "1", "Keep-Alive": "timeout=5", "Upgrade": "h2"}
    answer = site(serve, backend(lambda handler: handler.reply(headers=own))).get()
    assert names(answer.headers) & names(own) == set()


@pytest.mark.parametrize(("flags", "scheme"), [([], "http"), (["--trusted-proxies", "127.0.0.0/8"], "https")])
def test_the_peer_joins_the_chain_and_only_a_trusted_one_names_the_scheme(serve, backend, flags, scheme):
    origin = backend()
    claims = {"X-Forwarded-For": ["192.0.2.1", "192.0.2.2"], "X-Forwarded-Proto": "https"}
    site(serve, origin, flags=flags).get("/", claims)
    assert [origin.last.headers.get_all(name) for name in claims] == [["192.0.2.1, 192.0.2.2, 127.0.0.1"], [scheme]]


@pytest.mark.parametrize("name", ["Client-Cert", "Client-Cert-Chain"])
def test_a_client_cannot_state_its_own_certificate(serve, backend, name):
    """RFC 9440 has a proxy remove both headers."""
    origin = backend()
    assert site(serve, origin).get("/", {name: [":YQ==:", ":Yg==:"]}).status == 200
    assert name not in origin.last.headers


def test_the_installations_throttle_does_not_apply(serve, backend):
    front = site(serve, backend(), flags=["--rate-limit", 0.001, "--burst-limit", 1])
    assert front.statuses(["/"] * 5) == [200] * 5
