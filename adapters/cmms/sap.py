"""Maintenance notifications in SAP PM, by the OData service API_MAINTNOTIFICATION."""

import ssl
from collections.abc import Mapping

from adapters.cmms.base import Ticket, fit
from adapters.errors import Unavailable
from adapters.http_calls import call, dig, new_client

SHORT_TEXT, LONG_TEXT, TECHNICAL_OBJECT = 40, 1333, 40
_PATH = "/sap/opu/odata/sap/API_MAINTNOTIFICATION/MaintenanceNotification"
_NUMBER = "MaintenanceNotification"
_OBJECT_KINDS = {"equipment": "EAMS_EQUI", "functional_location": "EAMS_FL"}
# SAP has no guard against duplicates, so an unanswered request gets time to finish.
_UNANSWERED_WAIT = 300.0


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

    async def submit(self, ticket: Ticket) -> str:
        headers = {"accept": "application/json"}
        search = {"$filter": f"startswith(NotificationText,'{ticket.key}')", "$select": _NUMBER}
        # One client for both calls: the token is good only with the session's cookies.
        async with new_client(self._tls, auth=self._auth, headers=headers) as client:
            response = await call(
                client,
                "GET",
                self._url,
                params=self._query | search,
                headers={"x-csrf-token": "Fetch"},
            )
            found = dig(response, "d", "results")
            if not isinstance(found, list):
                raise Unavailable("the answer is not from SAP's API: check `url` and the user")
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
        if (number := dig(response, "d", _NUMBER)) is None:
            raise Unavailable("SAP gave no notification number", retry_after=_UNANSWERED_WAIT)
        return str(number)

    def _body(self, ticket: Ticket) -> dict[str, str]:
        body = {
            "MaintPriority": "2" if ticket.urgent else "3",
            **self._fields,
            "NotificationText": fit(" ".join([ticket.key, *ticket.title.split()]), SHORT_TEXT),
            "MaintNotifLongTextForEdit": fit("\n".join(ticket.lines), LONG_TEXT),
        }
        if ticket.asset and len(ticket.asset) <= TECHNICAL_OBJECT:
            body["TechnicalObject"] = ticket.asset
            body["TechObjIsEquipOrFuncnlLoc"] = self._object_kind
        return body
