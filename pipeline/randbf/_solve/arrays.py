"""Helpers for the NumPy arrays and the Arrow columns that result tables are made from."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._solve.threads import in_threads

Ints = NDArray[Any]
Mask = NDArray[np.bool_]
# NumPy or Arrow arrays of one length, by column name.
Columns = dict[str, Any]

# Only a bucket that holds a huge graph has this many rows, and then the other cores are idle.
_VALUES_FOR_THREADS = 1 << 22


def to_arrow(values: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    """Return the values as an Arrow array, without a copy. It is null where `valid` is false."""
    values = np.ascontiguousarray(values)
    bitmap = None
    if valid is not None and not valid.all():
        bitmap = pa.py_buffer(np.packbits(valid, bitorder="little"))
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [bitmap, pa.py_buffer(values)])


def decode(codes: Ints, values: pa.Array | None, valid: Mask | None = None) -> pa.Array:
    """Return `values[codes]`, or the codes themselves if there are no values.

    Text stays a dictionary, which is faster to write.
    """
    if values is None:
        return to_arrow(codes, valid)
    indices = to_arrow(codes.astype(np.int32, copy=False), valid)
    if values.type in (pa.string(), pa.binary()):
        return pa.DictionaryArray.from_arrays(indices, values, safe=False)
    return values.take(indices)


def to_table(columns: Columns, schema: pa.Schema) -> pa.Table:
    """Return the schema's columns with the schema's types, except that dictionaries are kept."""
    arrays, fields = [], []
    for field in schema:
        column = columns[field.name]
        column = to_arrow(column) if isinstance(column, np.ndarray) else column
        if column.null_count == len(column):
            column = pa.nulls(len(column), field.type)
        elif column.type != field.type and not pa.types.is_dictionary(column.type):
            column = column.cast(field.type)
        arrays.append(column)
        fields.append(field.with_type(column.type))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def concatenated(chunks: Sequence[pa.Array], dtype: type) -> NDArray[Any]:
    """Return chunks with no nulls as one array, which may be read-only. Threads copy large ones."""
    arrays = [chunk.to_numpy() for chunk in chunks]
    if len(arrays) == 1:
        return arrays[0].astype(dtype, copy=False)
    ends = np.cumsum([0, *map(len, arrays)])
    if ends[-1] < _VALUES_FOR_THREADS:
        return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)
    whole: NDArray[Any] = np.empty(ends[-1], dtype)
    in_threads(lambda at: np.copyto(whole[ends[at] : ends[at + 1]], arrays[at]), range(len(arrays)))
    return whole


def offsets(sizes: Ints) -> Ints:
    """Return where each group starts, if groups of these sizes lie one after another."""
    return np.cumsum(sizes) - sizes


def expand(sizes: Ints) -> tuple[Ints, Ints]:
    """Return (group, position in the group) for each item of groups of these sizes.

    >>> expand(np.array([2, 0, 1]))
    (array([0, 0, 2]), array([0, 1, 0]))
    """
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - offsets(sizes)[group]


def slices_of_size(sizes: Ints, most: int) -> Iterator[slice]:
    """Cut a list into slices whose sizes add up to about `most`. An empty list gives one slice."""
    cuts = np.flatnonzero(np.diff(offsets(sizes) // most)) + 1
    return (slice(*ends) for ends in pairwise([0, *cuts.tolist(), len(sizes)]))


def distinct_rows(*columns: Ints) -> list[Ints]:
    """Return the columns with each row once, in ascending order."""
    order = np.lexsort(columns[::-1])
    kept = order[run_starts(*(column[order] for column in columns))]
    return [column[kept] for column in columns]


def run_starts(*columns: Ints) -> Ints:
    """Return where each run of equal rows starts."""
    is_first = np.ones(len(columns[0]), bool)
    is_first[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.flatnonzero(is_first)


def running_sums(values: NDArray[Any], sizes: Ints) -> tuple[NDArray[Any], Mask]:
    """Return (sums, fits): the running sum within each group, and whether its type holds it.

    Each group is summed by itself, so that the floats of one group never round another's.
    """
    sums, fits, starts = np.empty_like(values), np.empty(len(values), bool), offsets(sizes)
    for size in np.unique(sizes):
        rows = starts[sizes == size, np.newaxis] + np.arange(size)
        with np.errstate(over="ignore", invalid="ignore"):
            sums[rows] = own = np.cumsum(values[rows], axis=1)
            # An integer sum that has wrapped lies a multiple of 2^64 from the sum of floats.
            fits[rows] = np.abs(np.cumsum(values[rows], axis=1, dtype=float) - own) < 2.0**63
    return sums, fits
