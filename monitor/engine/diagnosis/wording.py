"""Findings in an engineer's words."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import isfinite
from typing import NamedTuple

import numpy as np

from monitor.core.display import is_electric
from monitor.core.findings import Finding, FindingKind
from monitor.core.results import Column
from monitor.core.units import difference_unit, parse_unit
from monitor.core.wording import difference, level, listed, sentence
from monitor.engine.tag_names import in_plain_words, named
from monitor.estimation.functions import Array
from monitor.plant.areas import Area
from monitor.plant.model import Plant, Tag
from rules.diagnosis.blame import Attribution, Suspect
from rules.text import Text, joined, say

_CHECKS = {
    "flow": "Check the zero, impulse lines, density compensation and calibration of {}.",
    "o2": "Test {} with calibration gas, and look for air leaking in at the probe.",
    "temperature": "Compare {} with a test thermometer, and check the well and wiring.",
    "pressure": "Compare {} with a test gauge, and check the impulse line.",
    "fraction": "Run a calibration sample through {}.",
}
_MOST_LISTED = 4
RIGHT_NOW = "It does not show at present, but has not been away for long enough to be cleared."
DP_DESIGN = (
    "Its error follows the density. If it is a differential-pressure meter that is not "
    "compensated, give its `dp_design` in the plant file."
)


class Seen(NamedTuple):
    """One window, as the wording needs it."""

    value: Array  # per variable, in SI
    raw: Array
    unit: Array  # per source
    now: Array | None  # per balance, as shown; None while the fault does not show
    before: Array | None  # the same before the fault began
    half_width: Array


class Error(NamedTuple):
    """Measured minus true."""

    size: float
    half_width: float
    unit: str

    @property
    def is_known(self) -> bool:
        """An error has no size in a window where its tag is not read, or nothing flows."""
        return self.size != 0 and isfinite(self.size + self.half_width)


def remedy_for(tag: Tag) -> str:
    """With {} in the place of its name."""
    return _CHECKS.get("o2" if ".o2_" in tag.variable else tag.quantity, "Calibrate {}.")


class Wording:
    def __init__(self, plant: Plant, area: Area) -> None:
        self._plant, self._area = plant, area

    def _tag(self, suspect: Suspect) -> Tag | None:
        position = self._area.tag[suspect.owner]
        return self._plant.tags[position] if position >= 0 else None

    def error(self, suspect: Suspect, seen: Seen) -> Error:
        unit = seen.unit[suspect.source]
        size, half_width = suspect.error * unit, 1.96 * suspect.sigma * abs(unit)
        value, tag = seen.value[suspect.owner], self._tag(suspect)
        true = value - size
        if tag and tag.quantity == "flow" and true > half_width:
            spread = half_width * max(abs(value), 0.1 * true) / true**2
            return Error(float(100 * size / true), float(100 * spread), "%")
        shown = tag.unit if tag else parse_unit(self._area.variables[suspect.owner].quantity.unit)
        return Error(float(size / shown.scale), float(half_width / shown.scale), shown.text)

    def _reads(self, tag: Tag, error: Error, exactly: bool = False) -> str:
        if not error.is_known:
            return f"{named(tag)} reads wrongly"
        size = tag.error_text(abs(error.size), error.unit, bare=exactly)
        if exactly:
            size += " ± " + tag.error_text(error.half_width, error.unit)
        return say("{} reads {} {}", named(tag), size, "high" if error.size > 0 else "low")

    def _possibility(self, suspect: Suspect, seen: Seen) -> str:
        error, variable = self.error(suspect, seen), self._area.variables[suspect.owner]
        if tag := self._tag(suspect):
            return self._reads(tag, error)
        claim = f"the value assumed for {variable.name} is wrong"
        if variable.cause:
            claim = f"there is {variable.cause.words}"
        if not error.is_known:
            return claim
        size = difference(-error.size, error.unit, "+", electric=is_electric(variable.name))
        return say("{} ({})", claim, size)

    def _remedies(self, suspects: Sequence[Suspect]) -> str:
        """One sentence for each kind of check."""
        names: dict[str, list[str]] = {}
        for suspect in suspects:
            tag, variable = self._tag(suspect), self._area.variables[suspect.owner]
            if tag:
                names.setdefault(remedy_for(tag), []).append(tag.name)
            else:
                names[variable.cause.check if variable.cause else f"Measure {variable.name}."] = []
        return " ".join(text.replace("{}", listed(tags)) for text, tags in names.items())

    def _equipment(self, attribution: Attribution) -> str:
        area, owners = self._area, [suspect.owner for suspect in attribution.suspects]
        uses = area.unit_uses[:, owners] @ [suspect.probability for suspect in attribution.suspects]
        home = [unit.name == area.variables[owners[0]].owner for unit in area.equipment]
        return area.equipment[int(np.argmax(uses + 0.05 * np.array(home)))].name

    def _effect(self, suspect: Suspect, seen: Seen) -> tuple[Column, float] | None:
        """The raw efficiency that the error moves most."""
        area, column = self._area, suspect.owner
        error = suspect.error * seen.unit[suspect.source]
        for link in area.links:
            target = area.index[link.variable]
            if area.index[link.alias] == column and not area.is_read[target] and seen.raw[column]:
                column, error = target, error * seen.raw[target] / seen.raw[column]
        both = np.array([seen.raw, seen.raw])
        both[1, column] -= error
        with np.errstate(invalid="ignore"):
            moved = 100 * np.subtract(*area.raw_kpis.evaluate(both))
        effects = [
            (kpi, float(points))
            for kpi, points in zip(area.raw_columns, moved, strict=True)
            if kpi.name.startswith("efficiency")
            and not kpi.name.endswith("_hhv")
            and np.isfinite(points)
        ]
        return max(effects, key=lambda effect: abs(effect[1]), default=None)

    def _evidence(self, attribution: Attribution, seen: Seen) -> str:
        if seen.now is None:
            return RIGHT_NOW
        area, failing, holding = self._area, list[str](), []
        near = area.balance_uses[:, [suspect.owner for suspect in attribution.suspects]].any(axis=1)
        for n in np.flatnonzero(near & np.isfinite(seen.now)):
            column, now, limit = area.balance_columns[n], seen.now[n], seen.half_width[n]
            before = np.nan if seen.before is None else seen.before[n]
            name = column.name.replace("_", " ").replace("o2", "O2")
            name = f"{column.equipment} {name}" if len(area.equipment) > 1 else name
            size = partial(self._imbalance, column)
            if isfinite(before) and abs(now - before) > 0.6 * limit:
                moved = size(before, "+", bare=True), size(now, "+")
                failing.append(say("the {} balance has moved from {} to {}", name, *moved))
            elif abs(now) > limit:
                was = "is still" if isfinite(before) else "is"
                out = size(now, "+"), size(limit, bare=True)
                failing.append(say("the {} balance {} out by {} against ±{}", name, was, *out))
            else:
                holding.append(name)
        if not failing:
            return "No balance fails alone, but together they have moved more than noise allows."
        held = f" Still holding: {listed(holding)}." if holding else ""
        return sentence(listed(failing, most=6)) + f".{held}"

    def _imbalance(self, balance: Column, value: float, form: str = "", bare: bool = False) -> Text:
        unit, electric = difference_unit(balance.unit), is_electric(self._plant.subject(balance))
        basis = (
            self._plant.basis_of(balance.equipment, "heat_input") if balance.name == "heat" else ""
        )
        return difference(value, unit, form, electric=electric, basis=basis, bare=bare)

    def finding(self, attribution: Attribution, seen: Seen, accuse: bool, base: Finding) -> Finding:
        """`base` gives the identity and the times. Unless `accuse`, it is an imbalance."""
        if accuse:  # the instruments first, as the kind of finding promises
            attribution = attribution._replace(
                suspects=tuple(sorted(attribution.suspects, key=lambda s: not self._tag(s)))
            )
        first, equipment = attribution.suspects[0], self._equipment(attribution)
        tags = [tag for suspect in attribution.suspects if (tag := self._tag(suspect))]
        causes = [suspect for suspect in attribution.suspects if not self._tag(suspect)]
        shown = [
            s for n, s in enumerate(attribution.suspects) if n < _MOST_LISTED or s in causes[:1]
        ]
        options = [self._possibility(suspect, seen) for suspect in shown]
        if len(attribution.suspects) > len(shown):
            options.append("another of the suspects is wrong")
        evidence, action = (
            self._evidence(attribution, seen),
            self._remedies(shown),
        )
        alone = accuse and len(tags) == 1 and self._tag(first) is not None
        error = self.error(first, seen) if alone else None
        if error and attribution.certain:
            headline, action = self._reads(tags[0], error, True) + ".", self._remedies([first])
            if len(shown) > 1:
                otherwise = options[1], self._remedies(shown[1:2])
                action += say(" If it proves sound, then {}. {}", *otherwise)
        elif not accuse:
            causes_of = "The balances of {} do not close. Likely causes: {}."
            headline = say(causes_of, equipment, listed(options, "or"))
        elif len(options) > 1:
            headline = listed(options, "or") + ": the data cannot tell which."
        else:
            headline = say("Most likely, {}.", options[0])
        if len(shown) > 1 and not (error and attribution.certain):
            action = f"To settle it, check the likeliest first. {action}"
        error = error if error and error.is_known else None
        return Finding(
            base.id,
            FindingKind.SENSOR_BIAS if accuse else FindingKind.IMBALANCE,
            equipment,
            tuple(tag.name for tag in tags),
            base.raised,
            base.updated,
            base.began,
            headline if tags and headline.startswith(tags[0].name) else sentence(headline),
            evidence,
            action,
            "out_of_specification" if alone else "maintenance_required",
            certain=alone and attribution.certain,
            bias=error.size if error else None,
            bias_uncertainty=error.half_width if error else None,
            unit=error.unit if error else "",
        )

    def with_effect(self, finding: Finding, attribution: Attribution, seen: Seen) -> Finding:
        meter = next((suspect for suspect in attribution.suspects if self._tag(suspect)), None)
        effect = self._effect(meter, seen) if meter and finding.bias is not None else None
        if effect is None:
            return finding
        (kpi, points), evidence = effect, finding.evidence
        if abs(points) >= 0.05:
            method = kpi.name.removeprefix("efficiency_")
            moved = difference(points, "points", "+", basis="LHV")
            evidence += say(" It moves the raw {} efficiency by {} on LHV.", method, moved)
        return replace(finding, evidence=evidence, efficiency_effect=points)

    def with_density(self, finding: Finding) -> Finding:
        """The meter may well be sound then, so it is not called certain."""
        return replace(finding, action=joined([DP_DESIGN, finding.action]), certain=False)

    def impossible(self, column: int, value: float, suspects: list[int], base: Finding) -> Finding:
        """For readings that need this variable to have this value, in SI, which it cannot."""
        area, variable = self._area, self._area.variables[column]
        own = [Suspect(owner, 0.0, 0, 0.0, 0.0) for owner in suspects]
        tags = [tag for suspect in own if (tag := self._tag(suspect))]
        names = [named(tag) for tag in tags]
        names += [
            f"the value assumed for {area.variables[s.owner].name}" for s in own if not self._tag(s)
        ]
        unit = parse_unit(variable.quantity.unit)
        needed = f"They need a value of {in_plain_words(variable.name)} that is impossible."
        if isfinite(value):
            # A variable in K is a difference: temperatures are in degC.
            kind = {"difference": unit.text == "K", "electric": is_electric(variable.name)}
            amount = level(unit.from_si(value), unit, "+", **kind)
            needed = say(
                "They need {} to be {}, which is impossible.", in_plain_words(variable.name), amount
            )
        doubt = ": the data cannot tell which" if len(names) > 1 else ""
        wrong = f"{listed(names, 'or')} is wrong{doubt}."
        return replace(
            base,
            kind=FindingKind.SENSOR_BIAS if len(tags) == len(own) else FindingKind.IMBALANCE,
            equipment=self._equipment(Attribution((Suspect(column, 1.0, 0, 0.0, 0.0),), 0, False)),
            tags=tuple(tag.name for tag in tags),
            headline=wrong if tags else sentence(wrong),
            evidence=needed,
            action=self._remedies(own[:_MOST_LISTED]),
            ne107="maintenance_required",
        )

    def hopeless(self, attributions: Sequence[Attribution], seen: Seen, base: Finding) -> Finding:
        """For readings that no one or two faults would mend."""
        found = self.finding(attributions[0], seen, False, base)
        return replace(
            found,
            tags=(),
            headline=f"The readings of {found.equipment} cannot all come from one steady state.",
            action="Check each tag's unit and what it measures, then the meters in those balances.",
        )


def blank_finding(identity: str, began: float, now: float) -> Finding:
    return Finding(identity, FindingKind.IMBALANCE, "", (), now, now, began, "", "", "", "")
