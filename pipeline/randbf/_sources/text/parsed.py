"""Parsed pieces: the cells of a text file, kept in scratch files so that it is parsed only once.

The census parses every piece, but what a cell means is settled only when all pieces have been seen.
So a parsed piece keeps what the tokenizer found, and no conclusion. It leaves out the text of
decimals, which is seldom needed. A worker that does need it, or that finds no parsed piece, reads
the file itself, and gets the same rows.
"""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._sources.text.cells import (
    DECIMAL,
    EMPTY,
    INTEGER,
    LONG_DECIMAL,
    MAYBE_GROUPED,
    TEXT,
    Bytes,
    Column,
    Rows,
)
from randbf._sources.text.pieces import Piece
from randbf._values.ids import narrowed
from randbf._values.numerals import only

_FRACTION = DECIMAL | MAYBE_GROUPED | LONG_DECIMAL


class TextNotKeptError(Exception):
    """The text of a column was asked for, and its parsed piece has only the numbers."""


class _KeptColumn(NamedTuple):
    forms: Bytes | int  # one number if all cells have the same form
    values: NDArray[Any] | int  # 0 if no cell is a number
    text: pa.Array | None


class ParsedPiece(NamedTuple):
    """The rows of one piece. An array whose entries are all alike is kept as one number."""

    stop: int  # the offset in the text at which the next piece starts
    lines: int
    length: int  # its rows
    columns: dict[int, _KeptColumn]
    row_lines: NDArray[Any] | None  # from 0 within the piece; None if each line is a row
    faults: Bytes | int
    reasons: tuple[str, ...]

    def rows(self, first_line: int) -> Rows:
        """Return the rows as the tokenizer gave them, if the piece starts on this line."""
        index = np.arange(self.length, dtype=np.int32)
        lines = (index if self.row_lines is None else self.row_lines) + np.int64(first_line)
        columns = {place: _restored(kept, index) for place, kept in self.columns.items()}
        return Rows(columns, lines, _spread(self.faults, np.uint8, self.length), self.reasons)


def keep(prefix: str, floats: tuple[int, ...], piece: Piece, rows: Rows) -> None:
    """Write a piece's rows to a scratch file. Fractions at the places `floats` lose their text."""
    is_every_line = len(rows) == piece.lines
    parsed = ParsedPiece(
        piece.start + len(piece.data),
        piece.lines,
        len(rows),
        {place: _kept(column, place in floats) for place, column in rows.columns.items()},
        None if is_every_line else narrowed(rows.lines - piece.line),
        rows.faults if rows.faults.any() else 0,
        rows.reasons,
    )
    with suppress(OSError):  # On a full disk, the job can still read the text again.
        storage.write_bytes(f"{prefix}{piece.start}", pickle.dumps(parsed, protocol=5))


def parsed_pieces(prefix: str, start: int, stop: int) -> Iterator[ParsedPiece]:
    """Yield the parsed pieces from the offset `start` on, up to `stop` or the first missing one."""
    while start < stop:
        location = f"{prefix}{start}"
        try:
            parsed = pickle.loads(storage.read_bytes(location))
            if storage.is_local(location):  # The shuffle may need the room.
                storage.remove(location)
        except FileNotFoundError:
            return
        yield parsed
        start = parsed.stop


def _kept(column: Column, may_be_floats: bool) -> _KeptColumn:
    needs_text = bool(column.all_forms & (TEXT | _FRACTION))
    if needs_text and may_be_floats and column.is_simple:
        column, needs_text = _without_long_decimals(column), False
    forms = column.all_forms if (column.forms == column.all_forms).all() else column.forms
    values = narrowed(column.values) if column.all_forms & (INTEGER | _FRACTION) else 0
    return _KeptColumn(forms, values, column.text if needs_text else None)


def _without_long_decimals(column: Column) -> Column:
    """Note the value of each long decimal, as the tokenizer does for the others."""
    if not column.all_forms & LONG_DECIMAL:
        return column
    is_long = column.has(LONG_DECIMAL)
    doubles = column.doubles().to_numpy(zero_copy_only=False)
    values = np.where(is_long, doubles.view(np.int64), column.values)
    return replace(column, forms=np.where(is_long, np.uint8(DECIMAL), column.forms), values=values)


def _restored(kept: _KeptColumn, index: NDArray[np.int32]) -> Column:
    """The column has no bytes. In place of its offset, each cell has its index in the kept text."""
    forms, values = (
        _spread(kept.forms, np.uint8, len(index)),
        _spread(kept.values, np.int64, len(index)),
    )
    return Column(np.empty(0, np.uint8), index, index, forms, values, partial(_text, kept.text))


def _spread(values: NDArray[Any] | int, kind: type, count: int) -> NDArray[Any]:
    if isinstance(values, int):
        return np.full(count, values, kind)
    return values.astype(kind, copy=False)


def _text(kept: pa.Array | None, column: Column) -> pa.Array:
    if kept is not None:
        text = kept if len(column) == len(kept) else kept.take(column.starts)
        return only(~column.has(EMPTY), text) if column.all_forms & EMPTY else text
    if (integers := column.integers()) is None:
        raise TextNotKeptError
    return integers.cast(pa.string())  # The form INTEGER is that of a printed integer.
