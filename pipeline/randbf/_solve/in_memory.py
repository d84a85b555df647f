"""Solve a table that fits in memory, with no runner."""

from collections import Counter
from functools import partial
from typing import Any, Unpack

import pyarrow as pa

from randbf._columns.kinds import agree, from_slots
from randbf._columns.roles import KEY
from randbf._columns.selection import edge_columns, query_columns, query_table_name
from randbf._options import SOLVING, Options
from randbf._options.describe import lists_options
from randbf._options.errors import Flag, InputError
from randbf._options.keywords import SolveKeywords
from randbf._options.schemas import Kinds
from randbf._read.frames.frame import Frame
from randbf._read.frames.queried import run_queries
from randbf._read.plan import check_ids
from randbf._solve.analyses import check_questions
from randbf._solve.highlights import merge_highlights
from randbf._solve.look_alikes import look_alike_graphs
from randbf._solve.parallel import clean_blocks, solve_blocks
from randbf._solve.results import Part, Results
from randbf._solve.threads import in_threads
from randbf._solve.warnings import BUCKET_WARNINGS, part_warnings, warn_caller


@lists_options(*SOLVING, has_files=False)
def solve_table(edges: Any, **options: Unpack[SolveKeywords]) -> Results:
    """Solve every graph of a table that is in memory, on all cores and with no runner.

    Args:
        edges: An Arrow table, a pandas or Polars frame (lazy or not), a DuckDB relation, a dict of
            columns, or a list of (src, dst, weight) or (graph_id, src, dst, weight) tuples. Or one
            graph: a NetworkX graph, or a SciPy sparse matrix, in which a stored zero is an edge.
        **options: The reading and solving options of `randbf run` with underscores, such as
            `source=0`. `sources` and `pairs` are tables here too. In `query`, the edges are
            the table `input`.

    Returns:
        The rows that `randbf run` would write, by ascending graph.

    Warns:
        UserWarning: For each warning that the command would give, such as for a rejected row or
            for a source that is not a vertex.

    Raises:
        InputError: A column is missing or has an unusable type, or an option makes no sense.

    >>> import pyarrow as pa
    >>> edges = pa.table({"src": [0, 1], "dst": [1, 2], "weight": [4, -1]})
    >>> solve_table(edges, source=0).distances["distance"].to_pylist()
    [0, 4, 3]
    """
    settings = _options(options)
    if settings.has_sql:
        edges, settings = run_queries(edges, settings)
    frame = Frame(edges, settings.read, "edges")
    if frame.implied:
        settings = settings.replace(**dict.fromkeys(frame.implied, True))
    blocks, kinds, doubts = _blocks(frame, settings)
    del frame
    (parts,) = in_threads(partial(_solve, options=settings, kinds=kinds), [blocks])
    warn_caller([*doubts, *_warnings(parts)])
    layout = parts[0]._layout
    pieces = {name: [one for part in parts for one in part._pieces[name]] for name in layout.tables}
    if len(rejected := pieces["rejected_rows"]) > 1:  # These go in the input's order.
        schema = layout.schema("rejected_rows")
        whole = pa.concat_tables(piece.cast(schema) for piece in rejected)
        pieces["rejected_rows"] = [whole.sort_by([("file", "ascending"), ("row", "ascending")])]
    return Results(pieces, layout, Part())


def _solve(blocks: list[pa.Table], options: Options, kinds: Kinds) -> list[Results]:
    """Empties `blocks`, to free their rows."""
    cleaned = clean_blocks(blocks, options.read, kinds)
    blocks.clear()
    kinds = agree((clean.kinds, "a table") for clean in cleaned)
    check_ids(options, kinds)
    return solve_blocks(cleaned, options, kinds)


def _options(values: SolveKeywords) -> Options:
    options = Options.for_call("solve_table", values, *SOLVING)
    if options.read.graph_per_file:
        raise InputError(
            Flag("graph_per_file"), " needs files; for a table, pass ", Flag("single_graph", True)
        )
    for option in options.read.given():
        if option.needs_files:
            raise InputError(
                Flag(option.name), " is an option for files, and a table has no use for it"
            )
    check_questions(options)
    return options


def _blocks(frame: Frame, options: Options) -> tuple[list[pa.Table], Kinds, list[str]]:
    """Return (the edges and any table of queries as blocks, their kinds, warnings on columns)."""
    selection = edge_columns(frame.names, options.read, frame.what, is_lone=True)
    doubts = [warning.for_python() for warning in frame.warnings]
    tables = [(frame, selection)]
    if options.query.query_table is not None:
        name, is_single = query_table_name(options.query), not selection.graph_columns
        frame = Frame(options.query.query_table, options.read, name)
        tables.append(
            (frame, query_columns(frame.names, options.read, name, frame.what, is_single))
        )
    # The types of a table with no rows are guesses, so they count only if there are no others.
    tables = [(f, chosen) for f, chosen in tables if len(f[chosen.names[0]])] or tables[:1]
    # The parts of a key stand in the order of the option, even if only the sources have rows.
    key = from_slots({KEY + name: None for name in options.read.graph_columns or ()})
    kinds = agree([(key, ""), *((frame.kinds(chosen), frame.what) for frame, chosen in tables)])
    return [frame.block(chosen, kinds) for frame, chosen in tables], kinds, doubts


def _warnings(parts: list[Results]) -> list[str]:
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part._part.counts)
    layout = parts[0]._layout
    stats = (piece for part in parts for piece in part._public_pieces("graph_stats"))
    keys = {str(at): partial(piece.select, layout.key_names) for at, piece in enumerate(stats)}
    highlights = [part._part.highlights for part in parts]
    highlights.append({BUCKET_WARNINGS: look_alike_graphs(keys, layout)})
    return part_warnings(counts, merge_highlights(highlights), is_whole=True)
