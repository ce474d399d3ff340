"""The diagnosis over time: learns each source's in-spec error, and follows faults as episodes.

A fault is found as a change from what was learnt, or as an error too large for the declared
accuracies. While its episode is open, its suspects are free to take any error in each segment, so
that it is not learnt and a second fault can be found beside it.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rules.evidence import Array, Change, Fit, Segment, Stack, compact, settled
from rules.onsets import Course, likely_courses
from rules.suspects import Explanation, Sources, Weighing, blend, limit_by_freedom, weigh

_SURE = 0.9  # that an error is material, to open an episode
CHANGE_SIGMAS = 4.5
_CREDIBLE = 0.02
_REVIEW = 36  # windows between reviews while nothing stirs
_STEADY_PLANT = 2.0  # excess noise below which a plant may be taken to hold its errors closely
_CLOSE_WANDER = 0.3  # of the usual wander
# No model is exact and in-spec errors vary with load, so more windows than these prove no more.
_ENOUGH_WINDOWS = 24.0
_ABSOLUTE_WINDOWS = 12.0
_ERRATIC = 2.5  # times the usual noise that a fault's best course may leave unexplained
_FREE = 1e3


@dataclass(frozen=True)
class Priors:
    precision: Array  # of the in-spec errors
    wander: Array  # how far each may move without a fault
    risk: float  # that in-spec errors fail the absolute test
    persistence: int


@dataclass
class Episode:
    number: int
    raised: float
    course: Course
    absolute: bool  # found against the declared accuracies, with no healthy past to compare
    explanations: list[Explanation]
    errors: dict[int, tuple[float, float]] = field(default_factory=dict)  # in all, with sigma
    windows: int = 0  # since it was raised
    shrunk: int = 0  # reviews in a row
    erratic: bool = False  # its error follows no course, so its suspects stay as they were

    @property
    def best(self) -> Explanation:
        return self.explanations[0]

    @property
    def suspects(self) -> list[int]:
        credible = [e for e in self.explanations if e.probability >= _CREDIBLE] or [self.best]
        return list(dict.fromkeys(source for e in credible for source in e.sources))


class _Candidate(NamedTuple):
    course: Course
    absolute: bool
    weighing: Weighing
    fit: Fit
    erratic: bool


@dataclass
class Memory:
    segments: list[Segment] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)
    learnt: Array | None = None  # each source's in-spec error
    expected: Array | None = None  # with the faults as they last stood
    excess: float = 1.0  # the plant's noise over what its windows' scatter suggests
    opened: int = 0
    since_review: int = 0
    stirring: int = 0  # windows in a row that point at a change
    odd: int = 0  # windows in a row that fit very badly


class Tracker:
    def __init__(self, priors: Priors, memory: Memory) -> None:
        self._priors, self.memory = priors, memory

    def add(self, segment: Segment, sources: Sources) -> bool:
        """Take one whole window. Says whether the episodes were reviewed."""
        memory, least = self.memory, self._priors.persistence
        self._compare(segment, sources)
        memory.segments.append(segment)
        for episode in memory.episodes:
            if episode.erratic:
                self._disregard(episode, sources, len(memory.segments) - 2 * least - 1)
        compact(memory.segments, 2 * least, [episode.course.onset for episode in memory.episodes])
        memory.since_review += 1
        for episode in memory.episodes:
            episode.windows += 1
        # A young episode still has much to learn, so it is reviewed more often.
        youngest = min((episode.windows for episode in memory.episodes), default=np.inf)
        due = least if memory.expected is None else min(max(youngest / 8, least), _REVIEW)
        stirred = memory.stirring - least
        if not (
            memory.since_review >= due
            or 0 <= stirred <= 2
            or (stirred > 0 and stirred % (2 * least) == 0)
        ):
            return False
        self._review(sources, 2 * segment.middle - segment.start)
        return True

    def _disregard(self, episode: Episode, sources: Sources, first: int = 0) -> None:
        """Free an erratic error in each window before it merges, or it would leak into others."""
        segments, faulty = self.memory.segments, _with_siblings(episode.best.sources, sources)
        for n in range(max(first, 0), len(segments) - 2 * self._priors.persistence):
            if segments[n].start >= episode.course.onset:
                segments[n] = segments[n].without(faulty)

    def _compare(self, segment: Segment, sources: Sources) -> None:
        memory, expected = self.memory, self.memory.expected
        if expected is None:
            return
        pull = segment.score - segment.information @ expected
        weight = np.maximum(np.diag(segment.information), 1e-12)
        size = np.abs(pull) / weight
        points = (pull**2 > 9 * memory.excess * weight) & (size > 0.6 * sources.material)
        memory.stirring = (
            memory.stirring + 1 if (points & (size < 100 * sources.usual)).any() else 0
        )
        misfit = segment.misfit - (segment.score + pull) @ expected
        if misfit > memory.excess * (20 + 6 * segment.freedom):
            memory.odd += 1
            return
        if 0 < memory.odd < self._priors.persistence:
            del memory.segments[-memory.odd :]  # a passing upset, which would spoil the baseline
        memory.odd = 0

    def forget(self, forgotten: Collection[int], since: float = -np.inf, keep: int = 0) -> None:
        """Drop what is known of these sources, but for the last `keep` segments."""
        memory = self.memory
        for n in range(len(memory.segments) - keep):
            if n + 1 == len(memory.segments) or memory.segments[n + 1].start > since:
                memory.segments[n] = memory.segments[n].without(forgotten)
        for episode in list(memory.episodes):
            if not set(episode.suspects).isdisjoint(forgotten):
                self._strike(episode, forgotten)
        memory.expected = memory.learnt = None
        memory.odd = memory.stirring = 0

    def _strike(self, episode: Episode, struck: Collection[int]) -> None:
        """Leave the other fault of a pair, or else end the episode."""
        best = episode.best
        kept = [n for n, source in enumerate(best.sources) if source not in struck]
        if len(best.sources) == 2 and len(kept) == 1:
            n = kept[0]
            left = Explanation((best.sources[n],), 1.0, (best.errors[n],), (best.sigmas[n],))
            episode.explanations = [left]
        else:
            self.memory.episodes.remove(episode)

    def _review(self, sources: Sources, now: float) -> None:
        memory = self.memory
        memory.since_review = 0
        stack = Stack.of(memory.segments)
        holding = [e for e in list(memory.episodes) if self._still_stands(e, stack, sources)]
        if memory.expected is None:
            stack = Stack.of(memory.segments)

        taken = np.isin(
            sources.owner, sources.owner[[s for e in memory.episodes for s in e.suspects]]
        )
        others = replace(sources, odds=np.where(taken, 0.0, sources.odds))
        rest = stack.loosened(self._courses(memory.episodes, sources))
        new = self._find_change(rest, others)
        if not (new and new.weighing.material > 0.5 and self._is_fresh(new.course)):
            new = new if new and self._confirmed(new, rest, others) else None
            new = new or self._find_absolute(rest, others)
        pending = []
        if new and new.weighing.material > 0.3:
            episode = Episode(memory.opened + 1, now, *new[:2], new.weighing.explanations)
            episode.erratic = new.erratic
            self._note_errors(episode, new.fit)
            pending.append(episode)
            if self._confirmed(new, rest, others):
                memory.opened += 1
                memory.episodes.append(pending.pop())
        for episode in (e for e in holding if not e.erratic):
            beside = [other for other in memory.episodes if other is not episode] + pending
            self._refine(episode, stack.loosened(self._courses(beside, sources)), sources, beside)
        self._learn(stack, sources)

    def _is_fresh(self, course: Course) -> bool:
        return course.onset >= self.memory.segments[-2 * self._priors.persistence :][0].start

    def _courses(
        self, episodes: Sequence[Episode], sources: Sources
    ) -> list[tuple[int, float, float]]:
        """The likeliest suspects are freed wholly, and their rivals up to the size they need."""
        courses = []
        for episode in episodes:
            since = episode.course.onset
            best = _with_siblings(episode.best.sources, sources)
            courses += [(source, since, np.inf) for source in best]
            sizes = {
                source: 2 * abs(error) + 1
                for e in reversed(episode.explanations)
                for source, error in zip(e.sources, e.errors, strict=True)
            }
            courses += [(s, since, sizes[s]) for s in episode.suspects[:8] if s not in best]
        return courses

    def _judge(self, stack: Stack, course: Course, absolute: bool, sources: Sources) -> _Candidate:
        priors = self._priors
        if absolute:
            stack = stack.take(stack.start >= course.onset)
        stack = stack.capped(_ABSOLUTE_WINDOWS if absolute else _ENOUGH_WINDOWS, course.onset)
        wander, excess = priors.wander * (1e-3 if absolute else 1.0), self.memory.excess
        for _ in range(2):  # again, if the best explanation leaves more unexplained than expected
            change = Change(stack.scaled(1 / excess), course.at(stack.middle), priors.precision)
            views = [wander] + [wander * _CLOSE_WANDER] * (excess < _STEADY_PLANT and not absolute)
            evidence = [change.beyond(view) for view in views]
            weighings = [weigh(information, score, sources) for information, score, _ in evidence]
            weighing = blend(weighings, [log_odds for _, _, log_odds in evidence])
            spread = wander.copy()
            if weighing.explanations:
                spread[list(weighing.explanations[0].sources)] = _FREE
            fit = change.fit(spread)
            if fit.excess < 1.3:
                break
            excess *= fit.excess
        return _Candidate(course, absolute, weighing, fit, excess > _ERRATIC * self.memory.excess)

    def _merit(self, stack: Stack, course: Course, sources: Sources) -> float:
        """The log-likelihood of a course, under its best single explanation."""
        change = Change(stack, course.at(stack.middle), self._priors.precision)
        information, score, log_odds = change.beyond(self._priors.wander * _CLOSE_WANDER)
        own = np.maximum(np.diag(information), 0) + (3 * sources.usual) ** -2.0
        gain = (score**2 / own)[sources.odds > 0].max(initial=0.0)
        return float(log_odds + gain / 2 + 3 * (course.full == course.onset))

    def _find_change(
        self, stack: Stack, sources: Sources, known: Episode | None = None
    ) -> _Candidate | None:
        precision, least = self._priors.precision, self._priors.persistence
        latest = known.raised if known else np.inf
        courses = likely_courses(stack, settled(stack, precision), sources, least, latest)
        if known:
            courses = list(dict.fromkeys([known.course, *courses]))
        if not courses:
            return None
        if len(courses) > 1:
            tempered = stack.scaled(1 / self.memory.excess)
            courses.sort(key=lambda course: -self._merit(tempered, course, sources))
        found = self._judge(stack, courses[0], False, sources)
        return found if found.weighing.explanations else None

    def _find_absolute(self, stack: Stack, sources: Sources) -> _Candidate | None:
        priors = self._priors

        def strength(first: int) -> float:
            """The largest measurement test on the mean of the windows from `first` on."""
            some = stack.take(slice(first, None)).capped(_ABSOLUTE_WINDOWS)
            some = some.scaled(1 / self.memory.excess)
            change = Change(some, np.ones(len(some.count)), priors.precision)
            own = np.diag(change.information)
            seen = (sources.odds > 0) & (own > (30 * sources.usual) ** -2.0)
            return float(np.sqrt((change.score[seen] ** 2 / own[seen]).max(initial=0.0)))

        recent = len(stack.count) - priors.persistence
        limit = limit_by_freedom(priors.risk, stack.freedom[-1] / stack.worth[-1])
        if recent < 0 or (lately := strength(recent)) < 0.7 * limit:
            return None
        # The longest stretch that shows it, since more windows leave less noise.
        enough = max(limit, 0.85 * lately)
        first = next((n for n in (0, recent // 2, recent) if strength(n) >= enough), None)
        if first is None:
            return None
        onset = float(stack.start[first])
        found = self._judge(stack, Course(onset, onset), True, sources)
        return found if found.weighing.explanations else None

    def _shares(self, stack: Stack, fit: Fit, which: Sequence[int]) -> Array:
        """How much of the fitted fault each of the last windows shows by itself."""
        last = stack.take(slice(-self._priors.persistence, None))
        fault = np.zeros(len(fit.change))
        fault[list(which)] = fit.change[list(which)]
        pull = last.score - last.information @ (fit.total - fault)
        return pull @ fault / np.maximum(last.information @ fault @ fault, 1e-9)

    def _confirmed(self, new: _Candidate, stack: Stack, sources: Sources) -> bool:
        weighing, fit = new.weighing, new.fit
        best = list(weighing.explanations[0].sources)
        shares = self._shares(stack, fit, best)
        if shares.min() < 0.4:
            return False
        if new.absolute:
            return weighing.material > 0.5
        # A change that brings a meter back within its accuracy is a repair.
        lately = np.abs(fit.change[best]) * shares.mean() > 0.9 * sources.material[best]
        wrong = np.abs(fit.total[best]) > 0.75 * sources.material[best]
        sure = weighing.material >= _SURE and weighing.strength >= CHANGE_SIGMAS
        return sure and bool((lately & wrong).any())

    def _still_stands(self, episode: Episode, stack: Stack, sources: Sources) -> bool:
        """Clears what is mended. False also while the last windows are too unsettled to judge."""
        priors, memory, best = self._priors, self.memory, episode.best
        stack = stack.loosened(
            self._courses([e for e in memory.episodes if e is not episode], sources)
        )
        recent = np.arange(len(stack.count)) >= len(stack.count) - priors.persistence
        kept = recent | ((stack.start < episode.course.onset) & (not episode.absolute))
        some = stack.take(kept).capped(_ENOUGH_WINDOWS, episode.course.onset)
        some = some.scaled(1 / memory.excess)
        spread = priors.wander * (1e-3 if episode.absolute else 1.0)
        spread[list(best.sources)] = _FREE
        fit = Change(some, recent[kept].astype(float), priors.precision).fit(spread)
        standing = True
        for source, size in zip(best.sources, best.errors, strict=True):
            now, limit = fit.change[source], sources.material[source]
            moved = abs(now - size) > max(2.5 * fit.change_sigma[source], 0.3 * abs(size))
            each = np.abs(self._shares(some, fit, [source]) * now)
            # Without a healthy past, every in-spec error is part of what is seen.
            blur = 2.8 * np.hypot(fit.change_sigma[source], 1.0) * episode.absolute
            within = abs(now) < max(0.6 * limit, blur)
            recalibrated = abs(now) < abs(size) / 2 and abs(fit.total[source]) < limit
            if (
                moved
                and (within or recalibrated)
                and each.max() < max(0.6 * abs(size), 0.6 * limit, blur)
            ):
                mended = episode.suspects if len(best.sources) == 1 else [source]
                since = episode.course.onset if within and not episode.absolute else -np.inf
                self.forget(_with_siblings(mended, sources), since, priors.persistence)
                return False
            if moved or episode.erratic:
                episode.errors[source] = (float(fit.total[source]), float(fit.total_sigma[source]))
            # A fault that has just shrunk may be on the mend. One that stays so is judged again.
            standing &= not (moved and now / size < 0.7 and episode.shrunk < 2)
            episode.shrunk = episode.shrunk + 1 if moved else 0
        return standing

    def _refine(
        self, episode: Episode, stack: Stack, sources: Sources, beside: Sequence[Episode]
    ) -> None:
        taken = _with_siblings([s for other in beside for s in other.best.sources], sources)
        odds = sources.odds.copy()
        odds[taken] = 0.0
        sources = replace(sources, odds=odds)
        if episode.absolute:
            found: _Candidate | None = self._judge(stack, episode.course, True, sources)
        else:
            found = self._find_change(stack, sources, episode)
        if found is None or not found.weighing.explanations:
            return
        if found.erratic:
            episode.erratic = True
            self._disregard(episode, sources)
            return
        if found.weighing.material < 0.02:
            self.memory.episodes.remove(episode)
            return
        episode.course, episode.explanations = found.course, found.weighing.explanations
        self._note_errors(episode, found.fit)

    def _note_errors(self, episode: Episode, fit: Fit) -> None:
        episode.errors = {
            source: (float(fit.total[source]), float(fit.total_sigma[source]))
            for source in episode.best.sources
        }

    def _learn(self, stack: Stack, sources: Sources) -> None:
        memory, precision = self.memory, self._priors.precision
        rest = stack.loosened(self._courses(memory.episodes, sources))
        learnt = settled(rest.capped(_ENOUGH_WINDOWS).scaled(1 / memory.excess), precision)
        misfits = rest.misfit - (2 * rest.score - rest.information @ learnt) @ learnt
        # The median, so that a fault that is not yet confirmed does not pass for noise.
        usual = np.median(misfits / np.maximum(rest.freedom, 1e-3))
        memory.learnt, memory.excess = learnt, float(max(usual, 1.0))
        memory.expected = learnt.copy()
        if faulty := sorted({s for episode in memory.episodes for s in episode.best.sources}):
            last = stack.take(slice(-self._priors.persistence, None))
            information = last.information.sum(axis=0)
            pull = last.score.sum(axis=0) - information @ learnt
            own = information[np.ix_(faulty, faulty)] + 1e-6 * np.eye(len(faulty))
            memory.expected[faulty] += np.linalg.solve(own, pull[faulty])


def _with_siblings(which: Sequence[int], sources: Sources) -> list[int]:
    siblings = np.flatnonzero(np.isin(sources.owner, sources.owner[list(which)])).tolist()
    return list(dict.fromkeys([*which, *siblings]))
