"""Reports which clocks are wrong, and notices when samples come but results do not."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from math import inf

from monitor.core.results import Results, State
from monitor.plant.model import Plant
from monitor.service.clocks.tag import WITNESSES, ClockFault, TagClock
from monitor.service.clocks.verdicts import Clocks
from monitor.service.ingest.bindings import bindings_of
from monitor.service.operations.health import Trouble
from monitor.service.operations.logs import event

_FORGET = 3600.0  # seconds after which a silent tag's wrong clock is no longer reported
_NAMED = 5  # tags in one message
_SLACK = 10.0  # seconds allowed for verdicts on clocks and for solving


def tag_clocks(plant: Plant) -> dict[str, TagClock]:
    tags = {}
    for source, bindings in bindings_of(plant).items():
        settings = plant.settings.sources[source]
        tolerance = settings.clock_tolerance
        for tag, _, _ in bindings:
            tags[tag] = TagClock(tag, source, tolerance, tolerance + settings.lateness)
    return tags


def span(seconds: float) -> str:
    size = abs(seconds)
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if size >= length * (2 if unit == "d" else 1) - 0.5:
            return f"{round(size / length, 1):g} {unit}"
    return f"{size:.0f} s"


def _off(seconds: float) -> str:
    return f"{span(seconds)} {'ahead' if seconds > 0 else 'behind'}"


def _describe(fault: ClockFault | None, tags: list[TagClock]) -> str:
    names = ", ".join(tag.name for tag in tags[:_NAMED])
    names += f" and {len(tags) - _NAMED} more" if len(tags) > _NAMED else ""
    if fault is ClockFault.FROZEN:
        return f"The timestamps of {names} are frozen."
    if fault is ClockFault.UNSET:
        return f"The timestamps of {names} are from a clock that was never set."
    return f"The timestamps of {names} are {_off(tags[0].offset or tags[0].error)}."


class ClockWatch:
    """`troubles` is replaced and never changed, so that any thread may read it."""

    def __init__(self, plant: Plant) -> None:
        analysis, sources = plant.settings.analysis, plant.settings.sources.values()
        waits = max((source.lateness + source.wait for source in sources), default=0.0)
        self._patience = analysis.window + 2 * analysis.step + waits + _SLACK
        self._first = self._last = -inf  # arrivals since the last result
        self._reported: dict[str, float] = {}  # when each source's restamping was last logged
        self.troubles: dict[str, Trouble] = {}
        self.errors: dict[str, float] = {}  # by source: that of its worst clock
        self.wrong: dict[str, int] = {}  # by source: tags whose times are replaced

    def samples_came(self, now: float) -> None:
        if now - self._last > self._patience:  # a silence is a trouble of another kind
            self._first = now
        self._last = now

    def results_came(self, latest: Iterable[Results]) -> None:
        if any((results.state[-1] != State.NO_DATA).any() for results in latest):
            self._first = self._last = -inf

    def evaluate(self, clocks: Clocks, now: float) -> None:
        found = self._sources(clocks, now) | self._host(clocks) | self._results(clocks, now)
        for name, trouble in found.items():
            if name not in self.troubles or self.troubles[name].evidence != trouble.evidence:
                event(logging.WARNING, trouble.rule, trouble.evidence, about=name)
        for name in self.troubles.keys() - found.keys():
            trouble = self.troubles[name]
            event(
                logging.INFO, f"{trouble.rule}_cleared", f"no longer: {trouble.title}", about=name
            )
        self.troubles = found

    def _sources(self, clocks: Clocks, now: float) -> dict[str, Trouble]:
        groups: dict[str, dict[tuple[ClockFault | None, int], list[TagClock]]] = defaultdict(dict)
        strays = {}
        for tag in clocks.tags.values():
            if tag.wrong >= WITNESSES and now - tag.wrong_at < _FORGET:
                groups[tag.source].setdefault((tag.fault, round(tag.offset / 60)), []).append(tag)
            elif tag.wrong_at > self._reported.get(tag.source, -inf):
                strays[tag.source] = tag
        for source, tag in strays.items():
            self._reported[source] = now
            text = f"{_describe(tag.fault, [tag])} Its time of arrival was used instead."
            event(logging.WARNING, "clock_stray", text, source=source)
        wrong = {s: [tag for tags in g.values() for tag in tags] for s, g in groups.items()}
        self.wrong = {source: len(tags) for source, tags in wrong.items()}
        self.errors = {s: max((tag.error for tag in tags), key=abs) for s, tags in wrong.items()}
        remedy = " They are corrected by the server's time or the time of arrival."
        return {
            f"clock_wrong.{source}": Trouble(
                "clock_wrong",
                f"Clock wrong in {source}",
                " ".join(_describe(fault, tags) for (fault, _), tags in group.items()) + remedy,
            )
            for source, group in groups.items()
        }

    def _host(self, clocks: Clocks) -> dict[str, Trouble]:
        if jump := clocks.host.jump:
            text = f"This host's clock has jumped {_off(jump)}. The jump is not believed yet."
        elif clocks.shift:
            text = f"The plant's clocks are {_off(clocks.shift)}, or this host's clock is "
            text += f"{_off(-clocks.shift)}. Results carry the plant's time."
        else:
            return {}
        return {"clock_wrong": Trouble("clock_wrong", "Clocks disagree with this host's", text)}

    def _results(self, clocks: Clocks, now: float) -> dict[str, Trouble]:
        if clocks.stranded:
            ahead = span(clocks.closed - clocks.present(now))
            text = f"The last window ends {ahead} in the future: a clock was ahead."
        elif self._last - self._first > self._patience:
            text = f"Samples have come for over {span(self._patience)} and given no result."
        else:
            return {}
        return {"no_results": Trouble("no_results", "No results", text, unready=True)}
