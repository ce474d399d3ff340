"""What people know about a plant's past, and its readings do not show."""

from dataclasses import dataclass
from enum import StrEnum
from math import inf


class EventKind(StrEnum):
    EXCLUDE = "exclude"  # what a tag or a unit read in this period is of no use
    READING = "reading"  # a portable instrument or a laboratory gave a variable's true value
    CALIBRATION = "calibration"  # a tag's instrument was tested and set right
    CONFIRMATION = "confirmation"  # a person says that this tag is the faulty one


@dataclass(frozen=True)
class PlantEvent:
    """A row of the events file. Times are seconds since 1970, UTC."""

    start: float
    end: float | None
    kind: EventKind
    target: str
    value: float | None = None  # a reading, or a calibration's as-found error
    unit: str = ""
    accuracy: str = ""  # of a reading, written as a tag's is
    note: str = ""

    @property
    def until(self) -> float:
        """An exclusion with no end goes on. Any other event with none is a moment."""
        if self.end is not None:
            return self.end
        return inf if self.kind == EventKind.EXCLUDE else self.start
