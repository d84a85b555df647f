"""Installed copies run the job outside the checkout. `make test-wheel` runs these."""

import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from functools import partial

import pytest

import randbf
from support import ROOT, answers, table

pytestmark = pytest.mark.wheel

SCRIPT = """
import apache_beam as beam
import randbf

assert "site-packages" in randbf.__file__
with beam.Pipeline("FnApiRunner") as p:
    p | randbf.ReadEdges("in") | randbf.ShortestPaths() | randbf.WriteResults("own")
"""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment(source, tmp_path, edges):
    def call(*words):
        return subprocess.run(
            words, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT)
        (wheel,) = tmp_path.glob("*.whl")
        names = zipfile.ZipFile(wheel).namelist()
        assert {"randbf/py.typed", "randbf_core/py.typed"} <= set(names)
        assert any(name.endswith("/LICENSE") for name in names)
        requirement = f"{wheel}[report]"
    call(sys.executable, "-m", "venv", "env")
    call("env/bin/pip", "install", "--quiet", "-c", ROOT / "constraints.txt", requirement)

    assert call("env/bin/randbf", "--version") == f"randbf {randbf.__version__}\n"
    (tmp_path / "pipeline.py").write_text(SCRIPT)
    call("env/bin/randbf", "run", "in", "--output", "job")
    call("env/bin/randbf", "verify", "job")
    if source == "wheel":
        call("env/bin/randbf", "report", "job", "--html", "page.html")
    call("env/bin/python", "pipeline.py")
    assert (
        answers(tmp_path / "job")
        == answers(tmp_path / "own")
        == answers(randbf.solve_table(table()))
    )
    shutil.rmtree(tmp_path / "env")


def test_the_commands_of_the_dockerfile(tmp_path, edges):
    """No image is built. A new environment stands in for Beam's, and a folder for its root."""
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    (root := tmp_path / "image").mkdir()
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    environment["PATH"] = f"{tmp_path / 'env' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment["XDG_CACHE_HOME"], folder = str(tmp_path / "cache"), root
    lines = (ROOT / "configs" / "Dockerfile").read_text().splitlines()
    for verb, rest in (line.split(" ", 1) for line in lines if line[:1].isupper()):
        if verb == "FROM":
            pinned = rest.rpartition(":")[2]
            assert f"apache-beam=={pinned}\n" in (ROOT / "constraints.txt").read_text()
        elif verb == "ARG":
            environment.update([shlex.split(rest)[0].split("=")])
        elif verb == "WORKDIR":
            (folder := root / rest.lstrip("/")).mkdir(parents=True, exist_ok=True)
        elif verb == "COPY":
            *sources, to = rest.split()
            for source in (ROOT / name for name in sources):
                uncompiled = partial(shutil.copytree, ignore=shutil.ignore_patterns("__pycache__"))
                (uncompiled if source.is_dir() else shutil.copy)(source, folder / to)
        else:
            assert verb == "RUN"
            subprocess.run(rest, shell=True, cwd=folder, env=environment, check=True)

    # Numba takes this for the worker's processor, which is not the one that built the image.
    other = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for number, flags in enumerate([[], ["--algorithm=auto", "--best-cycle", "--target=1"]]):
        command = ["randbf", "run", edges, "-o", tmp_path / f"{number}", *flags]
        subprocess.run(command, cwd=root, env=environment | other, check=True)
    assert answers(tmp_path / "0") == answers(randbf.solve_table(table()))
    assert not list(tmp_path.glob("cache/**/*.nbc"))
    shutil.rmtree(tmp_path / "env")
