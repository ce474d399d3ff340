"""Real servers on free loopback ports, which a test can stop, kill and start again.

Each keeps its port and its data across a restart. Use one as a context manager, or through
the fixtures in tests/conftest.py.
"""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import httpx
import pytest

HOST = "127.0.0.1"
NODE_DIRECTORY = Path(__file__).parents[1] / "node"
PACKAGES = {"influxd": "influxdb", "promtool": "prometheus", "node": "nodejs"}
PACKAGES["mosquitto_passwd"] = "mosquitto"
# A new client spends 17 ms on loading certificates, and tests ask twenty times a second. This one
# keeps no connection open, since servers are killed and restarted under it.
HTTP = httpx.Client(timeout=60, trust_env=False, limits=httpx.Limits(max_keepalive_connections=0))


def missing(message):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(message, pytrace=False)
    pytest.skip(message)


def require(program):
    """The program's path. Without it the test is skipped, or fails in CI."""
    path = shutil.which(program, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if path is None:
        missing(f"{program} is not installed: apt-get install {PACKAGES.get(program, program)}")
    return path


def require_node(package):
    """The path of node. Scripts kept in tests/node can then load `package`."""
    node = require("node")
    if not (NODE_DIRECTORY / "node_modules" / package).is_dir():
        missing(f"{package} is not installed: run `make test`, or `npm install` in tests/node")
    return node


_given_out = set()


def free_port():
    """A port below the ephemeral range, so that no client takes it while its server is down."""
    while True:
        port = 10000 + int.from_bytes(os.urandom(4)) % 22000
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        if port not in _given_out:
            _given_out.add(port)
            return port


def wait_until(condition, timeout=60, what=None):
    """Polls until `condition()` is true, and returns that value."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        if waited > timeout:
            raise AssertionError(f"waited {timeout} s for {what or condition}")
        # A short wait ends promptly, and a long one leaves the cores to what it waits for.
        time.sleep(min(0.01 + waited / 10, 0.1))
    return value


class Server:
    health_path = None  # without one, a server is ready once it accepts connections

    def __init__(self, directory):
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        self.host = HOST
        self.port = free_port()
        self.process = None

    @property
    def url(self):
        return f"http://{HOST}:{self.port}"

    @property
    def log(self):
        return (self.directory / "server.log").read_text(errors="replace")

    def command(self):
        raise NotImplementedError

    def environment(self):
        return None

    def write(self, name, text):
        (self.directory / name).write_text(text)
        return str(self.directory / name)

    def get(self, path, **params):
        return HTTP.get(self.url + path, params=params)

    def ready(self):
        try:
            if self.health_path:
                return self.get(self.health_path).is_success
            socket.create_connection((HOST, self.port), timeout=5).close()
        except (OSError, httpx.TransportError):
            return False
        return True

    def start(self):
        with (self.directory / "server.log").open("ab") as log:
            self.process = subprocess.Popen(
                self.command(),
                cwd=self.directory,
                env=self.environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            wait_until(lambda: self.process.poll() is not None or self.ready(), 120, self)
            assert self.process.poll() is None, f"{type(self).__name__} ended:\n{self.log}"
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self, how=signal.SIGTERM):
        """Ends the process and returns its exit status."""
        if self.process is None:
            return None
        process, self.process = self.process, None
        process.send_signal(how)
        try:
            return process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
            return process.wait()

    def kill(self):
        return self.stop(signal.SIGKILL)

    def restart(self):
        self.stop()
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Server):
    """With mosquitto's own defaults, but for persistence. `config` adds lines."""

    def __init__(self, directory, config="", anonymous=True):
        super().__init__(directory)
        self.config = f"allow_anonymous {str(anonymous).lower()}\n{config}\n"

    def command(self):
        config = (
            f"user {getpass.getuser()}\n"  # as root it would drop to a user who cannot read here
            f"persistence true\npersistence_location {self.directory}/\n"
            f"listener {self.port} {HOST}\n{self.config}"
        )
        return [require("mosquitto"), "-c", self.write("mosquitto.conf", config)]


class InfluxDB(Server):
    """InfluxDB 1.x. `http` adds lines to its [http] section."""

    health_path = "/ping"

    def __init__(self, directory, database="plant", http=""):
        super().__init__(directory)
        self.database = database
        self.http = http
        self.auth = None

    def command(self):
        config = f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "{HOST}:{free_port()}"
            [meta]
            dir = "{self.directory}/meta"
            [data]
            dir = "{self.directory}/data"
            wal-dir = "{self.directory}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{HOST}:{self.port}"
            log-enabled = false
            {self.http}
        """
        return [require("influxd"), "run", "-config", self.write("influxdb.conf", config)]

    def start(self):
        super().start()
        if self.database:
            self.query(f'CREATE DATABASE "{self.database}"')
        return self

    def query(self, text, database=None):
        """The rows of an InfluxQL statement, as dicts. Times are in milliseconds."""
        answer = HTTP.post(
            f"{self.url}/query",
            data={"q": text, "db": database or self.database or "", "epoch": "ms"},
            auth=self.auth,
        ).json()
        result = answer.get("results", [answer])[0]
        assert "error" not in result, f"{text}: {result['error']}"
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class VictoriaMetrics(Server):
    health_path = "/health"

    def command(self):
        return [
            require("victoria-metrics"),
            f"-httpListenAddr={HOST}:{self.port}",
            f"-storageDataPath={self.directory}/data",
            "-retentionPeriod=100y",
            "-search.latencyOffset=0s",
            "-search.disableCache",
            "-dedup.minScrapeInterval=1ms",  # else it keeps a point that is written again twice
        ]

    def flush(self):
        self.get("/internal/force_flush").raise_for_status()

    def export(self, selector):
        """Every stored series that matches: dicts of metric, values and timestamps."""
        self.flush()
        answer = self.get("/api/v1/export", **{"match[]": selector, "start": "1"})
        return [json.loads(line) for line in answer.raise_for_status().text.splitlines()]


class Prometheus(Server):
    """Scrapes `targets` (host:port) every second as job steamwarden, unless `config` is given."""

    health_path = "/-/ready"

    def __init__(self, directory, targets=(), config=None):
        super().__init__(directory)
        job = {"job_name": "steamwarden", "static_configs": [{"targets": list(targets)}]}
        timing = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        self.config = config or json.dumps({"global": timing, "scrape_configs": [job]})

    def command(self):
        return [
            require("prometheus"),
            f"--config.file={self.write('prometheus.yml', self.config)}",
            f"--web.listen-address={HOST}:{self.port}",
            f"--storage.tsdb.path={self.directory}/data",
        ]

    def query(self, expression):
        answer = self.get("/api/v1/query", query=expression).json()
        assert answer["status"] == "success", f"{expression}: {answer}"
        return answer["data"]["result"]


class Alertmanager(Server):
    health_path = "/-/ready"

    def __init__(self, directory, config=None):
        super().__init__(directory)
        self.config = config or "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"

    def command(self):
        return [
            shutil.which("alertmanager") or require("prometheus-alertmanager"),
            f"--config.file={self.write('alertmanager.yml', self.config)}",
            f"--web.listen-address={HOST}:{self.port}",
            f"--storage.path={self.directory}/data",
            "--cluster.listen-address=",
        ]

    def alerts(self):
        return self.get("/api/v2/alerts").raise_for_status().json()


class NodeOpcUa(Server):
    """node-opcua, which allows 100 operations to a call and five sessions.

    A value is a dict of name, value and optionally time, status, type and uri. The latest of each
    outlasts a restart, as a PLC's would.
    """

    health_path = "/"

    def __init__(self, directory, values=(), users=None, trusting=True):
        super().__init__(directory)
        self.opc_port = free_port()
        self.endpoint = f"opc.tcp://{HOST}:{self.opc_port}"
        self.certificate = self.directory / "pki" / "own" / "certs" / "certificate.pem"
        self.namespaces = ["urn:plant"]
        self.users, self.trusting = users, trusting
        self.values = {}
        self.remember(values)

    def remember(self, values):
        self.values.update({(value.get("uri"), value["name"]): value for value in values})

    def command(self):
        settings = {
            "directory": str(self.directory),
            "port": self.opc_port,
            "control": self.port,
            "namespaces": self.namespaces,
            "values": list(self.values.values()),
            "users": self.users,
            "trusting": self.trusting,
        }
        script = str(NODE_DIRECTORY / "opcua-server.js")
        return [require_node("node-opcua"), script, self.write("server.json", json.dumps(settings))]

    def environment(self):
        return os.environ | {"XDG_CONFIG_HOME": str(self.directory)}  # it keeps keys there too

    def set(self, *rows):
        """Each row is a list of values that change together."""
        for row in rows:
            self.remember(row)
        HTTP.post(self.url, json=rows).raise_for_status()

    def sessions(self):
        return self.get("/").json()["sessions"]
