"""Traces and layouts for Plotly, as plain data: importing Plotly would take a second."""

import html
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from monitor.core.arrays import Array

Trace = dict[str, Any]
TIME = "time"  # as a trace's x: the page holds the times once
FEW_POINTS = 60
# The share of a line's points, at each end, that may fall off a chart's scale.
_STRAY = 0.02


def plain(text: str) -> str:
    """Plotly reads some HTML, and %{...}, in any text."""
    return html.escape(text, quote=False).replace("%{", "% {")


def points(values: Array) -> list[float | None]:
    """To five digits of the largest, which keeps the file small."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    places = 4 - int(np.floor(np.log10(largest))) if largest else 0
    return [
        None if value != value else value for value in np.round(values, max(places, 0)).tolist()
    ]


def clock_time(time: float, zone: tzinfo) -> int:
    """Plotly knows no zones, so it gets the site's clock reading as if it were UTC, in ms."""
    return round(1000 * datetime.fromtimestamp(time, zone).replace(tzinfo=UTC).timestamp())


def line(name: str, values: Array, colour: str, width: float = 1.5) -> Trace:
    """Over time. A point with no neighbour gets a dot, as a line would not show it."""
    return {
        "name": plain(name),
        "x": TIME,
        "y": points(values),
        "mode": "lines+markers" if len(values) <= FEW_POINTS else "lines",
        "line": {"color": colour, "width": width},
        "marker": {"color": colour},
    }


def band(name: str, low: Array, high: Array, colour: str) -> Trace:
    return {"name": plain(name), "band": [points(low), points(high)], "fillcolor": f"{colour}30"}


def dots(name: str, x: Array, y: Array, colour: str) -> Trace:
    known = np.isfinite(x) & np.isfinite(y)
    few = known.sum() <= FEW_POINTS
    return {
        "name": plain(name),
        "x": points(x[known]),
        "y": points(y[known]),
        "mode": "markers",
        "marker": {"color": colour, "size": 8 if few else 4, "opacity": 0.9 if few else 0.55},
    }


def upright(time: float, zone: tzinfo, text: str, colour: str, dash: str) -> dict[str, Any]:
    """A shape that marks a time, with a word at its top."""
    at = clock_time(time, zone)
    label = {"text": plain(text), "textposition": "end", "textangle": 0, "font": {"color": colour}}
    return {
        "type": "line",
        "line": {"color": colour, "width": 1, "dash": dash},
        "label": label | {"xanchor": "right", "yanchor": "top"},
        **{"x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1},
    }


def axis(label: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": plain(label)}, **settings}


def fitted_scale(traces: Sequence[Trace], kept_from: int | None = None) -> dict[str, Any]:
    """An axis's range, if a few stray points would otherwise flatten the rest; else nothing.

    The points from the index `kept_from` on count as a line of their own, however few they are.
    """
    lines = [row for trace in traces for row in np.array(trace.get("band") or [trace["y"]], float)]
    lines += [] if kept_from is None else [values[kept_from:] for values in lines]
    if not (lines := [values[known] for values in lines if (known := np.isfinite(values)).any()]):
        return {}
    ends = [np.quantile(values, (_STRAY, 1 - _STRAY), method="nearest") for values in lines]
    low, high = np.min(ends), np.max(ends)
    least, most, room = min(map(min, lines)), max(map(max, lines)), (high - low) / 2
    if not room or (least >= low - 2 * room and most <= high + 2 * room):
        return {}
    margin = room / 10
    return {
        "range": [float(max(least, low - room) - margin), float(min(most, high + room) + margin)]
    }
