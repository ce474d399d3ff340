"""Thirty simulated days through the engine and the alarms. Run with -s to see the figures."""

from collections import Counter
from itertools import pairwise

import numpy as np

from monitor.alarms.manager import AlarmManager
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.simulation.faults import parse_fault
from monitor.simulation.plants import build, plant_file
from monitor.simulation.scenario import Scenario
from rules.alarms.states import AlarmEvent

DAYS, START = 30, 1_800_000_000.0
FAULTS = (
    "step:FT-104:+6%,at=5d,for=2d",
    "drift:AT-106:+1.2,at=10d,over=2d,for=4d",
    "frozen:TT-114,at=17d,for=12h",
    "lost:FT-103,at=20d,for=6h",
    "steam-leak:B1:5%,at=24d,for=2d",
)
# A careless limit that the load crosses all month, and that only its delays keep quiet.
LIMITS = {"limits": {"busy": {"watch": "B1.load", "above": "85"}}}


def test_no_alarm_chatters_and_the_rate_is_far_below_one_in_ten_minutes(tmp_path):
    faults = tuple(parse_fault(text, Scenario().tags, 0) for text in FAULTS)
    scenario = Scenario(faults=faults)
    (tmp_path / "plant.yaml").write_text(plant_file(scenario, more={"alarms": LIMITS}))
    plant, simulation = load_plant(tmp_path / "plant.yaml"), build(scenario, seed=3)
    engine, manager, width = Engine(plant), AlarmManager(plant), len(plant.tags)
    for day in range(DAYS):
        samples = [simulation.advance(60) for _ in range(1440)]
        times = START + np.array([sample.time for sample in samples])
        values = np.concatenate([sample.readings for sample in samples])
        engine.add(np.tile(np.arange(width), len(times)), np.repeat(times, width), values)
        # A fault that comes and goes within one batch is past, and gets no order.
        brief = any(day * 86400 <= f.start and f.end < (day + 1) * 86400 for f in faults)
        for until in times[59::60] if brief else times[-1:]:
            manager.take(engine.advance(until), wall=0.0)

    moves = manager.annunciator.take_moves()
    sounded = [
        move.alarm for move in moves if move.event in (AlarmEvent.RAISE, AlarmEvent.ESCALATE)
    ]
    raised = sorted(
        (move.alarm.id, move.alarm.changed) for move in moves if move.event is AlarmEvent.RAISE
    )
    gaps = [b - a for (first, a), (second, b) in pairwise(raised) if first == second]
    busiest = max(sum(0 <= b.changed - a.changed < 600 for b in sounded) for a in sounded)
    rules = Counter(alarm.condition.rule for alarm in sounded)
    print(f"\n{dict(rules)}: {len(sounded) / (DAYS * 144):.4f} in 10 min, at most {busiest};")
    print(f"the same alarm again after {min(gaps) / 60:.0f} min at the soonest")

    assert len(sounded) / (DAYS * 144) < 0.03
    assert busiest <= 3
    assert min(gaps) >= 45 * 60
    assert rules["busy"] > 10
    defaults = [alarm.changed - START for alarm in sounded if alarm.condition.rule != "busy"]
    assert len(defaults) <= 2 * len(faults)
    during = [[f.start <= time <= f.end + 4 * 3600 for f in faults] for time in defaults]
    assert np.any(during, axis=1).all(), "an alarm without a fault"
    assert np.any(during, axis=0).all(), "a fault without an alarm"
    ordered = [order.request.tag for order in manager.planner.orders.values()]
    assert ordered == [fault.target for fault in faults if fault.kind != "steam-leak"]
