"""From the plant file's settings to variables, and the functions that tie them together."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.core.errors import SettingError, offer
from monitor.core.units import Unit
from monitor.equipment.base import Equipment, Formula, Layout, StandIns, Values, Variable
from monitor.equipment.quantities import FLOW
from monitor.equipment.table import EQUIPMENT
from monitor.estimation.functions import Block
from monitor.plant import bases, links, readings, sharing
from monitor.plant.dp_meters import DpMeter
from monitor.plant.links import Link, Linked
from monitor.plant.readings import Tag, canonical
from monitor.plant.sections.settings import PlantSettings, TagSettings
from monitor.plant.tracing import trace

# What an assumption is converted by is itself a reading, so it is never known better than this.
_LEAST_REBASED = 0.02


@dataclass
class UnitFunctions:
    balances: Block
    kpis: Block
    raw_kpis: Block
    stand_ins: Block
    guesses: Block
    divisors: Block
    objection: Block
    links: list[Link] = field(default_factory=list)
    variables: dict[str, None] = field(default_factory=dict)  # all that it uses, in order


class Flowsheet:
    def __init__(self, settings: PlantSettings) -> None:
        measured = settings.expanded(*(n for tag in settings.tags.values() for n in tag.listed))
        layout = Layout(settings, [*map(canonical, (*measured, *settings.assumed))])
        self.equipment = _build_equipment(settings, layout)
        self.wiring = layout.wiring
        self.variables = layout.variables
        self.assumed: dict[str, tuple[float, float]] = {}  # value and sigma
        self._rebased: dict[str, readings.Assumed] = {}  # such as a blowdown in % of its feedwater
        self._read_assumptions(settings, layout)
        self.functions = {name: self._trace(unit) for name, unit in self.equipment.items()}
        self.observer: dict[str, int] = {}  # for a variable, the tag that reads it directly
        self.tags: list[Tag] = []
        self.density_gains: dict[str, Formula] = {}  # see Area.density_gains
        self.shared_aliases: set[str] = set()  # of the tags that serve several variables
        self._read_tags(settings, layout)
        self._metered = {name for tag in self.tags for name in tag.variables}
        self.correlations = _read_correlations(settings)

    def _read_assumptions(self, settings: PlantSettings, layout: Layout) -> None:
        site = settings.site.conventions
        for key, assumption in settings.assumed.items():
            variable = readings.find_variable(layout, key, ("assumed", key))
            if variable.name in self.assumed or variable.name in self._rebased:
                raise SettingError(("assumed", key), f"is {variable.name}, which is already given.")
            assumed = readings.read_assumption(key, assumption, variable, site)
            if assumed.factor:
                self._rebased[variable.name] = assumed
            else:
                self.assumed[variable.name] = assumed.value, assumed.sigma

    def _stand_ins(self, unit: Equipment) -> Callable[[Values], StandIns]:
        """An assumption that moves with other variables takes the place of the unit's default."""
        own = {n: a for n, a in self._rebased.items() if self.variables[n].owner == unit.name}

        def stand_ins(v: Values) -> StandIns:
            found = unit.stand_ins(v)
            for name, (value, sigma, factor) in own.items():
                size = factor(v) if factor else 1.0
                half_width = max(sigma * readings.HALF_WIDTH, _LEAST_REBASED * value)
                found[name] = value * size, half_width * abs(size)
            return found

        return stand_ins if own else unit.stand_ins

    def _trace(self, unit: Equipment) -> UnitFunctions:
        methods = (unit.balances, unit.kpis, unit.raw_kpis, self._stand_ins(unit), unit.guesses)
        blocks = [
            trace(f, self.variables) for f in (*methods, unit.balance_divisors, unit.objection)
        ]
        used = dict.fromkeys(name for block in blocks[:3] for name in block.inputs)
        balances, kpis, raw_kpis, stand_ins, guesses, divisors, objection = blocks
        unit.check_roles(kpis.outputs)
        return UnitFunctions(
            balances, kpis, raw_kpis, stand_ins, guesses, divisors, objection, variables=used
        )

    def _read_tags(self, settings: PlantSettings, layout: Layout) -> None:
        site = settings.site.conventions
        points: dict[str, dict[str, list[Linked]]] = {}
        for name, tag in settings.tags.items():
            if not name or not name.isprintable() or ";" in name:
                raise SettingError(("tags", name), "a tag's name must be printable, with no ';'.")
            variables = sharing.variables_of(name, layout)
            variable = variables[0]
            unit = readings.read_tag_unit(name, tag, variable, site)
            self.functions[variable.owner].variables[variable.name] = None
            ties = self._links_for(name, tag, variables, unit, layout)
            for linked in ties:
                if tag.point:
                    points.setdefault(variable.name, {}).setdefault(tag.point, []).append(linked)
                else:
                    self._add(linked)
            observed = ties[0].alias if ties else variable
            if len(variables) > 1:
                self._share(observed.name, variables)
            if variable.density and not tag.dp_design and unit.basis in FLOW.bases:
                factor = variable.mass_per(unit.basis)
                self.density_gains[observed.name] = _density_gain(variable.density, factor)
            self.observer[observed.name] = len(self.tags)
            self.tags.append(readings.read_tag(name, tag, variables, unit, observed))
        for name, own in points.items():
            self._add_points(self.variables[name], own)

    def _share(self, alias: str, variables: list[Variable]) -> None:
        self.shared_aliases.add(alias)
        for variable in variables:
            unit = self.equipment[variable.owner]
            if variable.name in unit.uncontrolled:
                unit.uncontrolled += (alias,)

    def _links_for(
        self, name: str, tag: TagSettings, variables: list[Variable], unit: Unit, layout: Layout
    ) -> list[Linked]:
        """Empty for a tag that reads its variable directly."""
        variable = variables[0]
        factor = bases.factor_of(unit, variable, tag.heating_value, ("tags", name))
        if tag.dp_design and variable.quantity.name == "flow" and unit.basis not in FLOW.bases:
            text = "needs a tag in a unit of flow, by mass or by volume."
            raise SettingError(("tags", name, "dp_design"), text)
        if readings.is_relative(unit, variable):
            if tag.point:
                text = "is not for a signal in %, which has a curve of its own. Remove it."
                raise SettingError(("tags", name, "point"), text)
            earlier = self.functions[variable.owner].links
            return [links.relative(name, variable, 1 + sum(not link.raw for link in earlier))]
        if tag.dp_design:
            meter = DpMeter(name, tag, variable, layout, tag.dp_design)
            meter.check_known(self._solved_or_defaulted())
            factor = meter.factor(unit.basis, factor)
        if len(variables) > 1:
            return links.shared(name, variables, factor, self.variables)
        if factor or tag.point or variable.name in self.observer:
            return [links.converted(name, variable, factor, self.variables)]
        return []

    def _solved_or_defaulted(self) -> set[str]:
        units = self.functions.values()
        return {name for own in units for name in (*own.stand_ins.outputs, *own.balances.inputs)}

    def _add_points(self, variable: Variable, points: dict[str, list[Linked]]) -> None:
        if len(points) == 1:
            raise SettingError(
                ("tags", next(iter(points.values()))[0].link.tag, "point"),
                f"is the only point of {variable.name}. Give its other tags their `point`, "
                "or remove this one.",
            )
        for linked in links.at_points(variable, points):
            self._add(linked)

    def _add(self, linked: Linked) -> None:
        link = linked.link
        owner = self.functions[self.variables[link.variable].owner]
        self.variables[link.alias] = linked.alias
        for variable, half_width in linked.learnt:
            self.variables[variable.name] = variable
            self.assumed[variable.name] = (0.0, half_width / readings.HALF_WIDTH)
        owner.links.append(link)
        owner.variables |= dict.fromkeys(trace(link.balance, self.variables).inputs)

    def is_constant(self, name: str) -> bool:
        """An exact value that nothing reads, and that the diagnosis has no reason to doubt."""
        exact = name in self.assumed and self.assumed[name][1] == 0
        return exact and not self.variables[name].cause and name not in self._metered


def _density_gain(density: Formula, factor: Formula | None) -> Formula:
    return lambda v: (factor(v) if factor else 1.0) / np.sqrt(density(v))


def _build_equipment(settings: PlantSettings, layout: Layout) -> dict[str, Equipment]:
    for name, section in settings.equipment.items():
        if not name or not name.isprintable() or "." in name:
            raise SettingError(
                ("equipment", name), "its name must be printable, with no full stop."
            )
        EQUIPMENT[section.type].wire(name, section, layout.wiring)
    layout.wiring.close()
    equipment: dict[str, Equipment] = {}
    for name, section in settings.equipment.items():
        layout.building = name
        try:
            equipment[name] = EQUIPMENT[section.type](name, section, layout)
        except SettingError as error:
            own = () if error.path[:1] == ("equipment",) else ("equipment", name)
            raise SettingError((*own, *error.path), str(error)) from None
    for unit in equipment.values():
        unit.join(equipment, layout)
    return equipment


def _read_correlations(settings: PlantSettings) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for position, entry in enumerate(settings.correlations):
        for tag in entry.tags:
            if tag not in settings.tags:
                text = f"unknown tag {tag!r}.{offer(tag, settings.tags)}"
                raise SettingError(("correlations", position, "tags"), text)
        pairs |= {(a, b): entry.coefficient for a in entry.tags for b in entry.tags if a != b}
    names = sorted({tag for tag, _ in pairs})
    matrix = [[1.0 if a == b else pairs.get((a, b), 0.0) for b in names] for a in names]
    if names and np.linalg.eigvalsh(matrix)[0] < 1e-6:
        raise SettingError(("correlations",), "these coefficients cannot all hold. Lower some.")
    return pairs
