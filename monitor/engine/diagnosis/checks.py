"""What people have found out about single meters, and the findings that rest on their word.

A reading against a reference names and corrects its meter until that is calibrated, is read
against one again, or is seen by the balances to have come right.
"""

from dataclasses import dataclass, field, replace
from math import hypot, inf, isnan, nan

from monitor.core.finding_book import FindingBook
from monitor.core.findings import FindingKind
from monitor.engine.diagnosis.wording import blank_finding, remedy_for
from monitor.engine.tag_names import named
from monitor.plant.model import Plant, Tag
from monitor.plant.readings import HALF_WIDTH
from rules.text import say


@dataclass(frozen=True)
class MeterCheck:
    """Amounts are in the tag's unit. A person's bare word has NaN for them."""

    tag: str
    time: float
    reading: float = nan
    error: float = nan  # the reading less the true value
    half_width: float = nan
    finding: str | None = None  # its id, for as long as the error is taken to last

    def in_sigmas(self, tag: Tag) -> tuple[float, float]:
        """The error and its sigma, in sigmas of the meter's declared accuracy."""
        declared = tag.accuracy.at(self.reading) / HALF_WIDTH or inf
        return self.error / declared, self.half_width / HALF_WIDTH / declared

    def is_faulty(self, tag: Tag) -> bool:
        """Whether the two instruments' accuracies cannot explain it."""
        allowed = hypot(tag.accuracy.at(self.reading), self.half_width)
        return isnan(self.error) or abs(self.error) > allowed


@dataclass
class ChecksState:
    since: float = inf  # the start of the first window
    latest: dict[str, MeterCheck] = field(default_factory=dict)  # by tag


class MeterChecks:
    def __init__(self, plant: Plant, book: FindingBook) -> None:
        self._plant, self._book, self.state = plant, book, ChecksState()

    @property
    def open(self) -> list[MeterCheck]:
        return [check for check in self.state.latest.values() if check.finding]

    def report(self, check: MeterCheck, now: float, found_by: str, since: float = -inf) -> None:
        """The error may go back to the meter's last check, unless it is known to be more recent."""
        tag = self._plant.tags[self._plant.tag_index[check.tag]]
        last = self.state.latest.get(tag.name)
        began = max(since, last.time if last else min(self.state.since, check.time))
        if last and last.finding:
            began = self._book[last.finding].began
        finding = replace(
            blank_finding(f"{tag.variable}@{now:.0f}:checked", began, now),
            kind=FindingKind.SENSOR_BIAS,
            equipment=tag.equipment,
            tags=(tag.name,),
            headline=f"{named(tag)} is confirmed as the faulty meter.",
            evidence=f"{found_by} It is not known when the error began.",
            action=remedy_for(tag).replace("{}", tag.name),
            ne107="out_of_specification",
            certain=True,
            checked=True,
        )
        if not isnan(check.error):
            true = check.reading - check.error
            per, unit = (
                (100 / true, "%") if tag.quantity == "flow" and true > 0 else (1, tag.unit.text)
            )
            bias, spread = per * check.error, per * check.half_width
            size, side = tag.error_text(abs(bias), unit), "high" if bias > 0 else "low"
            finding = replace(
                finding,
                headline=say("{} reads {} {}.", named(tag), size, side),
                bias=bias,
                bias_uncertainty=spread or None,
                unit=unit,
                certain=abs(check.error) - check.half_width > tag.accuracy.at(check.reading),
            )
        identity = self._book.write(last.finding if last else None, finding)
        self.state.latest[tag.name] = replace(check, finding=identity)

    def right_from(self, tag: str, now: float) -> None:
        """The meter is known to be right at this time."""
        if (last := self.state.latest.get(tag)) and last.finding:
            self._book.clear(last.finding, now)
        self.state.latest[tag] = MeterCheck(tag, now)
