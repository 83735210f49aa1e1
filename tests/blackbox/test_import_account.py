"""`portico import --from-aws`, against moto behind a stub."""

import base64
import fnmatch
import hashlib
import json
import re
import socket
from itertools import count
from pathlib import Path
from time import monotonic

import pytest
from websockets.sync.client import connect

from commands import INTEGRATION, Manifests, diagnose, run, write
from management_api import ManagementApi, operation_of
from manifests import function_backend, function_uri, policy, statement
from moto_server import Moto, moto_server
from sample_account import (
    GREETING,
    JSON,
    KEY,
    OK,
    ORDER,
    POLICY,
    REFUSAL,
    RestApi,
    http_api,
    plan_with_key,
    rest_api,
    rest_template,
    web_socket_api,
)

pytestmark = pytest.mark.usefixtures("within_one_day")
NOWHERE = "http://127.0.0.1:9"
[PERMISSIONS] = re.findall(r"```json\n(.*?)```", (Path(__file__).parents[2] / "docs/account.md").read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def moto_url():
    with moto_server() as url:
        yield url


@pytest.fixture
def aws(moto_url):
    aws = Moto(moto_url)
    aws.reset()
    return aws


@pytest.fixture
def account(aws, cleanup):
    """Whatever a test has it read, the manual's policy allows each call."""
    stub = ManagementApi(aws)
    cleanup(stub.close)
    yield stub
    gateway, rules, firewall = json.loads(PERMISSIONS)["Statement"]
    for call in stub.calls:
        arn = f"arn:aws:apigateway:us-east-1::{call.path.removeprefix('/v2')}"
        is_allowed = call.method == "GET" and any(fnmatch.fnmatch(arn, it) for it in gateway["Resource"])
        is_allowed &= operation_of(call).name != "ListRoutingRules" or rules["Action"] == "apigateway:ListRoutingRules"
        assert is_allowed or f"wafv2:{operation_of(call).name}" in firewall["Action"], call.target


@pytest.fixture
def failure(portico, account):
    def run_failing(*flags, **env):
        result = run(
            portico,
            "import",
            "--from-aws",
            "--calls-per-second",
            1000,
            *flags,
            env=account.environment(**env),
            status=1,
        )
        assert result.stdout == ""
        return result.stderr

    return run_failing


def login(handler):
    event = handler.call.json
    if event.get("version") == "2.0":
        return {"isAuthorized": event["identitySource"] == ["let-me-in"]}
    effect = "Allow" if event["authorizationToken"] == "let-me-in" else "Deny"
    return {"principalId": "ann", "policyDocument": policy(statement(effect, event["methodArn"]))}


def host(api):
    return {"Host": f"{api}.default.portico.localhost"}


def test_all_three_kinds_are_imported_pass_check_and_serve(portico, aws, account, serve, backend, tmp_path):
    origin = backend()
    shop = rest_api(aws, origin.url)
    plan, key = plan_with_key(aws, shop.id)
    http_api(aws, account.stubs, origin.url)
    web_socket_api(aws, account.stubs)
    part = {"id": "d1", "location": {"type": "API"}, "properties": '{"description": "Books"}'}
    account.stubs["GetDocumentationParts"] = {"item": [part]}
    imported = account.imported(portico, "--key-values")
    assert "API 3 of 3" in imported.stderr
    assert "not imported" not in imported.stderr
    assert (imported.api["apiId"], imported.of("UsagePlan")[0]["usagePlanId"], imported.of("ApiKey")[0]["id"]) == (
        shop.id,
        plan,
        key,
    )
    assert imported.api["documentation"]["documentationParts"][0]["properties"] == {"description": "Books"}
    assert imported.of("Stage")[0]["methodSettings"]["/*/*"]["throttlingRateLimit"] == 500
    path = write(tmp_path, "account.yaml", imported.text)
    assert diagnose(portico, path, status=0) == []

    gateway = serve(path, function_backend("login", backend(login).url))
    assert gateway.get("/prod/hello/Jo", host("shop")).json == {"hello": "Jo", "from": "Bath"}
    keys = [{}, *[{"x-api-key": KEY}] * 3]
    assert [gateway.get("/prod/books", host("shop") | it).status for it in keys] == [403, 200, 200, 429]
    assert gateway.request("DELETE", "/prod/books", host("shop")).status == 403
    assert gateway.post("/prod/orders", {"book": 1}, host("shop")).json == {"who": "are you"}
    orders = [("wrong", {"book": 1}), ("let-me-in", {}), ("let-me-in", {"book": 1})]
    answers = [gateway.post("/prod/orders", body, host("shop") | {"Authorization": token}) for token, body in orders]
    assert ([it.status for it in answers], origin.last.json) == ([403, 400, 200], {"book": 1})

    news = gateway.get("/news", host("feed") | {"Origin": "https://a.test"})
    assert (news.status, news.headers["Access-Control-Allow-Origin"]) == (200, "https://a.test")
    tokens = [{}, {"Authorization": "wrong"}, {"Authorization": "let-me-in"}]
    assert [gateway.get("/mine", host("feed") | it).status for it in tokens] == [401, 403, 200]

    with connect(
        f"ws://{host('chat')['Host']}/live", sock=socket.create_connection(("127.0.0.1", gateway.port)), proxy=None
    ) as chat:
        chat.send('{"action": "ping", "n": 1}')
        assert chat.recv(30) == "pong"
        chat.send('{"action": "ping"}')
        assert "Invalid request body" in chat.recv(30)


def test_a_stack_and_the_account_give_the_same_routes(portico, aws, account, tmp_path):
    rest_api(aws, NOWHERE)
    live, stack = account.imported(portico), Manifests(portico, write(tmp_path, "shop.json", rest_template(NOWHERE)))
    assert len(live.routes) == 4
    assert (live.routes, live.models) == (stack.routes, stack.models)
    assert "AWS has no export of the stage" in live.stderr


def test_key_values_are_asked_for_only_on_request_and_go_only_into_secrets(portico, aws, account, tmp_path):
    plan_with_key(aws, rest_api(aws, NOWHERE).id)
    plain = account.imported(portico)
    assert {operation_of(call).name for call in account.calls}.isdisjoint({"GetUsagePlanKeys", "GetApiKey"})
    assert [call.query["includeValues"] for call in account.calls if call.path == "/apikeys"] == [["false"]]
    assert "Secret" not in [it["kind"] for it in plain.objects]
    assert "generate" not in plain.of("ApiKey")[0]
    assert "the Secret of each ApiKey that has none: 1" in plain.stderr
    run(portico, "check", write(tmp_path, "plain.yaml", plain.text))

    whole = account.imported(portico, "--key-values")
    assert [it["data"] for it in whole.objects if it["kind"] == "Secret"] == [
        {"value": base64.b64encode(KEY.encode()).decode()}
    ]
    assert [it for it in whole.objects if it["kind"] != "Secret"] == plain.objects
    assert KEY not in plain.text + plain.stderr + whole.text + whole.stderr


def test_named_apis_bring_only_what_leads_to_them(portico, aws, account, failure):
    shop, other = rest_api(aws, NOWHERE), rest_api(aws, NOWHERE)
    plan, key = plan_with_key(aws, shop.id)
    plan_with_key(aws, other.id, "Other", "other-key-0123456789abcdefghij")
    feed = http_api(aws, account.stubs, NOWHERE)
    for name, api in (("shop.test", shop), ("other.test", other)):
        aws.apigateway.create_domain_name(domainName=name)
        aws.apigateway.create_base_path_mapping(domainName=name, restApiId=api.id, stage="prod", basePath="v1")
    imported = account.imported(portico, "--api-id", shop.id, "--api-id", feed)
    assert (
        [it["kind"] for it in imported.objects if it["kind"].endswith("Api")].count("RestApi")
        == len(imported.of("HttpApi"))
        == 1
    )
    assert ([it["usagePlanId"] for it in imported.of("UsagePlan")], [it["id"] for it in imported.of("ApiKey")]) == (
        [plan],
        [key],
    )
    [domain] = imported.of("DomainName")
    assert (domain["domainName"], domain["apiMappings"]) == (
        "shop.test",
        [{"basePath": "v1", "stageRef": {"name": "shop-prod"}}],
    )
    assert not any(other.id in call.path for call in account.calls)
    assert "no API `absent0000`" in failure("--api-id", "absent0000")


def export_of(stage, **paths):
    """The sample REST API, spelled as AWS exports one."""
    usual = {"passthroughBehavior": "when_no_match", "timeoutInMillis": 29000}

    def mock(answer=None, **more):
        responses = {"default": {"statusCode": "200", "responseTemplates": answer or {JSON: "ok"}}}
        integration = {"type": "mock", "requestTemplates": OK, "responses": responses, **usual}
        return {"responses": {"200": {"description": "200 response", "content": {}}}, INTEGRATION: integration, **more}

    name = {"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}
    order = {
        "requestBody": {"content": {JSON: {"schema": {"$ref": "#/components/schemas/Order"}}}, "required": True},
        "security": [{"login": []}],
        "x-amazon-apigateway-request-validator": "all",
        INTEGRATION: {"type": "http_proxy", "httpMethod": "POST", "uri": f"{NOWHERE}/orders", **usual},
    }
    authorizer = {"type": "token", "authorizerUri": function_uri("login"), "authorizerResultTtlInSeconds": 300}
    login = {"x-amazon-apigateway-authtype": "custom", "x-amazon-apigateway-authorizer": authorizer}
    schemes = {
        "login": {"type": "apiKey", "name": "Authorization", "in": "header", **login},
        "api_key": {"type": "apiKey", "name": "x-api-key", "in": "header"},
    }
    own = {
        "/hello/{name}": {"get": mock(GREETING, parameters=[name])},
        "/books": {"get": mock(security=[{"api_key": []}]), "delete": mock()},
        "/orders": {"post": order},
    }
    return {
        "openapi": "3.0.1",
        "info": {"title": "Shop", "version": f"2026-01-0{len(stage)}T00:00:00Z"},
        "servers": [{"url": "https://a.invalid/{basePath}", "variables": {"basePath": {"default": stage}}}],
        "paths": own | {f"/{path}": {"get": mock({JSON: text})} for path, text in paths.items()},
        "components": {"schemas": {"Order": ORDER}, "securitySchemes": schemes},
        "x-amazon-apigateway-policy": POLICY,
        "x-amazon-apigateway-gateway-responses": {"UNAUTHORIZED": {"statusCode": 401, "responseTemplates": REFUSAL}},
        "x-amazon-apigateway-request-validators": {
            "all": {"validateRequestParameters": True, "validateRequestBody": True}
        },
    }


def test_stages_with_like_exports_share_an_api_and_earn_no_warning(portico, aws, account):
    shop = rest_api(aws, NOWHERE)
    shop.create_deployment(stageName="dev")
    account.stubs |= {f"/restapis/{shop.id}/stages/{it}/exports/oas30": export_of(it) for it in ("prod", "dev")}
    imported = account.imported(portico, "--fail-on-warnings")
    assert (len(imported.of("RestApi")), [it["stageName"] for it in imported.of("Stage")]) == (1, ["dev", "prod"])
    assert imported.routes["POST /orders"]["authorizerRef"] == {"name": "shop.login"}


def test_each_stage_serves_its_own_export_and_what_has_changed_since_is_named(portico, aws, account, serve, tmp_path):
    shop = rest_api(aws, NOWHERE)
    plan_with_key(aws, shop.id)
    shop.method("GET /new", answer={JSON: "new"})
    shop.create_deployment(stageName="dev")
    old = export_of("prod", old="old")
    old["paths"]["/books"]["delete"]["security"] = [{"login": []}]
    exports = {"prod": old, "dev": export_of("dev", new="new")}
    account.stubs |= {f"/restapis/{shop.id}/stages/{name}/exports/oas30": it for name, it in exports.items()}
    imported = account.imported(portico, "--key-values")
    assert sorted(re.findall(r'warning: (.*) since the stage "(\w+)"', imported.stderr)) == [
        ('"DELETE /books" has changed in its authorization', "prod"),
        ('"GET /new" was added', "prod"),
        ('"GET /old" was deleted', "prod"),
    ]
    gateway = serve(write(tmp_path, "account.yaml", imported.text))
    served = {name: host(f"shop-{name}-{shop.id}") for name in exports}
    statuses = [gateway.get(f"/{name}/{path}", served[name]).status for name in exports for path in ("old", "new")]
    assert statuses == [200, 403, 403, 200]
    assert [gateway.get(f"/{name}/books", served[name] | {"x-api-key": KEY}).status for name in exports] == [200, 403]


def test_an_http_apis_stage_is_read_from_its_export(portico, aws, account):
    api = http_api(aws, account.stubs, NOWHERE)
    account.stubs[f"/v2/apis/{api}/stages"] = {
        "items": [{"stageName": "prod", "deploymentId": "d1"}, {"stageName": "idle"}]
    }
    proxy = {
        "type": "http_proxy",
        "httpMethod": "ANY",
        "uri": f"{NOWHERE}/news",
        "payloadFormatVersion": "1.0",
        "connectionType": "INTERNET",
    }
    account.stubs["ExportApi"] = {
        "openapi": "3.0.1",
        "info": {"title": "Feed", "version": "2026-01-01 00:00:00UTC"},
        "paths": {"/news": {"get": {"responses": {"default": {"description": "Default"}}, INTEGRATION: proxy}}},
        "x-amazon-apigateway-cors": {"allowOrigins": ["https://a.test"]},
        "x-amazon-apigateway-importexport-version": "1.0",
    }
    imported = account.imported(portico)
    assert (list(imported.routes), [it["stageName"] for it in imported.of("Stage")]) == (["GET /news"], ["prod"])
    assert [it.split(" since")[0].split(" of the API")[0] for it in re.findall("warning: (.*)", imported.stderr)] == [
        'the stage "idle"',
        '"GET /mine" was added',
    ]


def test_an_escaped_policy_and_the_settings_of_a_method_are_read_as_aws_spells_them(portico, aws, account):
    shop = rest_api(aws, NOWHERE)
    escaped = json.dumps(json.dumps(POLICY))[1:-1].replace("/", "\\/")
    account.stubs["GetRestApis"] = {
        "item": [{"id": shop.id, "name": "Shop", "policy": escaped, "apiStatus": "AVAILABLE"}]
    }
    settings = {
        "~1hello~1{name}/GET": {"throttlingRateLimit": 5.0},
        "~1/GET": {"metricsEnabled": True},
        "books/GET": {"cacheTtlInSeconds": 9},
    }
    canary = {"percentTraffic": 10.0, "deploymentId": "d2"}
    stage = {"stageName": "prod", "deploymentId": "d1", "methodSettings": settings, "canarySettings": canary}
    account.stubs["GetStages"] = {"item": [stage]}
    imported = account.imported(portico)
    assert imported.api["policy"] == POLICY
    assert set(imported.of("Stage")[0]["methodSettings"]) == {"/hello/{name}/GET", "//GET", "/books/GET"}
    assert "AWS does not export a canary" in imported.stderr


def test_a_web_acl_screens_its_stage_and_one_that_cannot_be_carried_over_closes_it(
    portico, aws, account, serve, tmp_path
):
    shop, waf = rest_api(aws, NOWHERE), aws.wafv2
    quiet = {"SampledRequestsEnabled": False, "CloudWatchMetricsEnabled": False, "MetricName": "m"}
    addresses = waf.create_ip_set(Name="far", Scope="REGIONAL", IPAddressVersion="IPV4", Addresses=["192.0.2.0/24"])
    bot = {
        "SearchString": b"bot",
        "FieldToMatch": {"SingleHeader": {"Name": "x-agent"}},
        "PositionalConstraint": "EXACTLY",
        "TextTransformations": [{"Priority": 0, "Type": "NONE"}],
    }
    statements = [{"ByteMatchStatement": bot}, {"IPSetReferenceStatement": {"ARN": addresses["Summary"]["ARN"]}}]
    rules = [
        {"Name": f"r{n}", "Priority": n, "Statement": it, "Action": {"Block": {}}, "VisibilityConfig": quiet}
        for n, it in enumerate(statements)
    ]
    arn = waf.create_web_acl(
        Name="front", Scope="REGIONAL", DefaultAction={"Allow": {}}, VisibilityConfig=quiet, Rules=rules
    )["Summary"]["ARN"]
    account.stubs["GetStages"] = {"item": [{"stageName": "prod", "deploymentId": "d1", "webAclArn": arn}]}
    imported = account.imported(portico, "--api-id", shop.id)
    assert imported.of("WebAcl")[0]["ipSets"] == {"far": ["192.0.2.0/24"]}
    gateway = serve(write(tmp_path, "account.yaml", imported.text))
    assert [gateway.get("/prod/hello/a", {"x-agent": it}).status for it in ("bot", "reader")] == [403, 200]

    managed = {"ManagedRuleGroupStatement": {"VendorName": "AWS", "Name": "Common"}}
    group = {"Name": "central", "Priority": 1, "FirewallManagerStatement": managed, "OverrideAction": {"None": {}}}
    account.stubs["GetWebACL"] = {
        "WebACL": {"Name": "front", "DefaultAction": {"Allow": {}}, "PreProcessFirewallManagerRuleGroups": [group]}
    }
    assert "its stages refuse every request" in account.imported(portico).stderr
    account.stubs["GetStages"]["item"][0]["webAclArn"] = "arn:aws:waf-regional:us-east-1:123456789012:webacl/classic"
    assert "a WebAcl named `aws.classic`" in account.imported(portico).stderr


def test_a_vpc_link_becomes_a_backend_to_fill_in(portico, aws, account, tmp_path):
    shop = RestApi(aws, "Inside")
    link = aws.apigateway.create_vpc_link(
        name="Core", targetArns=["arn:aws:elasticloadbalancing:us-east-1:1:loadbalancer/net/a/b"]
    )["id"]
    aws.apigateway.create_vpc_link(
        name="Unused", targetArns=["arn:aws:elasticloadbalancing:us-east-1:1:loadbalancer/net/c/d"]
    )
    private = {
        "type": "HTTP_PROXY",
        "httpMethod": "GET",
        "uri": "http://core.invalid/",
        "connectionType": "VPC_LINK",
        "connectionId": link,
    }
    method = {"httpMethod": "GET", "authorizationType": "NONE", "methodIntegration": private}
    account.stubs["GetResources"] = {"item": [{"id": shop.paths[""], "path": "/", "resourceMethods": {"GET": method}}]}
    imported = account.imported(portico)
    assert ([it["connectionIds"] for it in imported.of("Backend")], imported.of("Stage")) == ([[link]], [])
    assert re.findall(r"  - (.*)", imported.stderr) == [
        f"the `service` or `url` of Backend `link-{link}-core`, which stands for a VPC link"
    ]
    run(portico, "check", write(tmp_path, "account.yaml", imported.text))


def test_regional_and_private_domains_keep_their_mappings_rules_and_protection(portico, aws, account):
    shop = rest_api(aws, NOWHERE)
    regional = {"domainName": "api.test", "routingMode": "ROUTING_RULE_THEN_API_MAPPING"}
    private = {"domainName": "inside.test", "domainNameId": "p1", "endpointConfiguration": {"types": ["PRIVATE"]}}
    action = {"invokeApi": {"apiId": shop.id, "stage": "prod", "stripBasePath": True}}
    rule = {
        "routingRuleId": "r1",
        "priority": 1,
        "conditions": [{"matchBasePaths": {"anyOf": ["ruled"]}}],
        "actions": [action],
    }
    account.stubs |= {
        "/v2/domainnames": {
            "items": [
                regional | {"mutualTlsAuthentication": {"truststoreUri": "s3://a/b", "truststoreWarnings": ["old"]}}
            ]
        },
        "/domainnames": {"item": [regional, private]},
        "/domainnames/inside.test": private | {"policy": json.dumps(POLICY)},
        "GetApiMappings": {
            "items": [{"apiId": shop.id, "stage": "prod", "apiMappingKey": "shop/v2", "apiMappingId": "m1"}]
        },
        "GetBasePathMappings": {"item": [{"restApiId": shop.id, "basePath": "(none)"}]},
        "ListRoutingRules": {"routingRules": [rule]},
    }
    outer, inner = account.imported(portico).of("DomainName")
    assert [[mapping["basePath"] for mapping in it["apiMappings"]] for it in (outer, inner)] == [
        ["ruled", "shop/v2"],
        ["prod"],
    ]
    assert ("mutualTlsAuthentication" in outer, inner["policy"]) == (True, POLICY)


def test_calls_are_paced_and_tried_again(portico, aws, account):
    rest_api(aws, NOWHERE)
    whole, numbers, times = account.imported(portico), count(), []
    failures = {
        2: (429, "TooManyRequestsException"),
        3: (400, "ThrottlingException"),
        7: (503, "ServiceUnavailableException"),
    }
    account.failure = lambda call: times.append(monotonic()) or failures.get(next(numbers))
    began = monotonic()
    troubled = account.imported(portico, "--calls-per-second", 10)
    assert (troubled.text, troubled.stderr.count("trying again")) == (whole.text, 3)
    assert (len(times) - 1) / 10 <= times[-1] - began


@pytest.mark.parametrize(
    ("ending", "error", "expected"),
    [
        (
            "/authorizers",
            (403, "AccessDeniedException"),
            r"GetAuthorizers .* was denied.*\n.*apigateway:GET on \S+::/restapis/\w+/authorizers",
        ),
        ("/oas30", (403, "AccessDeniedException"), r"GetExport .* was denied"),
        ("/v2/apis", (403, "AccessDeniedException"), r"GetApis .* was denied.*\n.*::/apis\n"),
        ("/models", (500, "InternalFailure"), r"GetModels .* failed: 500 InternalFailure Not now"),
    ],
)
def test_a_call_that_fails_is_named_with_its_permission_and_nothing_is_printed(
    aws, account, failure, ending, error, expected
):
    rest_api(aws, NOWHERE)
    account.failure = lambda call: call.path.endswith(ending) and error
    assert re.search(expected, failure())


def test_pages_that_never_end_and_an_empty_account_are_errors(account, failure):
    assert "the account has no API" in failure()
    account.stubs["GetRestApis"] = {"item": [], "position": "again"}
    assert "its pages do not end" in failure()


def test_a_profile_gives_credentials_region_and_endpoint(portico, aws, account, failure, tmp_path):
    rest_api(aws, NOWHERE)
    keys = json.dumps(
        {"Version": 1, "AccessKeyId": "from-process", "SecretAccessKey": "its-secret", "SessionToken": "t"}
    )
    source = write(tmp_path, "keys.json", keys)
    config = write(
        tmp_path,
        "config",
        f"[profile shop]\nregion = us-east-1\nendpoint_url = {account.url}\ncredential_process = cat {source}\n",
    )
    env = account.environment(AWS_CONFIG_FILE=str(config), HOME=str(tmp_path))
    account.secret = "its-secret"
    env = {name: value for name, value in env.items() if name not in ("AWS_REGION", "AWS_ENDPOINT_URL")}
    assert len(account.imported(portico, "--profile", "shop", env=env).routes) == 4
    assert "from-process/" in account.last.headers["Authorization"]
    assert "cannot get AWS credentials" in failure(
        "--profile", "absent", AWS_CONFIG_FILE=str(config), HOME=str(tmp_path)
    )


def test_how_an_export_spells_a_thing_is_no_change_and_a_laxer_model_is_one(portico, aws, account):
    rest_api(aws, NOWHERE)
    account.stubs["GetExport"] = export_of("prod")
    xml = {"name": "Feed", "contentType": "application/xml", "schema": "<xs:schema/>"}

    def warnings(**keywords):
        account.stubs["GetModels"] = {
            "item": [{"name": "Order", "contentType": JSON, "schema": json.dumps(ORDER | keywords)}, xml]
        }
        return re.findall(r"warning: (.*) since", account.imported(portico).stderr)

    assert warnings(**{"$schema": "http://json-schema.org/draft-04/schema#"}) == []
    assert warnings(additionalProperties=False) == ['"POST /orders" has changed in its validation']
    del account.stubs["GetExport"]
    assert 'the Model "Feed" accepts any body' in account.imported(portico).stderr


def test_the_short_and_long_forms_of_a_functions_arn_are_one(portico, aws, account):
    function = "arn:aws:lambda:us-east-1:000000000000:function:feed"
    api = aws.apigatewayv2.create_api(Name="Feed", ProtocolType="HTTP")["ApiId"]
    integration = {"integrationType": "AWS_PROXY", "integrationMethod": "POST", "payloadFormatVersion": "2.0"}
    exported = {"type": "aws_proxy", "httpMethod": "POST", "uri": function_uri("feed"), "payloadFormatVersion": "2.0"}
    paths = {"/$default": {"x-amazon-apigateway-any-method": {"isDefaultRoute": True, INTEGRATION: exported}}}
    account.stubs |= {
        "GetIntegrations": {"items": [{"integrationId": "i1", "integrationUri": function, **integration}]},
        "GetRoutes": {"items": [{"routeId": "r1", "routeKey": "$default", "target": "integrations/i1"}]},
        "GetStages": {"items": [{"stageName": "$default", "deploymentId": "d1"}]},
        "ExportApi": {"openapi": "3.0.1", "info": {"title": "Feed"}, "paths": paths},
    }
    assert list(account.imported(portico, "--api-id", api, "--fail-on-warnings").routes) == ["$default"]


def test_a_profile_may_sign_in_with_sso_and_then_assume_a_role(portico, aws, account, backend, tmp_path):
    rest_api(aws, NOWHERE)
    start, never = "https://sso.invalid/start", "2999-01-01T00:00:00Z"
    token = json.dumps({"accessToken": "signed-in", "expiresAt": never, "region": "us-east-1", "startUrl": start})
    write(tmp_path, f".aws/sso/cache/{hashlib.sha1(start.encode()).hexdigest()}.json", token)
    keys = {"accessKeyId": "from-sso", "secretAccessKey": "s", "sessionToken": "t", "expiration": 32_000_000_000_000}
    role = f"<AccessKeyId>of-role</AccessKeyId><SecretAccessKey>{account.secret}</SecretAccessKey>"
    role += f"<SessionToken>t</SessionToken><Expiration>{never}</Expiration>"
    assumed = f"<AssumeRoleResponse><AssumeRoleResult><Credentials>{role}</Credentials></AssumeRoleResult></AssumeRoleResponse>"
    sso, sts = backend(lambda handler: {"roleCredentials": keys}), backend(lambda handler: assumed)
    config = (
        f"[profile me]\nsso_start_url = {start}\nsso_region = us-east-1\nsso_account_id = 1\nsso_role_name = Staff\n"
    )
    config += "[profile reader]\nsource_profile = me\nrole_arn = arn:aws:iam::123456789012:role/reader\n"
    write(tmp_path, ".aws/config", config)
    env = account.environment(
        HOME=str(tmp_path), AWS_ENDPOINT_URL_SSO=sso.url, AWS_ENDPOINT_URL_STS=sts.url, HTTPS_PROXY=NOWHERE
    )
    assert len(account.imported(portico, "--profile", "reader", env=env).routes) == 4
    assert sso.last.headers["x-amz-sso_bearer_token"] == "signed-in"
    assert "from-sso/" in sts.last.headers["Authorization"]
    assert "of-role/" in account.last.headers["Authorization"]


def test_a_web_acls_rule_group_and_that_groups_patterns_are_read_too(portico, aws, account, serve, tmp_path):
    shop, waf = rest_api(aws, NOWHERE), "arn:aws:wafv2:us-east-1:123456789012:regional"
    patterns = {
        "ARN": f"{waf}/regexpatternset/bots/3",
        "FieldToMatch": {"SingleHeader": {"Name": "x-agent"}},
        "TextTransformations": [{"Priority": 0, "Type": "NONE"}],
    }
    inner = {
        "Name": "bots",
        "Priority": 0,
        "Statement": {"RegexPatternSetReferenceStatement": patterns},
        "Action": {"Block": {}},
    }
    group = {"RuleGroupReferenceStatement": {"ARN": f"{waf}/rulegroup/shared/2"}}
    outer = {"Name": "shared", "Priority": 0, "Statement": group, "OverrideAction": {"None": {}}}
    account.stubs |= {
        "GetStages": {"item": [{"stageName": "prod", "deploymentId": "d1", "webAclArn": f"{waf}/webacl/front/1"}]},
        "GetWebACL": {"WebACL": {"Name": "front", "DefaultAction": {"Allow": {}}, "Rules": [outer]}},
        "GetRuleGroup": {"RuleGroup": {"Name": "shared", "Rules": [inner]}},
        "GetRegexPatternSet": {
            "RegexPatternSet": {"Name": "bots", "RegularExpressionList": [{"RegexString": "^bot[0-9]"}]}
        },
    }
    gateway = serve(write(tmp_path, "account.yaml", account.imported(portico, "--api-id", shop.id).text))
    assert [gateway.get("/prod/hello/a", {"x-agent": it}).status for it in ("bot7", "robot7")] == [403, 200]


def test_an_http_apis_vpc_link_becomes_a_backend_too(portico, aws, account):
    api = aws.apigatewayv2.create_api(Name="Feed", ProtocolType="HTTP")["ApiId"]
    listener = "arn:aws:elasticloadbalancing:us-east-1:123456789012:listener/app/a/b/c"
    private = {
        "integrationType": "HTTP_PROXY",
        "integrationMethod": "ANY",
        "connectionType": "VPC_LINK",
        "connectionId": "v2link",
    }
    account.stubs |= {
        "GetIntegrations": {"items": [{"integrationId": "i1", "integrationUri": listener, **private}]},
        "GetRoutes": {"items": [{"routeId": "r1", "routeKey": "GET /a", "target": "integrations/i1"}]},
        "/v2/vpclinks": {"items": [{"vpcLinkId": "v2link", "name": "Core"}]},
    }
    assert [it["connectionIds"] for it in account.imported(portico, "--api-id", api).of("Backend")] == [["v2link"]]
