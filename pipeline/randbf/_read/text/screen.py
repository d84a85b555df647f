"""Tell, without splitting it into cells, that a piece of text holds nothing but plain integers.

Most large edge lists do. The census then needs only the number of lines, and the bounds of the
graph ids. Each byte is judged by the two before it, with no branch, so the processor takes many
bytes at once. A piece that fails is simply tokenized.
"""

from typing import Any

from randbf._read.text.cells import Bytes
from randbf._read.text.scanning import CR, LF, MINUS, NINE, ZERO, byte, scan_number
from randbf_core._internal import inline, kernel

_MOST_DIGITS = 18


@kernel
def is_all_integers(data: Bytes, delimiter: Any) -> bool:
    """Whether every field is an integer as it would be printed. The data has two bytes or more."""
    first, second = byte(data, 0), byte(data, 1)
    is_odd = _is_odd(LF, LF, first, delimiter) | _is_odd(LF, first, second, delimiter)
    for at in range(len(data) - 2):
        is_odd |= _is_odd(byte(data, at), byte(data, at + 1), byte(data, at + 2), delimiter)
    return not is_odd


@inline
def _is_odd(earlier: int, before: int, letter: int, delimiter: int) -> bool:
    """Whether a letter cannot follow these two."""
    starts_field = (before == delimiter) | (before == LF)
    follows_digit = (before >= ZERO) & (before <= NINE)
    follows_zero = (before == ZERO) & ((earlier == delimiter) | (earlier == LF))
    is_digit = (letter >= ZERO) & (letter <= NINE)
    fits = is_digit & (starts_field | (follows_digit ^ follows_zero))
    fits |= is_digit & (before == MINUS) & (letter != ZERO)
    fits |= (letter == MINUS) & starts_field
    fits |= ((letter == delimiter) | (letter == LF) | (letter == CR)) & follows_digit
    fits |= (letter == LF) & (before == CR)
    return not fits


@kernel
def first_field_bounds(data: Bytes, line_ends: Any, width: int) -> tuple[bool, int, int]:
    """For lines of integers: whether int64 is sure to hold them all, and the first ones' bounds."""
    low = high = scan_number(data, 0)[2]
    start = 0
    for end in line_ends:
        value = scan_number(data, start)[2]
        low, high = min(low, value), max(high, value)
        if end - start - 2 * (width - 1) > _MOST_DIGITS:  # Each other field takes two bytes.
            digits = 0
            for at in range(start, end):
                digits = (digits + 1) * (ZERO <= byte(data, at) <= NINE)
                if digits > _MOST_DIGITS:
                    return False, low, high
        start = end + 1
    return True, low, high
