"""Follows one area block by block: finds faults, weighs them again, and sees them end."""

from dataclasses import fields, replace

import numpy as np

from rules.diagnosis import tuning
from rules.diagnosis.baseline import Baseline, mean_signature
from rules.diagnosis.faults import Event, Fault, Stage, Turn
from rules.diagnosis.history import OperatingPoint, levelled
from rules.diagnosis.inquiry import Inquiry, Rules
from rules.diagnosis.memory import Expected, Memory
from rules.diagnosis.scatter import first_guess
from rules.diagnosis.suspects import Array, Hypotheses


class Tracker:
    def __init__(self, rules: Rules, memory: Memory) -> None:
        self._rules, self.memory = rules, memory

    def add(self, start: float, end: float, point: OperatingPoint, load: Array) -> bool:
        """Whether it is time to `evaluate`."""
        memory, persistence = self.memory, self._rules.persistence
        surprised = memory.add(start, end, point, load, max(2 * persistence - 1, 3))
        return memory.fresh >= persistence and (surprised or end >= memory.next_evaluation)

    def evaluate(self, hypotheses: Hypotheses, present: Array) -> None:
        """Weigh everything again. `present` marks the sources that `hypotheses` knows now."""
        memory, rules, now = self.memory, self._rules, self.memory.segments[-1].end
        if (old := memory.hypotheses) is not None:
            pairs = ((getattr(hypotheses, f.name), getattr(old, f.name)) for f in fields(old))
            hypotheses = Hypotheses(*(np.where(present, new, known) for new, known in pairs))
        memory.hypotheses, balances = hypotheses, len(memory.segments[-1].points[0].residual)
        if memory.bend is None:
            memory.bend = np.full(balances, tuning.USUAL_BEND)
        # What is suspected is kept out of the scatter and keeps its onset, and is then sought anew.
        memory.thin()
        memory.measure_scatter(first_guess(rules.wander, balances), rules.block)
        memory.faults = [fault for fault in memory.faults if fault.reported]

        inquiry = self._seek(standing=False)
        calm, ended = all(fault.reported for fault in memory.faults), list(memory.ended)
        for fault in [f for f in reversed(memory.faults) if f.reported and not f.standing]:
            model = self._beside(inquiry, fault, False)
            if calm and (turn := inquiry.revise(model, fault)):
                fault = self._turn(fault, *turn)
                model = self._beside(inquiry, fault, False)
            self._meet(fault, inquiry.reweigh(model, fault), now)
        self._undo_standing(now)
        self._expect(inquiry, calm)
        for fault in memory.ended:
            if fault not in ended:
                self._erase(fault)
        unsettled = any(f.gross and not f.standing for f in memory.faults) or memory.ended != ended
        # A change with less history before it than after may never be proven, but is still wrong.
        middle = (inquiry.baseline.starts[0] + now) / 2
        unsettled |= any(not f.reported and f.turns[0].time > middle for f in memory.faults)
        if now >= memory.next_standing and not unsettled:
            self._weigh_standing(now)

        pause = memory.pause(now)
        for fault in memory.faults:
            if fault.stage == Stage.SUSPECTED:
                pause = min(pause, tuning.WATCH * (now - fault.turns[0].time))
            elif fault.stage == Stage.FADING:
                pause = memory.next_standing = 0.0
        memory.next_evaluation = now + pause

    def _inquiry(self, more: list[Fault], standing: bool, since: float = -np.inf) -> Inquiry:
        memory, rules = self.memory, self._rules
        assert memory.variances is not None and memory.bend is not None and memory.hypotheses
        variances = memory.variances.copy()
        signature = mean_signature(memory.segments[-rules.persistence :])
        if standing:  # a declared accuracy already covers the usual wander
            usual = first_guess(rules.wander, len(signature))[1:]
            variances[1:] = np.maximum(variances[1:] - usual, tuning.LEAST_SCATTER**2 * usual)
        for fault in (f for f in (*memory.faults, *more) if f.turns[0].time >= since):
            errors = fault.errors(len(rules.wander))
            variances += (tuning.WOBBLE * np.append(errors, signature @ errors / 2)) ** 2
        segments = [segment for segment in memory.segments if segment.start >= since]
        # Real meters bend, so how a standing error follows the load says nothing of its cause.
        segments = levelled(segments) if standing else segments
        baseline = Baseline(segments, rules.in_spec, memory.bend, variances, rules.block)
        return Inquiry(baseline, memory.hypotheses, rules)

    def _beside(self, inquiry: Inquiry, fault: Fault | None, absolute: bool) -> Baseline:
        """Of two faults with one course, which could be traded, the older is weighed alone."""
        others = [
            other
            for other in self.memory.faults
            if other is not fault
            and other.stage != Stage.FADING
            and (other.reported or not absolute)
            and not (fault and other.turns == fault.turns and other.number > fault.number)
        ]
        return inquiry.beside([*self.memory.ended, *others], absolute)

    def _seek(self, standing: bool, inquiry: Inquiry | None = None) -> Inquiry:
        """Looks for one more fault."""
        find = Inquiry.new_standing if standing else Inquiry.new_change
        inquiry, number = inquiry or self._inquiry([], standing), self.memory.numbers
        found = find(inquiry, self._beside(inquiry, None, standing), number)
        if found and found[0].gross:  # its own wobble would look like further faults
            inquiry = self._inquiry([found[0]], standing)
            found = find(inquiry, self._beside(inquiry, None, standing), number)
        if found and (found[1] == Event.PROVEN or not standing):
            self._admit(*found, inquiry.baseline.now)
        return inquiry

    def _shared(self, one: Fault, other: Fault) -> float:
        """The probability that two faults have a culprit in common."""
        assert self.memory.hypotheses is not None
        owner = self.memory.hypotheses.owner
        return sum(
            a.probability * b.probability
            for a in one.explanations
            for b in other.explanations
            if not set(owner[[*a.sources]]).isdisjoint(owner[[*b.sources]])
        )

    def _admit(self, new: Fault, event: Event, now: float) -> None:
        for fault in (f for f in self.memory.faults if not (f.standing or new.standing)):
            if self._shared(fault, new) > tuning.SAME_FAULT:
                if event == Event.PROVEN and new.turns[0].time > fault.turns[-1].time:
                    self._turn(fault, new.turns[0], new.sources[0])
                return
        self.memory.faults.append(new)
        self._meet(new, event, now)

    def _turn(self, fault: Fault, turn: Turn, source: int) -> Fault:
        """Gives the fault that now has this turn. Of two that began together, only one takes it."""
        memory = self.memory
        assert memory.hypotheses is not None
        if (part := fault.split(source, memory.hypotheses.owner, memory.numbers)) is not None:
            memory.numbers, fault = memory.numbers + 1, part
            memory.faults.append(part)
        fault.add(turn)
        memory.note_change(turn.time)
        return fault

    def _meet(self, fault: Fault, event: Event, now: float) -> None:
        memory, before = self.memory, fault.stage
        fault.meet(event)
        if before == Stage.SUSPECTED and fault.reported:
            memory.numbers, fault.opened = memory.numbers + 1, now
            memory.note_change(now - self._rules.persistence * self._rules.block)
        if fault.stage in (Stage.MENDED, Stage.DROPPED):
            memory.faults.remove(fault)
        if fault.stage == Stage.MENDED:
            stepped = event == Event.GONE and not (fault.turns[-1].ramp or fault.standing)
            fault.ended = fault.turns[-1].time if stepped else now
            memory.ended.append(fault)
            memory.note_change(fault.ended)

    def _erase(self, fault: Fault) -> None:
        """An ended fault's own time says little of the healthy plant, and could mislead."""
        onset = fault.turns[0].time
        if fault.gross or not (fault.standing or self._needed(onset)):
            self.memory.erase(onset, fault.ended)

    def _needed(self, since: float) -> bool:
        """Whether a fault that goes on began after this time, and rests on the history since."""
        return any(fault.turns[0].time >= since for fault in self.memory.faults)

    def _undo_standing(self, now: float) -> None:
        """A change after which a standing error is gone was its repair, and no fault."""
        memory = self.memory
        for old in [fault for fault in memory.faults if fault.standing]:
            for new in [fault for fault in memory.faults if fault.reported and not fault.standing]:
                turn = new.turns[-1]
                if turn.ramp or not old.reported or self._shared(old, new) <= tuning.SAME_FAULT:
                    continue
                trial = replace(old)
                after = self._inquiry([], True, turn.time)
                others = [f for f in memory.faults if f is not old and f is not new and f.reported]
                if after.reweigh(after.beside(others, True), trial) == Event.REFUTED:
                    old.sources = list(dict.fromkeys([*new.sources, *old.sources]))
                    self._meet(old, Event.GONE, turn.time)
                    memory.faults.remove(new)

    def _weigh_standing(self, now: float) -> None:
        """The absolute tier: what is beyond the declared accuracies, and always was."""
        memory, inquiry = self.memory, self._inquiry([], standing=True)
        for fault in [fault for fault in memory.faults if fault.standing]:
            self._meet(fault, inquiry.reweigh(self._beside(inquiry, fault, True), fault), now)
        if any(fault.reported and not fault.standing for fault in memory.faults):
            memory.in_spec = np.array(self._beside(inquiry, None, True).fit()[:2])
        memory.next_standing = now + tuning.STANDING_PAUSE * memory.pause(now)
        if sum(fault.standing for fault in memory.faults) < self._rules.units:
            self._seek(True, inquiry)

    def _expect(self, inquiry: Inquiry, calm: bool) -> None:
        memory = self.memory
        assert memory.bend is not None
        model = self._beside(inquiry, None, False)
        fit, points = (
            model.fit(),
            [c.points[0] for c in memory.segments[-self._rules.persistence :]],
        )
        if calm:
            shown = (fit.curve**2).sum(axis=1) + tuning.BEND_WEIGHT * tuning.USUAL_BEND**2
            bend = np.sqrt(shown / (fit.curve_freedom + tuning.BEND_WEIGHT))
            memory.bend = np.maximum(bend, tuning.USUAL_BEND)
        each = [(fault.standing, fault.errors(len(fit.errors))) for fault in memory.faults]
        errors = fit.errors + sum(own for _, own in each)
        changes = 0 * errors + sum(own for standing, own in each if not standing)
        expected = Expected(errors, fit.curve, 0 * memory.bend, model.parts[:2].sum(axis=0))
        fitted = model.fitted()[-len(points) :]
        level = np.median(fitted - [p.testable @ expected.of(p) for p in points], axis=0)
        memory.expected = expected._replace(level=level)
        usual = fitted - [p.testable @ p.signature @ changes for p in points]
        memory.misfit = float(np.median(np.abs(usual).max(axis=1)))

    def calibrated(self, sources: list[int], now: float) -> None:
        """From now on these sources have new errors, within their accuracy."""
        memory = self.memory
        if not memory.segments or not sources or memory.hypotheses is None:
            return
        for fault in [f for f in memory.faults if not set(sources).isdisjoint(f.suspects)]:
            if (
                part := fault.split(sources[0], memory.hypotheses.owner, memory.numbers)
            ) is not None:
                memory.numbers += 1
                memory.faults.append(part)
            self._meet(own := part or fault, Event.CALIBRATED, now)
            if own.stage == Stage.MENDED:
                self._erase(own)
        if not any(f.ended == now and f.sources[0] in sources for f in memory.ended):
            memory.ended.append(Fault(-1, [], [], Stage.MENDED, sources, ended=now))
        memory.note_change(now)
