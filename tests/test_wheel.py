"""Installed copies run the job outside the checkout. `make test-wheel` runs these."""

import shutil
import subprocess
import sys
import zipfile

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
