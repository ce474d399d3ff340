"""The first screen: the efficiency, the totals, what could be saved, and what is wrong."""

from math import isfinite

from monitor.core.results import Total
from monitor.core.wording import NOTHING, interval, listed, plural, sentence
from monitor.equipment.roles import Role
from monitor.performance.pricing import Loss
from monitor.performance.view import Figure
from monitor.report.blocks import Block, HeadingBlock, TableBlock, TextBlock, Tile, Tiles
from monitor.report.costs import consequences, worth
from monitor.report.performance.achieved import caveats, fuel_saved, saving_title
from monitor.report.performance.savings import cause_title
from monitor.report.problems import standing
from monitor.report.run import Run
from monitor.report.wording import share
from monitor.totals.shown import NEARLY_WHOLE, quantity_title, same_hours, site_totals

MOST_EFFICIENCIES = 4
MOST_PROBLEMS = 5
MOST_SAVINGS = 2


def glance(run: Run) -> list[Block]:
    totals = [
        _total(total) for total in site_totals(run.whole_totals, run.plant) if total.corrected > 0
    ]
    tiles = [*_efficiencies(run), *totals, *_saved(run), *_savings(run)]
    blocks: list[Block] = []  # the problems lead, as a phone's first screen has room for little
    still = [history for history in run.histories if run.is_open(history)]
    if len(still) == 1:  # its card follows, with the rest
        blocks.append(HeadingBlock(still[0].latest.headline))
    elif still:
        rows = [
            (
                history.latest.equipment,
                history.latest.headline,
                sentence("; ".join(consequences(run, history.latest))) or NOTHING,
                standing(history.latest) or NOTHING,
            )
            for history in still[:MOST_PROBLEMS]
        ]
        headings = ("Unit", "What is wrong", "What it misstates or costs", "Standing")
        blocks.append(TableBlock(headings, rows, "llll"))
        if len(still) > MOST_PROBLEMS:
            blocks.append(TextBlock(f"{len(still) - MOST_PROBLEMS:,} more follow below."))
    blocks += [Tiles(tiles)] if tiles else []
    return [*blocks, TextBlock(run.unchecked_text)] if run.unchecked_text else blocks


def _efficiencies(run: Run) -> list[Tile]:
    fired = [name for name in run.units if run.plant.equipment[name].plays(Role.BURNS_FUEL)]
    fired.sort(key=lambda name: not run.plant.equipment[name].plays(Role.FURNACE))
    found = [(name, series) for name in fired if (series := run.kpi("efficiency", name))]
    tiles = []
    for name, series in found[:MOST_EFFICIENCIES]:
        raw = run.kpi("efficiency_direct", name)
        note = f"By its flowmeters alone, {raw.mean:.1f} %" if raw else ""
        tiles.append(
            Tile(
                f"{name} efficiency ({run.basis_of(series)})",
                series.percent_text,
                "In doubt until the plant file is checked" if name in run.misdescribed else note,
            )
        )
    if len(found) > MOST_EFFICIENCIES:
        rest = [series.mean for _, series in found[MOST_EFFICIENCIES - 1 :]]
        bases = listed(sorted({run.basis_of(series) for _, series in found}))
        label = f"{plural(len(rest), 'other unit')} ({bases})"
        tiles[-1] = Tile(label, f"{min(rest):.1f} to {max(rest):.1f} %", "See Efficiency")
    return tiles


def _total(total: Total) -> Tile:
    notes = []
    if same_hours(total) and isfinite(total.measured):
        gap = 100 * (total.measured / total.corrected - 1)
        side = "more" if gap > 0 else "less"
        notes.append(
            f"the meters say {abs(gap):.1f} % {side}" if abs(gap) >= 0.05 else "as metered"
        )
    elif isfinite(total.measured) and total.metered < total.covered:
        notes.append(f"its meters read for only {share(total.metered)} of the time")
    if total.covered < NEARLY_WHOLE:
        notes.append(f"it has gaps of up to {share(1 - total.covered)} of the time")
    amount = interval(total.corrected, total.uncertainty, total.unit)
    return Tile(quantity_title(total.quantity), amount, sentence("; ".join(notes)))


def _saved(run: Run) -> list[Tile]:
    proved = [own for own in run.savings if own.is_proved]
    return [
        Tile(
            "Saved",
            fuel_saved(saving, run.style),
            saving_title(saving, run.style) + caveats(saving),
        )
        for saving in proved[:MOST_SAVINGS]
    ]


def _savings(run: Run) -> list[Tile]:
    """Losses without a price count only if none has one."""
    gains = [loss for loss in run.losses if loss.money.value > 0]
    gains = gains or [loss for loss in run.losses if loss.fuel.value > 0]
    if not gains:
        return []
    fuel, money = (
        Figure(*map(sum, zip(*(getattr(loss, field) for loss in gains), strict=True)))
        for field in ("fuel", "money")
    )
    whole = Loss(gains[0].equipment if len(gains) == 1 else "", "", "", fuel, money, fuel)
    note = f"Most of all at {gains[0].equipment}: {cause_title(gains[0]).lower()}"
    if run.unassessed:
        note += f". Without {listed(run.unassessed)}"
    return [
        Tile(
            "Could be saved in a day" if run.by_row else "Could have been saved",
            worth(run, whole),
            note,
        )
    ]
