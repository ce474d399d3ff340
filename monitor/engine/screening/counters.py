"""Turns the record's running totals into rates, which are then screened as any other flow is."""

from dataclasses import astuple, replace
from math import isnan

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.record import ENTRY, TICKS, Entries, Record
from monitor.engine.record.samples import SampleStatus
from monitor.plant.model import Plant
from monitor.totals.counted import Counted
from rules.signals.carry import Carried
from rules.signals.counter import CounterLimits, RunningTotal

_HOUR = 3600.0  # a counter's rate is given in its unit per hour


class Counters:
    def __init__(self, plant: Plant, by_exception: NDArray[np.bool_]) -> None:
        self._by_exception = by_exception
        self._limits: dict[int, CounterLimits] = {}
        self._gains = [tag.gain for tag in plant.tags]
        for position, tag in enumerate(plant.tags):
            if tag.counts:
                usual, highest = np.array([tag.typical, tag.high]) / (_HOUR * tag.gain)
                self._limits[position] = CounterLimits(
                    tag.rollover,
                    float(np.fmax(usual, 0.0)),
                    float(highest),
                    plant.settings.analysis.window,
                )
        self._is_counter = np.array([bool(tag.counts) for tag in plant.tags])
        self._unread = np.array(astuple(RunningTotal()))[:, None]
        self.state = Carried({"totals": np.repeat(self._unread, len(plant.tags), axis=1)})
        self._counted: dict[int, list[tuple[float, ...]]] = {}

    def take_counted(self) -> list[Counted]:
        """All that has become known since the last call."""
        counted, self._counted = self._counted, {}
        return [Counted(tag, *np.transpose(rows)) for tag, rows in counted.items()]

    def as_rates(self, record: Record, excluded: NDArray[np.bool_]) -> tuple[Record, Array]:
        """Also gives how far each rate lags its cell; infinite if no balance can take it."""
        lag, saved = np.zeros(record.entries.shape), self.state["totals"]
        # A tag that is no counter for a while must not count that time when it is one again.
        saved[:, ~self._is_counter] = self._unread
        if not self._limits:
            return record, lag
        entries = record.entries.copy()
        for tag in self._limits:
            entries[:, tag], lag[:, tag] = self._follow(tag, record, excluded[:, tag])
        return replace(record, entries=entries), lag

    def _follow(
        self, tag: int, record: Record, excluded: NDArray[np.bool_]
    ) -> tuple[Entries, Array]:
        limits, entries = self._limits[tag], record.entries[:, tag]
        total = RunningTotal(*self.state["totals"][:, tag].tolist())
        rates, lag = np.full(len(record), np.nan), np.zeros(len(record))
        failed = np.zeros(len(record), bool)
        cells = zip(
            record.steps.tolist(), entries["status"].tolist(), _readings(entries), strict=True
        )
        for row, (step, status, readings) in enumerate(cells):
            start, end = step * record.step, (step + 1) * record.step
            if excluded[row]:  # nothing is counted across an exclusion
                total = RunningTotal()
                continue
            found = []
            for tick, reading in readings.items():
                found += total.take(start + tick * record.step / TICKS, reading, limits)
            if status:
                total.linked = float(status == SampleStatus.GOOD + 1)
            elif self._by_exception[tag]:
                found += total.rest_until(start, limits)
            for first, last, rate, in_outage in found:
                hourly = rate * _HOUR * self._gains[tag]
                self._counted.setdefault(tag, []).append((end, first, last, hourly, in_outage))
            rate, age = total.present_rate(end, limits.window)
            lag[row] = 0.0 if isnan(total.total) else age - record.step / 2
            failed[row] = total.has_failed(limits.window)
            if total.read >= start and not failed[row]:
                rates[row] = rate * _HOUR
        self.state["totals"][:, tag] = astuple(total)
        return _with_rates(entries, rates, failed), lag


def _totals(entries: Entries) -> tuple[Array, Array]:
    """A tag that was recorded before it was called a counter has only its last, rounded sample."""
    exact = (entries["first_total"] != 0) | (entries["last_total"] != 0) | (entries["last"] == 0)
    first = np.where(exact & (entries["status"] > 0), entries["first_total"], -1.0)
    last = np.where(exact, entries["last_total"], entries["last"])
    return first, np.where(entries["status"] == SampleStatus.GOOD + 1, last, -1.0)


def _readings(entries: Entries) -> list[dict[int, float]]:
    """Each cell's first and last total, by their ticks."""
    first, last = _totals(entries)
    columns = (part.tolist() for part in (entries["first_at"], first, entries["last_at"], last))
    return [
        {tick: total for tick, total in (cell[:2], cell[2:]) if total >= 0}
        for cell in zip(*columns, strict=True)
    ]


def _with_rates(entries: Entries, rates: Array, failed: NDArray[np.bool_]) -> Entries:
    """Each rate is a single sample that holds through its cell."""
    rated, known = np.zeros(len(entries), ENTRY), ~np.isnan(rates)
    rated["mean"] = rated["last"] = np.where(known, rates, 0.0)
    rated["count"], rated["held"], rated["bad"] = known, known * TICKS, entries["bad"]
    good = entries["status"] == SampleStatus.GOOD + 1
    wrong = good & (failed | (_totals(entries)[1] < 0))
    rated["bad"] += wrong
    otherwise = np.where(good, wrong * (SampleStatus.BAD + 1), entries["status"])
    rated["status"] = np.where(known, SampleStatus.GOOD + 1, otherwise)
    return rated
