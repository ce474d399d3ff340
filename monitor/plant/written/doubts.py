"""What a plant file may say, but probably does not mean."""

import re
from collections.abc import Iterator
from typing import Any

from monitor.plant.written.document import Document, Keys

_TPH = re.compile(r"(?i)[-+\d.\s]*tph")
_US_UNIT = re.compile(r"(?i)psi|lb|btu|scf|gpm|pph|inhg|^[-+\d.\s]*(?:°|º|deg\w*?)?[ ._]?f$")
_UNIT_KEYS = re.compile(r"unit|rated_\w+|[lh]hv|pressure|temperature|atmospheric_pressure")


def _units(data: Any, keys: Keys = ()) -> Iterator[tuple[Keys, str]]:
    """Each setting that holds a unit, but for those of tags that are scaled on purpose."""
    if isinstance(data, dict) and "scale" not in data:
        for key, value in data.items():
            if isinstance(value, str) and _UNIT_KEYS.fullmatch(key):
                yield (*keys, key), value.strip()
            else:
                yield from _units(value, (*keys, key))


def doubts(document: Document) -> tuple[str, ...]:
    """A warning for each, with its line."""
    units = list(_units(document.data))
    if not any(_US_UNIT.search(text) for _, text in units):
        return ()
    text = (
        "TPH is read as metric tonnes an hour, but this plant has US units. Write 'short_ton/h' "
        "if it is 2,000 lb an hour, which is 9.3 % less, or 't/h' if it is metric."
    )
    return tuple(str(document.error(keys, text)) for keys, unit in units if _TPH.fullmatch(unit))
