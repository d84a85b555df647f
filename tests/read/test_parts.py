"""Text that the workers convert in stretches gives the plan and the rows that one reader would."""

import json
import random

import pytest

import randbf
from randbf._options import Options
from randbf._read import parts
from randbf._read.parts import Conversions
from randbf._read.plan import make_plan
from randbf._read.text import pieces
from randbf._read.text.delimited import Dialect
from randbf._run import converting
from randbf._run.run import run_job
from randbf._run.workers import ThreadRunner
from read.reading import read_plan, save
from support import answers, files, table

IDS = [
    ["0", "7", "-3", "300", "70000", "9000000000"],
    ["a", "b c", '"q,r"', "é", "7"],
    ["1", "2.0", "1e+05"],
]
WEIGHTS = [["1", "-2", "40000"], ["1", "0.5", "1.250"], ["0.12345678901234567", "-1.5", "3"]]
ODD_CELLS = ["", "NULL", "NA", "007", "1.5", "x", "9" * 20, "1e3", "(2.5)", '"a\nb"', '"', "-999"]
ODD_LINES = ["", "# a remark", "1,2", "1,2,3,4,5,6", "Total,,,9", "graph,src,dst,weight,kind"]
OPTIONS = [{}, {}, {"weight_type": "decimal"}, {"null": "-999"}, {"where": "kind = 'a'"}]


@pytest.fixture(autouse=True)
def every_file_is_large(monkeypatch):
    monkeypatch.setattr(parts, "SMALL_FILE", 0)
    monkeypatch.setattr(parts, "STRETCH_BYTES", 150)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 100)


def random_text(rng):
    """Plain rows, with at most a few odd cells and lines anywhere among them."""
    kinds = [rng.choice(IDS[:2]), *[rng.choice(IDS)] * 2, rng.choice(WEIGHTS), ["a", "b"]]
    cells = [list(map(rng.choice, kinds)) for _ in range(rng.randrange(1, 16))]
    for _ in range(rng.randrange(3)):
        rng.choice(cells)[rng.randrange(4)] = rng.choice(ODD_CELLS)
    if rng.random() < 0.2:
        names = ("graph", "src", "dst", "weight", "kind")
        values = ([c if c in IDS[0] + WEIGHTS[1] else json.dumps(c) for c in row] for row in cells)
        lines = ["{" + ",".join(map('"{}":{}'.format, names, row)) + "}" for row in values]
    else:
        lines = ["graph,src,dst,weight,kind", *map(",".join, cells)]
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randrange(2, len(lines) + 2), rng.choice(ODD_LINES))
    end = rng.choice(["\n", "\n", "\r\n", "\r"])
    return end.join(lines) + rng.choice([end, ""])


def outcome(path, options, conversions=None):
    try:
        plan = make_plan(path, options, conversions=conversions)
    except randbf.InputError as error:
        return None if "--" in str(error) or "line" in str(error) else str(error)
    return plan.record()["inputs"], plan.kinds, read_plan(plan, options)[:-1]


def test_random_text(tmp_path, monkeypatch):
    rng, accepted = random.Random(0), 0
    for _ in range(120):
        text, options = random_text(rng), Options.of(**rng.choice(OPTIONS))
        options = options.replace(on_bad_row="drop-row")
        path = save(tmp_path / "edges", text, rng.choice([None, None, None, "gzip"]))
        found = outcome(path, options, Conversions(folder=lambda: str(tmp_path)))
        with monkeypatch.context() as patch:
            patch.setattr(parts, "SMALL_FILE", 1 << 20)
            patch.setattr(pieces, "PIECE_BYTES", 1 << 20)
            assert found == outcome(path, options), text
        accepted += found is not None
    assert accepted > 60


EDGES = [(g, f"v{u}", f"v{u + 1}", 0.5 * u) for g in range(9) for u in range(9)]
TEXT = "graph_id,src,dst,weight\n" + "".join("{},{},{},{}\n".format(*edge) for edge in EDGES)


@pytest.fixture
def lines(monkeypatch):
    """The number of lines in each piece that has been parsed."""
    lines, split = [], Dialect.split

    def counted(dialect, piece, findings):
        lines.append(piece.line_count)
        return split(dialect, piece, findings)

    monkeypatch.setattr(Dialect, "split", counted)
    return lines


def test_an_update_knows_a_file_that_the_workers_converted(text, out, lines):
    edges = text(TEXT)
    for _ in range(2):
        randbf.run(edges, out, incremental=True)
        assert sum(lines) == len(EDGES)


@pytest.mark.parametrize("is_local", [True, False])
def test_a_job_converts_each_row_once(is_local, text, tmp_path, out, lines, monkeypatch, cli):
    monkeypatch.setattr(converting, "FEWEST_FOR_A_CLUSTER", 0)
    save(out / "_input" / "spool-parsed" / "killed" / "piece", "left by another run")
    options = Options.of(scratch_dir=str(tmp_path / "scratch"))
    run_job(text(TEXT), out, options, ThreadRunner(is_local=is_local))
    assert sum(lines) == len(EDGES)
    assert answers(out) == answers(randbf.solve_table(table(EDGES)))
    assert (files(tmp_path / "scratch"), (out / "_input").exists()) == ({}, False)
    assert cli("verify", out).status == 0


def test_nothing_is_kept_on_a_disk_that_is_nearly_full(text, out, lines, monkeypatch):
    monkeypatch.setattr(parts, "_ROOM_LEFT", 1 << 62)
    randbf.run(text(TEXT), out)
    assert sum(lines) == 2 * len(EDGES)
    assert answers(out) == answers(randbf.solve_table(table(EDGES)))


def test_a_file_that_changes_under_the_workers_is_refused(text, tmp_path):
    def meanwhile(function, items):
        text(TEXT.replace("0.5", "x.5"))
        return list(map(function, items))

    conversions = Conversions(meanwhile, lambda: str(tmp_path))
    with pytest.raises(randbf.InputError, match="changed while the job ran"):
        make_plan(text(TEXT), Options(), conversions=conversions)
