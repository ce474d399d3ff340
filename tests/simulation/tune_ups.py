"""A simulated boiler whose O2 set point is cut, and what it would have burnt without the cut."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from monitor.engine.loader import load_plant
from monitor.performance.savings.hours import hours_of
from monitor.performance.savings.proof import Saving
from monitor.performance.savings.search import savings_of, trusted
from monitor.physics.fuels import gas_fuel
from monitor.simulation.faults import DAY
from monitor.simulation.model import controls
from monitor.simulation.plants import plant_file
from tests.simulation.rehearsal import START, field, monitor

_SLACK = 3.0  # points of O2 above the simulator's own set point, before the tune-up
_MINUTE = 60.0


class TuneUp(NamedTuple):
    saving: Saving
    true: float  # J
    unasked: list[Saving]  # the gains that are pointed out without the entry


def _history(cut, days, seed):
    usual = controls.o2_set_point

    def set_point(firing):
        is_tuned = np.arange(len(firing)) * _MINUTE >= days * DAY
        return usual(firing) + (_SLACK - cut * is_tuned) / 100

    with patch.object(controls, "o2_set_point", set_point):
        return field(days=2 * days, seed=seed)


def tune_up(cut, days, seed):
    """`cut` is in points of O2. The baseline and the time after it are `days` long each."""
    tuned, untuned = _history(cut, days, seed), _history(0.0, days, seed)
    tags = tuned.scenario.tags
    gas = [tag.variable for tag in tags].index("B1.gas.flow")
    less = (untuned.true[:, gas] - tuned.true[:, gas]).sum() * tags[gas].scale.size * _MINUTE
    true = less * gas_fuel(tuned.scenario.composition).lhv

    text = plant_file(tuned.scenario)
    findings, results = monitor(text, tuned.time, tuned.readings)
    dates = ", ".join(f"{np.datetime64(round(START + n * DAY), 's')}Z" for n in (0, days))
    found = []
    for entry in (f"savings: {{tune-up: {{equipment: B1, baseline: [{dates}]}}}}", ""):
        with TemporaryDirectory() as folder:
            Path(folder, "plant.yaml").write_text(f"{text}\n{entry}\n")
            plant = load_plant(Path(folder, "plant.yaml"))
        hours = trusted(plant, hours_of(plant, results), findings)
        found.append(savings_of(plant, hours, findings))
    return TuneUp(found[0][0], true, found[1])
