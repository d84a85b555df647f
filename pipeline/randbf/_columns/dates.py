"""Compare dates and times in a condition of `where`. They are never compared as text."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from randbf._columns.casts import flags
from randbf._columns.kinds import UNITS
from randbf._columns.moments import Moments, parse_moments
from randbf._columns.numerals import NUMBER, only
from randbf._options.errors import Flag, InputError

# Text that is surely meant as a date, though it may not be readable as one: such as 1/2/30.
_LIKE_DATE = (
    r"^\s*(\d{1,4}/\w+/\d{2,4}|\d{1,2}[-., ]+\pL{3,}[-., ]+\d{2,4}|\d+[-.,]\d+[-.,]\d{4})\b"
)
_SERIAL = r"^([2-7]\d{4}|\d{10}|\d{13})(\.\d+)?$"  # a spreadsheet's days, or Unix time
_NO_VALUE = r"(?i)^\s*(null|none|nan|nat|n/?a|#n/a|<na>|\\N|-|)\s*$"
_YEAR = re.compile(r"(19|2\d)\d\d")
_ISO_ADVICE = "write it as 2030-01-31 or 2030-01-31 23:59:00"

Mask = NDArray[np.bool_]


@lru_cache(64)
def moment_of(value: str) -> Moments | None:
    """The value of a condition as a date or a time. A year stands for its first day."""
    moment = parse_moments(pa.array([f"{value}-01" if _YEAR.fullmatch(value) else value]))
    return moment if moment.is_valid.all() else None


def check_has_one_meaning(value: str) -> None:
    """Raise InputError for a date such as 1/2/2030."""
    if (moment := moment_of(value)) and moment.seconds[0] != moment.seconds[1]:
        raise InputError(
            Flag("where"), f": {value!r} may have its day or its month first; {_ISO_ADVICE}"
        )


def count_in_unit(value: str, kind: pa.DataType) -> Decimal | None:
    """The value in the unit in which a date, time or timestamp type counts, exactly.

    None if the value has none of the usual spellings, or is only a year.
    """
    moment = moment_of(value)
    if moment is None or moment.has_date.all() == types.is_time(kind) or _YEAR.fullmatch(value):
        return None
    seconds = int(moment.seconds[0, 0]) + Decimal(int(moment.nanoseconds[0, 0])).scaleb(-9)
    if types.is_date32(kind):
        return seconds / 86400
    return seconds.scaleb(3 * UNITS.index(getattr(kind, "unit", "ms")))


def compare_dates(text: pa.Array, column: str, function: str, value: str) -> pa.Array:
    """Compare the dates and times among some distinct texts with the value of a condition.

    Returns null for each text that this does not decide, because it is no date. Raises InputError
    for a text whose outcome would be a guess.
    """
    bound, is_order = moment_of(value), function not in ("equal", "not_equal")
    is_number = re.match(NUMBER, value) is not None
    if (bound is None or _YEAR.fullmatch(value)) and not is_order:
        return pa.nulls(len(text), pa.bool_())
    is_date_meant = bound is not None and not is_number
    # Unless the filter's value is clearly a date, only cells that are clearly dates count as dates.
    if not is_date_meant:
        text = only(pc.match_substring_regex(text, r"\d[-/.,: ]+\w+[-/.,: ]+\d|\d:\d\d|年"), text)
    if text.null_count == len(text):
        return pa.nulls(len(text), pa.bool_())

    def refuse(rows: Mask, cause: str) -> None:
        if rows.any():
            raise InputError(
                Flag("where"),
                f" cannot compare {text[int(rows.argmax())].as_py()!r}, in the column {column!r}, "
                f"with {value!r}: {cause}; {_ISO_ADVICE}",
            )

    moments = parse_moments(text)
    is_moment = moments.is_valid[0]
    if bound is None:
        is_date = is_moment | _matching(text, _LIKE_DATE)
        refuse(is_date & ~_sorts_as_text(text, value), "the value is no date or time")
        return pa.nulls(len(text), pa.bool_())
    is_alike = moments.has_date[0] == bound.has_date[0]
    refuse(is_moment & ~is_alike, "one is a date, and the other a time of day")
    is_blank = _matching(text, _NO_VALUE)
    if not is_moment.all():
        is_doubtful = _matching(text, _LIKE_DATE) | (_matching(text, _SERIAL) & is_date_meant)
        if is_order and is_date_meant:
            is_doubtful = np.asarray(text.is_valid()) & ~is_blank
        refuse(is_doubtful & ~is_moment & ~_sorts_as_text(text, value), "it is not read as a date")

    signs = np.sign(moments.seconds - bound.seconds)
    signs = np.where(signs == 0, np.sign(moments.nanoseconds - bound.nanoseconds), signs)
    month_first, day_first = (flags(pc.call_function(function, [pa.array(s), 0])) for s in signs)
    refuse(is_moment & (month_first != day_first), "the day or the month may come first")
    return pa.array(month_first & is_moment, mask=~(is_moment | (is_blank & is_order)))


def usable_bounds(lows: pa.Array, highs: pa.Array) -> Any:
    """Whether each pair of least and greatest texts also bounds the dates that the texts spell."""
    months = [pc.utf8_slice_codeunits(bounds, 0, 8) for bounds in (lows, highs)]
    are_dates = [pc.match_substring_regex(one, r"^\d{4}-\d\d-\d\d$") for one in (lows, highs)]
    return pc.and_(pc.and_(*are_dates), pc.equal(*months))


def _sorts_as_text(text: pa.Array, value: str) -> Mask:
    """Whether text has its digits where a value that starts with the year has them.

    Such text is in order even if it is no real date, as with 0000-00-00 or the season 2012-13.
    """
    if not re.match(r"\d{4}\D\d\d", value):
        return np.zeros(len(text), bool)
    return _matching(text, "^" + re.sub(r"\d", r"\\d", re.sub(r"[^\d/-]", ".", value)))


def _matching(text: pa.Array, pattern: str) -> Mask:
    return flags(pc.match_substring_regex(text, pattern))
