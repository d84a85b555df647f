"""The questions that a job can answer. Each module makes one result table.

To add a question:

1. Declare its option in `_options/query.py`, with the table that the option asks for.
2. Write a subclass of `base.Analysis` in a new module here, and list it in `ANALYSES`.
3. Write its check in `_verify/`.

Opening a result imports these modules for their schemas. They therefore reach compiled code only
through `core.NAME`, which loads Numba on first use.
"""

from randbf._options import Options
from randbf._solve.analyses.base import Analysis
from randbf._solve.analyses.best_cycles import BestCycles
from randbf._solve.analyses.deleted_graphs import DeletedGraphs
from randbf._solve.analyses.distances import Distances
from randbf._solve.analyses.graph_stats import GraphStats
from randbf._solve.analyses.iterations import Iterations
from randbf._solve.analyses.negative_cycles import NegativeCycles
from randbf._solve.analyses.paths import Paths
from randbf._solve.analyses.predecessors import Predecessors
from randbf._solve.analyses.rejected_rows import RejectedRows
from randbf._solve.analyses.slack import Slack
from randbf._solve.analyses.top_cycles import TopCycles

# By table, in the order in which they run. GraphStats is last, as it reports on all the others.
ANALYSES: dict[str, type[Analysis]] = {
    analysis.table: analysis
    for analysis in (
        Distances,
        Predecessors,
        NegativeCycles,
        Iterations,
        Paths,
        Slack,
        BestCycles,
        TopCycles,
        RejectedRows,
        DeletedGraphs,
        GraphStats,
    )
}


def check_questions(options: Options) -> None:
    """Raise InputError for an option that has no meaning beside the others."""
    options.read.check_meaning()
    for analysis in ANALYSES.values():
        analysis.check_options(options)
