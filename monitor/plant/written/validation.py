"""From the plant file's text to its settings, or to messages about its mistakes."""

from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from monitor.core.errors import SettingError, offer
from monitor.core.fields import Section
from monitor.plant.written.document import Document, Keys

Model = TypeVar("Model", bound=Section)

_SHAPES = {
    **dict.fromkeys(("model_type", "dict_type", "model_attributes_type"), "`key: value` pairs"),
    **dict.fromkeys(("tuple_type", "list_type"), "a list, such as [a, b]"),
    "string_type": "one piece of text",
}


def validate(document: Document, model: type[Model]) -> Model:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        found = _explained(document, error)
    raise document.error(*min(found, key=lambda item: document.lines.get(item[0], 10**9)))


def mistakes_in(document: Document, model: type[Model]) -> list[tuple[Keys, str]]:
    try:
        model.model_validate(document.data)
    except ValidationError as error:
        return _explained(document, error)
    return []


def _explained(document: Document, error: ValidationError) -> list[tuple[Keys, str]]:
    found = [_explain(document.data, details) for details in error.errors()]
    return [(keys, text if text.endswith((".", "?")) else text + ".") for keys, text in found]


def _keys(data: Any, location: Keys) -> Keys:
    """Pydantic's location, without the names of the union members that it went through."""
    keys = []
    for position, key in enumerate(location):
        is_tag = isinstance(data, dict) and key in (data.get("type"), data.get("kind"))
        if is_tag and (key not in data or location[position + 1 : position + 2] == (key,)):
            continue
        if key in (range(len(data)) if isinstance(data, list) else data) and data != str(data):
            keys.append(key)
            data = data[key]
    return tuple(keys)


def _explain(data: Any, details: ErrorDetails) -> tuple[Keys, str]:
    # A message never quotes what was written unless a validator chose to: it may be a secret.
    keys, kind, context = _keys(data, details["loc"]), details["type"], details.get("ctx", {})
    if isinstance(cause := context.get("error"), ValueError):
        return keys + (cause.path if isinstance(cause, SettingError) else ()), str(cause)
    if kind == "missing":
        name = details["loc"][-1]
        if isinstance(name, int):
            return keys, "has too few values"
        return keys, "add the line `version: 1`" if name == "version" else f"needs `{name}`"
    if kind.startswith("union_tag"):
        name = context["discriminator"].strip("'")
        if kind == "union_tag_not_found":
            return keys, f"needs `{name}`"
        choices = context["expected_tags"].replace("'", "").split(", ")
        return (*keys, name), f"unknown {name} {context['tag']!r}.{offer(context['tag'], choices)}"
    if kind in _SHAPES:
        return keys, f"should be {_SHAPES[kind]}"
    if kind == "float_parsing":
        return keys, "should be a plain number, with a decimal point and no unit or separator"
    return keys, details["msg"].removeprefix("Input ").removeprefix("Value ")
