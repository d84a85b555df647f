"""Imports point down only, and slow libraries load only where they are needed."""

import ast
import subprocess
import sys

import pytest

import randbf
import randbf_core
from support import ROOT

PACKAGE = ROOT / "pipeline" / "randbf"
LAYERS = {"_arrow": 1, "_beam": 2, "_cli": 3, "__init__.py": 4, "__main__.py": 4}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_core_needs_only_numpy_and_numba():
    used = {
        name.split(".")[0] for path in (ROOT / "randbf_core").glob("*.py") for name in imports(path)
    }
    assert used - sys.stdlib_module_names == {"numba", "numpy", "randbf_core"}


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        layer = LAYERS.get(path.relative_to(PACKAGE).parts[0], 0)
        for name in imports(path):
            top, second, *_ = [*name.split("."), None]
            assert top != "randbf" or LAYERS.get(second, 0) <= layer, (path, name)
            assert top != "apache_beam" or layer == LAYERS["_beam"], (path, name)


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        ("run --help", "apache_beam numba pyarrow numpy"),
        ("generate path --output {}/new", "apache_beam numba"),
        ("path {}/out --graph 1 --to 3", "apache_beam numba"),
        ("report {}/out --html {}/page.html", "apache_beam numba"),
        ("verify {}/out", "apache_beam randbf_core._search randbf_core._graphs"),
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


@pytest.mark.parametrize(
    ("package", "names"),
    [
        (randbf_core, "Solution Statistics shortest_paths"),
        (
            randbf,
            "InputError ReadEdges Results RunError ShortestPaths Summary WriteResults __version__ "
            "run solve_table",
        ),
    ],
)
def test_the_public_names(package, names):
    """Each of these stays for good."""
    assert package.__all__ == names.split()
    assert all(getattr(package, name) for name in package.__all__)
