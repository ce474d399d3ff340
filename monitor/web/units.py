"""All that the page shows of one unit."""

import math

from monitor.alarms.latest import LatestValue
from monitor.equipment.roles import Role
from monitor.web.present import present_flows
from monitor.web.provenance import Recency, number
from monitor.web.views import Json, View, by_urgency
from rules.alarms.catalogue import HIGH
from rules.alarms.states import ANNUNCIATED, AlarmState

_ORDER = {"flow": 0, "pressure": 1, "temperature": 2}
_UNMEASURED = ("flow", "temperature")  # what is worth showing though no meter reads it


def unit_json(view: View, name: str, for_people: bool) -> Json:
    """`for_people` leaves out the KPIs that are on the other heating value."""
    plant, latest_values, display = view.plant, view.latest, view.display
    kpis = latest_values.kpis(name)
    own = by_urgency(
        a for a in view.records.alarms if name in (a.condition.equipment, *a.condition.scope)
    )
    alarms = [alarm for alarm in own if alarm.state in (*ANNUNCIATED, AlarmState.RETURNED)]
    silenced = [alarm for alarm in own if alarm.active and alarm.state not in ANNUNCIATED]
    limits = [
        {
            "id": limit.id,
            "title": limit.rule.title,
            "priority": limit.rule.priority,
            "side": "above" if limit.rule.side == HIGH else "below",
            "limit": number(shown.value(limit.as_read(view.records.thresholds[row]))),
            "unit": shown.unit,
            "basis": limit.rebased(plant, display)[1],
            "learnt": limit.rule.limit is None,
        }
        for row, limit in enumerate(view.records.limits)
        if limit.equipment == name
        for shown in [limit.shown(view.plant, display)]
    ]
    at_present = _is_drawn_at_present(view, name)
    return view.unit(name) | {
        "headline": view.headline(name),
        "kpis": [
            view.kpi(c) for kpi, c in kpis.items() if not for_people or display.shows(kpi, kpis)
        ],
        "balances": _balances(view, name),
        "meters": [view.meter(position) for position in latest_values.tags_of(name)],
        "fuels": list(getattr(plant.settings.equipment[name], "fuels", ())),
        "ports": _ports(view, name, at_present),
        "drawn_at_present": at_present,
        "alarms": [view.alarm(alarm) for alarm in alarms],
        "silenced_alarms": [view.alarm(alarm) for alarm in silenced],
        "limits": limits,
    }


def _balances(view: View, name: str) -> list[Json]:
    # A lone volume meter has a balance that only converts its unit, and is never tested.
    plant = view.plant
    links = (link for area in plant.areas for link in area.links)
    lone = {link.name for link in links if len(plant.tags_on[link.variable]) == 1}
    return [
        view.cell(cell, difference=True) | {"fails": cell.flag == 1}
        for cell in view.latest.balances(name)
        if cell.column.name not in lone or math.isfinite(cell.value)
    ]


def _is_drawn_at_present(view: View, name: str) -> bool:
    """Whether its schematic shows the newest readings, because its results would mislead."""
    plant, equipment = view.plant, view.plant.equipment[name]
    if view.freshness.is_moving(name) or view.freshness.is_off(name):
        return True
    # Flows that were reconciled over different spans do not add up.
    streams = (*equipment.inlets, *equipment.outlets)
    cells = [view.latest.variable(plant.wiring.variable(f"{stream}.flow")) for stream in streams]
    results = [view.freshness.of_result(c) for c in cells if c and math.isfinite(c.value)]
    spans = {(result.start, result.end) for result in results if result.recency is not Recency.OFF}
    return equipment.plays(Role.JOINS_STREAMS) and len(spans) > 1


def _unmeasured(view: View, name: str, stream: str, cell: LatestValue, at_present: bool) -> Json:
    plain, quantity = view.cell(cell), cell.column.name.rpartition(".")[2]
    del plain["name"]
    shown = plain.pop("shown")
    if at_present and quantity == "flow" and view.plant.equipment[name].plays(Role.JOINS_STREAMS):
        flow = present_flows(view.latest, view.accused, name).get(stream, math.nan)
        flow = view.display.conversion(cell.column.unit, cell.column.name).value(flow)
        shown = view.freshness.shown(flow, plain["unit"], view.freshness.of_present(name))
    return {"reconciled": plain.pop("value"), **plain, "shown": {"reconciled": shown}}


def _ports(view: View, name: str, at_present: bool) -> list[Json]:
    plant, equipment = view.plant, view.plant.equipment[name]
    roles = dict.fromkeys(equipment.inlets, "inlet") | dict.fromkeys(equipment.outlets, "outlet")
    # A port that is joined to another unit's goes by that one's name.
    own = {plant.wiring.stream(port): port.removeprefix(f"{name}.") for port in equipment.ports}
    values: dict[str, list[Json]] = {stream: [] for stream in (*roles, *own, name)}
    for position, tag in enumerate(plant.tags):
        for variable in tag.variables:
            stream, _, quantity = variable.rpartition(".")
            if stream in values:
                values[stream].append(view.meter(position) | {"quantity": quantity})
    for stream, found in values.items():
        for quantity in _UNMEASURED:
            variable = f"{stream}.{quantity}"
            source = plant.wiring.variable(variable) if stream in roles else variable
            cell = None if variable in plant.tags_on else view.latest.variable(source)
            if cell is not None and math.isfinite(cell.value):
                value = _unmeasured(view, name, stream, cell, at_present)
                found.append(value | {"quantity": quantity})
        found.sort(key=lambda value: _ORDER.get(value["quantity"], len(_ORDER)))
    return [
        {
            "name": own.get(stream, stream),
            "stream": stream,
            "own": stream in own,
            "role": roles.get(stream, "internal"),
            "neighbours": [
                other
                for other, unit in plant.equipment.items()
                if other != name and stream in (*unit.inlets, *unit.outlets)
            ],
            "values": found,
        }
        for stream, found in values.items()
        if found or stream in roles
    ]
