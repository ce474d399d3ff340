"""Values, meters, findings, alarms and work orders as the API gives them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import asdict
from typing import Any, Literal

from fastapi import HTTPException

from monitor.alarms.calibrating import bias_unit, error_unit
from monitor.alarms.deliveries import unsent
from monitor.alarms.entries import EventEntry
from monitor.alarms.journal import alarm_message
from monitor.alarms.latest import LatestValue, LatestValues, by_tag
from monitor.alarms.requests import order_json
from monitor.alarms.service import AlarmSnapshot
from monitor.alarms.wording import iso, iso_or_none
from monitor.core.display import Display
from monitor.core.errors import nearest
from monitor.core.events import EventKind
from monitor.core.findings import Finding
from monitor.core.results import Column, Quality, Status
from monitor.plant.model import Plant
from monitor.web.present import corrected, present_kpis
from monitor.web.provenance import Averaging, Freshness, Recency, number
from rules.alarms.calibrations import Calibration
from rules.alarms.order_states import OrderEvent, OrderState
from rules.alarms.states import ANNUNCIATED, Alarm, AlarmEvent, AlarmState
from rules.alarms.work_orders import Order
from rules.failure_modes import MODE_WORDS

Json = dict[str, Any]
Shown = Literal["site"] | None  # the query `display`, which asks for the units of `site.display`
ALARM_ACTIONS = {
    "acknowledge": AlarmEvent.ACKNOWLEDGE,
    "shelve": AlarmEvent.SHELVE,
    "unshelve": AlarmEvent.UNSHELVE,
    "remove": AlarmEvent.REMOVE,
    "restore": AlarmEvent.RESTORE,
}
DECISIONS = {
    "approve": OrderEvent.APPROVE,
    "reject": OrderEvent.REJECT,
    "cancel": OrderEvent.CANCEL,
}
_AS_STORED = Display()


def known_unit(plant: Plant, name: str) -> None:
    if name not in plant.equipment:
        raise HTTPException(
            404, f"There is no unit {name!r}.{nearest(name, list(plant.equipment))}"
        )


def known_tag(plant: Plant, name: str) -> int:
    """Its position."""
    if name not in plant.tag_index:
        raise HTTPException(404, f"There is no tag {name!r}.{nearest(name, list(plant.tag_index))}")
    return plant.tag_index[name]


def is_unacknowledged(alarm: Alarm) -> bool:
    return alarm.state in (AlarmState.UNACKNOWLEDGED, AlarmState.RETURNED)


def by_urgency(alarms: Iterable[Alarm]) -> list[Alarm]:
    # Acknowledging does not move an alarm: another's button must not slide under the pointer.
    return sorted(
        alarms, key=lambda a: (a.state not in ANNUNCIATED, -a.condition.priority.rank, -a.raised)
    )


class View:
    """The plant as one request sees it."""

    def __init__(
        self,
        latest: LatestValues,
        records: AlarmSnapshot,
        findings: list[Finding],
        shown: Shown,
        down: Collection[str] = (),
        entries: Collection[EventEntry] = (),
    ) -> None:
        self.latest, self.records, self.findings = latest, records, findings
        self._confirmations = [e for e in entries if e.event.kind == EventKind.CONFIRMATION]
        self.plant, self.accused = latest.plant, by_tag(findings)
        self.display = latest.display if shown else _AS_STORED
        self.freshness = Freshness(latest, down)
        self._present: dict[str, dict[str, float]] = {}

    def headline(self, unit: str) -> list[str]:
        """Its main KPIs, on the heating value that is shown."""
        own = self.latest.kpis(unit)
        names = (self.display.kpi(name, own) for name in self.latest.headline[unit])
        itemized = {"stack_loss": "dry_gas_loss_hhv"}
        return [n if self.display.shows(n, own) else itemized.get(n, n) for n in names]

    def basis(self, kpi: Column) -> str:
        return self.plant.shown_kpi(kpi, self.display)[1]

    def present(self, unit: str) -> dict[str, float]:
        """Its flows now, while its results are held or averaged. In the units of the results."""
        if unit not in self._present:
            self._present[unit] = present_kpis(self.latest, self.accused, unit)
        return self._present[unit]

    def unit(self, name: str) -> Json:
        equipment, (state, reason) = self.plant.equipment[name], self.latest.state(name)
        return {
            "name": name,
            "kind": equipment.kind,
            "roles": sorted(equipment.roles),
            "state": state.label,
            "reason": reason,
            "shown_state": self.freshness.state(name).label,
        }

    def lags(self, cell: LatestValue) -> bool:
        """Whether a result may be far from what its unit is doing at present."""
        result = self.freshness.of_result(cell)
        behind = cell.held or result.averaging is Averaging.MEAN or result.recency is Recency.OFF
        return behind or self.freshness.is_moving(cell.column.equipment)

    def standing(self, position: int) -> str:
        """A meter's status, which tells a `confirmed` fault from a mere suspect."""
        findings = self.accused.get(self.plant.tags[position].name, [])
        status = self.latest.status(position, findings)
        confirmed = status is Status.SUSPECT and any(finding.confirmed for finding in findings)
        return "confirmed" if confirmed else status.label

    def cell(self, cell: LatestValue, difference: bool = False) -> Json:
        conversion, _ = self.plant.shown_kpi(cell.column, self.display)
        if difference:
            conversion = self.display.conversion(cell.column.unit, cell.column.name, difference)
        value, uncertainty = conversion.value(cell.value), conversion.difference(cell.uncertainty)
        provenance = self.freshness.of_result(cell)
        return {
            "name": cell.column.name,
            "value": number(value),
            "uncertainty": number(uncertainty),
            "unit": conversion.unit,
            "time": iso(cell.time) if math.isfinite(cell.time) else None,
            "held": cell.held,
            "averaged_from": iso(cell.averaged_from) if math.isfinite(cell.averaged_from) else None,
            "shown": self.freshness.shown(value, conversion.unit, provenance, uncertainty),
        }

    def kpi(self, cell: LatestValue) -> Json:
        unit, name, symbol = cell.column
        result, basis = self.cell(cell), self.basis(cell.column)
        quality = Quality(cell.flag).label if math.isfinite(cell.value) else None
        present = self.display.conversion(symbol, name).value(
            self.present(unit).get(name, math.nan)
        )
        shown = result["shown"] | {"quality": quality}
        if math.isfinite(present) and self.lags(cell):
            shown = self.freshness.shown(present, result["unit"], self.freshness.of_present(unit))
        return result | {
            "quality": quality,
            "basis": basis,
            "present": number(present),
            "lagging": cell.held or self.freshness.is_moving(unit),
            "shown": shown | {"basis": basis},
        }

    def meter(self, position: int) -> Json:
        tag, freshness = self.plant.tags[position], self.freshness
        findings = self.accused.get(tag.name, [])
        cell, measured, compared, status = self.latest.meter(position, findings)
        conversion = self.display.reading(tag.unit.text, tag.variable)
        error = self.display.conversion(error_unit(tag), tag.variable, difference=True)
        difference = compared - cell.value
        if tag.quantity == "flow":
            difference = 100 * difference / cell.value if cell.value else math.nan
        difference, unit = error.difference(difference), conversion.unit
        readings = {
            "measured": measured,
            "reconciled": cell.value,
            "compared": compared,
            "present": self.latest.present(position),
            "corrected": corrected(self.latest, position, findings),
        }
        readings = {name: conversion.value(value) for name, value in readings.items()}
        values, uncertainty = self.cell(cell), conversion.difference(cell.uncertainty)
        step, result = freshness.of_reading(tag.name), freshness.of_result(cell)
        return {
            "tag": tag.name,
            "equipment": tag.equipment,
            "variable": tag.variable,
            "description": tag.description or "",
            "asset": tag.asset or None,
            "status": status.label,
            "standing": self.standing(position),
            **{name: number(value) for name, value in readings.items()},
            **{key: values[key] for key in ("uncertainty", "time", "held", "averaged_from")},
            "unit": unit,
            "difference": number(difference),
            "difference_unit": error.unit,
            "finding": self.display.text(findings[0].headline) if findings else None,
            "shown": {
                "present": freshness.shown(readings["present"], unit, step),
                "corrected": freshness.shown(readings["corrected"], unit, step),
                # Over the result's own span: a newer reading would look like an error.
                "measured": freshness.shown(readings["compared"], unit, result),
                "reconciled": freshness.shown(readings["reconciled"], unit, result, uncertainty),
                "difference": freshness.shown(difference, error.unit, result),
            },
        }

    def finding(self, finding: Finding) -> Json:
        plain, records = asdict(self.display.finding(finding)), self.records
        moments = ("raised", "updated", "began", "cleared", "returned")
        times = {key: iso_or_none(plain[key]) for key in moments}
        sizes = {k: number(plain[k]) for k in ("bias", "bias_uncertainty", "efficiency_effect")}
        del plain["certain"]
        if self.display is not _AS_STORED and plain["unit"] == "%":
            plain["unit"] = bias_unit(self.plant, finding)
        tag = finding.tags[0] if finding.confirmed and finding.cleared is None else ""
        since = min(finding.began, finding.raised) if finding.checked else math.inf
        by = [e.by for e in self._confirmations if e.event.target == tag and e.event.until >= since]
        alarms = (alarm.id for alarm in records.alarms if alarm.condition.finding == finding.id)
        return (plain | times | sizes) | {
            "confirmed": finding.confirmed,
            "mode_text": MODE_WORDS[finding.mode].alone,
            "confirmed_by": by[-1] if by else None,
            "alarm": next(alarms, None),
            "order": self._order_of(finding.id, tag),
        }

    def alarm(self, alarm: Alarm) -> Json:
        condition = alarm.condition
        tag = condition.tags[0] if len(condition.tags) == 1 else ""
        return asdict(alarm_message(alarm, self.latest.display)) | {
            "actions": [name for name, event in ALARM_ACTIONS.items() if event in alarm.allowed],
            "finding": condition.finding,
            "order": self._order_of(condition.finding, tag) if condition.finding else None,
        }

    def deliveries(self, order: Order) -> list[Json]:
        return [
            {"target": name, **delivery._asdict()}
            for name, delivery in self.records.deliveries.get(order.request.key, {}).items()
            if delivery.state == "delivered" or name in self.plant.settings.work_orders.targets
        ]

    def order(self, order: Order) -> Json:
        key, tag, records = order.request.key, order.request.tag, self.records
        known, targets = records.deliveries.get(key, {}), self.plant.settings.work_orders.targets
        actions = [name for name, event in DECISIONS.items() if order.allows(event)]
        if order.state is OrderState.RELEASED and unsent(known, targets):
            actions.append("send")
        alarms = (
            alarm.id
            for alarm in (records.alarms if order.cleared is None else ())
            if alarm.condition.finding and alarm.condition.tags == (tag,)
        )
        done = records.histories[tag].calibrations if tag in records.histories else ()
        position = self.plant.tag_index.get(tag)  # it may have left the plant file
        return order_json(self.plant, order, self.latest.display) | {
            "pressing": order.is_pressing,
            "difference_unit": None
            if position is None
            else self.meter(position)["difference_unit"],
            "deliveries": self.deliveries(order),
            "actions": actions,
            "alarm": next(alarms, None),
            "calibration": next((self.calibration(c) for c in done if c.order == key), None),
        }

    def calibration(self, calibration: Calibration) -> Json:
        tag = self.plant.tag_index.get(calibration.tag)  # it may have left the plant file
        variable = "power" if tag is None else self.plant.tags[tag].variable
        shown = self.display.conversion(calibration.unit, variable, difference=True)
        plain = asdict(calibration)
        for name in ("as_found", "tolerance", "bias", "bias_uncertainty"):
            plain[name] = None if plain[name] is None else number(shown.difference(plain[name]))
        return plain | {
            "time": iso(calibration.time),
            "unit": shown.unit,
            "verdict": calibration.verdict,
            "size_agrees": calibration.size_agrees,
        }

    def _order_of(self, finding: str | None, tag: str) -> str | None:
        """One order serves the findings that come and go about its meter."""
        for order in reversed(self.records.orders):
            request = order.request
            if request.finding == finding or (request.tag == tag and order.cleared is None):
                return request.key
        return None
