"""Fixtures for real servers, and the seeding of property-based tests."""

import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support import servers

# As the command line sets them: see `main`. Tests that run in this process need them as much.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def mosquitto(tmp_path):
    with servers.Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with servers.InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture
def victoria_metrics(tmp_path):
    with servers.VictoriaMetrics(tmp_path / "victoria-metrics") as server:
        yield server


@pytest.fixture
def alertmanager(tmp_path):
    with servers.Alertmanager(tmp_path / "alertmanager") as server:
        yield server
