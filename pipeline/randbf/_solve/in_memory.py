"""Solve a table that fits in memory, with no runner."""

from typing import Any

from randbf._edges.columns import edge_columns, query_columns, query_table_name
from randbf._edges.normalise import normalise
from randbf._solve.bucket import solve_whole
from randbf._solve.results import Results
from randbf._sources.frames import Frame
from randbf._sources.plan import check_ids
from randbf._spec.errors import Flag, InputError
from randbf._spec.options import SOLVING, Options
from randbf._spec.spelling import naming_arguments
from randbf._values.kinds import agree


@naming_arguments()
def solve_table(edges: Any, **options: Any) -> Results:
    """Solve every graph of an Arrow table, or of a pandas or Polars frame, on one core.

    Takes the reading and solving options of `randbf run`, with `sources` and `pairs` as tables
    too, and gives the same rows. Raises InputError for a missing column or an option that makes
    no sense.

    >>> import pyarrow as pa
    >>> edges = pa.table({"src": [0, 1], "dst": [1, 2], "weight": [4, -1]})
    >>> solve_table(edges, source=0).distances["distance"].to_pylist()
    [0, 4, 3]
    """
    settings = Options.for_call("solve_table", options, *SOLVING)
    if settings.read.graph_per_file:
        raise InputError("graph_per_file needs files; for a table, pass single_graph=True")
    for option in settings.read.given():
        if option.needs_files:
            raise InputError(
                Flag(option.name), " is an option for files, and a table has no use for it"
            )
    frame = _frame(edges, settings, "edges")
    selection = edge_columns(frame.names, settings.read, frame.what, is_lone=True)
    tables = [(frame, selection)]
    if settings.query.query_table is not None:
        frame = _frame(
            settings.query.query_table,
            settings,
            "pairs" if settings.query.sources is None else "sources",
        )
        is_single = not selection.graph_columns
        tables.append(
            (
                frame,
                query_columns(
                    frame.names,
                    settings.read,
                    query_table_name(settings.query),
                    frame.what,
                    is_single,
                ),
            )
        )
    tables = [(f, chosen) for f, chosen in tables if len(f[chosen.names[0]])] or tables[:1]

    kinds = agree((frame.kinds(chosen), frame.what) for frame, chosen in tables)
    blocks = [frame.block(chosen, kinds) for frame, chosen in tables]
    cleaned = [normalise(block, settings, kinds) for block in blocks]
    kinds = agree(
        (clean.kinds, frame.what) for clean, (frame, _) in zip(cleaned, tables, strict=True)
    )
    check_ids(settings, kinds)
    return solve_whole(cleaned, settings, kinds)


def _frame(data: Any, options: Options, what: str) -> Frame:
    if not hasattr(data, "__arrow_c_stream__") and not isinstance(data, dict):
        raise InputError(
            f"{what} must be an Arrow table or a data frame, not {type(data).__name__}"
        )
    return Frame(data, options, f"the table of {what}")
