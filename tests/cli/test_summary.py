"""The summary of `run` and the log of `watch` give the answer to each question."""

import shlex

import pytest

from support import ROOT, graph, table, write

PLANS = (
    "plans.csv --graph-column plan --weight-column days --weight-transform negate --source start"
)
RATES = "rates.csv --graph-column day --weight-transform neg-log"
LARGER = (
    "and there may be larger ones: --top-cycles 1 --max-cycle-edges K finds the largest of up to K "
    "edges"
)
ROADS = "roads.csv --weight-column kwh --edge-id-column road"


@pytest.mark.parametrize(
    ("words", "lines"),
    [
        (
            f"{PLANS} --target end",
            [
                "Paths       start > walls > roof > end: longest length 12 in 3 hops, "
                "in graph relaxed",
                "            start to end: unbounded, because of a positive cycle, in graph rushed",
                "Conflict    end > start > walls > roof > end adds up to 2, in graph rushed",
                f"            This is one conflict, {LARGER}",
            ],
        ),
        (
            f"{RATES} --best-cycle",
            [
                "Best cycle  EUR > JPY > USD > EUR gains 0.628%, in graph 2030-01-02",
                "            ranked by the gain for each trade, not by the total",
            ],
        ),
        (
            f"{RATES} --top-cycles 2 --max-cycle-edges 3 --through USD",
            ["Top cycle   USD > EUR > JPY > USD gains 0.628%, in graph 2030-01-02"],
        ),
        (
            f"{PLANS} --where plan=relaxed --target end --slack --tables slack",
            ["Critical    start, walls, roof, end: no slack for 4 of 5 tasks"],
        ),
        (
            f"{ROADS} --source farm --reverse --max-hops 2 --target mill --target depot",
            [
                "Paths       depot to farm: unreachable within 2 hops",
                "            mill > lake > farm: distance 5 in 2 hops",
            ],
        ),
        (
            RATES,
            [
                "Cycle       EUR > JPY > USD > EUR gains 0.628%, in graph 2030-01-02",
                f"            This is one gain, {LARGER}",
            ],
        ),
        (
            f"{ROADS} --source depot --target farm",
            ["Path        depot > pass > lake > farm: distance 7 in 3 hops"],
        ),
    ],
)
def test_the_answer_follows_the_counts(words, lines, out, cli, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    printed = cli("run", *words.split(), "-o", out).out.splitlines()
    assert printed[2 : 2 + len(lines)] == lines
    assert printed[2 + len(lines)].startswith("Columns")
    assert cli(*shlex.split(printed[-1].removeprefix("Next: randbf "))).status == 0


def test_long_and_many_paths_are_cut_short(tmp_path, out, cli):
    rows = [(g, v, v + 1, 1) for g in range(5) for v in range(30)]
    printed = cli("run", write(tmp_path / "in", table(rows)), "-o", out, "--target=30").out
    assert printed.count("0 > 1 > 2 > 3 > 4 > ... > 29 > 30: distance 30 in 30 hops") == 3
    assert "and more in paths/" in printed


def test_an_update_counts_its_changes(tmp_path, edges, out, cli):
    cli("run", edges, "-o", out, "--incremental")
    write(edges.with_name("more.parquet"), table([(3, 9, 8, 1), (4, 0, 1, 1)]))
    assert (
        "Changes     1 added, 1 changed, 0 removed"
        in cli("run", edges.parent, "-o", out, "--incremental").out
    )
    assert "4 answers proven" in cli("verify", out).out
    assert "distance 1 in 2 hops" in cli("path", out, "--graph=3", "--to=8").out
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0
    assert "1 added, 1 changed, 0 removed" in (tmp_path / "page.html").read_text()


def test_the_log_of_watch(tmp_path, out, cli):
    write(tmp_path / "inbox" / "a.parquet", table(graph("0>1:2 1>0:-1 0>2:1")))
    flags = ["--once", "--weight-transform=negate", "--target=2"]
    (line,) = cli("watch", tmp_path / "inbox", "-o", out, *flags).out.splitlines()
    assert line.endswith(
        "; path: 0 to 2: unbounded, because of a positive cycle; conflict: 0 > 1 > 0 adds up to 1, "
        f"This is one conflict, {LARGER}"
    )
