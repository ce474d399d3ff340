"""Replayed results, straight to the time-series sinks."""

import time
from typing import Self

import numpy as np

from adapters.errors import Rejected, Unavailable
from monitor.core.findings import Finding
from monitor.core.results import Results, Total
from monitor.plant.model import Plant
from monitor.plant.sections.secrets import redact
from monitor.service.delivery.sender import Sender, build_senders
from monitor.service.operations.backoff import Backoff
from monitor.service.storage.archive import Outgoing
from monitor.service.storage.withdrawal import (
    TICK,
    WHOLE_SITE,
    WINDOW_MEASUREMENTS,
    ZONE_MARGIN,
    Withdrawal,
)

_ATTEMPTS = 6


class BackfillError(Exception):
    """A sink stopped taking points. Writing them all again is harmless."""


class Backfill:
    """It replaces what the sinks hold for the site, over the time that the history covers."""

    def __init__(self, plant: Plant) -> None:
        if not plant.settings.sinks:
            raise plant.error(("sinks",), "--backfill needs a database: describe it under `sinks`")
        self._plant, self._senders = plant, build_senders(plant)
        self.warnings: list[str] = []
        self._findings: dict[str, Finding] = {}
        self._totals: dict[str, Total] = {}
        self._spans: list[tuple[float, float]] = []  # of windows that follow one another

    @property
    def points(self) -> int:
        return self._senders[0].points

    def __enter__(self) -> Self:
        for sender in self._senders:
            try:
                sender.sink.ping()
            except Unavailable as error:
                self.__exit__()
                raise self._plant.error(("sinks", sender.name, "url"), str(error)) from None
        return self

    def __exit__(self, *_: object) -> None:
        for sender in self._senders:
            sender.sink.close()

    def write(self, results: Results) -> None:
        self._findings |= {finding.id: finding for finding in results.findings}
        self._totals |= {total.key: total for total in results.totals}
        step, items = self._plant.settings.analysis.step, list[Outgoing]()
        # The engine passes over a long gap, and what the sinks have there is not this history's.
        gaps = np.flatnonzero(np.diff(results.end) > 1.5 * step) + 1
        for ends in filter(len, np.split(results.end, gaps)):
            first, last = float(ends[0]) - step + TICK, float(ends[-1])
            items.append(Withdrawal(WINDOW_MEASUREMENTS, WHOLE_SITE, first, last, []))
            if self._spans and first - self._spans[-1][1] < step:
                first = self._spans.pop()[0]
            self._spans.append((first, last))
        self._send([*items, results])

    def finish(self) -> None:
        """Sends the findings and the totals, which are final only now."""
        items: list[Outgoing] = [Withdrawal(("finding",), WHOLE_SITE, *s, []) for s in self._spans]
        totals = []
        for period in ("day", "month"):
            for first, last in self._spans:
                own = [t for t in self._totals.values() if t.period == period]
                if own := [t for t in own if t.end > first and t.start < last]:
                    starts = [total.start for total in own]
                    span = min(starts) - ZONE_MARGIN, max(starts) + ZONE_MARGIN
                    items.append(Withdrawal(("total",), [{"period": period}], *span, []))
                    totals += own
        self._send([*items, *self._findings.values(), totals])
        self.warnings += [f"sink {s.name}: {s.warning}" for s in self._senders if s.warning]

    def _send(self, items: list[Outgoing]) -> None:
        for sender in self._senders:
            self._insist(sender, items)

    def _insist(self, sender: Sender, items: list[Outgoing]) -> None:
        backoff = Backoff()
        for left in reversed(range(_ATTEMPTS)):
            try:
                return sender.send(items)
            except Rejected as error:
                return self.warnings.append(redact(f"sink {sender.name}: {error}"))
            except Unavailable as error:
                if not left:
                    text = f"sink {sender.name}: {error}. Running the backfill again is harmless."
                    raise BackfillError(redact(text)) from None
                time.sleep(max(backoff.pause(), min(error.retry_after or 0.0, 120.0)))
        return None
