"""The metrics, access log and traces of a Gateway's routes."""

import json

from fleet import burst, holding, key
from gateway_peers import GrpcClient, GrpcServer
from gateways import extension, grpc_route, http_route, rule, service, site
from harness import eventually, free_port
from manifests import resource
from test_otlp import Collector, attributes

TRACE, PARENT = "a" * 32, "b" * 16
TRACED = {"traceparent": f"00-{TRACE}-{PARENT}-01"}


def test_each_route_is_counted_from_its_first_request_and_across_an_edit(serve, backend, cleanup):
    origin = backend(lambda handler: handler.reply(int(handler.path[1:])))
    rules = [rule(), rule("/keyed", extension("UsagePlan", "gold"))]
    more = [grpc_route(rule(backends=["echo"]), name="web"), service(GrpcServer(cleanup), "echo")]
    more += [resource("UsagePlan", "gold", throttle=burst(0)), *key("ann")]
    front = site(serve, origin, *rules, more=more)
    assert front.requests() is None
    assert front.statuses(["/200", "/404", "/503", "/keyed"], holding("ann")) == [200, 404, 503, 429]
    assert GrpcClient(cleanup, front.port).code() == "OK"
    labels = {"namespace": "default", "kind": "HTTPRoute", "route": "web"}
    expected = {"requests_total": 4, "client_errors_total": 2, "server_errors_total": 1, "throttled_total": 1}
    expected |= {"latency_seconds_count": 4, "integration_latency_seconds_count": 3}
    assert {name: front.process.metric(f"portico_gateway_{name}", **labels) for name in expected} == expected
    front.reload(http_route(*rules, rule("/new")), service(origin), *more)
    assert [front.requests(kind=kind) for kind in ("HTTPRoute", "GRPCRoute")] == [4, 1]


def test_the_access_log_has_the_cause_and_no_query(serve, backend):
    rules, down = [rule("/up"), rule("/down", backends=["down"])], service(free_port(), "down")
    front = site(serve, backend(), *rules, more=[down], flags=["--gateway-access-log"])
    assert front.statuses(['/up/"a"?token=secret', "/down"]) == [200, 502]
    up, failed = map(json.loads, eventually(lambda: front.process.lines[1:] and front.process.lines))
    assert {name: value for name, value in up.items() if name not in ("time", "latencyMs")} == {
        "gateway": "default/front",
        "namespace": "default",
        "kind": "HTTPRoute",
        "route": "web",
        "sourceIp": "127.0.0.1",
        "method": "GET",
        "host": "gateway.test",
        "path": '/up/"a"',
        "status": 200,
        "error": None,
    }
    assert (failed["status"], "refused" in failed["error"]) == (502, True)
    eventually(lambda: "refused" in front.process.log)


def test_the_access_log_has_requests_that_reach_no_rule(serve, backend):
    front = site(serve, backend(), rule("/up"), flags=["--gateway-access-log"])
    assert front.statuses(["/other", "/up/../a", "/up"]) == [404, 400, 200]
    eventually(lambda: any('"/up"' in line for line in front.process.lines))
    lines = map(json.loads, front.process.lines)
    assert [(line["status"], bool(line["error"])) for line in lines] == [(404, True), (400, True), (200, False)]


def test_without_a_flag_or_a_collector_nothing_is_logged_and_a_trace_passes_untouched(serve, backend):
    origin = backend()
    front = site(serve, origin)
    front.get("/", TRACED)
    front.process.terminate()
    front.process.process.wait(60)
    assert (origin.last.headers["traceparent"], front.process.lines) == (TRACED["traceparent"], [])


def test_with_a_collector_the_backend_continues_the_gateways_span(serve, backend):
    origin, seen = backend(), Collector()
    env = {"OTEL_EXPORTER_OTLP_ENDPOINT": backend(seen.over_http).url, "OTEL_EXPORTER_OTLP_PROTOCOL": "http/protobuf"}
    front = site(serve, origin, flags=["--trace-sample-ratio", 1], env=env)
    front.get("/a?token=secret", TRACED | {"tracestate": "a=1"})
    server, client = eventually(lambda: seen.spans[1:] and seen.spans)
    assert (server.trace_id.hex(), server.parent_span_id.hex(), client.parent_span_id) == (
        TRACE,
        PARENT,
        server.span_id,
    )
    assert origin.last.headers["traceparent"] == f"00-{TRACE}-{client.span_id.hex()}-01"
    assert origin.last.headers["tracestate"] == "a=1"
    assert [name for name in origin.last.headers if "amz" in name.lower()] == []
    expected = {"url.path": "/a", "portico.route": "web", "http.response.status_code": 200}
    assert expected.items() < attributes(server).items()
    front.get()
    assert TRACE not in origin.last.headers["traceparent"]
