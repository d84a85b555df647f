"""Apply the conditions of `where` to partition values, so that whole files need not be opened."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import pyarrow as pa

from randbf._columns.kinds import plain_type
from randbf._columns.selection import matches
from randbf._columns.where import Condition
from randbf._read.discover import hive_keys
from randbf._read.files import FoundFile, Snapshot


def may_match(found: FoundFile, conditions: list[Condition], types: dict[str, pa.DataType]) -> bool:
    """False if the file's partition values rule out a condition.

    `types` has the types of Hive keys that are also columns inside the files.
    """
    if found.snapshot:
        return all(
            holds(condition, found.partition[field.name], field.type)
            for condition in conditions
            for field in _fields_named(found.snapshot, condition.column)
            if field.name in found.partition
        )
    keys = hive_keys(found.name)
    return all(
        _key_may_match(condition, keys[name], types.get(name))
        for condition in conditions
        for name in matches(list(keys), [condition.column])
    )


@lru_cache(1 << 12)
def holds(condition: Condition, value: Any, arrow: pa.DataType) -> bool:
    """Whether one value of this type meets the condition."""
    return condition.holds(pa.array([value], arrow))[0].as_py()


@lru_cache(16)
def _fields_named(snapshot: Snapshot, name: str) -> list[pa.Field]:
    return [snapshot.schema.field(match) for match in matches(snapshot.schema.names, [name])]


def _key_may_match(condition: Condition, text: str | None, arrow: pa.DataType | None) -> bool:
    if arrow is None:
        return holds(condition._replace(is_untyped=True), text, pa.string())
    with suppress(pa.ArrowException):  # If the folder's name is not of that type, the rows decide.
        value = pa.scalar(text, pa.string()).cast(plain_type(arrow)).as_py()
        return holds(condition, value, plain_type(arrow))
    return True
