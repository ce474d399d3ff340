"""What an area's diagnosis has learnt, as named parts of the engine's state."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.codec import decode, encode
from monitor.core.stage import SavedState
from monitor.engine.balances.spans import block_length
from monitor.engine.diagnosis.area import AreaDiagnosis, AreaState
from monitor.engine.diagnosis.carrying import AreaShape, carry_over
from monitor.plant.model import Plant
from rules.diagnosis.history import Segment

_PAGE = 32  # blocks of the log in one part, so that a new block changes few stored bytes


@dataclass(frozen=True)
class StoredArea:
    state: AreaState  # without its segments and its log, which are in the parts named below
    segments: list[str]
    log: list[str]


class AreaCodec:
    def __init__(self, plant: Plant, diagnosis: AreaDiagnosis) -> None:
        self._plant, self._diagnosis, self._name = plant, diagnosis, diagnosis.area.name
        self._encoded: dict[str, tuple[Segment, bytes]] = {}

    @cached_property
    def _shape(self) -> bytes:
        plant, area, sources = self._plant, self._diagnosis.area, self._diagnosis.sources
        units = {
            unit.name: plant.settings.equipment[unit.name].model_dump(
                exclude=set(unit.ADVISORY), exclude_defaults=True
            )
            for unit in area.equipment
        }
        burnt = {fuel for unit in units.values() for fuel in unit.get("fuels", {}).values()}
        fuels = {f: plant.settings.fuels[f].model_dump(exclude_defaults=True) for f in burnt}
        shape = AreaShape(
            model=[units, dict(sorted(fuels.items())), area.constants],
            sources=[[name, sources.fingerprints[name]] for name in sources.names],
            block=block_length(plant.settings.analysis),
            balances=[list(column) for column in area.balance_columns],
        )
        return encode(shape)

    def save(self) -> dict[str, bytes]:
        state, encoded = self._diagnosis.state, {}
        memory = state.memory
        for segment in memory.segments:
            key = f"segment/{self._name}/{segment.start!r}"
            known = self._encoded.get(key)
            encoded[key] = known if known and known[0] is segment else (segment, encode(segment))
        self._encoded, first = encoded, memory.blocks - len(memory.log)
        pages = {
            f"log/{self._name}/{page}": encode(
                np.array(memory.log[max(page - first, 0) : page + _PAGE - first])
            )
            for page in range(first - first % _PAGE, memory.blocks, _PAGE)
        }
        rest = replace(state, memory=replace(memory, segments=[], log=[]))
        stored = encode(StoredArea(rest, list(encoded), list(pages)))
        parts = {f"area/{self._name}": stored, f"model/{self._name}": self._shape}
        return parts | pages | {key: data for key, (_, data) in encoded.items()}

    def restore(self, saved: SavedState) -> None:
        parts, diagnosis = saved.parts, self._diagnosis
        if f"area/{self._name}" not in parts:
            return
        old, new = decode(AreaShape, parts[f"model/{self._name}"]), decode(AreaShape, self._shape)
        if old.model != new.model and saved.altered is None:
            return  # an edit says that the equations were wrong all along
        stored = decode(StoredArea, parts[f"area/{self._name}"])
        memory = stored.state.memory
        memory.segments = [decode(Segment, parts[key]) for key in stored.segments]
        memory.log = [row for key in stored.log for row in decode(np.ndarray, parts[key])]
        if old == new:
            diagnosis.state = stored.state
        else:
            carry_over(diagnosis, stored.state, old, new, saved)
        diagnosis.clear_ended(saved.now)
