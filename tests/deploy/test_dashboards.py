"""Every query in deploy/, against real databases that the service has filled."""

import json
import re
from pathlib import Path

import httpx
import pytest
import yaml

from monitor.alarms.limits import build_limits
from monitor.engine.loader import load_plant
from monitor.service.connect.outputs import build_output, build_target
from monitor.web.access import read_users
from tests.support.cmms import WebhookStandIn
from tests.support.servers import InfluxDB, Mosquitto, Prometheus, wait_until
from tests.support.site import Site

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARDS = {p.stem: json.loads(p.read_text()) for p in DEPLOY.glob("grafana/dashboards/*.json")}
SOURCES = yaml.safe_load((DEPLOY / "grafana/provisioning/datasources/steamwarden.yaml").read_text())
MACROS = {"$timeFilter": "time > now() - 4d", "$__interval": "5m", "$__rate_interval": "1m"}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with (
        Mosquitto(folder / "broker") as broker,
        InfluxDB(folder / "influxdb") as influxdb,
        WebhookStandIn() as hook,
    ):
        sections = f"""
        sinks: {{history: {{type: influxdb, url: "{influxdb.url}", database: plant}}}}
        work_orders: {{targets: {{hook: {{type: webhook, url: "{hook.url}", secret: {"s" * 16}}}}}}}
        """
        with (
            Site(folder, broker, sections) as site,
            Prometheus(folder / "prometheus", [site.url.removeprefix("http://")]) as prometheus,
        ):
            site.run(8)
            site.inject("step:FT-104:+10%")
            site.run_until(lambda: site.get("alarms")["total"], by_mqtt=True)
            wait_until(lambda: influxdb.query("SELECT * FROM finding"))
            wait_until(lambda: prometheus.query("rate(steamwarden_solve_seconds_sum[1m])"))
            yield site, influxdb, prometheus


def expand(query, variables):
    for macro, text in (MACROS | variables).items():
        query = query.replace(macro, text)
    assert not re.search(r"\$[\w{]", query), query
    return query


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_panel_gets_data(stack, name):
    _, influxdb, prometheus = stack
    provisioned = [
        {key: source[key] for key in ("type", "uid")} for source in SOURCES["datasources"]
    ]
    variables = {}
    for variable in DASHBOARDS[name]["templating"]["list"]:
        assert variable["datasource"] in provisioned
        first = influxdb.query(expand(variable["query"], variables))[0]["value"]
        variables[f"${{{variable['name']}:regex}}"] = re.sub(r"[^\w\s-]", r"\\\g<0>", first)
    for panel in DASHBOARDS[name]["panels"]:
        assert panel["targets"] and panel["datasource"] in provisioned
        for target in panel["targets"]:
            assert target["datasource"] == panel["datasource"]
            if "expr" in target:
                assert prometheus.query(expand(target["expr"], variables)), panel["title"]
                continue
            rows = influxdb.query(expand(target["query"], variables))
            assert rows, panel["title"]
            # InfluxDB answers a misspelt field with an empty column, and no error.
            for column in rows[0]:
                assert any(row[column] is not None for row in rows), (panel["title"], column)


def test_the_database_and_the_store_hold_the_same_totals_once_each(stack):
    site, influxdb, _ = stack
    query = """SELECT "corrected" FROM "total" WHERE "quantity" = 'steam' AND "period" = '%s'"""
    archive = site.service.worker.pipeline.archive

    def agree(period):
        stored = [t.corrected for t in archive.totals(period) if t.quantity == "steam"]
        sent = [row["corrected"] for row in influxdb.query(query % period)]
        return sum(stored) > 500 and sent == pytest.approx(stored)

    wait_until(lambda: agree("day") and agree("month"))


def test_the_rules_name_only_metrics_that_the_service_has(stack):
    site, _, prometheus = stack
    names = set(re.findall(r"steamwarden_\w+", (DEPLOY / "prometheus/rules.yml").read_text()))
    assert names and all(prometheus.query(name) for name in names)
    metrics = httpx.get(f"{site.url}/metrics", trust_env=False).text
    assert 'steamwarden_alarms{priority="low",state="unacknowledged"} 1.0' in metrics


def test_the_service_accepts_the_stacks_plant_file(monkeypatch, tmp_path):
    for name in ("MQTT_PASSWORD", "INFLUX_WRITE_PASSWORD", "WEB_TOKEN"):
        monkeypatch.setenv(name, "0123456789abcdef")
    plant = load_plant(DEPLOY / "config/plant.yaml")
    assert build_limits(plant) and read_users(plant)
    for name in plant.settings.alarms.outputs:
        build_output(plant, name, tmp_path, acknowledge=None)
    for name in plant.settings.work_orders.targets:
        build_target(plant, name)
    assert "efficiency" in {column.name for column in plant.kpi_columns}


def test_active_alarms_are_those_of_the_chosen_site(stack):
    (panel,) = [p for p in DASHBOARDS["site"]["panels"] if p["title"] == "Active alarms"]
    assert stack[2].query(expand(panel["targets"][0]["expr"], {"${site:regex}": "Other"})) == []
