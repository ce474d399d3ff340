"""The flowsheet as plain text."""

from collections.abc import Iterator
from textwrap import wrap

from monitor.plant.model import Plant
from monitor.plant.outline import outlines

_WIDTH = 100
_MARKS = {"inlet": "-->|", "inside": "   |", "outlet": "<--|"}


def flowsheet_lines(plant: Plant) -> Iterator[str]:
    yield "Flowsheet"
    counters = {
        tag.name: f"{tag.name} (a counter, shown in {tag.unit.text})"
        for tag in plant.tags
        if tag.counts
    }
    for unit in outlines(plant):
        yield f"  {unit.name} ({unit.kind})"
        rows = []
        for side, mark in _MARKS.items():
            for stream in unit.on(side):
                label = stream.name
                if stream.other:
                    label += f" {'from' if side == 'inlet' else 'to'} {stream.other}"
                known = [f"{quantity} {counters.get(tag, tag)}" for tag, quantity in stream.tags]
                known += [f"{quantity} assumed" for quantity in stream.assumed]
                rows.append((mark, label, ", ".join(known)))
        width = max((len(name) for _, name, _ in rows), default=0)
        for mark, name, words in rows:
            lines = wrap(words, max(_WIDTH - width - 9, 30), break_on_hyphens=False) or [""]
            yield f"  {mark} {name:{width}}  {lines[0]}".rstrip()
            yield from (f"  {_MARKS['inside']} {'':{width}}  {line}" for line in lines[1:])
