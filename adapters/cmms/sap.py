"""Maintenance notifications in SAP PM, by the OData service API_MAINTNOTIFICATION."""

import re
import ssl
from collections.abc import Mapping
from math import inf
from typing import Any

import httpx

from adapters.cmms.base import Ticket, fit
from adapters.errors import Denied, Unavailable
from adapters.http_calls import call, dig, new_client, search
from adapters.logons import Logons

SHORT_TEXT, LONG_TEXT, TECHNICAL_OBJECT = 40, 1333, 40
_PATH = "/sap/opu/odata/sap/API_MAINTNOTIFICATION/MaintenanceNotification"
_NUMBER, _TEXT = "MaintenanceNotification", "NotificationText"
_OBJECT_KINDS = {"equipment": "EAMS_EQUI", "functional_location": "EAMS_FL"}
# SAP has no guard against duplicates, so an unanswered request gets time to finish.
_UNANSWERED_WAIT = 300.0
# By default five failed logons in a row lock the user, however far apart they are. Three are
# tried unasked, which leaves one for a reload.
_PAUSES, _MOST_LOGONS = (30.0, 3600.0, inf), 4
_LOGON_PAGE = re.compile(r"sap-system-login|sap-password|logon failed|user is locked", re.I)


class Sap:
    def __init__(
        self,
        url: str,
        username: str,
        password: str,
        client: str | None = None,
        notification_type: str = "M1",
        assets: str = "equipment",
        fields: Mapping[str, str] | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._url = url.rstrip("/") + _PATH
        self._auth, self._tls = (username, password), tls
        self._query = {"sap-client": client} if client else {}
        self._fields = {"NotificationType": notification_type, **(fields or {})}
        self._object_kind = _OBJECT_KINDS[assets]
        self._logons = Logons(url, client, username, password, pauses=_PAUSES, most=_MOST_LOGONS)

    async def submit(self, ticket: Ticket) -> str:
        headers = {"accept": "application/json"}
        # One client for both calls: the token is good only with the session's cookies.
        async with new_client(self._tls, auth=self._auth, headers=headers) as client:
            with self._logons.attempt():
                response, found = await self._find(client, ticket.key)
            if found:
                return str(found[0].get(_NUMBER, ""))
            response = await call(
                client,
                "POST",
                self._url,
                params=self._query,
                headers={"x-csrf-token": response.headers.get("x-csrf-token", "")},
                json=self._body(ticket),
                unanswered_wait=_UNANSWERED_WAIT,
            )
        if not (number := dig(response, "d", _NUMBER)):
            raise Unavailable("SAP gave no notification number", retry_after=_UNANSWERED_WAIT)
        return str(number)

    async def _find(self, client: httpx.AsyncClient, key: str) -> tuple[httpx.Response, list[Any]]:
        by_key = {"$filter": f"startswith({_TEXT},'{key}')", "$select": f"{_NUMBER},{_TEXT}"}
        params, headers = self._query | by_key, {"x-csrf-token": "Fetch"}
        response = await search(
            client, self._url, params=params, headers=headers, denial=_LOGON_PAGE
        )
        if not isinstance(found := dig(response, "d", "results"), list):
            kind = Denied if _LOGON_PAGE.search(response.text) else Unavailable
            raise kind("the answer is not from SAP's API: check `url` and the user")
        # A service may ignore a filter, and another order's notification is not this one's.
        return response, [record for record in found if record.get(_TEXT, key).startswith(key)]

    def _body(self, ticket: Ticket) -> dict[str, str]:
        body = {
            "MaintPriority": "2" if ticket.urgent else "3",
            **self._fields,
            _TEXT: fit(" ".join([ticket.key, *ticket.title.split()]), SHORT_TEXT),
            "MaintNotifLongTextForEdit": fit("\n".join(ticket.lines), LONG_TEXT),
        }
        if ticket.asset and len(ticket.asset) <= TECHNICAL_OBJECT:
            body["TechnicalObject"] = ticket.asset
            body["TechObjIsEquipOrFuncnlLoc"] = self._object_kind
        return body
