"""SigV4a, signed by AWS's own runtime, and Authorization headers that are no signature."""

import base64
import hashlib
from urllib.parse import urlsplit

import boto3
import pytest
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials
from botocore.crt.auth import CrtSigV4AsymAuth, CrtSigV4AsymQueryAuth
from websockets.sync.client import connect

from manifests import api, aws_keys, mock, policy, resource, route, statement

IAM = {"authorizationType": "AWS_IAM"}
WHO = route("ANY /{p+}", mock("$context.identity.accessKey"), **IAM)


def principal(name, token=None, key="secret"):
    allowed = policy(statement("Allow", action="execute-api:*"))
    return [resource("Principal", name, secretRef={"name": name}, policies=[allowed]), aws_keys(name, name, key, token)]


def signed(presigned=False, name="ann", key="secret", token=None, regions="*", service="execute-api"):
    """The arguments of `Gateway.request`."""
    body = None if presigned else b"{}"
    request = AWSRequest("PUT", "http://gateway.test/prod/a%20b/c?x=1%2B1&y=", data=body)
    signer = CrtSigV4AsymQueryAuth if presigned else CrtSigV4AsymAuth
    signer(Credentials(name, key, token), service, regions).add_auth(request)
    url, headers = urlsplit(request.url), {name.title(): value for name, value in request.headers.items()}
    return {"method": "PUT", "target": f"{url.path}?{url.query}", "headers": headers, "body": body}


def changed(request, old, new):
    headers = {name: value.replace(old, new) for name, value in request["headers"].items()}
    return {**request, "target": request["target"].replace(old, new), "headers": headers}


@pytest.mark.parametrize("presigned", [False, True])
def test_signed_requests_pass_and_no_others(serve, presigned):
    gateway = serve(*api(WHO, *principal("ann"), *principal("tem", "session")))
    good = signed(presigned)
    assert gateway.request(**good).text == "ann"
    assert gateway.request(**signed(presigned, "tem", token="session")).text == "tem"
    bad = {
        "method": {**good, "method": "DELETE"},
        "path": changed(good, "/c", "/d"),
        "query": changed(good, "x=1", "x=2"),
        "body": {**good, "body": b"[]"},
        "host": {**good, "headers": {**good["headers"], "Host": "other.test"}},
        "signature": changed(good, "Signature=30", "Signature=zz"),
        "algorithm": changed(good, "ECDSA-P256", "HMAC"),
        "region set": changed(signed(presigned, regions="eu-west-1"), "eu-west-1", "us-east-1"),
        "unsigned region set": changed(changed(good, ";x-amz-region-set", ""), "X-Amz-Region-Set", "A"),
        "secret": signed(presigned, key="guess"),
        "service": signed(presigned, service="sqs"),
        "no session token": signed(presigned, "tem"),
    }
    assert {why: gateway.request(**request).status for why, request in bad.items()} == dict.fromkeys(bad, 403)
    gateway.reload(*api(WHO, *principal("ann", key="rotated")))
    assert [gateway.request(**request).status for request in (good, signed(presigned, key="rotated"))] == [403, 200]


@pytest.mark.parametrize("presigned", [False, True])
def test_the_region_set_must_cover_the_installations_region(serve, presigned):
    gateway = serve(*api(WHO, *principal("ann")))
    covering = ["us-east-1", "eu-west-1,us-east-1", "us-*", "*-east-*", "eu-*, us-*-1"]
    others = ["eu-west-1", "eu-*", "us-east", "*-2", "us-east-1*1"]
    answers = {regions: gateway.request(**signed(presigned, regions=regions)) for regions in covering + others}
    assert [regions for regions, answer in answers.items() if answer.status == 200] == covering
    assert answers["eu-*"].json == {"message": "Credential should be scoped to a valid region."}


def test_a_socket_is_opened_and_posted_to(serve):
    who = route("who", mock("$context.connectionId"), routeResponseSelectionExpression="$default")
    members = [route("$connect", None, **IAM), who, *principal("ann")]
    gateway = serve(*api(*members, kind="WebSocketApi", routeSelectionExpression="$request.body.action"))
    request = AWSRequest("GET", f"{gateway.url}/prod")
    CrtSigV4AsymQueryAuth(Credentials("ann", "secret"), "execute-api", "*").add_auth(request)
    keys = {"aws_access_key_id": "ann", "aws_secret_access_key": "secret"}
    config = Config(signature_version="v4a", proxies={})
    manager = boto3.client(
        "apigatewaymanagementapi", "us-east-1", endpoint_url=f"{gateway.url}/prod", config=config, **keys
    )
    sent = []
    manager.meta.events.register("before-send", lambda request, **_: sent.append(request.headers["Authorization"]))
    with connect(request.url.replace("http", "ws", 1), proxy=None, open_timeout=60) as client:
        client.send('{"action": "who"}')
        manager.post_to_connection(ConnectionId=client.recv(60), Data="hello")
        assert client.recv(60) == "hello"
    assert sent[0].startswith(b"AWS4-ECDSA-P256-SHA256 ")


def test_a_bearer_token_is_refused_without_being_quoted(serve):
    answer = serve(*api(WHO)).get("/prod/a", {"Authorization": "Bearer abc"})
    digest = base64.b64encode(hashlib.sha256(b"Bearer abc").digest()).decode()
    assert (answer.status, answer.headers["x-amzn-ErrorType"]) == (403, "IncompleteSignatureException")
    assert answer.json["message"] == (
        "Invalid key=value pair (missing equal-sign) in Authorization header "
        f"(hashed with SHA-256 and encoded with Base64): '{digest}'."
    )
