"""Results in a site's own units, heating value and time zone. Only for what a person reads."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from functools import cache, cached_property
from typing import Any, NamedTuple

from monitor.core.findings import Finding
from monitor.core.legacy_text import LegacyReader
from monitor.core.results import Column
from monitor.core.units import Conventions, result_unit
from rules.text import FOUR_DIGITS, Amount, LegacyText, Text, TextPart, formatted

# The US counterpart of each metric unit.
_US = {
    "t/h": "klb/h",
    "kg/h": "lb/h",
    "kg/s": "lb/s",
    "t": "klb",
    "kg": "lb",
    "kg/t": "lb/klb",
    "kg/kg": "lb/lb",
    "m3/h": "ft3/h",
    "kg/m3": "lb/ft3",
    "degC": "degF",
    "°C": "degF",
    "K": "degF",
    "bar": "psia",
    "bara": "psia",
    "barg": "psig",
    "kPa": "psia",
    "kPag": "psig",
    "MPa": "psia",
    "MPag": "psig",
    "MW": "MMBtu/h",
    "kW": "kBtu/h",
    "GJ": "MMBtu",
    "kJ/kg": "Btu/lb",
    "MJ/kg": "Btu/lb",
    "kJ/kWh": "Btu/kWh",
    "kWh/t": "kWh/klb",
    "kW/K": "kBtu/(h degF)",
    "K/MW": "degF h/MMBtu",
    "m2": "ft2",
    "m2 K/kW": "ft2 degF h/kBtu",
    "W/(m2 K)": "Btu/(h ft2 degF)",
    "mm": "inch",
    "Nm3/h": "kscfh",
    "Sm3/h": "kscfh",
}
# Electricity and shaft work are in MW everywhere.
_ELECTRIC = re.compile(r"(?:^|[._ ])(?:power|work)(?:$|[._ ])")
_ON_HEATING_VALUE = re.compile(
    r"efficiency(?:_direct|_indirect|_deviation)?|cogeneration_efficiency|heat_rate|heat_input"
    r"|fuel_heat|avoidable_fuel|(?:stack|casing|co|blowdown|unburnt_carbon|ash|unaccounted)_loss"
)
_UTC_TIME = re.compile(r"\b\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z")


def is_electric(name: str) -> bool:
    """Of a variable, a KPI or a balance that is in MW or kW: whether it is not heat."""
    return bool(_ELECTRIC.search(name))


class Conversion(NamedTuple):
    """From the unit of a result to the one that is shown."""

    unit: str
    scale: float = 1.0
    offset: float = 0.0

    def value(self, amount: Any) -> Any:
        return amount * self.scale + self.offset

    def difference(self, amount: Any) -> Any:
        """Of an error, an uncertainty or an imbalance."""
        return amount * self.scale

    def times(self, factor: float) -> "Conversion":
        return self._replace(scale=self.scale * factor)


class HeatingBasis(NamedTuple):
    """The one conversion from the lower heating value, on which everything is worked out."""

    name: str = "LHV"
    ratio: float = 1.0  # of a fuel's heat on this basis to that on LHV

    @classmethod
    def higher(cls, kpis: Mapping[str, float]) -> "HeatingBasis | None":
        """Of a unit's fuel, if these KPIs of the unit have a value on both."""
        on_lower, on_higher = kpis.get("efficiency", 0.0), kpis.get("efficiency_hhv", 0.0)
        if on_lower > 0 and on_higher > 0:
            return cls("HHV", on_lower / on_higher)
        lower, higher = kpis.get("fuel_heat", 0.0), kpis.get("fuel_heat_hhv", 0.0)
        return cls("HHV", higher / lower) if lower > 0 and higher > 0 else None

    def heat(self, on_lhv: Any) -> Any:
        return on_lhv * self.ratio

    def efficiency(self, on_lhv: Any) -> Any:
        return on_lhv / self.ratio


LHV = HeatingBasis()
SITE = ""  # among the units' names: the fuel of them all


@cache
def _to_us(unit: str, difference: bool, electric: bool, site: Conventions) -> Conversion:
    if unit not in _US or (electric and unit in ("MW", "kW")):
        return Conversion(unit)
    metric, us = result_unit(unit, site), result_unit(_US[unit], site)
    # Rounded, so that 0 degC is exactly 32 degF.
    scale, offset = float(f"{metric.scale / us.scale:.14g}"), round(us.from_si(metric.offset), 9)
    if difference:
        return Conversion("psi" if us.basis == "pressure" else us.text, scale)
    return Conversion(us.text, scale, offset)


@dataclass(frozen=True)
class Display:
    """The default shows results as they are: metric, on the lower heating value, in UTC."""

    us_units: bool = False
    higher: bool = False  # the heating value
    zone: tzinfo = UTC
    conventions: Conventions = Conventions()  # noqa: RUF009 (it is frozen)
    verbatim: Iterable[str] = ()  # users' own words, which text of earlier releases may hold
    # For a site on HHV: that of each fired unit's fuel, and of the `SITE`'s.
    bases: Mapping[str, HeatingBasis] = field(default_factory=dict)
    # Their efficiency counts a turbine's exhaust, which has no heating value to convert.
    on_exhaust: Collection[str] = ()
    gas_volume: str = "Nm3"  # in which its gas is billed

    def conversion(self, unit: str, name: str = "", difference: bool = False) -> Conversion:
        """`name` is that of the KPI or variable. `K` is always taken for a difference."""
        return self._conversion(unit, difference or unit == "K", is_electric(name))

    def billed(self) -> Conversion:
        """From a total of gas in Nm3."""
        unit = "kscf" if self.us_units else self.gas_volume
        normal, shown = (result_unit(text, self.conventions).scale for text in ("Nm3", unit))
        return Conversion(unit, normal / shown)

    def reading(self, unit: str, variable: str = "") -> Conversion:
        """For a tag, whose `K` is a temperature."""
        return self._conversion(unit, False, is_electric(variable))

    def _conversion(self, unit: str, difference: bool, electric: bool) -> Conversion:
        if not self.us_units:
            return Conversion(unit)
        return _to_us(unit, difference, electric, self.conventions)

    def kpi(self, name: str, available: Collection[str]) -> str:
        """The KPI to show for this one: its twin on HHV, if that is wanted and the unit has it."""
        return f"{name}_hhv" if self.higher and f"{name}_hhv" in available else name

    def shows(self, name: str, available: Collection[str]) -> bool:
        """False for a KPI on the other heating value, where the unit has it on the wanted one."""
        if not self.higher:
            return name == "efficiency_hhv" or not name.endswith("_hhv")
        itemized = name == "stack_loss" and "dry_gas_loss_hhv" in available
        return not itemized and f"{name}_hhv" not in available

    @property
    def basis(self) -> str:
        return "HHV" if self.higher else "LHV"

    def firing(self, kpis: Iterable[tuple[Column, float]]) -> "Display":
        """At the mix of fuels that these KPIs show, in place of the plant file's first fuels."""
        if not self.bases:
            return self
        units: dict[str, dict[str, float]] = {}
        for column, value in kpis:
            units.setdefault(column.equipment, {})[column.name] = value
        burning = [own for own in units.values() if own.get("fuel_heat_hhv", 0.0) > 0]
        units[SITE] = {n: sum(own[n] for own in burning) for n in ("fuel_heat", "fuel_heat_hhv")}
        bases = {n: HeatingBasis.higher(units.get(n, {})) or old for n, old in self.bases.items()}
        return replace(self, bases=bases)

    def basis_for(self, equipment: str = SITE) -> HeatingBasis:
        """On which its fuel is shown. A unit that burns none takes the site's."""
        return self.bases.get(equipment) or self.bases.get(SITE, LHV)

    def efficiency_basis(self, equipment: str = SITE) -> HeatingBasis:
        return LHV if equipment in self.on_exhaust else self.basis_for(equipment)

    def rebased(self, column: Column) -> tuple[float, str]:
        """The factor that puts a KPI on LHV onto the site's heating value, and that one's name."""
        if column.unit == "%":
            basis = self.efficiency_basis(column.equipment)
            return basis.efficiency(1.0), basis.name
        basis = self.basis_for(column.equipment)
        return basis.heat(1.0), basis.name

    @staticmethod
    def basis_of(kpi: str) -> str:
        """Of a fired unit's KPI: `HHV`, `LHV`, or nothing if it does not depend on one."""
        if kpi.endswith("_hhv"):
            return "HHV"
        return "LHV" if _ON_HEATING_VALUE.fullmatch(kpi) else ""

    def moment(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, self.zone)

    def when(self, time: float, zone: bool = True) -> str:
        """Such as `2026-03-01 14:05 CST`."""
        return self.moment(time).strftime("%Y-%m-%d %H:%M %Z" if zone else "%Y-%m-%d %H:%M")

    @property
    def zone_name(self) -> str:
        """Such as `America/Chicago`, which a browser understands too."""
        return str(self.zone)

    def text(self, text: str, equipment: str = SITE) -> str:
        """As a plain string, in the site's units and zone, and on this unit's heating value."""
        parts = _on_basis(Text(text).parts, self.efficiency_basis(equipment))
        return self.times("".join(map(self._worded, parts)))

    def _worded(self, part: TextPart) -> str:
        if not self.us_units or isinstance(part, str):
            return str(part)
        if isinstance(part, LegacyText):
            return "".join(map(self._worded, self._legacy.read(part.words).parts))
        shown = self._conversion(part.unit, part.difference, part.electric)
        if shown.unit == part.unit or not math.isfinite(part.value):
            return str(part)
        return _converted(part, shown)

    @cached_property
    def _legacy(self) -> LegacyReader:
        return LegacyReader(_US, self.verbatim, self.conventions)

    def times(self, text: str) -> str:
        """Puts each ISO 8601 time in UTC into the zone that is shown."""

        def local(match: re.Match[str]) -> str:
            try:
                return self.when(datetime.fromisoformat(match[0]).timestamp())
            except (ValueError, OverflowError, OSError):
                return match[0]

        return text if self.zone is UTC else _UTC_TIME.sub(local, text)

    def finding(self, finding: Finding) -> Finding:
        """A copy to show. It must not be stored, or given to a machine."""
        # A bias in MW is of electricity, unless the headline has it as heat.
        amounts = [part for part in Text(finding.headline).parts if isinstance(part, Amount)]
        shown = self._conversion(finding.unit, True, all(each.electric for each in amounts))
        bias, spread = (
            None if size is None else shown.difference(size)
            for size in (finding.bias, finding.bias_uncertainty)
        )
        effect, basis = finding.efficiency_effect, self.efficiency_basis(finding.equipment)
        return replace(
            finding,
            headline=self.text(finding.headline, finding.equipment),
            evidence=self.text(finding.evidence, finding.equipment),
            action=self.text(finding.action),
            bias=bias,
            bias_uncertainty=spread,
            unit=shown.unit,
            efficiency_effect=effect and basis.efficiency(effect),
        )


def _on_basis(parts: Iterable[TextPart], basis: HeatingBasis) -> Iterator[TextPart]:
    """Converts each efficiency, and the words "on LHV" that follow it.

    What a fuel's meter reads, and its error in percent, stay on that meter's own heating value.
    """
    converted = False
    for part in parts:
        if isinstance(part, Amount):
            is_efficiency = part.unit == ("points" if part.difference else "%")
            converted = is_efficiency and part.basis == LHV.name != basis.name
            yield replace(part, value=basis.efficiency(part.value)) if converted else part
        elif converted and isinstance(part, str):
            yield re.sub(r"^ on LHV\b", f" on {basis.name}", part)
        else:
            yield part


def _converted(amount: Amount, shown: Conversion) -> str:
    """The figure as it is written is converted, and stays about as precise as it was."""
    if amount.form == FOUR_DIGITS:
        converted = formatted(shown.value(amount.in_unit), FOUR_DIGITS)
    else:
        figure = Decimal(amount.figure.replace(",", ""))
        places = -int(figure.as_tuple().exponent) - round(math.log10(shown.scale))
        sign, value = "+" if "+" in amount.form else "", shown.value(float(figure))
        if amount.difference and value and not round(value, max(places, 0)):
            places = -math.floor(math.log10(abs(value)))  # an error that is there is never 0
        converted = f"{value:{sign},.{max(places, 0)}f}"
    return converted if amount.bare else f"{converted} {shown.unit}"
