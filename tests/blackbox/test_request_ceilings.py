"""AWS's ceilings on a request's head and on an integration's time, and raising them."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from harness import eventually
from manifests import api, mock, proxy, route


def test_the_limit_on_a_head_can_be_raised_and_that_on_a_uri_cannot(serve):
    manifests, padded = api(route("GET /a", mock())), {"X-Pad": "x" * 40_000}
    usual, raised = serve(*manifests), serve(*manifests, flags=["--max-head-bytes", 65_536])
    assert [gateway.get("/prod/a", padded).status for gateway in (usual, raised)] == [431, 200]
    assert [raised.get("/prod/a?".ljust(size, "x")).status for size in (10_240, 10_241)] == [200, 414]


def test_an_integration_has_29_seconds_or_30_on_an_http_api_unless_given_more(serve, backend, cleanup):
    """The guide's quotas."""
    release = threading.Event()
    cleanup(release.set)
    origin = backend(lambda handler: release.wait(120) and "late")
    routes = [route("GET /usual", proxy(origin.url)), route("GET /raised", proxy(origin.url, timeoutInMillis=120_000))]
    gateways = [serve(*api(*routes, kind=kind)) for kind in ("RestApi", "HttpApi")]

    def timed(gateway):
        started = time.monotonic()
        return gateway.get("/prod/usual").status, time.monotonic() - started

    with ThreadPoolExecutor(4) as pool:
        raised = [pool.submit(gateway.get, "/prod/raised") for gateway in gateways]
        eventually(lambda: len(origin.calls) == 2)
        (rest_status, rest_time), (http_status, http_time) = pool.map(timed, gateways)
        release.set()
        assert [answer.result().text for answer in raised] == ["late"] * 2
    assert (rest_status, http_status) == (504, 503)
    assert rest_time >= 29 and http_time >= 30
