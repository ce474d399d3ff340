"""The page's files, and the guards that every one of its routes passes."""

from collections.abc import Callable, Coroutine
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.routing import APIRoute
from pydantic import ValidationError

from monitor.web.access import SCRAPER
from monitor.web.page import LivePage
from monitor.web.routes.actions import add_actions
from monitor.web.routes.api import add_site
from monitor.web.routes.events import add_events
from monitor.web.routes.meters import add_meters
from monitor.web.routes.months import add_months
from monitor.web.routes.performance import add_performance
from monitor.web.routes.records import add_records
from monitor.web.routes.savings import add_savings
from monitor.web.routes.totals import add_totals
from monitor.web.routes.trends import add_trends

API = "/api/v1"
_STATIC = Path(__file__).parents[1] / "static"
# Not left to `mimetypes`: on Windows it can call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Plotly writes style rules of its own.
    "content-security-policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}
Handler = Callable[[Request], Coroutine[Any, Any, Response]]


def add_routes(app: FastAPI, page: LivePage) -> None:
    class Guarded(APIRoute):
        def get_route_handler(self) -> Handler:
            return _guard(super().get_route_handler(), page, self.path.startswith(API))

    api, files_router = APIRouter(prefix=API, route_class=Guarded), APIRouter(route_class=Guarded)
    for add in (add_site, add_trends, add_totals, add_meters, add_records, add_events, add_actions):
        add(api, page)
    add_months(api, page)
    add_performance(api, page.service)
    add_savings(api, page.service)
    files = {
        path.relative_to(_STATIC).as_posix(): path
        for path in _STATIC.rglob("*")
        if path.suffix in _TYPES
    }

    @files_router.get("/")
    async def index() -> Response:
        return await static("index.html")

    @files_router.get("/static/plotly.js")
    async def plotly() -> Response:
        package = find_spec("plotly")  # found, not imported: that would take a second
        assert package is not None and package.origin is not None
        path = Path(package.origin).parent / "package_data" / "plotly.min.js"
        headers = {"cache-control": "max-age=86400"}
        return FileResponse(path, media_type=_TYPES[".js"], headers=headers)

    @files_router.get("/static/{name:path}")
    async def static(name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "There is no such file.")
        return FileResponse(files[name], media_type=_TYPES[files[name].suffix])

    app.include_router(api)
    app.include_router(files_router)


def _guard(handler: Handler, page: LivePage, holds_data: bool) -> Handler:
    async def admitted(request: Request) -> Response:
        access = page.access
        access.check_host(request.headers)
        acts = request.method != "GET"
        if acts:
            access.check_origin(request.headers)
        user = await access.user(request)
        request.state.user = None if user == SCRAPER else user
        if request.state.user is None and (acts or (holds_data and access.private)):
            text = "This needs a token: send `Authorization: Bearer TOKEN`."
            raise HTTPException(401, text, {"www-authenticate": "Bearer"})
        return await handler(request)

    async def guarded(request: Request) -> Response:
        try:
            answer = await admitted(request)
        except HTTPException as error:
            answer = JSONResponse({"detail": error.detail}, error.status_code, error.headers)
        except (RequestValidationError, ValidationError) as error:
            first = error.errors()[0]
            names = [part for part in first["loc"] if isinstance(part, str)] or ["body"]
            answer = JSONResponse({"detail": f"`{names[-1]}`: {first['msg']}."}, 422)
        for name, value in _HEADERS.items():
            answer.headers.setdefault(name, value)
        return answer

    return guarded
