"""Domains and TLS on both sides, checked with curl and openssl."""

import http.client
import json
import socket
import ssl
import subprocess
import time
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

import pki
from harness import eventually, send
from manifests import api, mock, proxy, resource, route

TLS = ["--tls-listen", "{port}"]


@pytest.fixture
def authority(tmp_path):
    return pki.make(tmp_path, "authority")


def domain(host, authority=None, mappings=None, namespace="default", **spec):
    name = host.replace("*", "any")
    mappings = [{"basePath": path, "stageRef": {"name": stage}} for path, stage in (mappings or {"": "api"}).items()]
    certificate = [authority.issue(host).secret(name, namespace)] if authority else []
    spec |= {"certificateSecretRef": {"name": name}} if authority else {}
    return [resource("DomainName", name, namespace, domainName=host, apiMappings=mappings, **spec), *certificate]


def curl(gateway, authority, host, path="/a", *flags):
    """The status and body, or None if the handshake fails."""
    route_here = ["--noproxy", "*", "--resolve", f"{host}:{gateway.tls_port}:127.0.0.1", "--cacert", authority.file]
    command = ["curl", "-qs", "-w", "\n%{http_code}", *route_here, *flags, f"https://{host}:{gateway.tls_port}{path}"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    body, _, status = result.stdout.rpartition("\n")
    return (int(status), body) if result.returncode == 0 else None


def handshake(gateway, host, *flags):
    """What `openssl s_client` says, or None if it fails."""
    command = ["openssl", "s_client", "-connect", f"127.0.0.1:{gateway.tls_port}", "-servername", host, *flags]
    # An HTTP/2 frame may arrive before openssl leaves, and is printed raw.
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=60, check=False
    )
    return result.stdout if result.returncode == 0 else None


def as_client(identity):
    return ["--cert", identity.file, "--key", identity.key_file]


def test_domains_by_sni_with_wildcards_and_base_paths(serve, authority):
    def named(name):
        return api(
            route("GET /{p+}", mock(f"{name} $input.params('p') $context.customDomain.basePathMatched")), name=name
        )

    mappings = {"": "root", "v1": "one", "v1/orders": "orders"}
    domains = [*domain("shop.test", authority, mappings), *domain("*.shop.test", authority, {"": "one"})]
    gateway = serve(*named("root"), *named("one"), *named("orders"), *domains, flags=TLS)
    for path, text in [
        ("/v1/orders/7", "orders 7 v1/orders"),
        ("/v1/ordersx", "one ordersx v1"),
        ("/v2/a", "root v2/a (none)"),
    ]:
        assert curl(gateway, authority, "shop.test", path, "--http2") == (200, text)
    assert curl(gateway, authority, "eu.shop.test", "/a", "--http1.1") == (200, "one a (none)")
    assert curl(gateway, authority, "a.eu.shop.test") is None
    assert "ALPN protocol: h2" in handshake(gateway, "shop.test", "-alpn", "h2")


def test_a_certificate_is_reloaded_live(serve, authority):
    served = api(route("GET /a", mock()))
    gateway = serve(*served, *domain("shop.test", authority), flags=TLS)
    renewed = domain("shop.test", authority)
    assert renewed[1]["stringData"]["tls.crt"] not in handshake(gateway, "shop.test")
    gateway.reload(*served, *renewed)
    assert renewed[1]["stringData"]["tls.crt"] in handshake(gateway, "shop.test")


def test_the_base_domain_follows_each_apis_security_policy(serve, authority):
    strict = api(route("GET /a", mock()), name="strict", securityPolicy="SecurityPolicy_TLS13_1_3_2025_09")
    hidden = api(route("GET /a", mock()), name="hidden", disableExecuteApiEndpoint=True)
    certificate = authority.issue("*.default.portico.localhost").secret("base")
    manifests = [
        *api(route("GET /a", mock())),
        *strict,
        *hidden,
        *domain("shop.test", authority, {"": "hidden"}),
        certificate,
    ]
    gateway = serve(*manifests, flags=[*TLS, "--certificate-secret", "base"])
    lax, strict, hidden = (f"{name}.default.portico.localhost" for name in ("api", "strict", "hidden"))
    assert "TLSv1.2" in handshake(gateway, lax, "-tls1_2")
    assert handshake(gateway, strict, "-tls1_2") is None
    assert curl(gateway, authority, strict, "/prod/a") == (200, "ok")
    assert curl(gateway, authority, lax, "/prod/a", "--tls-max", "1.2", "-H", f"Host: {strict}")[0] == 421
    assert (curl(gateway, authority, hidden, "/prod/a")[0], curl(gateway, authority, "shop.test")[0]) == (403, 200)


def hello_offering(group, host):
    """A ClientHello with one key exchange group and no key share, which a willing server answers with a retry request."""

    def sized(width, data):
        return len(data).to_bytes(width) + data

    extensions = {
        0: sized(2, b"\0" + sized(2, host.encode())),
        10: sized(2, group.to_bytes(2)),
        13: sized(2, b"\x04\x03"),
        43: sized(1, b"\x03\x04"),
        51: sized(2, b""),
    }
    encoded = b"".join(number.to_bytes(2) + sized(2, data) for number, data in extensions.items())
    hello = b"\x03\x03" + bytes(32) + sized(1, b"") + sized(2, b"\x13\x01") + sized(1, b"\0") + sized(2, encoded)
    return b"\x16\x03\x01" + sized(2, b"\x01" + sized(3, hello))


def test_post_quantum_key_exchange_follows_the_policy(serve, authority):
    policies = {"pq.test": "SecurityPolicy_TLS13_1_2_PQ_2025_09", "old.test": "SecurityPolicy_TLS13_1_2_2021_06"}
    domains = [manifest for host, name in policies.items() for manifest in domain(host, authority, securityPolicy=name)]
    gateway = serve(*api(route("GET /a", mock())), *domains, flags=TLS)

    def accepts(host, group):
        with socket.create_connection(("127.0.0.1", gateway.tls_port), timeout=60) as connection:
            connection.sendall(hello_offering(group, host))
            return connection.recv(1) == b"\x16"

    x25519, x25519_mlkem768 = 0x001D, 0x11EC
    assert [accepts(host, group) for host in policies for group in (x25519, x25519_mlkem768)] == [
        True,
        True,
        True,
        False,
    ]


def test_strict_access_matches_host_with_sni(serve, authority):
    domains = [*domain("strict.test", authority, endpointAccessMode="STRICT"), *domain("basic.test", authority)]
    gateway = serve(*api(route("GET /a", mock())), *domains, flags=TLS)
    assert curl(gateway, authority, "strict.test")[0] == 200
    assert curl(gateway, authority, "strict.test", "/a", "-H", "Host: basic.test")[0] == 200
    assert curl(gateway, authority, "basic.test", "/a", "-H", "Host: strict.test")[0] == 421


def test_mutual_tls(serve, authority, tmp_path):
    clients = pki.make(tmp_path, "clients")
    ann, bob, expired, stranger = (
        clients.issue("ann"),
        clients.issue("bob"),
        clients.issue("old", -1),
        authority.issue("eve"),
    )
    template = "$context.identity.clientCert.subjectDN $context.identity.clientCert.issuerDN"
    fixed = [*api(route("GET /a", mock(template))), *domain("open.test", authority)]

    def mutual(*revoked):
        settings = {"truststore": {"inline": clients.pem}, "revocationLists": {"inline": clients.revoke(*revoked)}}
        return domain("mutual.test", authority, mutualTlsAuthentication=settings)

    gateway = serve(*fixed, *mutual(bob), flags=TLS)
    assert curl(gateway, authority, "mutual.test", "/a", *as_client(ann)) == (200, "CN=ann CN=clients")
    for flags in ([], as_client(bob), as_client(expired), as_client(stranger)):
        assert curl(gateway, authority, "mutual.test", "/a", *flags) is None
    assert "CN = clients" in handshake(gateway, "mutual.test", "-cert", ann.file, "-key", ann.key_file).replace(
        "CN=", "CN = "
    )
    assert handshake(gateway, "mutual.test", "-tls1_2") is None
    assert curl(gateway, authority, "open.test", "/a", "-H", "Host: mutual.test", *as_client(ann))[0] == 421
    assert gateway.get("/a", {"Host": "mutual.test"}).status == 403

    context = ssl.create_default_context(cafile=authority.file)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.load_cert_chain(ann.file, ann.key_file)
    connection = http.client.HTTPConnection("127.0.0.1", gateway.tls_port)
    connection.sock = context.wrap_socket(
        socket.create_connection(("127.0.0.1", gateway.tls_port)), server_hostname="mutual.test"
    )
    assert send(connection, "GET", "/a", {"Host": "mutual.test"}).status == 200
    gateway.reload(*fixed, *mutual(ann))
    assert send(connection, "GET", "/a", {"Host": "mutual.test"}).status == 403, "revocation reaches an open connection"


def mutual_domain(authority, *trusted, revoked=None):
    settings = {"truststore": {"inline": "".join(identity.pem for identity in trusted)}}
    settings |= {"revocationLists": {"inline": revoked}} if revoked else {}
    served = api(route("GET /a", mock("$context.identity.clientCert.subjectDN")))
    return [*served, *domain("mutual.test", authority, mutualTlsAuthentication=settings)]


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_version_1_and_self_signed_client_certificates(serve, authority, tmp_path, version):
    clients, pinned, lapsed = (pki.make(tmp_path, *each) for each in [("clients",), ("pinned",), ("lapsed", None, -1)])
    leaf, gone = authority.issue("leaf"), clients.issue_version_1("gone")
    accepted = {
        "ann": clients.issue_version_1("ann"),
        "rsa": clients.issue_version_1("rsa", key=rsa.generate_private_key(65537, 2048)),
        "pinned": pinned,
    }
    refused = {
        "revoked": gone,
        "expired": clients.issue_version_1("old", -1),
        "unknown issuer": authority.issue_version_1("eve"),
        "issuer of the same name": pki.make(tmp_path, "clients").issue_version_1("eve"),
        "issuer that is no CA": leaf.issue_version_1("eve"),
        "self-signed, of the same name": pki.make(tmp_path, "pinned"),
        "self-signed and expired": lapsed,
    }
    gateway = serve(*mutual_domain(authority, clients, pinned, lapsed, leaf, revoked=clients.revoke(gone)), flags=TLS)

    def call(identity):
        return curl(gateway, authority, "mutual.test", "/a", "--tls-max", version, *as_client(identity))

    assert [call(identity) for identity in accepted.values()] == [(200, f"CN={name}") for name in accepted]
    assert call(accepted["ann"].impostor()) is None
    eventually(lambda: 'reason="BadSignature"' in gateway.log)
    assert call(pinned.impostor()) is None
    assert {why: call(identity) for why, identity in refused.items()} == dict.fromkeys(refused)
    gateway.reload(*mutual_domain(authority, clients, pinned, revoked=pinned.revoke(pinned)))
    assert (call(pinned), call(gone)) == (None, (200, "CN=gone"))


def test_client_certificates_as_openssl_makes_them(serve, authority, tmp_path):
    for command in [
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=root -keyout root.key -out root.pem",
        "req -newkey rsa:2048 -nodes -subj /CN=ann -keyout ann.key -out ann.csr",
        "x509 -req -in ann.csr -CA root.pem -CAkey root.key -set_serial 01 -sha256 -out ann.pem",
    ]:
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, capture_output=True, timeout=60, check=True)
    gateway = serve(*mutual_domain(authority, SimpleNamespace(pem=(tmp_path / "root.pem").read_text())), flags=TLS)
    for name in ("ann", "root"):
        flags = ["--cert", tmp_path / f"{name}.pem", "--key", tmp_path / f"{name}.key"]
        assert curl(gateway, authority, "mutual.test", "/a", *flags) == (200, f"CN={name}")


def test_a_refused_client_certificate_is_logged_sparingly(serve, authority, tmp_path):
    clients, started = pki.make(tmp_path, "clients"), time.monotonic()
    gateway = serve(*mutual_domain(authority, clients), flags=TLS)
    for flags, reason in [
        ([], "the client sent none"),
        (as_client(clients.issue("old", -1)), "it has expired"),
        (as_client(authority.issue("eve")), "its issuer is not in the trust store"),
        (
            as_client(authority.issue_version_1("eve")),
            "a version 1 certificate's own issuer must be in the trust store",
        ),
    ]:
        eventually(
            lambda f=flags, r=reason: curl(gateway, authority, "mutual.test", "/a", *f) is None and r in gateway.log
        )
    assert gateway.log.count('a client certificate was refused domain="mutual.test"') in range(
        4, int(time.monotonic() - started) + 2
    )


def test_cipher_suites_have_their_iana_names(serve, authority):
    gateway = serve(*api(route("GET /a", mock("$context.cipherSuite"))), *domain("shop.test", authority), flags=TLS)
    for name in ("TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384", "TLS_CHACHA20_POLY1305_SHA256"):
        assert curl(gateway, authority, "shop.test", "/a", "--tls13-ciphers", name) == (200, name)
    flags = ["--tls-max", "1.2", "--ciphers", "ECDHE-ECDSA-AES128-GCM-SHA256"]
    assert curl(gateway, authority, "shop.test", "/a", *flags) == (200, "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256")


def test_backend_certificates_are_checked(serve, backend, authority, tmp_path):
    origin = backend(tls=authority.issue("inner.test").server_context())
    expired = backend(tls=authority.issue("inner.test", -1).server_context())
    named = {"serverNameToVerify": "inner.test"}
    lax = {**named, "insecureSkipVerification": True}
    cases = {
        "private-ca": (proxy("https://inner.test/", backendRef={"name": "trusting"}), 200),
        "named": (proxy("https://other.test/", backendRef={"name": "trusting"}, tlsConfig=named), 200),
        "wrong-name": (proxy("https://other.test/", backendRef={"name": "trusting"}), 504),
        "unknown-ca": (proxy(origin.url, tlsConfig=named), 504),
        "any-ca": (proxy(origin.url, tlsConfig=lax), 200),
        "any-ca-wrong-name": (proxy(origin.url, tlsConfig={"insecureSkipVerification": True}), 504),
        "any-ca-expired": (proxy(expired.url, tlsConfig=lax), 504),
        "unknown-ca-again": (proxy(origin.url, tlsConfig=named), 504),
    }
    trusting = resource("Backend", "trusting", url=origin.url, tls={"caBundle": {"inline": authority.pem}})
    gateway = serve(*api(*(route(f"GET /{name}", integration) for name, (integration, _) in cases.items()), trusting))
    assert {name: gateway.get(f"/prod/{name}").status for name in cases} == {
        name: status for name, (_, status) in cases.items()
    }


def test_a_stage_presents_its_own_client_certificate(serve, backend, authority):
    origin = backend(
        lambda handler: json.dumps(handler.connection.getpeercert()["subject"]),
        authority.issue("inner.test").server_context(authority),
    )
    integration = proxy(origin.url, tlsConfig={"serverNameToVerify": "inner.test", "insecureSkipVerification": True})
    bare = resource("Stage", "bare", apiRef={"name": "api"}, stageName="bare")
    gateway = serve(
        *api(
            route("GET /a", integration),
            bare,
            authority.issue("prod").secret("own"),
            stage={"clientCertificateSecretRef": {"name": "own"}},
        )
    )
    assert gateway.get("/prod/a").json == [[["commonName", "prod"]]]
    assert gateway.get("/bare/a").status == 504


def test_dual_stack_unless_an_api_says_ipv4(serve):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    manifests = [
        *api(route("GET /a", mock("$context.identity.sourceIp"))),
        *api(route("GET /a", mock()), name="four", endpointConfiguration={"ipAddressType": "ipv4"}),
    ]
    gateway = serve(*manifests, flags=["--listen", "[::1]:0"])
    answers = [
        send(
            http.client.HTTPConnection("::1", gateway.port),
            "GET",
            "/prod/a",
            {"Host": f"{name}.default.portico.localhost"},
        )
        for name in ("api", "four")
    ]
    assert (answers[0].text, answers[1].status) == ("::1", 403)


def test_an_entry_that_is_revoked_or_no_authority_signs_for_nobody(serve, authority, tmp_path):
    kept, gone = pki.make(tmp_path, "kept"), pki.make(tmp_path, "gone")
    device = pki.make(tmp_path, "device", is_authority=False)
    gateway = serve(*mutual_domain(authority, kept, gone, device, revoked=gone.revoke(gone)), flags=TLS)
    clients = [kept.issue("ann"), device, gone, gone.issue("eve"), gone.issue_version_1("bob"), device.issue("admin")]

    def accepted():
        return [curl(gateway, authority, "mutual.test", "/a", *as_client(client)) is not None for client in clients]

    assert accepted() == [True, True, False, False, False, False]
    gateway.reload(*mutual_domain(authority, device))
    assert accepted() == [False, True, False, False, False, False]
