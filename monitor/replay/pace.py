"""Whether the window suits the rate at which a history was sampled."""

import numpy as np

from adapters.history.history import History
from monitor.plant.model import Plant

_SAMPLES_PER_WINDOW = 8  # enough to tell noise from a move
_MOST_STEPS_PER_SAMPLE = 100
_SHORT_STEP = 60.0  # seconds; longer ones cannot add up to an absurd number of windows


def check_pace(plant: Plant, history: History) -> None:
    """Refuses a window that is absurdly short for the samples, and notes one that is too short."""
    samples, analysis = history.samples(history.spans[0]), plant.settings.analysis
    order = np.lexsort((samples.times, samples.tags))
    tags, gaps = samples.tags[order], np.diff(samples.times[order])
    own = (np.diff(tags) == 0) & (gaps > 0)
    by_tag = np.split(gaps[own], np.flatnonzero(np.diff(tags[1:][own])) + 1)
    interval = min((float(np.median(some)) for some in by_tag if len(some)), default=0.0)
    if interval <= 2 * analysis.window:
        return
    advice = (
        f"The samples come every {_written(interval)}, so most windows of "
        f"{_written(analysis.window)} hold none. "
        f"Set `analysis: {{window: {_written(_SAMPLES_PER_WINDOW * interval)}}}`."
    )
    if analysis.step < min(_SHORT_STEP, interval / _MOST_STEPS_PER_SAMPLE):
        raise plant.error(("analysis", "window"), advice)
    history.record.note(advice)


def _written(seconds: float) -> str:
    """A duration in the form that a plant file takes, such as `20 min`."""
    sizes = (("d", 86400), ("h", 3600), ("min", 60))
    unit, size = next((pair for pair in sizes if seconds >= pair[1]), ("s", 1))
    return f"{seconds / size:.3g} {unit}"
