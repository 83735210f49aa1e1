"""HTTPS listeners, client certificates, and BackendTLSPolicies."""

import base64
import ssl
from contextlib import closing

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

import pki
from gateway_peers import echoed, tls_connection, tls_context, tls_status, web_socket, web_socket_echo
from gateways import (
    Front,
    authorities,
    gateway,
    http_route,
    listener,
    rule,
    serve_gateways,
    service,
    standard,
    trusting,
)
from harness import free_port, send

SPIFFE = "spiffe://cluster.test/shop"


@pytest.fixture
def authority(tmp_path):
    return pki.make(tmp_path, "authority")


def shown(port, name, authority):
    """The name in the certificate that a client gets when it asks for `name`."""
    with closing(tls_connection(port, name, authority)) as connection:
        return connection.sock.getpeercert()["subjectAltName"][0][1]


@pytest.fixture
def shops(serve, backend, authority):
    """Gives the process, its one port, and its manifests, of which the last is the certificate of `a.shop.test`."""
    port = free_port()
    listeners = [
        listener(port, "exact", "a.shop.test", ["exact"]),
        listener(port, "wild", "*.shop.test", ["wild"]),
        listener(port, "any", None, ["one", "two"]),
    ]
    names = {"one": "one.test", "two": "two.test", "wild": "*.shop.test", "exact": "a.shop.test"}
    manifests = [gateway(*listeners), http_route(rule()), service(backend())]
    manifests += [authority.issue(host).secret(name) for name, host in names.items()]
    return serve_gateways(serve, *manifests), port, manifests


def test_the_name_in_the_handshake_chooses_the_listener_and_its_certificate(shops, authority):
    names = ["a.shop.test", "b.shop.test", "one.test", "TWO.test"]
    assert [shown(shops[1], name, authority) for name in names] == [
        "a.shop.test",
        "*.shop.test",
        "one.test",
        "two.test",
    ]


def test_a_host_of_another_listener_is_misdirected(shops, authority):
    expected = {
        ("b.shop.test", "c.shop.test"): 200,
        ("one.test", "two.test"): 200,
        ("b.shop.test", "a.shop.test"): 421,
        ("a.shop.test", "b.shop.test"): 421,
        ("one.test", "a.shop.test"): 421,
    }
    assert {it: tls_status(shops[1], it[0], authority, headers={"Host": it[1]}) for it in expected} == expected


def test_a_listener_without_its_certificate_does_not_give_way_to_a_wildcard(shops, authority):
    process, port, manifests = shops
    process.reload(*manifests[:-1])
    assert [tls_status(port, name, authority) for name in ("a.shop.test", "b.shop.test")] == [None, 200]
    assert tls_status(port, "b.shop.test", authority, headers={"Host": "a.shop.test"}) == 421


def test_a_renewed_certificate_is_served_and_no_connection_is_cut(shops, authority):
    (process, port, manifests), renewed = shops, authority.issue("a.shop.test")
    with closing(tls_connection(port, "a.shop.test", authority)) as old:
        process.reload(*manifests[:-1], renewed.secret("exact"))
        assert send(old, "GET", "/", {"Host": "a.shop.test"}).status == 200
    with closing(tls_connection(port, "a.shop.test", authority)) as new:
        assert new.sock.getpeercert(True) == ssl.PEM_cert_to_DER_cert(renewed.pem)


def test_https_carries_http2_and_web_sockets(serve, backend, authority, cleanup):
    port, origin = free_port(), backend()
    manifests = [gateway(listener(port, certificates=["shop"])), authority.issue("shop.test").secret("shop")]
    manifests += [http_route(rule(), rule("/socket", backends=["socket"])), service(origin)]
    serve_gateways(serve, *manifests, service(web_socket_echo(cleanup), "socket"))
    with httpx.Client(http2=True, verify=tls_context(authority), trust_env=False, timeout=30) as client:
        answer = client.get(f"https://127.0.0.1:{port}/", extensions={"sni_hostname": "shop.test"})
    assert (answer.http_version, answer.text, origin.last.headers["X-Forwarded-Proto"]) == ("HTTP/2", "ok", "https")
    with web_socket(port, "/socket", ssl=tls_context(authority), server_hostname="shop.test") as tunnel:
        assert echoed(tunnel, "hi") == "hi"


class Mutual:
    """A listener for `shop.test` that asks for client certificates."""

    def __init__(self, serve, origin, authority, mode, *trusted):
        self.port, self.origin, self.authority = free_port(), origin, authority
        front = gateway(listener(self.port, certificates=["shop"]), tls=trusting("clients", mode))
        self.fixed = [front, authority.issue("shop.test").secret("shop"), http_route(rule()), service(origin)]
        self.process = serve_gateways(serve, *self.fixed, authorities("clients", *trusted))

    def status(self, identity):
        return tls_status(self.port, "shop.test", self.authority, identity, headers={"Client-Cert": ":YQ==:"})

    def stated(self):
        return self.origin.last.headers.get_all("Client-Cert")


def header_for(identity):
    return [f":{base64.b64encode(ssl.PEM_cert_to_DER_cert(identity.pem)).decode()}:"]


def test_a_required_certificate_is_checked_and_stated_to_the_backend(serve, backend, authority, tmp_path):
    clients = pki.make(tmp_path, "clients")
    front, ann = Mutual(serve, backend(), authority, "AllowValidOnly", clients), clients.issue("ann")
    refused = [None, authority.issue("eve"), clients.issue("old", -1), ann.impostor()]
    assert ([front.status(each) for each in refused], front.origin.calls) == ([None] * 4, [])
    assert (front.status(ann), front.stated()) == (200, header_for(ann))


def test_the_insecure_fallback_states_only_a_trusted_certificate(serve, backend, authority, tmp_path):
    clients = pki.make(tmp_path, "clients")
    front, ann = Mutual(serve, backend(), authority, "AllowInsecureFallback", clients), clients.issue("ann")
    for identity in (None, authority.issue("eve"), clients.issue("old", -1)):
        assert (front.status(identity), front.stated()) == (200, None)
    assert front.status(ann.impostor()) is None or front.stated() is None
    assert (front.status(ann), front.stated()) == (200, header_for(ann))


@pytest.mark.parametrize(("mode", "status"), [("AllowValidOnly", 403), ("AllowInsecureFallback", 200)])
def test_a_change_of_trust_reaches_an_open_connection(serve, backend, authority, tmp_path, mode, status):
    clients = pki.make(tmp_path, "clients")
    front, ann = Mutual(serve, backend(), authority, mode, clients), clients.issue("ann")
    with closing(tls_connection(front.port, "shop.test", authority, ann)) as connection:
        assert send(connection, "GET", "/before", {"Host": "shop.test"}).status == 200
        front.process.reload(*front.fixed, authorities("clients", authority))
        assert send(connection, "GET", "/after", {"Host": "shop.test"}).status == status
    assert [call.path for call in front.origin.calls if "Client-Cert" in call.headers] == ["/before"]


def test_a_listener_whose_authorities_are_gone_admits_nobody(serve, backend, authority):
    front = Mutual(serve, backend(), authority, "AllowValidOnly", authority)
    front.process.reload(*front.fixed)
    assert [front.status(identity) for identity in (None, authority.issue("ann"))] == [None, None]


def tls_policy(name="site", hostname="inner.test", **validation):
    if "wellKnownCACertificates" not in validation:
        validation = {"caCertificateRefs": [{"group": "", "kind": "ConfigMap", "name": "inner"}], **validation}
    target = {"group": "", "kind": "Service", "name": name}
    return standard("BackendTLSPolicy", name, targetRefs=[target], validation={"hostname": hostname, **validation})


def workload(authority):
    """A certificate for `inner.test` and for a SPIFFE id."""
    key, names = ec.generate_private_key(ec.SECP256R1()), [x509.DNSName("inner.test")]
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "workload")])
    builder = x509.CertificateBuilder(
        authority.certificate.subject, subject, key.public_key(), 1, pki.days(-1), pki.days(1)
    ).add_extension(x509.SubjectAlternativeName([*names, x509.UniformResourceIdentifier(SPIFFE)]), critical=False)
    return pki.Identity(builder.sign(authority.key, hashes.SHA256()), key, authority.folder)


def test_a_backend_must_show_what_its_policy_expects(serve, backend, authority, tmp_path):
    def names(*values):
        listed = [{"type": "URI", "uri": it} if "/" in it else {"type": "Hostname", "hostname": it} for it in values]
        return {"subjectAltNames": listed}

    context, greeted = workload(authority).server_context(), []
    context.sni_callback = lambda _, name, __: greeted.append(name)
    origin = backend(tls=context)
    cases = {
        "hostname": ({}, 200),
        "other-hostname": ({"hostname": "other.test"}, 502),
        "listed-name": ({"hostname": "sni.test", **names("other.test", "inner.test")}, 200),
        "unlisted-name": (names("other.test"), 502),
        "uri": ({"hostname": "sni.test", **names(SPIFFE)}, 200),
        "other-uri": (names(SPIFFE + "/a", SPIFFE[:-1]), 502),
        "system": ({"wellKnownCACertificates": "System"}, 502),
        "other-authority": ({"caCertificateRefs": [{"group": "", "kind": "ConfigMap", "name": "other"}]}, 502),
    }
    manifests = [authorities("inner", authority), authorities("other", pki.make(tmp_path, "authority"))]
    for name, (validation, _) in cases.items():
        manifests += [service(origin, name), tls_policy(name, **validation)]
    front = Front(serve, http_route(*(rule(f"/{name}", backends=[name]) for name in cases)), *manifests)
    assert {name: front.get(f"/{name}").status for name in cases} == {name: it[1] for name, it in cases.items()}
    assert (greeted[0], "sni.test" in greeted, origin.last.headers["Host"]) == ("inner.test", True, "gateway.test")


def test_a_change_of_policy_is_not_hidden_by_a_pooled_connection(serve, backend, authority, tmp_path):
    fixed = [http_route(rule()), service(backend(tls=workload(authority).server_context())), tls_policy()]
    front = Front(serve, *fixed, authorities("inner", authority))
    assert front.get().status == 200
    front.reload(*fixed, authorities("inner", pki.make(tmp_path, "other")))
    assert front.get().status == 502


@pytest.mark.parametrize(("port", "policies"), [({"appProtocol": "https"}, []), ({}, [tls_policy()])])
def test_what_is_meant_for_tls_is_never_sent_in_the_clear(serve, backend, port, policies):
    origin = backend()
    front = Front(serve, http_route(rule()), service(origin))
    front.reload(http_route(rule()), service(origin, **port), *policies)
    assert (front.get().status, origin.calls) == (500, [])


def test_each_gateway_presents_its_own_certificate_to_a_backend(serve, backend, authority):
    def subject(handler):
        return handler.connection.getpeercert()["subject"][0][0][1]

    origin = backend(subject, workload(authority).server_context(authority))
    ports = {name: free_port() for name in ("ann", "bob", "bare")}
    manifests = [authority.issue(name).secret(name) for name in ("ann", "bob")]
    for name, port in ports.items():
        own = {} if name == "bare" else {"tls": {"backend": {"clientCertificateRef": {"name": name}}}}
        manifests.append(gateway(listener(port), name=name, **own))
    web = http_route(rule(), parentRefs=[{"name": name} for name in ports])
    process = serve_gateways(serve, *manifests, web, service(origin), tls_policy(), authorities("inner", authority))
    assert [process.get("/", port=port).text for port in ports.values()] == ["ann", "bob", "Bad Gateway\n"]
