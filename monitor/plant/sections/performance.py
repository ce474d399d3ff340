"""The plant file's prices, and its targets and limits for performance and advice."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from monitor.core.errors import SettingError
from monitor.core.fields import (
    Area,
    Duration,
    MassFlow,
    Percent,
    Section,
    Temperature,
    split_amount,
)
from monitor.core.units import parse_unit

_GIGAJOULES = {"GJ": 1.0, "MWh": 3.6, "kWh": 0.0036, "MMBtu": 1.055056, "therm": 0.1055056}
_TONNES = {"t": 1.0, "kg": 0.001, "lb": 0.00045359237}
_BASIS = re.compile(r"\s[HL]HV$", re.IGNORECASE)


class Price(NamedTuple):
    amount: float  # for a gigajoule, or for a tonne
    currency: str
    by_mass: bool


class PriceOnHHV(Price):
    """For a gigajoule of the higher heating value, as gas is billed in the US."""


class Reserve(NamedTuple):
    share: float = 0.0  # of each boiler's highest load
    flow: float = 0.0  # kg/s, over a group


def _price(example: str, sizes: Mapping[str, float], of_fuel: bool = False) -> tuple[Any, Any]:
    def read(text: Any) -> Price:
        number, unit = split_amount(text)
        currency, _, per = (part.strip() for part in unit.partition("/"))
        per, basis = (per[:-3].strip(), per[-3:].upper()) if _BASIS.search(per) else (per, "")
        name = next((name for name in sizes if name.lower() == per.lower()), None)
        if number <= 0 or not currency or name is None:
            raise ValueError(f"write {text!r} like {example!r}: above zero, per {', '.join(sizes)}")
        if basis and (name in _TONNES or not of_fuel):
            raise ValueError(f"leave {basis} out of {text!r}: only a fuel's heat has a basis")
        kind = PriceOnHHV if basis == "HHV" else Price
        return kind(number / sizes[name], currency, name in _TONNES)

    return PlainValidator(read), WithJsonSchema({"type": "string", "examples": [example]})


def _reserve(text: Any) -> Reserve:
    number, unit = split_amount(text)
    if number == 0 or (unit == "%" and 0 < number < 100):
        return Reserve(share=number / 100)
    if number > 0 and unit and parse_unit(unit).basis == "mass_flow":
        return Reserve(flow=float(parse_unit(unit).to_si(number)))
    raise ValueError(f"write {text!r} like '10 %' or '20 t/h'")


def _emission(text: Any) -> float:
    number, unit = split_amount(text)
    sizes = {"kg/mwh": 1e-3, "g/kwh": 1e-3, "t/mwh": 1.0, "kg/kwh": 1.0}
    if number < 0 or unit.lower() not in sizes:
        raise ValueError(f"write {text!r} like '350 kg/MWh'")
    return number * sizes[unit.lower()]


def _moment(text: Any) -> float:
    try:
        moment = datetime.fromisoformat(str(text))
    except ValueError:
        raise ValueError(f"write {text!r} like '2026-05-01' or '2026-05-01T14:00+02:00'") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


EnergyPrice = Annotated[Price, *_price("9 EUR/GJ", _GIGAJOULES)]
MassPrice = Annotated[Price, *_price("70 EUR/t", _TONNES)]
HeatPrice = Annotated[Price, *_price("9 EUR/GJ", _GIGAJOULES, of_fuel=True)]
FuelPrice = Annotated[Price, *_price("9 EUR/GJ", _GIGAJOULES | _TONNES, of_fuel=True)]
_TEXT = WithJsonSchema({"type": "string"})


class Prices(Section):
    fuel: HeatPrice | None = Field(None, description="Of any fuel. On LHV unless it ends in HHV.")
    fuels: dict[str, FuelPrice] = Field(default_factory=dict, description="By the fuel's name.")
    power: EnergyPrice | None = None
    co2: MassPrice | None = None

    def _given(self) -> dict[tuple[str, ...], Price]:
        found: dict[tuple[str, ...], Price] = {("fuels", n): p for n, p in self.fuels.items()}
        return {(n,): p for n in ("fuel", "power", "co2") if (p := getattr(self, n))} | found

    @property
    def currency(self) -> str:
        return next((price.currency for price in self._given().values()), "")

    @property
    def any_on_lhv(self) -> bool:
        given = filter(None, (self.fuel, *self.fuels.values()))
        return any(not (price.by_mass or isinstance(price, PriceOnHHV)) for price in given)

    @model_validator(mode="after")
    def _one_currency(self) -> Self:
        for keys, price in self._given().items():
            if price.currency != self.currency:
                raise SettingError(keys, f"give every price in {self.currency}")
        return self


class Targets(Section):
    """These may be set for the site, and again for a unit."""

    excess_air: Percent | None = Field(None, description="15 %; 35 % with solid fuel.")
    stack_temperature: Temperature | None = Field(
        None, ge=300, le=700, description="130 degC; 160 degC unless it burns only gas."
    )
    blowdown: Percent = Field(0.02, description="Of the steam flow.")
    fouling: Percent = Field(0.1, gt=0, lt=1, description="The loss of UA that is reported.")
    degradation: Percent | None = Field(
        None, gt=0, lt=1, description="The loss of efficiency, as a share of it, that is reported."
    )
    baseline_from: Annotated[float, BeforeValidator(_moment), _TEXT] | None = Field(
        None, description="Learn what to expect anew, from this date."
    )


class UnitPerformance(Targets):
    min_steam: MassFlow | None = None
    max_steam: MassFlow | None = Field(None, description="A boiler's `rated_steam` unless set.")
    group: str | None = Field(None, description="Boilers that share a demand; else by header.")
    economizer_area: Area | None = None

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_steam and self.max_steam and self.min_steam > self.max_steam:
            raise SettingError(("min_steam",), "is above `max_steam`. Swap them")
        return self


class PerformanceSettings(Targets):
    learn: Duration = Field(86400.0, le=10 * 86400, description="Steady time for a baseline.")
    lasting: Duration = Field(43200.0, le=2 * 86400, description="Steady time for a finding.")
    reserve: Annotated[Reserve, PlainValidator(_reserve), _TEXT] = Field(
        "10 %", validate_default=True, description="Capacity that load advice leaves free."
    )
    turbine_efficiency: Percent = Field(0.75, gt=0, le=1, description="Isentropic, for targets.")
    grid_co2: Annotated[float, BeforeValidator(_emission), _TEXT] = Field(
        0.0, description="Of bought power, like '350 kg/MWh'."
    )
    units: dict[str, UnitPerformance] = Field(default_factory=dict)

    def of(self, unit: str) -> UnitPerformance:
        own = self.units.get(unit) or UnitPerformance()
        inherited = Targets.model_fields.keys() - own.model_fields_set
        return own.model_copy(update={name: getattr(self, name) for name in inherited})


class SavingSettings(Section):
    """Times are in the site's `timezone`. A date stands for the midnight at its start."""

    equipment: str = Field(description="A boiler or a fired heater.")
    baseline: tuple[str, str] = Field(description="The start and the end of the time before.")
    start: str | None = Field(None, alias="from", description="Else the end of the baseline.")
    until: str | None = None


class PerformanceSections(Section):
    """The top-level keys `prices`, `performance` and `savings`."""

    prices: Prices = Field(default_factory=Prices)
    performance: PerformanceSettings = Field(default_factory=PerformanceSettings)
    savings: dict[str, SavingSettings] = Field(default_factory=dict)
