"""A stub in front of moto, for what that lacks: pages, throttling, exports and some lists.

Every request must be a read that botocore's models know, with a valid signature. The stub's own replies must fit those models.
"""

import http.client
import json
import re
from contextlib import closing
from functools import cache
from urllib.parse import urlencode, urlsplit

import botocore.session
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from commands import Manifests
from harness import Backend, environment, send

PAGE_SIZE = 2
TYPES = {"string": str, "boolean": bool, "integer": int, "long": int, "double": (int, float), "timestamp": (int, str)}


@cache
def operations():
    models = map(botocore.session.get_session().get_service_model, ("apigateway", "apigatewayv2", "wafv2"))
    return [model.operation_model(name) for model in models for name in model.operation_names]


def operation_of(call):
    if target := call.headers["X-Amz-Target"]:
        return next(it for it in operations() if f"{it.metadata.get('targetPrefix')}.{it.name}" == target)
    reads = (it for it in operations() if it.http["method"] == call.method)
    return next(it for it in reads if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", it.http["requestUri"]), call.path))


def wire_names(shape):
    return {member.serialization.get("name", name): member for name, member in shape.members.items()}


def check_shape(value, shape):
    if shape.type_name == "structure":
        for name, member in value.items():
            check_shape(member, wire_names(shape)[name])
    elif shape.type_name == "list":
        assert isinstance(value, list)
        for item in value:
            check_shape(item, shape.member)
    elif shape.type_name == "map":
        for member in value.values():
            check_shape(member, shape.value)
    else:
        assert isinstance(value, TYPES.get(shape.type_name, str)), (value, shape)


def is_signed(call, secret):
    scope, names, signature = re.findall(r"=([^,]+)", call.headers["Authorization"])
    key, _, region, service, _ = scope.split("/")
    headers = {name: call.headers[name] for name in names.split(";")}
    request = AWSRequest(call.method, f"http://{call.headers['Host']}{call.target}", headers, call.body)
    request.context["timestamp"] = call.headers["X-Amz-Date"]
    signer = SigV4Auth(Credentials(key, secret), service, region)
    return signature == signer.signature(signer.string_to_sign(request, signer.canonical_request(request)), request)


class ManagementApi(Backend):
    def __init__(self, moto):
        super().__init__(self.answer)
        self.moto, self.secret = moto, "gateway-secret"
        # Replies by path or by operation; and a function from a call to a status and an error's name, if it is to fail.
        self.stubs, self.failure = {}, lambda call: None
        self.faults = []

    def answer(self, handler):
        try:
            status, body, headers = self.reply_to(handler.call)
        except (AssertionError, KeyError, StopIteration) as fault:
            self.faults.append((handler.call.target, fault))
            status, body, headers = 400, {}, {}
        handler.reply(status, body, headers)

    def reply_to(self, call):
        operation = operation_of(call)
        assert operation.name.startswith(("Get", "List", "Export"))
        assert is_signed(call, self.secret)
        parameters = wire_names(operation.input_shape)
        assert set(call.query) <= {*parameters, *(["extensions"] if "parameters" in parameters else [])}
        if failure := self.failure(call):
            return failure[0], {"message": "Not now"}, {"x-amzn-ErrorType": failure[1]}
        stub = self.stubs.get(call.path, self.stubs.get(operation.name))
        if stub is not None and "Export" not in operation.name:
            check_shape(stub, operation.output_shape)
        status, body = self.ask_moto(call) if stub is None else (200, dict(stub))
        for items, token in (("item", "position"), ("items", "nextToken"), ("routingRules", "nextToken")):
            if token in parameters and items in body and token not in body:
                # A token has characters that must be escaped.
                start = int(call.query.get(token, ["0"])[0].split("+")[0])
                body |= {token: f"{start + PAGE_SIZE}+/ ="} if start + PAGE_SIZE < len(body[items]) else {}
                body[items] = body[items][start : start + PAGE_SIZE]
        return status, body, {}

    def ask_moto(self, call):
        query = {name: values for name, values in call.query.items() if name not in ("position", "nextToken")}
        with closing(http.client.HTTPConnection(urlsplit(self.moto.url).netloc, timeout=60)) as connection:
            headers = {name.title(): value for name, value in call.headers.items()}
            answer = send(connection, call.method, f"{call.path}?{urlencode(query, True)}", headers, call.body or None)
        try:
            return answer.status, answer.json
        except json.JSONDecodeError:
            return answer.status, {}

    def environment(self, **more):
        return environment(**{"AWS_ENDPOINT_URL": self.url, "AWS_REGION": self.moto.region, **more})

    def imported(self, portico, *flags, env=None, **options):
        flags = ["--calls-per-second", 1000, *flags] if "--calls-per-second" not in flags else flags
        try:
            return Manifests(portico, "--from-aws", *flags, env=env or self.environment(), **options)
        finally:
            assert self.faults == []
