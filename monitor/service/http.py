"""The HTTP server, with the routes that monitors use."""

import asyncio
import socket
import ssl
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import TYPE_CHECKING

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from monitor.plant.model import Plant
from monitor.service.metrics import ServiceMetrics
from monitor.service.operations.watchdog import STALLED

if TYPE_CHECKING:
    from monitor.service.service import Service


def bind(plant: Plant, port: int) -> socket.socket:
    host = plant.settings.http.host
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        text = f"cannot listen on {host}:{port}: {reason}. Choose another `http.port` or `host`."
        raise plant.error(("http", "port"), text) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def tls_context(plant: Plant, context: ssl.SSLContext | None = None) -> ssl.SSLContext | None:
    """With the certificate of `http.tls`, which is loaded into `context` if that is given."""
    if (tls := plant.settings.http.tls) is None:
        return None
    files = {name: plant.path.parent / getattr(tls, name) for name in ("certificate", "key")}
    for name, path in files.items():
        try:
            path.open("rb").close()
        except OSError as error:
            text = f"cannot read {path}: {error.strerror}"
            raise plant.error(("http", "tls", name), text) from None
    context = context or ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no password, OpenSSL would ask the terminal for that of an encrypted key.
        context.load_cert_chain(files["certificate"], files["key"], password="")
    except ssl.SSLError:
        text = "these are not a PEM certificate and its own unencrypted key"
        raise plant.error(("http", "tls"), text) from None
    return context


def build_app(service: "Service") -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(title="Steamwarden", docs_url=None, redoc_url=None)
    registry = CollectorRegistry(auto_describe=False)
    registry.register(ServiceMetrics(service))
    ProcessCollector(registry=registry)

    @app.api_route("/healthz", methods=["GET", "HEAD"], include_in_schema=False)
    async def healthz() -> Response:
        alive = time.monotonic() - service.worker.turned < STALLED
        return JSONResponse({"status": "ok" if alive else "stalled"}, 200 if alive else 503)

    @app.api_route("/readyz", methods=["GET", "HEAD"], include_in_schema=False)
    async def readyz() -> Response:
        problems = service.health().problems
        body = {"status": "not ready" if problems else "ready", "problems": problems}
        return JSONResponse(body, 503 if problems else 200)

    @app.get("/metrics", include_in_schema=False)
    async def metrics(request: Request) -> Response:
        for extension in service.extensions:
            await extension.admit_scraper(request)
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    for extension in service.extensions:
        extension.routes(app)
    return app


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they belong to the command


@asynccontextmanager
async def serving(
    app: FastAPI, listener: socket.socket, tls: ssl.SSLContext | None = None
) -> AsyncIterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = tls
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
