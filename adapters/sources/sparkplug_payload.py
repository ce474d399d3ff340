"""Sparkplug B's protobuf payload, as far as a host that reads scalars needs it.

Field and type numbers are those of the Eclipse Sparkplug 3.0 schema.
"""

from collections.abc import Iterable
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from adapters.sources.base import Refused

BOOLEAN = 11
_GOOD = 192
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64, 13: 64}  # 13 is DateTime, in milliseconds

# Text is declared as bytes, so that one badly encoded name does not spoil its message.
_VALUES = {"int": "uint32", "long": "uint64", "float": "float", "double": "double"}
_VALUES |= {"boolean": "bool", "string": "bytes"}
_MESSAGES: dict[str, dict[str, tuple[int, str]]] = {
    "Property": {f"{name}_value": (n, kind) for n, (name, kind) in enumerate(_VALUES.items(), 3)},
    "Properties": {"keys": (1, "*bytes"), "values": (2, "*Property")},
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "Properties"),
        **{f"{name}_value": (n, kind) for n, (name, kind) in enumerate(_VALUES.items(), 10)},
        "template_value": (18, "Template"),
    },
    "Template": {"metrics": (2, "*Metric"), "is_definition": (5, "bool")},
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "*Metric"), "seq": (3, "uint64")},
}


def _payload_class() -> Any:
    field_type = descriptor_pb2.FieldDescriptorProto
    schema = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto")
    for name, fields in _MESSAGES.items():
        message = schema.message_type.add(name=name)
        for field_name, (number, kind) in fields.items():
            label = field_type.LABEL_REPEATED if kind[0] == "*" else field_type.LABEL_OPTIONAL
            field = message.field.add(name=field_name, number=number, label=label)
            if (kind := kind.lstrip("*")) in _MESSAGES:
                field.type, field.type_name = field_type.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = field_type.Type.Value(f"TYPE_{kind.upper()}")
            if field_name.endswith("_value"):
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(schema)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def decode(data: bytes) -> Any:
    try:
        return Payload.FromString(data)
    except DecodeError:
        raise Refused("malformed", "it is not a Sparkplug B payload") from None


def value_of(metric: Any, datatype: int) -> Any:
    """None if it is null or not a scalar."""
    field = metric.WhichOneof("value")
    if metric.is_null or field in (None, "template_value"):
        return None
    value = getattr(metric, field)
    if field in ("int_value", "long_value"):
        if bits := _SIGNED_BITS.get(datatype):  # sent as unsigned, and by some sign-extended
            return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
        return value % 2 ** _UNSIGNED_BITS.get(datatype, 64)
    return value.decode(errors="replace") if field == "string_value" else value


def is_good(metric: Any) -> bool:
    if not metric.HasField("properties"):
        return True
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return all(
        (quality.int_value or quality.long_value) == _GOOD
        for key, quality in pairs
        if key == b"Quality"
    )


def members(metric: Any, name: str) -> Iterable[tuple[str, Any]]:
    """The metric itself, or the members of a template instance as `name/member`."""
    if metric.WhichOneof("value") != "template_value":
        return ((name, metric),)
    template = metric.template_value
    return [
        found
        for inner in (() if template.is_definition else template.metrics)
        for found in members(inner, f"{name}/{inner.name.decode(errors='replace')}")
    ]


def rebirth_request(now: float) -> bytes:
    payload = Payload(timestamp=int(now * 1000))
    payload.metrics.add(
        name=b"Node Control/Rebirth",
        timestamp=payload.timestamp,
        datatype=BOOLEAN,
        boolean_value=True,
    )
    return bytes(payload.SerializeToString())
