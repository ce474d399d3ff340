"""One run of `replay` or `reconcile`: files in, a folder of results out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from adapters.history.history import History, open_history
from adapters.history.model import HistoryError, ReadOptions
from monitor.core.errors import InputError
from monitor.core.results import Results
from monitor.engine.engine import Engine
from monitor.engine.loader import with_events
from monitor.engine.record.samples import SampleStatus
from monitor.engine.static.rows import reconcile_by_era
from monitor.performance.savings.hours import FurnaceHours, hours_of, joined
from monitor.performance.savings.search import savings_of, trusted
from monitor.performance.stage import Performance
from monitor.plant.model import Plant
from monitor.replay.event_review import EventReview
from monitor.replay.holding import Holding
from monitor.replay.outputs import REPORT, STATEMENT, OutputFiles, staged
from monitor.replay.pace import check_pace
from monitor.replay.review import plant_of_history, wanted_tags
from monitor.replay.statement import write_statement
from monitor.replay.tables import ResultTables
from monitor.report.digest import Digest
from monitor.report.page import write_report
from monitor.report.period_losses import PeriodLosses
from monitor.report.run import Run
from monitor.service.event_file import read_events

# Called with what is being done, and how much of it is done, from 0 to 1.
Progress = Callable[[str, float], None]
Batch = tuple[Results, Performance, float]  # and the share of the history that is done

_BATCH = 5000  # windows whose results are held at once, however short they are


def _windows(plant: Plant, history: History, losses: PeriodLosses) -> Iterator[Batch]:
    check_pace(plant, history)
    holding = Holding(plant, history.record)
    if holding.guessed:
        history.record.note(
            f"{len(holding.guessed)} tags look compressed, so each value holds until the next."
        )
    engine = Engine(plant, by_exception=holding.by_exception)
    performance = engine.performance

    def count_losses(day: Results) -> None:
        nonlocal performance
        if engine.performance is not performance:  # the hours before a change keep their prices
            losses.count(performance.assess())
            performance = engine.performance
        if losses.add(day):
            losses.count(performance.assess())

    engine.daily = count_losses
    for number, span in enumerate(history.spans, 1):
        samples = history.samples(span)
        engine.add(*samples)
        last = span == history.spans[-1]
        if holding.guessed:
            ends = holding.ends(samples, history.period()[1] if last else span.end)
            engine.add(*ends, np.full(len(ends.tags), SampleStatus.LOST))
        end = samples.times.max(initial=-np.inf) if last else span.end
        while (until := _batch_end(engine)) <= end:
            yield engine.advance(until), engine.performance, (number - 1) / len(history.spans)
        results = engine.finish() if last else engine.advance(span.end)
        yield results, engine.performance, number / len(history.spans)


def _batch_end(engine: Engine) -> float:
    if (first := engine.next_close) is None:
        return np.inf
    return min(first + _BATCH * engine.plant.settings.analysis.step, engine.next_change)


def _rows(plant: Plant, history: History) -> Iterator[Batch]:
    performances: list[Performance] = []
    for number, span in enumerate(history.spans, 1):
        for results in reconcile_by_era(plant, *history.rows(span), performances):
            yield results, performances[-1], number / len(history.spans)


def analyse(
    plant: Plant,
    history: History,
    data: Sequence[Path],
    tables: ResultTables,
    *,
    by_row: bool = False,
    also: Callable[[Results], None] = lambda results: None,
    progress: Progress = lambda stage, share: None,
) -> Run:
    """Fills the tables. `also` gets each batch of results after them."""
    events = EventReview(plant, period := history.period())
    plant = plant_of_history(plant, history)
    for tag in (tag for tag in plant.tags if by_row and tag.counts):
        history.record.warn(f"{tag.name} is a counter, which only `replay` can use.")
    digest, losses = Digest(plant), PeriodLosses(plant.settings.analysis.step)
    batches: dict[str, list[FurnaceHours]] = {}
    progress("Reconciling", 0)
    for batch in _rows(plant, history) if by_row else _windows(plant, history, losses):
        results, performance, share = batch
        tables.write(results)
        digest.add(results)
        events.add(results)
        for unit, own in {} if by_row else hours_of(plant, results).items():
            batches.setdefault(unit, []).append(own)
        also(results)
        progress("Reconciling", share)
    tables.write_findings(list(digest.findings.values()), plant.display)
    tables.write_totals(digest.totals.values())
    hours = {unit: joined(own) for unit, own in batches.items()}
    hours = trusted(plant, hours, digest.findings.values())
    savings = [] if by_row else savings_of(plant, hours, digest.findings.values())
    tables.write_savings(savings)
    last = performance.assess()
    losses.count(last)
    whole = last.losses if by_row else losses.losses()
    for warning in events.warnings(digest.findings.values()):
        history.record.warn(warning)
    return Run(
        plant,
        digest,
        history.record,
        data,
        period,
        by_row,
        last,
        whole,
        losses.missed,
        hours,
        savings,
    )


def with_event_file(plant: Plant, path: Path, options: ReadOptions) -> Plant:
    """An event that the file repeats counts once."""
    events = dict.fromkeys(row.event for row in read_events(path, plant, options))
    return with_events(plant, list(events))


def run_job(
    plant: Plant,
    data: Sequence[Path],
    out: Path,
    options: ReadOptions,
    *,
    by_row: bool = False,
    events: Path | None = None,
    also: Callable[[Results], None] = lambda results: None,
    progress: Progress = lambda stage, share: None,
) -> Run:
    """`also` gets each batch of results, after the files."""
    plant = with_event_file(plant, events, options) if events else plant
    try:
        with (
            staged(out, [*data, plant.path, *filter(None, [events])]) as folder,
            open_history(
                data,
                wanted_tags(plant),
                options,
                site_timezone=plant.settings.site.timezone,
                number_rows=by_row,
                scratch=folder,
                progress=lambda share: progress("Reading", share),
            ) as history,
            closing(OutputFiles(folder, history.record)) as files,
        ):
            run = analyse(plant, history, data, files, by_row=by_row, also=also, progress=progress)
            write_report(run, folder / REPORT)
            if not by_row:  # rows have no duration, and so no totals
                write_statement(run, folder / STATEMENT)
    except HistoryError as error:
        raise InputError(str(error)) from None
    return run
