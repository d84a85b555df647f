"""Check `distances` under a hop limit, by working them out again round by round.

Such distances have no shorter proof: the best walk to a vertex need not extend the best walk to the
vertex before it, so there is no tree, and an edge may well improve on a distance.
"""

from typing import TYPE_CHECKING

import numpy as np

from randbf._verify.check import Check, PartCase
from randbf._verify.entries import Copies
from randbf._verify.lookup import Ints, Mask, batches
from randbf._verify.sums import Floats
from randbf_core._internal import EPSILON, REACHED, UNREACHABLE

if TYPE_CHECKING:
    from randbf._verify.proofs.hop_limit import Walks

_ENTRIES_AT_ONCE = 1 << 20


def check_hop_limit(part: PartCase) -> None:
    if part.bucket.options.query.max_hops is None:
        return
    entries = part.entries
    walks = _best_walks(part, entries, entries.is_start)
    is_known = walks.is_finished[entries.query]
    wrong = entries.status != np.where(walks.hops >= 0, REACHED, UNREACHABLE)
    entries.refuse(wrong & is_known, "vertex {} has the wrong status for the hop limit")
    reached = np.flatnonzero((entries.status == REACHED) & is_known)
    _compare(
        part,
        reached,
        walks,
        reached,
        "vertex {} does not have the least weight within the hop limit",
    )
    claim = "that the distances within the hop limit are least, as the proof would take too long"
    part.bucket.findings.doubt(claim, len(np.unique(entries.graph[~walks.is_finished])))
    if entries.names_nearest:
        _check_ties(part, reached[entries.nearest[reached] != entries.code(walks.start[reached])])


def _check_ties(part: PartCase, entry: Ints) -> None:
    """These entries name another nearest source than we found, so that source must be as near."""
    entries, graphs = part.entries, part.entries.graphs
    text = "vertex {} is not nearest to the source that it names"
    query = entries.query[entry]
    vertex = graphs.vertex_index.find(graphs.key(entries.graph[query], entries.nearest[entry]))
    source = np.where(
        (vertex < 0) | (entries.nearest[entry] < 0), -1, vertex + entries.shift[query]
    )
    entries.refuse((source < 0) | ~entries.is_start[source], text, entry)
    sources, copy = np.unique(source, return_inverse=True)
    for some in batches(entries.sizes[entries.query[sources]], _ENTRIES_AT_ONCE):
        copies = Copies(graphs, entries.key[entries.query[sources[some]]])
        walks = _best_walks(
            part, copies, copies.vertex == entries.vertex[sources[some]][copies.query]
        )
        is_here = (copy >= some.start) & (copy < some.stop)
        found = entries.vertex[entry[is_here]] + copies.shift[copy[is_here] - some.start]
        entries.refuse(walks.hops[found] < 0, text, entry[is_here])
        _compare(part, entry[is_here], walks, found, text)


def _best_walks(part: PartCase, copies: Copies, is_start: Mask) -> "Walks":
    from randbf._verify.proofs.hop_limit import best_walks

    graphs, method, max_hops = copies.graphs, part.bucket.method, part.bucket.options.query.max_hops
    assert max_hops is not None
    weight = graphs.weight
    if graphs.has_floats:  # The tolerance keeps a cycle of rounding errors from being walked.
        padding = method.margin * np.abs(weight) + method.absolute_tolerance
        weight = weight + padding * graphs.is_rounded[graphs.graph_of[graphs.tail]]
    return best_walks(copies, weight, is_start, max_hops)


def _compare(part: PartCase, entry: Ints, walks: "Walks", found: Ints, text: str) -> None:
    """The distance of each entry must be the weight of the walk that was `found` for it."""
    entries, method = part.entries, part.bucket.method
    graphs, stated, least = entries.graphs, entries.distance[entry], walks.weight[found]
    if not graphs.has_floats:
        entries.refuse(stated != least, text, entry)
        return

    def error(size: Floats, hops: Ints) -> Floats:
        tolerance = entries.is_rounded(entry) * (
            method.margin * size + hops * method.absolute_tolerance
        )
        return 2 * (tolerance + hops * EPSILON * size)

    # The solver may have taken another walk, on which heavier weights cancel and leave more error.
    query, gap = entries.query[entry], np.abs(stated - least)
    heaviest = graphs.reduce_edges(np.maximum, np.abs(graphs.weight))[entries.graph[query]]
    longest = np.minimum(
        np.maximum(entries.sizes[query], walks.hops[found]), part.bucket.options.query.max_hops or 0
    )
    entries.refuse(gap > error(heaviest * longest, longest), text, entry)
    is_doubtful = gap > error(walks.size[found], walks.hops[found])
    claim = "that the distances within the hop limit are least to the full tolerance"
    part.bucket.findings.doubt(claim, len(np.unique(entries.graph[query[is_doubtful]])))


CHECK = Check(tables=("distances",), options=("max_hops",), of_part=check_hop_limit)
