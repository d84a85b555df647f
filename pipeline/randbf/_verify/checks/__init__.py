"""The registry of checks. To check a new question, add one module here and list its Check.

The checks run in this order, so each may rely on what those before it have found sound. A table or
a query option that no check names is reported as not proven.
"""

from randbf._verify.checks import (
    best_cycles,
    comparison,
    deleted_graphs,
    distances,
    graph_stats,
    hop_limit,
    iterations,
    limits,
    negative_cycles,
    paths,
    rejected_rows,
    slack,
    top_cycles,
    unit_columns,
)

CHECKS = (
    graph_stats.QUERIES,
    comparison.CHECK,
    distances.CHECK,
    hop_limit.CHECK,
    limits.CHECK,
    negative_cycles.CHECK,
    graph_stats.COUNTS,
    paths.CHECK,
    slack.CHECK,
    best_cycles.CHECK,
    top_cycles.CHECK,
    iterations.CHECK,
    rejected_rows.CHECK,
    deleted_graphs.CHECK,
    unit_columns.CHECK,
)
