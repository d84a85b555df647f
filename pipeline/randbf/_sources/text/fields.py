"""Parse a piece of text into columns of text.

Arrow's reader does the parsing. It wants the same number of fields in every row and nothing else
between them, so a piece that has more than that is first tidied, with operations on whole arrays.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._sources.text.coding import BOM, Coding, TextError, as_utf8
from randbf._sources.text.pieces import (
    BLANKS,
    CR,
    LF,
    QUOTE,
    Bytes,
    Piece,
    Places,
    is_border,
    is_padding,
    quoted,
    runs,
)

# What a piece may hold beside plain rows. Each is a noun that can be counted.
EMPTY, COMMENT, HEADER = "empty row", "comment", "repeated header"
MARKED, FOLDED, PADDED = "marked row", "folded row", "padded piece"
TOO_FEW, TOO_MANY = "the row has too few fields", "the row has too many fields"

Mask = NDArray[np.bool_]


class Dialect(NamedTuple):
    coding: Coding
    delimiter: str
    least: int  # fields in a row
    width: int  # Fields past this many must be empty.
    header: bytes = b""  # in UTF-8
    comments: bytes = b"#%"


class Fields(NamedTuple):
    """Some rows. An empty field is null."""

    columns: list[pa.Array]
    lines: int | Places  # the first row's, if the others follow; or each one's
    fault: str | None = None

    def line(self, row: int) -> int:
        return self.lines + row if isinstance(self.lines, int) else int(self.lines[row])


class Parsed(NamedTuple):
    parts: list[Fields]  # none of them empty
    seen: dict[str, tuple[int, int]]  # how many of each oddity or encoding, and its first line


def parse(piece: Piece, dialect: Dialect, places: Sequence[int]) -> Parsed:
    """The fields at these places in each row."""
    data, encodings = as_utf8(piece.data, dialect.coding, piece.line)
    seen = {encoding: (1, line) for encoding, line in encodings.items()}
    data = data.rstrip(b"\x1a")  # DOS ended its files so.
    data = b"".join([b"\n", data, b"" if data.endswith((b"\n", b"\r")) else b"\n"])
    if BOM[:1] in data:  # Files that were joined keep their marks.
        data = data.replace(b"\n" + BOM, b"\n")
    padded, data = len(data), _unpadded(data, dialect.delimiter)
    if len(data) < padded and dialect.delimiter != BLANKS:
        seen[PADDED] = 1, piece.line
    if not _has_other_lines(data, dialect):
        with suppress(pa.ArrowInvalid):
            columns = _read(pa.py_buffer(data)[1:], dialect, places)
            if len(columns[0]) == piece.lines and not all(one.null_count for one in columns):
                return Parsed([Fields(columns, piece.line)], seen)
    tidy = _tidied(data, dialect, piece.line)
    seen |= {
        what: (int(rows.sum()), int(tidy.lines[rows.argmax()]))
        for what, rows in tidy.oddities.items()
        if rows.any()
    }
    if not tidy.kept.any():
        return Parsed([], seen)
    columns, lines = _read(tidy.data, dialect, places), tidy.lines[tidy.kept]
    few, many = tidy.oddities[TOO_FEW][tidy.kept], tidy.oddities[TOO_MANY][tidy.kept]
    parts = [
        Fields([column.filter(rows) for column in columns], lines[rows], fault)
        for fault, rows in ((None, ~few & ~many), (TOO_FEW, few), (TOO_MANY, many))
        if rows.any()
    ]
    return Parsed(parts, seen)


def _read(data: pa.Buffer, dialect: Dialect, places: Sequence[int]) -> list[pa.Array]:
    from pyarrow import csv

    names = [str(place) for place in places]
    table = csv.read_csv(
        data,
        csv.ReadOptions(
            use_threads=False,
            block_size=len(data) + 1,
            column_names=list(map(str, range(dialect.width))),
        ),
        csv.ParseOptions(
            delimiter=dialect.delimiter, newlines_in_values=True, ignore_empty_lines=False
        ),
        csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            include_columns=names,
        ),
    )
    return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]


def _has_other_lines(data: bytes, dialect: Dialect) -> bool:
    """Whether it may have a comment or a header."""
    marks = [bytes([mark]) for mark in dialect.comments if mark in data]
    header = _header(dialect)
    return any(end + mark in data for mark in marks for end in (b"\n", b"\r")) or bool(
        header and header[-1] in data and header in data
    )


def _header(dialect: Dialect) -> bytes:
    return _unpadded(b"\n%s\n" % dialect.header, dialect.delimiter)[1:-1]


def _unpadded(data: bytes, delimiter: str) -> bytes:
    """Without blanks round its fields. Where blanks are the delimiter, one space stays."""
    has_tabs = delimiter != "\t" and b"\t" in data
    if not has_tabs and b" " not in data:
        return data
    text = np.frombuffer(data, np.uint8)
    blank, border = is_padding(text, delimiter), is_border(text, delimiter)
    touches = (blank[1:] & border[:-1]).any() or (blank[:-1] & border[1:]).any()
    if not touches and not (has_tabs and delimiter == BLANKS):
        return data
    starts, stops = runs(blank)
    if QUOTE in data:
        free = _is_free(starts, quoted(text, delimiter))
        starts, stops = starts[free], stops[free]
    outer = border[starts - 1] | border[stops]
    if delimiter == BLANKS:
        text = text.copy()
        text[starts] = ord(" ")
        starts = starts + ~outer
    else:
        starts, stops = starts[outer], stops[outer]
    # A carriage return and a line feed that only blanks part are two line ends, and stay two.
    parted = (text[starts - 1] == CR) & (text[stops] == LF)
    if parted.any():
        text, starts = text.copy(), starts + parted
        text[starts[parted] - 1] = CR
    change = np.zeros(len(text), np.int8)
    change[starts] = 1
    change[stops] -= 1
    return text[np.cumsum(change, dtype=np.int8) == 0].tobytes()


def _is_free(at: Places, quotes: tuple[Places, Places]) -> Mask:
    """Whether each place is outside all quoted fields."""
    return np.searchsorted(quotes[0], at) == np.searchsorted(quotes[1], at, side="right")


class _Tidy(NamedTuple):
    data: pa.Buffer  # the rows that are kept, each with the dialect's width
    lines: Places
    kept: Mask
    oddities: dict[str, Mask]


def _tidied(data: bytes, dialect: Dialect, line: int) -> _Tidy:
    text, delimiter = np.frombuffer(data, np.uint8), dialect.delimiter
    quotes = quoted(text, delimiter)
    feeds, returns = text == LF, text == CR
    ends = np.flatnonzero(feeds | (returns & ~np.append(feeds[1:], False)))
    _refuse_torn_quotes(text, quotes, ends, delimiter, line)
    before = np.flatnonzero(_is_free(ends, quotes))
    ends, lines = ends[before], line + before[:-1]
    starts, stops = ends[:-1] + 1, ends[1:] - (feeds[ends[1:]] & returns[ends[1:] - 1])

    between = np.flatnonzero(text == ord(delimiter))
    between = between[_is_free(between, quotes)]
    first = np.searchsorted(between, starts)
    fields = np.searchsorted(between, stops) - first + 1
    cuts, is_long = stops.copy(), fields > dialect.width
    cuts[is_long] = between[first[is_long] + dialect.width - 1]

    is_filler = text == QUOTE
    is_filler[2:] &= ~(is_filler[1:-1] & is_filler[:-2])  # Of three, one is a value.
    is_filler[between] = True
    content = np.cumsum(~is_filler, dtype=np.int32)
    is_marked = np.isin(text[starts], list(dialect.comments))
    is_prose = np.isin(text[np.minimum(starts + 1, stops)], list(b" \t\r\n" + dialect.comments))
    skipped = {
        EMPTY: content[stops - 1] == content[starts - 1],
        COMMENT: is_marked & (is_prose | (fields == 1) & (dialect.least > 1)),
    }
    skipped[HEADER] = _equals(text, starts, stops, _header(dialect)) & ~skipped[COMMENT]
    kept = ~(skipped[EMPTY] | skipped[COMMENT] | skipped[HEADER])
    others = {
        MARKED: is_marked,
        FOLDED: np.diff(before) > 1,
        TOO_FEW: fields < dialect.least,
        TOO_MANY: content[stops - 1] > content[cuts - 1],
    }
    missing = np.maximum(dialect.width - fields[kept], 0)
    return _Tidy(
        _joined(data, starts[kept], cuts[kept], pc.binary_repeat(delimiter.encode(), missing)),
        lines,
        kept,
        skipped | {what: rows & kept for what, rows in others.items()},
    )


def _refuse_torn_quotes(
    text: Bytes, quotes: tuple[Places, Places], ends: Places, delimiter: str, line: int
) -> None:
    """A quote that was never closed takes all rows up to the next one into its field."""
    first, last = (np.searchsorted(ends, places) for places in quotes)
    is_torn = (first < last) & ~is_border(text[quotes[1]], delimiter)
    if is_torn.any():
        raise TextError(
            f"line {line + first[is_torn.argmax()] - 1} opens a quote that is not closed at the "
            "end of a field; close it, or put the field in quotes and double the quote within"
        )


def _equals(text: Bytes, starts: Places, stops: Places, row: bytes) -> Mask:
    alike = np.flatnonzero((stops - starts == len(row)) & bool(row))
    for place, byte in enumerate(row):
        alike = alike[text[starts[alike] + place] == byte]
    found = np.zeros(len(starts), bool)
    found[alike] = True
    return found


def _joined(data: bytes, starts: Places, stops: Places, tails: Any) -> pa.Buffer:
    """These stretches, each with its tail and a line end."""
    if not len(starts):
        return pa.py_buffer(b"")
    offsets = np.stack([starts, stops], axis=1).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    rows = pa.Array.from_buffers(pa.binary(), offsets.size - 1, buffers)
    rows = pc.binary_join_element_wise(rows.take(np.arange(0, len(rows), 2)), tails, b"\n", b"")
    return rows.buffers()[2][: pc.sum(pc.binary_length(rows)).as_py()]
