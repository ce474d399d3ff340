"""Who may read the page, and who may act."""

import asyncio
import hmac
import ipaddress
import logging
import os
import secrets
import socket
import time
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from monitor.plant.model import Plant
from monitor.plant.sections.secrets import Secret, reveal
from monitor.service.operations.logs import event
from monitor.web.roles import SignedInUser
from monitor.web.throttle import LONGEST_QUEUE, Throttle

TOKEN_FILE = "web-token"
SCRAPER = SignedInUser("", "scraper")  # whoever has `web.metrics_token`; it opens nothing else
_SHORTEST_TOKEN = 16
_MOST_TRUSTED = 10_000
_log = logging.getLogger(__name__)


def read_users(plant: Plant) -> dict[SignedInUser, str]:
    """Each user's token. Raises InputError."""
    web = plant.settings.web
    users: dict[SignedInUser, str] = {}
    wanted: list[tuple[SignedInUser, Secret, tuple[str, ...]]] = [
        (SignedInUser(name, own.role), own.token, ("web", "users", name))
        for name, own in web.users.items()
    ]
    if web.metrics_token is not None:
        wanted.append((SCRAPER, web.metrics_token, ("web", "metrics_token")))
    for user, secret, at in wanted:
        token = reveal(secret, plant, at) or ""
        if len(token) < _SHORTEST_TOKEN or not token.isascii() or " " in token:
            text = f"a token needs at least {_SHORTEST_TOKEN} ASCII characters, and no spaces"
            raise plant.error(at, text)
        if token in users.values():
            raise plant.error(
                at, "another user has this token: the journal could not tell them apart"
            )
        users[user] = token
    return users


def own_token(directory: Path) -> str:
    """The token of a site that names no users. It is made once."""
    path = directory / TOKEN_FILE
    token = path.read_text("ascii", errors="ignore").strip() if path.exists() else ""
    if len(token) < _SHORTEST_TOKEN:
        token = secrets.token_urlsafe(24)
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(token + "\n")
    return token


class Access:
    def __init__(
        self, plant: Plant, users: Mapping[SignedInUser, str], directory: Path, throttle: Throttle
    ) -> None:
        settings = plant.settings
        self.private = settings.web.private
        self._listed = {name.lower() for name in settings.web.hosts}
        own = ("localhost", socket.gethostname(), settings.http.host)
        self._hosts = self._listed | {name.lower() for name in own}
        self._users = dict(users)
        self._throttle = throttle
        # Who has signed in from where. They do not queue behind a guesser at the same proxy.
        self._trusted: set[tuple[str, SignedInUser]] = set()
        if not settings.web.users:
            try:
                self._users[SignedInUser("operator")] = own_token(directory)
            except OSError as error:
                _log.warning("nobody can sign in to the page: %s", error)

    async def user(self, request: Request) -> SignedInUser | None:
        """Whose token the request carries. A wrong one is logged, counted and slowed."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        given = token.strip().encode()
        if scheme.lower() != "bearer" or not given:
            return None
        known = [u for u, own in self._users.items() if hmac.compare_digest(given, own.encode())]
        address = request.client.host if request.client else ""
        if known and (address, known[0]) in self._trusted:
            return known[0]
        # A right token waits its turn too, or a quick answer would give it away.
        wait = self._throttle.turn(address, time.monotonic())
        if not known:
            self._throttle.fail(address, time.monotonic())
            text = (
                f"a wrong token from {address}, for {request.method} {request.scope['route'].path}"
            )
            event(logging.WARNING, "wrong_token", text)
        if wait is None:
            retry = {"retry-after": f"{LONGEST_QUEUE:.0f}"}
            raise HTTPException(429, "Too many wrong tokens came from this address. Wait.", retry)
        await asyncio.sleep(wait)
        if known and len(self._trusted) < _MOST_TRUSTED:
            self._trusted.add((address, known[0]))
        return known[0] if known else None

    async def admit_scraper(self, request: Request) -> None:
        if SCRAPER in self._users and await self.user(request) is None:
            text = "This needs `web.metrics_token`: send `Authorization: Bearer TOKEN`."
            raise HTTPException(401, text, {"www-authenticate": "Bearer"})

    def check_host(self, headers: Mapping[str, str]) -> None:
        """A foreign site can point its own name at this address, and would then read the API."""
        name = _host_name(f"//{headers.get('host', '')}")
        if name not in self._hosts and not _is_address(name):
            text = f"To reach the page as {name!r}, add that name to `web.hosts` in the plant file."
            raise HTTPException(421, text)

    def check_origin(self, headers: Mapping[str, str]) -> None:
        """Browsers say where a request comes from. Other clients need not."""
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if site is not None:
            ours = site in ("same-origin", "none")
        else:  # not sent over plain HTTP, except to loopback
            same = origin is None or origin.partition("://")[2] == headers.get("host")
            ours = same or _host_name(origin or "") in self._listed
        if not ours:
            raise HTTPException(403, "Actions are not taken from another site's page.")


def _host_name(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
