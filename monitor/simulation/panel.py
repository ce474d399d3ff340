"""The demo's page for injecting faults and mending them."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

from monitor.simulation.faults import (
    EXAMPLES,
    SENSOR_KINDS,
    WITHOUT_SIZE,
    InjectedFault,
    parse_fault,
    targets,
)
from monitor.simulation.live import LivePlant
from monitor.web.panels import Field, Form, Panel, Row

_MOST_FAULTS = 20
_GROWTH = 6 * 3600.0  # s; the usual two days are too long to watch
_SIZE_HINT = "Optional. %, K or points of O2; minutes of lag; or the top of the range"
_SENSOR_WORDS = {
    "step": "Reads wrong from now on",
    "drift": "Drifts over six hours",
    "intermittent": "Reads wrong for six hours a day",
    "zero-shift": "Shifts its zero (flowmeters)",
    "root-twice": "Takes the square root twice (flowmeters)",
    "root-never": "Takes no square root (flowmeters)",
    "saturated": "Reaches the top of its range",
    "sluggish": "Turns sluggish",
    "dead": "Goes flat, with a little noise",
    "frozen": "Freezes",
    "noisy": "Turns noisy",
    "lost": "Loses its signal",
}
_PROCESS_WORDS = {
    "fouling": "Fouling of {}",
    "steam-leak": "Steam leak from {}",
    "tube-leak": "Tube leak in {}",
    "blowdown": "Open blowdown valve on {}",
    "fuel": "More {} in the fuel gas",
    "stop": "Stop {} for eight hours",
}


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%d %b, %H:%M}"


def _key(fault: InjectedFault) -> str:
    return f"{fault.kind}:{fault.target}:{fault.size:g}:{fault.start:.0f}"


class FaultPanel:
    def __init__(self, plant: LivePlant, speed: float) -> None:
        self._plant = plant
        self._simulation = plant.simulation
        self._speed = speed

    def panel(self) -> Panel:
        tags = self._simulation.tags
        meters = tuple((tag.name, f"{tag.name}: {tag.description}") for tag in tags)
        upsets = tuple(
            (f"{kind}:{target}", _PROCESS_WORDS[kind].format(target.replace(".", " ")))
            for kind in EXAMPLES
            if kind not in SENSOR_KINDS
            for target in targets(kind, tags)
        )
        meter = (
            Field("target", "Meter", choices=meters),
            Field("kind", "Fault", choices=tuple(_SENSOR_WORDS.items())),
            Field("size", "Size", hint=_SIZE_HINT),
        )
        process = (
            Field("upset", "Upset", choices=upsets),
            Field("size", "Size", hint="Optional. % of heat transfer, % of rated steam, or mol %"),
        )
        return Panel(
            title="Simulator",
            notice=f"This plant is simulated, at {self._speed:g} times real time.",
            forms=(
                Form("meter", "Break a meter", button="Inject", fields=meter),
                Form("process", "Upset the process", button="Inject", fields=process),
            ),
            rows=self.rows,
            act=self.act,
        )

    def rows(self) -> list[Row]:
        return [
            Row(
                f"From {_moment(self._plant.start + fault.start)}: {fault.describe()}",
                button="Mend",
                action="mend",
                values={"fault": _key(fault)},
            )
            for fault in self._pending()
        ]

    def act(self, action: str, values: Mapping[str, str]) -> str:
        """Raises ValueError with words for the user."""
        if action == "mend":
            return self._mend(values.get("fault", ""))
        if action == "meter":
            what = f"{values.get('kind', '')}:{values.get('target', '')}"
        elif action == "process":
            what = values.get("upset", "")
        else:
            raise ValueError(f"The simulator has no action {action!r}.")
        return self._inject(what, values.get("size", "").strip())

    def _pending(self) -> list[InjectedFault]:
        return [fault for fault in self._simulation.faults if fault.end > self._simulation.time]

    def _inject(self, what: str, size: str) -> str:
        simulation = self._simulation
        if "," in size:
            raise ValueError("Write the size with a decimal point, such as 2.5.")
        if what.partition(":")[0] in WITHOUT_SIZE:
            size = ""  # left in the form by the fault before
        try:
            fault = parse_fault(f"{what}:{size}", simulation.tags, simulation.time)
        except ValueError as error:
            text = str(error).rstrip(".")
            raise ValueError(f"{text[0].upper()}{text[1:]}.") from None
        pending = self._pending()
        if any((old.kind, old.target) == (fault.kind, fault.target) for old in pending):
            raise ValueError(f"{fault.target} has that fault already: mend it first.")
        if len(pending) >= _MOST_FAULTS:
            raise ValueError(f"{_MOST_FAULTS} faults are in force already: mend one first.")
        simulation.faults.append(replace(fault, over=min(fault.over, _GROWTH)))
        return f"Injected: {fault.describe()}."

    def _mend(self, key: str) -> str:
        for fault in self._pending():
            if _key(fault) == key:
                self._simulation.faults.remove(fault)
                return f"Mended. No longer: {fault.describe()}."
        raise ValueError("That fault is no longer in force.")
