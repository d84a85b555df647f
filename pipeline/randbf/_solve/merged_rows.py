"""Stop a job that would merge rows which an unused partition key or time keeps apart.

Two days' folders, or two ticks of one quote, make a graph that never existed. `normalise` notes
which graphs have rows with such a column, and these checks see each of those graphs whole.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import id_texts
from randbf._columns.keys import graph_texts
from randbf._columns.unused import to_ignore
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError, Message
from randbf._options.schemas import Kinds, arrow_type

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def check_partitions(noted: pa.Table, kinds: Kinds, options: ReadOptions) -> None:
    """Raise InputError if a graph has rows under several values of an unused partition key.

    `noted` has the columns graph_id, column and value. The value is null for a time.
    """
    noted = noted.filter(noted["value"].is_valid())
    each = noted.group_by(["graph_id", "column"], use_threads=False)
    spans = each.aggregate([("value", "min"), ("value", "max")])
    spans = spans.filter(pc.not_equal(spans["value_min"], spans["value_max"]))
    if spans:
        spans = spans.sort_by([("graph_id", "ascending"), ("column", "ascending")])
        name, one, other = (spans[key][0].as_py() for key in ("column", "value_min", "value_max"))
        graph = graph_texts(spans["graph_id"][:1], kinds)[0]
        raise InputError(
            f"graph {graph} has rows in the partitions {name}={one} and {name}={other}, which "
            "would be merged",
            _advice(pc.unique(spans["column"]).to_pylist(), options),
        )


def repeated_edge(edge: list[NDArray[Any]], weights: pa.Table, among: NDArray[np.bool_]) -> int:
    """Return a row whose edge has other weights in another row, or -1.

    `edge` holds the columns that name each row's edge. Only the rows `among` count.
    """
    hashes = np.zeros(len(among), np.uint64)
    for column in edge:
        hashes += column.astype(np.int64, copy=False).view(np.uint64)
        hashes *= _MULTIPLIER
    ordered = np.sort(hashes)
    if not len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        return -1
    rows = np.flatnonzero(np.isin(hashes, repeated) & among)
    columns = [*(column[rows] for column in edge), *weights.take(rows).columns]
    names = list(map(str, range(len(columns))))
    table = pa.table([*columns, rows], [*names, "row"])
    versions = table.group_by(names, use_threads=False).aggregate([("row", "min")])
    edges = versions.group_by(names[: len(edge)], use_threads=False)
    counted = edges.aggregate([("row_min", "min"), ("row_min", "count")])
    found = counted["row_min_min"].filter(pc.greater(counted["row_min_count"], 1))
    return int(pc.min(found).as_py()) if len(found) else -1


def several_times(
    name: str, graph: pa.Array, ends: pa.Array, kinds: Kinds, options: ReadOptions
) -> InputError:
    """The error for the edge between these two `ends`, in a table with the time column `name`."""
    src, dst = id_texts(ends.cast(arrow_type(kinds.vertex)))
    return InputError(
        f"in graph {graph_texts(graph, kinds)[0]}, the edge from {src} to {dst} has rows with "
        f"different weights, and no option uses the time column {name!r}, so different times would "
        "be mixed. If the later row replaces the earlier, pass ",
        Flag("latest_by", name),
        _advice([name], options),
    )


def _advice(names: list[str], options: ReadOptions) -> Message:
    if options.graph_per_file:  # No option adds a column to a file's name.
        return Message(". Choose one with ", Flag("where"), to_ignore(names[0]))
    key = options.graph_columns or [options.graph_column or "graph_id"] * (not options.single_graph)
    flag = Flag("graph_columns", ",".join([*names, *key]))
    return Message(
        ". To solve each on its own, make it a part of the graph's key, as in ",
        flag,
        to_ignore(names[0]),
    )
