"""Which of the columns in the user's units go into a table that exists.

A table that loads made gains those that it lacks. A user's own table gets those that it has, and
may have them in place of the transformed ones.
"""

from collections.abc import Mapping

import pyarrow as pa

from randbf._load.columns import conform, new_schema
from randbf._load.destination import Destination
from randbf._solve.user_units import ALL_NAMES


def columns_for(found: pa.Schema, own: pa.Schema, made_from: Mapping[str, str]) -> pa.Schema:
    """Return the columns to send to a table, of a result's `own`.

    `made_from` is as `ResultLayout.unit_columns` gives it. If the table has such columns of another
    transform, they are sent too, as nulls.
    """
    has = {name.lower() for name in found.names}
    optional = {*made_from, *(made_from[name] for name in made_from if name in has)}
    sent = [field for field in own if field.name.lower() in has or field.name not in optional]
    others = ALL_NAMES - {name.lower() for name in own.names}
    return pa.schema([*sent, *(one for one in found if one.name in others and one.nullable)])


def columns_to_add(
    table: str, found: pa.Schema, own: pa.Schema, made_from: Mapping[str, str], target: Destination
) -> pa.Schema:
    """Return the columns that a table of earlier loads lacks, unless someone has shaped it."""
    usual = [name for name in own.names if name not in made_from]
    lacking = pa.schema(own.field(name) for name in made_from if name not in found.names)
    is_as_made = found.names[: len(usual)] == usual and all(field.nullable for field in found)
    may_add = len(lacking) and is_as_made and target.may_add_columns(table)
    return new_schema(lacking, target, lambda _: ()) if may_add else pa.schema([])


def filled(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return rows with exactly the schema's columns. Those that they lack are null."""
    for field in (field for field in schema if field.name not in rows.column_names):
        rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    return conform(rows, schema)
