"""The cells that a tokenizer finds in a piece of text, and their conversion to Arrow arrays.

A tokenizer copies no text. For each cell it notes where the cell lies and what *form* it has, and
for a simple number also its value. Most columns of edges then never become strings at all.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._columns.numerals import EXACT_DOUBLES

# The forms of a cell. Each is a bit, so that the forms of a whole column are their union.
EMPTY = 1
INTEGER = 2  # of at most 18 digits, written as it would be printed
DECIMAL = 4  # digits, a point and digits, 15 digits at most
MAYBE_GROUPED = 8  # a decimal such as 1.234, whose point might separate thousands
LONG_DECIMAL = 16  # a decimal with more digits, whose value is not noted
TEXT = 32
# QUOTED and ESCAPED are flags, which are added to one of the forms above.
QUOTED = 64
ESCAPED = 128  # The cell's bytes are not its text as they stand, and include any opening quote.

Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]
# For each oddity, such as a comment or an empty row: how often it occurs, and its first line.
Oddities = dict[str, tuple[int, int]]


class Cells(NamedTuple):
    """The arrays that a tokenizer fills. The first five are indexed by [column, row]."""

    starts: NDArray[np.int32]
    stops: NDArray[np.int32]
    forms: Bytes
    integers: NDArray[np.int64]
    doubles: NDArray[np.float64]  # the same memory as `integers`
    lines: NDArray[np.int32]  # of each row, from 0 within the piece
    faults: Bytes  # of each row: 0, or the number of a fault

    @classmethod
    def empty(cls, columns: int, rows: int) -> "Cells":
        starts, stops = _allocate(np.int32, 2, columns, rows)
        forms, values = _allocate(np.uint8, columns, rows), _allocate(np.int64, columns, rows)
        lines, faults = _allocate(np.int32, rows), _allocate(np.uint8, rows)
        return cls(starts, stops, forms, values, values.view(np.float64), lines, faults)

    def column(self, index: int, rows: int, data: Bytes, decode: "Decoder") -> "Column":
        arrays: tuple[Any, ...] = self.starts, self.stops, self.forms, self.integers
        starts, stops, forms, values = (array[index, :rows] for array in arrays)
        return Column(data, starts, stops, forms, values, decode)


def _allocate(kind: Any, *shape: int) -> NDArray[Any]:
    """An array from Arrow's pool, which reuses pages where NumPy would ask the system for more."""
    buffer = pa.allocate_buffer(math.prod(shape) * np.dtype(kind).itemsize)
    return np.frombuffer(buffer, kind).reshape(shape)


@dataclass(frozen=True)
class Column:
    """One cell of each row. An empty cell is null."""

    data: Bytes
    starts: NDArray[np.int32]
    stops: NDArray[np.int32]
    forms: Bytes
    values: NDArray[np.int64]  # for a decimal, the bits of its double
    decode: "Decoder"

    def __len__(self) -> int:
        return len(self.forms)

    def __getitem__(self, rows: Any) -> "Column":
        starts, stops, forms = self.starts[rows], self.stops[rows], self.forms[rows]
        return replace(self, starts=starts, stops=stops, forms=forms, values=self.values[rows])

    def emptied(self, rows: Mask) -> "Column":
        """A copy in which the cells of these rows are empty."""
        stops, forms = np.where(rows, self.starts, self.stops), np.where(rows, EMPTY, self.forms)
        return replace(self, stops=stops, forms=forms)

    @cached_property
    def all_forms(self) -> int:
        return int(np.bitwise_or.reduce(self.forms, initial=0))

    def has(self, forms: int) -> Mask:
        """Whether each cell has one of these forms."""
        return self.forms & forms != 0

    @cached_property
    def text(self) -> pa.Array:
        return self.decode(self)

    def integers(self) -> pa.Array | None:
        """The column as int64, if the tokenizer noted an integer for every cell with content."""
        if self.all_forms & (DECIMAL | MAYBE_GROUPED | LONG_DECIMAL | TEXT):
            return None
        return self.array(pa.int64(), self.values)

    @cached_property
    def is_simple(self) -> bool:
        """Whether every cell is empty, a decimal, or an integer that a double holds exactly."""
        if self.all_forms & TEXT:
            return False
        return bool(np.abs(self.values[self.has(INTEGER)]).max(initial=0) < EXACT_DOUBLES)

    def doubles(self) -> pa.Array:
        """The column as float64, if it `is_simple`."""
        if self.all_forms & LONG_DECIMAL:
            return self.text.cast(pa.float64())
        doubles = np.where(self.has(INTEGER), self.values, self.values.view(np.float64))
        return self.array(pa.float64(), doubles)

    def array(self, kind: pa.DataType, *buffers: NDArray[Any]) -> pa.Array:
        """An Arrow array over these buffers, which is null where a cell is empty."""
        validity = None
        if self.all_forms & EMPTY:
            validity = pa.py_buffer(np.packbits(~self.has(EMPTY), bitorder="little"))
        return pa.Array.from_buffers(kind, len(self), [validity, *map(pa.py_buffer, buffers)])

    def stored_text(self) -> pa.Array:
        """The bytes of each cell as a string, with no escape undone."""
        from randbf._read.text.scanning import copy_cells

        offsets = np.empty(len(self) + 1, np.int32)
        letters = np.empty(int(self.stops.sum() - self.starts.sum()), np.uint8)
        copy_cells(self.data, self.starts, self.stops, offsets, letters)
        return self.array(pa.string(), offsets, letters)


Decoder = Callable[[Column], pa.Array]


@dataclass
class Rows:
    """The rows of a piece."""

    columns: dict[int, Column]  # by place in a row
    lines: NDArray[np.int64]  # the line of the file on which each row starts
    faults: Bytes  # for each row: 0, or 1 + the index of its reason
    reasons: tuple[str, ...]
    oddities: Oddities = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> "Rows":
        columns = {place: column[rows] for place, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows], faults=self.faults[rows])

    def by_fault(self) -> Iterator[tuple[str | None, "Rows"]]:
        """The well-formed rows, under None, and then the rows with each fault. None is empty."""
        if not self.faults.any():
            yield from [(None, self)] if len(self) else []
            return
        for fault in np.flatnonzero(np.bincount(self.faults)):
            yield self.reasons[fault - 1] if fault else None, self[self.faults == fault]

    def line_numbers(self) -> int | NDArray[np.int64]:
        """The first row's line if the others follow it without a gap, or else each row's."""
        is_consecutive = self.lines[-1] - self.lines[0] == len(self) - 1
        return int(self.lines[0]) if is_consecutive else self.lines
