"""Check `best_cycles`: each cycle is real, and no cycle of its graph has a lower mean.

Let the best cycle have L edges and the weight W. Give each edge the cost L * weight - W. A cycle
then has a negative cost exactly if its mean is lower, and potentials can prove that none has. If
the result limits a cycle's edges and a longer cycle is better, the short cycles are tried instead.
A graph with no best cycle gets the cost -1 on every edge, which makes any cycle negative.
"""

import numpy as np

from randbf._verify.check import BucketCase, Check
from randbf._verify.checks.listed_cycles import answered_graphs, read_cycles
from randbf._verify.edges import check_smallest_first
from randbf._verify.faults import refuse_graphs
from randbf._verify.lookup import find, ranges


def check_best_cycles(case: BucketCase) -> None:
    from randbf._verify.proofs.exact import carried, exact_graphs
    from randbf._verify.proofs.potentials import prove_no_negative_cycle
    from randbf._verify.proofs.short_cycles import count_cycles_below

    graphs, max_edges = case.graphs, case.options.query.max_cycle_edges
    cycles = read_cycles(case, "best_cycles", "the best cycle")
    check_smallest_first(cycles, "the best cycle")
    with_cycle = graphs.graph_of[cycles.edges.tail[cycles.start]]
    has_rows = np.bincount(with_cycle, minlength=len(graphs)) > 0

    for batch in exact_graphs(graphs, answered_graphs(case, "best_cycles", has_rows)):
        own = np.flatnonzero(has_rows[batch.chosen])
        cycle = find(batch.chosen[own], with_cycle)
        length = np.zeros(len(batch.chosen), np.int64)
        total = np.zeros((len(length), batch.weight.shape[1]), np.int64)
        length[own], total[:, 0] = cycles.length[cycle], 1
        weights = cycles.edges.weight[ranges(cycles.start[cycle], length[own])]
        total[own] = batch.sums(own, length[own], weights)
        graph = batch.graph_of_edge
        cost = carried(batch.weight * length[graph, None] - total[graph])

        is_proven, is_beaten = prove_no_negative_cycle(batch, cost)
        if max_edges is not None and not is_proven.all():
            found = count_cycles_below(batch, cost, 0 * total, max_edges, stop_at=~is_proven)
            is_proven, is_beaten = found == 0, found > 0
        text = "has a cycle, but no rows in best_cycles"
        refuse_graphs(is_beaten & (length == 0), graphs, batch.chosen, text)
        refuse_graphs(
            is_beaten, graphs, batch.chosen, "has a cycle that is better than the best cycle"
        )
        claim = "that no cycle is better than the best cycle, as the proof would take too long"
        case.findings.doubt(claim, (~is_proven).sum())


CHECK = Check(
    tables=("best_cycles",), options=("best_cycle", "max_cycle_edges"), of_bucket=check_best_cycles
)
