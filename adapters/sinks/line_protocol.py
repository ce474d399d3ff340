"""Points as InfluxDB line protocol, with times in milliseconds."""

import re
from functools import lru_cache
from math import isfinite

from adapters.sinks.base import Point

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_SPECIAL = re.compile(r"[ ,=]")


def as_stored(text: str) -> str:
    """A tag cannot hold a line break, and servers differ over what a backslash means in one."""
    return _CONTROL.sub(" ", text).replace("\\", "/")


def _name(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", as_stored(text))


@lru_cache(maxsize=100_000)
def _series(measurement: str, tags: tuple[tuple[str, str], ...]) -> str:
    return measurement + "".join(f",{key}={_name(value)}" for key, value in sorted(tags) if value)


@lru_cache(maxsize=1000)
def _quoted(text: str) -> str:
    return '"' + _CONTROL.sub(" ", text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def line(point: Point) -> str:
    """Empty if it has no fields. Every number is a float, so no two types can conflict."""
    fields = [
        f"{key}={_quoted(value)}" if isinstance(value, str) else f"{key}={float(value)!r}"
        for key, value in point.fields.items()
        if isinstance(value, str) or (value is not None and isfinite(value))
    ]
    series = _series(point.measurement, point.tags)
    return f"{series} {','.join(fields)} {round(point.time * 1000)}" if fields else ""
