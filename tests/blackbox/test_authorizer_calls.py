"""Calls to an authorizer and to an issuer: their limits, and who remembers the answers."""

import json
import threading
import time

from fleet import store
from manifests import api, mock, policy, resource, route, statement
from test_tokens import GUARDED, bearer, login, mint

MIB = 1024 * 1024
ALLOWED = {"principalId": "ann", "policyDocument": policy(statement("Allow"))}


def guarded_by(service):
    authorizer = resource("Authorizer", "login", type="TOKEN", authorizerUri=service.url)
    return api(route("GET /a", mock(), **GUARDED), authorizer)


def test_an_authorizers_answer_may_be_a_mebibyte_and_may_not_be_null(serve, backend):
    answers = {"full": json.dumps(ALLOWED).ljust(MIB), "over": json.dumps(ALLOWED).ljust(MIB + 1), "null": "null"}
    gateway = serve(*guarded_by(backend(lambda handler: answers[handler.call.json["authorizationToken"]])))
    assert [gateway.get("/prod/a", {"Authorization": name}).status for name in answers] == [200, 500, 500]


def test_gateways_that_share_a_store_each_cache_an_authorizers_answer(serve, backend, redis):
    service, flags = backend(lambda handler: ALLOWED), store(redis().url)
    gateways = [serve(*guarded_by(service), flags=flags) for _ in range(2)]
    seen = [(gateway.get("/prod/a", bearer("t")).status, len(service.calls)) for gateway in gateways * 2]
    assert seen == [(200, 1), (200, 2), (200, 2), (200, 2)]


def test_a_silent_issuer_is_given_three_seconds(serve, backend, cleanup):
    release = threading.Event()
    cleanup(release.set)
    issuer = backend(lambda handler: release.wait(120) and {})
    gateway = serve(*api(route("GET /a", mock(), **GUARDED), login(issuer.url)))
    started = time.monotonic()
    assert gateway.get("/prod/a", bearer(mint(iss=issuer.url))).status == 500
    assert 3 <= time.monotonic() - started < 29, "the integration's timeout is not the one that ends it"
