"""Findings on signals that are bad, dead, silent, frozen or noisy."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.findings import Finding, FindingKind
from monitor.core.results import State
from monitor.engine.diagnosis.wording import listed, named
from monitor.engine.screening.meters import Meters
from monitor.engine.screening.signal_words import WORDS, evidence, failure_words
from monitor.engine.screening.windows import Mask, Windows
from monitor.plant.model import Plant
from rules.signals.carry import Carried
from rules.signals.health import Signal

_COUNTS = ("trouble", "lasted", "healthy")


class SignalFindings:
    def __init__(self, plant: Plant, meters: Meters) -> None:
        self._plant, self._meters = plant, meters
        analysis, count = plant.settings.analysis, len(plant.tags)
        self._step, self._steps = analysis.step, analysis.window / analysis.step
        self._needed = np.full(len(Signal), np.inf)
        for signal, words in WORDS.items():
            self._needed[signal] = max(words.windows * self._steps, 1)
        self._own = [np.flatnonzero(meters.unit == n) for n in range(len(plant.equipment))]
        self.state = Carried({name: np.zeros(count) for name in (*_COUNTS, "sound", "failed_at")})
        self.open: list[Finding] = []

    def follow(self, windows: Windows) -> list[Finding]:
        changes: list[Finding] = []
        signal, own = windows.signal, windows.state[:, self._meters.unit]
        off, usable = own == State.OFF, ~np.isnan(windows.reading)
        wrong = (signal != Signal.GOOD) & (signal != Signal.NONE) & ~off
        state = self.state
        sound = state.total("sound", usable & ~off, np.maximum)[1:]
        # A window like the last changes nothing, if the last did not.
        news = (signal[1:] != signal[:-1]) | (off[1:] != off[:-1]) | (usable[1:] != usable[:-1])
        news, settled = [True, *news.any(axis=1).tolist()], False
        for row, stirs in enumerate(wrong.any(axis=1).tolist()):
            if settled and not (news[row] and (stirs or state["trouble"].any())):
                continue
            counted = self._count(signal[row], wrong[row], usable[row], own[row])
            found = self._release(state["trouble"] == Signal.GOOD, float(windows.end[row]))
            due = wrong[row] & (state["lasted"] >= self._needed[state["trouble"].astype(int)])
            found += self._raise(due & ~self._told(), windows, row, sound[row] > 0)
            settled = not (counted or found or Signal.NOISY in state["trouble"])
            changes += found
        return changes

    def in_rows(self, windows: Windows) -> list[Finding]:
        """One for each outright failure in rows that are judged alone, and so have no past."""
        found = []
        for row, tag in np.argwhere(windows.signal == Signal.DEAD).tolist():
            self.state["failed_at"][tag] = windows.measured[row, tag]
            found.append(self._finding(Signal.DEAD, [tag], float(windows.end[row]), 0.0, True))
        return found

    def _told(self) -> Mask:
        told, index = np.zeros(len(self._plant.tags), bool), self._plant.tag_index
        told[[index[name] for finding in self.open for name in finding.tags]] = True
        return told

    def _count(self, signal: Any, wrong: Mask, usable: Mask, own: Any) -> bool:
        """Counts each tag's windows of trouble and of health. Returns whether anything changed."""
        before = [self.state[name] for name in _COUNTS]
        trouble, lasted, healthy = before
        # Noise can only be judged in steady running, so other windows count neither way.
        well = (
            (signal == Signal.GOOD) & usable & ((trouble != Signal.NOISY) | (own == State.STEADY))
        )
        well &= (own != State.OFF) | (trouble != Signal.STUCK)
        lasted = np.where(wrong & (signal != trouble), 0, lasted) + (wrong & ~self._told())
        trouble = np.where(wrong, signal, trouble)
        healthy = np.where(wrong | (trouble == Signal.GOOD), 0, healthy + well)
        mended = healthy >= np.maximum(self._needed[trouble.astype(int)], self._steps)
        lasted[mended | (own == State.OFF) | (well & (trouble != Signal.NOISY))] = 0
        trouble[mended] = Signal.GOOD
        self.state |= dict(zip(_COUNTS, (trouble, lasted, healthy), strict=True))
        return not np.array_equal(before, (trouble, lasted, healthy))

    def forget(self, tag: int, now: float) -> list[Finding]:
        for array in self.state.values():
            array[tag] = 0
        return self._release(np.arange(len(self._plant.tags)) == tag, now)

    def restore(
        self, standing: Iterable[Finding], names: Mapping[str, str], now: float
    ) -> list[Finding]:
        """`names` has today's name of each tag that is still there. Returns the changes."""
        changes = []
        for finding in standing:
            left = [names[name] for name in finding.tags if name in names]
            if not left:
                changes.append(replace(finding, updated=now, cleared=now))
            elif tuple(left) == finding.tags:
                self.open.append(finding)
            else:
                changes.append(self._retold(finding, [self._plant.tag_index[n] for n in left], now))
                self.open.append(changes[-1])
        return changes

    def _retold(self, finding: Finding, members: list[int], now: float) -> Finding:
        """The same finding, of these tags."""
        signal = Signal(int(self.state["trouble"][members[0]]))
        if signal not in WORDS or WORDS[signal].kind != finding.kind:
            signal = next(s for s, words in WORDS.items() if words.kind == finding.kind)
        new = self._finding(signal, members, now, now - finding.began, finding.from_start)
        return replace(new, id=finding.id, raised=finding.raised)

    def _release(self, mended: np.ndarray, now: float) -> list[Finding]:
        changes, index = [], self._plant.tag_index
        for finding in list(self.open):
            left = [index[n] for n in finding.tags if n in index and not mended[index[n]]]
            lost = finding.kind == FindingKind.DATA_LOSS
            if not left or (lost and len(left) < len(finding.tags) / 2):
                self.open.remove(finding)
                self.state["lasted"][left] = 0
                changes.append(replace(finding, updated=now, cleared=now))
            elif len(left) < len(finding.tags) and not lost:
                changes.append(self._retold(finding, left, now))
                self.open[self.open.index(finding)] = changes[-1]
        return changes

    def _raise(self, due: np.ndarray, windows: Windows, row: int, sound: Mask) -> list[Finding]:
        """A tag is `sound` if it has ever given a usable reading."""
        changes, now = [], float(windows.end[row])
        for unit in np.unique(self._meters.unit[due]).tolist():
            own, signals = self._own[unit], windows.signal[row]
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
                # Each outright failure is told alone, with what it reads.
                dead, rest = tags[signals[tags] == Signal.DEAD], tags[signals[tags] != Signal.DEAD]
                self.state["failed_at"][dead] = windows.measured[row, dead]
                groups = [(Signal.DEAD, dead[[n]]) for n in range(len(dead))]
                groups += [(Signal(s), rest[signals[rest] == s]) for s in np.unique(signals[rest])]
            for signal, members in groups:
                from_start = signal in (Signal.DEAD, Signal.BAD) and not sound[members].any()
                counted = self.state["lasted"][members].max() * self._step
                lasted = float(np.fmax(np.nanmax(windows.lasted[row, members], initial=0), counted))
                changes.append(self._finding(signal, members.tolist(), now, lasted, from_start))
                self.open.append(changes[-1])
        return changes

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
