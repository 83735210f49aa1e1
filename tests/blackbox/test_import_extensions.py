"""The rarer OpenAPI extensions, alternatives in `security`, and routing rules."""

import json

from commands import INTEGRATION, PROXY, Manifests, open_api
from stack_templates import aws
from test_import import SCHEMES


def test_an_integration_may_be_a_component(portico):
    """The guide: x-amazon-apigateway-integrations object."""
    operation = {INTEGRATION: {"$ref": "#/components/x-amazon-apigateway-integrations/shared"}}
    text = open_api(operation, components={"x-amazon-apigateway-integrations": {"shared": PROXY[INTEGRATION]}})
    imported = Manifests(portico, "-", "--api-type", "http", "--fail-on-warnings", stdin=text)
    assert imported.routes["GET /a"]["integration"] == {"type": "HTTP_PROXY", "uri": "http://127.0.0.1:9/"}


def test_a_security_policy_and_an_access_mode_become_fields(portico):
    name = "SecurityPolicy_TLS13_1_3_2025_09"
    top = {"x-amazon-apigateway-security-policy": name, "x-amazon-apigateway-endpoint-access-mode": "STRICT"}
    imported = Manifests(portico, "-", "--fail-on-warnings", stdin=open_api(PROXY, **top))
    assert (imported.api["securityPolicy"], imported.api["endpointAccessMode"]) == (name, "STRICT")


def test_a_key_and_an_authorizer_that_are_alternatives_are_both_required(portico):
    schemes = SCHEMES | {"key": {"type": "apiKey", "name": "x-api-key", "in": "header"}}
    text = open_api(PROXY | {"security": [{"key": []}, {"one": []}]}, components={"securitySchemes": schemes})
    imported = Manifests(portico, "-", stdin=text).routes["GET /a"]
    assert (imported["apiKeyRequired"], imported["authorizerRef"]) == (True, {"name": "demo.one"})


def test_a_routing_rule_is_a_mapping_if_it_only_strips_a_base_path_and_else_is_left_out(portico):
    def rule(priority, condition):
        action = {"InvokeApi": {"ApiId": {"Ref": "Api"}, "Stage": "live", "StripBasePath": True}}
        domain = {"Fn::GetAtt": ["Domain", "DomainNameArn"]}
        return aws(
            "ApiGatewayV2::RoutingRule",
            DomainNameArn=domain,
            Priority=priority,
            Conditions=[condition],
            Actions=[action],
        )

    resources = {
        "Api": aws("ApiGateway::RestApi", Name="shop", Body=json.loads(open_api(PROXY))),
        "Release": aws("ApiGateway::Deployment", RestApiId={"Ref": "Api"}, StageName="live"),
        "Domain": aws("ApiGateway::DomainName", DomainName="shop.test", RoutingMode="ROUTING_RULE_ONLY"),
        "ByPath": rule(1, {"MatchBasePaths": {"AnyOf": ["v1"]}}),
        "ByHeader": rule(2, {"MatchHeaders": {"AnyOf": [{"Header": "x-version", "ValueGlob": "2"}]}}),
    }
    imported = Manifests(portico, "-", stdin=json.dumps({"Resources": resources}))
    [domain] = imported.of("DomainName")
    assert [mapping["basePath"] for mapping in domain["apiMappings"]] == ["v1"]
    assert "the routing rule `ByHeader` is left out" in imported.stderr
