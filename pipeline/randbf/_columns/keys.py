"""Pack a graph's key, the values of its `graph_columns`, into one graph id, and unpack it again.

A key of one column is its own id. A key of several columns becomes bytes that sort as the columns
do: each value in turn, with a zero byte between values. Zero bytes within a value are escaped. An
integer gives the same bytes whatever its width, so files with different types agree.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import cast_ids, plain
from randbf._columns.ids import decimal_words, factorize_integers, id_texts, parse_ids, storage_type
from randbf._options.errors import InputError, Part, counted
from randbf._options.schemas import WIDE_INTEGER, Kinds, arrow_type

Column: TypeAlias = pa.Array | pa.ChunkedArray

_ESCAPES = ((b"\1", b"\1\2"), (b"\0", b"\1\1"))
# A block of sources that hold for every matching graph has no graph_id, but a column whose name is
# this and the places of its columns in the key, such as "key part 0 2". It holds `key_part` values.
_KEY_PART = "key part"
_SIGN = np.array([-(2**63), 0])  # Flipping it makes signed numbers sort as bytes.


def pack(columns: Sequence[Column], kinds: Kinds) -> pa.Array:
    """Return the graph id of each row. It is null if any part of the row's key is null."""
    return plain(packed_ids(columns, kinds)).cast(arrow_type(kinds.graph))


def packed_ids(columns: Sequence[Column], kinds: Kinds) -> pa.Array:
    """Like `pack`, but in the form that `cast_ids` gives. Each distinct key is packed once."""
    if len(columns) == 1:
        return cast_ids(columns[0], kinds.graph)
    return _as_bytes(_paired(columns, kinds))


def key_part(columns: Sequence[Column], places: Sequence[int], kinds: Kinds, rows: int) -> pa.Array:
    """Return bytes that are equal where these columns of a key are. There may be no column."""
    if not columns:
        return pa.repeat(b"", rows)
    own = [(kinds.key or ())[place][1] for place in places]
    return plain(_as_bytes(list(zip(columns, own, strict=True))))


def key_part_column(places: Sequence[int]) -> str:
    return " ".join([_KEY_PART, *map(str, places)])


def find_key_part(names: Sequence[str]) -> tuple[str, list[int]] | None:
    """Return the name and the places of a block's column of `key_part` values, if it has one."""
    name = next((name for name in names if name.startswith(_KEY_PART)), None)
    return None if name is None else (name, list(map(int, name.removeprefix(_KEY_PART).split())))


def _as_bytes(columns: list[tuple[Column, str | None]]) -> pa.Array:
    parts = [cast_ids(column, _widest(kind)) for column, kind in columns]
    parts = [p if pa.types.is_dictionary(p.type) else p.dictionary_encode() for p in parts]
    key, distinct = np.zeros(len(parts[0]), np.int32), np.zeros(0)
    for part in parts:
        codes = part.indices.fill_null(-1).to_numpy() + 1
        key, distinct = factorize_integers(
            key.astype(np.int64) * (len(part.dictionary) + 1) + codes
        )
    example = np.empty(len(distinct), np.int64)
    example[key] = np.arange(len(key))
    as_bytes = [_to_bytes(part.dictionary).take(part.indices.take(example)) for part in parts]
    ids = pc.binary_join_element_wise(*as_bytes, pa.scalar(b"\0")).dictionary_encode()
    return pa.DictionaryArray.from_arrays(ids.indices.take(key), ids.dictionary, safe=False)


def unpack(graph_ids: Column, kinds: Kinds) -> list[pa.Array]:
    """Return the key's columns. If there is no key, the only column is the ids themselves."""
    key = [kind for _, kind in kinds.key] if kinds.key else [kinds.graph]
    if len(key) == 1:
        return [plain(graph_ids).cast(arrow_type(key[0]))]
    ids = cast_ids(graph_ids, "binary")
    parts = pc.split_pattern(ids.dictionary, b"\0")
    return [
        _from_bytes(pc.list_element(parts, place), kind).take(ids.indices).cast(arrow_type(kind))
        for place, kind in enumerate(key)
    ]


def parse_graph(values: Any, kinds: Kinds, what: Part) -> pa.Array:
    """Return one graph id, from a text or a Python value for each column of the key."""
    values = list(values) if isinstance(values, list | tuple) else [values]
    key = kinds.key or (("graph_id", kinds.graph),)
    if len(values) != len(key):
        raise InputError(
            what,
            f" needs {counted(len(key), 'value')}, for "
            f"{', '.join(name for name, _ in key)}, not {len(values)}",
        )
    pairs = zip(values, key, strict=True)
    return pack([parse_ids([value], kind, what) for value, (_, kind) in pairs], kinds)


def key_texts(graph_id: Column, kinds: Kinds) -> list[str]:
    """Return the parts of one graph's key, each as a user would type it."""
    return [id_texts(column)[0] for column in unpack(graph_id, kinds)]


def graph_texts(graph_ids: Column, kinds: Kinds) -> list[str]:
    """Return graph ids for display. The parts of a key are separated by commas."""
    columns = map(id_texts, unpack(graph_ids, kinds))
    return [", ".join(parts) if any(parts) else "" for parts in zip(*columns, strict=True)]


def _paired(columns: Sequence[Column], kinds: Kinds) -> list[tuple[Column, str | None]]:
    return [(column, kind) for column, (_, kind) in zip(columns, kinds.key or (), strict=True)]


def _widest(kind: str | None) -> str:
    return "int64" if kind in (None, "bool", "int8", "int16", "int32") else str(kind)


def _to_bytes(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_temporal(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        data = (_words(values) ^ _SIGN).astype(">i8").tobytes()
        values = pa.Array.from_buffers(pa.binary(16), len(values), [None, pa.py_buffer(data)])
    values = values.cast(pa.binary())
    for byte, escaped in _ESCAPES:
        values = pc.replace_substring(values, byte, escaped)
    return values


def _words(values: pa.Array) -> Any:
    """Return each value as two integers, the more significant one first."""
    if pa.types.is_timestamp(values.type):
        in_one = 1000 if values.type.unit == "ns" else 1
        return np.stack(np.divmod(values.view(pa.int64()).to_numpy(), in_one), axis=1)
    if pa.types.is_date(values.type):
        values = values.view(pa.int32())
    return decimal_words(values.cast(arrow_type(WIDE_INTEGER)))[:, ::-1]


def _from_bytes(values: pa.Array, kind: str | None) -> pa.Array:
    for byte, escaped in reversed(_ESCAPES):
        values = pc.replace_substring(values, escaped, byte)
    stored = storage_type(kind)
    if kind in ("string", "binary", "uuid"):
        return values.cast(stored)
    data = np.frombuffer(values.buffers()[2] or b"", ">i8", 2 * len(values))
    high, low = (data.reshape(-1, 2) ^ _SIGN).T
    if pa.types.is_timestamp(stored):
        return pa.array(high * (1000 if stored.unit == "ns" else 1) + low).view(stored)
    if kind == WIDE_INTEGER:
        words = pa.py_buffer(np.stack([low, high], axis=1).tobytes())
        return pa.Array.from_buffers(stored, len(values), [None, words])
    return pa.array(low.astype(np.int32) if kind == "date" else low).cast(stored)
