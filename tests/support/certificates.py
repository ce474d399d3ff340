"""A throwaway certificate authority."""

import ipaddress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

PEM = serialization.Encoding.PEM


class Authority:
    def __init__(self, folder, name="authority", parent=None, days=30, path_length=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.name, self.key = folder, _name(name), None
        self.parent, self.path_length = parent, path_length
        self.path, _ = self.issue(name, days)

    def issue(self, name, days=30, address="127.0.0.1"):
        """The paths of a new certificate and its key. The first is the authority's own."""
        key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
        own, self.key = self.key is None, self.key or key
        signer = self.parent if own and self.parent else self
        limits = x509.BasicConstraints(own, self.path_length if own else None)
        names = [x509.IPAddress(ipaddress.ip_address(address))]
        names.append(x509.UniformResourceIdentifier(f"urn:test:{name}"))
        usage = x509.KeyUsage(True, not own, not own, not own, False, own, own, False, False)
        certificate = (
            x509.CertificateBuilder(signer.name, _name(name), key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(days=10))
            .not_valid_after(now + timedelta(days=days))
            .add_extension(limits, critical=True)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(usage, critical=True)
            .sign(signer.key, hashes.SHA256())
        )
        path, key_path = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        path.write_bytes(certificate.public_bytes(PEM))
        plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        key_path.write_bytes(key.private_bytes(PEM, *plain))
        return path, key_path

    def revocation_list(self, path):
        """As PEM, revoking the certificate in that file."""
        now, serial = (
            datetime.now(UTC),
            x509.load_pem_x509_certificate(path.read_bytes()).serial_number,
        )
        entry = x509.RevokedCertificateBuilder(serial, now).build()
        builder = x509.CertificateRevocationListBuilder(self.name, now, now + timedelta(days=1))
        return (
            builder.add_revoked_certificate(entry).sign(self.key, hashes.SHA256()).public_bytes(PEM)
        )


def _name(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])
