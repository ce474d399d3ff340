"""HTTP calls whose failures say whether trying again can help."""

import re
import ssl
from typing import Any

import httpx

from adapters.errors import Denied, Rejected, Unavailable
from adapters.secrecy import excerpt

_TIMEOUT = httpx.Timeout(30.0, connect=10.0)
_LONGEST_WAIT = 3600.0
# Missing rights or a wrong address are mended at the other end, or by a reload: keep trying.
# 409 means that an earlier try is still being saved.
_PASSING = {403, 404, 405, 407, 408, 409, 421, 423, 425, 429}
# Told by the body, since many a server labels a plain "OK" as HTML.
_PAGE = re.compile(r"<(!doctype html|html|head|body|form|script|meta)\b", re.IGNORECASE)


def new_client(tls: ssl.SSLContext | None, **options: Any) -> httpx.AsyncClient:
    # Redirects are not followed: they would carry our keys to another server.
    return httpx.AsyncClient(verify=tls or True, timeout=_TIMEOUT, trust_env=False, **options)


async def call(
    client: httpx.AsyncClient,
    method: str,
    url: str,
    *,
    unanswered_wait: float | None = None,
    denial: re.Pattern[str] | None = None,
    **options: Any,
) -> httpx.Response:
    """`unanswered_wait` is the pause before a retry when the server may still be at work.

    `denial` finds refused credentials in an answer whose status does not say so.
    """
    host = httpx.URL(url).netloc.decode()  # a webhook's path can be a secret
    try:
        response = await client.request(method, url, **options)
    except (httpx.ConnectError, httpx.ConnectTimeout) as error:
        raise Unavailable(f"cannot connect to {host}: {str(error) or 'timed out'}") from None
    except httpx.HTTPError as error:
        text = f"no answer from {host}: {type(error).__name__}"
        raise Unavailable(text, retry_after=unanswered_wait) from None
    if response.is_success and not is_page(response.text):
        return response
    text = f"{host} answered {response.status_code}: {_explanation(response)}"
    if response.status_code == 401 or (denial and denial.search(response.text)):
        raise Denied(text)
    if response.is_client_error and response.status_code not in _PASSING:
        raise Rejected(text)
    if (wait := response.headers.get("retry-after", "")).isdecimal():
        raise Unavailable(text, retry_after=min(float(wait), _LONGEST_WAIT))
    at_gateway = response.status_code in (502, 504) or response.is_success
    raise Unavailable(text, retry_after=unanswered_wait if at_gateway else None)


async def search(client: httpx.AsyncClient, url: str, **options: Any) -> httpx.Response:
    """A GET that looks for an order. It does not carry the order, so it never rejects that."""
    try:
        return await call(client, "GET", url, **options)
    except Rejected as error:
        raise Unavailable(str(error)) from None


def dig(response: httpx.Response, *path: str) -> Any:
    """What the JSON body holds at `path`, or None."""
    try:
        found = response.json()
        for key in path:
            found = found[key]
    except (ValueError, KeyError, TypeError):
        return None
    return found


def is_page(body: str) -> bool:
    """Whether it is meant for a browser, as a sign-in page is. No API answers with one."""
    return body.lstrip("\ufeff \t\r\n").startswith("<") and bool(_PAGE.search(body))


def _explanation(response: httpx.Response) -> str:
    if response.is_redirect:
        return "a redirect, which is not followed: check `url`, and any sign-in before it"
    if response.is_success:
        return "a web page, so this is not its API: check `url`, and any sign-in before it"
    maximo, odata = dig(response, "Error", "message"), dig(response, "error", "message", "value")
    return excerpt(str(maximo or odata or response.text or response.reason_phrase))
