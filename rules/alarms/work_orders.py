"""When an instrument's fault becomes a work order, and why it becomes only one."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from math import inf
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
    checked: bool = False  # its finding rested on what a person had entered


@dataclass(frozen=True)
class Order:
    request: Request
    state: OrderState
    created: float
    cleared: float | None = None  # when the fault was last seen to end
    by: str = ""
    note: str = ""
    unfounded: bool = False  # its finding was taken back: nothing was mended
    confirmation: str = ""  # a sentence: who confirmed the fault, and why
    before_closing: OrderState = OrderState.RELEASED

    @property
    def is_pressing(self) -> bool:
        """It is urgent, its fault lasts, and nobody has turned it down."""
        turned_down = self.state in (OrderState.REJECTED, OrderState.CANCELLED)
        return self.request.urgent and self.cleared is None and not turned_down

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


def are_opposite(one: float | None, other: float | None) -> bool:
    return (one or 0.0) * (other or 0.0) < 0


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
            if case.order is not None and self.orders[case.order].cleared is not None:
                self.take_up(describe(tag))
            if case.order is None and case.faulty >= self.after and tag not in mended:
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

    def decide(self, key: str, event: OrderEvent, by: str, note: str = "") -> None:
        """A person's decision. It can be overturned while the fault lasts."""
        if not (order := self.orders[key]).allows(event):
            raise RefusedError(f"work order {key} is {order.state}, so it cannot be {event}")
        self._move(order, event, by=by, note=note)

    def take_up(self, request: Request) -> str | None:
        """The meter's order, or this finding's if it was never closed, is wanted again."""
        case = self.cases.setdefault(request.tag, Case())
        if (key := case.order or self._earlier_order(request)) is None:
            return None
        order = self.orders[key]
        if order.unfounded and are_opposite(order.request.bias, request.bias):
            case.order = None  # what it asked for stays false
            return None
        case.order = key
        if order.cleared is not None:
            self._move(order, OrderEvent.FAULT_RETURNS, cleared=None, unfounded=False)
        return key

    def raise_now(self, time: float, request: Request, confirmation: str = "") -> None:
        """Unless there is an order to take up. Either gets the person's `confirmation`."""
        if (key := self.take_up(request)) is None:
            self.cases[request.tag].order = request.key
            state = next_state(None, OrderEvent.CREATE, self.approval)
            self._record(OrderEvent.CREATE, Order(request, state, time, confirmation=confirmation))
        elif confirmation:
            self.orders[key] = replace(self.orders[key], confirmation=confirmation)

    def retract(self, tag: str, confirmation: str) -> None:
        for order in self._orders_of(tag):
            if order.confirmation == confirmation:
                self.orders[order.request.key] = replace(order, confirmation="")

    def withdraw(self, tag: str, time: float, finding: str = "") -> None:
        """This finding blamed the meter wrongly. Its order is kept in case the blame returns."""
        case = self.cases.get(tag)
        if case is not None and finding and case.finding not in ("", finding):
            case = None  # the meter has had another fault since
        if case is not None and case.order is None:
            del self.cases[tag]
        for order in self._orders_of(tag):
            request = order.request
            if (case and request.key == case.order) or (finding and request.finding == finding):
                self._withdraw(order, time)

    def order_at(self, tag: str, time: float = inf) -> Order | None:
        """The order to which work on the meter at this time belongs, unless it has been closed."""
        own = [order for order in self._orders_of(tag) if not order.unfounded]
        raised = [order for order in own if order.created <= time][-1:]
        # The work may have been done before the fault had lasted long enough for its order.
        to_come = [order for order in own if order.request.began < time < order.created]
        return next((o for o in (*raised, *to_come) if o.state is not OrderState.CLOSED), None)

    def reset(self, tag: str, time: float) -> None:
        """The meter was seen to at this time. A fault that outlasts that is a new one."""
        case, order = self.cases.get(tag), self.order_at(tag, time)
        if case is not None and case.order in (None, order and order.request.key):
            del self.cases[tag]
        if order is not None:
            self._fault_ends(order, time)

    def close(self, order: Order, time: float) -> bool:
        """By a calibration at this time. False if the order was no longer wanted by then."""
        is_wanted = order.state is OrderState.RELEASED or (order.cleared or inf) >= time
        if not (is_wanted and order.allows(OrderEvent.CLOSE)):
            return False
        if (case := self.cases.get(order.request.tag)) and case.order == order.request.key:
            del self.cases[order.request.tag]
        cleared = min(order.cleared or inf, time)
        self._move(order, OrderEvent.CLOSE, cleared=cleared, before_closing=order.state)
        return True

    def reopen(self, order: Order, time: float, fault_lasts: bool) -> None:
        """The calibration or the reset that ended it was a mistake."""
        if order.state is OrderState.CLOSED:
            cleared = None if fault_lasts else order.cleared
            self._record(
                OrderEvent.REOPEN, replace(order, state=order.before_closing, cleared=cleared)
            )
        if fault_lasts:
            case = self.cases.setdefault(order.request.tag, Case())
            if case.order not in (None, order.request.key):  # it was for the same fault
                self._withdraw(self.orders[case.order], time)
            case.order = order.request.key
        elif (reopened := self.orders[order.request.key]).state is OrderState.AWAITING_APPROVAL:
            self._move(reopened, OrderEvent.FAULT_CLEARS)

    def take_changes(self) -> list[tuple[OrderEvent, Order]]:
        changes, self._changes = self._changes, []
        return changes

    def _orders_of(self, tag: str) -> list[Order]:
        own = (order for order in self.orders.values() if order.request.tag == tag)
        return sorted(own, key=lambda order: order.created)

    def _earlier_order(self, request: Request) -> str | None:
        for order in reversed(self._orders_of(request.tag) if request.finding else ()):
            if order.request.finding == request.finding and order.state is not OrderState.CLOSED:
                return order.request.key
        return None

    def _withdraw(self, order: Order, time: float) -> None:
        if order.allows(OrderEvent.WITHDRAW) and not order.unfounded:
            self._move(order, OrderEvent.WITHDRAW, cleared=time, unfounded=True)

    def _fault_ends(self, order: Order, time: float) -> None:
        if order.cleared is None:
            self._move(order, OrderEvent.FAULT_CLEARS, cleared=time)

    def _move(self, order: Order, event: OrderEvent, **changes: Any) -> None:
        state = next_state(order.state, event, self.approval)
        self._record(event, replace(order, state=state, **changes))

    def _record(self, event: OrderEvent, order: Order) -> None:
        self.orders[order.request.key] = order
        self._changes.append((event, order))
