"""The outcome of a trial, in an engineer's words."""

from dataclasses import dataclass
from math import expm1, isfinite, log

import numpy as np

from monitor.core.arrays import Array
from monitor.core.wording import difference, level, listed
from monitor.engine.plant_check.fit import PlantFileFit
from monitor.engine.plant_check.mistakes import Edit
from monitor.engine.plant_check.oddities import IMPOSSIBLE, Oddity
from monitor.engine.plant_check.trial import Candidate, TrialOutcome
from monitor.engine.tag_names import named
from monitor.plant.model import Plant, Tag
from rules.text import Prose, Text, joined, say

_WORTH_NAMING = log(1 / 30)  # odds of an explanation against the likeliest
_ALSO_POSSIBLE = log(1e-3)  # the same for an edit that is offered beside a meter
_CONVINCING = log(5)  # the odds that an edit needs while the balances close without it
_ABSURD = 12.0  # times the usual size of a fault: 72 K for a thermometer
_MOST_OFFERED = 2
_NOTICEABLE = 0.1  # points of efficiency


@dataclass(frozen=True)
class PlantFileVerdict:
    """With a headline, the plant file is the likely cause. Otherwise it may still have an offer."""

    equipment: str
    headline: Prose = ""
    evidence: Prose = ""
    action: Prose = ""
    tags: tuple[str, ...] = ()
    offer: Prose = ""  # a sentence for a finding that accuses a meter
    closes: bool = False
    gross: bool = False  # no finding about the unit can be trusted while this stands
    meaningless: bool = False  # nor can any of its results
    lasting: bool = False  # balances that close for a while do not disprove it
    fuel: str = ""  # the one whose analysis it blames


def place(plant: Plant, edit: Edit) -> str:
    lines = sorted({line for keys in edit.places if (line := plant.line_of(keys))})
    return f"{'lines' if len(lines) > 1 else 'line'} {listed([str(line) for line in lines])}"


def efficiency_change(before: PlantFileFit, after: PlantFileFit) -> tuple[str, float, float] | None:
    """The raw efficiency that an edit moves most: its method, and its value before and after."""
    found = []
    with np.errstate(all="ignore"):
        old, new = (100 * f.area.raw_kpis.evaluate(f.problem.raw) for f in (before, after))
    for position, column in enumerate(before.area.raw_columns):
        if column.name.startswith("efficiency_") and column in after.area.raw_columns:
            pair = np.array([old[:, position], new[:, after.area.raw_columns.index(column)]])
            if (known := np.isfinite(pair).all(axis=0)).any():
                one, other = pair[:, known].mean(axis=1).tolist()
                found.append((column.name.removeprefix("efficiency_"), one, other))
    found = [each for each in found if abs(each[1] - each[2]) >= _NOTICEABLE]
    return max(found, key=lambda each: abs(each[1] - each[2]), default=None)


def _tag_at(fit: PlantFileFit, column: int) -> Tag:
    plant = fit.plant
    if fit.area.is_read[column]:
        return plant.tags[fit.area.tag[column]]
    return plant.tags[plant.tags_on[fit.area.variables[column].name][0]]


def _oddity(fit: PlantFileFit, claim: Oddity, x: Array) -> str:
    tags = [_tag_at(fit, column) for column in claim.columns]
    row = int((np.nan_to_num(fit.problem.raw) == np.nan_to_num(x)).all(axis=1).argmax())
    values = [fit.values[row, fit.plant.tag_index[tag.name]] for tag in tags]
    reads = [
        say("{} reads {}", named(tag), tag.reading_text(value) if isfinite(value) else "a value")
        for tag, value in zip(tags, values, strict=True)
    ]
    if claim.kind == "order":
        word = "an impossible" if claim.weight == IMPOSSIBLE else "an unusual"
        return say("{} and {}, which is {} order.", *reads, word)
    if claim.kind == "saturation":
        return say("{}, which is {} below saturation.", reads[0], _subcooling(claim, x))
    return say("{}, which is unusually {}.", reads[0], "high" if claim.high is None else "low")


def _subcooling(claim: Oddity, x: Array) -> Text:
    return difference(claim.boiling - x[claim.columns[0]], "K", ".0f")


def _evidence(fit: PlantFileFit) -> list[str]:
    said, mentioned = list[str](), set[int]()
    for claim, x in sorted(fit.odd, key=lambda each: -each[0].weight):
        if len(said) < _MOST_OFFERED and not mentioned.issuperset(claim.columns):
            said.append(_oddity(fit, claim, x))
            mentioned.update(claim.columns)
    if fit.broken.mean() > 0.5:
        said.append("The readings are not a possible state.")
    elif not fit.balanced:
        said.append("The balances have not closed since the first readings.")
    return said


def _rival(fit: PlantFileFit, rival: Candidate) -> str:
    variable = fit.area.variables[rival.column]
    if not fit.area.is_read[rival.column] and variable.cause:
        return f"there is {variable.cause.words}"
    tag, side = _tag_at(fit, rival.column), "high" if rival.error > 0 else "low"
    if not rival.error or not isfinite(rival.error):
        return f"{named(tag)} reads wrongly"
    if variable.quantity.proportional:
        size = difference(abs(100 * expm1(rival.error)), "%")
    else:
        size = tag.error_text(abs(rival.error) / tag.unit.scale, tag.unit.text)
    return say("{} reads {} {}", named(tag), size, side)


def _credible(edits: tuple[Candidate, ...]) -> list[Candidate]:
    """A unit or a swap that fits far worse than the best is chance; a missing stream may be so."""
    return [
        each
        for each in edits
        if each.evidence - edits[0].evidence > (_WORTH_NAMING if each.fit else _ALSO_POSSIBLE)
        or (each.edit and each.edit.kind == "unlisted fuel")
    ]


def _others(plant: Plant, edits: list[Candidate]) -> str:
    """One of each kind."""
    kinds = {each.edit.kind: each.edit for each in reversed(edits) if each.edit}
    order = dict.fromkeys(each.edit.kind for each in edits if each.edit)
    claims = [say("{} ({})", kinds[kind].claim, place(plant, kinds[kind])) for kind in order]
    return joined(claims[:_MOST_OFFERED], ", or if ")


def _equipment(fit: PlantFileFit, tags: tuple[str, ...]) -> str:
    if tags:
        serves = fit.plant.tags[fit.plant.tag_index[tags[0]]].serves
        return next((unit.name for unit in fit.area.equipment if unit.name in serves), serves[0])
    owner = fit.area.variables[int(fit.tests.argmax())].owner
    return owner if owner in fit.plant.equipment else fit.area.name


def _blame_edit(outcome: TrialOutcome, best: Candidate, edit: Edit) -> PlantFileVerdict:
    fit, plant = outcome.fit, outcome.fit.plant
    evidence = _evidence(fit)
    if outcome.partial:
        evidence.append("This change removes most of the mismatch, though not all.")
    else:
        agree = "agree better" if fit.balanced else "agree"
        evidence.append(f"With this one change the readings {agree}.")
    if best.fit and (moved := efficiency_change(fit, best.fit)):
        method, before, after = moved
        ends = (
            level(before, "%", ".1f", basis="LHV", bare=True),
            level(after, "%", ".1f", basis="LHV"),
        )
        evidence.append(say("The raw {} efficiency goes from {} to {} on LHV.", method, *ends))
    action = f"Check {place(plant, edit)} of the plant file, and {edit.remedy}."
    near = _credible(outcome.edits)[1:]
    near = [e for e in near if e.edit and (e.edit.kind != edit.kind or edit.kind != "fuel")]
    if near:
        action += say(" The readings would also agree if {}.", _others(plant, near))
    rivals = [r for r in outcome.rivals if r.evidence - best.evidence > _WORTH_NAMING]
    if rivals:
        options = listed([_rival(fit, rival) for rival in rivals[:_MOST_OFFERED]], "or")
        action += say(" If the plant file proves right, then {}.", options)
    headline = say("The plant file is probably wrong: {}.", edit.claim)
    if edit.kind == "unit" and not (outcome.partial or fit.balanced):
        headline += f" {edit.unit} would close the balances."
    return PlantFileVerdict(
        _equipment(fit, edit.tags),
        headline,
        joined(evidence),
        action,
        edit.tags,
        gross=outcome.gross or edit.kind == "unlisted fuel",
        lasting=fit.balanced or edit.kind.startswith("unlisted"),
        fuel=edit.fuel,
    )


def _blame_oddity(fit: PlantFileFit, claim: Oddity, x: Array) -> PlantFileVerdict:
    plant, unit = fit.plant, fit.area.equipment[claim.unit].name
    tags = tuple(_tag_at(fit, column).name for column in claim.columns)
    where = place(plant, Edit("", 0, tags, tuple(("tags", tag) for tag in tags), "", ""))
    action = f"Check `measures` and `unit` on {where} of the plant file, then the thermometers."
    headline = f"The temperatures of {unit} are in an impossible order."
    if water := claim.kind == "saturation":
        subcooled = "The outlet of {} is {} below saturation, so it is water and not steam."
        headline = say(subcooled, unit, _subcooling(claim, x))
        action = (
            f"If {unit} heats water, give it `type: fired_heater` on line "
            f"{plant.line_of(('equipment', unit))} of the plant file. Otherwise check the units "
            f"of {tags[0]} ({where}) and of the steam pressure."
        )
    evidence = joined(_evidence(fit))
    return PlantFileVerdict(unit, headline, evidence, action, tags, gross=True, meaningless=water)


def _one_meter_explains(outcome: TrialOutcome) -> bool:
    if not outcome.rivals:
        return False
    rival = outcome.rivals[0]
    usual = outcome.fit.area.variables[rival.column].quantity.fault
    return rival.left < outcome.fit.limit and abs(rival.error) < _ABSURD * usual


def verdict_of(outcome: TrialOutcome, blame: bool = True) -> PlantFileVerdict:
    fit = outcome.fit
    best = outcome.edits[0] if outcome.edits else None
    # Among so many edits one may fit by chance, unless it has evidence of its own.
    by_chance = fit.closes and not (best and best.edit and best.edit.evident)
    likely = blame and outcome.odds > (_CONVINCING if by_chance else 0)
    if best and best.edit and likely and not outcome.partial:
        return _blame_edit(outcome, best, best.edit)
    impossible = [(claim, x) for claim, x in fit.odd if claim.weight == IMPOSSIBLE]
    impossible.sort(key=lambda each: each[0].kind != "saturation")
    # One thermometer that is plainly wrong is left to the diagnosis.
    unexplained = blame and impossible and not _one_meter_explains(outcome)
    if unexplained and (impossible[0][0].kind == "saturation" or not likely):
        return _blame_oddity(fit, *impossible[0])
    if best and best.edit and likely:
        return _blame_edit(outcome, best, best.edit)
    offer, tags = "", tuple[str, ...]()
    if best and not outcome.partial and outcome.odds > _ALSO_POSSIBLE:
        near = _credible(outcome.edits)
        close = "close better" if fit.closes else "close"
        offer = f"Check the plant file too: the balances would {close} if "
        offer += _others(fit.plant, near) + "."
        tags = tuple(dict.fromkeys(tag for e in near if e.edit for tag in e.edit.tags))
    if outcome.rivals and not fit.closes:
        likeliest = outcome.rivals[0]
        cause = "No one change of the plant file, and no one meter, explains it."
        if likeliest.left < fit.limit:
            near = [r for r in outcome.rivals if r.evidence - likeliest.evidence > _WORTH_NAMING]
            cause = say(
                "Most likely, {}.", listed([_rival(fit, rival) for rival in near[:3]], "or")
            )
        evidence = joined([*_evidence(fit), cause])
        return PlantFileVerdict(_equipment(fit, ()), "", evidence, tags=tags, offer=offer)
    return PlantFileVerdict(
        fit.area.name, "", joined(_evidence(fit)), tags=tags, offer=offer, closes=True
    )
