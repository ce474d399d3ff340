"""Turns an area's blocks into what the tracker takes: plain numbers, in declared sigmas."""

from zlib import crc32

import numpy as np

from monitor.core.arrays import Array, first_known
from monitor.engine.balances.problem import AreaProblem
from monitor.estimation.solve import Linearization
from monitor.plant.areas import Area
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.diagnosis import tuning
from rules.diagnosis.history import OperatingPoint, curve_terms
from rules.diagnosis.suspects import Indices


class Evidence:
    def __init__(self, plant: Plant, area: Area) -> None:
        self._area = area
        tags = [plant.tags[tag] for tag in area.tag]
        of_reading, absolute = np.array([tag.accuracy for tag in tags]).T / HALF_WIDTH
        scale, self._zero = np.array([(tag.unit.scale, tag.unit.offset) for tag in tags]).T
        self._of_reading, self._absolute = of_reading, absolute * scale
        self._flows = area.unit_uses & area.is_flow & area.is_read

    def throughput(self, linearization: Linearization) -> Array:
        """Of each unit: a stand-in for its load where it has no rating."""
        return np.abs(linearization.x) @ self._flows.T

    def loads(self, rated: Array, throughput: Array, usual: Array) -> Array:
        """For each balance, that of its unit."""
        load = first_known(rated, tuning.MIDDLING * throughput / usual, tuning.MIDDLING)
        return load[:, self._area.balance_units.argmax(axis=1)]

    def points(
        self,
        problem: AreaProblem,
        linearization: Linearization,
        errors: Array,
        owner: Indices,
        time: Array,
        load: Array,
        shown: Array,
    ) -> list[OperatingPoint]:
        """`errors` is what one unit of each source adds to its `owner`, in SI."""
        area, jacobian = self._area, linearization.jacobian
        # A balance keeps its scale while a tag is missing, or what was learnt would not hold.
        nominal = self._absolute + self._of_reading * np.abs(linearization.x - self._zero)
        sigma = np.where(area.is_read & ~problem.read, nominal, problem.declared * ~area.is_learnt)
        scale = np.maximum(
            np.linalg.norm(jacobian * sigma[:, None], axis=2),
            tuning.FINEST * np.linalg.norm(jacobian * problem.scale[:, None], axis=2),
        )
        active = problem.active & (scale > 0)
        per_sigma = active / np.where(active, scale, 1.0)
        jacobian = jacobian * per_sigma[:, :, None]

        unread = area.is_metered & ~problem.read & ~problem.stopped
        loose = np.where(
            problem.free, tuning.UNREAD * problem.scale, tuning.STAND_IN * unread * problem.declared
        )
        idle = 2 * np.eye(active.shape[1]) * ~active[:, None]
        columns = np.flatnonzero(loose.any(axis=0))
        blind = np.concatenate([(jacobian * loose[:, None])[:, :, columns], idle], axis=2)
        directions, reach, _ = np.linalg.svd(blind, full_matrices=False)
        testable = (directions * (reach < 1)[:, None]) @ directions.transpose(0, 2, 1)

        residual = np.einsum("nij,nj->ni", testable, linearization.residual * per_sigma)
        signature = jacobian[:, :, owner] * errors[:, None]
        marks = np.concatenate([problem.read, active], axis=1)
        rows = zip(
            *(time, residual, signature, curve_terms(load), testable, shown),
            *(problem.value[:, owner], errors, marks),
            strict=True,
        )
        return [
            OperatingPoint._make([1.0, float(at), *own, crc32(mark.tobytes())])
            for at, *own, mark in rows
        ]
