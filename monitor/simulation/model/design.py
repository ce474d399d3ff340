"""The boiler's dimensions, in SI units. "Chiu" marks a figure of Chiu (1997); the rest are ours."""

from dataclasses import dataclass

STEP = 5.0  # s

RATED_STEAM = 94.5  # Chiu
RATED_FUEL = 5.72  # what the heat balance needs; Chiu's 5.27 kg/s would be over 99 % efficient
HEADER_PRESSURE = 6.65e6  # Chiu
STEAM_TEMPERATURE = 783.15  # Chiu
FEEDWATER_TEMPERATURE = 414.85  # Chiu
FUEL_GAS = {"H2": 33.88, "CH4": 37.59, "C2H6": 13.91, "C2H4": 6.42, "C3H8": 8.20}  # Chiu, mol %
NATURAL_GAS = {"CH4": 86.0, "C2H6": 7.0, "C3H8": 2.0, "N2": 4.0, "CO2": 1.0}
FUELS = {"refinery_gas": FUEL_GAS, "natural_gas": NATURAL_GAS}
MOST_OF_A_SPECIES = 90.0  # mol %
BLOWDOWN = 0.95
CASING_LOSS = 0.6e6
BLOWDOWN_ACCURACY = 0.3  # each boiler's own is within this share of the figure above
CASING_LOSS_ACCURACY = 0.4
HUMIDITY = 0.008
RATED_FLUE_GAS = 111.0

# Furnace (Chiu)
WALL_AREA = 580.6
WALL_EFFICIENCY = 0.644
FLAME_EMISSIVITY = 0.318
FLAME_POSITION = 0.5  # M in Gurvich's formula
SUPERHEATER_RADIATION = 0.07  # ours: the share of the furnace's radiation that each one takes

# Steam side
DRUM_RADIUS = 0.9144  # Chiu
DRUM_LENGTH = 11.887  # Chiu
DRUM_METAL = 2.0e7  # J/K
RISER_VOLUME = 40.0
DOWNCOMER_VOLUME = 35.0
CIRCULATION = 1100.0  # kg/s at rated load
BUBBLE_RISE = 1.5  # s that steam spends under the drum's surface
VOID_LAG = 12.0  # s
STEAM_LINE = 4.15 / 1000**0.5  # Chiu: kg/s per root of Pa, from drum to header
HEADER_VOLUME = 142.38 / 3  # Chiu, for each of three boilers
HEADER_DENSITY = 19.3


@dataclass(frozen=True)
class Bank:
    """A bank of tubes. Conductances are W/K at rated flow, set to match Chiu's first load."""

    metal: float  # J/K (Chiu)
    outside: float
    inside: float
    gas_heat_capacity: float  # J/(kg K)


SECONDARY = Bank(metal=1.3e7, outside=33e3, inside=700e3, gas_heat_capacity=1420.0)
PRIMARY = Bank(metal=1.3e7, outside=39e3, inside=700e3, gas_heat_capacity=1390.0)
GENERATOR = Bank(metal=9.8e7, outside=460e3, inside=5e6, gas_heat_capacity=1280.0)
ECONOMIZER = Bank(metal=3.0e7, outside=210e3, inside=2.5e6, gas_heat_capacity=1150.0)


class Trip(Exception):
    """The plant left the range in which a boiler may run."""
