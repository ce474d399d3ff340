"""Who we are to an OPC UA server, and whom we trust."""

import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.x509 import verification

from adapters.opcua_certificate import application_uri, certificates_in, make_certificate

_DER = serialization.Encoding.DER
_MOST_CHAINS = 100  # that are tried; authorities which sign each other allow very many


def read_certificate(path: Path) -> x509.Certificate:
    """The first in the file, which its issuers may follow."""
    return _read_certificates(path)[0]


def _read_certificates(path: Path) -> list[x509.Certificate]:
    """PEM or DER. Raises ValueError with the reason."""
    try:
        return certificates_in(path.read_bytes())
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
        certificates: list[x509.Certificate] = []
        lists = []
        for path in sorted(folder.rglob("*")):
            if path.suffix.lower() not in (".pem", ".der", ".crt", ".cer", ".crl"):
                continue
            try:
                certificates += _read_certificates(path)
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

    def objection(
        self, certificate: x509.Certificate, sent: Sequence[x509.Certificate] = ()
    ) -> str | None:
        """Why it is not trusted (Part 4, 6.1.3). The issuers `sent` with it are mere links."""
        if self.pinned:
            return None if certificate in self.certificates else "is not `server_certificate`"
        known = list(dict.fromkeys([*self.certificates, *sent]))
        chains = list(islice(_chains([certificate], known), _MOST_CHAINS))
        # A renewed authority gives a second chain, and one that is sound is enough.
        faults = [self._fault(chain) for chain in chains if set(chain) & set(self.certificates)]
        if faults:
            return faults[0] if all(faults) else None
        text, top = "is not signed by an authority in `trusted`", chains[0][-1]
        if top.issuer == top.subject:
            return text if top == certificate else f"{text}: its root is {_named(top.subject)}"
        if any(other.subject == top.issuer for other in known):
            return f"{text}: the key of {_named(top.issuer)} did not sign {_named(top.subject)}"
        return f"{text}: the issuer {_named(top.issuer)} is neither there nor sent by the server"

    def _fault(self, chain: list[x509.Certificate]) -> str | None:
        now = datetime.now(UTC)
        for link in chain:
            it = "" if link is chain[0] else f"depends on {_named(link.subject)}, which "
            if now > link.not_valid_after_utc:
                return f"{it}expired on {link.not_valid_after_utc:%Y-%m-%d}"
            if now < link.not_valid_before_utc:
                return f"{it}is not valid before {link.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
            for revoked in self.revoked:
                entry = revoked.get_revoked_certificate_by_serial_number(link.serial_number)
                if revoked.issuer == link.issuer and entry is not None:
                    return f"{it}has been revoked"
            if link is not chain[0] and not _is_authority(link):
                return f"{it}is not an authority that may sign certificates"
        if chain[0] in self.certificates:
            return None
        # The library checks path lengths and algorithms. Its rules on extensions are the web's.
        anything = verification.ExtensionPolicy.permit_all()
        authority = anything.require_present(
            x509.BasicConstraints, verification.Criticality.AGNOSTIC, None
        )
        anchor = next(link for link in chain if link in self.certificates)
        policy = verification.PolicyBuilder().store(verification.Store([anchor]))
        policy = policy.extension_policies(ca_policy=authority, ee_policy=anything)
        try:
            policy.build_client_verifier().verify(chain[0], chain[1:])
        except verification.VerificationError as error:
            return f"has a chain that is not valid: {error}"
        return None


def _chains(
    chain: list[x509.Certificate], known: Sequence[x509.Certificate]
) -> Iterator[list[x509.Certificate]]:
    """Each way to continue it, up to a root or as far as the issuers are known."""
    top = chain[-1]
    issuers = [other for other in known if other not in chain and _signed(other, top)]
    if not issuers or _signed(top, top):
        yield chain
    else:
        for issuer in issuers:
            yield from _chains([*chain, issuer], known)


def _signed(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def _is_authority(certificate: x509.Certificate) -> bool:
    rules = [extension.value for extension in certificate.extensions]
    may_sign = all(rule.key_cert_sign for rule in rules if isinstance(rule, x509.KeyUsage))
    return may_sign and any(rule.ca for rule in rules if isinstance(rule, x509.BasicConstraints))


def _named(name: x509.Name) -> str:
    return repr(name.rfc4514_string())
