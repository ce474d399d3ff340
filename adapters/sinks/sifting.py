"""Finds the lines that a database will never take, so that they cost no other line.

Servers differ in the status that they give such a line, and in whether they keep the rest of its
request. So a line is given up only when it fails alone, and the server is shown to be working.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

_BAD_DATA = (400, 413, 422)
_NOT_ABOUT_DATA = (401, 405, 408, 429, 502, 504)
_ABOUT_DATA = re.compile(
    r"conflict|pars|partial|field|column|schema|\bline|\bpoint|series|retention"
)
# What a wrong address says, whichever of those words it uses too.
_ABOUT_ADDRESS = re.compile(r"not found|unsupported path|<html|<!doctype|json")
_PROBES = 8  # single lines that must fail before the server itself is blamed
_CONFIRMATIONS = 2  # rounds in which a line must fail again while another is taken


class Answer(NamedTuple):
    status: int
    text: str = ""
    retry_after: str | None = None

    @property
    def taken(self) -> bool:
        """Every version answers a write with 204. A 200 comes from a page or another API."""
        return self.status == 204


class NotWorking(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


Post = Callable[[list[str]], Answer]
Refusals = dict[str, Answer]  # by line


def sift(post: Post, lines: list[str], answer: Answer) -> tuple[int, Answer]:
    """Writes all that it can of lines that were refused with this answer. Raises NotWorking.

    Returns how many were given up, and the answer to one of them.
    """
    _check(answer)
    text = answer.text.lower()
    if answer.status in _BAD_DATA and (old := re.search(r"beyond retention.*dropped=(\d+)", text)):
        return int(old[1]), answer  # InfluxDB 1 has kept the rest, and there may be millions
    names_data = _ABOUT_DATA.search(text) and not _ABOUT_ADDRESS.search(text)
    is_plainly_its_line = len(lines) == 1 and (answer.status == 413 or not text)
    blames_data = answer.status in _BAD_DATA and (names_data or is_plainly_its_line)
    lines = sorted(lines, key=_series)  # bad lines then lie together
    witness = None if blames_data else _find_witness(post, lines, answer)
    refused = _halve(post, lines, answer)
    doubtful = [line for line, reply in refused.items() if reply.status not in _BAD_DATA]
    for line in doubtful:
        witness = witness or _find_witness(post, lines, refused[line])
        if _is_taken_after_all(post, line, witness):
            del refused[line]
    return len(refused), next(iter(refused.values()), answer)


def _series(line: str) -> str:
    return re.split(r"(?<!\\) ", line, maxsplit=1)[0]


def _check(answer: Answer) -> Answer:
    if answer.status in _NOT_ABOUT_DATA or (answer.status < 400 and not answer.taken):
        raise NotWorking(answer)
    return answer


def _find_witness(post: Post, lines: list[str], answer: Answer) -> str:
    """A line that the server takes: one of each measurement is tried, then some from all over."""
    kinds = {line.partition(",")[0]: line for line in lines}
    spread = lines[:: max(len(lines) // 3, 1)]
    for line in list(dict.fromkeys([*kinds.values(), *spread]))[:_PROBES] if lines[1:] else ():
        if _check(post([line])).taken:
            return line
    raise NotWorking(answer)


def _halve(post: Post, lines: list[str], answer: Answer) -> Refusals:
    if len(lines) == 1:
        return {lines[0]: answer}
    refused: Refusals = {}
    for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]):
        if not (reply := _check(post(half))).taken:
            refused |= _halve(post, half, reply)
    return refused


def _is_taken_after_all(post: Post, line: str, witness: str) -> bool:
    for _ in range(_CONFIRMATIONS):
        # Twice, since a load balancer may take turns between a broken server and a sound one.
        if _check(post([line])).taken or _check(post([line])).taken:
            return True
        if not (reply := post([witness])).taken:
            raise NotWorking(reply)
    return False
