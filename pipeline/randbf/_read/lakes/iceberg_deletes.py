"""Work out which rows of an Iceberg table's data files its delete files remove."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._read.files import pack_mask
from randbf._read.lakes.tables import unsupported
from randbf._read.opening import opened
from randbf._read.parquet.footers import open_parquet

Positions = NDArray[np.int64]


def deleted_rows(
    data: list[Any], deletes: list[Any], locate: Callable[[str], str], table: str
) -> dict[str, bytes]:
    """Return a packed mask for each data file that has deleted rows, by its path in the manifest.

    `data` and `deletes` are the snapshot's manifest entries, and `locate` finds a file by its path.
    A position delete names its data file, and applies unless it is older than that file. Partitions
    are not compared: the path says more, and a partition value of NaN would not equal itself.
    """
    files = {entry.data_file.file_path: entry for entry in data}
    oldest = min(map(_sequence, data), default=float("inf"))
    # One Puffin file holds many deletion vectors, and has a manifest entry for each.
    distinct = {entry.data_file.file_path: entry for entry in sorted(deletes, key=_sequence)}
    positions: dict[str, list[Positions]] = {}
    for entry in distinct.values():
        file = entry.data_file
        if file.content.name == "EQUALITY_DELETES":
            if _sequence(entry) > oldest:
                raise unsupported(table, "equality deletes")
        elif _sequence(entry) >= oldest:
            for path, rows in _positions(locate(file.file_path), file.file_format.name, table):
                if path in files and _sequence(entry) >= _sequence(files[path]):
                    positions.setdefault(path, []).append(rows)
    masks = {}
    for path, rows_deleted in positions.items():
        mask = np.zeros(files[path].data_file.record_count, bool)
        mask[np.concatenate(rows_deleted)] = True
        masks[path] = pack_mask(mask)
    return masks


def _sequence(entry: Any) -> int:
    return entry.sequence_number or 0


def _positions(location: str, format: str, table: str) -> Iterator[tuple[str, Positions]]:
    """Yield (path of a data file, positions deleted from it) from one delete file."""
    if format == "PUFFIN":
        from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
        from pyiceberg.table.puffin import PuffinFile

        for vector in deletion_vectors_from_puffin_file(PuffinFile(storage.read_bytes(location))):
            yield vector.referenced_data_file, vector.to_vector().to_numpy().astype(np.int64)
    elif format == "PARQUET":
        with opened(location) as (file, _):
            rows = open_parquet(file, location)[0].read_all()
        paths = pc.run_end_encode(rows["file_path"].cast(pa.large_string()).combine_chunks())
        runs = np.split(rows["pos"].to_numpy(), paths.run_ends.to_numpy()[:-1])
        yield from zip(paths.values.to_pylist(), runs, strict=False)
    else:
        raise unsupported(table, f"delete files in {format}")
