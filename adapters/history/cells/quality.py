"""Quality columns. Words speak for themselves; a code means what the named scheme says."""

import re
from collections.abc import Callable
from typing import NamedTuple

from adapters.history.model import HistoryError, shown
from adapters.history.names import fold


class Scheme(NamedTuple):
    valid: Callable[[float], bool]
    good: Callable[[float], bool]


_ZERO_IS_GOOD = Scheme(lambda code: True, lambda code: code == 0)
SCHEMES = {
    # The top two of 32 bits. The low byte is never set alone, as it is in OPC DA's 192.
    "opcua": Scheme(
        lambda code: -(2**31) <= code < 2**32 and not 0 < code < 256,
        lambda code: 0 <= code < 2**30,
    ),
    "opcda": Scheme(lambda code: code >= 0, lambda code: int(code) & 0xC0 == 0xC0),
    "ip21": _ZERO_IS_GOOD,
    "pi": _ZERO_IS_GOOD,
    "phd": Scheme(lambda code: -1 <= code <= 100, lambda code: code == 100),
}
IGNORE = "ignore"
LISTED = "good="
CHOICES = f"{', '.join(SCHEMES)}, {LISTED}CODE,CODE or {IGNORE}"
_OPC_DA_GOOD = 192  # good in every scheme that has it
_GOOD = re.compile(r"good|(ok|valid|normal|gut)$")
_BAD = re.compile(
    r"bad|uncertain|suspect|questionable|invalid|doubtful|stale|error|fail|timeout|shut|no data"
    r"|no good|not good|scan off|pt created|not connect|out of serv|^#"
)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def check_scheme(scheme: str | None) -> None:
    if scheme not in (None, IGNORE, *SCHEMES) and not re.fullmatch(f"{LISTED}.+", scheme or ""):
        raise HistoryError(f"--quality {shown(scheme)} is not known. Choose from {CHOICES}.")


def _code(word: str) -> float | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", word):
        return int(word, 16)
    if re.fullmatch(r"[-+]?[0-9]{1,12}([.,][0-9]*)?(e0)?", word):
        return float(word.replace(",", "."))
    return None


def is_quality_word(text: str) -> bool:
    return bool(_GOOD.match(fold(text)) or _BAD.search(fold(text)))


def may_be_quality(text: str) -> bool:
    code = _code(fold(text))
    return is_quality_word(text) or fold(text) in _TRUTH or (code is not None and code % 1 == 0)


def is_good(text: str, role: str, scheme: str | None, place: str) -> bool:
    word = fold(text)
    code = _code(word)
    if not word:
        return True
    if role != "quality" and word in _TRUTH:
        return _TRUTH[word] == (role == "true_is_good")
    if scheme and scheme.startswith(LISTED):
        listed = [fold(item) for item in scheme.removeprefix(LISTED).split(",")]
        return word in listed or (code is not None and code in map(_code, listed))
    if _GOOD.match(word):
        return True
    if code is None and (scheme or _BAD.search(word)):
        return False
    if code == _OPC_DA_GOOD and not scheme:
        return True
    if code is None or not scheme:
        raise HistoryError(
            f"{place}: what the quality {shown(text)} means depends on the historian (0 is good "
            f"in OPC UA and IP.21, but bad in OPC DA and PHD). Pass --quality with {CHOICES}."
        )
    if not SCHEMES[scheme].valid(code):
        raise HistoryError(
            f"{place}: {shown(text)} is not a quality code of --quality {scheme}. Choose from "
            f"{CHOICES}."
        )
    return SCHEMES[scheme].good(code)
