"""Opening an OPC UA session: who we are, whom we trust, and how nodes are named."""

import asyncio
import os
import re
import socket
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

from asyncua import Client, ua
from asyncua.crypto import cert_gen, security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509 import verification
from cryptography.x509.oid import ExtendedKeyUsageOID

from adapters.errors import Unavailable

T = TypeVar("T")
TIMEOUT = 10.0  # a busy server can pause for seconds
_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_DER = serialization.Encoding.DER
_ADDRESS = re.compile(
    r"(?:nsu=(?P<uri>.+?);|ns=(?P<index>\d{1,5});)?(?P<name>[isgb]=.+)", re.DOTALL
)
_NOT_TRUSTED = ("BadSecurityChecksFailed", "BadCertificateUntrusted", "BadCertificateInvalid")


def read_certificate(path: Path) -> x509.Certificate:
    """PEM or DER. Raises ValueError with the reason."""
    try:
        data = path.read_bytes()
        if b"-----BEGIN" in data:
            return x509.load_pem_x509_certificate(data)
        return x509.load_der_x509_certificate(data)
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
        try:
            names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
            uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            raise ValueError(f"{certificate_path} has no application URI among its names") from None
        der = key.private_bytes(
            _DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return cls(certificate_path, certificate, der, uri)

    @classmethod
    def kept_in(cls, folder: Path) -> "Identity":
        """Made once: a server's administrator has to trust each new one."""
        certificate_path, key_path = folder / "client.der", folder / "client-key.pem"
        if not certificate_path.exists():
            host, key = socket.gethostname(), cert_gen.generate_private_key()
            names = [x509.UniformResourceIdentifier(f"urn:{host}:steamwarden"), x509.DNSName(host)]
            certificate = cert_gen.generate_self_signed_app_certificate(
                key, "Steamwarden", {}, names, [ExtendedKeyUsageOID.CLIENT_AUTH], days=20 * 365
            )
            try:
                folder.mkdir(parents=True, exist_ok=True)
                flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
                with os.fdopen(os.open(key_path, flags, 0o600), "wb") as file:
                    file.write(cert_gen.dump_private_key_as_pem(key))
                certificate_path.write_bytes(certificate.public_bytes(_DER))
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
    def pin(cls, path: Path) -> "Trust":
        return cls((read_certificate(path),), pinned=True)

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
        if (
            not certificate.not_valid_before_utc
            <= datetime.now(UTC)
            <= certificate.not_valid_after_utc
        ):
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


@dataclass(frozen=True)
class Server:
    url: str
    security: str = "none"
    policy: str = "Basic256Sha256"
    identity: Identity | None = None
    trust: Trust | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    rejected: Path | None = None  # where to leave a certificate that was not trusted


@asynccontextmanager
async def session(server: Server) -> AsyncIterator[Client]:
    """A fresh client each time: asyncua's own reconnection mixes up namespaces and loses items."""
    client = Client(server.url, timeout=TIMEOUT, watchdog_intervall=TIMEOUT)
    client.name = client.description = "Steamwarden"
    client.application_uri = client.product_uri = "urn:steamwarden"
    client.session_timeout = 30_000  # a killed process must not hold one of few sessions for long
    if server.username:
        client.set_user(server.username)
        client.set_password(server.password or "")
    connected = False
    try:
        await _secure(client, server)
        try:
            await client.connect()
        except AssertionError:  # asyncua cannot read a server's refusal of the secure channel
            raise ua.UaStatusCodeError(ua.StatusCodes.BadSecurityChecksFailed) from None
        connected = True
        yield client
    except (OSError, ua.UaError) as error:
        raise Unavailable(_explain(error, server, connected)) from None
    finally:
        with suppress(Exception):
            await asyncio.wait_for(client.disconnect(), 2)
        with suppress(Exception):
            client.disconnect_socket()


def _explain(error: Exception, server: Server, connected: bool) -> str:
    name, text = type(error).__name__, getattr(error, "strerror", None)
    if isinstance(error, ua.UaStatusCodeError):
        name = text = ua.StatusCode(error.code).name
    text = "no answer" if isinstance(error, TimeoutError) else text or str(error) or name
    if server.identity and not connected and any(word in text for word in _NOT_TRUSTED):
        text += f". Have the server trust our certificate, {server.identity.path}"
    elif name in ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"):
        text += ". Check `username` and `password`"
    return f"{server.url}: {text}"


async def _secure(client: Client, server: Server) -> None:
    policy = getattr(
        security_policies, f"SecurityPolicy{'None' if server.security == 'none' else server.policy}"
    )
    mode, endpoints = _MODES[server.security], await client.connect_and_get_server_endpoints()
    matching = [e for e in endpoints if (e.SecurityMode, e.SecurityPolicyUri) == (mode, policy.URI)]
    if not matching:
        names = {mode: name for name, mode in _MODES.items()}
        offers = {
            f"{names.get(e.SecurityMode)} with {e.SecurityPolicyUri.rpartition('#')[2]}"
            for e in endpoints
        }
        raise Unavailable(
            f"{server.url} does not offer this `security` and `policy`, "
            f"but {', '.join(sorted(offers)).replace(' with None', '')}"
        )
    if server.security == "none":
        return
    assert server.identity and server.trust
    chain = matching[0].ServerCertificate or b""
    try:  # its issuers may follow it; a certificate's length is in its third and fourth bytes
        der = chain[: 4 + int.from_bytes(chain[2:4])]
        certificate = x509.load_der_x509_certificate(der)
    except ValueError:
        raise Unavailable(f"{server.url} sent no readable certificate") from None
    if objection := server.trust.objection(certificate):
        text = f"the certificate of {server.url} {objection}"
        text += f" (SHA-256 {certificate.fingerprint(hashes.SHA256()).hex()})"
        if server.rejected:
            with suppress(OSError):
                server.rejected.parent.mkdir(parents=True, exist_ok=True)
                server.rejected.write_bytes(der)
                text += f". A copy is in {server.rejected}"
        raise Unavailable(text)
    client.application_uri = server.identity.uri
    await client.set_security(
        policy,
        CertProperties(server.identity.certificate.public_bytes(_DER), "der"),
        CertProperties(server.identity.key, "der"),
        server_certificate=CertProperties(der, "der"),
        mode=mode,
    )


def node_id(address: str, namespaces: Sequence[str]) -> ua.NodeId | None:
    """None if the server has no such namespace. Raises ValueError if it is no node id at all."""
    match = _ADDRESS.fullmatch(address)
    try:
        node = ua.NodeId.from_string(match["name"] if match else "")
        index = int(match["index"] or 0) if match else 0
        number = node.Identifier if isinstance(node.Identifier, int) else 0
        if not match or index > 65535 or not 0 <= number < 2**32:
            raise ValueError
    except (ua.UaError, ValueError):
        raise ValueError(f"{address!r} is not a node id like nsu=urn:plant;s=FT-104") from None
    if match["uri"]:
        known = [uri for uri in (match["uri"], unquote(match["uri"])) if uri in namespaces]
        if not known:
            return None
        index = namespaces.index(known[0])
    return ua.NodeId(node.Identifier, ua.Int16(index))


def address_of(node: ua.NodeId, namespaces: Sequence[str]) -> str:
    """By namespace URI, since an index can change when the server restarts."""
    name = ua.NodeId(node.Identifier, ua.Int16(0)).to_string()
    if not 0 < node.NamespaceIndex < len(namespaces):
        return node.to_string()
    return f"nsu={namespaces[node.NamespaceIndex].replace(';', '%3B')};{name}"


async def operation_limit(client: Client, name: str) -> int:
    """How many operations one call may carry."""
    node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}")
    (answer,) = await client.uaclient.read_attributes([ua.NodeId(node)], ua.AttributeIds.Value)
    limit = answer.Value.Value if answer.Value else None
    return min(limit, 1000) if isinstance(limit, int) and limit > 0 else 1000


def chunks(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[start : start + size] for start in range(0, len(items), size))
