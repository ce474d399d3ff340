"""The one codec for stored state: a typed value to bytes, and back.

What is stored is a dataclass or a NamedTuple, or lists and dicts of them. Its fields are the stored
format, so a change to them needs a migration. Reading checks every field against its type.
"""

import json
from functools import cache
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter

from monitor.core.packing import pack, unpack

T = TypeVar("T")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # Pydantic takes a config only for a type that has none of its own, hence the tuple.
    return TypeAdapter(tuple[kind], config=ConfigDict(arbitrary_types_allowed=True))


def to_plain(value: Any, kind: Any = None) -> Any:
    """As dicts, lists, numbers and arrays. `kind` is needed for a list or a dict."""
    kind = kind or type(value)
    return _adapter(kind).dump_python((value,), warnings=False)[0]


def from_plain(kind: type[T], plain: Any) -> T:
    return _adapter(kind).validate_python((plain,))[0]  # type: ignore[arg-type]


def encode(value: Any, kind: Any = None) -> bytes:
    """For a value that may hold arrays."""
    return pack(to_plain(value, kind))


def decode(kind: type[T], data: bytes) -> T:
    return from_plain(kind, unpack(data))


def to_json(value: Any, kind: Any = None) -> bytes:
    """For a value without arrays, which people can then read in the database."""
    return json.dumps(to_plain(value, kind), default=lambda number: number.item()).encode()


def from_json(kind: type[T], data: bytes) -> T:
    return from_plain(kind, json.loads(data))
