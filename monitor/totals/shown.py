"""Totals for people: in the site's units, and added up over units or periods."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from math import hypot, isnan, nan, sqrt

from monitor.core.display import Display
from monitor.core.results import Total
from monitor.plant.model import Plant
from monitor.totals.mains import Main, mains_throughout

NEARLY_WHOLE = 0.995  # of the time: a total that covers less is said to be partial
_OF_SITE = {
    "steam": "Steam",
    "fuel_heat": "Fuel heat (LHV)",
    "fuel_heat_hhv": "Fuel heat (HHV)",
    "co2": "CO2",
}
_TITLES = _OF_SITE | {
    "steam_used": "Steam used",
    "steam_passed": "Steam passed on",
    "power": "Power",
    "throughput": "Throughput",
    "throughput_volume": "Throughput by volume",
    "supplied_heat": "Heat supplied (LHV)",
    "supplied_heat_hhv": "Heat supplied (HHV)",
}


def quantity_title(quantity: str) -> str:
    port = quantity.removesuffix("_volume")
    return _TITLES.get(quantity, f"Fuel: {port}" if port == quantity else f"Fuel volume: {port}")


def of_network(total: Total) -> bool:
    """Whether it says where steam or fuel went, or what power it made."""
    return total.quantity in _TITLES and total.quantity not in _OF_SITE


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
        shown = display.billed() if total.unit == "Nm3" else display.conversion(total.unit)
        return total._replace(
            measured=shown.value(total.measured),
            corrected=shown.value(total.corrected),
            uncertainty=shown.value(total.uncertainty),
            substituted=shown.value(total.substituted),
            unit=shown.unit,
        )

    return [converted(t) for t in totals if display.shows(t.quantity, names[t.equipment])]


def site_totals(totals: Iterable[Total], plant: Plant) -> list[Total]:
    """Over all units, with no equipment's name. `covered` is that of the least covered unit."""
    found = []
    for period in _groups(totals, lambda total: (total.period, total.start)):
        by_name = {(total.equipment, total.quantity): total for total in period}
        mains = sorted(mains_throughout(plant, period[0].start, period[0].end))
        wanted = (total for total in period if total.quantity in _OF_SITE)  # ports are not fuels
        for group in _groups(wanted, lambda total: total.quantity):
            whole = _added(group)
            gained = sum(_narrowing(main, whole.quantity, by_name) for main in mains)
            found.append(
                whole._replace(
                    equipment="",
                    uncertainty=whole.uncertainty - gained,
                    covered=min(total.covered for total in group),
                    metered=min(total.metered for total in group),
                )
            )
    return found


def _narrowing(main: Main, quantity: str, totals: Mapping[tuple[str, str], Total]) -> float:
    """By how much a main knows its units' sum better than their half-widths, added straight."""
    if (quantity == "steam") != (main.sum_of == "steam"):
        return 0.0
    # A site that is shown on HHV has its heats on that alone.
    basis = "_hhv" if (main.header, main.carries) not in totals else ""
    try:
        header = totals[main.header, main.carries + basis]
        carried, wanted = (
            _added([totals[unit, name] for unit in sorted(main.units)])
            for name in (main.sum_of + basis, quantity)
        )
    except KeyError:  # a period from before headers had totals
        return 0.0
    if not (carried.corrected > 0 and wanted.corrected > 0):
        return 0.0
    # The truth is within the header's interval, and the units' sum lies this far from its middle.
    share = (header.uncertainty + abs(header.corrected - carried.corrected)) / carried.corrected
    # CO2 is heat times the carbon in it, of which a header knows nothing more.
    loose, looser = (total.uncertainty / total.corrected for total in (carried, wanted))
    share = hypot(share, sqrt(max(looser**2 - loose**2, 0.0)))
    return (looser - share) * wanted.corrected if share < looser else 0.0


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
