"""Write one table of a result as a Parquet file, and read some of its columns back."""

from collections.abc import Iterable
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._results.manifest import FileSize

# Numbers that often repeat, but in no order. A dictionary halves their size, in the time that
# Snappy alone would take. The DELTA encodings are faster, but some warehouses cannot read them.
_OFTEN_REPEATING = ("distance", "predecessor", "weight", "hops")
_BATCH_ROWS = 1 << 14


def write_file(
    location: str,
    pieces: Iterable[pa.Table],
    keys: list[str],
    checksums: bool = False,
    syncs: bool = True,
) -> FileSize:
    """Write a file that appears whole, and return its size. If `syncs`, wait until it is on disk.

    There must be at least one piece. Each piece that has rows starts a new row group: some readers
    refuse an empty one. The columns named in `keys` get statistics, by which readers skip groups.
    """
    rest = iter(pieces)
    first, rows = next(rest), 0
    repeating = [
        field.name
        for field in first.schema
        if not pa.types.is_primitive(field.type) or field.name in _OFTEN_REPEATING
    ]
    with storage.create(location) as stream:
        # Without Arrow's own schema in the file, a dictionary is read as its plain type.
        with pq.ParquetWriter(
            stream,
            first.schema,
            store_schema=False,
            use_dictionary=repeating,
            write_batch_size=_BATCH_ROWS,
            write_statistics=keys,
            write_page_checksum=checksums,
        ) as writer:
            for piece in filter(len, chain([first], rest)):
                writer.write_table(piece)
                rows += len(piece)
        size = FileSize(rows=rows, bytes=stream.tell())
    if syncs:
        storage.sync(location)
    return size


def read_columns(location: str, columns: list[str]) -> pa.Table:
    with storage.open_file(location) as stream:
        file = pq.ParquetFile(stream, pre_buffer=not storage.is_local(location))
        return file.read(columns, use_threads=False)
