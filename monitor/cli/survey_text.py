"""A survey as plain text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import isnan
from textwrap import wrap

from monitor.core.units import difference_unit
from monitor.core.wording import listed, roughly
from monitor.engine.static.survey import MeterSurvey, Survey, UnitSurvey
from monitor.equipment.firing.condensation import OCCASIONAL_KPIS
from monitor.plant.model import Plant

_WIDTH = 100


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()


def _meter(plant: Plant, meter: MeterSurvey, shares: dict[str, float]) -> list[str]:
    sizes = [
        "" if size is None else f"{roughly(size)} {meter.unit}"
        for size in (meter.detectable, meter.detectable_change)
    ]
    return [
        meter.tag,
        plant.tags[plant.tag_index[meter.tag]].measures,
        "checked" if meter.checked else "unchecked",
        *sizes,
        f"{100 * shares[meter.tag]:.0f} %" if shares.get(meter.tag, 0) >= 0.005 else "",
        listed(meter.confusable, most=5),
    ]


def _uncertainty(plant: Plant, unit: UnitSurvey, measure: str) -> Iterator[str]:
    measure = difference_unit(measure)
    if isnan(unit.uncertainty):
        yield f"The readings do not give its {unit.kpi}."
    else:
        shares = [f"{name} {100 * share:.0f} %" for name, share in unit.shares[:5] if share >= 0.03]
        yield f"Its {unit.kpi} is known to ±{roughly(unit.uncertainty)} {measure}."
        yield f"The largest shares of that uncertainty: {listed(shares)}." if shares else ""
    if added := unit.best_addition:
        second = "a second reading of " if added.variable in plant.tags_on else ""
        yield (
            f"The added instrument that would help most is {second}{added.variable}, within "
            f"{added.accuracy}: it would give ±{roughly(added.uncertainty)} {measure}."
        )


def survey_lines(plant: Plant, survey: Survey) -> Iterator[str]:
    checked = sum(meter.checked for meter in survey.meters)
    yield f"{plant.path} is valid. The balances can check {checked} of its {len(plant.tags)} tags."
    units = {unit.equipment: unit for unit in survey.units}
    meters_of: dict[str, list[MeterSurvey]] = defaultdict(list)
    for meter in survey.meters:
        meters_of[meter.equipment].append(meter)
    kpis_of: dict[str, dict[str, bool]] = defaultdict(dict)
    for column, known in survey.kpis:
        if known or column.name not in OCCASIONAL_KPIS:
            kpis_of[column.equipment][column.name] = known
    for name, equipment in plant.equipment.items():
        yield f"\n{name} ({equipment.kind})"
        shares = dict(units[name].shares) if name in units else {}
        if meters := [_meter(plant, m, shares) for m in meters_of[name]]:
            head = ["Tag", "Measures", "Status", "Error", "Change", "Share", "Cannot be told from"]
            yield from _table([head, *meters])
        paragraphs = [
            f"{label}: {', '.join(names)}."
            for label, wanted in (("KPIs", True), ("Unobservable with these tags", False))
            if (names := [kpi for kpi, known in kpis_of[name].items() if known == wanted])
        ]
        if name in units:
            measure = equipment.unit_of(units[name].kpi)
            paragraphs.append(" ".join(filter(None, _uncertainty(plant, units[name], measure))))
        for paragraph in paragraphs:
            yield from wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="    ")
    yield (
        "\nError: the smallest that is found nine times in ten if it was there from the first day."
        "\nChange: the same, for a fault that begins after the meter has been seen healthy."
        "\nShare: of the variance of the unit's main KPI."
        "\nThese figures are for a made-up full-load point. The replay report gives them for yours."
    )
