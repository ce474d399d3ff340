"""Part-load curves, side by side and one by one, and the turbines' Willans lines."""

import numpy as np

from monitor.core.arrays import Array
from monitor.core.display import Conversion
from monitor.core.wording import NOTHING
from monitor.performance.assessment import Assessment, UnitCurve
from monitor.performance.units.machines import Willans
from monitor.performance.units.part_load import LOAD
from monitor.performance.view import Figure
from monitor.report.blocks import Block, Chart, TableBlock, TextBlock
from monitor.report.charts import Trace, axis, dots, plain, points
from monitor.report.palette import GREY
from monitor.report.performance.style import Style, converted, figure
from monitor.report.wording import title
from rules.performance.decline import DRIVERS, VALUE

MOST_CHARTS = 12
MOST_COMPARED = 12
_OLD = 4 * 3600.0  # a curve takes a point an hour, and a change of load costs it one or two
_ALONG = 30  # points on a curve
_LOADS = (50, 75, 100)  # percent, at which boilers are compared if they share no range


def _line(name: str, x: Array, y: Array, colour: str, dash: str = "solid") -> Trace:
    line = {"color": colour, "width": 2, "dash": dash}
    return {"name": plain(name), "x": points(x), "y": points(y), "mode": "lines", "line": line}


def _band(x: Array, found: Figure, colour: str) -> Trace:
    low, high = found.value - found.half_width, found.value + found.half_width
    return {
        "x": points(np.concatenate([x, x[::-1]])),
        "y": points(np.concatenate([high, low[::-1]])),
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"{colour}22",
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _on_basis(curve: UnitCurve, style: Style) -> tuple[Conversion, str]:
    """For its efficiency, and the name of the heating value if it has one."""
    if not curve.burns_fuel:
        return Conversion("%"), ""
    return style.efficiency(curve.equipment), style.display.efficiency_basis(curve.equipment).name


def _at(curve: UnitCurve, percent: float, style: Style) -> str:
    least, most = curve.fitted.seen
    load = percent / 100 * curve.rated
    if not least - 0.005 * curve.rated <= load <= most + 0.005 * curve.rated:
        return NOTHING
    value, half_width = curve.fitted.efficiency(load)
    return figure(Figure(value[0], half_width[0]), _on_basis(curve, style)[0])


def comparison(found: Assessment, style: Style) -> list[Block]:
    """At equal load, as a boiler that runs harder would otherwise look worse or better for it."""
    boilers = [curve for curve in found.curves if curve.is_compared]
    if not boilers:
        return []
    ranges = np.array([100 * np.array(curve.fitted.seen) / curve.rated for curve in boilers])
    low, high = ranges[:, 0].max(), ranges[:, 1].min()
    loads = sorted(set(np.linspace(low, high, 3).round())) if low <= high else list(_LOADS)
    rows = []
    for curve, (least, most) in zip(boilers, ranges, strict=True):
        along = np.linspace(*curve.fitted.seen, _ALONG)
        best = 100 * along[curve.fitted.efficiency(along).value.argmax()] / curve.rated
        kept = curve.fitted.curve.kept
        seen, screened = f"{least:.0f} to {most:.0f}", f"{(~kept).sum()} of {len(kept)}"
        rows.append(
            (curve.equipment, *(_at(curve, x, style) for x in loads), f"{best:.0f}", seen, screened)
        )
    headings = ("Boiler", *(f"At {x:.0f} % load" for x in loads), "Best load, %", "Loads seen, %")
    blocks: list[Block] = [
        TextBlock(f"Efficiency in percent on {style.basis}, from each boiler's latest curve."),
        TableBlock((*headings, "Outliers"), rows, "l" + "r" * len(headings)),
    ]
    for curve in boilers:
        if style.timed and found.time - curve.latest > _OLD:
            text = (
                f"{curve.equipment}'s curve is old{style.as_of(curve.latest)}. It takes no hour in "
                "which the boiler is off, or its results or its O2 probe are in doubt."
            )
            blocks.append(TextBlock(text, warns=True))
    if 1 < len(boilers) <= MOST_COMPARED:
        traces = []
        for at, curve in enumerate(boilers):
            along, colour = np.linspace(*curve.fitted.seen, _ALONG), style.colour(at)
            percent = 100 * along / curve.rated
            efficiency = converted(curve.fitted.efficiency(along), _on_basis(curve, style)[0])
            traces += [
                _band(percent, efficiency, colour),
                _line(curve.equipment, percent, efficiency.value, colour),
            ]
        layout = {"xaxis": axis("Load, %"), "yaxis": axis(f"Efficiency ({style.basis}), %")}
        blocks.append(Chart("The boilers side by side, with 95 % intervals", traces, layout, 320))
    return blocks


def part_load(found: Assessment, style: Style) -> list[Block]:
    def shortfall(curve: UnitCurve) -> float:
        load = curve.fitted.curve.usual[LOAD]
        expected = curve.fitted.expected(load)
        return 0.0 if expected is None else (expected / curve.fitted.efficiency(load).value)[0]

    shown, blocks = list(found.curves), list[Block]()
    if len(shown) > MOST_CHARTS:
        shown = sorted(shown, key=shortfall, reverse=True)[:MOST_CHARTS]
        blocks.append(
            TextBlock(f"The {MOST_CHARTS} units that are furthest below their baselines.")
        )
    return blocks + [_part_load(curve, style, len(shown) > 1) for curve in shown]


def _part_load(curve: UnitCurve, style: Style, half: bool) -> Chart:
    fitted, colour, (up, basis) = curve.fitted, style.colour(0), _on_basis(curve, style)
    across = style.of(curve.load.unit, curve.load.name)
    along, kept = np.linspace(*fitted.seen, _ALONG), fitted.curve.kept
    load = across.value(fitted.points[:, DRIVERS + LOAD])
    value = up.value(np.exp(fitted.points[:, VALUE]))
    x, now = across.value(along), converted(fitted.efficiency(along), up)
    traces = [_band(x, now, colour), dots("Hours", load[kept], value[kept], GREY)]
    traces[-1]["marker"]["size"] = 5
    if not kept.all():
        traces.append(dots("Screened out", load[~kept], value[~kept], GREY))
        traces[-1]["marker"] |= {"symbol": "x-thin-open", "size": 6}
    traces.append(_line("Fitted", x, now.value, colour))
    if (expected := fitted.expected(along)) is not None:
        traces.append(_line("Baseline", x, up.value(expected), "#20272e", "dash"))
    layout = {"xaxis": axis(f"{title(curve.load.name)}, {across.unit}"), "yaxis": axis("%")}
    name = curve.efficiency.replace("_", " ") + (f" ({basis})" if basis else "")
    return Chart(
        f"{curve.equipment}: {name} against load{style.as_of(curve.latest)}",
        traces,
        layout,
        280,
        half,
    )


def willans(found: Assessment, style: Style) -> list[Block]:
    if not found.willans:
        return []
    flow, slope = style.of("t/h"), style.of("kWh/t")
    rows = [
        (
            name,
            figure(Figure(1e3 * line.slope.value, 1e3 * line.slope.half_width), slope),
            figure(line.intercept),
            f"{flow.value(line.flows.min()):.1f} to {flow.value(line.flows.max()):.1f}",
        )
        for name, line in found.willans.items()
    ]
    traces = [
        trace
        for at, (name, line) in enumerate(list(found.willans.items())[:MOST_COMPARED])
        for trace in _willans(name, line, style.colour(at), flow)
    ]
    layout = {"xaxis": axis(f"Inlet steam, {flow.unit}"), "yaxis": axis("Power, MW")}
    return [
        TextBlock(
            "Each turbine's Willans line: power is the slope times the inlet steam, less the "
            "intercept, at its usual steam conditions and share of extraction."
        ),
        TableBlock(
            ("Turbine", f"Slope, {slope.unit}", "Intercept, MW", f"Flows seen, {flow.unit}"),
            rows,
            "lrrr",
        ),
        Chart("Willans lines", traces, layout),
    ]


def _willans(name: str, line: Willans, colour: str, flow: Conversion) -> list[Trace]:
    ends = np.array([line.flows.min(), line.flows.max()])
    seen: Trace = dots(name, flow.value(line.flows), line.powers, colour) | {"showlegend": False}
    seen["marker"] |= {"size": 5, "opacity": 0.5}
    return [
        seen,
        _line(name, flow.value(ends), line.slope.value * ends - line.intercept.value, colour),
    ]
