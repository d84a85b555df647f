"""Cast a column to its agreed kind. A value that cannot be cast becomes null, never an error."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from randbf._columns.ids import storage_type
from randbf._columns.kinds import UNITS, is_text, may_be_wide, plain_type
from randbf._columns.numerals import EXACT_DOUBLES, is_rounded, only, parse_decimals, parse_doubles
from randbf._options.schemas import WIDE_INTEGER, arrow_type

Column: TypeAlias = pa.Array | pa.ChunkedArray


def cast_ids(column: Column, kind: str | None) -> pa.Array:
    """Return ids as plain integers if their kind is int64, and otherwise as a dictionary."""
    stored = storage_type(kind)
    if kind in ("string", "binary") and types.is_dictionary(column.type):
        encoded = _unify(column)
        if encoded is not None and encoded.dictionary.null_count == 0:
            return pa.DictionaryArray.from_arrays(
                encoded.indices.cast(pa.int32()), encoded.dictionary.cast(stored), safe=False
            )
    values = plain(column)
    if types.is_null(values.type):
        values = pa.nulls(len(values), stored)
    elif kind in ("int64", WIDE_INTEGER):
        values = _whole_numbers(values, stored)
    elif values.type == pa.uuid():
        values = values.storage
    elif types.is_timestamp(values.type):
        values = _counted_in(values, stored.unit)
    values = values.cast(stored, safe=kind != "date")
    return values if kind in (None, "int64") else values.dictionary_encode()


def cast_weights(
    column: Column, kind: str | None, unit: str | None = None, exact: bool = False
) -> pa.Array:
    """Return weights in the type of their kind. Durations become integers that count in `unit`.

    Text that is not a number becomes null, and so does a number that an integer or a decimal
    cannot hold. Under `exact`, so does a whole number that a double would round.
    """
    values, target = plain(column), arrow_type(kind)
    if types.is_duration(values.type):
        values = _counted_in(values, unit or values.type.unit)
    if types.is_null(values.type) or types.is_floating(values.type):
        return values.cast(target, safe=False)
    if types.is_floating(target):
        return _doubles(values, exact)
    if is_text(values.type):
        values = parse_decimals(values, getattr(target, "scale", 0))
    if types.is_integer(target):
        return _whole_numbers(values, target)
    return _exactly(values, target, 1e19)


def flags(condition: pa.Array) -> NDArray[np.bool_]:
    """Return a condition as a NumPy array, in which null is false."""
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def plain(column: Column) -> pa.Array:
    """Return a column as one array, with any dictionary decoded."""
    if types.is_dictionary(column.type):
        kind = plain_type(column.type)
        kind = pa.large_string() if is_text(kind) else kind
        chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
        column = pa.chunked_array([c.dictionary.cast(kind).take(c.indices) for c in chunks], kind)
    return _one_array(column)


def _one_array(column: Column) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _unify(column: Column) -> pa.Array | None:
    """Return chunks of dictionaries as one dictionary array, or None if Arrow cannot."""
    try:
        return _one_array(column)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # Nulls, or too narrow an index.
        return None


def _counted_in(values: pa.Array, unit: str) -> pa.Array:
    """Return timestamps or durations as integers in another unit; null where that is inexact."""
    steps = UNITS.index(unit) - UNITS.index(values.type.unit)
    counts, factor = values.view(pa.int64()), 1000 ** abs(steps)
    if steps < 0:
        coarse = pc.divide(counts, factor)
        return only(pc.equal(pc.multiply(coarse, factor), counts), coarse)
    if steps > 0:
        most = 2**63 // factor
        inside = pc.and_(pc.greater_equal(counts, -most), pc.less_equal(counts, most))
        return pc.multiply(only(inside, counts), factor)
    return counts


def _doubles(values: pa.Array, exact: bool) -> pa.Array:
    if types.is_integer(values.type):
        doubles = values.cast(pa.float64(), safe=False)
        if not exact or (pc.max(pc.abs(doubles)).as_py() or 0) < EXACT_DOUBLES:
            return doubles
    elif types.is_decimal(values.type):
        # Arrow's direct cast is not correctly rounded, so it would depend on the column's scale.
        values = values.cast(pa.string())
        doubles = values.cast(pa.float64())
    else:
        doubles = parse_doubles(values)
    if not exact:
        return doubles
    return only(pc.invert(is_rounded(values.cast(pa.large_string()), doubles)), doubles)


def _whole_numbers(values: pa.Array, target: pa.DataType) -> pa.Array:
    """Cast numbers to an integer type; null for a fraction or a number out of range."""
    if types.is_floating(values.type):
        # From here on, a float no longer tells neighbouring integers apart.
        limit = 2.0 ** {16: 11, 32: 24, 64: 53}[values.type.bit_width]
        values = values.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), limit))
        return only(whole, values).cast(pa.int64()).cast(target)
    if types.is_decimal(values.type):
        values = _exactly(values, pa.decimal128(38, 0), 1e38)
    if target == pa.int64() and may_be_wide(values.type):
        low = 0 if types.is_integer(values.type) else -(2**63)
        bounds = pa.array([low, 2**63 - 1], values.type)
        inside = pc.and_(pc.greater_equal(values, bounds[0]), pc.less_equal(values, bounds[1]))
        values = only(inside, values)
    return values.cast(target)


def _exactly(values: pa.Array, target: pa.DataType, limit: float) -> pa.Array:
    """Cast integers or decimals to decimals; null where a digit is lost or the limit is passed."""
    if values.type == target:
        return values
    if types.is_integer(values.type):
        values = values.cast(pa.decimal128(38, 0))
    elif values.type.bit_width < 128:
        values = values.cast(pa.decimal128(38, values.type.scale))
    values = only(pc.less(pc.abs(values.cast(pa.float64())), limit), values)
    result = values.cast(target, safe=False)
    if values.type.scale <= target.scale:
        return result
    return only(pc.equal(result.cast(values.type), values), result)
