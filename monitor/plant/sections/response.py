"""The plant file's settings for alarms, work orders and the web page."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.core.errors import nearest
from monitor.core.fields import Duration, Section, split_amount
from monitor.plant.sections.live import Credentials, Host, HttpUrl, Port, TlsOption
from monitor.plant.sections.secrets import Secret
from rules.alarms.catalogue import FINDING_RULES, LIMIT_RULES
from rules.alarms.states import Priority


def _amount(text: str) -> str:
    split_amount(text)
    return text


def _topic(text: str) -> str:
    if not re.fullmatch(r"[^$+#][^+#]*", text) or not text.isprintable():
        raise ValueError("a topic to publish under cannot hold `+` or `#`, or start with `$`")
    return text.rstrip("/")


Amount = Annotated[str, AfterValidator(_amount)]


class AlertmanagerOutput(Credentials):
    type: Literal["alertmanager"]
    url: HttpUrl
    token: Secret | None = None
    tls: TlsOption = None


class MqttOutput(Credentials):
    type: Literal["mqtt"]
    host: Host
    port: Port | None = Field(None, description="1883, or 8883 with TLS.")
    tls: TlsOption = None
    topic: Annotated[str, AfterValidator(_topic)] = "steamwarden"
    client_id: str | None = None


class OpcUaOutput(Credentials):
    type: Literal["opcua"]
    host: Host = "127.0.0.1"
    port: Port = 4841
    security: Literal["none", "sign", "sign_and_encrypt"] = "sign_and_encrypt"
    clients: tuple[str, ...] = Field((), description="Certificate files of the clients to admit.")
    certificate: str | None = Field(None, description="Ours; made once if not given.")
    key: str | None = None
    acknowledge: bool = Field(False, description="Clients may acknowledge alarms.")

    @model_validator(mode="after")
    def _clients_are_identified(self) -> Self:
        if self.username and self.password is None:
            raise ValueError("`username` needs a `password`")
        if self.security == "none" and (self.clients or self.username or self.acknowledge):
            raise ValueError(
                "`security: none` cannot tell clients apart, so it is read-only: "
                "remove it, or remove `clients`, `username` and `acknowledge`"
            )
        if self.security != "none" and not (self.clients or self.username):
            raise ValueError(
                "say who may connect with `clients` (certificate files) or `username` and "
                "`password`, or write `security: none` for an open, read-only server"
            )
        if bool(self.certificate) != bool(self.key):
            raise ValueError("give `certificate` and `key` together")
        return self


AnyOutput = AlertmanagerOutput | MqttOutput | OpcUaOutput


class LimitSettings(Section):
    watch: str = Field(description="A tag, a variable or `UNIT.kpi`; `*.kpi` means every unit.")
    above: Amount | None = None
    below: Amount | None = None
    deadband: Amount | None = None
    on_delay: Duration = 900.0
    off_delay: Duration = 1800.0
    priority: Priority = Priority.LOW
    while_off: bool = Field(False, description="It applies to a unit that is off, too.")
    title: str | None = None
    cause: str = ""
    consequence: str = "The unit runs outside a limit that the site has set."
    action: str = "Bring the value back within its limit."

    @model_validator(mode="after")
    def _one_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give either `above` or `below`; a range takes two limits")
        if self.deadband is not None and split_amount(self.deadband)[0] < 0:
            raise ValueError("`deadband` cannot be negative")
        return self


class DefaultSettings(Section):
    """Changes to a default alarm."""

    enabled: bool = True
    priority: Priority | None = None
    on_delay: Duration | None = None
    off_delay: Duration = 1800.0


def _default_name(name: str) -> str:
    known = [*FINDING_RULES, *LIMIT_RULES]
    if name not in known:
        raise ValueError(f"there is no default alarm {name!r}.{nearest(name, known)}")
    return name


class AlarmSettings(Section):
    limits: dict[str, LimitSettings] = Field(default_factory=dict)
    defaults: dict[Annotated[str, AfterValidator(_default_name)], DefaultSettings] = Field(
        default_factory=dict
    )
    outputs: dict[str, Annotated[AnyOutput, Field(discriminator="type")]] = Field(
        default_factory=dict
    )
    learn: Duration = Field(6 * 3600.0, le=7 * 86400, description="Steady time to learn a load.")
    max_shelve: Duration = Field(86400.0, ge=60)
    silence: Duration = Field(120.0, ge=1, description="How long a source may be down or silent.")


class WebhookTarget(Section):
    type: Literal["webhook"]
    url: HttpUrl
    secret: Secret
    tls: TlsOption = None


class MaximoTarget(Section):
    type: Literal["maximo"]
    url: HttpUrl = Field(description="Up to and including /maximo.")
    api_key: Secret
    site_id: str = Field(min_length=1, max_length=8)
    record: Literal["service_request", "work_order"] = "service_request"
    fields: dict[str, str] = Field(default_factory=dict, description="Sent with every record.")
    tls: TlsOption = None


class SapTarget(Section):
    type: Literal["sap"]
    url: HttpUrl = Field(description="The server, without a path.")
    username: str
    password: Secret
    client: str | None = Field(None, pattern=r"^\d{3}$")
    notification_type: str = Field("M1", min_length=1, max_length=2)
    assets: Literal["equipment", "functional_location"] = "equipment"
    fields: dict[str, str] = Field(default_factory=dict, description="Sent with every record.")
    tls: TlsOption = None


AnyTarget = WebhookTarget | MaximoTarget | SapTarget


class WorkOrderSettings(Section):
    after: Duration = Field(4 * 3600.0, description="How long a confirmed fault must last.")
    quiet: Duration = Field(7 * 86400.0, description="Health needed before a meter's next order.")
    approval: bool = False
    targets: dict[str, Annotated[AnyTarget, Field(discriminator="type")]] = Field(
        default_factory=dict
    )


class User(Section):
    token: Secret
    role: Literal["viewer", "operator", "planner", "administrator"] = "administrator"


def _bare_token(value: Any) -> Any:
    return value if isinstance(value, dict | User) else {"token": value}


class WebSettings(Section):
    users: dict[
        str, Annotated[User, BeforeValidator(_bare_token, json_schema_input_type=User | str)]
    ] = Field(default_factory=dict, description="For each name a token, or a token and a role.")
    metrics_token: Secret | None = Field(None, description="`/metrics` needs it, if it is set.")
    hosts: tuple[Host, ...] = Field((), description="Further names that the page is reached by.")
    private: bool = Field(False, description="Reading needs a token too.")


class ResponseSections(Section):
    """The top-level keys `alarms`, `work_orders` and `web`."""

    alarms: AlarmSettings = AlarmSettings()
    work_orders: WorkOrderSettings = WorkOrderSettings()
    web: WebSettings = WebSettings()
