"""Ids of any kind: parse them, hash them, and number them in ascending order.

Between reading and solving, int64 ids are plain integer arrays and all others are dictionaries.
"""

import uuid
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.kinds import INTEGERS
from randbf._options.errors import InputError, Part
from randbf._options.schemas import arrow_type
from randbf_core._internal import combine

# A result repeats a source's id in each of its rows, so a longer one could use up all memory.
MOST_ID_BYTES = 2048


def storage_type(kind: str | None) -> pa.DataType:
    """Return the type that holds a kind within the job. Arrow cannot compare or hash UUIDs."""
    return pa.binary(16) if kind == "uuid" else arrow_type(kind)


def parse_ids(values: Sequence[Any], kind: str | None, what: Part) -> pa.Array:
    """Return ids of a kind from Python values, or from text as typed in a flag or found in a path.

    Raises InputError, which starts with `what`, for a value that cannot be such an id.
    """
    parsed, stored = [], storage_type(kind)
    for value in values:
        try:
            one = None if value is None else _parse(value, kind or "int64")
            pa.scalar(one, stored)
            parsed.append(one)
        except (ValueError, TypeError, ArithmeticError):
            raise InputError(
                what, f" {value!r} cannot be an id of the input's type, {kind}"
            ) from None
    return pa.array(parsed, stored).cast(arrow_type(kind))


def _parse(value: Any, kind: str) -> Any:
    if kind == "bool":
        return bool(("false", "true").index(str(value).lower()))
    if isinstance(value, bool):
        raise TypeError(value)
    if kind in INTEGERS:
        number = Decimal(str(value))
        if number != number.to_integral_value() or number.adjusted() > 38:
            raise ValueError(value)
        return int(number)
    if isinstance(value, bytes):
        return value
    text = str(value)
    if kind == "binary":
        return bytes.fromhex(text[2:]) if text.startswith("0x") else text.encode()
    if kind == "uuid":
        return uuid.UUID(text).bytes
    if kind == "date":
        return date.fromisoformat(text)
    if kind.startswith("timestamp"):
        zoned = datetime.fromisoformat(text).tzinfo is not None
        unit = storage_type(kind).unit
        return pa.scalar(text).cast(pa.timestamp(unit, "UTC" if zoned else None)).value
    return text


def id_texts(ids: pa.Array | pa.ChunkedArray) -> list[str]:
    """Return ids as a user would type them. A null is the empty text."""
    if pa.types.is_timestamp(ids.type):  # Python's datetime cannot hold nanoseconds.
        ids = pc.replace_substring_regex(ids.cast(pa.string()), r"\.0+(Z?)$", r"\1")
    return [
        "0x" + value.hex() if isinstance(value, bytes) else "" if value is None else str(value)
        for value in ids.to_pylist()
    ]


def stored_ids(ids: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return ids as one array of a type that Arrow can compare."""
    ids = ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids
    return ids.storage if ids.type == pa.uuid() else ids


def id_hashes(ids: pa.Array) -> NDArray[np.uint64]:
    """Return a hash of each id. No id may be null.

    The hash must never change: it says which part of a stored result holds a graph.
    """
    kind = ids.type
    if pa.types.is_dictionary(kind):
        return id_hashes(ids.dictionary)[ids.indices.to_numpy()]
    if kind == pa.uuid():
        return id_hashes(ids.storage)
    if pa.types.is_integer(kind):
        return combine(ids.to_numpy())
    if pa.types.is_date32(kind):
        return id_hashes(ids.view(pa.int32()))
    if pa.types.is_timestamp(kind):  # In nanoseconds, whatever the unit.
        return combine(ids.view(pa.int64()).to_numpy() * (1 if kind.unit == "ns" else 1000))
    if pa.types.is_decimal(kind):
        return combine(decimal_words(ids)[:, 0])
    return _byte_hashes(ids.cast(pa.large_binary()))


def decimal_words(values: pa.Array) -> NDArray[np.int64]:
    """Return the low and the high 64 bits of each decimal128's digits."""
    words = np.frombuffer(values.buffers()[1] or b"", np.int64)
    return words[2 * values.offset : 2 * (values.offset + len(values))].reshape(-1, 2)


def _byte_hashes(values: pa.Array) -> NDArray[np.uint64]:
    """Hash the sum of each value's bytes, each times a random number for its position."""
    if len(values) == 0:
        return np.empty(0, np.uint64)
    _, offsets, data = values.buffers()
    ends = np.frombuffer(offsets, np.int64)[values.offset : values.offset + len(values) + 1]
    data = np.frombuffer(data or b"", np.uint8)
    lengths = np.diff(ends)
    factors = combine(np.arange(lengths.max()))
    sums = np.empty(len(values), np.uint64)
    step = 1 << 14  # values at a time, as this takes 32 bytes for each of their bytes
    for first in range(0, len(values), step):
        bounds = ends[first : first + step + 1]
        position = np.arange(bounds[0], bounds[-1]) - np.repeat(bounds[:-1], np.diff(bounds))
        running = np.zeros(len(position) + 1, np.uint64)
        np.cumsum(factors[position] * data[bounds[0] : bounds[-1]], out=running[1:])
        sums[first : first + step] = np.diff(running[bounds - bounds[0]])
    return combine(sums, lengths)


def bucket_of(ids: pa.Array, buckets: int) -> NDArray[Any]:
    """Return the bucket of each graph id."""
    if pa.types.is_dictionary(ids.type):
        return bucket_of(ids.dictionary, buckets)[ids.indices.to_numpy()]
    return (id_hashes(ids) % np.uint64(buckets)).astype(np.min_scalar_type(buckets))


def narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Return integers in the smallest signed type that holds them, or else as they are."""
    low, high = values.min(initial=0), values.max(initial=0)
    for kind in (np.int8, np.int16, np.int32):
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return values.astype(kind, copy=False)
    return values


def factorize(
    chunks: Sequence[pa.Array], kind: str | None, dtype: type = np.int32
) -> tuple[NDArray[Any], pa.Array]:
    """Return (codes, sorted unique ids), where each id's code is its index among the unique ones.

    A dictionary's unused entries are among the unique ids too. The codes of ids other than int64
    have the type `dtype`.
    """
    if kind in (None, "int64"):
        codes, unique = _factorize_integer_chunks([chunk.to_numpy() for chunk in chunks])
        return codes, pa.array(unique)
    stored = storage_type(kind)
    encoded = [c if pa.types.is_dictionary(c.type) else c.dictionary_encode() for c in chunks]
    entries = pa.concat_arrays(
        [pa.array([], stored), *(c.dictionary.cast(stored) for c in encoded)]
    )
    entry_codes, unique = _factorize_by_hashing(entries)
    codes, entry_codes = np.empty(sum(map(len, chunks)), dtype), entry_codes.astype(dtype)
    start = entry = 0
    for chunk in encoded:
        own = entry_codes[entry : entry + len(chunk.dictionary)]
        own.take(chunk.indices.to_numpy(), out=codes[start : start + len(chunk)], mode="clip")
        start, entry = start + len(chunk), entry + len(own)
    return codes, unique


def factorize_integers(values: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[Any]]:
    """Return (codes, sorted unique values) for a NumPy array of integers."""
    changes = values[1:] != values[:-1]
    if np.count_nonzero(changes) < len(values) // 8:  # As in sorted rows: number each run.
        starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
        codes, unique = factorize_integers(values[starts])
        return np.repeat(codes, np.diff(starts, append=len(values))), unique
    if len(values) and int(values.max()) - int(low := values.min()) < 4 * len(values):
        values = values - low
        present = np.zeros(values.max() + 1, bool)
        present[values] = True
        return (np.cumsum(present, dtype=np.int32) - 1)[values], np.flatnonzero(present) + low
    codes, hashed = _factorize_by_hashing(pa.array(values))
    return codes, hashed.to_numpy()


def count_codes(codes: NDArray[Any], unique: int) -> NDArray[np.int64]:
    """Return how often each code occurs. Sorted codes, which are common, need no counting."""
    if (codes[:-1] <= codes[1:]).all():
        return np.diff(np.searchsorted(codes, np.arange(unique + 1, dtype=codes.dtype)))
    return np.bincount(codes, minlength=unique)


def _factorize_integer_chunks(chunks: list[NDArray[Any]]) -> tuple[NDArray[np.int32], NDArray[Any]]:
    """If the values come in long runs, as in sorted rows, the chunks are never copied."""
    chunks = [chunk for chunk in chunks if len(chunk)]
    values, lengths = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for chunk in chunks:
        changes = chunk[1:] != chunk[:-1]
        if np.count_nonzero(changes) > max(len(chunk) // 8, 1024):
            return factorize_integers(np.concatenate(chunks, dtype=np.int64))
        starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
        values.append(chunk[starts])
        lengths.append(np.diff(starts, append=len(chunk)))
    codes, unique = factorize_integers(np.concatenate(values))
    if len(unique) == 1:  # One huge graph. Zeros that are only read take no memory.
        return np.zeros(sum(map(len, chunks)), np.int32), unique
    return np.repeat(codes, np.concatenate(lengths)), unique


def _factorize_by_hashing(values: pa.Array) -> tuple[NDArray[np.int32], pa.Array]:
    encoded = values.dictionary_encode()
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    code = np.empty(len(order), np.int32)
    code[order] = np.arange(len(order))
    return code[encoded.indices.to_numpy()], encoded.dictionary.take(order)
