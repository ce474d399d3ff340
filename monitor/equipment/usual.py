"""What is usual in the field: which temperature is the hotter, and an instrument's accuracy."""

from collections.abc import Iterator

from monitor.equipment.base import Equipment
from monitor.equipment.roles import Role

# Beside the ends of a heating surface: the port that is never the colder, and the other.
_HOTTER = (
    ("superheater_outlet", "steam"),
    ("reheat_outlet", "reheat_inlet"),
    ("preheated_air", "air"),
    ("preheater_gas_inlet", "preheated_air"),
    ("preheater_gas_inlet", "stack"),
    ("steam", "feedwater"),
    ("stack", "air"),
)
_FLOW_ACCURACIES = {
    "feedwater": "2 %",
    "air": "8 %",
    "spray": "10 %",
    "blowdown": "15 %",
    "atomizing_steam": "10 %",
    "coal": "4 %",
}
_GAS_PORTS = ("stack", "economizer_gas_inlet", "preheater_gas_inlet", "preheated_air")


def temperature_order(unit: Equipment) -> Iterator[tuple[str, str]]:
    """Pairs of variables, the hotter first. A unit need not have them all."""
    if unit.surface_temperatures:
        hot_in, hot_out, cold_in, cold_out = unit.surface_temperatures
        yield from ((hot_in, hot_out), (cold_out, cold_in), (hot_in, cold_out))
        if not unit.plays(Role.FURNACE):  # a furnace may have an air preheater that is not listed
            yield hot_out, cold_in
    if unit.plays(Role.FURNACE) or unit.plays(Role.RAISES_STEAM):
        for hot, cold in _HOTTER:
            yield f"{unit.name}.{hot}.temperature", f"{unit.name}.{cold}.temperature"


def typical_accuracy(variable: str) -> str | None:
    """The 95 % half-width of an ordinary installed instrument, as a plant file writes it."""
    stream, _, quantity = variable.rpartition(".")
    port = stream.rpartition(".")[2]
    if quantity == "flow":
        return _FLOW_ACCURACIES.get(port, "2.5 %")
    if quantity == "temperature":
        return "5 K" if port in _GAS_PORTS else "2 K" if port == "feedwater" else "3 K"
    return {"pressure": "1 %", "o2_dry": "0.4 points", "o2_wet": "0.4 points"}.get(quantity)
