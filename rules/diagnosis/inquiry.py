"""Weighs one fault, or looks for a new one, against the baseline and beside the others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from rules.diagnosis import tuning
from rules.diagnosis.baseline import Baseline
from rules.diagnosis.faults import ALWAYS, Event, Fault, Turn
from rules.diagnosis.scatter import covariances, first_guess
from rules.diagnosis.suspects import (
    Array,
    Explanation,
    Hypotheses,
    Weighing,
    limit_by_freedom,
    weigh,
)


class Rules(NamedTuple):
    """What the plant file sets."""

    in_spec: Array  # a square root of the covariance of the errors that the accuracies allow
    wander: Array  # how far each source may move without a fault
    risk: float  # that such errors fail the absolute test
    persistence: int  # blocks
    block: float  # seconds
    units: int
    unscaled: tuple[int, ...] = ()  # the sources that are relative signals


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
        self._turns = [Turn(start) for start in starts]
        self._turns += [Turn(start, True) for start in [float(baseline.starts[0]), *starts[1:-2:2]]]

    def _course(self, turn: Turn) -> Array:
        return turn.course(self.baseline.time, self.baseline.now)

    def _nuisance(self, fault: Fault) -> tuple[list[Array], list[Array]]:
        baseline, hypotheses = self.baseline, self._hypotheses
        lasted = baseline.time < fault.ended
        # A faulty flowmeter may be off in its gain and its zero at once.
        kin = np.flatnonzero(hypotheses.owner == hypotheses.owner[fault.sources[0]]).tolist()
        sources = [*fault.sources, *(source for source in kin if source not in fault.sources)]
        until = min(fault.ended, baseline.now)
        courses = [
            turn.course(baseline.time, until) * lasted for turn in fault.turns if turn.time < until
        ]
        columns = [baseline.columns(course, sources) for course in courses if course.any()]
        sigmas = [np.maximum(hypotheses.usual[sources], 2 * fault.largest)] * len(columns)
        if fault.ended < np.inf:  # a mended meter has a new error, within its accuracy
            columns.append(baseline.columns(lasted.astype(float), sources))
            sigmas.append(2**0.5 * np.linalg.norm(self._rules.in_spec[sources], axis=1))
        return columns, sigmas

    def beside(self, faults: Sequence[Fault], absolute: bool) -> Baseline:
        """Unless `absolute`, a standing imbalance of any size is allowed for; it comes last."""
        columns, sigmas = [], []
        for fault in faults:
            own, sigma = self._nuisance(fault)
            columns += own
            sigmas += sigma
        if not absolute:
            columns.append(self.baseline.offsets())
            sigmas.append(np.full(columns[-1].shape[1], tuning.STANDING))
        if not columns:
            return self.baseline
        return self.baseline.allowing(np.hstack(columns), np.concatenate(sigmas))

    def _gains(self, model: Baseline, turns: Sequence[Turn], sources: Sequence[int]) -> Array:
        """Twice the log odds of each turn in each source, but for a constant."""
        courses = np.array([self._course(turn) for turn in turns])
        information, score = model.each(courses, np.array(sources))
        usual = self._hypotheses.usual[list(sources)]
        gains = score**2 / (np.maximum(information, 0.0) + (tuning.WIDEST * usual) ** -2.0)
        return gains - tuning.RAMP * np.array([[turn.ramp] for turn in turns])

    def _weigh(
        self, model: Baseline, course: Array, standing: bool, caution: float = 0.0
    ) -> Weighing:
        columns = model.columns(course, slice(None))
        information, score = model.evidence(columns)
        newest = model.signature[-2 * self._rules.persistence :].reshape(-1, len(score))
        hypotheses = self._hypotheses.without_past() if standing else self._hypotheses
        given = (
            hypotheses,
            newest.T @ newest,
            1.0 if standing else tuning.TOGETHER,
            caution,
            self._rules.unscaled,
        )
        weighing = weigh(information, score, *given)
        if weighing.strength < tuning.HINT_SIGMAS:
            return weighing
        # Where even the best explanation fits badly, the evidence is worth that much less.
        best = weighing.explanations[0]
        left = model.without(columns[:, best.sources] @ best.errors).left()[course != 0]
        excess = (left**2).sum() / max(model.freedom[course != 0].sum(), 1.0)
        return weigh(information / excess, score / excess, *given) if excess > 1 else weighing

    def _searched(self, model: Baseline) -> list[int]:
        """The sources that point most nearly along what is left over, at any onset."""
        own = model.signature
        score = np.cumsum(np.einsum("nis,ni->ns", own, model.left())[::-1], axis=0)
        whole = np.cumsum(np.einsum("nis,nis->ns", own, own)[::-1], axis=0)
        promise = (score**2 / (whole + self._hypotheses.usual**-2.0)).max(axis=0)
        order = np.argsort(-promise * (self._hypotheses.odds > 0), kind="stable")
        return order[: tuning.MOST_SEARCHED].tolist()

    def new_change(self, model: Baseline, number: int) -> tuple[Fault, Event] | None:
        if len(self.baseline.starts) <= self._rules.persistence:
            return None
        gains = self._gains(model, self._turns, self._searched(model)).max(axis=1)
        if gains.max() < tuning.HINT_SIGMAS**2:
            return None
        turn = self._turns[int(gains.argmax())]
        age = model.now - turn.time
        caution = tuning.CAUTION * max(1 - age / (1 + turn.ramp) / tuning.UPSET, 0.0)
        # The wander over so long a time is known from as many such times as came before.
        known = self._rules.block * model.weight[model.time < turn.time].sum()
        prior_samples = known / max(age, tuning.WANDER_TIMES[0])
        return self._new(
            model, turn, lambda fault: self._limit(fault, prior_samples), number, caution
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
        return self._new(model, ALWAYS, lambda _: limit, number)

    def _new(
        self,
        model: Baseline,
        turn: Turn,
        limit: Callable[[Fault], float],
        number: int,
        caution: float = 0.0,
    ) -> tuple[Fault, Event] | None:
        weighing = self._weigh(model, self._course(turn), turn == ALWAYS, caution)
        if not weighing.explanations:
            return None
        fault = Fault(number, [turn], [], weighed=model.now)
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
        errors, course = fault.errors(len(self._hypotheses.odds)), self._course(fault.turns[-1])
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

    def revise(self, model: Baseline, fault: Fault) -> tuple[Turn, int] | None:
        """Moves a fault's last turn to where it fits best. Gives a further one, with its source."""
        sources = fault.sources

        def gains(known: list[Turn], turns: list[Turn]) -> Array:
            columns, sigmas = self._nuisance(replace(fault, turns=known))
            wider = model.allowing(np.hstack(columns), np.concatenate(sigmas)) if columns else model
            return self._gains(wider, turns, sources)

        *past, last = fault.turns
        turns = [last, *(turn for turn in self._turns if not past or turn.time > past[-1].time)]
        found = gains(past, turns).max(axis=1)
        if found.max() > found[0] + tuning.OTHER_ONSET:
            fault.turns[-1] = last = turns[int(found.argmax())]
        if not (turns := [turn for turn in self._turns if turn.time > last.time]):
            return None
        found = gains(fault.turns, turns)
        if found.max() < tuning.REVISION_SIGMAS**2:
            return None
        turn, source = divmod(int(found.argmax()), len(sources))
        return turns[turn], sources[source]

    def reweigh(self, model: Baseline, fault: Fault) -> Event:
        """`model` has the other faults. The suspects are judged on its whole course."""
        courses = np.array([self._course(turn) for turn in fault.turns])
        sizes, present, sigma, scale = np.ones(1), 1.0, 0.0, 1.0
        if len(courses) > 1:
            lead = fault.sources[:1]
            information, score = model.evidence(
                np.hstack([model.columns(c, lead) for c in courses])
            )
            widest = tuning.WIDEST * self._hypotheses.usual[lead[0]]
            covariance = np.linalg.inv(information + np.eye(len(score)) / widest**2)
            sizes = covariance @ score
            present, sigma = float(sizes.sum()), float(covariance.sum()) ** 0.5
            material = ndtr((abs(present) - self._hypotheses.material[lead[0]]) / sigma)
            scale = float(max(sizes @ courses, key=abs))
            small = material < tuning.IMMATERIAL or abs(present) < tuning.STILL_THERE * sigma
            if small and abs(scale) - abs(present) > sigma:
                return Event.GONE
        weighing = self._weigh(model, sizes @ courses / scale, fault.standing)
        if not weighing.explanations or weighing.strength < tuning.HINT_SIGMAS:
            return Event.REFUTED
        fault.explain(
            [_at_present(e, present / scale, sigma / scale) for e in weighing.explanations]
        )
        fault.shares, fault.weighed = (sizes / present).tolist(), model.now
        fault.largest = max(map(abs, weighing.explanations[0].errors))
        if weighing.material < tuning.IMMATERIAL:
            return Event.REFUTED
        return Event.PROVEN if weighing.material > tuning.MATERIAL else Event.UNDECIDED


def _at_present(explanation: Explanation, share: float, share_sigma: float) -> Explanation:
    errors, sigmas = np.array(explanation.errors), np.array(explanation.sigmas)
    sigmas = np.maximum(sigmas * abs(share), np.abs(errors * share_sigma))
    return explanation._replace(
        errors=tuple((errors * share).tolist()), sigmas=tuple(sigmas.tolist())
    )
