"""What the manifest says of a result's rows, so that a summary need not read them.

Each part of a result has its own highlights: a summary entry from each analysis that gives one,
and its bucket's warnings. The commit merges the highlights of all parts.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from randbf._options.schemas import Kinds
from randbf._solve.analyses import ANALYSES
from randbf._solve.warnings import BUCKET_WARNINGS, BucketWarning, merge_warnings

# JSON values, by their keys in the manifest. Ids are texts, and a graph has one for each column.
Highlights = dict[str, Any]


def highlights_in(
    tables: Mapping[str, Iterable[pa.Table]], kinds: Kinds, warnings: Iterable[BucketWarning] = ()
) -> Highlights:
    """Return the highlights of one part."""
    entries = [
        {analysis.summary_key: analysis.summary_entry(rows, kinds)}
        for table, analysis in ANALYSES.items()
        if analysis.summary_key
        for rows in filter(None, tables.get(table, ()))
    ]
    return merge_highlights([*entries, {BUCKET_WARNINGS: [one.record() for one in warnings]}])


def merge_highlights(parts: Iterable[Highlights]) -> Highlights:
    """Return the highlights of several parts together."""
    parts, merged = list(parts), Highlights()
    for analysis in ANALYSES.values():
        key = analysis.summary_key
        if key and (entries := [part[key] for part in parts if key in part]):
            merged[key] = min(entries, key=analysis.summary_rank)
    if warnings := merge_warnings(one for part in parts for one in part.get(BUCKET_WARNINGS, ())):
        merged[BUCKET_WARNINGS] = warnings
    return merged
