"""What a server or a broker has on offer, as a table to fill in the plant file from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field

from adapters.sources.base import BadAddress, Entry
from monitor.core.errors import InputError, offer
from monitor.plant.sections.live import LiveSections
from monitor.plant.sections.settings import Site
from monitor.plant.written.document import Document, read_document
from monitor.plant.written.validation import validate
from monitor.service.connect.connections import build_source, state_directory

_WIDEST_VALUE = 40


class _Settings(LiveSections):
    site: Site = Field(default_factory=Site)


@dataclass
class _Draft:
    """A plant file that need have no equipment or tags yet."""

    document: Document

    def __post_init__(self) -> None:
        data = self.document.data
        self.document.data = {
            key: data[key] for key in ("site", "sources", "storage") if key in data
        }
        self.settings = validate(self.document, _Settings)
        self.path = self.document.path

    def error(self, keys: tuple[str, ...], text: str) -> InputError:
        return self.document.error(keys, text)


def _from_url(url: str) -> Document:
    source: dict[str, Any]
    try:
        parts = urlsplit(url)
        source = {"type": parts.scheme, "host": parts.hostname or "", "port": parts.port}
    except ValueError:
        raise InputError("write the address like opc.tcp://host:4840 or mqtt://host:1883") from None
    if "@" in parts.netloc:
        raise InputError("give credentials in a plant file's `sources`, and browse that")
    if parts.scheme == "opc.tcp":
        source = {"type": "opcua", "url": url, "security": "none"}
    elif parts.scheme not in ("mqtt", "sparkplug"):
        raise InputError("an address starts with opc.tcp://, mqtt:// or sparkplug://")
    return Document(Path(parts.netloc), {"sources": {parts.netloc: source}})


async def listing(
    target: str, source: str | None, under: str | None, seconds: float, limit: int
) -> str:
    draft = _Draft(_from_url(target) if "://" in target else read_document(Path(target)))
    sources, sections = draft.settings.sources, []
    if not sources:
        raise draft.error(("sources",), "describe the server or broker here, then browse it")
    if source is not None and source not in sources:
        raise draft.error(("sources",), f"there is no source {source!r}.{offer(source, sources)}")
    for name in [source] if source else sources:
        try:
            built = build_source(draft, name, [], state_directory(draft))
            entries = await built.browse(under, seconds, limit)
        except BadAddress as error:
            raise InputError(f"--under: {error}") from None
        lines = [f"source: {name}", *(_table(entries) if entries else ())]
        if not entries and sources[name].type == "opcua":
            lines.append("It has no variables there.")
        elif not entries:
            lines.append(f"Nothing was published in {seconds:g} s: try more --seconds.")
        elif len(entries) >= limit:
            lines.append(f"Stopped at {limit}: narrow it with --under, or raise --limit.")
        sections.append("\n".join(lines))
    return "\n\n".join(sections)


def _table(entries: list[Entry]) -> list[str]:
    def plain(text: str) -> str:  # a topic must not be able to steer the terminal
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)

    rows = [list(map(plain, e._replace(value=e.value[:_WIDEST_VALUE]))) for e in entries]
    shown = [n for n in range(len(Entry._fields)) if any(row[n] for row in rows)]
    rows.insert(0, list(Entry._fields))
    widths = {n: min(max(len(row[n]) for row in rows), 80) for n in shown}
    return ["  ".join(row[n].ljust(widths[n]) for n in shown).rstrip() for row in rows]
