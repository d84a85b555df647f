"""From `Results` to single rows, for Beam's own sinks."""

import datetime
import decimal
from collections.abc import Iterator
from typing import Any, Optional

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.utils.timestamp import Timestamp

from randbf._beam import unstable
from randbf._beam.transforms import setup_of
from randbf._solve.results import Results
from randbf._spec.errors import InputError, unknown
from randbf._spec.options import TABLES
from randbf._spec.schemas import ResultLayout

_ROWS_AT_ONCE = 1 << 14
_PYTHON_TYPES = (
    (pa.types.is_integer, int),
    (pa.types.is_floating, float),
    (pa.types.is_boolean, bool),
    (pa.types.is_binary, bytes),
    (pa.types.is_decimal, decimal.Decimal),
    (pa.types.is_date, datetime.date),
    (pa.types.is_timestamp, Timestamp),
)


class ToRows(beam.PTransform):
    """From the `Results` of `ShortestPaths` to the rows of one table, with a Beam schema.

    Ids and weights have the type `Any` unless the edges came from `ReadEdges` or had a schema.
    """

    def __init__(self, table: str) -> None:
        super().__init__()
        if table not in TABLES:
            raise InputError(f"{unknown('table', table, TABLES)} ({', '.join(TABLES)})")
        self._table = table

    def expand(self, results: beam.PCollection) -> beam.PCollection:
        source = results
        while (setup := setup_of(source)) is None:
            source = unstable.read_by_last_step(source)
            if source is None:
                raise InputError("ToRows must come after ShortestPaths")
        layout = setup.layout
        if self._table not in layout.tables:
            raise InputError(f"ShortestPaths makes no {self._table} with the options that it has")
        fields = _fields(layout, self._table, setup.options.read.graph_columns)
        names = [name for name, _ in fields]
        rows = beam.FlatMap(_rows, self._table, names)
        return results | rows.with_output_types(RowTypeConstraint.from_fields(fields))


def _fields(layout: ResultLayout, table: str, key: list[str] | None) -> list[tuple[str, Any]]:
    """A kind that is not known is tried as two, and the columns that differ can be of any type."""

    def schema(guess: str) -> pa.Schema:
        kinds = layout.kinds
        parts = kinds.key or tuple((name, None) for name in key or ())
        guessed = {slot: getattr(kinds, slot) or guess for slot in kinds._fields[:4]}
        parts = tuple((name, kind or guess) for name, kind in parts)
        return layout._replace(kinds=kinds._replace(**guessed, key=parts)).public_schema(table)

    fields = []
    for one, other in zip(schema("int64"), schema("string"), strict=True):
        kind: Any = next((kind for test, kind in _PYTHON_TYPES if test(one.type)), str)
        kind = Optional[kind] if one.nullable else kind  # noqa: UP045
        fields.append((one.name, kind if one.type == other.type else Any))
    return fields


def _rows(results: Results, table: str, names: list[str]) -> Iterator[beam.Row]:
    for piece in results._public_pieces(table):
        for batch in piece.to_batches(_ROWS_AT_ONCE):
            for values in zip(*map(_values, batch.columns), strict=True):
                yield beam.Row(**dict(zip(names, values, strict=True)))


def _values(column: pa.Array) -> list[Any]:
    if pa.types.is_timestamp(column.type):  # Refuses to drop nanoseconds, which Beam cannot hold.
        micros = column.cast(pa.timestamp("us", column.type.tz)).view(pa.int64()).to_pylist()
        return [None if value is None else Timestamp(micros=value) for value in micros]
    if column.type == pa.uuid():
        return [value and str(value) for value in column.to_pylist()]
    return column.to_pylist()
