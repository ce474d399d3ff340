"""Instruments that have failed outright, to a value that their unit cannot have.

A reading is wrong if it is pegged, if it leaves its running range, if it is a flow of nothing
under load, or if it leaps alone to where failed transmitters go. Anything less is left to the
balances. Arrays have a row per cell and a column per tag, and values are in the tag's unit.
"""

import numpy as np

from monitor.core.arrays import Array
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.running import OFF_BELOW, ImpliedLoad, Mask, beside_others, under_load
from monitor.equipment.ranges import follows_load, running_range
from monitor.plant.model import Plant
from monitor.plant.readings import HALF_WIDTH
from rules.signals.carry import Carried, latest
from rules.signals.failure import FailedCells, FailureSigns, FailureWatch, latch

_LAG = 2  # cells that a leap may take, with a transmitter's damping
_NEAR_END = 0.01  # of a range, or the declared accuracy if that is less: a pegged signal's noise
_LEAP_TO_END = 0.1  # of a range
_TRACE, _PURE = 0.005, 0.97  # the ends of a gas analyser's range, as mole fractions
_COLD = 318.0  # K; an open thermocouple reads its cold junction, which is no warmer
_COLD_LEAP, _HOT_LEAP = 50.0, 150.0  # K; more than a bias, or than metal moves in minutes
_GLOWING = 973.0  # K; a thermometer that leaps from cold to less may just have been mended
_VENTED = 1.3e5  # Pa; a transmitter that is cut off or unpowered reads the atmosphere
_COLLAPSED = 0.1  # of its usual gauge pressure: no boiler carries load there, even if it slides
_PRESSURE_LEAP = 1.35  # as a ratio: to the top of a usual range
_LONE_PRESSURE_LEAP = 2.0  # with no second gauge on the unit, a set point may have been moved
_FLOW_LEAP = 1.5  # times both its own last value and what the unit's other flows show
_FOLLOWS = 0.2  # of a leap: a like signal that moves so far shows that the process did
_LOAD_MOVE = 0.15  # of full load: it explains any leap
_COOLED = 5.0  # K below the coolest that it has run at, a stack no longer shows a fire


class OutrightFailures:
    def __init__(self, plant: Plant, meters: Meters, cell: float) -> None:
        self._meters, tags = meters, plant.tags
        units = [plant.equipment[tag.equipment] for tag in tags]
        pairs = list(zip(units, (tag.variable for tag in tags), strict=True))
        atmosphere = plant.settings.site.atmospheric_pressure
        ranges = np.array([running_range(*pair, atmosphere) for pair in pairs]).T
        self._least, self._most = (ranges - meters.offset) / meters.scale
        quantity = np.array([tag.quantity for tag in tags])
        self._thermal, self._pressure = quantity == "temperature", quantity == "pressure"
        self._analysis = np.array([".x_" in tag.variable for tag in tags])
        self._atmosphere = atmosphere
        self._holds_pressure = self._pressure & (ranges[0] > atmosphere)  # steam and drum
        self._follower = np.array([follows_load(*pair) for pair in pairs])
        key = np.array([name in unit.steady_keys for unit, name in pairs])
        passive = np.array([name in unit.uncontrolled for unit, name in pairs])
        # The rest may be on a line that is shut, where they go cold or flat with good cause.
        self._in_use = (key | passive | np.isfinite(self._least)) & ~meters.is_flow
        self._cool = meters.typical * meters.scale + meters.offset < _COLD  # as air is
        self._stack = key & passive & self._thermal
        self._has_top = meters.is_flow | self._thermal | self._pressure | meters.is_oxygen

        self._low, self._high = meters.recorded_range
        span = self._high - self._low
        self._leap_to_end = _LEAP_TO_END * span
        below, above = [
            np.minimum(_NEAR_END * span, HALF_WIDTH * meters.sigma(end, meters.typical))
            for end in np.nan_to_num([self._low, self._high], posinf=0.0, neginf=0.0)
        ]
        self._near = (
            np.fmax(self._low + below, np.where(self._analysis, _TRACE / meters.scale, np.nan)),
            np.fmin(self._high - above, np.where(self._analysis, _PURE / meters.scale, np.nan)),
        )
        self._noise = meters.sigma(np.nan_to_num(self._least, neginf=0.0), meters.typical)
        self._alike = [
            members
            for unit in range(len(meters.units))
            for kind in (self._thermal, self._pressure, self._analysis)
            if len(members := np.flatnonzero(kind & (meters.unit == unit))) > 1
        ]
        self._flows = FailureWatch(cell, meters.is_flow)
        self._others = FailureWatch(cell, meters.is_flow)
        zeros = ("flow_leapt", "flow_side", "leapt", "side", "loaded", "log_pressure")
        self._start = dict.fromkeys(zeros, 0.0) | {
            "flow_threshold": np.nan,
            "threshold": np.nan,
            "in_keeping": np.nan,
            "coolest": np.inf,
        }
        self._own = Carried({name: np.full(len(tags), x) for name, x in self._start.items()})
        self._own |= {name: np.full((_LAG, len(tags)), np.nan) for name in ("values", "load")}
        self.state = {"leaps": self._own, "flows": self._flows.state, "others": self._others.state}

    def skip(self) -> None:
        self._own["values"][:] = np.nan

    def forget(self, tag: int) -> None:
        self._flows.forget(tag)
        self._others.forget(tag)
        self._own["values"][:, tag] = np.nan
        for name, start in self._start.items():
            self._own[name][tag] = start

    def follow(self, ends: Array, values: Array, sampled: Mask) -> FailedCells:
        """`values` are those at each cell's end, or the end of the range if they lie beyond."""
        meters = self._meters
        earlier = self._own.after_tail("values", values)[:-_LAG]
        flows = self._flows.follow(ends, self._of_flows(values, earlier), sampled)
        # Flows come first, so that a dead one does not hide its unit's load from the rest.
        load = meters.by_tag(under_load(meters, np.where(flows.doubted, np.nan, values)))
        others = self._others.follow(ends, self._of_others(values, earlier, load), sampled)
        return FailedCells._make(
            np.where(meters.is_flow, *pair) for pair in zip(flows, others, strict=True)
        )

    def in_rows(self, values: Array) -> Mask:
        """The readings that are seen to be impossible from their own row alone."""
        meters, share = self._meters, values / self._meters.full_load
        unfired = np.zeros((len(values), len(meters.units)), bool)
        load = beside_others(meters, share, self._follower, unfired)
        dead = (share < OFF_BELOW) & load.must_flow & ~load.shared
        running = meters.by_tag(under_load(meters, np.where(dead, np.nan, values))) > 0
        return dead | (running & ((values < self._least) | (values > self._most)))

    def _of_flows(self, values: Array, earlier: Array) -> FailureSigns:
        meters, share = self._meters, values / self._meters.full_load
        load = beside_others(meters, share, self._follower, self._fired(values))
        stopped = (share < OFF_BELOW) | (values < self._near[0])
        dead = stopped & load.must_flow & self._was_flowing(share, load)
        before = earlier / meters.full_load
        leaps = (share > _FLOW_LEAP * np.maximum(before, load.others)) & (before > OFF_BELOW)
        leaps &= load.running & (share - before > _LOAD_MOVE)
        leapt = self._leapt("flow_", leaps, values, earlier)
        pegged = values >= self._high
        wrong = (dead | leapt | pegged) & meters.is_flow
        # One of several fuels may rest at zero, once the others make up the load.
        resting = load.shared & load.running & ~load.must_flow
        right = ~(stopped & load.needed & ~resting) & ~leapt & (values <= self._near[1])
        return FailureSigns(wrong, right, dead | (~stopped & ~np.isnan(values)))

    def _fired(self, values: Array) -> Mask:
        """Per unit: whether its stack is as hot as it has been under load."""
        meters = self._meters
        fired = np.zeros((len(values), len(meters.units)), bool)
        if self._stack.any():
            sane = self._stack & (values > self._least) & (values < self._most)
            running = under_load(meters, values)[:, meters.unit] > 0
            lows = np.where(sane & running, values, np.inf)
            coolest = self._own.total("coolest", lows, np.minimum)[1:]
            hot = sane & (values > coolest - _COOLED / meters.scale)
            for tag in np.flatnonzero(self._stack).tolist():
                fired[:, meters.unit[tag]] |= hot[:, tag]
        return fired

    def _was_flowing(self, share: Array, load: ImpliedLoad) -> Mask:
        """Of several fuels, only one that was last burnt can be the one that is missing."""
        if not load.shared.any():
            return ~load.shared
        known = ~load.must_flow & load.running & ~np.isnan(share)
        last = self._own.hold("in_keeping", latest(known), share)[1:]
        return ~load.shared | (last > 2 * OFF_BELOW)

    def _of_others(self, values: Array, earlier: Array, load: Array) -> FailureSigns:
        meters, running = self._meters, load > 0
        load_before = self._own.after_tail("load", load)[:-_LAG]
        calm = running & (load_before > 0) & (np.abs(load - load_before) < _LOAD_MOVE)
        collapsed, usual = self._collapsed(values, running)
        leaps = self._leaps(values, earlier, calm) | collapsed
        leapt = self._leapt("", leaps, values, np.where(collapsed, usual, earlier))
        bottom = self._in_use & (values <= self._low)
        # No state of a unit explains these, but an idle stack is full of air.
        top = (values > self._most) | (self._has_top & (values >= self._high))
        wrong = (leapt | bottom | top | (values < self._least)) & ~meters.is_flow
        near = (values < self._near[0]) & self._in_use | (values > self._near[1]) & self._has_top
        inside = (values > self._least + self._noise) & (values < self._most - self._noise)
        high = (values > np.fmin(self._most, self._near[1])) & self._has_top & ~meters.is_oxygen
        telling = (running | high) & ~np.isnan(values)
        return FailureSigns(wrong, inside & ~near & ~leapt, telling)

    def _collapsed(self, values: Array, running: Mask) -> tuple[Mask, Array]:
        """Steam pressures of next to nothing under load, however they fell; and the usual."""
        meters, atmosphere = self._meters, self._atmosphere
        pressure = values * meters.scale + meters.offset
        loaded = running & self._holds_pressure & (pressure > atmosphere)
        # A geometric mean, which an absurd reading moves little.
        logs = self._own.total("log_pressure", np.log(np.where(loaded, pressure, 1.0)))[1:]
        usual = np.exp(logs / np.maximum(self._own.total("loaded", loaded)[1:], 1))
        collapsed = pressure - atmosphere < _COLLAPSED * (usual - atmosphere)
        collapsed &= running & self._holds_pressure & (usual > atmosphere)
        return collapsed, (usual - meters.offset) / meters.scale

    def _leaps(self, values: Array, earlier: Array, calm: Mask) -> Mask:
        """Those to where failed transmitters go, which no like signal of the unit follows."""
        meters = self._meters
        now, before = (array * meters.scale + meters.offset for array in (values, earlier))
        rise = now - before
        # Only a leap away from a likely level counts, for the other way is a repair.
        likely = self._in_use & (self._cool == (before < _COLD))
        thermal = (rise > _HOT_LEAP) & (likely | (now > _GLOWING))
        thermal |= (rise < -_COLD_LEAP) & (now < _COLD) & likely
        vented = (now < _VENTED) & (before > 2 * _VENTED) & self._in_use
        pressure = vented | ((now > _PRESSURE_LEAP * before) & (before > _VENTED) & self._in_use)
        to_top = (values > self._near[1]) & (values - earlier > self._leap_to_end)
        to_bottom = (values < self._near[0]) & (earlier - values > self._leap_to_end)
        leaps = self._thermal & thermal | self._pressure & pressure
        leaps |= (self._thermal | self._analysis | self._in_use) & (to_top | to_bottom)
        # The leap back from a failure is no failure.
        leaps &= calm & (earlier >= self._least) & (earlier <= self._most)
        leaps &= ~(earlier > self._near[1]) & ~((earlier < self._near[0]) & self._in_use)
        if not leaps.any():
            return leaps
        witnessed = np.zeros(values.shape, bool)
        for members in self._alike:
            # One component of a gas can only rise as others fall.
            way = -1 if self._analysis[members[0]] else 1
            for tag in members[leaps[:, members].any(axis=0)].tolist():
                rest = way * rise[:, members[members != tag]] * np.sign(rise[:, [tag]])
                leaps[:, tag] &= ~(rest > _FOLLOWS * np.abs(rise[:, [tag]])).any(axis=1)
                witnessed[:, tag] = ~np.isnan(rest).all(axis=1)
        modest = self._pressure & ~vented & ~to_top & (now < _LONE_PRESSURE_LEAP * before)
        return leaps & (witnessed | ~(modest | self._analysis))

    def _leapt(self, prefix: str, leaps: Mask, values: Array, earlier: Array) -> Mask:
        """From a leap until the reading is halfway back."""
        state = self._own
        if not leaps.any() and not state[f"{prefix}leapt"].any():
            return leaps
        marked = latest(leaps)
        side = state.hold(f"{prefix}side", marked, np.sign(values - earlier))[1:]
        threshold = state.hold(f"{prefix}threshold", marked, (values + earlier) / 2)[1:]
        return latch(state, f"{prefix}leapt", leaps, side * (values - threshold) < 0)[1:]
