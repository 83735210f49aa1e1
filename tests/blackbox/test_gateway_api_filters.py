"""Mirrors, CORS, a backend's own filters, and matches by expression."""

import queue
import random
import socket

import pytest

from gateway_peers import CHUNKED, chunk, read_chunk, read_chunks, read_head, whole_body
from gateways import cors, mirror, new_prefix, rule, service, setting, site, to
from harness import eventually, free_port

SHOP = {"Origin": "https://shop.test"}
PREFLIGHT = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "x-a, x-b"}


def test_each_mirror_gets_the_request_as_the_backend_does(serve, backend):
    origin, shadows = backend(), {name: backend(lambda handler: handler.reply(500)) for name in ("a", "b", "never")}
    filters = [mirror("a"), mirror("b"), mirror("never", percent=0), new_prefix("/new"), setting({"X-Tenant": "shop"})]
    front = site(serve, origin, rule("/old", *filters), more=[service(it, name) for name, it in shadows.items()])
    body = random.randbytes(200_000)
    assert front.request("PUT", "/old/a?b=1", body=body).text == "ok"
    for server in (origin, shadows["a"], shadows["b"]):
        [call] = eventually(lambda server=server: server.calls)
        assert (call.method, call.target, call.headers["X-Tenant"], call.body) == ("PUT", "/new/a?b=1", "shop", body)
    assert shadows["never"].calls == []


def test_a_streaming_body_is_copied_as_it_comes_with_its_trailers(serve, backend):
    seen = queue.SimpleQueue()

    def shadow(handler):
        seen.put(read_chunk(handler.rfile))
        rest, trailers = read_chunks(handler.rfile)
        seen.put((rest, trailers["X-Sum"]))
        return "ignored"

    front = site(serve, backend(whole_body), rule("/", mirror("shadow")), more=[service(backend(shadow), "shadow")])
    with front.begin("POST /", CHUNKED, chunk(b"first")) as (client, answer):
        assert seen.get(timeout=30) == b"first"
        client.sendall(chunk(b"last") + b"0\r\nX-Sum: 7\r\n\r\n")
        assert (read_head(answer)[0], answer.read(9), seen.get(timeout=30)) == (200, b"firstlast", (b"last", "7"))


def test_a_dead_or_stalled_mirror_holds_nothing_up(serve, backend):
    with socket.create_server(("127.0.0.1", 0)) as stalled:
        shadows = [service(free_port(), "dead"), service(stalled.getsockname()[1], "stalled")]
        mirrored = rule("/", mirror("dead"), mirror("stalled"))
        front = site(serve, backend(lambda handler: str(len(handler.call.body))), mirrored, more=shadows)
        for size in (0, 10, 32 << 20, 10):
            with front.begin("POST /", {"Content-Length": size}, bytes(size)) as (_, answer):
                assert (read_head(answer)[0], int(answer.read(len(str(size))))) == (200, size)


def test_a_request_is_mirrored_though_its_backend_is_down(serve, backend):
    shadow = backend()
    front = site(serve, free_port(), rule("/", mirror("shadow")), more=[service(shadow, "shadow")])
    assert front.get("/a").status == 502
    assert eventually(lambda: shadow.calls)[0].path == "/a"


def granted(answer):
    prefix = "access-control-"
    return {k.lower().removeprefix(prefix): v for k, v in answer.headers.items() if k.lower().startswith(prefix)}


def test_a_preflight_is_answered_by_the_gateway_and_another_options_by_the_backend(serve, backend):
    origin = backend()
    policy = cors(allowOrigins=["https://shop.test"], allowMethods=["GET", "PUT"], allowHeaders=["x-a"], maxAge=60)
    front = site(serve, origin, rule("/", policy))
    answer = front.request("OPTIONS", "/", SHOP | PREFLIGHT)
    assert (answer.status, granted(answer)) == (
        204,
        {"allow-origin": "https://shop.test", "allow-methods": "GET, PUT", "allow-headers": "x-a", "max-age": "60"},
    )
    assert granted(front.request("OPTIONS", "/", {"Origin": "https://other.test"} | PREFLIGHT)) == {}
    assert origin.calls == []
    assert [front.request("OPTIONS", "/", headers).text for headers in (SHOP, PREFLIGHT)] == ["ok", "ok"]


def test_with_credentials_no_wildcard_is_sent(serve, backend):
    lists = dict.fromkeys(["allowOrigins", "allowMethods", "allowHeaders", "exposeHeaders"], ["*"])
    front = site(serve, backend(), rule("/", cors(**lists, allowCredentials=True)))
    assert granted(front.request("OPTIONS", "/", SHOP | PREFLIGHT)) == {
        "allow-origin": "https://shop.test",
        "allow-credentials": "true",
        "allow-methods": "PUT",
        "allow-headers": "x-a, x-b",
        "max-age": "5",
    }


def test_an_origin_must_match_in_scheme_host_and_port(serve, backend):
    front = site(serve, backend(), rule("/", cors(allowOrigins=["https://*.shop.test", "http://Plain.test:80"])))
    allowed = ["https://a.shop.test", "https://a.b.shop.test", "http://plain.test"]
    others = ["https://shop.test", "https://evilshop.test", "https://a.shop.test.evil.test", "http://a.shop.test"]
    others += ["https://a.shop.test:8443", "https://evil.test/.shop.test", "http://plain.test:81", "null"]
    assert [each for each in allowed + others if granted(front.get("/", {"Origin": each}))] == allowed


def test_the_policy_overrules_the_backend_and_covers_the_gateways_errors(serve, backend):
    lax = backend(lambda handler: handler.reply(headers={"Access-Control-Allow-Origin": "*", "Vary": "Accept"}))
    policy = cors(allowOrigins=["https://shop.test"], exposeHeaders=["x-a"])
    front = site(serve, lax, rule("/", policy), rule("/none", policy, backends=[]))
    for answer in (front.get("/", SHOP), front.get("/none", SHOP)):
        assert granted(answer) == {"allow-origin": "https://shop.test", "expose-headers": "x-a"}
    for answer in (front.get("/", {"Origin": "https://other.test"}), front.get()):
        assert (granted(answer), answer.headers.get_all("Vary")) == ({}, ["Accept", "Origin"])


def test_a_backends_filters_follow_the_rules_and_apply_to_its_share_alone(serve, backend):
    plain, special = backend(lambda handler: "plain"), backend(lambda handler: "special")
    own = [setting({"X-Lane": "special"}), setting({"X-Own": "1"}, "Response"), new_prefix("/v2")]
    shared = [setting({"X-Lane": "usual", "X-Tenant": "shop"}), setting({"X-Shared": "1"}, "Response")]
    both = rule("/a", *shared, backends=["site", to("special", *own)])
    front = site(serve, plain, both, more=[service(special, "special")])
    answers = [front.get("/a/b") for _ in range(60)]
    assert {(each.text, each.headers["X-Shared"], each.headers["X-Own"]) for each in answers} == {
        ("plain", "1", None),
        ("special", "1", "1"),
    }
    for server, expected in [(plain, ("/a/b", "usual", "shop")), (special, ("/v2/b", "special", "shop"))]:
        assert {(call.path, call.headers["X-Lane"], call.headers["X-Tenant"]) for call in server.calls} == {expected}


def expression(value, **more):
    return {"type": "RegularExpression", "value": value, **more}


@pytest.fixture
def chosen(serve, backend):
    """Serves a rule for each match. Gives a function that names the one that takes a request."""

    def start(**matches):
        rules = [rule(match, setting({"X-Rule": name}, "Response")) for name, match in matches.items()]
        front = site(serve, backend(), *rules)
        return lambda target, headers=None: front.get(target, headers).headers["X-Rule"]

    return start


def test_an_expression_matches_the_whole_path_between_exact_and_prefix(chosen):
    ask = chosen(
        prefix="/pets/12",
        short={"path": expression(r"/pets/\d+|/x")},
        long={"path": expression(r"/pets/[0-9][0-9][0-9]")},
        exact={"path": {"type": "Exact", "value": "/pets/1"}},
    )
    expected = {"/pets/1": "exact", "/pets/12": "short", "/pets/123": "long", "/pets/12/a": "prefix", "/x?y": "short"}
    expected |= dict.fromkeys(["/pets/1a", "/a/pets/1", "/a/x", "/PETS/2"])
    assert {target: ask(target) for target in expected} == expected


def test_expressions_match_whole_headers_and_decoded_parameters(chosen):
    ask = chosen(
        header={"headers": [expression(r"v\d(,beta)?", name="X-Version")]},
        query={"queryParams": [expression("a b+", name="q")]},
    )
    values = ["v1", ["v1", "beta"], "v12", ["v1", "v2"], "V1"]
    assert [ask("/", {"x-version": value}) for value in values] == ["header", "header", None, None, None]
    assert [ask(f"/?{query}") for query in ("q=a%20bb", "q=a+b&q=x", "q=a+bc", "Q=a+b")] == [
        "query",
        "query",
        None,
        None,
    ]
