"""Open a Parquet file by its footer, or say why that cannot be done."""

import json
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._options.errors import InputError
from randbf._read.opening import encrypted

MAGIC, ENCRYPTED = b"PAR1", b"PARE"
NOT_PARQUET = "this is not Parquet; move it away, or name the Parquet files with a glob"


def open_parquet(file: pa.NativeFile, location: str) -> tuple[pq.ParquetReader, bool]:
    """Return (a reader, whether it had to be bare). Raises InputError for a bad footer."""
    try:
        try:
            return parquet_reader(file), False
        except pa.ArrowNotImplementedError:  # The writer noted a type that Arrow lacks.
            return parquet_reader(file, is_bare=True), True
    except (MemoryError, NotImplementedError):
        raise
    except (pa.ArrowException, OSError) as error:
        with suppress(pa.ArrowException, OSError), storage.reaching(location):
            raise  # A store that failed or refused is reported as that, and not as damage.
        start = file.read_at(min(file.size(), 4), 0)
        if start == ENCRYPTED:
            raise encrypted(location) from None
        damaged = f"this Parquet file is truncated or damaged; export it again ({error})"
        raise InputError(f"{location}: {damaged if start == MAGIC else NOT_PARQUET}") from None


def parquet_reader(file: pa.NativeFile, is_bare: bool = False, **settings: Any) -> pq.ParquetReader:
    """Open a reader with these settings of Arrow's.

    A *bare* reader goes by Parquet's own types, and ignores the Arrow schema in the footer. Arrow
    has no switch for that, so it is given a copy of the footer in which that key is renamed.
    """
    if is_bare:
        length = int.from_bytes(file.read_at(4, file.size() - 8), "little") + 8
        footer = file.read_at(length, file.size() - length)
        hidden = pa.BufferReader(MAGIC + footer.replace(b"\x0cARROW:schema", b"\x0cARROW-schema"))
        settings["metadata"] = parquet_reader(hidden).metadata
    reader = pq.ParquetReader()
    reader.open(file, arrow_extensions_enabled=True, **{"pre_buffer": False, **settings})
    return reader


def range_indexes(schema: pa.Schema, rows: int) -> dict[str, range]:
    """The named indexes that pandas saved in the schema's metadata, as a start and a step."""
    noted = (schema.metadata or {}).get(b"pandas", b"")
    if b'"range"' not in noted or b'"range", "name": null' in noted:
        return {}
    found = {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in json.loads(noted).get("index_columns", ())
        if isinstance(index, dict) and index["name"] is not None
    }
    # The metadata survives a filter or a slice, and is then wrong about the length.
    return {n: span for n, span in found.items() if len(span) == rows and n not in schema.names}
