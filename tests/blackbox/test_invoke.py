"""`portico invoke`."""

import json

import pytest

from commands import run
from harness import environment
from manifests import api, custom, lambda_proxy, policy, resource, route, statement


@pytest.fixture
def invoke(portico, tmp_path):
    def start(manifests, *flags, status=0):
        (tmp_path / "api.yaml").write_text("\n---\n".join(map(json.dumps, manifests)))
        return run(portico, "invoke", tmp_path / "api.yaml", *flags, status=status, env=environment())

    return start


def test_each_step_is_shown_and_a_stub_stands_for_the_backend(invoke, backend):
    origin = backend()
    integration = custom(
        "HTTP", origin.url + "/in/{id}", request='{"n": $input.json("$.name")}', response="got $input.path('$.id')"
    )
    manifests = api(route("POST /pets/{id}", integration))
    flags = ["--path", "/pets/7", "-d", '{"name": "Rex"}', "--stub-body", '{"id": 9}']
    result = json.loads(invoke(manifests, *flags, "-o", "json", "--expect-status", 200).stdout)
    steps = [(step["step"], step["detail"]) for step in result["steps"] if step["step"] != "Headers"]
    assert steps == [
        ("Method request", "POST /pets/7"),
        ("Route", "POST /pets/{id}"),
        ("Method request body", '{"name": "Rex"}'),
        ("Endpoint request", f"POST 127.0.0.1:{origin.server_port}/in/7"),
        ("Body", '{"n": "Rex"}'),
        ("Endpoint response", "200 OK"),
        ("Body", '{"id": 9}'),
        ("Method response", "200 OK"),
        ("Body", "got 9"),
    ]
    assert (result["body"], origin.calls) == ("got 9", [])
    assert " ms  Route " in invoke(manifests, *flags).stdout
    assert "expected the status 201" in invoke(manifests, *flags, "--expect-status", 201, status=1).stderr
    invoke(manifests, *flags[:4])
    assert origin.last.json == {"n": "Rex"}


def test_an_authorizer_is_tested_alone(invoke, backend):
    service = backend(
        lambda handler: {"principalId": "ann", "context": {"n": 1}, "policyDocument": policy(statement("Allow"))}
    )
    manifests = api(
        route("GET /", lambda_proxy("f"), authorizerRef={"name": "a"}),
        resource("Authorizer", "a", type="TOKEN", authorizerUri=service.url),
    )
    result = json.loads(invoke(manifests, "--authorizer-only", "-H", "Authorization: t", "-o", "json").stdout)
    assert json.loads(result["body"])["authorizer"] == {"n": "1", "principalId": "ann"}
    assert "the identity source `authorization` is missing" in invoke(manifests, "--authorizer-only").stdout


def test_several_stages_need_a_choice(invoke):
    manifests = [*api(route("GET /", lambda_proxy("f"))), *api(route("GET /", lambda_proxy("f")), name="other")]
    assert "choose one stage" in invoke(manifests, status=1).stderr
    invoke(manifests, "--api", "other", "--stub-body", '{"statusCode": 201}', "--expect-status", 201)
