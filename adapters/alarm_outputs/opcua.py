"""An OPC UA server that offers alarms and results to a control system."""

import asyncio
import hmac
import socket
import threading
from collections.abc import Coroutine, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager
from cryptography.hazmat.primitives.serialization import Encoding

from adapters.alarm_outputs.base import (
    Acknowledge,
    AlarmChange,
    AlarmMessage,
    AlarmOutput,
    PublishedValue,
)
from adapters.alarm_outputs.opcua_space import NAMESPACE, Space
from adapters.errors import Unavailable
from adapters.opcua_certificate import application_uri, load_certificate, make_certificate

_Policy = ua.SecurityPolicyType
_ENCRYPTED = [
    _Policy.Basic256Sha256_SignAndEncrypt,
    _Policy.Aes128Sha256RsaOaep_SignAndEncrypt,
    _Policy.Aes256Sha256RsaPss_SignAndEncrypt,
]
_SIGNED = [
    _Policy.Basic256Sha256_Sign,
    _Policy.Aes128Sha256RsaOaep_Sign,
    _Policy.Aes256Sha256RsaPss_Sign,
]
_POLICIES = {
    "none": [_Policy.NoSecurity],
    "sign": _ENCRYPTED + _SIGNED,
    "sign_and_encrypt": _ENCRYPTED,
}


@dataclass(frozen=True, repr=False)
class Admission(UserManager):
    """Who may open a session."""

    security: str
    clients: tuple[bytes, ...] = ()  # certificates, as DER
    username: str | None = None
    password: str | None = None

    def get_user(
        self,
        iserver: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        # asyncua opens a plain channel for discovery whatever its endpoints say.
        if self.security != "none" and not certificate:
            return None
        # A client may send its issuers after its own certificate.
        if self.clients and not bytes(certificate).startswith(self.clients):
            return None
        if self.username:
            given, wanted = (password or "").encode(), (self.password or "").encode()
            if not hmac.compare_digest(given, wanted) or username != self.username:
                return None
        return User(UserRole.User, username)


class OpcUaServer(AlarmOutput):
    """Runs on a thread of its own, so that a busy client cannot hold up the readings."""

    takes_readings = True

    def __init__(
        self,
        host: str,
        port: int,
        admission: Admission,
        certificate: Path,
        key: Path,
        acknowledge: Acknowledge | None = None,
    ) -> None:
        self._host, self._port, self._admission = host, port, admission
        self._certificate, self._key, self._acknowledge = certificate, key, acknowledge
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread: threading.Thread | None = None
        self._server: Server | None = None
        self._space: Space | None = None

    async def send(self, changes: Sequence[AlarmChange], standing: Sequence[AlarmMessage]) -> None:
        space = await self._started()
        await self._on_thread(space.show_alarms(changes, standing))

    async def offer(self, time: float, readings: Sequence[PublishedValue]) -> None:
        space = await self._started()
        await self._on_thread(space.show_readings(time, readings))

    async def close(self) -> None:
        if self._loop is None or self._thread is None:
            return
        await self._on_thread(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        await asyncio.to_thread(self._thread.join)
        self._loop.close()
        self._loop = self._thread = self._space = None

    async def _on_thread(self, work: Coroutine[Any, Any, Any]) -> Any:
        assert self._loop is not None
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    async def _started(self) -> Space:
        if self._loop is None:
            self._loop = asyncio.new_event_loop()
            self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
            self._thread.start()
        if self._space is None:
            try:
                self._space = await self._on_thread(self._start(asyncio.get_running_loop()))
            except (OSError, ValueError) as error:
                await self.close()
                where = f"{self._host}:{self._port}"
                raise Unavailable(f"cannot serve OPC UA on {where}: {error}") from None
        return self._space

    async def _start(self, caller: asyncio.AbstractEventLoop) -> Space:
        server = Server(user_manager=self._admission)
        server.iserver.bind_condition_methods = True
        await server.init()
        host = f"[{self._host}]" if ":" in self._host else self._host
        server.set_endpoint(f"opc.tcp://{host}:{self._port}")
        server.set_server_name("Steamwarden")
        server.set_security_policy(_POLICIES[self._admission.security])
        by_name = self._admission.username is not None
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if by_name else ua.AnonymousIdentityToken]
        )
        await server.set_application_uri(await self._identify(server))

        async def acknowledge(name: str, comment: str) -> bool:
            assert self._acknowledge is not None
            work: Any = self._acknowledge(name, comment)
            return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, caller))

        index = await server.register_namespace(NAMESPACE)
        space = Space(server, index, acknowledge if self._acknowledge else None)
        await server.start()
        self._server = server
        return space

    async def _identify(self, server: Server) -> str:
        """Loads our certificate, and returns the application URI that it vouches for."""
        uri = f"urn:{socket.gethostname()}:steamwarden:server"
        if self._admission.security == "none":
            return uri
        if not self._certificate.exists():
            make_certificate(self._certificate, self._key, uri)
        certificate, key = load_certificate(self._certificate), self._key.read_bytes()
        await server.load_certificate(certificate.public_bytes(Encoding.DER), "der")
        await server.load_private_key(key, format="pem" if b"-----BEGIN" in key else "der")
        return application_uri(certificate) or uri

    async def _stop(self) -> None:
        if self._server is not None:
            server, self._server = self._server, None
            await server.stop()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
