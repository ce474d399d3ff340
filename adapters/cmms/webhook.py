"""A JSON POST, signed as the Standard Webhooks specification lays down."""

import base64
import hmac
import json
import ssl
import time

from adapters.cmms.base import Ticket
from adapters.http_calls import call, dig, new_client

_SHORTEST_KEY = 16


class Webhook:
    def __init__(self, url: str, secret: str, tls: ssl.SSLContext | None = None) -> None:
        self._url, self._tls = url, tls
        self._key = secret.encode()
        if secret.startswith("whsec_"):
            try:
                self._key = base64.b64decode(secret.removeprefix("whsec_") + "==")
            except ValueError:
                raise ValueError("what follows `whsec_` in the secret is not base64") from None
        if len(self._key) < _SHORTEST_KEY:
            raise ValueError(f"the secret is too short: use at least {_SHORTEST_KEY} bytes")

    async def submit(self, ticket: Ticket) -> str:
        message = {
            "type": "work_order.raised",
            "timestamp": ticket.data["created"],
            "data": ticket.data,
        }
        body, now = json.dumps(message).encode(), str(int(time.time()))
        digest = hmac.digest(self._key, f"{ticket.key}.{now}.".encode() + body, "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": ticket.key,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
        }
        async with new_client(self._tls) as client:
            response = await call(client, "POST", self._url, content=body, headers=headers)
        return str(dig(response, "id") or "")[:100]
