"""What each tag's samples are like: their size, and whether a historian compressed them."""

from collections.abc import Sequence

import numpy as np

from adapters.history.model import Floats, Samples, TagRecord

LEVELS = 2000
# Jitter makes no pause this long, and outages make too few of them.
PAUSE = 2.5  # times the usual interval
PAUSED_SHARE = 0.02
FEWEST_PAUSES = 3
COMPRESSED_SHARE = 0.25


class Profile:
    def __init__(self, tags: int, spans: int) -> None:
        self._levels: list[list[Floats]] = [[] for _ in range(tags)]
        self._per_span = max(LEVELS // spans, 1)
        self._steps, self._pauses = np.zeros((2, tags), np.int64)

    def add(self, samples: Samples) -> None:
        edges = np.searchsorted(samples.tags, np.arange(len(self._levels) + 1))
        everyone = None
        for tag in np.flatnonzero(np.diff(edges)).tolist():
            part = slice(edges[tag], edges[tag + 1])
            self._keep(tag, samples.values[part])
            steps = np.diff(samples.times[part])
            self._steps[tag] += len(steps)
            if len(steps) and steps.max() > PAUSE * steps.min():
                # A pause that all tags share is a gap in the file.
                everyone = np.unique(samples.times) if everyone is None else everyone
                alone = np.diff(np.searchsorted(everyone, samples.times[part])) > 1
                self._pauses[tag] += (alone & (steps > PAUSE * np.quantile(steps, 0.25))).sum()

    def add_table(self, values: Floats) -> None:
        for tag, column in enumerate(values.T):
            self._keep(tag, column)

    def _keep(self, tag: int, values: Floats) -> None:
        values = values[:: max(len(values) // self._per_span, 1)]
        self._levels[tag].append(values[np.isfinite(values)])

    def describe(self, tags: Sequence[TagRecord]) -> None:
        paused = self._pauses >= np.maximum(FEWEST_PAUSES, PAUSED_SHARE * self._steps)
        # In a compressed export the quietest tags have too few samples to show it.
        everywhere = paused.sum() >= max(COMPRESSED_SHARE * (self._steps > 0).sum(), 1)
        for tag, levels, own in zip(tags, self._levels, paused, strict=True):
            tag.levels = np.concatenate([*levels, []])
            tag.compressed = bool(tag.samples and (own or everywhere))
