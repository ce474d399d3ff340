"""`simulate` as users run it: its files, its servers and its refusals."""

import asyncio
import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pandas as pd
import pytest
import yaml
from asyncua import Client, ua
from paho.mqtt import client as mqtt

from monitor.cli.main import main
from monitor.simulation.live import LivePlant
from monitor.simulation.plants import build
from monitor.simulation.scenario import Scenario
from tests.support.servers import Mosquitto, free_port, wait_until


@pytest.fixture
def simulate(monkeypatch, capsys, tmp_path):
    def run(*arguments, out=tmp_path / "out"):
        monkeypatch.setattr(sys, "argv", ["steamwarden", "simulate", "--out", str(out), *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_it_writes_the_three_files(simulate, tmp_path):
    faults = ("--fault", "step:B2.steam.flow:+10%", "--fault", "lost:TT-114,at=1h,for=10min")
    status, said = simulate("--days", "0.25", "--boilers", "2", "--start", "2025-06-01", *faults)
    assert status == 0
    assert "From 2025-06-01T03:00:00Z: FT-204 reads 10 % high." in said
    out = tmp_path / "out"
    assert sorted(path.name for path in out.iterdir()) == ["history.csv", "plant.yaml", "truth.csv"]
    history, truth = (pd.read_csv(out / name) for name in ("history.csv", "truth.csv"))
    assert list(history) == ["time", *yaml.safe_load((out / "plant.yaml").read_text())["tags"]]
    assert history.time.iloc[[0, -1]].tolist() == ["2025-06-01T00:00:00Z", "2025-06-01T05:59:00Z"]
    ratio = history["FT-204"] / truth["FT-204"]
    assert ratio[181:].mean() - ratio[:180].mean() == pytest.approx(0.1, abs=0.003)
    assert history["TT-114"].isna().tolist() == (truth.faults == "lost:TT-114").tolist()
    assert history["TT-114"].isna().sum() == 10


def test_the_seed_decides_the_run(simulate, tmp_path):
    histories = []
    for seed in ("3", "4", "3"):
        assert simulate("--days", "0.02", "--seed", seed)[0] == 0
        histories.append((tmp_path / "out" / "history.csv").read_bytes())
    assert histories[0] == histories[2] != histories[1]


@pytest.mark.parametrize("name", ["plant.yaml", "history.csv"])
def test_a_real_plants_files_are_not_overwritten(simulate, tmp_path, name):
    (tmp_path / name).write_text("mine")
    status, said = simulate("--days", "0.01", out=tmp_path)
    assert (status, (tmp_path / name).read_text()) == (2, "mine")
    assert f"{name} is not from an earlier simulation" in said
    assert "cannot write to" in simulate("--days", "0.01", out=tmp_path / name)[1]


def test_a_trip_is_reported_and_the_rows_before_it_are_kept(simulate, tmp_path):
    status, said = simulate("--days", "0.25", "--fault", "fuel:CO2:30,at=1h")
    assert status == 2
    assert "tripped on low drum pressure in B1" in said
    assert 60 < len(pd.read_csv(tmp_path / "out" / "history.csv")) < 120


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--fault stepp:FT-104", "Did you mean 'step'?"),
        ("--fault step", "for example step:FT-104:+5%"),
        ("--fault step:FT-204", "FT-104 (B1.steam.flow)"),
        ("--fault step:FT-104:5K", "in %"),
        ("--fault step:FT-104:500", "from -30 to 30 %"),
        ("--fault step:FT-104:nan", "does not start with a number"),
        ("--fault frozen:FT-104:5", "has no size"),
        ("--fault step:FT-104,at=3", "not a time"),
        ("--fault step:FT-104,when=3d", "at=TIME"),
        ("--fault step:FT-104,at=8d", "after the run's 7 days"),
        ("--fault tube-leak:E1 --plant exchangers", "sensor faults and fouling"),
        ("--plant exchangers --boilers 2", "do not go with"),
        ("--scenario stedy", "Did you mean 'steady'?"),
        ("--days nan", "--days is nan"),
        ("--boilers 0", "from 1 to 9"),
        ("--interval 7s", "multiple of 5s"),
        ("--start yesterday", "write it like"),
        ("--speed 10", "goes with --serve"),
        ("--serve opcua", "opc.tcp://127.0.0.1:4840"),
    ],
)
def test_bad_input_gets_one_message(simulate, tmp_path, arguments, words):
    status, said = simulate(*arguments.split())
    assert (status, said.count("\n")) == (2, 1)
    assert words in said
    assert not (tmp_path / "out").exists()


@contextmanager
def serving(out, url, *arguments):
    command = [sys.executable, "-m", "monitor", "simulate", "--out", out, "--serve", url]
    with subprocess.Popen([*command, *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: (out / "plant.yaml").exists() or process.poll() is not None)
            yield process, yaml.safe_load((out / "plant.yaml").read_text())
        finally:
            process.terminate()
        assert (process.stderr.read(), process.wait(30)) == ("", 0)


async def test_opc_ua_serves_what_the_files_would_hold(tmp_path):
    arguments = ("--seed", "2", "--speed", "600", "--fault", "lost:FT-101,at=0")
    with serving(tmp_path, "opc.tcp://127.0.0.1:0", *arguments) as (_, plant):
        async with Client(plant["sources"]["simulator"]["url"], timeout=30) as client:
            namespace, name = plant["tags"]["TT-114"]["address"].removeprefix("nsu=").split(";s=")
            index = await client.get_namespace_index(namespace)
            stack, fuel = (client.get_node(ua.NodeId(tag, index)) for tag in (name, "FT-101"))
            await asyncio.sleep(0.5)
            value = await stack.read_data_value()
            assert (await fuel.read_data_value(raise_on_bad_status=False)).StatusCode.is_bad()
            with pytest.raises(ua.UaStatusCodeError):
                await stack.write_value(1.0)
    assert value.SourceTimestamp < datetime.now(UTC)
    same = build(Scenario(), 2).advance(value.SourceTimestamp.timestamp() % 86400)
    assert value.Value.Value == pytest.approx(same.readings[13], rel=1e-5)


def test_mqtt_carries_every_sample(mosquitto, tmp_path):
    messages, subscribed = [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _client, _data, message: messages.append(message)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.connect(mosquitto.host, mosquitto.port)
    client.subscribe("simulator/B1/FT-104", 1)
    client.loop_start()
    wait_until(lambda: subscribed)
    url = f"mqtt://{mosquitto.host}:{mosquitto.port}"
    with serving(tmp_path, url, "--days", "0.05", "--speed", "100000") as (process, plant):
        process.wait(60)
    wait_until(lambda: len(messages) == 73)
    client.disconnect()
    assert plant["tags"]["FT-104"]["address"] == messages[0].topic
    same = build(Scenario(), 0)
    expected = [same.advance(60 if row else 0).readings[3] for row in range(73)]
    assert [json.loads(m.payload)["value"] for m in messages] == pytest.approx(expected, rel=1e-5)


def test_servers_that_cannot_be_used_are_named(tmp_path):
    def refusal(url):
        command = [sys.executable, "-m", "monitor", "simulate", "--out", tmp_path, "--serve", url]
        run = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert (run.returncode, run.stderr.count("\n")) == (2, 1)
        return run.stderr

    with socket.create_server(("127.0.0.1", free_port())) as busy:
        assert "cannot listen at" in refusal(f"opc.tcp://127.0.0.1:{busy.getsockname()[1]}")
    with Mosquitto(tmp_path / "broker", anonymous=False) as broker:
        assert "Not authorized" in refusal(f"mqtt://127.0.0.1:{broker.port}")
    assert "refused" in refusal(f"mqtt://127.0.0.1:{broker.port}")


class Recorder:
    def __init__(self):
        self.leads = []

    async def publish(self, moment, readings):
        self.leads.append(moment - time.time())


async def test_no_reading_comes_from_the_future(capsys):
    outlet, simulation = Recorder(), build(Scenario(), 0)
    plant = LivePlant(simulation, outlet, time.time() - 604.5)
    running = asyncio.create_task(plant.run(1e5, 60))
    while len(outlet.leads) < 11:
        await asyncio.sleep(0.05)
    running.cancel()
    assert "reached the present" in capsys.readouterr().out
    assert max(outlet.leads) < 0.01
