"""The flowsheet as SVG: how the units connect, then each unit with the tags on its streams.

It has no style sheet or script, and its text takes the colour of the page that holds it.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from html import escape

import numpy as np

from monitor.plant.model import Plant
from monitor.plant.outline import Outline, StreamOutline, outlines

_WIDTH, _BOX_LEFT, _BOX_RIGHT = 860, 300, 560
_LINE, _GAP = 16, 14  # the height of a line of text, and the space between streams
_LETTERS = 42  # that fit beside or inside a box
_NODE_WIDTH, _NODE_HEIGHT, _NODE_ROW, _NODES_IN_ROW = 96, 30, 74, 7
_COLOURS = {"water": "#2b7bd0", "steam": "#d1495b", "air": "#2a9d8f", "flue gas": "#8a8f98"}
_OTHER_COLOUR, _MARK_COLOUR = "#c98514", "#e5482d"
_CLEARANCE = 12  # between a line and a box that it passes

Place = tuple[float, int]  # the middle of a box's top edge


def flowsheet_svg(
    plant: Plant, units: Collection[str] | None = None, marked: Collection[str] = ()
) -> str:
    """Of these units, or of all. `marked` tags stand out."""
    shown = [unit for unit in outlines(plant) if units is None or unit.name in units]
    parts, top = _connections(shown)
    for unit in shown:
        card, top = _card(unit, top, marked)
        parts += card
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {top}" role="img" '
        f'aria-label="Flowsheet" width="{_WIDTH}" height="{top}" font-size="12" '
        f'font-family="system-ui, sans-serif" fill="currentColor">{"".join(parts)}</svg>'
    )


def _text(x: float, y: float, words: str, anchor: str = "start", more: str = "") -> str:
    words = re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", words)
    short = words if len(words) <= _LETTERS else f"{words[: _LETTERS - 1]}…"
    whole = f"<title>{escape(words)}</title>" if short != words else ""
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" {more}>{escape(short)}{whole}</text>'


def _box(x: float, y: float, width: float, height: float) -> str:
    return (
        f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" rx="6" '
        'fill-opacity="0.06" stroke="currentColor" stroke-opacity="0.55"/>'
    )


def _arrow(path: str, head: str, fluid: str) -> str:
    colour = _COLOURS.get(fluid, _OTHER_COLOUR)
    line = f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.6"/>'
    return f'{line}<path d="{head}z" fill="{colour}"/>'


def _labels(stream: StreamOutline, marked: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each line under a stream, with its attributes."""
    for tag, quantity in stream.tags:
        style = f'fill="{_MARK_COLOUR}" font-weight="700"' if tag in marked else ""
        yield f"{tag}: {quantity}", style
    for quantity in stream.assumed:
        yield f"{quantity} assumed", 'font-style="italic" fill-opacity="0.7"'


def _card(unit: Outline, top: int, marked: Collection[str]) -> tuple[list[str], int]:
    middle = (_BOX_LEFT + _BOX_RIGHT) / 2
    parts = [_text(middle, top + 22, f"{unit.name} ({unit.kind})", "middle", 'font-weight="700"')]
    bottom = top + 40
    for side, left, right in (
        ("inlet", 4, _BOX_LEFT),
        ("inside", _BOX_LEFT + 12, _BOX_RIGHT),
        ("outlet", _BOX_RIGHT, _WIDTH - 4),
    ):
        y, x = top + (48 if side == "inside" else 20), left + 10 * (side == "outlet")
        for stream in unit.on(side):
            far = f" {'from' if side == 'inlet' else 'to'} {stream.other}" if stream.other else ""
            if stream.name:
                parts.append(_text(x, y, stream.name + far, more='font-weight="600"'))
                y += _LINE
            if side != "inside":
                at = y - _LINE + 6
                head = f"M{right} {at}l-9 -4v8"
                parts.append(_arrow(f"M{left} {at}H{right - 8}", head, stream.fluid))
                y += 6
            for words, style in _labels(stream, marked):
                parts.append(_text(x, y, words, more=style))
                y += _LINE
            y += _GAP if side != "inside" else _GAP // 2
        bottom = max(bottom, y - _LINE)
    return [_box(_BOX_LEFT, top + 1, _BOX_RIGHT - _BOX_LEFT, bottom - top), *parts], bottom + 28


def _levels(links: Sequence[tuple[str, str, str]]) -> dict[str, int]:
    """Each unit stands below those that feed it, but for the link that closes a loop."""
    feeders: dict[str, list[str]] = {name: [] for link in links for name in link[:2]}
    for source, target, _ in links:
        feeders[target].append(source)
    levels: dict[str, int] = {}
    while waiting := [name for name in feeders if name not in levels]:
        ready = [name for name in waiting if all(each in levels for each in feeders[name])]
        for name in ready or waiting[:1]:
            levels[name] = 1 + max((levels.get(each, -1) for each in feeders[name]), default=-1)
    for name in (name for name in feeders if not feeders[name]):  # just above what it feeds
        levels[name] = min(levels[target] for source, target, _ in links if source == name) - 1
    return levels


def _route(source: Place, target: Place, boxes: Collection[Place]) -> tuple[str, str]:
    """A line and its head. It bends only between the rows, and crosses a row between its boxes."""
    (x, y), (to_x, to_y) = source, target
    lean = max(-36.0, min(36.0, (to_x - x) / 8))
    x, to_x, down = x + lean, to_x - lean, to_y > y
    reach, half_gap = _NODE_WIDTH / 2 + _CLEARANCE, (_NODE_ROW - _NODE_HEIGHT) / 2
    rows = range(y + _NODE_ROW, to_y, _NODE_ROW) if down else range(y, to_y - 1, -_NODE_ROW)
    path, bend = f"M{x:g} {y + _NODE_HEIGHT}", y + _NODE_HEIGHT + half_gap
    for top in rows:
        taken = [middle for middle, row in boxes if row == top]
        lanes = [x, *(middle + side for middle in taken for side in (-reach, reach))]
        free = [lane for lane in lanes if all(abs(lane - middle) > reach - 1 for middle in taken)]
        lane = free[int(np.argmin([abs(each - x) + abs(each - to_x) for each in free]))]
        enters, leaves = (top, top + _NODE_HEIGHT) if down else (top + _NODE_HEIGHT, top)
        path += f"C{x:g} {bend:g} {lane:g} {bend:g} {lane:g} {enters}V{leaves}"
        x, bend = lane, leaves + (half_gap if down else -half_gap)
    path += f"C{x:g} {bend:g} {to_x:g} {to_y - 32} {to_x:g} {to_y - 8}"
    return path, f"M{to_x:g} {to_y}l-4 -9h8"


def _connections(units: Sequence[Outline]) -> tuple[list[str], int]:
    names = {unit.name for unit in units}
    links = [(u.name, s.other, s.fluid) for u in units for s in u.on("outlet") if s.other in names]
    if not links:
        return [], 4
    levels, parts = _levels(links), []
    has_loop = any(levels[target] <= levels[source] for source, target, _ in links)
    top = _NODE_ROW - _NODE_HEIGHT if has_loop else 4  # room for a line to come back over the top
    places: dict[str, Place] = {}
    for level in sorted(set(levels.values())):
        # Under what feeds them, so that few lines cross.
        above = {
            name: [places[s][0] for s, t, _ in links if t == name and s in places] or [_WIDTH / 2]
            for name in levels
            if levels[name] == level
        }
        row = sorted(above, key=lambda name: sum(above[name]) / len(above[name]))
        for first in range(0, len(row), _NODES_IN_ROW):
            some = row[first : first + _NODES_IN_ROW]
            for position, name in enumerate(some):
                places[name] = _WIDTH * (position + 0.5) / len(some), top
            top += _NODE_ROW
    for source, target, fluid in dict.fromkeys(links):
        parts.append(_arrow(*_route(places[source], places[target], places.values()), fluid))
    for name, (x, y) in places.items():
        parts.append(_box(x - _NODE_WIDTH / 2, y, _NODE_WIDTH, _NODE_HEIGHT))
        parts.append(_text(x, y + 19, name[:13], "middle", 'font-weight="700"'))
    return parts, top - 10
