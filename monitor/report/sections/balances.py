"""How far the raw readings are from closing each balance."""

import numpy as np

from monitor.core.wording import number
from monitor.report.blocks import Block, Chart, Marked, TableBlock, TextBlock
from monitor.report.charts import band, line
from monitor.report.digest import TrendSeries
from monitor.report.layout import over_time, per_unit
from monitor.report.palette import BLUE, GREY, RED
from monitor.report.run import Run
from monitor.report.wording import share, title

OFTEN = 0.2


def balance_chart(
    run: Run, series: TrendSeries, height: int = 200, half: bool = False, since: float | None = None
) -> Chart:
    column, limit = series.column, series.uncertainties
    traces = [
        band("Within the meters' accuracy", -limit, limit, GREY),
        line("Imbalance", series.values, BLUE, 1.2),
    ]
    if (failing := series.flagged >= 0.5).any():
        traces.append(line("Fails", np.where(failing, series.values, np.nan), RED))
    name = f"{column.equipment}: {title(column.name)} balance"
    return over_time(run, name, column.unit, traces, height, half, since)


def balances(run: Run) -> list[Block]:
    units = {name: run.digest.balances.of(name) for name in run.units}
    troubled = {history.latest.equipment for history in run.histories}
    troubled |= {series.column.equipment for series in run.failing_balances}
    rows = [
        (
            name,
            title(series.column.name),
            number(series.mean, 3, series.column.unit, signed=True),
            f"± {number(series.mean_uncertainty, 3, series.column.unit)}",
            (Marked if series.flagged_share >= OFTEN and name in troubled else str)(
                share(series.flagged_share)
            ),
            f"{series.count:,}",
        )
        for name, own in units.items()
        for series in own
    ]
    if not rows:
        return []
    steps = f"{run.step_word.capitalize()}s"
    blocks: list[Block] = [
        TextBlock(
            "How far the raw readings are from closing each balance, beside what the meters' "
            "declared accuracies can explain. Healthy meters can keep a balance just past that "
            "limit, so a failing balance alone is not a finding."
        ),
        TableBlock(
            (
                "Unit",
                "Balance",
                "Mean imbalance",
                "Explained by accuracy",
                "Fails in",
                f"{steps} tested",
            ),
            rows,
            "llrrrr",
        ),
    ]
    if run.digest.windows > 1:
        blocks += per_unit(
            run,
            {
                name: [balance_chart(run, series, 210, half=len(own) > 1) for series in own]
                for name, own in units.items()
            },
        )
    return blocks
