"""The plant's variables from its readings and assumptions alone, with no balance applied."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from monitor.core.arrays import Number, first_known
from monitor.equipment.base import Formula, Values
from monitor.equipment.firing.feeds import Feed, Fired
from monitor.equipment.firing.fireside import fire_all
from monitor.estimation.functions import Block
from monitor.plant.model import Plant
from monitor.plant.readings import Tag


class Origins:
    """Where each variable's value can come from."""

    def __init__(self, plant: Plant) -> None:
        self.tag: dict[str, Tag] = {}
        self.links: dict[str, list[Formula]] = defaultdict(list)
        self.assumed: dict[str, float] = {}
        self.stand_ins: dict[str, list[Block]] = defaultdict(list)
        self.metered_flows = {t.variable for t in plant.tags if t.quantity == "flow"}
        for area in plant.areas:
            self.assumed |= area.constants
            for name, tag, value in zip(area.index, area.tag, area.assumed, strict=True):
                if tag >= 0:
                    self.tag[name] = plant.tags[tag]
                if not np.isnan(value):
                    self.assumed[name] = float(value)
            for link in area.links:
                if link.raw and link.raw not in self.links[link.variable]:
                    self.links[link.variable].append(link.raw)
            for block in area.stand_ins.blocks:
                for name in block.outputs:
                    self.stand_ins[name].append(block)


class AsRead(Mapping[str, Number]):
    """In SI, from readings by their tags' names. Each is worked out when first asked for.

    What is read does not depend on the readings' values, so the work can be recorded.
    """

    def __init__(self, origins: Origins, readings: Values, with_defaults: bool = True) -> None:
        self._origins, self._readings = origins, readings
        self._values: dict[str, Number] = {}
        self._fired: dict[tuple[Feed, ...], Fired] = {}
        self._defaults: dict[Block, Values] = {}
        # Defaults rest on what is known without them, so that none can rest on itself.
        self._bare = AsRead(origins, readings, with_defaults=False) if with_defaults else None

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, name: str) -> Number:
        if name not in self._values:
            self._values[name] = np.float64(np.nan)  # for a link that reads it
            self._values[name] = self._find(name)
        return self._values[name]

    def fired(self, feeds: Sequence[Feed]) -> Fired:
        if (key := tuple(feeds)) not in self._fired:
            self._fired[key] = fire_all(list(feeds), self)
        return self._fired[key]

    def _find(self, name: str) -> Number:
        origins, value = self._origins, self._values[name]
        read = [link(self) for link in origins.links.get(name, ())]
        if tag := origins.tag.get(name):
            read.append(self._readings[tag.name] * tag.unit.scale + tag.unit.offset)
        if len(read) == 1:
            value = read[0]
        elif read:
            total = sum(first_known(one, 0.0) for one in read)
            value = np.divide(total, sum(np.isfinite(one) for one in read))
        if name in origins.metered_flows:  # a silent flowmeter is a gap, and no default fills it
            return value
        if name in origins.assumed:
            return first_known(value, origins.assumed[name])
        if self._bare is not None:
            for block in origins.stand_ins.get(name, ()):
                if block not in self._defaults:
                    self._defaults[block] = block.function(self._bare)
                value = first_known(value, self._defaults[block][name][0])
        return value
