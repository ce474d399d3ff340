"""A quick quasi-steady boiler with known truth, for tests that need weeks of readings.

Its water and gas properties come from CoolProp and Cantera, not from the product.

    history = make_history(days=6, seed=1, faults=[Fault("FT-steam", 4, day=3)])
    plant = load_plant(write_plant(tmp_path))
    results = replay(plant, history)
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from tests.support.failures import without_failures

START = 1772409600.0  # 2026-03-02T00:00:00Z
DAY = 86400.0
GAS = {"CH4": 0.9, "C2H6": 0.06, "N2": 0.04}
AIR = {"N2": 0.7808, "O2": 0.2095, "CO2": 0.0004, "Ar": 0.0093}
RATED, BLOWDOWN, CASING, HUMIDITY = 80.0, 1.2, 0.45, 0.008  # t/h, t/h, MW, kg/kg

# name: variable, unit, accuracy, noise. Those of flows and pressures are percent of reading.
TAGS = {
    "FT-gas": ("gas.flow", "t/h", 2.0, 0.4),
    "FT-air": ("air.flow", "t/h", 5.0, 0.8),
    "FT-feed": ("feedwater.flow", "t/h", 1.5, 0.6),
    "FT-steam": ("steam.flow", "t/h", 2.0, 0.5),
    "AT-o2": ("stack.o2_dry", "%", 0.3, 0.06),
    "TT-air": ("air.temperature", "degC", 2.0, 0.1),
    "TT-feed": ("feedwater.temperature", "degC", 1.0, 0.1),
    "TT-eco": ("economizer_outlet.temperature", "degC", 1.0, 0.2),
    "TT-hot": ("superheater_outlet.temperature", "degC", 3.0, 0.5),
    "TT-steam": ("steam.temperature", "degC", 3.0, 0.5),
    "TT-flue": ("economizer_gas_inlet.temperature", "degC", 5.0, 0.8),
    "TT-stack": ("stack.temperature", "degC", 3.0, 0.4),
    "PT-steam": ("steam.pressure", "bar", 0.5, 0.1),
    "PT-feed": ("feedwater.pressure", "bar", 0.5, 0.1),
}


@dataclass(frozen=True)
class Fault:
    """`size` is in percent for flows and pressures, else in the tag's unit.

    Kinds: step, drift (over `ramp` days), stuck, bad, silent, noisy. The tag may also be "leak"
    (t/h of steam), "blowdown" (t/h more) or "fouling" (percent of the economizer's duty).
    """

    tag: str
    size: float = 0.0
    day: float = 0.0
    kind: str = "step"
    until: float = np.inf
    ramp: float = 3.0

    def course(self, days):
        share = np.clip((days - self.day) / self.ramp, 0, 1) if self.kind == "drift" else 1.0
        return share * ((days >= self.day) & (days < self.until))


class History(NamedTuple):
    times: np.ndarray
    values: np.ndarray  # a column per tag, in the order of TAGS; NaN where there is no sample
    truth: dict  # each tag's true value, "efficiency" and "moving"

    def until(self, day):
        kept = self.times < START + day * DAY
        return History(self.times[kept], self.values[kept], {})


def _relative(name):
    return name[0] in "FP"


def plant_text(without=(), extra=""):
    lines = [
        f"  {name}: {{measures: B1.{variable}, unit: '{unit}', "
        f"accuracy: {accuracy}{' %' if _relative(name) else ''}}}"
        for name, (variable, unit, accuracy, _) in TAGS.items()
        if name not in without
    ]
    composition = ", ".join(f"{name}: {100 * share:g}" for name, share in GAS.items())
    return f"""\
version: 1
fuels:
  natural_gas: {{kind: gas, composition: {{{composition}}}}}
equipment:
  B1: {{type: boiler, rated_steam: {RATED} t/h, fuels: {{gas: natural_gas}}}}
assumed:
  B1.blowdown.flow: {{value: {BLOWDOWN}, unit: t/h, accuracy: 30 %}}
  B1.casing_loss: {{value: {CASING}, unit: MW, accuracy: 40 %}}
  B1.air.humidity: {{value: {HUMIDITY}, unit: kg/kg, accuracy: 0.004}}
  B1.gas.temperature: {{value: 25, unit: degC}}
tags:
{chr(10).join(lines)}
{extra}"""


def write_plant(folder, without=(), extra=""):
    path = folder / "plant.yaml"
    path.write_text(plant_text(without, extra))
    return path


@cache
def _properties():
    import cantera
    from CoolProp.CoolProp import PropsSI

    celsius = np.arange(5.0, 520.0, 5.0)
    wanted = {"CH4", "C2H6", "N2", "O2", "CO2", "H2O", "Ar"}
    species = [s for s in cantera.Species.list_from_file("nasa_gas.yaml") if s.name in wanted]
    gas = {s.name: np.array([s.thermo.h(c + 273.15) / 1e3 for c in celsius]) for s in species}

    def water(bar):
        return PropsSI("H", "P", bar * 1e5, "T", celsius + 273.15, "Water")

    blowdown = PropsSI("H", "P", 42e5, "Q", 0, "Water")
    return (
        celsius,
        gas,
        {s.name: s.molecular_weight / 1e3 for s in species},
        water(48),
        water(42),
        blowdown,
    )


def operate(steam, o2, air_temperature, leak=0.0, blowdown=BLOWDOWN, fouling=0.0):
    """The true state for steam flows in t/h and dry O2 in percent."""
    celsius, table, mass, liquid, vapour, h_blowdown = _properties()

    def heat(moles, temperature):
        return sum(n * np.interp(temperature, celsius, table[name]) for name, n in moles.items())

    load = steam / RATED
    burnt = {"CO2": 1.02, "H2O": 1.98, "O2": -2.01, "N2": 0.04, "Ar": 0.0}  # per mole of gas
    air = (2.01 + o2 / 100 * (1.02 - 2.01 + 0.04)) / (AIR["O2"] - o2 / 100)
    dry_air = air * sum(share * mass[name] for name, share in AIR.items())
    supplied = {name: air * x for name, x in AIR.items()} | {
        "H2O": HUMIDITY * dry_air / mass["H2O"]
    }
    flue = {name: supplied[name] + burnt[name] for name in burnt}
    lhv = heat(GAS, 25) - heat(burnt, 25)
    credit = heat(supplied, air_temperature) - heat(supplied, 25)

    feed_temperature, flue_temperature = 108 + 4 * load, 260 + 90 * load
    stack = 128 + 38 * load
    stack = stack + fouling / 100 * (flue_temperature - stack)
    h_feed = np.interp(feed_temperature, celsius, liquid)
    hot = 418 + 30 * load
    h_steam, h_hot = np.interp(410, celsius, vapour), np.interp(hot, celsius, vapour)
    made = steam + leak
    useful = (steam * (h_steam - h_feed) + blowdown * (h_blowdown - h_feed)) / 3.6
    net = lhv + credit - heat(flue, stack) + heat(flue, 25)
    gas = (useful + leak / 3.6 * (h_steam - h_feed) + CASING * 1e6) / net
    feed = made * (1 - (h_hot - h_steam) / (h_hot - h_feed)) + blowdown
    duty = gas * (heat(flue, flue_temperature) - heat(flue, stack))
    state = {
        "FT-gas": 3.6 * gas * sum(share * mass[name] for name, share in GAS.items()),
        "FT-air": 3.6 * gas * dry_air * (1 + HUMIDITY),
        "FT-feed": feed,
        "FT-steam": steam,
        "AT-o2": o2,
        "TT-air": air_temperature,
        "TT-feed": feed_temperature,
        "TT-eco": np.interp(h_feed + 3.6 * duty / feed, liquid, celsius),
        "TT-hot": hot,
        "TT-steam": 410.0,
        "TT-flue": flue_temperature,
        "TT-stack": stack,
        "PT-steam": 42.0,
        "PT-feed": 48.0,
        "efficiency": 100 * useful / (gas * (lhv + credit)),
    }
    return {name: value + 0 * load for name, value in state.items()}


def _loads(random, seconds):
    """Spells of two to seven hours, joined by ramps of half an hour."""
    knots, loads, time = [], [], 0.0
    while time <= seconds[-1]:
        spell = random.uniform(2, 7) * 3600
        knots += [time, time + spell]
        loads += [random.uniform(0.45, 0.98)] * 2
        time += spell + 1800
    return np.interp(seconds, knots, loads)


def make_history(days, seed=0, faults=(), interval=60.0, in_spec=1.0):
    """`in_spec` scales each meter's constant error, which is drawn within its accuracy."""
    random = np.random.default_rng(seed)
    seconds = np.arange(0, days * DAY, interval)
    day, load = seconds / DAY, _loads(random, seconds)

    def shift(name):
        steps = [f for f in faults if f.tag == name and f.kind in ("step", "drift")]
        return sum(fault.size * fault.course(day) for fault in steps)

    errors = {
        name: in_spec * tag[2] * np.clip(random.normal() / 1.96, -1, 1) + shift(name)
        for name, tag in TAGS.items()
    }
    # O2 trim holds the reading at its set point, so a wrong probe moves the true O2.
    o2 = 4.6 - 2 * load - errors["AT-o2"]
    ambient = 18 + 7 * np.sin(2 * np.pi * day)
    truth = operate(
        RATED * load, o2, ambient, shift("leak"), BLOWDOWN + shift("blowdown"), shift("fouling")
    )
    likeness = 0.7 ** (interval / 60)
    values = np.empty((len(day), len(TAGS)))
    for column, (name, tag) in enumerate(TAGS.items()):
        noise = lfilter([(1 - likeness**2) ** 0.5], [1, -likeness], random.normal(size=len(day)))
        own = [fault for fault in faults if fault.tag == name]
        louder = 1 + sum(f.size * f.course(day) for f in own if f.kind == "noisy")
        error = errors[name] + tag[3] * noise * louder
        reading = truth[name] * (1 + error / 100) if _relative(name) else truth[name] + error
        for fault in own:
            during = fault.course(day) > 0
            if fault.kind in ("stuck", "bad", "silent"):
                stand_in = {"stuck": reading[during.argmax()], "bad": -9999.0, "silent": np.nan}
                reading[during] = stand_in[fault.kind]
        values[:, column] = reading
    return History(START + seconds, values, truth | {"moving": np.gradient(load) != 0})


def samples(plant, history, start=-np.inf, end=np.inf):
    """Tag positions, times and values, for Engine.add."""
    names = [name for name in TAGS if name in plant.tag_index]
    values = history.values[:, [list(TAGS).index(name) for name in names]]
    within = (history.times >= start) & (history.times < end)
    rows, columns = np.nonzero(~np.isnan(values) & within[:, None])
    positions = np.array([plant.tag_index[name] for name in names])
    return positions[columns], history.times[rows], values[rows, columns]


def replay(plant, history, may_fail=False):
    from monitor.engine.engine import Engine

    engine = Engine(plant)
    engine.add(*samples(plant, history))
    return engine.finish() if may_fail else without_failures(engine.finish())


def latest(findings):
    """Each finding's last version, in the order they were raised."""
    return list({finding.id: finding for finding in findings}.values())


def daily(results, quantity, column="corrected"):
    """The last version of each day's total."""
    own = {t.start: t for t in results.totals if (t.quantity, t.period) == (quantity, "day")}
    return np.array([getattr(own[start], column) for start in sorted(own)])


def true_daily(history, tag):
    """Tonnes, for a history of whole days."""
    day = (history.times - START) // DAY
    return np.array([24 * history.truth[tag][day == n].mean() for n in np.unique(day)])


def mean_between(results, table, name, first_day, last_day):
    during = (results.end > START + first_day * DAY) & (results.end <= START + last_day * DAY)
    return float(np.nanmean(table.value[during, table.index(name)]))


def write_csv(path, history):
    stamps = np.datetime_as_string(history.times.astype("datetime64[s]"), timezone="UTC")
    rows = (
        ",".join([stamp, *("" if value != value else f"{value:.6g}" for value in row)])
        for stamp, row in zip(stamps, history.values.tolist(), strict=True)
    )
    path.write_text("\n".join([",".join(["time", *TAGS]), *rows, ""]))
    return path
