"""Dates and times that are written as text, in the usual spellings.

`1/2/2030` is in January to some and in February to others, so text has two readings. A time with
no zone is taken as UTC.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS, 1)
    for spelling in (name, name[:3], name[:4], str(number), f"{number:02}")
}

_YEAR, _MONTH, _NAME = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<month>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_EITHER_ORDER = rf"{_MONTH}[-/]{_DAY}[-/]{_YEAR}"
_DATES = (
    rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
    _EITHER_ORDER,
    rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",
    rf"{_DAY}[-/. ]*{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME}[-/ ]{_DAY}[-/, ]+{_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_YEAR}年{_MONTH}月{_DAY}日",
    r"(?P<year>(?:19|2\d|99)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>(?:19|2\d)\d\d)[-/](?P<month>\d\d)(?P<day>)",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_SECONDS = r"(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9})\d*)?"
_HALF = r" ?(?:(?P<half>[ap])\.?m\.?)?"
_ZONE = r" ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
_TIME = rf"(?:(?:[t_-]|,? +)(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?{_SECONDS})?)?{_HALF})?{_ZONE}"
# Timetables count on past midnight, as in 25:10.
_TIME_OF_DAY = rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::{_SECONDS})?{_HALF}"
# A file's name cannot hold a colon everywhere, so it may have 2030-01-31_23-59-00.
_DASHED_TIME = r"^(\d{4}-\d\d-\d\d[t_ -]\d\d)-(\d\d)-(\d\d)"

Ints = NDArray[np.int64]


class Moments(NamedTuple):
    """Each array has a row for each reading: with the month first, and with the day first."""

    seconds: Ints  # from 1970, or from midnight for a time of day
    nanoseconds: Ints
    is_valid: NDArray[np.bool_]
    has_date: NDArray[np.bool_]


def parse_moments(text: pa.Array) -> Moments:
    """Parse dates, dates with times, and times of day. Text with one reading has it twice."""
    seconds, nanoseconds = np.zeros((2, 2, len(text)), np.int64)
    is_valid, has_date = np.zeros((2, 2, len(text)), bool)
    text = pc.ascii_lower(pc.utf8_trim_whitespace(text.cast(pa.large_string()))).fill_null("")
    text = pc.replace_substring_regex(text, _DASHED_TIME, r"\1:\2:\3")
    rows = np.arange(len(text))
    for date in (*_DATES, None):
        if not len(rows):
            break
        pattern = f"^{_WEEKDAY}{date}{_TIME}$" if date else f"^{_TIME_OF_DAY}$"
        found = pc.extract_regex(text.take(rows), pattern)
        is_found = np.asarray(found.is_valid())
        at, rows, found = rows[is_found], rows[~is_found], found.filter(is_found)
        if not len(at):
            continue
        parts = {field.name: found.field(field.name) for field in found.type}
        clock, is_on_clock = _clock(parts, 24 if date else 99)
        days, is_day = _days(parts, date == _EITHER_ORDER) if date else (0, True)
        seconds[:, at], is_valid[:, at] = days * 86400 + clock, is_day & is_on_clock
        nanoseconds[:, at] = _numbers(pc.utf8_rpad(parts["fraction"], 9, "0"))
        has_date[:, at] = date is not None
    return Moments(seconds, nanoseconds, is_valid, has_date)


def _days(parts: dict[str, pa.Array], has_either_order: bool) -> tuple[Any, Any]:
    """The days from 1970 under both readings, and whether there is such a day."""
    spelling = pc.index_in(parts["month"], pa.array(_MONTH_NUMBERS, parts["month"].type))
    month = np.array([*_MONTH_NUMBERS.values(), 0])[spelling.fill_null(-1).to_numpy()]
    month = _numbers(parts["month"]) if has_either_order else month
    day = np.where(np.asarray(pc.equal(parts["day"], "")), 1, _numbers(parts["day"]))
    months, days = np.array([month, day if has_either_order else month]), np.array([day, day])
    if has_either_order:
        days[1] = month
    first = ((_numbers(parts["year"]) - 1970) * 12 + months - 1).astype("datetime64[M]")
    start, end = (one.astype("datetime64[D]").astype(np.int64) for one in (first, first + 1))
    exists = (months >= 1) & (months <= 12) & (days >= 1) & (start + days <= end)
    counts = start + days - 1
    return np.where(exists, counts, counts[::-1]), exists.any(axis=0)


def _clock(parts: dict[str, pa.Array], last_hour: int) -> tuple[Ints, NDArray[np.bool_]]:
    """The seconds from midnight in UTC, and whether there is such a time."""
    hour, minute, second = (_numbers(parts[name]) for name in ("hour", "minute", "second"))
    is_am, is_pm = (np.asarray(pc.equal(parts["half"], half)) for half in "ap")
    exists = (hour <= np.where(is_am | is_pm, 12, last_hour)) & (minute < 60) & (second <= 60)
    hour = np.where(is_am | is_pm, hour % 12 + 12 * is_pm, hour)
    if "sign" in parts:
        offset = _numbers(parts["zone_hour"]) * 60 + _numbers(parts["zone_minute"])
        minute = minute - np.where(np.asarray(pc.equal(parts["sign"], "-")), -offset, offset)
    return hour * 3600 + minute * 60 + second, exists


def _numbers(digits: pa.Array) -> Ints:
    """Empty text is 0."""
    return np.asarray(pc.utf8_lpad(digits, 1, "0").cast(pa.int64()))
