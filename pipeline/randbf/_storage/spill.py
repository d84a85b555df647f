"""Pass data between workers as its own bytes, or as a reference to a scratch file.

The local runner and Dask hold all that they group in memory. There, blocks are spilled to scratch
files and the runner groups only references, which are tiny. Flink, Spark and Dataflow have a
shuffle that spills by itself, so there the bytes are the value.
"""

import hashlib
import json
import pickle
import uuid
import zlib
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, TypeVar

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import SHARED_FOLDER, RunError
from randbf._storage.files import writing

Key = TypeVar("Key")

# A reference is a JSON list. No other value starts so: an Arrow IPC stream starts with 0xFF, and
# zlib's output with 0x78.
_REFERENCE_START = b"["
_DIGEST_BYTES = hashlib.sha256().digest_size


def spill(buffers: Iterable[tuple[Key, pa.Buffer]], folder: str | None) -> list[tuple[Key, bytes]]:
    """Write the buffers to one new file in `folder`, and return a reference for each.

    With no folder, return each buffer's own bytes instead.
    """
    if folder is None:
        return [(key, buffer.to_pybytes()) for key, buffer in buffers]
    references: list[tuple[Key, bytes]] = []
    location = f"{folder}/{uuid.uuid4().hex}"
    with writing(location), ExitStack() as stack:
        for key, buffer in buffers:
            if not references:
                file = stack.enter_context(storage.open_new(location))
            references.append((key, json.dumps([location, file.tell(), buffer.size]).encode()))
            file.write(buffer)
    return references


def fetch(value: bytes) -> bytes | pa.Buffer:
    """Return the buffer behind a value that `spill` returned."""
    if not value.startswith(_REFERENCE_START):
        return value
    location, offset, size = json.loads(value)
    try:
        with storage.open_file(location) as file:
            file.seek(offset)
            return file.read_buffer(size)
    except FileNotFoundError:
        raise RunError(f"{location}: this scratch file is gone. {SHARED_FOLDER}") from None


def pack(objects: Iterable[Any], folder: str | None = None) -> list[bytes]:
    """Pickle and compress each object, and spill it to `folder` if one is given.

    This is for objects that list input files. Runners limit the size of a pipeline, and Beam
    pickles what a transform holds several times over, which for 10,000 files takes longer than
    reading them. Each value starts with a digest, so that no changed file is ever unpickled.
    """
    packed = [zlib.compress(pickle.dumps(one), 1) for one in objects]
    spilled = spill(enumerate(map(pa.py_buffer, packed)), folder)
    return [hashlib.sha256(packed[index]).digest() + value for index, value in spilled]


def unpack(value: bytes) -> Any:
    """Return the object behind a value that `pack` returned."""
    data = fetch(value[_DIGEST_BYTES:])
    if hashlib.sha256(data).digest() != value[:_DIGEST_BYTES]:
        raise RunError(f"a scratch file has changed. {SHARED_FOLDER}")
    return pickle.loads(zlib.decompress(data))
