"""What a statement is made from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from monitor.alarms.entries import EventEntry
from monitor.core.display import Display
from monitor.core.findings import Finding
from monitor.core.results import Total
from monitor.plant.model import Plant
from monitor.totals.quantities import quantities


@dataclass(frozen=True)
class Accounts:
    """What is known of a period. The totals are in the units of `display`."""

    plant: Plant
    display: Display
    start: float
    end: float
    totals: Sequence[Total]  # each unit's, over the whole period
    parts: Sequence[Total]  # the same by day, and perhaps by month
    findings: Sequence[Finding]  # of any time
    entries: Sequence[EventEntry]  # of any time

    @cached_property
    def faults(self) -> list[Finding]:
        """The findings that were true at some time in the period, oldest first."""
        own = (
            finding
            for finding in self.findings
            if not finding.withdrawn and finding.began < self.end
            if finding.cleared is None or finding.cleared > self.start
        )
        return sorted(own, key=lambda finding: (finding.began, finding.id))

    @cached_property
    def days(self) -> dict[tuple[str, str], list[Total]]:
        """In their order, by unit and quantity."""
        days: dict[tuple[str, str], list[Total]] = {
            (total.equipment, total.quantity): [] for total in self.totals
        }
        for day in sorted(self.parts, key=lambda total: total.start):
            if day.period == "day" and (day.equipment, day.quantity) in days:
                days[day.equipment, day.quantity].append(day)
        return days

    @cached_property
    def meters(self) -> dict[tuple[str, str], set[str]]:
        """The tags that counted each total at some time in the period, by unit and quantity."""
        meters: dict[tuple[str, str], set[str]] = {}
        for era, _ in self._eras_between(self.start, self.end):
            for quantity in quantities(era):
                key = quantity.equipment, quantity.name
                meters.setdefault(key, set()).update(quantity.own.tags)
        return meters

    def seconds_in_service(self, unit: str, start: float, end: float) -> float:
        """Of those in this span that lie within the period."""
        spans = self._eras_between(max(start, self.start), min(end, self.end))
        return sum(seconds for era, seconds in spans if unit in era.equipment)

    def _eras_between(self, start: float, end: float) -> Iterator[tuple[Plant, float]]:
        """What was in service in each, and for how many seconds."""
        eras = self.plant.eras
        for era, until in zip(eras, [*(e.change.time for e in eras[1:]), end], strict=True):
            if (seconds := min(until, end) - max(era.change.time, start)) > 0:
                yield era.in_service, seconds
