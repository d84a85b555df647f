"""Run the user's SQL, on a database or on files, and copy the rows that it gives to the spool."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

import pyarrow as pa

from randbf._columns.selection import edge_columns, query_columns, query_table_name
from randbf._options import Options, ReadOptions
from randbf._options.errors import Flag, InputError
from randbf._read import formats
from randbf._read.files import FoundFile
from randbf._read.parts import Conversions
from randbf._read.plan import Plan, plan_whole_rows
from randbf._read.spool import Spool
from randbf._read.sql.in_memory import InputDatabase
from randbf._read.sql.input_table import InputTable
from randbf._read.sql.query import Query
from randbf._read.streams import Report, Spooled
from randbf._storage.databases import Database

# Where a query runs, and the name that `graph_per_file` would give its graph.
_Place = tuple[Database, str]


def spool_queries(
    inputs: list[Any],
    options: Options,
    spool: Spool,
    report: Report | None = None,
    conversions: Conversions | None = None,
) -> tuple[list[Any], list[Spooled] | None]:
    """Return the inputs of edges, and those of sources or pairs if a query gives them.

    Raises InputError if a query is missing or bad, and StoreError if a server or a disk fails.
    """
    read, named = options.read, list(map(_database, inputs))
    databases = {str(one): one for one in named if one}  # One that is named twice is read once.
    check_query(list(databases.values()), read)
    files = [one for one, database in zip(inputs, named, strict=True) if not database]
    places: list[_Place] = [
        (one, PurePath(label.partition("?")[0]).stem) for label, one in databases.items()
    ]
    about_files = Spooled([], [], [])
    if options.has_sql and not databases:
        places, about_files = _on_files(files, options, conversions)
    edges, queries = files, None
    if read.query is not None:
        is_lone = len(places) + len(files) * bool(databases) == 1
        select = partial(edge_columns, options=read, is_lone=is_lone)
        edges = [_spooled(one, read.query, select, read, spool, report) for one in places]
        edges += files if databases else [about_files]
    if (sql := options.query.table_query) is not None:
        table = query_table_name(options.query)
        select = partial(query_columns, options=read, table=table)
        queries = [_spooled(one, sql, select, read, spool, report, f" ({table})") for one in places]
    return edges, queries


def check_query(databases: list[Database], options: ReadOptions) -> None:
    if databases and not (options.query or "").strip():
        raise InputError(
            f"{databases[0]}: this is a database; say which rows are the edges with ",
            Flag("query"),
            ", such as 'SELECT * FROM edges'",
        )
    if databases and options.format is not None:
        raise InputError(Flag("format"), f" is for files, and {databases[0]} is a database")


def _database(one: Any) -> Database | None:
    return None if isinstance(one, Spooled) else Database.named(one)


def _on_files(
    inputs: list[Any], options: Options, conversions: Conversions | None
) -> tuple[list[_Place], Spooled]:
    """Return where the queries run, and what the plan is to know of the files."""
    read = options.read
    plan, found = plan_whole_rows(inputs, options, conversions)
    first = (
        inputs[0].files[0].label
        if isinstance(inputs[0], Spooled)
        else plan.places[:1] or inputs[:1]
    )
    parts: list[tuple[str, str, Plan]] = [("".join(first), "", plan)]
    if read.graph_per_file:
        if options.query.table_query is not None:
            flag = Flag(f"{query_table_name(options.query)}_query")
            raise InputError(flag, " cannot be used with ", Flag("graph_per_file"))
        parts = [
            (
                one.label,
                _graph_name(one.layout.format, found[one.location]),
                replace(plan, edges=[one]),
            )
            for one in plan.edges
            if one.segments
        ] or parts
    elif len(plan.edges) > 1 and not read.single_graph:
        for file in (one for one in plan.edges if formats.FILES[one.layout.format].is_one_graph):
            raise InputError(
                f"{file.label}: is a graph of its own; pass ", Flag("graph_per_file", True)
            )
    tables = [InputTable(own, found, read) for _, _, own in parts]
    places: list[_Place] = [
        (InputDatabase("duckdb", f"the query on {label}", table, options.run.scratch_dir), name)
        for (label, name, _), table in zip(parts, tables, strict=True)
    ]
    notes = [*plan.notes, *dict.fromkeys(note for table in tables for note in table.notes)]
    warnings = [*plan.warnings, *dict.fromkeys(text for table in tables for text in table.warnings)]
    queried = [{"path": file.label, "rows": file.rows} for file in plan.edges]
    return places, Spooled([], notes, warnings, plan.places, queried, plan.empty_files)


def _graph_name(format: str, found: FoundFile) -> str:
    """With the extension that its spooled rows will lose."""
    return formats.FILES[format].extension.sub("", found.name, 1) + ".parquet"


def _spooled(
    place: _Place,
    sql: str,
    select: Callable[..., Any],
    options: ReadOptions,
    spool: Spool,
    report: Report | None,
    suffix: str = "",
) -> Spooled:
    def counted(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
        rows = 0
        for table in tables:
            rows += len(table)
            if report:
                report(f"Reading the query: {rows:,} rows")
            yield table

    if report:
        report("Running the query")
    database, graph_name = place
    query = Query(database, sql, select, options)
    with query.tables() as tables:
        files = spool.write_tables(counted(tables), f"{database}{suffix}", graph_name)
    return Spooled(files, query.notes, query.warnings)
