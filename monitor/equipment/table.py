"""Every type of equipment. A new one adds its settings and its class here."""

from typing import Annotated

from pydantic import Field

from monitor.equipment.base import Equipment
from monitor.equipment.boiler import Boiler, BoilerSettings
from monitor.equipment.exchanger import Exchanger, ExchangerSettings
from monitor.equipment.junction import Junction, JunctionSettings
from monitor.equipment.letdown import Letdown, LetdownSettings
from monitor.equipment.nodes import (
    Header,
    HeaderSettings,
    Mixer,
    MixerSettings,
    Splitter,
    SplitterSettings,
)
from monitor.equipment.turbine import Turbine, TurbineSettings

AnyEquipment = Annotated[
    BoilerSettings
    | JunctionSettings
    | HeaderSettings
    | MixerSettings
    | SplitterSettings
    | ExchangerSettings
    | TurbineSettings
    | LetdownSettings,
    Field(discriminator="type"),
]

EQUIPMENT: dict[str, type[Equipment]] = {
    "boiler": Boiler,
    "junction": Junction,
    "header": Header,
    "mixer": Mixer,
    "splitter": Splitter,
    "exchanger": Exchanger,
    "turbine": Turbine,
    "letdown": Letdown,
}
