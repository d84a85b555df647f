"""What loads into Delta and Iceberg share: replacing some rows of a table in one commit.

Both libraries delete rows by a filter, and a filter cannot list a million keys of several columns.
So a load deletes all rows within simple bounds around the keys, and writes back the rows that it
did not mean to delete. Both formats rewrite each file that they delete from in any case.

A commit fails if the table has changed since the load first saw it. The load then starts again.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import stored_ids
from randbf._load.destination import Change, Destination, Equals, Match, in_chunks
from randbf._load.result import distinct_rows
from randbf._options.errors import InputError

# The key under which a commit names the run that made it.
RUN_KEY = "randbf.run"
# A bound lists up to this many values. Beyond that it is a range. Iceberg stops skipping files at
# 200 values.
_MOST_LISTED = 200
# A table is rewritten whole if it has more than _MANY_FILES files, and they average fewer than
# _SMALL_FILE_ROWS rows.
_MANY_FILES, _SMALL_FILE_ROWS = 32, 10_000


class Bound(NamedTuple):
    """A condition on one column: it is null, or one of `values`, or between the two `values`."""

    column: str
    values: pa.Array | None
    is_range: bool = False


# The rows that meet every bound of some inner list. So [] is no row, and [[]] is every row.
Filter = list[list[Bound]]


class Lake(Destination):
    """A Delta or Iceberg target. A subclass uses its library to scan and to overwrite rows."""

    _NOT_IN_NAMES = "/\\\0"  # A table's name is also the name of its folder.

    def __init__(self, name: str) -> None:
        self._name = name

    @abstractmethod
    def _scan(self, table: str, rows: Filter, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Some columns of the rows that pass a filter."""

    @abstractmethod
    def _overwrite(self, change: Change, deleted: Filter, run: str) -> None:
        """In one commit, delete the rows that pass a filter and add the change's rows."""

    @abstractmethod
    def _file_count(self, table: str) -> int:
        """The number of data files in a table that exists."""

    @abstractmethod
    def _can_bound(self, values: pa.Array) -> bool:
        """Whether the library's filters can compare a column with these values."""

    def check_name(self, name: str) -> None:
        if any(character in name for character in self._NOT_IN_NAMES):
            raise InputError(f"{self._name}: a table cannot be called {name!r}")

    def read(self, table: str, columns: Sequence[str], where: Equals | None = None) -> pa.Table:
        found: Any = self.schema(table)
        schema = pa.schema(found.field(name) for name in columns)
        bounds = [Bound(where[0], where[1] and pa.array([where[1]]))] if where else []
        return pa.concat_tables([schema.empty_table(), *self._chunks(table, schema, [bounds])])

    def distinct(self, table: str, columns: Sequence[str], among: Match | None = None) -> pa.Table:
        found: Any = self.schema(table)
        schema = pa.schema(found.field(name) for name in columns)
        if among is None:
            return distinct_rows(self._chunks(table, schema, [[]]), schema)
        chunks = () if among.is_empty else self._chunks(table, schema, [self._bounds(among)])
        return distinct_rows((one.filter(_are_matched(one, [among])) for one in chunks), schema)

    def apply(self, change: Change, run: str) -> None:
        if self.schema(change.table) is None:
            return self._overwrite(change, [], run)
        if change.delete is None:
            return self._overwrite(change, [[]], run)
        halves = [self._split(change, match) for match in change.delete if not match.is_empty]
        matches = [present for present, _ in halves if not present.is_empty]
        # Delta wants the filter to cover the new rows too. They get bounds of their own, because
        # one range from an old graph to a new one would hold most of the table.
        covered = [half for pair in halves for half in pair if matches and not half.is_empty]
        deleted = [self._bounds(match) for match in covered]
        if [] in deleted or self._has_many_small_files(change.table):
            deleted = [[]]
        kept: Iterable[pa.Table] = ()
        if deleted:
            chunks = self._chunks(change.table, change.schema, deleted)
            kept = (chunk.filter(~_are_matched(chunk, matches)) for chunk in chunks)
        return self._overwrite(change._replace(rows=chain(kept, change.rows)), deleted, run)

    def _split(self, change: Change, match: Match) -> tuple[Match, Match]:
        """The values of a match that the table holds, and those that it does not."""
        if match.values is None:
            return match, Match(pa.table({}))
        is_present = np.zeros(len(match.values), bool)
        schema = pa.schema(map(change.schema.field, match.values.column_names))
        for rows in self._chunks(change.table, schema, [self._bounds(match)]):
            is_present[_rows_among(match.values, rows)] = True
        present, absent = match.values.filter(is_present), match.values.filter(~is_present)
        return match._replace(values=present), match._replace(values=absent)

    def _chunks(self, table: str, schema: pa.Schema, rows: Filter) -> Iterable[pa.Table]:
        pieces = self._scan(table, rows, schema.names)
        return in_chunks(piece.select(schema.names).cast(schema) for piece in pieces)

    def _bounds(self, match: Match) -> list[Bound]:
        bounds = [Bound(name, None) for name in match.null_columns]
        if match.values is None:
            return bounds
        for name in match.values.column_names:
            values = match.values[name].combine_chunks()
            if values.type == pa.uuid():  # Neither library filters these reliably.
                continue
            bound = Bound(name, pc.unique(values))
            if len(bound.values) > _MOST_LISTED:  # type: ignore[arg-type]
                extremes = pc.min_max(values)
                bound = Bound(name, pa.array([extremes["min"], extremes["max"]]), is_range=True)
            if self._can_bound(bound.values):
                bounds.append(bound)
        return bounds

    def _has_many_small_files(self, table: str) -> bool:
        files = self._file_count(table)
        return files > _MANY_FILES and self.count(table) < files * _SMALL_FILE_ROWS


def _are_matched(rows: pa.Table, matches: Sequence[Match]) -> NDArray[np.bool_]:
    is_matched = np.zeros(len(rows), bool)
    for match in matches:
        matched = np.arange(len(rows)) if match.values is None else _rows_among(rows, match.values)
        for name in match.null_columns:
            matched = matched[rows[name].is_null().to_numpy()[matched]]
        is_matched[matched] = True
    return is_matched


def _rows_among(rows: pa.Table, others: pa.Table) -> Any:
    """The indices of the rows that equal some row of `others`, in the columns of `others`."""
    keys = [f"key {number}" for number in range(others.num_columns)]
    left, right = (
        pa.table([stored_ids(table[name]) for name in others.column_names], keys)
        for table in (rows, others)
    )
    left = left.append_column("index", pa.array(np.arange(len(rows))))
    return left.join(right, keys, join_type="left semi")["index"].to_numpy()
