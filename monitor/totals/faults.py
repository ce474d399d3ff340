"""When each flowmeter was wrong, as the findings now have it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.findings import Finding, FindingKind
from monitor.plant.model import Plant
from monitor.totals.correcting import Doubts
from monitor.totals.ledger import TRACKS, HourlySums
from monitor.totals.quantities import TotalledQuantity, quantities

REACH = 42 * 86400.0  # how far back a correction goes; it bounds the state that is kept
METERED = ("flow", "power")  # what the meters of a total read
# A meter that is silent gives the results nothing, so it cannot mislead them.
_ABSENT = (FindingKind.SENSOR_STALE,)


class MeterFault(NamedTuple):
    tags: list[str]
    began: float
    known: float  # from this window on, the results have left these meters out
    cleared: float | None


class MeterFaults:
    def __init__(self, plant: Plant, totalled: Sequence[TotalledQuantity]) -> None:
        self.by_id: dict[str, MeterFault] = {}
        self._count = len(totalled)
        self._tracks: dict[str, set[tuple[int, int]]] = {}
        self._misleads: dict[str, set[int]] = {}  # all that are reconciled with a meter
        self._reads: dict[str, str] = {}  # each meter's entry in METERED
        places = {(own.equipment, own.name): at for at, own in enumerate(totalled)}
        # The hours in which a meter was wrong stay so after it has been retired.
        for era in (own for own in plant.eras if own.change.time <= plant.change.time):
            then = totalled if era is plant else quantities(era.in_service)
            kept = {places[key]: q for q in then if (key := (q.equipment, q.name)) in places}
            self._note_meters(era.in_service, kept)

    def _note_meters(self, plant: Plant, totalled: Mapping[int, TotalledQuantity]) -> None:
        for at, quantity in totalled.items():
            for track, signal in enumerate(quantity.signals):
                for tag in signal.tags:
                    self._tracks.setdefault(tag, set()).add((at, track))
        for area in plant.areas:
            units = {unit.name for unit in area.equipment}
            own = [at for at, quantity in totalled.items() if quantity.equipment in units]
            for meter in (plant.tags[at] for at in area.tag[area.tag >= 0]):
                if meter.quantity == "flow":
                    self._misleads.setdefault(meter.name, set()).update(own)
                elif meter.quantity == "power":
                    network = (at for at in own if totalled[at].of_network)
                    self._misleads.setdefault(meter.name, set()).update(network)
                self._reads[meter.name] = meter.quantity

    def misled_by(self, fault: MeterFault) -> list[int]:
        return sorted({at for tag in fault.tags for at in self._misleads.get(tag, ())})

    def follow(self, finding: Finding) -> list[MeterFault]:
        """Returns the faults that this version names anew: what came before was misled."""
        return [fault for reads in METERED if (fault := self._follow(finding, reads))]

    def _follow(self, finding: Finding, reads: str) -> MeterFault | None:
        # Each time that it comes back is a fault of its own: the meter was right in between.
        key = finding.id if finding.returned is None else f"{finding.id} {finding.returned:.0f}"
        key += "" if reads == "flow" else f" {reads}"
        before = self.by_id.pop(key, None)
        if before and finding.kind in _ABSENT and not finding.withdrawn:  # it was wrong until then
            self.by_id[key] = before._replace(cleared=finding.cleared)
        tags = sorted(tag for tag in finding.tags if self._misleads.get(tag))
        tags = [tag for tag in tags if self._reads[tag] == reads]
        accuses = finding.accuses_meter and finding.kind not in _ABSENT
        if finding.withdrawn or not (tags and accuses):
            return None
        # A group that only widens has taught nothing new.
        same = before and (set(before.tags) <= set(tags) or finding.cleared is not None)
        known = before.known if before and same else finding.updated
        fault = MeterFault(
            tags, max(finding.returned or finding.began, known - REACH), known, finding.cleared
        )
        self.by_id[key] = fault
        return None if same else fault

    def doubts(self, ledger: HourlySums) -> Doubts:
        hours = len(ledger.sums)
        named = np.zeros((hours, self._count, TRACKS), bool)
        misled = np.zeros((hours, self._count), bool)
        for fault in self.by_id.values():
            began = max(ledger.hour_of(fault.began) - ledger.first, 0)
            known = max(ledger.hour_ending(fault.known) - ledger.first, 0)
            cleared = ledger.end if fault.cleared is None else ledger.hour_ending(fault.cleared) + 1
            misled[began:known, self.misled_by(fault)] = True
            for at, track in (place for tag in fault.tags for place in self._tracks.get(tag, ())):
                named[began : max(cleared - ledger.first, 0), at, track] = True
        return Doubts(named, misled)

    def drop_before(self, time: float) -> None:
        self.by_id = {i: f for i, f in self.by_id.items() if f.cleared is None or f.cleared >= time}
