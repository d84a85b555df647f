"""Shortest paths with negative weights, for whole collections of graphs."""

from typing import TYPE_CHECKING

import lazy_loader

from randbf._options.errors import InputError, RunError
from randbf._version import VERSION as __version__

if TYPE_CHECKING:
    from randbf._beam.job import compare, run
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
    __getattr__ = lazy_loader.attach(
        "randbf",
        submod_attrs={
            "_beam.job": ["compare", "run"],
            "_beam.read_edges": ["ReadEdges"],
            "_beam.shortest_paths": ["ShortestPaths"],
            "_beam.to_rows": ["ToRows"],
            "_beam.write_results": ["WriteResults"],
            "_load.loader": ["load"],
            "_results.stored": ["open_results"],
            "_results.summary": ["Summary"],
            "_solve.in_memory": ["solve_table"],
            "_solve.results": ["Results"],
        },
    )[0]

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
    "compare",
    "load",
    "open_results",
    "run",
    "solve_table",
]


def __dir__() -> list[str]:
    return __all__
