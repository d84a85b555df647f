"""Fit the values of JSON messages to a topic's columns, whose types widen as the values need."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from randbf._columns.ids import parse_ids
from randbf._columns.kinds import MOST_PLACES
from randbf._columns.numerals import EXACT_DOUBLES
from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.selection import other_spellings
from randbf._options.errors import InputError, for_command
from randbf._read.kafka.columns import FAULT, WIDE, TopicColumns, Unusable
from randbf._read.text import json_parser
from randbf._read.text.json_lines import misspelling

_FROM_A_REGISTRY = (
    "the message starts with a schema registry's prefix; set value.converter to "
    "org.apache.kafka.connect.json.JsonConverter"
)
_BASE64 = re.compile(r"([A-Za-z\d+/]{4})*[A-Za-z\d+/]{2}([A-Za-z\d+/]{2}|[A-Za-z\d+/]=|==)")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,37}", re.ASCII)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?|[+-]?inf(inity)?|nan", re.I | re.A)


def parse_lines(lines: pa.Array, columns: TopicColumns) -> Iterator[pa.Table]:
    """Yield one row for each line, in order. The types in `columns` may widen along the way."""
    start = 0
    while start < len(lines):
        # Until the first edge has given the types, the lines are taken one by one.
        chunk = lines[start : start + (json_parser.CHUNK_LINES if columns.roles else 64)]
        rows = _as_they_are(chunk, columns) if columns.roles else None
        yield _one_by_one(chunk, columns) if rows is None else rows
        start += len(chunk)


def looks_like_object(lines: pa.Array) -> pa.Array:
    return pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))


def _as_they_are(lines: pa.Array, columns: TopicColumns) -> pa.Table | None:
    """The rows of some lines, unless a type must widen, or a line may be bad."""
    found = json_parser.parse_columns(lines.cast(pa.binary()), columns.types.__contains__)
    if found is None or columns.unchecked(found):
        return None
    rows = {name: found.get(name, pa.nulls(len(lines))) for name in columns.types}
    meant = other_spellings(found, list(rows), columns.roles["dst"]).values()
    if any(rows[name].null_count for name in (*meant, columns.roles["src"])):
        return None
    for values, kind in zip(rows.values(), columns.types.values(), strict=True):
        if values.type not in (kind, pa.null()) and (values.type, kind) != (
            pa.int64(),
            pa.float64(),
        ):
            return None
    return pa.table(rows)


def _one_by_one(lines: pa.Array, columns: TopicColumns) -> pa.Table:
    rows = [_parse_line(line, columns) for line in lines.to_pylist()]
    arrays = {
        name: _array([row.get(name) for row in rows], kind) for name, kind in columns.types.items()
    }
    return pa.table(arrays | {FAULT: pa.array([row.get(FAULT) for row in rows], pa.string())})


def _parse_line(line: bytes, columns: TopicColumns) -> dict[str, Any]:
    """The line's values by column. A bad line has a fault, and only some of them."""
    fields, fault = json_parser.parse_object(line)
    if fault and line.startswith(b"\0"):
        return {FAULT: _FROM_A_REGISTRY}
    if fault:
        cause = "not a JSON object" if json_parser.is_one_value(line) else "not valid JSON"
        return {FAULT: f"the message is {cause if line else 'empty'}"}
    try:
        fields |= {
            name: Decimal(one) for name, one in fields.items() if type(one) is json_parser.Fraction
        }
    except ArithmeticError:
        return {FAULT: "the message has a number beyond any type"}
    trial = columns.copy()  # A bad line must not change the types.
    try:
        if not trial.roles:
            _choose_columns(fields, trial)
        if fault := misspelling(fields, list(trial.types), trial.roles["dst"]):
            raise Unusable(fault)
        trial.types |= dict.fromkeys(trial.unchecked(filter(str.isprintable, fields)), pa.null())
        row = {name: _value(fields.get(name), name, trial) for name in trial.types}
    except Unusable as reason:
        return _edge_of(fields, columns) | {FAULT: _debezium_fault(fields, columns) or str(reason)}
    if row.get(trial.roles["src"]) is None and (fault := _debezium_fault(fields, columns)):
        return {FAULT: fault}
    columns.take_from(trial)
    return row


def _debezium_fault(fields: dict[str, Any], columns: TopicColumns) -> str | None:
    """Name the setting that makes Kafka Connect send what can be read."""
    if {"schema", "payload"} <= fields.keys():
        return "the message has a schema round it; set value.converter.schemas.enable=false"
    if {"before", "after", "op"} <= fields.keys():
        return (
            "the message is in Debezium's envelope; add the transform "
            "io.debezium.transforms.ExtractNewRecordState"
        )
    with suppress(InputError):
        roles = columns.roles or dict(columns.select(filter(str.isprintable, fields)).roles)
        for name in (name for role, name in roles.items() if role in WEIGHT_ROLES):
            value = fields.get(f"{name}.value", fields.get(name))
            if isinstance(value, str) and _BASE64.fullmatch(value) and not _NUMBER.fullmatch(value):
                return f"{name} is not a number; if it is base64, set decimal.handling.mode=string"
    return None


def _choose_columns(fields: dict[str, Any], columns: TopicColumns) -> None:
    try:
        selection = columns.select(name for name in fields if name.isprintable())
    except InputError as error:
        raise Unusable(for_command(error)) from None
    columns.roles = dict(selection.roles)
    columns.keep(selection.names)
    for name in (*selection.graph_columns, columns.roles["src"]):
        if fields.get(name) is None:
            raise Unusable(f"{name} is missing")
    if isinstance(fields.get(columns.roles["dst"]), str):  # Then a number in src is text too.
        columns.widen(columns.roles["dst"], pa.string())


def _edge_of(fields: dict[str, Any], columns: TopicColumns) -> dict[str, Any]:
    """The usable values of a bad line: all but its weights, or else those of its graph, or none."""
    weights = [name for role, name in columns.roles.items() if role in WEIGHT_ROLES]
    for names in ([name for name in columns.types if name not in weights], columns.graph_columns):
        trial = columns.copy()
        with suppress(Unusable):
            values = {name: _value(fields.get(name), name, trial) for name in names}
            if trial.types == columns.types:
                return values
    return {}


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
    if not Decimal(value).is_finite() or Decimal(value).adjusted() > 37 or value != int(value):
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
        return float(number) if abs(number) < EXACT_DOUBLES else number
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
    if kind == pa.float64() and any(one and abs(one) >= EXACT_DOUBLES for one in values):
        kind = pa.string()  # See `decode.joined`.
    convert: Any = {pa.string(): str, pa.float64(): float}.get(kind)
    if convert:
        values = [None if value is None else convert(value) for value in values]
    if kind == pa.uuid():
        return pa.array([one and one.value for one in values], pa.binary(16)).cast(kind)
    return pa.array(values, kind)
