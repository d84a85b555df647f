"""Check `slack`: it lists the vertices between each source and target, with true distances.

The vertices between are those that the source reaches and that reach the target. A shortest path
to or from one of them never leaves that set, so both distances prove themselves within it: some
path has exactly that weight, and no edge improves on it.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._verify.check import Check, PartCase
from randbf._verify.checks.distances import is_attained, labels_without_tree
from randbf._verify.checks.graph_stats import says_it_lacks
from randbf._verify.checks.paths import Pairs
from randbf._verify.columns import counts
from randbf._verify.edges import real_vertices
from randbf._verify.entries import Copies
from randbf._verify.faults import refuse_rows
from randbf._verify.lookup import Ints, Mask, batches, ranges
from randbf._verify.sums import sums_are
from randbf_core._internal import EPSILON, REACHED, Method

# Each pair is checked on its own copy of its graph. About this many entries are held at once.
_ENTRIES_AT_ONCE = 1 << 20


def check_slack(part: PartCase) -> None:
    entries = part.entries
    pairs = Pairs(entries, part.bucket.options.query)
    target, seen = pairs.targets(), np.zeros(len(pairs), np.int64)
    for table, pair in _whole_pairs(part.row_groups("slack"), pairs):
        refuse_rows(target[pair] < 0, table, "slack has the target {target}, which is no vertex")
        is_first = np.diff(pair, prepend=-1) != 0
        first_row = np.append(np.flatnonzero(is_first), len(pair))
        listed = pair[is_first]
        np.add.at(seen, listed, 1)
        for some in batches(entries.sizes[pairs.query[listed]], _ENTRIES_AT_ONCE):
            start, end = first_row[some.start], first_row[some.stop]
            copy = np.cumsum(is_first[start:end]) - 1
            rows = table.slice(start, end - start)
            _check_pairs(part, rows, copy, pairs.query[listed[some]], target[listed[some]])

    pairs.refuse(seen > 1, "the target {target} is more than once in slack")
    entry = np.where(target < 0, 0, target + entries.shift[pairs.query])
    if entries.has_distances:
        is_due = entries.status[entry] == REACHED
    else:  # A target that the source reaches is bounded, unless there is a negative cycle.
        is_due = entries.reached_from(np.flatnonzero(entries.is_start))[entry]
        is_due &= counts(entries.stats, "negative_cycles")[pairs.query] == 0
    is_due &= ~says_it_lacks(part.bucket, entries.stats, "slack")[pairs.query]
    pairs.refuse(is_due & (target >= 0) & (seen == 0), "the target {target} is missing from slack")


def _whole_pairs(row_groups: Iterable[pa.Table], pairs: Pairs) -> Iterator[tuple[pa.Table, Ints]]:
    """Yield (rows, the pair of each row), so that no pair runs on from one piece into the next."""
    held, pair = None, np.zeros(0, np.int64)
    for rows in filter(None, row_groups):
        held = rows if held is None else pa.concat_tables([held, rows])
        pair = np.concatenate([pair, pairs.of_rows(rows, "slack")])
        if last := np.flatnonzero(np.diff(pair, prepend=-1))[-1]:
            yield held.slice(0, last), pair[:last]
            held, pair = held.slice(last), pair[last:]
    if held:
        yield held, pair


def _check_pairs(part: PartCase, table: pa.Table, copy: Ints, query: Ints, target: Ints) -> None:
    """`query` and `target` are those of some pairs, and `copy` says which pair each row is of."""
    entries, method = part.entries, part.bucket.method
    graphs = entries.graphs
    onward, back = Copies(graphs, entries.key[query]), Copies(graphs.transposed, entries.key[query])
    is_start = entries.is_start[ranges(entries.first[query], entries.sizes[query])]
    is_target = onward.vertex == target[onward.query]
    is_between = onward.reached_from(np.flatnonzero(is_start))
    is_between &= back.reached_from(np.flatnonzero(is_target))

    graph = onward.graph[copy]
    vertex = real_vertices(graphs, table, graph, "vertex", "slack")
    entry = vertex + onward.shift[copy]
    refuse_rows(~is_between[entry], table, "slack has {vertex}, which is on no way to {target}")
    rows = np.bincount(entry, minlength=len(onward))
    onward.refuse(is_between & (rows == 0), "vertex {} is missing from slack")
    onward.refuse(rows > 1, "vertex {} is in slack more than once")

    values = {}
    for name in ("from_source", "to_target", "slack"):
        values[name], is_possible = graphs.numbers(table[name], graph)
        refuse_rows(~is_possible, table, f"vertex {{vertex}} cannot have the {name} {{{name}}}")
    from_source, to_target = np.zeros((2, len(onward)), graphs.weight.dtype)
    from_source[entry], to_target[entry] = values["from_source"], values["to_target"]
    if entries.has_distances:
        own = vertex + entries.shift[query[copy]]
        wrong = (entries.status[own] != REACHED) | (entries.distance[own] != from_source[entry])
        refuse_rows(wrong, table, "the from_source of vertex {vertex} is not its distance")
        entries.check_nearest(table, own, "slack")
    else:
        _check_least(onward, from_source, is_between, is_start, method, "from_source")
    _check_least(back, to_target, is_between, is_target, method, "to_target")

    shortest = from_source[is_target][copy]
    terms = np.stack([values["from_source"], values["to_target"], -shortest], axis=1)
    if graphs.has_floats:
        is_right = _is_float_slack(terms, values["slack"], onward, copy, method)
        claim = "that to_target is least to the full tolerance, which would need its paths"
        part.bucket.findings.doubt(claim, graphs.is_rounded[np.unique(graph)].sum())
    else:
        is_right = sums_are(terms.ravel(), 3 * np.arange(len(terms)), values["slack"])
    refuse_rows(~is_right, table, "vertex {vertex} does not have the slack {slack}")


def _check_least(
    copies: Copies, distance: NDArray[Any], member: Mask, is_root: Mask, method: Method, name: str
) -> None:
    """Each member's distance from the roots must be that of some path, and of no shorter one."""
    attained = is_attained(copies, distance, member, is_root)
    copies.refuse(member & ~attained, f"vertex {{}} has a {name} that no path has")
    labels, text = (
        labels_without_tree(copies, distance, method),
        f"vertex {{}} has too large a {name}",
    )
    copies.refuse(is_root & labels.is_positive(), text)
    for tail, head, weight in copies.all_edges():
        copies.refuse(member[tail] & member[head] & labels.improves(tail, weight, head), text, head)


def _is_float_slack(
    terms: NDArray[Any], slack: NDArray[Any], copies: Copies, copy: Ints, method: Method
) -> Mask:
    """A float slack is its sum of terms, or 0 where only tolerance and rounding make it differ."""
    graphs, graph, n = copies.graphs, copies.graph[copy], copies.sizes[copy]
    due, size = terms.sum(axis=1), np.abs(terms).sum(axis=1)
    total = graphs.reduce_edges(np.add, np.abs(graphs.weight))[graph]
    tolerance = graphs.is_rounded[graph] * (
        method.margin * (size + total) + n * method.absolute_tolerance
    )
    is_zero = (slack == 0) & (np.abs(due) <= 2 * (tolerance + n * EPSILON * total))
    return (slack >= 0) & (is_zero | (np.abs(slack - due) <= 4 * EPSILON * size))


CHECK = Check(tables=("slack",), options=("slack",), of_part=check_slack)
