"""What the stage asks of each of its parts."""

from typing import TYPE_CHECKING, Any

from monitor.core.packing import pack, unpack
from monitor.core.results import Column
from monitor.performance.point_log import PointLog
from monitor.performance.track import Track
from monitor.performance.view import ResultsView

if TYPE_CHECKING:
    from monitor.plant.model import Plant


class Part:
    """All that it remembers is in its tracks and point logs."""

    def __init__(self, plant: "Plant", name: str) -> None:
        self.plant, self.name = plant, name
        self.columns: list[Column] = []  # the KPIs that it adds
        self.tracks: dict[str, Track] = {}
        self.point_logs: dict[str, PointLog] = {}

    def run(self, view: ResultsView) -> None:
        raise NotImplementedError

    def basis(self) -> list[Any]:
        """Plain facts of the plant file. Its memory holds while none of them has changed."""
        settings, unit = self.plant.settings, self.plant.equipment[self.name]
        own = settings.equipment[self.name].model_dump(exclude_defaults=True, mode="json")
        facts: list[Any] = [{key: v for key, v in own.items() if key not in unit.ADVISORY}]
        fuels = own.get("fuels", {}).values()
        facts += [settings.fuels[fuel].model_dump(exclude_defaults=True) for fuel in fuels]
        facts += [
            [name, assumption.value, assumption.unit]
            for name, assumption in settings.assumed.items()
            if name.startswith(f"{self.name}.")
        ]
        tags = (self.plant.tags[tag] for tag in self.plant.tags_of[self.name])
        return facts + [
            [variable, tag.unit.scale, tag.unit.offset]
            for tag in tags
            for variable, owner in zip(tag.variables, tag.serves, strict=True)
            if owner == self.name
        ]

    def holds_under(self, basis: list[Any]) -> bool:
        """Whether a memory that was stored with this basis still holds."""
        now = unpack(pack(self.basis()))  # as storing changes it: tuples become lists
        return all(fact in now for fact in basis)

    def meters(self, *variables: str) -> list[int]:
        """The unit's tags whose variables end like any of these."""
        tags = self.plant.tags
        return [n for n in self.plant.tags_of[self.name] if tags[n].variable.endswith(variables)]
