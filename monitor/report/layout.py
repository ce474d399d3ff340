"""How a run's charts and units are laid out."""

from collections.abc import Sequence
from typing import Any

from monitor.report.blocks import Block, Chart, Fold
from monitor.report.charts import Trace, axis, fitted_scale, upright
from monitor.report.run import Run

OFF_SCALE = " (a few points are off the scale)"
OPEN_UNITS = 3
_MARK = "#3c4650"  # the colour of a chart's text


def over_time(
    run: Run,
    title: str,
    unit: str,
    traces: Sequence[Trace],
    height: int = 300,
    half: bool = False,
    since: float | None = None,
) -> Chart:
    """What happened `since` that time stays on the scale, though it be just the last points."""
    across: dict[str, Any] = {"type": "date"} if run.record.timed else axis("Row", tickformat="d")
    if not run.record.timed and run.digest.windows <= 12:
        across["dtick"] = 1
    scale = fitted_scale(
        traces, None if since is None else int(run.digest.times.searchsorted(since))
    )
    layout: dict[str, Any] = {
        "xaxis": across,
        "yaxis": axis(unit, **scale),
        "hovermode": "x unified",
    }
    layout["shapes"] = change_marks(run)
    title = title if run.record.timed else title.replace("over time", "by row")
    return Chart(title + OFF_SCALE if scale else title, traces, layout, height, half)


def change_marks(run: Run, earlier: float = 0.0) -> list[dict[str, Any]]:
    """Shapes for a chart's layout. They are numbered as the report lists them."""
    return [
        upright(change.time - earlier, run.display.zone, str(number), _MARK, "dot")
        for number, change in enumerate(run.changes, 1)
    ]


def per_unit(run: Run, blocks: dict[str, list[Block]], what: str = "") -> list[Block]:
    """Each unit's blocks under its name. Those with a problem come first, and open."""
    names = [name for name in run.units if blocks.get(name)]
    if len(names) == 1:
        return blocks[names[0]]
    opened = [name for name in names if name in run.troubled][:OPEN_UNITS]
    folds = [Fold(name, blocks[name], open=name in opened) for name in names]
    shown, rest = folds[: len(opened)], folds[len(opened) :]
    if what and len(rest) > OPEN_UNITS:
        return [*shown, Fold(f"{what}, {len(rest)} {'other ' if shown else ''}units", rest)]
    return list(folds)
