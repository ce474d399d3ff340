"""Rows of a table, each one steady average that is judged alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.arrays import Array, first_known
from monitor.core.finding_book import FindingBook
from monitor.core.results import Results, State, join_results
from monitor.engine.balances.batching import IdenticalAreas
from monitor.engine.balances.twins import TwinBalances
from monitor.engine.reconcile.published_units import PublishedUnits
from monitor.engine.reconcile.publishing import blank_results
from monitor.engine.reconcile.reconciler import Reconciler
from monitor.engine.reconcile.widening import Widening, in_units_of
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.outright import OutrightFailures
from monitor.engine.screening.running import units_off
from monitor.engine.screening.signal_findings import SignalFindings
from monitor.engine.screening.windows import Windows
from monitor.engine.static.row_input import row_times, row_values
from monitor.performance.stage import Performance
from monitor.plant.model import Plant
from rules.signals.health import Signal


def as_windows(meters: Meters, times: Array, values: Array, judged: bool = True) -> Windows:
    """Unless their states are `judged`, all units count as steady."""
    possible = (values >= meters.low) & (values <= meters.high) & (np.abs(values) < 1e30)
    reading = np.where(possible, values, np.nan)
    # Where a tag's usual size is not known, the row's largest of its kind gives one.
    usual = np.tile(meters.typical, (len(values), 1))
    for basis in np.unique(meters.basis[meters.is_flow & np.isnan(meters.typical)]):
        alike = meters.basis == basis
        largest = np.fmax.reduce(np.abs(reading * meters.scale)[:, alike], axis=1, keepdims=True)
        usual[:, alike] = first_known(usual[:, alike], 0.02 * largest / meters.scale[alike])
    sigma = meters.sigma(reading, usual)
    if judged:
        blind = np.column_stack(
            [~possible[:, unit.every].any(axis=1) & bool(len(unit.every)) for unit in meters.units]
        )
        off = units_off(meters, reading)
    else:
        blind = off = np.zeros((len(values), len(meters.units)), bool)
    state = np.select([off, blind], [State.OFF, State.NO_DATA], State.STEADY).astype(np.int8)
    reason = np.select([off, blind], ["its flows are near zero", "no usable readings"], "")
    zeros = np.zeros(values.shape)
    return Windows(
        start=times,
        end=times,
        measured=reading,
        reading=reading,
        sigma=sigma,
        error=zeros,
        signal=np.where(possible, Signal.GOOD, Signal.BAD).astype(np.int8),
        lasted=zeros,
        state=state,
        reason=reason.astype(object),
        spikes=np.zeros(values.shape[1], np.int64),
        step_mean=reading,
        step_scatter=np.full(values.shape, np.nan),
        usual=usual,
        interval=zeros,
        saturates_at=np.full(values.shape, np.nan),
        surely_frozen=np.zeros(values.shape, bool),
    )


def reconcile_rows(
    plant: Plant, times: ArrayLike, values: ArrayLike, *, performance: Performance | None = None
) -> Results:
    """`values` has a column per tag, in the tag's unit, with NaN for a missing reading.

    A DataFrame's columns are matched by name. `times` are seconds since 1970, or datetimes.
    """
    seconds = row_times(plant, times)
    values = row_values(plant, values, seconds.size)
    if len(plant.eras) == 1 or not seconds.size:
        return reconcile_alone(plant, seconds, _without_counters(plant, values), performance)
    parts = reconcile_by_era(plant, seconds, values, [performance] if performance else [])
    return join_results([in_units_of(plant, part) for part in parts])


def reconcile_by_era(
    plant: Plant, seconds: Array, values: Array, performances: list[Performance]
) -> Iterator[Results]:
    """Each tag is in the unit of its row's era. `performances` gains one for each new era."""
    starts = [era.change.time for era in plant.eras]
    era_of = np.searchsorted(starts, seconds, side="right") - 1
    for rows in np.split(np.arange(seconds.size), np.flatnonzero(np.diff(era_of)) + 1):
        era = plant.eras[era_of[rows[0]]].in_service
        own = values[rows][:, [plant.tag_index[tag.name] for tag in era.tags]]
        if not (its := next((each for each in performances if each.plant is era), None)):
            performances.append(its := Performance(era, alone=True))
        yield Widening(era, plant).widened(
            reconcile_alone(era, seconds[rows], _without_counters(era, own), its)
        )


def _without_counters(plant: Plant, values: Array) -> Array:
    """A running total says nothing of the flow in one row alone."""
    return np.where([bool(tag.counts) for tag in plant.tags], np.nan, values)


def reconcile_alone(
    plant: Plant, seconds: Array, values: Array, performance: Performance | None = None
) -> Results:
    """For a plant that does not change meanwhile."""
    meters = Meters(plant)
    windows = as_windows(meters, seconds, values * meters.gain)
    bad = (np.isnan(windows.reading) & ~np.isnan(values)).sum(axis=0)
    dead = OutrightFailures(plant, meters, 0.0).in_rows(windows.reading)
    reading = np.where(dead, np.nan, windows.reading)
    windows = replace(windows, reading=reading, step_mean=reading)
    windows.signal[dead] = Signal.DEAD
    results = blank_results(plant, windows, bad)
    findings = SignalFindings(plant, meters, FindingBook()).in_rows(windows)
    performance = performance or Performance(plant, alone=True)
    for area in plant.areas:
        balances = TwinBalances(plant, IdenticalAreas([area]), meters)
        reconciler = Reconciler(plant, balances, performance.containment)
        reconciler.run(windows, {}, results)
        # Areas that share an instrument may each find its fault.
        known = {(f.raised, f.kind, f.tags) for f in findings if f.tags}
        findings += [f for f in reconciler.row_findings if (f.raised, f.kind, f.tags) not in known]
    performance.run(results)
    findings.sort(key=lambda finding: finding.raised)
    results = replace(results, findings=tuple(findings), failures=performance.containment.take())
    return PublishedUnits(plant)(results)
