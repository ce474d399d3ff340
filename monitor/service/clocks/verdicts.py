"""Whose time the plant keeps, and which tags' clocks are wrong.

Time can always move on, but not go back. So of two clocks that disagree with no third to ask,
the earlier is followed, unless its time has already passed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

from adapters.sources.base import Kind
from monitor.core.codec import from_json, to_json
from monitor.service.clocks.host import HostClock
from monitor.service.clocks.restamping import Held, Restamper
from monitor.service.clocks.tag import STEADY_FOR, WITNESSES, TagClock

_HOST_SET = 1_735_689_600.0  # 2025: a host that says an earlier time has not been set
_SETTLE_WITNESSED = 60.0  # seconds before a jump of the host is believed, if the plant's agree
_SETTLE_ALONE = 600.0  # the same where no tag has a clock of its own
_STEADY_AFTER_SILENCE = 120.0  # for a tag that goes on where it stopped, as backlogs do
_WITNESS_FOR = 900.0  # seconds for which a tag's last stamp speaks for its clock
_SIMULATION = 10  # samples that must race into the future, or on after a leap, to be believed
_LONGEST_HOLD = 150.0  # seconds; enough for three samples a minute apart
_MOST_HELD = 200  # samples of one tag
_ZONE_STEP, _FARTHEST_ZONE = 900.0, 14 * 3600.0  # time zones' offsets from UTC
_AGED_STEP = 600.0  # seconds; `aged` is stored no finer, so that it is seldom written


@dataclass
class StoredClocks:
    aged: float | None = None
    live: bool = False
    offsets: dict[str, float] = field(default_factory=dict)  # by tag


_StoredHeld = list[tuple[str, float, float, Kind, float]]  # each sample, then its fallback time


class Clocks(Restamper):
    """`stranded` says that host and plant agree on a time before the last window's end."""

    stranded = False

    @classmethod
    def restored(
        cls,
        tags: dict[str, TagClock],
        saved: Mapping[str, bytes],
        closed: float | None,
        now: float,
        wall: float,
    ) -> "Clocks":
        state = from_json(StoredClocks, saved.get("verdicts", b"{}"))
        clocks = cls(tags, HostClock(now, wall, closed if state.aged is None else state.aged))
        if closed is not None:
            clocks.closed = clocks.frontier = closed
            clocks.moved = now
            clocks.live = state.live and closed <= wall
        for name, offset in state.offsets.items():
            if name in tags:
                tags[name].offset = offset
        for name, stamp, value, kind, fallback in from_json(_StoredHeld, saved.get("held", b"[]")):
            if (tag := tags.get(name)) is not None:
                clocks.held.append(Held((name, stamp, value, kind), fallback))
                tag.held_from = tag.held_from if tag.held else stamp
                tag.held, tag.held_at, tag.arrived = tag.held + 1, now, now
        return clocks

    def save(self) -> dict[str, bytes]:
        """It includes the held samples, because their broker will not send them again."""
        offsets = {name: tag.offset for name, tag in self.tags.items() if tag.offset}
        state = StoredClocks(self.host.aged // _AGED_STEP * _AGED_STEP, self.live, offsets)
        held = [(*sample, fallback) for sample, fallback in self.held]
        return {"verdicts": to_json(state), "held": to_json(held, _StoredHeld)}

    def adopt(self, old: "Clocks") -> None:
        """At a reload, what is known of the host and of the present carries over."""
        self.host, self.shift, self.live = old.host, old.shift, old.live
        if not old.stranded:
            self.frontier, self.moved = old.frontier, old.moved

    def review(self, now: float, wall: float) -> None:
        """Gives the verdicts that take time. Call it a few times a second."""
        self.host.read(now, wall)
        for tag in self.tags.values():
            tag.follow_pace()
        voters = [t for t in self.tags.values() if t.is_steady() and now - t.seen < _WITNESS_FOR]
        self._judge_host(voters, now)
        origin = self.present(0.0)
        right = [tag for tag in voters if tag.agrees(tag.lead - origin)]
        agreed = 2 * len(right) > len(voters) and now + origin >= _HOST_SET
        self.stranded = agreed and self.closed > now + origin + right[0].tolerance
        if right and self.closed <= now + origin + right[0].tolerance:
            self.live = True
            if not self.shift:
                self.host.confirm(now)
        for tag in sorted(voters, key=lambda tag: tag.lead):
            self._judge_steady(tag, now)
        self.offsets = {}
        for tag in self.tags.values():
            if tag.offset and now - tag.wrong_at < _WITNESS_FOR:
                self.offsets.setdefault(tag.source, set()).add(tag.offset)
        self.settle_held(now)

    def settle_held(self, now: float) -> None:
        """Passes on what has proved to be history, and what can wait no longer."""
        if not self.held:
            return
        waiting = [tag for tag in self.tags.values() if tag.held]
        racing = [tag for tag in waiting if self._is_history(tag, now)]
        if racing and not self.live:
            # The first sample of a constant is all that it will send.
            reach = max(tag.stamp for tag in racing)
            racing = [tag for tag in waiting if tag.held_from <= reach + tag.tolerance]
        elif any(tag.stamp > self.present(now) for tag in racing):
            self.live, self.shift, racing = False, 0.0, waiting
        self.release(racing, believed=True)
        overdue = [t for t in waiting if t.held >= _MOST_HELD or now - t.held_at > _LONGEST_HOLD]
        self.release(overdue, believed=False)

    def _is_history(self, tag: TagClock, now: float) -> bool:
        future = tag.stamp - tag.offset > self.present(now)
        leapt = self.frontier > -inf and self.is_leap(tag.held_from, now)
        if self.live:
            leapt = False  # a leap into the future was not held at all
        if not tag.is_racing(_SIMULATION if future or leapt else WITNESSES):
            return False
        if future and any(t.right_at > tag.held_at + 1.0 for t in self.tags.values() if not t.held):
            return False
        return not leapt or tag.held >= _MOST_HELD or now - tag.held_at >= STEADY_FOR

    def _judge_host(self, voters: list[TagClock], now: float) -> None:
        """Moves the present to the host's time, once that is borne out."""
        host = self.host
        if not host.jump and not self.shift:
            return
        origin, settled = host.origin + host.jump, now - host.jumped_at
        agreeing = sum(tag.agrees(tag.lead - origin) for tag in voters)
        against = sum(tag.agrees(tag.lead - self.present(0.0)) for tag in voters)
        if not host.jump:
            borne_out = agreeing > 0
        elif agreeing or against:
            borne_out = agreeing >= against and settled >= _SETTLE_WITNESSED
        else:
            borne_out = settled >= _SETTLE_ALONE
        if borne_out:
            host.accept()
            self.shift = 0.0
            for tag in voters:
                tag.offset = 0.0

    def _judge_steady(self, tag: TagClock, now: float) -> None:
        error = tag.stamp - self.present(tag.seen)
        if tag.agrees(error) and not tag.agrees(error - tag.offset):
            tag.offset = 0.0
        if tag.agrees(error - tag.offset) or tag.changes:
            return
        zone = _time_zone(tag, error)
        if error < 0 and not tag.held and not tag.is_steady(_STEADY_AFTER_SILENCE):
            return
        if self._only_its_time_will_do(tag, error, now) and not (zone and self._is_host_sound(now)):
            self.shift, self.live = self.shift + error, True
            tag.offset = 0.0
            self.held = [Held(sample, fallback + error) for sample, fallback in self.held]
            alike = [t for t in self.tags.values() if t.agrees(t.stamp - self.present(t.arrived))]
            self.release(alike, believed=True)
        else:
            self.live = True
            self.correct(tag, zone or round(error), now)

    def _only_its_time_will_do(self, tag: TagClock, error: float, now: float) -> bool:
        witnessed = any(other.right_at > -inf for other in self.tags.values())
        if tag.stamp < self.closed or (witnessed and self._is_host_sound(now)) or self.shift:
            return False
        return error < 0 or not self._is_host_sound(now)

    def _is_host_sound(self, now: float) -> bool:
        return now + self.host.origin >= max(_HOST_SET, self.closed - _SETTLE_WITNESSED)


def _time_zone(tag: TagClock, error: float) -> float:
    """The error, if it is that of local time sent as UTC; else 0."""
    zone = round(error / _ZONE_STEP) * _ZONE_STEP
    return zone if abs(zone) <= _FARTHEST_ZONE and tag.agrees(error - zone) else 0.0
