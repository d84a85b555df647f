"""Tombstones: messages with a key and no value, which remove the edges last sent under that key.

A tombstone becomes a copy of each earlier row of its key, marked as a deletion. A deletion wins a
tie, so each copy removes its edge, unless a later row has come under another key.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import id_hashes
from randbf._read.kafka.columns import (
    FAULT,
    IS_BURIED,
    KEY,
    OFFSET,
    PARTITION,
    TIMESTAMP,
    TopicColumns,
)
from randbf._read.kafka.spool import Spool, read_row_groups
from randbf._read.kafka.topic import Messages

_PLACE = [KEY, PARTITION, OFFSET, TIMESTAMP]


def tombstones_among(messages: Messages) -> tuple[pa.Table, Messages]:
    """Return the tombstones, and the other messages."""
    is_tombstone = np.asarray(pc.and_(messages.values.is_null(), messages.keys.is_valid()))
    own = messages.filter(is_tombstone)
    columns = [own.keys, own.partitions, own.offsets, own.timestamps]
    return pa.table(columns, _PLACE), messages.filter(~is_tombstone) if len(own.keys) else messages


class KeyIndex:
    """Finds the spooled rows of some keys. It holds 8 bytes for each key of each row group."""

    def __init__(self, spool: Spool, columns: TopicColumns) -> None:
        self._spool, self._columns = spool, columns
        self._hashes: dict[str, list[NDArray[np.uint64]]] = {}

    def deletions(self, tombstones: pa.Table, unspooled: pa.Table) -> Iterator[pa.Table]:
        """Yield the rows that stand for some tombstones, in pieces of differing types."""
        if not self._columns.roles:  # No edge has come yet.
            return
        wanted, ends = _key_hashes(tombstones), [self._columns.roles[end] for end in ("src", "dst")]
        self._hashes = {
            location: self._hashes.get(location)
            or list(map(_key_hashes, read_row_groups(location, None, [KEY])))
            for location in self._spool.edge_locations
        }
        for location, groups in self._hashes.items():
            found = [at for at, held in enumerate(groups) if _has_any(held, wanted)]
            for rows in read_row_groups(location, found) if found else ():
                yield _buried(rows, tombstones, ends)
        yield _buried(unspooled, tombstones, ends)


def _key_hashes(rows: pa.Table) -> NDArray[np.uint64]:
    return np.unique(id_hashes(pc.unique(rows[KEY]).drop_null()))


def _has_any(held: NDArray[np.uint64], wanted: NDArray[np.uint64]) -> bool:
    return len(held) > 0 and bool(
        (held.take(np.searchsorted(held, wanted), mode="clip") == wanted).any()
    )


def _buried(rows: pa.Table, tombstones: pa.Table, ends: list[str]) -> pa.Table:
    """A key stays in one partition, unless the topic has gained some. Then the time must tell."""
    places = rows.select(_PLACE).append_column("row", [np.arange(len(rows))])
    pairs = places.filter(rows[IS_BURIED].is_null()).join(
        tombstones, KEY, join_type="inner", right_suffix=" then", use_threads=False
    )
    is_earlier = pc.if_else(
        pc.equal(pairs[PARTITION], pairs[f"{PARTITION} then"]),
        pc.less(pairs[OFFSET], pairs[f"{OFFSET} then"]),
        pc.less(pairs[TIMESTAMP], pairs[f"{TIMESTAMP} then"]),
    )
    copies = rows.take(np.unique(pairs["row"].filter(is_earlier).to_numpy()))
    copies = copies.filter(pc.and_(*(copies[end].is_valid() for end in ends)))
    return copies.drop_columns([IS_BURIED, FAULT]).append_column(
        IS_BURIED, pa.repeat(True, len(copies))
    )
