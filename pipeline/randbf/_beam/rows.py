"""Collect single rows, as Beam's connectors emit them, into batches for `ShortestPaths`."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, get_args

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.io.filesystems import FileSystems
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from randbf._columns.kinds import agree
from randbf._columns.normalise import normalise
from randbf._options import Options
from randbf._options.errors import InputError
from randbf._options.schemas import Kinds
from randbf._read.frames.frame import as_block

# A worker holds at most this many rows, of all windows together.
BATCH_ROWS = 1 << 16

_COLUMNS = (list, np.ndarray, pa.Array, pa.ChunkedArray)
_ROWS = (tuple, list, Mapping)
# The columns of a plain tuple by its length, as for `solve_table`.
_TUPLES = {2: ("src", "dst"), 3: ("src", "dst", "weight"), 4: ("graph_id", "src", "dst", "weight")}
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
            yield WindowedValue(_columns(rows), timestamp, [window])


def kinds_of_rows(edges: beam.PCollection, options: Options) -> Kinds:
    """Return the kinds of the ids and weights, as far as the collection's Beam schema tells."""
    try:
        fields = named_fields_from_element_type(edges.element_type)
    except (TypeError, ValueError):
        return Kinds()
    if not fields:
        return Kinds()
    empty = pa.schema([(name, _arrow_type(hint)) for name, hint in fields]).empty_table()
    return _kinds(empty, options)


def likely_kinds(edges: beam.PCollection, options: Options) -> Kinds:
    """Return the kinds that edges with no Beam schema will have, if their source can tell.

    A sink needs the types of its rows before the pipeline runs. Only `ToRows` relies on these.
    """
    step = edges.producer
    with suppress(ValueError, OSError, pa.ArrowException):  # The pipeline will say what is wrong.
        while step and edges in step.outputs.values():
            if tables := _samples(step.transform):
                return agree((_kinds(table, options), "an element") for table in tables)
            step = step.parent
    return Kinds()


def _samples(source: beam.PTransform) -> list[Any]:
    """Tables that have the types of all that a source emits."""
    if isinstance(source, beam.Create):
        rows = [row for row in map(_as_row, source.values) if row is not None]
        return [_columns(rows)] if rows else list(source.values)
    if isinstance(source, beam.io.ReadFromParquet | beam.io.ReadFromParquetBatched):
        pattern = source.display_data()["source_dd"].display_data()["file_pattern"].value
        for file in FileSystems.match([pattern], [1])[0].metadata_list:
            with FileSystems.open(file.path) as stream:
                return [pq.read_schema(stream).empty_table()]
    return []


def _kinds(table: Any, options: Options) -> Kinds:
    return normalise(as_block(table, options.read), options.read, Kinds()).kinds


def _arrow_type(hint: Any) -> pa.DataType:
    choices = getattr(hint, "union_types", None) or get_args(hint) or [hint]
    known = [one for one in choices if one is not type(None)]
    return _ARROW_TYPES.get(known[0], pa.null()) if len(known) == 1 else pa.null()


def _as_row(element: Any) -> Mapping[str, Any] | None:
    """Return a single row as a mapping, or None if the element is a whole table."""
    if isinstance(element, Mapping):  # Or a whole table, as a dict of columns.
        is_table = element and all(isinstance(value, _COLUMNS) for value in element.values())
        return None if is_table else element
    if hasattr(element, "_asdict"):
        return element._asdict()
    if not isinstance(element, tuple | list) or all(isinstance(one, _ROWS) for one in element):
        return None
    if len(element) not in _TUPLES:
        forms = " or ".join(f"({', '.join(names)})" for names in _TUPLES.values())
        raise InputError(f"an edge without names must be {forms}, not {element!r:.80}")
    return dict(zip(_TUPLES[len(element)], element, strict=True))


def _columns(rows: list[Mapping[str, Any]]) -> RowColumns:
    names = dict.fromkeys(name for row in rows for name in row)
    return RowColumns({name: _values([row.get(name) for row in rows]) for name in names})


def _values(values: list[Any]) -> list[Any]:
    if isinstance(next((value for value in values if value is not None), None), Timestamp):
        return [None if value is None else value.to_utc_datetime(has_tz=True) for value in values]
    return values
