"""A plant file's bytes as text."""

import codecs
import re

# A Western text has an accent here and there; other scripts fill whole words with such bytes.
_OTHER_SCRIPT = re.compile(rb"[\x81-\x9f\xa1-\xff]{3}")
_DECLARED = re.compile(rb"(?im)^#.{0,20}?coding[:=] *([-\w]+)")
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "cp874", "cp932", "gb18030", "cp949", "cp950"]


def decode(raw: bytes) -> tuple[str, str]:
    """The text, and its encoding if that had to be guessed. Raises ValueError with the remedy."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return _as(raw, "utf-16"), ""
    if b"\0" in raw[:2]:
        return _as(raw, "utf-16-be" if raw[0] == 0 else "utf-16-le"), ""
    try:
        return raw.decode("utf-8-sig"), ""
    except UnicodeError:
        pass
    if declared := _DECLARED.search(raw[:500]):
        return _as(raw, declared[1].decode()), ""
    if _OTHER_SCRIPT.search(raw):
        from charset_normalizer import from_bytes

        # Only the words in that script are evidence: the settings are English in every file.
        words = b" ".join(re.findall(rb"[\x80-\xff][^\n,}:]*", raw)[:500])
        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return _as(raw, best.encoding), best.encoding
    return _as(raw, "cp1252"), ""


def _as(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except (UnicodeError, LookupError):
        raise ValueError(
            f"is not text in UTF-8 or {encoding}. Save it as UTF-8, or name its code page in a "
            "first line such as `# encoding: cp1250`."
        ) from None
