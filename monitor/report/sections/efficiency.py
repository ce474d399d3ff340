"""Raw against corrected efficiency, and where the rest of the heat goes."""

from monitor.core.wording import NOTHING, interval, listed, plural
from monitor.equipment.roles import Role
from monitor.report.blocks import Block, Chart, Fold, TableBlock, TextBlock
from monitor.report.charts import axis, band, dots, fitted_scale, line
from monitor.report.digest import TrendSeries
from monitor.report.layout import OFF_SCALE, over_time, per_unit
from monitor.report.palette import BLUE, COLOURS, GREEN, ORANGE
from monitor.report.run import Run
from monitor.report.wording import share, title

_CURVES = (
    ("efficiency_direct", "Raw, direct", ORANGE),
    ("efficiency_indirect", "Raw, by losses", GREEN),
    ("efficiency", "Corrected", BLUE),
)
_UNACCOUNTED = "unaccounted_loss"
# These are shown for information. They are not part of what the efficiency falls short by.
_NOT_LOSSES = {
    "blowdown_loss": "Blowdown heat counts as useful in the efficiency.",
    _UNACCOUNTED: "The unaccounted loss is the gap between the two raw efficiencies.",
}


def _mean(series: TrendSeries | None, bounded: bool = True) -> str:
    if series is None:
        return NOTHING
    if bounded:
        return interval(series.mean, series.mean_uncertainty, series.column.unit)
    return f"{series.mean:.1f} {series.column.unit}"


def efficiency(run: Run) -> list[Block]:
    units = [unit for unit in run.units if _curves(run, unit)]
    if not units:
        return []
    also_hhv = not run.display.higher  # a site on HHV reads nothing on LHV
    rows, wild = [], []
    for unit in units:
        corrected, twin = run.kpi("efficiency", unit), run.digest.kpis.get("efficiency_hhv", unit)
        recovers = run.plant.equipment[unit].plays(Role.RECOVERS_EXHAUST)
        rows.append(
            (
                unit,
                run.basis_of(_curves(run, unit)[-1][0])
                or ("Exhaust heat" if recovers else "Hydraulic"),
                _mean(corrected),
                _mean(run.kpi("efficiency_direct", unit), False),
                _mean(run.kpi("efficiency_indirect", unit), False),
                *([_mean(twin)] if also_hhv else []),
                _mean(run.kpi("load", unit), False),
                share(corrected.flagged_share) if corrected else NOTHING,
            )
        )
        if most := max(series.wild for series, *_ in _curves(run, unit)):
            wild.append(f"{plural(most, run.step_word)} of {unit}")
    headings = (
        "Unit",
        "Basis",
        "Corrected",
        "Raw, direct",
        "Raw, by losses",
        *(["On HHV"] if also_hhv else []),
        "Load",
    )
    text = (
        f"Means over the {run.step_word}s that have a result. The raw figures take the readings "
        "as they are; the corrected one closes every balance, without the meters that were found "
        "faulty."
    )
    text += f" Left out as far too uncertain: {listed(wild)}." if wild else ""
    charts = {unit: _efficiency_charts(run, unit) for unit in units if run.digest.windows > 1}
    return [
        TextBlock(text),
        TableBlock((*headings, "With a meter left out or in doubt"), rows, "llrrrrrr"),
        *per_unit(run, charts, "Charts"),
    ]


def _curves(run: Run, unit: str) -> list[tuple[TrendSeries, str, str]]:
    return [(s, label, colour) for kpi, label, colour in _CURVES if (s := run.kpi(kpi, unit))]


def _efficiency_charts(run: Run, unit: str) -> list[Block]:
    curves = _curves(run, unit)
    basis = run.basis_of(curves[-1][0])
    up = f"% on {basis}" if basis else "%"
    load = run.kpi("load", unit) or run.kpi("steam_flow", unit)
    traces = [line(label, series.values, colour) for series, label, colour in curves]
    if corrected := run.kpi("efficiency", unit):
        middle, half = corrected.values, corrected.uncertainties
        traces.append(band("95 % interval", middle - half, middle + half, BLUE))
    blocks: list[Block] = [
        over_time(run, f"{unit}: efficiency over time", up, traces, half=bool(load))
    ]
    if load:
        traces = [dots(label, load.samples, s.samples, colour) for s, label, colour in curves]
        scale = fitted_scale(traces)
        across = axis(f"{title(load.column.name)}, {load.column.unit}")
        caption = f"{unit}: efficiency against load" + (OFF_SCALE if scale else "")
        layout = {"xaxis": across, "yaxis": axis(up, **scale)}
        blocks.append(Chart(caption, traces, layout, half=True))
    return blocks


def losses(run: Run) -> list[Block]:
    units = {
        unit: own
        for unit in run.units
        if (own := {_plain_name(s): s for s in run.kpis_of(unit) if is_loss(s)})
    }
    if not units:
        return []
    names = list(dict.fromkeys(name for own in units.values() for name in own))
    names.sort(key=_NOT_LOSSES.__contains__)
    rows = [
        (unit, run.basis_of(next(iter(own.values()))), *(_mean(own.get(name)) for name in names))
        for unit, own in units.items()
    ]
    remarks = [text for name, text in _NOT_LOSSES.items() if name in names]
    blocks: list[Block] = [
        TextBlock(" ".join(["Mean shares of the heat input.", *remarks])),
        TableBlock(("Unit", "Basis", *map(title, names)), rows, "ll" + "r" * len(names)),
    ]
    colour = {name: COLOURS[at % len(COLOURS)] for at, name in enumerate(names)}
    charts: list[Block] = []
    for (unit, own), (_, basis, *_) in zip(units.items(), rows, strict=True):
        lines = [line(title(n), s.values, colour[n]) for n, s in own.items() if n != _UNACCOUNTED]
        if lines and run.digest.windows > 1:
            charts.append(over_time(run, f"{unit}: losses over time", f"% on {basis}", lines, 260))
    return [*blocks, Fold("Over time", charts)] if charts else blocks


def _plain_name(series: TrendSeries) -> str:
    return series.column.name.removesuffix("_hhv")


def is_loss(series: TrendSeries) -> bool:
    return _plain_name(series).endswith("_loss") and series.column.unit == "%"
