"""What the solver asks of a piece of equipment, and what equipment may ask of the plant.

Equipment offers variables when it is built. Its methods read them by name from `v`, as arrays of
any one shape, in SI. The variables and results that a unit has are learnt by calling its methods
once, so a method must read the same names and return the same keys every time.
"""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from math import isnan, nan
from typing import Any, ClassVar, NamedTuple, TypeVar

from monitor.core.arrays import Number
from monitor.equipment.quantities import Quantity
from monitor.equipment.roles import PROMISED_ATTRIBUTES, PROMISED_KPIS, Role, evident_roles
from monitor.equipment.wiring import Wiring

Values = Mapping[str, Number]
Formula = Callable[[Values], Number]
StandIns = dict[str, tuple[Number, Number]]
Shared = TypeVar("Shared")


class Cause(NamedTuple):
    """A change in the process that can look like an instrument's fault."""

    words: str  # completes "The likely cause is ..."
    check: str  # a sentence: what would confirm it
    odds: float  # against a fault in any one meter
    size: float  # its usual size in SI; NaN for a twentieth of the flow through the unit
    signed: bool = False  # the variable may go below zero


@dataclass(frozen=True)
class Variable:
    name: str
    quantity: Quantity
    owner: str
    typical: float = nan  # at full load; the starting guess when nothing better is known
    density: Formula | None = None  # kg/m3, for a flow that may be metered by volume
    molar_mass: Formula | None = None  # kg/mol, for one that may be metered by standard volume
    cause: Cause | None = None
    hidden: bool = False  # zero, unless the diagnosis finds its cause
    learnt: bool = False  # its level is not known, but it stays as it is: a change is a fault
    # J/kg, the higher value or the lower, for a fuel that may be metered by its heat
    heating_value: Callable[[Values, bool], Number] | None = None
    whole: Formula | None = None  # for a flow that may be given as a share of this other one

    def mass_per(self, basis: str) -> Formula | None:
        """What turns a flow on this basis into a mass flow, if it needs that and it is known."""
        return {"volume_flow": self.density, "molar_flow": self.molar_mass}.get(basis)


class Layout:
    """The plant as it is put together."""

    def __init__(self, settings: Any, given: Collection[str]) -> None:
        self.settings = settings  # the plant file's
        self.atmosphere: float = settings.site.atmospheric_pressure
        self.variables: dict[str, Variable] = {}
        self.building = ""
        self.wiring = Wiring(settings.equipment, given)
        self.names: dict[str, None] = {}  # all that a plant file may write, aliases included
        self._densities: dict[str, Formula] = {}
        self._shared: dict[str, Any] = {}

    def given(self, name: str) -> bool:
        """Whether a tag measures this variable, or a value is assumed for it."""
        return self.wiring.given(name)

    def mentions(self, stream: str) -> bool:
        return self.wiring.mentions(stream)

    def offer(self, name: str, quantity: Quantity, typical: float = nan, **more: Any) -> str:
        """Let the plant file name a variable. Each end of a stream may add what it knows.

        Connected ports share variables, so read it by the name that is returned.
        """
        self.names[name] = None
        if "density" in more:
            self._densities[name] = more["density"]
        name = self.wiring.variable(name)
        unit = name.partition(".")[0]
        owner = unit if unit in self.settings.equipment else self.building
        known = self.variables.get(name, Variable(name, quantity, owner))
        if not isnan(typical) and (isnan(known.typical) or known.owner == self.building):
            more["typical"] = typical
        self.variables[name] = replace(known, **more)
        return name

    def withdraw(self, name: str) -> None:
        """Take back a variable that means nothing here."""
        self.variables.pop(name, None)
        self.names.pop(name, None)

    def find(self, name: str) -> Variable | None:
        """The variable that a plant file means, with the density at the place that it names."""
        variable = self.variables.get(self.wiring.variable(name))
        stream, _, quantity = name.rpartition(".")
        density = self._densities.get(f"{self.wiring.stream(stream)}.{quantity}")
        return replace(variable, density=density) if variable and density else variable

    def shared(self, name: str, make: Callable[[], Shared]) -> Shared:
        """The one object for a stream, whichever of its ends asks first."""
        if name not in self._shared:
            self._shared[name] = make()
        return self._shared[name]


class Equipment:
    kind: ClassVar[str]
    roles: frozenset[Role]  # set by the class, or by `__init__` where they depend on the settings
    # In which each balance and KPI is shown. A `*` stands for a port's or a stream's name.
    UNITS: ClassVar[dict[str, str]]
    key_kpis: ClassVar[tuple[str, ...]] = ()  # those that an overview shows, if not the first few
    headline: ClassVar[str] = ""  # the KPI whose uncertainty matters most
    steady_allowance: ClassVar[float] = 1.0  # times the drift that a boiler may show
    ADVISORY: ClassVar[tuple[str, ...]] = ()  # settings that do not enter its balances

    @classmethod
    def wire(cls, name: str, settings: Any, wiring: Wiring) -> None:
        """Describe its ports. This is called for all equipment before any is built."""
        raise NotImplementedError

    def __init__(self, name: str, settings: Any, layout: Layout) -> None:
        self.name = name
        self.ports = layout.wiring.ports(name)  # the streams of its own that others may name
        self.inlets: tuple[str, ...] = ()
        self.outlets: tuple[str, ...] = ()
        self.steady_keys: tuple[str, ...] = ()  # variables that must hold still
        # Variables that no controller holds at its reading, so a faulty meter does not move them.
        self.uncontrolled: tuple[str, ...] = ()
        # It is off when most of these that are measured are under 5 % of their typical values.
        # The variables of one group are added up.
        self.load_signs: tuple[tuple[str, ...], ...] = ()
        # A flow and its inlet and outlet temperatures, if they alone give the heat that it adds.
        self.sensible_duty: tuple[str, ...] = ()
        self.vital_flows: tuple[str, ...] = ()  # it cannot run without any one of them
        self.stopped_flows: tuple[str, ...] = ()  # zero when it is off
        # Those from which its UA is worked out: hot in, hot out, cold in, cold out.
        self.surface_temperatures: tuple[str, ...] = ()
        self.steam_outlets: dict[str, str] = {}  # each stream, and the KPI that is its flow

    def join(self, equipment: Mapping[str, "Equipment"], layout: Layout) -> None:
        """Takes what it needs from the other units. This is called once all are built."""

    def unit_of(self, result: str) -> str:
        if result in self.UNITS:
            return self.UNITS[result]
        for pattern, unit in self.UNITS.items():
            if fnmatchcase(result, pattern):
                return unit
        raise TypeError(f"The type {self.kind!r} gives no unit for {result!r}. Add it to `UNITS`.")

    def plays(self, *roles: Role) -> bool:
        """Whether it has all of these roles."""
        return self.roles.issuperset(roles)

    def check_roles(self, kpis: Collection[str]) -> None:
        """Holds a type to what its roles promise, so that no total leaves it out unnoticed."""
        evident, own = evident_roles(kpis), f"The type {self.kind!r}"
        if not hasattr(self, "roles"):  # it was written before there were roles
            self.roles = evident
            taken = ", ".join(sorted(evident)) or "none"
            warnings.warn(f"{own} declares no `roles`. Its KPIs suggest: {taken}.", stacklevel=2)
        if evident and not self.plays(Role.BURNS_FUEL):
            raise TypeError(f"{own} gives `fuel_heat` and `co2`. Add BURNS_FUEL to its `roles`.")
        for role in sorted(self.roles):
            lacking = [kpi for kpi in PROMISED_KPIS.get(role, ()) if kpi not in kpis]
            attributes = PROMISED_ATTRIBUTES.get(role, ())
            lacking += [name for name in attributes if getattr(self, name, ()) in ((), {})]
            if lacking:
                raise TypeError(f"{own} has the role {role.name}, but no `{lacking[0]}`.")

    def stand_ins(self, v: Values) -> StandIns:
        """A default and its 95 % half-width, for variables that are not known. Those are NaN."""
        return {}

    def guesses(self, v: Values) -> dict[str, Number]:
        """Starting values for what is solved for. Unknown values are NaN, in and out."""
        return {}

    def balances(self, v: Values) -> dict[str, Number]:
        """In minus out. The diagnosis is sharpest when each is linear in the flows."""
        raise NotImplementedError

    def balance_divisors(self, v: Values) -> dict[str, Number]:
        """What a balance is divided by before it is shown."""
        return {}

    def kpis(self, v: Values) -> dict[str, Number]:
        """The KPIs that come from reconciled values."""
        return {}

    def raw_kpis(self, v: Values) -> dict[str, Number]:
        """The KPIs that come from readings and assumptions as they are. Other values are NaN."""
        return {}

    def objection(self, v: Values) -> dict[str, Number]:
        """Reasons why a solution could not be real, each with a mask of where it applies."""
        return {}


def in_unit(unit: str, *results: str) -> dict[str, str]:
    """A part of a type's `UNITS`."""
    return dict.fromkeys(results, unit)


def playing(equipment: Mapping[str, Equipment], *roles: Role) -> list[Equipment]:
    """The units that have all of these roles, in the plant file's order."""
    return [unit for unit in equipment.values() if unit.plays(*roles)]
