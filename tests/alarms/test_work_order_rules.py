from contextlib import suppress
from itertools import product

import pytest

from rules.alarms.order_states import TRANSITIONS, OrderEvent, OrderState
from rules.alarms.states import RefusedError
from rules.alarms.work_orders import Planner, Request


def plan(hours, approval=False, planner=None):
    """A letter an hour: F confirmed, ? suspected, . healthy; f and _ while the unit is off."""
    planner = planner or Planner(after=3, quiet=5, approval=approval)
    for letter in hours:
        key = f"SW{len(planner.orders)}"
        request = Request(key, "FT-1", "B1", None, "sensor_bias", "", False, 0, "", "", "", "", "")
        planner.step(
            0,
            1,
            ["FT-1"] * (letter in "Ff"),
            ["FT-1"] * (letter in "Ff?"),
            lambda _, letter=letter: letter not in "f_",
            lambda _, request=request: request,
        )
    return planner


@pytest.mark.parametrize(
    ("hours", "orders"),
    [
        ("FF", 0),
        ("FFF", 1),
        ("??????????", 0),
        ("Fffffffff", 0),
        ("FF.....FF", 0),
        ("F.F.F", 1),
        ("FFF....FFFF....FFFF..F.F.F", 1),
        ("FFF????????FFF", 1),
        ("FFF________FFF", 1),
        ("FFF.....FFF", 2),
    ],
)
def test_one_order_for_each_lasting_fault(hours, orders):
    assert len(plan(hours).orders) == orders


def test_an_order_that_awaits_approval_is_withdrawn_with_its_fault_and_comes_back_with_it():
    planner = plan("FFF.", approval=True)
    assert planner.orders["SW0"].state == "withdrawn"
    with pytest.raises(RefusedError):
        planner.decide("SW0", OrderEvent.APPROVE, "planner")
    assert [o.state for o in plan("F", planner=planner).orders.values()] == ["awaiting_approval"]


def test_a_rejected_order_is_not_raised_again_but_can_still_be_approved():
    planner = plan("FFF", approval=True)
    planner.decide("SW0", OrderEvent.REJECT, "planner", "Due at the next stop.")
    assert [o.state for o in plan("FF..FFFF", planner=planner).orders.values()] == ["rejected"]
    planner.decide("SW0", OrderEvent.APPROVE, "planner")
    assert planner.orders["SW0"].state == "released"
    with pytest.raises(RefusedError):
        planner.decide("SW0", OrderEvent.APPROVE, "planner")


def test_whatever_happens_an_order_moves_by_its_table_and_every_move_can_happen():
    def close(planner):
        if order := planner.order_at("FT-1"):
            planner.close(order, 1e9)

    happenings = (
        lambda planner: plan("F", planner=planner),
        lambda planner: plan(".", planner=planner),
        lambda planner: planner.decide("SW0", OrderEvent.APPROVE, "planner"),
        lambda planner: planner.decide("SW0", OrderEvent.REJECT, "planner"),
        lambda planner: planner.withdraw("FT-1", 0),
        lambda planner: planner.reset("FT-1", 1e9),
        lambda planner: planner.decide("SW0", OrderEvent.CANCEL, "planner"),
        close,
    )
    seen = set()
    for approval, story in product((True, False), product(happenings, repeat=4)):
        planner, state = plan("FFF", approval), None
        for happen in story:
            with suppress(RefusedError):
                happen(planner)
        for event, order in planner.take_changes():
            assert approval or order.state is not OrderState.AWAITING_APPROVAL
            if approval:
                seen.add((None if event is OrderEvent.CREATE else state, event, order.state))
            state = order.state
    assert seen == {(s, e, after) for s, row in TRANSITIONS.items() for e, after in row.items()}
