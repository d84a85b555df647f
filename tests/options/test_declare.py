"""One declaration of each option serves the manual, editors, `help()` and error messages."""

import ast
import inspect
import pickle
import pydoc
import re
import runpy
import subprocess
import sys

import pytest

import randbf
from randbf._options import GROUPS, declared_in
from randbf._options.errors import Flag, for_command
from support import ROOT, table


def test_the_generated_files_are_up_to_date():
    generated = runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))["GENERATED"]
    for path, text in generated.items():
        assert (ROOT / path).read_text() == text(), "run `make reference`"


@pytest.mark.parametrize(
    ("name", "listed", "unlisted"),
    [
        ("solve_table", "source", "delimiter"),
        ("run", "overwrite", "quiet"),
        ("ReadEdges", "delimiter", "fee"),
        ("ShortestPaths", "max_hops", "workers"),
    ],
)
def test_a_notebook_sees_the_options(name, listed, unlisted):
    function = getattr(randbf, name)
    parameters = inspect.signature(function).parameters
    assert (listed in parameters, unlisted in parameters) == (True, False)
    meaning = next(option.help for option in declared_in(*GROUPS) if option.name == listed)
    assert f"{listed}: {meaning[:30]}" in pydoc.render_doc(function)


@pytest.mark.service
def test_a_type_checker_catches_a_misspelt_option(tmp_path):
    script = tmp_path / "job.py"
    script.write_text(
        "import randbf\n"
        "randbf.solve_table([], weight_column='toll', source=0, where=['toll > 0'])\n"
        "randbf.solve_table([], wieght_column='toll')\n"
        "randbf.run('in', 'out', weight_transform='neglog')\n"
    )
    command = [sys.executable, "-m", "mypy", script]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"job.py:(\d): error", report) == ["3", "4"], report


@pytest.mark.parametrize(
    ("option", "reason"), [("workers", "not solve_table"), ("quiet", "command")]
)
def test_an_option_with_no_meaning_is_refused_by_name(option, reason):
    with pytest.raises(randbf.InputError, match=f"^{option} .*{reason}"):
        randbf.solve_table(table(), **{option: True})


def test_an_error_spells_its_option_for_each_interface_and_leaves_the_users_text():
    error = randbf.InputError("'--seed' is bad; pass ", Flag("on_bad_row", "drop-row"))
    copy = pickle.loads(pickle.dumps(error))
    assert str(copy) == "'--seed' is bad; pass on_bad_row='drop-row'"
    assert for_command(copy) == "'--seed' is bad; pass --on-bad-row drop-row"


def test_no_error_that_python_can_see_spells_a_flag():
    flags = "|".join(Flag(option.name).for_command() for option in declared_in(*GROUPS))
    spelled = []
    for path in (ROOT / "pipeline").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Raise) and re.search(rf"({flags})\b", ast.unparse(node)):
                spelled += [] if "_cli" in path.parts else [f"{path.name}:{node.lineno}"]
    assert spelled == []
