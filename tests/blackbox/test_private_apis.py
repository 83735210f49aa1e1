"""The ways to a private API: an endpoint's policy, a private domain, and the API's id."""

import json

import pytest
import yaml

from commands import run
from manifests import api, mock, policy, proxy, resource, route, statement
from test_access import ACCOUNT, ALLOW, principal, signed

ARN = f"arn:aws:execute-api:us-east-1:{ACCOUNT}"
DOMAIN_ARN = f"{ARN}:/domainnames/inside.test+d1"
OPEN = policy(statement("Allow", "execute-api:/*", Principal="*"))
INSIDE = {"Host": "inside.test"}
ENDPOINT = {"Host": "vpce-1-abc.execute-api.us-east-1.vpce.amazonaws.com"}


def private_api(name, api_id, *members, namespace="default", rules=OPEN):
    routes = [route("ANY /{proxy+}", mock(f"{namespace}/{name}")), *members]
    private = {"endpointConfiguration": {"types": ["PRIVATE"]}, "policy": rules}
    return api(*routes, name=name, namespace=namespace, apiId=api_id, **private)


def private_domain(rules, stage="api"):
    spec = {"endpointConfiguration": {"types": ["PRIVATE"]}, "policy": rules, "domainNameId": "d1"}
    return resource(
        "DomainName", "inside", domainName="inside.test", apiMappings=[{"stageRef": {"name": stage}}], **spec
    )


@pytest.fixture
def endpoint(serve):
    def start(*manifests, rules=None):
        flags = ["--vpc-endpoint-policy", json.dumps(rules)] if rules else []
        gateway = serve(*manifests, flags=["--private-listen", "{port}", "--vpc-endpoint-id", "vpce-1", *flags])
        gateway.inside = lambda target, headers=None, method="GET", **more: gateway.request(
            method, target, headers, port=gateway.private_port, **more
        )
        return gateway

    return start


def test_an_id_selects_a_private_api_on_the_private_listener_unless_two_claim_it(endpoint):
    apis = [*private_api("a", "aaa"), *private_api("b", "bbb"), *api(route("GET /x", mock()), name="c", apiId="ccc")]
    gateway = endpoint(*apis)
    for headers in [
        {**ENDPOINT, "x-apigw-api-id": "bbb"},
        {"Host": "bbb.execute-api.us-east-1.amazonaws.com"},
        {"Host": "bbb-vpce-1.execute-api.us-east-1.amazonaws.com"},
    ]:
        assert (gateway.inside("/prod/x", headers).text, gateway.get("/prod/x", headers).status) == ("default/b", 403)
    assert (
        gateway.inside("/prod/x", {"Host": "a.default.portico.localhost", "x-apigw-api-id": "bbb"}).text == "default/a"
    )
    assert [gateway.inside("/prod/x", {**ENDPOINT, "x-apigw-api-id": name}).status for name in ("ccc", "none")] == [
        403
    ] * 2
    gateway.reload(*apis, *private_api("b", "bbb", namespace="squatter"))
    assert gateway.inside("/prod/x", {**ENDPOINT, "x-apigw-api-id": "bbb"}).status == 403
    assert gateway.inside("/prod/x", {"Host": "b.default.portico.localhost"}).text == "default/b"
    gateway.reload(*apis)
    assert gateway.inside("/prod/x", {**ENDPOINT, "x-apigw-api-id": "bbb"}).text == "default/b"


def test_an_endpoint_policy_must_allow_each_request_on_the_private_listener(endpoint):
    rules = policy(
        statement(
            "Allow",
            f"{ARN}:aaa/prod/GET/*",
            Principal="*",
            Condition={"StringEquals": {"portico:Namespace": "default"}},
        ),
        statement("Deny", f"{ARN}:aaa/prod/GET/admin", Principal="*"),
    )
    public = api(route("GET /x", mock()), name="public")
    gateway = endpoint(*private_api("a", "aaa"), *private_api("a", "aaa", namespace="squatter"), *public, rules=rules)
    own, squatter, public = (
        {"Host": f"{name}.portico.localhost"} for name in ("a.default", "a.squatter", "public.default")
    )
    assert gateway.inside("/prod/x", own).text == "default/a"
    assert (
        gateway.inside("/prod/x", own, "PUT")
        .json["Message"]
        .endswith("because no VPC endpoint policy allows the execute-api:Invoke action")
    )
    assert (
        gateway.inside("/prod/admin/", own).json["Message"].endswith("with an explicit deny in a VPC endpoint policy")
    )
    assert [gateway.inside("/prod/x", host).status for host in (squatter, public)] == [403, 403]
    assert gateway.get("/prod/x", public).status == 200


def test_an_endpoint_policy_knows_a_caller_who_signs_for_an_open_route(endpoint):
    ann = f"arn:aws:iam::{ACCOUNT}:user/ann"
    callers = [*principal("ann", arn=ann), *principal("bob", ALLOW)]
    gateway = endpoint(*private_api("api", "aaa"), *callers, rules=policy(statement("Allow", Principal={"AWS": ann})))
    calls = [
        signed(name, "POST", "/prod/x", b"{}", key=key)
        for name, key in [("ann", None), ("ann", "wrong"), ("bob", None)]
    ]
    assert [gateway.inside(**call).status for call in calls] == [200, 403, 403]
    assert gateway.inside("/prod/x").status == 403


def test_an_endpoint_policy_that_is_not_valid_stops_the_start(portico, tmp_path):
    (tmp_path / "api.yaml").write_text("\n---\n".join(map(json.dumps, private_api("api", "aaa"))))
    flags = ["--listen", "127.0.0.1:0", "--vpc-endpoint-policy", '{"Statement": [{"Effect": "Maybe"}]}']
    assert "the VPC endpoint's policy" in run(portico, "serve", tmp_path / "api.yaml", *flags, status=1).stderr


def test_a_private_domain_needs_its_own_policy_and_the_apis(endpoint):
    via = {"ArnEquals": {"execute-api:viaDomainArn": DOMAIN_ARN}}
    only_via_domain = private_api(
        "api", "aaa", rules=policy(statement("Allow", "execute-api:/*/GET/*", Principal="*", Condition=via))
    )

    def from_endpoint(name, resource="execute-api:/*"):
        return policy(statement("Allow", resource, Principal="*", Condition={"StringEquals": {"aws:SourceVpce": name}}))

    gateway = endpoint(*only_via_domain, private_domain(from_endpoint("vpce-1")))
    assert gateway.inside("/x", INSIDE).text == "default/api"
    assert [gateway.inside("/x", INSIDE, "PUT").status, gateway.get("/x", INSIDE).status] == [403, 403]
    assert gateway.inside("/prod/x").status == 403
    for rules, status in [(from_endpoint("vpce-2"), 403), (from_endpoint("vpce-1", DOMAIN_ARN), 200)]:
        gateway.reload(*only_via_domain, private_domain(rules))
        assert gateway.inside("/x", INSIDE).status == status


def test_a_private_domain_hides_a_public_api_too(endpoint):
    gateway = endpoint(*api(route("GET /x", mock())), private_domain(OPEN))
    assert (gateway.inside("/x", INSIDE).status, gateway.get("/x", INSIDE).status) == (200, 403)


@pytest.mark.parametrize(
    ("resources", "status"), [([DOMAIN_ARN, f"{ARN}:aaa/*"], 200), ([DOMAIN_ARN], 403), ([f"{ARN}:aaa/*"], 403)]
)
def test_an_endpoint_policy_must_allow_both_the_domain_and_the_api(endpoint, resources, status):
    rules = policy(statement("Allow", resources, Principal="*"))
    assert endpoint(*private_api("api", "aaa"), private_domain(OPEN), rules=rules).inside("/x", INSIDE).status == status


@pytest.mark.parametrize(
    ("field", "message"), [("policy", "needs a policy"), ("endpointConfiguration", "has a policy")]
)
def test_a_domain_is_private_and_has_a_policy_or_neither(portico, tmp_path, field, message):
    domain = private_domain(OPEN)
    del domain["spec"][field]
    (tmp_path / "api.yaml").write_text("\n---\n".join(map(json.dumps, [*private_api("api", "aaa"), domain])))
    checked = run(portico, "check", tmp_path / "api.yaml", status=1)
    assert message in checked.stdout + checked.stderr


def test_a_stacks_private_domain_keeps_its_policy(portico, tmp_path):
    private = {"EndpointConfiguration": {"Types": ["PRIVATE"]}}
    resources = {
        "Api": {"Type": "AWS::ApiGateway::RestApi", "Properties": {"Name": "api", "Policy": OPEN, **private}},
        "Guarded": {
            "Type": "AWS::ApiGateway::DomainNameV2",
            "Properties": {"DomainName": "a.test", "Policy": OPEN, **private},
        },
        "Bare": {"Type": "AWS::ApiGateway::DomainNameV2", "Properties": {"DomainName": "b.test", **private}},
    }
    (tmp_path / "stack.json").write_text(json.dumps({"Resources": resources}))
    imported = yaml.safe_load_all(run(portico, "import", tmp_path / "stack.json").stdout)
    domains = {item["spec"]["domainName"]: item["spec"] for item in imported if item["kind"] == "DomainName"}
    assert [spec["endpointConfiguration"] for spec in domains.values()] == [{"types": ["PRIVATE"]}] * 2
    assert (domains["a.test"]["policy"], domains["b.test"]["policy"]["Statement"][0]["Effect"]) == (OPEN, "Deny")


def test_a_domain_cannot_take_the_calls_that_name_another_namespaces_api_by_id(endpoint):
    hosts = ["*.execute-api.us-east-1.amazonaws.com", "*.execute-api.us-east-1.vpce.amazonaws.com"]
    claims = [
        resource("DomainName", f"d{n}", domainName=host, apiMappings=[{"stageRef": {"name": "api"}}])
        for n, host in enumerate(hosts)
    ]
    gateway = endpoint(*private_api("a", "aaa"), *api(route("ANY /{proxy+}", mock()), *claims, namespace="squatter"))
    calls = [{"Host": "aaa.execute-api.us-east-1.amazonaws.com"}, {**ENDPOINT, "x-apigw-api-id": "aaa"}]
    assert [gateway.inside("/prod/x", headers).status for headers in calls] == [403, 403]


def test_an_id_in_the_host_beats_the_header_which_no_proxy_passes_on(endpoint, backend):
    origin = backend()
    gateway = endpoint(*private_api("a", "aaa"), *private_api("b", "bbb"), *api(route("GET /x", proxy(origin.url))))
    assert gateway.inside("/prod/x", {"Host": "aaa.execute-api.test", "x-apigw-api-id": "bbb"}).text == "default/a"
    gateway.get("/prod/x", {"Host": "api.default.portico.localhost", "x-apigw-api-id": "bbb"})
    assert "x-apigw-api-id" not in origin.last.headers
