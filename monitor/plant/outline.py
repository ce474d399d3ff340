"""Each unit with its streams, their other ends and their tags: what a drawing shows."""

from typing import NamedTuple

from monitor.plant.model import Plant


class StreamOutline(NamedTuple):
    name: str  # without its own unit's name
    side: str  # inlet, outlet or inside
    fluid: str
    other: str  # the unit at its far end, if any
    tags: tuple[tuple[str, str], ...]  # each one's name and quantity
    assumed: tuple[str, ...]  # quantities


class Outline(NamedTuple):
    name: str
    kind: str
    streams: tuple[StreamOutline, ...]

    def on(self, side: str) -> list[StreamOutline]:
        return [stream for stream in self.streams if stream.side == side]


def outlines(plant: Plant) -> list[Outline]:
    wiring = plant.wiring
    tags: dict[str, list[tuple[str, str]]] = {}
    assumed: dict[str, list[str]] = {}
    for name, tag in plant.settings.tags.items():
        for variable in plant.settings.expanded(*tag.listed):
            stream, _, quantity = variable.rpartition(".")
            tags.setdefault(wiring.stream(stream), []).append((name, quantity))
    for key in plant.settings.assumed:
        stream, _, quantity = key.strip().rpartition(".")
        assumed.setdefault(wiring.stream(stream), []).append(quantity)
    units_on: dict[str, list[str]] = {}
    ends: dict[str, dict[str, tuple[str, str]]] = {name: {} for name in plant.equipment}
    for end in wiring.ends:
        root = wiring.stream(end.stream)
        units_on.setdefault(root, []).append(end.unit)
        ends[end.unit].setdefault(root, (end.stream, end.side))

    found = []
    for name, unit in plant.equipment.items():
        streams, used = [], {wiring.stream(stream) for stream in (*unit.inlets, *unit.outlets)}
        for root, (written, side) in (ends[name] | {name: ("", "inside")}).items():
            other = next((each for each in units_on.get(root, ()) if each != name), "")
            own = tuple(tags.get(root, ())), tuple(assumed.get(root, ()))
            if other or any(own) or (root in used and root != name):
                side = side if side in ("inlet", "outlet") else "inside"
                label, fluid = written.removeprefix(f"{name}."), wiring.fluid(root) or ""
                streams.append(StreamOutline(label, side, fluid, other, *own))
        found.append(Outline(name, unit.kind.replace("_", " "), tuple(streams)))
    return found
