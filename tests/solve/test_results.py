"""What `Results` shows of itself, and its look-ups."""

import math
from html.parser import HTMLParser

import pytest

import randbf
from randbf import InputError, solve_table
from support import table, write

DAYS = table([(day, "depot", "hill", 1) for day in ("mon", "tue", "wed", "thu", "fri", "sat")])


@pytest.fixture(params=["in memory", "stored"])
def solved(request, tmp_path):
    def solve(edges, **options):
        if request.param == "in memory":
            return solve_table(edges, **options)
        randbf.run(write(tmp_path / "in", edges), tmp_path / "out", **options)
        return randbf.open_results(tmp_path / "out")

    return solve


def test_distances_as_a_dict_and_a_path_as_a_list(solved):
    results = solved(table(), source=0)
    assert results.distance_by_vertex(1) == {0: 0, 1: 2, 2: 5, 3: 4}
    assert results.distance_by_vertex(2) == {0: 0, 1: 1, 2: -math.inf, 3: -math.inf, 4: -math.inf}
    assert (results.path_vertices(3, 1), results.path_vertices(0, 1)) == ([0, 2, 1, 3], [0])
    for to, graph, message in [
        (7, 1, "vertex 7 is unreachable"),
        (4, 2, "vertex 4 is unbounded"),
        (8, 1, "graph 1 has no vertex 8; the nearest id is 7"),
        (0, 9, "has no graph 9; the nearest id is 3"),
    ]:
        with pytest.raises(InputError, match=message):
            results.path_vertices(to, graph)


def test_suggestions(solved):
    results = solved(DAYS, source=["depot", "hill"])
    with pytest.raises(InputError, match=r"graphs \(fri, mon, sat, thu, tue, \.\.\.\); name one"):
        results.distance_by_vertex()
    with pytest.raises(InputError, match="no graph Wed; did you mean 'wed'"):
        results.distance_by_vertex("Wed")
    with pytest.raises(InputError, match="from depot, hill; name one with source; did you mean 'h"):
        results.distance_by_vertex("wed", "hil")
    with pytest.warns(UserWarning, match="graph wed has no vertex Hill; did you mean 'hill'"):
        assert results.path("Hill", "wed", "depot")["status"].to_pylist() == ["target_missing"]


def test_a_suggestion_for_a_key_of_several_columns():
    edges = DAYS.append_column("year", [[2030] * len(DAYS)])
    with pytest.raises(InputError, match="did you mean '2030, wed'"):
        solve_table(edges, graph_columns="year,graph_id").path("hill", (2030, "Wed"))


def test_in_a_terminal(solved):
    lines = repr(solved(table(), source=0)).splitlines()
    assert lines[0] == "Results of 3 queries: 2 ok, 1 negative_cycle"
    assert lines[1].startswith("Rows: distances 12, predecessors 5, negative_cycles 2,")
    assert lines[4].split() == ["graph_id", "source", "vertex", "distance", "status"]
    assert lines[7].split() == ["1", "0", "1", "2", "reached"]
    assert lines[12] == "..."


def test_ids_stay_text():
    class Page(HTMLParser):
        def __init__(self):
            super().__init__()
            self.tags, self.texts = set(), []

        def handle_starttag(self, tag, attributes):
            self.tags.add(tag)

        def handle_data(self, data):
            self.texts.append(data)

    edges = table([("007", "<b>&amp;", "\x1b[2J", 1)], ("<i>", "src", "dst", "weight"))
    results, page = solve_table(edges, graph_columns="<i>", source="<b>&amp;"), Page()
    page.feed(results._repr_html_())
    assert page.tags.isdisjoint({"b", "i"})
    assert {"007", "<i>", "<b>&amp;", r"\x1b[2J"} <= set(page.texts)
    assert "\x1b" not in repr(results)
