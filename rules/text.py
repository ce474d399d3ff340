"""Sentences that keep their amounts, so that each site can read them in its own units.

A `Text` is a `str`, whose value is the sentence in the units of the results. It also keeps its
parts. `+`, `say` and `joined` pass the parts on. An f-string or a method of `str` leaves plain
words, which are never converted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic_core import CoreSchema, core_schema

# The form of a value that an operator compares with its limit: as exact in one unit as in another.
FOUR_DIGITS = "four digits"


def formatted(value: float, form: str) -> str:
    if form == FOUR_DIGITS:
        form = ",.0f" if abs(value) >= 1000 else ".4g"
    return format(value, form)


@dataclass(frozen=True)
class Amount:
    """A number in a sentence."""

    value: float  # in SI
    unit: str  # in which it is written
    scale: float  # the size of that unit in SI
    offset: float  # its zero in SI
    form: str  # a format specification, such as "+.1f", or FOUR_DIGITS
    difference: bool = False  # 10 K as a difference is 18 degF, but as a level it is -442 degF
    electric: bool = False  # electric or shaft power, which stays in MW where heat does not
    basis: str = ""  # LHV or HHV, if the number depends on a heating value
    bare: bool = False  # written without its unit, as the 5 in "5 ± 1 K" is

    @property
    def in_unit(self) -> float:
        exact = (self.value - (0.0 if self.difference else self.offset)) / self.scale
        return float(f"{exact:.12g}")  # undoes the rounding on the way to SI and back

    @property
    def figure(self) -> str:
        return formatted(self.in_unit, self.form)

    def __str__(self) -> str:
        return self.figure if self.bare else f"{self.figure} {self.unit}".rstrip()


@dataclass(frozen=True)
class LegacyText:
    """A sentence as an earlier release stored it, with its amounts among the words."""

    words: str

    def __str__(self) -> str:
        return self.words


TextPart = str | Amount | LegacyText


class Text(str):
    parts: tuple[TextPart, ...]

    def __new__(cls, *pieces: TextPart) -> "Text":
        parts: list[TextPart] = []
        for piece in pieces:
            for part in piece.parts if isinstance(piece, Text) else (piece,):
                if isinstance(part, str) and parts and isinstance(parts[-1], str):
                    parts[-1] += part
                elif str(part):
                    parts.append(part)
        text = super().__new__(cls, "".join(map(str, parts)))
        text.parts = tuple(parts)
        return text

    def __add__(self, other: str) -> "Text":
        return Text(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Text":
        return Text(other, self) if isinstance(other, str) else NotImplemented

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        """It is stored as the list of its parts. Earlier releases stored a string."""
        parts = handler.generate_schema(list[TextPart])

        def read(stored: Any, read_parts: Any) -> Text:
            if isinstance(stored, Text):
                return stored
            return (
                Text(LegacyText(stored)) if isinstance(stored, str) else Text(*read_parts(stored))
            )

        written = core_schema.plain_serializer_function_ser_schema(
            lambda text: list(Text(text).parts), return_schema=parts
        )
        return core_schema.no_info_wrap_validator_function(read, parts, serialization=written)


# The type of a stored field that may hold a `Text`.
Prose = Annotated[str, Text]


def say(template: str, *values: str) -> Text:
    """Puts a value in the place of each `{}`. Users' own words belong among the values."""
    first, *rest = template.split("{}")
    return Text(first, *(piece for pair in zip(values, rest, strict=True) for piece in pair))


def joined(pieces: Iterable[str], separator: str = " ") -> Text:
    """Leaves out the empty ones."""
    return Text(*[each for piece in pieces if piece for each in (separator, piece)][1:])
