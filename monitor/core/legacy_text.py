"""Finds the amounts in sentences that earlier releases stored as finished English.

Whether an amount is a level or a difference, and heat or electricity, can only be guessed from the
words around it. New sentences carry that: see `rules/text.py`.
"""

import re
from collections.abc import Collection, Iterable, Iterator

from monitor.core.units import Conventions, result_unit
from monitor.core.wording import level
from rules.text import Text

_NUMBER = r"(?<!\d)[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = r"(?<!\w)'[^']*'(?!\w)|`[^`]*`"
_DIFFERENCE_BEFORE = re.compile(
    r"(?:\b(?:by|within|give or take|(?:error|rise|drop|difference) of) |± ?)$"
)
_DIFFERENCE_AFTER = re.compile(
    r" (?:too|high|low|higher|lower|above|below|hotter|colder|warmer|cooler|more|less|apart)\b"
)
_READING_BEFORE = re.compile(r"\b(?:reads|read|at)(?: about)? $")
_ELECTRIC_NEAR = re.compile(r"\b(?:power|work|electric\w*|generator)\b")


class LegacyReader:
    def __init__(self, units: Collection[str], verbatim: Iterable[str], site: Conventions) -> None:
        """It looks for amounts in `units`, but not within `verbatim` or 'quotes' or `these`."""
        unit = "|".join(map(re.escape, sorted(units, key=len, reverse=True)))
        amount = (
            rf"(?<![\w.,-])(?P<numbers>±?{_NUMBER}(?: (?:±|to|and|or) ±?{_NUMBER})*)"
            rf" (?P<unit>{unit})(?![\w/])"
            rf"(?P<limit> against ±\d+(?:\.\d+)?(?![\d.]*\d| ?(?:%|{unit})(?!\w)))?"
        )
        kept = sorted({w for w in verbatim if re.search(amount, w)}, key=len, reverse=True)
        self._pattern = re.compile("|".join([*map(re.escape, kept), _QUOTED, amount]))
        self._site = site

    def read(self, words: str) -> Text:
        pieces, position = list[str](), 0
        for match in self._pattern.finditer(words):
            if match["unit"]:
                pieces += [words[position : match.start()], *self._pieces(match)]
                position = match.end()
        return Text(*pieces, words[position:])

    def _pieces(self, match: re.Match[str]) -> Iterator[str]:
        unit, numbers = result_unit(match["unit"], self._site), match["numbers"]
        before, after = match.string[: match.start()], match.string[match.end("unit") :]
        difference = bool(
            re.search(r"(?:^|to )[+±]", numbers)
            or (numbers[0] == "-" and before.endswith("("))
            or _DIFFERENCE_BEFORE.search(before)
            or _DIFFERENCE_AFTER.match(after)
            or (unit.text == "K" and not _READING_BEFORE.search(before))
        )
        clause = re.split(r"[.,;:] | and | or ", before)[-1] + after[:12]
        electric = bool(_ELECTRIC_NEAR.search(clause))
        # Words and numbers take turns, and the unit follows the last of `numbers`.
        pieces = re.split(f"({_NUMBER})", numbers + (match["limit"] or ""))
        with_unit = 2 * len(re.findall(_NUMBER, numbers)) - 1
        for n in range(1, len(pieces), 2):
            yield pieces[n - 1]
            yield level(
                float(pieces[n].replace(",", "")),
                unit,
                _form(pieces[n]),
                difference=difference or "±" in pieces[n - 1],
                electric=electric,
                bare=n != with_unit,
            )


def _form(figure: str) -> str:
    """The format specification that writes this figure again."""
    places = len(figure.partition("e")[0].partition(".")[2])
    marks = "".join(mark for mark in "+," if mark in figure.partition("e")[0])
    return f"{marks}.{places}{'e' if 'e' in figure else 'f'}"
