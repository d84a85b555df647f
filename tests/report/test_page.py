import re
import sys
from collections import defaultdict
from html.parser import HTMLParser

import pytest

import randbf
from randbf._report.plot import ticks
from support import COLUMNS, ROWS, expects, graph, table, write


class Page(HTMLParser):
    """A page's tags and links, and the texts in each element that has an id."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self._within = set(), [], defaultdict(list), None
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag in ("section", "ul"):
            self._within = dict(attributes).get("id")

    def handle_data(self, data):
        if data.strip():
            self.texts[self._within].append(data.strip())

    def __getitem__(self, name):
        return " ".join(self.texts.get(name, ()))


@pytest.fixture
def report(tmp_path, out, cli):
    def call(edges, **options):
        randbf.run(write(tmp_path / "in", edges), out, **options)
        assert cli("report", out, "--html", tmp_path / "new" / "page.html").status == 0
        return Page(tmp_path / "new" / "page.html")

    return call


@expects("rejected")
def test_the_page_ranks_across_parts(report, small_buckets):
    loops = [(g, 0, 0, -g) for g in range(10, 40)]
    long = [(5, v, v + 1, 1) for v in range(99)]
    page = report(table(ROWS + loops + long + graph("0>1:1", graph_id=None)), on_bad_row="drop-row")
    assert "found in 31 of 34 graphs" in page["found"]
    assert page["statuses"].endswith("ok 3 negative_cycle 31")
    assert page["rejected"].endswith("graph_id is null 1")
    assert "Relaxations 5 0 ok" in page["costliest"]
    assert re.findall(r"in graph (\d+)", page["cycles"]) == ["39", "38", "37", "36", "35", "34"]
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"]


def test_distances_and_hops_are_all_counted(report):
    page = report(table([(5, v, v + 1, 2) for v in range(500)]))
    for name, total in (("distances", 501), ("hops", 500)):
        assert sum(map(int, page.texts[name][4::2])) == total


def test_cycles_are_in_the_users_units(report):
    rows = [(1, "USD", "EUR", 0.5, "x"), (1, "EUR", "USD", 2.02, "y")]
    options = {"weight_transform": "neg-log", "best_cycle": True, "edge_id_column": "pool"}
    page = report(table(rows, (*COLUMNS, "pool")), **options)
    assert "The best cycle gains 1%" in page["found"]
    assert {"EUR", "2.02", "y", "USD", "0.5", "x"} <= set(page.texts["best-cycles"])


def test_top_cycles_of_equal_weight_are_all_drawn(report):
    page = report(table(graph("0>1:1 1>0:1 0>2:1 2>0:1 1>2:9")), top_cycles=5, max_cycle_edges=3)
    assert "The top cycle adds up to 2" in page["found"]
    assert re.findall(r"Adds up to (\d+)", page["top-cycles"]) == ["2", "2", "11"]


def test_no_cycle_through_the_vertex(report):
    page = report(table(), top_cycles=1, max_cycle_edges=3, through=[0])
    assert "No cycle was found of at most 3 edges through 0" in page["found"]


def test_a_plan_shows_its_path_its_critical_tasks_and_its_conflict(report):
    rows = graph("0>1:3 1>3:4 0>2:1 2>3:1") + graph("0>3:2 3>0:-1", graph_id=2)
    page = report(table(rows), weight_transform="negate", target=3, slack=True)
    assert "longest length 7 in 2 hops" in page["found"]
    assert "0 0 3 1 3 4 3 7" in page["paths"]
    # Each task's row has its id, its earliest and latest start, and its slack.
    assert page["slack"].endswith("0 0 0 0 2 1 6 5 1 3 3 0 3 7 7 0")
    assert "Positive cycles" in page["cycles"]
    assert "negative" not in " ".join(page[name] for name in page.texts if name)
    assert list(page.texts)[-1] == "costliest"


def test_a_long_path_loses_its_middle(report):
    page = report(table([(5, v, v + 1, 2) for v in range(500)]), target=500)
    assert "5 10 489 more 495 990" in page["paths"]


@pytest.mark.parametrize(
    ("low", "high", "numbers"),
    [(2, 4.5, [2, 5]), (1, 1, [1, 2]), (0.6, 1.5, [1, 2]), (3, 3e4, [10**p for p in range(6)])],
)
def test_an_axis_always_has_numbers(low, high, numbers):
    assert ticks(low, high) == numbers


@expects("rejected", "unsolved", "is not a vertex")
def test_a_failed_graph_is_explained(report):
    page = report(table([*ROWS, (8, 0, 1, None), (9, 5, 6, 1)]), source=0)
    assert "No answer for 2 graphs" in page["found"]
    assert re.search(r"invalid : .*bad row.* 1 8", page["failures"])
    assert re.search(r"source_missing : .*source.* 1 9", page["failures"])


def test_ids_stay_text(report):
    page = report(table([("<b>[red]{{7*7}}", "<script>", "<script>", -1)]))
    assert page.tags.isdisjoint({"b", "script"})
    assert {"<b>[red]{{7*7}}", "<script>"} <= set(page.texts["cycles"])


@expects("nothing was solved")
def test_a_result_with_no_graphs(report):
    assert set(report(table().slice(0, 0)).texts) == {None, "found"}


def test_the_page_stays_small(large, tmp_path, cli):
    assert cli("report", large[1], "--html", tmp_path / "page.html").status == 0
    assert (tmp_path / "page.html").stat().st_size < 200_000


def test_refusals(large, tmp_path, cli, monkeypatch):
    assert "inside the result" in cli("report", large[1], "--html", large[1] / "a.html").err
    monkeypatch.delitem(sys.modules, "randbf._report.page", raising=False)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "report extra" in cli("report", large[1], "--html", tmp_path / "a.html").err
