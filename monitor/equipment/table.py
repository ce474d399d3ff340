"""Every type of equipment. A new one adds its settings and its class here."""

from typing import Annotated

from pydantic import Field

from monitor.equipment.base import Equipment
from monitor.equipment.boiler import Boiler, BoilerSettings
from monitor.equipment.junction import Junction, JunctionSettings

AnyEquipment = Annotated[BoilerSettings | JunctionSettings, Field(discriminator="type")]

EQUIPMENT: dict[str, type[Equipment]] = {
    "boiler": Boiler,
    "junction": Junction,
}
