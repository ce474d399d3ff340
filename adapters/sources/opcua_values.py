"""The number in a node's value: the whole, an array's element or a structure's member.

Structures are decoded by the server's own definitions (Part 6, 5.2.6 to 5.2.8). asyncua would
register them for the whole process by namespace index, which differs by server and by session.
"""

import dataclasses
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from math import isnan, nan, prod
from typing import Any

from asyncua import Client, ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import Primitives, unpack_uatype

from adapters.sources.base import Relayed

_STEP = re.compile(r'"([^"]+)"|([^.\[\],"]+)')
_BUILT_IN = 25  # the data types up to this id are those of a Variant
_ENUMERATION, _NUMBERS = 29, (26, 27, 28)
_DEEPEST = 16
_STRUCTURE = ua.StructureType


class NoNumber(Exception):
    """Says why, in words that follow a node's address."""


async def read_attribute(
    client: Client, node: ua.NodeId, attribute: ua.AttributeIds = ua.AttributeIds.Value
) -> Any:
    """None if the server has no such node, or no value for it."""
    (answer,) = await client.uaclient.read_attributes([node], attribute)
    return answer.Value.Value if answer.Value else None


def seconds(moment: datetime | None) -> float:
    if moment is None or not 1970 < moment.year < 9999:  # the protocol's "no time" is 1601
        return nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def time_of(data: ua.DataValue) -> float:
    at, relayed = seconds(data.SourceTimestamp), seconds(data.ServerTimestamp)
    if isnan(at):
        return relayed
    return Relayed(at, relayed) if abs(at - relayed) > 1 else at


def pick(value: Any, field: str | None) -> Any:
    """What `field` names in it: `3`, `[3]`, `Flow` or `Meters[2].Flow`."""
    for quoted, plain in _STEP.findall(field or ""):
        step, value = quoted or plain.strip(), _plain(value)
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        elif isinstance(value, dict) and step in value:
            value = value[step]
        else:
            raise NoNumber(f"has no {step!r} for `field: {field}`: it is {describe(value)}")
    return _plain(value)


def leaves(value: Any, field: str = "") -> Iterator[tuple[str, Any]]:
    """Each `field` that a tag could name in it, with its value."""
    value = _plain(value)
    if isinstance(value, list):
        for place, item in enumerate(value):
            yield from leaves(item, f"{field}[{place}]" if field else str(place))
    elif isinstance(value, dict):
        for name, item in value.items():
            step = name if re.fullmatch(r"\w+", name) else f'"{name}"'
            yield from leaves(item, f"{field}.{step}" if field else step)
    else:
        yield field, value


def describe(value: Any) -> str:
    if isinstance(value, list):
        return f"an array of {len(value)}, whose elements `field` counts from 0"
    if isinstance(value, dict):
        return f"a structure, whose members for `field` are {', '.join(list(value)[:12])}"
    if isinstance(value, ua.ExtensionObject):
        return "a structure that the server does not define: give the node of its member"
    return "empty" if value is None else repr(value)[:60]


def _plain(value: Any) -> Any:
    if isinstance(value, ua.Variant):
        return _plain(value.Value)
    if dataclasses.is_dataclass(value) and not isinstance(value, ua.ExtensionObject):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value


class Structures:
    """One session's data types."""

    def __init__(self) -> None:
        self._types: dict[ua.NodeId, ua.StructureDefinition | ua.VariantType] = {}
        self._encodings: dict[ua.NodeId, ua.NodeId | None] = {}  # to their data types

    def unknown(self, value: Any) -> set[ua.NodeId]:
        """The encodings in it that `learn` has not been asked about."""
        items = value[:1] if isinstance(value, list) else [value]
        found = {item.TypeId for item in items if isinstance(item, ua.ExtensionObject)}
        return found - self._encodings.keys() if found else found

    async def learn(self, client: Client, encoding: ua.NodeId) -> None:
        try:
            owners = await client.get_node(encoding).get_referenced_nodes(
                ua.ObjectIds.HasEncoding, ua.BrowseDirection.Inverse
            )
            await self._learn_type(client, owners[0].nodeid)
            self._encodings[encoding] = owners[0].nodeid
        except (ua.UaStatusCodeError, IndexError):
            self._encodings[encoding] = None

    def decode(self, value: Any) -> Any:
        """The value, with each structure whose definition is known turned into a dict."""
        if isinstance(value, list) and value and isinstance(value[0], ua.ExtensionObject | list):
            return [self.decode(item) for item in value]
        if isinstance(value, ua.ExtensionObject) and (kind := self._encodings.get(value.TypeId)):
            try:
                return self._read(kind, Buffer(value.Body or b""), 0)
            except Exception:  # it does not fit its definition
                return value
        return value

    async def _learn_type(self, client: Client, kind: ua.NodeId) -> None:
        number = kind.Identifier if kind.NamespaceIndex == 0 else None
        if kind in self._types:
            return
        if isinstance(number, int) and number <= _ENUMERATION:
            other = ua.VariantType.Variant if number in _NUMBERS else ua.VariantType.Int32
            self._types[kind] = ua.VariantType(number) if number <= _BUILT_IN else other
            return
        definition = await read_attribute(client, kind, ua.AttributeIds.DataTypeDefinition)
        if isinstance(definition, ua.StructureDefinition):
            self._types[kind] = definition
            for field in definition.Fields or ():
                await self._learn_type(client, field.DataType)
        else:  # an enumeration, or another name for a built-in type
            parents = await client.get_node(kind).get_referenced_nodes(
                ua.ObjectIds.HasSubtype, ua.BrowseDirection.Inverse
            )
            await self._learn_type(client, parents[0].nodeid)
            if self._types[parents[0].nodeid] is ua.VariantType.ExtensionObject:
                raise IndexError  # a structure without a definition
            self._types[kind] = self._types[parents[0].nodeid]

    def _read(self, kind: ua.NodeId, data: Buffer, depth: int) -> Any:
        definition = self._types[kind]
        if isinstance(definition, ua.VariantType):
            return self.decode(unpack_uatype(definition, data))
        form, fields = definition.StructureType, list(definition.Fields or ())
        if depth > _DEEPEST or form > _STRUCTURE.Union:
            raise ValueError("members of a subtype are not read")
        if form == _STRUCTURE.Union:
            chosen = Primitives.UInt32.unpack(data)
            fields = fields[chosen - 1 : chosen] if chosen else []
        elif form == _STRUCTURE.StructureWithOptionalFields:
            mask, optional = Primitives.UInt32.unpack(data), [f for f in fields if f.IsOptional]
            absent = [field for bit, field in enumerate(optional) if not mask >> bit & 1]
            fields = [field for field in fields if field not in absent]
        return {str(field.Name): self._member(field, data, depth + 1) for field in fields}

    def _member(self, field: ua.StructureField, data: Buffer, depth: int) -> Any:
        if field.ValueRank < 1:
            return self._read(field.DataType, data, depth)
        count = Primitives.Int32.unpack(data)
        sizes = [Primitives.Int32.unpack(data) for _ in range(count)] if field.ValueRank > 1 else []
        if (count := prod(sizes) if sizes else count) > len(data):
            raise ValueError("an array is longer than its structure")
        items = [self._read(field.DataType, data, depth) for _ in range(count)]
        for size in reversed(sizes[1:]):
            items = [items[start : start + size] for start in range(0, len(items), size)]
        return items
