"""Cut text into pieces of whole rows, each of which can be split into cells alone."""

from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._read.parts import Findings
from randbf._read.text.decoding import Coding, TextError, blocks

# A piece is the least that a worker reads, and this many bytes stay in a core's cache.
PIECE_BYTES = 1 << 20
LONGEST_ROW = 1 << 20
_SHOWN_LETTERS = 40
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


class QuoteError(TextError):
    """A quoted field has no proper end."""


class Piece(NamedTuple):
    data: bytes  # It ends with a line end.
    start: int  # the offset of its first byte in the text
    ends: Ints  # for each row, the offset in `data` after its line end
    lines: Ints  # for each row, the number of its first line in the file
    line_count: int

    def rows(self) -> pa.Array:
        """The text of each row, with its line end. Nothing is copied or checked."""
        offsets = np.zeros(len(self.ends) + 1, np.int32)
        offsets[1:] = self.ends
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.string(), len(self.ends), buffers)


class Cells(NamedTuple):
    """Some rows of a piece, all of which have the same fault or none."""

    columns: dict[Any, pa.Array]  # text, or from JSON also numbers; an empty cell is null
    lines: Ints
    fault: str | None = None
    # For a column, and some texts in it: in which rows they stand without quotes.
    bare: Callable[[Any, list[str]], Mask] | None = None  # None if no cell has quotes

    def where(self, keep: Mask) -> "Cells":
        columns, bare = {key: one.filter(keep) for key, one in self.columns.items()}, self.bare
        own = bare and (lambda key, texts: bare(key, texts)[keep])
        return Cells(columns, self.lines[keep], self.fault, own)


class Syntax(Protocol):
    """How one file writes its rows: a dialect of delimited text, or JSON lines."""

    @property
    def coding(self) -> Coding: ...

    @property
    def places(self) -> tuple[tuple[str, Any], ...]:
        """The name of each wanted column, and how to find it."""

    def last_lines(self, data: bytes, line_ends: Ints, line: int) -> Ints | None:
        """The indexes of the lines that end a row, or None if all do. The first has this number."""

    def split(self, piece: Piece, findings: Findings) -> Iterator[Cells]:
        """The wanted columns of a piece, by their names."""


def pieces(
    file: pa.NativeFile, syntax: Syntax, start: int, stop: int | None, line: int
) -> Iterator[Piece]:
    """Cut the text from the offset `start`, where the line numbered `line` begins, to `stop`."""
    rest, text = b"", blocks(file, syntax.coding, PIECE_BYTES, start, stop)
    for data, line_ends, is_last in whole_lines(text, line):
        data, line_ends = (rest + data, _line_ends(rest + data)) if rest else (data, line_ends)
        last = syntax.last_lines(data, line_ends, line)
        if last is None:
            ends, firsts, count = line_ends, np.arange(len(line_ends)), len(line_ends)
        else:
            after = np.append(0, last + 1)
            ends, firsts, count = line_ends[last], after[:-1], int(after[-1])
        size = int(ends[-1]) if count else 0
        if count:
            yield Piece(data[:size], start, ends, firsts + line, count)
        rest, start, line = data[size:], start + size, line + count
        if len(rest) > LONGEST_ROW or (rest and is_last):
            where = "before the file ends" if is_last else f"within {LONGEST_ROW:,} bytes"
            raise QuoteError(f"the row on line {line} opens a quote that is not closed {where}")


def whole_lines(text: Iterator[bytes], line: int) -> Iterator[tuple[bytes, Ints, bool]]:
    """Yield (some whole lines, the offset after each, whether they are the last).

    Raises TextError for a line that is too long. `line` is the number of the first.
    """
    rest = b""
    for block, following in pairwise(chain(text, [b""])):
        data = rest + block
        if not following:
            data = data.rstrip(b"\x1a")  # DOS ended its files so.
            data += b"" if data.endswith((b"\n", b"\r")) else b"\n"
        ends = _line_ends(data)
        if following.startswith(b"\n") and data.endswith(b"\r"):
            ends = ends[:-1]
        if len(data) > LONGEST_ROW:
            is_long = np.diff(ends, prepend=0, append=len(data)) > LONGEST_ROW + 1
            if is_long.any():
                number = line + is_long.argmax()
                raise TextError(f"line {number} is longer than the limit of {LONGEST_ROW:,} bytes")
        size = int(ends[-1]) if len(ends) else 0
        if size:
            yield data[:size], ends, not following
        rest, line = data[size:], line + len(ends)


def _line_ends(data: bytes) -> Ints:
    """The offset after each LF, CR LF or lone CR."""
    letters = np.frombuffer(data, np.uint8)
    is_end = letters == ord("\n")
    if b"\r" in data:
        is_return = letters == ord("\r")
        is_return[:-1] &= ~is_end[1:]
        is_end |= is_return
    return np.flatnonzero(is_end) + 1


def as_type(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """A cast that changes nothing still costs as much as reading a hundred rows."""
    return column if column.type == kind else column.cast(kind)


def holds(data: bytes, word: str) -> bool:
    """Whether a word occurs. One letter is found twenty times as fast, so those come first."""
    return all(letter in data for letter in word.encode()) and word.encode() in data


def letters_of(text: pa.Array) -> pa.Buffer:
    """The bytes of all texts of an array, one after the other."""
    offsets = offsets_of(text)
    return text.buffers()[2][int(offsets[0]) : int(offsets[-1])]


def offsets_of(text: pa.Array) -> NDArray[np.int32]:
    return np.frombuffer(text.buffers()[1], np.int32, len(text) + 1, 4 * text.offset)


def quote(text: str) -> str:
    """The start of a line or a value, in quotes, for a message."""
    text = text.strip()
    return repr(text[:_SHOWN_LETTERS] + "..." * (len(text) > _SHOWN_LETTERS))
