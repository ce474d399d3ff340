"""Rows of a table, each one steady average that is judged alone."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.arrays import Array, first_known
from monitor.core.results import Results, State
from monitor.engine.balances.batching import IdenticalAreas
from monitor.engine.reconcile.publishing import blank_results
from monitor.engine.reconcile.reconciler import Reconciler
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
    zeros, signal = (
        np.zeros(values.shape),
        np.where(possible, Signal.GOOD, Signal.BAD).astype(np.int8),
    )
    spikes = np.zeros(values.shape[1], np.int64)
    return Windows(
        times,
        times,
        reading,
        reading,
        sigma,
        zeros,
        signal,
        zeros,
        state,
        reason.astype(object),
        spikes,
        reading,
        np.full(values.shape, np.nan),
        usual,
    )


def _reconciled(plant: Plant, times: ArrayLike, values: ArrayLike) -> Results:
    """`values` has a column per tag, before its `scale`, with NaN for a missing reading."""
    meters, values = Meters(plant), np.asarray(values, float)
    windows = as_windows(meters, np.asarray(times, float), values * meters.gain)
    bad = (np.isnan(windows.reading) & ~np.isnan(values)).sum(axis=0)
    dead = OutrightFailures(plant, meters, 0.0).in_rows(windows.reading)
    reading = np.where(dead, np.nan, windows.reading)
    windows = replace(windows, reading=reading, step_mean=reading)
    windows.signal[dead] = Signal.DEAD
    results = blank_results(plant, windows, bad)
    findings = SignalFindings(plant, meters).in_rows(windows)
    for area in plant.areas:
        findings += Reconciler(plant, IdenticalAreas([area]), meters).run(windows, results)
    return replace(results, findings=tuple(sorted(findings, key=lambda finding: finding.raised)))


def reconcile_rows(
    plant: Plant, times: ArrayLike, values: ArrayLike, *, performance: Performance | None = None
) -> Results:
    """`values` has a column per tag, in the tag's unit, with NaN for a missing reading.

    A DataFrame's columns are matched by name. `times` are seconds since 1970, or datetimes.
    """
    seconds = row_times(plant, times)
    results = _reconciled(plant, seconds, row_values(plant, values, seconds.size))
    performance = performance or Performance(plant, alone=True)
    performance.run(results)
    return replace(results, failures=results.failures + performance.take_failures())
