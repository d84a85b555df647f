"""Collect single rows, as Beam's connectors emit them, into batches for `ShortestPaths`."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from randbf._edges.normalise import normalise
from randbf._sources.frames import as_block
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds

# A worker holds at most this many rows, of all windows together.
BATCH_ROWS = 1 << 16

_COLUMNS = (list, np.ndarray, pa.Array, pa.ChunkedArray)
_ARROW_TYPES = {
    **dict.fromkeys((int, np.int64), pa.int64()),
    **dict.fromkeys((float, np.float64), pa.float64()),
    **{kind: pa.from_numpy_dtype(kind) for kind in (np.int8, np.int16, np.int32, np.float32)},
    bool: pa.bool_(),
    str: pa.string(),
    bytes: pa.binary(),
    datetime.date: pa.date32(),
    Timestamp: pa.timestamp("us", "UTC"),
}


class RowColumns(dict[str, list[Any]]):
    """A batch of rows, as a list of values for each column.

    Only the columns that are used ever become Arrow arrays, so the others may hold anything.
    """


class BatchRows(beam.DoFn):
    """Collect the rows of each window into `RowColumns`. A table passes through unchanged."""

    def start_bundle(self) -> None:
        self._held: dict[Any, tuple[Timestamp, list[Mapping[str, Any]]]] = {}
        self._count = 0

    def process(
        self,
        element: Any,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
    ) -> Iterator[Any]:
        row = _as_row(element)
        if row is None:
            yield element
            return
        self._held.setdefault(window, (timestamp, []))[1].append(row)
        self._count += 1
        if self._count >= BATCH_ROWS:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        held = self._held
        self.start_bundle()
        for window, (timestamp, rows) in held.items():
            names = dict.fromkeys(name for row in rows for name in row)
            columns = {name: _values([row.get(name) for row in rows]) for name in names}
            yield WindowedValue(RowColumns(columns), timestamp, [window])


def kinds_of_rows(edges: beam.PCollection, options: Options) -> Kinds:
    """Return the kinds of the ids and weights, as far as the collection's Beam schema tells."""
    try:
        fields = named_fields_from_element_type(edges.element_type)
    except (TypeError, ValueError):
        return Kinds()
    if not fields:
        return Kinds()
    empty = pa.schema([(name, _arrow_type(hint)) for name, hint in fields]).empty_table()
    return normalise(as_block(empty, options.read), options.read, Kinds()).kinds


def _arrow_type(hint: Any) -> pa.DataType:
    choices = getattr(hint, "union_types", None) or get_args(hint) or [hint]
    known = [one for one in choices if one is not type(None)]
    return _ARROW_TYPES.get(known[0], pa.null()) if len(known) == 1 else pa.null()


def _as_row(element: Any) -> Mapping[str, Any] | None:
    """Return a single row as a mapping, or None if the element is a whole table."""
    if isinstance(element, Mapping):  # Or a whole table, as a dict of columns.
        is_table = element and all(isinstance(value, _COLUMNS) for value in element.values())
        return None if is_table else element
    return element._asdict() if hasattr(element, "_asdict") else None


def _values(values: list[Any]) -> list[Any]:
    if isinstance(next((value for value in values if value is not None), None), Timestamp):
        return [None if value is None else value.to_utc_datetime(has_tz=True) for value in values]
    return values
