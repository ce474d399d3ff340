"""A Sparkplug B host application.

A tag's address is `group/node` or `group/node/device`, and its field is the metric's name.

A node's death should carry the `bdSeq` of the birth that it ends, but many nodes get that wrong.
So no death is ignored, and one that is not certain is taken back if the node speaks again.

    The death's bdSeq                      The node's values
    is that of its birth                   end
    is that of an earlier birth            end if it then stays silent: this may be a late will
    is any other, or is missing            end, and return if it speaks
"""

import json
import time
from collections.abc import Sequence
from math import inf, isnan, nan
from typing import Any

from paho.mqtt.client import Client

from adapters.sources import sparkplug_payload as wire
from adapters.sources.base import BadAddress, Binding, Entry, Inlet, Kind, Refused, Sample
from adapters.sources.broker import Broker, Handler, listen, listen_briefly, logons_for
from adapters.sources.mqtt_client import MqttMessage
from adapters.sources.mqtt_filters import filter_problem
from adapters.sources.payloads import number
from adapters.sources.sparkplug_node import EdgeNode

NAMESPACE = "spBv1.0"
REBIRTH_EVERY = 30.0  # seconds, for each edge node
_ANSWER_WITHIN = 5.0  # seconds that a rebirth may take
_REORDER = 2.0  # seconds that a missing sequence number may take to turn up
_SIGN_OF_LIFE = (
    30.0  # seconds that a doubted node may stay silent: its many metrics seldom all rest
)


class SparkplugSource:
    def __init__(
        self,
        broker: Broker,
        bindings: Sequence[Binding],
        rebirth: bool = False,
        host_id: str | None = None,
    ) -> None:
        for tag, address, _ in bindings:
            parts = address.split("/")
            if (
                len(parts) not in (2, 3)
                or not all(parts)
                or parts[0] == NAMESPACE
                or (filter_problem(address) or {"+", "#"} & set(address))
            ):
                raise BadAddress(
                    tag, "write `group/node` or `group/node/device`, and the metric as `field`"
                )
        self._broker, self._bindings = broker, bindings
        self._rebirth, self._host_id = rebirth, host_id
        self._logons = logons_for(broker)
        self._asked: dict[str, float] = {}  # outlives a connection, as the limit must

    async def run(self, inlet: Inlet) -> None:
        host = Host(self._bindings, inlet, self._asked if self._rebirth else None, self._host_id)
        await listen(self._broker, host, inlet, self._logons)

    async def browse(self, under: str | None, seconds: float, limit: int) -> list[Entry]:
        lister = _MetricLister(under or "", self._rebirth, limit)
        await listen_briefly(self._broker, lister, seconds)
        return sorted(lister.entries.values())


def _split(topic: str) -> tuple[str, str, str]:
    """Message type, `group/node` and device."""
    _, group, kind, node, device, *_ = [*topic.split("/"), "", "", "", ""]
    return kind, f"{group}/{node}", device


def _session(payload: Any) -> int | None:
    found = (m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq")
    return next(found, None)


def _decode_death(data: bytes) -> Any:
    try:
        return wire.decode(data)
    except Refused:  # such as a will of plain text: the topic says enough
        return wire.Payload()


def _command_topic(edge: str) -> str:
    return f"{NAMESPACE}/{edge.replace('/', '/NCMD/')}"


def _ask_for_birth(client: Client, edge: str) -> None:
    client.publish(_command_topic(edge), wire.rebirth_request(time.time()))


class Host(Handler):
    """`asked` is when each node was last asked for a rebirth; None if that is not allowed."""

    def __init__(
        self,
        bindings: Sequence[Binding],
        inlet: Inlet,
        asked: dict[str, float] | None,
        host_id: str | None,
    ) -> None:
        self._inlet, self._asked = inlet, asked
        self._tags: dict[str, dict[tuple[str, str], list[str]]] = {}
        for tag, address, metric in bindings:
            group, node, device, *_ = [*address.split("/"), ""]
            tags = self._tags.setdefault(f"{group}/{node}", {})
            tags.setdefault((device, metric or tag), []).append(tag)
        self._nodes = {edge: EdgeNode(needs_birth=True) for edge in self._tags}
        self.filters = [f"{NAMESPACE}/{edge.replace('/', '/+/')}/#" for edge in self._tags]
        self._since = int(time.time() * 1000)
        self._checked = time.monotonic()
        self._announced = inf  # when we published a STATE that has not come back yet
        self._unanswered: dict[str, float] = {}  # when each node was asked for a rebirth
        self.publishes = [_command_topic(edge) for edge in self._tags if asked is not None]
        if host_id:
            self.will = f"{NAMESPACE}/STATE/{host_id}", self._state(online=False)
            self.filters = [*self.filters, self.will[0]]
            self.publishes.insert(0, self.will[0])

    def _state(self, online: bool) -> bytes:
        return json.dumps({"online": online, "timestamp": self._since}).encode()

    def subscribed(self, client: Client) -> None:
        if self.will:
            client.publish(self.will[0], self._state(online=True), qos=1, retain=True)
            self._announced = time.monotonic()

    def read(self, message: MqttMessage, client: Client) -> list[Sample]:
        if self.will and message.topic == self.will[0]:
            if message.payload == self._state(online=True):
                self._announced = inf
            # The will of an earlier connection can come after this one's birth.
            ours = message.payload == self.will[1]
            if not message.retain and not ours and b"true" not in message.payload:
                self.subscribed(client)
            return []
        return self.take(message.topic, message.payload, message.retain)

    def take(self, topic: str, data: bytes, retained: bool = False) -> list[Sample]:
        kind, edge, device = _split(topic)
        if edge not in self._nodes or kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            return []
        payload = _decode_death(data) if kind.endswith("DEATH") else wire.decode(data)
        if kind == "NDEATH":
            return self._node_death(edge, _session(payload), retained)
        node = self._nodes[edge]
        earlier: list[Sample] = []
        if kind == "NBIRTH":  # the old session's will may come later, or never
            earlier = [sample for old in node.devices - {""} for sample in self._lost(edge, old)]
            self._unanswered.pop(edge, None)
            node = self._nodes[edge] = node.reborn(_session(payload))
        if payload.HasField("seq"):
            node.count(payload.seq % 256, time.monotonic())
        if birth := kind.endswith("BIRTH"):
            node.forget(device)
        if kind == "DDEATH":
            node.held.pop(device, None)
            return self._lost(edge, device)
        if retained:  # the broker keeps it whether or not the node lives
            node.doubt(time.monotonic())
        else:
            earlier += node.show_life()
        node.needs_birth |= not node.born
        node.devices.add(device)
        samples, lost = self._samples(edge, device, payload, birth), []
        if birth:  # what it no longer declares is gone
            declared = {sample[0] for sample in samples}
            lost = [sample for sample in self._lost(edge, device) if sample[0] not in declared]
            if lost:
                detail = f"{topic} does not declare the metric of {lost[0][0]}"
                self._inlet.refuse("unknown_address", detail, len(lost))
        return earlier + samples + lost

    def _node_death(self, edge: str, session: int | None, retained: bool) -> list[Sample]:
        node = self._nodes[edge]
        is_its_own = session is not None and session == node.session
        may_be_late = session in node.replaced
        if not node.born or (is_its_own and not may_be_late and not retained):
            # A node that says goodbye may have its will published too, even after its next birth.
            self._nodes[edge] = EdgeNode(replaced=[session] if is_its_own else [])
            return self._lost(edge)
        if is_its_own:  # it was born twice with one number, and either session may have died
            node.presumed_dead = True
            return self._lost(edge)
        if may_be_late and session is not None:
            node.replaced.remove(session)
            node.doubt(time.monotonic())
            return []
        given = (
            "no bdSeq" if session is None else f"bdSeq {session}, not its birth's {node.session}"
        )
        node.needs_birth = True
        return self._presume_dead(edge, f"sent a death with {given}")

    def _presume_dead(self, edge: str, why: str) -> list[Sample]:
        node = self._nodes[edge]
        node.presumed_dead, node.doubted_since = True, inf
        self._inlet.warn("presumed_dead", f"{edge} {why}. Its values are unknown until it speaks")
        return self._lost(edge)

    def _samples(self, edge: str, device: str, payload: Any, birth: bool) -> list[Sample]:
        node, tags = self._nodes[edge], self._tags[edge]
        samples: list[Sample] = []
        unknown = 0
        for metric in node.metrics(device, payload, birth):
            if metric.name is None:
                unknown += 1
                continue
            at = metric.timestamp / 1000 or nan
            kind = Kind.CURRENT if birth else Kind.READING
            if metric.is_historical:
                kind = Kind.HISTORICAL
            for tag in tags.get((device, metric.name), ()):
                samples.append((tag, at, value := number(metric.value), kind))
                if kind is not Kind.HISTORICAL:
                    node.held.setdefault(device, {})[tag] = at, value
                if birth and isnan(value):
                    why = "has no number" if metric.is_good else "has a bad Quality"
                    self._inlet.warn("no_number", f"{metric.name} of {edge} {why}", tag)
        if unknown:
            node.needs_birth = True
            remedy = "; `rebirth: true` would ask for one" if self._asked is None else ""
            self._inlet.refuse("no_birth", f"no birth of {edge} declares a metric{remedy}", unknown)
        return samples

    def _lost(self, edge: str, device: str | None = None) -> list[Sample]:
        return [
            (tag, nan, nan, Kind.LOST)
            for (owner, _), tags in self._tags[edge].items()
            if device in (None, owner)
            for tag in tags
        ]

    def idle(self, client: Client) -> None:
        now = time.monotonic()
        if now - self._checked < 0.5:
            return
        self._checked = now
        if self.will and now - self._announced > _ANSWER_WITHIN:  # MQTT 3 has no way to refuse
            self._announced = inf
            text = f"the broker did not pass on {self.will[0]}: have its access list allow that"
            self._inlet.warn("publish_refused", text)
        for edge, node in self._nodes.items():
            if gone := [seq for seq, since in node.missing.items() if now - since > _REORDER]:
                self._inlet.refuse("missed", f"messages from {edge} never arrived", len(gone))
                node.missing = {seq: at for seq, at in node.missing.items() if seq not in gone}
                node.needs_birth = True
            if now - node.doubted_since > _SIGN_OF_LIFE:
                why = "has been silent since a retained message or an earlier session's death"
                self._inlet.put(self._presume_dead(edge, why), lambda: None)  # never dropped
            if now - self._unanswered.get(edge, now) > _ANSWER_WITHIN:
                del self._unanswered[edge]
                why = f"it is down, or the broker's access list denies {_command_topic(edge)}"
                self._inlet.warn("no_rebirth", f"{edge} has not answered: {why}")
            if self._asked is None or not node.needs_birth:
                continue
            if now - self._asked.get(edge, -inf) >= REBIRTH_EVERY:
                self._asked[edge], node.needs_birth = now, False
                self._unanswered[edge] = now
                _ask_for_birth(client, edge)


class _MetricLister(Handler):
    filters = (f"{NAMESPACE}/#",)

    def __init__(self, under: str, rebirth: bool, limit: int) -> None:
        self._under, self._rebirth, self._limit = under, rebirth, limit
        self._nodes: dict[str, EdgeNode] = {}
        self.entries: dict[tuple[str, str], Entry] = {}

    def read(self, message: MqttMessage, client: Client) -> list[Sample]:
        kind, edge, device = _split(message.topic)
        address = f"{edge}/{device}".rstrip("/")
        if kind[1:] not in ("BIRTH", "DATA") or not address.startswith(self._under):
            return []
        if edge not in self._nodes and kind != "NBIRTH" and self._rebirth:
            _ask_for_birth(client, edge)
        node, birth = self._nodes.setdefault(edge, EdgeNode()), kind.endswith("BIRTH")
        if birth:
            self.entries.pop((address, ""), None)
        for name, value, *_ in node.metrics(device, wire.decode(message.payload), birth):
            entry = Entry(address, name or "", "" if value is None else str(value))
            if name is None:
                entry = entry._replace(note="its metrics are named only in its birth")
            if len(self.entries) < self._limit or (address, entry.field) in self.entries:
                self.entries[address, entry.field] = entry
        return []
