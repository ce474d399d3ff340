"""Books what counters have counted into the hours in which they counted it.

An increase is known only at the reading that ends it, which may be days later. So a quantity
whose meters are all counters takes its amounts from here, and not from each window's rate.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.core.results import Results
from monitor.plant.model import Plant
from monitor.totals.ledger import OWN, HourlySums, Own, Sum, blank, parts_of
from monitor.totals.quantities import TotalledQuantity
from monitor.totals.rates import Rates


class Counted(NamedTuple):
    """One counter's increases."""

    tag: int
    known: Array  # the end of the cell in which each became known
    start: Array
    end: Array
    rate: Array  # in the tag's unit
    in_outage: Array  # 1 if it was spread over an unusual silence


class CountedAmounts:
    def __init__(self, plant: Plant, quantities: Sequence[TotalledQuantity]) -> None:
        self._plant, self._quantities = plant, quantities
        self._counters = [at for at, tag in enumerate(plant.tags) if tag.counts]
        names = {plant.tags[tag].name for tag in self._counters}
        self._own = [at for at, q in enumerate(quantities) if q.own.tags and q.own.tags <= names]
        self._of_tag: dict[int, tuple[list[int], Rates]] = {}
        for tag in self._counters:
            if own := [at for at in self._own if plant.tags[tag].name in quantities[at].own.tags]:
                self._of_tag[tag] = own, Rates(plant, [quantities[at] for at in own])

    def readings(self, results: Results) -> tuple[Array, Array]:
        """The means of the steps, and of the results' spans.

        A counter's rate that is too rough for the balances serves a total, but no correction.
        """
        step, span = results.step_mean, results.measured
        rough = np.isnan(step) & np.isin(np.arange(step.shape[1]), self._counters)
        return np.where(rough, span, step), np.where(rough, np.nan, span)

    def leave_out(self, rates: Array) -> None:
        """Takes out of the windows' rates what `book` puts in."""
        tracks, own = parts_of(rates)
        tracks[:, self._own, OWN, Sum.TIME] = tracks[:, self._own, OWN, Sum.AMOUNT] = 0.0
        own[:, self._own, Own.DECLARED] = own[:, self._own, Own.OFF_AMOUNT] = 0.0

    def book(self, ledger: HourlySums, results: Results, counters: Iterable[Counted]) -> None:
        for counted in (counted for counted in counters if counted.tag in self._of_tag):
            places, sources = self._of_tag[counted.tag]
            quantities = [self._quantities[at] for at in places]
            # What one unit of this counter adds to each quantity, with the fuel as it is now.
            readings = results.step_mean.copy()
            readings[:, self._counters], readings[:, counted.tag] = 0.0, 1.0
            rows = np.searchsorted(results.end, counted.known - 1e-3)
            with np.errstate(all="ignore"):
                worth = sources.as_read(readings)[0][rows, :, OWN]
            known, worth = np.isfinite(worth), np.nan_to_num(worth)
            amount, accuracy = worth * counted.rate[:, None], self._plant.tags[counted.tag].accuracy
            of_meter = accuracy.of_reading * amount + accuracy.absolute * worth * (amount > 0)
            of_fuel = amount * [quantity.analysis_error for quantity in quantities]
            tracks, own = parts_of(rates := blank(len(rows), len(places)))
            tracks[..., OWN, Sum.TIME] = known / [len(q.own.tags) for q in quantities]
            tracks[..., OWN, Sum.AMOUNT] = amount
            own[..., Own.DECLARED] = np.hypot(of_meter, of_fuel)
            own[..., Own.OUTAGE_TIME] = counted.in_outage[:, None]
            ledger.add_earlier(counted.start, counted.end, places, rates)
