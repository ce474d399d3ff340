"""Each meter's readings against the balances, and what the balances could notice."""

import numpy as np

from monitor.plant.model import Tag
from monitor.report.blocks import Block, Chart, Marked, Notice, Table, Text
from monitor.report.charts import BLUE, axis, per_unit, plain
from monitor.report.run import Run
from monitor.report.wording import NOTHING, interval, number, share, title

MOST_SHARES = 8


def readings(run: Run) -> list[Block]:
    accused = {tag for story in run.stories if run.is_open(story) for tag in story.latest.tags}
    rows: dict[str, list[tuple[str | Marked, ...]]] = {}
    for tag in run.plant.tags:
        rows.setdefault(tag.equipment, []).append(_reading(run, tag, tag.name in accused))
    headings = ("Tag", "Measures", "Reading", "Reconciled", "Unit", "Difference", "Status")
    return [
        Text(
            f"Means over the steady {run.step_word}s. The difference is reading minus reconciled."
        ),
        *per_unit({unit: [Table(headings, own, "llrrlrl")] for unit, own in rows.items()}),
    ]


def _reading(run: Run, tag: Tag, accused: bool) -> tuple[str | Marked, ...]:
    read, true = run.digest.measured.get(tag.name), run.digest.reconciled.get(tag.name)
    difference = NOTHING
    status: str | Marked = "no steady reading"
    if read and true:
        # Over the same windows: the balances also give a value where the meter gave none.
        both = read.values - true.values
        gap = read.mean - true.mean if read.count == true.count else float(np.nanmean(both))
        relative = tag.quantity == "flow" and true.mean != 0
        difference = (
            f"{round(100 * gap / true.mean, 1) + 0.0:+.1f} %"
            if relative
            else f"{round(gap, 2) + 0.0:+,.2f}"
        )
        status = "unchecked" if read.flagged_share > 0.5 else "ok"
    if true and true.flagged_share:
        status = f"suspect in {share(true.flagged_share)} of {run.step_word}s"
        status = Marked(status) if accused else f"{status}, since cleared"
    elif accused:
        status = Marked("see its finding")
    return (
        tag.name,
        tag.description or tag.variable,
        number(read.mean if read else None),
        interval(true.mean, true.mean_uncertainty) if true else NOTHING,
        tag.unit.text,
        difference,
        status,
    )


def survey(run: Run) -> list[Block]:
    try:
        from monitor.engine.survey import survey as survey_plant
    except ImportError:
        return []
    # At this run's mean operating point, if it had one.
    means = [run.digest.reconciled.get(tag.name) for tag in run.plant.tags]
    point = np.array([series.mean if series else np.nan for series in means])
    found = survey_plant(run.plant, point if np.isfinite(point).any() else None)
    units: dict[str, list[Block]] = {name: [] for name in run.plant.equipment}
    for unit in found.units:
        shares = sorted(unit.shares, key=lambda pair: -pair[1])[:MOST_SHARES]
        shares = [(name, part) for name, part in shares if part >= 0.005][::-1]
        label = next(
            c.unit
            for c in run.plant.kpi_columns
            if (c.equipment, c.name) == (unit.equipment, unit.kpi)
        )
        label = "points" if label == "%" else label
        text = f"{title(unit.kpi)} is known to ± {number(unit.uncertainty, 2, label)}."
        if best := unit.best_addition:
            text += (
                f" The added instrument that would help most measures {best.variable} to "
                f"{best.accuracy}: it would bring that to ± {number(best.uncertainty, 2, label)}."
            )
        bars = {
            "type": "bar",
            "orientation": "h",
            "x": [round(100 * part, 1) for _, part in shares],
            "y": [plain(name) for name, _ in shares],
            "marker": {"color": BLUE},
        }
        layout = {
            "xaxis": axis("Share of the variance, %"),
            "yaxis": {"type": "category", "ticksuffix": " "},
            "margin": {"t": 6, "r": 12, "b": 30},
        }
        chart = Chart(
            f"{unit.equipment}: where that uncertainty comes from",
            [bars],
            layout,
            60 + 24 * len(shares),
        )
        units[unit.equipment] += [Text(text), chart] if shares else [Text(text)]
    headings = (
        "Tag",
        "Smallest error found from day one",
        "Smallest change found",
        "Cannot be told from",
    )
    for name, blocks in units.items():
        own = [meter for meter in found.meters if meter.equipment == name]
        rows = [
            (
                meter.tag,
                number(meter.detectable, 2, meter.unit),
                number(meter.detectable_change, 2, meter.unit),
                ", ".join(meter.confusable) or NOTHING,
            )
            for meter in own
            if meter.checked
        ]
        if unchecked := [meter.tag for meter in own if not meter.checked]:
            blocks.insert(0, Text(f"No balance checks {', '.join(unchecked)}."))
        if rows:
            blocks.insert(0, Table(headings, rows, "lrrl"))
        if hidden := [title(c.name) for c, seen in found.kpis if not seen and c.equipment == name]:
            blocks.append(Notice("These instruments cannot give", hidden))
    return [
        Text(
            "An error that was there from the first day must exceed the meters' declared "
            "accuracies. A change shows sooner, once their usual offsets have been learnt."
        ),
        *per_unit(units),
    ]
