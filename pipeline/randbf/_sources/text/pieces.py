"""Cut text into pieces of whole rows, each of which can be parsed alone."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf._sources.text.coding import TextError, count_lines

LONGEST_ROW = 1 << 20
BLANKS = " "  # as a delimiter: any run of spaces and tabs
QUOTE, LF, CR = b'"\n\r'

Bytes = NDArray[np.uint8]
Places = NDArray[np.int64]


class Piece(NamedTuple):
    data: bytes
    start: int  # in the file, once that is decompressed
    line: int  # from 1
    lines: int


def pieces(blocks: Iterable[bytes], delimiter: str, start: int, line: int) -> Iterator[Piece]:
    rest = b""
    for block in blocks:
        data = rest + block
        check_lengths(data, line)
        end = _last_row_end(data, delimiter)
        rest = data[end:]
        if end:
            lines = count_lines(data := data[:end])
            yield Piece(data, start, line, lines)
            start, line = start + end, line + lines
        if len(rest) > LONGEST_ROW + 1:
            raise _unclosed(line, f"within {LONGEST_ROW:,} bytes, the limit for a row")
    if rest:
        whole = rest if rest.endswith((b"\n", b"\r")) else rest + b"\n"
        end = _last_row_end(whole + b" ", delimiter)
        if end < len(whole):
            raise _unclosed(line + count_lines(whole[:end]), "before the file ends")
        yield Piece(rest, start, line, count_lines(whole))


def check_lengths(data: bytes, line: int) -> None:
    at = 0
    while at + LONGEST_ROW < len(data):
        end = _line_end(data, at, at + LONGEST_ROW + 1)
        if not end:
            line += count_lines(data[:at])
            raise TextError(f"line {line} is longer than the limit of {LONGEST_ROW:,} bytes")
        at = end


def _unclosed(line: int, where: str) -> TextError:
    return TextError(f"the row on line {line} opens a quote that is not closed {where}")


def _line_end(data: bytes, start: int, stop: int) -> int:
    """The place after the last line end in this stretch, or 0."""
    end = data.rfind(b"\n", start, stop)
    return max(end, data.rfind(b"\r", max(start, end), stop)) + 1


def _last_row_end(data: bytes, delimiter: str) -> int:
    end = _line_end(data, 0, len(data) - data.endswith(b"\r"))  # A line feed may yet follow that.
    if data.find(b'"', 0, end) < 0:
        return end
    # No field is open after a lone quote that follows a letter. That mostly saves a full scan.
    closing = re.compile(rb'[^\s"%s]"[^"]*\Z' % re.escape(delimiter.encode()))
    if closing.search(data, max(data.rfind(b'"', 0, end) - 1, 0), end):
        return end
    opens, closes = quoted(np.frombuffer(b"\n" + data[:end], np.uint8), delimiter)
    for first, last in zip(opens[::-1], closes[::-1], strict=True):
        if last <= end:
            break
        end = min(end, _line_end(data, 0, first - 1))
    return end


def quoted(text: Bytes, delimiter: str) -> tuple[Places, Places]:
    """Where each quoted field starts, and the place after it. `text` starts with a line end.

    A quote opens a field only at its start, so 5" is plain text. An even run of quotes changes
    nothing. An odd run closes an open field; otherwise it opens one if it is at a field's start.
    """
    starts, stops = runs(text == QUOTE)
    is_odd = (stops - starts) & 1 == 1
    starts, stops = starts[is_odd], stops[is_odd]
    before = text[starts - 1]
    if delimiter != BLANKS and is_padding(before, delimiter).any():
        solid = np.flatnonzero(~is_padding(text, delimiter))
        before = text[solid[np.searchsorted(solid, starts) - 1]]
    may_open = is_border(before, delimiter)
    count = np.cumsum(may_open)
    opening = np.flatnonzero((count - np.maximum.accumulate(np.where(may_open, 0, count))) & 1)
    return starts[opening], np.append(stops, len(text) + 1)[opening + 1]


def runs(mask: NDArray[np.bool_]) -> tuple[Places, Places]:
    """The start and the stop of each run of True. The first place is in none."""
    changes = np.flatnonzero(np.diff(mask, append=False)) + 1
    return changes[::2], changes[1::2]


def is_padding(text: Bytes, delimiter: str) -> NDArray[np.bool_]:
    return (text == ord(" ")) if delimiter == "\t" else (text == ord(" ")) | (text == ord("\t"))


def is_border(text: Bytes, delimiter: str) -> NDArray[np.bool_]:
    """Whether each byte ends a field."""
    between = is_padding(text, delimiter) if delimiter == BLANKS else text == ord(delimiter)
    return between | (text == LF) | (text == CR)
