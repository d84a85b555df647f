"""Parse lines of JSON into a topic's columns.

Arrow parses thousands of lines at once, but gives up on all of them for one that is wrong or that
needs a wider type. Such a chunk is parsed again in Python, line by line.
"""

import json
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
from pyarrow import types

from randbf._columns.ids import parse_ids
from randbf._columns.kinds import MOST_PLACES, WEIGHT_ROLES
from randbf._options.errors import InputError, for_command
from randbf._read.kafka.columns import WIDE, TopicColumns, Unusable

# The column that says why a row is bad, and is null for a good row.
FAULT = "randbf.fault"

_CHUNK_LINES = 1 << 12
_KEY = re.compile(rb'"([^"]*)"\s*:')
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,37}", re.ASCII)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?|[+-]?inf(inity)?|nan", re.I | re.A)


def parse_lines(lines: pa.Array, columns: TopicColumns) -> Iterator[pa.Table]:
    """Yield one row for each line, in order. The types in `columns` may widen along the way."""
    start = 0
    while start < len(lines):
        # Until the first edge has given the types, only Python can parse.
        chunk = lines[start : start + (_CHUNK_LINES if columns.roles else 64)]
        rows = _parse_with_arrow(chunk, columns) if columns.roles else None
        yield _parse_with_python(chunk, columns) if rows is None else rows
        start += len(chunk)


def looks_like_object(lines: pa.Array) -> pa.Array:
    return pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))


def _parse_with_arrow(lines: pa.Array, columns: TopicColumns) -> pa.Table | None:
    plain = (pa.int64(), pa.float64(), pa.string(), pa.bool_(), pa.null())
    if not all(kind in plain or types.is_decimal(kind) for kind in columns.types.values()):
        return None
    # With this check, no object can span two lines. So if the count is right, each line is one.
    if not pc.all(looks_like_object(lines)).as_py():
        return None
    newline = pa.scalar(b"\n", pa.large_binary())
    text = pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), newline)[0]
    buffer = text.as_buffer()
    known = {name.rpartition(".")[2] for name in columns.types}
    keys = {key.decode(errors="replace") for key in set(_KEY.findall(buffer))}
    if columns.unchecked(keys - known):
        return None
    try:
        rows = pa.json.read_json(
            pa.BufferReader(buffer),
            pa.json.ReadOptions(use_threads=False, block_size=buffer.size + 1),
            pa.json.ParseOptions(_nested_schema(columns), unexpected_field_behavior="ignore"),
        )
        rows.validate(full=True)  # Arrow's parser does not check UTF-8.
    except (pa.ArrowException, Unusable):
        return None
    while any(map(types.is_struct, rows.schema.types)):
        rows = rows.flatten()
    if len(rows) != len(lines):
        return None
    found: dict[str, Any] = {}
    for name, values in zip(rows.column_names, rows.columns, strict=True):
        found[name] = pc.coalesce(found[name], values) if name in found else values
    return pa.table(found)


def _nested_schema(columns: TopicColumns) -> pa.Schema:
    """A name such as props.cost is a key with a dot in it, or a field of an object."""
    tree: dict[str, Any] = dict(columns.types)
    for name, kind in columns.types.items():
        *parents, last = name.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
            if not isinstance(branch, dict):
                raise Unusable
        branch[last] = kind

    def fields(branch: dict[str, Any]) -> list[tuple[str, pa.DataType]]:
        return [(k, pa.struct(fields(v)) if isinstance(v, dict) else v) for k, v in branch.items()]

    return pa.schema(fields(tree))


def _parse_with_python(lines: pa.Array, columns: TopicColumns) -> pa.Table:
    rows = [_parse_line(line, columns) for line in lines.to_pylist()]
    arrays = {
        name: _array([row.get(name) for row in rows], kind) for name, kind in columns.types.items()
    }
    return pa.table(arrays | {FAULT: pa.array([row.get(FAULT) for row in rows], pa.string())})


def _parse_line(line: bytes, columns: TopicColumns) -> dict[str, Any]:
    """The line's values by column. A bad line has a fault, and only the ids of its graph."""
    try:
        parsed = json.loads(line.decode("utf-8-sig"), parse_float=Decimal)
        if not isinstance(parsed, dict):
            return {FAULT: "the message is not a JSON object"}
        fields = dict(_flattened(parsed))
    except (ValueError, ArithmeticError, RecursionError):
        return {FAULT: "the message is not valid JSON" if line else "the message is empty"}

    trial = columns.copy()  # A bad line must not change the types.
    try:
        if not trial.roles:
            _choose_columns(fields, trial)
        trial.types |= dict.fromkeys(trial.unchecked(filter(str.isprintable, fields)), pa.null())
        row = {name: _value(fields.get(name), name, trial) for name in trial.types}
    except Unusable as reason:
        return _graph_of(fields, columns) | {FAULT: str(reason)}
    columns.take_from(trial)
    return row


def _flattened(value: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, inner in value.items():
        yield above + key, inner
        if isinstance(inner, dict):
            yield from _flattened(inner, f"{above}{key}.")


def _choose_columns(fields: dict[str, Any], columns: TopicColumns) -> None:
    try:
        selection = columns.select(name for name in fields if name.isprintable())
    except InputError as error:
        raise Unusable(for_command(error)) from None
    columns.roles = dict(selection.roles)
    columns.types = dict.fromkeys(selection.names, pa.null())
    for name in (*selection.graph_columns, columns.roles["src"]):
        if fields.get(name) is None:
            raise Unusable(f"{name} is missing")
    if isinstance(fields.get(columns.roles["dst"]), str):  # Then a number in src is text too.
        columns.widen(columns.roles["dst"], pa.string())


def _graph_of(fields: dict[str, Any], columns: TopicColumns) -> dict[str, Any]:
    trial = columns.copy()
    try:
        ids = {name: _value(fields.get(name), name, trial) for name in trial.graph_columns}
    except Unusable:
        return {}
    return ids if trial.types == columns.types else {}


def _value(value: Any, name: str, columns: TopicColumns) -> Any:
    """A JSON value as its column holds it. Widens the column's type, or raises Unusable."""
    if value is None or (isinstance(value, dict | list) and columns.is_unused(name)):
        return None
    if isinstance(value, dict | list):
        raise Unusable(f"{name} is {'an object' if isinstance(value, dict) else 'a list'}")
    if isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeError:
            raise Unusable(f"{name} is not valid Unicode") from None
    role = columns.role_of(name)
    if role in WEIGHT_ROLES:
        return _weight(value, name, columns)
    if isinstance(value, bool):
        if role in ("graph_id", "src", "dst", "edge_id"):
            raise Unusable(f"{name} is true or false, not an id")
        columns.widen(name, pa.bool_())
    elif isinstance(value, str):
        columns.widen(name, pa.string())
        return _from_text(value, name, columns)
    elif role is None and not isinstance(value, int):  # This column is only compared.
        columns.widen(name, pa.float64())
    else:
        return _whole_number(value, name, columns)
    return value


def _whole_number(value: Any, name: str, columns: TopicColumns) -> int:
    if isinstance(value, float) or Decimal(value).adjusted() > 37 or value != int(value):
        raise Unusable(f"{name} is not a whole number of at most 38 digits")
    columns.widen(name, pa.int64() if -(2**63) <= value < 2**63 else WIDE)
    return int(value)


def _from_text(text: str, name: str, columns: TopicColumns) -> Any:
    kind = columns.types[name]
    if kind == pa.string():
        return text
    if types.is_integer(kind) or kind == WIDE:
        if not _WHOLE_NUMBER.fullmatch(text):
            raise Unusable(f"{name} is text, but the topic's first edge had a number there")
        return _whole_number(int(text), name, columns)
    try:
        return parse_ids([text], _KIND_NAMES.get(kind, str(kind)), name)[0]
    except (InputError, KeyError):
        raise Unusable(f"{name} is not a {kind}") from None


_KIND_NAMES = {
    pa.uuid(): "uuid",
    pa.date32(): "date",
    pa.timestamp("us", "UTC"): "timestamp[us,UTC]",
    pa.timestamp("ns", "UTC"): "timestamp[ns,UTC]",
}


def _weight(value: Any, name: str, columns: TopicColumns) -> Any:
    if isinstance(value, str) and _NUMBER.fullmatch(text := value.strip()):
        value = int(text) if _WHOLE_NUMBER.fullmatch(text) else Decimal(text)
    if isinstance(value, bool | str) or Decimal(value).is_nan():
        raise Unusable(f"{name} is not a number")
    asked, number = columns.options.weight_type, Decimal(value)
    is_exact = asked == "decimal" or (asked is None and types.is_decimal(columns.types[name]))
    is_float = asked == "float" or types.is_floating(columns.types[name])
    if is_float or not (is_exact or asked or isinstance(value, int)):
        columns.widen(name, pa.float64())
        return float(number)
    if not number.is_finite() or number.adjusted() > 18 or not -(2**63) <= number < 2**63:
        raise Unusable(f"{name} is too large for an exact weight")
    places = max(0, -int(number.as_tuple().exponent))
    if is_exact and places <= MOST_PLACES:
        columns.widen(name, pa.decimal128(38, places))
    elif not is_exact and number == math.floor(number):
        columns.widen(name, pa.int64())
        return int(number)
    else:
        raise Unusable(f"{name} has too many decimal places for the type of the weights")
    return number


def _array(values: list[Any], kind: pa.DataType) -> pa.Array:
    """Values that were parsed before their column's type widened are converted here."""
    convert: Any = {pa.string(): str, pa.float64(): float}.get(kind)
    if convert:
        values = [None if value is None else convert(value) for value in values]
    if kind == pa.uuid():
        return pa.array([one and one.value for one in values], pa.binary(16)).cast(kind)
    return pa.array(values, kind)
