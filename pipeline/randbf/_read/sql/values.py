"""Give the columns that a database driver delivers the types that a Parquet file would have."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from randbf._columns.casts import flags, plain
from randbf._columns.kinds import MOST_PLACES
from randbf._columns.numerals import only
from randbf._columns.roles import WEIGHT_ROLES
from randbf._options.errors import InputError

_INTERVAL = np.dtype([("months", "<i4"), ("days", "<i4"), ("nanoseconds", "<i8")])
_MICROSECONDS_IN_A_DAY = 86_400 * 10**6
_MOST_DAYS = 10**8  # Their microseconds fit in int64, with room for an interval's hours.
# PostgreSQL counts from 2000, and Arrow from 1970.
_DAYS_TO_2000 = 10_957


def as_file_column(values: pa.Array, field: pa.Field, role: str | None, where: str) -> pa.Array:
    """Convert one column of a batch without changing any value.

    `role` is None for a column that only a filter uses. `where` names the column in errors.
    Raises InputError if the values would be misread.
    """
    metadata = field.metadata or {}
    declared = metadata.get(b"POSTGRESQL:type", b"").decode()
    if isinstance(field.type, pa.OpaqueType):
        if field.type.type_name == "numeric":
            return _decimals(
                values.storage, int(metadata.get(b"POSTGRESQL:typmod", -1)), role, where
            )
        raise InputError(
            f"{where} has the type {field.type.type_name}; cast it to text or a number"
        )
    if declared == "money":  # It comes as a count of cents, or of whatever the server's locale has.
        raise InputError(f"{where} has the type money; cast it to numeric")
    if declared == "oid":
        return values.view(pa.uint32())
    if declared == "bpchar":  # The blanks that pad a char(n) are not part of its value.
        return pc.utf8_rtrim(values, " ")
    if types.is_interval(field.type):
        return _durations(values, where)
    if types.is_date32(field.type) or types.is_timestamp(field.type):
        return _with_infinities(values, is_postgresql=bool(declared), is_id=role is not None)
    return plain(values)


def uhugeint_columns(relation: Any) -> set[str]:
    """The names of a DuckDB relation's columns, and fields of structs, of the type UHUGEINT."""
    found, waiting = set(), list(zip(relation.columns, relation.types, strict=True))
    while waiting:
        name, kind = waiting.pop()
        if kind.id == "uhugeint":
            found.add(name)
        elif kind.id == "struct":
            waiting += [(f"{name}.{field}", inner) for field, inner in kind.children]
    return found


def check_uhugeint(values: pa.Array | pa.ChunkedArray, where: str) -> None:
    """DuckDB hands these to Arrow as signed numbers, so the highest come as negative ones."""
    if (pc.min(values).as_py() or 0) < 0:
        raise InputError(f"{where} has a UHUGEINT of 2^127 or more; cast it to text")


def _decimals(text: pa.Array, modifier: int, role: str | None, where: str) -> pa.Array:
    """PostgreSQL's NUMERIC comes as text. `modifier` packs its declared precision and scale."""
    special = pc.is_in(text, pa.array(["nan", "inf", "-inf"]))
    if special.true_count:
        found = set(pc.unique(text.filter(special)).to_pylist())
        # NaN becomes null only where null makes the row bad, as NaN would.
        if found != {"nan"} or role in (None, *WEIGHT_ROLES[1:]):
            raise InputError(
                f"{where} holds {'NaN' if found == {'nan'} else 'Infinity'}, which is no exact "
                "decimal; leave such rows out of the query, or cast the column to float8"
            )
        text = only(pc.invert(special), text)
    whole, places = _digits(text)
    if modifier >= 4:  # Its low 11 bits are the scale, with a sign.
        places = max(places, (((modifier - 4) & 0x7FF) ^ 1024) - 1024)
    elif places > MOST_PLACES:  # Division pads its results with zeros.
        text = pc.replace_substring_regex(text, rf"(\.\d{{{MOST_PLACES}}}\d*?)0+$", r"\1")
        whole, places = _digits(text)
    if whole + places > 76:
        raise InputError(f"{where} needs more than 76 digits; round it, or cast it to float8")
    return text.cast(
        pa.decimal128(38, places) if whole + places <= 38 else pa.decimal256(76, places)
    )


def _digits(text: pa.Array) -> tuple[int, int]:
    """The most digits that any of these numbers has: (before its point, after its point)."""
    lengths = pc.binary_length(text).fill_null(0).to_numpy()
    points = pc.find_substring(text, ".").fill_null(-1).to_numpy()
    whole = np.where(points < 0, lengths, points) - flags(pc.starts_with(text, "-"))
    places = np.where(points < 0, 0, lengths - points - 1)
    return int(whole.max(initial=0)), int(places.max(initial=0))


def _durations(intervals: pa.Array, where: str) -> pa.Array:
    """A day counts as 24 hours. A month has no fixed length, and is refused."""
    if not len(intervals):
        return pa.array([], pa.duration("us"))
    parts = np.frombuffer(intervals.buffers()[1], _INTERVAL, len(intervals), 16 * intervals.offset)
    is_null = flags(intervals.is_null())
    if (parts["months"][~is_null] != 0).any():
        raise InputError(
            f"{where} has an interval with months or years, whose length is not fixed; write it in "
            "days, or take its seconds with extract(epoch from ...)"
        )
    # Databases count microseconds, so a remainder means that the driver's nanoseconds overflowed.
    micros, remainder = np.divmod(parts["nanoseconds"], 1000)
    days = parts["days"].astype(np.int64)
    if ((remainder != 0) | (np.abs(days) > _MOST_DAYS))[~is_null].any():
        raise InputError(f"{where} has an interval that is too long; take its seconds instead")
    return pa.array(days * _MICROSECONDS_IN_A_DAY + micros, pa.duration("us"), mask=is_null)


def _with_infinities(values: pa.Array, is_postgresql: bool, is_id: bool) -> pa.Array:
    """Make 'infinity' and '-infinity' the extremes for a filter, and null (a bad row) for an id."""
    is_date = types.is_date32(values.type)
    counts = values.view(pa.int32() if is_date else pa.int64())
    highest = 2 ** (counts.type.bit_width - 1) - 1
    delivered = {highest: highest, -highest: -highest}
    if is_postgresql:  # Its driver shifts the two extremes to 1970 too, so the highest wraps round.
        shift = _DAYS_TO_2000 * (1 if is_date else _MICROSECONDS_IN_A_DAY)
        delivered = {-highest - 2 + shift: highest, -highest - 1 + shift: -highest}
    for found, meant in delivered.items():
        is_infinite = pc.equal(counts, pa.scalar(found, counts.type))
        if is_infinite.true_count:
            counts = pc.if_else(
                is_infinite, pa.scalar(None if is_id else meant, counts.type), counts
            )
    return counts.view(values.type)
