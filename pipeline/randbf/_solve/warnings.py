"""Warnings about a result: what was left unanswered, and what the user may have mistyped.

A worker sees only its own bucket, so it reports a `BucketWarning`. These travel in the highlights
of the bucket's first part, and are merged into the manifest. `job_warnings` words them, along with
what the job's counts show, for the command's summary and for Python.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from randbf._options.errors import Flag, Message, counted, printable
from randbf._solve.arrays import Ints
from randbf_core._internal import SOURCE_MISSING, STATUSES

BUCKET_WARNINGS = "bucket_warnings"  # their key in the highlights and in the manifest
# A job may have thousands of targets. Only this many warnings of one topic are shown.
_SHOWN_FOR_A_TOPIC = 5

WarningRecord = dict[str, Any]

# When a warning means that a question got no answer.
NEVER, ALWAYS, IF_ALL_GRAPHS = "never", "always", "if all graphs"


class BucketWarning(NamedTuple):
    """One bucket's share of a warning, which reads: claim, number of cases, detail.

    For example: "the target 'Lake' is not a vertex of", 2 "graph"s, "; did you mean 'lake'?".
    Warnings with the same claim are merged, and their cases add up.
    """

    topic: str
    claim: str
    graphs: Ints  # the number of the graph that each case belongs to
    noun: str
    detail: str = ""
    rank: float = 0.0  # Merging keeps the detail of least rank.
    unanswered: str = NEVER

    def record(self) -> WarningRecord:
        """Return the warning as JSON values, with the number of its cases."""
        values = self._asdict()
        values["cases"] = len(values.pop("graphs"))
        return values


class JobWarning(NamedTuple):
    message: Message
    is_unanswered: bool  # Under `strict`, the command then exits with 3.


def merge_warnings(records: Iterable[WarningRecord]) -> list[WarningRecord]:
    """Merge the warnings that have the same claim, and drop those that have no cases."""
    alike: dict[str, list[WarningRecord]] = {}
    for record in records:
        if record["cases"] > 0:
            alike.setdefault(record["claim"], []).append(record)
    return [
        min(group, key=itemgetter("rank", "detail")) | {"cases": sum(one["cases"] for one in group)}
        for _, group in sorted(alike.items())
    ]


def job_warnings(
    *,
    statuses: Mapping[str, int],
    graphs: int,
    good_rows: int | None,
    rejected_rows: int,
    is_filtered: bool,
    replaced_rows: int,
    bucket_warnings: Iterable[WarningRecord],
) -> list[JobWarning]:
    """Return the warnings about a whole result.

    Args:
        statuses: The number of queries with each status.
        graphs: The number of graphs.
        good_rows: The rows of edges that were neither rejected nor left out by a filter. None
            for a part of a result, which may well have none.
        rejected_rows: The bad rows, of edges and of sources.
        is_filtered: Whether a filter left out any rows or files.
        replaced_rows: The rows of a log that do not count.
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
    if good_rows == 0 and (rejected_rows or not replaced_rows):
        cause = Message("the input has no rows")
        if rejected_rows:
            cause = Message("the input has no usable row")
        elif is_filtered:
            cause = Message(Flag("where"), " kept no row")
        found.append(JobWarning(Message(cause, ", so nothing was solved"), True))
    return [*found, *_worded(merge_warnings(bucket_warnings), graphs)]


def part_warnings(
    counts: Mapping[str, int], highlights: Mapping[str, Any], is_whole: bool = False
) -> list[str]:
    """Return the warnings about one part, or a whole result's sum of parts, worded for Python."""
    counts = Counter(counts)
    found = job_warnings(
        statuses={status: counts[status] for status in STATUSES},
        graphs=counts["graphs"],
        good_rows=counts["good"] if is_whole else None,
        rejected_rows=counts["rejected"] + counts["sources_rejected"],
        is_filtered=counts["left_out"] > 0,
        replaced_rows=counts["replaced"],
        bucket_warnings=highlights.get(BUCKET_WARNINGS, ()),
    )
    return [warning.message.for_python() for warning in found]


def _worded(records: list[WarningRecord], graphs: int) -> Iterator[JobWarning]:
    """Within a topic, the warnings with most cases come first."""
    totals, seen = Counter(record["topic"] for record in records), Counter[str]()
    for record in sorted(records, key=lambda one: (one["topic"], -one["cases"])):
        topic, cases, rule = record["topic"], record["cases"], record["unanswered"]
        seen[topic] += 1
        text = f"{record['claim']} {counted(cases, record['noun'])}{record['detail']}"
        if seen[topic] == _SHOWN_FOR_A_TOPIC < totals[topic]:
            text += f" (and {counted(totals[topic] - _SHOWN_FOR_A_TOPIC, 'warning')} like this)"
        if seen[topic] <= _SHOWN_FOR_A_TOPIC:
            is_unanswered = rule == ALWAYS or (rule == IF_ALL_GRAPHS and cases >= graphs)
            yield JobWarning(Message(text), is_unanswered)


def warn_caller(texts: Iterable[str], stacklevel: int = 2) -> None:
    """Issue Python warnings. By default they point at the line that called this one's caller."""
    for text in texts:
        warnings.warn(printable(text), UserWarning, stacklevel=stacklevel + 1)
