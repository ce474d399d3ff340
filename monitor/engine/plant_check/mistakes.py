"""The usual mistakes of a first plant file, each as the edit that would mend it."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from monitor.core.arrays import Array
from monitor.core.units import Unit, parse_unit, per_hour
from monitor.core.wording import listed
from monitor.engine.tag_names import named
from monitor.equipment.firing.fuel_settings import GasFuel
from monitor.equipment.firing.typical_fuels import TYPICAL_FUELS
from monitor.equipment.usual import typical_accuracy
from monitor.physics import fuels, gases
from monitor.plant.areas import Area
from monitor.plant.model import Plant, Tag
from monitor.plant.readings import read_accuracy
from monitor.plant.written.document import Keys

# Odds are against a fault, of any size, in one flowmeter from its first day.
_LOOK_ALIKE, _OTHER_UNIT, _ODD_ONE_OUT = 0.5, 0.05, 4.0
_SWAP, _O2_BASIS, _OTHER_FUEL, _TOO_TIGHT = 0.05, 0.3, 0.01, 0.1
_PROVEN_TIGHT = 20.0  # the scatter shows that the accuracies are wrong, whatever else is
_TIGHT = 3.0  # times tighter than is typical: a data sheet's figure, not an installed meter's
_ANALYSED = 0.03  # the accuracy with which a typical gas stands in for a real analysis

_UNITS = {
    "temperature": ("degC", "degF", "K"),
    "mass_flow": ("t/h", "klb/h", "kg/s", "kg/h", "lb/h"),
    "molar_flow": ("Nm3/h", "Sm3/h", "scfh", "kscfh", "scfm", "kNm3/h", "kSm3/h", "MMscfd"),
    "volume_flow": ("m3/h", "gpm", "L/min", "L/s", "L/h", "acfm"),
    "pressure": ("barg", "bara", "psig", "psia", "kPa(g)", "kPa", "MPa(g)", "MPa"),
    "power": ("MW", "kW", "MMBtu/h"),
}
_AMOUNTS = ("t", "klb", "kg", "lb", "Nm3", "Sm3", "kNm3", "kSm3", "m3", "L", "MWh", "kWh", "MMBtu")
_LOOK_ALIKES = [
    {"degC", "degF"},
    {"t/h", "klb/h"},
    {"kg/h", "lb/h"},
    {"Nm3/h", "Sm3/h"},
    {"kNm3/h", "kSm3/h"},
    {"barg", "bara"},
    {"psig", "psia"},
    {"kPa(g)", "kPa"},
    {"MPa(g)", "MPa"},
]
_GASES = ("pipeline_gas", "low_calorific_gas", "refinery_gas", "biogas", "propane", "hydrogen")


@dataclass(frozen=True)
class Edit:
    kind: str
    odds: float
    tags: tuple[str, ...]
    places: tuple[Keys, ...]  # the settings to change
    claim: str  # what is so, if this is the mistake
    remedy: str
    # For a tag: the tag whose numbers it should have had, and the scale and offset on them.
    readings: Mapping[str, tuple[str, float, float]] = field(default_factory=dict)
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # entries, by section
    unit: str = ""  # the right one
    evident: bool = False  # something besides the balances speaks for it
    fuel: str = ""  # the one whose analysis it changes

    def applied(self, plant: Plant, values: Array) -> Array:
        """The readings that say, under the plant file as it is, what they would under the edit."""
        changed = values.copy()
        for name, (source, scale, offset) in self.readings.items():
            changed[:, plant.tag_index[name]] = values[:, plant.tag_index[source]] * scale + offset
        return changed


def tags_in(plant: Plant, area: Area) -> list[Tag]:
    return [plant.tags[position] for position in sorted(area.tag[area.is_read])]


def _conversion(source: Unit, target: Unit) -> tuple[float, float]:
    return source.scale / target.scale, (source.offset - target.offset) / target.scale


def _declared(plant: Plant, tag: Tag) -> Unit:
    return parse_unit(plant.settings.tags[tag.name].rate_unit, plant.settings.site.conventions)


def _same(one: Unit, other: Unit) -> bool:
    return one.basis == other.basis and np.allclose(_conversion(one, other), (1, 0), atol=1e-9)


def wrong_units(plant: Plant, tags: list[Tag]) -> Iterator[Edit]:
    """Of each tag alone, and of all the tags that are declared in one unit."""
    groups: dict[str, list[Tag]] = {}
    for tag in tags:
        groups.setdefault(plant.settings.tags[tag.name].unit, []).append(tag)
    for text, group in groups.items():
        own = _declared(plant, group[0])
        others = [parse_unit(u, plant.settings.site.conventions) for u in _UNITS.get(own.basis, ())]
        spelling = next((other.text for other in others if _same(own, other)), text)
        written = {other.text: other.text for other in others}
        if group[0].counts:
            written = {per_hour(amount): amount for amount in _AMOUNTS}
            others = [other for other in others if other.text in written]
        for other in (other for other in others if not _same(own, other)):
            odds = _LOOK_ALIKE if {spelling, other.text} in _LOOK_ALIKES else _OTHER_UNIT
            fellows = sum(_same(_declared(plant, tag), other) for tag in tags)
            odds *= _ODD_ONE_OUT if len(group) == 1 and fellows > 1 else 1.0
            for some in [[tag] for tag in group] + ([group] if len(group) > 1 else []):
                names = tuple(tag.name for tag in some)
                who = f"{named(some[0])} is" if len(some) == 1 else f"{listed(names)} are"
                yield Edit(
                    "unit",
                    odds / (_ODD_ONE_OUT if len(some) < len(group) and not fellows else 1.0),
                    names,
                    tuple(("tags", name, "unit") for name in names),
                    f"{who} in {written[other.text]}, not {text}",
                    f"write `unit: {written[other.text]}`",
                    {name: (name, *_conversion(other, own)) for name in names},
                    unit=written[other.text],
                )


def swaps(tags: list[Tag], suspects: Collection[str]) -> Iterator[Edit]:
    for one, other in combinations(tags, 2):
        alike = one.unit.basis == other.unit.basis and one.variable != other.variable
        if alike and (one.name in suspects or other.name in suspects):
            yield Edit(
                "swap",
                _SWAP if one.equipment == other.equipment else _SWAP / 4,
                (one.name, other.name),
                (("tags", one.name, "measures"), ("tags", other.name, "measures")),
                f"{named(one)} and {named(other)} are swapped",
                "exchange their `measures`",
                {
                    a.name: (b.name, *_conversion(b.unit, a.unit))
                    for a, b in ((one, other), (other, one))
                },
            )


def oxygen_bases(plant: Plant, tags: list[Tag]) -> Iterator[Edit]:
    for tag in tags:
        own = plant.settings.tags[tag.name]
        quantity = own.listed[0].rpartition(".")[2]
        if basis := {"o2_dry": "wet", "o2_wet": "dry"}.get(quantity):
            measures = tuple(f"{name.rpartition('.')[0]}.o2_{basis}" for name in own.listed)
            written = f"[{', '.join(measures)}]" if tag.is_shared else measures[0]
            yield Edit(
                "oxygen",
                _O2_BASIS,
                (tag.name,),
                (("tags", tag.name, "measures"),),
                f"{named(tag)} measures O2 in the {basis} gas",
                f"write `measures: {written}`",
                settings={"tags": {tag.name: own.model_copy(update={"measures": measures})}},
            )


def fuels_of(plant: Plant, area: Area) -> Iterator[tuple[str, str]]:
    """Each fuel port, with the name of its fuel."""
    for unit in area.equipment:
        for port, fuel in getattr(plant.settings.equipment[unit.name], "fuels", {}).items():
            yield f"{unit.name}.{port}", fuel


def _heat(composition: Mapping[str, float], by_mass: bool) -> float:
    """Per kilogram, or per mole."""
    lhv = fuels.gas_fuel(composition).lhv
    return float(lhv if by_mass else lhv * gases.mass(composition) / sum(composition.values()))


def other_gases(plant: Plant, area: Area, needed: Callable[[str, str], float]) -> Iterator[Edit]:
    """Typical gases with about the `needed` factor on the heat that a port's meter reads."""
    for port, fuel in fuels_of(plant, area):
        own, meters = plant.settings.fuels[fuel], plant.tags_on.get(f"{port}.flow", ())
        if own.kind != "gas" or not meters:
            continue
        tags, factor = [plant.tags[position].name for position in meters], needed(port, fuel)
        by_mass = plant.tags[meters[0]].unit.basis == "mass_flow"
        for name in _GASES:
            ratio = _heat(TYPICAL_FUELS[name]["composition"], by_mass) / _heat(
                own.composition, by_mass
            )
            if not abs(ratio / factor - 1) < 2 * _ANALYSED:
                continue
            gas = {"kind": "gas", "typical": name, "accuracy": 100 * _ANALYSED, "varies": False}
            yield Edit(
                "fuel",
                _OTHER_FUEL,
                tuple(tags),
                (("fuels", fuel),),
                f"the analysis of the fuel {fuel} is wrong, and it is more like {name}",
                f"enter a laboratory analysis, or until then `typical: {name}`",
                settings={"fuels": {fuel: GasFuel.model_validate(gas)}},
                fuel=fuel,
            )


def too_tight(
    plant: Plant, tags: list[Tag], level: Array, scatter: Array
) -> Iterator[tuple[Tag, str, bool]]:
    """Tags that claim too much: each with a typical accuracy, and whether its scatter shows it."""
    for tag in tags:
        position, text = plant.tag_index[tag.name], typical_accuracy(tag.variable)
        if text and np.isfinite(size := abs(level[position])):
            typical = read_accuracy(text, tag.unit, None, ())
            own, usual = (a.absolute + a.of_reading * size for a in (tag.accuracy, typical))
            # A smaller accuracy is the rule for thermometers in water.
            factor = _TIGHT * (2 if tag.quantity == "temperature" else 1)
            if factor * own < usual:
                yield tag, text, bool(own < 2 * scatter[position])


def tight_accuracies(plant: Plant, tags: list[Tag], level: Array, scatter: Array) -> Iterator[Edit]:
    if not (found := list(too_tight(plant, tags, level, scatter))):
        return
    names = tuple(tag.name for tag, _, _ in found)
    shown = [tag.name for tag, _, scatters in found if scatters]
    settings = {
        tag.name: plant.settings.tags[tag.name].model_copy(update={"accuracy": text})
        for tag, text, _ in found
    }
    usual = Counter(text for _, text, _ in found).most_common(1)[0][0]
    yield Edit(
        "accuracy",
        _PROVEN_TIGHT if shown else _TOO_TIGHT,
        names,
        tuple(("tags", name, "accuracy") for name in names),
        f"the accuracy given for {listed(names)} is tighter than "
        + (f"the scatter of {listed(shown)} allows" if shown else "an installed meter holds"),
        f"give the accuracy as installed, such as `{usual}`",
        settings={"tags": settings},
    )
