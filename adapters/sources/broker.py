"""One connection to an MQTT broker, served by a thread of its own."""

import asyncio
import secrets
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from adapters.errors import Denied, Unavailable
from adapters.logons import Logons
from adapters.sources.base import Inlet, Refused, Sample
from adapters.sources.mqtt_client import MqttMessage, ShortCutFailed, client_class
from adapters.sources.mqtt_filters import FilterRequests

KEEPALIVE = 15
_HANDSHAKE = 10.0
# Seconds after each refused logon in a row. A broker that has just started may refuse everybody.
_PAUSES = (5.0, 30.0, 300.0, 1800.0)
_FAREWELL = 2.0  # seconds that a stop waits for the last acknowledgements


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    client_id: str
    version: str = "auto"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, compare=False)
    max_payload: int = 1_000_000
    max_rate: int = 100_000


class Handler:
    """What a kind of source does with a connection. Called on the connection's thread."""

    filters: Sequence[str] = ()
    session_expiry = 0  # seconds; 0 is a clean session
    will: tuple[str, bytes] | None = None  # retained; also published on a clean stop
    publishes: Sequence[str] = ()  # the topics that it needs the right to write

    def subscribed(self, client: Client) -> None: ...

    def read(self, message: MqttMessage, client: Client) -> list[Sample]:
        raise NotImplementedError

    def idle(self, client: Client) -> None: ...


class _NotVersion5(Unavailable):
    pass


class _Connection:
    def __init__(
        self, broker: Broker, handler: Handler, inlet: Inlet, logons: Logons, version5: bool
    ) -> None:
        self._logons = logons
        self._broker, self._handler, self._inlet, self._version5 = broker, handler, inlet, version5
        self._where = f"{broker.host}:{broker.port}"
        self._failure: Unavailable | None = None
        self._answered = self._subscribed = self._resumed = False
        self._filters = FilterRequests(handler.filters)
        self._opened = self._last_progress = time.monotonic()
        self._timed_out = False
        self._samples: list[Sample] = []
        self._received: list[int] = []
        self._stored: deque[list[int]] = deque()
        self._unacknowledged = 0
        self._allowance, self._allowed_at = float(broker.max_rate), time.monotonic()
        self._client = client = client_class()(
            CallbackAPIVersion.VERSION2,
            broker.client_id,
            clean_session=None if version5 else not handler.session_expiry,
            protocol=MQTTProtocolVersion.MQTTv5 if version5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        client.on_publish = self._on_publish
        client.on_socket_register_write = lambda *_: None  # so that paho writes only when told to
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if handler.will:
            client.will_set(*handler.will, qos=1, retain=True)

    def serve(self, stop: threading.Event) -> None:
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        try:
            self._connect()
            self._last_progress = time.monotonic()
            while not stop.is_set():
                self._turn(reading := self._inlet.has_room())
                if self._subscribed:
                    self._handler.idle(self._client)
                elif not reading:
                    self._last_progress = time.monotonic()
                elif time.monotonic() > self._last_progress + _HANDSHAKE:
                    what = (
                        self._filters.describe_unanswered()
                        if self._answered
                        else "as an MQTT broker"
                    )
                    raise Unavailable(f"{self._where} does not answer {what}")
            self._leave()
        except ssl.SSLCertVerificationError as error:
            raise Unavailable(
                f"the certificate of {self._where} is not trusted: {error.verify_message}"
            ) from None
        except OSError as error:
            if self._answered:
                raise Unavailable(
                    self._describe_loss(f"was lost ({error.strerror or error})")
                ) from None
            raise Unavailable(
                f"no connection to {self._where}: {error.strerror or error}"
            ) from None
        finally:
            for link in (self._client.socket(), self._woken, self._waker):
                if link is not None:
                    link.close()

    def _connect(self) -> None:
        options: dict[str, Any] = {}
        if self._version5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = self._handler.session_expiry
            properties.ReceiveMaximum = 65535  # else mosquitto waits after 20 unacknowledged
            options = {"clean_start": not self._handler.session_expiry, "properties": properties}
        self._client.connect(self._broker.host, self._broker.port, KEEPALIVE, **options)

    def _turn(self, reading: bool) -> None:
        client, link = self._client, self._client.socket()
        failed = link is None
        if link is not None:
            decrypted = reading and isinstance(link, ssl.SSLSocket) and link.pending() > 0
            readable, _, _ = select.select(
                [self._woken, link] if reading else [self._woken],
                [link] if client.want_write() else [],
                [],
                0 if decrypted else 0.1,
            )
            if self._woken in readable:
                self._woken.recv(4096)
            if link in readable or decrypted:
                failed = not client.receive(self._take)
            self._hand_over()
            failed = failed or bool(client.want_write() and client.loop_write())
            while self._stored and not failed and not client.want_write():
                numbers = self._stored.popleft()
                client.acknowledge(numbers)
                self._unacknowledged -= len(numbers)
            failed = failed or bool(client.loop_misc())
        if self._failure:
            raise self._failure
        if failed and self._answered:
            raise Unavailable(self._describe_loss("was lost"))
        if failed:
            raise _NotVersion5(
                f"{self._where} hung up: check `port`, `tls` and `version`{self._about_rights()}"
            )

    def _describe_loss(self, how: str) -> str:
        """With the likely cause, since MQTT 3 gives none and MQTT 5 need not."""
        lost = (
            f"the connection to {self._where} {how} after {time.monotonic() - self._opened:.0f} s"
        )
        if self._timed_out and not self._inlet.has_room():
            return f"{lost}, while the service was too far behind to read from it"
        if self._timed_out:
            return f"{lost}: the broker fell silent. Check the network and the broker's load"
        if self._filters.unanswered:
            return f"{lost}, at {self._filters.describe_unanswered()}"
        return (
            f"{lost}. Unless the broker or the network went down, another client probably uses "
            f"the `client_id` {self._broker.client_id}{self._about_rights()}"
        )

    def _about_rights(self) -> str:
        """A broker may answer a forbidden will or publication by hanging up."""
        topics = ", ".join(self._handler.publishes[:3])
        return topics and f". If that repeats, have its access list allow writing {topics}"

    def _hand_over(self) -> None:
        if self._samples or self._received:
            self._last_progress = time.monotonic()  # a backlog may come before any other answer
            self._unacknowledged += len(self._received)
            self._inlet.put(self._samples, partial(self._on_stored, self._received))
            self._samples, self._received = [], []

    def _on_stored(self, numbers: list[int]) -> None:
        if numbers:
            self._stored.append(numbers)
            with suppress(OSError):  # the connection has ended: the broker will send them again
                self._waker.send(b".")

    def _leave(self) -> None:
        deadline = time.monotonic() + _FAREWELL
        while self._unacknowledged and time.monotonic() < deadline:
            self._turn(reading=False)
        if self._handler.will and self._subscribed:
            self._client.publish(*self._handler.will, qos=1, retain=True)
            self._turn(reading=False)
            self._turn(reading=True)
        self._client.disconnect()
        self._client.loop_write()

    def _on_connect(
        self, client: Client, _: Any, flags: ConnectFlags, code: ReasonCode, __: Any
    ) -> None:
        self._answered, self._resumed = True, flags.session_present
        if code.is_failure:
            kind = _NotVersion5 if code == "Unsupported protocol version" else Unavailable
            if self._broker.username and code in ("Bad user name or password", "Not authorized"):
                kind = Denied
            self._failure = kind(
                f"{self._where} refused the connection: {code}{self._about_rights()}"
            )
        else:
            self._logons.accepted()
            self._filters.send(client)

    def _on_subscribe(
        self, client: Client, _: Any, number: int, codes: list[ReasonCode], __: Any
    ) -> None:
        filters, self._last_progress = self._filters, time.monotonic()
        filters.note_answer(number, codes[0])
        filters.send(client)
        if filters.unanswered:
            return
        if filters.refused:
            detail = f"{self._where} refused {filters.describe_refused()}"
            if not filters.granted:
                self._failure = Unavailable(detail)
                return
            self._inlet.refuse("subscription", detail, len(filters.refused))
        if filters.downgraded and self._handler.session_expiry:
            text = f"{self._where} grants only QoS 0 for {filters.downgraded[0]}"
            self._inlet.warn("qos_0", f"{text}, so what is sent during a break is lost")
            self._resumed = False
        self._subscribed = True
        self._inlet.up(self._resumed)
        self._handler.subscribed(client)

    def _on_publish(self, _: Client, __: Any, ___: int, code: ReasonCode, ____: Any) -> None:
        if code.is_failure and self._handler.publishes:
            text = f"{self._where} refused a message to {self._handler.publishes[0]}: {code}"
            self._inlet.warn("publish_refused", f"{text}. Have its access list allow that")

    def _on_disconnect(self, _: Client, __: Any, flags: Any, code: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            text = f"{self._where} disconnected us: {code}"
            if code == "Session taken over":
                text += f". Another client uses the `client_id` {self._broker.client_id}"
            elif self._filters.unanswered:
                text += f", at {self._filters.describe_unanswered()}"
            else:
                text += self._about_rights()
            self._failure = self._failure or Unavailable(text)
        self._timed_out |= code == "Keep alive timeout"

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        number = message.mid if message.qos else 0
        self._take(MqttMessage(message.topic, bytes(message.payload), message.retain, number))

    def _take(self, message: MqttMessage) -> None:
        if message.number:
            self._received.append(message.number)  # junk too, or it would come back for ever
        try:
            self._check_limits(message)
            self._samples += self._handler.read(message, self._client)
        except Refused as refusal:
            self._inlet.refuse(refusal.reason, f"{message.topic[:200]}: {refusal}")
        except Exception as error:  # no message may end the connection
            self._inlet.refuse("malformed", f"{message.topic[:200]}: {error!r:.200}")

    def _check_limits(self, message: MqttMessage) -> None:
        broker, now = self._broker, time.monotonic()
        earned = (now - self._allowed_at) * broker.max_rate
        self._allowance, self._allowed_at = min(self._allowance + earned, broker.max_rate), now
        if self._allowance < 1:
            raise Refused("too_fast", f"more than `max_rate`, {broker.max_rate} messages a second")
        self._allowance -= 1
        if (size := len(message.payload)) > broker.max_payload:
            raise Refused("too_large", f"{size} bytes is more than `max_payload`")


def logons_for(broker: Broker) -> Logons:
    return Logons(broker.host, str(broker.port), broker.username, broker.password, pauses=_PAUSES)


async def listen(broker: Broker, handler: Handler, inlet: Inlet, logons: Logons) -> None:
    """Serves one connection until cancelled, or until the connection fails with Unavailable."""
    loop, stop = asyncio.get_running_loop(), threading.Event()
    ended: asyncio.Future[Exception | None] = loop.create_future()

    def connect(version5: bool) -> None:
        try:
            _Connection(broker, handler, inlet, logons, version5).serve(stop)
        except ShortCutFailed as error:
            inlet.warn("mqtt_slow", str(error))
            connect(version5)
        except _NotVersion5:
            if broker.version != "auto" or not version5:
                raise
            connect(version5=False)

    def serve() -> None:
        failure = None
        try:
            with logons.attempt():
                connect(broker.version != "3.1.1")
        except Exception as error:
            failure = error
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(ended.set_result, failure)

    threading.Thread(target=serve, name=f"mqtt {broker.host}", daemon=True).start()
    try:
        if failure := await asyncio.shield(ended):
            raise failure
    finally:
        stop.set()
        await asyncio.wait([ended], timeout=_FAREWELL + 1)


class _DiscardingInlet:
    connected = False

    def up(self, resumed: bool = False) -> None:
        self.connected = True

    def has_room(self) -> bool:
        return True

    def put(self, samples: list[Sample], stored: Any = None) -> None:
        stored()

    def refuse(self, reason: str, detail: str, count: int = 1) -> None: ...

    def warn(self, name: str, detail: str, tag: str = "") -> None: ...


async def listen_briefly(broker: Broker, handler: Handler, seconds: float) -> None:
    """Listens for a while, under another name so as not to displace a running service."""
    visitor = replace(broker, client_id=f"steamwarden-{secrets.token_hex(5)}")
    inlet = _DiscardingInlet()
    listening = asyncio.create_task(listen(visitor, handler, inlet, logons_for(broker)))
    try:
        while not inlet.connected and not listening.done():
            await asyncio.sleep(0.02)
        await asyncio.wait([listening], timeout=seconds)
        if listening.done():
            listening.result()
    finally:
        listening.cancel()
        await asyncio.wait([listening])
