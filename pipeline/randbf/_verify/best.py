"""Check `best_cycles`: each is real, has the stated sums, and beats the negative cycles listed."""

import numpy as np
import pyarrow as pa

from randbf._spec.options import Options
from randbf._verify.edges import closed_cycles, real_edges
from randbf._verify.faults import in_rows
from randbf._verify.reference import Reference
from randbf._verify.stats import counts
from randbf._verify.sums import Floats, sums_are
from randbf_core._internal import EPSILON


def check_best_cycles(graphs: Reference, table: pa.Table, options: Options) -> Floats:
    """Returns each graph's mean, in the unit of its weights; infinity if it has no rows."""
    graph = graphs.graphs_of(table)
    edges = real_edges(graphs, table, graph, ("src", "dst"), "best_cycles")
    table, edges, starts = closed_cycles(table, edges, [graph], "the best cycle")
    graph, length = graphs.graph_of[edges.tail], np.diff(starts, append=len(table))
    cycle = np.repeat(np.arange(len(starts)), length)
    text = "the best cycle "
    in_rows(np.bincount(edges.tail)[edges.tail] > 1, table, text + "passes {src} twice")
    in_rows(edges.tail < edges.tail[starts][cycle], table, text + "should start at {src}")
    is_long = length > (options.query.max_cycle_edges or np.inf)
    in_rows(is_long[cycle], table, text + "has more edges than --max-cycle-edges")

    stated, possible = graphs.numbers(table["cycle_weight"], graph)
    total = stated[starts]
    adds_up = sums_are(edges.weight, starts, total)[cycle] & (stated == total[cycle]) & possible
    places = graphs.bucket.places
    mean = total / length
    due = {
        "cycle_edges": counts(table, "cycle_edges") == length[cycle],
        "cycle_weight": adds_up,
        "mean_weight": _is_near(
            table["mean_weight"], mean[cycle] / (1 if places is None else 10.0 ** places[graph])
        ),
    }
    if "gain" in table.column_names:
        due["gain"] = _is_near(table["gain"].fill_null(np.inf), np.expm1(-1.0 * total)[cycle])
    for name, is_right in due.items():
        in_rows(~is_right, table, f"{text}does not have the {name} {{{name}}}")
    means = np.full(len(graphs.bucket.graph_ids), np.inf)
    means[graph[starts]] = mean
    return means


def check_none_better(graphs: Reference, means: Floats, cycles: pa.Table, options: Options) -> None:
    """`cycles` are rows of negative_cycles that have been checked."""
    graph = graphs.graphs_of(cycles)
    edges = real_edges(graphs, cycles, graph, ("src", "dst"), "negative_cycles")
    names = [graph, graphs.names_of(cycles, "source"), counts(cycles, "cycle")]
    cycles, edges, starts = closed_cycles(cycles, edges, names, "cycle {cycle}")
    graph, length = graphs.graph_of[edges.tail[starts]], np.diff(starts, append=len(cycles))
    mean = np.add.reduceat(edges.weight.astype(float), starts) / length
    # The search for the best cycle rounds too, in proportion to the graph's heaviest edge.
    heaviest = graphs.for_each_graph(np.maximum, np.abs(graphs.weight.astype(float)))
    rounding = 64 * EPSILON * heaviest * np.diff(graphs.first_vertex)
    is_better = mean + rounding[graph] < means[graph]
    is_better &= length <= (options.query.max_cycle_edges or np.inf)
    in_rows(is_better, cycles.take(starts), "cycle {cycle} is better than the best cycle")


def _is_near(stated: pa.ChunkedArray, due: Floats) -> Floats:
    return np.isclose(stated.to_numpy(), due, rtol=1e-12, atol=0)
