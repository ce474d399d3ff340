"""Building blocks for the plant file's sections. Every scalar reaches them as text."""

import re
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema, model_validator

from monitor.core.errors import SettingError, offer
from monitor.core.units import parse_unit

_SECONDS = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)


# No number may lie beyond these, as its square would leave the range of a float. They are this wide
# because people write 1e99 for "no limit", and process simulators write 1e-30 for "none".
_SMALLEST, _LARGEST = 1e-100, 1e100
# In SI, of a size that the balances are scaled by, such as a rating or an area.
_SMALLEST_IN_SI, _LARGEST_IN_SI = 1e-12, 1e12


def check_size(number: float, smallest: float = _SMALLEST, largest: float = _LARGEST) -> None:
    """Raises ValueError for a number, other than zero, that is absurdly large or small."""
    if number != 0 and not smallest <= abs(number) <= largest:
        size = "small" if abs(number) < smallest else "large"
        raise ValueError(f"is far too {size} to be real. Check the number and its exponent")


class Section(BaseModel):
    """A part of the plant file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise SettingError((key,), f"unknown setting {key!r}.{offer(key, known)}")
        return data

    @model_validator(mode="after")
    def _numbers_are_not_absurd(self) -> Self:
        for name, value in self:
            try:
                if isinstance(value, int | float):
                    check_size(value)
            except ValueError as error:
                raise SettingError((name,), str(error)) from None
        return self


def split_amount(text: object) -> tuple[float, str]:
    """`27 t/h` as (27.0, "t/h")."""
    match = _AMOUNT.fullmatch(str(text).replace("\N{MINUS SIGN}", "-"))
    if not match:
        raise ValueError(f"{text!r} does not start with a number")
    if re.match(r",\d", match[2]):
        raise ValueError(f"write {text!r} with a decimal point and no thousands separator")
    check_size(float(match[1]))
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


def _in_si(basis: str, example: str) -> Any:
    def convert(text: Any) -> float:
        if isinstance(text, int | float):
            return float(text)
        number, name = split_amount(text)
        if not name or parse_unit(name).basis != basis:
            raise ValueError(
                f"{text!r} needs a unit of {basis.replace('_', ' ')}, like {example!r}"
            )
        value = parse_unit(name).to_si(number)
        if value <= 0:
            raise ValueError(f"{text!r} must be above zero")
        check_size(value, _SMALLEST_IN_SI, _LARGEST_IN_SI)
        return value

    return BeforeValidator(convert)


_TEXT = WithJsonSchema({"type": "string"})

# Each is written with its unit and held in SI.
MassFlow = Annotated[float, _in_si("mass_flow", "100 t/h"), _TEXT]
Temperature = Annotated[float, _in_si("temperature", "15 degC"), _TEXT]
Pressure = Annotated[float, _in_si("pressure", "1.013 bar"), _TEXT]
Power = Annotated[float, _in_si("power", "20 MW"), _TEXT]
SpecificEnergy = Annotated[float, _in_si("specific_energy", "40 MJ/kg"), _TEXT]
Area = Annotated[float, _in_si("area", "164 m2"), _TEXT]
Density = Annotated[float, _in_si("density", "850 kg/m3"), _TEXT]


def _percent(text: Any) -> float:
    number, unit = split_amount(text)
    if unit not in ("", "%") or not 0 <= number <= 105:
        raise ValueError(f"{text!r} is not a percentage from 0 to 100")
    return number / 100


NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
Percent = Annotated[float, BeforeValidator(_percent), NUMBER_OR_TEXT]
"""Written in percent, with or without the sign, and held as a fraction."""
