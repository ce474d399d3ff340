"""The plausible ranges of a running unit's readings.

There are three tables, because each answers another question, and a wrong answer has another cost.

- `_POSSIBLE`: has this instrument failed? A reading outside it is thrown away and raises a
  finding, so these ranges are far wider than any design. A boiler's stack may be at 25 to 700 degC.
- `WARNING_*`: is this tag in the wrong unit? `replay` warns on the readings alone, and a warning
  must be worth reading, so these hold every real boiler. The stack may be at 25 to 380 degC.
- `_USUAL`: which mistake in the plant file would explain the data? A value outside it is only one
  piece of evidence among others, so these hold most boilers. The stack may be at 75 to 330 degC.
"""

from fnmatch import fnmatchcase
from math import inf

from monitor.equipment.base import Equipment
from monitor.equipment.roles import Role


def _celsius(low: float, high: float) -> tuple[float, float]:
    return low + 273.15, high + 273.15


_STEAM = _celsius(50, 750)  # an open thermocouple reads its cold junction; no alloy takes more
_WATER = _celsius(1, 400)  # from ice to beyond the critical point
_ANY_HEAT = _celsius(-55, 500)  # of air or fuel, from an arctic winter to behind a preheater

# In SI, and pressures above the atmosphere's. The first match counts.
_POSSIBLE = (
    (Role.RAISES_STEAM, "atomizing_steam.*", (-inf, inf)),
    (Role.RAISES_STEAM, "*steam.temperature", _STEAM),
    (Role.RAISES_STEAM, "*drum.temperature", _STEAM),
    (Role.RAISES_STEAM, "*superheater_outlet.temperature", _STEAM),
    (Role.RAISES_STEAM, "*feedwater.temperature", _WATER),
    (Role.RAISES_STEAM, "*economizer_outlet.temperature", _WATER),
    (Role.RAISES_STEAM, "economizer_gas_inlet.temperature", _celsius(50, 1000)),
    (Role.RAISES_STEAM, "stack.temperature", _celsius(25, 700)),  # a condensing stack is warmer
    (Role.RAISES_STEAM, "*steam.pressure", (2e3, inf)),
    (Role.RAISES_STEAM, "*drum.pressure", (2e3, inf)),
    (Role.RAISES_STEAM, "*feedwater.pressure", (-5e4, inf)),  # it may be taken before the pump
    (Role.FURNACE, "stack.temperature", _celsius(25, 1200)),
    (Role.BURNS_FUEL, "air.temperature", _ANY_HEAT),
    (Role.BURNS_FUEL, "*air.o2_*", (-inf, inf)),
    (Role.BURNS_FUEL, "*.o2_*", (0.0005, 0.195)),  # from none to nearly that of air
)

# At the ports of a fired boiler.
WARNING_CELSIUS: dict[str, tuple[float, float]] = {
    "feedwater.temperature": (5, 320),
    "economizer_outlet.temperature": (30, 370),
    "drum.temperature": (90, 380),
    "superheater_outlet.temperature": (100, 680),
    "steam.temperature": (90, 660),
    "economizer_gas_inlet.temperature": (100, 900),
    "stack.temperature": (25, 380),
    "air.temperature": (-55, 450),
    "gas.temperature": (-45, 250),
    "oil.temperature": (-20, 280),
}
WARNING_SI = {
    **dict.fromkeys(("steam.pressure", "drum.pressure", "feedwater.pressure"), (9e4, 4e7)),
    **dict.fromkeys(("stack.o2_wet", "stack.o2_dry"), (0.0021, 0.22)),
}
WARNING_TIMES_RATED = {
    "steam.flow": 1.4,
    "feedwater.flow": 1.5,
    "gas.flow": 2,
    "oil.flow": 2,
    "air.flow": 3,
}

# At the ports of a fired boiler, in SI, with absolute pressures.
_USUAL = {
    "air.temperature": _celsius(-35, 350),  # it may be preheated
    "stack.temperature": _celsius(75, 330),
    "stack.o2_dry": (0.002, 0.16),
    "stack.o2_wet": (0.002, 0.16),
    "feedwater.temperature": _celsius(45, 310),
    "steam.temperature": _celsius(100, 630),
    "steam.pressure": (1.1e5, 3.2e7),
    "drum.pressure": (1.1e5, 2.2e7),
}


def usual_ranges(unit: Equipment) -> dict[str, tuple[float, float]]:
    if not unit.plays(Role.FURNACE, Role.RAISES_STEAM):
        return {}
    return {f"{unit.name}.{name}": ends for name, ends in _USUAL.items()}


def running_range(unit: Equipment, variable: str, atmosphere: float) -> tuple[float, float]:
    """What a sound instrument can read, in SI. It is unbounded for another unit's variable."""
    own = variable.removeprefix(f"{unit.name}.")
    for role, pattern, (low, high) in _POSSIBLE:
        if own != variable and unit.plays(role) and fnmatchcase(own, pattern):
            shift = atmosphere if own.endswith(".pressure") else 0.0
            return low + shift, high + shift
    return -inf, inf


def follows_load(unit: Equipment, variable: str) -> bool:
    """Whether a flow that is not one of the unit's signs of load rises and stops with them."""
    return unit.plays(Role.FURNACE) and variable == f"{unit.name}.air.flow"
