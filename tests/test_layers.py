"""Imports point down only, and slow libraries load only where they are needed."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import randbf
import randbf_core
from randbf_core import _internal
from support import ROOT

PACKAGE = ROOT / "pipeline" / "randbf"
# From the bottom up. Files beside the folders lie below them all.
LAYERS = (
    "_options _storage _columns _generate _read _shuffle _solve _results _load _run _incremental "
    "_verify _report _beam _cli"
)
RANK = {name: rank for rank, name in enumerate([*LAYERS.split(), "__init__.py", "__main__.py"], 1)}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_core_needs_only_numpy_and_numba():
    used = {
        name.split(".")[0]
        for path in (ROOT / "randbf_core").rglob("*.py")
        for name in imports(path)
    }
    assert used - sys.stdlib_module_names == {
        "lazy_loader",
        "llvmlite",
        "numba",
        "numpy",
        "randbf_core",
    }


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE).parts
        assert len(place) == 1 or place[0] in RANK
        for name in imports(path):
            top, second, *_ = [*name.split("."), None]
            assert top != "randbf" or RANK.get(second, 0) <= RANK.get(place[0], 0), (path, name)
            assert top != "apache_beam" or place[0] == "_beam", (path, name)
            assert top != "randbf_core" or second == "_internal", (path, name)


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        ("run --help", "apache_beam numba pyarrow numpy"),
        ("generate path --output {}/new", "apache_beam numba"),
        ("path {}/out --graph 1 --to 3", "apache_beam numba"),
        ("show {}/out --graph 1", "apache_beam numba"),
        ("load {0}/out {0}/out.sqlite", "apache_beam numba"),
        ("report {}/out --html {}/page.html", "apache_beam numba"),
        ("verify {}/out", "apache_beam randbf_core._search randbf_core._graph.build"),
    ],
)
def test_what_a_command_leaves_unloaded(words, absent, tmp_path, edges, out):
    randbf.run(edges, out)
    command = [sys.executable, "-X", "importtime", "-m", "randbf"]
    command += [word.format(tmp_path) for word in words.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "randbf._options" in loaded
    assert loaded.isdisjoint(absent.split())


@pytest.mark.parametrize("package", [randbf, randbf_core])
def test_each_public_name_loads(package):
    assert all(getattr(package, name) for name in package.__all__)
    assert not hasattr(package, "nonesuch")
    assert {name for name in dir(package) if not name.startswith("__")} == {
        name for name in package.__all__ if not name.startswith("__")
    }


@pytest.mark.parametrize("module", [randbf, randbf_core, _internal])
def test_type_checkers_see_the_names_that_load_on_first_use(module):
    for name in imports(Path(module.__file__)):
        home, _, attribute = name.rpartition(".")
        if home.startswith("randbf") and attribute != "VERSION":
            assert getattr(module, attribute) is getattr(import_module(home), attribute)
