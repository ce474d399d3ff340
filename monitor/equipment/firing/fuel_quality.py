"""What a laboratory, a calorimeter or a densitometer says of a fuel as it is now."""

from contextlib import suppress

from monitor.core.arrays import Number
from monitor.core.units import parse_unit
from monitor.equipment.base import Layout, StandIns, Values
from monitor.equipment.quantities import GRAVITY, HEATING_VALUE, MOLAR_HEATING_VALUE
from monitor.physics import fuels, gases
from monitor.physics.rated_gas import AIR_MOLAR_MASS, molar_heat

# By how much the fuel that is burning may differ from the sample that was tested, at 95 %.
SAMPLING_ACCURACY = 0.003
# The same for a gas of which one figure is measured, as that leaves its inerts unknown.
_INERTS_ACCURACY = 0.04
_LEAN = 0.15  # share of inerts from which it is they that change a gas, as in biogas
_NEARLY_HYDROGEN = 0.8  # a gas cannot be made much lighter than this by adding more


def is_lean(composition: dict[str, float]) -> bool:
    return sum(composition.get(inert, 0) for inert in ("N2", "CO2")) > _LEAN


def _by_volume(layout: Layout, name: str) -> bool:
    """Whether the plant file gives this heating value for a standard volume, and not a mass."""
    settings = layout.settings
    tags = settings.tags.values()
    written = [(name, tag.unit) for tag in tags for name in settings.expanded(*tag.listed)]
    written += [(key, assumption.unit) for key, assumption in settings.assumed.items()]
    for measures, unit in written:
        if layout.wiring.variable(measures.strip()) == layout.wiring.variable(name):
            with suppress(ValueError):  # it is reported with its line when the tag is read
                return parse_unit(unit).basis != "specific_energy"
    return True


class HeatingValues:
    """`lhv` and `hhv`. The first that is given sets the fuel's heat, and the other checks it."""

    def __init__(
        self, port: str, layout: Layout, fuel: fuels.Fuel, molar_mass: float | None = None
    ) -> None:
        self._port = port.partition(".")[2]
        self.given: list[str] = []
        self._by_volume: set[str] = set()
        for key in ("hhv", "lhv"):
            name, usual, quantity = f"{port}.{key}", float(getattr(fuel, key)), HEATING_VALUE
            by_volume = molar_mass is not None and layout.given(name) and _by_volume(layout, name)
            if molar_mass and by_volume:
                usual, quantity = usual * molar_mass, MOLAR_HEATING_VALUE
            name = layout.offer(name, quantity, usual)
            if layout.given(name):
                self.given.append(name)
            if by_volume:
                self._by_volume.add(name)

    @property
    def first_by_volume(self) -> bool:
        return bool(self.given) and self.given[0] in self._by_volume

    def of(self, name: str, lhv: Number, hhv: Number, molar_mass: Number = 1.0) -> Number:
        """What this variable would be for a fuel of these J/kg."""
        per_kg = hhv if name.endswith(".hhv") else lhv
        return per_kg * molar_mass if name in self._by_volume else per_kg

    def balance(self, v: Values, name: str, expected: Number) -> dict[str, Number]:
        return {f"{self._port}_{name.rpartition('.')[2]}_analysis": expected / v[name] - 1}


class GasQuality:
    """Moves a gas's listed composition until it has the gravity and the heat that are measured.

    It adds or takes away one species. For a rich gas that is hydrogen, as methane less hydrogen
    has the atoms of the heavier paraffins. The gravity decides how much, or else the heating value.
    """

    def __init__(
        self, port: str, layout: Layout, composition: dict[str, float], heat: HeatingValues
    ) -> None:
        self._usual = gases.mass(composition) / AIR_MOLAR_MASS
        gravity = layout.offer(f"{port}.specific_gravity", GRAVITY, self._usual)
        self.gravity = gravity if layout.given(gravity) else None
        self._heat = heat.given[0] if heat.first_by_volume and not self.gravity else None
        self.measured = bool(self.gravity) + bool(heat.given)
        self.moves = bool(self.gravity or self._heat)
        self.by_heat = bool(self._heat)
        self._species = "CH4" if composition.get("H2", 0) > _NEARLY_HYDROGEN else "H2"
        if is_lean(composition):
            self._species = "CO2"

    def accuracy(self, listed: float) -> float:
        """How well the heating value by mass is known, given what the instruments measure."""
        return min(listed, _INERTS_ACCURACY) if self.measured < 2 else SAMPLING_ACCURACY

    def moved(self, v: Values, moles: dict[str, Number], strength: str) -> dict[str, Number]:
        species, total = self._species, sum(moles.values())
        if self.gravity:
            wanted, own = v[self.gravity] * AIR_MOLAR_MASS, gases.MOLAR_MASS[species]
            present = gases.mass(moles)
        else:
            assert self._heat
            higher = self._heat.endswith(".hhv")
            wanted, own = v[self._heat] / v[strength], molar_heat(species, higher)
            present = sum(n * molar_heat(formula, higher) for formula, n in moles.items())
        added = (present - wanted * total) / (wanted - own)
        return moles | {species: moles.get(species, 0.0) + added}

    def stand_ins(self, listed_accuracy: float) -> StandIns:
        half_width = max(listed_accuracy, _INERTS_ACCURACY) * self._usual
        return {self.gravity: (self._usual, half_width)} if self.gravity else {}
