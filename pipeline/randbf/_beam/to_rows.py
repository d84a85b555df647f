"""`ToRows`: one table of some `Results` as single rows, for Beam's own sinks."""

import datetime
import decimal
from collections.abc import Iterator
from typing import Any, Optional

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.utils.timestamp import Timestamp

from randbf._beam.specs import expected_spec
from randbf._beam.write_results import may_hold_results
from randbf._options import TABLES
from randbf._options.errors import InputError, unknown
from randbf._options.schemas import LATE, LATE_EDGES
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Results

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
    """Turn the `Results` of `ShortestPaths` into the rows of one table, for Beam's own sinks.

    Args:
        table: The name of a result table, such as "distances". Or "late_edges", for the edges
            that came after their window was solved.

    Emits:
        A `beam.Row` for each row, with a Beam schema. Ids and weights have the type `Any` unless
        the edges had a schema, or came straight from `ReadEdges`, `Create` or a reader of Parquet.
        In a pipeline with several `ShortestPaths`, the rows have no schema if a step before this
        one lost its element type.

    Raises:
        InputError: There is no such table, or the options of `ShortestPaths` do not ask for it.
    """

    def __init__(self, table: str) -> None:
        super().__init__()
        if table not in (known := (*TABLES, LATE_EDGES)):
            raise InputError(f"{unknown('table', table, known)} ({', '.join(known)})")
        self._name, self._table = table, LATE if table == LATE_EDGES else table

    def default_label(self) -> str:
        return f"ToRows({self._name})"

    def expand(self, results: beam.PCollection) -> beam.PCollection:
        if not may_hold_results(results):
            raise InputError("ToRows must come after ShortestPaths")
        if self._table == LATE and not (
            results.is_bounded or results.windowing.allowed_lateness > 0
        ):
            raise InputError(
                f"there would be no {LATE_EDGES}, because Beam drops them; give WindowInto an "
                "allowed_lateness"
            )
        spec = expected_spec(results)
        if spec is None:
            return results | beam.FlatMap(_rows, self._table, None)
        _check_is_made(self._table, spec.layout)
        fields = _fields(spec.layout, self._table, spec.graph_columns)
        rows = beam.FlatMap(_rows, self._table, [name for name, _ in fields])
        return results | rows.with_output_types(RowTypeConstraint.from_fields(fields))


class _Row(beam.Row):
    """A row that also gives its values by key, as `WriteToParquet` wants if it has a schema."""

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __contains__(self, name: str) -> bool:
        return name in vars(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, beam.Row) and [*vars(self).items()] == [*vars(other).items()]


def _check_is_made(table: str, layout: ResultLayout) -> None:
    if table not in (*layout.tables, LATE):
        raise InputError(f"ShortestPaths makes no {table} with the options that it has")


def _fields(layout: ResultLayout, table: str, key: list[str] | None) -> list[tuple[str, Any]]:
    """Return the name and Python type of each column of a table.

    Some kinds of id or weight may not be known yet. The schema is then made with two different
    guesses, and a column whose type depends on the guess gets the type `Any`.
    """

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


def _rows(results: Results, table: str, declared: list[str] | None) -> Iterator[beam.Row]:
    _check_is_made(table, results._layout)
    for piece in results._public_pieces(table):
        names = piece.column_names
        if declared not in (None, names):
            raise InputError(f"ToRows expected the columns {declared} in {table}, but got {names}")
        for batch in piece.to_batches(_ROWS_AT_ONCE):
            for values in zip(*map(_values, batch.columns), strict=True):
                yield _Row(**dict(zip(names, values, strict=True)))


def _values(column: pa.Array) -> list[Any]:
    if pa.types.is_timestamp(column.type):  # Refuses to drop nanoseconds, which Beam cannot hold.
        micros = column.cast(pa.timestamp("us", column.type.tz)).view(pa.int64()).to_pylist()
        return [None if value is None else Timestamp(micros=value) for value in micros]
    if column.type == pa.uuid():
        return [value and str(value) for value in column.to_pylist()]
    return column.to_pylist()
