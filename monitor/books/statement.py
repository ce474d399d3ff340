"""A period's statement, as tables of plain cells that need no plant file to be read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import groupby
from math import nan
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.workbook_output import DATE, MONTH, TIME, Cell, Heading, Worksheet, workbook
from monitor.alarms.entries import EventEntry, shown_value
from monitor.books.accounts import Accounts
from monitor.core.events import EventKind
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Total
from monitor.core.wording import listed
from monitor.plant.written.changes import described
from monitor.totals.faults import REACH
from monitor.totals.gaps import LONGEST_GAP, MOST_NEIGHBOURS
from monitor.totals.periods import middle
from monitor.totals.shown import NEARLY_WHOLE, of_network, over_period, quantity_title, site_totals

AMOUNT, SIGNED = "#,##0.0", "+#,##0.0;-#,##0.0;0.0"
NAMES = [Heading("Equipment", 14), Heading("Total", 22), Heading("Unit", 9)]
_FIGURES = [
    Heading("Metered", 16, AMOUNT),
    Heading("Correction", 15, SIGNED),
    Heading("Corrected", 16, AMOUNT),
    Heading("± 95 %", 14, AMOUNT),
    Heading("Substituted", 14, AMOUNT),
    Heading("Time covered", 12, "0.0%"),
    Heading("Time metered", 12, "0.0%"),
]
_SPAN = [Heading("First day", 13, DATE), Heading("Last day", 13, DATE)]
_ENTERED = [Heading("Note", 36), Heading("Entered", 20), Heading("Standing", 20)]
_HOUR = 3600.0
_LEAST_GAP = 180.0  # s in a day; less would be shown as 0.0 h
_TERMS = {
    "Metered": "What the total's own meters counted, without spikes, bad samples and excluded "
    "periods.",
    "Correction": "Corrected less metered. It includes any hours for which other meters stood in.",
    "Corrected": "Each hour's count, times that hour's reconciled value over the reading. While a "
    "meter is faulty or silent, the unit's sound meters and its balances stand in for it. A fault "
    f"is taken out back to where it began, for {REACH / 86400:.0f} days at most.",
    "± 95 %": "The half-width of the corrected total's 95 % interval. Those of hours and days add "
    "straight, because a meter's error is much the same in each. It says nothing of gaps.",
    "Substituted": "An estimate for the time that the corrected total does not cover. Add the two "
    "for the whole. A gap takes the mean corrected rate of as many hours before and after it as "
    f"it lasts, up to {MOST_NEIGHBOURS} each way. There is none for a gap of over "
    f"{LONGEST_GAP // 24} days, nor for the time before the first reading or after the last. "
    "The sheet Totals then leaves it empty.",
    "Time covered": "The share of the time that the corrected total holds. For the site it is "
    "that of the unit with the most gaps.",
    "Time metered": "The share of the time that the metered total holds.",
    "Error": "What a meter read, less the true value. For a flow it is in % of the true value.",
    "Confirmed": "The readings show this one instrument to be at fault, or a person has said so.",
    "Empty cell": "The value is not known. It is not zero.",
}


@dataclass(frozen=True)
class Statement:
    title: str
    zone: str  # of its days and its times
    sheets: list[Worksheet]

    def headed(self, notes: Sequence[str], more: Sequence[Worksheet] = ()) -> "Statement":
        """With these notes first on its first sheet, and these sheets before its last."""
        first, *others, last = self.sheets
        first = first._replace(notes=[*notes, *first.notes])
        return replace(self, sheets=[first, *others, *more, last])

    def to_xlsx(self) -> bytes:
        return workbook(self.title, self.sheets, ZoneInfo(self.zone))


def statement_of(accounts: Accounts, period: str) -> Statement:
    """`period` names it in the title."""
    site = accounts.plant.settings.site
    # Its times are in the zone of its days, whatever the page shows.
    accounts = replace(accounts, display=replace(accounts.display, zone=ZoneInfo(site.timezone)))
    months = _by_period(accounts, "month", "Months", Heading("Month", 11, MONTH))
    sheets = [
        _totals(accounts),
        *([months] if len({row[0] for row in months.rows}) > 1 else []),
        _by_period(accounts, "day", "Days", Heading("Day", 13, DATE)),
        _gaps(accounts),
        _faults(accounts),
        _corrections(accounts),
        _calibrations(accounts),
        _events(accounts),
        _changes(accounts),
        Worksheet(
            "Terms",
            [f"Worked out by Steamwarden {version('steamwarden')}."],
            [Heading("Term", 18), Heading("Meaning", 100)],
            [[term, meaning] for term, meaning in _TERMS.items()],
        ),
    ]
    return Statement(f"{site.name}, {period}", site.timezone, sheets)


def doubts(accounts: Accounts) -> list[str]:
    """What makes the totals partial, or likely still to move."""
    counted = set().union(*accounts.meters.values())
    found = []
    for fault in (fault for fault in accounts.faults if fault.cleared is None):
        if fault.kind == FindingKind.CONFIGURATION:
            found.append(f"The plant file is in doubt for {fault.equipment}.")
        elif fault.kind == FindingKind.IMBALANCE:
            found.append(f"A balance of {fault.equipment} fails, and no meter explains it.")
        elif fault.accuses_meter and not fault.confirmed and counted & set(fault.tags):
            found.append(f"A fault of {listed(fault.tags, 'or')} is not confirmed yet.")
    return [*dict.fromkeys(found), *_partial(accounts)]


def _partial(accounts: Accounts) -> Iterator[str]:
    missing: dict[str, float] = {}
    for total in (total for total in accounts.totals if not of_network(total)):
        seconds = sum(day.uncovered for day in _shortfalls(accounts, total))
        missing[total.equipment] = max(seconds, missing.get(total.equipment, 0.0))
    for unit, seconds in missing.items():
        if seconds > (1 - NEARLY_WHOLE) * (accounts.end - accounts.start):
            yield f"The corrected totals of {unit} leave out up to {seconds / _HOUR:.1f} h."


def names(total: Total, part: str = "") -> list[Cell]:
    return [total.equipment or "Site", quantity_title(total.quantity) + part, total.unit]


def _figures(total: Total) -> list[Cell]:
    correction = total.corrected - total.measured
    amounts = total.measured, correction, total.corrected, total.uncertainty
    return [*names(total), *amounts, total.substituted, total.covered, total.metered]


def _totals(accounts: Accounts) -> Worksheet:
    several = len({total.equipment for total in accounts.totals if not of_network(total)}) > 1
    totals = [
        total if _is_made_good(accounts, total) else total._replace(substituted=nan)
        for total in accounts.totals
    ]
    rows = [
        [*_figures(t), ", ".join(sorted(accounts.meters.get((t.equipment, t.quantity), ())))]
        for t in (*(site_totals(totals, accounts.plant) if several else ()), *totals)
    ]
    start, end = (accounts.display.when(time, False) for time in (accounts.start, accounts.end))
    notes = [f"From {start} to {end}. All times are in {accounts.display.zone_name}."]
    headings = [*NAMES, *_FIGURES, Heading("Meters", 28)]
    return Worksheet("Totals", [*notes, *doubts(accounts)], headings, rows)


def _by_period(accounts: Accounts, period: str, name: str, heading: Heading) -> Worksheet:
    places = {key: place for place, key in enumerate(accounts.days)}
    own = [t for t in accounts.parts if t.period == period and (t.equipment, t.quantity) in places]
    own.sort(key=lambda total: (total.start, places[total.equipment, total.quantity]))
    note = f"A unit's {period}s add up to its total. The shares are of the whole {period}."
    rows = [[middle(total), *_figures(total)] for total in own]
    return Worksheet(name, [note], [heading, *NAMES, *_FIGURES], rows)


class _Shortfall(NamedTuple):
    """Of one day, or of several that have no total at all."""

    first: float  # a time in the first day
    last: float
    uncovered: float  # s
    unmetered: float  # s for which other meters stood in
    substituted: float = 0.0


def _shortfalls(accounts: Accounts, total: Total) -> Iterator[_Shortfall]:
    def without_days(start: float, end: float) -> Iterator[_Shortfall]:
        if seconds := accounts.seconds_in_service(total.equipment, start, end):
            yield _Shortfall(start, end - 1, seconds, 0.0)

    key, reached = (total.equipment, total.quantity), accounts.start
    for day in accounts.days[key]:
        yield from without_days(reached, day.start)
        length, reached = day.end - day.start, day.end
        due = accounts.seconds_in_service(day.equipment, day.start, day.end)
        # A total that has no meter of its own never misses one.
        unmetered = (day.covered - day.metered) * length if accounts.meters.get(key) else 0.0
        seconds = max(due - day.covered * length, 0.0), max(unmetered, 0.0)
        yield _Shortfall(middle(day), middle(day), *seconds, day.substituted)
    yield from without_days(reached, accounts.end)


def _is_made_good(accounts: Accounts, total: Total) -> bool:
    """Whether each of its gaps has an estimate, so that corrected and substituted are the whole."""
    gaps = (day for day in _shortfalls(accounts, total) if day.uncovered >= _LEAST_GAP)
    return all(day.substituted > 0 for day in gaps)


def _method(day: _Shortfall) -> str:
    """By which its gap is made good. Empty if it has none."""
    methods = ["The unit's other meters"] if day.unmetered >= _LEAST_GAP else []
    if day.uncovered >= _LEAST_GAP:
        methods.append("The mean rate around the gap" if day.substituted > 0 else "No estimate")
    return ". ".join(methods)


def _gaps(accounts: Accounts) -> Worksheet:
    rows: list[list[Cell]] = []
    for total in accounts.totals:
        for method, run in groupby(_shortfalls(accounts, total), _method):
            days = list(run)
            unmetered = sum(day.unmetered for day in days) / _HOUR
            uncovered = sum(day.uncovered for day in days) / _HOUR
            amounts = unmetered, uncovered, sum(day.substituted for day in days) or None
            if method:
                rows.append([days[0].first, days[-1].last, *names(total), *amounts, method])
    headings = [
        *_SPAN,
        *NAMES,
        Heading("Hours from other meters", 15, AMOUNT),
        Heading("Hours not covered", 14, AMOUNT),
        *(Heading("Substituted", 14, AMOUNT), Heading("Method", 32)),
    ]
    note = (
        "Days on which a total's own meters gave nothing for a time. Where other meters stood in, "
        "the corrected total holds those hours. For the others, see Substituted under Terms."
    )
    return Worksheet("Gaps", [note], headings, sorted(rows, key=lambda row: row[:1]))


def _standing(fault: Finding) -> str:
    if not fault.accuses_meter:
        return "No meter is accused"
    return "Confirmed" if fault.confirmed else "Unconfirmed"


def _faults(accounts: Accounts) -> Worksheet:
    headings = [
        Heading("Fault", 8, "0"),
        Heading("Equipment", 14),
        Heading("Suspects", 16),
        *(Heading(title, 18, TIME) for title in ("Began", "Found", "Cleared")),
        Heading("Standing", 15),
        Heading("Error", 10, "+0.00;-0.00;0.00"),
        Heading("± 95 %", 10, "0.00"),
        Heading("Unit", 9),
        Heading("What was found", 70),
    ]
    rows: list[list[Cell]] = [
        [
            *(number, fault.equipment, ", ".join(fault.tags)),
            *(fault.began, fault.raised, fault.cleared, _standing(fault)),
            *(fault.bias, fault.bias_uncertainty, fault.unit, f"{fault.headline} {fault.evidence}"),
        ]
        for number, fault in enumerate(map(accounts.display.finding, accounts.faults), 1)
    ]
    note = "Every finding that held at some time in the period, even if it was found afterwards."
    return Worksheet("Faults", [note], headings, rows)


def _corrections(accounts: Accounts) -> Worksheet:
    rows: list[list[Cell]] = []
    for number, fault in enumerate(accounts.faults, 1):
        until = fault.cleared or accounts.end
        for key, days in accounts.days.items() if fault.accuses_meter else ():
            meters = ", ".join(sorted(accounts.meters.get(key, set()) & set(fault.tags)))
            days = [day for day in days if day.end > fault.began and day.start < until]
            if meters and days:
                start, end = max(days[0].start, accounts.start), min(days[-1].end, accounts.end)
                (total,) = over_period(days, start, end)
                rows.append([number, meters, middle(days[0]), middle(days[-1]), *_figures(total)])
    note = (
        "The totals that each faulty meter counted, over the whole days that its fault touched. "
        "Faults that share a day share its correction, so the rows must not be added up."
    )
    headings = [Heading("Fault", 8, "0"), Heading("Meter", 16), *_SPAN, *NAMES, *_FIGURES]
    return Worksheet("Corrections", [note], headings, rows)


def _entries(accounts: Accounts) -> list[EventEntry]:
    """Those of the period, and later ones about a meter that was faulty in it."""

    def bears(entry: EventEntry) -> bool:
        event = entry.event
        if event.start < accounts.end:
            return event.until >= accounts.start
        faults = (fault for fault in accounts.faults if event.target in fault.tags)
        return any(fault.cleared is None or event.start <= fault.cleared for fault in faults)

    return sorted(filter(bears, accounts.entries), key=lambda entry: entry.event.start)


def _entered(accounts: Accounts, entry: EventEntry) -> list[Cell]:
    def signed(time: float, by: str) -> str:
        return accounts.display.when(time, False) + (f" by {by}" if by else "")

    standing = "In force" if entry.event in accounts.plant.events else "No effect"
    if entry.voided is not None:
        standing = f"Voided {signed(entry.voided, entry.voided_by)}"
    entered = signed(entry.entered, entry.by) if entry.entered else "In the events file"
    return [entry.event.note, entered, standing]


def _calibrations(accounts: Accounts) -> Worksheet:
    verdicts = {None: "", True: "Faulty", False: "Sound"}
    rows: list[list[Cell]] = [
        [
            *(entry.id, entry.event.until, entry.event.target),
            *shown_value(accounts.plant, entry.event, accounts.display),
            *(verdicts[entry.faulty], *_entered(accounts, entry)),
        ]
        for entry in _entries(accounts)
        if entry.event.kind == EventKind.CALIBRATION
    ]
    headings = [
        *(Heading("Event", 8, "0"), Heading("Done", 18, TIME), Heading("Meter", 16)),
        *(Heading("Error as found", 11, "+0.00;-0.00;0.00"), Heading("Unit", 9)),
        *(Heading("Verdict", 11), *_ENTERED),
    ]
    note = "Those of the period, and later ones of a meter that was faulty in it."
    return Worksheet("Calibrations", [note], headings, rows)


def _events(accounts: Accounts) -> Worksheet:
    rows: list[list[Cell]] = [
        [
            *(entry.id, event.start, event.end, event.kind.capitalize(), event.target),
            *(event.value, event.unit, event.accuracy, *_entered(accounts, entry)),
        ]
        for entry in _entries(accounts)
        if (event := entry.event).kind != EventKind.CALIBRATION
    ]
    headings = [
        *(Heading("Event", 8, "0"), Heading("From", 18, TIME), Heading("To", 18, TIME)),
        *(Heading("Kind", 15), Heading("Of", 20), Heading("Value", 10, "General")),
        *(Heading("Unit", 9), Heading("Accuracy", 12), *_ENTERED),
    ]
    note = "Excluded periods, spot readings, and faults that a person confirmed."
    return Worksheet("Events", [note], headings, rows)


def _changes(accounts: Accounts) -> Worksheet:
    changes = (era.change for era in accounts.plant.eras)
    rows: list[list[Cell]] = [
        [change.time, described(change)]
        for change in changes
        if accounts.start <= change.time < accounts.end
    ]
    note = "Dated changes of the plant, its meters or its fuels. Each holds from its time on."
    return Worksheet("Changes", [note], [Heading("From", 18, TIME), Heading("Change", 100)], rows)
