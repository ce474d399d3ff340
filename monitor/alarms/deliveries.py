"""Which work orders have reached which maintenance system, and the sending of the rest."""

from collections.abc import Awaitable, Callable, Collection, Iterable
from typing import Literal, NamedTuple

from adapters.cmms.base import Target, Ticket
from adapters.errors import Rejected, Unavailable
from monitor.core.codec import from_json, to_json
from monitor.plant.sections.secrets import redact

DeliveryState = Literal["pending", "delivered", "refused"]


class Delivery(NamedTuple):
    state: DeliveryState
    reference: str = ""  # its number over there
    error: str = ""


_ByOrder = dict[str, dict[str, Delivery]]  # by the order's key, then by target


class Deliveries:
    """Kept as state and not as a queue, so that no outage is long enough to lose an order."""

    def __init__(self, targets: Collection[str], saved: bytes | None) -> None:
        self._targets = tuple(targets)
        self._part = saved
        # An order's entry is replaced, never changed: other threads read copies of this.
        self.by_order = from_json(_ByOrder, saved or b"{}")

    def queue(self, key: str) -> None:
        for target in unsent(self.by_order.get(key, {}), self._targets):
            self.record(key, target, Delivery("pending"))

    def record(self, key: str, target: str, delivery: Delivery) -> None:
        self.by_order[key] = {**self.by_order.get(key, {}), target: delivery}
        self._part = None

    def cancel(self, key: str) -> list[str]:
        """Stops trying to deliver the order. Returns the targets that were still to get it."""
        known = self.by_order.get(key, {})
        waiting = [name for name, delivery in known.items() if delivery.state == "pending"]
        if waiting:
            self.by_order[key] = {name: d for name, d in known.items() if name not in waiting}
            self._part = None
        return waiting

    def pending(self, target: str) -> list[str]:
        return [
            key
            for key, known in self.by_order.items()
            if target in known and known[target].state == "pending"
        ]

    def save(self, orders: Collection[str]) -> bytes:
        for key in [key for key in self.by_order if key not in orders]:
            del self.by_order[key]
            self._part = None
        if self._part is None:
            self._part = to_json(self.by_order, _ByOrder)
        return self._part


def unsent(known: dict[str, Delivery], targets: Iterable[str]) -> list[str]:
    """The targets that neither have the order nor are about to get it."""
    return [name for name in targets if name not in known or known[name].state == "refused"]


async def submit_all(
    target: Target, tickets: Iterable[Ticket], record: Callable[[str, Delivery], Awaitable[None]]
) -> None:
    """Raises Unavailable if any is left. One that always fails does not hold up the others."""
    failures = []
    for ticket in tickets:
        try:
            delivery = Delivery("delivered", await target.submit(ticket))
        except Rejected as error:
            delivery = Delivery("refused", error=redact(str(error)))
        except Unavailable as error:
            delivery = Delivery("pending", error=redact(str(error)))
            failures.append(error)
        await record(ticket.key, delivery)
    if failures:
        raise max(failures, key=lambda error: error.retry_after or 0.0)
