"""How what was said of a meter compares with what its calibration found."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from math import hypot


class Claim(StrEnum):
    """What was said of the meter before it was calibrated."""

    CONFIRMED = "confirmed"
    SUSPECTED = "suspected"  # not confirmed, or one of several
    HEALTHY = "healthy"
    UNCHECKED = "unchecked"


class CalibrationOutcome(StrEnum):
    FAULT_FOUND = "fault_found"
    FALSE_ALARM = "false_alarm"
    SUSPECT_FAULTY = "suspect_faulty"
    SUSPECT_SOUND = "suspect_sound"
    SOUND = "sound"
    MISSED = "missed"
    NOT_CHECKED = "not_checked"


# For each claim: if the meter was found faulty, and if it was not.
_VERDICTS = {
    Claim.CONFIRMED: (CalibrationOutcome.FAULT_FOUND, CalibrationOutcome.FALSE_ALARM),
    Claim.SUSPECTED: (CalibrationOutcome.SUSPECT_FAULTY, CalibrationOutcome.SUSPECT_SOUND),
    Claim.HEALTHY: (CalibrationOutcome.MISSED, CalibrationOutcome.SOUND),
    Claim.UNCHECKED: (CalibrationOutcome.NOT_CHECKED, CalibrationOutcome.NOT_CHECKED),
}


@dataclass(frozen=True)
class Calibration:
    """Errors are measured minus true, all in `unit`."""

    tag: str
    time: float
    by: str
    note: str
    unit: str
    as_found: float | None  # None where no figure was taken, as on a dead meter
    tolerance: float | None  # the meter's declared accuracy
    faulty: bool
    claim: str
    bias: float | None = None  # as the finding gave it
    bias_uncertainty: float | None = None
    finding: str | None = None
    order: str | None = None
    event: int | None = None  # the id under which it was entered

    @property
    def verdict(self) -> CalibrationOutcome:
        # An error of the other sign is not the fault that was named.
        opposite = (self.bias or 0.0) * (self.as_found or 0.0) < 0
        return _VERDICTS[Claim(self.claim)][opposite or not self.faulty]

    @property
    def size_agrees(self) -> bool | None:
        """Within the finding's interval, widened by the meter's own accuracy. None if unsized."""
        if self.bias is None or self.as_found is None:
            return None
        allowed = hypot(self.bias_uncertainty or 0.0, self.tolerance or 0.0)
        return abs(self.as_found - self.bias) <= allowed


def track_record(calibrations: Iterable[Calibration]) -> dict[str, int]:
    """How many calibrations had each verdict, and how many stated sizes they bore out."""
    done = list(calibrations)
    verdicts = Counter(calibration.verdict for calibration in done)
    sizes = [c.size_agrees for c in done if c.size_agrees is not None]
    counts = {verdict.value: verdicts[verdict] for verdict in CalibrationOutcome}
    return counts | {"sized": len(sizes), "size_agrees": sum(sizes)}
