"""Writes and withdrawals, in their order, to one sink."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, groupby, islice

from adapters.errors import Rejected, Unavailable
from adapters.sinks.base import CannotDelete, Deletion, Sink
from monitor.plant.model import Plant
from monitor.plant.sections.secrets import redact
from monitor.service.connect.connections import build_sinks
from monitor.service.delivery.points import points_of
from monitor.service.operations.logs import event
from monitor.service.storage.archive import Outgoing
from monitor.service.storage.withdrawal import WHOLE_SITE, Withdrawal

_POINTS = 50_000  # held in memory at once
_NOTHING = Withdrawal(("window",), WHOLE_SITE, 0.0, 0.0, [])  # no window ends in 1970
_WHAT_STAYS = (
    "What a correction withdraws will keep its numbers, and is only marked. If this is InfluxDB 3 "
    "or VictoriaMetrics, an earlier version of a point may also win over a later one: totals, "
    "findings and all recomputed results may then be wrong there. See docs/recomputing.md"
)


class Sender:
    def __init__(self, name: str, sink: Sink, plant: Plant) -> None:
        self.name, self.sink = name, sink
        self.points = 0  # that it has sent
        self.warning = ""  # once it is known that the sink cannot delete
        self._site, self._may_delete = plant.settings.site.name, plant.settings.sinks[name].delete
        self._has_tried = False
        # Other plant files may have left their site unnamed too, and their points must stay.
        own = {
            *plant.equipment,
            *(c.equipment for c in (*plant.kpi_columns, *plant.sensor_columns)),
        }
        is_named = "name" in plant.settings.site.model_fields_set
        self._whole_site = WHOLE_SITE if is_named else [{"equipment": n} for n in sorted(own)]

    def send(self, items: Iterable[Outgoing]) -> None:
        """Raises as `Sink.write` does. Sending them all again is harmless."""
        rejected, count = None, 0
        for _, run in groupby(items, lambda item: isinstance(item, Withdrawal)):
            written = [item for item in run if not self._deletes(item)]
            points = chain.from_iterable(points_of(self._site, item) for item in written)
            while batch := list(islice(points, _POINTS)):
                count += len(batch)
                try:
                    self.sink.write(batch)
                except Rejected as error:
                    rejected = error
        self.points += count
        if not self._has_tried:  # so that people hear of it now, and not at the first correction
            with suppress(Unavailable):
                self._deletes(_NOTHING)
        if rejected:
            raise rejected

    def _deletes(self, item: Outgoing) -> bool:
        if not (isinstance(item, Withdrawal) and item.tags and self._may_delete):
            return False
        self._has_tried = True
        tags = [
            {"site": self._site} | unit | own
            for own in item.tags
            for unit in ([{}] if "equipment" in own else self._whole_site)
        ]
        try:
            self.sink.delete(Deletion(item.measurements, tags, item.first, item.last))
        except CannotDelete as error:
            text = redact(f"it cannot delete ({error}). {_WHAT_STAYS}")
            if not self.warning:
                event(logging.WARNING, "sink_cannot_delete", text, sink=self.name)
            self.warning = text
            return False
        return True


def build_senders(plant: Plant) -> list[Sender]:
    return [Sender(name, sink, plant) for name, sink in build_sinks(plant).items()]
