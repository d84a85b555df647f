"""Decide the kind of each column from its Arrow type, and agree on one kind across files."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from randbf._columns.roles import KEY, ROLES, WEIGHT_ROLES, slot_of
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import WIDE_INTEGER, Kinds, arrow_type

# Distances are counted in int64, which holds no more decimal places than this.
MOST_PLACES = 18
INTEGERS = ("int8", "int16", "int32", "int64", WIDE_INTEGER)  # each holds those before it
UNITS = ("s", "ms", "us", "ns")


def plain_type(arrow: pa.DataType) -> pa.DataType:
    """Return the type of a dictionary's values, or any other type as it is."""
    return arrow.value_type if types.is_dictionary(arrow) else arrow


def is_text(arrow: pa.DataType) -> bool:
    return types.is_string(arrow) or types.is_large_string(arrow) or types.is_string_view(arrow)


def may_be_wide(arrow: pa.DataType) -> bool:
    """Whether a column of this type can hold whole numbers beyond int64."""
    arrow = plain_type(arrow)
    return types.is_uint64(arrow) or (
        types.is_decimal(arrow) and arrow.precision - arrow.scale > 18
    )


def is_wide(*bounds: Any) -> bool:
    """Whether any of these numbers lies beyond int64."""
    return any(bound is not None and not -(2**63) <= bound < 2**63 for bound in bounds)


def has_wide_values(column: pa.ChunkedArray) -> bool:
    """Whether a column holds a number beyond int64."""
    if not may_be_wide(column.type):
        return False
    return is_wide(*pc.min_max(column.cast(plain_type(column.type))).as_py().values())


def slots(kinds: Kinds) -> dict[str, str | None]:
    """Return the kinds by slot. Each column of the graph's key has a slot of its own."""
    own = kinds._asdict()
    return {KEY + name: kind for name, kind in own.pop("key") or ()} | own


def from_slots(each: Mapping[str, str | None]) -> Kinds:
    """The inverse of `slots`. The kind of the graph id follows from those of its key."""
    own = {slot: kind for slot, kind in each.items() if not slot.startswith(KEY)}
    key = tuple((slot.removeprefix(KEY), kind) for slot, kind in each.items() if slot not in own)
    if key:
        only = key[0][1] if len(key) == 1 else "binary"
        own["graph"] = "int64" if only in ("bool", *INTEGERS[:3]) else only
    return Kinds(**own, key=key or None)


def kind_for(kinds: Kinds, role: str) -> str | None:
    """Return the kind of the column with this role."""
    return slots(kinds).get(slot_of(role))


def with_kind(kinds: Kinds, role: str, kind: str | None) -> Kinds:
    """Return the kinds with another kind for the column with this role."""
    return from_slots(slots(kinds) | {slot_of(role): kind})


def kinds_of(columns: Mapping[str, pa.DataType], where: str) -> Kinds:
    """Return the kinds of a table, given its columns' types by role.

    Raises InputError, which starts with `where`, for a type that the role cannot have.
    """
    each = []
    for role, arrow in columns.items():
        arrow, column = plain_type(arrow), f"the {role.removeprefix(KEY)} column"
        is_weight = role in WEIGHT_ROLES
        decide = _weight_kind if is_weight else _id_kind if role in ROLES else _key_kind
        kind = decide(arrow)
        if kind is None and not types.is_null(arrow):
            wanted = "numbers" if is_weight else "whole numbers, text, bytes or dates"
            raise InputError(f"{where}: {column} has the type {arrow}; cast it to {wanted}")
        unit = arrow.unit if types.is_duration(arrow) else None
        each.append((with_kind(Kinds(unit=unit), role, kind), f"{column} of {where}"))
    return agree(each)


def agree(each: Iterable[tuple[Kinds, str]], rescale: bool = False) -> Kinds:
    """Return the narrowest kinds that can hold the values of all the given kinds.

    Each of those comes with the name of its origin, for the InputError that is raised if two of
    them clash. Durations may differ in unit only under `rescale`, which is for columns that have
    not been cast yet.
    """
    agreed: dict[str, str | None] = {}
    first: dict[str, str] = {}
    for kinds, where in each:
        own = slots(kinds)
        own["unit"] = kinds.unit or (kinds.weight and "numbers")
        for slot, kind in own.items():
            known = agreed.setdefault(slot, None)
            if kind is None or (slot == "graph" and kinds.key and known):
                continue
            agreed[slot] = _join(slot, known, kind, rescale) if known else kind
            first.setdefault(slot, where)
            if agreed[slot] is None:
                what = "weights" if slot == "unit" else f"{slot.removeprefix(KEY)} ids"
                raise InputError(
                    f"{what} are {_describe(known)} in {first[slot]} but {_describe(kind)} in "
                    f"{where}; cast them to one type"
                )
    return from_slots(agreed | {"unit": agreed["unit"] if agreed.get("unit") in UNITS else None})


def settle(typed: Iterable[tuple[Kinds, str]], written: Iterable[tuple[Kinds, str]]) -> Kinds:
    """Like `agree`, for inputs of which only some declare their types.

    The `written` kinds are guesses, from a text file or a path. A guess gives way to the kind that
    a `typed` input declares. If no input declares one, a single id that is text makes all ids text.
    """
    typed, written = list(typed), list(written)
    firm = slots(agree(typed, rescale=True))
    texts = {
        slot for kinds, _ in written for slot, kind in slots(kinds).items() if kind == "string"
    }

    def adopted(slot: str, kind: str | None) -> str | None:
        known = firm.get(slot)
        if kind is None or slot == "weight":
            return kind
        if known is None:
            return "string" if slot in texts else kind
        return kind if known in INTEGERS and kind != "int64" else known

    for kinds, where in written:
        own = {slot: adopted(slot, kind) for slot, kind in slots(kinds).items()}
        typed.append((from_slots(own), where))
    return agree(typed, rescale=True)


def transformed(kinds: Kinds, weight_transform: str) -> Kinds:
    """Return the kinds once the weights have been transformed."""
    if weight_transform == "neg-log" and kinds.unit:
        raise InputError(
            Flag("weight_transform", "neg-log"), " needs rates, but the weights are durations"
        )
    if weight_transform == "neg-log" and kinds.weight not in (None, "float32"):
        return kinds._replace(weight="float64")
    return kinds


def _id_kind(arrow: pa.DataType) -> str | None:
    if types.is_integer(arrow) or types.is_floating(arrow) or types.is_decimal(arrow):
        return "int64"
    if is_text(arrow):
        return "string"
    if arrow == pa.uuid():
        return "uuid"
    binary = (types.is_binary, types.is_large_binary, types.is_binary_view)
    if types.is_fixed_size_binary(arrow) or any(test(arrow) for test in binary):
        return "binary"
    if types.is_date(arrow):
        return "date"
    if types.is_timestamp(arrow):
        return f"timestamp[{'ns' if arrow.unit == 'ns' else 'us'}{',UTC' if arrow.tz else ''}]"
    return None


def _key_kind(arrow: pa.DataType) -> str | None:
    keeps_type = types.is_boolean(arrow) or types.is_signed_integer(arrow)
    return str(arrow) if keeps_type else _id_kind(arrow)


def _weight_kind(arrow: pa.DataType) -> str | None:
    if types.is_integer(arrow) or types.is_duration(arrow):
        return "int64"
    if types.is_decimal(arrow):
        return f"decimal(38,{min(max(arrow.scale, 0), MOST_PLACES)})"
    if types.is_float64(arrow) or is_text(arrow):
        return "float64"
    return "float32" if types.is_floating(arrow) else None


def _join(slot: str, a: str, b: str, rescale: bool) -> str | None:
    """Return the kind that holds both kinds, or None if there is none."""
    if a == b:
        return a
    if slot == "weight":
        floats = [kind for kind in ("float32", "float64") if kind in (a, b)]
        return floats[0] if floats else max(a, b, key=lambda k: getattr(arrow_type(k), "scale", -1))
    ladder = UNITS if rescale and slot == "unit" else INTEGERS
    if a in ladder and b in ladder:
        return max(a, b, key=ladder.index)
    if a.replace("[us", "[ns") == b.replace("[us", "[ns"):
        return a if "[ns" in a else b
    return None


def _describe(kind: str | None) -> str | None:
    if kind in UNITS:
        return f"durations in {kind}"
    return "numbers" if kind in INTEGERS else "text" if kind == "string" else kind
