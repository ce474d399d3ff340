"""Totals for people: in the site's units, and added up over units or periods."""

from collections.abc import Callable, Hashable, Iterable
from math import isnan, nan

from monitor.core.display import Display
from monitor.core.results import Total

_TITLES = {
    "steam": "Steam",
    "fuel_heat": "Fuel heat (LHV)",
    "fuel_heat_hhv": "Fuel heat (HHV)",
    "co2": "CO2",
}


def quantity_title(quantity: str) -> str:
    return _TITLES.get(quantity, f"Fuel: {quantity}")


def quantity_place(total: Total) -> int:
    """Steam is shown first and CO2 last."""
    return {"steam": 0, "co2": 2}.get(total.quantity, 1)


def same_hours(total: Total) -> bool:
    """Whether the meters' own sum can be compared with the corrected total."""
    return abs(total.covered - total.metered) <= 0.005


def for_display(totals: Iterable[Total], display: Display) -> list[Total]:
    """In the site's units, and on its heating value alone."""
    totals = list(totals)
    names: dict[str, set[str]] = {}
    for total in totals:
        names.setdefault(total.equipment, set()).add(total.quantity)

    def converted(total: Total) -> Total:
        shown = display.conversion(total.unit)
        return total._replace(
            measured=shown.value(total.measured),
            corrected=shown.value(total.corrected),
            uncertainty=shown.value(total.uncertainty),
            substituted=shown.value(total.substituted),
            unit=shown.unit,
        )

    return [converted(t) for t in totals if display.shows(t.quantity, names[t.equipment])]


def site_totals(totals: Iterable[Total]) -> list[Total]:
    """Over all units, with no equipment's name. `covered` is that of the least covered unit."""
    wanted = (total for total in totals if total.quantity in _TITLES)  # ports are not fuels
    return [
        _added(group)._replace(
            equipment="",
            covered=min(total.covered for total in group),
            metered=min(total.metered for total in group),
        )
        for group in _groups(wanted, lambda total: (total.period, total.start, total.quantity))
    ]


def over_period(days: Iterable[Total], start: float, end: float) -> list[Total]:
    """Each unit's days as one period, whose shares are of the time from `start` to `end`."""

    def share(group: list[Total], field: str) -> float:
        seconds = sum(getattr(day, field) * (day.end - day.start) for day in group)
        return min(seconds / max(end - start, 1.0), 1.0)

    return [
        _added(group)._replace(
            start=start,
            end=end,
            period="whole",
            covered=share(group, "covered"),
            metered=share(group, "metered"),
        )
        for group in _groups(days, lambda total: (total.equipment, total.quantity))
    ]


def _groups(totals: Iterable[Total], key: Callable[[Total], Hashable]) -> Iterable[list[Total]]:
    groups: dict[Hashable, list[Total]] = {}
    for total in totals:
        groups.setdefault(key(total), []).append(total)
    return groups.values()


def _added(group: list[Total]) -> Total:
    """Uncertainties add straight: a meter's error is in every day, a fuel's in every unit."""

    def known(values: Iterable[float]) -> float:
        return sum(found) if (found := [v for v in values if not isnan(v)]) else nan

    return group[0]._replace(
        measured=known(total.measured for total in group),
        corrected=known(total.corrected for total in group),
        uncertainty=known(total.uncertainty for total in group),
        substituted=sum(total.substituted for total in group),  # unknown if any part of it is
    )
