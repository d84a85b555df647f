"""Find the graphs that must be solved again, from the entries that came and went."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import id_hashes
from randbf._columns.normalise import BAD_EDGE, BAD_SOURCE
from randbf._incremental.digests import EDGE, SOURCE, is_among
from randbf._incremental.index import IndexTable

# Sums are kept for at most this many graphs at once, some 200 MB. More take several passes.
MOST_GRAPHS = 1 << 21
# The key in the manifest's counts for each kind of entry.
COUNTED_AS = {
    EDGE: "good",
    BAD_EDGE: "rejected",
    SOURCE: "sources_used",
    BAD_SOURCE: "sources_rejected",
}


@dataclass(frozen=True)
class Difference:
    """How the input differs from the one that the previous result was made from.

    A graph is *stale* if its stored rows must be replaced. That is a graph whose rows have changed,
    and also one whose bad rows may only have moved, since `rejected_rows` says where they are. The
    bad rows that name no graph count as one more graph, with a null id.
    """

    stale: pa.Array
    changes: dict[str, pa.Array]  # the ids of the graphs that were added, changed and removed
    replaced: pa.Array  # the stale graphs that the previous result has
    old_edge_rows: pa.Table  # graph_id and rows: the good edge rows of each replaced graph
    old_counts: Counter[str]  # the stale graphs' row counts in the previous result
    new_counts: Counter[str]  # the stale graphs' row counts in the current input
    inputs: set[int]  # the fingerprints of the files that hold rows of stale graphs now


def compare(index: IndexTable, graph_type: pa.DataType) -> Difference:
    """Compare the entries that an index has gained with those that it has lost."""
    sums = _net_sums(index, graph_type)
    stale = sums["graph_id"].combine_chunks()
    differs = pc.or_(pc.not_equal(sums["rows"], 0), pc.not_equal(sums["digest"], 0))
    changed = stale.filter(differs.combine_chunks()).drop_null()

    old, new = Totals(graph_type), Totals(graph_type)
    sides = ((index.removed(), [old]), (index.added(), [new]), (index.kept(), [old, new]))
    for tables, totals in sides if len(stale) else ():
        for entries in tables:
            own = entries.filter(is_among(entries["graph_id"], stale))
            for total in totals if own else ():
                total.add(own)
    old_sums, new_sums = old.sums.table(), new.sums.table()
    replaced = pc.unique(old_sums["graph_id"])
    was_there = is_among(changed, replaced)
    is_there = is_among(changed, pc.unique(new_sums["graph_id"]))
    changes = {
        "added": changed.filter(~was_there),
        "changed": changed.filter(was_there & is_there),
        "removed": changed.filter(~is_there),
    }
    return Difference(stale, changes, replaced, old_sums, old.counts, new.counts, new.inputs)


class _Sums:
    """Adds up some integer columns by graph_id. The sums wrap around, as digests must."""

    def __init__(self, graph_type: pa.DataType, names: list[str], drops_zeros: bool) -> None:
        self._names, self._drops_zeros = names, drops_zeros
        schema = pa.schema({"graph_id": graph_type, **dict.fromkeys(names, pa.int64())})
        self._tables = [schema.empty_table()]

    @property
    def graphs(self) -> int:
        return len(self._tables[0])

    def add(self, table: pa.Table) -> None:
        self._tables.append(table.select(["graph_id", *self._names]))
        if sum(map(len, self._tables[1:])) > MOST_GRAPHS // 2:
            self.table()

    def table(self) -> pa.Table:
        rows = pa.concat_tables(self._tables)
        graph = rows["graph_id"].combine_chunks().dictionary_encode("encode")
        columns = {name: np.zeros(len(graph.dictionary), np.int64) for name in self._names}
        for name, sums in columns.items():
            np.add.at(sums, graph.indices.to_numpy(), rows[name].to_numpy())
        table = pa.table({"graph_id": graph.dictionary, **columns})
        if self._drops_zeros:
            table = table.filter(np.logical_or.reduce([sums != 0 for sums in columns.values()]))
        self._tables = [table]
        return table


class Totals:
    """The totals of some entries."""

    def __init__(self, graph_type: pa.DataType) -> None:
        self.sums = _Sums(graph_type, ["rows"], drops_zeros=False)  # good rows of edges
        self.counts: Counter[str] = Counter()
        self.inputs: set[int] = set()

    def add(self, entries: pa.Table) -> None:
        row_class, rows = entries["kind"].to_numpy(), entries["rows"].to_numpy()
        for code, key in COUNTED_AS.items():
            self.counts[key] += int(rows[row_class == code].sum())
        self.sums.add(
            pa.table({"graph_id": entries["graph_id"], "rows": rows * (row_class == EDGE)})
        )
        if "input" in entries.column_names:
            self.inputs.update(pc.unique(entries["input"]).to_pylist())


def _net_sums(index: IndexTable, graph_type: pa.DataType) -> pa.Table:
    """Return graph_id, rows, digest and bad_rows of each graph for which those are not all 0."""
    passes, tables = 1, list[pa.Table]()
    while len(tables) < passes:
        sums = _Sums(graph_type, ["rows", "digest", "bad_rows"], drops_zeros=True)
        for table in _signed(index):
            sums.add(table if passes == 1 else _share(table, len(tables), passes))
            if sums.graphs > MOST_GRAPHS:
                passes, tables = 4 * passes, []
                break
        else:
            tables.append(sums.table())
    return pa.concat_tables(tables)


def _signed(index: IndexTable) -> Iterator[pa.Table]:
    """The added entries, and the negatives of the removed ones. Bad rows never cancel out."""
    sides: Iterable[tuple[int, Iterator[pa.Table]]] = ((1, index.added()), (-1, index.removed()))
    for sign, tables in sides:
        for entries in tables:
            row_class, rows, digest = (
                entries[name].to_numpy() for name in ("kind", "rows", "digest")
            )
            bad_rows = rows * np.isin(row_class, (BAD_EDGE, BAD_SOURCE))
            columns = {"rows": sign * rows, "digest": sign * digest, "bad_rows": bad_rows}
            yield pa.table({"graph_id": entries["graph_id"], **columns})


def _share(table: pa.Table, number: int, shares: int) -> pa.Table:
    graph, hashes = table["graph_id"].combine_chunks(), np.zeros(len(table), np.uint64)
    hashes[np.asarray(graph.is_valid())] = id_hashes(graph.drop_null())
    return table.filter(hashes % np.uint64(shares) == number)
