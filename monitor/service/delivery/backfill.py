"""Replayed results, straight to the time-series sinks."""

import time
from collections.abc import Callable
from functools import partial
from itertools import chain, islice
from typing import Self

from adapters.errors import Rejected, Unavailable
from monitor.core.results import Results
from monitor.plant.model import Plant
from monitor.plant.sections.secrets import redact
from monitor.service.connect.connections import build_sinks
from monitor.service.delivery.points import finding_point, total_point, window_points
from monitor.service.operations.backoff import Backoff

_POINTS = 5000
_ATTEMPTS = 6


class BackfillError(Exception):
    """A sink stopped taking points. Writing them all again is harmless."""


class Backfill:
    def __init__(self, plant: Plant) -> None:
        if not plant.settings.sinks:
            raise plant.error(("sinks",), "--backfill needs a database: describe it under `sinks`")
        self._plant, self._sinks = plant, build_sinks(plant)
        self.points = 0
        self.rejected: list[str] = []

    def __enter__(self) -> Self:
        for name, sink in self._sinks.items():
            try:
                sink.ping()
            except Unavailable as error:
                self.__exit__()
                raise self._plant.error(("sinks", name, "url"), str(error)) from None
        return self

    def __exit__(self, *_: object) -> None:
        for sink in self._sinks.values():
            sink.close()

    def write(self, results: Results) -> None:
        site = self._plant.settings.site.name
        findings = {finding.id: finding_point(site, finding) for finding in results.findings}
        totals = {total.key: total_point(site, total) for total in results.totals}
        points = chain(window_points(site, results), findings.values(), totals.values())
        while batch := list(islice(points, _POINTS)):
            for name, sink in self._sinks.items():
                self._insist(name, partial(sink.write, batch))
            self.points += len(batch)

    def _insist(self, name: str, write: Callable[[], None]) -> None:
        backoff = Backoff()
        for left in reversed(range(_ATTEMPTS)):
            try:
                return write()
            except Rejected as error:
                return self.rejected.append(redact(f"sink {name}: {error}"))
            except Unavailable as error:
                if not left:
                    text = f"sink {name}: {error}. Running the backfill again is harmless."
                    raise BackfillError(redact(text)) from None
                time.sleep(max(backoff.pause(), min(error.retry_after or 0.0, 120.0)))
        return None
