"""Plants whose truth is worked out here, from CoolProp and textbook formulas."""

import re

import numpy as np
from CoolProp.CoolProp import PropsSI

from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant
from tests.support import boiler
from tests.support.amounts import check_amounts
from tests.support.boiler import DAY, START

HEAT = 3600.0  # kJ/kg times t/h, to a megawatt


def clock(days):
    return np.arange(0, days * DAY, 120.0)


def spells(seconds, low, high, seed):
    """A level for every three hours."""
    levels = np.random.default_rng(seed).uniform(low, high, int(seconds[-1] // 10800) + 1)
    return levels[(seconds // 10800).astype(int)]


def load(folder, text):
    (folder / "plant.yaml").write_text(text)
    return load_plant(folder / "plant.yaml")


def readings(plant, truth, count, seed=0):
    """With a little noise: a reading that never moves is taken to be frozen."""
    random = np.random.default_rng(seed)
    values = np.column_stack([truth[tag.name] + np.zeros(count) for tag in plant.tags])
    sizes = [0.15 if tag.quantity == "temperature" else 0 for tag in plant.tags]
    return values + random.normal(size=values.shape) * np.where(sizes, sizes, 0.002 * values)


def feed(engine, seconds, truth):
    values = readings(engine.plant, truth, len(seconds))
    for tag, column in enumerate(values.T):
        engine.add(np.full(len(seconds), tag), START + seconds, column)
    return engine


def run(plant, seconds, truth):
    engine = feed(Engine(plant), seconds, truth)
    results = engine.finish()
    for found in results.findings:
        check_amounts(found.headline, found.evidence, found.action)
    return engine, results


def on_equipment(results):
    return [f for f in boiler.latest(results.findings) if f.kind in ("fouling", "degradation")]


def kpi(results, name, unit=None):
    return results.kpis.value[:, results.kpis.index(name, unit)]


def boilers_text(names, equipment="", tags="", extra=""):
    """The support boiler, once for each name, with its tags named like `B2-FT-gas`."""
    lines = []
    for line in boiler.plant_text().splitlines():
        own = re.sub(r"^  (\w\w-)", r"  B1-\1", line)
        lines += [own.replace("B1", name) for name in names] if "B1" in line else [line]
    text = "\n".join(lines).replace("assumed:", f"{equipment}assumed:")
    return f"{text}\n{tags}{extra}"


def fired(name, steam, o2=3.0, **more):
    truth = boiler.operate(np.asarray(steam, float), o2, 20.0, **more)
    return {f"{name}-{tag}": value for tag, value in truth.items()}


def counterflow(ua, hot_rate, cold_rate, hot_in, cold_in):
    """Duty in kW, from rates and UA in kW/K (Incropera, equation 11.29)."""
    least = np.minimum(hot_rate, cold_rate)
    ratio = least / np.maximum(hot_rate, cold_rate)
    decay = np.exp(-ua / least * (1 - ratio))
    return (1 - decay) / (1 - ratio * decay) * least * (hot_in - cold_in)


def with_economizer(steam, cleanliness):
    """The support boiler, with an economizer whose UA goes as the gas flow to the power 0.65."""
    share = np.zeros(len(steam))
    for _ in range(6):
        state = boiler.operate(steam, 3.0, 20.0, fouling=share)
        hot, cold = state["TT-flue"], state["TT-feed"]
        gas = (state["FT-gas"] + state["FT-air"]) / 3.6 * 1.13
        ua = cleanliness * 36 * (gas / 25) ** 0.65
        stack = hot - counterflow(ua, gas, state["FT-feed"] / 3.6 * 4.27, hot, cold) / gas
        plain = 128 + 38 * steam / boiler.RATED
        share = 100 * (stack - plain) / (hot - plain)
    return fired("B1", steam, fouling=share)


EXCHANGER = """\
version: 1
fluids:
  crude: {kind: liquid, cp: [2200]}
  residue: {kind: liquid, cp: [2600]}
equipment:
  E1: {type: exchanger, area: 200 m2, hot: residue, cold: crude}
prices: {fuel: 10 EUR/GJ}
tags:
  hot: {measures: E1.hot_in.flow, unit: t/h, accuracy: 2 %}
  cold: {measures: E1.cold_in.flow, unit: t/h, accuracy: 2 %}
  hot_in: {measures: E1.hot_in.temperature, unit: degC, accuracy: 1}
  hot_out: {measures: E1.hot_out.temperature, unit: degC, accuracy: 1}
  cold_in: {measures: E1.cold_in.temperature, unit: degC, accuracy: 1}
  cold_out: {measures: E1.cold_out.temperature, unit: degC, accuracy: 1}
"""


def exchanging(hot, cold, fouling=0.0):
    """Flows in t/h, and a fouling resistance in m2 K/kW."""
    ua = 200 / (1.2 * (hot / 100) ** -0.6 + 1.0 * (cold / 200) ** -0.8 + fouling)
    rates = hot / 3.6 * 2.6, cold / 3.6 * 2.2
    duty = counterflow(ua, *rates, 280.0, 150.0)
    outlets = {"hot_out": 280 - duty / rates[0], "cold_out": 150 + duty / rates[1]}
    return {"hot": hot, "cold": cold, "hot_in": 280.0, "cold_in": 150.0, "duty": duty} | outlets


SLOPE, INTERCEPT = 0.11, 0.5  # the turbine's Willans line: MW for each t/h, and MW
SITE = boilers_text(
    ["B1"],
    """\
  HP: {type: header, inlets: [B1.steam], outlets: [T1.inlet, L1.inlet, hp_users]}
  T1: {type: turbine, rated_steam: 45 t/h}
  L1: {type: letdown}
  LP: {type: header, inlets: [T1.exhaust, L1.outlet, waste_heat], outlets: [lp_users]}
""",
    """\
  hp: {measures: HP.pressure, unit: bar, accuracy: 0.5 %}
  lp: {measures: LP.pressure, unit: bar, accuracy: 0.5 %}
  hp_users: {measures: hp_users.flow, unit: t/h, accuracy: 2 %}
  lp_users: {measures: lp_users.flow, unit: t/h, accuracy: 2 %}
  waste_heat: {measures: waste_heat.flow, unit: t/h, accuracy: 2 %}
  waste_heat_t: {measures: waste_heat.temperature, unit: degC, accuracy: 2}
  turbine: {measures: T1.inlet.flow, unit: t/h, accuracy: 2 %}
  power: {measures: T1.power, unit: MW, accuracy: 1 %}
  exhaust: {measures: T1.exhaust.temperature, unit: degC, accuracy: 2}
  let_down: {measures: L1.inlet.flow, unit: t/h, accuracy: 2 %}
""",
    "prices: {fuel: 8 EUR/GJ, power: 100 EUR/MWh}\n",
)
LIVE_STEAM = PropsSI("H", "P", 42e5, "T", 683.15, "Water") / 1e3
IDEAL_DROP = (
    LIVE_STEAM
    - PropsSI("H", "P", 5e5, "S", PropsSI("S", "P", 42e5, "T", 683.15, "Water"), "Water") / 1e3
)


def steaming(turbine, let_down, health=1.0):
    """20 t/h is used at 42 bar, and processes raise 6 t/h at 5 bar."""
    power = np.maximum(SLOPE * turbine - INTERCEPT, 0) * health
    enthalpy = LIVE_STEAM - power / 0.96 * HEAT / np.maximum(turbine, 1)
    levels, which = np.unique(enthalpy, return_inverse=True)
    exhaust = PropsSI("T", "P", 5e5, "H", 1e3 * levels, "Water")[which] - 273.15
    return fired("B1", 20 + turbine + let_down) | {
        **{"hp": 42.0, "lp": 5.0, "hp_users": 20.0, "waste_heat": 6.0, "waste_heat_t": 180.0},
        **{"turbine": turbine, "let_down": let_down, "power": power, "exhaust": exhaust},
        "lp_users": turbine + let_down + 6,
    }
