"""Which parts a plant has, and the check of the settings that they read."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from monitor.core.errors import SettingError, offer
from monitor.equipment.roles import Role
from monitor.performance.advice import Group
from monitor.performance.network import Network
from monitor.performance.part import Part
from monitor.performance.site.whole_site import SitePart
from monitor.performance.units.furnace import BoilerPart, FurnacePart
from monitor.performance.units.machines import ExchangerPart, MachinePart, machine_of
from monitor.performance.units.steam_heaters import SteamHeaterPart

if TYPE_CHECKING:
    from monitor.plant.model import Plant

_FOR_BOILERS = ("min_steam", "max_steam", "group", "blowdown")
_FOR_FURNACES = ("excess_air", "stack_temperature")


class Parts:
    def __init__(self, plant: "Plant", alone: bool = False) -> None:
        self.network = network = Network(plant.equipment, plant.reconciled_kpis)
        self.boilers = [
            BoilerPart(plant, unit.name, alone)
            for unit in network.playing(Role.FURNACE, Role.RAISES_STEAM)
        ]
        self.furnaces: list[FurnacePart] = list(self.boilers)
        self.furnaces += [
            FurnacePart(plant, unit.name, alone)
            for unit in network.playing(Role.FURNACE)
            if not unit.plays(Role.RAISES_STEAM)
        ]
        self.machines = [
            MachinePart(plant, name, machine, alone)
            for name in plant.equipment
            if (machine := machine_of(plant, name))
        ]
        surfaces = {u.name: u.plays(Role.USES_STEAM) for u in network.playing(Role.EXCHANGES_HEAT)}
        self.exchangers = [
            ExchangerPart(plant, name, alone) for name, steam in surfaces.items() if not steam
        ]
        self.steam_heaters = [
            SteamHeaterPart(plant, name, network, alone)
            for name, steam in surfaces.items()
            if steam
        ]
        self.site = SitePart(plant, network, alone)
        sharing = defaultdict(list)
        for boiler in self.boilers:
            sharing[boiler.targets.group or network.collector(boiler.steam)].append(boiler)
        self.groups = [Group(plant, n, own) for n, own in sharing.items() if n and len(own) > 1]
        units = (*self.furnaces, *self.machines, *self.exchangers, *self.steam_heaters)
        self.by_key: dict[str, Part] = {f"unit/{part.name}": part for part in units}
        self.by_key |= {f"group/{group.name}": group for group in self.groups}
        self.by_key["site"] = self.site


def check_settings(plant: "Plant") -> None:
    settings = plant.settings
    for fuel in settings.prices.fuels:
        if fuel not in settings.fuels:
            text = f"unknown fuel {fuel!r}.{offer(fuel, settings.fuels)}"
            raise SettingError(("prices", "fuels", fuel), text)
    for name, own in settings.performance.units.items():
        path = ("performance", "units", name)
        if name not in plant.equipment:
            raise SettingError(path, f"unknown equipment {name!r}.{offer(name, plant.equipment)}")
        unit: Any = plant.equipment[name]
        if not unit.plays(Role.FURNACE):
            for key in own.model_fields_set.intersection(_FOR_FURNACES):
                text = f"applies to boilers and fired heaters, and {name} is neither."
                raise SettingError((*path, key), text)
        if not unit.plays(Role.FURNACE, Role.RAISES_STEAM):
            for key in own.model_fields_set.intersection(_FOR_BOILERS):
                raise SettingError((*path, key), f"applies to boilers, and {name} is not one.")
        elif (own.min_steam or 0) > (own.max_steam or unit.rated_steam):
            raise SettingError((*path, "min_steam"), f"is above the `rated_steam` of {name}.")
