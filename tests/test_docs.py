"""The examples in the docs do what the docs say."""

import doctest
import os
import re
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
from support import ROOT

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
def test_examples(page, cli):
    randbf.run("examples/edges.parquet", "out/demo", source="depot")
    for language, text in blocks(page, "console", "python", "sql"):
        if language == "python":
            exec(text, {})
        elif language == "sql":
            assert duckdb.connect().execute(text).fetchall() not in ([], [(0,)])
        else:
            run_session(text, None if page.stem == "README" else cli)


@pytest.mark.service
@pages_with("shell-session")
def test_examples_that_need_postgresql(page, postgres, monkeypatch):
    monkeypatch.setenv("DATABASE_URL", postgres)
    for _, text in blocks(page, "shell-session"):
        run_session(text)


def run_session(text, cli=None):
    """Run each command that follows a prompt, and compare what it prints with the next lines.

    With `cli`, a call of randbf that needs no shell runs in this process, which saves its imports.
    """
    for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
        if "<<'END'" in step:
            command, expected = step, ""
        else:
            command, _, expected = step.replace("\\\n", "").partition("\n")
        if cli and re.fullmatch(r"randbf ([\w ./,:=-]|'[^']*')*", command):
            status, got, complaint = cli(*shlex.split(command)[1:])
            assert status == 0, complaint
        else:
            got = subprocess.check_output(command, shell=True, text=True)
        assert doctest.OutputChecker().check_output(expected, got, doctest.ELLIPSIS), got


@pages_with("sh")
def test_commands_that_need_a_cluster_at_least_parse(page):
    for _, text in blocks(page, "sh"):
        for line in text.replace("\\\n", "").splitlines():
            if line.startswith("randbf run"):
                assert parse(shlex.split(line)[1:]).output


@pytest.mark.parametrize("module", [_single, in_memory])
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https://)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / path).exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.M)
                assert anchor in [
                    heading.lower().replace(" ", "-").strip("?") for heading in headings
                ]


def test_the_architecture_names_every_module():
    page = (ROOT / "docs/architecture.md").read_text()
    for home, section in re.findall(r"^### (\S+)(.*?)(?=^##)", page, re.M | re.S):
        listed = dict(re.findall(r"^- `(\S+)/`(.*(?:\n  .*)*)", section, re.M))
        modules = [path.relative_to(ROOT / home) for path in (ROOT / home).glob("*/**/[a-z]*.py")]
        assert set(listed) == {str(path.parent) for path in modules}
        assert [one for one in modules if f"`{one.stem}`" not in listed[str(one.parent)]] == []
    assert page.count("\n### ") == 2
