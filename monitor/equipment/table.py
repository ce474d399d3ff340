"""Every type of equipment. A new one adds its settings and its class here."""

from typing import Annotated

from pydantic import Field

from monitor.equipment.base import Equipment
from monitor.equipment.types.boiler import Boiler, BoilerSettings
from monitor.equipment.types.exchanger import Exchanger, ExchangerSettings
from monitor.equipment.types.fired_heater import FiredHeater, FiredHeaterSettings
from monitor.equipment.types.gas_turbine import GasTurbine, GasTurbineSettings
from monitor.equipment.types.generator import GeneratorSettings, SteamGenerator
from monitor.equipment.types.hrsg import Hrsg, HrsgSettings
from monitor.equipment.types.junction import Junction, JunctionSettings
from monitor.equipment.types.letdown import Letdown, LetdownSettings
from monitor.equipment.types.nodes import (
    Header,
    HeaderSettings,
    Mixer,
    MixerSettings,
    Splitter,
    SplitterSettings,
)
from monitor.equipment.types.pump import Pump, PumpSettings
from monitor.equipment.types.steam_heater import SteamHeater, SteamHeaterSettings
from monitor.equipment.types.turbine import Turbine, TurbineSettings
from monitor.equipment.types.users import Consumer, ConsumerSettings, Vent, VentSettings
from monitor.equipment.types.vessels import (
    Deaerator,
    DeaeratorSettings,
    FlashTank,
    FlashTankSettings,
)

AnyEquipment = Annotated[
    BoilerSettings
    | JunctionSettings
    | HeaderSettings
    | MixerSettings
    | SplitterSettings
    | ExchangerSettings
    | TurbineSettings
    | LetdownSettings
    | VentSettings
    | ConsumerSettings
    | GeneratorSettings
    | GasTurbineSettings
    | HrsgSettings
    | DeaeratorSettings
    | FlashTankSettings
    | PumpSettings
    | SteamHeaterSettings
    | FiredHeaterSettings,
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
    "vent": Vent,
    "consumer": Consumer,
    "steam_generator": SteamGenerator,
    "gas_turbine": GasTurbine,
    "hrsg": Hrsg,
    "deaerator": Deaerator,
    "flash_tank": FlashTank,
    "pump": Pump,
    "fired_heater": FiredHeater,
    "steam_heater": SteamHeater,
}
