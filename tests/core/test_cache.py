"""The disk cache of compiled code, on a small kernel that lies outside the core."""

import importlib.util
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

SOURCE = """
from randbf_core._internal import kernel

@kernel
def first(values):
    return values[0] - 1
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """The kernel as a new process would find it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "small.py"))  # No folder can be made there.
    (tmp_path / "small.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small", module)
        spec.loader.exec_module(module)
        return module.first

    return load


def compilations(first):
    assert (first(np.array([-4])), first(np.array([0.5]))) == (-5, -0.5)
    return sum(first.stats.cache_misses.values())


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[:-100],
        lambda own, other: own[:900] + bytes([own[900] ^ 1]) + own[901:],
        lambda own, other: other,
    ],
    ids=["emptied", "truncated", "flipped", "swapped"],
)
def test_a_damaged_file_is_rebuilt(damage, fresh, tmp_path):
    assert compilations(fresh()) == 2
    own, other = tmp_path.rglob("*.nbc")
    own.write_bytes(damage(own.read_bytes(), other.read_bytes()))
    assert [compilations(fresh()), compilations(fresh())] == [1, 0]


def test_racing_signatures_write_no_file_in_common(fresh, tmp_path):
    """So no order of two cold processes' writes can mix their code."""
    written = {}
    for values in (np.array([1]), np.array([1.0])):
        fresh()(values)
        for file in tmp_path.rglob("*.nb?"):
            assert file not in written
            written[file] = file.read_bytes()
            file.unlink()
    for file, content in written.items():
        file.write_bytes(content)
    assert compilations(fresh()) == 0


def test_a_folder_that_cannot_be_written_costs_only_time(fresh, tmp_path):
    first = fresh()
    shutil.rmtree(tmp_path / "__pycache__", ignore_errors=True)
    (tmp_path / "__pycache__").touch()
    assert compilations(first) == 2


def test_new_processes_share_the_named_folder_until_a_neighbour_changes(fresh, tmp_path):
    script = (
        "import numpy, small;"
        "print(small.first(numpy.array([-4])), len(small.first.stats.cache_misses))"
    )
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "named")}

    def run():
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    assert [run(), run()] == [["-5", "1"], ["-5", "0"]]
    (tmp_path / "steps.py").write_text("LIMIT = 1")
    assert run() == ["-5", "1"]
    assert len(list((tmp_path / "named").rglob("*.nbc"))) == 2
