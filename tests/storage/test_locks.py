"""File systems that cannot lock, and what a power failure leaves behind."""

import errno
import fcntl
import json
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import randbf
from randbf._results.claim import held
from randbf._storage import locks
from randbf._storage.scratch import scratch_folder
from support import ROWS, answers, files, manifest, table, write


def refuse_flock(patch, code=errno.ENOLCK):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    patch.setattr(fcntl, "flock", flock)


def die_holding(code):
    """Run this in a process that then ends with no cleaning up."""
    imports = "import os; from randbf._storage import locks, scratch"
    subprocess.run([sys.executable, "-c", f"{imports}; {code}; os._exit(0)"], check=True)


@pytest.mark.parametrize("unable", ["first", "second", "both"])
def test_a_live_scratch_folder_is_left_alone_without_flock(unable, tmp_path, monkeypatch):
    real = fcntl.flock
    if unable != "second":
        refuse_flock(monkeypatch)
    with scratch_folder(tmp_path) as first:
        Path(first, "block").touch()
        monkeypatch.setattr(fcntl, "flock", real)
        if unable != "first":
            refuse_flock(monkeypatch, errno.EOPNOTSUPP)
        with scratch_folder(tmp_path):
            assert Path(first, "block").exists()
    assert not any(tmp_path.iterdir())


def test_only_this_machine_removes_its_abandoned_scratch(tmp_path, monkeypatch):
    die_holding(f"held = scratch.scratch_folder({str(tmp_path)!r}); held.__enter__()")
    with monkeypatch.context() as patch:  # Locks on a shared disk may be each machine's own.
        patch.setattr(socket, "gethostname", lambda: "elsewhere")
        patch.setattr("randbf._storage.scratch.boot_id", lambda: "another")
        with scratch_folder(tmp_path):
            assert len(list(tmp_path.iterdir())) == 2
    with scratch_folder(tmp_path):
        assert len(list(tmp_path.iterdir())) == 1


def test_a_second_run_is_refused_without_flock(edges, out, monkeypatch):
    refuse_flock(monkeypatch)
    with held(str(out)), pytest.raises(randbf.InputError, match="another run is writing here"):
        randbf.run(edges, out)
    randbf.run(edges, out)
    assert len(files(out)) == 7


@pytest.mark.parametrize("is_near", [True, False], ids=["this machine", "another machine"])
def test_a_dead_run_does_not_keep_its_lease(is_near, out, monkeypatch):
    out.mkdir()
    die_holding(f"locks._Lease({str(out)!r}).take()")
    refuse_flock(monkeypatch)
    if not is_near:
        monkeypatch.setattr(locks, "_pid_space", lambda: "another")
    monkeypatch.setattr(locks, "EXPIRY_SECONDS", 3600 if is_near else 0.3)
    with held(str(out)) as is_held:
        assert is_held()
        assert len(list(out.iterdir())) == 1


def test_a_lease_that_another_machine_renews_is_respected(out, monkeypatch):
    refuse_flock(monkeypatch)
    monkeypatch.setattr(locks, "_pid_space", lambda: None)
    monkeypatch.setattr(locks, "RENEW_SECONDS", 0.05)
    with held(str(out)), pytest.raises(randbf.InputError, match=f"process {os.getpid()} on"):
        held(str(out)).__enter__()


def test_of_many_contenders_for_a_lease_exactly_one_wins(tmp_path, monkeypatch):
    refuse_flock(monkeypatch)
    monkeypatch.setattr(locks, "_POLL_SECONDS", 0.001)

    def contend(folder, barrier, winners):
        barrier.wait()
        try:
            with locks.locked(folder):
                winners.append(1)
                barrier.wait()
        except locks.LockedError:
            barrier.wait()

    for _ in range(20):
        shared = str(tmp_path), threading.Barrier(4, timeout=60), []
        threads = [threading.Thread(target=contend, args=shared) for _ in range(4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert shared[2] == [1]


DAMAGE = {
    "empty": lambda data: b"",
    "zeros": lambda data: bytes(len(data)),
    "cut short": lambda data: data[: len(data) // 2],
    "zeros first": lambda data: bytes(64) + data[64:],
    "a key lost": lambda data: data.replace(b'"totals"', b'"tota1s"'),
}


@pytest.mark.parametrize("is_finished", [True, False])
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.usefixtures("without_beam")
def test_a_damaged_manifest_does_not_block_a_new_run(damage, is_finished, edges, out, cli):
    randbf.run(edges, out, trace=True)
    (out / "_manifest.json").write_bytes(DAMAGE[damage]((out / "_manifest.json").read_bytes()))
    write(edges, table(ROWS[:4]))
    assert "run the job again with --overwrite" in cli("verify", out).err
    if is_finished:
        assert "damaged" in cli("run", edges, "--output", out).err
    else:
        (out / "_SUCCESS").unlink()
    randbf.run(edges, out, overwrite=is_finished)
    assert answers(out) == answers(randbf.solve_table(table(ROWS[:4])))
    assert len(files(out)) == 7


@pytest.mark.parametrize("name", ["distances/mine.parquet", "_input/mine.csv", "_manifest.json"])
def test_recovery_deletes_no_file_of_the_user(name, edges, out):
    randbf.run(edges, out)
    (out / "_manifest.json").write_bytes(b"")
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text(json.dumps({"mine": True}))
    before = files(out)
    with pytest.raises(randbf.InputError, match=r"randbf did not write|not written by randbf"):
        randbf.run(edges, out, overwrite=True)
    assert files(out) == before


def test_everything_is_on_disk_before_success(edges, out, monkeypatch, small_buckets):
    randbf.run(edges, out)
    real, synced = os.fsync, []

    def fsync(descriptor):
        """Note what a power failure could no longer take away."""
        is_folder = os.path.isdir(descriptor)
        names = frozenset(os.listdir(descriptor)) if is_folder else None
        synced.append((os.fstat(descriptor).st_ino, names, (out / "_SUCCESS").exists()))
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    randbf.run(edges, out, overwrite=True)
    *before, last = synced
    for path in ["_manifest.json", *(file["path"] for file in manifest(out)["files"])]:
        assert (out / path).stat().st_ino in {inode for inode, *_ in before}
        folder = (out / path).parent
        names = frozenset(os.listdir(folder)) - {"_SUCCESS"}
        assert any(
            inode == folder.stat().st_ino and names <= (held or set()) and not is_finished
            for inode, held, is_finished in before
        )
    assert (last[0], "_SUCCESS" in last[1]) == (out.stat().st_ino, True)
