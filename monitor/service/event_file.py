"""The events file, read and written, and the numbers and times that a person types for an event."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.csv_output import defuse
from adapters.history.model import HistoryError, ReadOptions
from adapters.history.names import fold
from adapters.history.typed import TypedCell, typed_numbers, typed_rows, typed_times
from monitor.core.errors import InputError, offer
from monitor.core.events import EventKind, PlantEvent
from monitor.plant.events import check_event
from monitor.plant.model import Plant

COLUMNS = ("start", "end", "kind", "target", "value", "unit", "accuracy", "note")
_NEEDED = ("start", "kind", "target")
_HEADINGS = {column: column for column in ("id", *COLUMNS)} | {
    **dict.fromkeys(("from", "start time", "start date"), "start"),
    **dict.fromkeys(("to", "until", "end time", "end date"), "end"),
    **dict.fromkeys(("notes", "comment"), "note"),
    "units": "unit",
}
_NUMBER = re.compile(r"[.,]?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?")
_VALUE_AND_UNIT = re.compile(r"(.*?[\d)-])\s*((?![eE][-+]?\d)(?:[%°]|[^\W\d]).*)?")


class EventRow(NamedTuple):
    event: PlantEvent
    place: str  # the file and the line
    id: str  # as `steamwarden events` prints it; empty if the file has none


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except HistoryError as error:
        raise InputError(str(error)) from None


def read_number(text: str, name: str = "value") -> float:
    """A typed number: `7,2` is 7.2, and `1,234` is refused. Raises InputError, with this name."""
    with _as_input_error():
        return typed_numbers([TypedCell(text.strip(), name)])[0]


def read_accuracy(text: str) -> str:
    """A typed accuracy, with a point in each of its numbers. Raises InputError."""
    return _NUMBER.sub(lambda number: f"{read_number(number[0], 'accuracy'):.15g}", text)


def read_time(text: str, plant: Plant, name: str = "start") -> float:
    """A typed time, in the site's zone unless it has an offset. Raises InputError."""
    with _as_input_error():
        return typed_times([TypedCell(text.strip(), name)], plant.settings.site.timezone)[0]


def read_events(path: Path, plant: Plant, options: ReadOptions | None = None) -> list[EventRow]:
    """Each has passed `check_event`. Raises InputError, which names the file and the line."""
    options, targets = options or ReadOptions(), _targets(plant)
    with _as_input_error():
        rows = [_with_unit_apart(row) for row in typed_rows(path, _HEADINGS, _NEEDED, targets)]
        cells = [row[column] for row in rows for column in ("start", "end") if row[column].text]
        zone = plant.settings.site.timezone
        times = dict(zip(cells, typed_times(cells, zone, options.dates), strict=True))
        cells = [cell for row in rows for cell in _number_cells(row)]
        numbers = dict(zip(cells, typed_numbers(cells, options.decimal), strict=True))
    found = []
    for row in rows:
        place = row["start"].place
        try:
            check_event(plant, event := _event(row, times, numbers, targets))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        found.append(EventRow(event, place, row["id"].text))
    return found


def _targets(plant: Plant) -> list[str]:
    variables = (column.name for column in plant.variable_columns)
    measured = (name for era in plant.eras for name in era.tags_on)
    return [*plant.tag_index, *plant.equipment, *variables, *measured]


def _with_unit_apart(row: dict[str, TypedCell]) -> dict[str, TypedCell]:
    """A spreadsheet keeps `6.1 %` in one cell."""
    value, unit = row["value"], row["unit"]
    if unit.text.isdigit():
        raise InputError(
            f"{unit.place}: the unit {unit.text!r} looks like the decimals of the value. Put "
            f'quotation marks around a number with a comma, as in "{value.text},{unit.text}".'
        )
    parts = _VALUE_AND_UNIT.fullmatch(value.text)
    if not parts or not parts[2] or unit.text not in ("", parts[2]):
        return row
    return row | {"value": value._replace(text=parts[1]), "unit": unit._replace(text=parts[2])}


def _number_cells(row: dict[str, TypedCell]) -> Iterator[TypedCell]:
    if row["value"].text:
        yield row["value"]
    yield from (row["accuracy"]._replace(text=n) for n in _NUMBER.findall(row["accuracy"].text))


def _event(
    row: dict[str, TypedCell],
    times: dict[TypedCell, float],
    numbers: dict[TypedCell, float],
    targets: Sequence[str],
) -> PlantEvent:
    for column in _NEEDED:
        if not row[column].text:
            raise InputError(f"its `{column}` is empty.")
    kind, target, accuracy = fold(row["kind"].text), row["target"].text, row["accuracy"]
    if kind not in list(EventKind):
        raise InputError(
            f"there is no kind {row['kind'].text!r}.{offer(kind, map(str, EventKind))}"
        )
    alike = {name for name in targets if fold(name) == fold(target)}

    def with_point(number: re.Match[str]) -> str:
        return f"{numbers[accuracy._replace(text=number[0])]:.15g}"

    return PlantEvent(
        times[row["start"]],
        times.get(row["end"]),
        EventKind(kind),
        alike.pop() if len(alike) == 1 else target,
        numbers.get(row["value"]),
        row["unit"].text,
        _NUMBER.sub(with_point, accuracy.text),
        row["note"].text,
    )


def time_text(time: float, plant: Plant) -> str:
    """On the site's clock, with the offset only in the hour that comes twice."""
    moment = datetime.fromtimestamp(time, ZoneInfo(plant.settings.site.timezone))
    if moment.utcoffset() == moment.replace(fold=1 - moment.fold).utcoffset():
        moment = moment.replace(tzinfo=None)
    return moment.isoformat(" ", "auto" if time % 60 else "minutes")


def events_csv(events: Iterable[tuple[int | str, PlantEvent]], plant: Plant) -> str:
    """The events, each with its id, as a file that `read_events` reads back."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow((*COLUMNS, "id"))
    for identity, event in events:
        times = ("" if t is None else time_text(t, plant) for t in (event.start, event.end))
        value = "" if event.value is None else f"{event.value:.15g}"
        words = map(defuse, (event.unit, event.accuracy, event.note, str(identity)))
        writer.writerow((*times, event.kind, defuse(event.target), value, *words))
    return text.getvalue()
