"""A fired unit's losses on the higher heating value, in the items that ASME PTC 4 lists.

The reference is 25 degC (77 degF). Each loss is a share of the fuel's higher heating value plus the
heat credits, so that the losses and `efficiency_hhv` make 100 %.
"""

from monitor.core.arrays import Number
from monitor.equipment.base import Values, in_unit
from monitor.equipment.firing.fireside import Fire, Fireside
from monitor.physics import gases
from monitor.physics.combustion import WATER_MOLAR_MASS

_WATER = ("hydrogen", "fuel_moisture", "air_moisture", "added_moisture")
_OTHERS = ("dry_gas", "casing", "co", "unburnt_carbon", "ash", "blowdown", "unaccounted")
UNITS = {
    **in_unit("MW", "fuel_heat_hhv", "heat_input_hhv"),
    **in_unit("%", "efficiency_direct_hhv", "efficiency_indirect_hhv"),
    **in_unit("%", *(f"{name}_loss_hhv" for name in (*_WATER, *_OTHERS))),
}


def heat_input_hhv(fire: Fire) -> Number:
    """Watts."""
    return fire.fuel.hhv + fire.credits


def hhv_losses(side: Fireside, v: Values, fire: Fire, casing: Number) -> dict[str, Number]:
    """The KPIs on the higher heating value. `casing` is the surface loss in watts."""
    fuel, heat = fire.fuel, heat_input_hhv(fire)
    vapour = gases.enthalpy({"H2O": 1.0}, v[side.stack_temperature])  # J/mol
    moisture = fuel.moisture / WATER_MOLAR_MASS
    formed = fuel.atoms["H"] / 2 - moisture
    watts = {
        "dry_gas": fire.stack + fire.condensate.heat - fire.flue["H2O"] * vapour,
        "hydrogen": formed * vapour + (fuel.hhv - fuel.lhv - fuel.drying),
        "air_moisture": fire.air["H2O"] * vapour,
        "casing": casing,
    }
    if any(feed.described.moisture > 0 for feed in side.feeds):
        watts["fuel_moisture"] = moisture * vapour + fuel.drying
    if side.atomizing:
        watts["added_moisture"] = v[side.atomizing.flow] / WATER_MOLAR_MASS * vapour
    if side.has_co:
        watts["co"] = fire.unburnt
    if side.has_ash:
        watts |= {"unburnt_carbon": fuel.unburnt_carbon, "ash": side.ash_heat(v, fuel)}
    # What condenses takes its latent heat off the loss to the water from the fuel's hydrogen.
    watts["hydrogen"] = watts["hydrogen"] - fire.condensate.heat
    shares = {f"{name}_loss_hhv": loss / heat for name, loss in watts.items()}
    return {"fuel_heat_hhv": fuel.hhv, "heat_input_hhv": heat} | shares


def raw_hhv(fire: Fire, direct: Number, indirect: Number) -> dict[str, Number]:
    """The raw KPIs on the higher heating value, from the two efficiencies on the lower."""
    ratio = fire.heat_input / heat_input_hhv(fire)
    return {
        "efficiency_direct_hhv": direct * ratio,
        "efficiency_indirect_hhv": indirect * ratio,
        "unaccounted_loss_hhv": (indirect - direct) * ratio,
    }
