"""A finished run, as the report and the terminal summary see it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from adapters.history.model import HistoryRecord
from monitor.core.display import Display
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import State, Total
from monitor.core.wording import listed, plural
from monitor.performance.assessment import Assessment
from monitor.performance.pricing import Loss
from monitor.performance.savings.hours import FurnaceHours
from monitor.performance.savings.proof import Saving
from monitor.plant.eras import eras_until
from monitor.plant.model import Plant, Tag
from monitor.plant.written.changes import Change
from monitor.report import problems
from monitor.report.digest import Digest, TrendSeries
from monitor.report.palette import COLOURS
from monitor.report.performance.style import Style
from monitor.report.problems import FindingHistory
from monitor.report.wording import title
from monitor.totals.shown import for_display, over_period

_UTC_TIME = re.compile(r"\b(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) UTC\b")
# Besides the flows, these are the meters that an efficiency rests on most.
_KEY_VARIABLES = (".o2_dry", ".o2_wet", ".stack.temperature")
# Errors within specification are constant, and can hold a healthy balance just past its limit.
FAR_OUT = 1.5  # times that limit


def is_far_out(balance: TrendSeries) -> bool:
    return abs(balance.mean) > FAR_OUT * balance.mean_uncertainty


def _is_key(tag: Tag) -> bool:
    return tag.quantity in ("flow", "power") or tag.variable.endswith(_KEY_VARIABLES)


@dataclass(frozen=True)
class Run:
    plant: Plant
    digest: Digest
    record: HistoryRecord
    files: Sequence[Path]
    period: tuple[float, float]
    by_row: bool
    assessment: Assessment  # at its end
    losses: Sequence[Loss]  # over the whole run; for rows, in a day of running
    missed: Mapping[str, float]  # by unit, the seconds of running that those losses leave out
    hours: Mapping[str, FurnaceHours]  # of each furnace; none for rows
    savings: Sequence[Saving]

    @property
    def display(self) -> Display:
        return self.digest.display

    @cached_property
    def style(self) -> Style:
        return Style(COLOURS, self.display, timed=not self.by_row)

    def kpi(self, name: str, equipment: str) -> TrendSeries | None:
        """On the site's heating value, where the unit has it."""
        higher = self.display.higher and self.digest.kpis.get(f"{name}_hhv", equipment)
        return higher or self.digest.kpis.get(name, equipment)

    def kpis_of(self, equipment: str) -> list[TrendSeries]:
        """Without those on the other heating value."""
        every = {series.column.name: series for series in self.digest.kpis.of(equipment)}
        return [series for name, series in every.items() if self.display.shows(name, every)]

    def basis_of(self, series: TrendSeries) -> str:
        return self.plant.shown_kpi(series.column, self.display)[1]

    def title_of(self, series: TrendSeries) -> str:
        return title(series.column.name, self.basis_of(series))

    @cached_property
    def totals(self) -> list[Total]:
        """Days and months, as they are shown."""
        return for_display(self.digest.totals.values(), self.display)

    @cached_property
    def whole_totals(self) -> list[Total]:
        """A unit's shares are of the time for which it was part of the plant."""
        start, end = self.period
        edges = [start, *(change.time for change in self.changes), end]
        seconds = defaultdict[str, float](float)
        for era, (since, until) in zip(eras_until(self.plant), pairwise(edges), strict=True):
            for name in era.in_service.equipment:
                seconds[name] += until - since
        days = defaultdict[str, list[Total]](list)
        for day in (total for total in self.totals if total.period == "day"):
            days[day.equipment].append(day)
        return [
            total._replace(start=start, end=end)
            for name, own in days.items()
            for total in over_period(own, 0.0, seconds[name])
        ]

    @cached_property
    def troubled(self) -> set[str]:
        """The units that have an open problem, or one of its suspects."""
        still = [history.latest for history in self.histories if self.is_open(history)]
        owners = {tag.name: tag.equipment for tag in self.plant.tags}
        return {f.equipment for f in still} | {
            owners[t] for f in still for t in f.tags if t in owners
        }

    @cached_property
    def misdescribed(self) -> set[str]:
        """The units whose results rest on a likely mistake in the plant file."""
        still = (history.latest for history in self.histories if self.is_open(history))
        named = {
            finding.equipment for finding in still if finding.kind == FindingKind.CONFIGURATION
        }
        areas = ({unit.name for unit in area.equipment} for area in self.plant.areas)
        return {name for area in areas if area & named for name in area}

    @cached_property
    def units(self) -> list[str]:
        """Those with a problem first."""
        return sorted(self.plant.equipment, key=lambda name: name not in self.troubled)

    @property
    def unassessed(self) -> list[str]:
        """The units that its losses leave out, such as "B2 for 48 h"."""
        if self.by_row:
            return list(self.assessment.left_out)
        hours = {unit: round(seconds / 3600) for unit, seconds in self.missed.items()}
        return [f"{unit} for {count:,} h" for unit, count in hours.items() if count]

    def said(self, text: str) -> str:
        """A message about the input, with its times in the site's zone."""

        def local(match: re.Match[str]) -> str:
            moment = self.display.moment(datetime.fromisoformat(f"{match[1]}Z").timestamp())
            return f"{moment:%Y-%m-%d %H:%M:%S %Z}"

        return _UTC_TIME.sub(local, text)

    @property
    def warnings(self) -> list[str]:
        return [self.said(text) for text in self.record.warnings]

    @property
    def step_word(self) -> str:
        return "row" if self.by_row else "window"

    def when(self, time: float) -> str:
        (label,) = self.record.labels_of([time])
        text = self.display.when(time, False) if self.record.timed else f"row {time:.0f}"
        return f"{text}, {label!r}" if label else text

    @property
    def period_text(self) -> str:
        if not self.record.timed:
            return plural(self.digest.windows, "row")
        start, end = (self.display.when(time, False) for time in self.period)
        return f"{start if start == end else f'{start} to {end}'} {self.display.zone_name}"

    @property
    def failure_notes(self) -> list[str]:
        return [
            f"{name} lost results to an error in Steamwarden itself "
            f"({plural(self.digest.failure_counts[name], 'time')}, first at "
            f"{self.when(failure.time)}): {failure.error}"
            for name, failure in self.digest.failures.items()
        ]

    @property
    def changes(self) -> list[Change]:
        """Those within the period."""
        return [era.change for era in eras_until(self.plant)[1:]]

    def windows_of(self, equipment: str) -> int:
        """Those in which it was part of the plant; at least one, to divide by."""
        return max(int(self.digest.states[equipment].sum()), 1)

    def steady_share(self, equipment: str) -> float:
        return float(self.digest.states[equipment][State.STEADY] / self.windows_of(equipment))

    def usual_reason(self, equipment: str) -> str:
        """Why its windows gave no result, most of the time."""
        usual = self.digest.reasons[equipment].most_common(1)
        return usual[0][0] if usual else ""

    def result_share(self, equipment: str) -> float:
        """Of the windows. Those under a moving load may have results too."""
        own = self.digest.kpis.of(equipment) + self.digest.balances.of(equipment)
        most = max((series.count + series.wild for series in own), default=0)
        return most / self.windows_of(equipment)

    @cached_property
    def unchecked_text(self) -> str:
        """Names the key meters that were read, and that no balance could test."""
        accused = {tag for history in self.histories for tag in history.latest.tags}
        names = [
            tag.name
            for tag in self.plant.tags
            if _is_key(tag) and tag.name not in accused
            if (read := self.digest.measured.get(tag.name)) and read.flagged_share > 0.5
        ]
        if not (names and self.checked):
            return ""
        each = "it" if len(names) == 1 else "them"
        return f"The balances cannot vouch for {listed(names)}: an error in {each} could go unseen."

    def is_open(self, history: FindingHistory) -> bool:
        """A row that is judged alone has no later row to clear it."""
        return self.by_row or history.latest.cleared is None

    @cached_property
    def histories(self) -> list[FindingHistory]:
        """The open ones first, and among those the ones that distort the efficiency most."""
        found = [self.display.finding(f) for f in self.digest.findings.values() if not f.withdrawn]
        histories = problems.over_rows(found) if self.by_row else map(FindingHistory.of, found)
        return sorted(
            histories,
            key=lambda history: (
                not self.is_open(history),
                -history.episodes * self.by_row,
                -abs(history.latest.efficiency_effect or 0),
                history.first_raised,
            ),
        )

    @property
    def withdrawn(self) -> list[Finding]:
        return [self.display.finding(f) for f in self.digest.findings.values() if f.withdrawn]

    def history_of(self, history: FindingHistory) -> str:
        first, latest = self.when(history.first_raised), history.latest
        if self.by_row:
            return first if history.episodes == 1 else f"in {history.episodes:,} rows, from {first}"
        text = (
            f"raised {first}"
            if history.episodes == 1
            else f"{history.episodes:,} times since {first}"
        )
        return f"{text}, " + (
            "still open" if latest.cleared is None else f"cleared {self.when(latest.cleared)}"
        )

    @property
    def checked(self) -> bool:
        """Whether any balance was ever tested."""
        return any(self.digest.balances.of(name) for name in self.plant.equipment)

    @cached_property
    def failing_balances(self) -> list[TrendSeries]:
        every = (s for name in self.plant.equipment for s in self.digest.balances.of(name))
        return [series for series in every if is_far_out(series)]

    @property
    def verdict(self) -> str:
        still = sum(map(self.is_open, self.histories))
        cleared = len(self.histories) - still
        if still:
            text = f"{plural(still, 'problem needs', 'problems need')} attention"
            return f"{text}; {cleared} more cleared." if cleared else f"{text}."
        if cleared:
            return f"No problem is open; {cleared} came and cleared."
        if failing := self.failing_balances:
            count = plural(len(failing), "balance is", "balances are")
            return f"No meter was named, but {count} far from closing."
        if self.digest.failures:
            return (
                f"No meter was named, but an error cost {', '.join(self.digest.failures)} results."
            )
        if self.checked:
            return "No faulty meter was found."
        if not self.digest.windows:
            return "Nothing could be checked: the history is shorter than one window."
        if any(self.steady_share(n) or self.result_share(n) for n in self.plant.equipment):
            return "Nothing could be checked: no balance has a reading to spare."
        return f"Nothing could be checked: no {self.step_word} was steady and complete."

    def bad_samples(self, tag: int) -> str:
        """How many there were, and what they said; '' if none."""
        read = self.record.tags[tag]
        kinds = [f"{count:,} {text!r}" for text, count in read.bad.most_common(3)]
        if (rest := read.bad.total() - sum(count for _, count in read.bad.most_common(3))) > 0:
            kinds.append(f"{rest:,} with other text")
        # In a replay the engine counts the unreadable ones too.
        beyond = int(self.digest.bad_samples[tag]) - (0 if self.by_row else read.bad.total())
        if beyond > 0:
            kinds.append(f"{beyond:,} out of range")
        total = read.bad.total() + max(beyond, 0)
        return f"{total:,} of {read.samples:,} ({', '.join(kinds)})" if total else ""
