"""Findings on signals that are bad, dead, silent, frozen, flat, cut off or noisy."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.finding_book import FindingBook
from monitor.core.findings import SIGNAL_KINDS, Finding, FindingKind
from monitor.core.results import State
from monitor.core.wording import listed
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.signal_words import WORDS, evidence, tag_words
from monitor.engine.screening.windows import Mask, Windows
from monitor.engine.tag_names import named
from monitor.plant.model import Plant
from rules.failure_modes import FailureMode
from rules.signals.carry import Carried
from rules.signals.episodes import Episodes
from rules.signals.health import Signal

_COUNTS = ("trouble", "lasted", "healthy")
_ALONE = (Signal.DEAD, Signal.SATURATED, Signal.FLAT, Signal.UNRELATED)  # each has its own words


class SignalFindings:
    def __init__(self, plant: Plant, meters: Meters, book: FindingBook) -> None:
        self._plant, self._meters, self._book = plant, meters, book
        analysis, count = plant.settings.analysis, len(plant.tags)
        self._step, self._steps = analysis.step, analysis.window / analysis.step
        self._needed = np.full(len(Signal), np.inf)
        for signal, words in WORDS.items():
            self._needed[signal] = max(words.windows * self._steps, 1)
        # Tags are reported unit by unit. A shared one stands alone, lest one unit's loss hide it.
        self._group = np.where(meters.is_shared, len(meters.units) + np.arange(count), meters.unit)
        names = (*_COUNTS, "sound", "failed_at", "reported_as")
        self.state = Carried({name: np.zeros(count) for name in names})
        self._episodes = Episodes(count)
        self.states = {"signals": self.state, "episodes": self._episodes.state}

    @property
    def open(self) -> list[Finding]:
        return self._book.drafts(SIGNAL_KINDS)

    def follow(self, windows: Windows) -> None:
        signal, own = windows.signal, self._meters.states(windows.state)
        off, usable = own == State.OFF, ~np.isnan(windows.reading)
        wrong = ~np.isin(signal, (Signal.GOOD, Signal.NONE, Signal.EXCLUDED)) & ~off
        state = self.state
        sound = state.total("sound", usable & ~off, np.maximum)[1:]
        # A window like the last changes nothing, if the last did not.
        saturates = ~np.isnan(windows.saturates_at)
        facts = np.hstack([signal, off, usable, saturates, windows.surely_frozen & wrong])
        differs = [True, *(facts[1:] != facts[:-1]).any(axis=1).tolist()]
        any_wrong, settled, wake = wrong.any(axis=1).tolist(), False, np.inf
        for row, now in enumerate(windows.end.tolist()):
            live = differs[row] and (any_wrong[row] or state["trouble"].any() or self.open)
            if settled and not live and now < wake:
                continue
            counted = self._count(signal[row], wrong[row], usable[row], own[row])
            written = len(self._book.queue)
            self._release(state["trouble"] == Signal.GOOD, saturates[row], now)
            due = wrong[row] & (state["lasted"] >= self._needed[state["trouble"].astype(int)])
            self._raise(due & ~self._reported(), windows, row, sound[row] > 0)
            self._sharpen(wrong[row], windows, row)
            wake = self._episodes.over_at()[~saturates[row]].min(initial=np.inf)
            changed = counted or len(self._book.queue) > written
            settled = not (changed or Signal.NOISY in state["trouble"])

    def in_rows(self, windows: Windows) -> list[Finding]:
        """One for each outright failure in rows that are judged alone, and so have no past."""
        found = []
        for row, tag in np.argwhere(windows.signal == Signal.DEAD).tolist():
            self.state["failed_at"][tag] = windows.measured[row, tag]
            found.append(self._finding(Signal.DEAD, [tag], float(windows.end[row]), 0.0, True))
        return found

    def _reported(self) -> Mask:
        """The tags whose present trouble is in a finding."""
        reported, paused = np.zeros(len(self._plant.tags), bool), self._episodes.paused
        for finding in self.open:
            tags = [self._plant.tag_index[name] for name in finding.tags]
            reported[tags] |= (finding.kind == FindingKind.DATA_LOSS) | ~paused[tags]
        return reported

    def _count(self, signal: Any, wrong: Mask, usable: Mask, own: Any) -> bool:
        """Counts each tag's windows of trouble and of health. Returns whether anything changed."""
        before = [self.state[name] for name in _COUNTS]
        trouble, lasted, healthy = before
        # Noise can only be judged in steady running, so other windows count neither way.
        well = (
            (signal == Signal.GOOD) & usable & ((trouble != Signal.NOISY) | (own == State.STEADY))
        )
        well &= (own != State.OFF) | (trouble != Signal.STUCK)
        lasted = np.where(wrong & (signal != trouble), 0, lasted) + (wrong & ~self._reported())
        trouble = np.where(wrong, signal, trouble)
        healthy = np.where(wrong | (trouble == Signal.GOOD), 0, healthy + well)
        mended = healthy >= np.maximum(self._needed[trouble.astype(int)], self._steps)
        lasted[mended | (own == State.OFF) | (well & (trouble != Signal.NOISY))] = 0
        trouble[mended] = Signal.GOOD
        self.state |= dict(zip(_COUNTS, (trouble, lasted, healthy), strict=True))
        return not np.array_equal(before, (trouble, lasted, healthy))

    def forget(self, tag: int, now: float) -> None:
        self._drop(np.arange(len(self._plant.tags)) == tag, now)
        for state in self.states.values():
            for array in state.values():
                array[tag] = 0

    def follow_edit(self, names: Mapping[str, str], now: float) -> list[str]:
        """`names` has today's name of each tag that is still there. Returns the ids that stay."""
        kept = []
        for finding in self.open:
            if left := [names[name] for name in finding.tags if name in names]:
                kept.append(finding.id)
                if tuple(left) != finding.tags:
                    self._revise(finding, [self._plant.tag_index[name] for name in left], now)
        return kept

    def _revise(self, finding: Finding, members: list[int], now: float, sure: bool = False) -> None:
        """From now on the finding is of these tags, as they stand. What was certain stays so."""
        signal = Signal(int(self.state["reported_as"][members[0]]))
        if signal not in WORDS or finding.kind == FindingKind.DATA_LOSS:
            # An earlier release did not store it.
            known = (Signal(int(self.state["trouble"][members[0]])), *WORDS)
            signal = next(s for s in known if s in WORDS and WORDS[s].kind == finding.kind)
        began = max(self._episodes.state["began"][members[0]], finding.began)
        new = self._finding(signal, members, now, now - began, finding.from_start, sure)
        certain = new.certain or finding.certain
        self._book.revise(finding.id, replace(new, began=finding.began, certain=certain))

    def _of_one_tag(self) -> dict[int, Finding]:
        index, lost = self._plant.tag_index, FindingKind.DATA_LOSS
        return {index[f.tags[0]]: f for f in self.open if len(f.tags) == 1 and f.kind != lost}

    def _sharpen(self, wrong: Mask, windows: Windows, row: int) -> None:
        """A tag that stands still may turn out to be cut off, or to be beyond doubt."""
        for tag, finding in self._of_one_tag().items():
            signal, sure = windows.signal[row, tag], bool(windows.surely_frozen[row, tag])
            if not wrong[tag] or self._episodes.paused[tag]:
                continue
            cut_off = signal == Signal.SATURATED and finding.mode != FailureMode.SATURATED
            if cut_off or (signal == Signal.STUCK and sure and not finding.certain):
                self._note(tag, windows, row)
                self._revise(finding, [tag], float(windows.end[row]), sure)

    def _note(self, tag: int, windows: Windows, row: int) -> None:
        signal = self.state["reported_as"][tag] = windows.signal[row, tag]
        value = windows.saturates_at if signal == Signal.SATURATED else windows.measured
        self.state["failed_at"][tag] = value[row, tag]

    def _release(self, mended: Mask, saturates: Mask, now: float) -> None:
        """A fault that comes and goes keeps its finding. So does a range that stays too small."""
        episodes, alone = self._episodes, self._of_one_tag()
        for finding in self.open:
            tags = (self._plant.tag_index[name] for name in finding.tags)
            for tag in tags if finding.kind != FindingKind.DATA_LOSS else ():
                if mended[tag] and not episodes.paused[tag]:
                    episodes.end(tag, now, tag in alone and saturates[tag])
                    if episodes.paused[tag]:
                        self._revise(finding, [tag], now)
        episodes.close(mended & ~saturates & (now >= episodes.over_at()))
        self._drop(mended, now, keep=[alone[t].id for t in alone if episodes.paused[t]])

    def _drop(self, mended: Mask, now: float, keep: Collection[str] = ()) -> None:
        """Takes these tags out of their findings."""
        index = self._plant.tag_index
        for finding in (f for f in self.open if f.id not in keep):
            left = [index[n] for n in finding.tags if n in index and not mended[index[n]]]
            lost = finding.kind == FindingKind.DATA_LOSS
            if not left or (lost and len(left) < len(finding.tags) / 2):
                self.state["lasted"][left] = 0
                self._book.clear(finding.id, now)
            elif len(left) < len(finding.tags) and not lost:
                self._revise(finding, left, now)

    def _raise(self, due: np.ndarray, windows: Windows, row: int, sound: Mask) -> None:
        """A tag is `sound` if it has ever given a usable reading."""
        now = float(windows.end[row])
        for group in np.unique(self._group[due]).tolist():
            own, signals = np.flatnonzero(self._group == group), windows.signal[row]
            down = np.isnan(windows.reading[row, own]) | (
                windows.lasted[row, own] > 4 * self._step * self._steps
            )
            down &= np.isfinite(windows.lasted[row, own])
            everyone = np.isnan(windows.reading[row]).all() and len(signals) > 1
            tags = own[due[own]]
            if (
                everyone
                or (down.sum() > len(own) / 2 and down.sum() > 1)
                or Signal.LOST in signals[tags]
            ):
                name = self._plant.tags[own[0]].equipment
                if any(f.kind == FindingKind.DATA_LOSS and f.equipment == name for f in self.open):
                    continue
                members = np.union1d(own[down], tags).tolist()
                lasted = self._lasted(members, windows, row)
                self._book.open(self._finding(Signal.LOST, members, now, lasted, False))
            else:
                self._raise_tags(tags.tolist(), windows, row, sound)

    def _raise_tags(self, tags: list[int], windows: Windows, row: int, sound: Mask) -> None:
        """Those that have the same trouble for the first time share a finding."""
        now, paused = float(windows.end[row]), self._of_one_tag()
        groups: dict[tuple[Signal, int | None], list[int]] = {}
        for tag in tags:
            self._note(tag, windows, row)
            self._episodes.begin(tag, now - self._lasted([tag], windows, row))
            signal = Signal(windows.signal[row, tag])
            alone = signal in _ALONE or self._episodes.count(tag) > 1
            groups.setdefault((signal, tag if alone else None), []).append(tag)
        for (signal, _), members in groups.items():
            sure = bool(windows.surely_frozen[row, members[0]])
            if members[0] in paused:
                self._revise(paused[members[0]], members, now, sure)
                continue
            from_start = signal in (Signal.DEAD, Signal.BAD) and not sound[members].any()
            from_start |= signal == Signal.UNRELATED
            lasted = self._lasted(members, windows, row)
            self._book.open(self._finding(signal, members, now, lasted, from_start, sure))

    def _lasted(self, members: list[int], windows: Windows, row: int) -> float:
        counted = self.state["lasted"][members].max() * self._step
        return float(np.fmax(np.nanmax(windows.lasted[row, members], initial=0), counted))

    def _finding(
        self,
        signal: Signal,
        members: list[int],
        now: float,
        lasted: float,
        from_start: bool,
        sure: bool = False,
    ) -> Finding:
        """A tag that stands still is to blame only if it is `sure` that a sound one could not."""
        tags, first = [self._plant.tags[n] for n in members], members[0]
        words = tag_words(signal, tags[0], self.state["failed_at"][first], from_start)
        alone = len(tags) == 1 and signal != Signal.LOST
        episodes = self._episodes.count(first) if alone else 1
        certain = sure if signal in (Signal.STUCK, Signal.SATURATED) else words.certain
        who = named(tags[0]) if len(tags) == 1 else listed([tag.name for tag in tags])
        headline = f"{who} {'has' if len(tags) == 1 else 'have'} {words.verb}."
        if signal == Signal.LOST:
            headline = f"{tags[0].equipment} has lost {len(tags)} of its readings."
        return Finding(
            f"{tags[0].name}@{now:.0f}:{words.kind}",
            words.kind,
            tags[0].equipment,
            tuple(tag.name for tag in tags),
            now,
            now,
            now - lasted,
            headline,
            evidence(words, lasted, episodes, alone and self._episodes.paused[first]),
            words.action,
            "out_of_specification" if signal == Signal.NOISY else "failure",
            certain=alone and certain,
            from_start=from_start,
            mode=words.mode or (FailureMode.INTERMITTENT if episodes > 1 else FailureMode.UNKNOWN),
            episodes=episodes,
        )
