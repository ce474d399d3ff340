"""Gives the planner of work orders the meters that are at fault, window by window."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from math import isfinite

from monitor.alarms.data_watch import DataWatch
from monitor.alarms.finding_watch import FindingWatch
from monitor.alarms.requests import Duty, describe
from monitor.core.codec import from_json, to_json
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Column, Results, State, Table
from monitor.performance.pricing import heat_shares
from monitor.performance.scales import MEGAWATT
from monitor.plant.model import Plant
from rules.alarms.work_orders import Case, Order, Planner, Request, are_opposite, seems_mended

CLOSED_ORDERS_KEPT = 1000


class OrderWatch:
    def __init__(
        self,
        plant: Plant,
        saved: Mapping[str, bytes],
        cases: Mapping[str, Case],
        findings: FindingWatch,
        data: DataWatch,
    ) -> None:
        self._plant, self._findings, self._data = plant, findings, data
        settings = plant.settings.work_orders
        self.planner = Planner(settings.after, settings.quiet, settings.approval, dict(cases))
        for name, part in saved.items():
            if name.startswith("order/"):
                self.planner.orders[name.removeprefix("order/")] = from_json(Order, part)
        self._duty: dict[str, Duty] = {}
        self._parts: dict[str, tuple[Order, bytes]] = {}

    def step(
        self,
        results: Results,
        window: int,
        seconds: float,
        ending: Collection[str],
        excluded: Collection[str],
    ) -> None:
        """`ending` names the findings that are known to clear in a later window."""
        plant, findings = self._plant, self._findings.open
        if not findings and not self.planner.cases:
            return
        lost = self._data.lost(self._findings.losses())
        confirmed = {
            finding.tags[0]: finding
            for finding in findings
            if finding.confirmed
            and finding.tags[0] in plant.tag_index
            and not self._data.covers(lost, finding.equipment, finding.tags)
        }
        for tag, finding in confirmed.items():
            self.planner.cases.setdefault(tag, Case()).finding = finding.id
        for equipment in {finding.equipment for finding in findings}:
            self._note_duty(results, window, equipment)
        states = dict(zip(results.equipment, results.state[window].tolist(), strict=True))

        def running(tag: str) -> bool:
            if tag not in plant.tag_index:  # taken out of the plant file
                return True
            if tag in excluded:
                return False
            # A dead meter can itself be why its unit has too little data.
            return any(
                unit not in self._data.idle
                and (states.get(unit) != State.NO_DATA or tag in confirmed)
                for unit in plant.tags[plant.tag_index[tag]].serves
            )

        mended = {
            tag
            for tag, finding in confirmed.items()
            if self._looks_mended(results, window, finding) or finding.id in ending
        }
        self.planner.step(
            float(results.end[window]),
            seconds,
            confirmed,
            self._suspects(findings),
            running,
            lambda tag: self._request(confirmed[tag]),
            mended,
        )

    def review(self, changes: Iterable[tuple[Finding, Finding]], time: float) -> None:
        """Withdraws what was asked for a meter whose finding has taken the blame back.

        `changes` are findings, each as it was and as it is.
        """
        for before, finding in changes:
            standing = [*self._findings.open, *([] if finding.withdrawn else [finding])]
            if finding.withdrawn:  # one of the other sign is not the same fault
                standing = [f for f in standing if not are_opposite(f.bias, before.bias)]
            wronged = self._suspects([before]) - self._suspects(standing)
            if not (finding.checked or finding.confirmed):  # a person's word may have been voided
                for request in (order.request for order in self.planner.orders.values()):
                    if request.finding == finding.id and (request.checked or before.checked):
                        wronged.add(request.tag)
            for tag in sorted(wronged):
                self.planner.withdraw(tag, time, finding.id)

    def order_now(self, tag: str, time: float, confirmation: str) -> None:
        """A person has judged, so the order does not wait for `after`."""
        for finding in self._findings.open:
            if finding.checked and finding.tags == (tag,):
                self.planner.raise_now(time, self._request(finding), confirmation)
                self.planner.cases[tag].finding = finding.id

    def take_up_again(self) -> None:
        """Without waiting for a window: the orders of findings that a void has brought back."""
        for finding in self._findings.open:
            if finding.confirmed and finding.tags[0] in self._plant.tag_index:
                self.planner.take_up(self._request(finding))

    def save(self) -> dict[str, bytes]:
        return {f"order/{key}": self._part(order) for key, order in self.planner.orders.items()}

    def forget_old(self, keep: set[str]) -> None:
        orders, live = self.planner.orders, {case.order for case in self.planner.cases.values()}
        closed = sorted(orders.keys() - live - keep, key=lambda key: orders[key].created)
        for key in closed[:-CLOSED_ORDERS_KEPT]:
            del orders[key]
            self._parts.pop(key, None)

    def _part(self, order: Order) -> bytes:
        known, part = self._parts.get(order.request.key, (None, b""))
        if known is not order:
            part = to_json(order)
            self._parts[order.request.key] = order, part
        return part

    def _suspects(self, findings: Collection[Finding]) -> set[str]:
        """A confirmed meter is not cleared by its finding's turning into a bare imbalance."""
        unexplained = {f.id for f in findings if f.kind == FindingKind.IMBALANCE}
        held = {tag for tag, case in self.planner.cases.items() if case.finding in unexplained}
        return held | {tag for f in findings if f.accuses_meter for tag in f.tags}

    def _request(self, finding: Finding) -> Request:
        urgent = self._findings.is_urgent(finding)
        duty = self._duty.get(finding.equipment)
        return describe(self._plant, finding, urgent, duty, taken=self.planner.orders)

    def _looks_mended(self, results: Results, window: int, finding: Finding) -> bool:
        """A finding outlasts its fault by the hours that it takes to be sure of the cure."""
        case = self.planner.cases[finding.tags[0]]
        at = window, self._plant.tag_index[finding.tags[0]]
        measured, true = float(results.measured[at]), float(results.sensors.value[at])
        if finding.kind in (FindingKind.SENSOR_STALE, FindingKind.SENSOR_BAD):
            # One that comes and goes is not mended by one good window.
            unit = results.equipment.index(self._plant.tags[at[1]].equipment)
            averaged = results.span_start[window, unit] < results.start[window]
            now = float(results.step_mean[at]) if averaged else measured
            was_reading, case.reading = case.reading, isfinite(now)
            case.silent |= not case.reading
            return case.silent and was_reading and case.reading
        error = measured - true
        if finding.unit == "%" and self._plant.tags[at[1]].unit.text != "%":
            error = 100 * error / true if true else float("nan")
        if finding.bias is None:
            return False
        if isfinite(error):
            case.first_error = error if case.first_error is None else case.first_error
            case.last_error = error
        return seems_mended(finding.bias, case.first_error, case.last_error)

    def _note_duty(self, results: Results, window: int, equipment: str) -> None:
        def values(table: Table) -> Iterator[tuple[Column, float]]:
            return zip(table.columns, table.value[window].tolist(), strict=True)

        kpis = {c.name: value for c, value in values(results.kpis) if c.equipment == equipment}
        heat, efficiency = kpis.get("heat_input", 0.0), kpis.get("efficiency", 0.0)
        if heat > 0 and efficiency > 0:
            flows = {column.name: value for column, value in values(results.variables)}
            basis, shares = (
                self._plant.display.firing(values(results.kpis)).efficiency_basis(equipment),
                heat_shares(self._plant, equipment, flows),
            )
            self._duty[equipment] = Duty(heat * MEGAWATT, efficiency, basis, shares)
