"""Alarms as alerts in Prometheus's Alertmanager."""

import ssl
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import httpx

from adapters.alarm_outputs.base import AlarmChange, AlarmMessage, AlarmOutput
from adapters.errors import Rejected, Unavailable
from adapters.http_calls import call, dig, new_client
from adapters.logons import Logons

_SEVERITY = {"high": "critical", "medium": "warning", "low": "info"}
Labels = tuple[tuple[str, str], ...]


class Alertmanager(AlarmOutput):
    """Firing alerts carry no times: ours are the plant's, which need not match its clock.

    So each expires after Alertmanager's `resolve_timeout`, unless it is sent again.
    """

    def __init__(
        self,
        site: str,
        url: str,
        username: str | None = None,
        password: str | None = None,
        token: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        if token and not token.isascii():
            raise ValueError("the token holds a character that a header cannot carry")
        self._site, self._tls = site, tls
        self._url = f"{url.rstrip('/')}/api/v2/alerts"
        self._auth = (username, password or "") if username else None
        self._headers = {"authorization": f"Bearer {token}"} if token else {}
        self._logons = Logons(url, username, password, token)
        self._firing: dict[Labels, AlarmMessage] = {}

    async def send(self, changes: Sequence[AlarmChange], standing: Sequence[AlarmMessage]) -> None:
        firing = {self._labels(alarm): alarm for alarm in standing if alarm.annunciated}
        earlier = self._firing | {self._labels(change.alarm): change.alarm for change in changes}
        ended = {"endsAt": datetime.now(UTC).isoformat()}
        alerts = [
            *(_alert(key, alarm) | ended for key, alarm in earlier.items() if key not in firing),
            *(_alert(key, alarm) for key, alarm in firing.items()),
        ]
        async with new_client(self._tls, auth=self._auth, headers=self._headers) as client:
            with self._logons.attempt():
                await self._post(client, alerts)
        self._firing = firing

    async def _post(self, client: httpx.AsyncClient, alerts: list[dict[str, Any]]) -> None:
        try:
            answer = await call(client, "POST", self._url, json=alerts)
        except Rejected as error:  # Alertmanager takes every alert of this form
            raise Unavailable(f"{error} (check `url`)") from None
        # It answers with an empty 200, as anything might. Only Alertmanager also lists alerts.
        try:
            listing = await client.get(self._url, params={"filter": 'source="none"'})
        except httpx.HTTPError:
            listing = None
        if listing is not None and listing.is_success:
            is_alertmanager = isinstance(dig(listing), list) and dig(answer, "error") is None
        else:  # a proxy may allow only the POST
            is_alertmanager = not answer.text.strip()
        if not is_alertmanager:
            host = answer.url.netloc.decode()
            raise Unavailable(
                f"{host} answered {answer.status_code}, but not as Alertmanager: check `url`"
            )

    def _labels(self, alarm: AlarmMessage) -> Labels:
        # A changed label makes a second alert, so whatever can change is an annotation.
        labels = {
            "alertname": alarm.rule,
            "alarm": alarm.id,
            "site": self._site,
            "equipment": alarm.equipment,
            "severity": _SEVERITY[alarm.priority],
            "source": "steamwarden",
        }
        return tuple((name, value) for name, value in labels.items() if value)


def _alert(labels: Labels, alarm: AlarmMessage) -> dict[str, Any]:
    annotations = {
        "summary": alarm.title,
        "description": alarm.cause,
        "consequence": alarm.consequence,
        "action": alarm.action,
        "tags": ";".join(alarm.tags),
        "state": alarm.state,
        "raised": alarm.raised,
    }
    return {"labels": dict(labels), "annotations": annotations}
