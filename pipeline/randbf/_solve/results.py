"""The result tables of some graphs, on their way from the solver to a user or to files."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from randbf._shuffle.blocks import decode, encode
from randbf._solve.route import Reader, Route, find_route, path_rows, rows_with
from randbf._spec.errors import InputError
from randbf._spec.schemas import ResultLayout
from randbf._spec.spelling import naming_arguments
from randbf._values.keys import unpack


@dataclass(frozen=True)
class Part:
    """One part of a bucket's results. Most buckets have only one.

    Workers share out a bucket that has many queries, and each solves its share in turns.
    """

    bucket: int = 0
    share: int = 0
    shares: int = 1
    turn: int = 0
    is_last: bool = True  # of its share
    counts: dict[str, int] = field(default_factory=dict)  # which add up across parts
    # The number and the rows of each answered graph that other parts may answer too.
    answered: list[tuple[int, int]] = field(default_factory=list)
    highlights: dict[str, Any] = field(default_factory=dict)
    is_cut_short: bool = False  # whether its window closed before its time


class Results:
    """Result tables, as `solve_table` and `open_results` give them and `ShortestPaths` emits them.

    `iterations`, `paths` and `best_cycles` are empty unless their options ask for them.
    """

    def __init__(self, pieces: Mapping[str, Iterable[pa.Table]], layout: ResultLayout, part: Part):
        """Not for users. Pieces may be made as they are iterated, and may hold dictionaries."""
        self._pieces, self._layout, self._part = pieces, layout, part
        self._loaded: dict[str, pa.Table] = {}

    @property
    def distances(self) -> pa.Table:
        return self._table("distances")

    @property
    def predecessors(self) -> pa.Table:
        return self._table("predecessors")

    @property
    def negative_cycles(self) -> pa.Table:
        return self._table("negative_cycles")

    @property
    def graph_stats(self) -> pa.Table:
        return self._table("graph_stats")

    @property
    def rejected_rows(self) -> pa.Table:
        return self._table("rejected_rows")

    @property
    def iterations(self) -> pa.Table:
        return self._table("iterations")

    @property
    def paths(self) -> pa.Table:
        return self._table("paths")

    @property
    def best_cycles(self) -> pa.Table:
        return self._table("best_cycles")

    @naming_arguments()
    def path(self, to: Any, graph: Any = None, source: Any = None) -> pa.Table:
        """The shortest path to the vertex `to`, as rows of `paths`.

        Leave out `graph` or `source` if there is only one. Under `graph_columns`, `graph` is a
        tuple. Raises InputError if the query is not here, or has no distances.
        """
        rows = public(path_rows(self._route(to, graph, source), self._layout), self._layout)
        return rows.cast(self._layout.public_schema("paths"))

    def _route(self, to: Any, graph: Any, source: Any) -> Route:
        return find_route(self._layout, self._pieces, self._readers, graph, to, source)

    def _readers(self, graph_id: pa.Array) -> list[Reader]:
        """For each part that may hold the graph, a way to get its rows of a table."""

        def read(name: str) -> pa.Table:
            schema = self._layout.schema(name)
            pieces = [rows_with(one, "graph_id", graph_id) for one in self._pieces.get(name, ())]
            return pa.concat_tables([schema.empty_table(), *(one.cast(schema) for one in pieces)])

        return [read]

    def _public_pieces(self, name: str) -> Iterator[pa.Table]:
        return (public(piece, self._layout) for piece in self._pieces.get(name, ()) if piece)

    def _table(self, name: str) -> pa.Table:
        if name in ("distances", "predecessors", "negative_cycles") and (
            name not in self._layout.tables
        ):
            raise InputError(f"{name} is not in this result: the option tables left it out")
        if name not in self._loaded:
            schema = self._layout.public_schema(name)
            pieces = [piece.cast(schema) for piece in self._public_pieces(name)]
            self._loaded[name] = pa.concat_tables(pieces or [schema.empty_table()])
        return self._loaded[name]

    def _held(self) -> dict[str, list[pa.Table]]:
        return {name: one for name, one in self._pieces.items() if isinstance(one, list)}

    def __repr__(self) -> str:
        sizes = {name: f": {sum(map(len, held))} rows" for name, held in self._held().items()}
        return f"<Results {', '.join(name + sizes.get(name, '') for name in self._pieces)}>"

    def __reduce__(self) -> tuple[Callable[..., "Results"], tuple[Any, ...]]:
        encoded = {
            name: [encode(piece).to_pybytes() for piece in pieces]
            for name, pieces in self._pieces.items()
        }
        return _decoded, (encoded, self._layout, self._part)


def public(table: pa.Table, layout: ResultLayout) -> pa.Table:
    """With any --graph-columns in place of graph_id."""
    if not layout.kinds.key:
        return table
    at = table.schema.get_field_index("graph_id")
    columns = unpack(table["graph_id"].combine_chunks(), layout.kinds)
    nullable, table = table.field(at).nullable, table.remove_column(at)
    for i, (name, column) in enumerate(zip(layout.key_names, columns, strict=True)):
        table = table.add_column(at + i, pa.field(name, column.type, nullable), column)
    return table


def _decoded(encoded: dict[str, list[bytes]], layout: ResultLayout, part: Part) -> Results:
    return Results({name: list(map(decode, some)) for name, some in encoded.items()}, layout, part)
