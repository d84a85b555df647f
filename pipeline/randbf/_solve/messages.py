"""The `message` column of graph_stats: why a query has no distances."""

import numpy as np
import pyarrow as pa

from randbf._solve.assemble import Bucket
from randbf._solve.queries import Queries
from randbf._spec.options import MOST_PAIRS, Options
from randbf_core._internal import (
    INVALID,
    LIMIT,
    NEGATIVE_CYCLE,
    OVERFLOW,
    PROBABLE_NEGATIVE_CYCLE,
    SOURCE_MISSING,
)


def messages(bucket: Bucket, queries: Queries, options: Options) -> pa.Array:
    status, graph = queries.records["status"], queries.records["graph"]
    searched, missing = queries.records["iterations"] > 0, status == SOURCE_MISSING
    cases = {
        "the graph has bad rows, which rejected_rows lists": status == INVALID,
        f"the search needed more than --max-relaxations, {options.search.max_relaxations}": (
            (status == LIMIT) & searched
        ),
        f"the graph has more rows than --max-edges, {options.search.max_edges}": (
            (status == LIMIT) & (bucket.rows[graph] > options.search.max_edges)
        ),
        f"--all-sources would give the graph more than {MOST_PAIRS:,} distances": (
            (status == LIMIT) & options.query.all_sources & (queries.records["n"] ** 2 > MOST_PAIRS)
        ),
        f"the best cycle needed more than --max-relaxations, {options.search.max_relaxations}": (
            status == LIMIT
        ),
        "the input has no usable row for this graph": missing & (bucket.rows[graph] == 0),
        "the sources table has no usable row for this graph": missing & ~queries.has_source,
        "the source is not a vertex of this graph": missing,
        "a sum of weights does not fit in 64 bits": (
            (status == OVERFLOW) & ~bucket.huge_weight[graph]
        ),
        "a weight has more digits than 64 bits hold; round, or cast to double": status == OVERFLOW,
        "the search passed the relaxation bound, so it probably reaches a negative cycle": (
            status == PROBABLE_NEGATIVE_CYCLE
        ),
        "the graph is undirected, so a negative edge is a negative cycle: there and back": (
            (status == NEGATIVE_CYCLE) & options.read.undirected
        ),
    }
    first = np.select(list(cases.values()), range(len(cases)), -1)
    return pa.array(list(cases)).take(pa.array(first, mask=first < 0))
