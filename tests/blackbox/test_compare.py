"""`portico compare`, on pairs of real gateways and of scripted servers."""

import copy
import json
import time
from itertools import count

import pytest

import pki
from commands import run, write
from harness import environment, free_port
from manifests import api, aws_keys, mock, proxy, resource, route
from test_tokens import bearer, login, mint

KEY = "compare-key-0123456789abcdef"
ALL = ["--methods", "GET,HEAD,OPTIONS,POST"]
JSON = "application/json"
VARYING = '{"id": "$context.requestId", "at": $context.requestTimeEpoch, "note": "seen at $context.requestTime on $context.domainName", "items": [{"price": 12}]}'


def shop(origin):
    """Its objects, by a short name."""
    hours = mock("open")
    hours["integrationResponses"][0]["responseParameters"] = {"method.response.header.Cache-Control": "'max-age=5'"}
    checked = {"requestValidator": {"validateRequestBody": True, "validateRequestParameters": True}}
    schema = {"type": "object", "required": ["book"], "properties": {"book": {"type": "integer", "minimum": 7}}}
    members = {
        "hours": route(
            "GET /hours",
            hours,
            methodResponses={"200": {"responseParameters": {"method.response.header.Cache-Control": False}}},
        ),
        "order": route("GET /orders/{id}", mock(VARYING), authorizerRef={"name": "login"}),
        "books": route("GET /books", mock(), apiKeyRequired=True),
        "search": route(
            "GET /search", proxy(f"{origin}/find"), requestParameters={"method.request.querystring.q": True}, **checked
        ),
        "buy": route("POST /orders", mock("bought"), requestModels={JSON: "Order"}, **checked),
        "model": resource("Model", "order", name="Order", schema=schema),
        "login": login(),
    }
    cors = {"allowOrigins": ["https://shop.test"], "allowMethods": ["GET", "POST"]}
    return dict(zip(["api", "stage", *members], api(*members.values(), corsConfiguration=cors), strict=True))


@pytest.fixture
def compare(portico):
    def start(a, b, *more, status=0, env=None):
        result = run(
            portico, "compare", a, b, *more, "--rate", 1000, "-o", "json", status=status, env=environment(**env or {})
        )
        return json.loads(result.stdout)

    return start


def places(report):
    findings = ((name, it) for name, route in report["routes"].items() for it in route["different"])
    return {(name, finding["case"], it["place"]) for name, finding in findings for it in finding["differences"]}


@pytest.fixture
def pair(serve, backend):
    """Serves the shop twice, once with a change. Gives the arguments that compare them."""

    def start(change=lambda objects: None):
        objects = shop(backend(lambda handler: {"path": handler.call.path}).url)
        changed = copy.deepcopy(objects)
        change({name: it["spec"] for name, it in changed.items()})
        a, b = (serve(*it.values(), flags=["--api-key", KEY]) for it in (objects, changed))
        token = f"Authorization: {bearer(mint())['Authorization']}"
        return f"{a.url}/prod", f"http://localhost:{b.port}/prod", a.manifests, "--api-key", KEY, "--header", token

    return start


def test_two_gateways_on_one_definition_do_not_differ_though_ids_and_times_do(compare, pair):
    report = compare(*pair(), *ALL)
    assert (report["different"], report["compared"]) == (0, 23)
    assert set(report["routes"]) == {
        "GET /hours",
        "GET /orders/{id}",
        "GET /books",
        "GET /search",
        "POST /orders",
        "(no route)",
    }
    assert not any(route["refused"] or route["notSent"] for route in report["routes"].values())


def answer(spec):
    return spec["integration"]["integrationResponses"][0]


def retemplate(old, new):
    return lambda it: answer(it["order"]).update(responseTemplates={JSON: VARYING.replace(old, new)})


GOOD, ORDER = "a good request", "GET /orders/{id}"
PLANTED = {
    "dropped authorizer": (lambda it: it["order"].pop("authorizerRef"), ORDER, "no credentials", "status"),
    "added authorizer": (
        lambda it: it["hours"].update(authorizerRef={"name": "login"}),
        "GET /hours",
        "no credentials",
        "status",
    ),
    "other audience": (lambda it: it["login"]["jwtConfiguration"].update(audience=["other"]), ORDER, GOOD, "status"),
    "dropped key": (lambda it: it["books"].pop("apiKeyRequired"), "GET /books", "no key", "status"),
    "changed value": (retemplate("12", "13"), ORDER, GOOD, "body.items[0].price"),
    "changed type": (retemplate("12", '"12"'), ORDER, GOOD, "body.items[0].price"),
    "word beside a time": (retemplate("seen at", "lost at"), ORDER, GOOD, "body.note"),
    "lost id": (retemplate('"id"', '"ID"'), ORDER, GOOD, "body.id"),
    "CORS origin": (
        lambda it: it["api"]["corsConfiguration"].update(allowOrigins=["https://b.test"]),
        "GET /hours",
        GOOD,
        "headers.access-control-allow-origin",
    ),
    "CORS methods": (
        lambda it: it["api"]["corsConfiguration"].update(allowMethods=["GET", "POST", "PUT"]),
        "POST /orders",
        "a preflight for POST",
        "headers.access-control-allow-methods",
    ),
    "lost header": (
        lambda it: answer(it["hours"]).pop("responseParameters"),
        "GET /hours",
        GOOD,
        "headers.cache-control",
    ),
    "other status": (lambda it: answer(it["buy"]).update(statusCode=201), "POST /orders", GOOD, "status"),
    "optional parameter": (lambda it: it["search"].pop("requestParameters"), "GET /search", "no parameter q", "status"),
    "laxer model": (lambda it: it["model"]["schema"].pop("required"), "POST /orders", "an empty object", "status"),
    "no validator": (lambda it: it["buy"].pop("requestValidator"), "POST /orders", "a body that is not JSON", "status"),
    "backend's path": (
        lambda it: it["search"]["integration"].update(uri=it["search"]["integration"]["uri"] + "/x"),
        "GET /search",
        GOOD,
        "body.path",
    ),
    "moved route": (lambda it: it["hours"].update(path="/times"), "GET /hours", GOOD, "status"),
    "gateway response": (
        lambda it: it["api"].update(
            gatewayResponses={"UNAUTHORIZED": {"responseTemplates": {JSON: '{"message": "No"}'}}}
        ),
        ORDER,
        "wrong credentials",
        "body.message",
    ),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_difference_is_found(compare, pair, name):
    change, *expected = PLANTED[name]
    assert tuple(expected) in places(compare(*pair(change), *ALL, status=1))


def test_the_summary_is_by_route_and_says_what_was_not_tested(portico, pair):
    a, b, definition, *_ = pair(PLANTED["lost header"][0])
    text = run(portico, "compare", a, b, definition, "--rate", 1000, status=1, env=environment()).stdout
    for line in [
        "DIFFERS  GET /hours  (1 of 3 alike)",
        "    a good request: GET /hours",
        '        headers.cache-control: A has "max-age=5", B has nothing',
        "refused  GET /books  (5 of 5 alike)",
        "same     POST /orders  (1 of 1 alike, 5 not sent)",
    ]:
        assert line in text.splitlines(), text


def har(folder, *requests):
    entries = [{"request": {"method": "GET", "url": it} if isinstance(it, str) else it} for it in requests]
    return write(folder, "session.har", json.dumps({"log": {"entries": entries}}))


def named(**headers):
    return [{"name": name.replace("_", "-"), "value": value} for name, value in headers.items()]


def test_only_safe_requests_are_sent_and_only_to_the_two_urls(compare, backend, tmp_path):
    elsewhere = backend()
    a, b = (backend(lambda handler: handler.reply(302, headers={"Location": elsewhere.url})) for _ in "ab")
    post = {"method": "POST", "url": f"{elsewhere.url}/v1/pets", "postData": {"mimeType": JSON, "text": '{"a": 1}'}}
    recording = har(
        tmp_path,
        {
            "method": "GET",
            "url": f"{elsewhere.url}/v1/pets/7?x=1",
            "headers": [*named(Host="bank.test", X_Own="kept"), {"name": ":path", "value": "/"}],
        },
        {"method": "GET", "url": f"{elsewhere.url}/v1/pets", "headers": named(X_HTTP_Method_Override="delete")},
        {"method": "GET", "url": "http://127.0.0.1:9/pixel", "headers": named(Cookie="theirs")},
        post,
    )
    arguments = [f"{a.url}/prod", f"{b.url}/live", recording, "--recorded-at", f"{elsewhere.url}/v1"]
    report = compare(*arguments)
    assert [(it.method, it.target, it.headers["X-Own"]) for it in a.calls + b.calls] == [
        ("GET", "/prod/pets/7?x=1", "kept"),
        ("GET", "/live/pets/7?x=1", "kept"),
    ]
    assert a.last.headers["Host"] == a.url.removeprefix("http://")
    assert {name: it["notSent"] for name, it in report["routes"].items()} == {
        "GET /pets/{id}": 0,
        "GET /pets": 1,
        "POST /pets": 1,
    }
    compare(*arguments, "--methods", "post")
    assert (b.last.method, b.last.json, b.last.headers["Content-Type"], elsewhere.calls) == ("POST", {"a": 1}, JSON, [])


RECORDS = [
    {"httpMethod": "GET", "path": "/old/pets/1", "stage": "old", "resourcePath": "/pets/{pet}", "queryString": "a=1"},
    {"httpMethod": "GET", "path": "/prod/owners"},
    {"httpMethod": "GET", "path": "/prod/owners"},
    {"httpMethod": "GET", "routeKey": "GET /hours", "path": "-"},
    {"httpMethod": "GET", "path": "/v1/toys/3", "stage": "prod", "resourcePath": "/toys/{id}"},
    {"httpMethod": "GET", "path": "/v1/files/a/b", "resourcePath": "/files/{path+}"},
    {"httpMethod": "GET", "path": "/prod/../admin"},
    {"httpMethod": "GET", "resourcePath": "/pets/{pet}"},
]
LINES = [json.dumps(it) for it in RECORDS]
LOGS = {
    "access.log": "\n".join(LINES),
    "exported.txt": "\r\n".join(f"2026-01-01T00:00:00.000Z {line}" for line in LINES) + "\r\n",
    "list.json": json.dumps(RECORDS, indent=1),
    "events.json": json.dumps({"events": [{"message": line} for line in LINES]}, indent=1),
}


@pytest.mark.parametrize("name", LOGS)
def test_an_access_log_is_replayed_below_each_base_url(compare, backend, tmp_path, name):
    a, b = backend(), backend()
    report = compare(f"{a.url}/prod", b.url, write(tmp_path, name, LOGS[name]))
    assert [call.target for call in b.calls] == ["/pets/1?a=1", "/owners", "/hours", "/toys/3", "/files/a/b"]
    assert report["routes"]["GET /pets/{pet}"]["compared"] == 1


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.har", '{"log":\n{"entries": [}}', "a.har:2"),
        ("a.har", '{"log": {"entries": [{"request": {"method": "GET"}}]}}', "entry 1 has no valid"),
        (
            "a.har",
            json.dumps({"log": {"entries": [{"request": {"url": f"http://{it}.invalid/"}} for it in "ab"]}}),
            "--recorded-at",
        ),
        ("a.log", f'{LINES[0]}\n{{"httpMethod": "G', "a.log:2"),
        ("a.log", "127.0.0.1 - GET /pets", "neither a HAR file nor"),
        ("a.log", '{"httpMethod": "GET", "path": "@b.invalid/"}', "does not begin with /"),
    ],
)
def test_a_bad_recording_is_refused_before_anything_is_sent(portico, backend, tmp_path, name, text, expected):
    a = backend()
    assert expected in run(portico, "compare", a.url, a.url, write(tmp_path, name, text), status=1).stderr
    assert a.calls == []


def test_each_side_has_its_own_headers_and_secrets_are_masked(portico, backend, tmp_path):
    def side(name):
        token = mint(sub=name)

        def script(handler):
            seen = {"echo": handler.headers["X-Pass"], "asked": handler.call.target, "side": name + "\x1b[2J\x9b"}
            held = {"user": {"password": f"hunter2{name}"}, "text": f"use token=abc123{name} or {token}"}
            handler.reply(body=seen | held, headers={"Set-Cookie": f"id=crumb{name}"})

        return backend(script)

    a, b = side("a"), side("b")
    recording = har(tmp_path, f"{a.url}/me?access_token=sesame-sesame")
    flags = ["--header", "X-Pass: overruled", "--header-a", "X-Pass: alpha-pass", "--header-b", "X-Pass: bravo-pass"]
    for output in ("text", "json"):
        text = run(
            portico, "compare", a.url, b.url, recording, *flags, "-o", output, status=1, env=environment()
        ).stdout
        assert [
            it for it in ("hunter2", "abc123", "crumb", "sesame", "-pass", "eyJ", "\x1b", "body.echo") if it in text
        ] == []
        assert all(it in text for it in ("body.user.password", "headers.set-cookie", "body.side"))
    assert (a.last.headers.get_all("X-Pass"), b.last.headers.get_all("X-Pass")) == (["alpha-pass"], ["bravo-pass"])


def test_each_side_signs_with_its_own_profile(compare, serve, tmp_path):
    def gateway(name):
        caller = resource(
            "Principal",
            "caller",
            secretRef={"name": "keys"},
            arn="arn:aws:iam::000000000000:user/ann",
            policies=[allow],
        )
        signed = route("GET /a/{id}", mock(), authorizationType="AWS_IAM")
        return serve(*api(signed), caller, aws_keys("keys", f"KEY{name}", f"secret-{name}"))

    allow = {"Statement": [{"Effect": "Allow", "Action": "execute-api:Invoke", "Resource": "*"}]}
    a, b = gateway("A"), gateway("B")
    profiles = "".join(
        f"[profile {it}]\naws_access_key_id = KEY{it}\naws_secret_access_key = secret-{it}\n" for it in "AB"
    )
    env = {"AWS_CONFIG_FILE": str(write(tmp_path, "config", profiles)), "HOME": str(tmp_path)}
    arguments = [f"{a.url}/prod", f"{b.url}/prod", a.manifests, "--param", "id=a b"]
    assert compare(*arguments, "--sigv4-a", "A", "--sigv4-b", "B", env=env)["routes"]["GET /a/{id}"]["refused"] is False
    assert places(compare(*arguments, "--sigv4", "A", env=env, status=1)) == {("GET /a/{id}", GOOD, "status")}


def test_ignored_places_do_not_count(compare, backend, tmp_path):
    a, b = (
        backend(lambda handler, n=n: handler.reply(body={"list": [{"id": n, "idle": n}]}, headers={"ETag": n}))
        for n in (1, 2)
    )
    arguments = [a.url, b.url, har(tmp_path, f"{a.url}/"), "--ignore", "headers.ETag", "--ignore", "body.list[*].id"]
    assert {place for *_, place in places(compare(*arguments, status=1))} == {"body.list[0].idle"}
    compare(*arguments, "--ignore", "body.list")


def test_the_rate_is_bounded(portico, backend, tmp_path):
    a, b = backend(), backend()
    recording, began = har(tmp_path, *(f"{a.url}/{number}" for number in range(6))), time.monotonic()
    run(portico, "compare", a.url, b.url, recording, env=environment())
    assert (len(b.calls), time.monotonic() - began >= 1) == (6, True)


def test_no_answer_and_no_request_are_failures(portico, compare, backend, tmp_path):
    numbers = count()
    a, b = backend(), backend(lambda handler: handler.hang_up() if next(numbers) else "ok")
    recording = har(tmp_path, *(f"{a.url}/{name}" for name in "wxyz"))
    report = compare(a.url, b.url, recording, status=1)
    assert (report["different"], "B gave no answer" in report["routes"]["GET /z"]["different"][0]["failure"]) == (
        3,
        True,
    )
    closed = f"http://127.0.0.1:{free_port()}"
    assert "B gave no answer" in run(portico, "compare", a.url, closed, recording, status=1, env=environment()).stderr
    assert compare(a.url, a.url, recording, "--methods", "PUT", status=1)["compared"] == 0


def test_another_sites_recording_is_not_sent_and_a_refusal_is_not_called_the_same(portico, compare, backend, tmp_path):
    a = backend(lambda handler: handler.reply(403))
    recording = har(tmp_path, "https://other.invalid/me")
    refusal = run(portico, "compare", a.url, a.url, recording, "--recorded-at", "https://api.invalid", status=1)
    assert ("none of this file's requests" in refusal.stderr, a.calls) == (True, [])
    assert compare(a.url, a.url, recording)["routes"]["GET /me"]["refused"]


def test_equal_answers_are_equal_whatever_a_sides_host_is_called(compare, backend, tmp_path):
    a, b = (backend(lambda handler: {"link": "https://app.example.com"}) for _ in "ab")
    assert compare(a.url, b.url, har(tmp_path, f"{a.url}/"), "--header-b", "Host: example.com")["compared"] == 1


def test_a_credential_in_the_query_is_masked(compare, backend, tmp_path):
    sources = ["method.request.querystring.code"]
    login = resource("Authorizer", "login", type="REQUEST", authorizerUri="http://127.0.0.1:9", identitySource=sources)
    manifests = api(route("GET /a", mock(), authorizerRef={"name": "login"}), login)
    definition = write(tmp_path, "api.yaml", "\n---\n".join(map(json.dumps, manifests)))
    a, b = backend(lambda handler: {"accessKey": "first"}), backend(lambda handler: {"accessKey": "second"})
    report = json.dumps(compare(a.url, b.url, definition, "--param", "code=open sesame", status=1))
    assert ("/a?code=****" in report, "sesame" in report, "second" in report) == (True, False, False)
    assert b.calls[0].query == {"code": ["open sesame"]}


def test_a_sides_certificate_must_be_trusted(compare, backend, tmp_path):
    authority, other = pki.make(tmp_path, "authority"), pki.make(tmp_path, "other")
    a = backend(tls=authority.issue("localhost").server_context())
    url = f"https://localhost:{a.server_port}"
    arguments = [url, url, har(tmp_path, f"{url}/")]
    trusted, untrusted = (
        {"SSL_CERT_FILE": str(write(tmp_path, f"{n}.pem", it.pem))} for n, it in enumerate([authority, other])
    )
    assert compare(*arguments, env=trusted)["compared"] == 1
    [finding] = compare(*arguments, env=untrusted, status=1)["routes"]["GET /"]["different"]
    assert "certificate" in finding["failure"]
