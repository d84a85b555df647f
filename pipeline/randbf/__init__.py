"""Shortest paths with negative weights, for whole collections of graphs."""

from typing import TYPE_CHECKING

from randbf._options.errors import InputError, RunError
from randbf._version import VERSION as __version__
from randbf_core._internal import lazy_exports

if TYPE_CHECKING:
    from randbf._beam.job import run
    from randbf._beam.read_edges import ReadEdges
    from randbf._beam.shortest_paths import ShortestPaths
    from randbf._beam.to_rows import ToRows
    from randbf._beam.write_results import WriteResults
    from randbf._load.loader import load
    from randbf._results.stored import open_results
    from randbf._results.summary import Summary
    from randbf._solve.in_memory import solve_table
    from randbf._solve.results import Results
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "randbf._beam.job": ["run"],
            "randbf._beam.read_edges": ["ReadEdges"],
            "randbf._beam.shortest_paths": ["ShortestPaths"],
            "randbf._beam.to_rows": ["ToRows"],
            "randbf._beam.write_results": ["WriteResults"],
            "randbf._load.loader": ["load"],
            "randbf._results.stored": ["open_results"],
            "randbf._results.summary": ["Summary"],
            "randbf._solve.in_memory": ["solve_table"],
            "randbf._solve.results": ["Results"],
        },
    )

__all__ = [
    "InputError",
    "ReadEdges",
    "Results",
    "RunError",
    "ShortestPaths",
    "Summary",
    "ToRows",
    "WriteResults",
    "__version__",
    "load",
    "open_results",
    "run",
    "solve_table",
]
