"""Compiled steps that the tokenizers of delimited text and of JSON lines share.

Their `data` always ends with a line end, so a loop that stops at one needs no other bound.
"""

from typing import Any

import numpy as np

from randbf._read.text.cells import (
    DECIMAL,
    INTEGER,
    LONG_DECIMAL,
    MAYBE_GROUPED,
    TEXT,
    Bytes,
    Cells,
)
from randbf_core._internal import inline, kernel, lowest_bit, word_at

LF, CR, SPACE, TAB, QUOTE, MINUS, POINT, ZERO, NINE = b'\n\r \t"-.09'

_POWERS_OF_TEN = 10.0 ** np.arange(16)
_WHOLE_POWERS = 10 ** np.arange(8, dtype=np.uint64)
# The same byte, eight times over. Adding 0x76 to a byte sets its high bit if it is above 9.
_EIGHT_ZEROS, _TO_PASS_NINE, _HIGH_BITS = (
    np.uint64(b * 0x0101010101010101) for b in (48, 118, 128)
)


@inline
def byte(data: Bytes, at: int) -> int:
    """An unsigned index spares Numba its test for a negative one, in the innermost loops."""
    return data[np.uint64(at)]


@inline
def scan_number(data: Bytes, start: int) -> tuple[int, int, int, int]:
    """Read as much of `-digits.digits` as there is.

    Returns where it stops, its form, its digits as one integer, and its number of decimal places.
    """
    is_negative = byte(data, start) == MINUS
    first = start + is_negative
    at, value = _scan_digits(data, first, 0)
    digits, places = at - first, 0
    starts_with_zero = byte(data, first) == ZERO
    if byte(data, at) != POINT:
        is_plain = 0 < digits <= 18 and not (starts_with_zero and at - start > 1)
        form = INTEGER if is_plain else TEXT
    else:
        at, value = _scan_digits(data, at + 1, value)
        places = at - first - digits - 1
        if not 0 < digits <= 15 or places == 0:
            form = TEXT
        elif digits + places > 15:
            form = LONG_DECIMAL
        else:
            form = (
                MAYBE_GROUPED if places == 3 and digits <= 3 and not starts_with_zero else DECIMAL
            )
    return at, form, -value if is_negative else value, places


@inline
def _scan_digits(data: Bytes, at: int, value: int) -> tuple[int, int]:
    """Append the digits at `at` to `value`. Only the last 18 are sure to count."""
    if at + 8 <= len(data):  # Up to seven digits are read at once, with no branch on their number.
        word = word_at(data, at) ^ _EIGHT_ZEROS
        others = ((word + _TO_PASS_NINE) | word) & _HIGH_BITS
        if others:
            count = lowest_bit(others) >> 3
            earlier = np.int64(np.uint64(value) * _WHOLE_POWERS[np.uint64(count)])
            return at + count, earlier + _value_of(word, count)  # type: ignore[return-value]
    while ZERO <= byte(data, at) <= NINE:
        value = (value & (2**59 - 1)) * 10 + (np.int64(byte(data, at)) - ZERO)  # type: ignore[assignment]
        at += 1
    return at, value


@inline
def _value_of(word: Any, count: int) -> int:
    """The number whose digits are the lowest `count` bytes of a word, which is at most 7."""
    digits = (word << np.uint64(56 - 8 * count)) << np.uint64(8)  # with zeros before them
    pairs = (digits * np.uint64(10) + (digits >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    fours = (pairs * np.uint64(100) + (pairs >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    return np.int64(np.uint32(fours * np.uint64(10_000) + (fours >> np.uint64(32))))  # type: ignore[return-value]


@inline
def store_cell(
    cells: Cells, column: int, row: int, start: int, stop: int, form: int, value: int, places: int
) -> None:
    at = np.uint64(column), np.uint64(row)
    cells.starts[at], cells.stops[at], cells.forms[at] = start, stop, form
    if form & (DECIMAL | MAYBE_GROUPED):
        # Doubles hold both numbers exactly, so their quotient is the correctly rounded decimal.
        cells.doubles[at] = value / _POWERS_OF_TEN[places]
    else:
        cells.integers[at] = value


@inline
def end_of_line(data: Bytes, at: int) -> int:
    while byte(data, at) != LF and byte(data, at) != CR:
        at += 1
    return at


@inline
def next_line(data: Bytes, end: int) -> int:
    """The start of the line after the line end at `end`."""
    is_pair = byte(data, end) == CR and end + 1 < len(data) and byte(data, end + 1) == LF
    return end + 1 + is_pair


@inline
def skip_bom(data: Bytes, at: int) -> int:
    """Files that were joined keep their byte-order marks."""
    is_mark = byte(data, at) == 0xEF and byte(data, at + 1) == 0xBB and byte(data, at + 2) == 0xBF
    return at + 3 * is_mark


@inline
def note(tally: Any, oddity: int, line: int) -> None:
    """Count an oddity. Each row of `tally` holds a count and a first line."""
    if tally[oddity, 0] == 0:
        tally[oddity, 1] = line
    tally[oddity, 0] += 1


@kernel
def copy_cells(data: Bytes, starts: Any, stops: Any, offsets: Any, letters: Bytes) -> None:
    """Fill the `offsets` and the `letters` of an Arrow string array."""
    size = offsets[0] = 0
    for row in range(len(starts)):
        for at in range(starts[row], stops[row]):
            letters[np.uint64(size)] = byte(data, at)
            size += 1
        offsets[row + 1] = size
