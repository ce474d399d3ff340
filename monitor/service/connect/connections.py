"""Sources and sinks, built from the plant file. Nothing here connects."""

import hashlib
import ssl
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote
from zoneinfo import ZoneInfo

from adapters.sinks.base import Sink
from adapters.sinks.influxdb import InfluxDB1, InfluxDB2
from adapters.sources.base import BadAddress, Binding, Source
from adapters.sources.broker import Broker
from adapters.sources.mqtt import MqttSource
from adapters.sources.mqtt_filters import filter_problem
from adapters.sources.payloads import Shape
from adapters.sources.sparkplug import SparkplugSource
from monitor.plant.model import Plant
from monitor.plant.sections.live import (
    BrokerSettings,
    MqttSettings,
    OpcUaSettings,
    SparkplugSettings,
    Tls,
)
from monitor.plant.sections.secrets import Located, reveal
from monitor.service.connect.stated_units import unit_mismatch
from monitor.service.ingest.bindings import bindings_of

Location = tuple[str, ...]


class Configured(Located, Protocol):
    """A plant, or the start of a plant file that `browse` reads."""

    @property
    def settings(self) -> Any: ...


def state_directory(plant: Configured) -> Path:
    return _path(plant, plant.settings.storage.directory)


def _path(plant: Configured, text: str) -> Path:
    return plant.path.parent / Path(text).expanduser()


@contextmanager
def _blaming(plant: Configured, *location: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise plant.error(location, str(error)) from None


def tls_context(plant: Configured, tls: Tls | None, location: Location) -> ssl.SSLContext | None:
    if tls is None:
        return None
    key = "ca"
    try:
        context = ssl.create_default_context(cafile=_path(plant, tls.ca) if tls.ca else None)
        # Python 3.13 turned this on, and many a plant's own authority does not meet it.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if tls.certificate:
            key, secret = "certificate", _path(plant, tls.key) if tls.key else None
            context.load_cert_chain(_path(plant, tls.certificate), secret, password="")
    except OSError as error:
        files = tls.ca if key == "ca" else " and ".join(filter(None, (tls.certificate, tls.key)))
        unusable = "give PEM files, and a key that matches and has no password"
        reason = unusable if isinstance(error, ssl.SSLError) else error.strerror
        raise plant.error((*location, key), f"cannot use {files}: {reason}") from None
    return context


def instance_id(saved: bytes | None) -> bytes:
    """What tells one state directory's broker sessions from another's."""
    return saved or uuid.uuid4().bytes


def _broker(plant: Configured, name: str, settings: BrokerSettings, instance: bytes) -> Broker:
    # 23 letters and digits are what every broker must accept.
    client_id = "steamwarden" + hashlib.sha256(instance + name.encode()).hexdigest()[:12]
    return Broker(
        settings.host,
        settings.port or (8883 if settings.tls else 1883),
        settings.client_id or client_id,
        settings.version,
        settings.username,
        reveal(settings.password, plant, ("sources", name, "password")),
        tls_context(plant, settings.tls, ("sources", name, "tls")),
        settings.max_payload,
        settings.max_rate,
    )


def _mqtt(
    plant: Configured, name: str, bindings: list[Binding], _: Path, instance: bytes
) -> Source:
    settings = plant.settings.sources[name]
    assert isinstance(settings, MqttSettings)
    for problem in filter(None, map(filter_problem, settings.topics)):
        raise plant.error(("sources", name, "topics"), problem)
    zone = ZoneInfo(settings.payload.timezone or str(plant.settings.site.timezone))
    shape = Shape(**settings.payload.model_dump(exclude={"timezone"}), timezone=zone)
    if settings.timestamps == "receipt":  # its times are not even read, so retained ones have none
        shape = replace(shape, time="")
    broker = _broker(plant, name, settings, instance)
    return MqttSource(broker, bindings, shape, settings.topics, round(settings.session_expiry))


def _sparkplug(
    plant: Configured, name: str, bindings: list[Binding], _: Path, instance: bytes
) -> Source:
    settings = plant.settings.sources[name]
    assert isinstance(settings, SparkplugSettings)
    broker = _broker(plant, name, settings, instance)
    return SparkplugSource(broker, bindings, settings.rebirth, settings.host_id)


def _opcua(
    plant: Configured, name: str, bindings: list[Binding], directory: Path, _: bytes
) -> Source:
    from adapters.sources.opcua import OpcUaSource  # asyncua takes a second to load
    from adapters.sources.opcua_session import Server
    from adapters.sources.opcua_trust import Identity, Trust

    settings, folder = plant.settings.sources[name], directory / "certificates"
    assert isinstance(settings, OpcUaSettings)
    identity = trust = None
    if settings.server_certificate:
        with _blaming(plant, "sources", name, "server_certificate"):
            trust = Trust.pin(
                *(_path(plant, file) for file in _listed(settings.server_certificate))
            )
    elif settings.trusted:
        with _blaming(plant, "sources", name, "trusted"):
            trust = Trust.folder(_path(plant, settings.trusted))
    with _blaming(plant, "sources", name, "certificate"):
        if settings.certificate and settings.key:
            identity = Identity.read(_path(plant, settings.certificate), _path(plant, settings.key))
        elif trust:
            identity = Identity.kept_in(folder)
    url, *standbys = _listed(settings.url)
    server = Server(
        url,
        settings.security,
        settings.policy,
        identity,
        trust,
        settings.username,
        reveal(settings.password, plant, ("sources", name, "password")),
        folder / "rejected" / f"{quote(name, safe='')}.der",
        tuple(standbys),
    )

    def check_unit(tag: str, names: Sequence[str]) -> str | None:
        own = plant.settings.tags[tag]
        theirs = unit_mismatch(own.unit, own.scale, names, bool(own.counter))
        return theirs and f"the server gives {tag} in {theirs}, but its `unit` is {own.unit}"

    uncertain_is_good = settings.uncertain == "good"
    return OpcUaSource(
        server, bindings, settings.sampling, uncertain_is_good, check_unit, settings.fill_gaps
    )


def _listed(value: str | tuple[str, ...]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else value


SOURCES: dict[str, Callable[[Configured, str, list[Binding], Path, bytes], Source]] = {
    "mqtt": _mqtt,
    "sparkplug": _sparkplug,
    "opcua": _opcua,
}


def build_source(
    plant: Configured, name: str, bindings: list[Binding], directory: Path, instance: bytes = b""
) -> Source:
    try:
        return SOURCES[plant.settings.sources[name].type](
            plant, name, bindings, directory, instance
        )
    except BadAddress as error:
        raise plant.error(("tags", error.tag, "address"), str(error)) from None


def build_sources(plant: Plant, directory: Path, instance: bytes) -> dict[str, tuple[Source, Any]]:
    """Each source, with what must stay equal for its connection to outlast a reload."""
    built = {}
    for name, bindings in bindings_of(plant).items():
        settings = plant.settings.sources[name]
        identity = settings, set(bindings), plant.settings.site.timezone
        built[name] = build_source(plant, name, bindings, directory, instance), identity
    return built


def _influxdb(plant: Plant, name: str) -> Sink:
    settings, where = plant.settings.sinks[name], ("sinks", name)
    url, tls = settings.url, tls_context(plant, settings.tls, (*where, "tls"))
    if settings.database:
        password = reveal(settings.password, plant, (*where, "password"))
        policy = settings.retention_policy
        return InfluxDB1(url, settings.database, policy, settings.username, password, tls)
    token = reveal(settings.token, plant, (*where, "token"))
    return InfluxDB2(url, settings.bucket or "", settings.org, token, tls)


SINKS: dict[str, Callable[[Plant, str], Sink]] = {
    "influxdb": _influxdb,
}


def build_sinks(plant: Plant) -> dict[str, Sink]:
    return {name: SINKS[sink.type](plant, name) for name, sink in plant.settings.sinks.items()}
