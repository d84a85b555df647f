"""Write one table of a result as a Parquet file."""

from collections.abc import Iterable
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage


def write_file(location: str, pieces: Iterable[pa.Table], keys: list[str]) -> dict[str, int]:
    """Returns its rows and bytes. There is one piece or more, and each is whole row groups."""
    rest = iter(pieces)
    first, rows = next(rest), 0
    text = [field.name for field in first.schema if not pa.types.is_primitive(field.type)]
    with storage.create(location) as stream:
        # Without Arrow's own schema in the file, a dictionary is read as its plain type.
        with pq.ParquetWriter(
            stream, first.schema, store_schema=False, use_dictionary=text, write_statistics=keys
        ) as writer:
            for piece in chain([first], rest):
                writer.write_table(piece)
                rows += len(piece)
        return {"rows": rows, "bytes": stream.tell()}
