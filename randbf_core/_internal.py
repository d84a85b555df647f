# ruff: noqa: F401
"""Everything that the package `randbf` imports from the core. It is not for users.

A name that needs NumPy or Numba loads its module on first use, so `randbf --help` needs no NumPy
and `randbf path` no Numba. Such a name is listed twice: for type checkers, and for run time.
"""

from typing import TYPE_CHECKING

from randbf_core._exports import lazy_exports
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
    from randbf_core._graph.reach import reachable
    from randbf_core._graph.rows import Rows, both_ways
    from randbf_core._graph.transpose import transpose
    from randbf_core._graph.weights import exact_sums
    from randbf_core._jit.decorators import inline, kernel, step
    from randbf_core._jit.digest import source_digest
    from randbf_core._jit.instructions import lowest_bit, word_at
    from randbf_core._random import combine
    from randbf_core._search.answers import Answers, Batch, nearest_starts
    from randbf_core._search.batch import solve_batch
    from randbf_core._search.paper.bounds import bounds
    from randbf_core._search.paths import trace_paths
    from randbf_core._search.queries import answer_sizes, copy_queries, make_queries
    from randbf_core._search.rounds.hops import solve_within_hops
    from randbf_core._search.rounds.walks import Walks, trace_walks
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "randbf_core._compile": ["COMPILE_TASKS", "compile_all"],
            "randbf_core._cycles.best": ["BestCycles", "best_cycles"],
            "randbf_core._cycles.top": ["TopCycles", "top_cycles"],
            "randbf_core._graph.build": ["build_graphs"],
            "randbf_core._graph.graphs": ["Graphs", "find_edges", "find_vertices"],
            "randbf_core._graph.reach": ["reachable"],
            "randbf_core._graph.rows": ["Rows", "both_ways"],
            "randbf_core._graph.transpose": ["transpose"],
            "randbf_core._graph.weights": ["exact_sums"],
            "randbf_core._jit.decorators": ["inline", "kernel", "step"],
            "randbf_core._jit.digest": ["source_digest"],
            "randbf_core._jit.instructions": ["lowest_bit", "word_at"],
            "randbf_core._random": ["combine"],
            "randbf_core._search.answers": ["Answers", "Batch", "nearest_starts"],
            "randbf_core._search.batch": ["solve_batch"],
            "randbf_core._search.paper.bounds": ["bounds"],
            "randbf_core._search.paths": ["trace_paths"],
            "randbf_core._search.queries": ["answer_sizes", "copy_queries", "make_queries"],
            "randbf_core._search.rounds.hops": ["solve_within_hops"],
            "randbf_core._search.rounds.walks": ["Walks", "trace_walks"],
        },
    )
