"""Check `top_cycles`: the cycles are real, distinct and in order, and no lighter one is left out.

The graph must have exactly as many cycles that are lighter than the last one listed as the table
has. A graph that lists fewer cycles than were asked for must have no other cycle at all.
"""

import numpy as np
import pyarrow as pa

from randbf._columns.ids import parse_ids
from randbf._options import listed
from randbf._options.errors import Flag
from randbf._verify.check import BucketCase, Check
from randbf._verify.checks.listed_cycles import answered_graphs, read_cycles
from randbf._verify.columns import counts
from randbf._verify.edges import Cycles, check_smallest_first
from randbf._verify.faults import refuse_graphs, refuse_rows
from randbf._verify.lookup import Ints, ranges

_CYCLE = "the cycle of rank {rank}"


def check_top_cycles(case: BucketCase) -> None:
    graphs, options = case.graphs, case.options.query
    cycles = read_cycles(case, "top_cycles", _CYCLE)
    first_rows, first_vertex = cycles.first_rows, cycles.edges.tail[cycles.start]
    graph = graphs.graph_of[first_vertex]
    rank = np.arange(len(graph)) - np.searchsorted(graph, graph)
    refuse_rows(
        counts(first_rows, "rank") != rank,
        first_rows,
        "has a rank {rank}, but ranks must count from 0",
    )
    refuse_rows(
        rank >= (options.top_cycles or 0), first_rows, "has more cycles than ", Flag("top_cycles")
    )
    _check_distinct(cycles)

    per_graph = np.bincount(graph, minlength=len(graphs))
    chosen, through = answered_graphs(case, "top_cycles", per_graph > 0), None
    if options.through is None:
        check_smallest_first(cycles, _CYCLE)
    else:
        through = _through_vertices(case)
        wrong = first_vertex != through[graph]
        refuse_rows(
            wrong, first_rows, _CYCLE + " does not start at the vertex of ", Flag("through")
        )
        chosen = chosen[through[chosen] >= 0]
        through -= graphs.first_vertex[:-1]
    _prove_none_left_out(case, cycles, per_graph, chosen, through)


def _through_vertices(case: BucketCase) -> Ints:
    """Return each graph's vertex with the id of the option `through`, or -1."""
    graphs, kind = case.graphs, case.stored.kinds.vertex or "string"
    ids = parse_ids(listed(case.options.query.through), kind, Flag("through"))
    code = graphs.codes_of(pa.table({"through": ids}), "through")[0]
    vertex = graphs.vertex_index.find(graphs.key(np.arange(len(graphs)), code))
    return np.where(code < 0, -1, vertex)


def _check_distinct(cycles: Cycles) -> None:
    """Equal cycles start at the same vertex, so they have the same vertices in the same order."""
    offsets = pa.array(np.append(cycles.start, len(cycles.cycle)) * 8).buffers()[1]
    data = pa.py_buffer(cycles.edges.tail.astype(np.int64))
    routes = pa.Array.from_buffers(pa.large_binary(), len(cycles.start), [None, offsets, data])
    first_seen = routes.dictionary_encode().indices.to_numpy()
    wrong = first_seen != np.arange(len(first_seen))
    refuse_rows(wrong, cycles.first_rows, _CYCLE + " is listed under a lower rank too")


def _prove_none_left_out(
    case: BucketCase, cycles: Cycles, per_graph: Ints, chosen: Ints, through: Ints | None
) -> None:
    from randbf._verify.proofs.exact import exact_graphs, is_negative
    from randbf._verify.proofs.short_cycles import GAVE_UP, count_cycles_below

    graphs, options = case.graphs, case.options.query
    assert options.max_cycle_edges is not None
    for batch in exact_graphs(graphs, chosen):
        count = per_graph[batch.chosen]
        cycle = ranges((np.cumsum(per_graph) - per_graph)[batch.chosen], count)
        owner = np.repeat(np.arange(len(count)), count)
        weights = cycles.edges.weight[ranges(cycles.start[cycle], cycles.length[cycle])]
        total = batch.sums(owner, cycles.length[cycle], weights)
        wrong = is_negative(total[1:] - total[:-1]) & (owner[1:] == owner[:-1])
        rows = cycles.table.take(cycles.start[cycle[1:]])
        refuse_rows(wrong, rows, _CYCLE + " is lighter than the one before it")

        # Where the list is not full, every cycle counts: each costs 0, which is below 1.
        is_full = count == options.top_cycles
        cost = batch.weight * is_full[batch.graph_of_edge, None]
        threshold = np.zeros((len(count), cost.shape[1]), np.int64)
        threshold[:, 0], threshold[is_full] = 1, total[np.cumsum(count)[is_full] - 1]
        is_below = ~is_full[owner] | is_negative(total - threshold[owner])
        due = np.bincount(owner[is_below], minlength=len(count))
        start = None if through is None else through[batch.chosen]
        found = count_cycles_below(batch, cost, threshold, options.max_cycle_edges, due + 1, start)
        refuse_graphs(found > due, graphs, batch.chosen, "has a cycle that top_cycles should list")
        claim = "that top_cycles leaves out no lighter cycle, as the proof would take too long"
        case.findings.doubt(claim, (found == GAVE_UP).sum())


CHECK = Check(
    tables=("top_cycles",),
    options=("top_cycles", "through", "max_cycle_edges"),
    of_bucket=check_top_cycles,
)
