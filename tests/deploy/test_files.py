"""All that can be checked of deploy/ without Docker, Grafana or a running systemd."""

import getpass
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from itertools import chain
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from paho.mqtt import publish
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from adapters.sources.base import Binding
from adapters.sources.broker import Broker
from adapters.sources.sparkplug import SparkplugSource
from tests.support.peers import Publisher, running, until
from tests.support.servers import Server, require, wait_until

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
RULES = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"][0]["rules"]


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return (done.stdout + done.stderr).strip()


def test_compose_fits_its_schema_and_publishes_only_on_loopback():
    schema = "--builtin-schema=vendor.compose-spec"
    run(sys.executable, "-m", "check_jsonschema", schema, DEPLOY / "compose.yaml")
    for service in COMPOSE["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert (DEPLOY / source).is_dir() if "/" in source else source in COMPOSE["volumes"]


@pytest.mark.parametrize(
    ("service", "file"),
    [
        ("steamwarden", "config/plant.yaml"),
        ("grafana", "grafana/provisioning/datasources/steamwarden.yaml"),
        ("prometheus", "prometheus/prometheus.yml"),
    ],
)
def test_the_hosts_and_secrets_that_a_file_names_are_in_the_stack(service, file):
    text = (DEPLOY / file).read_text()
    hosts = re.findall(r"([a-z]+):\d{4}", text) + re.findall(r"host: ([a-z]+)", text)
    assert hosts and set(hosts) <= set(COMPOSE["services"])
    given = COMPOSE["services"][service].get("environment", {})
    assert set(re.findall(r"\$\{?([A-Z_]+)", text)) <= set(given)


def test_secrets_are_made_once_and_kept_private(tmp_path):
    for name in ("compose.yaml", "make-secrets.sh"):
        shutil.copy(DEPLOY / name, tmp_path)
    run(tmp_path / "make-secrets.sh")
    first = (tmp_path / ".env").read_text()
    run(tmp_path / "make-secrets.sh")
    assert (tmp_path / ".env").read_text() == first
    secrets = dict(line.split("=") for line in first.splitlines())
    assert set(secrets) == set(re.findall(r"\$\{(\w+)", (DEPLOY / "compose.yaml").read_text()))
    assert len(set(secrets.values())) == len(secrets)
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0


def test_the_image_gets_all_of_the_package_and_is_not_root():
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())
    needed = {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]}
    needed |= {"pyproject.toml", "constraints.txt", project["project"]["readme"]}
    text = (DEPLOY / "Dockerfile").read_text()
    assert needed <= set(" ".join(re.findall(r"^COPY (.*) \S+$", text, re.M)).split())
    assert needed <= set(re.findall(r"!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text()))
    assert int(re.findall(r"^USER (\d+)", text.rpartition("FROM")[2], re.M)[-1]) > 0


def test_every_dependency_is_pinned_to_a_version_that_the_project_allows():
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    lines = (DEPLOY.parent / "constraints.txt").read_text().splitlines()
    pins = [re.fullmatch(r"([\w.-]+)==([\w.]+)", line) for line in lines if line[0] != "#"]
    versions = {canonicalize_name(pin[1]): pin[2] for pin in pins}
    for text in chain(project["dependencies"], *project["optional-dependencies"].values()):
        wanted = Requirement(text)
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier, text


def test_the_hosted_workflow_fits_its_schema_and_calls_the_script():
    workflow = DEPLOY.parent / ".github/workflows/ci.yml"
    run(sys.executable, "-m", "check_jsonschema", "--builtin-schema=github-workflows", workflow)
    assert yaml.safe_load(workflow.read_text())["jobs"]["test"]["steps"][-1] == {"run": ".ci/run"}


def test_systemd_has_no_complaint(tmp_path):
    unit = tmp_path / "steamwarden.service"
    text = (DEPLOY / unit.name).read_text()
    unit.write_text(text.replace("/opt/steamwarden/bin", str(Path(sys.executable).parent)))
    assert unit.name not in run(require("systemd-analyze"), "verify", unit)


# For each rule: a metric, its values each minute while all is well, and while it is not.
SERIES = {
    "SteamwardenDown": ('up{job="steamwarden"}', "1x150", "0x150"),
    "SteamwardenStorageFailing": ("steamwarden_storage_up", "1x150", "0x150"),
    "SteamwardenSourceDown": ("steamwarden_source_up", "1x147 0 0 0", "0x150"),
    "SteamwardenNoResults": ("steamwarden_windows_total", "0+1x150", "7x150"),
    "SteamwardenClockSkew": ("steamwarden_source_clock_skew_seconds", "-5x150", "-300x150"),
    "SteamwardenRefusingSamples": ("steamwarden_refused_total", "0x145 9x5", "0+1x150"),
    "SteamwardenSinkDown": ("steamwarden_sink_up", "1x145 0x4", "0x150"),
    "SteamwardenDroppingData": ("steamwarden_sink_dropped_total", "3x150", "0x145 9x5"),
    "SteamwardenReloadRefused": ("steamwarden_reload_ok", "1x150", "0x150"),
    "SteamwardenWorkOrderRefused": (
        'steamwarden_work_order_deliveries{state="refused"}',
        "0x150",
        "1x150",
    ),
}


def test_promtool_passes_the_rules_and_each_fires_only_when_it_should(tmp_path):
    run(require("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    cases = []
    for rule in RULES:
        metric, *histories = SERIES[rule["alert"]]
        firing = f'count(ALERTS{{alertname="{rule["alert"]}",alertstate="firing"}}) or vector(0)'
        for count, values in enumerate(histories):
            expected = {"expr": firing, "eval_time": "150m", "exp_samples": [{"value": count}]}
            series = [{"series": metric, "values": values}]
            cases.append({"interval": "1m", "input_series": series, "promql_expr_test": [expected]})
    suite = {"rule_files": [str(DEPLOY / "prometheus/rules.yml")], "tests": cases}
    (tmp_path / "suite.yml").write_text(yaml.safe_dump(suite))
    assert "SUCCESS" in run(require("promtool"), "test", "rules", tmp_path / "suite.yml")


@pytest.mark.parametrize(
    ("alert", "receiver"),
    [
        ("o2_probe_high", "control-room"),
        ("meter_fault", "maintenance"),
        ("SteamwardenDown", "administrators"),
    ],
)
def test_alertmanager_routes(alert, receiver):
    config = f"--config.file={DEPLOY / 'alertmanager/alertmanager.yml'}"
    route = run(require("amtool"), "config", "routes", "test", config, f"alertname={alert}")
    assert route.splitlines()[0] == receiver


class StackBroker(Server):
    """The stack's own files, with only their paths, port and user changed."""

    def command(self):
        (self.directory / "data").mkdir()
        (self.directory / "config").mkdir()
        user = getpass.getuser()
        for path in (DEPLOY / "mosquitto").iterdir():
            text = path.read_text().replace("/mosquitto/", f"{self.directory}/")
            text = text.replace("listener 1883", f"user {user}\nlistener {self.port} {self.host}")
            text = text.replace("exec mosquitto", f"exec {require('mosquitto')}")
            self.write(f"config/{path.name}", text.replace("mosquitto:mosquitto", user))
        return ["sh", "config/start.sh"]

    def environment(self):
        return {**os.environ, "MQTT_PASSWORD": "ours", "MQTT_PLANT_PASSWORD": "theirs"}


async def test_the_broker_lets_a_sparkplug_host_publish_its_state_and_ask_for_a_birth(tmp_path):
    with (
        StackBroker(tmp_path) as broker,
        Publisher(broker, "spBv1.0/#", ("plant", "theirs")) as edge,
    ):
        ours = Broker(broker.host, broker.port, "host", "auto", "steamwarden", "ours")
        async with running(SparkplugSource(ours, [Binding("a", "site/edge")], True, "warden")):
            await until(lambda: len(edge.heard) == 2)
    assert [m.topic for m in edge.heard[:2]] == ["spBv1.0/STATE/warden", "spBv1.0/site/NCMD/edge"]


def test_the_broker_keeps_a_burst_for_an_absent_service_that_cannot_write_to_the_plant(tmp_path):
    received, subscribed = [], []
    client = Client(CallbackAPIVersion.VERSION2, "service", clean_session=False)
    client.username_pw_set("steamwarden", "ours")
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _, __, message: received.append(message.payload)
    with StackBroker(tmp_path) as broker:
        client.connect(broker.host, broker.port)
        client.loop_start()
        client.subscribe("plant/#", 1)
        wait_until(lambda: subscribed)
        client.publish("plant/B1/FT-101", "from the service", 1).wait_for_publish(30)
        client.disconnect()
        client.loop_stop()
        burst = [("plant/B1/FT-101", str(number), 1) for number in range(3000)]
        login = {"username": "plant", "password": "theirs"}
        publish.multiple(burst, broker.host, broker.port, auth=login)
        client.reconnect()
        client.loop_start()
        wait_until(lambda: b"2999" in received)
        client.disconnect()
        client.loop_stop()
    assert received == [str(number).encode() for number in range(3000)]


def test_every_link_between_dashboards_keeps_the_site_and_the_time():
    dashboards = [json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*")]
    assert dashboards
    for dashboard in dashboards:
        assert all(link["includeVars"] and link["keepTime"] for link in dashboard["links"])
        # Grafana passes on only the variables that a dashboard has.
        assert "site" in [variable["name"] for variable in dashboard["templating"]["list"]]
