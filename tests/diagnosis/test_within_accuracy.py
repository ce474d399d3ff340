"""Many small errors that happen to add up are no fault of any instrument."""

import numpy as np

from monitor import Engine
from monitor.starter import samples


def test_thermometers_at_the_edges_of_their_accuracy_are_not_accused(monkeypatch):
    monkeypatch.setattr(samples, "_IN_SPEC", 0)
    seed = 35  # its signs add up to 4.9 sigmas in one heat balance
    made = samples.generate("preheat", 0.55, seed, faults=(), interval=240.0)
    random = np.random.default_rng(seed)
    for n, tag in enumerate(made.plant.tags):
        accuracy = tag.accuracy[1] + tag.accuracy[0] * abs(made.truth[:, n])
        if tag.quantity == "temperature":
            made.values[:, n] += accuracy * random.choice([-0.95, 0.95])
        else:
            made.values[:, n] += accuracy * np.clip(random.normal() / 2, -0.9, 0.9)
    engine, (rows, tags) = Engine(made.plant), np.nonzero(np.isfinite(made.values))
    engine.add(tags, made.times[rows], made.values[rows, tags])
    results = engine.finish()
    assert np.isfinite(results.sensors.value).any()
    assert [finding.headline for finding in results.findings] == []
