"""The columns of a topic, and their types.

A file is read whole before its types are decided, and a topic never is. So the first edge decides
which columns are used, and whether ids are numbers or text. Later messages can only widen a type,
as from whole weights to fractions. One stray message thus cannot turn every id into text.
"""

import base64
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
from pyarrow import types

from randbf._columns.kinds import kinds_of, with_kind
from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.selection import (
    Names,
    Selection,
    conditions_of,
    edge_columns,
    ignored_columns,
    loosely,
    matches,
    named_columns,
)
from randbf._columns.unused import columns_to_check
from randbf._options import ReadOptions
from randbf._options.schemas import WIDE_INTEGER, Kinds, arrow_type

WIDE = arrow_type(WIDE_INTEGER)
# The options that decide what is kept of a message.
_DECIDING = ("graph_columns", "single_graph", "unweighted", "weight_type")

# The columns that the spool adds. The first three say which message a row came from, and why the
# row is bad. The others are missing from files that a release before 0.5 wrote.
PARTITION, OFFSET, FAULT = "randbf.partition", "randbf.offset", "randbf.fault"
PLACE_SCHEMA = pa.schema({PARTITION: pa.int32(), OFFSET: pa.int64(), FAULT: pa.string()})
TIMESTAMP, KEY, IS_BURIED = "randbf.timestamp", "randbf.key", "randbf.is_buried"
ADDED_SCHEMA = pa.schema(
    [*PLACE_SCHEMA, (TIMESTAMP, pa.int64()), (KEY, pa.binary()), (IS_BURIED, pa.bool_())]
)
# Two of those are columns of the topic, under these names.
OF_THE_MESSAGE = {"_offset": OFFSET, "_timestamp": TIMESTAMP}


class Unusable(Exception):
    """A message, or one line of it, is no edge. The text is the reason for `rejected_rows`."""


@dataclass
class TopicColumns:
    """Both mappings are empty until the first edge has come."""

    options: ReadOptions
    roles: dict[str, str] = field(default_factory=dict)  # each role's column
    types: dict[str, pa.DataType] = field(default_factory=dict)  # of all columns that are kept

    def select(self, names: Iterable[str]) -> Selection:
        """Choose among a message's columns. Raises InputError if they make no edge."""
        names = list(names)
        present = set(map(loosely, names))
        # A message may leave out a value that is null, such as a back weight.
        absent = [name for name in _named(self.options) if loosely(name) not in present]
        known = Names(tuple(dict.fromkeys([*names, *absent, *OF_THE_MESSAGE])), times=("_offset",))
        selection = edge_columns(known, self.options, "the message")
        is_timed = selection.time_column and not ignored_columns(["_offset"], self.options)
        return selection._replace(time_column="_offset" if is_timed else None)

    def keep(self, names: Iterable[str]) -> None:
        """Store these columns of each message, from the first edge on."""
        self.types = dict.fromkeys(
            (name for name in names if name not in OF_THE_MESSAGE), pa.null()
        )

    def unchecked(self, names: Iterable[str]) -> list[str]:
        """The columns of a message that are to be stored from now on; see `_columns/unused.py`."""
        new = list(columns_to_check((n for n in names if n not in self.types), self.options))
        return [name for name in new if name not in ignored_columns(new, self.options)]

    def is_unused(self, column: str) -> bool:
        return not (self.role_of(column) or matches([column], _named(self.options)))

    def copy(self) -> "TopicColumns":
        return replace(self, roles=dict(self.roles), types=dict(self.types))

    def take_from(self, other: "TopicColumns") -> None:
        self.roles, self.types = other.roles, other.types

    def role_of(self, column: str) -> str | None:
        return next((role for role, name in self.roles.items() if name == column), None)

    @property
    def graph_columns(self) -> list[str]:
        return Selection(tuple(self.roles.items())).graph_columns

    def widen(self, column: str, kind: pa.DataType) -> None:
        """Make room for values of a type, in a column and in those that share its kind.

        Raises Unusable if the column holds values of another sort.
        """
        role = self.role_of(column)
        shared = next((one for one in (("src", "dst"), WEIGHT_ROLES) if role in one), None)
        names = [self.roles[one] for one in shared if one in self.roles] if shared else [column]
        is_id = role is not None and role not in WEIGHT_ROLES
        wider = _wider(self.types[column], kind, is_id)
        if wider is None and self.is_unused(column):  # It may hold anything.
            wider = pa.string()
        if wider is None:
            raise Unusable(f"{column} is {_described(kind)}, not {_described(self.types[column])}")
        self.types |= dict.fromkeys(names, wider)

    def record(self) -> dict[str, Any]:
        """As JSON values, for the spool."""
        schema = base64.b64encode(pa.schema(self.types).serialize()).decode()
        return {"options": deciding_options(self.options), "roles": self.roles, "types": schema}

    @classmethod
    def of(cls, record: Mapping[str, Any], options: ReadOptions) -> "TopicColumns":
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(record["types"])))
        return cls(options, record["roles"], dict(zip(schema.names, schema.types, strict=True)))


def deciding_options(options: ReadOptions) -> dict[str, Any]:
    """The options that decide what the spool holds. With others, the topic must be read again."""
    values = options.values()
    chosen = {
        name: values[name] for name in values if name.endswith("_column") or name in _DECIDING
    }
    del chosen["ignore_column"]
    filtered = {one.column for one in conditions_of(options) if one.option == "where"}
    return chosen | {"where": sorted(filtered)}


def declared_kinds(roles: Mapping[str, str], schema: pa.Schema, where: str) -> Kinds:
    """The kinds of spooled rows. An id is stored as a decimal only if int64 is too narrow."""
    kinds = kinds_of({role: schema.field(name).type for role, name in roles.items()}, where)
    for role, name in roles.items():
        if role not in WEIGHT_ROLES and schema.field(name).type == WIDE:
            kinds = with_kind(kinds, role, WIDE_INTEGER)
    return kinds


def _named(options: ReadOptions) -> list[str]:
    return [*named_columns(options), *(one.column for one in conditions_of(options))]


def _wider(held: pa.DataType, new: pa.DataType, is_id: bool) -> pa.DataType | None:
    """The type for the values of both types, or None if there is none."""
    if types.is_null(held) or held == new:
        return new
    if types.is_null(new):
        return held
    if _is_number(held) and _is_number(new):
        if types.is_floating(held) or types.is_floating(new):
            return pa.float64()
        if types.is_decimal(held) or types.is_decimal(new):
            return pa.decimal128(38, max(getattr(one, "scale", 0) for one in (held, new)))
        return pa.int64()
    # A number can stand for a text id, and a text for a date or a UUID, if it can be parsed.
    if is_id and (new == pa.string() or (held == pa.string() and _is_number(new))):
        return held
    both_timestamps = types.is_timestamp(held) and types.is_timestamp(new)
    if both_timestamps and held.tz == new.tz:
        return pa.timestamp("ns", held.tz)
    return held if types.is_duration(held) and types.is_duration(new) else None


def _is_number(kind: pa.DataType) -> bool:
    return types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)


def _described(kind: pa.DataType) -> str:
    return "a number" if _is_number(kind) else "text" if kind == pa.string() else f"a {kind}"
