"""What a finding says of the shape of a meter's error, and the check that fits that shape."""

from dataclasses import replace

from monitor.core.findings import Finding
from monitor.engine.tag_names import named
from monitor.plant.model import Tag
from rules.failure_modes import MODE_WORDS, FailureMode
from rules.text import Text, joined

# For each mode: the evidence, the check for a flowmeter, and the check for any other instrument.
_WORDS = {
    FailureMode.ZERO_SHIFT: (
        "The error is largest at low flow, as when the zero of its transmitter has shifted.",
        "Equalise the transmitter and set its zero, and see that both condensate legs are full.",
        "",
    ),
    FailureMode.SQUARE_ROOT: (
        "The reading fits a square root that is taken twice, or not at all.",
        "See that the square root is taken once: in the transmitter or in the control system.",
        "",
    ),
    FailureMode.SLUGGISH: (
        "It moves later and less than the other meters say that it should.",
        "Blow down the impulse lines, and check the transmitter's damping.",
        "Check for a plugged filter, line or pocket, and check the damping.",
    ),
    FailureMode.SATURATED: (
        "It rests at one value whenever the true one goes beyond that.",
        "Widen the range of the transmitter and of its input.",
        "Widen the range of the transmitter and of its input.",
    ),
    FailureMode.INTERMITTENT: (
        "The error comes and goes, and the size given is that of its spells.",
        "Check the heat tracing and the lagging of the impulse lines, then the wiring.",
        "Look for a loose connection, and for what happens nearby at those times.",
    ),
}


def with_mode(finding: Finding, mode: FailureMode, tag: Tag) -> Finding:
    """For a finding that names this tag alone."""
    evidence, for_flow, for_others = _WORDS.get(mode, ("", "", ""))
    finding = replace(
        finding,
        mode=mode,
        evidence=joined([evidence, finding.evidence]),
        action=joined([for_flow if tag.quantity == "flow" else for_others, finding.action]),
    )
    if mode == FailureMode.SLUGGISH and finding.bias is not None:  # its error has no one size
        headline = f"{named(tag)} {MODE_WORDS[mode].after_tag}."
        return replace(finding, headline=headline, bias=None, bias_uncertainty=None, unit="")
    if mode.varies and finding.headline.endswith((" high.", " low.")):
        when = " at times." if mode == FailureMode.INTERMITTENT else ", but its error varies."
        *start, end = Text(finding.headline).parts
        return replace(finding, headline=Text(*start, str(end).removesuffix(".") + when))
    return finding
