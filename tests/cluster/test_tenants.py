"""Access, hosts and functions, as a namespace's owner meets them."""

import base64
import contextlib
import json
import re
import ssl
import time
from concurrent.futures import ThreadPoolExecutor

import yaml
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

import node
from cluster import ROOT, eventually, needs_node, run, skip_unless_ci
from objects import api, broken, mock, resource, route, secret
from traffic import Client, Load, get


def domain(host, **spec):
    return resource("DomainName", "api", domainName=host, apiMappings=[{"stageRef": {"name": "prod"}}], **spec)


def test_a_generated_key_works_until_disabled_even_if_its_api_is_pinned_or_broken(gateway, tenant):
    tenant.serve(
        *api(mock("private", "welcome", apiKeyRequired=True)),
        resource("UsagePlan", "basic", stageRefs=[{"name": "prod"}]),
        resource(
            "ApiKey", "ann", generate=True, secretRef={"name": "ann", "key": "v"}, usagePlanRefs=[{"name": "basic"}]
        ),
    )
    value = base64.b64decode(tenant.get("secret/ann")["data"]["v"]).decode()
    assert re.fullmatch("[A-Za-z0-9]{40}", value)

    def status_when(enabled):
        tenant.patch("apikey/ann", {"enabled": enabled})
        tenant.ready("apikey/ann")
        return gateway.ask_both(tenant.host("pets"), "/prod/private", {"x-api-key": value}).status

    assert gateway.ask_both(tenant.host("pets"), "/prod/private").status == 403
    tenant.apply(broken("mistake"))
    revision = tenant.reason("restapi/pets", "MemberNotValid")["status"]["revision"]
    assert [status_when(True), status_when(False)] == [200, 403]
    tenant.patch("stage/prod", {"revision": revision})
    tenant.serve(mock("mistake", "mended"))
    assert [status_when(True), status_when(False)] == [200, 403]


def encode(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def issue_token():
    """A key set, and a token that it verifies."""
    key = rsa.generate_private_key(65537, 2048)
    modulus = encode(key.public_key().public_numbers().n.to_bytes(256))
    claims = {"iss": "https://login.test", "aud": "pets", "sub": "ann", "exp": int(time.time()) + 3600}
    signed = ".".join(encode(json.dumps(part).encode()) for part in [{"alg": "RS256", "kid": "1"}, claims])
    signature = encode(key.sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256()))
    return json.dumps({"keys": [{"kty": "RSA", "kid": "1", "n": modulus, "e": "AQAB"}]}), f"{signed}.{signature}"


def test_deleting_an_authorizer_or_its_secret_opens_nothing(gateway, tenant):
    keys, token = issue_token()
    jwt = {"issuer": "https://login.test", "audience": ["pets"]}
    jwks = {"secretRef": {"name": "keys", "key": "jwks"}}
    authorizer = resource("Authorizer", "login", type="JWT", jwtConfiguration=jwt, jwks=jwks)
    guarded = mock("private", "welcome", authorizerRef={"name": "login"})
    tenant.serve(secret("keys", {"jwks": keys}), authorizer, *api(guarded))

    def admitted():
        """Whether callers without and with the token get in."""
        callers = [{}, {"Authorization": f"Bearer {token}"}]
        return [gateway.ask_both(tenant.host("pets"), "/prod/private", headers).status == 200 for headers in callers]

    assert admitted() == [False, True]
    tenant.kubectl("delete", "authorizer/login")
    tenant.reason("route/private", "NotFound")
    assert admitted() == [False, True]
    tenant.kubectl("delete", "secret/keys")
    eventually(lambda: admitted() == [False, False])


def test_a_second_namespace_cannot_take_over_a_host(gateway, new_tenant):
    # Ages are in whole seconds, and the rival's name would win a tie.
    rival, owner = sorted([new_tenant(), new_tenant()], key=lambda tenant: tenant.name)
    host = f"{owner.name}.test"
    rival.serve(*api(mock("whose", "rival")), domain(f"{rival.name}.test"))
    owner.serve(*api(mock("whose", "owner")), domain(host))
    # The rival's object is the older one.
    edit = rival.kubectl("apply", "--filename=-", stdin=json.dumps(domain(host)), check=False)
    assert "a host cannot be changed" in edit.stderr
    time.sleep(1)
    for wanted in [host, owner.host("pets")]:
        rival.kubectl("delete", "domainname/api")
        rival.apply(domain(wanted))
        rival.reason("domainname/api", "Conflict")
    assert gateway.ask_both(host, "/whose") == (200, "owner")
    assert gateway.ask_both(owner.host("pets"), "/prod/whose") == (200, "owner")


def test_a_certificate_is_rotated_under_load(gateway, tenant, tmp_path):
    host, tls = f"{tenant.name}.test", ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def certificate(name):
        key = tmp_path / f"{name}.key"
        command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        pem = run(*command, "-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{host}", "-keyout", key).stdout
        tls.load_verify_locations(cadata=pem)
        return secret("tls", {"tls.crt": pem, "tls.key": key.read_text()}) | {"type": "kubernetes.io/tls"}

    def presented():
        names = []
        for pod in gateway.running("dataplane"):
            with gateway.reach(pod, 8443) as address, contextlib.closing(Client(address, host, tls)) as client:
                client.connect()
                names.append(client.sock.getpeercert()["subject"][0][0][1])
        return names

    old, new = certificate("old"), certificate("new")
    tenant.serve(*api(mock("hello", "hello")), old, domain(host, certificateSecretRef={"name": "tls"}))
    with Load(gateway.https, host, "/hello", tls) as load:
        load.sample()
        assert presented() == ["old", "old"]
        tenant.apply(new)
        eventually(lambda: presented() == ["new", "new"])


@needs_node
def test_fifty_concurrent_requests_reach_one_function_pod(portico, gateway, tenant):
    handler = portico.parent / "examples/rust_handler"
    if not handler.is_file():
        skip_unless_ci(f"{handler} does not exist: run `cargo build --examples`")
    node.load_program("localhost/orders:test", handler)
    deployment, service = yaml.safe_load_all((ROOT / "examples/function/function.yaml").read_text())
    deployment["spec"]["replicas"] = 1
    pod = deployment["spec"]["template"]["spec"]
    pod["initContainers"][0]["image"] = f"{gateway.repository}:{gateway.tag}"
    pod["containers"][0] |= {"image": "localhost/orders:test", "args": ["/usr/local/bin/rust_handler"], "resources": {}}
    tenant.kubectl("label", "namespace", tenant.name, "pod-security.kubernetes.io/enforce-")
    function = "arn:aws:lambda:us-east-1:000000000000:function:orders"
    uri = f"arn:aws:apigateway:us-east-1:lambda:path/2015-03-31/functions/{function}/invocations"
    backend = resource("Backend", "orders", functions=["orders"], service={"name": "orders", "port": 8080})
    tenant.serve(deployment, service, backend, *api(route("orders", {"type": "AWS_PROXY", "uri": uri})))

    pods = [(pod["status"]["podIP"], 8080) for pod in gateway.running("dataplane")]
    with ThreadPoolExecutor(50) as pool:
        answers = list(pool.map(lambda n: get(pods[n % 2], tenant.host("pets"), f"/prod/orders?n={n}"), range(50)))
    assert {answer.status for answer in answers} == {200}
    assert [int(json.loads(answer.body)["queryStringParameters"]["n"]) for answer in answers] == list(range(50))
    tenant.kubectl("delete", "deployment/orders", "backend/orders")
