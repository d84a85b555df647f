"""A graph's key as bytes, so that one column of the list of owners can hold keys of every type.

The bytes depend only on the names and values of the key's columns. So a graph keeps them if those
columns come in another order, or if their types widen.
"""

import pyarrow as pa

from randbf._columns.casts import plain
from randbf._columns.ids import stored_ids
from randbf._columns.keys import pack, unpack
from randbf._columns.texts import as_text
from randbf._options.schemas import Kinds


def encode(keys: pa.Table) -> pa.Array:
    """Return bytes for each row of the columns that name a graph."""
    names = sorted(keys.column_names, key=str.casefold)
    columns = (stored_ids(plain(keys[name])) for name in names)
    parts = [(one if _is_bytes(one.type) else as_text(one)).cast(pa.binary()) for one in columns]
    return pack(parts, _as_bytes(names))


def decode(encoded: pa.Array, schema: pa.Schema) -> pa.Table:
    """Undo `encode`. Raises ArrowInvalid if a value does not fit the schema."""
    names = sorted(schema.names, key=str.casefold)
    parts = dict(zip(names, unpack(encoded, _as_bytes(names)), strict=True))
    columns = [
        parts[field.name].cast(getattr(field.type, "storage_type", field.type)).cast(field.type)
        if field.type in (pa.binary(), pa.uuid())
        else parts[field.name].cast(pa.string()).cast(field.type)
        for field in schema
    ]
    return pa.table(columns, schema.names)


def _is_bytes(arrow: pa.DataType) -> bool:
    return pa.types.is_binary(arrow) or pa.types.is_fixed_size_binary(arrow)


def _as_bytes(names: list[str]) -> Kinds:
    return Kinds(graph="binary", key=tuple((name, "binary") for name in names))
