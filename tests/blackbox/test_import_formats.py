"""`portico import` of Smithy models, OCI deployments and API keys."""

import base64
import json
import re

import pytest

from commands import DEFINITIONS, Manifests, run, write

SMITHY, OCI = DEFINITIONS / "notes.smithy.json", DEFINITIONS / "deployment.oci.json"
FIRST, SECOND = "first0123456789abcdefghij", "second123456789abcdefghij"
KEYS = f'Name,Key,Description,Enabled,UsagePlanIds\nAcme,{FIRST},Big,TRUE,"c7y23b,x1"\nOld Co,{SECOND},,FALSE,\n'


def test_smithy_traits_are_inherited(portico):
    notes = Manifests(portico, SMITHY)
    ping, put, delete = (notes.routes[key] for key in ["GET /ping", "PUT /notes/{id}", "DELETE /notes/{id}"])
    assert (ping["integration"]["type"], ping["integration"]["passthroughBehavior"]) == ("MOCK", "NEVER")
    assert not {"authorizerRef", "authorizationType"} & set(ping)
    assert put["integration"]["uri"] == "http://127.0.0.1:9/Notes/Note/PutNote"
    assert put["authorizerRef"] == {"name": "notes.owner"}
    assert notes.of("Authorizer")[0]["authorizerResultTtlInSeconds"] == 5
    assert delete["authorizationType"] == "AWS_IAM"
    assert delete["requestValidator"] == {"validateRequestParameters": True}
    assert (notes.api["apiKeySource"], notes.api["requestValidator"]["validateRequestBody"]) == ("AUTHORIZER", True)
    run(portico, "check", SMITHY, "--fail-on-warnings")


def test_smithy_bindings_constraints_and_cors(portico):
    notes = Manifests(portico, SMITHY)
    assert notes.routes["PUT /notes/{id}"]["requestParameters"]["method.request.header.If-Match"]
    assert notes.models["PutNoteRequestContent"] == {
        "type": "object",
        "required": ["Text"],
        "properties": {
            "Text": {"type": "string", "maxLength": 80, "pattern": "^\\w"},
            "stars": {"type": "integer", "minimum": 1, "maximum": 5},
            "colours": {"type": "array", "items": {"$ref": "#/definitions/Colour"}, "uniqueItems": True},
        },
    }
    assert notes.models["Colour"] == {"type": "string", "enum": ["red"]}
    headers = notes.routes["OPTIONS /notes/{id}"]["integration"]["integrationResponses"][0]["responseParameters"]
    assert headers["method.response.header.Access-Control-Allow-Methods"] == "'DELETE,PUT'"
    assert "If-Match" in headers["method.response.header.Access-Control-Allow-Headers"]


def test_oci_deployment(portico):
    weather = Manifests(portico, OCI, "--var", "host=h.test")
    forecast, maps = weather.routes["POST /v1/forecast/{city}"], weather.routes["ANY /v1/maps/{rest+}"]
    assert forecast["integration"]["uri"] == "http://h.test/${request.path[city]}"
    assert (forecast["authorizerRef"], forecast["authorizationScopes"]) == ({"name": "weather.token"}, ["read"])
    assert forecast["requestParameters"] == {"method.request.header.X-Units": True}
    assert forecast["requestPolicies"]["headerTransformations"]["setHeaders"]["items"][0]["name"] == "X-User"
    assert maps["authorizerRef"] == {"name": "weather.token"}
    assert "a Backend named `ocid1.fnfunc.oc1.maps`" in weather.stderr
    assert "authorizerRef" not in weather.routes["GET /v1/price"]
    assert weather.of("Authorizer")[0]["jwtConfiguration"]["jwksUri"] == "http://127.0.0.1:9/keys"
    assert weather.api["corsConfiguration"] == {"allowOrigins": ["https://app.example.test"], "maxAge": 60}
    assert "`loggingPolicies` is left out" in weather.stderr
    run(portico, "check", OCI, "--var", "host=h.test")


def test_oci_kebab_case_gives_the_same(portico):
    kebab = re.sub(r'"\w+":', lambda key: re.sub("[A-Z]", lambda c: f"-{c[0].lower()}", key[0]), OCI.read_text())
    assert Manifests(portico, "-", stdin=f'{{"data": {kebab}}}').text == Manifests(portico, OCI).text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"audiences"', '"checkNonce": true, "audiences"', "`checkNonce` has no equivalent"),
        ("TOKEN_AUTHENTICATION", "CUSTOM_AUTHENTICATION", "CUSTOM_AUTHENTICATION needs a `functionId`"),
        ("REMOTE_JWKS", "REMOTE_DISCOVERY", "only be verified with"),
        ('Allowed": true', 'Allowed": false', "needs `isAnonymousAccessAllowed: true`"),
        ('"cors"', '"mutualTls": {"isVerifiedCertificateRequired": true}, "cors"', "`mutualTls`"),
        ('"authentication"', '"dynamicAuthentication"', "`dynamicAuthentication` has no equivalent"),
        ('["read"]', "[]", "ANY_OF with `allowedScope`"),
    ],
)
def test_oci_security_with_no_equivalent_is_refused(portico, old, new, cause):
    assert cause in run(portico, "import", "-", stdin=OCI.read_text().replace(old, new), status=1).stderr


def test_api_keys(portico, tmp_path):
    keys = Manifests(portico, write(tmp_path, "keys.csv", KEYS))
    secrets = {each["metadata"]["name"]: each["data"]["value"] for each in keys.objects if each["kind"] == "Secret"}
    assert {name: base64.b64decode(value).decode() for name, value in secrets.items()} == {
        "key.acme": FIRST,
        "key.old-co": SECOND,
    }
    acme, old = keys.of("ApiKey")
    assert (acme["usagePlanRefs"], acme.get("enabled")) == ([{"name": "c7y23b"}, {"name": "x1"}], None)
    assert old["enabled"] is False
    assert "a UsagePlan with `usagePlanId: c7y23b`" in keys.stderr


@pytest.mark.parametrize(
    "variant",
    [
        KEYS.replace(",", ";").encode("utf-8-sig"),
        KEYS.replace(",", "\t").replace("b\tx", "b,x").replace("\n", "\r\n").encode("utf-16"),
        ("Our keys\n\n" + KEYS.replace("UsagePlanIds\n", "USAGE PLAN IDS\n,,,,\n\n")).encode(),
    ],
    ids=["semicolons", "tabs", "title"],
)
def test_api_keys_however_they_are_saved(portico, tmp_path, variant):
    (tmp_path / "keys.txt").write_bytes(variant)
    assert Manifests(portico, tmp_path / "keys.txt").text == Manifests(portico, "-", stdin=KEYS).text


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        (SECOND, FIRST, "line 2 has the same key", 3),
        (SECOND, "1.23457E+19", "rounded this key", 3),
        ("FALSE", "maybe", "TRUE or FALSE", 3),
        ('"c7y23b,x1"', "c7y23b,x1", "more cells", 2),
        ('x1"', "x1", "never closed", 2),
        ("Enabled", "Enabeld", "`enabeld` is not read", 1),
        ("Name,Key", "Who,What", "no header", 1),
    ],
)
def test_doubtful_key_tables_are_refused_without_showing_a_key(portico, tmp_path, old, new, cause, line):
    result = run(portico, "check", "-o", "json", write(tmp_path, "keys.csv", KEYS.replace(old, new)), status=1)
    assert any(cause in each["message"] and each["line"] == line for each in json.loads(result.stdout)["diagnostics"])
    assert FIRST not in run(portico, "import", tmp_path / "keys.csv", status=1).stderr
