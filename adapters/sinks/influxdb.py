"""InfluxDB 1 by its /write endpoint, and InfluxDB 2 and 3 by influxdb-client."""

import ssl
import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, cast
from urllib.parse import urlsplit

import httpx

from adapters.errors import Rejected, Unavailable
from adapters.sinks.base import Point, Unreachable
from adapters.sinks.line_protocol import line

_LINES = 5000  # to a request, as InfluxDB advises
_TIMEOUT = 10.0
_LONGEST_WAIT = 3600.0
_ADVICE = {
    401: "check the credentials",
    403: "check that the credentials may write",
    404: "check `url`, and that the database or bucket exists; InfluxDB 1 takes `database`",
}


class _Answer(NamedTuple):
    status: int
    text: str = ""
    retry_after: str | None = None


def _seconds(retry_after: str | None) -> float | None:
    try:
        text = (retry_after or "").strip()
        wait = (
            int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except ValueError:
        return None
    return min(max(wait, 0.0), _LONGEST_WAIT)


class _Influx:
    def __init__(self, url: str, tls: ssl.SSLContext | None) -> None:
        self._url, self._host = url.rstrip("/"), urlsplit(url).netloc
        self._http = httpx.Client(verify=tls or True, timeout=_TIMEOUT, trust_env=False)
        self._most = _LINES

    def write(self, points: Sequence[Point]) -> None:
        lines, refusal = list(filter(None, map(line, points))), None
        while lines:
            batch = lines[: self._most]
            answer = self._post("\n".join(batch).encode(errors="replace"))
            if answer.status == 413 and len(batch) > 1:
                self._most = len(batch) // 2
                continue
            lines = lines[len(batch) :]
            text = f"{self._host} answered {answer.status}: {' '.join(answer.text.split())[:300]}"
            if answer.status in (400, 413, 422):  # it has kept the lines that it could
                refusal = refusal or text
            elif not 200 <= answer.status < 300:
                advice = f" ({_ADVICE[answer.status]})" if answer.status in _ADVICE else ""
                kind = Unreachable if answer.status in (502, 504) else Unavailable
                raise kind(text + advice, _seconds(answer.retry_after))
        if refusal:
            raise Rejected(refusal)

    def ping(self) -> None:
        try:
            status = self._http.get(f"{self._url}/ping").status_code
        except httpx.HTTPError as error:
            raise self._unreachable(error) from None
        if status in (502, 503, 504):  # any other answer shows that it is there
            raise Unreachable(f"{self._host} answered {status}")

    def close(self) -> None:
        self._http.close()

    def _unreachable(self, error: Exception) -> Unavailable:
        return Unreachable(f"no answer from {self._host}: {str(error) or type(error).__name__}")

    def _post(self, body: bytes) -> _Answer:
        raise NotImplementedError


class InfluxDB1(_Influx):
    def __init__(
        self,
        url: str,
        database: str,
        retention_policy: str | None = None,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(url, tls)
        self._query = {"db": database, "precision": "ms"}
        if retention_policy:
            self._query["rp"] = retention_policy
        if username:
            self._http.auth = httpx.BasicAuth(username, password or "")

    def _post(self, body: bytes) -> _Answer:
        try:
            answer = self._http.post(f"{self._url}/write", params=self._query, content=body)
        except httpx.HTTPError as error:
            raise self._unreachable(error) from None
        return _Answer(answer.status_code, answer.text, answer.headers.get("retry-after"))


class InfluxDB2(_Influx):
    def __init__(
        self,
        url: str,
        bucket: str,
        org: str | None = None,
        token: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        from influxdb_client import InfluxDBClient  # it takes most of a second to load
        from influxdb_client.client.write_api import SYNCHRONOUS

        super().__init__(url, tls)
        self._bucket = bucket
        self._client = InfluxDBClient(
            self._url,
            token=token or "",
            org=org or "-",  # InfluxDB 3 has none, but the client insists
            timeout=int(_TIMEOUT * 1000),
            ssl_context=tls,
            retries=False,
        )
        self._writer = self._client.write_api(SYNCHRONOUS)  # its batching mode hides failures

    def _post(self, body: bytes) -> _Answer:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            self._writer.write(self._bucket, record=body, write_precision=cast(Any, "ms"))
        except ApiException as error:
            text = str(error.message or error.reason)
            return _Answer(error.status or 503, text, error.retry_after)
        except (HTTPError, OSError) as error:
            raise self._unreachable(error) from None
        return _Answer(204)

    def close(self) -> None:
        super().close()
        self._client.close()
