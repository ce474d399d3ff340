"""An unexpected error costs one area its results, and nothing else.

Every stage of the engine catches its errors here. Work that changes state is never tried again,
because whatever it had done before the error would then count twice.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from traceback import format_exception

from monitor.core.arrays import Array
from monitor.core.results import Failure


class Containment:
    def __init__(self) -> None:
        self._failures: dict[tuple[str, str], Failure] = {}

    def note(self, equipment: str, time: float, error: Exception) -> None:
        """The same error of the same unit is kept once, with its latest time."""
        text, trace = f"{type(error).__name__}: {error}", "".join(format_exception(error))
        self._failures[equipment, text] = Failure(equipment, time, text, trace)

    @contextmanager
    def guard(self, equipment: str, time: float) -> Iterator[None]:
        """For one unit's work, which is given up at an error."""
        try:
            yield
        except Exception as error:
            self.note(equipment, time, error)

    def by_rows(
        self, work: Callable[[slice], None], equipment: Sequence[str], times: Array
    ) -> list[slice]:
        """For work on many rows at once, which changes no state if it raises.

        Each row has its equipment and its time, and those of one equipment stand together. Rows
        that raise are halved until the error is found. Returns the rows that it has cost.
        """
        waiting, lost = [slice(0, len(times))], []
        tries = 2 * len(times).bit_length()  # enough for two bad rows; beyond that, all may be bad
        while waiting:
            rows = waiting.pop()
            try:
                work(rows)
            except Exception as error:
                first, last, tries = rows.start, rows.stop - 1, tries - 1
                if equipment[first] != equipment[last] or (last > first and tries > 0):
                    middle = (rows.start + rows.stop) // 2
                    waiting += [slice(middle, rows.stop), slice(first, middle)]
                else:
                    self.note(equipment[first], float(times[last]), error)
                    lost.append(rows)
        return lost

    def take(self) -> tuple[Failure, ...]:
        failures, self._failures = self._failures, {}
        return tuple(failures.values())
