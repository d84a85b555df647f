"""What an analysis is given, and what it must provide."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pyarrow as pa

from randbf._options import Options, is_set
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import FieldTypes, Kinds
from randbf._solve.arrays import Columns, Mask, to_table

if TYPE_CHECKING:
    from randbf._solve.graphs import BucketGraphs
    from randbf._solve.queries import Queries
    from randbf._solve.search import Search
    from randbf._solve.warnings import BucketWarning
    from randbf_core._internal import Method

# What the manifest and the summary say of a table, as JSON values.
SummaryEntry = dict[str, Any]


@dataclass(frozen=True)
class Context:
    """The part of a bucket that one worker solves: all its graphs, and some or all queries."""

    graphs: BucketGraphs
    queries: Queries
    options: Options
    method: Method


@dataclass(frozen=True)
class Chunk:
    """The queries that go into one part of the output, after their search."""

    search: Search
    # Whether each query is the first of its graph. Rows about a whole graph go with that query.
    opens_graph: Mask
    opens_bucket: bool  # Rows about the whole bucket go into this part.
    # An analysis adds what it notices in these queries' answers.
    warnings: list[BucketWarning] = field(default_factory=list)


class Analysis:
    """One question, and the table that answers it.

    An instance is made before the queries are searched. It may then change their statuses, or
    remark on them. `tables` is called once for each chunk.
    """

    table: ClassVar[str]
    # The manifest's key for `summary_entry`, if the analysis has one.
    summary_key: ClassVar[str | None] = None

    def __init__(self, context: Context, schema: pa.Schema) -> None:
        self.context, self.graphs, self.schema = context, context.graphs, schema

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        """Return the table's columns."""
        raise NotImplementedError

    @staticmethod
    def check_options(options: Options) -> None:
        """Raise InputError if the options of this question make no sense."""

    def columns(self, chunk: Chunk) -> Columns:
        """Return the chunk's rows. Columns that the schema does not have are ignored."""
        raise NotImplementedError

    def tables(self, chunk: Chunk) -> Iterable[pa.Table]:
        """Return the chunk's rows in pieces. A table too large to hold overrides this."""
        return [to_table(self.columns(chunk), self.schema)]

    @staticmethod
    def warnings(graphs: BucketGraphs, options: Options) -> Iterable[BucketWarning]:
        """Return what a user should hear about this question. Called once for each bucket."""
        return ()

    @staticmethod
    def summary_entry(rows: pa.Table, kinds: Kinds) -> SummaryEntry:
        """Return what the summary is to say of some rows of the table, of which there is one."""
        raise NotImplementedError

    @staticmethod
    def summary_rank(entry: SummaryEntry) -> Any:
        """Of the entries of all parts, the first with the least rank is kept."""
        return 0


def needs(options: Options, name: str, *any_of: str) -> None:
    """Raise InputError if the option `name` is given, and none of the others is."""
    values = options.query.values()
    if is_set(values[name]) and not any(map(options.query.has, any_of)):
        others = [Flag(other, True if values[other] is False else None) for other in any_of]
        choices = [part for other in others for part in (" or ", other)][1:]
        raise InputError(Flag(name), " needs ", *choices)


def at_least(options: Options, name: str, least: int) -> None:
    """Raise InputError if a number is given that is too small, or does not fit in 64 bits."""
    value = getattr(options.query, name)
    if value is not None and not least <= value < 2**63:
        limit = f"at least {least}" if value < least else "below 2^63"
        raise InputError(Flag(name), f" must be {limit}, not {value}")
