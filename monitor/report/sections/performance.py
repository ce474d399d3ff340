"""What the plant could save, how its units stand against their baselines, and the site."""

import numpy as np

from monitor.equipment.roles import Role
from monitor.report.blocks import Block, Chart, Fold, HeadingBlock, TextBlock
from monitor.report.charts import axis, band, line, plain, points
from monitor.report.digest import TrendSeries
from monitor.report.layout import over_time
from monitor.report.palette import BLUE
from monitor.report.performance.savings import loss_blocks
from monitor.report.performance.sections import topic
from monitor.report.performance.style import without
from monitor.report.run import Run

MOST_TRENDS = 24
_TRENDED = ("efficiency_deviation", "economizer_cleanliness", "cleanliness")


def _topics(run: Run, *names: str) -> list[Block]:
    found = {name: topic(name, run.assessment, run.style) for name in names}
    return [block for name, own in found.items() if own for block in (HeadingBlock(name), *own)]


def _period(run: Run, blocks: list[Block]) -> list[Block]:
    span = "the last rows" if run.by_row else "the last day"
    return [TextBlock(f"Means over {span}."), *blocks] if blocks else []


def savings(run: Run) -> list[Block]:
    period = "a day of running" if run.by_row else "the whole period"
    blocks = loss_blocks(run.losses, run.assessment, run.style, period)
    if blocks and not run.by_row:
        blocks.insert(2, TextBlock("Each reason describes the day on which that loss was largest."))
    blocks = without(run.unassessed, "These savings") + blocks
    sharing = topic("Sharing the load", run.assessment, run.style)
    moves = any(advice.verdict in ("move", "reserve") for advice in run.assessment.advice)
    return (
        [*blocks, Fold("Sharing the load, as it last stood", sharing, moves)] if sharing else blocks
    )


def expectation(run: Run) -> list[Block]:
    blocks = _topics(run, "Part-load curves") + _spread(run)
    kpis = run.digest.kpis
    found = [s for unit in run.plant.equipment for n in _TRENDED if (s := kpis.get(n, unit))]
    if len(found) > MOST_TRENDS:
        troubled = {finding.equipment for finding in run.digest.findings.values()}
        found.sort(key=lambda series: series.column.equipment not in troubled)
    if found:
        text = (
            "The deviation is the efficiency less its baseline at the same load, in points. "
            "Cleanliness is UA as a share of its baseline at the same flows."
        )
        blocks += [HeadingBlock("Against the baselines"), TextBlock(text)]
        blocks += [_trend(run, series) for series in found[:MOST_TRENDS]]
    return blocks


def site(run: Run) -> list[Block]:
    blocks = _period(run, _topics(run, "Energy flows", "Steam cascade"))
    columns = [c for c in run.plant.kpi_columns if c.equipment not in run.plant.equipment]
    trends = [_trend(run, s) for c in columns if (s := run.digest.kpis.get(c.name, c.equipment))]
    if trends and run.digest.windows > 1:
        blocks.append(Fold("The site over time", trends))
    return blocks


def _spread(run: Run) -> list[Block]:
    """Box plots over the whole run, as Kahya (2014) compares boilers."""
    boilers = [name for name, unit in run.plant.equipment.items() if unit.plays(Role.FURNACE)]
    names, quantiles = [], []
    for name in boilers:
        series = run.kpi("efficiency", name)
        if series and np.isfinite(series.samples).sum() >= 5:
            names.append(plain(name))
            quantiles.append(np.nanquantile(series.samples, (0.05, 0.25, 0.5, 0.75, 0.95)))
    if len(names) < 2:
        return []
    keys = ("lowerfence", "q1", "median", "q3", "upperfence")
    trace = dict(zip(keys, map(points, np.array(quantiles).T), strict=True))
    box = {"type": "box", "x": names, "line": {"color": BLUE, "width": 1.5}, **trace}
    layout = {"xaxis": {"type": "category"}, "yaxis": axis(f"Efficiency ({run.display.basis}), %")}
    return [Chart("Efficiency over the whole run, from 5 to 95 % of the time", [box], layout, 260)]


def _trend(run: Run, series: TrendSeries) -> Chart:
    middle, half, (unit, name, label) = series.values, series.uncertainties, series.column
    traces = [
        line(run.title_of(series), middle, BLUE),
        band("95 % interval", middle - half, middle + half, BLUE),
    ]
    label = "points" if name == "efficiency_deviation" else label
    return over_time(run, f"{unit}: {run.title_of(series)}", label, traces, 210, half=True)
