"""Warnings about a result: what was left unanswered, and what the user may have mistyped.

A worker sees only its own bucket, so it reports a `BucketWarning`. These travel in the highlights
of the bucket's first part, and are merged into the manifest. `job_warnings` words them, along with
what the job's counts show, for the command's summary and for Python.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from randbf._spec.errors import Flag, Message, counted, printable
from randbf_core._internal import SOURCE_MISSING, STATUSES

BUCKET_WARNINGS = "bucket_warnings"  # their key in the highlights and in the manifest
# A job may have thousands of targets. Only this many warnings of one topic are shown.
_SHOWN_FOR_A_TOPIC = 5


class BucketWarning(NamedTuple):
    """One bucket's share of a warning, which reads: claim, number of cases, detail.

    For example: "the target 'Lake' is not a vertex of", 2 "graph"s, "; did you mean 'lake'?".
    Warnings with the same claim are merged. Their cases add up, and no warning is shown for none.
    """

    topic: str
    claim: str
    cases: int
    noun: str
    detail: str = ""
    rank: float = 0.0  # Merging keeps the detail of least rank.
    # Whether a question got no answer. One bucket that answers it settles that for all of them.
    is_unanswered: bool = False


class JobWarning(NamedTuple):
    message: Message
    is_unanswered: bool  # Under `strict`, the command then exits with 3.


def merge_warnings(each: Iterable[Mapping[str, Any]]) -> list[BucketWarning]:
    """Merge the warnings that have the same claim. They are given as JSON values."""
    alike: dict[tuple[str, str], list[BucketWarning]] = {}
    for values in each:
        warning = BucketWarning(**values)
        alike.setdefault((warning.topic, warning.claim), []).append(warning)
    return [
        min(group, key=lambda one: (one.cases == 0, one.rank, one.detail))._replace(
            cases=sum(one.cases for one in group),
            is_unanswered=all(one.is_unanswered for one in group),
        )
        for _, group in sorted(alike.items())
    ]


def carried_over(highlights: Mapping[str, Any]) -> dict[str, Any]:
    """Return what an update that solves only some graphs keeps of the earlier result's warnings.

    The update's warnings speak of the graphs that it solves. But a question that the earlier result
    answered, such as a target that some graph has, still counts as answered.
    """
    earlier = highlights.get(BUCKET_WARNINGS, ())
    return {BUCKET_WARNINGS: [one | {"cases": 0} for one in earlier if not one["is_unanswered"]]}


def job_warnings(
    *,
    statuses: Mapping[str, int],
    graphs: int,
    good_rows: int,
    rejected_rows: int,
    is_filtered: bool,
    bucket_warnings: Iterable[Mapping[str, Any]],
) -> list[JobWarning]:
    """Return the warnings about a whole result.

    Args:
        statuses: The number of queries with each status.
        graphs: The number of graphs.
        good_rows: The rows of edges that were neither rejected nor left out by a filter.
        rejected_rows: The bad rows, of edges and of sources.
        is_filtered: Whether a filter left out any rows or files.
        bucket_warnings: Those of the merged highlights.
    """
    found = []
    if rejected_rows:
        text = f"{counted(rejected_rows, 'row')} rejected; rejected_rows says why"
        found.append(JobWarning(Message(text), False))
    if unsolved := {name: n for name in STATUSES[SOURCE_MISSING:] if (n := statuses.get(name))}:
        noun = "graph" if sum(statuses.values()) == graphs else "query"
        listed = ", ".join(f"{count:,} {name}" for name, count in unsolved.items())
        text = (
            f"{counted(sum(unsolved.values()), noun)} unsolved ({listed}); "
            "the message column of graph_stats says why"
        )
        found.append(JobWarning(Message(text), True))
    if not good_rows:
        cause = Message("the input has no rows")
        if rejected_rows:
            cause = Message("the input has no usable row")
        elif is_filtered:
            cause = Message(Flag("where"), " kept no row")
        found.append(JobWarning(Message(cause, ", so nothing was solved"), True))
    return [*found, *worded(bucket_warnings)]


def worded(bucket_warnings: Iterable[Mapping[str, Any]]) -> Iterator[JobWarning]:
    """Word some buckets' warnings. Within a topic, unanswered questions come first."""
    merged = [one for one in merge_warnings(bucket_warnings) if one.cases]
    totals, seen = Counter(one.topic for one in merged), Counter[str]()
    for one in sorted(merged, key=lambda one: (one.topic, not one.is_unanswered)):
        seen[one.topic] += 1
        text = f"{one.claim} {counted(one.cases, one.noun)}{one.detail}"
        if seen[one.topic] == _SHOWN_FOR_A_TOPIC < totals[one.topic]:
            text += f" (and {totals[one.topic] - _SHOWN_FOR_A_TOPIC:,} more warnings like this)"
        if seen[one.topic] <= _SHOWN_FOR_A_TOPIC:
            yield JobWarning(Message(text), one.is_unanswered)


def warn_caller(texts: Iterable[str], stacklevel: int = 2) -> None:
    """Issue Python warnings. By default they point at the line that called this one's caller."""
    for text in texts:
        warnings.warn(printable(text), UserWarning, stacklevel=stacklevel + 1)
