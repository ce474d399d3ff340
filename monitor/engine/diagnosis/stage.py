"""The second stage: each area's blocks go to its diagnosis, whose verdicts steer the solving."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from monitor.core.containment import Containment
from monitor.core.finding_book import FindingBook
from monitor.core.findings import FindingKind
from monitor.core.results import State
from monitor.core.stage import SavedState, Stage
from monitor.engine.balances.batching import Batch
from monitor.engine.balances.corrections import Verdicts
from monitor.engine.balances.spans import Spans
from monitor.engine.balances.twins import TwinBalances, twin_rows
from monitor.engine.diagnosis.area import AreaDiagnosis, Blocks
from monitor.engine.diagnosis.stored import AreaCodec
from monitor.engine.screening.windows import Windows
from monitor.plant.model import Plant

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
        self._areas = {
            area.name: AreaDiagnosis(plant, area, book, containment)
            for group in groups
            for area in group.twins.areas
        }
        self._codecs = [AreaCodec(plant, own) for own in self._areas.values()]

    def run(self, windows: Windows) -> dict[str, Verdicts]:
        """Returns, by area, the verdicts that hold through these windows."""
        self._note_frozen_tags()
        for own in self._areas.values():
            own.begin()
        running = np.isin(windows.state, (State.STEADY, State.TRANSIENT))
        ends = self._spans.ends_block(windows)[:, None]
        for group in self._groups:
            wanted = running[:, group.twins.units].any(axis=2) & ends
            work = partial(self._diagnose, group, windows)
            group.each_batch(work, wanted, windows.end, self._containment, self._spans.longest)
        return {name: own.verdicts() for name, own in self._areas.items()}

    def _diagnose(self, group: TwinBalances, windows: Windows, batch: Batch) -> None:
        """It raises only while it sets the blocks up, before any twin has learnt from them."""
        readings, load = self._spans.blocks(windows, batch)
        rows = np.flatnonzero((readings.state == State.STEADY).any(axis=1))
        if not len(rows):
            return
        batch = batch.take(rows)
        problem, linearization, _, _, gaps = group.linearized(batch, readings.take(rows))
        gaps = group.in_own_units(batch, gaps)
        blocks = Blocks(windows.end[batch.window], load[rows], problem, linearization, gaps)
        for twin, own in twin_rows(batch.twin):
            self._areas[group.twins.areas[twin].name].follow(blocks, own)

    def _note_frozen_tags(self) -> None:
        """What frozen tags read before they were found out must not count as evidence."""
        for finding in self._book.queue:
            if finding.kind in _FROZEN and finding.raised == finding.updated:
                tags = [self._plant.tag_index[name] for name in finding.tags]
                for own in self._areas.values():
                    if np.isin(own.area.tag, tags).any():
                        own.state.frozen.append((finding.raised, finding.began))

    def forget(self, tag: int, now: float) -> None:
        for own in self._areas.values():
            for column in np.flatnonzero(own.area.tag == tag).tolist():
                own.forget(column, now)

    def save(self) -> dict[str, bytes]:
        return {name: part for codec in self._codecs for name, part in codec.save().items()}

    def restore(self, saved: SavedState) -> list[str]:
        for codec in self._codecs:
            codec.restore(saved)
        return [identity for own in self._areas.values() for identity in own.finding_ids]
