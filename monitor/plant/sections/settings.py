"""The plant file's sections, as written."""

from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, TypeAdapter, field_validator, model_validator

from monitor.core.errors import SettingError, nearest
from monitor.core.fields import (
    NUMBER_OR_TEXT,
    Duration,
    Pressure,
    Section,
    Temperature,
    split_amount,
)
from monitor.core.units import Conventions, parse_unit, per_hour
from monitor.equipment.firing.fuel_settings import AnyFuel
from monitor.equipment.fluid_settings import Fluids
from monitor.equipment.quantities import PRESSURE, TEMPERATURE, WATER_TEMPERATURE
from monitor.equipment.table import AnyEquipment
from monitor.plant.sections.changes import ChangeSettings
from monitor.plant.sections.history import TagColumn
from monitor.plant.sections.live import LiveSections, TagLink
from monitor.plant.sections.performance import PerformanceSections
from monitor.plant.sections.response import ResponseSections

FORMAT_VERSION = 1
_OF_SUPPLY = ("hhv", "lhv", "specific_gravity")  # with its species, what a fuel has at every port

Accuracy = Annotated[str, NUMBER_OR_TEXT]


HeatingValue = Annotated[
    Literal["lower", "higher"] | None,
    BeforeValidator(
        lambda word: {"hhv": "higher", "lhv": "lower"}.get(low := str(word).lower(), low)
    ),
    Field(description="By which a fuel's flow in a unit of heat is counted."),
]


class Conditions(Section):
    temperature: Temperature
    pressure: Pressure = 101325.0


class DisplaySettings(Section):
    """For what a person reads. Files, sinks and metrics do not change."""

    units: Literal["metric", "us"] = "metric"
    heating_value: Literal["lower", "higher"] = "lower"
    times: Literal["utc", "local"] = Field("utc", description="`local` is the site's `timezone`.")

    @field_validator("units", "heating_value", "times", mode="before")
    @classmethod
    def _any_case(cls, word: Any) -> Any:
        word = str(word).lower()
        return {"hhv": "higher", "lhv": "lower", "si": "metric"}.get(word, word)


class Site(Section):
    name: str = "Site"
    timezone: str = Field("UTC", description="Of its days, and of history times that carry none.")
    display: DisplaySettings = Field(default_factory=DisplaySettings)
    atmospheric_pressure: Pressure = 101325.0
    standard_conditions: dict[Literal["Nm3", "Sm3", "scf"], Conditions] = Field(
        default_factory=dict
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            spellings = {zone.lower(): zone for zone in available_timezones()} | {"z": "UTC"}
            if known := spellings.get(name.strip().lower().replace(" ", "_")):
                return known
            # An abbreviation such as CST is only ever close to a wrong zone.
            close = nearest(name, available_timezones()) if len(name) > 4 else ""
            hint = close or " Write it like 'Europe/Berlin', 'America/Chicago' or 'UTC'."
            raise ValueError(f"unknown time zone {name!r}.{hint}") from None
        return name

    @field_validator("atmospheric_pressure")
    @classmethod
    def _on_earth(cls, pascals: float) -> float:
        if not 5e4 <= pascals <= 1.1e5:
            raise ValueError("should be an absolute pressure of 0.5 to 1.1 bar (7.3 to 15.9 psia)")
        return pascals

    @property
    def conventions(self) -> Conventions:
        volumes = {str(n): (c.temperature, c.pressure) for n, c in self.standard_conditions.items()}
        return Conventions(self.atmospheric_pressure, **volumes)


class AnalysisSettings(Section):
    window: Duration = Field(1200.0, ge=1, le=366 * 86400)
    step: Duration = Field(0.0, description="A quarter of the window unless set.")
    settle: Duration = Field(0.0, description="Calm needed before a window: half of it, to 10 min.")
    confidence: float = Field(0.95, ge=0.5, le=0.9999)
    steady_tolerance: float = Field(1.0, gt=0, le=100, description="Multiplies the allowed drift.")
    persistence: int = Field(3, ge=1, le=8, description="Whole windows that a finding needs.")

    @model_validator(mode="after")
    def _fill_in(self) -> Self:
        for name, value in ("step", self.window / 4), ("settle", min(self.window / 2, 600.0)):
            if name not in self.model_fields_set:
                object.__setattr__(self, name, value)
        if not self.window / 100 <= self.step <= self.window:
            raise SettingError(("step",), "must be from a hundredth of `window` to the whole of it")
        if self.settle > 10 * self.window:
            raise SettingError(("settle",), "must be at most ten times `window`")
        return self


class DpDesign(Section):
    """What a differential-pressure meter was sized for. What is left out is not corrected."""

    pressure: str | None = Field(None, examples=["3 barg"])
    temperature: Temperature | None = None
    molar_mass: Annotated[float, NUMBER_OR_TEXT] | None = Field(None, description="kg/kmol.")

    @field_validator("pressure")
    @classmethod
    def _a_pressure(cls, text: str | None) -> str | None:
        if text is not None:
            number, name = split_amount(text)
            if parse_unit(name).basis != "pressure":
                raise ValueError(f"{text!r} needs a unit of pressure, like '3 barg'")
            if not PRESSURE.low < parse_unit(name).to_si(number) < PRESSURE.high:
                raise ValueError(f"{text!r} is not a possible pressure in the line")
        return text

    @field_validator("temperature")
    @classmethod
    def _a_temperature(cls, kelvin: float | None) -> float | None:
        if kelvin is not None and not TEMPERATURE.low < kelvin < WATER_TEMPERATURE.high:
            raise ValueError("must be from -60 to 800 degC")
        return kelvin

    @field_validator("molar_mass", mode="before")
    @classmethod
    def _per_mole(cls, text: Any) -> float:
        number, name = split_amount(text)
        if name.lower() not in ("", "g/mol", "kg/kmol", "lb/lbmol") or not 2 <= number <= 100:
            raise ValueError("must be from 2 to 100 kg/kmol: 28.96 times the specific gravity")
        return number / 1000

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.pressure or self.temperature or self.molar_mass):
            raise ValueError("give its `pressure`, `temperature` or `molar_mass`")
        return self

    def pascals(self, site: Conventions) -> float | None:
        """The pressure stays text until here, as a gauge pressure rests on the site's altitude."""
        if self.pressure is None:
            return None
        number, name = split_amount(self.pressure)
        return parse_unit(name, site).to_si(number)


class CounterSettings(Section):
    rollover: float = Field(
        gt=0, le=1e20, description="The raw total at which it shows zero again."
    )


class TagSettings(TagLink, TagColumn):
    measures: str | Annotated[tuple[str, ...], Field(min_length=1)] = Field(
        description="A variable, such as B1.steam.flow; a list of those that one instrument "
        "serves; or a property of a fuel, such as fuels.refinery_gas.x_H2."
    )
    unit: str
    accuracy: Accuracy = Field(description="95 % half-width: '2 %' of reading, or in its unit.")
    scale: float = Field(1.0, ge=1e-12, le=1e12, description="Times a raw value is one in `unit`.")
    counter: bool | CounterSettings = Field(
        False, description="It gives a running total, and its `unit` is an amount such as Nm3."
    )
    range: tuple[float, float] | None = Field(None, description="Readings outside it are bad.")
    max_age: Duration | None = Field(None, gt=0, description="How long a reading holds.")
    description: str = ""
    asset: str = Field("", description="Its number in the maintenance system.")
    dp_design: DpDesign | None = Field(None, description="For an uncompensated orifice or nozzle.")
    point: str = Field("", description="Such as duct A. The variable is the mean of its points.")
    heating_value: HeatingValue = None
    was: str = Field("", description="Its earlier name, if more than the name was changed.")

    @property
    def listed(self) -> tuple[str, ...]:
        """`measures`, as a list whichever way it is written."""
        names = (self.measures,) if isinstance(self.measures, str) else self.measures
        return tuple(name.strip() for name in names)

    @field_validator("measures", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        names = given if isinstance(given, list | tuple) else [given]
        if not names or not all(isinstance(name, str) for name in names):
            raise ValueError("should be a variable such as B1.air.temperature, or a list of them")
        return given

    @property
    def rate_unit(self) -> str:
        """The unit of its results, which for a counter is its amount in an hour."""
        return per_hour(self.unit) if self.counter else self.unit

    @field_validator("counter", mode="before")
    @classmethod
    def _plain_or_rolling(cls, given: Any) -> Any:
        if isinstance(given, dict | CounterSettings):
            return CounterSettings.model_validate(given)
        try:
            return TypeAdapter(bool).validate_python(given)
        except ValueError:
            raise ValueError("should be `true`, or like `{rollover: 1000000}`") from None

    @field_validator("range")
    @classmethod
    def _rising(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] >= ends[1]:
            raise ValueError("give the lowest value first, then the highest")
        return ends


class Assumption(Section):
    value: float
    unit: str = ""
    accuracy: Accuracy | None = Field(None, description="Without it the value is exact.")
    heating_value: HeatingValue = None


class Correlation(Section):
    tags: tuple[str, ...] = Field(min_length=2)
    coefficient: float = Field(gt=-1, lt=1, description="Between the errors of each two of them.")


class PlantSettings(LiveSections, ResponseSections, PerformanceSections):
    """A Steamwarden plant file."""

    version: Literal[1]
    site: Site = Field(default_factory=Site)
    analysis: AnalysisSettings = Field(default_factory=AnalysisSettings)
    fuels: dict[str, AnyFuel] = Field(default_factory=dict)
    fluids: Fluids = Field(default_factory=dict)
    equipment: dict[str, AnyEquipment] = Field(min_length=1)
    assumed: dict[str, Assumption] = Field(default_factory=dict)
    tags: dict[str, TagSettings] = Field(min_length=1)
    correlations: tuple[Correlation, ...] = ()
    changes: tuple[ChangeSettings, ...] = ()

    def fuel_in(self, name: str) -> str | None:
        """The fuel in a name such as fuels.refinery_gas.x_H2."""
        on_fuel = name.startswith("fuels.") and "fuels" not in self.equipment
        return name.removeprefix("fuels.").rsplit(".", 1)[0] if on_fuel else None

    def ports_of(self, fuel: str) -> list[str]:
        """Those that burn it."""
        return [
            f"{unit}.{port}"
            for unit, section in self.equipment.items()
            for port, burnt in getattr(section, "fuels", {}).items()
            if burnt == fuel
        ]

    def expanded(self, *names: str) -> list[str]:
        """These variables, with a fuel's property replaced by that of each port that burns it."""
        found = []
        for name in names:
            fuel, quantity = self.fuel_in(name), name.rpartition(".")[2]
            of_supply = quantity in _OF_SUPPLY or quantity.startswith("x_")
            ports = self.ports_of(fuel) if fuel and of_supply else []
            found += [f"{port}.{quantity}" for port in ports] or [name]
        return found

    @model_validator(mode="after")
    def _gases_by_site_volumes(self) -> Self:
        for name, fuel in self.fuels.items():
            try:
                if fuel.kind == "gas":
                    fuel.rate(self.site.conventions)
            except SettingError as error:
                raise SettingError(("fuels", name, *error.path), str(error)) from None
        return self

    @model_validator(mode="after")
    def _each_past_has_one_tag(self) -> Self:
        heirs: dict[str, str] = {}
        for name, tag in self.tags.items():
            if tag.was and heirs.setdefault(tag.was, name) != name:
                text = f"{heirs[tag.was]} also says that it was {tag.was!r}. Only one tag can be."
                raise SettingError(("tags", name, "was"), text)
            if tag.was != name and tag.was in self.tags and self.tags[tag.was].was == name:
                text = "two tags cannot swap names at once. Rename one by way of a third name."
                raise SettingError(("tags", name, "was"), text)
        return self

    @model_validator(mode="before")
    @classmethod
    def _version_first(cls, data: Any) -> Any:
        """A later format's new keys must not be reported as spelling mistakes."""
        if not isinstance(data, dict) or "version" not in data:
            return data
        if str(data["version"]) not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
            raise SettingError(
                ("version",),
                f"this release reads format {FORMAT_VERSION}, not {data['version']!r}. "
                "If a later release wrote the file, upgrade Steamwarden",
            )
        return data | {"version": FORMAT_VERSION}
