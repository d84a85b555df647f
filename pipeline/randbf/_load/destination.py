"""The one interface through which a load reaches every kind of target."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

# Rows in one call of a bulk writer: enough to hide the cost of the call, yet few for memory.
CHUNK_ROWS = 1 << 19

# Keys of a field's metadata, in the schema of a target's table.
TYPE_NAME = b"type"  # the type as the target spells it
ANY_SCALE = b"any_scale"  # present if the column holds decimals of every scale

# A column, and the text that it must hold, or None if it must be null.
Equals = tuple[str, str | None]


class Match(NamedTuple):
    """The rows that equal a row of `values`, if any is given, and are null in `null_columns`."""

    values: pa.Table | None
    null_columns: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        return self.values is not None and not len(self.values)


class Change(NamedTuple):
    """What a load does to one table: delete some rows, and then add some."""

    table: str
    schema: pa.Schema  # of the rows and matches; a missing table is created with it
    # The rows to delete, or None to delete every row. The matches must also cover every new row.
    delete: Sequence[Match] | None
    rows: Iterable[pa.Table]
    retype: bool = False  # Give the columns the types of `schema`. Every row is then deleted.


class Conflict(Exception):
    """Another writer changed a table during this load. The load must start again."""


class Destination(ABC):
    """A target, open for one load. Its tables are seen as they were when the load began."""

    # Whether "A" and "a" name one table or column.
    ignores_case = False

    @abstractmethod
    def check_name(self, name: str) -> None:
        """Raise InputError if no table can have this name."""

    @abstractmethod
    def stored_type(self, kind: pa.DataType) -> pa.DataType:
        """The type in which a new table holds values of a result's type."""

    @abstractmethod
    def schema(self, table: str) -> pa.Schema | None:
        """The Arrow types that a table's columns take, or None if there is no such table."""

    @abstractmethod
    def count(self, table: str) -> int:
        """The number of rows in a table that exists."""

    @abstractmethod
    def read(self, table: str, columns: Sequence[str], where: Equals | None = None) -> pa.Table:
        """Some columns of a small table, for all rows or for those that meet a condition."""

    @abstractmethod
    def distinct(self, table: str, columns: Sequence[str], among: Match | None = None) -> pa.Table:
        """The distinct values of some columns, in all rows or in those of a match.

        The match has distinct values of some of these columns, in the types in which rows are sent.
        Only text and bytes are sure to come back in those types.
        """

    @abstractmethod
    def apply(self, change: Change, run: str) -> None:
        """Change one table, whole or not at all, on behalf of a run. May raise Conflict."""

    @abstractmethod
    def add_columns(self, table: str, columns: pa.Schema) -> None:
        """Give a table that exists further columns, which are null in its rows."""

    def may_add_columns(self, table: str) -> bool:
        return True

    def check_writable(self, tables: Sequence[str]) -> None:  # noqa: B027
        """Raise InputError if it is known that these tables cannot be written. Do not commit."""

    def check_column(self, name: str) -> None:  # noqa: B027
        """Raise InputError if no column can have this name."""

    def index(self, table: str, columns: Sequence[str]) -> None:  # noqa: B027
        """Make it quick to delete rows by these columns, if the target needs an index for that."""

    def last_writer(self, table: str) -> str | None:
        """Return the run that last changed a table, or None if the target does not record that.

        Only a target in which a load can be cut short between two tables needs to record it.
        """
        return None

    def commit(self) -> None:  # noqa: B027
        """Make all changes visible, if `apply` has not done so already."""


def in_chunks(pieces: Iterable[pa.Table], rows: int = CHUNK_ROWS) -> Iterator[pa.Table]:
    """Join small tables, and cut large ones, into tables of about this many rows."""
    held: list[pa.Table] = []
    count = 0
    for piece in pieces:
        for start in range(0, len(piece), rows):
            held.append(piece.slice(start, rows))
            count += len(held[-1])
            if count >= rows:
                yield pa.concat_tables(held)
                held, count = [], 0
    if held:
        yield pa.concat_tables(held)
