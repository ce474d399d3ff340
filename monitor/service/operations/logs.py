"""One JSON object a line, without secrets and without floods."""

import json
import logging
import sys
from collections.abc import Hashable
from datetime import UTC, datetime

from monitor.plant.sections.secrets import redact

BURST = 5  # lines of one kind, in each period
PERIOD = 60.0
_log = logging.getLogger("steamwarden")
_log.addHandler(logging.NullHandler())


def event(level: int, name: str, message: str, **fields: str) -> None:
    """Lines are of one kind if they have the same name and fields."""
    _log.log(level, "%s", message, extra={"event": name, "fields": fields})


class RateLimit(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[Hashable, tuple[float, int]] = {}  # a period's start, and its count

    def filter(self, record: logging.LogRecord) -> bool:
        fields = tuple(getattr(record, "fields", {}).items())
        kind = record.pathname, record.lineno, getattr(record, "event", ""), fields
        start, count = self._kinds.get(kind, (record.created, 0))
        if not 0 <= record.created - start < PERIOD:
            record.suppressed = max(count - BURST, 0)
            start, count = record.created, 0
        self._kinds[kind] = start, count + 1
        return count < BURST


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        texts = {
            "time": moment.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "event": getattr(record, "event", record.name),
            **getattr(record, "fields", {}),
            "message": record.getMessage(),
        }
        if record.exc_info:
            texts["traceback"] = self.formatException(record.exc_info)
        line: dict[str, object] = {key: redact(text) for key, text in texts.items()}
        if suppressed := getattr(record, "suppressed", 0):
            line["suppressed"] = suppressed
        return json.dumps(line)


def configure_logging(level: str = "info") -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(RateLimit())
    handler.setFormatter(JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    _log.setLevel(level.upper())
    # It logs a traceback for each failure that it also raises, and which is reported in words.
    logging.getLogger("asyncua").setLevel(logging.WARNING if level == "debug" else logging.CRITICAL)


def moment(seconds: float) -> str:
    try:
        return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    except (ValueError, OverflowError, OSError):
        return f"{seconds:g} s"
