"""Metrics, logs, traces and the admin view."""

import json
import os
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import grpc
import pytest
from opentelemetry.proto.collector.logs.v1 import logs_service_pb2, logs_service_pb2_grpc
from opentelemetry.proto.collector.metrics.v1 import metrics_service_pb2, metrics_service_pb2_grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc

from harness import eventually, missing, send
from manifests import api, custom, mock, policy, proxy, resource, route, secret, statement

KEY = "a-key-of-more-than-twenty-characters"
KEYED = [
    secret("key", {"value": KEY}),
    resource("UsagePlan", "plan", stageRefs=[{"name": "api"}]),
    resource("ApiKey", "key", secretRef={"name": "key", "key": "value"}, usagePlanRefs=[{"name": "plan"}]),
]


def test_metrics_follow_the_config_and_no_label_comes_from_a_client(serve, backend):
    origin = backend(lambda handler: handler.reply(int(handler.call.path[1:])))
    routes = [route("GET /status/{code}", proxy(origin.url + "/{code}")), route("GET /quiet", mock())]
    stage = {"routeSettings": {"GET /status/{code}": {"metricsEnabled": True}}}
    gateway = serve(*api(*routes, stage=stage))
    for path in ("status/200", "status/404", "status/503", "quiet", "secret-of-a-client"):
        gateway.get(f"/prod/{path}")
    gateway.reload(*api(*routes, route("GET /new", mock()), stage=stage))
    names = [
        "requests_total",
        "client_errors_total",
        "server_errors_total",
        "latency_seconds_count",
        "integration_latency_seconds_count",
    ]
    assert [gateway.metric(f"portico_{name}", namespace="default", api="api", stage="prod") for name in names] == [
        5,
        2,
        1,
        5,
        4,
    ]
    assert (
        gateway.metric("portico_route_requests_total")
        == gateway.metric("portico_route_requests_total", route="GET /status/{code}")
        == 3
    )
    text = gateway.admin("/metrics").text
    assert "secret-of-a-client" not in text
    subprocess.run(
        [shutil.which("promtool") or missing("promtool"), "check", "metrics"], input=text, text=True, check=True
    )
    gateway.reload(*api(routes[1], stage=stage))
    assert gateway.metric("portico_route_requests_total") is None
    gateway.reload(*api(routes[1], name="other"))
    assert gateway.metric("portico_requests_total", api="api") is None


def test_access_logs_hold_the_log_only_variables_and_cannot_be_forged(serve, backend):
    service = backend(lambda handler: {"principalId": "ann", "policyDocument": policy(statement("Allow"))})
    names = "status responseLength responseLatency integration.status integration.latency integrationStatus authorizer.principalId"
    names += " authorizer.status authorizer.latency authorize.status waf.status wafResponseCode isCanaryRequest identity.userAgent"
    names += " identity.apiKey identity.apiKeyId tlsVersion error.message authorize.error"
    stage = {
        "accessLogSettings": {"format": json.dumps({name: f"$context.{name}" for name in names.split()})},
        "webAclRef": {"name": "acl"},
        "canarySettings": {"percentTraffic": 100},
    }
    guarded = route("GET /a", proxy(backend().url), authorizerRef={"name": "login"}, apiKeyRequired=True)
    others = [
        resource("Authorizer", "login", type="TOKEN", authorizerUri=service.url),
        resource("WebAcl", "acl", defaultAction={"Allow": {}}),
    ]
    gateway = serve(*api(guarded, *others, *KEYED, stage=stage))
    agent = 'x", "status": "999\\\t.'
    gateway.get("/prod/a", {"Authorization": "t", "x-api-key": KEY, "User-Agent": agent})
    gateway.get("/prod/a")
    eventually(lambda: len(gateway.lines) == 2)
    allowed, refused = map(json.loads, gateway.lines)
    assert all(allowed.pop(name).isdigit() for name in list(allowed) if name.lower().endswith("latency"))
    assert allowed == {
        **dict.fromkeys(
            [
                "status",
                "integration.status",
                "integrationStatus",
                "authorizer.status",
                "authorize.status",
                "waf.status",
            ],
            "200",
        ),
        **dict.fromkeys(["tlsVersion", "error.message", "authorize.error"], "-"),
        **{
            "responseLength": "2",
            "authorizer.principalId": "ann",
            "wafResponseCode": "WAF_ALLOW",
            "isCanaryRequest": "true",
        },
        **{"identity.userAgent": agent, "identity.apiKey": "*" * (len(KEY) - 6) + KEY[-6:], "identity.apiKeyId": "key"},
    }
    assert (refused["error.message"], refused["authorize.error"]) == (
        "Unauthorized",
        "the identity source `authorization` is missing",
    )


def test_an_unquoted_field_cannot_become_two(serve):
    gateway = serve(
        *api(
            route("GET /a", mock()),
            stage={
                "accessLogSettings": {"format": "$context.identity.userAgent,$context.status $request.querystring.q"}
            },
        )
    )
    gateway.get("/prod/a?q=a%0Ab", {"User-Agent": "x,999 y"})
    assert eventually(lambda: gateway.lines) == [r"x\u002c999\u0020y,200 a\u000ab"]


def test_execution_logs_go_by_level_and_mask_secrets(serve, backend):
    template = '{"copied": "$input.params("Authorization") $context.identity.apiKey", "name": $input.json("$.name")}'
    routes = [
        route("POST /traced", custom("HTTP", backend().url, request=template), apiKeyRequired=True),
        route("POST /errors", mock(), apiKeyRequired=True),
    ]
    settings = {"*/*": {"loggingLevel": "ERROR"}, "/traced/POST": {"loggingLevel": "INFO", "dataTraceEnabled": True}}
    gateway = serve(*api(*routes, *KEYED, stage={"methodSettings": settings}))
    headers, body = (
        {"x-api-key": KEY, "Authorization": "Bearer hunter1", "Cookie": "id=hunter2"},
        {"name": "Rex", "password": "hunter3"},
    )
    gateway.post("/prod/errors", body, headers)
    gateway.post("/prod/traced?access_token=hunter4", body, headers)
    gateway.post("/prod/errors", body, {"x-api-key": "hunter5"})
    eventually(lambda: len(gateway.lines) == 2)
    traced, failed = gateway.lines
    assert (json.loads(traced)["status"], json.loads(failed)["status"]) == (200, 403)
    assert "Rex" in traced and "Rex" not in failed and "the API key is unknown" in failed
    everything = traced + failed + gateway.log + gateway.admin("/config").text
    assert "hunter" not in everything and KEY not in everything


def test_a_log_reader_that_stalls_costs_lines_and_no_request(serve, cleanup):
    unread, written = os.pipe()
    cleanup(os.close, unread)
    cleanup(os.close, written)
    stage = {"accessLogSettings": {"format": "$context.identity.userAgent" * 20}}
    gateway = serve(*api(route("GET /a", mock()), stage=stage), stdout=written)
    connection = gateway.connect()
    assert {send(connection, "GET", "/prod/a", {"User-Agent": "x" * 5000}).status for _ in range(150)} == {200}
    assert gateway.metric("portico_telemetry_dropped_total", signal="logs") > 0


@pytest.fixture
def collector(cleanup):
    """An OTLP receiver, which answers while `running` is set."""
    seen = SimpleNamespace(spans=[], logs=[], metrics={}, running=threading.Event())

    def service(response, keep):
        def export(request, context):
            seen.running.wait(60)
            keep(request)
            return response()

        return SimpleNamespace(Export=export)

    server = grpc.server(ThreadPoolExecutor(4))
    traces = service(
        trace_service_pb2.ExportTraceServiceResponse,
        lambda r: seen.spans.extend(r.resource_spans[0].scope_spans[0].spans),
    )
    logs = service(
        logs_service_pb2.ExportLogsServiceResponse,
        lambda r: seen.logs.extend(r.resource_logs[0].scope_logs[0].log_records),
    )
    metrics = service(
        metrics_service_pb2.ExportMetricsServiceResponse,
        lambda r: seen.metrics.update({m.name: m for m in r.resource_metrics[0].scope_metrics[0].metrics}),
    )
    trace_service_pb2_grpc.add_TraceServiceServicer_to_server(traces, server)
    logs_service_pb2_grpc.add_LogsServiceServicer_to_server(logs, server)
    metrics_service_pb2_grpc.add_MetricsServiceServicer_to_server(metrics, server)
    seen.flags = ["--otlp-endpoint", f"http://127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"]
    server.start()
    cleanup(server.stop, 0)
    cleanup(seen.running.set)
    seen.running.set()
    return seen


def test_traces_continue_from_w3c_and_x_ray_headers(serve, backend, collector):
    origin = backend()
    gateway = serve(
        *api(route("GET /{id}", proxy(origin.url)), stage={"tracingEnabled": True}),
        flags=[*collector.flags, "--trace-sample-ratio", 0],
    )
    gateway.get("/prod/unsampled")
    assert origin.last.headers["traceparent"].endswith("-00")
    gateway.get("/prod/1", {"traceparent": f"00-{'a' * 32}-{'b' * 16}-01"})
    gateway.get("/prod/2", {"X-Amzn-Trace-Id": f"Root=1-{'c' * 8}-{'c' * 24};Parent={'d' * 16};Sampled=1"})
    eventually(lambda: len(collector.spans) == 4)
    for call, (server, client), (trace, parent) in zip(
        origin.calls[1:], [collector.spans[:2], collector.spans[2:]], ["ab", "cd"], strict=True
    ):
        assert (server.name, server.trace_id.hex(), server.parent_span_id.hex()) == (
            "GET /{id}",
            trace * 32,
            parent * 16,
        )
        assert client.parent_span_id == server.span_id
        assert call.headers["traceparent"] == f"00-{trace * 32}-{client.span_id.hex()}-01"
        assert (
            call.headers["X-Amzn-Trace-Id"]
            == f"Root=1-{trace * 8}-{trace * 24};Parent={client.span_id.hex()};Sampled=1"
        )


def test_logs_and_metrics_reach_the_collector(serve, collector):
    group = "arn:aws:logs:us-east-1:000000000000:log-group:pets"
    stage = {"accessLogSettings": {"format": "$context.status", "destinationArn": group}}
    gateway = serve(
        *api(route("GET /a", mock()), stage=stage),
        flags=[*collector.flags, "--otlp-logs", "--otlp-metrics-interval-seconds", 1],
    )
    gateway.get("/prod/a")
    [record] = eventually(lambda: collector.logs)
    assert (record.body.string_value, gateway.lines) == ("200", [])
    assert {item.key: item.value.string_value for item in record.attributes}["portico.log.destination"] == group
    eventually(
        lambda: collector.metrics and collector.metrics["portico_latency_seconds"].histogram.data_points[0].count == 1
    )
    assert collector.metrics["portico_requests_total"].sum.data_points[0].as_int == 1


def test_a_collector_that_stalls_costs_spans_and_no_request(serve, collector):
    collector.running.clear()
    gateway = serve(
        *api(route("GET /a", mock()), stage={"tracingEnabled": True}),
        flags=[*collector.flags, "--trace-sample-ratio", 1],
    )
    connection = gateway.connect()
    assert {send(connection, "GET", "/prod/a").status for _ in range(2500)} == {200}
    assert gateway.metric("portico_telemetry_dropped_total", signal="traces") > 0


def test_the_admin_view_shows_what_is_served_and_is_not_public(serve):
    gateway = serve(*api(route("GET /a", mock()), *KEYED))
    view = gateway.admin("/config").json
    assert [(stage["stage"], stage["serving"]["routes"]) for stage in view["stages"]] == [("prod", ["GET /a"])]
    assert view["namespaces"][0]["apiKeys"] == 1
    assert [gateway.get(path).status for path in ("/config", "/metrics")] == [403, 403]


def test_an_api_key_is_masked_in_the_whole_identity_too(serve):
    stage = {"accessLogSettings": {"format": "$context.identity"}}
    gateway = serve(*api(route("GET /a", mock(), apiKeyRequired=True), *KEYED, stage=stage))
    assert gateway.get("/prod/a", {"x-api-key": KEY}).status == 200
    [line] = eventually(lambda: gateway.lines)
    assert KEY not in line
    assert f"**{KEY[-6:]}" in line
