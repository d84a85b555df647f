"""What the checks of `best_cycles` and `top_cycles` share: real cycles, with the stated sums."""

import numpy as np
import pyarrow as pa

from randbf._options.errors import Flag
from randbf._verify.check import BucketCase
from randbf._verify.checks.graph_stats import is_usable, says_it_lacks
from randbf._verify.columns import codes, counts
from randbf._verify.edges import Cycles, real_edges, simple_cycles
from randbf._verify.faults import refuse_rows
from randbf._verify.lookup import Ints, Mask
from randbf._verify.sums import Floats, sums_are
from randbf_core._internal import LIMIT, OVERFLOW, STATUSES


def read_cycles(case: BucketCase, name: str, text: str) -> Cycles:
    """Return the cycles of the table `name`, by graph and rank. `text` names one in a fault."""
    graphs, table = case.graphs, case.read(name)
    graph = graphs.graphs_of(table)
    edges = real_edges(graphs, table, graph, ("src", "dst"), name)
    wrong = ~is_usable(graphs, case.options)[graph]
    refuse_rows(wrong, table, f"has rows in {name}, but its input allows no search")
    rank = [counts(table, "rank")] if "rank" in table.column_names else []
    cycles = simple_cycles(table, edges, [graph, *rank], text)
    table, cycle = cycles.table, cycles.cycle
    if len(table) == 0:
        return cycles
    is_too_long = cycles.length > (case.options.query.max_cycle_edges or np.inf)
    refuse_rows(is_too_long[cycle], table, text + " has more edges than ", Flag("max_cycle_edges"))

    graph = graphs.graph_of[cycles.edges.tail]
    stated, is_possible = graphs.numbers(table["cycle_weight"], graph)
    total = stated[cycles.start]
    adds_up = sums_are(cycles.edges.weight, cycles.start, total)[cycle]
    is_right = {
        "cycle_edges": counts(table, "cycle_edges") == cycles.length[cycle],
        "cycle_weight": adds_up & (stated == total[cycle]) & is_possible,
    }
    if "mean_weight" in table.column_names:
        unit = 1 if graphs.bucket.places is None else 10.0 ** graphs.bucket.places[graph]
        is_right["mean_weight"] = _is_near(
            table["mean_weight"], (total / cycles.length)[cycle] / unit
        )
    if "gain" in table.column_names:
        is_right["gain"] = _is_near(table["gain"].fill_null(np.inf), np.expm1(-1.0 * total)[cycle])
    for column, right in is_right.items():
        refuse_rows(~right, table, f"{text} does not have the {column} {{{column}}}")
    return cycles


def answered_graphs(case: BucketCase, name: str, has_rows: Mask) -> Ints:
    """Return the graphs that the table `name` answers for, be it by having no rows for them."""
    graphs, stats = case.graphs, case.stats
    failed = np.isin(codes(stats["status"], STATUSES), (LIMIT, OVERFLOW))
    failed &= counts(stats, "relaxations") < 0  # A failed search for distances leaves its counts.
    failed |= says_it_lacks(case, stats, name)
    is_excused = np.bincount(graphs.graphs_of(stats)[failed], minlength=len(graphs)) > 0
    is_answered = is_usable(graphs, case.options) & (has_rows | ~is_excused)
    return np.flatnonzero(is_answered & (graphs.edge_counts > 0))


def _is_near(stated: pa.ChunkedArray, due: Floats) -> Mask:
    return np.isclose(stated.to_numpy(), due, rtol=1e-12, atol=0)
