"""The second release's state folder, and what the service answers on it.

`state-folder-format-2.zip` was written by `run` of release 4e0bf24 from its simulator: two boilers
on a header, shown in US units and on the higher heating value, from noon on 1 March 2026 for 20 h.

- FT-203 reads 12 % low from the start. A person has confirmed that, so it has an order.
- TT-214 was frozen for some hours. Its finding has cleared, and a calibration is on record.
- FT-104 reads 10 % high after eight hours. Its alarm is acknowledged and its order is in Maximo.
- TT-115 is frozen, and thaws in the three hours of `next-hours.csv`.
- A recomputation from 22:00 was asked for. It was stopped past midnight, and has a checkpoint.

`answers.json` in the archive and `names-2.json` beside it are what `visit` returned under that
release. Never write any of them again.
"""

import inspect
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from typing import get_type_hints

import pandas as pd
from typer.testing import CliRunner

import monitor
import steamwarden
from monitor.cli.main import build_app
from tests.released import surface
from tests.support.live_plant import Steamwarden
from tests.support.peers import Publisher

ARCHIVE = Path(__file__).with_name("state-folder-format-2.zip")
END = 1772449200.0  # of next-hours.csv
FROZEN_BEFORE = "TT-214"
_QUERIES = (
    f"{surface.QUERIES} meters/FT-203 meters/{FROZEN_BEFORE} totals flowsheet variables "
    "calibrations calibrate-next"
)
_DOWNLOADS = {
    "trend.csv": {"kpi": "B1.efficiency", "tag": "FT-104"},
    **{route: {"format": "csv"} for route in ("totals", "work-orders", "journal")},
}


def released_answers():
    with zipfile.ZipFile(ARCHIVE) as archive:
        return json.loads(archive.read("answers.json"))


def visit(folder, broker, influxdb, maximo, recomputing):
    """Runs the service on the state, and sends it the next hours.

    Returns its answers before and after them, and with `recomputing` also the names that it offers.
    Without, the recomputation is taken out first, so that the live engine's own state goes on.
    """
    plant = surface.unpack(folder, broker, influxdb, maximo, ARCHIVE)
    if not recomputing:
        with closing(sqlite3.connect(folder / "state" / "steamwarden.db")) as database, database:
            database.execute("DELETE FROM state WHERE owner = 'recomputation'")
    with Steamwarden(folder, plant) as service, Publisher(broker) as publisher:
        service.wait_ready()
        service.wait_for(lambda: service.get("/api/v1/status").json()["recomputing"] is None)
        seen = {"opened": _answers(service)}
        publisher.send_all(surface.next_hours(folder))
        service.wait_closed(END)
        service.wait_for(lambda: influxdb.query(f"SELECT * FROM kpi WHERE time >= {END:.0f}s"))
        service.wait_for(lambda: service.metric("sink_backlog", sink="history") == 0)
        seen["later"] = _answers(service)
        seen["events"] = [json.loads(line)["event"] for line in service.log.splitlines()]
        query = "SELECT value FROM kpi WHERE kpi = 'efficiency' AND equipment = 'B1'"
        seen["sent"] = influxdb.query(query)
        seen["new_in_maximo"] = maximo.records
        if recomputing:
            seen["names"] = _names(service, influxdb, folder)
    return seen


def _answers(service):
    def get(route, **query):
        answer = service.get(f"/api/v1/{route}", display="site", **query)
        return answer.raise_for_status().json()

    return {
        "time": get("status")["time"],
        "findings": get("findings")["findings"],
        "past_faults": get(f"meters/{FROZEN_BEFORE}")["past_faults"],
        "alarms": get("alarms")["alarms"],
        "work_orders": get("work-orders")["work_orders"],
        "calibrations": get("calibrations")["calibrations"],
        "events": get("events")["events"],
        "journal": get("journal", limit=500)["entries"][::-1],
        "totals": [total for unit in ("B1", "B2") for total in get("totals", unit=unit)["totals"]],
        "trend": get("trend", unit="B1", kpi="efficiency", tag="FT-104", hours=48),
    }


def _names(service, influxdb, folder):
    names = {
        "routes": surface.routes_of(service),
        "fields": surface.fields_of(service, _QUERIES),
        "downloads": _download_columns(service),
        "metrics": surface.metrics_of(service),
        "influxdb": surface.points_of(influxdb),
        "columns": surface.columns_of(folder),
        "commands": surface.commands(),
        "settings": _settings(),
        "monitor": surface.exports_of(monitor),
        "steamwarden": [n for n in surface.exports_of(steamwarden) if "_run" not in n],
        "members": _members(folder),
    }
    return {kind: sorted(set(found)) for kind, found in names.items()}


def _download_columns(service):
    found = []
    for route, query in _DOWNLOADS.items():
        text = service.get(f"/api/v1/{route}", **query).raise_for_status().text
        heading = text.lstrip("\ufeff").splitlines()[0].split(",")
        found += [f"{route} {place:02} {name}" for place, name in enumerate(heading, 1)]
    return found


def _settings():
    """Each setting's path in the plant file, and each word that it may be set to."""
    schema = json.loads(CliRunner().invoke(build_app(), ["schema"]).stdout)

    def paths(node, path):
        if not isinstance(node, dict):
            return
        if "$ref" in node:
            yield from paths(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for choice in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            yield from paths(choice, path)
        for word in [node["const"]] if "const" in node else node.get("enum", ()):
            yield f"{path}: {word}"
        for inner in (node.get("items"), node.get("additionalProperties")):
            yield from paths(inner, f"{path}.*")
        for inner in node.get("patternProperties", {}).values():
            yield from paths(inner, f"{path}.*")
        settings = node.get("properties", {})
        variants = [settings[key].get("const") for key in ("type", "kind") if key in settings]
        section = path + "".join(f"({variant})" for variant in variants if variant)
        for name, inner in settings.items():
            yield f"{section}.{name}"
            yield from paths(inner, f"{section}.{name}")

    return [path.removeprefix(".") for path in paths(schema, "")]


def _members(folder):
    """The public members of what the exports return, and the options that they take."""
    plant = monitor.load_plant(folder / "plant.yaml")
    history = pd.read_csv(folder / "next-hours.csv", index_col=0, parse_dates=True)
    engine = monitor.Engine(plant)
    for position, tag in enumerate(plant.tags):
        seconds = [time.timestamp() for time in history.index]
        engine.add([position] * len(history), seconds, history[tag.name])
    results = engine.finish()
    analysis = steamwarden.reconcile(plant, history[-2:])
    returned = {
        "plant": plant,
        "plant.tags[0]": plant.tags[0],
        "engine": engine,
        "results": results,
        "results.kpis": results.kpis,
        "results.kpis.columns[0]": results.kpis.columns[0],
        "results.findings[0]": results.findings[0],
        "results.totals[0]": results.totals[0],
        "results.record": results.record,
        "analysis": analysis,
    }
    found = [f"{name}.{m}" for name, item in returned.items() for m in dir(item) if m[0] != "_"]
    for name, frame in inspect.getmembers(analysis, lambda item: isinstance(item, pd.DataFrame)):
        found += [f"analysis.{name} {place:02} {c}" for place, c in enumerate(frame.columns, 1)]
    (options,) = get_type_hints(steamwarden.replay)["options"].__args__
    return found + [f"options {name}" for name in get_type_hints(options)]
