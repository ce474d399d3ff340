"""What a plant file gives that nothing uses, so that none of it is ignored in silence."""

from collections.abc import Iterator

from monitor.equipment.roles import Role
from monitor.plant.flowsheet import Flowsheet
from monitor.plant.readings import canonical
from monitor.plant.sections.settings import PlantSettings
from monitor.plant.tracing import trace
from monitor.plant.written.document import Keys

# For each setting under `performance.units`: the KPIs of which the unit needs one, and their words.
_NEEDED_KPIS = {
    "economizer_area": ({"economizer_ua"}, "economizer with a UA"),
    "fouling": ({"ua", "economizer_ua"}, "surface with a UA"),
    "degradation": ({"efficiency", "isentropic_efficiency"}, "efficiency"),
    "baseline_from": ({"ua", "efficiency", "isentropic_efficiency"}, "UA and no efficiency"),
}


def _used_variables(sheet: Flowsheet) -> set[str]:
    used: set[str] = set()
    for own in sheet.functions.values():
        links = [trace(link.balance, sheet.variables) for link in own.links]
        used.update(*(block.inputs for block in (own.balances, own.kpis, own.raw_kpis, *links)))
    return used


def _variables(settings: PlantSettings, sheet: Flowsheet) -> Iterator[tuple[Keys, str]]:
    used = _used_variables(sheet)
    for tag in sheet.tags:
        if tag.variable not in used:
            text = f"no balance or KPI uses {tag.variable} here. Only its signal is watched."
            yield ("tags", tag.name), text
    for name in settings.assumed:
        if sheet.wiring.variable(canonical(name)) not in used:
            yield ("assumed", name), "no balance or KPI uses it here."


def _settings(settings: PlantSettings, sheet: Flowsheet) -> Iterator[tuple[Keys, str]]:
    fuels, fluids, heated = set(), set(), set()
    for name, section in settings.equipment.items():
        unit, own = sheet.equipment[name], section.model_dump(exclude_unset=True)
        fuels.update(own.get("fuels", {}).values())
        carried = {sheet.wiring.fluid(stream) for stream in (*unit.inlets, *unit.outlets)}
        fluids |= carried
        heated |= carried if unit.plays(Role.FURNACE) else set()
        if "spray_from" in own and sheet.wiring.stream(f"{name}.spray") not in unit.inlets:
            text = f"{name} has no spray. Measure or assume {name}.spray.flow."
            yield ("equipment", name, "spray_from"), text
    for name in settings.fuels:
        if name not in fuels:
            yield ("fuels", name), "no equipment burns it."
    for name, fluid in settings.fluids.items():
        if name not in fluids:
            yield ("fluids", name), "no stream carries it."
        elif fluid.latent_heat and name not in heated:
            yield ("fluids", name, "latent_heat"), "only a fired heater boils a liquid."
    for name, targets in settings.performance.units.items():
        for key, (kpis, words) in _NEEDED_KPIS.items():
            given = key in targets.model_fields_set and name in sheet.functions
            if given and kpis.isdisjoint(sheet.functions[name].kpis.outputs):
                yield ("performance", "units", name, key), f"{name} has no {words}."


def unused(settings: PlantSettings, sheet: Flowsheet) -> Iterator[tuple[Keys, str]]:
    """The keys of each such setting, and why it has no effect."""
    yield from _settings(settings, sheet)
    yield from _variables(settings, sheet)
