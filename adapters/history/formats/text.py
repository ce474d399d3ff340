"""Bytes to lines of text: gzip, byte-order marks, code pages and line ends."""

import codecs
import gzip
import io
import unicodedata
import zlib
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import IO, cast

from adapters.history.formats import limits
from adapters.history.model import HistoryError

CHUNK = 4_000_000
GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "cp850", "cp866", "koi8-r", "mac-roman"),
)
# Control characters are never data; a DOS end-of-file mark and padding NULs are the usual ones.
_JUNK = ("\x00", "\x1a", "\x1f", "\ufeff")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("steamwarden-western", _as_western)


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def _decode(data: bytes, names: Sequence[str]) -> str:
    """Times and numbers are the same in every code page: the right one spells the tags' names."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        fallback = data.decode(errors="steamwarden-western")
    names = [_plain(name) for name in names if not name.isascii()]
    if not names:
        return fallback
    # Without their digits, the lines of a long file are a handful of different ones.
    digits = b"0123456789"
    sample = b"\n".join({line.translate(None, digits): line for line in data.split(b"\n")}.values())
    stems = {"".join(letter for letter in name if not letter.isdigit()) for name in names}

    def score(page: str | None) -> int:
        text = sample.decode(page or "utf-8", "replace" if page else "steamwarden-western")
        text = _plain(text).translate(dict.fromkeys(digits))
        return sum(stem in text for stem in stems)

    best = max((None, *_CODE_PAGES), key=score)
    return data.decode(best, "replace") if best else fallback


def check_gzip(path: Path, label: str) -> None:
    """Unpacking is far quicker than parsing, so a bad archive is refused before any of that."""
    with path.open("rb") as raw, gzip.GzipFile(fileobj=raw) as stream:
        try:
            while stream.read(CHUNK):
                remedy = "unpack it and pass the plain file"
                limits.check_unpacked(label, stream.tell(), raw.tell(), remedy)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise HistoryError(
                f"{label}: the gzip data is damaged or cut short. Copy or export it again."
            ) from None


def read_lines(
    path: Path,
    label: str,
    encoding: str | None,
    names: Sequence[str],
    progress: Callable[[float], None],
    chunk: int | None = None,
) -> Generator[str, None, None]:
    """Whole lines, a few megabytes at a time, each ending in a line feed but perhaps the last."""
    size = path.stat().st_size
    with path.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP) else raw
        line = 1
        try:
            start = stream.read(4096)
            stream.seek(0)
            known = _wide_encoding(start) or (
                None if start.startswith(codecs.BOM_UTF8) else encoding
            )
            if not known and sum(byte < 9 for byte in start) > max(8, len(start) / 50):
                raise HistoryError(f"{label} is not a text file. Export it as CSV or xlsx.")
            # Latin-1 keeps each byte, so that the code page can be chosen afterwards.
            file = io.TextIOWrapper(cast(IO[bytes], stream), known or "latin-1")
            while text := file.read(chunk or CHUNK):
                if not text.endswith("\n"):
                    text += file.readline(limits.LINE_LENGTH + 1)
                _check_lines(text, label, line)
                if not known and not text.isascii():
                    text = _decode(text.encode("latin-1").removeprefix(codecs.BOM_UTF8), names)
                for junk in _JUNK:
                    text = text.replace(junk, "") if junk in text else text  # far quicker
                line += text.count("\n")
                progress(raw.tell() / size)
                yield text
        except UnicodeError:
            raise HistoryError(
                f"{label} is not valid {known} text. It is damaged, or needs another --encoding."
            ) from None


def _check_lines(text: str, label: str, first_line: int) -> None:
    start = 0
    while len(text) - start > limits.LINE_LENGTH:
        end = text.rfind("\n", start, start + limits.LINE_LENGTH + 1)
        if end < 0:
            line = first_line + text.count("\n", 0, start)
            raise HistoryError(
                f"{label}, line {line} is longer than the limit of {limits.LINE_LENGTH:,} "
                "characters. Export fewer tags to each file."
            )
        start = end + 1
