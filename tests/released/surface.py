"""The first release's state folder, and how to list the names that the product offers.

`state-folder-format-1.zip` was written by release 7e94d3d from the simulator: two boilers on a
header, with FT-104 reading 10 % high after seven hours. Its finding is open, its alarm is
acknowledged, its order has reached Maximo, and InfluxDB was down throughout. TT-214 had an hour's
outage earlier, with an order of its own. `next-hours.csv` holds the four hours that follow.
`names.json` is what `offered` returned under that release. Never write either again.
"""

import csv
import dataclasses
import inspect
import json
import zipfile
from datetime import datetime
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command

import monitor
from monitor.cli.main import build_app
from tests.support.live_plant import Steamwarden, steamwarden

ARCHIVE = Path(__file__).with_name("state-folder-format-1.zip")
QUERIES = (
    "status overview units/B1 trend?unit=B1&kpi=efficiency&tag=FT-104 meters meters/FT-104 "
    "performance findings alarms work-orders journal"
)


def unpack(folder, broker, influxdb, maximo, path=ARCHIVE):
    """Puts the state into the folder. Returns its plant file's content, with these servers."""
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
    plant = yaml.safe_load((folder / "plant.yaml").read_text())
    plant["sources"]["dcs"]["port"] = broker.port
    plant["sinks"]["history"]["url"] = influxdb.url
    plant["work_orders"]["targets"]["maximo"]["url"] = f"{maximo.url}/maximo"
    return plant


def next_hours(folder):
    """Topics and payloads."""
    with (folder / "next-hours.csv").open() as file:
        for row in csv.DictReader(file):
            time = datetime.fromisoformat(row.pop("time")).timestamp()
            for tag, text in row.items():
                yield f"plant/{tag}", {"value": float(text), "time": time}


def offered(folder, broker, influxdb, maximo):
    plant = unpack(folder, broker, influxdb, maximo)
    with Steamwarden(folder, plant) as service:
        service.wait_ready()
        service.wait_for(lambda: influxdb.query("SELECT * FROM finding WHERE open = 1"))
        service.wait_for(lambda: service.metric("sink_backlog", sink="history") == 0)
        service.wait_for(lambda: service.get("/api/v1/status").json()["time"])
        names = {"routes": routes_of(service), "fields": fields_of(service)}
        names["metrics"] = metrics_of(service)
    names |= {"influxdb": points_of(influxdb), "columns": columns_of(folder)}
    names |= {"commands": commands(), "python": exports_of(monitor)}
    return {kind: sorted(set(found)) for kind, found in names.items()}


def routes_of(service):
    paths = service.get("/openapi.json").json()["paths"]
    routes = [f"GET {p}" for p in ("/healthz", "/readyz", "/metrics") if service.get(p).is_success]
    for path, methods in paths.items():
        for method, route in methods.items():
            queries = [f"?{p['name']}" for p in route.get("parameters", ()) if p["in"] == "query"]
            routes += [f"{method.upper()} {path}{query}" for query in ("", *queries)]
    return routes


def fields_of(service, queries=QUERIES):
    def paths(value, prefix):
        if isinstance(value, list):
            return [path for item in value for path in paths(item, prefix)]
        items = value.items() if isinstance(value, dict) else ()
        # The manual says that `display` may change.
        inner = [p for key, item in items if key != "display" for p in paths(item, (*prefix, key))]
        return [" ".join(prefix), *inner]

    found = []
    for query in queries.split():
        route, _, values = query.partition("?")
        pairs = dict(pair.split("=") for pair in values.split("&") if pair)
        found += paths(service.get(f"/api/v1/{route}", **pairs).raise_for_status().json(), (route,))
    return found


def metrics_of(service):
    return [
        f"{sample.name} {label}".strip()
        for family in text_string_to_metric_families(service.get("/metrics").text)
        for sample in family.samples
        if sample.name.startswith("steamwarden_")
        for label in ("", *sample.labels)
    ]


def points_of(influxdb):
    found = []
    for name in (row["name"] for row in influxdb.query("SHOW MEASUREMENTS")):
        tags, fields = (influxdb.query(f'SHOW {k} KEYS FROM "{name}"') for k in ("TAG", "FIELD"))
        found += [f"{name} tag {row['tagKey']}" for row in tags]
        found += [f"{name} {row['fieldType']} {row['fieldKey']}" for row in fields]
    return found


def columns_of(folder):
    """Each with its place, since a column may only be added at the end."""
    out = folder / "out"
    done = steamwarden("replay", folder / "plant.yaml", folder / "next-hours.csv", "--out", out)
    assert done.returncode == 0, done.stderr
    found = [path.name for path in out.iterdir()]
    for path in out.glob("*.csv"):
        heading = path.read_text(encoding="utf-8-sig").partition("\n")[0].strip().split(",")
        found += [f"{path.name} {place:02} {name}" for place, name in enumerate(heading, 1)]
    return found


def commands():
    root = get_command(build_app())
    found = [flag for parameter in root.params for flag in parameter.opts]
    for name, command in root.commands.items():
        flags = [f for p in command.params for f in (*p.opts, *p.secondary_opts) if f[0] == "-"]
        arguments = [p.name for p in command.params if p.param_type_name == "argument"]
        found += [name, *(f"{name} {flag}" for flag in flags)]
        found += [f"{name} argument {n} {argument}" for n, argument in enumerate(arguments, 1)]
    return found


def exports_of(package):
    def arguments(name, function):
        parameters = inspect.signature(function).parameters.values()
        placed = [p for p in parameters if p.kind is not p.KEYWORD_ONLY]
        return [f"{name}({placed.index(p) if p in placed else '*'} {p.name})" for p in parameters]

    found = list(package.__all__)
    for name in package.__all__:
        item = getattr(package, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            continue
        found += arguments(name, item)
        fields = (
            [f.name for f in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
        )
        members = [m for m in dir(item) if not m.startswith("_")] if inspect.isclass(item) else []
        found += [f"{name}.{member}" for member in (*fields, *members)]
        for member in members:
            if inspect.isfunction(method := getattr(item, member)):
                found += arguments(f"{name}.{member}", method)
    return found


def pinned(name="names.json"):
    return json.loads(Path(__file__).with_name(name).read_text())
