"""Which of a table's columns holds the graph id, the two ends and the weight."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from randbf._edges.where import Condition, parse_condition
from randbf._spec.errors import InputError
from randbf._spec.options import Options
from randbf._values.kinds import KEY

_OTHER_NAMES = {
    "graph_id": ("graph", "graphid"),
    "src": ("source", "from", "src_id", "source_id", "from_id", "origin"),
    "dst": ("target", "to", "dst_id", "target_id", "to_id", "dest", "destination"),
    "weight": ("cost", "length", "distance", "rate"),
    "source": ("src", "source_id", "vertex", "from", "origin"),
    "target": ("dst", "target_id", "to", "dest", "destination"),
}
_ADVICE = {
    "graph_id": "name it with --graph-column, or pass --graph-per-file or --single-graph",
    "src": "name it with --src-column",
    "dst": "name it with --dst-column",
    "weight": "name it with --weight-column, or pass --unweighted",
    "edge_id": "name it with --edge-id-column",
}


class Names(NamedTuple):
    """What a flag can name in a table."""

    columns: tuple[str, ...]
    fields: tuple[str, ...] = ()  # of structs, such as props.cost
    keys: tuple[str, ...] = ()  # of the folders above a file

    @property
    def all(self) -> list[str]:
        others = dict.fromkeys((*self.fields, *self.keys))
        return [*self.columns, *(name for name in others if name not in self.columns)]


class Selection(NamedTuple):
    """What to take from a table. With no graph_id and no key, the graph id is not in a column."""

    roles: tuple[tuple[str, str], ...] = ()  # each role, and the name of its column
    conditions: tuple[Condition, ...] = ()

    @property
    def names(self) -> list[str]:
        used = [*(name for _, name in self.roles), *(one.column for one in self.conditions)]
        return list(dict.fromkeys(used))

    @property
    def graph_columns(self) -> list[str]:
        return [name for role, name in self.roles if role == "graph_id" or role.startswith(KEY)]


def paths(fields: Iterable[pa.Field]) -> Iterator[tuple[tuple[str, ...], pa.Field]]:
    """Each column, and each field of a struct, with the names that lead to it."""
    for field in fields:
        yield (field.name,), field
        if pa.types.is_struct(field.type):
            yield from (((field.name, *path), inner) for path, inner in paths(field.type))


def edge_columns(names: Names, options: Options, where: str, is_lone: bool = False) -> Selection:
    """`is_lone` says that the table is all of the input, and so may be one graph with no id."""
    asked: dict[str, str | None] = {KEY + name: name for name in options.read.graph_columns or ()}
    if not (options.read.graph_per_file or options.read.single_graph or asked):
        asked["graph_id"] = options.read.graph_column
    asked |= {"src": options.read.src_column, "dst": options.read.dst_column}
    if not options.read.unweighted:
        asked["weight"] = options.read.weight_column
    if options.read.edge_id_column:
        asked["edge_id"] = options.read.edge_id_column
    known = names.all
    found = {role: matches(known, [name]) for role, name in asked.items() if name}
    taken = [name for each in found.values() for name in each]
    free = [name for name in known if name not in taken]
    found |= {role: _usual(free, role) for role in asked.keys() - found.keys()}
    if is_lone and found.get("graph_id") == [] and not options.read.graph_column:
        used = [name for each in found.values() for name in each]
        used += _usual(free, "weight") if options.read.unweighted else []
        if all(_is_among(column, used) for column in names.columns):
            del asked["graph_id"]

    columns: dict[str, str] = {}
    for role, name in asked.items():
        advice = _ADVICE.get(role, "mend --graph-columns")
        if not found[role] and name is None and matches(taken, [role]):
            raise InputError(f"{where}: a flag gives the column {role!r} another role; {advice}")
        column = _only(found[role], name or role, known, where, advice)
        if column in columns.values():
            raise InputError(f"{where}: the column {column!r} is named by two flags; {advice}")
        columns[role] = column
    untyped = {columns.get("weight"), *(set(names.keys) - set(names.columns))}
    conditions = []
    for one in map(parse_condition, options.read.where or ()):
        column = _only(matches(known, [one.column]), one.column, known, where, "mend --where")
        conditions.append(one._replace(column=column, is_untyped=column in untyped))
    return Selection(tuple(columns.items()), tuple(conditions))


def query_columns(names: Names, options: Options, where: str, is_single: bool = False) -> Selection:
    """The same for a table of sources or pairs, which may use the edges' names for its graph.

    It needs no graph column if the edges are a single graph.
    """
    known = names.all
    found = {KEY + name: matches(known, [name]) for name in options.read.graph_columns or ()}
    if not (found or options.read.single_graph):
        graph = matches(known, [options.read.graph_column or "graph_id"]) or _usual(
            known, "graph_id"
        )
        found = {"graph_id": graph} if graph or not is_single else {}
    free = [name for name in known if not any(name in each for each in found.values())]
    for role in ("source",) if options.query.pairs is None else ("source", "target"):
        found[role] = _usual(free, role)
    wanted = [role.removeprefix(KEY) for role in found]
    table = "sources" if options.query.pairs is None else "pairs"
    advice = f"a table of {table} needs the columns {' and '.join(wanted)}"
    roles = zip(found, wanted, strict=True)
    return Selection(tuple((r, _only(found[r], name, known, where, advice)) for r, name in roles))


def matches(names: Sequence[str], wanted: Sequence[str], exact: bool = True) -> list[str]:
    """The names equal to one wanted; or else those that differ only in case and padding."""
    loose = {name.strip().casefold() for name in wanted}
    return [name for name in names if exact and name in wanted] or [
        name for name in names if name.strip().casefold() in loose
    ]


def named_columns(options: Options) -> list[str]:
    """Those that flags give a role."""
    ends = (
        options.read.src_column,
        options.read.dst_column,
        options.read.weight_column,
        options.read.edge_id_column,
    )
    return list(
        filter(None, (options.read.graph_column, *(options.read.graph_columns or ()), *ends))
    )


def usual_names() -> list[str]:
    return [name for role, others in _OTHER_NAMES.items() for name in (role, *others)]


def _usual(names: Sequence[str], role: str) -> list[str]:
    return matches(names, [role]) or matches(names, _OTHER_NAMES[role], exact=False)


def _is_among(column: str, used: list[str]) -> bool:
    """Whether a column is used, itself or by a field, or is only an unnamed pandas index."""
    is_index = not column or column.startswith(("__index_level_", "Unnamed: "))
    return is_index or any(f"{name}.".startswith(f"{column}.") for name in used)


def _only(found: list[str], wanted: str, names: Sequence[str], where: str, advice: str) -> str:
    if len(found) == 1:
        return found[0]
    cause = (
        f"the column {wanted!r} is ambiguous: it could be {' or '.join(map(repr, found))}"
        if found
        else f"there is no column {wanted!r}"
    )
    raise InputError(f"{where}: {cause}. Its columns are {', '.join(map(repr, names))}; {advice}")
