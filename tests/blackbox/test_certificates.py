"""Where a trust store is kept, what a client's certificate shows, and which name a backend's must have."""

from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes

import pki
from manifests import api, mock, proxy, resource, route, secret
from test_tls import TLS, as_client, curl, domain


def test_a_backends_common_name_does_not_stand_for_an_alternative_name(serve, backend, tmp_path):
    authority = pki.make(tmp_path, "authority")
    named = authority.issue("inner.test")
    builder = x509.CertificateBuilder(
        authority.certificate.subject, named.certificate.subject, named.key.public_key(), 1, pki.days(-1), pki.days(1)
    ).add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
    common = pki.Identity(builder.sign(authority.key, hashes.SHA256()), named.key, tmp_path)
    members, trust = [], {"caBundle": {"inline": authority.pem}}
    for name, identity in [("named", named), ("common", common)]:
        members.append(resource("Backend", name, url=backend(tls=identity.server_context()).url, tls=trust))
        members.append(route(f"GET /{name}", proxy("https://inner.test/", backendRef={"name": name})))
    gateway = serve(*api(*members))
    assert [gateway.get(f"/prod/{name}").status for name in ("named", "common")] == [200, 504]


@pytest.mark.parametrize("reference", ["secretRef", "configMapRef"])
def test_a_trust_store_in_a_secret_or_config_map_admits_only_its_clients(serve, tmp_path, reference):
    authority, clients = pki.make(tmp_path, "authority"), pki.make(tmp_path, "clients")
    holder = secret("clients", {"ca.pem": clients.pem})
    if reference == "configMapRef":
        holder |= {"kind": "ConfigMap", "data": holder.pop("stringData")}
    mutual = {"truststore": {reference: {"name": "clients", "key": "ca.pem"}}}
    served = domain("mutual.test", authority, mutualTlsAuthentication=mutual)
    gateway = serve(*api(route("GET /a", mock())), *served, holder, flags=TLS)
    callers = [as_client(clients.issue("ann")), as_client(authority.issue("eve")), []]
    assert [curl(gateway, authority, "mutual.test", "/a", *flags) for flags in callers] == [(200, "ok"), None, None]


def test_the_context_has_a_client_certificates_text_number_and_dates(serve, tmp_path):
    """The guide: Context variables for data transformations."""
    authority = pki.make(tmp_path, "authority")
    ann = authority.issue("ann")
    names = ["clientCertPem", "serialNumber", "validity.notBefore", "validity.notAfter"]
    template = "|".join(f"$context.identity.clientCert.{name}" for name in names)
    served = domain("mutual.test", authority, mutualTlsAuthentication={"truststore": {"inline": authority.pem}})
    gateway = serve(*api(route("GET /a", mock(template))), *served, flags=TLS)
    pem, serial, *dates = curl(gateway, authority, "mutual.test", "/a", *as_client(ann))[1].split("|")
    certificate = ann.certificate
    assert x509.load_pem_x509_certificate(pem.encode()) == certificate
    assert int.from_bytes(bytes(int(pair, 16) for pair in serial.split(":"))) == certificate.serial_number
    assert [datetime.strptime(date, "%b %d %H:%M:%S %Y GMT").replace(tzinfo=UTC) for date in dates] == [
        certificate.not_valid_before_utc,
        certificate.not_valid_after_utc,
    ]
