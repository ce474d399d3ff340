"""The plant file's settings for the live service."""

from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)

from monitor.core.fields import Duration, Section, split_amount
from monitor.plant.sections.secrets import Secret

_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_BYTES |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}


def _bytes(text: Any) -> int:
    if isinstance(text, int):  # only from Python: a file's numbers arrive as text
        return text
    number, unit = split_amount(text)
    if unit.lower() not in _BYTES or number <= 0:
        raise ValueError(f"{text!r} is not a size: write it like '256 kB' or '2 GB'")
    return round(number * _BYTES[unit.lower()])


def _url(example: str, *schemes: str) -> AfterValidator:
    def check(text: str) -> str:
        try:
            parts = urlsplit(text)
            valid = parts.scheme in schemes and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or not text.isprintable() or " " in text:
            raise ValueError(f"write the address like {example}")
        if "@" in parts.netloc:
            raise ValueError("give credentials as `username` and `password`, not in the address")
        return text

    return AfterValidator(check)


def _host(text: str) -> str:
    try:
        valid = text.encode("idna") and text.isprintable() and not set(text) & set("/@ ")
    except UnicodeError:
        valid = False
    if not valid or text.count(":") == 1:
        raise ValueError("write only a host name or IP address here, and the port under `port`")
    return text


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone like UTC or Europe/Berlin") from None
    return name


Size = Annotated[
    int, BeforeValidator(_bytes), WithJsonSchema({"type": "string", "examples": ["2 GB"]})
]
Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
HttpUrl = Annotated[str, _url("http://127.0.0.1:8086", "http", "https")]
OpcUaUrl = Annotated[str, _url("opc.tcp://127.0.0.1:4840", "opc.tcp")]


class TagLink(Section):
    """Where a tag's live values come from."""

    source: str | None = None
    address: str | None = None
    field: str | None = Field(None, description="Its name within a message that has many tags.")
    by_exception: bool | None = Field(None, description="Overrides its source's setting.")


class Tls(Section):
    """Paths are relative to the plant file. Without `ca`, the system's authorities are trusted."""

    ca: str | None = None
    certificate: str | None = None
    key: str | None = None

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key and not self.certificate:
            raise ValueError("`key` needs its `certificate`")
        return self


def _switch(value: Any) -> Any:
    if isinstance(value, str | bool):
        return {"true": {}, "false": None}.get(str(value).lower(), value)
    return value


TlsOption = Annotated[Tls | None, BeforeValidator(_switch)]
"""`true`, `false`, or the files to use."""


class Credentials(Section):
    username: str | None = None
    password: Secret | None = None

    @model_validator(mode="after")
    def _password_has_user(self) -> Self:
        if self.password is not None and not self.username:
            raise ValueError("`password` needs a `username`")
        return self


class SourceSettings(Credentials):
    timestamps: Literal["source", "receipt"] = "source"
    lateness: Duration = Field(5.0, description="How far out of order its samples may arrive.")
    wait: Duration = Field(30.0, ge=1, description="How long windows wait for it when silent.")
    max_skew: Duration = Field(86400.0, ge=1, description="The longest leap into the future.")
    clock_tolerance: Duration = Field(30.0, ge=1, description="A clock further out is corrected.")
    by_exception: bool = Field(True, description="A value holds until the next one arrives.")


class BrokerSettings(SourceSettings):
    host: Host
    port: Port | None = Field(None, description="1883, or 8883 with TLS.")
    tls: TlsOption = None
    version: Literal["auto", "5", "3.1.1"] = "auto"
    client_id: str | None = None
    max_payload: Size = 1_000_000
    max_rate: int = Field(100_000, ge=1, description="Messages a second.")


class JsonShape(Section):
    """Where a JSON payload keeps things. A dot steps into an object or a list."""

    value: str = "value"
    time: str = "time"
    quality: str = "quality"
    records: str | None = Field(None, description="A list with a record per sample.")
    name: str | None = Field(None, description="The key of a record that names its tag.")
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    timezone: Annotated[str, AfterValidator(_zone)] | None = Field(
        None, description="Of times with no offset; else the site's."
    )
    good: tuple[str, ...] | None = Field(None, description="The qualities that mean good.")


class MqttSettings(BrokerSettings):
    type: Literal["mqtt"]
    by_exception: bool = False
    topics: tuple[str, ...] = Field((), description="Filters to subscribe to; else the addresses.")
    payload: JsonShape = JsonShape()
    session_expiry: Duration = Field(7 * 86400.0, le=2**32 - 1)


class SparkplugSettings(BrokerSettings):
    type: Literal["sparkplug"]
    rebirth: bool = Field(False, description="May ask an edge node to announce itself again.")
    host_id: str | None = Field(None, pattern=r"^[^/+#]+$", description="Publishes its STATE.")


def _servers(given: str | tuple[str, ...]) -> str | tuple[str, ...]:
    for url in (given,) if isinstance(given, str) else given or ("",):
        TypeAdapter(OpcUaUrl).validate_python(url)
    return given


class OpcUaSettings(SourceSettings):
    type: Literal["opcua"]
    url: Annotated[str | tuple[str, ...], AfterValidator(_servers)] = Field(
        description="Or a list of redundant servers."
    )
    security: Literal["none", "sign", "sign_and_encrypt"] = "sign_and_encrypt"
    policy: Literal[
        "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "Basic256", "Basic128Rsa15"
    ] = "Basic256Sha256"
    server_certificate: str | tuple[str, ...] | None = Field(
        None, description="The certificate to accept, or one for each server."
    )
    trusted: str | None = Field(None, description="A folder of authorities and revocation lists.")
    certificate: str | None = Field(None, description="Ours; made once if not given.")
    key: str | None = None
    sampling: Duration = 1.0
    fill_gaps: bool = Field(True, description="Asks the server for what a break has missed.")
    uncertain: Literal["bad", "good"] = "bad"

    @model_validator(mode="after")
    def _server_is_identified(self) -> Self:
        identified = self.server_certificate or self.trusted
        if self.security != "none" and not identified:
            raise ValueError(
                "give `server_certificate` (its file) or `trusted` (a folder of authorities), "
                "or write `security: none` for an unencrypted session"
            )
        if self.security == "none" and identified:
            raise ValueError("`security: none` checks no certificate: remove one or the other")
        if bool(self.certificate) != bool(self.key):
            raise ValueError("give `certificate` and `key` together")
        return self


class InfluxSettings(Section):
    type: Literal["influxdb"]
    url: HttpUrl
    database: str | None = None
    retention_policy: str | None = None
    username: str | None = None
    password: Secret | None = None
    org: str | None = None
    bucket: str | None = None
    token: Secret | None = None
    tls: TlsOption = None
    resend: Duration = Field(15.0, description="What is sent again if it goes down soon after.")
    delete: bool = Field(True, description="Whether a corrected past deletes what it replaces.")

    @model_validator(mode="after")
    def _one_version(self) -> Self:
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give either `database` (InfluxDB 1) or `bucket` (InfluxDB 2 and 3)")
        if self.database and (self.token or self.org):
            raise ValueError("`token` and `org` go with `bucket`, not with `database`")
        if self.bucket and (self.username or self.password or self.retention_policy):
            raise ValueError("`username`, `password` and `retention_policy` go with `database`")
        if self.password is not None and not self.username:
            raise ValueError("`password` needs a `username`")
        return self


class Storage(Section):
    directory: str = "state"
    retention: Duration = Field(30 * 86400.0, ge=1)
    record_retention: Duration = Field(400 * 86400.0, ge=1, description="Of the readings.")
    late_horizon: Duration = Field(7 * 86400.0, ge=0, description="How late a sample may come.")
    max_size: Size = Field(2 * 10**9, ge=10**6)


class ServerTls(Section):
    """PEM files, relative to the plant file. A reload reads them again."""

    certificate: str = Field(description="With any intermediate certificates after it.")
    key: str


class Http(Section):
    host: Host = "127.0.0.1"
    port: int = Field(9480, ge=0, le=65535, description="0 takes any free port.")
    tls: ServerTls | None = None


AnySource = MqttSettings | SparkplugSettings | OpcUaSettings


class LiveSections(Section):
    """The top-level keys `sources`, `sinks`, `storage` and `http`."""

    sources: dict[str, Annotated[AnySource, Field(discriminator="type")]] = Field(
        default_factory=dict
    )
    sinks: dict[str, InfluxSettings] = Field(default_factory=dict)
    storage: Storage = Storage()
    http: Http = Http()
