"""How alarms, work orders and web pages plug into the service."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

from adapters.store.store import Transaction
from monitor.core.findings import Finding
from monitor.core.results import Results
from monitor.plant.model import Plant
from monitor.service.operations.health import Health

if TYPE_CHECKING:
    from fastapi import FastAPI, Request
    from prometheus_client import Metric

    from monitor.service.service import Service


class Study(Protocol):
    """What an extension learns again from a recomputed past. It raises nothing and tells nobody."""

    def take(self, results: Results) -> None: ...

    def save(self) -> Mapping[str, bytes]: ...


class Extension:
    """From `load` to `save` it runs on the engine's thread; after that, on the event loop."""

    name = "extension"  # its state is stored under this

    def __init__(self, service: "Service") -> None:
        self.service = service

    def check(self, plant: Plant) -> None:
        """Raises InputError to refuse a start or a reload."""

    def rename(self, saved: Mapping[str, bytes], names: Mapping[str, str]) -> Mapping[str, bytes]:
        """Before `load`: its stored state, with these tags under their new names."""
        return saved

    def load(self, plant: Plant, saved: Mapping[str, bytes], findings: tuple[Finding, ...]) -> None:
        """At the start and at each reload. No I/O and no secrets: `reset` loads it too."""

    def take(self, results: Results, tx: Transaction) -> None:
        """After a reset or a recomputation, `results` has findings and no windows."""

    def study(self, plant: Plant, saved: Mapping[str, bytes]) -> Study | None:
        """When the whole record is recomputed. `saved` is the study's own, after a restart."""
        return None

    def recomputed(self, until: float, units: Collection[str], study: Study | None) -> None:
        """These units' stored results have been corrected. `take` follows, with the findings."""

    def tick(self, health: Health, tx: Transaction) -> None:
        """About once a second."""

    def reset(self, tag: str, by: str, tx: Transaction) -> None:
        """A person has reset the tag. `take` follows, with the findings that this cleared."""

    def note(self, tx: Transaction, event: str, title: str, detail: str = "") -> None:
        """Something that the service did, for the journal."""

    def answer(self, request: Mapping[str, str], tx: Transaction) -> dict[str, Any] | None:
        """To a command's request; None if it is for another. Raises InputError to refuse it."""
        return None

    def save(self) -> Mapping[str, bytes]:
        """All its state, committed with whatever it appended. Only changed parts are written."""
        return {}

    def routes(self, app: "FastAPI") -> None:
        """Once, before the HTTP server starts."""

    async def admit_scraper(self, request: "Request") -> None:
        """Raises HTTPException to keep `/metrics` from it."""

    async def run(self) -> None:
        """Cancelled at a stop; cancelled and called again at a reload."""

    def metrics(self) -> Iterable["Metric"]:
        return ()


def tell_each(extensions: Iterable[Extension], call: Callable[[Extension], object]) -> None:
    """A fault in one must not stop the results."""
    for extension in extensions:
        try:
            call(extension)
        except Exception:
            logging.getLogger("steamwarden").exception("%s failed", extension.name)
