"""Opening an OPC UA session, and naming its nodes."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography.hazmat.primitives import hashes, serialization

from adapters.errors import Denied, Unavailable
from adapters.opcua_certificate import certificates_in
from adapters.sources.base import BadAddress
from adapters.sources.opcua_trust import Identity, Trust
from adapters.sources.opcua_values import read_attribute

T = TypeVar("T")
TIMEOUT = 10.0  # a busy server can pause for seconds
LINGER = 120.0  # seconds that a server is asked to keep a session whose link has broken
_NEVER = 1e9  # seconds
_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_DER = serialization.Encoding.DER
_ADDRESS = re.compile(
    r"(?:nsu=(?P<uri>.+?);|ns=(?P<index>\d{1,5});)?(?P<name>[isgb]=.+)", re.DOTALL
)
_DENIED = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")
_NOT_TRUSTED = ("BadSecurityChecksFailed", "BadCertificateUntrusted", "BadCertificateInvalid")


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
    standbys: tuple[str, ...] = ()  # the addresses of its redundant partners


Warn = Callable[[str, str], None]


class SessionClient(Client):
    """It can take over the session of an earlier client, whose link broke."""

    earlier: "SessionClient | None" = None
    reactivated = False
    abandoned = False  # its session is left open, for a later client

    def publish_to(
        self, subscription: int, callback: Callable[[ua.PublishResult], Awaitable[None]]
    ) -> None:
        self.uaclient.session._subscription_callbacks[subscription] = callback
        self.uaclient.session.ensure_publish_loop()

    async def _try_resume_persisted_session(self) -> bool:
        # asyncua's own forgets how to log on, and counts the session's age from its start.
        earlier, self.earlier = self.earlier, None
        if earlier is None:
            return False
        self._server_nonce, self._policy_ids = earlier._server_nonce, earlier._policy_ids
        ours, known = self.security_policy, self.security_policy.peer_certificate
        ours.peer_certificate = known or earlier.security_policy.peer_certificate
        self.uaclient.session.restore_authentication_token(earlier.token)
        try:
            await self._activate_with_credentials()
        except ua.UaStatusCodeError:
            self.uaclient.session.reset_authentication_token()
            ours.peer_certificate = known
            return False
        self._start_renew_loop()
        self.reactivated = True
        return True

    async def leave(self) -> None:
        self.token = self.uaclient.session.authentication_token
        if self.abandoned:
            self.disconnect_socket()  # so that no request to close the session gets through
        await self.disconnect()


@asynccontextmanager
async def session(
    server: Server,
    earlier: SessionClient | None = None,
    warn: Warn | None = None,
    patience: float | None = None,
) -> AsyncIterator[SessionClient]:
    """A fresh client each time: asyncua's own reconnection mixes up namespaces and loses items.

    `patience` is for slow requests. asyncua's watchdog would wait behind them and hang up.
    """
    timeout, watchdog = (patience, _NEVER) if patience else (TIMEOUT, TIMEOUT)
    client = SessionClient(server.url, timeout=timeout, watchdog_intervall=watchdog)
    client.name = client.description = "Steamwarden"
    client.application_uri = client.product_uri = "urn:steamwarden"
    client.session_timeout, client.earlier = round(LINGER * 1000), earlier
    if server.username:
        client.set_user(server.username)
        client.set_password(server.password or "")
    connected = False
    try:
        await _secure(client, server, warn)
        try:
            await client.connect()
        except AssertionError:  # asyncua cannot read a server's refusal of the secure channel
            raise ua.UaStatusCodeError(ua.StatusCodes.BadSecurityChecksFailed) from None
        connected = True
        yield client
    except (Unavailable, BadAddress):
        raise
    except Exception as error:  # whatever asyncua makes of a strange server
        denied = server.username and not connected and cause_of(error) in _DENIED
        raise (Denied if denied else Unavailable)(_explain(error, server, connected)) from None
    finally:
        with suppress(Exception):
            await asyncio.wait_for(client.leave(), 2)
        with suppress(Exception):
            client.disconnect_socket()


def cause_of(error: Exception) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    if isinstance(error, TimeoutError):
        return "no answer"
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def _explain(error: Exception, server: Server, connected: bool) -> str:
    text = cause_of(error)
    if server.identity and not connected and any(word in text for word in _NOT_TRUSTED):
        text += f". Have the server trust our certificate, {server.identity.path}"
    elif text in _DENIED:
        text += ". Check `username` and `password`"
    return f"{server.url}: {text}"


async def _secure(client: Client, server: Server, warn: Warn | None) -> None:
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
    if warn and server.password and _shows_password(matching[0]):
        remedy = "use `security: sign_and_encrypt`, or an account that can only read"
        warn("password_readable", f"{server.url} takes the password unencrypted: {remedy}")
    if server.security == "none":
        return
    assert server.identity and server.trust
    try:
        certificate, *issuers = certificates_in(matching[0].ServerCertificate or b"")
    except ValueError:
        raise Unavailable(f"{server.url} sent no readable certificate") from None
    der = certificate.public_bytes(_DER)
    if objection := server.trust.objection(certificate, issuers):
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


def _shows_password(endpoint: ua.EndpointDescription) -> bool:
    """A token's own policy counts if it has one, and else the channel's (Part 4, 7.41)."""
    tokens = [
        t for t in endpoint.UserIdentityTokens or () if t.TokenType == ua.UserTokenType.UserName
    ]
    policy = (tokens[0].SecurityPolicyUri if tokens else None) or endpoint.SecurityPolicyUri
    sealed = endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    return not sealed and policy == security_policies.SecurityPolicyNone.URI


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
    """A node's address by namespace URI, since an index can change when the server restarts."""
    name = ua.NodeId(node.Identifier, ua.Int16(0)).to_string()
    if not 0 < node.NamespaceIndex < len(namespaces):
        return node.to_string()
    return f"nsu={namespaces[node.NamespaceIndex].replace(';', '%3B')};{name}"


async def operation_limit(client: Client, name: str) -> int:
    """How many operations one call may carry."""
    node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}")
    limit = await read_attribute(client, ua.NodeId(node))
    return min(limit, 1000) if isinstance(limit, int) and limit > 0 else 1000


def chunks(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[start : start + size] for start in range(0, len(items), size))
