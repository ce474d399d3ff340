"""A self-signed application instance certificate, as OPC UA Part 6, 6.2.2 lays down."""

import os
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_BITS = 2048  # the one size that every security policy allows
_VALID = timedelta(days=20 * 365)
_BACKDATED = timedelta(days=2)  # for a peer whose clock is behind
_USAGE = x509.KeyUsage(
    digital_signature=True,
    content_commitment=True,
    key_encipherment=True,
    data_encipherment=True,
    key_agreement=False,
    key_cert_sign=True,  # required of one that signs itself
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)


def certificates_in(data: bytes) -> list[x509.Certificate]:
    """One or more, in PEM, or in DER one after another (Part 6, 6.2.6). Raises ValueError."""
    if b"-----BEGIN" in data:
        return x509.load_pem_x509_certificates(data)
    found: list[x509.Certificate] = []
    while data or not found:
        length = 4 + int.from_bytes(data[2:4])  # it is in the third and fourth bytes
        try:
            found.append(x509.load_der_x509_certificate(data[:length]))
        except ValueError:  # an unreadable issuer counts as missing, and may not be needed
            if not found:
                raise
        data = data[length:]
    return found


def load_certificate(path: Path) -> x509.Certificate:
    """The first in the file, which its issuers may follow. Raises OSError or ValueError."""
    return certificates_in(path.read_bytes())[0]


def application_uri(certificate: x509.Certificate) -> str | None:
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            uris = extension.value.get_values_for_type(x509.UniformResourceIdentifier)
            return next(iter(uris), None)
    return None


def make_certificate(path: Path, key_path: Path, uri: str) -> None:
    """Writes it in DER, and its key in PEM for the owner's eyes only. Raises OSError."""
    key, host = rsa.generate_private_key(65537, _BITS), socket.gethostname()
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, "Steamwarden"),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Steamwarden"),
            x509.NameAttribute(NameOID.DOMAIN_COMPONENT, host),
        ]
    )
    now, public = datetime.now(UTC), key.public_key()
    names = [x509.UniformResourceIdentifier(uri), x509.DNSName(host)]
    uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    certificate = (
        x509.CertificateBuilder(name, name, public, x509.random_serial_number())
        .not_valid_before(now - _BACKDATED)
        .not_valid_after(now + _VALID)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_USAGE, critical=True)
        .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    with os.fdopen(os.open(key_path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(pem)
    path.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
