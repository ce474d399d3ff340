"""An event as the service keeps it, and the words that show what was stored."""

from collections.abc import Collection
from dataclasses import dataclass

from monitor.core.display import Display
from monitor.core.events import EventKind, PlantEvent
from monitor.plant.events import error_unit
from monitor.plant.model import Plant, Tag


@dataclass(frozen=True)
class EventEntry:
    id: int
    event: PlantEvent
    by: str
    entered: float
    faulty: bool | None = None  # a technician's verdict, which overrules a calibration's error
    voided: float | None = None
    voided_by: str = ""
    awaited: bool = False  # the orders and the track record have yet to follow it, or its void

    @property
    def is_void(self) -> bool:
        return self.voided is not None

    @property
    def has_result(self) -> bool:
        """Whether it is a calibration that says what was found. One that does not is a reset."""
        says = self.event.value is not None or self.faulty is not None
        return self.event.kind == EventKind.CALIBRATION and says

    @property
    def takes_effect(self) -> float:
        """No window that ended before this time depends on it."""
        is_period = self.event.kind in (EventKind.EXCLUDE, EventKind.READING)
        return self.event.start if is_period else self.event.until

    def units_in(self, plant: Plant) -> Collection[str]:
        """Those that it is about. A reading of a fuel or a stream may bear on any."""
        if (target := self.event.target) in plant.tag_index:
            return plant.tags[plant.tag_index[target]].serves
        unit = target if target in plant.equipment else target.partition(".")[0]
        return [unit] if unit in plant.equipment else plant.equipment

    @property
    def journal_word(self) -> str:
        return {
            EventKind.EXCLUDE: "excluded",
            EventKind.READING: "reading_entered",
            EventKind.CONFIRMATION: "confirmed",
            EventKind.CALIBRATION: "calibrated" if self.has_result else "reset",
        }[self.event.kind]


def meter_of(plant: Plant, event: PlantEvent) -> Tag:
    """The tag that it is about, as that was at the time."""
    era = plant.at(event.until)
    return era.tags[era.tag_index[event.target]]


def shown_value(plant: Plant, event: PlantEvent, display: Display) -> tuple[float | None, str]:
    """Its value and unit. An error that is in its meter's own unit is shown in the site's."""
    if event.kind == EventKind.CALIBRATION and event.target in plant.tag_index:
        tag = meter_of(plant, event)
        if event.unit in ("", error_unit(tag)):
            shown = display.conversion(error_unit(tag), tag.variable, difference=True)
            return None if event.value is None else shown.difference(event.value), shown.unit
    return event.value, event.unit


def in_words(plant: Plant, entry: EventEntry) -> str:
    """A sentence without its full stop, in the site's units and time."""
    event, display = entry.event, plant.display
    (value, unit), start = shown_value(plant, event, display), display.when(event.start)
    if event.kind == EventKind.EXCLUDE:
        end = "on" if event.end is None else f"to {display.when(event.end)}"
        return f"{event.target} is excluded from {start} {end}"
    if event.kind == EventKind.READING:
        return f"{event.target} was {value:g} {unit}, give or take {event.accuracy}, at {start}"
    if event.kind == EventKind.CONFIRMATION:
        return f"{event.target} is confirmed as the faulty meter at {start}"
    if not entry.has_result:
        return f"{event.target} is reset at {start}: what was learnt of it is forgotten"
    verdict = {None: "", True: " and found faulty", False: " and found sound"}[entry.faulty]
    error = "" if value is None else f", with an error of {value:+.4g} {unit}"
    return f"{event.target} was calibrated at {display.when(event.until)}{verdict}{error}"
