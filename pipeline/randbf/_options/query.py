"""The options that say what is asked of each graph, and so which tables are written.

Each question's rules, such as which options it needs, are in its module of `_solve/analyses/`.
"""

from dataclasses import dataclass
from typing import Any

from randbf._options.declare import Group, Kind, is_set, listed, option, switch
from randbf._options.errors import Flag, InputError, Part, joined, unknown

# The tables that are written only if one of these options is given.
_ASKED_BY = {
    "iterations": ("trace",),
    "paths": ("target", "pairs"),
    "best_cycles": ("best_cycle",),
    "top_cycles": ("top_cycles",),
    "slack": ("slack",),
}
# Under `max_hops`, the best walks form no tree and no cycle is sought, so these are not written.
_NOT_WITHIN_HOPS = ("predecessors", "negative_cycles")
_ABOUT_PATHS = ("predecessors", "paths")  # These are not written under `only_targets`.
DELETED_GRAPHS = "deleted_graphs"  # It is written under `latest_by`, whatever is asked.
TABLES = (
    *("distances", *_NOT_WITHIN_HOPS, "graph_stats", "rejected_rows", *_ASKED_BY, DELETED_GRAPHS),
)
# Each of these options is a way to choose the sources.
SOURCE_OPTIONS = (
    "source",
    "sources",
    "sources_query",
    "pairs",
    "pairs_query",
    "all_sources",
    "virtual_source",
)
# A graph is left unsolved if its queries would give one table more rows than this.
MOST_PAIRS = 10**9


@dataclass(frozen=True)
class QueryOptions(Group):
    TITLE = "questions"
    EXCLUSIVE = (SOURCE_OPTIONS, ("target", "pairs", "pairs_query"))

    source: Any = option(
        None,
        Kind.IDS,
        "start from this vertex in every graph; may be repeated "
        "(default: each graph's smallest vertex id)",
        "ID",
    )
    sources: Any = option(
        None, Kind.TABLE, "a table of graph_id and source: a row for each query", "TABLE"
    )
    sources_query: str | None = option(
        None, str, "the SQL that selects that table, from the same database or input", "SQL"
    )
    all_sources: bool = switch("start from each vertex in turn: all pairs")
    virtual_source: bool = switch(
        "start from all vertices at once, to find a negative cycle anywhere"
    )
    nearest: bool = switch("search from all of a graph's sources at once, and name the nearest")
    reverse: bool = switch("find the distances from every vertex to the source")
    max_hops: int | None = option(None, int, "allow a path at most K edges", "K")
    max_distance: float | None = option(
        None,
        float,
        "list only the vertices within D, in your units: under neg-log, a product of at least D",
        "D",
    )
    only_targets: bool = switch(
        "list only the targets' distances, and no paths; with no target, those of the sources"
    )
    target: Any = option(
        None, Kind.IDS, "also write the paths to this vertex; may be repeated", "ID"
    )
    pairs: Any = option(
        None, Kind.TABLE, "a table of graph_id, source and target: the paths to write", "TABLE"
    )
    pairs_query: str | None = option(
        None, str, "the SQL that selects that table, from the same database or input", "SQL"
    )
    slack: bool = switch(
        "also write how much longer the way to each target gets if it must pass each vertex"
    )
    best_cycle: bool = switch("also write each graph's cycle of least mean weight")
    top_cycles: int | None = option(
        None, int, "also write each graph's N cycles of least total weight", "N"
    )
    max_cycle_edges: int | None = option(
        None, int, "the best cycle and the top cycles have at most K edges", "K"
    )
    through: Any = option(None, Kind.IDS, "the top cycles start and end at this vertex", "ID")
    trace: bool = switch("also write the iterations table")
    tables: list[str] | None = option(
        None, Kind.NAMES, "write only these, beside graph_stats and rejected_rows", "A,B"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for table in self.tables or ():
            if table not in TABLES:
                raise InputError(unknown("table", table, TABLES), f" ({', '.join(TABLES)})")
            if table in _NOT_WITHIN_HOPS and self.max_hops is not None:
                raise InputError(
                    Flag("tables"), f" names {table}, which ", Flag("max_hops"), " leaves out"
                )
            if table in _ABOUT_PATHS and self.only_targets:
                raise InputError(
                    Flag("tables"), f" names {table}, which ", Flag("only_targets"), " leaves out"
                )
            if table in _ASKED_BY and not self._asks_for(table):
                needs: list[Part] = [Flag(name) for name in _ASKED_BY[table]]
                raise InputError(
                    Flag("tables"), f" names {table}, which needs ", joined(" or ", needs)
                )

    @property
    def query_table(self) -> Any:
        """The table of sources or of pairs, or the SQL for it, if there is one."""
        return self.table_query if self.given_table is None else self.given_table

    @property
    def given_table(self) -> Any:
        return self.sources if self.pairs is None else self.pairs

    @property
    def table_query(self) -> str | None:
        return self.sources_query if self.pairs_query is None else self.pairs_query

    def has(self, name: str) -> bool:
        """Whether an option is given. A table counts if the SQL for it is."""
        return is_set(getattr(self, name)) or is_set(getattr(self, f"{name}_query", None))

    @property
    def has_pairs(self) -> bool:
        return self.has("pairs")

    @property
    def has_limits(self) -> bool:
        """Whether `distances` lists only some of the vertices."""
        return self.max_distance is not None or self.only_targets

    @property
    def has_many_sources(self) -> bool:
        """Whether a graph may have more than one query."""
        names_many = self.query_table is not None or len(listed(self.source)) > 1
        return self.all_sources or (names_many and not self.nearest)

    @property
    def written(self) -> tuple[str, ...]:
        """The names of the tables that the questions need."""
        wanted = (*(self.tables or TABLES), "graph_stats", "rejected_rows")
        return tuple(table for table in TABLES if table in wanted and self._asks_for(table))

    @property
    def lists_every_vertex(self) -> bool:
        """Whether a table is written that has a row for each vertex of each query."""
        return not {"distances", "predecessors", "slack"}.isdisjoint(self.written)

    def _asks_for(self, table: str) -> bool:
        if table in _ABOUT_PATHS and self.only_targets:
            return False
        if table in _NOT_WITHIN_HOPS:
            return self.max_hops is None
        if table in _ASKED_BY:
            return any(map(self.has, _ASKED_BY[table]))
        return table != DELETED_GRAPHS
