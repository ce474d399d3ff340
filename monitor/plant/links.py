"""How a tag's reading gives its variable, where the two are not simply the same."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isnan
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Number
from monitor.core.errors import SettingError
from monitor.equipment.base import Formula, Values, Variable
from monitor.equipment.quantities import SHARE_SLACK, SIGNAL, Quantity
from monitor.plant.tracing import TypicalValues

# How far a point may lie from the mean, at 95 %, as a share of a large change in its quantity.
# That is 30 K, 3 points of O2, or 30 % of a flow: wide enough never to be what a test hangs on.
POINT_SPREAD = 0.3
# A relative signal is first taken as a share of the flow at full load. It may be out by this much
# of that flow, at 95 %, so that its level says nothing.
SIGNAL_SPREAD = 1.5


class Link(NamedTuple):
    """A tag with a variable of its own, its alias, and the balance that ties the two."""

    tag: str
    alias: str
    variable: str
    value: Formula  # the variable, by this tag
    raw: Formula | None  # the same from readings alone, unless the tag cannot give it
    port: str = ""  # tells a tag's balances apart, where it serves one unit twice

    @property
    def name(self) -> str:
        """That of its balance."""
        return f"{self.tag}_{self.port}_agreement" if self.port else f"{self.tag}_agreement"

    def balance(self, v: Values) -> dict[str, Number]:
        return {self.name: self.value(v) - v[self.variable]}

    def guess(self, v: Values) -> dict[str, Number]:
        return {self.variable: self.raw(v) if self.raw else np.nan}


class Linked(NamedTuple):
    """A link, with the variables that it brings."""

    link: Link
    alias: Variable
    learnt: tuple[tuple[Variable, float], ...] = ()  # each is about zero, with this half-width


def alias_of(tag: str) -> str:
    return f"tag {tag}"


def _learnt(variable: Variable, words: str, quantity: Quantity = SHARE_SLACK) -> Variable:
    return Variable(f"{variable.name} {words}", quantity, variable.owner, 0.0, learnt=True)


def converted(
    tag: str,
    variable: Variable,
    factor: Formula | None,
    known: Mapping[str, Variable],
) -> Linked:
    """A second transmitter, or one on another basis. `factor` is the variable over the reading."""
    alias = alias_of(tag)

    def value(v: Values) -> Number:
        return v[alias] * factor(v) if factor else v[alias]

    size = float(np.mean(factor(TypicalValues(known)))) if factor else 1.0
    own = Variable(alias, variable.quantity.over(size), variable.owner, variable.typical / size)
    return Linked(Link(tag, alias, variable.name, value, value), own)


def shared(
    tag: str, variables: Sequence[Variable], factor: Formula | None, known: Mapping[str, Variable]
) -> list[Linked]:
    """One instrument on several variables: a link for each of them, and one alias for all."""
    link, alias, _ = converted(tag, variables[0], factor, known)
    found: list[Linked] = []
    for position, variable in enumerate(variables):
        again = any(other.owner == variable.owner for other in variables[:position])
        port = variable.name.split(".")[-2] if again else ""
        found.append(Linked(link._replace(variable=variable.name, port=port), alias))
    return found


def relative(tag: str, variable: Variable, ordinal: int) -> Linked:
    """A signal that rises with a flow, on a curve that the diagnosis learns against load.

    It has no gain of its own: a gain of nothing would explain away any change in the signal.
    """
    if isnan(variable.typical):
        raise SettingError(
            ("tags", tag, "unit"),
            f"a signal in % needs a rated flow to refer to, and {variable.name} has none. Give "
            "a unit such as 't/h', with the flow at 1 % as its `scale`.",
        )
    alias, full = alias_of(tag), variable.typical
    offset = _learnt(variable, f"signal {ordinal} offset")

    def value(v: Values) -> Number:
        return full * (v[alias] + v[offset.name])

    return Linked(
        Link(tag, alias, variable.name, value, None),
        Variable(alias, SIGNAL, variable.owner, 1.0),
        ((offset, SIGNAL_SPREAD),),
    )


def at_points(variable: Variable, points: Mapping[str, Sequence[Linked]]) -> list[Linked]:
    """The tags at several points of a variable that is their mean. Those at one point are twins."""
    quantity = variable.quantity
    slack = replace(SHARE_SLACK, scale=quantity.scale)
    deviations = {point: _learnt(variable, f"at point {point}", slack) for point in points}
    learnt = tuple((own, POINT_SPREAD * quantity.scale) for own in deviations.values())

    def mean(v: Values) -> Number:
        return _mean([_mean([one.link.value(v) for one in twins]) for twins in points.values()])

    def moved(point: str, link: Link) -> Link:
        def value(v: Values) -> Number:
            middle = sum(v[own.name] for own in deviations.values()) / len(deviations)
            deviation = v[deviations[point].name] - middle
            if quantity.proportional:
                return link.value(v) - deviation * v[variable.name]
            return link.value(v) - deviation

        return link._replace(value=value, raw=mean)

    return [
        Linked(moved(point, one.link), one.alias, learnt)
        for point, twins in points.items()
        for one in twins
    ]


def _mean(values: Sequence[Number]) -> Number:
    """The mean of the values that are not NaN."""
    return sum(np.nan_to_num(value) for value in values) / sum(1 - np.isnan(v) for v in values)
