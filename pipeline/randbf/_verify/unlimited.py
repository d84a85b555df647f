"""Put the whole answer in place of one that `max_distance` or `only_targets` has cut short.

Rows that are missing prove nothing. So the solver finds the whole answer again, for a few queries
at a time. It is not trusted: the usual checks prove it, and `checks/limits.py` then compares.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from randbf._solve.arrays import slices_of_size
from randbf._verify.check import BucketCase, PartCase
from randbf._verify.columns import codes
from randbf._verify.entries import query_keys
from randbf._verify.lookup import Ints
from randbf_core._internal import NEGATIVE_CYCLE, STATUSES

_ENTRIES_AT_ONCE = 1 << 20


class _SortedRows:
    """A part's tables in the order of their queries."""

    def __init__(self, part: PartCase) -> None:
        self._part = part
        self._tables: dict[str, tuple[pa.Table, Ints]] = {}

    def between(self, name: str, low: float, high: float) -> pa.Table:
        """Return the rows whose query has a key from `low` and below `high`."""
        if name not in self._tables:
            case = self._part.bucket
            rows = case.stored.read(name, self._part.name)
            key = query_keys(case.graphs, rows, name, case.options.query.nearest)
            order = np.argsort(key, kind="stable")
            self._tables[name] = rows.take(order), key[order]
        rows, key = self._tables[name]
        return rows[slice(*np.searchsorted(key, [low, high]).tolist())]


@dataclass
class UnlimitedPart(PartCase):
    """Some queries of a part. It reads as if it had been solved with no limit."""

    rows: _SortedRows = field(kw_only=True)
    keys: tuple[int, int] = field(kw_only=True)  # of its queries: from the first, below the second

    def stored_rows(self, table: str) -> pa.Table:
        return self.rows.between(table, *self.keys)

    def read(self, table: str) -> pa.Table:
        return self._tables[table] if table in self._tables else self.stored_rows(table)

    def row_groups(self, table: str) -> Iterator[pa.Table]:
        yield self.read(table)


class Unlimited:
    """The whole answers to one bucket's queries."""

    def __init__(self, case: BucketCase, blocks: Iterable[pa.RecordBatch]) -> None:
        from randbf._solve.bucket import BucketSolver

        stored, self._case = case.stored, case
        # Where paths were written too, the same method must choose among equal ones.
        options = stored.options.replace(algorithm=stored.manifest.get("named_algorithm"))
        self._solver = BucketSolver(blocks, options, stored.kinds)
        self._keys = np.sort(case.graphs.keys_of(case.stats, "source"))

    def parts(self, name: str) -> Iterator[UnlimitedPart]:
        """Yield a stored part in pieces. A row of no query lands in one too, to be refused."""
        graphs, rows = self._case.graphs, _SortedRows(PartCase(self._case, name))
        stats = rows.between("graph_stats", -(2**62), 2**62)
        key = graphs.keys_of(stats, "source")
        is_solved = codes(stats["status"], STATUSES) <= NEGATIVE_CYCLE
        sizes = graphs.vertex_counts[graphs.graph_of_key(key)] * is_solved
        for span in slices_of_size(sizes, _ENTRIES_AT_ONCE):
            whole = self._solver.whole_answers(
                np.searchsorted(self._keys, key[span][is_solved[span]])
            )
            low = key[span.start] if span.start else -(2**62)
            high = key[span.stop] if span.stop < len(key) else 2**62
            yield UnlimitedPart(self._case, name, whole, rows=rows, keys=(low, high))
