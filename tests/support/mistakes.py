"""Two unlike plants with healthy meters, on which to make the mistakes of a first plant file."""

from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from monitor.starter import samples
from tests.support import boiler

HOURS = 7.5


class Healthy(NamedTuple):
    text: str
    names: list
    times: np.ndarray
    values: np.ndarray


@cache
def healthy(name, seed=3):
    """`independent` has CoolProp's and Cantera's physics; the others are the starter plants."""
    if name == "independent":
        history = boiler.make_history(HOURS / 24, seed, interval=120.0, in_spec=0.5)
        return Healthy(boiler.plant_text(), list(boiler.TAGS), history.times, history.values)
    data = samples.generate(name, HOURS / 24, seed, faults=(), interval=120.0)
    names = [tag.name for tag in data.plant.tags]
    return Healthy(samples.plant_path(name).read_text(), names, data.times, data.values)


def edited(text, *pairs):
    for old, new in pairs:
        assert old in text, old
        text = text.replace(old, new)
    return text


def without(text, *words):
    return "\n".join(line for line in text.splitlines() if not any(w in line for w in words))


def start(folder, plant, text=None, change=None, saved=None):
    """An engine with the samples added. `change` gives some tags' readings from all of them."""
    path = folder / "plant.yaml"
    path.write_text(text or plant.text)
    loaded = load_plant(path)
    columns = dict(zip(plant.names, plant.values.T, strict=True))
    columns |= change(columns) if change else {}
    engine = Engine(loaded, saved=saved)
    for position, tag in enumerate(() if saved else loaded.tags):
        engine.add(np.full(len(plant.times), position), plant.times, columns[tag.name])
    return engine


def line_with(text, word):
    return next(n for n, line in enumerate(text.splitlines(), 1) if word in line)
