"""Service requests and work orders in IBM Maximo, by its JSON API."""

import html
import re
import ssl
from collections.abc import Mapping
from typing import Any, NamedTuple

import httpx

from adapters.cmms.base import Ticket, fit
from adapters.errors import Rejected, Unavailable
from adapters.http_calls import call, dig, new_client, search
from adapters.logons import Logons

# Maximo's lengths as delivered. It refuses a longer value.
DESCRIPTION, LONG_DESCRIPTION, ASSET = 100, 32000, 25
# It gives these with status 400: a key that has expired, a user who is unknown or blocked, and
# one who has no right to the object structure or the action.
_DENIAL = re.compile(r"BMXAA(9549|7901|0021|0058|3862|9301|0024)E")
_PAUSES = (20.0, 60.0, 300.0, 1800.0)  # seconds after each refusal in a row
_NOT_MAXIMO = "the answer is not from Maximo's API: check `url` and `api_key`"


class MaximoRecord(NamedTuple):
    structure: str
    number: str
    our_key: str
    priority: str
    asset_site: str


RECORDS = {
    "service_request": MaximoRecord(
        "mxapisr", "ticketid", "externalrecid", "reportedpriority", "assetsiteid"
    ),
    "work_order": MaximoRecord("mxapiwodetail", "wonum", "externalrefid", "wopriority", "siteid"),
}


class Maximo:
    def __init__(
        self,
        url: str,
        api_key: str,
        site_id: str,
        record: str = "service_request",
        fields: Mapping[str, str] | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        if not api_key.isascii():
            raise ValueError("the API key holds a character that a header cannot carry")
        self._record = RECORDS[record]
        self._url = f"{url.rstrip('/')}/api/os/{self._record.structure}"
        self._api_key, self._site, self._fields, self._tls = api_key, site_id, fields or {}, tls
        self._logons = Logons(url, api_key, pauses=_PAUSES)

    async def submit(self, ticket: Ticket) -> str:
        with self._logons.attempt():
            return await self._submit(ticket)

    async def _submit(self, ticket: Ticket) -> str:
        headers = {"apikey": self._api_key, "accept": "application/json"}
        async with new_client(self._tls, headers=headers) as client:
            if (number := await self._find(client, ticket.key)) is not None:
                return number
            response = await call(
                client,
                "POST",
                self._url,
                params={"lean": "1"},
                headers={"transactionid": ticket.key, "properties": self._record.number},
                json=self._body(ticket),
                denial=_DENIAL,
            )
            number = dig(response, self._record.number) or await self._find(client, ticket.key)
        if number is None:
            if response.status_code != 201:  # so it was not Maximo that answered
                raise Unavailable(_NOT_MAXIMO)
            raise Rejected("Maximo took the request but shows no record of it: look there")
        return str(number)

    async def _find(self, client: httpx.AsyncClient, key: str) -> str | None:
        query = {
            "lean": "1",
            "oslc.where": f'{self._record.our_key}="{key}"',
            "oslc.select": self._record.number,
        }
        members = dig(await search(client, self._url, params=query, denial=_DENIAL), "member")
        if not isinstance(members, list) or (members and self._record.number not in members[0]):
            raise Unavailable(_NOT_MAXIMO)
        return str(members[0][self._record.number]) if members else None

    def _body(self, ticket: Ticket) -> dict[str, Any]:
        # A long description is shown as rich text.
        text = "<br>".join(html.escape(line) for line in ticket.lines)
        body = {
            self._record.priority: 2 if ticket.urgent else 3,
            **self._fields,
            "siteid": self._site,
            self._record.our_key: ticket.key,
            "description": fit(" ".join(ticket.title.split()), DESCRIPTION),
            "description_longdescription": fit(text, LONG_DESCRIPTION),
        }
        # Cut short, a number could name another asset. It stands in the text in any case.
        if ticket.asset and len(ticket.asset) <= ASSET:
            body |= {"assetnum": ticket.asset, self._record.asset_site: self._site}
        return body
