"""What a section is made of. All text is plain: the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple


@dataclass(frozen=True)
class TextBlock:
    text: str
    warns: bool = False  # that the figures beside it are short or old


@dataclass(frozen=True)
class HeadingBlock:
    text: str


@dataclass(frozen=True)
class Notice:
    """A list that the reader should not miss."""

    title: str
    items: Sequence[str]


class Marked(NamedTuple):
    """A table's cell that stands out."""

    text: str


@dataclass(frozen=True)
class TableBlock:
    headings: Sequence[str]
    rows: Sequence[Sequence[str | Marked]]
    align: str  # a letter per column: l or r


@dataclass(frozen=True)
class Chart:
    """Plotly's traces and layout. Pass any text in them through `charts.plain`."""

    title: str
    traces: Sequence[dict[str, Any]]
    layout: dict[str, Any]
    height: int = 300
    half: bool = False  # two stand side by side where there is room

    def __post_init__(self) -> None:
        # JSON has no NaN, and one in an axis's range must not cost the whole report.
        object.__setattr__(self, "layout", _without_nan(self.layout))


def _without_nan(item: Any) -> Any:
    if isinstance(item, dict):
        return {name: _without_nan(value) for name, value in item.items()}
    if isinstance(item, list | tuple):
        return [_without_nan(value) for value in item]
    return None if isinstance(item, float) and not isfinite(item) else item


@dataclass(frozen=True)
class Card:
    """A problem, and what to do about it."""

    title: str
    label: str
    action: str
    evidence: str
    facts: Sequence[tuple[str, str]]
    urgent: bool
    chart: Chart | None = None
    consequence: str = ""  # what it misstates or costs
    below: Sequence["Block"] = ()  # across its whole width


@dataclass(frozen=True)
class Drawing:
    """The one block that is not escaped: whatever draws it must escape its text."""

    svg: str


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Tiles:
    """The few figures that a reader looks for first."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Fold:
    """Blocks that stay closed until the reader opens them."""

    title: str
    blocks: Sequence["Block"]
    open: bool = False


Block = TextBlock | HeadingBlock | Notice | TableBlock | Chart | Card | Drawing | Tiles | Fold


def kind_of(block: Block) -> str:
    """The name that the report's template and the web page know it by."""
    return type(block).__name__.removesuffix("Block")
