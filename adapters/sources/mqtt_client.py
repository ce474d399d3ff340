"""paho's client, with a short cut for the two packets that come by the ten thousand.

paho spends five system calls on each message (see benchmarks/intake.py). Each call gives up the
interpreter's lock, which takes milliseconds to win back while the engine is solving. The short cut
leans on one private method of paho's. If a release stops calling that, the first packet shows it,
and the public API is used from then on.
"""

import select
import socket
import ssl
from collections.abc import Callable
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTProtocolVersion

_CHUNK = 65536
_PACKETS = 500  # that the plain client reads before its owner has a turn
_PUBLISH, _QOS_2, _QOS_1, _RETAIN = 0x30, 0x04, 0x02, 0x01
_PUBACK = b"\x40\x02"


class MqttMessage(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    number: int  # to acknowledge it by; 0 at QoS 0


class ShortCutFailed(Exception):
    pass


class PlainClient(Client):
    """Its owner runs the network loop, with `receive` in place of `loop_read`."""

    def receive(self, take: Callable[[MqttMessage], None]) -> bool:
        """Messages go to `on_message`. False if the link ended."""
        for _ in range(_PACKETS):
            if self.loop_read() or (link := self.socket()) is None:
                return False
            decrypted = isinstance(link, ssl.SSLSocket) and link.pending()
            if not decrypted and not select.select([link], [], [], 0)[0]:
                break
        return True

    def acknowledge(self, numbers: list[int]) -> None:
        for number in numbers:
            self.ack(number, 1)


def client_class() -> type[PlainClient]:
    return QuickClient if QuickClient.works else PlainClient


class QuickClient(PlainClient):
    works = True
    _unread: bytearray | None = None
    _for_paho = b""

    def receive(self, take: Callable[[MqttMessage], None]) -> bool:
        """Reads once. Plain messages go to `take`, all else to paho. False if the link ended."""
        link = self.socket()
        try:
            data = link.recv(_CHUNK) if link else b""
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return True
        except ConnectionResetError:
            return False
        unread = self._unread = self._unread or bytearray()
        unread += data
        start, version5 = 0, self.protocol == MQTTProtocolVersion.MQTTv5
        while (bounds := _frame(unread, start)) is not None:
            (body, end), header = bounds, unread[start]
            message = None
            if header & (0xF0 | _QOS_2) == _PUBLISH:
                message = _plain_message(header, bytes(unread[body:end]), version5)
            if message is not None:
                take(message)
            else:
                self._for_paho = bytes(unread[start:end])
                failed = self.loop_read()
                if len(self._for_paho) == end - start:
                    QuickClient.works = False
                    raise ShortCutFailed("this release of paho-mqtt allows only the slower reading")
                if failed:
                    return False
            start = end
        del unread[:start]
        return bool(data)

    def acknowledge(self, numbers: list[int]) -> None:
        """Writes to the socket itself, so call it only while paho has nothing half written."""
        if isinstance(link := self.socket(), socket.socket):
            link.settimeout(self.keepalive)
            link.sendall(b"".join(_PUBACK + number.to_bytes(2) for number in numbers))
            link.setblocking(False)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return data


def _frame(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the packet's body starts and ends, once it has all come."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            body = start + place + 2
            return (body, body + length) if body + length <= len(data) else None
    if len(data) >= start + 5:
        raise ConnectionError("what it sends is not MQTT")
    return None


def _plain_message(header: int, body: bytes, version5: bool) -> MqttMessage | None:
    """None if it has properties, or is cut short."""
    topic_end = 2 + int.from_bytes(body[:2])
    at = topic_end + (2 if header & _QOS_1 else 0)
    if at > len(body) or (version5 and body[at : at + 1] != b"\0"):
        return None
    topic, number = body[2:topic_end].decode(errors="replace"), int.from_bytes(body[topic_end:at])
    return MqttMessage(topic, body[at + version5 :], bool(header & _RETAIN), number)
