"""The second stage: each area's blocks go to its diagnosis, whose verdicts steer the solving."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from monitor.core.arrays import first_known
from monitor.core.codec import decode, encode
from monitor.core.containment import Containment
from monitor.core.finding_book import FindingBook
from monitor.core.findings import FindingKind
from monitor.core.results import State
from monitor.core.stage import SavedState, Stage
from monitor.engine.balances.batching import Batch, Indices
from monitor.engine.balances.corrections import Verdicts
from monitor.engine.balances.spans import Spans
from monitor.engine.balances.twins import TwinBalances, twin_rows
from monitor.engine.diagnosis.area import AreaDiagnosis, Block, Blocks
from monitor.engine.diagnosis.checks import ChecksState, MeterCheck, MeterChecks
from monitor.engine.diagnosis.stored import AreaCodec
from monitor.engine.diagnosis.supplies import SharedFuel, SupplyState, burners_by_fuel
from monitor.engine.screening.windows import Windows
from monitor.plant.events import MeterError
from monitor.plant.model import Plant

_SUPPLIES, _CHECKS = "supplies", "checks"
_FROZEN = (FindingKind.SENSOR_STUCK, FindingKind.DATA_LOSS)


class Diagnosis(Stage):
    def __init__(
        self,
        plant: Plant,
        groups: Sequence[TwinBalances],
        spans: Spans,
        book: FindingBook,
        containment: Containment,
    ) -> None:
        self._plant, self._groups, self._spans = plant, groups, spans
        self._book, self._containment = book, containment
        self._step = plant.settings.analysis.step
        self._checks = MeterChecks(plant, book)
        self._areas = {
            area.name: AreaDiagnosis(plant, area, book, containment, self._checks)
            for group in groups
            for area in group.twins.areas
        }
        self._fuels = []
        for fuel, burners in burners_by_fuel(plant, list(self._areas.values())).items():
            for burner in burners if plant.settings.fuels[fuel].kind == "gas" else ():
                burner.diagnosis.gases[burner.source] = burner.port
            if len({burner.unit for burner in burners}) > 1:
                self._fuels.append(SharedFuel(plant, fuel, burners, book))
        self._codecs = [AreaCodec(plant, own) for own in self._areas.values()]

    def run(self, windows: Windows) -> dict[str, Verdicts]:
        """Returns, by area, the verdicts that hold through these windows."""
        self._note_frozen_tags()
        self._checks.state.since = min(self._checks.state.since, float(windows.start[0]))
        for own in self._areas.values():
            own.begin()
        running = np.isin(windows.state, (State.STEADY, State.TRANSIENT))
        for group in self._groups:
            steps = self._spans.block_steps(windows, group.twins.tags)
            ends = np.rint(windows.end / self._step)[:, None] % steps == 0
            wanted = running[:, group.twins.units].any(axis=2) & ends
            work = partial(self._prepare, group, windows, steps)
            group.each_batch(work, wanted, windows.end, self._containment, self._spans.longest)
        self._take_in_time_order()
        return {name: own.verdicts() for name, own in self._areas.items()}

    def _take_in_time_order(self) -> None:
        """Areas that share a fuel must go through time together."""
        by_time: dict[float, dict[AreaDiagnosis, Block]] = {}
        for own in self._areas.values():
            for block in own.waiting:
                by_time.setdefault(block.end, {})[own] = block
            own.waiting = []
        for now, blocks in sorted(by_time.items()):
            for fuel in self._fuels:
                with self._containment.guard(fuel.first_unit, now):
                    fuel.follow(blocks, now)
            for own, block in blocks.items():
                with self._containment.guard(own.area.equipment[0].name, now):
                    own.take(block)

    def _prepare(self, group: TwinBalances, windows: Windows, steps: Indices, batch: Batch) -> None:
        """It raises only while it sets the blocks up, before any twin has learnt from them."""
        count = steps[batch.window, batch.twin]
        readings, load = self._spans.blocks(windows, batch, count)
        rows = np.flatnonzero((readings.state == State.STEADY).any(axis=1))
        if not len(rows):
            return
        batch = batch.take(rows)
        problem, linearization, _, _, gaps = group.linearized(batch, readings.take(rows))
        gaps = group.in_own_units(batch, gaps)
        end = windows.end[batch.window]
        blocks = Blocks(
            end - count[rows] * self._step, end, load[rows], problem, linearization, gaps
        )
        for twin, own in twin_rows(batch.twin):
            self._areas[group.twins.areas[twin].name].prepare(blocks, own)

    def _note_frozen_tags(self) -> None:
        """What frozen tags read before they were found out must not count as evidence."""
        for finding in self._book.queue:
            if finding.kind in _FROZEN and finding.raised == finding.updated:
                tags = [self._plant.tag_index[name] for name in finding.tags]
                for own in self._areas.values():
                    if np.isin(own.area.tag, tags).any():
                        own.state.frozen.append((finding.raised, finding.began))

    def _areas_with(self, tag: int) -> list[AreaDiagnosis]:
        return [own for own in self._areas.values() if own.sources_of(tag)]

    def compared(self, check: MeterCheck, now: float) -> None:
        """A meter has been read against a reference."""
        tag = self._plant.tag_index[check.tag]
        if faulty := check.is_faulty(self._plant.tags[tag]):
            self._checks.report(check, now, "A reading against a reference shows it.")
        else:
            self._checks.right_from(check.tag, now)
        for own in self._areas_with(tag):
            own.tested(tag, faulty, now)

    def confirm(self, tag: int, now: float) -> None:
        if not self._book.confirm(name := self._plant.tags[tag].name, now):
            self._checks.report(MeterCheck(name, now), now, "A person has said so.")
        for own in self._areas_with(tag):
            own.tested(tag, True, now)

    def note_as_found(self, tag: int, error: MeterError, reading: float, now: float) -> float:
        """A calibration's error says which meter was wrong until then. Returns it in sigmas."""
        meter, areas = self._plant.tags[tag], self._areas_with(tag)
        reading = float(first_known(reading or np.nan, meter.typical, 1.0))
        check = MeterCheck(meter.name, now, reading, error.at(reading), 0.0)
        faulty, known = check.is_faulty(meter), self._book.cases.naming(meter.name)
        for own in areas:
            own.tested(tag, faulty, now)
        if faulty and not self._book.confirm(meter.name, now) and not known:
            onsets = [fault.onset.time for own in areas for fault in own.faults_of(tag)]
            since = min(onsets, default=-np.inf)
            self._checks.report(check, now, "Its calibration found it so.", since)
        return check.in_sigmas(meter)[0] if faulty and not any(not c.drafts for c in known) else 0.0

    def forget(self, tag: int, now: float, as_found: float | None) -> None:
        """The instrument has been calibrated, so what was learnt of it no longer holds."""
        meter = self._plant.tags[tag]
        if (check := self._checks.state.latest.get(meter.name)) and check.finding:
            as_found = as_found or float(np.nan_to_num(check.in_sigmas(meter)[0]))
        self._checks.right_from(meter.name, now)
        for own in self._areas_with(tag):
            own.forget(tag, now, as_found or 0.0)

    def save(self) -> dict[str, bytes]:
        parts = {name: part for codec in self._codecs for name, part in codec.save().items()}
        supplies = {fuel.name: fuel.state for fuel in self._fuels}
        parts[_CHECKS] = encode(self._checks.state)
        return parts | {_SUPPLIES: encode(supplies, dict[str, SupplyState])}

    def restore(self, saved: SavedState) -> list[str]:
        if _CHECKS in saved.parts:
            old, names = decode(ChecksState, saved.parts[_CHECKS]), saved.names
            latest = {
                names[t]: replace(c, tag=names[t]) for t, c in old.latest.items() if t in names
            }
            self._checks.state = ChecksState(old.since, latest)
        for codec in self._codecs:
            codec.restore(saved)
        part = saved.parts.get(_SUPPLIES)
        supplies = decode(dict[str, SupplyState], part) if part else {}
        for fuel in self._fuels:
            if (supply := supplies.get(fuel.name)) and supply.fingerprint == fuel.state.fingerprint:
                fuel.state = supply
                fuel.inform(saved.now)
        kept = [fuel.state.finding for fuel in self._fuels if fuel.state.finding]
        of_checks = [check.finding for check in self._checks.open if check.finding]
        for identity in chain(of_checks, *(own.finding_ids for own in self._areas.values())):
            draft = self._book[identity]
            tags = tuple(saved.names[tag] for tag in draft.tags if tag in saved.names)
            if tags != draft.tags:  # an edit has renamed or removed one of its suspects
                self._book.revise(identity, replace(draft, tags=tags, updated=saved.now))
            kept.append(identity)
        return kept
