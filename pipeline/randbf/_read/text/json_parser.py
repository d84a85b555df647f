"""Parse lines of JSON objects, for files, pipes and Kafka's messages alike.

Arrow parses many lines at once. But it gives up on all of them for one that is bad, and it rounds
large integers. So its table is used only where it is exact, and otherwise Python parses each line.
A key within an object has a name such as props.cost. NaN, which Python writes, is null.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
from pyarrow import types

from randbf._columns.numerals import EXACT_DOUBLES

# Lines to parse at once. One bad line sends this many the slow way, and Arrow makes a column of
# this length for each key, even if each line has keys of its own.
CHUNK_LINES = 1 << 12
NOT_AN_OBJECT = "the line is not a JSON object"
_DEEPEST = 256  # Arrow recurses for each level of objects and arrays.
_MOST_TRIES = 16


class Fraction(str):
    """A number that is not written as an integer, with all its digits."""


_DECODER = json.JSONDecoder(
    parse_float=Fraction, parse_constant=lambda word: None if word == "NaN" else Fraction(word)
)


def parse_columns(lines: pa.Array, is_wanted: Callable[[str], bool]) -> dict[str, pa.Array] | None:
    """Return a column for each key of some lines, or None if they must be parsed one by one.

    The wanted columns hold only nulls, integers, text, booleans, or floats that lose no integer.
    """
    lines = pc.ascii_trim_whitespace(lines.view(pa.string()))
    # With this check, no object can span two lines. So if the count is right, each line is one.
    if pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}")).false_count or _is_deep(lines):
        return None
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()

    def parsed(schema: pa.Schema | None) -> tuple[pa.Schema, list[tuple[str, pa.Array]]]:
        reading = pa.json.ReadOptions(use_threads=False, block_size=text.size + 1)
        table = pa.json.read_json(
            pa.BufferReader(text), reading, pa.json.ParseOptions(explicit_schema=schema)
        )
        return table.schema, list(_columns(table.to_struct_array().combine_chunks(), ""))

    try:
        lines.validate(full=True)  # Arrow's parser does not check UTF-8.
        schema, found = parsed(None)
        if any(is_wanted(name) and types.is_timestamp(one.type) for name, one in found):
            _, found = parsed(pa.schema(_without_times(pa.struct(schema))))
        columns = dict(found)
        wanted = [one for name, one in found if is_wanted(name)]
        for one in wanted:
            one.validate(full=True)
    except (pa.ArrowException, UnicodeError):
        return None
    is_whole = bool(found) and len(found[0][1]) == len(lines) and len(columns) == len(found)
    return columns if is_whole and all(map(_is_exact, wanted)) else None


def parse_object(line: bytes) -> tuple[dict[str, Any], str | None]:
    """Return the values of one line by name, and its fault if it has one.

    A broken line still gives the values before its fault, which may say whose edge it was.
    """
    text = line.decode("utf-8-sig", "surrogateescape")
    try:
        text.encode()
        value = _DECODER.decode(text)
        return (dict(_values(value, "")), None) if type(value) is dict else ({}, NOT_AN_OBJECT)
    except (ValueError, RecursionError) as error:
        end = getattr(error, "pos", getattr(error, "start", 0)) + 1
    for _ in range(_MOST_TRIES):
        if (end := text.rfind(",", 0, end)) < 0:
            break
        with suppress(ValueError, RecursionError):
            return dict(_values(_DECODER.decode(text[:end] + "}"), "")), NOT_AN_OBJECT
    return {}, NOT_AN_OBJECT


def is_one_value(text: bytes) -> bool:
    try:
        _DECODER.decode(text.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        return False
    return True


def _values(value: dict[str, Any], above: str) -> Iterator[tuple[str, Any]]:
    for key, inner in value.items():
        yield above + key, inner
        if type(inner) is dict:
            yield from _values(inner, f"{above}{key}.")


def _columns(objects: pa.StructArray, above: str) -> Iterator[tuple[str, pa.Array]]:
    for field, values in zip(objects.type, objects.flatten(), strict=True):
        yield above + field.name, values
        if types.is_struct(field.type):
            yield from _columns(values, f"{above}{field.name}.")


def _without_times(kind: pa.DataType) -> pa.DataType:
    """Arrow takes text that looks like a date for a timestamp."""
    if types.is_struct(kind):
        return pa.struct([field.with_type(_without_times(field.type)) for field in kind])
    return pa.string() if types.is_timestamp(kind) else kind


def _is_exact(column: pa.Array) -> bool:
    if types.is_floating(column.type):
        return not pc.less(pc.abs(column), EXACT_DOUBLES).false_count
    return not types.is_nested(column.type)


def _is_deep(lines: pa.Array) -> bool:
    long = lines.filter(pc.greater(pc.binary_length(lines), _DEEPEST))
    brackets = pc.add(pc.count_substring(long, "{"), pc.count_substring(long, "["))
    return len(long) > 0 and pc.max(brackets).as_py() > _DEEPEST
