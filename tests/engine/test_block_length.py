"""A block holds five and a half samples of a flow at least, and lasts two hours at most."""

import numpy as np
import pytest

from benchmarks.plants import START, as_samples
from monitor.engine.diagnosis.area import AreaDiagnosis
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.simulation.faults import DAY
from monitor.simulation.field import field_history
from monitor.simulation.plants import plant_file
from monitor.simulation.request import read_scenario
from monitor.simulation.tags import FLOW
from tests.support.failures import without_failures

SCENARIO = read_scenario("boilers", 1, "field", False, [], DAY)
IS_FLOW = np.array([tag.scale is FLOW for tag in SCENARIO.tags])


@pytest.fixture
def blocks(tmp_path, monkeypatch):
    """Gives the start and end, in minutes, of those that the diagnosis takes after noon."""
    taken, take = [], AreaDiagnosis.take

    def note(diagnosis, block):
        taken.append(((block.start - START) / 60, (block.end - START) / 60))
        take(diagnosis, block)

    def run(flows, others, **sections):
        """The minutes between samples."""
        history = field_history(SCENARIO, 1, DAY, 60)
        sampled = np.arange(1440)[:, None] % np.where(IS_FLOW, flows, others) == 0
        (path := tmp_path / "plant.yaml").write_text(plant_file(SCENARIO, more=sections))
        engine = Engine(load_plant(path))
        engine.add(*as_samples(START + history.time, np.where(sampled, history.readings, np.nan)))
        without_failures(engine.advance(START + DAY))
        return [(start, end) for start, end in taken if start >= 720]

    monkeypatch.setattr(AreaDiagnosis, "take", note)
    return run


def end_to_end(minutes):
    return [(start, start + minutes) for start in range(720, 1440, minutes)]


@pytest.mark.parametrize(
    ("interval", "minutes"), [(1, 40), (5, 40), (10, 80), (15, 120), (20, 120)]
)
def test_seldom_samples_make_longer_blocks_of_the_default_window(blocks, interval, minutes):
    """Two windows of 20 minutes are the fewest that last half an hour."""
    assert blocks(interval, interval) == end_to_end(minutes)


def test_no_block_is_longer_than_two_hours(blocks):
    assert blocks(30, 30, analysis={"window": "30 min"}) == end_to_end(120)


@pytest.mark.parametrize(("flows", "others", "minutes"), [(1, 15, 40), (15, 1, 120)])
def test_only_the_flows_set_the_length(blocks, flows, others, minutes):
    assert blocks(flows, others) == end_to_end(minutes)
