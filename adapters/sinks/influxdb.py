"""InfluxDB 1 by its /write endpoint, and InfluxDB 2 and 3 by influxdb-client."""

import re
import ssl
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import product
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.errors import Denied, Rejected, Unavailable
from adapters.http_calls import is_page
from adapters.logons import Logons
from adapters.secrecy import excerpt
from adapters.sinks.base import CannotDelete, Deletion, Point, Unreachable
from adapters.sinks.line_protocol import as_stored, line
from adapters.sinks.sifting import Answer, NotWorking, sift

_LINES = 5000  # to a request, as InfluxDB advises
_FEWEST = 100
_PAUSES = (20.0, 60.0, 300.0)  # seconds after each refusal of the credentials in a row
_TIMEOUT = 10.0
_DELETE_TIMEOUT = 120.0  # it may have to go through years of files
_BUSY = (408, 429, 502, 503, 504)
_LAST_TIME = 9e9  # InfluxDB's times end soon after, in 2262
_OLD_VERSION = re.compile(r"v?1\.[0-7]\.")
_LONGEST_WAIT = 3600.0
_ADVICE = {
    400: "check `url`",
    401: "check the credentials",
    403: "check that the credentials may write",
    404: "check `url`, and that the database or bucket exists; InfluxDB 1 takes `database`",
    405: "check `url`",
}
_NOT_A_WRITE = (
    "A database answers a write with 204, so nothing was written. Check that `url` is the "
    "database's own address, without /api/v2 or /write, and that no sign-in stands before it"
)


def _seconds(retry_after: str | None) -> float | None:
    try:
        text = (retry_after or "").strip()
        wait = (
            int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except ValueError:
        return None
    return min(max(wait, 0.0), _LONGEST_WAIT)


def _rfc3339(moment: float) -> str:
    own = datetime.fromtimestamp(round(min(max(moment, 0.0), _LAST_TIME), 3), UTC)
    return own.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _condition(tags: Mapping[str, str], quote: str) -> str:
    values = (as_stored(value).replace(quote, f"\\{quote}") for value in tags.values())
    return " AND ".join(f"{k}={quote}{v}{quote}" for k, v in zip(tags, values, strict=True))


class _Influx:
    def __init__(self, url: str, tls: ssl.SSLContext | None, *credentials: str | None) -> None:
        self._url, self._host = url.rstrip("/"), urlsplit(url).netloc
        self._http = httpx.Client(verify=tls or True, timeout=_TIMEOUT, trust_env=False)
        self._most, self._logons = _LINES, Logons(url, *credentials, pauses=_PAUSES)
        self._has_written = False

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
        self._has_written |= answer.taken
        return answer

    def _ask_to_delete(self, path: str, **request: Any) -> Answer:
        """Returns the answer, unless it is worth asking again."""
        try:
            reply = self._http.post(self._url + path, timeout=_DELETE_TIMEOUT, **request)
        except httpx.HTTPError as error:
            raise self._unreachable(error) from None
        answer = Answer(reply.status_code, reply.text, reply.headers.get("retry-after"))
        # Once the credentials have written, a 401 is a proxy's that passes on only the writes.
        if answer.status in _BUSY or (answer.status == 401 and not self._has_written):
            raise self._failure(answer)
        return answer

    def _describe(self, answer: Answer) -> str:
        said = "a web page" if answer.status < 400 and is_page(answer.text) else answer.text
        return f"{self._host} answered {answer.status}: {excerpt(said) or 'no text'}"

    def _failure(self, answer: Answer) -> Unavailable:
        if answer.status < 400:  # perhaps a proxy's stand-by page, while the database is gone
            text = f"{self._describe(answer)}. {_NOT_A_WRITE}"
            return Unreachable(text, _seconds(answer.retry_after))
        advice = f" ({_ADVICE[answer.status]})" if answer.status in _ADVICE else ""
        kind = Unreachable if answer.status in (502, 504) else Unavailable
        return kind(self._describe(answer) + advice, _seconds(answer.retry_after))

    def ping(self) -> None:
        try:
            reply = self._http.get(f"{self._url}/ping")
        except httpx.HTTPError as error:
            raise self._unreachable(error) from None
        if reply.status_code in (502, 503, 504):  # any other answer shows that it is there
            raise Unreachable(f"{self._host} answered {reply.status_code}")
        # A proxy may pass on only the writes, so once one has worked a page here means nothing.
        if reply.is_success and is_page(reply.text) and not self._has_written:
            raise Unavailable(
                f"{self._host} answered with a web page, not as a database: check `url`"
            )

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

    def delete(self, deletion: Deletion) -> None:
        """The privilege to write is enough for it."""
        self._keep_in_index(deletion.measurements)
        names = ", ".join(f'"{name}"' for name in deletion.measurements)
        tags = " OR ".join("(" + _condition(own, "'") + ")" for own in deletion.tags)
        span = f"time >= '{_rfc3339(deletion.first)}' AND time <= '{_rfc3339(deletion.last)}'"
        form = {"db": self._query["db"], "q": f"DELETE FROM {names} WHERE ({tags}) AND {span}"}
        answer = self._ask_to_delete("/query", data=form, auth=self._auth)
        # An error comes with 200 too, and VictoriaMetrics answers any query with a made-up list.
        if "".join(answer.text.split()) != '{"results":[{"statement_id":0}]}':
            raise CannotDelete(self._describe(answer))

    def _keep_in_index(self, measurements: Sequence[str]) -> None:
        """Gives each measurement a series that has no points, and that is never deleted.

        Once its older series have all been deleted, InfluxDB 1.6 can drop a measurement from its
        memory index, which hides the newer ones. It indexes a series before it refuses a field
        called `time`.
        """
        try:
            version = self._http.get(f"{self._url}/ping").headers.get("x-influxdb-version", "")
        except httpx.HTTPError as error:
            raise self._unreachable(error) from None
        if _OLD_VERSION.match(version):
            self._send([f"{name} time=0" for name in measurements])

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
        from influxdb_client import InfluxDBClient, WriteService  # most of a second to load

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
        self._writer = WriteService(self._client.api_client)  # `write_api` hides the status
        self._headers = {"Authorization": f"Token {token}"} if token else {}

    def delete(self, deletion: Deletion) -> None:
        """InfluxDB 2 asks only for the permission to write. Its predicates have no OR."""
        place = {"org": self._client.org, "bucket": self._bucket}
        span = {"start": _rfc3339(deletion.first), "stop": _rfc3339(deletion.last)}
        for name, tags in product(deletion.measurements, deletion.tags):
            body = span | {"predicate": _condition({"_measurement": name, **tags}, '"')}
            answer = self._ask_to_delete(
                "/api/v2/delete", params=place, json=body, headers=self._headers
            )
            if not answer.taken:
                raise CannotDelete(self._describe(answer))

    def _post(self, body: bytes) -> Answer:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            reply = self._writer.post_write(
                self._client.org,
                self._bucket,
                body,
                precision="ms",
                content_type="text/plain; charset=utf-8",
                urlopen_kw={"redirect": False},
                _preload_content=False,
            )
            status, data, headers = reply.status, reply.data, reply.headers
        except ApiException as error:
            if not error.status:  # it has none if TLS failed
                raise self._unreachable(error) from None
            status, data, headers = error.status, error.body, error.headers
        except (HTTPError, OSError) as error:
            raise self._unreachable(error) from None
        return Answer(status, data.decode(errors="replace"), headers.get("retry-after"))

    def close(self) -> None:
        super().close()
        self._client.close()
