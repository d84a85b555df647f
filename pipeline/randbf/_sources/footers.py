"""Open a Parquet file by its footer, or say why that cannot be done."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._sources.opening import encrypted
from randbf._spec.errors import InputError

MAGIC, ENCRYPTED = b"PAR1", b"PARE"
NOT_PARQUET = "this is not Parquet; move it away, or name the Parquet files with a glob"


def group_rows(metadata: pq.FileMetaData) -> tuple[int, ...]:
    return tuple(metadata.row_group(i).num_rows for i in range(metadata.num_row_groups))


def open_parquet(file: pa.NativeFile, location: str) -> tuple[pq.ParquetReader, bool]:
    """A reader, and whether it had to be bare."""
    try:
        with storage.reaching(location):
            try:
                return parquet_reader(file), False
            except pa.ArrowNotImplementedError:  # The writer noted a type that Arrow lacks.
                return parquet_reader(file, is_bare=True), True
    except (MemoryError, NotImplementedError):
        raise
    except (pa.ArrowException, OSError) as error:
        start = file.read_at(min(file.size(), 4), 0)
        if start == ENCRYPTED:
            raise encrypted(location) from None
        damaged = f"this Parquet file is truncated or damaged; export it again ({error})"
        raise InputError(f"{location}: {damaged if start == MAGIC else NOT_PARQUET}") from None


def parquet_reader(file: pa.NativeFile, is_bare: bool = False, **settings: Any) -> pq.ParquetReader:
    """A bare reader goes by Parquet's own types, and not by the Arrow schema in the footer."""
    if is_bare:
        length = int.from_bytes(file.read_at(4, file.size() - 8), "little") + 8
        footer = file.read_at(length, file.size() - length)
        hidden = pa.BufferReader(MAGIC + footer.replace(b"\x0cARROW:schema", b"\x0cARROW-schema"))
        settings["metadata"] = parquet_reader(hidden).metadata
    reader = pq.ParquetReader()
    reader.open(file, arrow_extensions_enabled=True, **{"pre_buffer": False, **settings})
    return reader
