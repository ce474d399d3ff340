"""Which wanted tag a heading names, and which headings name a role such as time or value."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from adapters.history.model import HistoryError, WantedTag, copies_among, shown

_ROLE_WORDS = {
    "tag": "tag tagname tagid name point pointname pointid item itemid itemname variable sensor "
    "signal parameter channel field attribute path nodeid messstelle",
    "value": "value values val reading measurement measured avg average mean pv result "
    "iptrendvalue wert messwert valeur valor valore waarde",
    "quality": "quality qual q qc qualitycode qualityflag opcquality dataquality status state "
    "statuscode qstatus confidence conf flag iptrendqstatus iptrendqlevel qualität "
    "qualité calidad",
    "true_is_good": "good isgood valid",
    "true_is_bad": "questionable isquestionable bad isbad",
    "unit": "unit units uom engunit engunits engineeringunits unitofmeasure einheit unité unidad",
    "zone": "timezone tz utcoffset",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
QUALITY_ROLES = ("quality", "true_is_good", "true_is_bad")
_TIME = re.compile(
    r"(?<![a-z/])(ts|dt|utc|gmt|day|epoch|unix|start|end|hora|ora|data)(?![a-z/])|^t$"
    r"|time|date|stamp|zeit|datum|fecha|heure|tijd|время|дата|时间|日期|日時|時刻"
)
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\))")
_WITH_ROLE = re.compile(r"(.+?)[\s._:/|(\[-]+([^\W_]+)[)\]]?")
_NOT_THE_VALUE = re.compile(r"sp|sv|set ?point|op|out|output|mode|minimum|maximum|min|max|total")
_INVISIBLE = dict.fromkeys(map(ord, '"\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff'))


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """The text without differences that nobody means: case, spacing, and Unicode forms."""
    text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE).casefold()
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).split()).strip("'")


def _loose(text: str) -> str:
    return re.sub(r"[\s_-]+", " ", fold(text))


def split_unit(heading: str) -> tuple[str, str]:
    """`FT-101 (t/h)` as its name and its unit."""
    match = _WITH_UNIT.fullmatch(heading) if len(heading) < 300 else None
    return (match[1], match[2] or match[3] or "") if match else (heading, "")


@lru_cache(maxsize=65536)
def role_of(heading: str) -> str | None:
    word = re.sub(r"[\W_]", "", fold(split_unit(heading)[0]))
    return _ROLES.get(word) or ("time" if _TIME.search(fold(heading)) else None)


def split_role(heading: str) -> tuple[str, str | None]:
    """`FT-101.Quality` as its name and its role."""
    match = _WITH_ROLE.fullmatch(heading) if len(heading) < 300 else None
    return (match[1], role_of(match[2])) if match else (heading, None)


class Match(NamedTuple):
    tag: int
    distance: int  # 0 as written, 1 but for case and spacing, more as the spelling strays further
    unit: str = ""


EXACT, FOLDED, DECORATED, LOOSE = range(4)


class Names:
    """The wanted tags that one sheet may hold."""

    def __init__(self, wanted: Sequence[WantedTag], label: str, known_as: Sequence[str]) -> None:
        self.wanted, self._label = wanted, label
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        self._seen: dict[str, Match | None] = {}
        copies = copies_among(wanted)
        for position, tag in enumerate(wanted):
            if position not in copies and (tag.file is None or _matches(tag.file, known_as)):
                name = tag.column or tag.name
                self._exact.setdefault(name, []).append(position)
                self._folded.setdefault(fold(name), []).append(position)
                self._loose.setdefault(_loose(name), []).append(position)

    def find(self, text: str) -> Match | None:
        if text not in self._seen:
            self._seen[text] = self._find(text.strip()) if 0 < len(text) < 1000 else None
        return self._seen[text]

    def is_heading(self, text: str) -> bool:
        word = len(text) < 30 and not re.search(r"[,;|\t]", text) and role_of(text) is not None
        return word or self.find(text) is not None

    def _find(self, text: str) -> Match | None:
        bare, unit = split_unit(text)
        other = None if fold(unit) == "t" else role_of(unit)  # after a name, it is tonnes
        if _NOT_THE_VALUE.fullmatch(fold(unit)) or other in (*QUALITY_ROLES, "time"):
            bare = text
        bare = re.sub(r"^\\\\[^\\]+\\", "", bare)  # PI's \\server\tag
        owner, role = split_role(bare)
        # `.PV` is part of a tag's name, and tells it from `.SP`.
        is_value = role == "value" and not fold(bare).endswith("pv")
        for tags, distance in (
            (self._exact.get(text), EXACT),
            (self._folded.get(fold(text)), FOLDED),
            (self._folded.get(fold(bare)), DECORATED),
            (self._folded.get(fold(owner)) if is_value else None, DECORATED),
            (self._loose.get(_loose(text)) or self._loose.get(_loose(bare)), LOOSE),
        ):
            if tags and len(tags) > 1:
                one, other = (self.wanted[tag].name for tag in tags[:2])
                raise HistoryError(
                    f"{self._label}: {shown(text)} could be the tag {one} or {other}. Give each "
                    "its exact `column:` or its own `file:` in the plant file."
                )
            if tags:
                return Match(tags[0], distance, unit if distance > FOLDED else "")
        return None


def _matches(pattern: str, names: Sequence[str]) -> bool:
    glob = fold(pattern).replace("\\", "/").replace("[", "[[]")
    return any(fnmatchcase(fold(name), form) for name in names for form in (glob, f"*/{glob}"))
