"""The plant file as nested text, and the line of each key.

No scalar is given a type here, so `NO`, `1e3` and `0101` stay as they were written.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from monitor.core.errors import InputError
from monitor.plant.written.encoding import decode

Keys = tuple[str | int, ...]

LARGEST_FILE = 8_000_000
MOST_VALUES = 300_000  # aliases can multiply a small file
DEEPEST = 20


class PlantFileError(InputError):
    line: int | None = None
    keys: Keys = ()
    text: str = ""  # without the file, the line and the keys


@dataclass
class Document:
    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Keys, int] = field(default_factory=dict)
    guessed_encoding: str = ""
    errors: list[InputError] | None = None  # with a list, reading goes on past a faulty key
    refused: list[Keys] = field(default_factory=list)

    def refuse(self, keys: Keys, error: InputError) -> None:
        if self.errors is None:
            raise error
        self.errors.append(error)
        self.refused.append(keys)

    def line_of(self, keys: Keys) -> int | None:
        """The line of the setting, or of the nearest section that would hold it."""
        known = next((keys[:n] for n in range(len(keys), 0, -1) if keys[:n] in self.lines), ())
        return self.lines.get(known)

    def error(self, keys: Keys, text: str) -> InputError:
        place = ".".join(map(str, keys))
        error = _at(self.path, self.line_of(keys), f"{place}: {text}" if place else text)
        error.keys, error.text = keys, text
        return error


def _at(path: Path, line: int | None, text: str) -> PlantFileError:
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:1000])
    error = PlantFileError(f"{path}, line {line}: {text}" if line else f"{path}: {text}")
    error.line = line
    return error


def read_document(path: Path, errors: list[InputError] | None = None) -> Document:
    document = Document(path, errors=errors)
    root = _compose(path, _text(document))
    if not isinstance(root, yaml.MappingNode):
        raise _at(path, None, "this is not a plant file. One starts with `version: 1`.")
    document.data = _plain(document, root, ())
    return document


def _text(document: Document) -> str:
    path = document.path
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise _at(path, None, f"cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > LARGEST_FILE:
        raise _at(path, None, "is over 8 MB, too large for a plant file. Check the path.")
    try:
        text, document.guessed_encoding = decode(raw)
    except ValueError as error:
        raise _at(path, None, str(error)) from None
    return re.sub(r"\r+\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")


def _compose(path: Path, text: str) -> yaml.Node | None:
    _refuse_deep_nesting(path, text)
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        try:
            return yaml.compose(text, loader)
        except yaml.MarkedYAMLError:
            return yaml.compose(_mended(path, text), loader)
    except yaml.MarkedYAMLError as error:
        unclosed = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        raise _at(
            path,
            mark.line + 1 if mark else None,
            f"not valid YAML ({error.problem}). Check the indentation, the brackets and the space "
            "after each colon, and put text that holds : # { } or a comma in quotes.",
        ) from None
    except yaml.YAMLError:
        odd = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", text)
        line = text.count("\n", 0, odd.start()) + 1 if odd else None
        raise _at(path, line, "holds a control character. Save it as plain UTF-8 text.") from None


def _refuse_deep_nesting(path: Path, text: str) -> None:
    """The parser recurses, and its C version does so until the process dies."""
    depth = 0
    for bracket in re.finditer(r"[][{}]|(?:[-?] +){100}", text):
        depth = max(0, depth + {"[": 1, "{": 1, "]": -1, "}": -1}.get(bracket[0], 1000))
        if depth > 500:
            raise _at(path, text.count("\n", 0, bracket.start()) + 1, "is nested too deeply.")


def _mended(path: Path, text: str) -> str:
    """Mends the two things that YAML forbids and people type: tabs, and a bare percent sign."""
    tab = re.search(r"(?m)^ *\t[ \t]*[^\s#]", text)
    if tab and re.search(r"(?m)^\t* [ \t]*[^\s#]", text):
        line = text.count("\n", 0, tab.start()) + 1
        raise _at(path, line, "is indented with a tab, and other lines with spaces. Use spaces.")
    return re.sub(r"(?m)(: +)%(?= *(?:[,}#]|$))", r"\1'%'", text.replace("\t", "  "))


def _plain(document: Document, node: yaml.Node, keys: Keys) -> Any:
    if len(keys) > DEEPEST or len(document.lines) > MOST_VALUES:
        raise document.error(keys[:2], "is nested too deeply, or its aliases repeat without end.")
    if isinstance(node, yaml.MappingNode):
        return _mapping(document, node, keys)
    if isinstance(node, yaml.SequenceNode):
        for position, item in enumerate(node.value):
            document.lines[*keys, position] = item.start_mark.line + 1
        return [_plain(document, item, (*keys, n)) for n, item in enumerate(node.value)]
    return node.value


def _mapping(document: Document, node: yaml.MappingNode, keys: Keys) -> dict[str, Any]:
    found: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    seen: dict[str, int] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise _at(document.path, line, "a key must be plain text. Put it in quotes.")
        key = key_node.value.strip()
        if key in seen:
            text = (
                f"{key!r} is given twice; the first is on line {seen[key]}. Remove or rename one."
            )
            document.refuse((*keys, key, ""), _at(document.path, line, text))
            continue
        seen[key] = document.lines[*keys, key] = line
        value = _plain(document, value_node, (*keys, key))
        blank = value in ("", "~", "null") and not value_node.style
        if key == "<<":
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise _at(document.path, line, "`<<` needs an alias of a group of settings.")
                merged = part | merged
        elif (
            blank and keys[:1] == ("changes",) and len(keys) > 2 and (value or not node.flow_style)
        ):
            found[key] = None  # it is retired
        elif blank and node.flow_style:
            hint = "put a colon, a space and a value after it"
            if key[:1].isdigit():
                hint = "write numbers with a decimal point and no thousands separator"
            document.refuse((*keys, key), document.error((*keys, key), f"has no value: {hint}."))
        elif blank and len(keys) == 1 and keys[0] in ("tags", "equipment", "assumed", "fuels"):
            text = "has no settings. Indent them under it."
            document.refuse((*keys, key), document.error((*keys, key), text))
        elif not blank:
            found[key] = value
    return merged | found
