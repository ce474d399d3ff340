"""A finding: something that is wrong with a meter, a unit or the plant file."""

from dataclasses import dataclass, replace
from enum import StrEnum

from rules.failure_modes import FailureMode
from rules.text import Prose


class FindingKind(StrEnum):
    SENSOR_BIAS = "sensor_bias"
    SENSOR_BAD = "sensor_bad"
    SENSOR_STALE = "sensor_stale"
    SENSOR_STUCK = "sensor_stuck"
    SENSOR_NOISY = "sensor_noisy"
    DATA_LOSS = "data_loss"
    IMBALANCE = "imbalance"
    CONFIGURATION = "configuration"
    FOULING = "fouling"
    DEGRADATION = "degradation"

    def __repr__(self) -> str:
        """As plain text, because the key of a work order is a digest of it."""
        return repr(self.value)


METER_KINDS = frozenset(
    {
        FindingKind.SENSOR_BIAS,
        FindingKind.SENSOR_BAD,
        FindingKind.SENSOR_STALE,
        FindingKind.SENSOR_STUCK,
        FindingKind.SENSOR_NOISY,
    }
)
BALANCE_KINDS = frozenset({FindingKind.SENSOR_BIAS, FindingKind.IMBALANCE})  # the diagnosis's
# These follow from a tag's own samples, and need no balance.
SIGNAL_KINDS = METER_KINDS - {FindingKind.SENSOR_BIAS} | {FindingKind.DATA_LOSS}


@dataclass(frozen=True)
class Finding:
    """One fault as it stood at `updated`. Later versions carry the same `id`."""

    id: str
    kind: FindingKind
    equipment: str
    tags: tuple[str, ...]  # its latest suspects
    raised: float
    updated: float
    began: float
    headline: Prose
    evidence: Prose
    action: Prose
    ne107: str  # failure, function_check, out_of_specification or maintenance_required
    certain: bool = False  # one instrument is to blame, and nothing else is credible
    cleared: float | None = None
    bias: float | None = None  # measured minus true, in `unit`
    bias_uncertainty: float | None = None
    unit: str = ""
    efficiency_effect: float | None = None  # points that the error adds to the raw efficiency
    from_start: bool = False  # there since the first window, so only a person can confirm it
    withdrawn: bool = False  # cleared because it was shown to be false, not because it was mended
    mode: FailureMode = FailureMode.UNKNOWN
    episodes: int = 1  # how often it has come
    returned: float | None = None  # when it began again, if it had been cleared before
    checked: bool = False  # a person has tested the meter, or has said that it is the faulty one

    @property
    def accuses_meter(self) -> bool:
        return self.kind in METER_KINDS

    @property
    def confirmed(self) -> bool:
        """Whether the data alone show one instrument to be at fault."""
        alone = self.certain and self.accuses_meter and len(self.tags) == 1
        return alone and not self.from_start

    @property
    def message(self) -> str:
        return " ".join(part for part in (self.headline, self.evidence, self.action) if part)

    def ended(self, now: float, withdrawn: bool = False) -> "Finding":
        """Its last version. One that had cleared already keeps that time."""
        cleared = now if self.cleared is None else self.cleared
        return replace(self, updated=now, cleared=cleared, withdrawn=withdrawn)
