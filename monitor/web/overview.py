"""The site at a glance."""

import math
from collections import Counter
from collections.abc import Iterable

from monitor.alarms.latest import LatestValue
from monitor.core.display import LHV, HeatingBasis
from monitor.core.results import State, Status
from monitor.equipment.roles import Role
from monitor.web.provenance import combined, number
from monitor.web.views import Json, View, by_urgency, is_unacknowledged
from rules.alarms.states import ANNUNCIATED, Alarm, AlarmState

_MOST_URGENT = 5  # alarms that are shown whether or not they are acknowledged
_MOST_NEW = 10  # unacknowledged ones that are shown besides; a flood belongs on the Alarms page
# Each total, and the roles of the units that it is taken over.
_TOTALS = {
    "efficiency": (Role.FURNACE,),
    "steam_flow": (Role.FURNACE, Role.RAISES_STEAM),
    "heat_input": (Role.FURNACE,),
    "fuel_heat": (Role.BURNS_FUEL,),
    "co2": (Role.BURNS_FUEL,),
}


def overview(view: View) -> Json:
    plant, latest = view.plant, view.latest
    statuses = [latest.status(n, view.accused.get(t.name, ())) for n, t in enumerate(plant.tags)]
    current = by_urgency(
        alarm for alarm in view.records.alarms if alarm.state in (*ANNUNCIATED, AlarmState.RETURNED)
    )
    new = [alarm for alarm in current[_MOST_URGENT:] if is_unacknowledged(alarm)]
    listed = current[:_MOST_URGENT] + new[:_MOST_NEW]
    by_unit: dict[str, list[Alarm]] = {}
    for alarm in by_urgency(view.records.alarms):
        for unit in alarm.condition.scope or (alarm.condition.equipment,):
            by_unit.setdefault(unit, []).append(alarm)
    units = [_unit(view, name, by_unit.get(name, []), statuses) for name in plant.equipment]
    running = {
        total: [
            name
            for name, equipment in plant.equipment.items()
            if equipment.plays(*roles) and latest.state(name)[0] is not State.OFF
        ]
        for total, roles in _TOTALS.items()
    }
    if running["fuel_heat"] == running["heat_input"]:  # it would say much the same
        del running["fuel_heat"]
    return {
        "totals": [total for name, own in running.items() if (total := _total(view, name, own))],
        "meters": {status.label: statuses.count(status) for status in Status},
        "standings": Counter(map(view.standing, range(len(plant.tags)))),
        "alarms": [view.alarm(alarm) for alarm in listed],
        "more_alarms": len(current) - len(listed),
        "silent_alarms": _silent(view.records.alarms),
        "units": units,
    }


def _silent(alarms: Iterable[Alarm]) -> Counter[AlarmState]:
    return Counter(a.state for a in alarms if a.state not in (*ANNUNCIATED, AlarmState.NORMAL))


def _unit(view: View, name: str, own: list[Alarm], statuses: list[Status]) -> Json:
    plant, latest = view.plant, view.latest
    alarms = [alarm for alarm in own if alarm.state in ANNUNCIATED]
    kpis = latest.kpis(name)
    return view.unit(name) | {
        "kpis": [view.kpi(kpis[kpi]) for kpi in view.headline(name)],
        "recent": [round(v, 3) if math.isfinite(v) else None for v in latest.recent(name)],
        "alarms": {
            "active": len(alarms),
            "unacknowledged": sum(a.state is AlarmState.UNACKNOWLEDGED for a in alarms),
            "priority": alarms[0].condition.priority if alarms else None,
        },
        "silent_alarms": _silent(own),
        "faulty_meters": [
            {"tag": plant.tags[n].name, "status": statuses[n].label, "standing": view.standing(n)}
            for n in latest.tags_of(name)
            if statuses[n] in (Status.SUSPECT, Status.BAD)
        ],
    }


def _total(view: View, name: str, units: list[str]) -> Json | None:
    """Over the units that are not off. Efficiency is weighted by heat input."""
    latest, display, freshness = view.latest, view.display, view.freshness
    with_data = {u: latest.kpis(u) for u in units if latest.state(u)[0] is not State.NO_DATA}
    if not with_data:
        return None
    twin = f"{name}_hhv"
    shown = twin if all(display.kpi(name, kpis) == twin for kpis in with_data.values()) else name
    parts = {u: (_weight(name, shown, kpis), kpis[shown]) for u, kpis in with_data.items()}
    known = [
        (weight, cell) for weight, cell in parts.values() if math.isfinite(weight * cell.value)
    ]
    whole = sum(weight for weight, _ in known) if name == "efficiency" else float(bool(known))
    # A steady unit's result is its present, too.
    present = sum(
        view.present(unit).get(shown, math.nan if view.lags(cell) else cell.value)
        for unit, (_, cell) in parts.items()
    )
    if name == "efficiency" or len(parts) < len(units):
        present = math.nan
    if not whole > 0 and not math.isfinite(present):
        return None
    value = sum(weight * cell.value for weight, cell in known) / (whole or math.nan)
    # Added as if wholly correlated, as errors in a shared fuel are: an upper bound.
    spread = sum(weight * cell.uncertainty for weight, cell in known) / (whole or math.nan)
    conversion = display.conversion(next(iter(parts.values()))[1].column.unit, name)
    if math.isfinite(present) and (not whole > 0 or any(view.lags(c) for _, c in parts.values())):
        counted = list(parts)
        provenance = combined([freshness.of_present(unit) for unit in counted])
        figure = freshness.shown(conversion.value(present), conversion.unit, provenance)
    else:
        counted = [cell.column.equipment for _, cell in known]
        provenance = combined([freshness.of_result(cell) for _, cell in known])
        provenance = provenance._replace(missing=[unit for unit in units if unit not in counted])
        width = conversion.difference(spread)
        figure = freshness.shown(conversion.value(value), conversion.unit, provenance, width)
    return {
        "name": name,
        "value": number(conversion.value(value)),
        "uncertainty": number(conversion.difference(spread)),
        "unit": conversion.unit,
        "basis": display.basis_of(shown),
        "held": any(cell.held for _, cell in known),
        "averaged": any(math.isfinite(cell.averaged_from) for _, cell in known),
        "lagging": any(map(freshness.is_moving, units)),
        "present": number(conversion.value(present)),
        "units": len(known),
        "of": len(units),
        "counted": counted,
        "shown": figure | {"basis": display.basis_of(shown)},
    }


def _weight(name: str, shown: str, kpis: dict[str, LatestValue]) -> float:
    """For an efficiency, the heat input on that efficiency's own heating value."""
    if name != "efficiency":
        return 1.0
    basis = LHV if shown == name else HeatingBasis.higher({n: c.value for n, c in kpis.items()})
    return basis.heat(kpis["heat_input"].value) if basis else math.nan
