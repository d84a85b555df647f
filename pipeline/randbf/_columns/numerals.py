"""Numbers that are written as text."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from randbf._options.schemas import WIDE_INTEGER

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
INTEGER = r"^[+-]?\d+$"
INFINITY = r"(?i)^[+-]?inf(inity)?$"
# An integer as it would be printed. So 01 is none, and stays apart from 1.
PLAIN_INTEGER = r"^(0|-?[1-9][0-9]{0,37})$"
# Up to here, a double holds every whole number.
EXACT_DOUBLES = 2.0**53

_PARTS = r"^\+?(?P<sign>-?)(?P<whole>\d*)\.?(?P<fraction>\d*)(?:[eE]\+?(?P<exponent>-?\d{1,9}))?$"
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
    encoded = text.cast(pa.large_string()).dictionary_encode()
    text = _trimmed(encoded.dictionary)
    infinite = pc.match_substring_regex(text, INFINITY)
    text = only(pc.or_(infinite, pc.match_substring_regex(text, NUMBER)), text)
    numbers = pc.utf8_ltrim(text, "+").cast(pa.float64())
    return only(pc.or_(infinite, pc.is_finite(numbers)), numbers).take(encoded.indices)


def parse_integers(text: pa.Array) -> pa.Array:
    """As decimals. Null for what is not written as a whole number, or has too many digits."""
    text = _trimmed(text)
    text = only(pc.match_substring_regex(text, r"^[+-]?0*\d{1,76}(\.0*)?$"), text)
    return pc.replace_substring_regex(text, r"\.0*$", "").cast(_DIGITS)


def parse_decimals(text: pa.Array, scale: int) -> pa.Array:
    """As decimal(38, scale). Null for what is no number, or would lose a digit."""
    encoded = _trimmed(text).dictionary_encode()
    sign, written, exponent = _digits_and_exponent(encoded.dictionary)
    digits = pc.utf8_rtrim(written, "0")
    zeros = pc.add(pc.subtract(pc.binary_length(written), pc.binary_length(digits)), exponent)
    digits = pc.utf8_ltrim(digits, "0")
    zeros = pc.if_else(pc.equal(digits, ""), 0, pc.add(zeros, scale))
    length = pc.add(pc.binary_length(digits), zeros)
    zeros = only(pc.and_(pc.greater_equal(zeros, 0), pc.less_equal(length, 38)), zeros)
    padding = pc.binary_repeat("0", zeros.fill_null(0))
    units = pc.binary_join_element_wise(sign, "0", digits, only(zeros.is_valid(), padding), "")
    decimals = units.cast(pa.decimal128(38, 0)).view(pa.decimal128(38, scale))
    return decimals.take(encoded.indices)


def decimal_places(text: pa.Array) -> int:
    """The most decimal places that any of these numbers is written with: 2 for 1.10 or 1e-2."""
    exponent = _digits_and_exponent(_trimmed(pc.unique(text)))[2]
    return max(-int(pc.min(exponent).as_py() or 0), 0)


def _digits_and_exponent(text: pa.Array) -> tuple[pa.Array, pa.Array, pa.Array]:
    """Split each number so that it is sign * digits * 10^exponent. All null for other text."""
    text = only(pc.match_substring_regex(text, NUMBER), text).cast(pa.string())
    sign, whole, fraction, exponent = pc.extract_regex(text, _PARTS).flatten()
    exponent = pc.if_else(pc.equal(exponent, ""), "0", exponent).cast(pa.int64())
    digits = pc.binary_join_element_wise(whole, fraction, "")
    return sign, digits, pc.subtract(exponent, pc.binary_length(fraction))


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
