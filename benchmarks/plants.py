"""Sites of dual-fuel boilers, and their readings, for the benchmarks of speed.

The true values close the product's own balances, so these say nothing about its accuracy.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
import yaml
from scipy.signal import lfilter

from monitor.core.arrays import Array
from monitor.engine.loader import load_plant
from monitor.engine.static.rows import reconcile_rows

START, DAY = 1767571200.0, 86400.0  # 2026-01-05T00:00:00Z
GAS = {"H2": 35.0, "CH4": 47.0, "C2H6": 9.0, "C3H8": 5.0, "nC4H10": 2.0, "N2": 2.0}
FAULTY = "B1-steam.flow"

# Unit, accuracy, and the value at half and at full load. The balances give those left out.
_TAGS: dict[str, tuple[str, float | str, tuple[float, float] | None]] = {
    "gas.flow": ("t/h", "2 %", None),
    "oil.flow": ("t/h", "1.5 %", (1.2, 2.4)),
    "air.flow": ("t/h", "5 %", None),
    "feedwater.flow": ("t/h", "1.5 %", None),
    "steam.flow": ("t/h", "2 %", (50, 100)),
    "atomizing_steam.flow": ("t/h", "5 %", (0.2, 0.4)),
    "stack.o2_wet": ("%", 0.3, (3.6, 2.2)),
    "gas.temperature": ("degC", 2.0, (35, 35)),
    "oil.temperature": ("degC", 2.0, (120, 120)),
    "air.temperature": ("degC", 2.0, (20, 20)),
    "feedwater.temperature": ("degC", 1.0, (118, 122)),
    "economizer_outlet.temperature": ("degC", 1.0, None),
    "superheater_outlet.temperature": ("degC", 3.0, (452, 470)),
    "steam.temperature": ("degC", 3.0, (440, 440)),
    "economizer_gas_inlet.temperature": ("degC", 5.0, (310, 360)),
    "stack.temperature": ("degC", 3.0, (155, 178)),
    "steam.pressure": ("barg", "0.5 %", (60, 60)),
    "drum.pressure": ("barg", "0.5 %", (61, 64)),
    "feedwater.pressure": ("barg", "0.5 %", (70, 72)),
    **{f"gas.x_{species}": ("%", "2 %", (share, share)) for species, share in GAS.items()},
}
_ASSUMED = {
    "blowdown.flow": {"value": 1.4, "unit": "t/h", "accuracy": "30 %"},
    "atomizing_steam.pressure": {"value": 11, "unit": "bar"},
    "atomizing_steam.temperature": {"value": 210, "unit": "degC"},
}
_LOADS = np.linspace(0.5, 1.0, 26)
_STEAM = list(_TAGS).index("steam.flow")
_IN_SPEC, _NOISE, _LIKENESS = 0.3, 0.1, 0.6  # the first two as shares of a tag's accuracy
_TIE = 0.2  # of a header's steam goes on to the next header

Document = dict[str, Any]


def write_plant(path: Path, document: Document) -> Path:
    # Through JSON, so that shared values are written out and not as aliases.
    plain = json.loads(json.dumps(document))
    path.write_text(yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, width=200))
    return path


def _wider(accuracy: float | str, factor: float) -> float | str:
    if isinstance(accuracy, str):
        return f"{float(accuracy.rstrip(' %')) * factor:.6g} %"
    return round(accuracy * factor, 6)


@cache
def _load_curves() -> Array:
    """A row for each load and a column for each of a boiler's tags."""
    ends = [values or (np.nan, np.nan) for *_, values in _TAGS.values()]
    given = np.column_stack([np.interp(_LOADS, (0.5, 1.0), values) for values in ends])
    with TemporaryDirectory() as folder:
        plant = load_plant(write_plant(Path(folder, "plant.yaml"), Site(1).document()))
    solved = reconcile_rows(plant, np.arange(len(given)), given).sensors.value
    return np.where(np.isnan(given), solved, given)


@dataclass(frozen=True)
class Site:
    """Boilers of 25 tags each. Every `per_header` share a header, which is tied to the next."""

    boilers: int
    per_header: int = 0
    alike: bool = False  # otherwise ratings, fuels, assumed values and accuracies all differ

    @property
    def headers(self) -> list[range]:
        starts = range(0, self.boilers, self.per_header) if self.per_header else ()
        return [range(n, min(n + self.per_header, self.boilers)) for n in starts]

    @property
    def name(self) -> str:
        return f"{self.boilers} boilers, " + ("all alike" if self.alike else "no two alike")

    def document(self) -> Document:
        names = [f"B{n + 1}" for n in range(self.boilers)]
        step = {name: 0.0 if self.alike else n / self.boilers for n, name in enumerate(names)}
        equipment: Document = {
            name: {
                "type": "boiler",
                "fuels": {"gas": "gas", "oil": f"oil-{name}"},
                "rated_steam": f"{100 * (1 + 0.2 * step[name]):.4f} t/h",
            }
            for name in names
        }
        tags = {
            f"{name}-{variable}": {
                "measures": f"{name}.{variable}",
                "unit": unit,
                "accuracy": _wider(error, 1 + 0.2 * step[name]),
            }
            for name in names
            for variable, (unit, error, _) in _TAGS.items()
        }
        for n, members in enumerate(self.headers, 1):
            inlets = [f"{names[member]}.steam" for member in members] + [f"tie{n - 1}"] * (n > 1)
            outlets = [f"users{n}"] + [f"tie{n}"] * (n < len(self.headers))
            equipment[f"H{n}"] = {"type": "header", "inlets": inlets, "outlets": outlets}
            for stream in outlets:
                tags[stream] = {"measures": f"{stream}.flow", "unit": "t/h", "accuracy": "2 %"}
        fuels: Document = {"gas": {"kind": "gas", "composition": GAS}}
        assumed = {f"{name}.{key}": own for name in names for key, own in _ASSUMED.items()}
        for name, own in step.items():
            ultimate = {"C": 86.5 - 0.1 * own, "H": 11.5 + 0.1 * own, "S": 2.0}
            lhv = f"{40.5 + 0.1 * own:.4f} MJ/kg"
            fuels[f"oil-{name}"] = {"kind": "oil", "ultimate": ultimate, "lhv": lhv}
            assumed[f"{name}.blowdown.flow"] = _ASSUMED["blowdown.flow"] | {"value": 1.4 + own / 20}
            assumed[f"{name}.atomizing_steam.pressure"] = {"value": 11 + own, "unit": "bar"}
        return {
            "version": 1,
            "fuels": fuels,
            "equipment": equipment,
            "assumed": assumed,
            "tags": tags,
        }

    def truth(self, loads: Array) -> Array:
        """From a column for each boiler to a column for each tag."""
        curves = _load_curves().T
        columns = [np.interp(load, _LOADS, curve) for load in loads.T for curve in curves]
        tie = np.zeros(len(loads))
        for n, members in enumerate(self.headers, 1):
            steam = tie + sum(columns[member * len(_TAGS) + _STEAM] for member in members)
            tie = _TIE * steam
            columns += [steam - tie, tie] if n < len(self.headers) else [steam]
        return np.column_stack(columns)

    def history(
        self, days: float, interval: float = 60.0, fault_day: float = np.inf, steady: bool = False
    ) -> Iterator[tuple[Array, Array]]:
        """Times and readings, a day at a time. From `fault_day`, FAULTY reads 6 % high.

        Each boiler has its own steady spells of two to seven hours, joined by 20-minute ramps.
        """
        random, tags = np.random.default_rng(0), self.document()["tags"]
        shape = self.boilers, int(12 * days) + 2
        ends = np.cumsum(random.uniform(7200, 25200, shape), axis=1) + steady * days * DAY
        knots = np.stack([ends, ends + 1200], axis=2).reshape(self.boilers, -1)
        levels = random.uniform(0.5, 1.0, (shape[0], shape[1] + 1)).repeat(2, axis=1)[:, 1:-1]
        stated = [tag["accuracy"] for tag in tags.values()]
        relative = np.array([isinstance(accuracy, str) for accuracy in stated])
        accuracy = np.array([float(str(accuracy).rstrip(" %")) for accuracy in stated])
        offsets = _IN_SPEC * np.clip(random.normal(size=len(tags)), -2, 2)
        memory, gain = np.zeros((1, len(tags))), [(1 - _LIKENESS**2) ** 0.5]
        for day in range(int(np.ceil(days))):
            clock = np.arange(day * DAY, min(day + 1, days) * DAY, interval)
            loads = [np.interp(clock, *own) for own in zip(knots, levels, strict=True)]
            truth = self.truth(np.column_stack(loads))
            shocks = random.normal(size=truth.shape)
            noise, memory = lfilter(gain, [1, -_LIKENESS], shocks, axis=0, zi=memory)
            width = accuracy * np.where(relative, truth / 100, 1.0)
            values = truth + (offsets + _NOISE * noise) * width
            values[:, _STEAM] *= np.where(clock >= fault_day * DAY, 1.06, 1.0)
            yield START + clock, values

    def write_history(self, path: Path, days: float, fault_day: float) -> Path:
        names = list(self.document()["tags"])
        with path.open("wb", buffering=0) as file:
            for day, (times, values) in enumerate(self.history(days, fault_day=fault_day)):
                frame = pl.DataFrame(values.round(4), names, orient="row")
                stamps = np.datetime_as_string(times.astype("datetime64[s]"), timezone="UTC")
                frame.insert_column(0, pl.Series("time", stamps))
                frame.write_csv(file, include_header=not day)
        return path


def as_samples(times: Array, values: Array) -> tuple[Any, Array, Array]:
    """Rows as `Engine.add` takes them, without the missing readings."""
    rows, tags = np.nonzero(~np.isnan(values))
    return tags, times[rows], values[rows, tags]
