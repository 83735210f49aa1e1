"""`portico check`: reading manifests, and saying where a problem is."""

import json

import pytest

from commands import DEFINITIONS, PROXY, Manifests, diagnose, open_api, run, write
from manifests import api, custom, function_backend, function_uri, lambda_proxy, resource, route

HEAD = "apiVersion: portico.dev/v1alpha1\n"
API = HEAD + "kind: RestApi\nmetadata: {name: pets}\n---\n"
ROUTE = (
    HEAD
    + """kind: Route
metadata: {name: list}
spec:
  apiRef: {name: pets}
  method: GET
  path: /pets
  integration:
    type: HTTP_PROXY
    uri: http://127.0.0.1:9/pets
"""
)
KEY = HEAD + "kind: ApiKey\nmetadata: {name: acme}\nspec: {secretRef: {name: acme, key: value}}\n"


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


def test_a_folder_with_lists_and_other_kinds(portico, tmp_path):
    api = {"apiVersion": "portico.dev/v1alpha1", "kind": "RestApi", "metadata": {"name": "pets"}, "spec": None}
    write(tmp_path, "list.json", json.dumps({"apiVersion": "v1", "kind": "List", "items": [api]}))
    write(tmp_path, "deep/route.yml", ROUTE + "---\napiVersion: route.openshift.io/v1\nkind: Route\n")
    write(tmp_path, "kustomization.yaml", "resources: [list.json]\n")
    write(tmp_path, ".hidden/broken.yaml", "{")
    result = run(portico, "check", tmp_path, tmp_path / "list.json")
    assert (result.stdout, result.stderr) == (run(portico, "check", "-", stdin=API + ROUTE).stdout, "")
    [api] = json.loads(run(portico, "check", tmp_path, env={"PORTICO_OUTPUT": "json"}).stdout)["apis"]
    assert api["revision"] in result.stdout


def test_every_problem_is_shown_with_its_line_and_a_suggestion(portico, tmp_path):
    second = ROUTE.replace("list", "other").replace("/pets\n", "/{id}\n").replace("path: /{id}", "path: /b")
    text = API + ROUTE.replace("method:", "metod:") + "---\n" + second
    result = run(portico, "check", write(tmp_path, "api.yaml", text), status=1)
    assert f"api.yaml:{line_of(text, 'metod')}:3" in result.stderr
    assert "|   metod: GET\n" in result.stderr
    assert "did you mean `method`?" in result.stderr
    assert f"api.yaml:{line_of(text, '{id}')}:10" in result.stderr
    assert (result.stderr.count("error:"), result.stdout) == (2, "")
    assert "\x1b" not in result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (API + ROUTE + "---\n" + ROUTE, "Route default/list is defined twice"),
        (API + ROUTE.replace("kind: Route", "kind: Rout"), "there is no kind `Rout`"),
        (API + ROUTE.replace("v1alpha1", "v1"), "there is no apiVersion"),
        (API + ROUTE.replace("portico.dev", "portico.io"), "there is no apiVersion"),
        (API + ROUTE.replace("kind: Route\n", ""), "needs both apiVersion and kind"),
        (API + ROUTE + "apiKeyRequired: true\n", "no top-level field `apiKeyRequired`"),
        (API + ROUTE + "  path: /again\n", "`path` is written twice"),
        (API + ROUTE.replace("name: list", "name: List"), "lower-case"),
        ("apiVersion: apps/v1\nkind: Deployment\n", "no Portico manifest"),
    ],
    ids=["twice", "kind", "version", "group", "no kind", "indent", "key", "name", "nothing"],
)
def test_mistakes_in_manifests(portico, text, cause):
    assert any(cause in found["message"] for found in diagnose(portico, "-", stdin=text))


@pytest.mark.parametrize(
    "template",
    [
        '|\n        {"a": 1,\n\n          "b": #end }\n',
        '|\n\n        {"a": 1,\n          "b": #end }\n',
        '>\n        {"a": 1,\n        "b": #end }\n',
        '"{\\"a\\": 1,\\n \\\n        \\"\\u0062\\": #end }"\n',
        "'it''s\n        #end'\n",
    ],
    ids=["literal", "blank line", "folded", "double quotes", "single quotes"],
)
def test_a_problem_inside_a_template_has_its_own_line_and_column(portico, template):
    text = API + ROUTE.replace("HTTP_PROXY", "HTTP") + "    requestTemplates:\n      application/json: " + template
    [found] = [each for each in diagnose(portico, "-", stdin=text) if each["severity"] == "error"]
    assert text.splitlines()[found["line"] - 1][found["column"] - 1 :].startswith("#end")


def test_a_template_in_a_definition_inside_a_manifest(portico):
    definition = (DEFINITIONS / "shop.yaml").read_text().replace("#set($id = $input.params('id'))", "#end")
    inline = "".join(f"      {line}\n" for line in definition.splitlines())
    text = HEAD + "kind: RestApi\nmetadata: {name: pets}\nspec:\n  definition:\n    inline: |\n" + inline
    [found] = [each for each in diagnose(portico, "-", stdin=text) if each["severity"] == "error"]
    assert text.splitlines()[found["line"] - 1][found["column"] - 1 :] == "#end"


@pytest.mark.parametrize("entries", ["data: {value: hunter2!}", "stringData: {value: hunter2: x}", "data: [hunter2]"])
def test_a_secret_is_never_shown(portico, entries):
    text = f"apiVersion: v1\nkind: Secret\nmetadata: {{name: acme}}\n{entries}\n---\n{KEY}"
    stderr = run(portico, "check", "-", stdin=text, status=1).stderr
    assert "<stdin>:4:" in stderr
    assert "hunter2" not in stderr


@pytest.mark.parametrize(("strict", "severity", "status"), [(False, "warning", 0), (True, "error", 1)])
def test_a_definition_can_fail_on_its_warnings(portico, strict, severity, status):
    unenforced = {"securitySchemes": {"basic": {"type": "http", "scheme": "basic"}}}
    text = open_api({**PROXY, "security": [{"basic": []}]}, components=unenforced)
    manifest = resource("RestApi", "pets", definition={"inline": text, "failOnWarnings": strict})
    found = diagnose(portico, "-", stdin=json.dumps(manifest), status=status)
    assert [each["severity"] for each in found if "`basic`" in each["message"]] == [severity]


@pytest.mark.parametrize("strict", [False, True])
def test_a_route_that_a_definition_leaves_out_is_a_warning(portico, strict):
    text = json.dumps(json.loads(open_api(PROXY, "/a/{b}c")), indent=1)
    definition = {"configMapRefs": [{"name": "text", "key": "api"}], "failOnWarnings": strict}
    manifest = resource("RestApi", "pets", definition=definition)
    entries = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "text"}, "data": {"api": text}}
    [found] = diagnose(portico, "-", stdin=f"{json.dumps(manifest)}\n---\n{json.dumps(entries)}", status=0)
    assert (found["severity"], found["field"]) == ("warning", "spec.definition.configMapRefs")
    assert "the route `GET /a/{b}c` is left out: `{b}c` is not a path segment" in found["message"]
    line = text[: text.index("/a/{b}c")].count("\n") + 1
    assert found["message"].startswith(f"line {line} of the definition")


def test_a_target_with_a_bad_route_key_is_a_warning(portico):
    manifest = resource("HttpApi", "pets", target="http://127.0.0.1:9", routeKey="pets")
    [found] = diagnose(portico, "-", stdin=json.dumps(manifest), status=0)
    assert (found["severity"], found["field"]) == ("warning", "spec.routeKey")
    assert "the route `pets` is left out" in found["message"]


def test_a_mapping_that_a_lambda_proxy_ignores_is_a_warning(portico):
    keyed, idle = "integration.request.header.a", "integration.request.header.b"
    parameters = dict.fromkeys([keyed, idle], "method.request.header.c")
    parameters["integration.request.header.c"] = "method.request.header.c"
    manifests = api(route("GET /a", lambda_proxy("f", requestParameters=parameters, cacheKeyParameters=[keyed])))
    [found] = diagnose(portico, "-", stdin="\n---\n".join(map(json.dumps, manifests)), status=0)
    assert (found["severity"], found["field"]) == ("warning", f"spec.integration.requestParameters[{idle}]")
    assert "no effect" in found["message"]


def test_an_absent_secret_is_only_a_warning(portico):
    found = diagnose(portico, "-", stdin=KEY, status=0)
    assert ("warning", "there is no Secret `acme`") in [(each["severity"], each["message"]) for each in found]


def test_manifests_combine_with_a_definition(portico, tmp_path):
    definition = write(tmp_path, "api.json", open_api({}, "/pets"))
    [found] = diagnose(portico, definition)
    assert "--backend" in found["help"]
    stage = HEAD + "kind: Stage\nmetadata: {name: mine}\nspec: {apiRef: {name: pets}, stageName: live}\n"
    write(tmp_path, "more.yaml", ROUTE + "---\n" + stage)
    assert diagnose(portico, tmp_path, "--name", "pets", status=0) == []
    made = Manifests(portico, tmp_path, "--name", "pets", "--api-key", "k" * 20)
    assert (made.of("Stage"), made.of("UsagePlan")) == ([], [{"stageRefs": [{"name": "mine"}]}])


def test_the_stage_that_flags_describe(portico):
    [stage] = Manifests(portico, "-", "--api-type", "http", "--stage-var", "a=b=c", stdin=open_api({})).of("Stage")
    assert (stage["stageName"], stage["variables"]) == ("$default", {"a": "b=c"})


def test_a_file_that_is_not_there(portico, tmp_path):
    assert "cannot read this" in run(portico, "check", tmp_path / "absent.yaml", status=1).stderr


def test_completions(portico):
    assert "--stage-var" in run(portico, "completions", "bash").stdout


def test_integrations_that_cannot_succeed_are_warned_of(portico, serve, backend):
    def selecting(*patterns):
        responses = [{"statusCode": 200, "selectionPattern": pattern} for pattern in patterns]
        return custom("AWS", function_uri("work"), integrationResponses=responses)

    function = function_backend("work", backend(lambda handler: {}).url)
    cases = {
        "bare": (custom("MOCK"), "with no request template"),
        "status": (selecting(r"2\d{2}"), "with no default response"),
        "anchored": (selecting(r"^2\d\d$", ".+"), "with no default response"),
        "default": (selecting(r"2\d{2}", "default"), None),
        "anything": (selecting(".*"), None),
    }
    gateway = serve(*api(*(route(f"GET /{name}", each) for name, (each, _) in cases.items()), function))
    found = diagnose(portico, gateway.manifests, status=0)
    warned = [each["message"].split(",")[0] for each in found]
    assert warned == [warning for _, warning in cases.values() if warning]
    assert [gateway.get(f"/prod/{name}").status for name in cases] == [500, 500, 500, 200, 200]


def test_a_route_with_no_integration_is_an_error_with_help(portico):
    [found] = diagnose(portico, "-", stdin=open_api({}))
    assert (found["message"], "--backend URL" in found["help"]) == ("the route has no integration", True)
    assert "an integration for Route" in Manifests(portico, "-", stdin=open_api({})).stderr
