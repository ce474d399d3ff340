"""A further page of forms, described as data. The demo's simulator is driven through one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    choices: tuple[tuple[str, str], ...] = ()  # value and label; without any, it takes text
    default: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Form:
    action: str
    title: str
    button: str
    fields: tuple[Field, ...] = ()
    text: str = ""


@dataclass(frozen=True)
class Row:
    """Something that is in force, with the button that ends it."""

    text: str
    button: str = ""
    action: str = ""
    values: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Panel:
    title: str
    notice: str  # shown on every page
    forms: tuple[Form, ...]
    rows: Callable[[], Sequence[Row]]
    act: Callable[[str, dict[str, str]], str]  # says what it did; ValueError says why it cannot
