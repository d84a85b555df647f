"""The options that say what is asked of each graph, and so which tables are written."""

from dataclasses import dataclass
from typing import Any

from randbf._spec.errors import Flag, InputError, Part, joined, unknown
from randbf._spec.options.declare import Group, Kind, is_set, listed, option, switch

TABLES = (
    *("distances", "predecessors", "negative_cycles", "graph_stats", "rejected_rows"),
    *("iterations", "paths", "best_cycles"),
)
# The tables that are written only if one of these options is given.
_ASKED_BY = {"iterations": ("trace",), "paths": ("target", "pairs"), "best_cycles": ("best_cycle",)}
# Each of these options is a way to choose the sources.
SOURCE_OPTIONS = ("source", "sources", "pairs", "all_sources", "virtual_source")
# Under `all_sources`, a graph whose distances would have more rows than this is left unsolved.
MOST_PAIRS = 10**9


@dataclass(frozen=True)
class QueryOptions(Group):
    TITLE = "questions"
    EXCLUSIVE = (SOURCE_OPTIONS, ("target", "pairs"))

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
    all_sources: bool = switch("start from each vertex in turn: all pairs")
    virtual_source: bool = switch(
        "start from all vertices at once, to find a negative cycle anywhere"
    )
    target: Any = option(
        None, Kind.IDS, "also write the paths to this vertex; may be repeated", "ID"
    )
    pairs: Any = option(
        None, Kind.TABLE, "a table of graph_id, source and target: the paths to write", "TABLE"
    )
    best_cycle: bool = switch("also write each graph's cycle of least mean weight")
    max_cycle_edges: int | None = option(
        None, int, "with --best-cycle: among the cycles of at most K edges", "K"
    )
    trace: bool = switch("also write the iterations table")
    tables: list[str] | None = option(
        None, Kind.NAMES, "write only these, beside graph_stats and rejected_rows", "A,B"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_cycle_edges is not None:
            if not self.best_cycle:
                raise InputError(Flag("max_cycle_edges"), " needs ", Flag("best_cycle", True))
            if not 0 < self.max_cycle_edges < 2**63:
                raise InputError(
                    Flag("max_cycle_edges"), f" must be at least 1, not {self.max_cycle_edges}"
                )
        for table in self.tables or ():
            if table not in TABLES:
                raise InputError(unknown("table", table, TABLES), f" ({', '.join(TABLES)})")
            if not self._asks_for(table):
                needs: list[Part] = [Flag(name) for name in _ASKED_BY[table]]
                raise InputError(
                    Flag("tables"), f" names {table}, which needs ", joined(" or ", needs)
                )

    @property
    def query_table(self) -> Any:
        """The table of sources or of pairs, if there is one."""
        return self.sources if self.pairs is None else self.pairs

    @property
    def has_many_sources(self) -> bool:
        """Whether a graph may have more than one query."""
        return self.all_sources or self.query_table is not None or len(listed(self.source)) > 1

    @property
    def written(self) -> tuple[str, ...]:
        """The names of the result's tables."""
        wanted = (*(self.tables or TABLES), "graph_stats", "rejected_rows")
        return tuple(table for table in TABLES if table in wanted and self._asks_for(table))

    def _asks_for(self, table: str) -> bool:
        return table not in _ASKED_BY or any(is_set(getattr(self, n)) for n in _ASKED_BY[table])
