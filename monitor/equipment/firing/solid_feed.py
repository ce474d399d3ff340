"""A solid fuel, with what it leaves in its ash (EFENIS 2013, Table 2)."""

from monitor.core.arrays import Number
from monitor.equipment.base import Cause, Layout, StandIns, Values
from monitor.equipment.firing.feeds import Feed, Fired
from monitor.equipment.firing.fuel_settings import SolidFuel
from monitor.equipment.quantities import FRACTION, TEMPERATURE
from monitor.physics import gases, water

ASH_HEAT_CAPACITY = 900.0  # J/(kg K)
_CARBON_HEAT = 33.727e6  # J/kg
_CARBON_MOLAR_MASS = float(gases.ATOMIC_MASS[0])
_DRY_HEAT_CAPACITY, _WATER_HEAT_CAPACITY = 1200.0, 4180.0
_WATER_ATOMS = {"H": 2 / gases.MOLAR_MASS["H2O"], "O": 1 / gases.MOLAR_MASS["H2O"]}  # per kg


class SolidFeed(Feed):
    def __init__(self, port: str, solid: SolidFuel, layout: Layout, heat: float) -> None:
        self.described, self.accuracy = solid.as_fired()
        self.settings = solid
        super().__init__(port, layout, heat, solid.varies)
        self._usual_moisture = solid.ultimate.get("H2O", 0.0)
        self._ash = solid.ultimate.get("ash", 0.0)
        wetter = Cause(
            f"a change in the moisture of {port}", f"Dry and weigh a sample of {port}.", 1.0, 0.05
        )
        unburnt = Cause(
            f"more carbon in the fly ash of {port} than is assumed",
            "Have the fly ash's loss on ignition measured.",
            0.3,
            0.1,
        )
        self._moisture = layout.offer(
            f"{port}.moisture", FRACTION, self._usual_moisture, cause=wetter
        )
        self._fly_share = layout.offer(f"{port}.fly_ash_share", FRACTION, 0.6)
        self._fly_carbon = layout.offer(f"{port}.fly_ash_carbon", FRACTION, 0.05, cause=unburnt)
        self._bottom_carbon = layout.offer(f"{port}.bottom_ash_carbon", FRACTION, 0.08)
        self._bottom_temperature = layout.offer(f"{port}.bottom_ash_temperature", TEMPERATURE, 873)

    def stand_ins(self, v: Values) -> StandIns:
        return {
            self.temperature: (298.15, 20.0),
            **self._heat_stand_ins(self.accuracy, *self._heating_values(v)),
            self._moisture: (self._usual_moisture, 0.01 + 0.1 * self._usual_moisture),
            self._fly_share: (0.6, 0.4),
            self._fly_carbon: (0.06, 0.06),
            self._bottom_carbon: (0.08, 0.08),
            self._bottom_temperature: (873.15, 400.0),
        }

    def _heating_values(self, v: Values) -> tuple[Number, Number]:
        """Lower and higher, in J/kg, of the listed fuel at the moisture that it now has."""
        analysed = (1 - v[self._moisture]) / (1 - self._usual_moisture)
        drying = (1 - analysed) * water.LATENT_HEAT_25C
        return analysed * self.described.lhv - drying, analysed * self.described.hhv

    def fired(self, v: Values) -> Fired:
        # So much of the fuel as it was analysed, and the rest water, which may be negative.
        flow, moisture = v[self.flow], v[self._moisture]
        analysed = flow * (1 - moisture) / (1 - self._usual_moisture)
        added, burnt = flow - analysed, analysed * self._strength(v, *self._heating_values(v))
        atoms: dict[str, Number] = {
            element: burnt * moles + added * _WATER_ATOMS.get(element, 0.0)
            for element, moles in self.described.atoms.items()
        }
        ash = analysed * self._ash
        fly = ash * v[self._fly_share] / (1 - v[self._fly_carbon])
        bottom = ash * (1 - v[self._fly_share]) / (1 - v[self._bottom_carbon])
        carbon = fly + bottom - ash
        atoms["C"] = atoms["C"] - carbon / _CARBON_MOLAR_MASS
        capacity = _DRY_HEAT_CAPACITY + moisture * (_WATER_HEAT_CAPACITY - _DRY_HEAT_CAPACITY)
        cold, wet = gases.REFERENCE_TEMPERATURE, burnt * self.described.moisture + added
        return Fired(
            atoms,
            lhv=burnt * self.described.lhv - added * water.LATENT_HEAT_25C,
            hhv=burnt * self.described.hhv,
            sensible=flow * capacity * (v[self.temperature] - cold),
            mass=flow,
            unburnt_carbon=carbon * _CARBON_HEAT,
            bottom_ash_heat=bottom * ASH_HEAT_CAPACITY * (v[self._bottom_temperature] - cold),
            fly_ash_capacity=fly * ASH_HEAT_CAPACITY,
            moisture=wet,
            drying=wet * water.LATENT_HEAT_25C,
        )
