"""Weighs one fault, or looks for a new one, against the baseline and beside the others."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, softmax, stdtrit

from rules.diagnosis import tuning
from rules.diagnosis.baseline import Baseline
from rules.diagnosis.faults import ALWAYS, Event, Fault, Onset
from rules.diagnosis.scatter import covariances, first_guess
from rules.diagnosis.suspects import (
    Array,
    Hypotheses,
    Indices,
    Varying,
    Weighing,
    dominant,
    limit_by_freedom,
    varying_error,
    weigh,
)
from rules.failure_modes import METERS_OWN_MODES, FailureMode


class Rules(NamedTuple):
    """What the plant file sets."""

    in_spec: Array  # a square root of the covariance of the errors that the accuracies allow
    wander: Array  # how far each source may move without a fault
    risk: float  # that such errors fail the absolute test
    persistence: int  # blocks
    block: float  # seconds
    units: int
    unscaled: tuple[int, ...] = ()  # the sources that are relative signals
    meters: tuple[int, ...] = ()  # those that are errors of an instrument
    flows: tuple[int, ...] = ()  # of these, a flowmeter's
    gains: tuple[int, ...] = ()  # and of these, the ones that grow with the reading


def change_limit(prior_samples: float, restlessness: float = 1.0) -> float:
    """Sigmas that a change needs, if the wander is known from so many like stretches of time.

    Wander that is `restlessness` times an instrument's comes from the process, and in jumps.
    """
    most = max(tuning.MOST_FREEDOM / max(restlessness, 1.0), tuning.FEWEST_FREEDOM)
    return float(
        -stdtrit(min(tuning.FEWEST_FREEDOM + prior_samples, most), ndtr(-tuning.CHANGE_SIGMAS))
    )


class Inquiry:
    def __init__(self, baseline: Baseline, hypotheses: Hypotheses, rules: Rules) -> None:
        self.baseline, self._hypotheses, self._rules = baseline, hypotheses, rules
        starts = baseline.starts[1 : len(baseline.starts) - rules.persistence + 1].tolist()
        self._onsets = [Onset(start) for start in starts]
        self._onsets += [
            Onset(start, True) for start in [float(baseline.starts[0]), *starts[1:-2:2]]
        ]

    def _course(self, onset: Onset) -> Array:
        return onset.course(self.baseline.time, self.baseline.now)

    def _nuisance(self, fault: Fault, held_since: float) -> tuple[list[Array], list[Array]]:
        baseline, hypotheses = self.baseline, self._hypotheses
        lasted, until = baseline.time < fault.ended, min(fault.ended, baseline.now)
        held = baseline.time >= held_since
        # A faulty flowmeter may be off in its gain and its zero at once.
        kin = np.flatnonzero(hypotheses.owner == hypotheses.owner[fault.sources[0]]).tolist()
        sources = [*fault.sources, *(source for source in kin if source not in fault.sources)]
        size, columns, sigmas = np.maximum(hypotheses.usual, 2 * fault.largest), [], []
        if len(points := np.flatnonzero(lasted & (baseline.time > fault.onset.time))):
            columns.append(
                baseline.columns(fault.onset.course(baseline.time, until) * lasted, sources)
            )
            sigmas.append(size[sources])
            # What a shape leaves over must never be evidence against another meter.
            # A drift was small until it was found, and that early part shows where it started.
            free_since = fault.opened - tuning.UPSET if fault.onset.ramp else -np.inf
            free = points[(baseline.time > free_since)[points] & ~held[points]]
            for source in fault.explanations[0].sources if len(free) and fault.traced >= 0 else ():
                columns.append(baseline.by_point(free, source))
                sigmas.append(np.full(len(free), tuning.FREE * size[source]))
                if held.any():
                    columns.append(baseline.columns(held.astype(float), [source]))
                    sigmas.append(size[[source]])
        if fault.ended < np.inf:  # a mended meter has a new error, within its accuracy
            columns.append(baseline.columns(lasted.astype(float), sources))
            sigmas.append(2**0.5 * np.linalg.norm(self._rules.in_spec[sources], axis=1))
        return columns, sigmas

    def beside(
        self, faults: Sequence[Fault], model: Baseline, held: Mapping[Fault, float] | None = None
    ) -> Baseline:
        """The model with these faults allowed for. Those `held` keep their size from that time."""
        columns, sigmas = [], []
        for fault in faults:
            own, sigma = self._nuisance(fault, (held or {}).get(fault, np.inf))
            columns += own
            sigmas += sigma
        return model.allowing(np.hstack(columns), np.concatenate(sigmas)) if columns else model

    @cached_property
    def relative(self) -> Baseline:
        """The model for changes, in which a standing imbalance of any size is allowed for."""
        offsets = self.baseline.offsets()
        return self.baseline.allowing(offsets, np.full(offsets.shape[1], tuning.STANDING))

    def apart_from(self, faults: Sequence[Fault]) -> Self:
        """For a search among the sources that do not point nearly the way that these faults do.

        Such a source would only explain what their shapes leave over. It is their rival instead.
        """
        newest = self.baseline.signature[-2 * self._rules.persistence :]
        newest = newest.reshape(-1, newest.shape[-1])
        products, sources = (
            newest.T @ newest,
            [s for f in faults for s in f.explanations[0].sources],
        )
        alone = np.diag(products)
        alike = (products[sources] ** 2 > tuning.SAME_WAY * alone[sources, None] * alone).any(
            axis=0
        )
        apart = copy(self)
        apart._hypotheses = replace(self._hypotheses, odds=self._hypotheses.odds * ~alike)
        return apart

    def _gains(self, model: Baseline, onsets: Sequence[Onset], sources: Sequence[int]) -> Array:
        """Twice the log odds of each onset in each source, but for a constant."""
        courses = np.array([self._course(onset) for onset in onsets])
        information, score = model.each(courses, np.array(sources))
        usual = self._hypotheses.usual[list(sources)]
        gains = score**2 / (np.maximum(information, 0.0) + (tuning.WIDEST * usual) ** -2.0)
        return gains - tuning.RAMP * np.array([[onset.ramp] for onset in onsets])

    def _weigh(
        self, model: Baseline, onset: Onset, caution: float = 0.0, fault: Fault | None = None
    ) -> Weighing:
        """For a reported change, its suspects and their like are also tried with a varying size."""
        suspects = fault.sources if fault else []
        course, standing = self._course(onset), onset == ALWAYS
        columns, points = model.columns(course, slice(None)), np.flatnonzero(course)
        information, score = model.evidence(columns)
        newest = model.signature[-2 * self._rules.persistence :].reshape(-1, len(score))
        hypotheses = self._hypotheses.without_past() if standing else self._hypotheses
        if fault and fault.mode in METERS_OWN_MODES and fault.traced in self._rules.meters:
            is_meter = np.isin(np.arange(len(score)), self._rules.meters)
            odds = hypotheses.odds * np.where(is_meter, 1.0, tuning.SHAPED)
            hypotheses = replace(hypotheses, odds=odds)
        tried = {*suspects, *self._along(model, points)} if suspects else ()
        each = {source: model.evidence(model.by_point(points, source)) for source in sorted(tried)}

        def views(excess: float) -> list[Varying]:
            return [
                varying_error(own / excess, seen / excess, course[points], source, hypotheses)
                for source, (own, seen) in each.items()
            ]

        def weighed(excess: float) -> Weighing:
            together = 1.0 if standing else tuning.TOGETHER
            given = newest.T @ newest, together, caution, self._rules.unscaled, views(excess)
            return weigh(information / excess, score / excess, hypotheses, *given)

        weighing = weighed(1.0)
        if weighing.strength < tuning.HINT_SIGMAS:
            return weighing
        # Where even the best explanation fits badly, the evidence is worth that much less.
        best, freedom = weighing.explanations[0], model.freedom[points].sum()
        rest = model.without(columns[:, best.sources] @ best.errors)
        if suspects:
            free = np.hstack([model.by_point(points, source) for source in best.sources])
            size = max(*np.abs(best.errors), *hypotheses.usual[[*best.sources]])
            rest, freedom = (
                rest.allowing(free, np.full(free.shape[1], size)),
                freedom - free.shape[1],
            )
        excess = (rest.left()[points] ** 2).sum() / max(freedom, 1.0)
        found = weighed(excess) if excess > 1 else weighing
        if fault:
            found = found._replace(varying=views(max(excess, 1.0) * tuning.SCEPTICISM**2))
        return found if standing else found._replace(explanations=dominant(found.explanations))

    def _along(self, model: Baseline, points: Indices) -> list[int]:
        """The sources that point most nearly along what is left over in each of these points."""
        own = model.signature[points]
        score = np.einsum("nis,ni->ns", own, model.left()[points])
        whole = np.einsum("nis,nis->ns", own, own) + self._hypotheses.usual**-2.0
        return self._likeliest((score**2 / whole).sum(axis=0))

    def _likeliest(self, promise: Array) -> list[int]:
        order = np.argsort(-promise * (self._hypotheses.odds > 0), kind="stable")
        return order[: tuning.MOST_SEARCHED].tolist()

    def _searched(self, model: Baseline) -> list[int]:
        """The sources that point most nearly along what is left over, at any onset."""
        own = model.signature
        score = np.cumsum(np.einsum("nis,ni->ns", own, model.left())[::-1], axis=0)
        whole = np.cumsum(np.einsum("nis,nis->ns", own, own)[::-1], axis=0)
        return self._likeliest((score**2 / (whole + self._hypotheses.usual**-2.0)).max(axis=0))

    def new_change(self, model: Baseline, number: int) -> tuple[Fault, Event] | None:
        if len(self.baseline.starts) <= self._rules.persistence:
            return None
        gains = self._gains(model, self._onsets, self._searched(model)).max(axis=1)
        if gains.max() < tuning.HINT_SIGMAS**2:
            return None
        onset = self._onsets[int(gains.argmax())]
        age = model.now - onset.time
        caution = tuning.CAUTION * max(1 - age / (1 + onset.ramp) / tuning.UPSET, 0.0)
        # The wander over so long a time is known from as many such times as came before.
        known = self._rules.block * model.weight[model.time < onset.time].sum()
        prior_samples = known / max(age, tuning.WANDER_TIMES[0])
        return self._new(
            model, onset, lambda fault: self._limit(fault, prior_samples), number, caution
        )

    def _limit(self, fault: Fault, prior_samples: float) -> float:
        best, signature = fault.explanations[0], self.baseline.mean_signature
        least = np.abs(best.errors) - tuning.STILL_THERE * np.array(best.sigmas)
        if (least > tuning.BLATANT * self._hypotheses.material[[*best.sources]]).any():
            return change_limit(np.inf)
        usual = covariances(first_guess(self._rules.wander, len(signature)), signature)
        effect = signature @ fault.errors(signature.shape[1])
        guessed, measured = (
            effect @ np.linalg.solve(parts[1:].sum(axis=0), effect)
            for parts in (usual, self.baseline.parts)
        )
        return change_limit(prior_samples, float(guessed / measured) ** 0.5)

    def new_standing(self, model: Baseline, number: int) -> tuple[Fault, Event] | None:
        if len(self.baseline.starts) < self._rules.persistence:
            return None
        freedom = model.freedom[-1]
        limit = float(limit_by_freedom(self._rules.risk, max(freedom, 1)))
        if self._gains(model, [ALWAYS], range(len(self._hypotheses.odds))).max() < limit**2:
            return None
        return self._new(model, ALWAYS, lambda f: max(limit, self._worst_case(model, f)), number)

    def _worst_case(self, model: Baseline, fault: Fault) -> float:
        """The sigmas that meters would show if each were at the edge of its accuracy.

        It is the higher limit where many meters weigh alike, as an exchanger's thermometers do.
        """
        information, _ = model.evidence(model.columns(self._course(ALWAYS), slice(None)))
        errors = fault.errors(len(information))
        shares = errors @ information / np.sqrt(errors @ information @ errors)
        meters = list(self._rules.meters)
        return tuning.IN_SPEC * float(np.abs(shares @ self._rules.in_spec)[meters].sum())

    def _new(
        self,
        model: Baseline,
        onset: Onset,
        limit: Callable[[Fault], float],
        number: int,
        caution: float = 0.0,
    ) -> tuple[Fault, Event] | None:
        weighing = self._weigh(model, onset, caution)
        if not weighing.explanations:
            return None
        fault = Fault(number, onset, [])
        fault.explain(weighing.explanations)
        fault.largest = max(map(abs, fault.explanations[0].errors))
        if weighing.strength < tuning.HINT_SIGMAS or weighing.material < tuning.IMMATERIAL * ndtr(
            -caution
        ):
            return fault, Event.REFUTED
        proven = weighing.strength > limit(fault) and weighing.material > tuning.MATERIAL
        return fault, Event.PROVEN if proven and self.persists(model, fault) else Event.UNDECIDED

    def persists(self, model: Baseline, fault: Fault) -> bool:
        """Whether each of the newest blocks shows it, so that an upset is not taken for a fault."""
        errors, course = fault.errors(len(self._hypotheses.odds)), self._course(fault.onset)
        effect = (model.signature @ errors) * course[:, None]
        fitted = model.allowing(effect.reshape(-1, 1), np.array([tuning.WIDEST]))
        size, wander = fitted.last_size(), fitted.wander()
        # What the wander took up since the onset is part of what each block showed.
        before = wander[max(int(model.segment[course > 0][0]) - 1, 0)] * (not fault.standing)
        moved = (
            model.offsets().reshape(*effect.shape, -1) @ (wander[model.segment] - before)[..., None]
        )
        shown = (effect * (size * effect + fitted.left() + moved[..., 0])).sum(axis=1)
        whole = (effect**2).sum(axis=1)
        newest = slice(-self._rules.persistence, None)
        # A drift's size is extrapolated, so the blocks themselves must be beyond the accuracy.
        seen = shown[newest].sum() * np.abs(errors / self._hypotheses.material).max()
        return bool(
            seen > whole[newest].sum() and (shown > tuning.PERSISTING * whole)[newest].all()
        )

    def place(self, model: Baseline, fault: Fault) -> None:
        """Moves a fault's onset to where it fits best, before the time that it was reported."""
        onsets = [fault.onset, *(onset for onset in self._onsets if onset.time < fault.opened)]
        found = self._gains(model, onsets, fault.sources).max(axis=1)
        if found.max() > found[0] + tuning.OTHER_ONSET:
            fault.onset = onsets[int(found.argmax())]

    def reweigh(self, model: Baseline, fault: Fault, least: float = tuning.HINT_SIGMAS) -> Event:
        """`model` has the other faults. Evidence of fewer sigmas than `least` refutes it."""
        own, odds = copy(self), self._hypotheses.odds.copy()
        for source, factor in fault.odds:
            odds[source] *= factor
        own._hypotheses = replace(self._hypotheses, odds=odds)
        weighing = own._weigh(model, fault.onset, fault=fault if fault.changing else None)
        if not weighing.explanations or weighing.strength < least:
            return Event.REFUTED
        fault.explain(weighing.explanations)
        fault.largest = max(map(abs, weighing.explanations[0].errors))
        if weighing.varying:
            fault.look_alike = self._look_alike(weighing.varying, fault)
        if weighing.material < tuning.IMMATERIAL and fault.steady and not fault.standing:
            return Event.REFUTED
        return Event.PROVEN if weighing.material > tuning.MATERIAL else Event.UNDECIDED

    def _look_alike(self, views: Sequence[Varying], fault: Fault) -> float:
        """The probability of any other cause, by direction alone.

        A leak or a drain points the way that a flowmeter does. It is ruled out by the error's
        shape, once that is known and is not the steady flow that a leak would be.
        """
        owner, meters, lead = self._hypotheses.owner, self._rules.meters, fault.sources[0]
        shaped = fault.mode not in (FailureMode.UNKNOWN, FailureMode.OFFSET)
        own = [view for view in views if view.source in (*meters, lead) or not shaped]
        odds = np.array([view.log_odds for view in own])
        others = [owner[view.source] != owner[lead] for view in own]
        return float(softmax(odds)[others].sum()) if np.isfinite(odds).any() else 1.0
