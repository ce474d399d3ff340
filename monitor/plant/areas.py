"""Connected equipment that is solved together, as arrays."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from monitor.core.results import Column
from monitor.estimation.functions import Array, Block, Functions
from monitor.estimation.solve import Model
from monitor.plant.flowsheet import Flowsheet
from monitor.plant.tracing import trace

# An area's work grows with the cube of its size, so a larger site is cut into several.
MOST_VARIABLES = 400


def connected_groups(sheet: Flowsheet) -> Iterator[list[str]]:
    users = defaultdict(list)
    for unit, functions in sheet.functions.items():
        for name in functions.variables.keys() - sheet.shared_aliases:
            users[name].append(unit)
    neighbours = {
        unit: list(dict.fromkeys(u for name in own.variables for u in users[name] if u != unit))
        for unit, own in sheet.functions.items()
    }
    left = dict.fromkeys(sheet.equipment)
    order = {unit: position for position, unit in enumerate(sheet.equipment)}

    def cluster(unit: str) -> list[str]:
        """A hub with the units that hang on it alone, such as a header with its boilers."""
        near = neighbours[unit]
        hub = near[0] if len(near) == 1 and near[0] in left else unit
        return [hub, *(u for u in neighbours[hub] if u in left and len(neighbours[u]) == 1)]

    while left:
        group: list[str] = []
        variables: set[str] = set()
        queue = deque([next(iter(left))])
        while queue:
            members = cluster(queue[0]) if queue[0] in left else []
            queue.popleft()
            if (
                group
                and len(variables.union(*(sheet.functions[u].variables for u in members)))
                > MOST_VARIABLES
            ):
                continue
            for unit in members:
                own = sheet.functions[unit].variables
                if not group or len(variables.union(own)) <= MOST_VARIABLES:
                    del left[unit]
                    group.append(unit)
                    variables.update(own)
                    queue.extend(other for other in neighbours[unit] if other in left)
        yield sorted(group, key=order.__getitem__)


class Area:
    """Arrays run along its variables, its balances, its KPIs or its units, as their names say."""

    def __init__(self, sheet: Flowsheet, names: Sequence[str]) -> None:
        self._sheet = sheet
        self.name = names[0]
        self.equipment = [sheet.equipment[name] for name in names]
        positions = {name: position for position, name in enumerate(sheet.equipment)}
        self.units = np.array([positions[name] for name in names])
        functions = [sheet.functions[name] for name in names]
        used = dict.fromkeys(name for own in functions for name in own.variables)
        self.constants = {n: sheet.assumed[n][0] for n in used if sheet.is_constant(n)}
        self.variables = [sheet.variables[name] for name in used if name not in self.constants]
        self.index = {variable.name: n for n, variable in enumerate(self.variables)}
        self.links = [link for own in functions for link in own.links]
        shared = [link for link in self.links if link.alias in sheet.shared_aliases]
        for link in reversed(shared):  # here it is of the first unit that it serves in this area
            column, owner = self.index[link.alias], sheet.variables[link.variable].owner
            self.variables[column] = replace(self.variables[column], owner=owner)
        self._describe_variables()
        self.unit_uses = np.array([[n in own.variables for n in self.index] for own in functions])
        self.unit_stops = np.array(
            [[name in unit.stopped_flows for name in self.index] for unit in self.equipment]
        )

        links = [trace(link.balance, sheet.variables) for link in self.links]
        balances = self._functions([*(own.balances for own in functions), *links])
        self.model = Model(
            balances, self._bound("low"), self._bound("high"), self._correlation_factor()
        )
        self.kpis = self._functions([own.kpis for own in functions])
        self.raw_kpis = self._functions([own.raw_kpis for own in functions])
        self.stand_ins = self._functions([own.stand_ins for own in functions], parts=2)
        self.guesses = self._functions([own.guesses for own in functions])
        self.divisors = self._functions([own.divisors for own in functions])
        self.objections = self._functions([own.objection for own in functions])
        self.link_guesses = self._functions([trace(k.guess, sheet.variables) for k in self.links])
        self._describe_results(links)
        # For each link of a shared instrument: its place among the balances, and its alias's.
        first = balances.size - len(self.links)
        self.shared_balances = np.array([first + self.links.index(k) for k in shared], np.intp)
        self.shared_aliases = np.array([self.index[link.alias] for link in shared], np.intp)
        # Its reading bears on every balance that its variables do.
        for alias, link in zip(self.shared_aliases, shared, strict=True):
            self.balance_uses[:, alias] |= self.balance_uses[:, self.index[link.variable]]

    def density_gains(self, x: Array) -> Array:
        """What each flowmeter would read over the truth if it were an uncompensated orifice.

        It has the shape of `x`, a row per window, and holds only up to a constant for each meter.
        It is NaN for other variables, for meters that have `dp_design`, and where `x` is NaN.
        """
        columns, functions = self._density_gains
        gains = np.full(x.shape, np.nan)
        gains[:, columns] = functions.evaluate(x)
        return gains

    @cached_property
    def _density_gains(self) -> tuple[list[int], Functions]:
        gains = {n: gain for n, gain in self._sheet.density_gains.items() if n in self.index}
        block = trace(lambda v: {n: gain(v) for n, gain in gains.items()}, self._sheet.variables)
        return [self.index[name] for name in gains], self._functions([block])

    def _functions(self, blocks: list[Block], parts: int = 1) -> Functions:
        # A hint may read a variable that no balance uses; it is then simply unknown.
        unknown = {name: np.nan for block in blocks for name in block.inputs}
        assumed = {n: self._sheet.assumed[n][0] for n in unknown if n in self._sheet.assumed}
        return Functions(blocks, self.index, unknown | assumed, parts)

    def _describe_variables(self) -> None:
        sheet, variables = self._sheet, self.variables
        self.tag = np.array([sheet.observer.get(name, -1) for name in self.index], int)
        self.is_read = self.tag >= 0
        assumed = np.array([sheet.assumed.get(name, (np.nan, 0.0)) for name in self.index])
        self.assumed, self.assumed_sigma = assumed.reshape(-1, 2).T
        linked = {link.variable for link in self.links if link.raw}
        self.is_learnt = np.array([variable.learnt for variable in variables], bool)
        self.is_metered = self.is_read | [name in linked for name in self.index]
        self.hidden = np.array([v.hidden for v in variables], bool) & ~self.is_metered
        self.hidden &= np.isnan(self.assumed)
        self.assumed[self.hidden] = 0.0
        self.typical = np.array([variable.typical for variable in variables])
        self.proportional = np.array([v.quantity.proportional for v in variables], bool)
        self.is_flow = np.array([v.quantity.name == "flow" for v in variables], bool)
        quantities = np.array([variable.quantity.name for variable in variables])
        # A fuel that is metered in watts tells nothing of the size of other flows.
        in_watts = [tag >= 0 and sheet.tags[tag].unit.basis == "power" for tag in self.tag]
        self.is_mass_flow = self.is_flow & ~np.array(in_watts, bool)
        quantities = np.where(in_watts, "power", quantities)
        self.kinds = [np.flatnonzero(quantities == name) for name in np.unique(quantities)]
        self.scale = np.array([variable.quantity.scale for variable in variables], float)
        self.low = np.array([variable.quantity.low for variable in variables], float)
        self.high = np.array([variable.quantity.high for variable in variables], float)
        self.low[[bool(v.cause and v.cause.signed) for v in variables]] = -np.inf

    def has_any(self, beginnings: tuple[str, ...]) -> bool:
        """Whether it has a variable or a constant whose name begins in one of these ways."""
        return any(name.startswith(beginnings) for name in (*self.index, *self.constants))

    def _bound(self, side: str) -> np.ndarray:
        """Only temperatures and pressures can leave the range of the physics."""
        state = [v.quantity.name in ("temperature", "pressure") for v in self.variables]
        return np.where(state, getattr(self, side), -np.inf if side == "low" else np.inf)

    def _correlation_factor(self) -> np.ndarray | None:
        place = {self._sheet.tags[tag].name: n for n, tag in enumerate(self.tag) if tag >= 0}
        matrix = np.eye(len(self.variables))
        for (one, other), coefficient in self._sheet.correlations.items():
            if one in place and other in place:
                matrix[place[one], place[other]] = coefficient
        return np.linalg.cholesky(matrix) if np.count_nonzero(matrix) > len(matrix) else None

    def _describe_results(self, links: list[Block]) -> None:
        def columns(functions: Functions) -> tuple[list[Column], list[int]]:
            pairs = zip(self.equipment, functions.blocks, strict=False)
            found = [(n, unit, name) for n, (unit, b) in enumerate(pairs) for name in b.outputs]
            named = [Column(unit.name, name, unit.unit_of(name)) for _, unit, name in found]
            return named, [position for position, _, _ in found]

        self.kpi_columns, units = columns(self.kpis)
        self.kpi_unit = np.array(units, int)
        self.raw_columns, units = columns(self.raw_kpis)
        self.raw_unit = np.array(units, int)
        self.balance_columns, units = columns(self.model.balances)
        self.divided = [  # the balance that each divisor is for
            self.balance_columns.index(Column(unit.name, name, unit.unit_of(name)))
            for unit, block in zip(self.equipment, self.divisors.blocks, strict=True)
            for name in block.outputs
        ]
        # A balance counts while any of these units is steady.
        rows = list(np.eye(len(self.equipment), dtype=bool)[units])
        for link, block in zip(self.links, links, strict=True):
            variable = self._sheet.variables[link.variable]
            unit = {"degC": "K"}.get(variable.quantity.unit, variable.quantity.unit)
            self.balance_columns.append(Column(variable.owner, block.outputs[0], unit))
            rows.append(self.unit_uses[:, self.index[link.variable]])
        self.balance_units = np.array(rows, bool).reshape(-1, len(self.equipment))
        self.balance_uses = np.zeros((len(rows), len(self.variables)), bool)
        for span, used in zip(self.model.balances.rows, self.model.balances.columns, strict=True):
            self.balance_uses[span, used] = True
