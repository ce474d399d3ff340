"""The ways in which an area's readings and assumptions can be wrong."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.engine.balances.problem import AreaProblem
from monitor.engine.balances.spans import block_length
from monitor.estimation.functions import Array, Mask
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.diagnosis import tuning
from rules.diagnosis.inquiry import Rules
from rules.diagnosis.suspects import Hypotheses


class _Kind(NamedTuple):
    spread: float  # of its in-spec error
    wander: float
    odds: float


_METER = _Kind(1.0, 0.4, 1.0)
# A flowmeter's accuracy is stated as a gain or as an offset, and it can fail in either way.
_ZERO_STATED, _GAIN_UNSTATED = _Kind(1.0, 0.4, 0.15), _Kind(0.25, 0.3, 1.0)
_ZERO_UNSTATED = _Kind(0.25, 0.1, 0.15)
_ASSUMED, _DEFAULT = _Kind(1.0, 1.0, 0.3), _Kind(1.0, 1.0, 0.1)
_LEARNT = _Kind(1.0, tuning.EXACT, 0.0)  # of any size, but it stays as it is


def lasting_risk(plant: Plant) -> float:
    return tuning.LASTING_RISK * (1 - plant.settings.analysis.confidence)


class ErrorSources:
    """Each variable that is not solved for is a source. Flowmeters add a second, after those."""

    def __init__(self, plant: Plant, area: Area) -> None:
        self._area = area
        defaults = {name for block in area.stand_ins.blocks for name in block.outputs}
        entries: list[tuple[int, _Kind, str]] = []
        seconds: list[tuple[int, _Kind, str]] = []
        exact: list[int] = []  # sources that the solver takes as exact
        self._accuracy = []  # of each second source: one sigma, of reading or in SI
        self.fingerprints: dict[str, list] = {}  # what is learnt of a source holds while this does
        for column, variable in enumerate(area.variables):
            if area.is_read[column]:
                tag, kind = (
                    plant.tags[area.tag[column]],
                    _METER._replace(odds=variable.quantity.odds),
                )
                fingerprint = [tag.variable, tag.unit.scale, tag.unit.offset, *tag.accuracy]
                fingerprint.append(list(plant.settings.tags[tag.name].range or ()))
                if area.is_flow[column]:
                    relative = tag.accuracy.of_reading > 0
                    kind = _METER if relative else _ZERO_STATED
                    other = _ZERO_UNSTATED if relative else _GAIN_UNSTATED
                    seconds.append((column, other, f"second {tag.name}"))
                    self._accuracy.append((relative, tag.accuracy[not relative] / HALF_WIDTH))
                    self.fingerprints[f"second {tag.name}"] = fingerprint
                entries.append((column, kind, f"tag {tag.name}"))
                self.fingerprints[f"tag {tag.name}"] = fingerprint
                continue
            given = not np.isnan(area.assumed[column])
            if area.is_metered[column] or not (given or variable.name in defaults):
                continue
            kind = _ASSUMED if given else _DEFAULT
            if given and area.assumed_sigma[column] == 0:
                kind = _Kind(tuning.EXACT, tuning.EXACT, 0.0)
            if area.is_learnt[column]:
                kind = _LEARNT
            odds = variable.cause.odds if variable.cause else kind.odds
            if kind.spread == tuning.EXACT:
                exact.append(len(entries))
                if odds >= tuning.DECLARED_TO_VARY and not area.is_flow[column]:
                    kind = _Kind(tuning.UNITS_PER_CAUSE / 2, tuning.UNITS_PER_CAUSE / 2, odds)
            entries.append((column, kind._replace(odds=odds), variable.name))
            self.fingerprints[variable.name] = [
                str(area.assumed[column]),
                area.assumed_sigma[column],
            ]
        self.firsts = len(entries)
        entries += seconds
        self.names = [name for _, _, name in entries]
        self.owner = np.array([column for column, _, _ in entries], np.intp)
        self._spread, self.wander, self.odds = np.array([k for _, k, _ in entries]).reshape(-1, 3).T
        variables = [area.variables[column] for column in self.owner]
        self._fault = np.array([variable.quantity.fault for variable in variables])
        is_cause = [bool(v.cause) for v in variables] & ~area.is_read[self.owner]
        self._is_cause = np.asarray(is_cause, bool)
        self._cause_size = np.array([v.cause.size if v.cause else np.nan for v in variables])
        self._exact = np.isin(np.arange(len(entries)), exact)
        # What is declared to vary may go from one end of its range to the other.
        self._range = np.where(
            self._is_cause & (self.odds >= tuning.DECLARED_TO_VARY) & ~area.is_flow[self.owner],
            2 * self._spread,
            1.0,
        )
        passive = {name for unit in area.equipment for name in unit.uncontrolled}
        self._passive = area.is_read[self.owner] & [v.name in passive for v in variables]

    def rules(self, plant: Plant) -> Rules:
        area, analysis = self._area, plant.settings.analysis
        in_spec = np.diag(self._spread)
        if (correlation_factor := area.model.correlation_factor) is not None:
            own, firsts = correlation_factor[self.owner[: self.firsts]], slice(self.firsts)
            in_spec[firsts, firsts] = in_spec[firsts, firsts] @ np.linalg.cholesky(own @ own.T)
        block, risk = block_length(analysis), lasting_risk(plant)
        quantities = [area.variables[column].quantity.name for column in self.owner]
        signals = tuple(n for n, name in enumerate(quantities) if name == "signal")
        flows = np.flatnonzero((area.is_flow & area.is_read)[self.owner]).tolist()
        # A meter's first source is of the kind in which its accuracy is stated.
        relative = {
            int(self.owner[self.firsts + n]): own for n, (own, _) in enumerate(self._accuracy)
        }
        gains = [n for n in flows if relative[int(self.owner[n])] == (n < self.firsts)]
        fixed = in_spec, self.wander, risk, analysis.persistence, block, len(area.units)
        meters = np.flatnonzero(area.is_read[self.owner]).tolist()
        return Rules(*fixed, signals, tuple(meters), tuple(flows), tuple(gains))

    def of_same_fuel(self, heating_values: Sequence[int]) -> Mask:
        """The changes in quality, of any kind, of the feeds that have these heating values."""
        ports = tuple(self.names[source].rpartition(".")[0] + "." for source in heating_values)
        return self._is_cause & [name.startswith(ports) for name in self.names]

    def reference(self, problem: AreaProblem) -> Array:
        """A middling size for each source's variable, per window."""
        value, scale = (a[:, self.owner] for a in (problem.value, problem.scale))
        typical = self._area.typical[self.owner]
        unknown = np.where(
            problem.read[:, self.owner],
            np.maximum(np.abs(value), tuning.LEAST_REFERENCE * scale),
            scale,
        )
        return np.where(
            np.isnan(typical), unknown, np.where(typical > 0, tuning.MIDDLING * typical, 1.0)
        )

    def _cause_sizes(self, reference: Array) -> Array:
        return np.where(np.isnan(self._cause_size), tuning.USUAL_LEAK * reference, self._cause_size)

    def units(self, problem: AreaProblem, reference: Array) -> Array:
        """The error in SI that one unit of each source makes; zero while its tag is not read."""
        area, firsts = self._area, self.firsts
        counts = (problem.read | ~area.is_metered)[:, self.owner]
        unit = problem.declared[:, self.owner]
        cause = np.broadcast_to(self._cause_sizes(reference) / tuning.UNITS_PER_CAUSE, unit.shape)
        unit[:, self._exact] = cause[:, self._exact]
        if self._accuracy:
            relative, sigma = np.array(self._accuracy).T
            size, value = reference[..., firsts:], problem.value[:, self.owner[firsts:]]
            # What a meter at zero may be missing would rise and fall with the other flows.
            idle, share = (
                np.abs(value) < tuning.IDLE * size,
                np.abs(value) / size * counts[:, firsts:],
            )
            load = share.sum(axis=1, keepdims=True) / np.maximum((~idle).sum(axis=1)[:, None], 1)
            as_gain = unit[:, firsts:] * np.where(idle, load, value / size)
            unit[:, firsts:] = np.where(
                relative > 0, sigma * size * np.where(idle, load, 1), as_gain
            )
        return np.where(counts, unit, 0.0)

    def describe(
        self, problem: AreaProblem, reference: Array, unit: Array, seen: Array | None = None
    ) -> list[Hypotheses]:
        """One per window. `seen` holds the edges of the band that each source is usually in."""
        area, owner = self._area, self.owner
        value, declared = problem.value[:, owner], problem.declared[:, owner]
        present = np.abs(unit) > 0
        per_unit = 1 / np.where(present, np.abs(unit), 1.0)
        material = np.where(present & (declared > 0), HALF_WIDTH * declared * per_unit, HALF_WIDTH)
        material = material * self._range
        size = np.where(
            area.proportional[owner],
            np.maximum(np.abs(value), tuning.LEAST_FAULTY_FLOW * reference),
            1.0,
        )
        usual = (
            np.where(self._is_cause, self._cause_sizes(reference), self._fault * size) * per_unit
        )
        # A flowmeter that reads nothing may be shut off from a flow of any size.
        idle = area.is_flow[owner] & ~self._is_cause & (np.abs(value) < tuning.IDLE * reference)
        idle[:, : self.firsts] = False
        usual = np.where(idle, tuning.SHUT_OFF_FLOW * reference * per_unit, usual)
        usual = np.maximum(np.where(present, usual, 0.0), tuning.LEAST_USUAL * material)
        bounded = present & (unit > 0) & (value >= area.low[owner])
        low = np.where(bounded, (value - area.high[owner]) * per_unit, -np.inf)
        high = np.where(bounded, (value - area.low[owner]) * per_unit, np.inf)
        known_low, known_high = low, high
        if seen is not None:
            usable = self._passive & present & ~np.isnan(seen[0])
            known_low = np.where(usable, (value - seen[1]) * per_unit, low)
            known_high = np.where(usable, (value - seen[0]) * per_unit, high)
        bulk = np.where(area.is_flow[owner] & ~self._is_cause, high / 2, np.inf)
        rows = zip(usual, material, low, high, bulk, known_low, known_high, strict=True)
        return [Hypotheses(owner, self.odds, *row) for row in rows]
