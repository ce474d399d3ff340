"""Cells to numbers. Text is a bad sample, never zero."""

from collections.abc import Callable

import numpy as np
import polars as pl

from adapters.history.formats.rows import mask
from adapters.history.model import BAD, Convention, Floats, HistoryError, Integers, Mask, shown

JUNK_ABOVE = 1e20  # historians and spreadsheets mark a lost value with the likes of 6.4E+29
FIRST_CELLS = 200
_EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _form(decimal: str, thousands: str) -> str:
    grouped = "|".join(
        rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+" for mark in thousands + " '\u2019"
    )
    digits = rf"(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return rf"^[-+]?(?:{digits})(?:[eE][-+]?[0-9]+)?$"


_FORMS = {"point": _form(".", ","), "comma": _form(",", ".")}


def _tidy(texts: pl.Series) -> pl.Series:
    """Plain digits and spaces, and the minus sign in front."""
    if texts.str.contains(r"[^ -~]").any():
        texts = texts.str.normalize("NFKC").str.replace("^[\u2212\u2013]", "-")
    if texts.str.contains(r"^['(]|-$").any():
        texts = texts.str.strip_prefix("'").str.replace(r"^\(([0-9][^()]*)\)$", "-${1}")
        texts = texts.str.replace(r"^([0-9][0-9., ]*)-$", "-${1}")
    return texts


def looks_numeric(texts: pl.Series) -> Mask:
    return mask(_tidy(texts.str.strip_suffix("%")).str.contains("|".join(_FORMS.values())))


class NumberReader:
    """A cell such as 12,5 or 1,234.5 speaks for itself. 1,234 follows the others in its table."""

    def __init__(self, given: str | None, comma_separated: bool) -> None:
        self.mark = Convention(given)
        self._comma_separated = comma_separated
        self._doubt_has_comma = False

    def read(self, texts: pl.Series, place: Callable[[int], str]) -> Floats:
        """NaN where a cell is empty, BAD where it holds no usable number."""
        values = texts.cast(pl.Float64, strict=False).to_numpy(writable=True)
        present = mask(texts.is_not_null())
        # The first few cells usually settle the mark, and leave the rest to the quick cast above.
        if not self.mark.settled:
            self._read_with_care(texts.head(FIRST_CELLS), place)
        careful = present
        if self.mark.settled == "point":
            careful = present & np.isnan(values)
            if not self.mark.doubt:
                careful |= mask(texts.str.contains(_EITHER))
        hard = np.flatnonzero(careful)
        if len(hard):
            values[hard] = self._read_with_care(texts.gather(hard), lambda at: place(hard[at]))
        values[present & ~(np.abs(values) < JUNK_ABOVE)] = BAD
        return values

    def _note_evidence(
        self, mark: str, texts: pl.Series, at: Integers, place: Callable[[int], str]
    ) -> None:
        if len(at) and mark not in self.mark.evidence:
            self.mark.evidence[mark] = f"{place(at[0])} has {shown(texts[int(at[0])])}"

    def _read_with_care(self, texts: pl.Series, place: Callable[[int], str]) -> Floats:
        texts = _tidy(texts)
        point, comma = (mask(texts.str.contains(form)) for form in _FORMS.values())
        typed = ~mask(texts.str.ends_with("e0"))  # a workbook's stored numbers prove nothing
        self._note_evidence("point", texts, np.flatnonzero(point & ~comma & typed), place)
        self._note_evidence("comma", texts, np.flatnonzero(comma & ~point), place)
        either = mask(texts.str.contains(_EITHER))
        use_comma = comma & ~point
        if either.any():
            with_comma = either & mask(texts.str.contains(",", literal=True))
            if not self.mark.doubt or (with_comma.any() and not self._doubt_has_comma):
                self._doubt_has_comma = bool(with_comma.any())
                at = int((with_comma if self._doubt_has_comma else either).argmax())
                self.mark.doubt = f"{place(at)}: {shown(texts[at])}"
            if self.mark.choose("point") == "comma":
                use_comma |= either
        values = np.full(len(texts), np.nan)
        for chosen, thousands in ((point & ~use_comma, ","), (use_comma, ".")):
            digits = texts.filter(chosen).str.replace_many(
                [thousands, " ", "'", "\u2019", "." if thousands == "," else ","],
                ["", "", "", "", "."],
            )
            values[chosen] = digits.cast(pl.Float64, strict=False).to_numpy()
        return values

    def check_settled(self) -> None:
        mark = self.mark
        by_separator = self._comma_separated and not self._doubt_has_comma and not mark.evidence
        if mark.doubt and not mark.settled and not by_separator:
            why = (
                f"the file uses both ({'; '.join(mark.evidence.values())})"
                if mark.evidence
                else "no other number in the file settles it"
            )
            raise HistoryError(
                f"{mark.doubt} may hold a decimal mark or a thousands separator, and {why}. Pass "
                "--decimal point or --decimal comma."
            )
