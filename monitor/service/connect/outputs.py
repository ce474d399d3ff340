"""Alarm outputs and work-order targets from their settings. Nothing here connects."""

import hashlib
from pathlib import Path

from cryptography.hazmat.primitives.serialization import Encoding

from adapters.alarm_outputs.alertmanager import Alertmanager
from adapters.alarm_outputs.base import Acknowledge, AlarmOutput
from adapters.alarm_outputs.mqtt import MqttAlarms
from adapters.cmms.base import Target
from adapters.cmms.maximo import Maximo
from adapters.cmms.sap import Sap
from adapters.cmms.webhook import Webhook
from monitor.plant.model import Plant
from monitor.plant.sections.response import (
    AlertmanagerOutput,
    MaximoTarget,
    OpcUaOutput,
    WebhookTarget,
)
from monitor.plant.sections.secrets import reveal
from monitor.service.connect.connections import tls_context

OUTPUT, TARGET = "alarms.", "work_orders."  # before their names, among the service's sinks


def build_output(plant: Plant, name: str, directory: Path, acknowledge: Acknowledge) -> AlarmOutput:
    """`directory` is where a certificate of our own is kept."""
    settings, site = plant.settings.alarms.outputs[name], plant.settings.site.name
    at = ("alarms", "outputs", name)
    password = reveal(settings.password, plant, (*at, "password"))
    if isinstance(settings, OpcUaOutput):
        return _opcua_server(plant, at, settings, password, directory, acknowledge)
    tls = tls_context(plant, settings.tls, (*at, "tls"))
    if isinstance(settings, AlertmanagerOutput):
        token = reveal(settings.token, plant, (*at, "token"))
        try:
            return Alertmanager(site, settings.url, settings.username, password, token, tls)
        except ValueError as error:
            raise plant.error((*at, "token"), str(error)) from None
    digest = hashlib.sha256(repr((site, name, settings.topic)).encode()).hexdigest()
    return MqttAlarms(
        site,
        settings.host,
        settings.port or (8883 if tls else 1883),
        settings.topic,
        settings.client_id or f"sw-alarms-{digest[:12]}",
        settings.username,
        password,
        tls,
    )


def build_target(plant: Plant, name: str) -> Target:
    settings, at = plant.settings.work_orders.targets[name], ("work_orders", "targets", name)
    tls = tls_context(plant, settings.tls, (*at, "tls"))

    def secret(key: str) -> str:
        return reveal(getattr(settings, key), plant, (*at, key)) or ""

    try:
        if isinstance(settings, WebhookTarget):
            return Webhook(settings.url, secret("secret"), tls)
        if isinstance(settings, MaximoTarget):
            key = secret("api_key")
            return Maximo(
                settings.url, key, settings.site_id, settings.record, settings.fields, tls
            )
    except ValueError as error:
        raise plant.error(at, str(error)) from None
    return Sap(
        settings.url,
        settings.username,
        secret("password"),
        settings.client,
        settings.notification_type,
        settings.assets,
        settings.fields,
        tls,
    )


def _opcua_server(
    plant: Plant,
    at: tuple[str, ...],
    settings: OpcUaOutput,
    password: str | None,
    directory: Path,
    acknowledge: Acknowledge,
) -> AlarmOutput:
    # asyncua takes a second to import, and most sites serve no OPC UA.
    from adapters.alarm_outputs.opcua import Admission, OpcUaServer
    from adapters.opcua_certificate import load_certificate

    folder = plant.path.parent

    def der(key: str, file: str) -> bytes:
        try:
            return load_certificate(folder / file).public_bytes(Encoding.DER)
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", None) or "it is not a certificate in PEM or DER"
            raise plant.error((*at, key), f"cannot read {folder / file}: {why}") from None

    certificate, key = directory / "opcua-server.der", directory / "opcua-server.key"
    if settings.certificate and settings.key:
        der("certificate", settings.certificate)
        certificate, key = folder / settings.certificate, folder / settings.key
        if not key.is_file():
            raise plant.error((*at, "key"), f"there is no file {key}")
    clients = tuple(der("clients", file) for file in settings.clients)
    admission = Admission(settings.security, clients, settings.username, password)
    handler = acknowledge if settings.acknowledge else None
    return OpcUaServer(settings.host, settings.port, admission, certificate, key, handler)
