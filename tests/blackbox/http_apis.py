"""An HTTP API with one function."""

import pytest

from manifests import api, function_backend, function_uri, resource

HOST = {"Host": "api.default.portico.localhost"}
NOT_FOUND = (404, {"message": "Not Found"})


@pytest.fixture
def hosted(serve, backend):
    """Gives an HTTP API's gateway, and the server of its function `f`."""

    def start(*members, script=lambda handler: {"statusCode": 200, "body": "moored"}, **spec):
        service = backend(script)
        return serve(*api(*members, function_backend("f", service.url), kind="HttpApi", **spec)), service

    return start


def simple_authorizer(seconds=0):
    """The function `f`, asked about the header X-Pass."""
    spec = {"type": "REQUEST", "authorizerUri": function_uri("f"), "identitySource": ["$request.header.X-Pass"]}
    simple = {"authorizerPayloadFormatVersion": "2.0", "enableSimpleResponses": True}
    return resource("Authorizer", "login", **spec, **simple, authorizerResultTtlInSeconds=seconds)
