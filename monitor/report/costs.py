"""What a problem has misstated, or cost."""

from itertools import pairwise
from math import inf, isfinite

from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Total
from monitor.core.wording import LEAST_POINTS, number
from monitor.performance.pricing import Loss, misstated_fuel_cost
from monitor.performance.scales import GIGAJOULE
from monitor.report.performance.savings import money_unit
from monitor.report.performance.style import figure
from monitor.report.run import Run
from monitor.totals.quantities import quantities

_WORDS = {"steam": "steam", "fuel_heat": "fuel", "fuel_heat_hhv": "fuel"}
_SAME_TIME = 0.01  # of a day: its two totals are compared only if they cover the same time


def consequences(run: Run, finding: Finding) -> list[str]:
    """A few words on each."""
    found = _misstated(run, finding) if len(finding.tags) == 1 and finding.bias else []
    if abs(effect := finding.efficiency_effect or 0.0) >= LEAST_POINTS:
        points = number(abs(effect), 2, "points")
        side = "high" if effect > 0 else "low"
        found.append(f"raw efficiency {points} too {side} ({run.style.basis})")
    if finding.kind == FindingKind.FOULING:
        own = (x for x in run.losses if (x.equipment, x.cause) == (finding.equipment, "fouling"))
        found += [f"cost {worth(run, loss)}" for loss in own]
    return found


def worth(run: Run, loss: Loss) -> str:
    """In money, or else in fuel."""
    if isfinite(loss.money.value):
        return figure(loss.money, unit=money_unit(run.assessment))
    fuel = run.style.fuel("GJ", loss.equipment)
    return figure(loss.fuel, fuel, f"{fuel.unit} of fuel ({run.style.basis})")


def _misstated(run: Run, finding: Finding) -> list[str]:
    found = []
    # The era of the last window that it was open in.
    ended = min(finding.cleared or inf, run.period[1]) - run.plant.settings.analysis.step
    for quantity in quantities(run.plant.at(max(ended, finding.began)).in_service):
        if quantity.name not in _WORDS or finding.tags[0] not in quantity.own.tags:
            continue
        key = quantity.equipment, quantity.name
        days = _days(run.totals, key, finding)
        if not (gap := sum(day.measured - day.corrected for day in days)):
            continue
        text = f"{_WORDS[quantity.name]} {'over' if gap > 0 else 'under'}stated by "
        text += number(abs(gap), 3, days[0].unit)
        if quantity.name != "steam":
            text += f" ({run.display.basis_of(quantity.name)})"
            lower = _days(list(run.digest.totals.values()), (key[0], "fuel_heat"), finding)
            money = abs(sum(_cost(run, finding, day) for day in lower))
            if isfinite(money):
                text += f", worth {number(money, 3, run.assessment.currency)}"
        found.append(text)
    return found


def _cost(run: Run, finding: Finding, day: Total) -> float:
    """Of a day's misstated fuel. Each price counts for its share of the fault's hours that day."""
    start = max(day.start, finding.began, run.period[0])
    end = max(min(day.end, finding.cleared or inf, run.period[1]), start + 1)
    edges = [start, *(change.time for change in run.changes if start < change.time < end), end]
    watts = (day.measured - day.corrected) * GIGAJOULE / (end - start)
    return sum(
        misstated_fuel_cost(
            run.plant.at(since), day.equipment, finding.tags[0], watts * (until - since)
        )
        for since, until in pairwise(edges)
    )


def _days(totals: list[Total], key: tuple[str, str], finding: Finding) -> list[Total]:
    """Those on which the fault stood."""
    return [
        day
        for day in totals
        if (day.period, day.equipment, day.quantity) == ("day", *key)
        if day.end > finding.began and day.start < (finding.cleared or day.end)
        if abs(day.covered - day.metered) < _SAME_TIME and isfinite(day.measured - day.corrected)
    ]
