"""Drop stale graphs from a result's parts, and merge small parts."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._incremental.digests import is_among
from randbf._incremental.files import open_parquet, read_file
from randbf._options import DELETED_GRAPHS
from randbf._results.manifest import FileSize, PartRecord
from randbf._results.parquet import write_file
from randbf._results.placement import graph_ids, with_graph_id
from randbf._solve.highlights import Highlights, highlights_in, merge_highlights
from randbf._solve.layout import ResultLayout
from randbf._storage.spill import unpack
from randbf_core._internal import AUTO_RELAXATIONS, PROBABLE_NEGATIVE_CYCLE, STATUSES

# Every graph of a part has a row in one of these tables.
_NAMING_TABLES = ("graph_stats", "rejected_rows", DELETED_GRAPHS)


class StoredPart(NamedTuple):
    """A part, with its file in each table that has rows for it."""

    record: PartRecord
    files: dict[str, FileSize]

    @property
    def size(self) -> int:
        """A measure of the work to rewrite or to verify the part, in rows of edges."""
        # The factor keeps a merged table within one row group, so that no path is cut in two.
        return max(self.record["edges"], *(3 * file["rows"] for file in self.files.values()))


def describe_part(
    name: str, bucket: int, locations: dict[str, str], highlights: Highlights, layout: ResultLayout
) -> PartRecord:
    """Return the record of a part whose files are at these locations, by table."""
    ids, edges = [], 0
    for table in filter(locations.__contains__, _NAMING_TABLES):
        columns = [*layout.key_names, *["edges"] * (table == "graph_stats")]
        rows = read_file(locations[table], columns)
        ids.append(graph_ids(rows, layout))
        if table == "graph_stats":
            edges = int(_edges_by_graph(ids[-1], rows)["edges"].to_numpy().sum())
    graphs = pa.chunked_array(ids)
    is_ordered = graphs.type in (pa.int64(), pa.string()) and graphs.null_count < len(graphs)
    return PartRecord(
        name=name,
        bucket=bucket,
        edges=edges,
        graphs=list(pc.min_max(graphs).as_py().values()) if is_ordered else None,
        has_graphless_rows=graphs.null_count > 0,
        highlights=highlights,
    )


class Dropped(NamedTuple):
    """What one part holds of the stale graphs."""

    is_everything: bool
    counts: Counter[str]  # the queries by status, and their totals
    graphs: pa.Table  # graph_id and edges; other parts may have queries of the same graphs
    answered: pa.Array  # the ids of the stale graphs that have an answer in this part


def find_stale(
    locations: dict[str, str], stale: pa.Array, layout: ResultLayout, hands_over: bool
) -> Dropped | None:
    """Return what a part holds of the stale graphs, or None if it holds nothing.

    `hands_over` says that no algorithm was chosen, so that `auto` only finishes stalled searches.
    """
    masks = {
        table: is_among(graph_ids(read_file(locations[table], layout.key_names), layout), stale)
        for table in filter(locations.__contains__, _NAMING_TABLES)
    }
    if not any(mask.any() for mask in masks.values()):
        return None
    stats = layout.public_schema("graph_stats").empty_table()
    if "graph_stats" in masks:
        stats = read_file(locations["graph_stats"]).filter(masks["graph_stats"])
    graph = graph_ids(stats, layout)
    status = pc.index_in(stats["status"], pa.array(STATUSES)).to_numpy()
    return Dropped(
        all(mask.all() for mask in masks.values()),
        _query_counts(stats, hands_over),
        _edges_by_graph(graph, stats),
        pc.unique(graph.filter(status <= PROBABLE_NEGATIVE_CYCLE)),
    )


def _query_counts(stats: pa.Table, hands_over: bool) -> Counter[str]:
    """Rebuild, from rows of graph_stats, the counts that the solver gave for those queries."""
    iterations, relaxations, edges, vertices = (
        stats[name].fill_null(0).to_numpy()
        for name in ("iterations", "relaxations", "edges", "vertices")
    )
    # A virtual source has an edge to each vertex.
    edges = edges + vertices * np.asarray(stats["source"].is_null())
    is_handed_over = pc.equal(stats["algorithm"], "auto").fill_null(False).to_numpy()
    sums = {
        "searches": iterations > 0,
        "iterations": iterations,
        "relaxations": relaxations,
        "avoidable_relaxations": np.maximum(relaxations - AUTO_RELAXATIONS * edges, 0),
        "handed_over": is_handed_over & hands_over,
    }
    statuses = {one["values"]: one["counts"] for one in stats["status"].value_counts().to_pylist()}
    return Counter(statuses | {name: int(values.sum()) for name, values in sums.items()})


def _edges_by_graph(graph: pa.Array, stats: pa.Table) -> pa.Table:
    pairs = pa.table({"graph_id": graph, "edges": stats["edges"].fill_null(0)})
    return distinct_graphs([pairs])


def distinct_graphs(tables: Iterable[pa.Table]) -> pa.Table:
    """Return one row of graph_id and edges for each graph in tables of those two columns."""
    grouped = pa.concat_tables(tables).group_by("graph_id", use_threads=False)
    return grouped.aggregate([("edges", "max")]).rename_columns({"edges_max": "edges"})


class Rewrite(NamedTuple):
    """One new part, to be made of what remains of some stored parts."""

    name: str
    bucket: int
    sources: list[dict[str, str]]  # each stored part's locations, by table
    targets: dict[str, str]  # where to stage the new part's files, by table
    size: int  # the sum of the stored parts' `StoredPart.size`


@dataclass(frozen=True)
class Rewriter:
    """Runs on a worker. A repeated call writes the same bytes to the same locations."""

    layout: ResultLayout
    stale: bytes  # the ids of the graphs to drop, packed

    def __call__(self, rewrite: Rewrite) -> StoredPart | None:
        stale, files, highlights = unpack(self.stale), {}, list[Highlights]()
        for table, target in rewrite.targets.items():
            locations = [part[table] for part in rewrite.sources if table in part]
            each = (piece for one in locations for piece in self._remaining(one, table, stale))
            pieces = self._merged(each, table) if len(locations) > 1 else each
            if first := next(pieces, None):
                noted = self._noting(chain([first], pieces), table, highlights)
                files[table] = write_file(target, noted, self.layout.key_names)
        if not files:
            return None
        staged = {table: rewrite.targets[table] for table in files}
        merged = merge_highlights(highlights)
        record = describe_part(rewrite.name, rewrite.bucket, staged, merged, self.layout)
        return StoredPart(record, files)

    def _remaining(self, location: str, table: str, stale: pa.Array) -> Iterator[pa.Table]:
        schema = self.layout.public_schema(table)
        texts = [field.name for field in schema if field.type in (pa.string(), pa.binary())]
        with open_parquet(location, texts) as file:
            for group in range(file.num_row_groups):
                rows = file.read_row_group(group, use_threads=False)
                is_stale = is_among(graph_ids(rows, self.layout), stale)
                if not is_stale.all():
                    yield rows.filter(~is_stale) if is_stale.any() else rows

    def _merged(self, pieces: Iterable[pa.Table], table: str) -> Iterator[pa.Table]:
        """Join pieces into one, in the order of their graphs, as the solver would write it."""
        schema = self.layout.public_schema(table)
        if plain := [piece.cast(schema) for piece in pieces]:
            rows = pa.concat_tables(plain)
            yield rows.take(pc.sort_indices(graph_ids(rows, self.layout)))

    def _noting(
        self, pieces: Iterable[pa.Table], table: str, highlights: list[Highlights]
    ) -> Iterator[pa.Table]:
        for piece in pieces:
            tables = {table: [with_graph_id(piece, self.layout)]}
            highlights.append(highlights_in(tables, self.layout.kinds, ()))
            yield piece
