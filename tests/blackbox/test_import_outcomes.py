"""Which definitions are imported, warned about or refused."""

import json

import pytest

from commands import INTEGRATION, PROXY, Manifests, open_api, run, write
from manifests import function_backend, function_uri

MOCK = {"requestTemplates": {"application/json": '{"statusCode": 200, "note": "kept"}'}, "type": "MOCK"}


def swagger(operation, **top):
    document = {"swagger": "2.0", "info": {"title": "harbour", "version": "3.4"}, "paths": {"/a": {"get": operation}}}
    return json.dumps(document | top)


def test_a_swagger_mock_keeps_its_title_version_and_templates(portico, serve, tmp_path):
    """AWS's suite: import_rest_api_parses_openapi_server_side, import_rest_api_from_openapi"""
    responses = {"default": {"statusCode": "200", "responseTemplates": {"application/json": "free"}}}
    operation = {"responses": {"200": {"description": "a"}}, INTEGRATION: MOCK | {"responses": responses}}
    file = write(tmp_path, "api.json", swagger(operation, basePath="/", schemes=["https"]))
    imported = Manifests(portico, file, "--fail-on-warnings")
    assert (imported.api["title"], imported.api["version"], set(imported.routes)) == ("harbour", "3.4", {"GET /a"})
    assert imported.routes["GET /a"]["integration"]["requestTemplates"] == MOCK["requestTemplates"]
    assert serve(file).get("/prod/a").text == "free"


@pytest.mark.parametrize(
    ("how", "key"), [("ignore", "GET /a"), ("prepend", "GET /v2/port/a"), ("split", "GET /port/a")]
)
def test_a_swagger_base_path_is_dropped_kept_or_split(portico, how, key):
    """AWS's suite: import_rest_api_basepath_prepend_vs_split_resource_paths"""
    assert set(Manifests(portico, "-", "--base-path", how, stdin=swagger(PROXY, basePath="/v2/port")).routes) == {key}


def test_an_unknown_base_path_mode_is_refused(portico):
    """AWS's suite: import_rest_api_unknown_basepath_mode_rejected"""
    assert "fold" in run(portico, "import", "-", "--base-path", "fold", stdin=swagger(PROXY), status=2).stderr


@pytest.mark.parametrize("text", [swagger(PROXY)[:40], open_api(PROXY)[:-1] + " and so on ??", '{"ships": "none"}'])
def test_broken_json_and_a_document_with_no_version_are_refused(portico, text):
    """AWS's suite: import_rest_api_invalid_openapi_fails, import_rest_api_malformed_spec_rejected and others"""
    assert not run(portico, "import", "-", stdin=text, status=1).stdout


def test_a_definition_with_no_paths_is_imported(portico):
    """AWS's suite: import_rest_api_invalid_openapi_fails"""
    imported = Manifests(portico, "-", stdin=open_api({}, paths={}))
    assert (imported.api["title"], imported.routes) == ("demo", {})


def test_an_operation_with_no_integration_does_not_stop_an_import(portico):
    """AWS's suite: put_rest_api_malformed_body_rejected"""
    Manifests(portico, "-", stdin=swagger({"responses": {"200": {"description": "a"}}}))


def test_a_missing_response_model_fails_only_a_strict_import(portico):
    """AWS's suite: apigw_import_rest_api_fail_on_warnings_rejects_and_leaves_no_api_behind"""
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Ship"}}}
    text = open_api(PROXY | {"responses": {"200": {"description": "a", "content": content}}})
    assert set(Manifests(portico, "-", stdin=text).routes) == {"GET /a"}
    refused = run(portico, "import", "-", "--fail-on-warnings", stdin=text, status=1)
    assert "Ship" in refused.stderr
    assert not refused.stdout


def test_swaggers_basic_scheme_is_a_warning(portico):
    """AWS's suite: apigw_put_rest_api_warnings_transient_and_strict_overwrite_preserves_state"""
    text = swagger(PROXY | {"security": [{"gate": []}]}, securityDefinitions={"gate": {"type": "basic"}})
    assert "gate" in Manifests(portico, "-", stdin=text).stderr
    assert not run(portico, "import", "-", "--fail-on-warnings", stdin=text, status=1).stdout


def test_a_rest_apis_lambda_proxy_may_name_payload_format_1(serve, backend, tmp_path):
    """AWS's suite: apigw_import_rest_api_aws_proxy_integration_deploys_and_invokes_lambda"""
    service = backend(lambda handler: {"statusCode": 200, "body": handler.call.json["path"]})
    integration = {"type": "aws_proxy", "httpMethod": "POST", "uri": function_uri("f"), "payloadFormatVersion": "1.0"}
    gateway = serve(
        write(tmp_path, "api.json", open_api({INTEGRATION: integration})), function_backend("f", service.url)
    )
    assert gateway.get("/prod/a").text == "/a"
