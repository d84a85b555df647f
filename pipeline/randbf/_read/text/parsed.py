"""Parsed pieces: the cells of a text file, kept in scratch files so that it is parsed only once.

The census parses every piece, but what a cell means is settled only when all pieces have been seen.
So a parsed piece keeps what the tokenizer found, and no conclusion. It leaves out the text of
decimals, which is seldom needed. A worker that does need it, or that finds no parsed piece, reads
the file itself, and gets the same rows.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._columns.ids import narrowed
from randbf._columns.numerals import only
from randbf._read.text.cells import (
    DECIMAL,
    EMPTY,
    INTEGER,
    LONG_DECIMAL,
    MAYBE_GROUPED,
    TEXT,
    Column,
    Rows,
)
from randbf._read.text.pieces import Piece

_FRACTION = DECIMAL | MAYBE_GROUPED | LONG_DECIMAL
# Pieces are not kept once the disk has less room than this, because the job needs some too.
_ROOM_LEFT = 1 << 30
_WRITE = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READ = pa.ipc.IpcReadOptions(use_threads=False)


class TextNotKeptError(Exception):
    """The text of a column was asked for, and its parsed piece has only the numbers."""


class ParsedPiece:
    """The rows of one piece, as an Arrow record batch.

    For the column at place 2, it has "forms 2", "values 2" and "text 2", each only if needed. An
    array whose entries are all alike stands as one number in the batch's metadata.
    """

    def __init__(self, stored: bytes) -> None:
        self._batch = pa.ipc.open_stream(stored, options=_READ).read_next_batch()
        self._facts = json.loads(self._batch.schema.metadata[b"facts"])
        self.stop: int = self._facts["stop"]  # the offset in the text of the next piece
        self.lines: int = self._facts["lines"]

    def rows(self, first_line: int) -> Rows:
        """Return the rows as the tokenizer gave them, if the piece starts on this line."""
        index = np.arange(self._facts["rows"], dtype=np.int32)
        columns = {place: self._column(place, index) for place in self._facts["places"]}
        lines = index + np.int64(first_line)
        if len(index) < self.lines:
            lines += self._array("lines skipped", np.int64)
        return Rows(columns, lines, self._array("faults", np.uint8), tuple(self._facts["reasons"]))

    def _column(self, place: int, index: NDArray[np.int32]) -> Column:
        """The column has no bytes. In place of its offset, a cell has its index in the text."""
        forms, values = (
            self._array(f"forms {place}", np.uint8),
            self._array(f"values {place}", np.int64),
        )
        text = self._batch[name] if (name := f"text {place}") in self._batch.schema.names else None
        return Column(np.empty(0, np.uint8), index, index, forms, values, partial(_text, text))

    def _array(self, name: str, kind: type) -> NDArray[Any]:
        if name in self._facts:
            return np.full(self._facts["rows"], self._facts[name], kind)
        return self._batch[name].to_numpy().astype(kind, copy=False)


def keep(prefix: str, floats: tuple[int, ...], piece: Piece, rows: Rows) -> None:
    """Write a piece's rows to a scratch file. Fractions at the places `floats` lose their text."""
    if storage.is_local(prefix) and shutil.disk_usage(os.path.dirname(prefix)).free < _ROOM_LEFT:
        return
    kept: dict[str, Any] = {"faults": rows.faults if rows.faults.any() else 0}
    if len(rows) < piece.lines:
        kept["lines skipped"] = narrowed(rows.lines - piece.line - np.arange(len(rows)))
    for place, column in rows.columns.items():
        kept |= {f"{name} {place}": one for name, one in _kept(column, place in floats).items()}
    arrays = {name: one for name, one in kept.items() if not isinstance(one, int)}
    facts = {name: one for name, one in kept.items() if isinstance(one, int)} | {
        "stop": piece.start + len(piece.data),
        "lines": piece.lines,
        "rows": len(rows),
        "places": list(rows.columns),
        "reasons": rows.reasons,
    }
    batch = pa.record_batch(arrays, metadata={"facts": json.dumps(facts)})
    with (
        suppress(OSError),  # The job can still read the text again.
        storage.create(f"{prefix}{piece.start}") as file,
        pa.ipc.new_stream(file, batch.schema, options=_WRITE) as writer,
    ):
        writer.write(batch)


def parsed_pieces(prefix: str, start: int, stop: int) -> Iterator[ParsedPiece]:
    """Yield the parsed pieces from the offset `start` on, up to `stop` or the first missing one."""
    while start < stop:
        location = f"{prefix}{start}"
        try:
            parsed = ParsedPiece(storage.read_bytes(location))
            if storage.is_local(location):  # The shuffle may need the room.
                os.remove(location)
        except FileNotFoundError:
            return
        yield parsed
        start = parsed.stop


def _kept(column: Column, may_be_floats: bool) -> dict[str, Any]:
    needs_text = bool(column.all_forms & (TEXT | _FRACTION))
    if needs_text and may_be_floats and column.is_simple:
        column, needs_text = _without_long_decimals(column), False
    return {
        "forms": column.all_forms if (column.forms == column.all_forms).all() else column.forms,
        "values": narrowed(column.values) if column.all_forms & (INTEGER | _FRACTION) else 0,
        **({"text": column.text} if needs_text else {}),
    }


def _without_long_decimals(column: Column) -> Column:
    """Note the value of each long decimal, as the tokenizer does for the others."""
    if not column.all_forms & LONG_DECIMAL:
        return column
    is_long = column.has(LONG_DECIMAL)
    doubles = column.doubles().to_numpy(zero_copy_only=False)
    values = np.where(is_long, doubles.view(np.int64), column.values)
    return replace(column, forms=np.where(is_long, np.uint8(DECIMAL), column.forms), values=values)


def _text(kept: pa.Array | None, column: Column) -> pa.Array:
    if kept is not None:
        text = kept if len(column) == len(kept) else kept.take(column.starts)
        return only(~column.has(EMPTY), text) if column.all_forms & EMPTY else text
    if (integers := column.integers()) is None:
        raise TextNotKeptError
    return integers.cast(pa.string())  # The form INTEGER is that of a printed integer.
