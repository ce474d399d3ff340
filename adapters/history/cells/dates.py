"""The date part of a timestamp. A table holds few different ones, so they are read one by one."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from adapters.history.model import Convention, Floats, HistoryError, shown
from adapters.history.names import fold

FIRST_YEAR, LAST_YEAR = 1970, 2100
_EPOCH = date(1970, 1, 1).toordinal()
# English, German, French, Spanish, Italian, Portuguese and Dutch. Any three letters or more do.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(st|nd|rd|th)\b|\b(de|at)\b|[年月日년월일]"
)
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _month(word: str) -> int:
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or not (year + day).isdigit() or len(day) > 2:
        return None
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        found = date(number, int(month) if month.isdigit() else _month(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if FIRST_YEAR <= number <= LAST_YEAR else None


@lru_cache(maxsize=16384)
def readings(text: str) -> dict[str, date]:
    """The dates that a text can mean, by order of its parts; under '' if the order is plain."""
    text = _FILLER.sub(" ", fold(text[:60])).strip(" ,")
    text = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", text)
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(parts) != 3 or re.search(r"[^\w\s.,/-]", text):
        return {}
    a, b, c = parts
    if all(map(str.isdigit, parts)) and len(set(re.findall(r"[.,/-]", text))) > 1:
        return {}  # a number such as 1,012.26
    if len(a) == 4 and a.isdigit():
        found = {"": _date(a, b, c)}
    elif not a.isdigit():
        found = {"": _date(c, a, b)}
    elif not b.isdigit():
        found = {"": _date(c, b, a), "ymd": _date(a, b, c)}
    else:
        found = {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
    return {order: day for order, day in found.items() if day}


class DateReader:
    def __init__(self, given: str | None) -> None:
        self.order = Convention(given)
        self._seen: dict[str, str] = {}  # text -> where it first stood

    def read(self, texts: Sequence[str], place: Callable[[int], str]) -> Floats:
        """Days since 1970, or NaN."""
        for at, text in enumerate(texts):
            if text not in self._seen and (found := readings(text)):
                self._seen[text] = where = f"{place(at)}: {shown(text)}"
                orders = [order for order in ("dmy", "mdy") if order in found]
                if len(orders) == 1:
                    self.order.evidence.setdefault(orders[0], where)
                elif orders and found["dmy"] != found["mdy"] and not self.order.doubt:
                    self.order.doubt = text
        days = (self._pick(readings(text)) for text in texts)
        return np.array([day.toordinal() - _EPOCH if day else np.nan for day in days], float)

    def _pick(self, found: dict[str, date]) -> date | None:
        if given := self.order.given:
            return found.get(given) or found.get("")
        if "dmy" in found and "mdy" in found:
            return found[self.order.choose("dmy")]
        return found.get("") or found.get("dmy") or found.get("mdy")

    def check_settled(self) -> None:
        order = self.order
        if not order.given:
            self._check_year_last()
            if len(order.evidence) > 1:
                raise HistoryError(
                    f"{order.evidence['dmy']} has the day first, but {order.evidence['mdy']} has "
                    "the month first. Export the file again with one form of date."
                )
            # Nobody who puts the month first writes 03.02.2026.
            if order.doubt and not order.settled and "." not in order.doubt:
                found = readings(order.doubt)
                raise HistoryError(
                    f"{self._seen[order.doubt]} may be {found['dmy']:%d %B %Y} or "
                    f"{found['mdy']:%d %B %Y}, and no date in the file settles it. Pass "
                    "--dates dmy (day first) or --dates mdy (month first)."
                )
        self._check_half_converted()

    def _check_year_last(self) -> None:
        """26/03/01, 26/03/02 and so on are not one day in each of several years."""
        short = {text: readings(text) for text in self._seen}
        short = {text: found for text, found in short.items() if "ymd" in found}
        if len(short) < 2:
            return
        first = [found["ymd"] for found in short.values()]
        last = [day for found in short.values() if (day := self._pick(found))]
        if not last or _span(first) < _span(last):
            raise HistoryError(
                f"{self._seen[next(iter(short))]} may have its year first or last. Pass "
                + ", ".join(f"--dates {order} ({words})" for order, words in _WORDS.items())
                + "."
            )

    def _check_half_converted(self) -> None:
        """Excel in another locale swaps the day and month where it can, and leaves the rest."""
        found = {text: readings(text) for text in self._seen}
        plain = {text: days[""] for text, days in found.items() if "" in days}
        left = [day for days in found.values() if "" not in days and (day := self._pick(days))]
        if plain and left and max(d.day for d in plain.values()) <= 12 < min(d.day for d in left):
            swapped = [date(day.year, day.day, day.month) for day in plain.values()]
            if _span(swapped + left) < _span([*plain.values(), *left]):
                raise HistoryError(
                    f"{self._seen[next(iter(plain))]} seems to have its day and month swapped: a "
                    "spreadsheet converted the dates up to the 12th and left the others as text. "
                    "Use the historian's own file, or import it again with the right date order."
                )


def _span(days: Sequence[date]) -> int:
    return (max(days) - min(days)).days
