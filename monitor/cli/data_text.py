"""What `check --data` says of a plant file against its readings."""

from collections.abc import Iterator

import numpy as np

from monitor.engine.plant_check import mistakes
from monitor.engine.plant_check.trial import Trial
from monitor.engine.plant_check.verdict import PlantFileVerdict, efficiency_change, place
from monitor.plant.areas import Area
from monitor.plant.model import Plant

_MATTERS = 0.3  # points of efficiency
_HOTTEST_WEATHER = 328.15  # K


def verdict_lines(area: Area, verdict: PlantFileVerdict | None) -> Iterator[str]:
    units = [unit.name for unit in area.equipment]
    name = ", ".join(units) if len(units) < 4 else f"{units[0]} and {len(units) - 1} more units"
    if verdict is None:
        yield (
            f"{name}: not tried, because the data hold no whole hour of running. If it did run, "
            "check its rating and the units of its flows."
        )
    elif verdict.headline:
        yield f"{verdict.equipment}: {verdict.headline}"
        yield from (f"  {verdict.evidence}", f"  {verdict.action}")
    elif verdict.closes:
        yield f"{name}: the readings agree with the plant file."
        yield from (f"  {text}" for text in (verdict.evidence, verdict.offer) if text)
    else:
        yield f"{verdict.equipment}: {verdict.evidence}"
        if verdict.offer:
            yield f"  {verdict.offer}"


def doubts(plant: Plant, area: Area, trial: Trial) -> Iterator[str]:
    """What the balances cannot settle, and a person can."""
    fit, tags = trial.fit, mistakes.tags_in(plant, area)
    for edit, other in trial.unprovable():
        if (moved := efficiency_change(fit, other)) and abs(moved[1] - moved[2]) > _MATTERS:
            yield (
                f"The readings would also agree if {edit.claim} ({place(plant, edit)}). That "
                f"would move the raw {moved[0]} efficiency by {moved[2] - moved[1]:+.1f} points."
            )
    level = np.fmax.reduce(fit.values, axis=0)
    for tag, usual, scatters in mistakes.too_tight(plant, tags, level, trial.scatter):
        if scatters:
            line = plant.line_of(("tags", tag.name, "accuracy"))
            yield (
                f"The accuracy of {tag.name} (line {line}) is tighter than its own scatter. An "
                f"ordinary instrument holds about {usual}."
            )
    for tag in tags:
        reading = level[plant.tag_index[tag.name]]
        if tag.variable.endswith(".air.temperature") and tag.unit.to_si(reading) > _HOTTEST_WEATHER:
            yield (
                f"{tag.name} reads up to {reading:.0f} {tag.unit.text}. That is right only for air "
                "that is heated from outside the unit; otherwise check its `unit` and `measures`."
            )
