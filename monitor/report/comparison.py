"""A faulty meter against what the others say: the charts of the report's card and of the page."""

from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Array
from monitor.core.display import Display
from monitor.core.findings import SIGNAL_KINDS, Finding
from monitor.core.units import difference_unit
from monitor.performance.point_log import DAY
from monitor.plant.model import Tag
from monitor.report.blocks import Block, Chart, TextBlock
from monitor.report.charts import Trace, axis, clock_time, dots, fitted_scale, line, upright
from monitor.report.layout import OFF_SCALE
from monitor.report.pairs import MeterPairs
from monitor.report.palette import BLUE, GREY, RED

MOST_DOTS, MOST_IN_A_LINE = 400, 500
CLOSE_UP = 5 * DAY  # short enough for a day's pattern to show on a phone
_INK, _GRID = "#20272e", "#e4e7ea"
_TICKS = {"tickformat": "%-d %b<br>%H:%M", "tickangle": 0, "nticks": 5}  # these fit a phone
_NOTE = (
    "While the meter is suspected, the balances leave it out or correct it, so the reconciled "
    "value stands for what the others say. At other times that value can lean on the meter itself "
    "and hide part of its error. Such times since the fault began are left out of the scatter."
)


def has_comparison(finding: Finding) -> bool:
    return finding.accuses_meter and len(finding.tags) == 1


def shown_span(finding: Finding) -> tuple[float, float]:
    """The fault, and enough on either side to show the meter when it was right."""
    margin = max(2 * DAY, ((finding.cleared or finding.updated) - finding.began) / 4)
    return finding.began - margin, np.inf if finding.cleared is None else finding.cleared + margin


def comparison(
    finding: Finding, tag: Tag, pairs: MeterPairs, display: Display, zone: tzinfo
) -> list[Block]:
    """Nothing if the meter has neither a reading nor a reconciled value in that span."""
    plots = _MeterPlots(finding, tag, pairs, display, zone)
    if not (np.isfinite(plots.read) | np.isfinite(plots.reconciled)).any():
        return []
    blocks: list[Block] = [plots.scatter()] if plots.compared.any() else []
    whole = np.ones(len(plots.time), bool)
    blocks.append(plots.over_time(f"{tag.name} over time", whole, half=bool(blocks)))
    if plots.compared.any() and np.ptp(plots.time) > 3 * CLOSE_UP:
        title = f"The {CLOSE_UP / DAY:.0f} days in which it was furthest out"
        blocks.append(plots.over_time(title, plots.worst_days(), half=False))
    return [*blocks, TextBlock(_NOTE)]


def _chart(title: str, traces: list[Trace], layout: dict[str, Any], half: bool) -> Chart:
    is_cut = any("range" in layout[name] for name in ("xaxis", "yaxis"))
    return Chart(title + OFF_SCALE if is_cut else title, traces, layout, 340, half)


class _MeterPlots:
    """Its arrays have a value for each window, in the site's units."""

    def __init__(
        self, finding: Finding, tag: Tag, pairs: MeterPairs, display: Display, zone: tzinfo
    ) -> None:
        self._name, self._began, self._zone = tag.name, finding.began, zone
        start, end = shown_span(finding)
        pairs = pairs.rows((pairs.time >= start) & (pairs.time <= end))
        shown = display.reading(tag.unit.text, tag.variable)
        self._unit, self.time, self._aside = shown.unit, pairs.time, pairs.set_aside
        self.read, self.reconciled = (
            np.where(np.isfinite(values), shown.value(values.astype(float)), np.nan)
            for values in (pairs.read, pairs.reconciled)
        )
        # A failed signal is not averaged with the rest, so it would seem to run ahead of them.
        unlike = pairs.averaged & (finding.kind in SIGNAL_KINDS)
        self._error = np.where(self._aside & ~unlike, self.read - self.reconciled, np.nan)
        during = (self.time >= finding.began) & (self.time <= (finding.cleared or np.inf))
        self.compared = during & np.isfinite(self._error)

    def scatter(self) -> Chart:
        before = (self.time < self._began) & ~self._aside & np.isfinite(self.read + self.reconciled)
        groups = ("Before the fault", before, GREY), ("While suspected", self.compared, RED)
        traces = []
        for name, rows, colour in (group for group in groups if group[1].any()):
            # At random, because every so many windows could all be at one hour of the day.
            some = np.random.default_rng(0).permutation(np.flatnonzero(rows))[:MOST_DOTS]
            traces.append(dots(name, self.reconciled[some], self.read[some], colour))
        across = [value for trace in traces for value in trace["x"]]
        ends = [min(across), max(across)]
        style = {"color": _INK, "width": 1}
        traces.append({"name": "Equal", "x": ends, "y": ends, "mode": "lines", "line": style})
        layout = {
            "xaxis": axis(f"Reconciled, {self._unit}", **fitted_scale([{"y": across}])),
            "yaxis": axis(f"Reading, {self._unit}", **fitted_scale(traces[:-1])),
        }
        return _chart(f"{self._name} against the other meters", traces, layout, half=True)

    def worst_days(self) -> NDArray[np.bool_]:
        sums = np.append(0.0, np.cumsum(np.where(self.compared, np.abs(self._error), 0.0)))
        starts = self.time[self.time <= self.time[-1] - CLOSE_UP]
        ends = np.searchsorted(self.time, starts + CLOSE_UP, side="right")
        start = starts[np.argmax(sums[ends] - sums[: len(starts)])]
        return (self.time >= start) & (self.time <= start + CLOSE_UP)

    def over_time(self, title: str, wanted: NDArray[np.bool_], half: bool) -> Chart:
        """The values above, and below them the error, which is often too small to see there."""
        rows = np.flatnonzero(wanted)
        rows = rows[:: -(-len(rows) // MOST_IN_A_LINE)]
        traces = self._lines(
            rows,
            ("Reconciled with this meter", np.where(self._aside, np.nan, self.reconciled), GREY),
            ("The others", np.where(self._aside, self.reconciled, np.nan), BLUE),
            ("Reading", self.read, RED),
        )
        layout: dict[str, Any] = {
            "xaxis": axis(f"Times in {self._zone}", type="date", **_TICKS),
            "yaxis": axis(self._unit, **fitted_scale(traces)),
            "showlegend": True,
        }
        for error in self._lines(rows, ("Error", self._error, _INK)):
            traces.append(error | {"yaxis": "y2", "showlegend": False})
            layout["xaxis"]["anchor"], layout["yaxis"]["domain"] = "y2", [0.36, 1]
            style = {"gridcolor": _GRID, "zerolinecolor": GREY, "automargin": True}
            layout["yaxis2"] = axis(
                f"Error, {difference_unit(self._unit)}",
                domain=[0, 0.28],
                rangemode="tozero",
                **style,
            )
        if self.time[rows[0]] <= self._began <= self.time[rows[-1]]:
            layout["shapes"] = [upright(self._began, self._zone, "Began", _INK, "dash")]
        return _chart(title, traces, layout, half)

    def _lines(self, rows: NDArray[np.intp], *series: tuple[str, Array, str]) -> list[Trace]:
        """Those that have values. Of each gap only the first window is kept, to break the line."""
        traces = []
        for name, values, colour in series:
            known = np.isfinite(values[rows])
            if known.any():
                own = rows[known | np.append(False, known[:-1])]
                trace = line(name, values[own], colour, 1.2)
                times = [clock_time(time, self._zone) for time in self.time[own].tolist()]
                dot = {"color": colour, "size": 2}  # a value between two gaps has no line
                traces.append(trace | {"x": times, "mode": "lines+markers", "marker": dot})
        return traces
