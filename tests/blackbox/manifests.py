"""Short ways to write the manifests that tests need. The API is `api`, and its stage `prod`."""

import re

LAMBDA = "arn:aws:apigateway:us-east-1:lambda:path"


def resource(kind, name, /, namespace="default", **spec):
    metadata = {"name": name, "namespace": namespace}
    return {"apiVersion": "portico.dev/v1alpha1", "kind": kind, "metadata": metadata, "spec": spec}


def secret(name, entries, namespace="default"):
    return {
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": {"name": name, "namespace": namespace},
        "stringData": entries,
    }


def api(*members, kind="RestApi", name="api", namespace="default", stage=None, **spec):
    """An API, its stage, and its members, whose apiRef is filled in."""
    reference = {"name": name, "kind": kind}
    placed = []
    for member in members:
        member = {**member, "metadata": {**member["metadata"], "namespace": namespace}}
        if member["kind"] in ("Route", "Model"):
            member["metadata"]["name"] = f"{name}-{member['metadata']['name']}"
            member["spec"] = {**member["spec"], "apiRef": reference}
        placed.append(member)
    stage = {"apiRef": reference, "stageName": "prod", **(stage or {})}
    return [resource(kind, name, namespace, **spec), resource("Stage", name, namespace, **stage), *placed]


def route(key, integration, **spec):
    """`key` is `METHOD /path`, or else a route key."""
    method, _, path = key.partition(" ")
    address = {"method": method, "path": path} if path else {"routeKey": key}
    name = re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-")
    return resource("Route", name, **address, integration=integration, **spec)


def proxy(uri, **settings):
    return {"type": "HTTP_PROXY", "uri": uri, **settings}


def custom(kind, uri=None, request=None, response=None, **settings):
    """An HTTP, AWS or MOCK integration, with JSON templates."""
    integration = {"type": kind, "integrationResponses": [{"statusCode": 200}], **({"uri": uri} if uri else {})}
    if request:
        integration["requestTemplates"] = {"application/json": request}
    if response:
        integration["integrationResponses"][0]["responseTemplates"] = {"application/json": response}
    return {**integration, **settings}


def mock(template="ok"):
    return custom("MOCK", request='{"statusCode": 200}', response=template)


def function_uri(name, streaming=False):
    version, call = ("2021-11-15", "response-streaming-invocations") if streaming else ("2015-03-31", "invocations")
    return f"{LAMBDA}/{version}/functions/arn:aws:lambda:us-east-1:000000000000:function:{name}/{call}"


def lambda_proxy(name, streaming=False, **settings):
    mode = {"responseTransferMode": "STREAM"} if streaming else {}
    return {"type": "AWS_PROXY", "uri": function_uri(name, streaming), **mode, **settings}


def function_backend(name, url):
    return resource("Backend", name, functions=[name], url=url)


def aws_keys(name, key_id, secret_key, token=None, namespace="default"):
    entries = {"AWS_ACCESS_KEY_ID": key_id, "AWS_SECRET_ACCESS_KEY": secret_key}
    return secret(name, {**entries, **({"AWS_SESSION_TOKEN": token} if token else {})}, namespace)


def policy(*statements):
    return {"Version": "2012-10-17", "Statement": list(statements)}


def statement(effect, resource="*", action="execute-api:Invoke", **more):
    return {"Effect": effect, "Action": action, "Resource": resource, **more}
