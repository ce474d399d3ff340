"""What the balances could notice, and which instruments the results depend on."""

import math

import numpy as np

from monitor.core.fields import split_amount
from monitor.core.units import difference_unit
from monitor.core.wording import NOTHING, difference, number
from monitor.engine.static.survey import MeterSurvey, UnitSurvey, survey
from monitor.report.blocks import Block, Chart, TableBlock, TextBlock
from monitor.report.charts import axis, plain
from monitor.report.layout import per_unit
from monitor.report.palette import BLUE
from monitor.report.run import Run
from monitor.report.wording import title

MOST_SHARES = 8


def instruments(run: Run) -> list[Block]:
    digest, plant = run.digest, run.plant.in_service
    point = np.array([digest.reconciled.unconverted_mean(tag.name) for tag in plant.tags])
    point[[not digest.measured.get(tag.name) for tag in plant.tags]] = np.nan
    had_readings = bool(np.isfinite(point).any())
    found = survey(plant, point if had_readings else None)
    unread = {
        t.name for t, v in zip(plant.tags, point, strict=True) if had_readings and np.isnan(v)
    }
    unseen: dict[str, list[str]] = {}
    for column in (column for column, seen in found.kpis if not seen):
        unseen.setdefault(column.equipment, []).append(column.name)
    units: dict[str, list[Block]] = {}
    for name in plant.equipment:
        units[name] = _meters(
            run, [meter for meter in found.meters if meter.equipment == name], unread
        )
        if hidden := [title(kpi) for kpi in unseen.get(name, ()) if not kpi.endswith("_hhv")]:
            units[name].append(TextBlock(f"These readings cannot give: {', '.join(hidden)}."))
    for unit in found.units:
        units[unit.equipment] += _uncertainty(run, unit)
    where = "this run's mean operating point" if had_readings else "full load"
    where += ", with the plant as it stood after the last change" if run.changes else ""
    return [
        TextBlock(
            f"At {where}. An error that was there from the first day must stand out from the "
            "meters' declared accuracies. A change shows sooner, once their usual offsets have "
            "been learnt. Errors of a flow are in percent of its reading."
        ),
        *per_unit(run, units),
    ]


def _size(run: Run, size: float | None, unit: str, name: str) -> str:
    shown = run.display.conversion(unit, name, difference=True)
    return number(size and shown.difference(size), 2, shown.unit)


def _meters(run: Run, meters: list[MeterSurvey], unread: set[str]) -> list[Block]:
    headings = (
        "Tag",
        "Smallest error found from day one",
        "Smallest change found",
        "Cannot be told from",
    )
    variables = {tag.name: tag.variable for tag in run.plant.tags}
    rows = [
        (
            meter.tag,
            _size(run, meter.detectable, meter.unit, variables[meter.tag]),
            _size(run, meter.detectable_change, meter.unit, variables[meter.tag]),
            ", ".join(meter.confusable) or NOTHING,
        )
        for meter in meters
        if meter.checked
    ]
    blocks: list[Block] = [TableBlock(headings, rows, "lrrl")] if rows else []
    if unchecked := [
        meter.tag for meter in meters if not meter.checked and meter.tag not in unread
    ]:
        blocks.append(TextBlock(f"No balance checks {', '.join(unchecked)}."))
    if silent := [meter.tag for meter in meters if meter.tag in unread]:
        blocks.append(TextBlock(f"Left out for want of a reading: {', '.join(silent)}."))
    return blocks


def _uncertainty(run: Run, unit: UnitSurvey) -> list[Block]:
    columns = (c for c in run.plant.kpi_columns if c[:2] == (unit.equipment, unit.kpi))
    label, series = difference_unit(next(columns).unit), run.kpi(unit.kpi, unit.equipment)
    higher = series and series.column.name.endswith("_hhv")
    scale = run.style.efficiency(unit.equipment).scale if higher else 1.0
    known = f"known to ± {_size(run, scale * unit.uncertainty, label, unit.kpi)}"
    name = run.title_of(series) if series else title(unit.kpi)
    text = f"{name} is {'not known' if math.isnan(unit.uncertainty) else known}."
    if best := unit.best_addition:
        accuracy = run.display.text(difference(*split_amount(best.accuracy), "g"))
        text += (
            f" The added instrument that would help most measures {best.variable} to "
            f"±{accuracy}: it would bring that to "
            f"± {_size(run, scale * best.uncertainty, label, unit.kpi)}."
        )
    shares = [(name, part) for name, part in unit.shares[:MOST_SHARES] if part >= 0.005][::-1]
    if not shares:
        return [TextBlock(text)]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [round(100 * part, 1) for _, part in shares],
        "y": [
            plain(name if name in run.plant.tag_index else f"{name} (assumed)")
            for name, _ in shares
        ],
        "marker": {"color": BLUE},
    }
    layout = {
        "xaxis": axis("Share of the variance, %"),
        "yaxis": {"type": "category", "ticksuffix": " "},
        "margin": {"t": 6, "r": 12, "b": 30},
    }
    caption = f"{unit.equipment}: where that uncertainty comes from"
    return [TextBlock(text), Chart(caption, [bars], layout, 60 + 24 * len(shares))]
