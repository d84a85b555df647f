"""Numbers that are written as text."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from randbf._spec.schemas import WIDE_INTEGER

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
INTEGER = r"^[+-]?\d+$"
INFINITY = r"(?i)^[+-]?inf(inity)?$"
# An integer as it would be printed. So 01 is none, and stays apart from 1.
PLAIN_INTEGER = r"^(0|-?[1-9][0-9]{0,37})$"
# Up to here, a double holds every whole number.
EXACT_DOUBLES = 2.0**53

_DIGITS = pa.decimal256(76, 0)


def only(keep: pa.Array, values: pa.Array) -> pa.Array:
    """The values, null where they are not to be kept."""
    return pc.if_else(keep, values, pa.scalar(None, values.type))


def written_kind(text: str) -> str:
    """The kind of an id that is written so."""
    if not re.fullmatch(PLAIN_INTEGER, text):
        return "string"
    return "int64" if -(2**63) <= int(text) < 2**63 else WIDE_INTEGER


def parse_doubles(text: pa.Array) -> pa.Array:
    """Null for what is no number, or is past the largest double."""
    text = _trimmed(text)
    infinite = pc.match_substring_regex(text, INFINITY)
    text = only(pc.or_(infinite, pc.match_substring_regex(text, NUMBER)), text)
    numbers = pc.utf8_ltrim(text, "+").cast(pa.float64())
    return only(pc.or_(infinite, pc.is_finite(numbers)), numbers)


def parse_integers(text: pa.Array) -> pa.Array:
    """As decimals. Null for what is not written as a whole number, or has too many digits."""
    text = _trimmed(text)
    text = only(pc.match_substring_regex(text, r"^[+-]?0*\d{1,76}(\.0*)?$"), text)
    return pc.replace_substring_regex(text, r"\.0*$", "").cast(_DIGITS)


def is_rounded(text: pa.Array, doubles: pa.Array) -> pa.Array:
    """Where a whole number, written out in digits, is not the double that it was read as."""
    large = pc.greater_equal(pc.abs(doubles), EXACT_DOUBLES).fill_null(False)
    if not large.true_count:
        return large
    text, doubles = _trimmed(text.filter(large)), doubles.filter(large)
    held = only(pc.less(pc.abs(doubles), 1e75), doubles).cast(_DIGITS)
    differs = pc.not_equal(parse_integers(text), held).fill_null(True)
    is_whole = pc.match_substring_regex(text, r"^[+-]?\d+(\.0*)?$")
    return pc.replace_with_mask(large, large, pc.and_(is_whole, differs))


def _trimmed(text: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(text.cast(pa.large_string()))
