"""Updates under `latest_by`, which cost what the changed graphs hold now, and not their history.

The index keeps the latest rows of each edge. If the input has only gained rows, a graph is solved
from those and the new ones. If it has lost any, an earlier row may count again, so all of the
graph's files are read.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.normalise import BAD_EDGE, BAD_SOURCE, Clean
from randbf._incremental.compare import COUNTED_AS, Difference, Totals, compare
from randbf._incremental.digests import EDGE, SOURCE, is_among
from randbf._incremental.files import read_file
from randbf._incremental.index import IndexTable
from randbf._options.schemas import Kinds
from randbf._solve.latest_rows import COUNTS
from randbf._solve.log import FAULT_COLUMNS

_OF_A_QUERY = ["graph_id", "source", "target"]


class LatestFile(NamedTuple):
    """A read task: one file of the index of latest rows."""

    location: str
    rows: int

    def read_clean(self, graphs: pa.Array, kinds: Kinds) -> Iterator[Clean]:
        """Yield the rows of some graphs, as `normalise` once gave them."""
        rows = read_file(self.location).drop_columns(COUNTS)
        if not (is_wanted := is_among(rows["graph_id"], graphs)).all():
            rows = rows.filter(is_wanted)
        row_class = _row_classes(rows)
        sources = rows.select(_OF_A_QUERY).filter(row_class == SOURCE)
        rows = rows.drop_columns(_OF_A_QUERY[1:])
        edges = rows.drop_columns([name for name in FAULT_COLUMNS if name != "graph_id"])
        faults = rows.drop_columns([name for name in rows.column_names if name.endswith("weight")])
        yield Clean(edges.filter(row_class == EDGE), faults.filter(row_class >= 0), kinds)
        is_pairs = sources["target"].null_count < len(sources)
        yield Clean(sources if is_pairs else sources.drop_columns("target"), None, kinds)


class LogDifference(NamedTuple):
    difference: Difference  # Its `new_counts` are of the rows to read, whether or not they count.
    latest_files: list[LatestFile]  # to be read beside the difference's `inputs`


def compare_logs(
    entries: IndexTable, latest: IndexTable, graph_type: pa.DataType, new_inputs: set[int] | None
) -> LogDifference:
    """Find the stale graphs, and take their rows out of `latest`.

    `new_inputs` are the files that hold the new rows, or None unless the input has only grown.
    """
    old, read = Totals(graph_type), Totals(graph_type)
    if new_inputs is None:
        difference = compare(entries, graph_type)
    else:
        for table in entries.added():
            read.add(table.filter(is_among(table["input"], pa.array(new_inputs, pa.int64()))))
        stale = read.sums.table()["graph_id"].combine_chunks()
        changes = {"changed": stale.drop_null()}
        difference = Difference(
            stale, changes, stale, pa.table({}), Counter(), read.counts, new_inputs
        )
    latest.remove("graph_id", difference.stale)
    for rows in latest.removed(["graph_id", "source", "fault", COUNTS]):
        each = pa.table(
            {"graph_id": rows["graph_id"], "kind": _row_classes(rows), "n": rows[COUNTS]}
        )
        each = each.group_by(["graph_id", "kind"], use_threads=False)
        totals = each.aggregate([("n", "sum"), ("n", "count")])
        for total, name in ((old, "n_sum"), (read, "n_count")):
            total.add(totals.append_column("rows", totals[name].cast(pa.int64())))
    sums = old.sums.table()
    difference = replace(
        difference, replaced=pc.unique(sums["graph_id"]), old_edge_rows=sums, old_counts=old.counts
    )
    files = [] if new_inputs is None else latest.outdated()
    return LogDifference(difference, list(map(LatestFile._make, files)))


def has_lost_queries(entries: IndexTable) -> bool:
    return bool(_rows_of(entries.removed(), (SOURCE, BAD_SOURCE)))


def rows_gained(entries: IndexTable) -> int:
    """The number of rows of edges that the input has more than before, less any left out."""
    return _rows_of(entries.added(), (EDGE, BAD_EDGE)) - _rows_of(
        entries.removed(), (EDGE, BAD_EDGE)
    )


def rows_accounted(counts: Counter[str]) -> int:
    return sum(counts[key] for key in (*COUNTED_AS.values(), "replaced"))


def _rows_of(entries: Iterable[pa.Table], classes: tuple[int, ...]) -> int:
    each = (one["rows"].to_numpy()[np.isin(one["kind"].to_numpy(), classes)] for one in entries)
    return sum(int(rows.sum()) for rows in each)


def _row_classes(rows: pa.Table) -> np.ndarray:
    good = np.where(flags(rows["source"].is_valid()), SOURCE, EDGE).astype(np.int8)
    return pc.coalesce(rows["fault"], pa.array(good)).to_numpy()
