"""Decide whether a target's columns can hold a result's values exactly, and convert the values."""

from collections.abc import Callable, Iterable
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.texts import as_text
from randbf._load.destination import ANY_SCALE, TYPE_NAME, Destination

# Gives the values of one column of the result's table, in pieces.
ColumnReader = Callable[[str], Iterable[pa.ChunkedArray]]

# A key of a column's metadata: present if a load cannot change the column's type, and says why.
FIXED_BY = b"fixed_by"

_UUID = "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$"


class Misfit(Exception):
    """A target's table cannot hold the result's rows. The text names the table, and says why."""


def new_schema(wanted: pa.Schema, destination: Destination, values: ColumnReader) -> pa.Schema:
    """The schema of a new table for rows of the schema `wanted`."""
    fields = []
    for field in wanted:
        stored = pa.field(field.name, destination.stored_type(field.type))
        # Two ids that differ by nanoseconds must not become one, so such ids are stored as text.
        if _has_nanoseconds(field.type) and not _holds_all(stored, field, values):
            stored = stored.with_type(pa.string())
        fields.append(stored)
    return pa.schema(fields)


def fitted_schema(
    table: str,
    wanted: pa.Schema,
    found: pa.Schema,
    destination: Destination,
    values: ColumnReader,
    parses_text: bool = False,
) -> pa.Schema:
    """The schema in which to send rows to a table that exists. Raises Misfit if there is none.

    With `parses_text`, text fits a column of dates, say, if every value is a date.
    """
    fold = str.lower if destination.ignores_case else str
    own = {fold(field.name): field for field in wanted}
    check_names(table, wanted, found, fold)
    fields = []
    for column in found:
        field, metadata = own[fold(column.name)], column.metadata or {}
        sent = pa.field(field.name, column.type, column.nullable)
        if ANY_SCALE in metadata:
            sent = sent.with_type(pa.decimal128(38, getattr(field.type, "scale", 0)))
        may_hold = (
            sent.type == destination.stored_type(field.type)
            or _may_hold(sent.type, field.type)
            or (parses_text and field.type == pa.string() and _is_id_type(sent.type))
        )
        if not may_hold or not _holds_all(sent, field, values):
            spelled = metadata.get(TYPE_NAME, str(column.type).encode()).decode()
            raise Misfit(
                f"the table {table} has the column {column.name} as {spelled}"
                f"{'' if column.nullable else ' not null'}, "
                f"which cannot hold the result's {field.type} values"
            )
        fields.append(sent)
    return pa.schema(fields)


def check_retypable(
    table: str, wanted: pa.Schema, found: pa.Schema, destination: Destination
) -> None:
    """Raise Misfit if a column needs another type, whatever the values, and cannot be given one."""
    for column in found:
        if reason := (column.metadata or {}).get(FIXED_BY):
            own, its = pa.schema([wanted.field(column.name)]), pa.schema([column])
            try:
                fitted_schema(table, own, its, destination, lambda _: (), parses_text=True)
            except Misfit as misfit:
                raise Misfit(f"{misfit}, and {reason.decode()}") from None


def check_names(
    table: str, wanted: pa.Schema, found: pa.Schema, fold: Callable[[str], str]
) -> None:
    """Raise Misfit unless a table has the wanted columns, in any order, and no others."""
    if sorted(map(fold, wanted.names)) != sorted(map(fold, found.names)):
        raise Misfit(
            f"the table {table} has the columns {', '.join(found.names)}, but the result has "
            f"{', '.join(wanted.names)}"
        )


def conform(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Give rows, which may have only some of the schema's columns, its order and its types."""
    fields = [field for field in schema if field.name in rows.column_names]
    columns = [_converted(rows[field.name], field.type) for field in fields]
    return pa.Table.from_arrays(columns, schema=pa.schema(fields))


def conform_keys(keys: pa.Table, schema: pa.Schema) -> pa.Table:
    """As `conform`, but leave out the keys that the types cannot hold: no row has such a key."""
    fields = pa.schema(field for field in schema if field.name in keys.column_names)
    try:
        for field in fields:
            values = keys[field.name]
            if field.type not in (values.type, pa.string()):
                back = _converted(_converted(values, field.type, False), values.type, False)
                keys = keys.filter(pc.equal(back, values))
        return conform(keys, schema)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:  # Some text has no such value.
        if len(keys) < 2 or isinstance(error, pa.ArrowNotImplementedError):
            return fields.empty_table()
        halves = keys[: len(keys) // 2], keys[len(keys) // 2 :]
        return pa.concat_tables(conform_keys(half, schema) for half in halves)


def _converted(values: pa.ChunkedArray, kind: pa.DataType, safe: bool = True) -> pa.ChunkedArray:
    """Raises ArrowInvalid if a value would change, and that is to be safe."""
    if values.type == kind:
        return values
    if kind == pa.string():
        return as_text(values)
    if values.type == pa.string():
        return _parsed(values, kind)
    if pa.types.is_integer(values.type) and pa.types.is_decimal(kind):
        values = values.cast(pa.decimal128(38, 0))  # Arrow would go by the types, not the values.
    return values.cast(kind, safe=safe)


def _parsed(texts: pa.ChunkedArray, kind: pa.DataType) -> pa.Array:
    """Only a value's own spelling is taken, so that "7" and "007" never become one id."""
    distinct = pc.unique(texts).drop_null()
    if kind == pa.uuid():
        if not pc.all(pc.match_substring_regex(distinct, _UUID), min_count=0).as_py():
            raise pa.ArrowInvalid("a text is no UUID")
        parsed = pa.array([UUID(text).bytes for text in distinct.to_pylist()], kind)
    else:
        parsed = distinct.cast(kind)
    if not as_text(parsed).equals(distinct):
        raise pa.ArrowInvalid(f"a text would be spelled otherwise as {kind}")
    return parsed.take(pc.index_in(texts, distinct))


def _is_id_type(kind: pa.DataType) -> bool:
    tests = (
        pa.types.is_signed_integer,
        pa.types.is_decimal,
        pa.types.is_date,
        pa.types.is_timestamp,
    )
    return kind == pa.uuid() or any(test(kind) for test in tests)


def _may_hold(target: pa.DataType, kind: pa.DataType) -> bool:
    """Whether the values keep their meaning in the target's type, provided that they fit."""
    types = pa.types
    if types.is_integer(kind):
        return types.is_signed_integer(target) or types.is_decimal(target) or target == pa.float64()
    if types.is_decimal(kind):
        return types.is_decimal(target) or types.is_signed_integer(target)
    if types.is_timestamp(kind):
        if types.is_timestamp(target):
            return bool(target.tz) == bool(kind.tz)
        return target == pa.string()
    return bool(target == kind)


def _holds_all(target: pa.Field, field: pa.Field, values: ColumnReader) -> bool:
    """Whether every value fits. The values are read only if the types leave that open."""
    is_exact = target.type in (field.type, pa.string())
    if is_exact and (target.nullable or not field.nullable):
        return True
    try:
        return all(
            _converted(piece, target.type).null_count == 0 or target.nullable
            for piece in values(field.name)
        )
    except pa.ArrowInvalid:
        return False


def _has_nanoseconds(kind: pa.DataType) -> bool:
    return pa.types.is_timestamp(kind) and kind.unit == "ns"
