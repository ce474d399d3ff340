"""Who we are to an OPC UA server, and whom we trust."""

import socket
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509 import verification

from adapters.opcua_certificate import application_uri, load_certificate, make_certificate

_DER = serialization.Encoding.DER


def read_certificate(path: Path) -> x509.Certificate:
    """PEM or DER. Raises ValueError with the reason."""
    try:
        return load_certificate(path)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise ValueError(f"{path} is not a certificate in PEM or DER") from None


@dataclass(frozen=True)
class Identity:
    path: Path
    certificate: x509.Certificate
    key: bytes = field(repr=False)  # DER
    uri: str

    @classmethod
    def read(cls, certificate_path: Path, key_path: Path) -> "Identity":
        certificate = read_certificate(certificate_path)
        try:
            data = key_path.read_bytes()
            pem = b"-----BEGIN" in data
            load = serialization.load_pem_private_key if pem else serialization.load_der_private_key
            key = load(data, None)
        except OSError as error:
            raise ValueError(f"cannot read {key_path}: {error.strerror}") from None
        except (ValueError, TypeError):
            raise ValueError(f"{key_path} is not a private key without a password") from None
        if key.public_key() != certificate.public_key():
            raise ValueError(f"{key_path} is not the key of {certificate_path}")
        if (uri := application_uri(certificate)) is None:
            raise ValueError(f"{certificate_path} has no application URI among its names")
        der = key.private_bytes(
            _DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return cls(certificate_path, certificate, der, uri)

    @classmethod
    def kept_in(cls, folder: Path) -> "Identity":
        """Made once: a server's administrator has to trust each new one."""
        certificate_path, key_path = folder / "client.der", folder / "client-key.pem"
        if not certificate_path.exists():
            try:
                folder.mkdir(parents=True, exist_ok=True)
                make_certificate(
                    certificate_path, key_path, f"urn:{socket.gethostname()}:steamwarden"
                )
            except OSError as error:
                raise ValueError(
                    f"cannot keep a certificate in {folder}: {error.strerror}"
                ) from None
        return cls.read(certificate_path, key_path)


@dataclass(frozen=True)
class Trust:
    certificates: tuple[x509.Certificate, ...]  # the server's own, or authorities
    revoked: tuple[x509.CertificateRevocationList, ...] = field(default=(), compare=False)
    pinned: bool = False

    @classmethod
    def pin(cls, *paths: Path) -> "Trust":
        return cls(tuple(map(read_certificate, paths)), pinned=True)

    @classmethod
    def folder(cls, folder: Path) -> "Trust":
        certificates, lists = [], []
        for path in sorted(folder.rglob("*")):
            if path.suffix.lower() not in (".pem", ".der", ".crt", ".cer", ".crl"):
                continue
            try:
                certificates.append(read_certificate(path))
            except ValueError as error:
                try:
                    data = path.read_bytes()
                    pem = b"-----BEGIN" in data
                    lists.append((x509.load_pem_x509_crl if pem else x509.load_der_x509_crl)(data))
                except (OSError, ValueError):
                    raise error from None
        if not certificates:
            raise ValueError(f"{folder} is not a folder with certificates in it")
        return cls(tuple(certificates), tuple(lists))

    def objection(self, certificate: x509.Certificate) -> str | None:
        if self.pinned:
            return None if certificate in self.certificates else "is not `server_certificate`"
        now = datetime.now(UTC)
        if not certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc:
            return "has expired, or is not yet valid"
        chain = [certificate]
        if certificate not in self.certificates:
            # The web's rules on extensions do not fit OPC UA's certificates.
            anything = verification.ExtensionPolicy.permit_all()
            authority = anything.require_present(
                x509.BasicConstraints, verification.Criticality.AGNOSTIC, None
            )
            policy = verification.PolicyBuilder().store(verification.Store(list(self.certificates)))
            policy = policy.extension_policies(ca_policy=authority, ee_policy=anything)
            try:
                chain = policy.build_client_verifier().verify(certificate, []).chain
            except verification.VerificationError:
                return "is not signed by an authority in `trusted`"
        for link in chain:
            for revoked in self.revoked:
                entry = revoked.get_revoked_certificate_by_serial_number(link.serial_number)
                if revoked.issuer == link.issuer and entry is not None:
                    return "has been revoked"
        return None
