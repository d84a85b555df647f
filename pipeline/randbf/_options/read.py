"""The options that say how a table's rows become edges."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from randbf._options.declare import Group, Kind, option, switch
from randbf._options.errors import Flag, InputError

FORMATS = ("parquet", "csv", "jsonl", "dimacs", "delta", "iceberg")
# The columns that make each row an edge back as well, and the weight transform that each needs.
_WAY_BACK = {"back_weight_column": None, "ask_column": "neg-log", "max_lag_column": "negate"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DURATION = re.compile(r"(\d{1,12}(?:\.\d{1,9})?) ?([a-z]*)|(\d{1,18})", re.ASCII)
_SECONDS = {"ms": "0.001", "s": "1", "m": "60", "min": "60", "h": "3600", "d": "86400"}


class Lifetime(NamedTuple):
    """The value of `expire_after`."""

    amount: Decimal
    is_time: bool  # It counts seconds. Otherwise it has the unit of a column of numbers.


def _column(help: str) -> Any:
    return option(None, str, help, "NAME")


@dataclass(frozen=True)
class ReadOptions(Group):
    TITLE = "reading"
    EXCLUSIVE = (
        ("graph_column", "graph_columns", "graph_per_file", "single_graph"),
        ("weight_column", "unweighted"),
        (*_WAY_BACK, "undirected", "undirected_where"),
        (*_WAY_BACK, "unweighted"),
    )

    # Which columns and rows to take.
    graph_column: str | None = _column("the column of graph ids, if not graph_id")
    src_column: str | None = _column("the column where edges start, if not src")
    dst_column: str | None = _column("the column where edges end, if not dst")
    weight_column: str | None = _column("the column of weights, if not weight")
    back_weight_column: str | None = _column(
        "each row is also an edge from dst to src with this weight; null is one-way"
    )
    ask_column: str | None = _column(
        "under neg-log: each row is also a trade back, at 1 divided by this price"
    )
    max_lag_column: str | None = _column(
        "under negate: dst starts at most this long after src; null is no maximum"
    )
    edge_id_column: str | None = _column("the column of edge ids, to be named in the results")
    graph_columns: list[str] | None = option(
        None, Kind.NAMES, "a graph is one combination of these columns or partition keys", "A,B"
    )
    graph_per_file: bool = switch("each file is one graph, named after the file", needs_files=True)
    single_graph: bool = switch("all rows are one graph, with the id 0")
    unweighted: bool = switch("each edge weighs 1")
    where: list[str] | None = option(
        None, Kind.TEXTS, "keep only these rows; may be repeated", "'COLUMN OP VALUE'"
    )
    ignore_column: list[str] | None = option(
        None,
        Kind.TEXTS,
        "this column or partition key does not matter, whatever it holds; may be repeated",
        "NAME",
    )

    # Rows that replace earlier ones.
    latest_by: list[str] | None = option(
        None,
        Kind.NAMES,
        "of the rows for one edge, the one greatest in these columns counts",
        "A,B",
    )
    deleted: str | None = option(
        None, str, "with --latest-by: such a row removes its edge", "'COLUMN OP VALUE'"
    )
    expire_after: str | None = option(
        None,
        str,
        "with --latest-by: an edge is gone once it is this much older than the newest row of its "
        "graph, such as 30s, 5m or 2d",
        "DURATION",
    )

    # What a row means.
    weight_type: str | None = option(
        None,
        ("integer", "decimal", "float"),
        "the type of weights that are held as text; decimal is exact (default: from the values)",
    )
    undirected: bool = switch("each row is an edge both ways")
    undirected_where: str | None = option(
        None, str, "the rows that meet this condition are edges both ways", "'COLUMN OP VALUE'"
    )
    weight_transform: str = option(
        "none",
        ("none", "negate", "neg-log"),
        "negate gives longest paths, and neg-log best products",
    )
    fee: float | None = option(
        None, float, "under neg-log: each trade keeps 1 - X, so 0.001 is a tenth of a percent", "X"
    )
    on_bad_row: str = option(
        "skip-graph",
        ("skip-graph", "drop-row", "fail"),
        "what a row with a missing or unusable value does",
    )

    # How the input is stored.
    query: str | None = option(
        None,
        str,
        "the SQL that selects the edges: from a database, or from the table `input`",
        "SQL",
    )
    format: str | None = option(
        None, FORMATS, "the format of the edges (default: from the content)", needs_files=True
    )
    table_version: int | None = option(
        None,
        int,
        "a Delta version or an Iceberg snapshot id (default: the newest)",
        "N",
        needs_files=True,
    )
    delimiter: str | None = option(
        None, str, "the character between the fields of text", "CHAR", needs_files=True
    )
    encoding: str | None = option(
        None, str, "the encoding of text, such as cp1252", "NAME", needs_files=True
    )
    decimal_mark: str | None = option(
        None, (".", ","), "the decimal mark in the numbers of text", needs_files=True
    )
    header: bool | None = option(
        None, bool, "text names its columns; or --no-header", needs_files=True
    )
    comment: str | None = option(
        None,
        str,
        "the character that starts a comment line in text, or none (default: from the content)",
        "CHAR",
        needs_files=True,
    )
    skip_rows: int | None = option(
        None,
        int,
        "skip this many lines at the top of text, and guess no titles",
        "N",
        needs_files=True,
    )
    null: list[str] | None = option(
        None,
        Kind.TEXTS,
        "what stands for a missing value, or none: a word such as NULL in text, or a weight such "
        "as -1 in any format; may be repeated",
        "TEXT",
    )
    escape: str | None = option(
        None,
        str,
        "the character that escapes quotes and delimiters in text, or none",
        "CHAR",
        needs_files=True,
    )

    def __post_init__(self) -> None:
        if self.null in ("", [""]):  # An empty field is always null.
            object.__setattr__(self, "null", "none")
        if isinstance(self.null, int | float):
            object.__setattr__(self, "null", str(self.null))
        if isinstance(self.expire_after, int | float):
            object.__setattr__(self, "expire_after", str(self.expire_after))
        super().__post_init__()
        for name in ("deleted", "expire_after"):
            if getattr(self, name) is not None and not self.latest_by:
                raise InputError(Flag(name), " needs ", Flag("latest_by"))
        if self.expire_after is not None and not self.lifetime:
            raise InputError(
                Flag("expire_after"),
                f" must be a time such as 500ms, 30s, 5m, 12h or 2d, or a number, "
                f"not {self.expire_after!r}",
            )
        if self.skip_rows is not None and self.skip_rows < 0:
            raise InputError(Flag("skip_rows"), f" must be at least 0, not {self.skip_rows}")
        for name, others in (("comment", ()), ("escape", ('"',))):
            letter = getattr(self, name)
            is_letter = letter and re.fullmatch("[!#-~]", letter)
            if not is_letter and letter not in (None, "none", *others):
                raise InputError(
                    Flag(name), f" must be one ASCII character or none, not {letter!r}"
                )
            if is_letter and letter == self.delimiter:
                raise InputError(Flag(name), " and ", Flag("delimiter"), " must differ")

    @property
    def way_back(self) -> dict[str, str]:
        """The column that gives each row an edge back, by its role. Empty if there is none."""
        columns = {name.removesuffix("_column"): getattr(self, name) for name in _WAY_BACK}
        return {role: name for role, name in columns.items() if name}

    @property
    def lifetime(self) -> Lifetime | None:
        found = _DURATION.fullmatch(self.expire_after or "")
        if not found or (found[2] and found[2] not in _SECONDS):
            return None
        amount = Decimal(found[1] or found[3]) * Decimal(_SECONDS.get(found[2], 1))
        return Lifetime(amount, bool(found[2]))

    @property
    def null_weights(self) -> dict[str, float]:
        """The markers of `null` that are numbers, each with its value."""
        return {text: float(text) for text in self.null or () if _NUMBER.fullmatch(text)}

    def check_has_no_null_words(self) -> None:
        """Raise InputError for a marker that only a text file could need."""
        for text in self.null or ():
            if text != "none" and text not in self.null_weights:
                raise InputError(Flag("null", text), " is for text files; here, it takes a number")

    def check_meaning(self) -> None:
        """Raise InputError if the options do not say how to turn a row into edges.

        Making the group does not check this, because in a user's own pipeline one transform
        chooses the columns and another is told what they mean.
        """
        for name, transform in (_WAY_BACK | {"fee": "neg-log"}).items():
            if getattr(self, name) is not None and transform not in (None, self.weight_transform):
                raise InputError(Flag(name), " needs ", Flag("weight_transform", transform))
        if self.fee is not None and not 0 <= self.fee < 1:
            raise InputError(Flag("fee"), f" must be at least 0 and below 1, not {self.fee}")
