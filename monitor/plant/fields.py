"""Building blocks for the plant file's sections. Every scalar reaches them as text."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema

_SECONDS = {
    **dict.fromkeys(("ms",), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)


class Section(BaseModel):
    """A part of the plant file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def split_amount(text: object) -> tuple[float, str]:
    """`27 t/h` as (27.0, "t/h")."""
    match = _AMOUNT.fullmatch(str(text))
    if not match or abs(float(match[1])) == float("inf"):
        raise ValueError(f"{text!r} does not start with a number")
    if re.match(r",\d", match[2]):
        raise ValueError(f"write {text!r} with a decimal point and no thousands separator")
    return float(match[1]), match[2]


def _seconds(text: Any) -> float:
    if isinstance(text, int | float):  # only from Python: a file's numbers arrive as text
        return float(text)
    number, unit = split_amount(text)
    if unit.lower() not in _SECONDS or number < 0:
        raise ValueError(f"{text!r} is not a duration: write it like '30 s', '20 min' or '2 h'")
    return number * _SECONDS[unit.lower()]


Duration = Annotated[
    float, BeforeValidator(_seconds), WithJsonSchema({"type": "string", "examples": ["20 min"]})
]
"""Seconds."""
