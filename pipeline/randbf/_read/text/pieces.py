"""Cut text into pieces of whole rows, each of which can be split into cells alone."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import pyarrow as pa

from randbf._read.text.cells import Rows
from randbf._read.text.coding import Coding, as_utf8, blocks, count_lines
from randbf._read.text.errors import QuoteError, TextError

# A piece is the least that a worker reads, and this many bytes stay in a core's cache.
PIECE_BYTES = 1 << 20
LONGEST_ROW = 1 << 20

_LINE_END = re.compile(rb"\r\n?|\n")


class Piece(NamedTuple):
    data: bytes
    start: int  # the offset of its first byte in the file, once that is decompressed
    line: int  # the number of its first line, from 1
    lines: int

    def line_texts(self, numbers: Sequence[int]) -> list[str]:
        """The lines of the file that have these numbers."""
        lines = _LINE_END.split(self.data, max(numbers) - self.line + 1) if numbers else []
        return [lines[number - self.line].decode(errors="replace") for number in numbers]


class Syntax(Protocol):
    """How one file writes its rows: a dialect of delimited text, or JSON lines."""

    @property
    def coding(self) -> Coding: ...

    def last_row_end(self, data: bytes) -> int:
        """The offset after the last whole row, or 0."""

    def split(self, piece: Piece, places: Sequence[int]) -> Rows:
        """The cells at these places in each row of a piece, which is UTF-8 with a last line end."""


def pieces(
    file: pa.NativeFile, syntax: Syntax, start: int, line: int, stop: int | None = None
) -> Iterator[Piece]:
    """Cut the text from the offset `start`, where the line numbered `line` begins, to `stop`."""
    rest = b""
    for block in blocks(file, syntax.coding, PIECE_BYTES, start, stop):
        # Mostly the last line end is the last row's end, and the bytes are then copied only once.
        end = last_line_end(block)
        data, rest = b"".join((rest, memoryview(block)[:end])), block[end:]
        check_lengths(data, line)
        end = syntax.last_row_end(data)
        data, rest = data[:end], data[end:] + rest
        if data:
            lines = count_lines(data)
            yield Piece(data, start, line, lines)
            start, line = start + end, line + lines
        if len(rest) > LONGEST_ROW + 1:
            check_lengths(rest, line)
            if not syntax.last_row_end(rest):
                raise unclosed_quote(line, f"within {LONGEST_ROW:,} bytes, the limit for a row")
    if rest:
        check_lengths(rest, line)
        yield Piece(rest, start, line, count_lines(rest) + (rest[-1] not in b"\r\n"))


def split_piece(piece: Piece, syntax: Syntax, places: Sequence[int]) -> Rows:
    """The cells at these places in each row. The encodings that were met are among its oddities."""
    data, encodings = as_utf8(piece.data, syntax.coding, piece.line)
    data = data.rstrip(b"\x1a")  # DOS ended its files so.
    if not data.endswith((b"\n", b"\r")):
        data += b"\n"
    rows = syntax.split(piece._replace(data=data), places)
    rows.oddities.update({encoding: (1, line) for encoding, line in encodings.items()})
    return rows


def check_lengths(data: bytes, line: int) -> None:
    """Raise TextError if a line is too long. `line` is the number of the first."""
    at = 0
    while at + LONGEST_ROW < len(data):
        end = _line_end(data, at, at + LONGEST_ROW + 1)
        if not end:
            line += count_lines(data[:at])
            raise TextError(f"line {line} is longer than the limit of {LONGEST_ROW:,} bytes")
        at = end


def unclosed_quote(line: int, where: str) -> QuoteError:
    return QuoteError(f"the row on line {line} opens a quote that is not closed {where}")


def last_line_end(data: bytes) -> int:
    """The offset after the last line end, or 0. A final CR does not count: an LF may follow it."""
    return _line_end(data, 0, len(data) - data.endswith(b"\r"))


def _line_end(data: bytes, start: int, stop: int) -> int:
    end = data.rfind(b"\n", start, stop)
    return max(end, data.rfind(b"\r", max(start, end), stop)) + 1
