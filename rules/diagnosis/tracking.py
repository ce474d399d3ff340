"""Follows one area block by block: finds faults, weighs them again, and sees them end."""

from dataclasses import fields, replace

import numpy as np

from rules.diagnosis import tuning
from rules.diagnosis.baseline import Baseline, mean_signature
from rules.diagnosis.faults import Event, Fault, FaultStage, Onset
from rules.diagnosis.following import Follower
from rules.diagnosis.history import OperatingPoint, levelled
from rules.diagnosis.inquiry import Inquiry, Rules
from rules.diagnosis.memory import Expected, Memory
from rules.diagnosis.scatter import first_guess
from rules.diagnosis.suspects import Array, Hypotheses
from rules.diagnosis.trace import Trace, is_wrong_now


class Tracker:
    def __init__(self, rules: Rules, memory: Memory) -> None:
        self._rules, self.memory, self._follower = rules, memory, Follower(rules, memory)

    def add(self, start: float, end: float, point: OperatingPoint, load: Array) -> bool:
        """Whether it is time to `evaluate`."""
        memory, persistence = self.memory, self._rules.persistence
        surprised = memory.add(start, end, point, load, max(2 * persistence - 1, 3))
        recalled = [fault for fault in memory.ended if end - fault.ended < tuning.RECALL]
        for fault in (*memory.faults, *recalled):
            if fault.traced >= 0 and self._follower.extend(fault, point) and fault.changing:
                surprised |= self._follower.has_news(fault, end)
        for fault in [fault for fault in recalled if fault.on_trial]:
            surprised |= self._check_calibration(fault)
        # Weighing a meter that is on trial would learn what it reads now as its healthy error.
        if any(fault.on_trial and point.time in fault.trace.time for fault in recalled):
            return False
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

        known, ended = list(memory.faults), list(memory.ended)
        inquiry = self._seek(standing=False)
        for _ in range(tuning.MOST_AT_ONCE - 1):
            if not memory.faults or memory.faults[-1].opened != now or memory.faults == known:
                break
            known, inquiry = list(memory.faults), self._seek(False, inquiry)
        calm = all(fault.reported for fault in memory.faults)
        for fault in [fault for fault in reversed(memory.faults) if fault.changing]:
            if self._follower.is_over(fault, now):
                self._meet(fault, Event.GONE, now)
            elif fault.right_since is None:  # while it reads right, nothing new says whose it is
                self._reweigh(inquiry, fault, calm)
        self._undo_standing(now)
        self._expect(inquiry, calm)
        for fault in [fault for fault in memory.faults if fault.changing]:
            self._follower.describe(fault)
        for fault in memory.ended:
            if fault not in ended:
                self._erase(fault)
        unsettled = any(f.gross and not f.standing for f in memory.faults) or memory.ended != ended
        # A change with less history before it than after may never be proven, but is still wrong.
        middle = (inquiry.baseline.starts[0] + now) / 2
        unsettled |= any(not f.reported and f.onset.time > middle for f in memory.faults)
        if now >= memory.next_standing and not unsettled:
            self._weigh_standing(now)

        pause = memory.pause(now)
        for fault in memory.faults:
            if fault.stage == FaultStage.SUSPECTED:
                pause = min(pause, tuning.WATCH * (now - fault.onset.time))
            elif fault.stage == FaultStage.FADING:
                pause = memory.next_standing = 0.0
        memory.next_evaluation = now + pause

    def _reweigh(self, inquiry: Inquiry, fault: Fault, calm: bool) -> None:
        """`calm` says that no fault is merely suspected."""
        model, now = self._beside(inquiry, fault, False), inquiry.baseline.now
        if calm and fault.steady and fault.episodes == 1:
            inquiry.place(model, fault)
        event = inquiry.reweigh(model, fault)
        if event == Event.REFUTED and not calm:  # a vague suspicion could pass for anything
            event = inquiry.reweigh(self._beside(inquiry, fault, False, suspected=False), fault)
        self._meet(fault, event, now)
        if fault.opened == now and fault.stage == FaultStage.FADING:  # not worth reporting
            self._meet(fault, Event.REFUTED, now)

    def _inquiry(self, more: list[Fault], standing: bool, since: float = -np.inf) -> Inquiry:
        memory, rules = self.memory, self._rules
        assert memory.variances is not None and memory.bend is not None and memory.hypotheses
        variances = memory.variances.copy()
        signature = mean_signature(memory.segments[-rules.persistence :])
        if standing:  # a declared accuracy already covers the usual wander
            usual = first_guess(rules.wander, len(signature))[1:]
            variances[1:] = np.maximum(variances[1:] - usual, tuning.LEAST_SCATTER**2 * usual)
        for fault in (f for f in (*memory.faults, *more) if f.onset.time >= since):
            errors = fault.errors(len(rules.wander))
            variances += (tuning.WOBBLE * np.append(errors, signature @ errors / 2)) ** 2
        segments = [segment for segment in memory.segments if segment.start >= since]
        # Real meters bend, so how a standing error follows the load says nothing of its cause.
        segments = levelled(segments) if standing else segments
        baseline = Baseline(segments, rules.in_spec, memory.bend, variances, rules.block)
        return Inquiry(baseline, memory.hypotheses, rules)

    def _beside(
        self, inquiry: Inquiry, fault: Fault | None, absolute: bool, suspected: bool = True
    ) -> Baseline:
        """The model with the other faults."""
        others = [
            other
            for other in self.memory.faults
            if other is not fault
            and other.stage != FaultStage.FADING
            and (other.reported or (suspected and not absolute))
        ]
        model = inquiry.baseline if absolute else inquiry.relative
        # Two that were both free could leave nothing to weigh either by. So one that keeps its size
        # is not taken to have changed just as the other began.
        held = {}
        if fault:
            steady = tuning.STEADY_FOR * self._rules.persistence * self._rules.block
            held = {other: fault.onset.time - steady for other in others if other.steady}
        return inquiry.beside([*self.memory.ended, *others], model, held)

    def _seek(self, standing: bool, inquiry: Inquiry | None = None) -> Inquiry:
        """Looks for one more fault."""

        def search(inquiry: Inquiry) -> tuple[Fault, Event] | None:
            model, number = self._beside(inquiry, None, standing), self.memory.numbers
            if standing:
                return inquiry.new_standing(model, number)
            changes = [fault for fault in self.memory.faults if fault.changing]
            return inquiry.apart_from(changes).new_change(model, number)

        found = search(inquiry := inquiry or self._inquiry([], standing))
        if found and found[0].gross:  # its own wobble would look like further faults
            found = search(inquiry := self._inquiry([found[0]], standing))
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
        memory = self.memory
        changes = [fault for fault in memory.faults if not (fault.standing or new.standing)]
        if any(self._shared(fault, new) > tuning.SAME_FAULT for fault in changes):
            return
        # What began before a meter's calibration is only what is left of the fault that it ended.
        since = (old for old in memory.ended if old.calibrated and old.ended > new.onset.time)
        if not new.standing and any(new.sources[0] in old.sources for old in since):
            return
        # Two errors can add up to the direction of one that is known, and are then only its rival.
        signature = mean_signature(memory.segments[-self._rules.persistence :])
        effect = signature @ new.errors(signature.shape[1])
        for known in (
            signature[:, source] for f in changes for source in f.explanations[0].sources
        ):
            alike = (effect @ known) ** 2 > tuning.ALIKE * (effect @ effect) * (known @ known)
            if alike and len(new.explanations[0].sources) > 1:
                return
        memory.faults.append(new)
        self._meet(new, event, now)

    def _meet(self, fault: Fault, event: Event, now: float) -> None:
        memory, before = self.memory, fault.stage
        fault.meet(event)
        if before == FaultStage.SUSPECTED and fault.reported:
            memory.numbers, fault.opened = memory.numbers + 1, now
            memory.note_change(now - self._rules.persistence * self._rules.block)
        if fault.stage in (FaultStage.MENDED, FaultStage.DROPPED):
            memory.faults.remove(fault)
        if fault.stage == FaultStage.MENDED:
            fault.ended = min(fault.right_since or now, now)
            memory.ended.append(fault)
            memory.note_change(fault.ended)
        elif fault.reported:
            parts = [fault, *self._split(fault)]
            for part in (part for part in parts if part.changing):
                if part.opened == now and part.traced < 0:
                    self._recall(part)
                self._follower.choose(part)

    def _split(self, fault: Fault) -> list[Fault]:
        """Each of two errors that began together is a fault of its own."""
        memory = self.memory
        assert memory.hypotheses is not None
        part = fault.split(memory.hypotheses.owner)
        like = [other for other in memory.faults if other.standing == fault.standing]
        if part is None or any(self._shared(other, part) > tuning.SAME_FAULT for other in like):
            return []
        part.number, memory.numbers = memory.numbers, memory.numbers + 1
        memory.faults.append(part)
        return [part]

    def _recall(self, new: Fault) -> None:
        """An error that is soon back is a further episode of the fault that it was before."""
        for old in reversed(self.memory.ended):
            recent = old.traced >= 0 and new.onset.time - old.ended < tuning.RECALL
            if recent and not old.calibrated and self._shared(old, new) > tuning.LIKELIER:
                self.memory.ended.remove(old)
                new.number, new.traced, new.trace = old.number, old.traced, old.trace
                new.episodes, new.longest_gap, new.mode = old.episodes, old.longest_gap, old.mode
                new.right_since, new.returned = old.ended, max(new.onset.time, old.ended)
                new.come_back(new.returned)
                new.onset = Onset(min(old.onset.time, new.onset.time))
                return

    def _erase(self, fault: Fault) -> None:
        """An ended fault's own time says little of the healthy plant, and could mislead."""
        onset = fault.onset.time
        if fault.gross or not (fault.standing or self._needed(onset)):
            self.memory.erase(onset, fault.ended)

    def _needed(self, since: float) -> bool:
        """Whether a fault that goes on began after this time, and rests on the history since."""
        return any(fault.onset.time >= since for fault in self.memory.faults)

    def _undo_standing(self, now: float) -> None:
        """A change after which a standing error is gone was its repair, and no fault."""
        memory = self.memory
        for old in [fault for fault in memory.faults if fault.standing and fault.reported]:
            for new in [fault for fault in memory.faults if fault.changing]:
                if new.onset.ramp or self._shared(old, new) <= tuning.SAME_FAULT:
                    continue
                after = self._inquiry([], True, since := self._follower.settled_since(new))
                others = [f for f in memory.faults if f is not old and f is not new and f.reported]
                model = after.beside(others, after.baseline)
                if after.reweigh(model, replace(old)) == Event.REFUTED:
                    old.sources = list(dict.fromkeys([*new.sources, *old.sources]))
                    self._meet(old, Event.GONE, since)
                    memory.faults.remove(new)
                    break

    def _weigh_standing(self, now: float) -> None:
        """The absolute tier: what is beyond the declared accuracies, and always was."""
        memory, inquiry = self.memory, self._inquiry([], standing=True)
        for fault in [fault for fault in memory.faults if fault.standing]:
            model = self._beside(inquiry, fault, True)
            self._meet(fault, inquiry.reweigh(model, fault, tuning.STANDING_GONE), now)
        if any(fault.changing for fault in memory.faults) or memory.lost(self._rules.meters):
            memory.in_spec = np.array(self._beside(inquiry, None, True).fit()[:2])
        memory.next_standing = now + tuning.STANDING_PAUSE * memory.pause(now)
        if sum(fault.standing for fault in memory.faults) < self._rules.units:
            self._seek(True, inquiry)

    def _expect(self, inquiry: Inquiry, calm: bool) -> None:
        memory, newest = self.memory, self.memory.segments[-self._rules.persistence :]
        assert memory.bend is not None and memory.hypotheses is not None
        faults = [fault for fault in memory.faults if fault.stage != FaultStage.FADING]
        standing = [fault for fault in faults if fault.standing]
        healthy = inquiry.beside([*memory.ended, *standing], inquiry.relative)
        model = inquiry.beside([fault for fault in faults if not fault.standing], healthy)
        fit, points = model.fit(), [segment.points[0] for segment in newest]
        if calm:
            shown = (fit.curve**2).sum(axis=1) + tuning.BEND_WEIGHT * tuning.USUAL_BEND**2
            bend = np.sqrt(shown / (fit.curve_freedom + tuning.BEND_WEIGHT))
            memory.bend = np.maximum(bend, tuning.USUAL_BEND)
        errors = fit.errors + sum(fault.errors(len(fit.errors)) for fault in standing)
        noise, signature = model.parts[:2].sum(axis=0), mean_signature(newest)
        for fault in (fault for fault in faults if not fault.standing):
            for source in fault.explanations[0].sources:
                size = max(fault.largest, memory.hypotheses.usual[source] * fault.reported)
                noise = noise + size**2 * np.outer(signature[:, source], signature[:, source])
        expected = Expected(errors, fit.curve, 0 * memory.bend, noise)
        fitted = model.fitted(healthy)[-len(points) :]
        level = np.median(fitted - [p.testable @ expected.of(p) for p in points], axis=0)
        memory.expected = expected._replace(level=level)
        memory.misfit = float(np.median(np.abs(fitted).max(axis=1)))

    def tested(self, sources: list[int], faulty: bool) -> None:
        """A person has found the meter with these sources faulty, or sound."""
        for fault in self.memory.faults:
            if not fault.suspects.isdisjoint(sources):
                fault.favour(sources, tuning.FOUND_FAULTY if faulty else tuning.FOUND_SOUND)
                self.memory.note_change(self.memory.segments[-1].end if self.memory.segments else 0)

    def calibrated(self, sources: list[int], now: float, as_found: float = 0.0) -> None:
        """From now on these sources have new errors, within their accuracy."""
        memory = self.memory
        if not memory.segments or not sources or memory.hypotheses is None:
            return
        for fault in [f for f in memory.faults if not set(sources).isdisjoint(f.suspects)]:
            was_sound = any(source in sources and factor < 1 for source, factor in fault.odds)
            if was_sound and fault.sources[0] not in sources:
                continue  # the other suspects remain
            self._meet(fault, Event.CALIBRATED, now)
            if fault.stage == FaultStage.MENDED and fault.traced < 0:
                self._erase(fault)
        for fault in memory.ended:
            if fault.traced in sources or fault.ended == now:  # what goes wrong next is a new fault
                fault.calibrated = True
                if fault.ended < now:
                    fault.traced, fault.trace = -1, Trace.empty()
        if not any(f.ended == now and f.sources[0] in sources for f in memory.ended):
            memory.was_wrong(sources, as_found, now)
        memory.note_change(now)

    def _check_calibration(self, fault: Fault) -> bool:
        """A calibration does not make the next reading right. If it is not, the fault goes on."""
        memory, fewest, trace = self.memory, self._rules.persistence, fault.trace
        if (trace.time > fault.ended).sum() < fewest:
            return False
        same_side = trace.error[-fewest:].mean() * trace.error[:-fewest].sum() > 0
        if not (same_side and is_wrong_now(trace, fewest) and (trace.misfit[-fewest:] <= 1).all()):
            # The work may have taken until then, so only the last block is surely of a sound meter.
            memory.erase(fault.ended, float(trace.time[-1]) - self._rules.block / 2)
            fault.traced, fault.trace = -1, Trace.empty()
            self._erase(fault)
            return False
        memory.ended.remove(fault)
        memory.faults = [other for other in memory.faults if other.reported]
        fault.stage, fault.calibrated = FaultStage.OPEN, False
        fault.outlasted, fault.ended, fault.right_since = fault.ended, np.inf, None
        fault.number, memory.numbers = memory.numbers, memory.numbers + 1
        memory.faults.append(fault)
        return True
