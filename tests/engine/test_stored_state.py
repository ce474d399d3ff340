"""State that a release stored must open in every later one.

The archive holds `Engine.save()` of format 1, after the first 1,500 minutes of `feed`. Never write
it again: when this test fails, raise STATE_FORMAT and add a step to `MIGRATIONS`.
"""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from monitor import Engine, InputError
from monitor.core.packing import pack, unpack
from monitor.engine.state.migration import MIGRATIONS, STATE_FORMAT
from tests.support.boiler import START
from tests.support.rows import plant_from

STORED = Path(__file__).with_name("state-format-1.zip")


def junction(folder):
    tags = {s: {"measures": f"{s}.flow", "unit": "t/h", "accuracy": "2 %"} for s in "abc"}
    equipment = {
        "N1": {"type": "junction", "inlets": ["a"], "outlets": ["b"]},
        "N2": {"type": "junction", "inlets": ["b"], "outlets": ["c"]},
    }
    return plant_from(folder, equipment=equipment, tags=tags)


def feed(engine, first, last):
    """The middle meter reads 6 % high from minute 700 to minute 1,600."""
    minutes = np.arange(first, last)
    for tag in range(3):
        wrong = (tag == 1) & (minutes >= 700) & (minutes < 1600)
        values = 100 + 6 * wrong + 0.3 * np.sin(minutes * (2.1 + tag))
        engine.add(np.full(len(minutes), tag), START + 60.0 * minutes, values)


def test_format_1_carries_on(tmp_path):
    with zipfile.ZipFile(STORED) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    engine = Engine(junction(tmp_path), saved=parts)
    (standing,) = engine.findings
    assert (standing.tags, standing.certain) == (("b",), True)
    feed(engine, 1500, 1900)
    results = engine.finish()
    assert results.end[0] == START + 1485 * 60
    assert np.isfinite(results.sensors.value[0]).all()
    assert (results.findings[-1].id, engine.findings) == (standing.id, ())


def test_every_earlier_format_has_a_migration():
    assert sorted(MIGRATIONS) == list(range(1, STATE_FORMAT))


@pytest.mark.parametrize(
    ("number", "cause"), [(STATE_FORMAT + 1, "from a later release"), (0, "no release wrote")]
)
def test_an_unknown_format_is_refused(tmp_path, number, cause):
    parts = Engine(junction(tmp_path)).save()
    parts["shape"] = pack(unpack(parts["shape"]) | {"format": number})
    with pytest.raises(InputError, match=cause):
        Engine(junction(tmp_path), saved=parts)


def test_a_state_that_lacks_a_part_is_refused(tmp_path):
    parts = Engine(junction(tmp_path)).save()
    del parts["tags"]
    with pytest.raises(InputError, match="lacks its part 'tags'"):
        Engine(junction(tmp_path), saved=parts)
