"""A driven service that writes to a real InfluxDB, and the replay that the database must equal."""

import asyncio
import json
import re
from dataclasses import replace
from math import inf
from pathlib import Path
from types import MappingProxyType

import pytest
import yaml

from adapters.store.backup import back_up, restore
from monitor.engine.engine import Engine
from monitor.engine.loader import load_plant, with_events
from monitor.service.commands import offline
from monitor.service.delivery.backfill import Backfill
from tests.support.driven import Run, toggle
from tests.support.editing import by_position

DASHBOARDS = sorted((Path(__file__).parents[2] / "deploy/grafana/dashboards").glob("*.json"))
MACROS = {"$timeFilter": "time > '2026-02-20' AND time < '2026-03-09'", "$__interval": "2h"}
MEASUREMENTS = ("window", "kpi", "balance", "sensor", "total")
# A finding keeps the id and the time at which people first saw it, so those are not a replay's.
OF_A_FINDING = "equipment, kind, tags, headline, open, confirmed, bias, bias_uncertainty, unit"


def renamed(text, names):
    for old, new in names.items():
        text = re.sub(rf"(?<![\w-]){old}(?![\w-])", new, text)
    return text


class MirroredRun(Run):
    """It writes to the database `live`, and a replay to `replayed`."""

    site = MappingProxyType({"name": "Site"})

    def __init__(self, folder, influxdb, **sink):
        self.influxdb, self.names, self.removed, self.saved = influxdb, {}, {}, None
        self.sink = {"type": "influxdb", "url": influxdb.url, "database": "live"} | sink
        self.empty("live")
        super().__init__(folder)

    def empty(self, database):
        self.influxdb.query(f"DROP DATABASE {database}")
        self.influxdb.query(f"CREATE DATABASE {database}")

    def plant(self, sink=None):
        content = self.content | {"sinks": {"db": sink or self.sink}}
        content["site"] = self.site | content.get("site", {})
        text = renamed(yaml.safe_dump(content, sort_keys=False), self.names)
        self.path.write_text(text.replace("kind: fuel", "kind: gas"))
        return load_plant(self.path)

    def named(self, event):
        return replace(event := super().named(event), target=renamed(event.target, self.names))

    def correct(self, what, restart=False):
        """The edits that take something out of the published past, or put it back."""
        if what == "zone":
            toggle("site", "timezone", between=("America/Chicago", "Asia/Kolkata"))(self.content)
        elif what == "tag":
            if self.removed:
                self.content["tags"]["FT-air"], self.removed = self.removed, {}
            else:
                self.removed = self.content["tags"].pop("FT-air")
        else:
            old, new = {"unit": ("B1", "Boiler1"), "port": ("gas", "fuel")}[what]
            if not self.names.pop(old, None):
                self.names[old] = new
        self.load(restart)

    def back_up(self):
        self.deliver()
        back_up(self.service.directory, self.path.with_name("backup"))
        self.saved = list(self.sent), dict(self.events)

    def restore(self):
        """The samples and events since the backup are lost. The plant file stays as it is now."""
        if self.saved:
            self.deliver()
            self.close()
            restore(self.path.with_name("backup"), self.service.directory)
            self.sent, self.events = list(self.saved[0]), dict(self.saved[1])
            self.open()

    def deliver(self):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(offline, "_POLL_EVERY", 0.01)
            assert asyncio.run(offline.deliver_to_sinks(self.service)) == {}

    def standing_events(self):
        return self.pipeline.log.events  # one that names a unit by an old name has no effect

    def backfill(self, database, samples=None):
        """One replay. Returns the last version of each of its totals and findings."""
        plant = with_events(self.plant(self.sink | {"database": database}), self.standing_events())
        engine, until, totals, findings = Engine(plant), self.pipeline.closed_until, {}, {}
        engine.add(*by_position(plant, samples or self.sent))
        with Backfill(plant) as sinks:
            while (engine.closed_until or -inf) < until:
                results = engine.advance(min(until, engine.next_change))
                if engine.closed_until >= until:
                    results = replace(results, totals=results.totals + engine.settle_totals())
                sinks.write(results)
                totals |= {total.key: total for total in results.totals}
                findings |= {finding.id: finding for finding in results.findings}
            sinks.finish()
        return totals, findings

    def rows(self, query):
        return self.influxdb.query(query, "live")

    def assert_published_as_replayed(self):
        self.finish()
        closed = inf
        while closed == inf or any(era.change.time >= closed for era in self.pipeline.plant.eras):
            closed = self.pipeline.closed_until
            self.live(40)  # past the end of an hour, when the live totals are worked out
        self.deliver()
        self.empty("replayed")
        totals, findings = self.backfill("replayed")

        stored = [t for period in ("day", "month") for t in self.pipeline.archive.totals(period)]
        assert sum(total.corrected > 0 for total in stored) >= 8
        assert {total.key for total in stored if total.covered} == {
            key for key, total in totals.items() if total.covered
        }
        for total in (total for total in stored if total.covered):
            _assert_close(total._asdict(), totals[total.key]._asdict(), 2e-3, total.key)
        history = asyncio.run(self.service.finding_history())
        ours, theirs = _essentials(history), _essentials(findings.values())
        assert ours == theirs, (set(ours) - set(theirs), set(theirs) - set(ours))
        self.assert_same_databases()

    def assert_same_databases(self):
        queries = [f"SELECT * FROM {name} GROUP BY *" for name in MEASUREMENTS[:-1]]
        queries += [f"SELECT {OF_A_FINDING} FROM finding WHERE withdrawn = 0"]
        queries += ["SELECT sum(corrected), sum(measured) FROM total GROUP BY quantity, period"]
        for query in (*queries, *self._dashboards_queries()):
            ours, theirs = (self.influxdb.query(query, name) for name in ("live", "replayed"))
            if re.search(r'FROM "?finding', query):
                for row in (*ours, *theirs):
                    row["tags"] = _in_order(row["tags"].split(";"))
                ours, theirs = (
                    sorted((row | {"time": 0} for row in rows), key=_labels)
                    for rows in (ours, theirs)
                )
            elif "ORDER BY" in query:  # which leaves open the order within one time
                ours, theirs = (sorted(rows, key=_labels) for rows in (ours, theirs))
            assert len(ours) == len(theirs), query
            share = 2e-3 if "total" in query else 1e-5
            for row, expected in zip(ours, theirs, strict=True):
                if row != expected:
                    _assert_close(row, expected, share, query)

    def _dashboards_queries(self):
        for board in (json.loads(path.read_text()) for path in DASHBOARDS):
            choices = [MACROS]
            for variable in board["templating"]["list"]:
                yield from (_expanded(variable["query"], own) for own in choices)
                choices = [
                    own | {f"${{{variable['name']}:regex}}": re.escape(row["value"])}
                    for own in choices
                    for row in self.influxdb.query(_expanded(variable["query"], own), "replayed")
                ]
            assert choices
            targets = (target for panel in board["panels"] for target in panel["targets"])
            queries = [target["query"] for target in targets if "query" in target]
            yield from {_expanded(query, own) for query in queries for own in choices}


def _expanded(query, macros):
    for macro, text in macros.items():
        query = query.replace(macro, text)
    return query


def _assert_close(row, expected, share, where):
    for name in row.keys() | expected.keys():
        ours, theirs = row.get(name), expected.get(name)
        if isinstance(theirs, int | float) and name not in ("time", "start", "end"):
            theirs = pytest.approx(theirs, rel=share, abs=1e-4, nan_ok=True)
        assert ours == theirs, (where, name, row, expected)


def _in_order(tags):
    """A finding lists them in the plant file's order at its time, which is no part of a result."""
    return ";".join(sorted(tags))


def _labels(row):
    return row["time"], [value for value in row.values() if isinstance(value, str)], repr(row)


def _essentials(findings):
    return sorted(
        (f.kind, f.equipment, _in_order(f.tags), f.began, f.cleared or inf, f.confirmed, f.headline)
        for f in findings
        if not f.withdrawn
    )
