"""Versions: the values of the columns of `latest_by`, as integers that keep their order.

A value may be a number, a date or a time, in any type and also as text. Each becomes three
integers: its *scale*, its whole part and its fraction. So files of different types can be compared.
"""

from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from randbf._columns.casts import Column, flags, plain
from randbf._columns.ids import decimal_words
from randbf._columns.kinds import UNITS, is_text
from randbf._columns.moments import parse_moments
from randbf._columns.numerals import NUMBER as NUMBER_PATTERN
from randbf._columns.numerals import only, parse_doubles
from randbf._options.errors import Flag, InputError
from randbf._options.read import Lifetime

Ints = NDArray[np.int64]

# The scales. An offset counts only within its partition, whose number is added to OFFSETS.
NO_VALUE, NUMBER, MOMENT, CLOCK, OFFSETS = range(-1, 4)
# A fraction counts in these parts of 1, or of a second.
_OF_ONE, _OF_A_SECOND = 10**18, 10**9
_LARGEST = 9e18
DECIMAL = pa.decimal128(38, 18)

# Beside its versions, a row of a log has this column, with these bits.
MARKS = "marks"
DELETES, GOES_BOTH_WAYS, DECLARES = 1, 2, 4


class Version(NamedTuple):
    scale: NDArray[Any]  # NO_VALUE for a null, and for what is no number, date or time
    whole: Ints
    fraction: Ints

    def take(self, rows: Ints) -> "Version":
        return Version(*(one[rows] for one in self))


def written_column(number: int) -> str:
    """The name in a block of one of the columns of `latest_by`, as it was read."""
    return f"latest_by_{number}"


def version_columns(count: int) -> list[str]:
    """The names in a clean block of the versions of so many columns, the most significant first."""
    return [f"{field}_{number}" for number in range(count) for field in Version._fields]


def log_columns(names: list[str]) -> list[str]:
    """Those of a block's columns that `make_block` has added for `latest_by`."""
    written = map(written_column, range(len(names)))
    return [MARKS, *filter(names.__contains__, written)] if written_column(0) in names else []


def version_of(column: Column, name: str, may_stop: bool) -> Version:
    """Raises InputError for a type that has no order, and with `may_stop` for an unclear date."""
    if types.is_dictionary(column.type) and is_text(column.type.value_type):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
            if not whole.null_count and len(whole.dictionary) <= len(whole):
                own = version_of(whole.dictionary, name, may_stop=False)
                if (own.scale != NO_VALUE).all():
                    return own.take(whole.indices.to_numpy())
    values = plain(column)
    if values.null_count:
        version = _nothing(len(values))
        if values.null_count < len(values):
            _fill(version, flags(values.is_valid()), version_of(values.drop_null(), name, may_stop))
        return version
    if is_text(values.type):
        return _of_text(pc.utf8_trim_whitespace(values.cast(pa.large_string())), name, may_stop)
    if types.is_temporal(values.type) and not types.is_interval(values.type):
        return _of_times(values)
    if types.is_integer(values.type) and values.type != pa.uint64():
        whole = values.to_numpy().astype(np.int64, copy=False)
        return _on_scale(NUMBER, whole, np.zeros(len(whole), np.int64))
    if types.is_floating(values.type):
        return _of_floats(values.cast(pa.float64()).to_numpy())
    if types.is_integer(values.type) or types.is_decimal(values.type) or not len(values):
        return _of_numerals(values.cast(pa.large_string()))
    raise InputError(
        Flag("latest_by"),
        f" needs numbers, dates or times, but {name!r} has the type {values.type}",
    )


def suits(lifetime: Lifetime, scale: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each version can be older than another by this much."""
    scales = (MOMENT, CLOCK) if lifetime.is_time else (NUMBER,)
    return np.isin(scale, (NO_VALUE, *scales))


def in_parts(lifetime: Lifetime) -> tuple[int, int, int]:
    """Return a lifetime's whole part and its fraction, and the fraction that would make a whole."""
    one = _OF_A_SECOND if lifetime.is_time else _OF_ONE
    return int(lifetime.amount), int(lifetime.amount % 1 * Decimal(one)), one


def as_decimals(version: Version) -> pa.Array:
    """Return each value as one number, of the type DECIMAL. A date or a time counts seconds."""
    is_time = np.isin(version.scale, (MOMENT, CLOCK))
    fraction = pa.array(version.fraction * np.where(is_time, _OF_ONE // _OF_A_SECOND, 1))
    whole = pa.array(version.whole, mask=version.scale == NO_VALUE).cast(pa.decimal256(19, 0))
    return pc.add(whole, fraction.cast(pa.decimal128(38, 0)).view(DECIMAL)).cast(DECIMAL)


def _of_times(values: pa.Array) -> Version:
    kind = values.type
    counts = values.view(pa.int64() if kind.bit_width == 64 else pa.int32()).to_numpy()
    counts = counts.astype(np.int64, copy=False)
    if types.is_date32(kind):
        return _on_scale(MOMENT, counts * 86400, np.zeros(len(counts), np.int64))
    in_a_second = 1000 ** UNITS.index(getattr(kind, "unit", "ms"))
    seconds = counts // in_a_second
    fraction = (counts - seconds * in_a_second) * (_OF_A_SECOND // in_a_second)
    is_moment = types.is_timestamp(kind) or types.is_date(kind)
    return _on_scale(MOMENT if is_moment else CLOCK, seconds, fraction)


def _of_floats(values: NDArray[np.float64]) -> Version:
    fits = np.abs(values) < _LARGEST
    whole = np.floor(values := np.where(fits, values, 0))
    fraction = np.minimum(((values - whole) * _OF_ONE).astype(np.int64), _OF_ONE - 1)
    return Version(np.where(fits, NUMBER, NO_VALUE), whole.astype(np.int64), fraction)


def _of_numerals(text: pa.Array) -> Version:
    """Every digit counts, up to the eighteenth after the point."""
    doubles = pc.abs(parse_doubles(text))
    fits = flags(pc.less(doubles, _LARGEST))
    text = pc.if_else(fits & flags(pc.greater_equal(doubles, 1e-18)), pc.utf8_ltrim(text, "+"), "0")
    numbers = text.cast(pa.decimal256(76, 36), safe=False).cast(pa.decimal128(38, 18), safe=False)
    whole = pc.floor(numbers).cast(pa.int64()).to_numpy()
    fraction = decimal_words(numbers)[:, 0] - whole * _OF_ONE  # Both overflow alike.
    return Version(np.where(fits, NUMBER, NO_VALUE), whole, fraction)


def _of_text(text: pa.Array, name: str, may_stop: bool) -> Version:
    # Arrow's own casts are far quicker than patterns, but slow to fail, so one value goes first.
    for kind in (pa.int64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            text[:1].cast(kind)
            return version_of(text.cast(kind), name, may_stop)
    version = _nothing(len(text))
    is_number = flags(pc.match_substring_regex(text, NUMBER_PATTERN))
    _fill(version, is_number, _of_numerals(text.filter(is_number)))
    moments = parse_moments(only(~is_number, text))
    is_unclear = moments.is_valid[0] & (moments.seconds[0] != moments.seconds[1])
    if may_stop and is_unclear.any():
        raise InputError(
            *(Flag("latest_by"), f": {text[int(is_unclear.argmax())].as_py()!r}, in the column "),
            f"{name!r}, may have its day or its month first; write it as 2030-01-31",
        )
    is_clear = moments.is_valid[0] & ~is_unclear
    scale = np.where(moments.has_date[0], MOMENT, CLOCK)
    found = Version(scale, moments.seconds[0], moments.nanoseconds[0])
    _fill(version, is_clear, found.take(np.flatnonzero(is_clear)))
    return version


def _on_scale(scale: int, whole: Ints, fraction: Ints) -> Version:
    return Version(np.full(len(whole), scale, np.int8), whole, fraction)


def _nothing(rows: int) -> Version:
    return _on_scale(NO_VALUE, np.zeros(rows, np.int64), np.zeros(rows, np.int64))


def _fill(version: Version, rows: NDArray[np.bool_], values: Version) -> None:
    for target, source in zip(version, values, strict=True):
        target[rows] = source
