"""Spaces out logons that a server has refused, so that they do not lock the account."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf

from adapters.errors import Denied

# Directories commonly forget failed logons after 15 to 30 minutes.
PAUSES = (30.0, 300.0, 1800.0)


@dataclass
class _Refusals:
    count: int = 0
    reason: str = ""


_refusals: dict[bytes, _Refusals] = {}  # they outlast a reload, as the server's count does


class Logons:
    """Paces one account's logons. A new object, as a reload makes, may try at once.

    `pauses` follow the first, second and later refusals in a row. After `most` refusals these
    credentials are not tried again.
    """

    def __init__(
        self, *credentials: str | None, pauses: Sequence[float] = PAUSES, most: float = inf
    ) -> None:
        key = hashlib.sha256(repr(credentials).encode()).digest()
        self._refusals = _refusals.setdefault(key, _Refusals())
        self._pauses, self._most, self._next = pauses, most, -inf

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Wrap a logon in this. It raises Denied, with no logon, while it is too soon."""
        refusals = self._refusals
        if refusals.count >= self._most or time.monotonic() < self._next:
            raise self._denial()
        try:
            yield
        except Denied as error:
            refusals.count, refusals.reason = refusals.count + 1, str(error)
            self._next = time.monotonic() + self._pauses[min(refusals.count, len(self._pauses)) - 1]
            raise self._denial() from None
        self.accepted()

    def accepted(self) -> None:
        self._refusals.count, self._next = 0, -inf

    def _denial(self) -> Denied:
        wait = self._next - time.monotonic()
        if self._refusals.count >= self._most:
            wait, advice = inf, "no more are tried until the credentials change or it restarts"
        elif wait == inf:
            advice = "the next is tried at a reload"
        else:
            advice = "it waits before the next; a reload tries at once"
        text = f"{self._refusals.reason}. So that refused logons do not lock the account, {advice}"
        return Denied(text, retry_after=min(wait, PAUSES[-1]))
