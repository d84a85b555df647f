"""What a check is, and what it is given: one bucket of a result, and then each of its parts."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock

import pyarrow as pa

from randbf._options import Options
from randbf._results.stored import Stored
from randbf._verify.entries import Entries
from randbf._verify.graphs import InputGraphs
from randbf_core._internal import Method


class Findings:
    """What the checks learn beside faults. The threads of all buckets add to one of these."""

    def __init__(self) -> None:
        # What the manifest should say, by the place of each count in it, such as "rows.used".
        self.counts: Counter[str] = Counter()
        # Each claim that could be neither proven nor refuted, and for how many graphs.
        self.unproven: Counter[str] = Counter()
        self._lock = Lock()

    def count(self, counts: dict[str, int]) -> None:
        with self._lock:
            self.counts.update({name: int(count) for name, count in counts.items()})

    def doubt(self, claim: str, graphs: int) -> None:
        if graphs:
            with self._lock:
                self.unproven[claim] += int(graphs)


@dataclass
class BucketCase:
    """One bucket: its graphs from the input, and the result's rows for those graphs."""

    stored: Stored
    parts: list[str]
    graphs: InputGraphs
    method: Method
    findings: Findings

    @property
    def options(self) -> Options:
        return self.stored.options

    def has(self, table: str) -> bool:
        query = self.options.query  # Under a limit, the whole answer is made again, with its tree.
        has_tree = table == "predecessors" and query.has_limits and query.max_hops is None
        return has_tree or table in self.stored.layout.tables

    def read(self, table: str) -> pa.Table:
        """Return the bucket's rows of a table, from all its parts."""
        return pa.concat_tables(self.stored.read(table, part) for part in self.parts)

    @cached_property
    def stats(self) -> pa.Table:
        return self.read("graph_stats")


@dataclass
class PartCase:
    """One part of a bucket. A query's rows all lie in one part."""

    bucket: BucketCase
    name: str
    _tables: dict[str, pa.Table] = field(default_factory=dict)

    def read(self, table: str) -> pa.Table:
        if table not in self._tables:
            self._tables[table] = self.bucket.stored.read(table, self.name)
        return self._tables[table]

    def row_groups(self, table: str) -> Iterator[pa.Table]:
        """Yield the rows of a table that may be too large to hold."""
        return self.bucket.stored.row_groups(table, self.name)

    @cached_property
    def entries(self) -> Entries:
        return Entries(self.bucket.graphs, self.read("graph_stats"), self.bucket.options.query)


@dataclass(frozen=True)
class Check:
    """The check of one question. It runs if the result has any of its tables.

    Each function raises Fault for the first thing that is wrong.
    """

    tables: tuple[str, ...]
    # The query options that change what these tables mean, and that the check allows for.
    options: tuple[str, ...] = ()
    of_bucket: Callable[[BucketCase], None] | None = None
    of_part: Callable[[PartCase], None] | None = None
    # Columns that only the same search could confirm, as "table.column".
    unchecked: tuple[str, ...] = ()
