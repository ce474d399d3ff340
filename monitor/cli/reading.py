"""The flags for reading history files, which several commands share."""

from collections.abc import Callable
from enum import StrEnum
from inspect import signature
from typing import Annotated, Any

from typer import Option

DateOrder = StrEnum("DateOrder", ["dmy", "mdy", "ymd"])
DecimalMark = StrEnum("DecimalMark", ["point", "comma"])
Duplicate = StrEnum("Duplicate", ["first", "last"])
Pass = StrEnum("Pass", ["first", "second", "skip"])


def _flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="When a file leaves it open")


def _reading_flags(
    timezone: Annotated[
        str | None, _flag("Of times without an offset: Europe/Berlin, UTC, +01:00.", metavar="ZONE")
    ] = None,
    dates: Annotated[DateOrder | None, _flag("The order of day, month and year.")] = None,
    decimal: Annotated[
        DecimalMark | None, _flag("The decimal mark in a number like 1,234.")
    ] = None,
    encoding: Annotated[str | None, _flag("The code page, such as cp1251.", metavar="NAME")] = None,
    quality: Annotated[
        str | None,
        _flag("opcua, opcda, ip21, pi, phd, good=CODE,CODE or ignore.", metavar="SCHEME"),
    ] = None,
    time_column: Annotated[
        str | None, _flag("The time column's heading, or its number from 1.", metavar="COLUMN")
    ] = None,
    sheet: Annotated[
        str | None, _flag("Read only this sheet of a workbook.", metavar="NAME")
    ] = None,
    duplicates: Annotated[
        Duplicate | None, _flag("Which of two values for one time to keep.")
    ] = None,
    repeated_hour: Annotated[
        Pass | None, _flag("Which pass of autumn's repeated hour is meant.")
    ] = None,
    skip_bad_rows: Annotated[
        bool, _flag("Leave out rows that cannot be read.", "--skip-bad-rows")
    ] = False,
) -> None:
    """Only its signature is used. It has a parameter for each field of `ReadOptions`."""


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer these flags in place of the command's `**reading`, in which they then arrive."""
    own = signature(command)
    named = [parameter for name, parameter in own.parameters.items() if name != "reading"]
    shared = signature(_reading_flags).parameters.values()
    command.__signature__ = own.replace(parameters=[*named, *shared])  # type: ignore[attr-defined]
    return command
