"""InfluxDB 1 by its /write endpoint, and InfluxDB 2 and 3 by influxdb-client."""

import ssl
import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from typing import Any, cast
from urllib.parse import urlsplit

import httpx

from adapters.errors import Denied, Rejected, Unavailable
from adapters.logons import Logons
from adapters.secrecy import excerpt
from adapters.sinks.base import Point, Unreachable
from adapters.sinks.line_protocol import line
from adapters.sinks.sifting import Answer, NotWorking, sift

_LINES = 5000  # to a request, as InfluxDB advises
_FEWEST = 100
_PAUSES = (20.0, 60.0, 300.0)  # seconds after each refusal of the credentials in a row
_TIMEOUT = 10.0
_LONGEST_WAIT = 3600.0
_ADVICE = {
    401: "check the credentials",
    403: "check that the credentials may write",
    404: "check `url`, and that the database or bucket exists; InfluxDB 1 takes `database`",
}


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
    def __init__(self, url: str, tls: ssl.SSLContext | None, *credentials: str | None) -> None:
        self._url, self._host = url.rstrip("/"), urlsplit(url).netloc
        self._http = httpx.Client(verify=tls or True, timeout=_TIMEOUT, trust_env=False)
        self._most, self._logons = _LINES, Logons(url, *credentials, pauses=_PAUSES)

    def write(self, points: Sequence[Point]) -> None:
        lines, lost, refusal = list(filter(None, map(line, points))), 0, ""
        total, most = len(lines), self._most
        while lines:
            batch = lines[:most]
            answer = self._send(batch)
            if answer.status == 413 and len(batch) > 1:
                most = len(batch) // 2
                self._most = max(most, _FEWEST)  # one huge line must not slow all later writes
                continue
            lines = lines[len(batch) :]
            if not answer.taken:
                try:
                    count, answer = sift(self._send, batch, answer)
                except NotWorking as failure:
                    raise self._failure(failure.answer) from None
                lost, refusal = lost + count, self._describe(answer) if count else refusal
        if lost:
            raise Rejected(f"{lost} of {total} points were set aside: {refusal}")

    def _send(self, lines: list[str]) -> Answer:
        with self._logons.attempt():
            answer = self._post("\n".join(lines).encode(errors="replace"))
            if answer.status == 401 and answer.retry_after is None:
                raise Denied(str(self._failure(answer)))
        return answer

    def _describe(self, answer: Answer) -> str:
        return f"{self._host} answered {answer.status}: {excerpt(answer.text)}"

    def _failure(self, answer: Answer) -> Unavailable:
        advice = f" ({_ADVICE[answer.status]})" if answer.status in _ADVICE else ""
        kind = Unreachable if answer.status in (502, 504) else Unavailable
        return kind(self._describe(answer) + advice, _seconds(answer.retry_after))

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

    def _post(self, body: bytes) -> Answer:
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
        super().__init__(url, tls, username, password)
        self._query = {"db": database, "precision": "ms"}
        if retention_policy:
            self._query["rp"] = retention_policy
        self._auth = httpx.Auth()
        if username:
            self._auth = httpx.BasicAuth(username, password or "")  # pings go without

    def _post(self, body: bytes) -> Answer:
        try:
            answer = self._http.post(
                f"{self._url}/write", params=self._query, content=body, auth=self._auth
            )
        except httpx.HTTPError as error:
            raise self._unreachable(error) from None
        return Answer(answer.status_code, answer.text, answer.headers.get("retry-after"))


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

        super().__init__(url, tls, token)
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

    def _post(self, body: bytes) -> Answer:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            self._writer.write(self._bucket, record=body, write_precision=cast(Any, "ms"))
        except ApiException as error:
            text = str(error.message or error.reason)
            return Answer(error.status or 503, text, error.retry_after)
        except (HTTPError, OSError) as error:
            raise self._unreachable(error) from None
        return Answer(204)

    def close(self) -> None:
        super().close()
        self._client.close()
