"""The life of a work order: its states, and the events that move it between them.

1. A new order awaits a person's approval. Where the site asks for none, it is released at once.
2. Only a released order goes to the maintenance systems. It stays released when its fault clears,
   because a technician may already be on the way.
3. An order whose fault clears before it is approved is withdrawn. So is any order whose finding
   proves false. If the fault returns, the same order starts again as in rule 1.
4. A rejection is a person's word, and no later evidence changes it. A person can still approve
   the order while its fault lasts.
5. A person can cancel a released order. That is their word too, and holds as a rejection does.
6. Only a recorded calibration closes an order, and a closed order never moves again. Voiding the
   calibration is no move: it puts the order back as it was.

An event that is missing from a state's row cannot happen in that state.
"""

from enum import StrEnum


class OrderState(StrEnum):
    AWAITING_APPROVAL = "awaiting_approval"
    RELEASED = "released"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"
    CLOSED = "closed"
    CANCELLED = "cancelled"


class OrderEvent(StrEnum):
    """The values are the journal's words."""

    CREATE = "created"
    APPROVE = "approved"
    REJECT = "rejected"
    FAULT_CLEARS = "fault_cleared"
    FAULT_RETURNS = "fault_returned"
    WITHDRAW = "withdrawn"  # its finding was false
    CLOSE = "closed"
    CANCEL = "cancelled"
    REOPEN = "reopened"  # its calibration was voided


_S, _E = OrderState, OrderEvent

# None is the state of an order that does not exist yet.
TRANSITIONS: dict[OrderState | None, dict[OrderEvent, OrderState]] = {
    None: {_E.CREATE: _S.AWAITING_APPROVAL},
    _S.AWAITING_APPROVAL: {
        _E.APPROVE: _S.RELEASED,
        _E.REJECT: _S.REJECTED,
        _E.FAULT_CLEARS: _S.WITHDRAWN,
        _E.WITHDRAW: _S.WITHDRAWN,
        _E.CLOSE: _S.CLOSED,
    },
    _S.RELEASED: {
        _E.CANCEL: _S.CANCELLED,
        _E.FAULT_CLEARS: _S.RELEASED,
        _E.FAULT_RETURNS: _S.RELEASED,
        _E.WITHDRAW: _S.WITHDRAWN,
        _E.CLOSE: _S.CLOSED,
    },
    _S.REJECTED: {
        _E.APPROVE: _S.RELEASED,
        _E.FAULT_CLEARS: _S.REJECTED,
        _E.FAULT_RETURNS: _S.REJECTED,
        _E.WITHDRAW: _S.REJECTED,
        _E.CLOSE: _S.CLOSED,
    },
    _S.CANCELLED: {
        _E.APPROVE: _S.RELEASED,
        _E.FAULT_CLEARS: _S.CANCELLED,
        _E.FAULT_RETURNS: _S.CANCELLED,
        _E.WITHDRAW: _S.CANCELLED,
        _E.CLOSE: _S.CLOSED,
    },
    _S.WITHDRAWN: {_E.FAULT_RETURNS: _S.AWAITING_APPROVAL, _E.WITHDRAW: _S.WITHDRAWN},
    _S.CLOSED: {},
}


def next_state(state: OrderState | None, event: OrderEvent, needs_approval: bool) -> OrderState:
    """Raises KeyError for an event that cannot happen in that state."""
    after = TRANSITIONS[state][event]
    return _S.RELEASED if after is _S.AWAITING_APPROVAL and not needs_approval else after
