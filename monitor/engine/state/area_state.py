"""What an area's diagnosis has learnt, as named parts of the engine's state."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from monitor.core.packing import pack, unpack
from monitor.core.findings import Finding
from monitor.engine.state.carrying import carry_over, explanations_from, from_format_1
from monitor.engine.diagnosis.area import Diagnosis, OpenFinding
from monitor.engine.diagnosis.impossible import Streak
from monitor.engine.balances.spans import block_length
from monitor.plant.model import Plant
from rules.diagnosis.faults import Fault, Stage, Turn
from rules.diagnosis.history import OperatingPoint, Segment
from rules.diagnosis.inheritance import Inheritance
from rules.diagnosis.memory import Expected, Memory
from rules.diagnosis.suspects import Hypotheses

_PAGE = 32  # blocks of the log in one part, so that a new block changes few stored bytes
_LEARNT = ("reference", "throughput", "moments", "density", "used_until")


def finding_from(plain: Mapping[str, Any]) -> Finding:
    return Finding(**{**plain, "tags": tuple(plain["tags"])})


def findings_in(state: Mapping[str, Any]) -> list[Finding]:
    """Those that were open in an area's saved state."""
    streaks = [streak["finding"] for streak in state.get("streaks", {}).values()]
    return [finding_from(f) for f in (*(told[2] for told in state["told"]), *streaks) if f]


class AreaSaver:
    def __init__(self, plant: Plant, diagnosis: Diagnosis) -> None:
        self.diagnosis = diagnosis
        area, settings = diagnosis.area, plant.settings
        self._name = area.name
        units = {
            u.name: settings.equipment[u.name].model_dump(exclude_defaults=True)
            for u in area.equipment
        }
        fuels = {fuel for unit in units.values() for fuel in unit.get("fuels", {}).values()}
        # What is learnt holds only while the equations are the same.
        self._model = [
            {
                name: {k: v for k, v in unit.items() if k not in plant.equipment[name].ADVISORY}
                for name, unit in units.items()
            },
            {
                fuel: settings.fuels[fuel].model_dump(exclude_defaults=True)
                for fuel in sorted(fuels)
            },
            area.constants,
        ]
        sources = self.diagnosis.sources
        self._shape = pack(
            {
                "model": self._model,
                "sources": [[name, sources.prints[name]] for name in sources.names],
                "block": block_length(settings.analysis),
                "balances": [list(column) for column in area.balance_columns],
            }
        )
        self._packed: dict[str, tuple[Segment, bytes]] = {}

    def save(self) -> dict[str, bytes]:
        diagnosis, memory, packed = self.diagnosis, self.diagnosis.memory, {}
        for segment in memory.segments:
            key = f"segment/{self._name}/{segment.start!r}"
            known = self._packed.get(key)
            packed[key] = known if known and known[0] is segment else (segment, pack(vars(segment)))
        self._packed, first = packed, memory.blocks - len(memory.log)
        pages = {
            f"log/{self._name}/{page}": pack(
                np.array(memory.log[max(page - first, 0) : page + _PAGE - first])
            )
            for page in range(first - first % _PAGE, memory.blocks, _PAGE)
        }
        plain = vars(memory) | {
            "segments": list(packed),
            "log": list(pages),
            "faults": [vars(fault) for fault in memory.faults],
            "ended": [vars(fault) for fault in memory.ended],
            "hypotheses": memory.hypotheses and vars(memory.hypotheses),
        }
        state = {name: getattr(diagnosis, name) for name in _LEARNT} | {
            "tracker": plain,
            "told": [[told.fault, told.owners, vars(told.finding)] for told in diagnosis.told],
            "frozen": diagnosis.frozen,
            "streaks": {name: asdict(s) for name, s in diagnosis.impossible.streaks.items()},
            "inheritance": diagnosis.inheritance,
        }
        parts = {f"area/{self._name}": pack(state), f"model/{self._name}": self._shape}
        return parts | pages | {key: data for key, (_, data) in packed.items()}

    def restore(self, state: dict[str, Any], parts: Mapping[str, bytes], now: float) -> bool:
        """False if nothing that was learnt holds under this plant file."""
        old, new = unpack(parts[f"model/{self._name}"]), unpack(self._shape)
        if old["model"] != new["model"]:
            return False
        diagnosis = self.diagnosis
        diagnosis.told = [OpenFinding(n, owners, finding_from(f)) for n, owners, f in state["told"]]
        diagnosis.used_until = state["used_until"]
        if "tracker" not in state:
            carry_over(diagnosis, *from_format_1(state["memory"], parts), old, new, now)
        elif old != new:
            carry_over(diagnosis, *_summary(state, parts), old, new, now)
        else:
            vars(diagnosis.memory).update(vars(_memory(state["tracker"], parts)))
            vars(diagnosis).update({name: state[name] for name in _LEARNT})
            diagnosis.frozen = [(found, since) for found, since in state["frozen"]]
            diagnosis.inheritance = _inheritance(state)
        for name, plain in state.get("streaks", {}).items():
            finding = plain["finding"] and finding_from(plain["finding"])
            if old == new:
                diagnosis.impossible.streaks[name] = Streak(**plain | {"finding": finding})
            elif finding:
                diagnosis.changes.append(replace(finding, updated=now, cleared=now))
        diagnosis.drop_ended(now)
        return True


def _memory(plain: dict[str, Any], parts: Mapping[str, bytes]) -> Memory:
    typed: dict[str, Any] = {
        "segments": [_segment(**unpack(parts[key])) for key in plain["segments"]],
        "log": [row for key in plain["log"] for row in unpack(parts[key])],
        "faults": [_fault(fault) for fault in plain["faults"]],
        "ended": [_fault(fault) for fault in plain["ended"]],
        "expected": plain["expected"] and Expected(*plain["expected"]),
        "hypotheses": plain["hypotheses"] and Hypotheses(**plain["hypotheses"]),
    }
    return Memory(**plain | typed)


def _inheritance(state: dict[str, Any]) -> Inheritance | None:
    plain = state["inheritance"]
    return Inheritance(plain[0], Expected(*plain[1])) if plain else None


def _summary(
    state: dict[str, Any], parts: Mapping[str, bytes]
) -> tuple[Inheritance | None, list[Fault]]:
    memory = _memory(state["tracker"], parts)
    faults, expected = [fault for fault in memory.faults if fault.told], memory.expected
    if expected is None or not memory.segments:
        return _inheritance(state), faults
    errors = expected.errors - sum(f.errors(len(expected.errors)) for f in memory.faults)
    return Inheritance(memory.segments[0].start, expected._replace(errors=errors)), faults


def _segment(start: float, end: float, points: list[list[Any]]) -> Segment:
    return Segment(start, end, tuple(OperatingPoint(*point) for point in points))


def _fault(plain: dict[str, Any]) -> Fault:
    typed: dict[str, Any] = {
        "turns": [Turn(*turn) for turn in plain["turns"]],
        "explanations": explanations_from(plain["explanations"]),
        "stage": Stage(plain["stage"]),
    }
    return Fault(**plain | typed)
