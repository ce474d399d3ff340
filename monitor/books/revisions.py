"""A closed month: its revisions, and how what is known now differs from the last of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import isclose, isnan, nan
from typing import NamedTuple

from adapters.workbook_output import TIME, Cell, Heading, Worksheet
from monitor.books.statement import AMOUNT, NAMES, SIGNED, Statement, names
from monitor.core.display import Display
from monitor.core.results import Total
from monitor.core.wording import interval, number
from monitor.totals.shown import NEARLY_WHOLE, for_display, quantity_title

# A month's last hours borrow their correction from the next days, so its last digits always move.
LEAST_SHARE = 1e-4  # by which a total must move for its month to be said to differ
_ROUNDING = 1e-7
_MOST_IN_BRIEF = 8
_NOT_ISSUED = "Not issued"


@dataclass(frozen=True)
class Revision:
    issued: float
    by: str
    note: str
    totals: list[Total]  # the site's and each unit's, in metric units
    causes: list[str]  # of its differences from the revision before


@dataclass(frozen=True)
class ClosedMonth:
    revisions: list[Revision]  # numbered from 1; none is ever changed
    later: list[Total] | None = None  # what a new revision would hold, if that differs
    causes: dict[str, str] = field(default_factory=dict)  # why, by what each is about

    @property
    def totals(self) -> list[Total]:
        return self.revisions[-1].totals

    @property
    def known_now(self) -> list[Total]:
        return self.totals if self.later is None else self.later


class Difference(NamedTuple):
    total: Total  # as it was before
    before: float
    after: float
    uncertainty: float  # of `after`
    substituted: bool  # it is of the estimate for the gaps, and not of the corrected total

    @property
    def amount(self) -> float:
        """A total that is not known adds nothing to the books."""
        before, after = (0.0 if isnan(value) else value for value in (self.before, self.after))
        return after - before

    @property
    def part(self) -> str:
        return ", substituted" if self.substituted else ""


def differences(
    before: Iterable[Total], after: Iterable[Total], least: float = _ROUNDING
) -> list[Difference]:
    """The amounts that have come, gone, or moved by more than this share."""
    olds, news = ({(t.equipment, t.quantity): t for t in totals} for totals in (before, after))
    found = []
    for key, total in (olds | news).items():
        old, new = olds.get(key) or _unknown(total), news.get(key) or _unknown(total)
        found.append(Difference(old, old.corrected, new.corrected, new.uncertainty, False))
        if old.substituted > 0 or new.substituted > 0:
            found.append(Difference(old, old.substituted, new.substituted, nan, True))
    return [each for each in found if _differ(each.before, each.after, least)]


def shown_differences(
    before: Iterable[Total], after: Iterable[Total], display: Display
) -> list[Difference]:
    return differences(for_display(before, display), for_display(after, display))


def in_brief(month: ClosedMonth, display: Display) -> str:
    """Its latest differences, or else its totals. The site's stand for those of its units."""
    versions = [own.totals for own in month.revisions]
    versions += [] if month.later is None else [month.later]
    if len(versions) == 1:
        totals = for_display(versions[0], display)
        parts = [_amount(t) for t in [total for total in totals if not total.equipment] or totals]
    else:
        moved = shown_differences(versions[-2], versions[-1], display)
        parts = [
            f"{_title(each.total)}{each.part}: from {number(each.before, 5)} "
            f"to {number(each.after, 5, each.total.unit)}"
            for each in [each for each in moved if not each.total.equipment] or moved
        ]
    return f"{'; '.join(parts[:_MOST_IN_BRIEF])}." if parts else "No total has changed."


def _amount(total: Total) -> str:
    text = f"{_title(total)}: {interval(total.corrected, total.uncertainty, total.unit)}"
    if total.covered < NEARLY_WHOLE:
        text += f" over {100 * total.covered:.0f} % of the time"
    return text


def _title(total: Total) -> str:
    return f"{total.equipment} {quantity_title(total.quantity)}".strip()


def _unknown(total: Total) -> Total:
    return total._replace(
        measured=nan, corrected=nan, uncertainty=nan, substituted=nan, covered=0.0, metered=0.0
    )


def _differ(one: float, other: float, least: float) -> bool:
    return not (isclose(one, other, rel_tol=least) or (isnan(one) and isnan(other)))


def with_revisions(
    issued: Statement, month: ClosedMonth, number: int, display: Display
) -> Statement:
    """The statement of one revision as it was issued, with all the month's history."""
    revision, last = month.revisions[number - 1], len(month.revisions)
    notes = [f"Revision {number}, issued {display.when(revision.issued)} by {revision.by}."]
    if number < last:
        notes.append(f"Revision {last} has replaced it: see Revisions and Differences.")
    elif month.later is not None:
        notes.append("What has been learnt since would change it: see Revisions and Differences.")
    return issued.headed(notes, [_revisions(month), _differences(month, display)])


def _revisions(month: ClosedMonth) -> Worksheet:
    rows: list[list[Cell]] = [
        [number, own.issued, own.by, own.note, _causes(number, own.causes)]
        for number, own in enumerate(month.revisions, 1)
    ]
    if month.later is not None:
        rows.append([_NOT_ISSUED, None, "", "", "\n".join(month.causes.values())])
    headings = [
        *(Heading("Revision", 12, "0"), Heading("Issued", 18, TIME), Heading("By", 24)),
        *(Heading("Note", 36), Heading("Cause", 70)),
    ]
    note = "Every revision is kept, and its own statement can be had at any time."
    return Worksheet("Revisions", [note], headings, rows)


def _causes(number: int, causes: Sequence[str]) -> str:
    unchanged = f"No total has moved by more than {100 * LEAST_SHARE:g} %."
    return "The month was closed." if number == 1 else "\n".join(causes) or unchanged


def _differences(month: ClosedMonth, display: Display) -> Worksheet:
    steps: dict[int | str, tuple[list[Total], list[Total]]] = {
        number: (month.revisions[number - 2].totals, own.totals)
        for number, own in enumerate(month.revisions[1:], 2)
    }
    if month.later is not None:
        steps[_NOT_ISSUED] = month.totals, month.later
    several = len({total.equipment for total in month.totals if total.equipment}) > 1
    rows: list[list[Cell]] = [
        [
            *(number, *names(each.total, each.part), each.before, each.after),
            *(each.uncertainty, each.amount, each.amount / each.before if each.before else None),
        ]
        for number, (before, after) in steps.items()
        for each in shown_differences(before, after, display)
        if each.total.equipment or several
    ]
    headings = [
        *(Heading("Revision", 12, "0"), *NAMES),
        *(Heading(title, 16, AMOUNT) for title in ("Before", "After", "± 95 %")),
        *(Heading("Difference", 15, SIGNED), Heading("Share", 11, "+0.00%;-0.00%")),
    ]
    note = "Each total that differs from the revision before. The interval is that of After."
    return Worksheet("Differences", [note], headings, rows)
