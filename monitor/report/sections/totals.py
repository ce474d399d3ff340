"""Steam, fuel and CO2 over the whole run, by month and by day."""

from collections.abc import Sequence
from math import isfinite
from typing import Any

import numpy as np

from monitor.core.results import Total
from monitor.core.wording import NOTHING, interval, number
from monitor.performance.point_log import DAY
from monitor.report.blocks import Block, Chart, Fold, Marked, TableBlock, TextBlock
from monitor.report.charts import axis, points
from monitor.report.layout import change_marks
from monitor.report.palette import BLUE, ORANGE
from monitor.report.run import Run
from monitor.report.wording import share
from monitor.totals.periods import local_date
from monitor.totals.shown import of_network, quantity_title, same_hours, site_totals

MOST_DAYS = 400  # in the table; totals.csv has them all
OPEN_ROWS = 8
SUBSTITUTED = (
    "Substituted estimates the rest from the mean rate before and after each gap, and is not part "
    "of the corrected total."
)


def totals(run: Run) -> list[Block]:
    if not any(total.covered for total in run.whole_totals):
        return []
    site = sorted(site_totals(run.totals, run.plant), key=lambda total: total.start)
    days, months = ([t for t in site if t.period == period] for period in ("day", "month"))
    by_unit = sorted(run.whole_totals, key=lambda total: run.units.index(total.equipment))
    network = [total for total in by_unit if of_network(total)]
    by_unit = [total for total in by_unit if not of_network(total)]
    several = len({total.equipment for total in by_unit}) > 1
    blocks: list[Block] = [
        TextBlock(
            "Over all running time. The corrected totals take out every known error, back to "
            "where it began. Covered is the share of the time that a total holds."
            + (" For the site it is that of the unit with the most gaps." if several else "")
            + (f" {SUBSTITUTED}" if any(map(_has_gap, run.whole_totals)) else "")
        )
    ]
    if not by_unit:
        return [*blocks, _whole(network)]
    blocks.append(_whole(site_totals(run.whole_totals, run.plant) if several else by_unit))
    if len({day.start for day in days}) > 1:
        charted = [q for q in dict.fromkeys(day.quantity for day in days) if q != "co2"]
        blocks += [_chart(run, [d for d in days if d.quantity == q], charted) for q in charted]
    if several:
        blocks.append(Fold("By unit", [_whole(by_unit)], open=len(by_unit) <= OPEN_ROWS))
    if network:
        is_short = len(network) <= 2 * OPEN_ROWS
        blocks.append(Fold("Headers, users and turbines", [_whole(network)], open=is_short))
    many_months = len({month.start for month in months}) > 1
    blocks.append(Fold("By month", [_periods(run, months, "Month")], open=many_months))
    return [*blocks, Fold("By day", [_periods(run, days, "Day")])]


def metered_text(total: Total, unit: str = "") -> str:
    amount = number(total.measured, 4, unit)
    if same_hours(total) or not isfinite(total.measured):
        return amount
    return f"{amount} in {share(total.metered)} of the time"


def _difference(total: Total) -> str | Marked:
    if not same_hours(total) or not total.corrected > 0:
        return NOTHING
    gap = total.measured - total.corrected
    text = f"{round(100 * gap / total.corrected, 1) + 0.0:+.1f} %"
    return NOTHING if not isfinite(gap) else Marked(text) if abs(gap) > total.uncertainty else text


def _has_gap(total: Total) -> bool:
    return total.substituted != 0  # also where the gap has no estimate


def _whole(totals: Sequence[Total]) -> TableBlock:
    rows = [
        (
            total.equipment or "Site",
            quantity_title(total.quantity),
            interval(total.corrected, total.uncertainty, total.unit),
            metered_text(total, total.unit),
            _difference(total),
            share(total.covered),
            number(total.substituted, 3, total.unit),
        )
        for total in totals
    ]
    headings = ("Unit", "Total", "Corrected", "Metered", "Meters differ by", "Covered")
    if any(map(_has_gap, totals)):
        return TableBlock((*headings, "Substituted"), rows, "llrrrrr")
    return TableBlock(headings, [row[:-1] for row in rows], "llrrrr")


def _periods(run: Run, totals: Sequence[Total], period: str) -> TableBlock:
    units = {total.quantity: total.unit for total in totals}
    by_start: dict[float, dict[str, Total]] = {}
    for total in totals:
        by_start.setdefault(total.start, {})[total.quantity] = total
    rows = []
    for start, own in list(by_start.items())[-MOST_DAYS:]:
        date = local_date(start, run.plant.settings.site.timezone)
        cells = [
            text
            for total in map(own.get, units)
            for text in (
                interval(total.corrected, total.uncertainty) if total else NOTHING,
                metered_text(total) if total else NOTHING,
            )
        ]
        covered = share(min(total.covered for total in own.values()))
        rows.append((f"{date:%Y-%m}" if period == "Month" else str(date), *cells, covered))
    headings = [h for q, unit in units.items() for h in (f"{quantity_title(q)}, {unit}", "Metered")]
    return TableBlock((period, *headings, "Covered"), rows, "l" + "r" * (len(headings) + 1))


def _chart(run: Run, days: Sequence[Total], charted: Sequence[str]) -> Chart:
    dates = [str(local_date(day.start, run.plant.settings.site.timezone)) for day in days]
    corrected, measured = np.array([(day.corrected, day.measured) for day in days]).T
    measured[[not same_hours(day) for day in days]] = np.nan  # it would pass for an error
    size = 7 if len(days) < 60 else 3
    traces = [
        {"name": "Corrected", "type": "bar", "y": points(corrected), "marker": {"color": BLUE}},
        {
            "name": "Metered",
            "mode": "markers",
            "y": points(measured),
            "marker": {"color": ORANGE, "size": size},
        },
    ]
    across = {"type": "date"} | (
        {"dtick": 86_400_000, "tickformat": "%b %d"} if len(days) < 8 else {}
    )
    layout: dict[str, Any] = {
        "xaxis": across,
        "yaxis": axis(days[0].unit),
        "hovermode": "x unified",
    }
    layout["shapes"] = change_marks(run, earlier=DAY / 2)  # a bar is centred on its midnight
    caption = f"{quantity_title(days[0].quantity)} by day"
    return Chart(caption, [trace | {"x": dates} for trace in traces], layout, 230, len(charted) > 1)
