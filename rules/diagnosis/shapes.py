"""How a meter has failed: the shape that fits its error best, if no other fits nearly as well."""

import numpy as np

from rules.diagnosis import tuning
from rules.diagnosis.suspects import Array
from rules.diagnosis.trace import Trace
from rules.failure_modes import FailureMode


def _lagged(time: Array, true: Array, first: float) -> Array:
    """A row for each of `tuning.LAGS`: the block means of a first-order lag that follows `true`."""
    kept = np.exp(-np.diff(time)[:, None] / np.array(tuning.LAGS))
    readings = [np.full(len(tuning.LAGS), first)]
    for share, now, before in zip(kept, true[1:], true[:-1], strict=True):
        readings.append(share * readings[-1] + (1 - share) * (now + before) / 2)
    return np.transpose(readings)


def _costs(
    trace: Trace, is_flow: bool, episodes: int
) -> tuple[dict[FailureMode, float], float, float]:
    """Each shape's chi-square; and the mean squares, in sigmas, of the best and of no shape."""
    reading, error = trace.reading, trace.error
    true, count = reading - error, len(error)
    sigma = np.hypot(trace.sigma, tuning.WOBBLE * np.sqrt(np.mean(error**2)))
    independent = min(count / tuning.BLOCKS_ALIKE, tuning.MOST_INDEPENDENT)
    wander = trace.wander / sigma  # a lasting error of the other meters, of about this size

    def left(known: Array | float, *terms: Array, hidden: Array | float = 0.0) -> float:
        """The mean square after a fit. `hidden` is noise that the shape has taken for signal."""
        design = np.column_stack([wander, *(term / sigma for term in terms)])
        normal, off = design.T @ design, (error - known) / sigma
        normal[0, 0] += count / max(independent, 1.0)
        sizes = np.linalg.lstsq(normal, design.T @ off, rcond=None)[0]
        return float((off @ off - sizes @ design.T @ off) / count + np.mean((hidden / sigma) ** 2))

    plain, usual = (FailureMode.GAIN, reading) if is_flow else (FailureMode.OFFSET, 1 + 0 * reading)
    age = (trace.time - trace.time[0]) / (trace.time[-1] - trace.time[0])
    lags = _lagged(trace.time, true, float(reading[0])) - true
    clips = np.minimum(true, reading.max()) - true, np.maximum(true, reading.min()) - true
    wrong_size = np.median((error / usual)[trace.wrong]) if trace.wrong.any() else 0.0
    on = np.abs(error - wrong_size * usual) < np.abs(error)
    switches = np.count_nonzero(np.diff(on)) * independent * tuning.BLOCKS_ALIKE / count
    fits = [
        (plain, left(0.0, usual), 0.0),
        (
            plain,
            left(0.0, usual, usual * age, usual * age**2),
            2 * tuning.FURTHER_TERM,
        ),  # it drifts
        (
            FailureMode.SLUGGISH,
            min(left(lag, hidden=trace.scatter) for lag in lags),
            tuning.ODD_SHAPE,
        ),
        *(
            (FailureMode.SATURATED, left(c, hidden=trace.scatter * (c != 0)), tuning.ODD_SHAPE)
            for c in clips
        ),
    ]
    if episodes > 1:
        fits.append(
            (FailureMode.INTERMITTENT, left(0.0, on * usual), switches * tuning.FURTHER_TERM / 2)
        )
    if is_flow and (reading > 0).all() and (true > 0).all():
        fits += [
            (FailureMode.OFFSET, left(0.0, 1 + 0 * reading), tuning.ODD_SHAPE),
            (FailureMode.ZERO_SHIFT, left(0.0, 1 / (reading + true)), tuning.ODD_SHAPE),
            (FailureMode.SQUARE_ROOT, left(reading, -(reading**2)), tuning.ODD_SHAPE),
            (FailureMode.SQUARE_ROOT, left(reading, -np.sqrt(reading)), tuning.ODD_SHAPE),
        ]
    costs: dict[FailureMode, float] = {}
    for mode, square, penalty in fits:
        cost = independent * np.log(square + tuning.LUCKY_FIT) + penalty
        costs[mode] = min(costs.get(mode, np.inf), float(cost))
    return costs, min(square for _, square, _ in fits), left(0.0)


def failure_mode(trace: Trace, is_flow: bool, episodes: int, before: FailureMode) -> FailureMode:
    """`before` is the last answer. It stands until the data speak against it."""
    if len(trace.time) < tuning.FEWEST_FOR_SHAPE or not np.ptp(trace.time):
        return before
    costs, best_square, whole = _costs(trace, is_flow, episodes)
    if best_square > max(tuning.POOR_FIT, tuning.LEFT_OVER * whole):
        return FailureMode.UNKNOWN
    least = min(costs.values())
    near = [mode for mode, cost in costs.items() if cost < least + tuning.SHAPE_MARGIN]
    if len(near) == 1:
        return near[0]
    return before if before in near else FailureMode.UNKNOWN
