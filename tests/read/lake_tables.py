"""What the Python libraries cannot write into a table, written by the formats' specifications."""

import json
import struct
import uuid
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg import manifest
from pyiceberg.table.snapshots import Operation
from pyiceberg.table.update.snapshot import _FastAppendFiles
from pyroaring import BitMap

from randbf import _storage as storage
from randbf._read.files import unpack_mask
from randbf._read.lakes import delta


def roaring(positions):
    """A deletion vector as Delta and Iceberg both frame it."""
    data = struct.pack("<iqi", 1681511377, 1, 0) + BitMap(positions).serialize()
    return struct.pack(">i", len(data)) + data + struct.pack(">I", zlib.crc32(data))


def delta_actions(folder, kind):
    logs = [one.location for one in storage.listing(f"{folder}/_delta_log")]
    lines = b"\n".join(storage.read_bytes(log) for log in logs if log.endswith(".json"))
    return [one[kind] for one in map(json.loads, filter(None, lines.splitlines())) if kind in one]


def delta_commit(folder, *actions):
    logs = storage.listing(f"{folder}/_delta_log")
    version = sum(one.location.endswith(".json") for one in logs)
    text = "\n".join(map(json.dumps, actions))
    storage.write_bytes(f"{folder}/_delta_log/{version:020}.json", text.encode())


def delta_delete(folder, added, positions):
    vector, location = roaring(positions), f"{folder}/deletion_vector_{uuid.uuid4()}.bin"
    storage.write_bytes(location, b"\1" + vector)
    descriptor = {
        "storageType": "p",
        "pathOrInlineDv": f"file://{location}" if storage.is_local(location) else location,
        "offset": 1,
        "sizeInBytes": len(vector) - 8,
        "cardinality": len(positions),
    }
    removed = {"path": added["path"], "dataChange": True, "deletionTimestamp": 0}
    delta_commit(folder, {"remove": removed}, {"add": added | {"deletionVector": descriptor}})


def same_listing(folder, version):
    """Check that our own replay of a Delta log finds what deltalake finds."""

    def described(listing):
        masks = (unpack_mask(file.deleted, 1000).nonzero()[0].tolist() for file in listing.files)
        files = {file.location: (*file[1:4], next(masks)) for file in listing.files}
        return listing.version, listing.schema, len(listing.files), files

    expected = described(delta._list_with_library(folder, version))
    assert described(delta._list_by_replay(folder, version)) == expected


class _DeleteWriter(manifest.ManifestWriterV2):
    def content(self):
        return manifest.ManifestContent.DELETES

    @property
    def _meta(self):
        return super()._meta | {"content": "deletes"}


class _AddDeletes(_FastAppendFiles):
    def new_manifest_writer(self, spec):
        schema = self._transaction.table_metadata.schema()
        return _DeleteWriter(spec, schema, self.new_manifest_output(), self._snapshot_id, "null")


def iceberg_add(table, like, data, format="PARQUET", content="POSITION_DELETES"):
    """Commit these bytes as a file in the partition of the data file `like`."""
    path = f"{table.location()}/data/{uuid.uuid4()}"
    storage.write_bytes(storage.absolute(path), data)
    file = manifest.DataFile.from_args(
        content=manifest.DataFileContent[content],
        file_path=path,
        file_format=manifest.FileFormat[format],
        partition=like.partition,
        record_count=1,
        file_size_in_bytes=len(data),
    )
    file.spec_id = like.spec_id
    producer = _FastAppendFiles if content == "DATA" else _AddDeletes
    with table.transaction() as change, producer(Operation.OVERWRITE, change, table.io) as commit:
        commit.append_data_file(file)


def position_deletes(path, positions):
    stream = pa.BufferOutputStream()
    pq.write_table(pa.table({"file_path": [path] * len(positions), "pos": positions}), stream)
    return stream.getvalue().to_pybytes()


def puffin(path, positions):
    vector = roaring(positions)
    blob = {"type": "deletion-vector-v1", "fields": [], "snapshot-id": -1, "sequence-number": -1}
    blob |= {"offset": 4, "length": len(vector), "properties": {"referenced-data-file": path}}
    footer = json.dumps({"blobs": [blob]}).encode()
    return b"PFA1" + vector + b"PFA1" + footer + struct.pack("<ii", len(footer), 0) + b"PFA1"
