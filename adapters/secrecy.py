"""Keeps the secrets that this process has used out of every message.

A server may echo a request in its answer, so a secret is looked for in each encoding that a
header, an address or an error page could give it.
"""

import base64
import re
from collections.abc import Iterator
from html.entities import codepoint2name

_SHORTEST = 4  # blanking anything shorter would garble the log, and give it away
_EXCERPT, _SEARCHED = 300, 20_000  # characters of an answer
# With a scheme before them, credentials are known whatever their length.
_CREDENTIALS = re.compile(r"\b(Basic|Bearer)( |%20|\+)(?![a-z]+\b(?![=+/]))[\w+/%.~\\-]{4,}=*")
_secrets: set[str] = set()
_patterns: list[re.Pattern[str]] = []  # replaced and never changed, so any thread may read it


def conceal(secret: str) -> None:
    """Makes `redact` blank this secret from now on."""
    global _patterns
    if len(secret) >= _SHORTEST and secret not in _secrets:
        _secrets.add(secret)
        _patterns = [_pattern(known) for known in sorted(_secrets, key=len, reverse=True)]


def redact(text: str) -> str:
    for pattern in _patterns:
        text = pattern.sub("***", text)
    return _CREDENTIALS.sub(r"\1 ***", text)


def excerpt(answer: str) -> str:
    """One short line of a server's answer. It is redacted first: a cut secret is not found."""
    return " ".join(redact(answer[:_SEARCHED]).split())[:_EXCERPT]


def _pattern(secret: str) -> re.Pattern[str]:
    forms = ["".join(map(_escapes, secret))]
    for data in {secret.encode(), secret.encode("latin-1", "replace")}:
        forms.append(f"(?i:{data.hex()})")
        # The characters at either end hold some of its bits.
        forms += [rf"[\w+/]?{''.join(map(_escapes, text))}[\w+/]?=*" for text in _base64(data)]
    return re.compile("|".join(forms))


def _base64(data: bytes) -> Iterator[str]:
    """What is the same whatever comes before and after, in each of the three alignments."""
    for before in range(3):
        text = base64.b64encode(bytes(before) + data).decode()
        yield text[-(-before * 4 // 3) : (before + len(data)) * 4 // 3]


def _escapes(character: str) -> str:
    """The character as itself, or as an address, JSON, HTML or Python would write it."""
    if character.isascii() and character.isalnum():
        return character
    code, data = ord(character), character.encode()
    units = character.encode("utf-16-be").hex(" ", 2).split()
    escaped = [
        "".join(rf"(?:%(?:25)?|\\+x){byte:02x}" for byte in data),
        "".join(rf"\\+u{unit}" for unit in units),
        rf"(?:%|\\+x){code:02x}",
        f"&(?:amp;)?(?:#0*{code}|#x0*{code:x}|{codepoint2name.get(code, 'apos')});",
    ]
    twins = {" ": "+", "+": "- ", "/": "_"}.get(character, "")  # forms, and base64 for addresses
    plain = rf"\\{{0,3}}[{re.escape(character + twins)}]"
    return f"(?:(?i:{'|'.join(escaped)})|{plain}|{re.escape(data.decode('latin-1'))})"
