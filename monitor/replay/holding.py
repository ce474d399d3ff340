"""How long the values of compressed tags hold.

A historian stores such a tag only when it moves, so its silence is no fault. A file has no link
whose loss could end the hold; here the other tags stand in for one.
"""

import numpy as np

from adapters.history.model import HistoryRecord, HistorySamples
from monitor.core.arrays import Array
from monitor.plant.model import Plant

LONGEST_HOLD = 86400.0
LONGEST_SILENCE = 3600.0  # of all tags together; a longer window replaces it


class Holding:
    def __init__(self, plant: Plant, record: HistoryRecord) -> None:
        settings = [plant.settings.tags[tag.name] for tag in plant.tags]
        self.guessed = [
            position
            for position, (own, read) in enumerate(zip(settings, record.tags, strict=True))
            if read.compressed and own.by_exception is None and own.max_age is None
        ]
        self._guessed_names = {plant.tags[position].name for position in self.guessed}
        self._silence = max(LONGEST_SILENCE, plant.settings.analysis.window)
        self._last: dict[int | None, Array] = {}

    def by_exception(self, era: Plant) -> list[str]:
        tags = era.settings.tags.items()
        return [name for name, tag in tags if tag.by_exception or name in self._guessed_names]

    def ends(self, samples: HistorySamples, until: float) -> HistorySamples:
        """Where holds run out, among these samples or between them and `until`."""
        silences = self._gaps(None, np.unique(samples.times), self._silence, until)
        edges = np.searchsorted(samples.tags, np.add.outer(self.guessed, [0, 1]))
        times = [
            np.append(silences, self._gaps(tag, samples.times[low:high], LONGEST_HOLD, until))
            for tag, (low, high) in zip(self.guessed, edges, strict=True)
        ]
        tags = np.repeat(self.guessed, [len(part) for part in times])
        return HistorySamples(tags, np.concatenate(times), np.full(len(tags), np.nan))

    def _gaps(self, key: int | None, times: Array, longest: float, until: float) -> Array:
        times = np.append(self._last.get(key, []), times)
        ran_out = np.diff(times, append=until) > longest
        self._last[key] = times[-1:][~ran_out[-1:]]
        return times[ran_out] + longest
