"""Every KPI, and the flows that the balances supply where nothing is measured."""

from monitor.core.wording import interval
from monitor.report.blocks import Block, Fold, TableBlock, TextBlock
from monitor.report.charts import band, line
from monitor.report.digest import TrendSeries
from monitor.report.layout import over_time, per_unit
from monitor.report.palette import BLUE
from monitor.report.run import Run
from monitor.report.sections.efficiency import is_loss

MOST_CHARTS = 120


def results(run: Run) -> list[Block]:
    measured = run.plant.tags_on
    units: dict[str, list[Block]] = {}
    room = MOST_CHARTS if run.digest.windows > 1 else 0
    for unit in run.units:
        named = [(run.title_of(series), series) for series in run.kpis_of(unit)]
        named += [
            (f"{series.column.name} (not measured)", series)
            for series in run.digest.variables.of(unit)
            if series.column.name not in measured and series.column.name.endswith(".flow")
        ]
        if not named:
            continue
        rows = [(name, interval(s.mean, s.mean_uncertainty), s.column.unit) for name, s in named]
        units[unit] = [TableBlock(("Result", "Mean", "Unit"), rows, "lrl")]
        charts = [_trend(run, unit, name, s) for name, s in named if not _is_charted(s)][:room]
        room -= len(charts)
        if charts:
            units[unit].append(Fold("Over time", charts))
    return (
        [TextBlock(f"Means over the {run.step_word}s that have a result."), *per_unit(run, units)]
        if units
        else []
    )


def _is_charted(series: TrendSeries) -> bool:
    return series.column.name.startswith("efficiency") or is_loss(series)


def _trend(run: Run, unit: str, name: str, series: TrendSeries) -> Block:
    middle, half = series.values, series.uncertainties
    traces = [line(name, middle, BLUE), band("95 % interval", middle - half, middle + half, BLUE)]
    return over_time(run, f"{unit}: {name}", series.column.unit, traces, 210, half=True)
