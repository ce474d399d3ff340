"""What a person does at a month's end: close it, revise it, and ask for its statement."""

import time
from math import inf

from monitor.books.accounts import Accounts
from monitor.books.revisions import in_brief, with_revisions
from monitor.books.statement import Statement, doubts, statement_of
from monitor.core.errors import InputError
from monitor.service.bookkeeper import month_span
from monitor.service.pipeline import Pipeline
from monitor.totals.ledger import HOUR
from monitor.totals.shown import for_display, quantity_place
from rules.alarms.states import RefusedError


def close(pipeline: Pipeline, month: str, by: str, note: str, after: int | None = None) -> str:
    """Returns what it has issued. `after` is the last revision that the person has seen.

    Raises InputError or RefusedError.
    """
    plant, books = pipeline.plant, pipeline.books
    if not is_over(pipeline, end := month_span(month, plant)[1]):
        raise RefusedError(f"{month} is not over until {plant.display.when(end)}")
    last = len(books.closed[month].revisions) if month in books.closed else 0
    if after not in (None, last):
        raise RefusedError(f"{month} has got revision {last} meanwhile. Look at that first")
    closed = books.issue(plant, month, _as_known_now(pipeline, month), by, note)
    return f"{month} is closed as revision {last + 1}. {in_brief(closed, plant.display)}"


def is_over(pipeline: Pipeline, end: float) -> bool:
    return max(time.time(), pipeline.present) >= end


def warnings(pipeline: Pipeline, month: str) -> list[str]:
    """Reasons to wait before closing it."""
    accounts = _accounts(pipeline, month)
    return [*_unread(pipeline, accounts), *doubts(accounts)]


def statement(pipeline: Pipeline, month: str, number: int | None = None) -> Statement:
    """Of that revision, or else of the last. Raises InputError or RefusedError."""
    month_span(month, pipeline.plant)
    closed = pipeline.books.closed.get(month)
    last = len(closed.revisions) if closed else 0
    if number is not None and not 0 < number <= last:
        has = f"its last is {last}" if last else "it is not closed"
        raise InputError(f"{month} has no revision {number}: {has}.")
    if closed is None:
        note = "Provisional: the month is not closed, and its totals may still change."
        return _as_known_now(pipeline, month).headed([note])
    issued = pipeline.books.issued(month, number or last)
    return with_revisions(issued, closed, number or last, pipeline.plant.display)


def _as_known_now(pipeline: Pipeline, month: str) -> Statement:
    accounts = _accounts(pipeline, month)
    return statement_of(accounts, month).headed(_unread(pipeline, accounts))


def _unread(pipeline: Pipeline, accounts: Accounts) -> list[str]:
    if pipeline.present >= accounts.totals[0].end:
        return []
    when = accounts.display.when(pipeline.present)
    return [f"The results end at {when}, so the rest of the month is not covered."]


def _accounts(pipeline: Pipeline, month: str) -> Accounts:
    plant, books = pipeline.plant, pipeline.books
    start, end = month_span(month, plant)
    if pipeline.recomputer.plan is not None:
        raise RefusedError("the past is being recomputed. Try again when that has ended")
    places = {name: place for place, name in enumerate(plant.equipment)}
    totals, days = (
        for_display(books.totals(period, start, end), plant.display) for period in ("month", "day")
    )
    if not any(total.covered for total in totals):
        raise InputError(f"nothing was totalled in {month}.")
    totals.sort(key=lambda total: (places.get(total.equipment, inf), quantity_place(total)))
    if not is_over(pipeline, end):  # totals are worked out each hour
        end = max(start + (pipeline.present - start) // HOUR * HOUR, start)
    findings, entries = pipeline.archive.findings(), pipeline.log.entries
    return Accounts(plant, plant.display, start, end, totals, days, findings, entries)
