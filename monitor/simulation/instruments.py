"""From true values to readings: lag, an in-spec error, noise, and the sensor faults."""

from collections.abc import Collection, Iterable, Mapping
from math import exp, sqrt

import numpy as np

from monitor.core.arrays import Array, Number
from monitor.simulation.faults import DISTORTING_KINDS, InjectedFault
from monitor.simulation.tags import SimulatedTag, as_shown

NOISE_MEMORY = 120.0  # s
DEAD_NOISE = 0.3  # the share of its usual noise that a dead instrument keeps

_MID_LOAD, _LOAD_SPAN = 0.75, 0.3  # an error that bends is drawn at 45, 75 and 105 % load
_BENDING = (".flow", ".o2_wet", ".stack.temperature", "_gas_inlet.temperature")
_FREEZE_NOTICED = 600.0  # s until the operator takes a frozen signal out of its control loop
_BLOCK = 240


def within_accuracy(random: np.random.Generator, count: int) -> Array:
    """Errors as shares of a 95 % half-width: normal, but drawn again if outside it."""
    errors = random.standard_normal(count) / 1.96
    while (outside := np.abs(errors) > 1).any():
        errors[outside] = random.standard_normal(int(outside.sum())) / 1.96
    return errors


def distorted(kind: str, size: Number, tag: SimulatedTag, reading: Number, last: Number) -> Number:
    """A reading under a fault that has no memory. `last` is the one before the fault. Both are SI.

    A differential pressure goes with the square of the flow, and the flowmeter takes its root.
    """
    if kind == "saturated":
        return np.minimum(reading, np.where(size, tag.scale.zero + size * tag.scale.size, last))
    span = tag.span * tag.scale.size
    share = np.maximum(reading, 0.0) / span
    if kind == "zero-shift":
        return span * np.sqrt(np.maximum(share**2 + size / 100, 0.0))
    return span * (np.sqrt(share) if kind == "root-twice" else share**2)


class OwnErrors:
    """What each healthy instrument is out by, which is never more than its accuracy.

    On a boiler with field habits, the flowmeters' errors and those of the probes in the flue gas
    follow a parabola in load, as the profile across a pipe or a duct changes with the flow.
    """

    def __init__(
        self,
        tags: tuple[SimulatedTag, ...],
        random: np.random.Generator,
        perfect: bool,
        field: Collection[str],
    ) -> None:
        self._middle = within_accuracy(random, len(tags))
        self._slope, self._bow = np.zeros((2, len(tags)))
        if field:
            bends = [tag.equipment in field and tag.variable.endswith(_BENDING) for tag in tags]
            low, high = within_accuracy(random, 2 * len(tags)).reshape(2, -1)
            self._slope, self._bow = (
                bends * np.array([high - low, high + low - 2 * self._middle]) / 2
            )
        accuracy = (0.0 if perfect else 1.0) * np.array([tag.accuracy for tag in tags])
        relative = np.array([tag.relative for tag in tags])
        self._gain = np.where(relative, accuracy / 100, 0.0)
        self._offset = np.where(relative, 0.0, accuracy * [tag.scale.size for tag in tags])

    def of_tag(self, at: int | slice, load: Number) -> tuple[Array, Array]:
        """The gain, and the offset in SI, at this share of its boiler's rated load."""
        x = np.clip((load - _MID_LOAD) / _LOAD_SPAN, -1, 1)
        share = np.clip(self._middle[at] + x * (self._slope[at] + x * self._bow[at]), -1, 1)
        return 1 + share * self._gain[at], share * self._offset[at]


class Noise:
    """Rows of unit variance: half of it white, half remembered for a couple of minutes."""

    def __init__(self, random: np.random.Generator, width: int, step: float) -> None:
        self._random = random
        self._slow = random.standard_normal(width)
        keep = exp(-step / NOISE_MEMORY)
        age = np.arange(_BLOCK)
        self._decay = keep ** (age[:, None] + 1.0)
        self._memory = sqrt(1 - keep**2) * np.tril(keep ** np.abs(age[:, None] - age))
        self._rows: list[Array] = []

    def __call__(self) -> Array:
        if not self._rows:
            white, fresh = self._random.standard_normal((2, _BLOCK, len(self._slow)))
            slow = self._memory @ fresh + self._decay * self._slow
            self._slow = slow[-1]
            self._rows = list(((white + slow) * sqrt(0.5))[::-1])
        return self._rows.pop()


class Instruments:
    """All of a plant's tags at once. Values are SI, except where they leave for the outside."""

    def __init__(
        self,
        tags: tuple[SimulatedTag, ...],
        true: list[float],
        random: np.random.Generator,
        step: float,
        perfect: bool,
        field: Collection[str],
    ) -> None:
        self._tags, self._step = tags, step
        self._equipment = [tag.equipment for tag in tags]
        self._index = {tag.name: position for position, tag in enumerate(tags)}
        self._size = np.array([tag.scale.size for tag in tags])
        self._zero = np.array([tag.scale.zero for tag in tags])
        self._relative = np.array([tag.relative for tag in tags])
        self._follow = 1 - np.exp(-step / np.array([tag.lag for tag in tags]))
        self._own = OwnErrors(tags, random, perfect, field)
        self._own_noise = (0.0 if perfect else 1.0) * np.array([tag.noise for tag in tags])
        self._noise = Noise(random, len(tags), step)
        self._true = np.array(true)
        self._lagged = self._true.copy()
        self._readings = self._true.copy()
        self._frozen: dict[int, float] = {}
        self._held: dict[InjectedFault, float] = {}  # the reading that each distortion remembers
        self.apply((), 0.0, {})

    def apply(
        self, faults: Iterable[InjectedFault], time: float, loads: Mapping[str, float]
    ) -> None:
        """Set the errors for the next while, from the sensor faults now in force."""
        load = np.array([loads.get(name, _MID_LOAD) for name in self._equipment])
        gain, offset = self._own.of_tag(slice(None), load)
        percent = np.abs(self._lagged - self._zero) / 100
        sigma = self._own_noise * np.where(self._relative, percent, self._size)
        frozen: dict[int, float] = {}
        held: dict[InjectedFault, float] = {}
        self._time = time
        self._lost: list[int] = []
        self._on_standby: list[int] = []
        for fault in faults:
            at = self._index[fault.target]
            size = fault.size * fault.strength(time)
            if fault.kind == "lost":
                self._lost.append(at)
                self._on_standby.append(at)
            elif fault.kind == "frozen":
                frozen[at] = self._frozen.get(at, self._readings[at])
                if time - fault.start >= _FREEZE_NOTICED:
                    self._on_standby.append(at)
            elif fault.kind in DISTORTING_KINDS:
                held[fault] = self._held.get(fault, self._readings[at])
            elif fault.kind == "noisy":
                extra = size * (percent[at] if fault.unit == "%" else self._size[at])
                sigma[at] = np.hypot(sigma[at], extra)
            elif fault.unit == "%":
                gain[at] += size / 100
            else:
                offset[at] += size * self._size[at]
        self._frozen, self._held = frozen, held
        # A gain acts on the reading, which for a gauge pressure does not start at nothing.
        self._gain, self._offset, self._sigma = gain, offset - (gain - 1) * self._zero, sigma

    def sense(self, true: list[float], standing: Mapping[int, float] | None = None) -> list[float]:
        """One step. Returns what the controllers see.

        `standing` has the true values, by position, that a stop puts in the place of `true`.
        """
        self._true = np.array(true)
        self._lagged += self._follow * (self._true - self._lagged)
        noise = self._sigma * self._noise()
        self._readings = self._lagged * self._gain + self._offset + noise
        seen: list[float] = self._readings.tolist()
        for at, value in (standing or {}).items():
            if self._relative[at]:
                noise[at] *= (value - self._zero[at]) / (self._lagged[at] - self._zero[at] or 1.0)
            self._true[at] = value
            self._readings[at] = value * self._gain[at] + self._offset[at] + noise[at]
        for fault in self._held:
            self._distort(fault, noise)
        for at, value in self._frozen.items():
            self._readings[at] = value
            # The standby transmitter reads as this one used to.
            if at not in self._on_standby and at not in (standing or {}):
                seen[at] = float(value)
        return seen

    def _distort(self, fault: InjectedFault, noise: Array) -> None:
        at, held = self._index[fault.target], self._held[fault]
        reading = self._readings[at]
        if fault.kind == "dead":
            reading = held + DEAD_NOISE * noise[at]
        elif fault.kind == "sluggish":
            keep = exp(-self._step / (60 * fault.size))
            reading = self._held[fault] = keep * held + (1 - keep) * reading
        else:
            size = fault.size * fault.strength(self._time)
            reading = distorted(fault.kind, size, self._tags[at], reading, held)
        self._readings[at] = reading

    def settle(self, true: list[float]) -> list[float]:
        """Like `sense`, but as if the values had stood for long."""
        self._lagged = np.array(true)
        return self.sense(true)

    def readings(self) -> Array:
        """In each tag's unit; NaN for a lost signal."""
        readings = as_shown(self._tags, self._readings)
        readings[self._lost] = np.nan
        return readings

    def true_values(self) -> Array:
        return as_shown(self._tags, self._true)
