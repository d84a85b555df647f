"""Inputs that are not files: a query on a database, standard input, or a pipe.

Each is copied to the output's spool: a pipe here, and a query's rows in `querying.py`. `make_plan`
then takes the copies in their place.
"""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, BinaryIO, NamedTuple

from randbf import _storage as storage
from randbf._options import Options
from randbf._options.errors import InputError
from randbf._read.files import FoundFile
from randbf._read.spool import Spool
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
    # Of the files that a query has read, as in `Plan`:
    places: Sequence[str] = ()
    queried: Sequence[dict[str, Any]] = ()
    empty_files: Sequence[str] = ()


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


def needs_spool(inputs: Inputs, options: Options) -> bool:
    return options.has_sql or any(map(stream_label, listed_inputs(inputs)))


def spool_pipes(inputs: Inputs, spool: Spool, report: Report | None = None) -> list[Any]:
    """Return the inputs, with a `Spooled` for each pipe. One that is named twice is read once."""
    others, pipes = [], dict[str, Spooled]()
    for one in listed_inputs(inputs):
        if not (label := stream_label(one)) or Database.named(one):
            others.append(one)
        elif label not in pipes:
            pipes[label] = _spool_pipe(one, label, spool, report)
    return [*others, *pipes.values()]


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
