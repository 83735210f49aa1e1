"""Which requests reach a REST API: stages and endpoints that come and go, private APIs and links."""

import json

import pytest

from commands import diagnose
from manifests import api, custom, function_backend, lambda_proxy, mock, policy, proxy, resource, route, statement

HOST = {"Host": "api.default.portico.localhost"}
FORBIDDEN = (403, {"message": "Forbidden"})
PRIVATE = {"endpointConfiguration": {"types": ["PRIVATE"]}}


def refusal(gateway, target):
    answer = gateway.get(target, HOST)
    return answer.status, answer.json


def test_each_stage_fills_the_uri_with_its_own_variables(serve, backend):
    """AWS's suite: apigw_stage_variable_selects_a_different_backend_per_stage_from_one_deployment"""
    origin = backend(lambda handler: handler.call.path)

    def manifests(quay):
        trial = resource("Stage", "trial", apiRef={"name": "api"}, stageName="trial", variables={"quay": quay})
        forward = route("GET /a", custom("HTTP", origin.url + "/${stageVariables.quay}"))
        return api(forward, trial, stage={"variables": {"quay": "north"}})

    gateway = serve(*manifests("south"))
    assert [gateway.get(f"/{stage}/a").text for stage in ("prod", "trial")] == ["/north", "/south"]
    gateway.reload(*manifests("east"))
    assert [gateway.get(f"/{stage}/a").text for stage in ("prod", "trial")] == ["/north", "/east"]


def test_two_stages_give_one_function_their_own_variables(serve, backend):
    """AWS's suite: apigw_stage_variables_isolate_ddb_target_per_stage"""
    function = backend(lambda handler: {"statusCode": 200})
    beta = resource("Stage", "beta", apiRef={"name": "api"}, stageName="beta", variables={"tide": "low"})
    members = [route("GET /a", lambda_proxy("f")), function_backend("f", function.url), beta]
    gateway = serve(*api(*members, stage={"variables": {"tide": "high"}}))
    for stage, tide in [("prod", "high"), ("beta", "low")]:
        gateway.get(f"/{stage}/a")
        event = function.last.json
        assert (event["requestContext"]["stage"], event["stageVariables"]) == (stage, {"tide": tide})


@pytest.mark.parametrize(("share", "text"), [(0, "false 12"), (100, "true 134")])
def test_a_canary_of_no_or_all_traffic_overrides_and_adds_variables(serve, share, text):
    """LocalStack's test_invoking_canary_deployment."""
    template = "$context.isCanaryRequest $stageVariables.a$stageVariables.b$stageVariables.c"
    canary = {"percentTraffic": share, "stageVariableOverrides": {"b": "3", "c": "4"}}
    stage = {"variables": {"a": "1", "b": "2"}, "canarySettings": canary}
    assert serve(*api(route("GET /a", mock(template)), stage=stage)).get("/prod/a").text == text


def test_a_deleted_stage_or_api_is_forbidden_and_a_sibling_stage_carries_on(serve):
    """AWS's suite: deleting_one_stage_leaves_a_sibling_stage_of_the_same_deployment_serving"""
    kept = api(route("GET /a", mock("$context.stage")))
    gateway = serve(*kept, resource("Stage", "trial", apiRef={"name": "api"}, stageName="trial"))
    assert gateway.get("/trial/a", HOST).text == "trial"
    gateway.reload(*kept)
    assert (refusal(gateway, "/trial/a"), gateway.get("/prod/a", HOST).text) == (FORBIDDEN, "prod")
    # Two others, since a lone API answers on any host.
    gateway.reload(*(each for name in ("one", "two") for each in api(route("GET /a", mock("{}")), name=name)))
    assert refusal(gateway, "/prod/a") == FORBIDDEN


def test_an_api_with_no_stage_is_forbidden_unless_a_lone_neighbour_answers_for_it(serve):
    """AWS's suite: cli_apigateway_missing_deployment_stage_negative. On AWS a neighbour never answers."""
    definition, stage, only_route = api(route("GET /a", mock()))
    one, two = (api(route("GET /a", mock("next door")), name=name) for name in ("one", "two"))
    gateway = serve(definition, only_route, *one, *two)
    assert refusal(gateway, "/prod/a") == FORBIDDEN
    gateway.reload(definition, only_route, *one)
    assert gateway.get("/prod/a", HOST).text == "next door"
    gateway.reload(definition, stage, only_route, *one)
    assert gateway.get("/prod/a", HOST).text == "ok"


def test_a_disabled_default_endpoint_is_forbidden_until_it_is_enabled(serve):
    """AWS's suite: apigw_default_execute_api_endpoint_disabled_returns_403_until_reenabled"""
    gateway = serve(*api(route("GET /", mock("{}")), disableExecuteApiEndpoint=True))
    assert refusal(gateway, "/prod/") == FORBIDDEN
    gateway.reload(*api(route("GET /", mock("{}")), disableExecuteApiEndpoint=False))
    assert gateway.get("/prod/", HOST).status == 200


def test_a_disabled_default_endpoint_is_forbidden_while_a_domain_serves(serve):
    """AWS's suite: apigw_default_execute_api_endpoint_disabled_returns_403_until_reenabled"""
    domain = resource("DomainName", "d", domainName="shop.test", apiMappings=[{"stageRef": {"name": "api"}}])
    gateway = serve(*api(route("GET /a", mock()), domain, disableExecuteApiEndpoint=True))
    assert (refusal(gateway, "/prod/a"), gateway.get("/a", {"Host": "shop.test"}).text) == (FORBIDDEN, "ok")


def test_a_private_api_is_forbidden_in_public_and_names_its_policys_denial_in_private(serve):
    """AWS's suite: deep_apigateway_3_apigw_private_public_host_rejected, and ..._vpce_invoke_policy_gated"""
    elsewhere = {"StringEquals": {"aws:SourceVpce": "vpce-2"}}
    rules = policy(statement("Allow", "execute-api:/*", Principal="*", Condition=elsewhere))
    flags = ["--private-listen", "{port}", "--vpc-endpoint-id", "vpce-1"]
    gateway = serve(*api(route("GET /a", mock()), policy=rules, **PRIVATE), flags=flags)
    public = gateway.get("/prod/a", {"Host": "api.default.portico.localhost"})
    assert (public.status, public.json, public.headers["x-amzn-ErrorType"]) == (*FORBIDDEN, "ForbiddenException")
    private = gateway.get("/prod/a", port=gateway.private_port)
    assert private.status == 403
    assert "not authorized to perform: execute-api:Invoke" in private.json["Message"]


def test_a_private_api_without_a_policy_is_refused(portico):
    """AWS's suite: deep_apigateway_3_apigw_private_public_host_rejected"""
    text = "\n---\n".join(map(json.dumps, api(route("GET /a", mock()), **PRIVATE)))
    assert any("policy" in each["message"] for each in diagnose(portico, "-", stdin=text))


def test_a_path_and_a_status_cross_a_vpc_link(serve, backend):
    """AWS's suite: deep_apigateway_3_apigw_private_vpclink_positive"""
    origin = backend(lambda handler: handler.reply(404, handler.call.path))
    linked = route("GET /{p+}", proxy("http://lb.test/in/{p}", connectionType="VPC_LINK", connectionId="link"))
    answer = serve(*api(linked, resource("Backend", "link", url=origin.url, connectionIds=["link"]))).get("/prod/a/b")
    assert (answer.status, answer.text) == (404, "/in/a/b")
