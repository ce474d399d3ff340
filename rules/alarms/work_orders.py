"""When an instrument's fault becomes a work order, and why it becomes only one."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from rules.alarms.order_states import TRANSITIONS, OrderEvent, OrderState, next_state
from rules.alarms.states import RefusedError
from rules.failure_modes import FailureMode
from rules.text import Prose


@dataclass(frozen=True)
class Request:
    """What is sent to maintenance."""

    key: str
    tag: str
    equipment: str
    asset: str | None
    kind: str
    ne107: str
    urgent: bool
    began: float
    title: Prose
    evidence: Prose
    size: Prose
    cost: Prose
    check: Prose
    bias: float | None = None
    bias_unit: str = ""
    efficiency_effect: float | None = None
    bias_uncertainty: float | None = None
    finding: str = ""
    mode: FailureMode = FailureMode.UNKNOWN
    episodes: int = 1  # when the order was raised


@dataclass(frozen=True)
class Order:
    request: Request
    state: OrderState
    created: float
    cleared: float | None = None  # when the fault was last seen to end
    by: str = ""
    note: str = ""
    unfounded: bool = False  # its finding was taken back: nothing was mended

    @property
    def is_pressing(self) -> bool:
        """It is urgent, its fault lasts, and nobody has turned it down."""
        return self.request.urgent and self.cleared is None and self.state != OrderState.REJECTED

    def allows(self, event: OrderEvent) -> bool:
        is_moot = event is OrderEvent.APPROVE and self.cleared is not None
        return event in TRANSITIONS[self.state] and not is_moot


@dataclass
class Case:
    """One instrument's trouble, which outlives the findings that come and go about it."""

    faulty: float = 0.0  # seconds confirmed
    healthy: float = 0.0  # seconds since it was last under suspicion
    order: str | None = None
    finding: str = ""  # the one that last confirmed it
    # How the meter has shown itself while confirmed, to tell when it has been mended.
    first_error: float | None = None
    last_error: float | None = None
    silent: bool = False
    reading: bool = False


def seems_mended(bias: float, first: float | None, last: float | None) -> bool:
    """Whether an error that was seen has since lost over half of the size that was stated."""
    if first is None or last is None:
        return False
    return abs(last) < abs(bias) / 2 < abs(first - last)


@dataclass
class Planner:
    after: float  # seconds of confirmed fault before an order
    quiet: float  # seconds of health before the same instrument can get another
    approval: bool
    cases: dict[str, Case] = field(default_factory=dict)
    orders: dict[str, Order] = field(default_factory=dict)
    _changes: list[tuple[OrderEvent, Order]] = field(default_factory=list)

    def step(
        self,
        time: float,
        seconds: float,
        confirmed: Iterable[str],
        suspected: Collection[str],
        running: Callable[[str], bool],
        describe: Callable[[str], Request],
        mended: Collection[str] = (),
    ) -> None:
        """Take one window. Only time for which a tag's unit is `running` counts.

        `suspected` holds every tag of an open finding, the `confirmed` among them. The `mended`
        are still confirmed, but get no new order.
        """
        for tag in confirmed:
            case = self.cases.setdefault(tag, Case())
            case.faulty += seconds * running(tag)
            if case.order is not None:
                self._fault_returns(self.orders[case.order])
            elif case.faulty >= self.after and tag not in mended:
                self.raise_now(time, describe(tag))
        for tag, case in list(self.cases.items()):
            if tag in suspected:
                case.healthy = 0.0
                continue
            case.healthy += seconds * running(tag)
            if case.order is not None:
                self._fault_ends(self.orders[case.order], time)
            if case.healthy >= self.quiet:
                del self.cases[tag]

    def decide(self, key: str, approve: bool, by: str, note: str = "") -> None:
        """A person's decision. A rejection can be overturned while the fault lasts."""
        order, event = self.orders[key], OrderEvent.APPROVE if approve else OrderEvent.REJECT
        if not order.allows(event):
            raise RefusedError(f"work order {key} is {order.state}, so it awaits no decision")
        self._move(order, event, by=by, note=note)

    def raise_now(self, time: float, request: Request) -> None:
        """Unless the meter has an order already, or this finding has one that was never closed."""
        case = self.cases.setdefault(request.tag, Case())
        case.order = case.order or self._earlier_order(request)
        if case.order is not None:
            self._fault_returns(self.orders[case.order])
            return
        case.order = request.key
        state = next_state(None, OrderEvent.CREATE, self.approval)
        self._record(OrderEvent.CREATE, Order(request, state, created=time))

    def withdraw(self, tag: str, time: float) -> None:
        """The meter was blamed wrongly. Its order is kept in hand in case the blame returns."""
        key = self.cases[tag].order if tag in self.cases else None
        if key is None:
            self.cases.pop(tag, None)
        elif not (order := self.orders[key]).unfounded:
            self._move(order, OrderEvent.WITHDRAW, cleared=time, unfounded=True)

    def reset(self, tag: str, time: float) -> None:
        """The meter has been seen to. A fault that outlasts that is a new one."""
        case = self.cases.pop(tag, None)
        if case is not None and case.order is not None:
            self._fault_ends(self.orders[case.order], time)

    def unclosed(self, tag: str) -> Order | None:
        """The meter's latest order, if a calibration would close it."""
        own = [order for order in self.orders.values() if order.request.tag == tag]
        order = max(own, key=lambda order: order.created, default=None)
        if order is None or not order.allows(OrderEvent.CLOSE) or order.unfounded:
            return None
        return order if order.state is OrderState.RELEASED or order.cleared is None else None

    def close(self, key: str, time: float) -> None:
        order = self.orders[key]
        cleared = time if order.cleared is None else order.cleared
        self.cases.pop(order.request.tag, None)
        self._move(order, OrderEvent.CLOSE, cleared=cleared)

    def take_changes(self) -> list[tuple[OrderEvent, Order]]:
        changes, self._changes = self._changes, []
        return changes

    def _earlier_order(self, request: Request) -> str | None:
        for key, order in self.orders.items():
            same = (order.request.tag, order.request.finding) == (request.tag, request.finding)
            if same and request.finding and order.state is not OrderState.CLOSED:
                return key
        return None

    def _fault_returns(self, order: Order) -> None:
        if order.cleared is not None:
            self._move(order, OrderEvent.FAULT_RETURNS, cleared=None, unfounded=False)

    def _fault_ends(self, order: Order, time: float) -> None:
        if order.cleared is None:
            self._move(order, OrderEvent.FAULT_CLEARS, cleared=time)

    def _move(self, order: Order, event: OrderEvent, **changes: Any) -> None:
        state = next_state(order.state, event, self.approval)
        self._record(event, replace(order, state=state, **changes))

    def _record(self, event: OrderEvent, order: Order) -> None:
        self.orders[order.request.key] = order
        self._changes.append((event, order))
