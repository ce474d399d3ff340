"""A small plant whose results a test dictates, so that alarms are tested apart from the engine."""

import numpy as np
import yaml

from monitor.core.findings import Finding
from monitor.core.results import Results, State, Table
from monitor.engine.loader import load_plant

START, STEP = 1_800_000_000.0, 300.0
TAGS = {
    "FT1": ("gas.flow", "t/h", 6.0),
    "FT2": ("feedwater.flow", "t/h", 80.0),
    "FT3": ("steam.flow", "t/h", 80.0),
    "O2": ("stack.o2_dry", "%", 3.0),
    "CO": ("stack.co", "ppm", 20.0),
    "TS": ("stack.temperature", "degC", 160.0),
    "TW": ("feedwater.temperature", "degC", 105.0),
    "TT": ("steam.temperature", "degC", 400.0),
    "PT": ("steam.pressure", "barg", 40.0),
    "LT": ("drum.level", "mm", 0.0),
}
KPIS = {"efficiency": 92.0, "load": 80.0, "excess_air": 15.0, "heat_input": 70.0}


def make_plant(folder, sections="", boilers=2):
    units = [f"B{n + 1}" for n in range(boilers)]
    settings = {
        "version": 1,
        "fuels": {"gas": {"kind": "gas", "composition": {"CH4": 100}}},
        "equipment": {
            unit: {"type": "boiler", "rated_steam": "100 t/h", "fuels": {"gas": "gas"}}
            for unit in units
        },
        "sources": {"dcs": {"type": "mqtt", "host": "127.0.0.1"}},
        "tags": {
            f"{unit}-{tag}": {"measures": f"{unit}.{variable}", "unit": symbol, "accuracy": 0.3}
            | {"source": "dcs", "address": f"{unit}/{tag}", "asset": f"A-{unit}-{tag}"}
            for unit in units
            for tag, (variable, symbol, _) in TAGS.items()
        },
    }
    path = folder / "plant.yaml"
    path.write_text(yaml.safe_dump(settings, sort_keys=False) + sections)
    return load_plant(path)


def finding(time, *tags, kind="sensor_bias", name="f1", **more):
    """On B1; a fault of +5 %, certain if it names one tag."""
    words = f"{kind} {' '.join(tags)}.", "The balances say so.", "Check it.", "out_of_specification"
    plain = {"certain": len(tags) == 1, "bias": 5.0, "unit": "%", "efficiency_effect": -4.6}
    return Finding(name, kind, "B1", tags, time, time, time, *words, **plain | more)


def windows(plant, after, count, values=(), state=State.STEADY, findings=(), everywhere=False):
    """`values` and `state` are B1's; `values` names tags without their unit, and KPIs."""
    end = after + STEP * np.arange(1, count + 1)
    states = {
        unit: state if everywhere or unit == "B1" else State.STEADY for unit in plant.equipment
    }
    usual = {tag: value for tag, (_, _, value) in TAGS.items()} | KPIS
    known = {unit: usual | dict(values if unit == "B1" else ()) for unit in plant.equipment}

    def table(columns, read, states_with_values=(State.STEADY,)):
        value = np.full((count, len(columns)), np.nan)
        for n, column in enumerate(columns):
            if states.get(column.equipment) in states_with_values:
                value[:, n] = read(known[column.equipment], column)
        return Table(tuple(columns), value, 0 * value + 0.3, np.zeros(value.shape, np.int8))

    def tag(values, column):
        return values[column.name.partition("-")[2]]

    def variable(values, column):
        for name, (measures, unit, _) in TAGS.items():
            if column.name.endswith(f".{measures}"):
                return values[name] + 1.01325 * (unit == "barg")
        return np.nan

    read = (State.STEADY, State.TRANSIENT, State.OFF)
    return Results(
        start=end - 4 * STEP,
        end=end,
        equipment=tuple(states),
        state=np.tile(np.array(list(states.values()), np.int8), (count, 1)),
        reason=np.full((count, len(states)), "", object),
        kpis=table(plant.kpi_columns, lambda values, column: values.get(column.name, 1.0)),
        sensors=table(plant.sensor_columns, tag),
        measured=table(plant.sensor_columns, tag, read).value,
        balances=table(plant.balance_columns, lambda *_: 0.0),
        variables=table(plant.variable_columns, variable),
        findings=tuple(findings),
        spikes=np.zeros(len(plant.tags), np.int64),
        bad_samples=np.zeros(len(plant.tags), np.int64),
    )
