"""Times as text."""

from datetime import UTC, datetime


def iso(time: float) -> str:
    return datetime.fromtimestamp(round(time), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def iso_or_none(time: float | None) -> str | None:
    return None if time is None else iso(time)
