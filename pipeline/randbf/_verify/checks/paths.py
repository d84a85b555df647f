"""Check `paths`: each path asked for is there once, is real, and has its target's distance."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._options import QueryOptions
from randbf._options.errors import Flag
from randbf._options.schemas import PATH_STATUSES, TARGET_MISSING
from randbf._verify.check import Check, PartCase
from randbf._verify.columns import codes, counts, has_value
from randbf._verify.edges import real_edges, real_vertices
from randbf._verify.entries import Entries
from randbf._verify.faults import refuse_rows
from randbf._verify.lookup import Ints, Mask, SortedIndex
from randbf._verify.sums import adds_up, sums_are
from randbf_core._internal import REACHED, UNBOUNDED

_PATH = "the path to {target} "


class Pairs:
    """The pairs of a solved query and a target that the options ask for, in ascending order."""

    def __init__(self, entries: Entries, options: QueryOptions) -> None:
        graphs = entries.graphs
        self._entries, self._width = entries, graphs.null_code + 1
        if not options.has_pairs:
            query = np.arange(len(entries.key))[:, None]
            keys = (query * self._width + np.unique(graphs.target_code)).ravel()
        else:
            sources = graphs.key(graphs.bucket.source_graph, graphs.source_code)
            query = entries.query_index.find(sources)
            keys = np.unique((query * self._width + graphs.target_code)[query >= 0])
        self._index = SortedIndex(keys)
        self.query, self.target_code = np.divmod(keys, self._width)

    def __len__(self) -> int:
        return len(self.query)

    def of_rows(self, table: pa.Table, name: str) -> Ints:
        """Return the pair of each row of the table `name`. The pair must have been asked for."""
        query = self._entries.queries_of(table, name)
        target = self._entries.graphs.codes_of(table, "target")
        pair = self._index.find(np.where(target < 0, -1, query * self._width + target))
        refuse_rows(pair < 0, table, f"{name} has the target {{target}}, which was not asked for")
        return pair

    def targets(self, pair: Any = slice(None)) -> Ints:
        """Return the vertex that is each pair's target, or -1 if its graph has no such vertex."""
        graphs, graph = self._entries.graphs, self._entries.graph[self.query[pair]]
        return graphs.vertex_index.find(graphs.key(graph, self.target_code[pair]))

    def refuse(self, wrong: Mask, text: str) -> None:
        """Raise a Fault for the first wrong pair. `text` may name the {target}."""
        if wrong.any():
            pair, entries = int(wrong.argmax()), self._entries
            target = entries.graphs.ids_of(self.target_code[pair])[1]
            row = entries.stats.slice(self.query[pair], 1).append_column("target", target)
            refuse_rows(np.ones(1, bool), row, text)


def check_paths(part: PartCase) -> None:
    pairs = Pairs(part.entries, part.bucket.options.query)
    seen = np.zeros(len(pairs), np.int64)
    for table in _whole_paths(part.row_groups("paths")):
        pair = pairs.of_rows(table, "paths")
        np.add.at(seen, pair[counts(table, "position") <= 0], 1)
        query, target = pairs.query[pair], pairs.targets(pair)
        exists = _check_statuses(part, table, query, target)
        if exists.any():
            _check_steps(part, table.filter(exists), pair[exists], query[exists], target[exists])
    pairs.refuse(seen == 0, "the target {target} is missing from paths")
    pairs.refuse(seen > 1, "the target {target} is more than once in paths")


def _whole_paths(row_groups: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Cut the rows again so that no path runs on from one piece into the next."""
    held = None
    for rows in row_groups:
        held = rows if held is None else pa.concat_tables([held, rows])
        last = np.flatnonzero(counts(held, "position") <= 0)[-1:].sum()
        yield held.slice(0, last)
        held = held.slice(last)
    if held:
        yield held


def _check_statuses(part: PartCase, table: pa.Table, query: Ints, target: Ints) -> Mask:
    """Each row must have its target's status, and the cells that go with it. Return the steps."""
    entries = part.entries
    position, status = counts(table, "position"), codes(table["status"], PATH_STATUSES)
    if entries.has_distances:
        due = entries.status[np.where(target < 0, 0, target + entries.shift[query])]
    else:
        is_possible = (status != UNBOUNDED) | (counts(entries.stats, "negative_cycles")[query] > 0)
        due = np.where(is_possible & (status >= 0) & (status < TARGET_MISSING), status, REACHED)
    exists = status == REACHED
    wrong = (status != np.where(target < 0, TARGET_MISSING, due)) | (exists != (position >= 0))
    filled = {"position": exists, "vertex": exists, "weight": position > 0}
    if entries.names_nearest:
        filled["source"] = exists
    for name in filled.keys() & table.column_names:
        wrong |= has_value(table, name) != filled[name]
    wrong |= has_value(table, "distance") & ~exists
    if "edge_id" in table.column_names:
        wrong |= has_value(table, "edge_id") & (position <= 0)
    refuse_rows(wrong, table, _PATH + "cannot be {status} with such a row")
    return exists


def _check_steps(part: PartCase, table: pa.Table, pair: Ints, query: Ints, target: Ints) -> None:
    """The rows are those of whole paths, which are written in the direction of travel."""
    entries, graphs, options = part.entries, part.bucket.graphs, part.bucket.options.query
    graph, position, shift = entries.graph[query], counts(table, "position"), entries.shift[query]
    vertex, is_first = real_vertices(graphs, table, graph, "vertex", "paths"), position == 0
    follows = np.zeros(len(table), bool)
    follows[1:] = (np.diff(position) == 1) & (np.diff(pair) == 0)
    refuse_rows(~is_first & ~follows, table, _PATH + "is broken before position {position}")

    is_last = np.roll(is_first, -1)
    at_source, at_target = (is_last, is_first) if options.reverse else (is_first, is_last)
    refuse_rows(at_target & (vertex != target), table, _PATH + "ends at {vertex}")
    is_source = entries.is_start[vertex + shift]
    refuse_rows(at_source & ~is_source, table, _PATH + "has {vertex} where the source should be")
    if entries.names_nearest:
        source = entries.code((vertex + shift)[at_source])[np.cumsum(is_first) - 1]
        wrong = graphs.codes_of(table, "source") != source
        refuse_rows(wrong, table, _PATH + "is not from the source that it names")
        entries.check_nearest(table, target + shift, "paths")
    if options.max_hops is not None:
        refuse_rows(
            position > options.max_hops, table, _PATH + "has more edges than ", Flag("max_hops")
        )

    step = np.flatnonzero(~is_first)
    steps = table.take(step).append_column("before", table["vertex"].take(step - 1))
    weight = np.zeros(len(table), graphs.weight.dtype)
    weight[step] = real_edges(graphs, steps, graph[step], ("before", "vertex"), "paths").weight
    distance, is_possible = graphs.numbers(table["distance"], graph)
    is_filled = has_value(table, "distance")
    is_right = (
        is_possible
        & is_filled
        & np.where(is_first, distance == 0, adds_up(np.roll(distance, 1), weight, distance))
    )
    if options.reverse and not graphs.has_floats and not is_filled.all():
        running, fits = _running_sums(weight, position)
        is_right = is_possible & np.where(is_filled, fits & (distance == running), ~fits)
    refuse_rows(~is_right, table, _PATH + "does not add up at position {position}")

    if not entries.has_distances:
        return
    if options.reverse or options.max_hops is not None:  # Only the whole path is a shortest one.
        start = np.flatnonzero(is_first)
        wrong = ~sums_are(weight, start, entries.distance[(target + shift)[start]])
        refuse_rows(wrong, table.take(start), _PATH + "is not the shortest")
    else:
        entry = vertex + shift
        wrong = (entries.status[entry] != REACHED) | (entries.distance[entry] != distance)
        refuse_rows(wrong, table, _PATH + "is not the shortest to {vertex}")


def _running_sums(weight: NDArray[np.int64], position: Ints) -> tuple[Ints, Mask]:
    """Return each path's running sum, and whether it fits in 64 bits.

    Under `reverse`, a path's whole weight may fit although the sum of its first edges does not.
    """
    start = np.arange(len(weight)) - position
    high, low = (np.cumsum(half) for half in np.divmod(weight, 2**32))
    high, low = high - high[start], low - low[start]
    top = high + (low >> 32)
    return (high << 32) + low, (top >= -(2**31)) & (top < 2**31)


CHECK = Check(tables=("paths",), options=("target", "pairs"), of_part=check_paths)
