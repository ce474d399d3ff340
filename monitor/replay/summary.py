"""The few lines that a run leaves in the terminal."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from monitor.core.results import Total
from monitor.core.wording import interval, plural
from monitor.plant.written.changes import described
from monitor.replay.outputs import REPORT
from monitor.report.performance.achieved import saving_title, verdict
from monitor.report.problems import FindingHistory, standing
from monitor.report.run import Run
from monitor.report.sections.totals import metered_text
from monitor.report.wording import share
from monitor.totals.shown import NEARLY_WHOLE, quantity_title, site_totals

MOST_LINES = 10


def _first(lines: Sequence[str]) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:MOST_LINES])
    if len(lines) > MOST_LINES:
        yield f"  and {len(lines) - MOST_LINES:,} more, in the report"


def _units(run: Run) -> Iterator[str]:
    for name in run.units:
        equipment, steady = run.plant.equipment[name], share(run.steady_share(name))
        usable = "rows usable" if run.by_row else "windows steady"  # a row is steady by decree
        line = f"{name}: {steady} of {usable}"
        if run.result_share(name) > run.steady_share(name) + 0.01:
            line += f", {share(run.result_share(name))} with results"
        if efficiency := run.kpi("efficiency", name):
            line += f", efficiency {efficiency.percent_text}"
            line += f" on {basis}" if (basis := run.basis_of(efficiency)) else ""
            raw = [
                f"{series.mean:.1f} % {label}"
                for label in ("direct", "indirect")
                if (series := run.kpi(f"efficiency_{label}", name))
            ]
            line += f" (raw: {', '.join(raw)})" if raw else ""
        elif main := run.kpi(equipment.headline, name):
            value = interval(main.mean, main.mean_uncertainty, main.column.unit)
            line += f", {equipment.headline.replace('_', ' ')} {value}"
        elif reason := run.usual_reason(name):
            line += f"; otherwise mostly: {reason}"
        if name in run.misdescribed:
            line += "; in doubt until the plant file is checked"
        yield line


def _total(total: Total) -> str:
    line = f"  {quantity_title(total.quantity)}: "
    line += interval(total.corrected, total.uncertainty, total.unit)
    if total.covered < NEARLY_WHOLE:
        line += f", over {share(total.covered)} of the time"
    if total.metered:
        line += f", metered {metered_text(total)}"
    return line


def _problem(run: Run, history: FindingHistory) -> str:
    doubt = "" if history.latest.confirmed or run.by_row else standing(history.latest).lower()
    return (
        f"{history.latest.headline} ({'; '.join(filter(None, (run.history_of(history), doubt)))})"
    )


def summary(run: Run, out: Path | None = None) -> Iterator[str]:
    record = run.record
    present = sum(bool(tag.files) for tag in record.tags)
    yield (
        f"Read {plural(record.rows, 'row')}, {present} of {plural(len(record.tags), 'tag')}"
        + (f", {run.period_text}." if record.timed else ", without times.")
    )
    yield from _first([run.said(note) for note in record.notes])
    if run.changes:
        yield "Changes:"
        yield from _first([f"{run.when(c.time)}: {described(c)}" for c in run.changes])
    if bad := [
        f"{tag.name}: {text}"
        for position, tag in enumerate(run.plant.tags)
        if (text := run.bad_samples(position))
    ]:
        yield "Bad samples:"
        yield from (f"  {line}" for line in bad)
    yield "Results:"
    yield from _first(list(_units(run)))
    if totals := [total for total in site_totals(run.whole_totals, run.plant) if total.covered]:
        yield "Totals, corrected:"
        yield from map(_total, totals)
    if run.savings:
        yield "Savings:"
        yield from _first(
            [f"{saving_title(s, run.style)}. {verdict(s, run.style)}" for s in run.savings]
        )
    yield run.verdict
    yield from _first([_problem(run, history) for history in run.histories])
    if run.unchecked_text:
        yield run.unchecked_text
    if run.failure_notes:
        yield "Errors:"
        yield from _first(run.failure_notes)
    if out:
        yield f"Report: {out / REPORT}"
