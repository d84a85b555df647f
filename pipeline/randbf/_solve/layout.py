"""Which tables a result has, and their schemas."""

import json
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from randbf._columns.versions import DECIMAL
from randbf._options import DELETED_GRAPHS, Options
from randbf._options.schemas import LATE, TEXT, FieldTypes, Kinds, arrow_type, optional, required
from randbf._solve.analyses import ANALYSES, check_questions
from randbf._solve.user_units import UNIT, converted, converted_names

# A graph column is renamed if it would clash with a column of one of these tables, whether or not
# that table is written. Any later table counts only if it is written, so old names stay.
_ALWAYS_RESERVED = (
    *("distances", "predecessors", "negative_cycles", "graph_stats", "rejected_rows"),
    *("iterations", "paths", "best_cycles"),
)


class ResultLayout(NamedTuple):
    """All that decides a result's tables and columns."""

    kinds: Kinds
    tables: tuple[str, ...]
    has_edge_ids: bool
    transform: str
    has_back_weights: bool = False
    is_reverse: bool = False
    is_nearest: bool = False
    has_hop_limit: bool = False
    limited_by: str | None = None  # the option under which `distances` lists only some vertices
    is_comparison: bool = False
    question: str = "{}"  # `Options.question`, as JSON
    versions: int = 0  # the columns of `latest_by`
    has_unit_columns: bool = True  # False for a result that was stored before format 5

    @classmethod
    def of(cls, kinds: Kinds, options: Options) -> "ResultLayout":
        """Raises InputError if the options' questions do not go together."""
        check_questions(options)
        read, query = options.read, options.query
        return cls(
            kinds,
            (*query.written, *[DELETED_GRAPHS] * bool(read.latest_by)),
            has_edge_ids=read.edge_id_column is not None,
            transform=read.weight_transform,
            has_back_weights=bool(read.way_back or read.undirected_where),
            is_reverse=query.reverse,
            is_nearest=query.nearest,
            has_hop_limit=query.max_hops is not None,
            limited_by="only_targets"
            if query.only_targets
            else "max_distance"
            if query.has_limits
            else None,
            is_comparison=bool(options.compare.algorithms),
            question=json.dumps(options.question()),
            versions=len(read.latest_by or ()),
        )

    def schema(self, table: str) -> pa.Schema:
        """Return a table's schema within the job, where one column, graph_id, names a graph."""
        return _schema(self, table)

    def public_schema(self, table: str) -> pa.Schema:
        """Return a table's schema for users, with any graph columns and the user's units."""
        fields = list(self.schema(table))
        if self.kinds.key:
            at = self.schema(table).get_field_index("graph_id")
            fields[at : at + 1] = [
                pa.field(name, arrow_type(kind), fields[at].nullable)
                for name, (_, kind) in zip(self.key_names, self.kinds.key, strict=True)
            ]
        for name, source in self.unit_columns(self.schema(table).names).items():
            fields.append(pa.field(name, self.schema(table).field(source).type if source else TEXT))
        return pa.schema(fields)

    def unit_columns(self, columns: list[str]) -> dict[str, str]:
        """Return the columns in the user's units that a table with these columns gains.

        Each comes with the column that it is made from, or "" if it names the unit of durations.
        """
        names = converted_names(columns, self.transform, self.is_reverse)
        if not (names and self.has_unit_columns):
            return {}
        if self.kinds.unit and self.transform == "negate":
            names[""] = UNIT
        keys = {name.casefold() for name in self.key_names}
        return {"converted_" * (name in keys) + name: source for source, name in names.items()}

    def with_unit_columns(self, rows: pa.Table) -> pa.Table:
        for name, source in self.unit_columns(rows.column_names).items():
            values = (
                converted(rows, source, self.transform, self.is_reverse)
                if source
                else pa.repeat(self.kinds.unit, len(rows))
            )
            rows = rows.append_column(name, values)
        return rows

    @property
    def key_names(self) -> list[str]:
        """The columns that name a graph. One that a table already has gets the prefix graph_.

        Warehouses ignore case, so names must differ by more than that.
        """
        widest = ResultLayout(Kinds(), (), has_edge_ids=True, transform="neg-log")
        tables = {*_ALWAYS_RESERVED, *self.tables}
        reserved = {name for table in tables for name in widest.schema(table).names} - {"graph_id"}
        names = [name for name, _ in self.kinds.key or [("graph_id", None)]]
        for i, name in enumerate(names):
            if name.casefold() in reserved:
                taken = reserved | {other.casefold() for other in names[:i] + names[i + 1 :]}
                while names[i].casefold() in taken:
                    names[i] = "graph_" + names[i]
        return names


@lru_cache(maxsize=1024)
def _schema(layout: ResultLayout, table: str) -> pa.Schema:
    types = FieldTypes.of(layout.kinds, layout.has_edge_ids, layout.transform)
    if table != LATE:
        return pa.schema(ANALYSES[table].fields(types))
    back = {"back_weight": types.weight} if layout.has_back_weights else {}
    ends = required(graph_id=types.graph, src=types.vertex, dst=types.vertex)
    log = {"deleted": pa.bool_()} if layout.versions else {}
    log |= {f"version_{number + 1}": DECIMAL for number in range(layout.versions)}
    return pa.schema([*ends, *optional(weight=types.weight, **back, **types.edge_id, **log)])
