"""Decide which column of a table has which role: the graph id, an edge's ends, or its weight.

An option such as `src_column` names a column outright. Otherwise the column with the role's own
name is taken, or failing that, one with a usual name for the role, such as "from".
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal, NamedTuple

import pyarrow as pa

from randbf._columns.roles import EDGE_ROLES, KEY, ROLES, WEIGHT_ROLES
from randbf._columns.unused import (
    columns_to_check,
    is_named_as_time,
    is_surely_of_an_edge,
    is_time_type,
    rule_for,
)
from randbf._columns.where import Condition, parse_condition
from randbf._options import QueryOptions, ReadOptions
from randbf._options.errors import Flag, InputError, Message, joined

QueryTable = Literal["sources", "pairs"]

# What else a user can do when no column is found for a role.
_OR_ELSE = {
    "graph_id": Message(
        ", or pass ", Flag("graph_per_file", True), " or ", Flag("single_graph", True)
    ),
    "weight": Message(", or pass ", Flag("unweighted", True)),
}
# Neo4j's header for an end of an edge, with the space in which its ids count.
_ID_SPACE = re.compile(r"(?i).*:(?:START|END)_ID\((.*)\)")
# An error lists no more of a table's columns than this.
_MOST_LISTED = 40


class Names(NamedTuple):
    """All that an option can name in a table."""

    columns: tuple[str, ...]
    fields: tuple[str, ...] = ()  # the fields of structs, such as props.cost
    keys: tuple[str, ...] = ()  # the keys of the Hive folders above a file
    times: tuple[str, ...] = ()  # the columns and fields that have a date or time type

    @classmethod
    def of(cls, schema: pa.Schema) -> "Names":
        found = [(".".join(path), len(path) > 1, field.type) for path, field in paths(schema)]
        fields = tuple(name for name, is_field, _ in found if is_field)
        times = tuple(name for name, _, arrow in found if is_time_type(arrow))
        return cls(tuple(schema.names), fields, times=times)

    @property
    def all(self) -> list[str]:
        """Every name. A column hides a field or a key of the same name."""
        columns, others = set(self.columns), dict.fromkeys((*self.fields, *self.keys))
        return [*self.columns, *(name for name in others if name not in columns)]


class Selection(NamedTuple):
    """The columns and rows to take from a table.

    A graph is named by the role graph_id, or by several roles that start with `KEY`. With neither,
    the graph id is not in a column.
    """

    roles: tuple[tuple[str, str], ...] = ()  # (role, name of its column)
    conditions: tuple[Condition, ...] = ()
    both_ways: Condition | None = None  # the rows that are edges back as well
    null_weights: tuple[float, ...] | None = None  # None unless the option `null` is given
    checked: tuple[str, ...] = ()  # the columns that are read for `unused.doubts_about`
    time_column: str | None = None  # one that no option uses. It is not read.
    latest_by: tuple[str, ...] = ()
    deleted: Condition | None = None  # the rows that remove their edges
    is_deleted: str | None = None  # a column that has a value in further such rows
    # For a table of sources or pairs that lacks some of the graph's columns, or all: the places in
    # the graph's key of those that it has. Each row then holds for every graph that matches.
    key_part: tuple[int, ...] | None = None

    @property
    def comparisons(self) -> list[Condition]:
        return [*self.conditions, *filter(None, [self.both_ways, self.deleted])]

    @property
    def used(self) -> list[str]:
        """The columns that an option or a usual name puts to use, each once."""
        used = [*(name for _, name in self.roles), *(one.column for one in self.comparisons)]
        return list(dict.fromkeys([*used, *self.latest_by, *filter(None, [self.is_deleted])]))

    @property
    def names(self) -> list[str]:
        """The columns that must be read, each once."""
        return list(dict.fromkeys([*self.used, *self.checked]))

    @property
    def graph_columns(self) -> list[str]:
        """The columns that tell one graph from another."""
        return [name for role, name in self.roles if role == "graph_id" or role.startswith(KEY)]


def paths(fields: Iterable[pa.Field]) -> Iterator[tuple[tuple[str, ...], pa.Field]]:
    """Yield (path of names, field) for each column, and for each field nested in a struct."""
    for field in fields:
        yield (field.name,), field
        if pa.types.is_struct(field.type):
            yield from (((field.name, *path), inner) for path, inner in paths(field.type))


def edge_columns(
    names: Names, options: ReadOptions, location: str, is_lone: bool = False
) -> Selection:
    """Choose the columns of a table of edges.

    `location` names the table in errors. `is_lone` says that the table is the whole input: if it
    then has no column but those of an edge, it is one graph and needs no graph id.
    Raises InputError if a column is missing, ambiguous, or given two roles.
    """
    asked, known = _asked_roles(options), names.all
    advice = Message("mend ", Flag("latest_by"))
    latest_by = [
        _only(matches(known, [name]), name, known, location, advice)
        for name in options.latest_by or ()
    ]
    found = {role: matches(known, [name]) for role, name in asked.items() if name}
    taken = [name for candidates in found.values() for name in candidates]
    free = [name for name in known if name not in taken]
    found |= {role: _usual(free, role) for role in asked.keys() - found.keys()}
    if options.way_back and not options.weight_column:
        beside = list(filter(None, (ROLES[role].weight_beside for role in options.way_back)))
        found["weight"] = found["weight"] or matches(free, beside)
    if is_lone and found.get("graph_id") == [] and not options.graph_column:
        used = [name for candidates in found.values() for name in candidates]
        used += _usual(free, "weight") if options.unweighted else []
        used += [*ignored_columns(known, options), *_describing_columns(known, options)]
        used += filter(is_surely_of_an_edge, known)
        if all(_is_used_or_index(column, used) for column in names.columns):
            del asked["graph_id"]

    columns: dict[str, str] = {}
    for role, name in asked.items():
        advice = Message("mend ", Flag("graph_columns"))
        if role in ROLES:
            advice = Message("name it with ", Flag(str(ROLES[role].option)), _OR_ELSE.get(role, ""))
            advice = (
                Message(advice, ", or compute it with ", Flag("query"))
                if options.query is None and not found[role]
                else advice
            )
        if not found[role] and name is None and matches(taken, [role]):
            raise InputError(f"{location}: a flag gives the column {role!r} another role; ", advice)
        if others := [r for r in asked if r != role and r in ROLES and not found[r]]:
            flags = [Flag(str(ROLES[other].option)) for other in others]
            advice = Message(advice, ". No column was found for ", joined(" or ", flags), " either")
        column = _only(found[role], name or role, known, location, advice)
        if column in columns.values():
            raise InputError(f"{location}: the column {column!r} is named by two flags; ", advice)
        columns[role] = column
    _check_id_spaces(columns, location)
    weights = [columns.get(role) for role in WEIGHT_ROLES]
    conditions = [_located(one, names, location, weights) for one in conditions_of(options)]
    by_option = {one.option: one for one in conditions}
    selection = Selection(
        tuple(columns.items()),
        tuple(one for one in conditions if one.option == "where"),
        by_option.get("undirected_where"),
        None if options.null is None else tuple(options.null_weights.values()),
        latest_by=tuple(latest_by),
        deleted=by_option.get("deleted"),
    )
    return _with_unused(selection, names, options)


def all_columns(names: Names, options: ReadOptions) -> Selection:
    """Choose every column of a text file, for a query. Those that look like ids get their roles."""
    roles: dict[str, str] = {}
    known = [name for name in names.all if name not in names.keys or name in names.columns]
    for role in ("graph_id", "src", "dst"):
        named = getattr(options, str(ROLES[role].option))
        found = matches(known, [named]) if named else _usual(known, role)
        if len(found) == 1 and found[0] not in roles.values():
            roles[role] = found[0]
    # They are not applied here. They only settle whether a line of totals is an edge.
    conditions = [
        one
        for one in conditions_of(options)
        if one.option == "where" and one.column in roles.values()
    ]
    return Selection(tuple(roles.items()), tuple(conditions), checked=tuple(known))


def _check_id_spaces(columns: dict[str, str], location: str) -> None:
    src, dst = (_ID_SPACE.fullmatch(columns[role]) for role in ("src", "dst"))
    if src and dst and src[1] != dst[1]:
        raise InputError(
            f"{location}: the columns {src[0]!r} and {dst[0]!r} count their ids apart, so the two "
            "sides would merge; give one side's ids a prefix, and other names, with ",
            Flag("query"),
        )


def _with_unused(selection: Selection, names: Names, options: ReadOptions) -> Selection:
    """Add the columns that could change an answer if they were left unread."""
    settled = {*selection._replace(both_ways=None).used, *ignored_columns(names.all, options)}
    others = [name for name in names.all if name not in settled]
    # Rows that differ in a partition key are found without a look at their weights.
    unused = [name for name in others if name not in (*selection.used, *names.keys)]
    times = (name for name in unused if name in names.times or is_named_as_time(name))
    time_column = None if selection.latest_by else next(times, None)
    return selection._replace(checked=columns_to_check(others, options), time_column=time_column)


def ignored_columns(names: Sequence[str], options: ReadOptions) -> list[str]:
    return matches(names, options.ignore_column or (), exact=False)


def conditions_of(options: ReadOptions) -> list[Condition]:
    """The conditions of `where`, and then those of `undirected_where` and `deleted`."""
    texts = [(text, "where") for text in options.where or ()]
    for option in ("undirected_where", "deleted"):
        if (text := getattr(options, option)) is not None:
            texts.append((text, option))
    return [parse_condition(text, option, options.null or ()) for text, option in texts]


def _describing_columns(names: Sequence[str], options: ReadOptions) -> list[str]:
    """The columns that an option takes to say something of an edge, and so not of its graph."""
    compared = [one.column for one in conditions_of(options) if one.option != "where"]
    return matches(names, [*compared, *(options.latest_by or ())], exact=False)


def _asked_roles(options: ReadOptions) -> dict[str, str | None]:
    """The roles that need a column, each with the name that an option gives it, if any."""
    asked: dict[str, str | None] = {KEY + name: name for name in options.graph_columns or ()}
    has_none = {
        "graph_id": options.graph_per_file or options.single_graph or bool(asked),
        "weight": options.unweighted,
    }
    for role in EDGE_ROLES:
        name = getattr(options, str(role.option))
        if name or not (role.is_optional or has_none.get(role.name)):
            asked[role.name] = name
    return asked


def _located(
    condition: Condition, names: Names, location: str, weights: list[str | None]
) -> Condition:
    """The condition, with its column's name as the table spells it."""
    known, advice = names.all, Message("mend ", Flag(condition.option))
    column = _only(matches(known, [condition.column]), condition.column, known, location, advice)
    # Text in these may stand for numbers.
    untyped = {*weights, *(set(names.keys) - set(names.columns))}
    return condition._replace(column=column, is_untyped=column in untyped)


def query_table_name(options: QueryOptions) -> QueryTable:
    """Which of the two tables of queries `options.query_table` is."""
    return "pairs" if options.has_pairs else "sources"


def query_columns(
    names: Names, options: ReadOptions, table: QueryTable, location: str, is_single: bool = False
) -> Selection:
    """Choose the columns of a table of sources or pairs.

    Its graph columns may have the same names as those of the edges, and any may be left out.
    `is_single` says that the edges are a single graph.
    Raises InputError if another column is missing, or one is ambiguous.
    """
    known = names.all
    found = {KEY + name: matches(known, [name]) for name in options.graph_columns or ()}
    if not (found or options.single_graph):
        graph = matches(known, [options.graph_column or "graph_id"]) or _usual(known, "graph_id")
        found = {"graph_id": graph} if graph or not is_single else {}
    free = [name for name in known if not any(name in taken for taken in found.values())]
    for role in ("source",) if table == "sources" else ("source", "target"):
        found[role] = _usual(free, role)
    key = [role for role in found if role not in ("source", "target")]
    lacking = [role for role in key if not found[role]]
    key_part = tuple(place for place, role in enumerate(key) if found[role]) if lacking else None
    wanted = {role: role.removeprefix(KEY) for role in found if role not in lacking}
    advice = Message(f"a table of {table} needs the columns {' and '.join(wanted.values())}")
    roles = tuple(
        (role, _only(found[role], wanted[role], known, location, advice)) for role in wanted
    )
    unused = set(known).difference(dict(roles).values(), ignored_columns(known, options))
    for role in lacking:
        name = options.graph_column or role.removeprefix(KEY)
        for column in sorted(one for one in unused if _resembles(loosely(one), loosely(name))):
            raise InputError(
                f"{location}: has no column {name!r}, so each row would hold for every matching "
                f"graph. If {column!r} is meant for it, rename that; otherwise pass ",
                Flag("ignore_column", column),
            )
    return Selection(roles, key_part=key_part)


def _resembles(column: str, wanted: str) -> bool:
    words = set(wanted.split("_")) - {"id"}
    return bool(words & set(column.split("_")) or get_close_matches(column, [wanted], cutoff=0.7))


def matches(names: Sequence[str], wanted: Sequence[str], exact: bool = True) -> list[str]:
    """The names that equal a wanted name; or if none does, those that do so loosely."""
    loose = set(map(loosely, wanted))
    return [name for name in names if exact and name in wanted] or [
        name for name in names if loosely(name) in loose
    ]


@lru_cache(1 << 12)
def loosely(name: str) -> str:
    """The same for graph_id, `Graph Id` and GRAPH-ID."""
    return "_".join(name.casefold().replace("-", " ").split())


def named_columns(options: ReadOptions) -> list[str]:
    """The columns that an option gives a role, or orders the rows by."""
    return [*filter(None, _asked_roles(options).values()), *(options.latest_by or ())]


def may_be_used(names: Sequence[str], options: ReadOptions) -> list[str]:
    """The columns whose values a job could need, for a table that is costly to compute in full."""
    compared = (one.column for one in conditions_of(options))
    named = " ".join(map(loosely, [*named_columns(options), *compared]))
    usual = {*usual_names(), *(role.weight_beside for role in EDGE_ROLES)}
    return [
        name
        for name in names
        if rule_for(name) or (bare := loosely(name)) in usual or bare in named
    ]


def usual_names() -> list[str]:
    """Every name that gives a column a role without an option."""
    return [
        name
        for role in ROLES.values()
        if not role.is_optional
        for name in (role.name, *role.other_names)
    ]


def other_spellings(keys: Iterable[str], used: Sequence[str], dst: str | None) -> dict[str, str]:
    """Return the keys of JSON objects that may stand for a used key, each with that key.

    An edge that lacks `dst` and its weight would pass for a row that declares a vertex.
    """
    usual = ("dst", *ROLES["dst"].other_names) if dst else ()
    meant = dict.fromkeys(usual, str(dst)) | {loosely(name): name for name in used}
    return {key: meant[loosely(key)] for key in keys if key not in used and loosely(key) in meant}


def _usual(names: Sequence[str], role: str) -> list[str]:
    return matches(names, [role]) or matches(names, ROLES[role].other_names, exact=False)


def _is_used_or_index(column: str, used: list[str]) -> bool:
    """Whether a column or one of its fields is used, or the column is an unnamed pandas index."""
    is_index = not column or column.startswith(("__index_level_", "Unnamed: "))
    return is_index or any(f"{name}.".startswith(f"{column}.") for name in used)


def _only(
    found: list[str], wanted: str, names: Sequence[str], location: str, advice: Message
) -> str:
    """The one column that was found. Raises InputError if there are none or several."""
    if len(found) == 1:
        return found[0]
    cause = (
        f"the column {wanted!r} is ambiguous: it could be {' or '.join(map(repr, found))}"
        if found
        else f"there is no column {wanted!r}"
    )
    shown = ", ".join(map(repr, names[:_MOST_LISTED]))
    if len(names) > _MOST_LISTED:
        shown += f" and {len(names) - _MOST_LISTED:,} more"
    raise InputError(f"{location}: {cause}. Its columns are {shown}; ", advice)
