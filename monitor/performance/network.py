"""Which unit a stream comes from, and which it goes to."""

from collections.abc import Mapping
from typing import Any

PIPEWORK = ("junction", "mixer", "splitter", "header")


class Network:
    def __init__(self, equipment: Mapping[str, Any], kpis: Mapping[str, set[str]]) -> None:
        self.equipment = equipment
        self.into = {stream: unit for unit in equipment.values() for stream in unit.inlets}
        self.out_of = {stream: unit for unit in equipment.values() for stream in unit.outlets}
        self.mains = [
            unit
            for unit in self.of_kind("header")
            if unit.fluid == "steam" and "pressure" in kpis[unit.name]
        ]

    def of_kind(self, *kinds: str) -> list[Any]:
        return [unit for unit in self.equipment.values() if unit.kind in kinds]

    def ends(self, stream: str, downstream: bool) -> list[Any]:
        """The units that it leads to or from, through any pipework but the mains."""
        found, waiting, passed = [], [stream], set()
        while waiting:
            unit = (self.into if downstream else self.out_of).get(waiting.pop())
            if unit is None or unit.name in passed:
                continue
            passed.add(unit.name)
            if unit.kind in PIPEWORK and unit not in self.mains:
                waiting += unit.outlets if downstream else unit.inlets
            else:
                found.append(unit)
        return found

    def main_of(self, stream: str, downstream: bool) -> Any:
        return next((unit for unit in self.ends(stream, downstream) if unit in self.mains), None)

    def collector(self, stream: str) -> str | None:
        """The header or the last junction that gathers this stream."""
        name, passed = None, set()
        while (unit := self.into.get(stream)) and unit.kind in PIPEWORK and unit.name not in passed:
            name, stream = unit.name, unit.outlets[0]
            passed.add(name)
            if unit in self.mains or len(unit.outlets) > 1:
                break
        return name


def flow_of(unit: Any, stream: str) -> str:
    """The variable."""
    return getattr(unit, "flows", {}).get(stream, f"{stream}.flow")


def turbine_outlets(turbine: Any) -> list[tuple[str, str]]:
    """Each outlet's stream, and the first word of its KPIs."""
    count = len(turbine.outlets) - 1
    words = ["extraction" if n == 1 else f"extraction_{n}" for n in range(1, count + 1)]
    return list(zip(turbine.outlets, [*words, "exhaust"], strict=True))
