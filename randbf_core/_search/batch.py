"""Answer many queries on many graphs, with a few calls of compiled code for all of them."""

from __future__ import annotations  # Else each call would evaluate those of its inner functions.

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graphs, Ints, int64s
from randbf_core._method import AUTO, OK, Method
from randbf_core._search.answers import Answers, Batch, empty_answers
from randbf_core._search.labels import Numbers, numbers_for
from randbf_core._search.paper.search import search_as_in_paper
from randbf_core._search.potentials.near import Reach, search_near
from randbf_core._search.potentials.search import search_as_auto
from randbf_core._search.queries import Rules, answer_sizes, copy_queries

# Searches for the queries with these indices, and changes their records and answers in place.
Search = Callable[[NDArray[Any], Ints, Rules, Numbers, Answers], None]


def solve_batch(
    graphs: Graphs,
    queries: NDArray[Any],
    method: Method,
    order: NDArray[Any] | None = None,
    starts: NDArray[Any] | None = None,
    early: tuple[NDArray[np.bool_], Reach] | None = None,
) -> Batch:
    """Find the shortest paths and the negative cycles for each query whose status is OK.

    Args:
        graphs: The batch.
        queries: Records from `make_queries`, which are not changed.
        method: The same as for `make_queries`.
        order: For the paper's algorithms, the places of the vertices after the source, in the
            order in which to number them. Only for a batch of one query.
        starts: The places that queries start from, if they were made with `start_counts`.
        early: Which queries stop early, and where. Each query then has `Reach.sizes` entries.
    """
    eager, given_order = method.cycle_check == "eager", int64s(() if order is None else order)

    def search(
        records: NDArray[Any], which: Ints, rules: Rules, numbers: Numbers, out: Answers
    ) -> None:
        # Each kernel is called, and so compiled, only if some query needs it.
        if early and len(near := which[early[0][which]]):
            search_near(graphs, records, near, rules, numbers, early[1], out)
            which = which[~early[0][which]]
        if len(named := which[records["algorithm"][which] != AUTO]):
            search_as_in_paper(graphs, records, named, rules, numbers, eager, given_order, out)
        # These include the queries that the paper's algorithm has just handed over.
        if len(auto := which[records["algorithm"][which] == AUTO]):
            search_as_auto(graphs, records, auto, rules, numbers, out)

    return run_search(search, graphs, queries, method, starts, early and early[1].sizes)


def run_search(
    search: Search,
    graphs: Graphs,
    queries: NDArray[Any],
    method: Method,
    starts: NDArray[Any] | None,
    sizes: Ints | None = None,
) -> Batch:
    """Make room for the answers and the trace, and run a search on the queries that are OK."""
    sizes, weights = answer_sizes(queries) if sizes is None else sizes, graphs.weight.dtype
    records = copy_queries(queries)
    records["first_answer"] = np.cumsum(sizes) - sizes
    answers = empty_answers(int(sizes.sum()), weights)
    rules = make_rules(queries, method, starts)

    def search_all(records: NDArray[Any], rules: Rules) -> NDArray[Any]:
        for exact in (False, True):
            which = np.flatnonzero((records["status"] == OK) & (records["exact"] == exact))
            if len(which):
                search(records, which, rules, numbers_for(weights, method, exact), answers)
        return records

    if not method.trace:
        return Batch(search_all(records, rules), answers, rules.trace)

    # A search repeats exactly, so a first run tells how long its trace is.
    iterations = search_all(copy_queries(records), rules)["iterations"]
    records["first_trace"] = first_rows = np.cumsum(iterations) - iterations
    running = np.empty((iterations.sum(), 3), np.int64)
    search_all(records, rules._replace(trace=running))
    trace = np.diff(running, axis=0, prepend=0)
    trace[first_rows[iterations > 0]] = running[first_rows[iterations > 0]]
    return Batch(records, answers, trace)


def make_rules(queries: NDArray[Any], method: Method, starts: NDArray[Any] | None) -> Rules:
    """Return rules with no trace. Raises ValueError if `starts` lacks a start of some query."""
    places = int64s(() if starts is None else starts)
    listed = queries["first_start"] >= 0
    if np.count_nonzero(listed & (queries["first_start"] + queries["starts"] > len(places))):
        raise ValueError("starts must list the places that the queries were made to start from")
    return Rules(places, int(method.max_relaxations), np.empty((0, 3), np.int64))
