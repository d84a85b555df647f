# ruff: noqa: F401
"""Everything that the package `randbf` imports from the core. It is not for users.

A name that needs NumPy or Numba loads its module on first use, so `randbf --help` needs no NumPy
and `randbf path` no Numba. Such a name is listed twice: for type checkers, and for run time.
"""

from typing import TYPE_CHECKING

import lazy_loader

from randbf_core._jit.notice import JitDisabledError, compile_notice
from randbf_core._method import (
    ALGORITHMS,
    AUTO,
    AUTO_RELAXATIONS,
    CYCLE_CHECKS,
    EPSILON,
    INVALID,
    LIMIT,
    MAX_EDGES,
    MAX_RELAXATIONS,
    NEGATIVE_CYCLE,
    OK,
    OVERFLOW,
    PROBABLE_NEGATIVE_CYCLE,
    REACHED,
    SOURCE_MISSING,
    STATUSES,
    UNBOUNDED,
    UNREACHABLE,
    VERTEX_STATUSES,
    VIRTUAL,
    Method,
    default_tolerance,
)
from randbf_core._threads import allowed_threads, at_most_threads

if TYPE_CHECKING:
    from randbf_core._compile import COMPILE_TASKS, compile_all
    from randbf_core._cycles.best import BestCycles, best_cycles
    from randbf_core._cycles.top import TopCycles, top_cycles
    from randbf_core._graph.build import build_graphs
    from randbf_core._graph.graphs import Graphs, find_edges, find_vertices
    from randbf_core._graph.latest import Latest, latest_rows
    from randbf_core._graph.reach import reachable
    from randbf_core._graph.rows import Rows, both_ways
    from randbf_core._graph.transpose import transpose
    from randbf_core._graph.weights import exact_sums
    from randbf_core._jit.cache import portable_target
    from randbf_core._jit.decorators import inline, kernel, step
    from randbf_core._jit.digest import source_digest
    from randbf_core._random import combine
    from randbf_core._search.answers import Answers, Batch, nearest_starts
    from randbf_core._search.batch import solve_batch
    from randbf_core._search.paper.bounds import bounds
    from randbf_core._search.paths import trace_paths
    from randbf_core._search.potentials.near import Reach
    from randbf_core._search.queries import answer_sizes, copy_queries, make_queries
    from randbf_core._search.rounds.hops import solve_within_hops
    from randbf_core._search.rounds.walks import Walks, trace_walks
else:
    __getattr__ = lazy_loader.attach(
        "randbf_core",
        submod_attrs={
            "_compile": ["COMPILE_TASKS", "compile_all"],
            "_cycles.best": ["BestCycles", "best_cycles"],
            "_cycles.top": ["TopCycles", "top_cycles"],
            "_graph.build": ["build_graphs"],
            "_graph.graphs": ["Graphs", "find_edges", "find_vertices"],
            "_graph.latest": ["Latest", "latest_rows"],
            "_graph.reach": ["reachable"],
            "_graph.rows": ["Rows", "both_ways"],
            "_graph.transpose": ["transpose"],
            "_graph.weights": ["exact_sums"],
            "_jit.cache": ["portable_target"],
            "_jit.decorators": ["inline", "kernel", "step"],
            "_jit.digest": ["source_digest"],
            "_random": ["combine"],
            "_search.answers": ["Answers", "Batch", "nearest_starts"],
            "_search.batch": ["solve_batch"],
            "_search.paper.bounds": ["bounds"],
            "_search.paths": ["trace_paths"],
            "_search.potentials.near": ["Reach"],
            "_search.queries": ["answer_sizes", "copy_queries", "make_queries"],
            "_search.rounds.hops": ["solve_within_hops"],
            "_search.rounds.walks": ["Walks", "trace_walks"],
        },
    )[0]
