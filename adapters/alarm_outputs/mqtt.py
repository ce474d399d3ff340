"""Alarms on an MQTT broker: a retained topic for each, and one stream of events."""

import asyncio
import json
import ssl
import threading
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any
from urllib.parse import quote

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from adapters.alarm_outputs.base import AlarmChange, AlarmMessage, AlarmOutput
from adapters.errors import Unavailable

_TIMEOUT = 10.0


class MqttAlarms(AlarmOutput):
    def __init__(
        self,
        site: str,
        host: str,
        port: int,
        topic: str,
        client_id: str,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._site, self._address, self._topic = site, (host, port), topic
        self._client_id, self._login, self._tls = client_id, (username, password), tls
        self._client: Client | None = None
        self._retained: dict[str, str] = {}  # what the broker is known to hold
        self._refusals: dict[int, str] = {}  # the broker's reason, by packet number
        self._lock = threading.Lock()  # a cancelled call's thread may still be running

    async def send(self, changes: Sequence[AlarmChange], standing: Sequence[AlarmMessage]) -> None:
        await asyncio.to_thread(self._send, changes, standing)

    async def close(self) -> None:
        await asyncio.to_thread(self._close)

    def _send(self, changes: Sequence[AlarmChange], standing: Sequence[AlarmMessage]) -> None:
        with self._lock:
            try:
                if self._client is None or not self._client.is_connected():
                    self._connect()
                self._publish(self._messages(changes, standing))
            except (OSError, RuntimeError, ValueError) as error:
                self._drop()
                host, port = self._address
                raise Unavailable(f"broker {host}:{port}: {error}") from None

    def _messages(
        self, changes: Sequence[AlarmChange], standing: Sequence[AlarmMessage]
    ) -> list[tuple[str, str, bool]]:
        events = [
            self._json(change.alarm, sequence=change.sequence, event=change.event)
            for change in changes
        ]
        wanted = {self._alarm_topic(alarm): self._json(alarm) for alarm in standing}
        known = self._retained
        gone = ({self._alarm_topic(change.alarm) for change in changes} | set(known)) - set(wanted)
        self._retained = wanted
        return [
            *((f"{self._topic}/events", event, False) for event in events),
            *((topic, "", True) for topic in sorted(gone)),  # an empty message deletes
            *((topic, text, True) for topic, text in wanted.items() if known.get(topic) != text),
        ]

    def _alarm_topic(self, alarm: AlarmMessage) -> str:
        return f"{self._topic}/alarms/{quote(alarm.id, safe='')}"

    def _json(self, alarm: AlarmMessage, **more: Any) -> str:
        return json.dumps({**more, "site": self._site, **asdict(alarm)})

    def _publish(self, messages: list[tuple[str, str, bool]]) -> None:
        assert self._client is not None
        sent = [self._client.publish(topic, text, 1, retain) for topic, text, retain in messages]
        for receipt, (topic, _, _) in zip(sent, messages, strict=True):
            receipt.wait_for_publish(_TIMEOUT)
            if not receipt.is_published():
                raise TimeoutError("it did not confirm a message")
            if reason := self._refusals.get(receipt.mid):
                raise PermissionError(f"it refused {topic}: {reason}. Check its access list")

    def _on_publish(self, _: Client, __: Any, number: int, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._refusals[number] = str(reason)

    def _connect(self, protocol: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv5) -> None:
        """MQTT 5 comes first, because in MQTT 3 a broker confirms even what it discards."""
        self._drop()
        self._refusals = {}
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        answered, reasons = threading.Event(), []

        def on_connect(_: Client, __: Any, ___: Any, reason: Any, ____: Any) -> None:
            reasons.append(reason)
            answered.set()

        client.on_connect, client.on_publish = on_connect, self._on_publish
        client.on_disconnect = lambda *_: answered.set()
        client.username_pw_set(*self._login)
        if self._tls:
            client.tls_set_context(self._tls)
        client.will_set(f"{self._topic}/status", "offline", 1, retain=True)
        self._client = client
        client.connect(*self._address, keepalive=30)
        client.loop_start()
        answered.wait(_TIMEOUT)
        is_too_new = not reasons or reasons[0] == "Unsupported protocol version"
        if is_too_new and protocol == MQTTProtocolVersion.MQTTv5:
            self._connect(MQTTProtocolVersion.MQTTv311)
            return
        if not reasons or reasons[0].is_failure:
            raise ConnectionError(f"refused: {reasons[0]}" if reasons else "no answer")
        self._publish([(f"{self._topic}/status", "online", True)])

    def _drop(self) -> None:
        # After a new connection everything is published again: the broker may have lost it.
        self._retained = dict.fromkeys(self._retained, "")
        if self._client is not None:
            client, self._client = self._client, None
            client.disconnect()
            client.loop_stop()

    def _close(self) -> None:
        with self._lock:
            if self._client is not None and self._client.is_connected():
                receipt = self._client.publish(f"{self._topic}/status", "offline", 1, retain=True)
                if receipt.rc == 0:
                    receipt.wait_for_publish(2.0)
            self._drop()
