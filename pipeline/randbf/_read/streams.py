"""Inputs that are not files: a query on a database, standard input, or a pipe.

`spool_streams` copies each of them to the output's spool. `make_plan` then takes the copies in
their place.
"""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

from randbf import _storage as storage
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError
from randbf._read.files import FoundFile
from randbf._read.spool import Spool
from randbf._read.sql.query import Query
from randbf._storage.databases import Database

STANDARD_INPUT = "-"
_CHUNK_BYTES = 1 << 20

# Is told, now and then, a line such as "Reading the query: 3,000,000 rows".
Report = Callable[[str], None]


class Spooled(NamedTuple):
    """An input that is not a file, once it has been copied."""

    files: list[FoundFile]
    notes: list[str]
    warnings: list[str]


Inputs = storage.Location | Sequence[storage.Location | Spooled]


def listed_inputs(inputs: Inputs) -> list[Any]:
    """One input or several, as a list. Raises InputError if one is not a path or a URL."""
    named: Any = inputs if isinstance(inputs, list | tuple) else [inputs]
    if not named or not all(isinstance(one, str | os.PathLike | Spooled) for one in named):
        raise InputError(f"expected a path or a list of paths, not {inputs!r:.200}")
    return list(named)


def stream_label(one: storage.Location | Spooled) -> str | None:
    """What messages call this input, if it must be spooled. The label holds no password."""
    if isinstance(one, Spooled):
        return None
    if one == STANDARD_INPUT:
        return "standard input"
    if database := Database.named(one):
        return str(database)
    try:
        return os.fspath(one) if stat.S_ISFIFO(os.stat(one).st_mode) else None
    except (OSError, ValueError):  # Looking for it as a file will say what is wrong.
        return None


def needs_spool(inputs: Inputs) -> bool:
    return any(map(stream_label, listed_inputs(inputs)))


def spool_streams(
    inputs: Inputs, options: ReadOptions, spool: Spool, report: Report | None = None
) -> list[Any]:
    """Return the inputs, with a `Spooled` for each that is not a file.

    Raises InputError if a query is missing or bad, and StoreError if a server or a disk fails.
    """
    named = listed_inputs(inputs)
    labels = list(map(stream_label, named))
    databases = [
        Database.named(one) if label else None for one, label in zip(named, labels, strict=True)
    ]
    check_query([database for database in databases if database], options)
    spooled: dict[str, Spooled] = {}  # An input that is named twice is read once.
    for one, label, database in zip(named, labels, databases, strict=True):
        if label and label not in spooled:
            if database:
                is_lone = set(labels) == {label}
                spooled[label] = _spool_query(Query(database, options, is_lone), spool, report)
            else:
                spooled[label] = _spool_pipe(one, label, spool, report)
    files = [one for one, label in zip(named, labels, strict=True) if not label]
    return [*files, *spooled.values()]


def check_query(databases: list[Database], options: ReadOptions) -> None:
    if not databases:
        if options.query is not None:
            raise no_database()
    elif not (options.query or "").strip():
        raise InputError(
            f"{databases[0]}: this is a database; say which rows are the edges with ",
            Flag("query"),
            ", such as 'SELECT * FROM edges'",
        )
    elif options.format is not None:
        raise InputError(Flag("format"), f" is for files, and {databases[0]} is a database")


def no_database() -> InputError:
    return InputError(
        Flag("query"),
        " needs an input that is a postgresql:// URL, or a local DuckDB or SQLite file",
    )


def _spool_query(query: Query, spool: Spool, report: Report | None) -> Spooled:
    def counted(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
        rows = 0
        for table in tables:
            rows += len(table)
            if report:
                report(f"Reading the query: {rows:,} rows")
            yield table

    if report:
        report("Running the query")
    with query.tables() as tables:
        files = spool.write_tables(counted(tables), str(query.database), query.graph_name)
    return Spooled(files, query.notes, query.warnings)


def _spool_pipe(one: storage.Location, label: str, spool: Spool, report: Report | None) -> Spooled:
    def chunks(pipe: BinaryIO) -> Iterator[bytes]:
        size = 0
        for chunk in iter(partial(pipe.read, _CHUNK_BYTES), b""):
            size += len(chunk)
            if report:
                report(f"Reading {label}: {size / 1e6:,.0f} MB")
            yield chunk
        if not size:
            raise InputError(f"{label}: is empty; the command that writes to it may have failed")

    pipe: BinaryIO
    with ExitStack() as stack:
        if one != STANDARD_INPUT:
            pipe, name = stack.enter_context(open(one, "rb")), os.path.basename(one)
        elif not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
            raise InputError(f"{label}: nothing is piped to it; try `cat edges.csv | randbf run -`")
        else:
            pipe, name = sys.stdin.buffer, "stdin"
        return Spooled([spool.write_bytes(chunks(pipe), label, name)], [], [])
