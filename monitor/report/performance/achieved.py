"""Fuel that was saved, and why an efficiency changed. The report and the page both show these."""

from collections.abc import Sequence
from math import isfinite
from typing import Any

import numpy as np

from monitor.core.wording import NOTHING, interval, listed, number, plural
from monitor.performance.point_log import DAY
from monitor.performance.savings.causes import EfficiencyChange
from monitor.performance.savings.hours import FurnaceHours, hour_of
from monitor.performance.savings.proof import SavedDay, Saving
from monitor.performance.scales import GIGAJOULE, MEGAWATT, PERCENT, TONNE
from monitor.plant.model import Plant
from monitor.report.blocks import Block, Chart, TableBlock, TextBlock
from monitor.report.charts import axis, clock_time, points
from monitor.report.performance.style import Style, figure
from monitor.report.wording import share
from monitor.totals.shown import NEARLY_WHOLE

_ZERO_CELSIUS = 273.15
_FEW_DAYS = 8  # Plotly would put ticks between so few
# Each cause's title, and what it is judged by.
_CAUSES = {
    "load": ("Load", "Output"),
    "excess_air": ("Excess air", "Excess air"),
    "fouling": ("Fouling", "Stack"),
    "ambient": ("Ambient", "Air"),
    "fuel_mix": ("Fuel mix", "First fuel"),
    "blowdown": ("Blowdown", "Loss"),
    "rest": ("Rest", ""),
}


def saving_title(saving: Saving, style: Style) -> str:
    name, unit, _, start, _ = saving.measure
    return (
        f"{name}: {unit}" if name else f"A lasting gain at {unit}, from {style.display.when(start)}"
    )


def fuel_saved(saving: Saving, style: Style) -> str:
    shown = style.fuel("GJ", saving.measure.equipment)
    return figure(saving.fuel.times(1 / GIGAJOULE), shown, f"{shown.unit} of fuel ({style.basis})")


def caveats(saving: Saving) -> str:
    """Clauses to end a sentence with, each behind a semicolon."""
    clauses = []
    if saving.covered < NEARLY_WHOLE:
        clauses.append(f"this covers only {share(saving.covered)} of the time it may have run")
    if saving.suspects:
        clauses.append(f"hours are left out because of a finding on {listed(saving.suspects)}")
    if saving.days and saving.metered is None:
        clauses.append(
            "nothing checks the meters, which takes sound readings of fuel, output and flue gas"
        )
    return "".join(f"; {clause}" for clause in clauses)


def verdict(saving: Saving, style: Style) -> str:
    """One sentence."""
    return f"{saving.obstacle.removesuffix('.') or _outcome(saving, style)}{caveats(saving)}."


def _outcome(saving: Saving, style: Style) -> str:
    (value, half_width), unit = saving.fuel, saving.measure.equipment
    days, amount = plural(len(saving.days), "day"), fuel_saved(saving, style)
    if abs(value) <= half_width:
        return f"No saving is proved in {days}: the figure is {amount}"
    if saving.metered and saving.is_contradicted:
        shown = style.fuel("GJ", unit)
        metered = figure(saving.metered.times(1 / GIGAJOULE), shown, shown.unit)
        return (
            f"No saving is proved in {days}: the figure is {amount}, but the fuel and output "
            f"meters alone show {metered}, so test {listed(saving.loss_meters)}, then those meters"
        )
    part = number(abs(value) / saving.total("expected") / PERCENT, 2, "%")
    if value < 0:
        return f"{unit} burnt {part} more than expected in {days}: the saving is {amount}"
    return f"{unit} saved {amount} in {days}, or {part} of what was expected"


def saving_blocks(plant: Plant, saving: Saving, style: Style) -> list[Block]:
    if saving.obstacle:
        return [TextBlock(verdict(saving, style), warns=True)]
    measure, when = saving.measure, style.display.when
    first, last = map(when, measure.baseline)
    days = plural(saving.baseline_days, "day")
    warns = saving.is_contradicted or bool(caveats(saving))
    blocks: list[Block] = [
        TextBlock(verdict(saving, style), warns=warns),
        _totals(plant, saving, style),
    ]
    if not measure.name:
        text = (
            "No entry under `savings` asks for this. If work was done then, add one to follow it. "
            "If none was, test the O2 probe and the stack thermometer, which can fake a gain."
        )
        blocks.insert(1, TextBlock(text))
    if outside := [day.outside for day in saving.days if day.outside]:
        which = listed(list(dict.fromkeys(name for day in outside for name in day)), "or")
        text = f"On {plural(len(outside), 'day')} the {which} was outside the baseline's range."
        blocks.append(TextBlock(f"{text} The interval allows for that.", warns=True))
    blocks += [_daily_chart(saving, style), _cumulative_chart(saving, style)]
    text = (
        f"The baseline is {first} to {last}, with results on {days}. "
        f"Its hours scatter by {number(saving.scatter / PERCENT, 2, '%')} about its curve."
    )
    return [*blocks, TextBlock(text), *change_blocks(measure.equipment, saving.change, style)]


def _totals(plant: Plant, saving: Saving, style: Style) -> TableBlock:
    fuel, mass = style.fuel("GJ", saving.measure.equipment), style.of("t")
    cells = {
        name.capitalize(): number(fuel.value(saving.total(name) / GIGAJOULE), 4, fuel.unit)
        for name in ("expected", "actual")
    }
    cells["Fuel saved"] = figure(saving.fuel.times(1 / GIGAJOULE), fuel, fuel.unit)
    if isfinite((money := saving.worth("money")).value):
        currency = plant.at(saving.days[-1].start).settings.prices.currency
        cells["Money saved"] = figure(money, unit=currency)
    cells["CO2 saved"] = figure(saving.worth("co2").times(1 / TONNE), mass, mass.unit)
    return TableBlock(list(cells), [list(cells.values())], "r" * len(cells))


def _fuel_of(saving: Saving, style: Style, field: str) -> Any:
    joules = np.array([getattr(day, field) for day in saving.days])
    return style.fuel("GJ", saving.measure.equipment).value(joules / GIGAJOULE)


def _chart(title: str, traces: Sequence[dict[str, Any]], style: Style) -> Chart:
    unit = f"{style.of('GJ').unit} ({style.basis})"
    is_short = len(traces[0]["x"]) < _FEW_DAYS
    across = {"type": "date"} | ({"dtick": 1000 * DAY, "tickformat": "%b %d"} if is_short else {})
    layout = {"xaxis": across, "yaxis": axis(unit), "hovermode": "x unified"}
    return Chart(title, traces, layout, 260, half=True)


def _daily_chart(saving: Saving, style: Style) -> Chart:
    x = [clock_time(day.start, style.display.zone) for day in saving.days]
    expected, actual = (_fuel_of(saving, style, name) for name in ("expected", "actual"))
    is_outside = np.array([bool(day.outside) for day in saving.days])

    def dots(name: str, chosen: Any, symbol: str) -> dict[str, Any]:
        marker = {"color": style.colour(1), "symbol": symbol, "size": 8 if len(x) < 60 else 4}
        y = points(np.where(chosen & (actual > 0), expected, np.nan))
        return {"name": name, "x": x, "y": y, "mode": "markers", "marker": marker}

    bars = {"name": "Actual", "type": "bar", "x": x, "y": points(actual)}
    traces = [
        bars | {"marker": {"color": style.colour(0)}},
        dots("Expected", ~is_outside, "circle"),
    ]
    if is_outside.any():
        traces.append(dots("Expected, outside the range", is_outside, "x"))
    return _chart("Fuel by day", traces, style)


def _cumulative_chart(saving: Saving, style: Style) -> Chart:
    times = [saving.days[0].start, *(day.end for day in saving.days)]
    x, colour = [clock_time(time, style.display.zone) for time in times], style.colour(0)
    saved, half = (np.append(0, _fuel_of(saving, style, n)) for n in ("cumulative", "half_width"))
    band = {
        "name": "95 % interval",
        "x": [*x, *x[::-1]],
        "y": points(np.append(saved + half, (saved - half)[::-1])),
        "fill": "toself",
        "fillcolor": f"{colour}30",
        "mode": "none",
        "hoverinfo": "skip",
    }
    line = {"name": "Saved", "x": x, "y": points(saved), "mode": "lines", "line": {"color": colour}}
    return _chart("Fuel saved so far", [line, band], style)


def day_table(saving: Saving, style: Style) -> TableBlock:
    fuel = style.fuel("GJ", saving.measure.equipment).times(1 / GIGAJOULE)

    def row(day: SavedDay) -> list[str]:
        amounts = (number(fuel.value(each), 3) for each in (day.expected, day.actual, day.saved))
        so_far = interval(fuel.value(day.cumulative), fuel.value(day.half_width))
        date = style.display.when(day.start, zone=False)
        return [date, *amounts, so_far, share(day.covered), ", ".join(day.outside) or NOTHING]

    amounts = (f"{name}, {fuel.unit}" for name in ("Expected", "Actual", "Saved", "So far"))
    headings = ("From", *amounts, "Covered", "Outside the range")
    return TableBlock(headings, [row(day) for day in saving.days], "lrrrrrl")


def change_blocks(unit: str, change: EfficiencyChange | None, style: Style) -> list[Block]:
    if change is None:
        return []
    shown = style.efficiency(unit).times(1 / PERCENT)
    before, after = shown.value(change.before), shown.value(change.after)
    parts = {cause: shown.value(part) for cause, part in change.parts.items()}
    periods = change.earlier, change.later
    spans = [_span(hours, style) for hours in periods]
    text = (
        f"The efficiency of {unit} on {style.basis}, less its blowdown loss, was {before:.2f} % "
        f"{spans[0]}, and {after:.2f} % {spans[1]}."
    )
    earlier, later = (_conditions(hours, style) for hours in periods)
    rows = [
        (
            title,
            _points(parts[cause]),
            f"{sign}: {earlier[cause]} to {later[cause]}" if sign else "",
        )
        for cause, (title, sign) in _CAUSES.items()
    ]
    rows.append(("Change", _points(after - before), ""))
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [title for title, *_ in rows],
        "x": [round(value, 2) for value in (*parts.values(), after - before)],
        "marker": {"color": [*[style.colour(0)] * len(parts), style.colour(1)]},
        "hoverinfo": "x+y",
    }
    layout = {"xaxis": axis("Points of efficiency"), "yaxis": {"autorange": "reversed"}}
    table = TableBlock(("Cause", "Points", "From one period to the other"), rows, "lrl")
    return [TextBlock(text), table, Chart("The change by cause", [bars], layout, 260)]


def _points(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}"


def _span(hours: FurnaceHours, style: Style) -> str:
    start, end = (
        style.display.when(time, False) for time in (hour_of(hours.end[0]), hours.end[-1])
    )
    return f"from {start} to {end} ({number(hours.seconds.sum() / DAY, 2)} days of results)"


def _conditions(hours: FurnaceHours, style: Style) -> dict[str, str]:
    def shown(value: float, unit: str, places: int) -> str:
        conversion = style.of(unit)
        return f"{conversion.value(value):,.{places}f} {conversion.unit}"

    return {
        "load": shown(np.average(hours.output, weights=hours.seconds) / MEGAWATT, "MW", 1),
        "excess_air": shown(hours.mean(hours.excess_air) / PERCENT, "%", 0),
        "fouling": shown(hours.mean(hours.stack_temperature) - _ZERO_CELSIUS, "°C", 0),
        "ambient": shown(hours.mean(hours.air_temperature) - _ZERO_CELSIUS, "°C", 0),
        "fuel_mix": shown(hours.mean(hours.shares[:, 0]) / PERCENT, "%", 0),
        "blowdown": shown(hours.mean(hours.blowdown) / PERCENT, "%", 2),
    }
