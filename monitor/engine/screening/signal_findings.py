"""Findings on signals that are bad, dead, silent, frozen or noisy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from monitor.core.finding_book import FindingBook
from monitor.core.findings import SIGNAL_KINDS, Finding, FindingKind
from monitor.core.results import State
from monitor.core.wording import listed
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.signal_words import WORDS, evidence, failure_words
from monitor.engine.screening.windows import Mask, Windows
from monitor.engine.tag_names import named
from monitor.plant.model import Plant
from rules.signals.carry import Carried
from rules.signals.health import Signal

_COUNTS = ("trouble", "lasted", "healthy")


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
        self.state = Carried({name: np.zeros(count) for name in (*_COUNTS, "sound", "failed_at")})

    @property
    def open(self) -> list[Finding]:
        return self._book.drafts(SIGNAL_KINDS)

    def follow(self, windows: Windows) -> None:
        signal, own = windows.signal, self._meters.states(windows.state)
        off, usable = own == State.OFF, ~np.isnan(windows.reading)
        wrong = (signal != Signal.GOOD) & (signal != Signal.NONE) & ~off
        state = self.state
        sound = state.total("sound", usable & ~off, np.maximum)[1:]
        # A window like the last changes nothing, if the last did not.
        differs = (signal[1:] != signal[:-1]) | (off[1:] != off[:-1]) | (usable[1:] != usable[:-1])
        differs, settled = [True, *differs.any(axis=1).tolist()], False
        for row, is_wrong in enumerate(wrong.any(axis=1).tolist()):
            if settled and not (differs[row] and (is_wrong or state["trouble"].any())):
                continue
            counted = self._count(signal[row], wrong[row], usable[row], own[row])
            written = len(self._book.queue)
            self._release(state["trouble"] == Signal.GOOD, float(windows.end[row]))
            due = wrong[row] & (state["lasted"] >= self._needed[state["trouble"].astype(int)])
            self._raise(due & ~self._reported(), windows, row, sound[row] > 0)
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
        reported, index = np.zeros(len(self._plant.tags), bool), self._plant.tag_index
        reported[[index[name] for finding in self.open for name in finding.tags]] = True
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
        for array in self.state.values():
            array[tag] = 0
        self._release(np.arange(len(self._plant.tags)) == tag, now)

    def follow_edit(self, names: Mapping[str, str], now: float) -> list[str]:
        """`names` has today's name of each tag that is still there. Returns the ids that stay."""
        kept = []
        for finding in self.open:
            if left := [names[name] for name in finding.tags if name in names]:
                kept.append(finding.id)
                if tuple(left) != finding.tags:
                    self._narrow(finding, [self._plant.tag_index[name] for name in left], now)
        return kept

    def _narrow(self, finding: Finding, members: list[int], now: float) -> None:
        """From now on the finding is of these tags."""
        signal = Signal(int(self.state["trouble"][members[0]]))
        if signal not in WORDS or WORDS[signal].kind != finding.kind:
            signal = next(s for s, words in WORDS.items() if words.kind == finding.kind)
        new = self._finding(signal, members, now, now - finding.began, finding.from_start)
        self._book.revise(finding.id, new)

    def _release(self, mended: np.ndarray, now: float) -> None:
        index = self._plant.tag_index
        for finding in self.open:
            left = [index[n] for n in finding.tags if n in index and not mended[index[n]]]
            lost = finding.kind == FindingKind.DATA_LOSS
            if not left or (lost and len(left) < len(finding.tags) / 2):
                self.state["lasted"][left] = 0
                self._book.clear(finding.id, now)
            elif len(left) < len(finding.tags) and not lost:
                self._narrow(finding, left, now)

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
                groups = [(Signal.LOST, np.union1d(own[down], tags))]
            else:
                # Each outright failure is reported alone, with what it reads.
                dead, rest = tags[signals[tags] == Signal.DEAD], tags[signals[tags] != Signal.DEAD]
                self.state["failed_at"][dead] = windows.measured[row, dead]
                groups = [(Signal.DEAD, dead[[n]]) for n in range(len(dead))]
                groups += [(Signal(s), rest[signals[rest] == s]) for s in np.unique(signals[rest])]
            for signal, members in groups:
                from_start = signal in (Signal.DEAD, Signal.BAD) and not sound[members].any()
                counted = self.state["lasted"][members].max() * self._step
                lasted = float(np.fmax(np.nanmax(windows.lasted[row, members], initial=0), counted))
                self._book.open(self._finding(signal, members.tolist(), now, lasted, from_start))

    def _finding(
        self, signal: Signal, members: list[int], now: float, lasted: float, from_start: bool
    ) -> Finding:
        tags = [self._plant.tags[n] for n in members]
        words = WORDS[signal]
        if signal == Signal.DEAD:
            words = failure_words(tags[0], self.state["failed_at"][members[0]], from_start)
        elif from_start:
            check = "It has never read soundly, so check its unit and range in the plant file."
            words = words._replace(action=f"{check} {words.action}")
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
            evidence(words, lasted),
            words.action,
            "out_of_specification" if signal == Signal.NOISY else "failure",
            certain=len(tags) == 1 and words.certain,
            from_start=from_start,
        )
