"""What the reader refuses, so that a wrong or hostile file cannot exhaust the machine."""

from adapters.history.model import HistoryError

LINE_LENGTH = 1_000_000
COLUMNS = 20_000
# Plant data packs about 5 to 1. A file may unpack to the larger of these two.
UNPACKED_BYTES = 64_000_000
UNPACKED_RATIO = 100
WORKBOOK_BYTES = 1_000_000_000
SHEET_ROWS = 1_048_576  # Excel's own limit


def check_unpacked(name: str, unpacked: int, packed: int, remedy: str) -> None:
    if unpacked > max(UNPACKED_BYTES, UNPACKED_RATIO * packed):
        raise HistoryError(
            f"{name} unpacks to more than {UNPACKED_BYTES // 10**6} MB and more than "
            f"{UNPACKED_RATIO} times its size, which is the limit. If it is genuine, {remedy}."
        )
