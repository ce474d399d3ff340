"""Results in a site's own units, heating value and time zone. Only for what a person reads."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Any, NamedTuple

from monitor.core.findings import Finding
from monitor.core.units import Conventions, parse_unit

_KLB, _MMBTU, _BTU_PER_LB, _PSI = 0.45359237, 1.05505585262, 2.326, 0.06894757293168
_MW = 3.6 / _MMBTU  # in MMBtu/h
_SQUARE_FOOT = 0.3048**2
# Each metric unit: its US counterpart, and how many of those it holds.
_US = {
    "t/h": ("klb/h", 1 / _KLB),
    "kg/h": ("lb/h", 1 / _KLB),
    "kg/s": ("lb/s", 1 / _KLB),
    "t": ("klb", 1 / _KLB),
    "kg": ("lb", 1 / _KLB),
    "kg/t": ("lb/klb", 1.0),
    "kg/kg": ("lb/lb", 1.0),
    "m3/h": ("ft3/h", 0.3048**-3),
    "kg/m3": ("lb/ft3", 0.3048**3 / _KLB),
    "degC": ("degF", 1.8),
    "°C": ("degF", 1.8),
    "K": ("degF", 1.8),
    "bar": ("psia", 1 / _PSI),
    "bara": ("psia", 1 / _PSI),
    "barg": ("psig", 1 / _PSI),
    "kPa": ("psia", 0.01 / _PSI),
    "kPag": ("psig", 0.01 / _PSI),
    "MPa": ("psia", 10 / _PSI),
    "MPag": ("psig", 10 / _PSI),
    "MW": ("MMBtu/h", _MW),
    "kW": ("kBtu/h", _MW),
    "GJ": ("MMBtu", 1 / _MMBTU),
    "kJ/kg": ("Btu/lb", 1 / _BTU_PER_LB),
    "MJ/kg": ("Btu/lb", 1e3 / _BTU_PER_LB),
    "kJ/kWh": ("Btu/kWh", 1 / _MMBTU),
    "kWh/t": ("kWh/klb", _KLB),
    "kW/K": ("kBtu/(h degF)", _MW / 1.8),
    "K/MW": ("degF h/MMBtu", 1.8 / _MW),
    "m2": ("ft2", 1 / _SQUARE_FOOT),
    "m2 K/kW": ("ft2 degF h/kBtu", 1.8 / _MW / _SQUARE_FOOT),
    "W/(m2 K)": ("Btu/(h ft2 degF)", _MW / 1.8 * _SQUARE_FOOT),
    "mm": ("inch", 1 / 25.4),
}
_ZERO_IN_FAHRENHEIT = {"degC": 32.0, "°C": 32.0}
_STANDARD_VOLUMES = ("Nm3/h", "Sm3/h")  # their size depends on the site's conventions
# Electricity and shaft work are in MW everywhere.
_ELECTRIC = re.compile(r"(?:^|[._ ])(?:power|work)(?:$|[._ ])")
_ON_HEATING_VALUE = re.compile(
    r"efficiency(?:_direct|_indirect|_deviation)?|cogeneration_efficiency|heat_rate|heat_input"
    r"|fuel_heat|avoidable_fuel|(?:stack|casing|co|blowdown|unburnt_carbon|ash|unaccounted)_loss"
)

_NUMBER = r"[-+±]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_UNITS = "|".join(map(re.escape, sorted([*_US, *_STANDARD_VOLUMES], key=len, reverse=True)))
_AMOUNT = (
    rf"(?<![\w.,-])(?P<numbers>{_NUMBER}(?: (?:±|to|and|or) {_NUMBER})*) (?P<unit>{_UNITS})"
    r"(?![\w/])(?P<limit> against ±\d+(?:\.\d+)?(?![\d.]*\d| ?(?:%|" + _UNITS + r")(?!\w)))?"
)
_UTC_TIME = re.compile(r"\b\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z")
_QUOTED = r"(?<!\w)'[^']*'(?!\w)|`[^`]*`"
_DIFFERENCE_BEFORE = re.compile(
    r"(?:\b(?:by|within|give or take|(?:error|rise|drop|difference) of) |± ?)$"
)
_DIFFERENCE_AFTER = re.compile(
    r" (?:too|high|low|higher|lower|above|below|hotter|colder|warmer|cooler|more|less|apart)\b"
)
_READING_BEFORE = re.compile(r"\b(?:reads|reads about|at) $")
_ELECTRIC_NEAR = re.compile(r"\b(?:power|work|electric\w*|generator)\b")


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


@dataclass(frozen=True)
class Display:
    """The default shows results as they are: metric, on the lower heating value, in UTC."""

    us_units: bool = False
    higher: bool = False  # the heating value
    zone: tzinfo = UTC
    conventions: Conventions = Conventions()  # noqa: RUF009 (it is frozen)
    verbatim: Iterable[str] = ()  # users' own names and descriptions

    def conversion(self, unit: str, name: str = "", difference: bool = False) -> Conversion:
        """`name` is that of the KPI or variable. `K` is always taken for a difference."""
        if self.us_units and unit in _STANDARD_VOLUMES:
            own, shown = (parse_unit(text, self.conventions) for text in (unit, "kscfh"))
            return Conversion("kscfh", own.scale / shown.scale)
        if not self.us_units or unit not in _US or (unit[1:] == "W" and _ELECTRIC.search(name)):
            return Conversion(unit)
        text, scale = _US[unit]
        if difference:
            return Conversion("psi" if text.startswith("psi") else text, scale)
        return Conversion(text, scale, _ZERO_IN_FAHRENHEIT.get(unit, 0.0))

    def reading(self, unit: str, variable: str = "") -> Conversion:
        """For a tag, whose `K` is a temperature."""
        found = self.conversion(unit, variable)
        return found._replace(offset=-459.67) if self.us_units and unit == "K" else found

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

    @staticmethod
    def basis_of(kpi: str) -> str:
        """Of a fired unit's KPI: `HHV`, `LHV`, or nothing if it does not depend on one."""
        return "HHV" if kpi.endswith("_hhv") else "LHV" * bool(_ON_HEATING_VALUE.fullmatch(kpi))

    def moment(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, self.zone)

    def when(self, time: float, zone: bool = True) -> str:
        """Such as `2026-03-01 14:05 CST`."""
        return self.moment(time).strftime("%Y-%m-%d %H:%M" + " %Z" * zone)

    @property
    def zone_name(self) -> str:
        """Such as `America/Chicago`, which a browser understands too."""
        return str(self.zone)

    def text(self, text: str) -> str:
        """Converts each number that has a metric unit. What is in 'quotes' or `these` stays.

        A temperature or pressure is a difference if it is in K or signed with + or ±, follows
        "by" or "within", or comes before a word such as "high" or "below".
        """
        text = self.times(text)
        return self._pattern.sub(self._converted, text) if self.us_units else text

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
        if not self.us_units and self.zone is UTC:
            return finding
        shown = self.conversion(finding.unit, "power", difference=True)
        bias, spread = (
            None if size is None else shown.difference(size)
            for size in (finding.bias, finding.bias_uncertainty)
        )
        return replace(
            finding,
            headline=self.text(finding.headline),
            evidence=self.text(finding.evidence),
            action=self.text(finding.action),
            bias=bias,
            bias_uncertainty=spread,
            unit=shown.unit,
        )

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        kept = sorted({w for w in self.verbatim if re.search(_AMOUNT, w)}, key=len, reverse=True)
        return re.compile("|".join([*map(re.escape, kept), _QUOTED, _AMOUNT]))

    def _converted(self, match: re.Match[str]) -> str:
        unit, numbers = match["unit"], match["numbers"]
        if unit is None:
            return match[0]
        before, after = match.string[: match.start()], match.string[match.end("unit") :]
        difference = bool(
            re.search(r"(?:^|to )[+±]", numbers)
            or (numbers[0] == "-" and before.endswith("("))
            or _DIFFERENCE_BEFORE.search(before)
            or _DIFFERENCE_AFTER.match(after)
        )
        clause = re.split(r"[.,;:] | and | or ", before)[-1] + after[:12]
        name = "power" * bool(_ELECTRIC_NEAR.search(clause))
        shown = self.conversion(unit, name, difference)
        if not difference and _READING_BEFORE.search(before):
            shown = self.reading(unit, name)
        if shown.unit == unit:
            return match[0]

        def each(number: re.Match[str]) -> str:
            spread = "±" in number.string[max(number.start() - 2, 0) : number.start() + 1]
            return _rewritten(number[0], shown._replace(offset=0.0) if spread else shown)

        numbers, limit = (re.sub(_NUMBER, each, part) for part in (numbers, match["limit"] or ""))
        return f"{numbers} {shown.unit}{limit}"


def _rewritten(number: str, shown: Conversion) -> str:
    """As precise as it was, and with its sign if it had one."""
    mark = number[0] if number[0] in "+±" else ""
    digits = number.removeprefix(mark).replace(",", "")
    mantissa, _, exponent = digits.partition("e")
    places = len(mantissa.partition(".")[2]) - int(exponent or 0)
    places -= round(math.log10(shown.scale))
    return f"{mark}{shown.value(float(digits)):,.{max(places, 0)}f}"
