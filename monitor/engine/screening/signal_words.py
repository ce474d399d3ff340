"""What is said of each kind of failed signal."""

from math import isfinite
from typing import NamedTuple

from monitor.core.findings import FindingKind
from monitor.core.wording import roughly
from monitor.plant.readings import Tag
from rules.signals.health import Signal
from rules.text import say

_AT_END = 0.02  # of a range


class SignalWording(NamedTuple):
    kind: FindingKind
    windows: float  # that it must last, beyond what screening has already waited
    verb: str
    evidence: str
    action: str
    certain: bool = False  # nothing but the instrument can be the cause
    reads: str = ""  # for the second {} of `evidence`; the first is for how long it has lasted


WORDS = {
    Signal.BAD: SignalWording(
        FindingKind.SENSOR_BAD,
        1.0,
        "no usable value",
        "The samples are flagged bad, are not numbers, or are outside the possible range.",
        "Check the transmitter's diagnostics and wiring, and the tag's unit and range.",
        certain=True,
    ),
    Signal.DEAD: SignalWording(
        FindingKind.SENSOR_BAD,
        0.0,
        "dropped to almost nothing while its unit runs",
        "For {} it has read {}, while other signals show the unit under load.",
        "Check the tag's unit, the meter's equalising valve, and for a bypass or an open vent.",
        reads="next to nothing",
    ),
    Signal.STALE: SignalWording(
        FindingKind.SENSOR_STALE,
        1.0,
        "stopped reporting",
        "No sample has come for {}, while other tags of the unit still report.",
        "Check the tag's scan and its link to the source.",
        certain=True,
    ),
    Signal.STUCK: SignalWording(
        FindingKind.SENSOR_STUCK,
        0.0,
        "frozen",
        "The value has not changed for {}, although it used to move all the time.",
        "Check whether the input is forced or in manual, then the transmitter itself.",
        certain=True,
    ),
    Signal.NOISY: SignalWording(
        FindingKind.SENSOR_NOISY,
        3.0,
        "become noisy",
        "The scatter is several times what it was, and far more than in the unit's other signals.",
        "Check for loose wiring, gas or water in the impulse lines, and a changed damping.",
    ),
    Signal.LOST: SignalWording(
        FindingKind.DATA_LOSS,
        1.0,
        "",
        "Too many failed together for the instruments to be the cause.",
        "Check the data source and its network.",
    ),
}


def evidence(words: SignalWording, seconds: float) -> str:
    """For a trouble that has lasted so long."""
    span = f"{seconds / 60:.0f} min" if seconds < 7200 else f"{roughly(seconds / 3600)} h"
    if 0 < seconds <= 30:
        span = "less than a minute"
    if not words.reads:
        return words.evidence.replace("{}", span if seconds else "some time")
    if not seconds:
        return say(words.evidence.replace("For {} it has read", "It reads"), words.reads)
    return say(words.evidence, span, words.reads)


def failure_words(tag: Tag, value: float, from_start: bool) -> SignalWording:
    """For an outright failure. `value` is what the tag reads, or NaN if that is out of range."""
    words, flow = WORDS[Signal.DEAD], tag.quantity in ("flow", "power")
    if flow and value < 0.25 * tag.typical:
        return words
    reads = "about " + tag.reading_text(value) if isfinite(value) else "values outside its range"
    words = words._replace(reads=reads)
    check = "the tag's unit and range, then " if from_start else ""
    action = f"Check {check}the sensor, its wiring and its transmitter against a local gauge."
    if value > tag.high - _AT_END * (tag.high - tag.low):
        # What is measured may truly have outgrown the instrument.
        evidence = "For {} it has read {}, so the true value is not known."
        action += " If it is sound, widen its range."
        return words._replace(verb="gone to the top of its range", evidence=evidence, action=action)
    oxygen = ".o2_" in tag.variable
    if oxygen and tag.unit.to_si(value) < 0.1:
        action = "Check at once with a portable analyser that the burners have air, then the probe."
    elif oxygen:
        action = "Check the probe's heater and cell, and for air or calibration gas that leaks in."
    return words._replace(
        verb="failed outright",
        evidence="For {} it has read {}, which does not fit the unit's other signals.",
        action=action,
        certain=tag.quantity in ("temperature", "pressure"),
    )
