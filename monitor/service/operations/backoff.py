"""Pauses between attempts."""

import random


class Backoff:
    """Doubling, and jittered so that many clients do not all return at once."""

    def __init__(self, first: float = 0.5, longest: float = 30.0) -> None:
        self._first, self._longest, self._next = first, longest, first

    def pause(self) -> float:
        pause, self._next = self._next, min(2 * self._next, self._longest)
        return pause * random.uniform(0.5, 1.0)

    def reset(self) -> None:
        self._next = self._first
