"""State that a release stored must open in every later one.

The archive holds `Engine.save()` of format 1, after the first 1,500 minutes of `feed`. Never write
it again: when this test fails, raise STATE_FORMAT and migrate the old parts as they are restored.
"""

import zipfile
from pathlib import Path

import numpy as np

from monitor import Engine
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
