"""Flows as they are now. A result covers a window or longer, and lags when the load moves."""

from collections.abc import Iterable, Mapping, Sequence
from math import isfinite, nan

from monitor.alarms.latest import LatestValue, LatestValues
from monitor.core.findings import Finding, FindingKind
from monitor.equipment.roles import Role

Accused = Mapping[str, list[Finding]]
_TONNES_AN_HOUR = 3.6  # in a kg/s
_LEAST_METERED = 0.8  # share of a flow that must have meters, for the rest to be scaled with them
_FOLLOW_STEAM = ("load", "useful_heat")
_FOLLOW_FUEL = ("heat_input", "fuel_heat", "co2", "heat_input_hhv", "fuel_heat_hhv")


def corrected(latest: LatestValues, position: int, findings: Iterable[Finding]) -> float:
    """The present reading less its confirmed error. NaN if it is faulty by an unknown amount."""
    reading, unit = latest.present(position), latest.plant.tags[position].unit.text
    for finding in findings:
        if finding.confirmed and finding.kind != FindingKind.SENSOR_NOISY:
            if finding.bias is None or finding.mode.varies:
                return nan
            if finding.unit == "%" and finding.bias <= -100:
                return nan
            share = finding.unit == "%" and unit != "%"
            return reading / (1 + finding.bias / 100) if share else reading - finding.bias
    return reading


def present_kpis(latest: LatestValues, accused: Accused, unit: str) -> dict[str, float]:
    """Those of a unit's KPIs that its flowmeters can bring up to the present."""
    equipment, kpis = latest.plant.equipment[unit], latest.kpis(unit)
    flows = _Flows(latest, accused)
    found = {kpi: flows.total([stream]) for stream, kpi in equipment.steam_outlets.items()}
    if equipment.plays(Role.JOINS_STREAMS):
        found["throughput"] = _first(flows.total(equipment.inlets), flows.total(equipment.outlets))
    elif "steam_flow" not in found and len(equipment.inlets) == 1:
        found["steam_flow"] = flows.total(equipment.inlets)
    if equipment.plays(Role.RAISES_STEAM):
        steam = _ratio(found.get("steam_flow", nan), kpis["steam_flow"])
        ports = getattr(latest.plant.settings.equipment[unit], "fuels", ())
        # Fuels differ in heat, so with several the firing is taken to follow the steam.
        fuel = flows.ratio(f"{unit}.{next(iter(ports))}") if len(ports) == 1 else nan
        for names, ratio in ((_FOLLOW_STEAM, steam), (_FOLLOW_FUEL, _first(fuel, steam))):
            found |= {name: ratio * kpis[name].value for name in names if name in kpis}
    return {name: value for name, value in found.items() if name in kpis and isfinite(value)}


def present_flows(latest: LatestValues, accused: Accused, unit: str) -> dict[str, float]:
    """Of pipework's streams, in t/h. If only one has no meter, it is what the others leave over."""
    equipment, flows = latest.plant.equipment[unit], _Flows(latest, accused)
    signs = dict.fromkeys(equipment.inlets, 1) | dict.fromkeys(equipment.outlets, -1)
    found = {stream: flows.total([stream]) for stream in signs}
    unknown = [stream for stream, flow in found.items() if not isfinite(flow)]
    if len(unknown) == 1:
        surplus = sum(signs[stream] * flow for stream, flow in found.items() if isfinite(flow))
        found[unknown[0]] = -signs[unknown[0]] * surplus
    return found


class _Flows:
    """Of streams, in t/h."""

    def __init__(self, latest: LatestValues, accused: Accused) -> None:
        self._latest, self._accused = latest, accused

    def total(self, streams: Sequence[str]) -> float:
        pairs = [(self._now(stream), self._then(stream)) for stream in streams]
        if all(isfinite(now) for now, _ in pairs):
            return sum(now for now, _ in pairs) if pairs else nan
        whole = sum(then for _, then in pairs)
        now, then = (sum(pair[n] for pair in pairs if isfinite(pair[0])) for n in (0, 1))
        return whole * now / then if then > 0 and then >= _LEAST_METERED * whole else nan

    def ratio(self, stream: str) -> float:
        then = self._then(stream)
        return self._now(stream) / then if then > 0 else nan

    def _variable(self, stream: str) -> str:
        return self._latest.plant.wiring.variable(f"{stream}.flow")

    def _then(self, stream: str) -> float:
        cell = self._latest.variable(self._variable(stream))
        return nan if cell is None else cell.value

    def _now(self, stream: str) -> float:
        latest, then, values = self._latest, self._then(stream), []
        for position in latest.plant.tags_on.get(self._variable(stream), ()):
            tag = latest.plant.tags[position]
            reading = corrected(latest, position, self._accused.get(tag.name, ()))
            # The last result says what this tag's unit is worth, whatever its density.
            value = then * _ratio(reading, latest.meter(position).cell)
            if not isfinite(value) and tag.unit.basis == "mass_flow":
                value = _TONNES_AN_HOUR * float(tag.unit.to_si(reading))
            if isfinite(value):
                values.append(value)
        return sum(values) / len(values) if values else nan


def _ratio(value: float, cell: LatestValue) -> float:
    return value / cell.value if cell.value > 0 else nan


def _first(value: float, otherwise: float) -> float:
    return value if isfinite(value) else otherwise
