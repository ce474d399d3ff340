"""Runs the service behind its HTTP server: the page, the API and the routes that monitors use."""

import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from monitor.plant.model import Plant
from monitor.service.metrics import ServiceMetrics
from monitor.service.operations.logs import event
from monitor.service.operations.watchdog import STALLED
from monitor.service.service import Service, opened
from monitor.web import http
from monitor.web.access import own_token
from monitor.web.page import LivePage
from monitor.web.panels import Panel
from monitor.web.routes.guarded import add_routes


class Served(NamedTuple):
    service: Service
    url: str

    def sign_in_url(self) -> str:
        """The page's address with the site's own token. It is for a terminal, never for a log."""
        return f"{self.url}/#token={own_token(self.service.directory)}"


@asynccontextmanager
async def serve(
    plant: Plant, port: int | None = None, panel: Panel | None = None
) -> AsyncIterator[Served]:
    """`port` overrides the plant file's."""
    async with opened(plant) as service:
        page, tls = LivePage(service, panel), http.tls_context(plant)

        def prepare_reload(new: Plant) -> Callable[[], None]:
            access = page.access_for(new)
            renewed = tls and http.tls_context(new)  # a bad certificate refuses the reload

            def put_in_force() -> None:
                page.access = access
                if renewed:
                    http.tls_context(new, tls)

            return put_in_force

        service.prepare_reload, host = prepare_reload, plant.settings.http.host
        with http.bind(plant, plant.settings.http.port if port is None else port) as listener:
            address = f"[{host}]" if ":" in host else host
            url = f"{'https' if tls else 'http'}://{address}:{listener.getsockname()[1]}"
            app = _build_app(page)
            async with service.running(), http.serving(app, listener, tls):
                event(logging.INFO, "started", f"serving {plant.path} at {url}", url=url)
                yield Served(service, url)


def _build_app(page: LivePage) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet.
    app, service = FastAPI(title="Steamwarden", docs_url=None, redoc_url=None), page.service
    registry = CollectorRegistry(auto_describe=False)
    registry.register(ServiceMetrics(service, wrong_tokens=lambda: page.throttle.failures))
    ProcessCollector(registry=registry)

    @app.api_route("/healthz", methods=["GET", "HEAD"], include_in_schema=False)
    async def healthz() -> Response:
        alive = time.monotonic() - service.last_turn() < STALLED
        return JSONResponse({"status": "ok" if alive else "stalled"}, 200 if alive else 503)

    @app.api_route("/readyz", methods=["GET", "HEAD"], include_in_schema=False)
    async def readyz() -> Response:
        problems = service.health().problems
        body = {"status": "not ready" if problems else "ready", "problems": problems}
        return JSONResponse(body, 503 if problems else 200)

    @app.get("/metrics", include_in_schema=False)
    async def metrics(request: Request) -> Response:
        await page.access.admit_scraper(request)
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    add_routes(app, page)
    return app
