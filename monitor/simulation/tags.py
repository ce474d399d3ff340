"""The instruments that the simulated plant has."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Array
from monitor.physics.water import ZERO_CELSIUS
from monitor.simulation.model import design

HEADER = "header"
OUTLET = "to_process"
MOST_BOILERS = 9
EXCHANGERS = ("E1", "E2")

# An air signal in % neither starts at zero nor rises in a straight line, and the plant file does
# not say so.
_SIGNAL_AT_REST, _SIGNAL_SPAN, _SIGNAL_POWER = 12.0, 70.0, 1.4
_RATED_AIR = 18 * design.RATED_FUEL
# The top of each flowmeter's range in t/h, by its port. Most are a quarter over the rated flow.
_SPANS = {"gas": 28.0, "air": 480.0, "feedwater": 425.0, "steam": 425.0, "spray": 20.0}
_EXCHANGER_SPAN = 260.0


class Scale(NamedTuple):
    """SI = zero + size x reading."""

    unit: str
    size: float
    zero: float = 0.0


FLOW = Scale("t/h", 1 / 3.6)
TEMPERATURE = Scale("degC", 1.0, ZERO_CELSIUS)
PRESSURE = Scale("barg", 1e5, 101325.0)
PERCENT = Scale("%", 0.01)


@dataclass(frozen=True)
class SimulatedTag:
    name: str
    equipment: str
    variable: str
    description: str
    scale: Scale
    relative: bool  # accuracy and noise are percent of reading, not in the tag's unit
    accuracy: float  # 95 % half-width
    noise: float  # standard deviation
    lag: float  # s
    in_percent: bool = False  # an air flow that is shown only as a signal with no set scale
    span: float = 0.0  # the top of a flowmeter's range, in t/h

    @property
    def unit(self) -> str:
        return PERCENT.unit if self.in_percent else self.scale.unit


def as_shown(tags: tuple[SimulatedTag, ...], values: Array) -> Array:
    """From SI to each tag's unit. The last axis runs along the tags."""
    zero, size = np.array([(tag.scale.zero, tag.scale.size) for tag in tags]).T
    shown = (values - zero) / size
    if signals := [at for at, tag in enumerate(tags) if tag.in_percent]:
        share = np.maximum(values[..., signals], 0.0) / _RATED_AIR
        shown[..., signals] = _SIGNAL_AT_REST + _SIGNAL_SPAN * share**_SIGNAL_POWER
    return shown


# The order is that of steam_plant.measured_values.
_BOILER = (
    ("FT", "gas.flow", "fuel gas flow", FLOW, True, 2.0, 0.3, 2.0),
    ("FT", "air.flow", "combustion air flow", FLOW, True, 5.0, 0.6, 3.0),
    ("FT", "feedwater.flow", "feedwater flow", FLOW, True, 1.5, 0.4, 2.0),
    ("FT", "steam.flow", "steam flow", FLOW, True, 2.0, 0.4, 2.0),
    ("FT", "spray.flow", "spray water flow", FLOW, True, 5.0, 1.0, 2.0),
    ("AT", "stack.o2_wet", "flue gas oxygen, wet", PERCENT, False, 0.3, 0.04, 20.0),
    ("TT", "steam.temperature", "steam temperature", TEMPERATURE, False, 3.0, 0.3, 20.0),
    ("PT", "steam.pressure", "steam pressure", PRESSURE, True, 0.5, 0.03, 1.0),
    ("PT", "drum.pressure", "drum pressure", PRESSURE, True, 0.5, 0.03, 1.0),
    ("PT", "feedwater.pressure", "feedwater pressure", PRESSURE, True, 0.5, 0.05, 1.0),
    *(
        ("TT", f"{port}.temperature", f"{words} temperature", TEMPERATURE, False, *figures)
        for port, words, *figures in (
            ("feedwater", "feedwater", 1.0, 0.1, 20.0),
            ("economizer_outlet", "economizer outlet water", 1.0, 0.1, 20.0),
            ("economizer_gas_inlet", "economizer inlet gas", 5.0, 0.5, 60.0),
            ("stack", "stack", 3.0, 0.3, 60.0),
            ("air", "combustion air", 2.0, 0.15, 60.0),
            ("gas", "fuel gas", 2.0, 0.15, 40.0),
        )
    ),
)


def steam_tags(
    boilers: int, analysed: Collection[str] = (), air_in_percent: bool = False
) -> tuple[SimulatedTag, ...]:
    """FT-101 and onwards for B1, FT-201 for B2; the header's outlet, if there is one, is last."""
    rows: list[tuple] = list(_BOILER)
    rows += [
        ("AT", f"gas.x_{gas}", f"{gas} in the fuel gas", PERCENT, True, 2.0, 0.2, 120.0)
        for gas in analysed
    ]
    tags = [
        SimulatedTag(f"{letters}-{n}{row:02}", f"B{n}", f"B{n}.{variable}", f"B{n} {words}", *rest)
        for n in range(1, boilers + 1)
        for row, (letters, variable, words, *rest) in enumerate(rows, 1)
    ]
    tags = [
        replace(tag, span=_SPANS[tag.variable.split(".")[1]]) if tag.scale is FLOW else tag
        for tag in tags
    ]
    if air_in_percent:
        tags = [replace(tag, in_percent=tag.variable.endswith(".air.flow")) for tag in tags]
    if boilers > 1:
        figures = (FLOW, True, 2.0, 0.4, 2.0)
        outlet = SimulatedTag("FT-001", HEADER, f"{OUTLET}.flow", "Steam to the process", *figures)
        tags.append(replace(outlet, span=boilers * _SPANS["steam"]))
    return tuple(tags)


def preheat_tags() -> tuple[SimulatedTag, ...]:
    """In the order of Preheat's true values. The crude is metered before and after the pair."""
    flow = ("flow", FLOW, True, 2.0, 0.3, 2.0)
    temperature = ("temperature", TEMPERATURE, False, 1.0, 0.1, 20.0)
    rows: tuple[tuple, ...] = (
        ("FT-101", "E1", "cold_in", "crude inlet", flow),
        ("TT-102", "E1", "cold_in", "crude inlet", temperature),
        ("FT-103", "E1", "hot_in", "hot stream", flow),
        ("TT-104", "E1", "hot_in", "hot inlet", temperature),
        ("TT-105", "E1", "hot_out", "hot outlet", temperature),
        ("TT-106", "E1", "cold_out", "crude outlet", temperature),
        ("FT-203", "E2", "hot_in", "hot stream", flow),
        ("TT-204", "E2", "hot_in", "hot inlet", temperature),
        ("TT-205", "E2", "hot_out", "hot outlet", temperature),
        ("TT-206", "E2", "cold_out", "crude outlet", temperature),
        ("FT-207", "E2", "cold_out", "crude outlet", flow),
    )
    tags = (
        SimulatedTag(
            name, unit, f"{unit}.{port}.{quantity}", f"{unit} {words} {quantity}", *figures
        )
        for name, unit, port, words, (quantity, *figures) in rows
    )
    return tuple(replace(tag, span=_EXCHANGER_SPAN) if tag.scale is FLOW else tag for tag in tags)
