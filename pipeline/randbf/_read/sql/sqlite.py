"""Read a SQLite query, in which each value has a type of its own, as columns of one type each.

We run the query twice, in one transaction: first to learn which types each column holds, and then
to read it as the one type that holds all its values exactly.
"""

import re
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import pyarrow as pa

from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.selection import Selection
from randbf._options.errors import InputError

_BATCH_ROWS = 1 << 16
_TYPES = {
    "null": pa.null(),
    "integer": pa.int64(),
    "real": pa.float64(),
    "text": pa.string(),
    "blob": pa.binary(),
}
# The type of a value. An integer that a double would round is "long".
_TYPE_OF = (
    "CASE WHEN typeof({0}) = 'integer' AND {0} + 0 NOT BETWEEN -9007199254740992 AND "
    "9007199254740992 THEN 'long' ELSE typeof({0}) END"
)
# A plain cast would keep 15 digits of a real, and would tell the id 2.0 from the id 2.
_AS_TEXT = (
    "CASE WHEN typeof({0}) != 'real' THEN CAST({0} AS TEXT) "
    "WHEN {0} = CAST({0} AS INTEGER) AND abs({0}) < 9007199254740992 "
    "THEN CAST(CAST({0} AS INTEGER) AS TEXT) ELSE quote({0}) END"
)


def define_query(cursor: Any, sql: str) -> list[str]:
    """Make the query a temporary view, without running it, and return the names of its columns."""
    cursor.execute(f'CREATE TEMP VIEW "randbf view" AS {sql}')
    names = [name for name, *_ in cursor.execute('SELECT * FROM "randbf view" LIMIT 0').description]
    # SQLite calls a second column named src "src:1". Undo that, so that it is seen to be ambiguous.
    bases = [re.sub(r":\d+$", "", name) for name in names]
    return [base if base in names else name for name, base in zip(names, bases, strict=True)]


def time_columns(cursor: Any) -> tuple[str, ...]:
    """The columns of the query that their tables declare as dates or times."""
    declared = cursor.execute("SELECT name, type FROM pragma_table_info('randbf view')")
    return tuple(name for name, kind in declared if re.search("(?i)DATE|TIME", kind))


def typed_batches(
    cursor: Any, names: list[str], selection: Selection, label: str
) -> tuple[Iterator[pa.RecordBatch], list[str]]:
    """Return (one batch or more of the selected columns, notes on columns that were made text).

    Raises InputError if no type can hold all the values of a column.
    """
    numbered = ", ".join(f"c{number}" for number in range(len(names)))
    start = f'WITH "randbf query" ({numbered}) AS (SELECT * FROM "randbf view") SELECT'
    aliases = {name: f"c{names.index(name)}" for name in selection.used}
    types = ", ".join(_TYPE_OF.format(alias) for alias in aliases.values())
    cursor.execute(f'{start} DISTINCT {types} FROM "randbf query"')
    seen = cursor.fetchall()
    held = {name: {row[place] for row in seen} - {"null"} for place, name in enumerate(aliases)}

    roles = {name: role for role, name in selection.roles}
    ends = [name for name, role in roles.items() if role in ("src", "dst")]
    chosen, expressions, notes = {}, [], []
    for name, alias in aliases.items():
        where = f"{label}: the column {name!r}"
        together = set().union(*(held[end] for end in ends)) if name in ends else held[name]
        chosen[name] = _common_type(together, where) if held[name] else "null"
        if chosen[name] == "real" and held[name] == {"integer"}:
            chosen[name] = "integer"
        is_converted = chosen[name] == "text" and held[name] != {"text"}
        if is_converted and name not in roles:
            raise InputError(f"{where} mixes types, and cannot be compared; filter in the query")
        if is_converted and roles[name] not in WEIGHT_ROLES:
            notes.append(f"{where} was read as text, because the ids are not all of one type")
        expressions.append(_AS_TEXT.format(alias) if is_converted else alias)

    for name in selection.checked:
        if name not in chosen:
            chosen[name] = "text"
            expressions.append(_AS_TEXT.format(f"c{names.index(name)}"))

    cursor.execute(f'{start} {", ".join(expressions)} FROM "randbf query"')
    return _batches(cursor, chosen, label), notes


def _common_type(held: set[str], where: str) -> str:
    if held <= {"integer", "long"}:
        return "integer"
    if held <= {"integer", "real"}:
        return "real"
    if "blob" not in held:
        return "text"
    if held != {"blob"}:
        raise InputError(f"{where} mixes blobs with other values; cast them to one type")
    return "blob"


def _batches(cursor: Any, chosen: dict[str, str], label: str) -> Iterator[pa.RecordBatch]:
    schema = pa.schema((name, _TYPES[kind]) for name, kind in chosen.items())
    while True:
        rows = cursor.fetchmany(_BATCH_ROWS)
        try:
            # Given the type, Arrow would cut a real down to an integer. A cast refuses to.
            columns = [pa.array(list(map(itemgetter(place), rows))) for place in range(len(schema))]
            batch = pa.record_batch(columns, schema.names).cast(schema)
        except pa.ArrowException:
            raise InputError(
                f"{label}: the query gave other types when it ran again; cast its columns"
            ) from None
        yield batch
        if len(rows) < _BATCH_ROWS:
            return
