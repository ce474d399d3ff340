"""The API's routes for closed months and statements."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from monitor.alarms.wording import iso
from monitor.books.revisions import ClosedMonth
from monitor.service import month_end
from monitor.web.page import LivePage
from monitor.web.routes.queries import refusals
from monitor.web.views import Json

T = TypeVar("T")
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def add_months(api: APIRouter, page: LivePage) -> None:
    async def read(job: Callable[..., T], *arguments: Any) -> T:
        worker = page.service.worker
        with refusals():
            return await worker.read(lambda: job(worker.pipeline, *arguments))

    @api.get("/months")
    async def closed() -> JSONResponse:
        months = page.service.worker.pipeline.books.closed
        return JSONResponse({"months": [_plain(name, months[name]) for name in sorted(months)]})

    @api.get("/months/{month}/warnings")
    async def warnings(month: str) -> JSONResponse:
        return JSONResponse({"warnings": await read(month_end.warnings, month)})

    @api.get("/months/{month}/statement")
    async def statement(month: str, revision: int | None = None) -> Response:
        found = await read(month_end.statement, month, revision)
        name = f"statement-{month}" + (f"-revision-{revision}" if revision else "")
        headers = {"content-disposition": f'attachment; filename="{name}.xlsx"'}
        return Response(await asyncio.to_thread(found.to_xlsx), media_type=_XLSX, headers=headers)


def _plain(name: str, month: ClosedMonth) -> Json:
    revisions = [
        {
            "number": n,
            "issued": iso(own.issued),
            "by": own.by,
            "note": own.note,
            "causes": own.causes,
        }
        for n, own in enumerate(month.revisions, 1)
    ]
    return {"month": name, "revisions": revisions, "causes": list(month.causes.values())}
