"""Numbers and JSON from an MQTT broker, in a persistent session."""

from collections.abc import Sequence
from functools import lru_cache
from math import isnan

from paho.mqtt.client import Client, topic_matches_sub

from adapters.sources.base import BadAddress, Binding, Entry, Inlet, Kind, Refused, Sample
from adapters.sources.broker import Broker, Handler, listen, listen_briefly, logons_for
from adapters.sources.mqtt_client import MqttMessage
from adapters.sources.mqtt_filters import filter_problem
from adapters.sources.payloads import Decoder, Shape


class MqttSource:
    def __init__(
        self,
        broker: Broker,
        bindings: Sequence[Binding],
        shape: Shape,
        topics: Sequence[str] = (),
        session_expiry: int = 86400,
    ) -> None:
        for binding in bindings:
            if problem := filter_problem(binding.address):
                raise BadAddress(binding.tag, problem)
            if topics and not any(topic_matches_sub(text, binding.address) for text in topics):
                raise BadAddress(binding.tag, "none of its source's `topics` covers this address")
        self._broker, self._bindings, self._decoder = broker, bindings, Decoder(shape)
        self._filters = list(dict.fromkeys(topics or [binding.address for binding in bindings]))
        self._session_expiry, self._logons = session_expiry, logons_for(broker)

    async def run(self, inlet: Inlet) -> None:
        reader = _Reader(self._bindings, self._decoder)
        reader.filters, reader.session_expiry = self._filters, self._session_expiry
        await listen(self._broker, reader, inlet, self._logons)

    async def browse(self, under: str | None, seconds: float, limit: int) -> list[Entry]:
        text = under or "#"
        if problem := filter_problem(text):
            raise BadAddress("", problem)
        lister = _TopicLister(self._decoder, limit)
        lister.filters = [text if {"+", "#"} & set(text) else f"{text.rstrip('/')}/#"]
        await listen_briefly(self._broker, lister, seconds)
        return sorted(lister.entries.values())


class _Reader(Handler):
    def __init__(self, bindings: Sequence[Binding], decoder: Decoder) -> None:
        self._decoder = decoder
        self._exact: dict[str, list[Binding]] = {}
        self._wild = [binding for binding in bindings if {"+", "#"} & set(binding.address)]
        for binding in bindings:
            self._exact.setdefault(binding.address, []).append(binding)
        self._bound_to = lru_cache(maxsize=50_000)(self._match)

    def _match(self, topic: str) -> list[Binding]:
        wild = [binding for binding in self._wild if topic_matches_sub(binding.address, topic)]
        return self._exact.get(topic, []) + wild

    def read(self, message: MqttMessage, client: Client) -> list[Sample]:
        bindings = self._bound_to(message.topic)
        if not bindings or not message.payload:  # an empty one deletes a retained message
            return []
        readings = self._decoder.decode(message.payload, bindings)
        if not readings:
            raise Refused("no_field", "it has none of the fields that its tags name")
        if not message.retain:
            return [(*reading, Kind.READING) for reading in readings]
        if dated := [(*reading, Kind.CURRENT) for reading in readings if not isnan(reading[1])]:
            return dated
        raise Refused("retained", "a retained message without a time has no known age")


class _TopicLister(Handler):
    def __init__(self, decoder: Decoder, limit: int) -> None:
        self._decoder, self._limit = decoder, limit
        self.entries: dict[tuple[str, str], Entry] = {}

    def read(self, message: MqttMessage, client: Client) -> list[Sample]:
        note = "retained" if message.retain else ""
        try:
            fields = list(self._decoder.fields(message.payload))
        except Refused as refusal:
            fields, note = [("", "")], str(refusal)
        for field, value in fields:
            if len(self.entries) < self._limit or (message.topic, field) in self.entries:
                self.entries[message.topic, field] = Entry(message.topic, field, str(value), note)
        return []
