"""Run the user's SQL on a table in memory."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa

from randbf._columns.selection import edge_columns, query_columns, query_table_name
from randbf._options import Options, ReadOptions
from randbf._options.errors import InputError
from randbf._read.frames.adapters import with_all_columns
from randbf._read.frames.frame import Frame
from randbf._read.sql.in_memory import InputDatabase
from randbf._read.sql.query import Query


def run_queries(data: Any, options: Options) -> tuple[Any, Options]:
    """Return the edges, and options that hold any table of sources or pairs in place of its SQL."""
    data, read = with_all_columns(data), options.read
    frame, columns = Frame(data, ReadOptions(), "edges"), {}
    for name in frame.names.columns:
        with suppress(InputError):  # Arrow cannot hold it. A query that needs it will say so.
            columns[name] = frame[name]
    if len(set(map(len, columns.values()))) > 1:
        raise InputError(f"{frame.what}: its columns differ in length")
    database = InputDatabase("duckdb", "the query", pa.table(columns))

    def rows(sql: str, select: Callable[..., Any]) -> pa.Table:
        with Query(database, sql, select, read).tables() as tables:
            return pa.concat_tables(tables, promote_options="permissive")

    if read.query is not None:
        data = rows(read.query, partial(edge_columns, options=read, is_lone=True))
    if (sql := options.query.table_query) is None:
        return data, options
    name = query_table_name(options.query)
    table = rows(sql, partial(query_columns, options=read, table=name))
    return data, options.replace(**{name: table, f"{name}_query": None})
