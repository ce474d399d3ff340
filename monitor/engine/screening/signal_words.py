"""What is said of each kind of failed signal."""

from math import isfinite
from typing import NamedTuple

from monitor.core.findings import FindingKind
from monitor.core.wording import roughly
from monitor.plant.readings import Tag
from rules.failure_modes import FailureMode
from rules.signals.health import Signal
from rules.text import joined, say

_AT_END = 0.02  # of a range


class SignalWording(NamedTuple):
    kind: FindingKind
    windows: float  # that it must last, beyond what screening has already waited
    verb: str
    evidence: str
    action: str
    certain: bool = False  # nothing but the instrument can be the cause
    reads: str = ""  # for the second {} of `evidence`; the first is for how long it has lasted
    mode: FailureMode = FailureMode.UNKNOWN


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
    ),
    Signal.SATURATED: SignalWording(
        FindingKind.SENSOR_STUCK,
        0.0,
        "too small a range",
        "It rests again and again at {}, and never reads beyond that, while the load moves.",
        "Check the range in the transmitter and in the control system, and widen it.",
        mode=FailureMode.SATURATED,
    ),
    Signal.FLAT: SignalWording(
        FindingKind.SENSOR_STUCK,
        0.0,
        "stopped following the process",
        "It has been nearly flat for {}, while the unit's other signals move as usual.",
        "Unless a controller now holds it, {}",
        mode=FailureMode.SLUGGISH,
    ),
    Signal.UNRELATED: SignalWording(
        FindingKind.SENSOR_STUCK,
        0.0,
        "never followed its unit's load",
        "For {} the load has moved again and again by over a tenth, and this flow has not.",
        "Check that the tag is the flow that the plant file says, then the meter itself.",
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


def tag_words(signal: Signal, tag: Tag, value: float, from_start: bool) -> SignalWording:
    """`value` is where it has failed or is cut off, or NaN if that is out of its range."""
    words = WORDS[signal]
    if signal == Signal.DEAD:
        return _failure_words(tag, value, from_start)
    if signal == Signal.SATURATED:
        return words._replace(evidence=say(words.evidence, tag.reading_text(value)))
    if signal == Signal.FLAT:
        return words._replace(action=words.action.format(_flat_check(tag)))
    if signal == Signal.BAD and from_start:
        check = "It has never read soundly, so check its unit and range in the plant file."
        return words._replace(action=f"{check} {words.action}")
    return words


def _flat_check(tag: Tag) -> str:
    if ".o2_" in tag.variable:
        return "check the probe's filter, and try its cell with test gas."
    if tag.quantity == "flow":
        return "blow down the impulse lines, and check the transmitter's damping."
    return "check that the element is seated in its pocket, and the transmitter's damping."


def evidence(words: SignalWording, seconds: float, episodes: int, sound_now: bool) -> str:
    """The evidence, for a trouble whose latest episode has lasted so long."""
    said = _evidence(words, seconds)
    count = f"It comes and goes, and has come {episodes} times." if episodes > 1 else ""
    if sound_now:
        still_true = said if words.mode == FailureMode.SATURATED else ""
        return joined([still_true, count, "It reads soundly now."])
    return joined([said, count, "It is wrong now."]) if count else said


def _evidence(words: SignalWording, seconds: float) -> str:
    if "{}" not in words.evidence:
        return words.evidence
    span = f"{seconds / 60:.0f} min" if seconds < 7200 else f"{roughly(seconds / 3600)} h"
    if 0 < seconds <= 30:
        span = "less than a minute"
    if not words.reads:
        return words.evidence.replace("{}", span if seconds else "some time")
    if not seconds:
        return say(words.evidence.replace("For {} it has read", "It reads"), words.reads)
    return say(words.evidence, span, words.reads)


def _failure_words(tag: Tag, value: float, from_start: bool) -> SignalWording:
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
