"""Our own replay of a Delta log, held against deltalake's on tables that both can open."""

import base64

import pytest
from deltalake import DeltaTable, write_deltalake

from randbf._options.errors import InputError
from randbf._read.lakes import delta, delta_log
from read.lake_tables import delta_actions, delta_commit, delta_delete, roaring, same_listing
from support import table


@pytest.fixture
def folder(tmp_path):
    """Two appends, a deletion vector, a checkpoint, and a second deletion vector."""
    folder = str(tmp_path / "t")
    settings = {"delta.enableDeletionVectors": "true"}
    data = table([(name, i, i + 1, 1) for name in ("a b/%=é", None) for i in range(4)])
    write_deltalake(folder, data, partition_by=["graph_id"], configuration=settings)
    write_deltalake(folder, data, mode="append")
    first, second, *_ = delta_actions(folder, "add")
    delta_delete(folder, first, [0, 2])
    DeltaTable(folder).create_checkpoint()
    delta_delete(folder, second, [3])
    return folder


def test_each_version_has_the_librarys_files(folder, tmp_path):
    for version in (0, 1, 2, 3, None):
        same_listing(folder, version)
    (tmp_path / "t" / "_delta_log" / f"{1:020}.json").unlink()
    same_listing(folder, None)
    for version, says in ((1, "lacks commit 1"), (4, "its newest is 3")):
        with pytest.raises(InputError, match=says):
            delta_log.replay(folder, version)


def test_an_inline_deletion_vector(folder):
    added, data = delta_actions(folder, "add")[2], roaring([1, 2])[4:-4]
    text = base64.b85encode(data, pad=True).decode()
    z85 = text.translate({ours: theirs for theirs, ours in delta_log._Z85.items()})
    vector = {"storageType": "i", "pathOrInlineDv": z85, "sizeInBytes": len(data), "cardinality": 2}
    removed = {"path": added["path"], "dataChange": True}
    delta_commit(folder, {"add": added | {"deletionVector": vector}}, {"remove": removed})
    same_listing(folder, None)


def test_a_damaged_deletion_vector(folder, tmp_path):
    file = next((tmp_path / "t").glob("*.bin"))
    file.write_bytes(file.read_bytes()[:-6] + bytes(6))
    with pytest.raises(InputError, match="this deletion vector is damaged"):
        delta._list_by_replay(folder, None)
