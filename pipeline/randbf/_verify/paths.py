"""Check `paths`: each one asked for is there once, real, and as short as the distances say."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from randbf._spec.options import Options
from randbf._spec.schemas import PATH_STATUSES, TARGET_MISSING
from randbf._verify.edges import real_edges, vertices
from randbf._verify.entries import Entries
from randbf._verify.faults import in_rows
from randbf._verify.reference import Index, Ints
from randbf._verify.stats import codes, counts
from randbf._verify.sums import adds_up
from randbf_core._internal import REACHED, UNBOUNDED


def check_paths(entries: Entries, pieces: Iterable[pa.Table], options: Options) -> None:
    graphs = entries.graphs
    width = graphs.no_name + 1
    if options.query.pairs is None:
        query = np.arange(len(entries.key))[:, None]
        asked = (query * width + np.unique(graphs.target_name)).ravel()
    else:
        query = Index(entries.key).find(graphs.key(graphs.bucket.source_graph, graphs.source_name))
        asked = np.unique((query * width + graphs.target_name)[query >= 0])
    index, seen = Index(asked), np.zeros(len(asked), np.int64)
    for table in _whole_paths(pieces):
        query, target = entries.queries_of(table, "paths"), graphs.names_of(table, "target")
        path = index.find(np.where(target < 0, -1, query * width + target))
        in_rows(path < 0, table, "paths has the target {target}, which was not asked for")
        np.add.at(seen, path[counts(table, "position") <= 0], 1)
        _check_rows(entries, table, query, path, options.query.virtual_source)
    for wrong, text in ((seen == 0, "is missing from"), (seen > 1, "is more than once in")):
        if wrong.any():
            query, name = divmod(asked[wrong.argmax()], width)
            row = entries.stats.slice(query, 1).append_column("target", graphs.ids_of(name)[1])
            in_rows(np.ones(1, bool), row, f"the target {{target}} {text} paths")


def _whole_paths(pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """A path may run on from one row group into the next."""
    held = None
    for piece in pieces:
        held = piece if held is None else pa.concat_tables([held, piece])
        last = np.flatnonzero(counts(held, "position") <= 0)[-1:].sum()
        yield held.slice(0, last)
        held = held.slice(last)
    if held:
        yield held


def _check_rows(entries: Entries, table: pa.Table, query: Ints, path: Ints, virtual: bool) -> None:
    graphs, graph = entries.graphs, entries.graph[query]
    position, status = counts(table, "position"), codes(table["status"], PATH_STATUSES)
    target = graphs.vertex_index.find(graphs.keys_of(table, "target", graph))
    if entries.has_distances:
        due = entries.status[np.where(target < 0, 0, target + entries.shift[query])]
    else:
        can_be = (status != UNBOUNDED) | (counts(entries.stats, "negative_cycles")[query] > 0)
        due = np.where(can_be & (status >= 0) & (status < TARGET_MISSING), status, REACHED)
    exists = status == REACHED
    wrong = (status != np.where(target < 0, TARGET_MISSING, due)) | (exists != (position >= 0))
    for name in {"vertex", "distance", "weight", "edge_id"}.intersection(table.column_names):
        is_due = exists if name in ("vertex", "distance") else position > 0
        wrong |= np.asarray(table[name].is_valid()) != is_due
    in_rows(wrong, table, "the path to {target} cannot be {status} with such a row")

    table = table.filter(exists)
    query, graph, path, position, target = (
        column[exists] for column in (query, graph, path, position, target)
    )
    vertex = vertices(graphs, table, graph, "vertex", "paths")
    entry, is_step = vertex + entries.shift[query], position > 0
    follows = np.zeros(len(table), bool)
    follows[1:] = (np.diff(position) == 1) & (np.diff(path) == 0)
    text = "the path to {target} "
    in_rows(is_step & ~follows, table, text + "is broken before position {position}")
    in_rows(~np.roll(is_step, -1) & (vertex != target), table, text + "ends at {vertex}")
    distance, possible = graphs.numbers(table["distance"], graph)
    is_start = (entries.is_source[entry] | virtual) & (distance == 0)
    in_rows(~is_step & ~is_start, table, text + "does not start at the source, at distance 0")

    at = np.flatnonzero(is_step)
    steps = table.take(at).append_column("before", table["vertex"].take(at - 1))
    weight = real_edges(graphs, steps, graph[at], ("before", "vertex"), "paths").weight
    tight = adds_up(distance[at - 1], weight, distance[at]) & possible[at]
    in_rows(~tight, steps, text + "does not add up at position {position}")
    if entries.has_distances:
        wrong = (entries.status[entry] != REACHED) | (entries.distance[entry] != distance)
        in_rows(wrong, table, text + "is not the shortest to {vertex}")
