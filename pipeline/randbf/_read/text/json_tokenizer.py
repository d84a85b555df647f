"""The compiled tokenizer of JSON lines.

Arrow's JSON reader takes a column's type from the first block, rounds integers beyond int64, and
stops at the first bad line. This one checks each line against the whole grammar, and notes the
cells of the wanted keys just as the tokenizer of delimited text does.
"""

from typing import Any, NamedTuple

import numpy as np

from randbf._read.text.cells import (
    DECIMAL,
    EMPTY,
    ESCAPED,
    MAYBE_GROUPED,
    QUOTED,
    TEXT,
    Bytes,
    Cells,
)
from randbf._read.text.scanning import (
    CR,
    LF,
    MINUS,
    NINE,
    POINT,
    QUOTE,
    SPACE,
    TAB,
    ZERO,
    byte,
    end_of_line,
    next_line,
    note,
    scan_number,
    skip_bom,
    store_cell,
)
from randbf_core._internal import inline, kernel

# The rows of the tally, in the order of `json_lines.ODDITIES`. The first two are a row's faults.
NOT_AN_OBJECT, NESTED_VALUE, EMPTY_LINE, NEW_KEY = range(4)
TOP = -1  # the parent of the keys of a line's own object
_UNKNOWN = -2  # any key that is not listed
_ARRAY = -3  # in the stack, an open array

_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY, _COMMA, _COLON = b"{}[],:"
_BACKSLASH, _PLUS, _LETTER_E, _LETTER_U = b"\\+eu"
_IS_ESCAPE = np.isin(np.arange(256), list(b'"\\/bfnrt'))
_IS_HEX = np.isin(np.arange(256), list(b"0123456789abcdefABCDEF"))
# Python writes the last three, though they are not JSON. The first two are missing values.
_WORDS = np.frombuffer(b"null NaN true false Infinity -Infinity ".replace(b" ", b"\0"), np.uint8)
_LAST_NULL_WORD = 1


class Keys(NamedTuple):
    """The keys that are known, as they are spelled between their quotes."""

    letters: Bytes
    offsets: Any  # key i is letters[offsets[i]:offsets[i + 1]]
    parents: Any  # the node whose object has the key, or TOP
    nodes: Any  # the same for all spellings of one key
    columns: Any  # the column of the cells that takes the key's value, or -1
    may_be_nested: Any  # An object or an array counts as null here, and is no fault.


@kernel
def split_lines(data: Bytes, keys: Keys, stack: Any, cells: Cells, tally: Any) -> int:
    """Fill `cells` with a row for each line that is not blank. Returns the number of rows."""
    at = line = row = 0
    while at < len(data):
        at = _skip_blanks(data, skip_bom(data, at))
        if byte(data, at) == LF or byte(data, at) == CR:
            note(tally, EMPTY_LINE, line)
        else:
            for column in range(len(cells.forms)):
                store_cell(cells, column, row, 0, 0, EMPTY, 0, 0)
            at, fault, has_new_key = _split_object(data, at, keys, stack, cells, row)
            if has_new_key and fault != 1 + NOT_AN_OBJECT:
                note(tally, NEW_KEY, line)
            if fault:
                note(tally, fault - 1, line)
            cells.lines[row], cells.faults[row] = line, fault
            row += 1
        at, line = next_line(data, end_of_line(data, at)), line + 1
    return row


@inline
def _split_object(
    data: Bytes, at: int, keys: Keys, stack: Any, cells: Cells, row: int
) -> tuple[int, int, bool]:
    """Read one line. Returns where it stopped, its fault or 0, and whether a top key is unknown.

    `stack` holds, for each open object, the node of its key, and _ARRAY for each open array.
    """
    broken, fault, has_new_key = 1 + NOT_AN_OBJECT, 0, False
    if byte(data, at) != _OPEN_OBJECT:
        return at, broken, False
    stack[0], depth, key, is_first = TOP, 0, -1, True
    at = _skip_blanks(data, at + 1)
    while depth >= 0:
        # Here stands a member, or the end of an object or an array that has none.
        is_array = stack[depth] == _ARRAY
        closer = _CLOSE_ARRAY if is_array else _CLOSE_OBJECT
        if not (is_first and byte(data, at) == closer):
            found = -1
            if not is_array:
                stop, _ = _scan_string(data, at)
                if stop < 0 or byte(data, _skip_blanks(data, stop + 1)) != _COLON:
                    return at, broken, False
                found = _find_key(data, at + 1, stop, keys, stack[depth], key + 1)
                key, has_new_key = max(found, -1), has_new_key or (found < 0 and depth == 0)
                at = _skip_blanks(data, _skip_blanks(data, stop + 1) + 1)
            column = keys.columns[found] if found >= 0 else -1
            if byte(data, at) == _OPEN_OBJECT or byte(data, at) == _OPEN_ARRAY:
                if column >= 0 and not keys.may_be_nested[found]:
                    fault = 1 + NESTED_VALUE
                if depth + 1 == len(stack):
                    return at, broken, False
                node = keys.nodes[found] if found >= 0 else _UNKNOWN
                depth, is_first = depth + 1, True
                stack[depth] = _ARRAY if byte(data, at) == _OPEN_ARRAY else node
                at = _skip_blanks(data, at + 1)
                continue
            start, stop, end, form, value, places = _scan_value(data, at)
            if end < 0:
                return at, broken, False
            at = _skip_blanks(data, end)
            # A value that the line's end has cut short, such as the 1 of 12, is not kept.
            if column >= 0 and (byte(data, at) == _COMMA or byte(data, at) == closer):
                store_cell(cells, column, row, start, stop, form, value, places)
        while depth >= 0 and byte(data, at) == (
            _CLOSE_ARRAY if stack[depth] == _ARRAY else _CLOSE_OBJECT
        ):
            at, depth = _skip_blanks(data, at + 1), depth - 1
        if depth >= 0:
            if byte(data, at) != _COMMA:
                return at, broken, False
            at, is_first = _skip_blanks(data, at + 1), False
    return at, fault if byte(data, at) == LF or byte(data, at) == CR else broken, has_new_key


@inline
def _skip_blanks(data: Bytes, at: int) -> int:
    while byte(data, at) == SPACE or byte(data, at) == TAB:
        at += 1
    return at


@inline
def _find_key(data: Bytes, start: int, stop: int, keys: Keys, parent: int, likely: int) -> int:
    """The index of a key, or -1. Most lines have their keys in the order of the list."""
    count = len(keys.parents)
    for turn in range(count if parent != _UNKNOWN else 0):
        key = likely + turn - (count if likely + turn >= count else 0)
        first, size = keys.offsets[key], keys.offsets[key + 1] - keys.offsets[key]
        if size == stop - start and keys.parents[key] == parent:
            same = 0
            while same < size and byte(keys.letters, first + same) == byte(data, start + same):
                same += 1
            if same == size:
                return key
    return -1


@inline
def _scan_value(data: Bytes, at: int) -> tuple[int, int, int, int, int, int]:
    """Read a string, a number or a word.

    Returns where its content starts and stops; where it ends, or -1 if it is none of these; and
    its form, digits and decimal places.
    """
    if byte(data, at) == QUOTE:
        stop, form = _scan_string(data, at)
        return at + 1, stop, stop + 1 if stop >= 0 else -1, form, 0, 0
    first = at + int(byte(data, at) == MINUS)
    if not ZERO <= byte(data, first) <= NINE:
        stop, word = _scan_word(data, at)
        if word <= _LAST_NULL_WORD:
            return at, at, stop, EMPTY, 0, 0
        return at, stop, stop, TEXT, 0, 0
    stop, form, value, places = scan_number(data, at)
    has_leading_zero = byte(data, first) == ZERO and ZERO <= byte(data, first + 1) <= NINE
    is_valid = not has_leading_zero and byte(data, stop - 1) != POINT
    if byte(data, stop) | 0x20 == _LETTER_E:
        stop += 1 + int(byte(data, stop + 1) == MINUS or byte(data, stop + 1) == _PLUS)
        is_valid, form = is_valid and ZERO <= byte(data, stop) <= NINE, TEXT
        while ZERO <= byte(data, stop) <= NINE:
            stop += 1
    form = DECIMAL if form == MAYBE_GROUPED else form
    return at, stop, stop if is_valid else -1, form, value, places


@inline
def _scan_string(data: Bytes, at: int) -> tuple[int, int]:
    """Returns the offset of a string's closing quote, or -1 if it is no string; and its form."""
    form = TEXT | QUOTED
    if byte(data, at) != QUOTE:
        return -1, form
    at += 1
    while byte(data, at) != QUOTE:
        if byte(data, at) < SPACE:
            return -1, form
        if byte(data, at) == _BACKSLASH:
            at, form = at + 1, form | ESCAPED
            if byte(data, at) == _LETTER_U:
                for _ in range(4):
                    at += 1
                    if not _IS_HEX[byte(data, at)]:
                        return -1, form
            elif not _IS_ESCAPE[byte(data, at)]:
                return -1, form
        at += 1
    return at, form


@inline
def _scan_word(data: Bytes, at: int) -> tuple[int, int]:
    """Returns where one of `_WORDS` stops, or -1 if none starts here; and which one it is."""
    word = same = 0
    for letter in _WORDS:
        if letter == 0:
            if same >= 0:
                return at + same, word
            word, same = word + 1, 0
        elif same >= 0:
            same = same + 1 if byte(data, at + same) == letter else -1
    return -1, word
