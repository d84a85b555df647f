"""Check `negative_cycles`: each is real and negative, and they lead to every unbounded vertex."""

import numpy as np

from randbf._verify.check import Check, PartCase
from randbf._verify.columns import counts
from randbf._verify.edges import check_smallest_first, simple_cycles
from randbf._verify.faults import refuse_rows
from randbf._verify.sums import are_negative
from randbf_core._internal import UNBOUNDED


def check_negative_cycles(part: PartCase) -> None:
    case, entries, table = part.bucket, part.entries, part.read("negative_cycles")
    edges = entries.edges_of(case.graphs, table, ("src", "dst"), "negative_cycles")
    keys = [entries.query[edges.head], counts(table, "cycle")]
    cycles = simple_cycles(table, edges, keys, "cycle {cycle}")
    table, on_cycle, first_rows = cycles.table, cycles.edges.head, cycles.first_rows
    if len(table):
        tolerance = case.method.tolerance * entries.is_rounded(on_cycle[cycles.start])
        is_negative = are_negative(cycles.edges.weight, cycles.start, tolerance)
        refuse_rows(~is_negative, first_rows, "cycle {cycle} is not negative")
        check_smallest_first(cycles, "cycle {cycle}")
        is_shared = np.bincount(on_cycle)[on_cycle] > 1
        refuse_rows(is_shared, table, "cycle {cycle} shares vertex {dst} with another cycle")
        query = entries.query[on_cycle[cycles.start]]
        wrong = counts(first_rows, "cycle") != np.arange(len(query)) - np.searchsorted(query, query)
        refuse_rows(wrong, first_rows, "has a cycle {cycle}, but its cycles must count from 0")

    if entries.has_distances:
        unbounded = entries.status == UNBOUNDED
        text = "vertex {dst} is on cycle {cycle}, but is not unbounded"
        refuse_rows(~unbounded[on_cycle], table, text)
        if unbounded.any():  # Most results need no compiled code.
            wrong = unbounded & ~entries.reached_from(on_cycle)
            entries.refuse(wrong, "vertex {} is unbounded, but no listed cycle leads to it")


CHECK = Check(tables=("negative_cycles",), of_part=check_negative_cycles)
