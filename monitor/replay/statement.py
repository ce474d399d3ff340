"""The statement of a replay's whole period."""

from pathlib import Path

from monitor.alarms.entries import EventEntry
from monitor.books.accounts import Accounts
from monitor.books.statement import statement_of
from monitor.core.wording import listed
from monitor.report.run import Run
from monitor.totals.periods import local_date


def write_statement(run: Run, path: Path) -> None:
    plant, (start, end) = run.plant, run.period
    entries = [EventEntry(number, event, "", 0.0) for number, event in enumerate(plant.events, 1)]
    findings = list(run.digest.findings.values())
    accounts = Accounts(
        plant, run.display, start, end, run.whole_totals, run.totals, findings, entries
    )
    first, last = (local_date(time, plant.settings.site.timezone) for time in run.period)
    origin = (
        f"From a replay of {listed([file.name for file in run.files])} with {plant.path.name}. "
        "It is not a closed month, so it has no revisions."
    )
    statement = statement_of(accounts, f"{first} to {last}").headed([origin, *run.failure_notes])
    path.write_bytes(statement.to_xlsx())
