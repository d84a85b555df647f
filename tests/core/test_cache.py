"""The disk cache of compiled code, on a small kernel that lies outside the core."""

import importlib.util
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from randbf_core._internal import compile_notice, source_digest
from randbf_core._jit import cache, notice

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


def test_a_read_only_install_with_no_home_makes_no_folder(fresh, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()  # No folder can be made there.
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr("os.path.expanduser", lambda path: path)
    monkeypatch.chdir(tmp_path)
    assert compilations(fresh()) == 2
    assert {path.name for path in tmp_path.iterdir()} == {"small.py", "__pycache__"}


def test_a_cache_that_is_not_the_first_choice_is_still_read(fresh, tmp_path, monkeypatch):
    assert compilations(fresh()) == 2
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "named"))
    assert compilations(fresh()) == 0


def test_numbas_own_cache_is_used_if_a_private_name_is_gone(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PRIVATE_NAMES", (("compiler", "Nonesuch"),))
    assert [compilations(fresh()), compilations(fresh())] == [2, 0]
    assert list(tmp_path.rglob("*.nbi"))


def test_cached_code_loads_if_numba_must_count_references(tmp_path):
    (tmp_path / "small.py").write_text(SOURCE)
    code = """
from randbf_core._jit import decorators
del decorators.OPTIONS["_nrt"]
import numpy, small
print(small.first(numpy.array([3])), len(small.first.stats.cache_hits))
"""
    command = [sys.executable, "-c", code]
    printed = [subprocess.check_output(command, cwd=tmp_path).split() for _ in range(2)]
    assert printed == [[b"2", b"0"], [b"2", b"1"]]


def test_the_digest_covers_subfolders(tmp_path):
    (tmp_path / "steps").mkdir()
    before = source_digest.__wrapped__(tmp_path)
    (tmp_path / "steps" / "new.py").write_text("LIMIT = 1")
    assert source_digest.__wrapped__(tmp_path) != before


def test_compiling_is_announced_once_unless_silenced(fresh, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(notice, "_is_announced", False)
    with compile_notice(quiet=True):
        fresh()(np.array([1], np.int8))
    fresh()(np.array([1], np.int8))
    assert capsys.readouterr().err == ""
    assert compilations(fresh()) == 2
    assert capsys.readouterr().err == notice.NOTICE + "\n"


def test_a_kernel_says_why_it_cannot_run_without_the_compiler(fresh, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.raises(RuntimeError, match="cannot run with NUMBA_DISABLE_JIT=1, because"):
        fresh()(np.array([1]))
