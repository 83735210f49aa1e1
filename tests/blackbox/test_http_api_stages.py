"""An HTTP API's stages, domains and default endpoint, and what its events say of them."""

import json
from datetime import datetime

from harness import eventually
from http_apis import HOST, NOT_FOUND
from http_apis import hosted as hosted
from manifests import api, function_backend, lambda_proxy, proxy, resource, route
from test_stages import revision


def shop(base_path=None):
    mapping = {"stageRef": {"name": "api"}} | ({"basePath": base_path} if base_path else {})
    return resource("DomainName", "shop", domainName="shop.test", apiMappings=[mapping])


def test_the_context_agrees_with_the_host_the_clock_the_answer_and_the_log(hosted):
    """AWS's suite: http_api_head_and_undeclared_method_dispatch_and_forwarded_headers, and
    access_log_record_joins_the_gateway_request_id"""
    line = {name: f"$context.{name}" for name in ("requestId", "routeKey", "path", "status")}
    stage = {"stageName": "$default", "accessLogSettings": {"format": json.dumps(line)}}
    gateway, service = hosted(route("GET /boats/{name}", lambda_proxy("f")), stage=stage)
    answer = gateway.get("/boats/tern", HOST)
    context = service.last.json["requestContext"]
    assert (context["domainName"], context["domainPrefix"]) == (HOST["Host"], "api")
    assert datetime.strptime(context["time"], "%d/%b/%Y:%H:%M:%S %z").timestamp() == context["timeEpoch"] // 1000
    assert answer.headers["apigw-requestid"] == context["requestId"]
    assert [json.loads(line) for line in eventually(lambda: gateway.lines)] == [
        {"requestId": context["requestId"], "routeKey": "GET /boats/{name}", "path": "/boats/tern", "status": "200"}
    ]


def test_head_puts_no_body_on_the_wire(hosted):
    """AWS's suite: http_api_head_and_undeclared_method_dispatch_and_forwarded_headers"""
    gateway, _ = hosted(route("ANY /a", lambda_proxy("f")))
    received = gateway.raw(b"HEAD /prod/a HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n")
    assert received.startswith(b"HTTP/1.1 200 ") and received.partition(b"\r\n\r\n")[2] == b""


def test_a_named_stage_is_served_beside_the_default_stage(serve, backend):
    """AWS's suite: http_api_named_stage_rawpath_includes_stage_prefix"""
    service = backend(lambda handler: {"statusCode": 200})
    routes = [route(key, lambda_proxy("f", payloadFormatVersion="2.0")) for key in ("GET /maps", "$default")]
    default = resource("Stage", "default", apiRef={"name": "api", "kind": "HttpApi"}, stageName="$default")
    gateway = serve(*api(*routes, default, function_backend("f", service.url), kind="HttpApi"))
    assert {gateway.get(path).status for path in ("/prod/maps", "/maps", "/prod/old/maps")} == {200}
    assert [(c.json["requestContext"]["stage"], c.json["routeKey"], c.json["rawPath"]) for c in service.calls] == [
        ("prod", "GET /maps", "/prod/maps"),
        ("$default", "GET /maps", "/maps"),
        ("prod", "$default", "/prod/old/maps"),
    ]


def test_a_removed_route_or_stage_is_not_found_and_the_rest_is_served(serve, backend):
    """AWS's suite: delete_route_stops_delivery_on_autodeploy, delete_stage_stops_serving_requests"""
    origin = backend()
    kept, dropped = (route(f"GET /{name}", proxy(origin.url)) for name in ("a", "b"))
    beta = resource("Stage", "beta", apiRef={"name": "api", "kind": "HttpApi"}, stageName="beta")
    gateway = serve(*api(kept, dropped, beta, kind="HttpApi"))
    assert [gateway.get(path).status for path in ("/prod/b", "/beta/a")] == [200, 200]
    gateway.reload(*api(kept, kind="HttpApi"))
    assert [(answer.status, answer.json) for answer in map(gateway.get, ("/prod/b", "/beta/a"))] == [NOT_FOUND] * 2
    assert gateway.get("/prod/a").status == 200


def test_a_stage_follows_a_routes_new_target_unless_pinned(portico, serve, backend):
    """AWS's suite: update_route_target_switch_takes_effect_on_autodeploy, stage_auto_deploy_republishes_on_a_cfn_route_change"""
    origin = backend(lambda handler: handler.call.path)

    def manifests(target, **stage):
        return api(route("GET /a", proxy(origin.url + target)), kind="HttpApi", stage=stage)

    gateway = serve(*manifests("/old"))
    gateway.reload(*manifests("/new", revision=revision(portico, gateway)))
    assert gateway.get("/prod/a").text == "/old"
    gateway.reload(*manifests("/new"))
    assert gateway.get("/prod/a").text == "/new"


def test_a_base_path_gives_way_to_the_stage_and_nothing_outside_it_is_served(hosted):
    """AWS's suite: custom_domain_mapping_key_routes_to_stage_routes"""
    gateway, service = hosted(route("GET /a", lambda_proxy("f")), shop("v2"))
    gateway.get("/v2/a", {"Host": "shop.test"})
    assert (service.last.json["rawPath"], service.last.json["requestContext"]["domainName"]) == ("/prod/a", "shop.test")
    outside = gateway.get("/a", {"Host": "shop.test"})
    assert (outside.status, outside.json) == (403, {"message": "Forbidden"})


def test_a_disabled_endpoint_is_not_found_while_a_domain_serves(hosted):
    """understudy's capture APIGW2-06; AWS's suite: e2e_custom_domain_mapping_invoke"""
    gateway, _ = hosted(route("GET /a", lambda_proxy("f")), shop(), disableExecuteApiEndpoint=True)
    answer = gateway.get("/prod/a", HOST)
    assert (answer.status, answer.json, answer.headers["x-amzn-ErrorType"]) == (*NOT_FOUND, None)
    assert gateway.get("/a", {"Host": "shop.test"}).text == "moored"


def test_disabling_the_endpoint_reaches_a_pinned_stage_at_once(portico, serve, backend):
    """AWS's suite: disable_execute_api_endpoint_manual_stage_and_websocket_twin"""
    only_route = route("GET /a", proxy(backend().url))
    gateway = serve(*api(only_route, kind="HttpApi"))
    pinned = {"revision": revision(portico, gateway)}
    gateway.reload(*api(only_route, kind="HttpApi", stage=pinned, disableExecuteApiEndpoint=True))
    answer = gateway.get("/prod/a", HOST)
    assert (answer.status, answer.json) == NOT_FOUND
    gateway.reload(*api(only_route, kind="HttpApi", stage=pinned))
    assert gateway.get("/prod/a", HOST).text == "ok"
