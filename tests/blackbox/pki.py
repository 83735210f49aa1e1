"""Throwaway certificate authorities."""

import datetime
import ssl
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from manifests import secret

PEM = serialization.Encoding.PEM
NUMBERS = count()


def days(offset):
    return datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=offset)


def der(tag, content):
    length = len(content).to_bytes((len(content).bit_length() + 7) // 8)
    return bytes([tag]) + (length if len(content) < 128 else bytes([128 + len(length)]) + length) + content


def der_items(sequence):
    def split(data):
        extra = max(data[1] - 128, 0)
        return 2 + extra, int.from_bytes(data[2 : 2 + extra]) if extra else data[1]

    items, rest = [], sequence[split(sequence)[0] :]
    while rest:
        end = sum(split(rest))
        items, rest = [*items, rest[:end]], rest[end:]
    return items


@dataclass
class Identity:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey
    folder: Path

    def __post_init__(self):
        self.pem = self.certificate.public_bytes(PEM).decode()
        self.key_pem = self.key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode()
        self.file, self.key_file = (self.folder / f"{next(NUMBERS)}.pem" for _ in range(2))
        self.file.write_text(self.pem)
        self.key_file.write_text(self.key_pem)

    def issue(self, name, expires=30):
        return make(self.folder, name, self, expires)

    def issue_version_1(self, name, expires=30, key=None):
        """As `openssl x509 -req` does before OpenSSL 3.2. Later ones write version 3, so the DER is cut here."""
        key = key or ec.generate_private_key(ec.SECP256R1())
        model = make(self.folder, name, self, expires, key).certificate
        # The fields lie between the version and the extensions.
        fields = b"".join(der_items(model.tbs_certificate_bytes)[1:-1])
        signature = self.key.sign(der(0x30, fields), ec.ECDSA(hashes.SHA256()))
        algorithm = der_items(model.public_bytes(serialization.Encoding.DER))[1]
        encoded = der(0x30, der(0x30, fields) + algorithm + der(0x03, b"\0" + signature))
        return Identity(x509.load_der_x509_certificate(encoded), key, self.folder)

    def impostor(self):
        """The certificate, with a key that has its public half and the wrong private one. OpenSSL compares only the first."""
        encoded = self.key.private_bytes(
            serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        scalar = self.key.private_numbers().private_value
        wrong = encoded.replace(scalar.to_bytes(32), (scalar ^ 1).to_bytes(32))
        impostor = Identity(self.certificate, self.key, self.folder)
        impostor.key_file.write_text(ssl.DER_cert_to_PEM_cert(wrong).replace("CERTIFICATE", "PRIVATE KEY"))
        return impostor

    def secret(self, name, namespace="default"):
        return secret(name, {"tls.crt": self.pem, "tls.key": self.key_pem}, namespace)

    def revoke(self, *identities):
        builder = x509.CertificateRevocationListBuilder(self.certificate.subject, days(-1), days(1))
        builder = builder.add_extension(x509.CRLNumber(1), critical=False)
        for identity in identities:
            revoked = x509.RevokedCertificateBuilder(identity.certificate.serial_number, days(-1))
            builder = builder.add_revoked_certificate(revoked.build())
        return builder.sign(self.key, hashes.SHA256()).public_bytes(PEM).decode()

    def server_context(self, clients=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.file, self.key_file)
        if clients:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(clients.file)
        return context


def make(folder, name, issuer=None, expires=30, key=None, is_authority=True):
    """An authority, or with an issuer a certificate for the host `name`."""
    key = key or ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    signer, issuer_name = (issuer.key, issuer.certificate.subject) if issuer else (key, subject)
    builder = x509.CertificateBuilder(
        issuer_name, subject, key.public_key(), x509.random_serial_number(), days(-2), days(expires)
    )
    builder = builder.add_extension(
        x509.BasicConstraints(ca=is_authority and issuer is None, path_length=None), critical=True
    )
    if issuer:
        builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
    return Identity(builder.sign(signer, hashes.SHA256()), key, folder)
