"""Follows each fuel that several units burn, whether or not they are connected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from monitor.core.cases import FUEL_PREFIX
from monitor.core.finding_book import FindingBook
from monitor.core.wording import difference, listed
from monitor.engine.diagnosis.area import AreaDiagnosis, Block
from monitor.engine.diagnosis.wording import blank_finding
from monitor.plant.model import Plant
from rules.diagnosis import tuning
from rules.diagnosis.supply import Supply
from rules.text import say


class Burner(NamedTuple):
    """One unit's feed of a fuel that nothing analyses."""

    unit: str
    port: str
    diagnosis: AreaDiagnosis
    source: int  # the feed's heating value


@dataclass
class SupplyState:
    fingerprint: str  # of the fuel and its burners
    supply: Supply = field(default_factory=Supply)
    finding: str | None = None  # its id


def burners_by_fuel(plant: Plant, areas: Sequence[AreaDiagnosis]) -> dict[str, list[Burner]]:
    found: dict[str, list[Burner]] = {}
    for diagnosis in areas:
        for unit in diagnosis.area.equipment:
            fuels = getattr(plant.settings.equipment[unit.name], "fuels", {}).values()
            for fuel, feed in zip(fuels, getattr(unit, "feeds", ()), strict=False):
                is_analysed = plant.analysed_at(feed.port) or plant.analysed_at(f"fuels.{fuel}")
                if not is_analysed and feed.strength in diagnosis.sources.names:
                    source = diagnosis.sources.names.index(feed.strength)
                    found.setdefault(fuel, []).append(
                        Burner(unit.name, feed.port, diagnosis, source)
                    )
    return found


class SharedFuel:
    def __init__(self, plant: Plant, fuel: str, burners: list[Burner], book: FindingBook) -> None:
        self.name, self._burners, self._book = fuel, burners, book
        self.first_unit = burners[0].unit  # which its errors are put down to
        self._persistence = plant.settings.analysis.persistence
        described = plant.settings.fuels[fuel].model_dump_json(exclude_defaults=True)
        self.state = SupplyState(" ".join([described, *(burner.port for burner in burners)]))
        self._places: dict[AreaDiagnosis, list[int]] = {}
        for place, burner in enumerate(burners):
            self._places.setdefault(burner.diagnosis, []).append(place)

    def follow(self, blocks: Mapping[AreaDiagnosis, Block], now: float) -> None:
        """Takes the blocks that end now, before their areas do."""
        beyond, scatter = np.full((2, len(self._burners)), np.nan)
        for diagnosis, places in self._places.items():
            if block := blocks.get(diagnosis):
                sources = [self._burners[place].source for place in places]
                beyond[places], scatter[places] = diagnosis.fuel_errors(block, sources)
        if own := [blocks[diagnosis] for diagnosis in self._places if diagnosis in blocks]:
            self.state.supply.follow(own[0].start, beyond, scatter, self._persistence)
            self._report(now, self._burners[int(np.isfinite(beyond).argmax())].unit)
            self.inform(now)

    def inform(self, now: float) -> None:
        """Gives each area what is known of its fuel."""
        supply = self.state.supply
        for place, burner in enumerate(self._burners if supply.recent else ()):
            vouched = supply.vouches_for(place)
            burner.diagnosis.set_fuel(burner.source, supply.change, supply.sigma, vouched, now)

    def _report(self, now: float, running: str) -> None:
        state, supply = self.state, self.state.supply
        old = self._book[state.finding] if state.finding else None
        if supply.lasted < self._persistence:
            if old:
                self._book.clear(old.id, now)
                state.finding = None
            return
        size, spread = -100 * supply.change, 100 * 1.96 * supply.sigma
        if old and abs(size - (old.bias or 0.0)) < max(spread / 2, tuning.NEW_SIZE * abs(size)):
            return
        if old and 0 < size / (old.bias or size) < 1 and not supply.is_steady:
            return  # it may be ending, and is then remembered by the size that it had
        showing = [b for place, b in enumerate(self._burners) if place not in supply.outvoted]
        units = list(dict.fromkeys(burner.unit for burner in showing or self._burners))
        pasts = (diagnosis.state.memory.segments for diagnosis in self._places)
        from_start = (
            old.from_start if old else all(not p or supply.since <= p[0].start for p in pasts)
        )
        side = "leaner" if size < 0 else "richer"
        verb = (
            f"is {{}} {side} than the plant file says" if from_start else f"has become {{}} {side}"
        )
        finding = replace(
            blank_finding(f"{FUEL_PREFIX}{self.name}@{now:.0f}", supply.since, now),
            equipment=old.equipment if old else running,
            headline=say(f"The fuel {{}} {verb}.", self.name, difference(abs(size), "%")),
            evidence=(
                f"The same heat takes {'more' if size < 0 else 'less'} of it in "
                f"{listed(units)}, which points to the fuel rather than to "
                "the meters. The results allow for it."
            ),
            action=f"If it lasts, have {self.name} analysed and correct the plant file.",
            ne107="maintenance_required",
            bias=size,
            bias_uncertainty=spread,
            unit="%",
            from_start=from_start,
        )
        state.finding = self._book.write(state.finding, finding)
