"""Cells to times as they are written: a clock reading, and its offset from UTC if it has one."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from adapters.history.cells.dates import DateReader, readings
from adapters.history.cells.zones import stated_offset
from adapters.history.formats.rows import distinct, mask
from adapters.history.model import Floats, Mask

DAY = 86400.0
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ])[0-9]{2}:[0-9]{2}:[0-9]{2}(Z?)")
_YEAR_2100 = 4102444800
_NUMBER = r"^[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?$"
_PARTS = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[\sT_,:-]+)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>.*))?$"
)
# Other spellings of the clock, and how to bring them to that form.
_RESPELL = (
    (r"^([0-9]{8})[T _]?([0-9]{2})([0-9]{2})([0-9]{2})", "${1} ${2}:${3}:${4}"),
    (r"^((?:19|20)[0-9]{6})[T _]?([0-9]{2})([0-9]{2})(Z?)$", "${1} ${2}:${3}${4}"),
    (r"([0-9]\.?\s[0-9]{1,2})\.([0-9]{2})\.([0-9]{2})$", "${1}:${2}:${3}"),
    (r"([./-][0-9]{2,4}\s[0-9]{1,2})[.h]([0-9]{2})$", "${1}:${2}"),
    (r"(:[0-9]{2}:[0-9]{2}):([0-9]{3})$", "${1}.${2}"),
    (r"(?i)(\s[0-9]{1,2})\s?([ap]m)$", "${1}:00 ${2}"),
)
_COMPACT = r"^(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?:[0-9]{4}|[0-9]{6})?$"
_SERIAL_OF_1970 = 25569
_SERIALS = (_SERIAL_OF_1970, 73416)
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103: the ranges of s, ms, µs and ns cannot overlap


class Stamps(NamedTuple):
    clock: Floats  # seconds since 1970 on the file's own clock; NaN where unreadable
    offset: Floats  # seconds ahead of UTC; NaN for local time


def _parts(texts: pl.Series) -> pl.DataFrame:
    texts = texts.str.normalize("NFKC").str.strip_prefix("'")
    for pattern, form in _RESPELL:
        texts = texts.str.replace(pattern, form)
    return texts.str.extract_groups(_PARTS).struct.unnest()


def _floats(texts: pl.Series) -> Floats:
    numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return numbers.to_numpy(writable=True)


def _time_of_day(parts: pl.DataFrame) -> Floats:
    """Seconds; 0 without a clock reading, NaN for an impossible one."""
    hour, minute, second = (np.nan_to_num(_floats(parts[p])) for p in ("hour", "minute", "second"))
    half = parts["half"].str.to_lowercase()
    twelve = mask(half.is_not_null())
    valid = (minute < 60) & (second < 61) & ~(mask(half == "a") & (hour > 12))
    hour = np.where(twelve & (hour <= 12), hour % 12 + 12 * mask(half == "p"), hour)
    seconds = 3600 * hour + 60 * minute + second
    return np.where(valid & (seconds <= DAY), seconds, np.nan)


def _snap(seconds: Floats, texts: pl.Series) -> Floats:
    """A fraction of a day has few digits: take the round time that it stands for."""
    digits = texts.str.extract(r"[.,]([0-9]{1,15})").str.len_chars().fill_null(0).to_numpy()
    error = max(0.005, 0.51 * DAY / 10.0 ** int(digits.max(initial=0)))
    for step in (1, 60):
        nearest = np.round(seconds / step) * step
        seconds = np.where(np.abs(nearest - seconds) <= error, nearest, seconds)
    return seconds


def _from_numbers(texts: pl.Series) -> Stamps:
    numbers = _floats(texts)
    serial = (numbers >= _SERIALS[0]) & (numbers < _SERIALS[1])
    clock = _snap(np.where(serial, (numbers - _SERIAL_OF_1970) * DAY, np.nan), texts)
    offset = np.full(len(texts), np.nan)
    for scale in (1, 1e3, 1e6, 1e9):
        epoch = (numbers >= _EPOCH_SECONDS[0] * scale) & (numbers < _EPOCH_SECONDS[1] * scale)
        clock[epoch], offset[epoch] = numbers[epoch] / scale, 0
    return Stamps(clock, offset)


def _all_in_iso_form(texts: pl.Series) -> Stamps | None:
    """The quick way, for times that are all written like the first."""
    form = _ISO.fullmatch(texts[0]) if len(texts) else None
    if not form or not texts.str.contains(f"^{_ISO.pattern}$").all():
        return None
    pattern = f"%Y-%m-%d{form[1]}%H:%M:%S{form[2]}"
    moments = texts.str.to_datetime(pattern, time_unit="ms", strict=False, cache=False)
    clock = moments.dt.epoch("ms").to_numpy() / 1e3
    possible = ((clock >= 0) & (clock < _YEAR_2100)).all()
    return Stamps(clock, np.full(len(clock), 0.0 if form[2] else np.nan)) if possible else None


def kinds(texts: pl.Series) -> list[str]:
    """What each cell looks like: a 'date' with or without a time, a 'clock' reading alone, a
    'serial' or 'epoch' number, a 'fraction' of a day, or ''."""
    texts = texts.fill_null("").str.slice(0, 80)
    parts = _parts(texts)
    numeric = mask(texts.str.contains(_NUMBER))
    compact = mask(texts.str.contains(_COMPACT))
    clock, offset = _from_numbers(texts)
    dated = [
        (is_compact or not is_number) and bool(readings(text))
        for text, is_number, is_compact in zip(parts["date"], numeric, compact, strict=True)
    ]
    found = {
        "date": np.array(dated, bool),
        "clock": mask((parts["date"] == "") & parts["hour"].is_not_null()),
        "epoch": numeric & (offset == 0),
        "serial": numeric & ~np.isnan(clock),
        "fraction": numeric & (_floats(texts) <= 1),
    }
    return np.select(list(found.values()), list(found), "").tolist()


class StampReader:
    def __init__(self, date_order: str | None, zone: str) -> None:
        self.dates = DateReader(date_order)
        self._zone = zone

    def read(self, texts: pl.Series, place: Callable[[int], str]) -> Stamps:
        different, which, first = distinct(texts)
        clock, offset = self._read_each(different, lambda at: place(first[at]))
        return Stamps(clock[which], offset[which])

    def _read_each(self, texts: pl.Series, place: Callable[[int], str]) -> Stamps:
        if stamps := _all_in_iso_form(texts):
            first = np.flatnonzero(np.diff(stamps.clock // DAY, prepend=-1))
            dates, _, at_day = distinct(texts.gather(first).str.slice(0, 10))
            self.dates.read(dates.to_list(), lambda at: place(first[at_day[at]]))
            return stamps
        clock, offset = np.full((2, len(texts)), np.nan)
        numeric = mask(texts.str.contains(_NUMBER) & ~texts.str.contains(_COMPACT))
        clock[numeric], offset[numeric] = _from_numbers(texts.filter(numeric))
        written = np.flatnonzero(~numeric)
        parts = _parts(texts.gather(written))
        dates, which, first = distinct(parts["date"])
        days = self.dates.read(dates.to_list(), lambda at: place(written[first[at]]))[which]
        offset[written], known = self.offsets(parts["zone"])
        clock[written] = np.where(known, days * DAY + _time_of_day(parts), np.nan)
        return Stamps(clock, offset)

    def offsets(self, texts: pl.Series) -> tuple[Floats, Mask]:
        """The offset that each text states, and whether it is either understood or empty."""
        zones, which, _ = distinct(texts)
        offsets = np.array([stated_offset(zone, self._zone) for zone in zones], float)
        return offsets[which], (~np.isnan(offsets) | mask(zones == ""))[which]

    def add_clock(self, stamps: Stamps, texts: pl.Series) -> Stamps:
        """Joins a column of dates to its column of clock readings."""
        parts = _parts(texts)
        offset, known = self.offsets(parts["zone"])
        is_clock = mask((parts["date"] == "") & parts["hour"].is_not_null()) & known
        fraction = _floats(texts)
        seconds = _snap(np.where((fraction >= 0) & (fraction <= 1), fraction * DAY, np.nan), texts)
        seconds = np.where(is_clock, _time_of_day(parts), seconds)
        offset = np.where(np.isnan(offset), stamps.offset, offset)
        return Stamps(stamps.clock // DAY * DAY + seconds, offset)


def has_time_of_day(texts: pl.Series) -> bool:
    """Whether any of these dates comes with a time other than midnight."""
    serial = _from_numbers(texts).clock
    return bool((_time_of_day(_parts(texts)) > 0).any() or (serial % DAY > 0).any())
