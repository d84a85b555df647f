"""The examples in the docs do what the docs say."""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

import randbf
from randbf._cli.parser import parse
from randbf._solve import in_memory
from randbf_core import _single
from support import ROOT, read, tuples

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(*languages):
    found = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pytest.fixture(autouse=True)
def after_make_demo(tmp_path, monkeypatch):
    for name in ("examples", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pages_with("console", "python", "sql")
def test_examples(page):
    randbf.run("examples/edges.parquet", "out/demo", source="depot")
    for language, text in blocks(page, "console", "python", "sql"):
        if language == "python":
            exec(text, {})
        elif language == "sql":
            assert duckdb.connect().execute(text).fetchall() not in ([], [(0,)])
        else:
            for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
                command, _, expected = step.replace("\\\n", "").partition("\n")
                got = subprocess.check_output(command, shell=True, text=True)
                assert doctest.OutputChecker().check_output(expected, got, doctest.ELLIPSIS), got


@pages_with("sh")
def test_commands_that_need_a_cluster_at_least_parse(page):
    for _, text in blocks(page, "sh"):
        for line in text.replace("\\\n", "").splitlines():
            if line.startswith("randbf run"):
                assert parse(shlex.split(line)[1:]).output


def test_the_readme_shows_real_rows():
    randbf.run("examples/edges.csv", "out/demo", source="depot")
    real = tuples(read("out/demo", "distances"))
    lines = re.findall(r"^\| ((?:mon|tues)day .*)\|$", PAGES[0].read_text(), re.M)
    shown = {tuple(cell.strip() for cell in line.split("|")) for line in lines}
    assert len(shown) == 3
    assert shown <= {tuple("" if cell is None else str(cell) for cell in row) for row in real}
    command = [sys.executable, "-m", "randbf", "show", "out/demo"]
    assert "unbounded" in subprocess.check_output(command, text=True)


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("arbitrage", "2030-01-02 JPY > USD in usd-jpy; the round gains +0.63%"),
        ("schedules", "relaxed walls\nrelaxed roof\nrelaxed end\nrushed unbounded"),
    ],
)
def test_scripts(name, says, capsys):
    runpy.run_path(f"examples/{name}.py")
    assert says in capsys.readouterr().out


@pytest.mark.parametrize("module", [_single, in_memory])
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / path).exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
