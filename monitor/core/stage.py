"""What the engine asks of each of its stages, besides the `run` that does the stage's work."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class SavedState(NamedTuple):
    """The engine's parts in today's format, under a plant file that may have been edited since."""

    parts: Mapping[str, bytes]
    now: float  # windows had closed up to this time
    # These two leave out a tag whose numbers now mean something else, as if it had been removed.
    places: NDArray[np.intp]  # where each saved tag stands now, or -1
    names: Mapping[str, str]  # what each saved tag is called now
    # After a dated change: how the names begin of the variables that it describes anew.
    altered: tuple[str, ...] | None = None


class Stage:
    def save(self) -> dict[str, bytes]:
        """Its state in named parts. A part that has not changed keeps its bytes."""
        raise NotImplementedError

    def restore(self, saved: SavedState) -> Collection[str]:
        """Takes up what still holds. Returns the ids of the findings that it goes on with."""
        raise NotImplementedError
