"""An edge needs no id, and its id may be of mixed types."""

from datetime import date

import networkx as nx
import pandas as pd
import pytest

import randbf
from support import COLUMNS, column, table, tuples, write


@pytest.mark.parametrize("name", [int, str, lambda day: date(2030, 1, day)])
@pytest.mark.parametrize("has_any", [True, False])
def test_an_edge_with_a_null_id(name, has_any, tmp_path, out, cli):
    one = name(7) if has_any else None
    rows = [(1, 0, 1, 4, None), (1, 1, 2, 1, None), (1, 1, 2, 1, one), (1, 2, 3, 1, None)]
    rows += [(1, 3, 2, -2, None), (2, 0, 1, 4, None), (2, 1, 2, 1, None), (2, 1, 2, 1, one)]
    edges = write(tmp_path / "in", table(rows, (*COLUMNS, "id")))
    cycles = {"best_cycle": True, "top_cycles": 1, "max_cycle_edges": 2}
    randbf.run(edges, out, edge_id_column="id", target=2, incremental=True, **cycles)
    found = randbf.open_results(out)
    assert column(found.predecessors, "vertex", "edge_id") == {1: None, 2: one}
    assert tuples(found.negative_cycles, "edge_id") == [(None,), (None,)]
    assert found.path(2, graph=2)["edge_id"].to_pylist() == [None, None, one]
    for words in ("verify", "show paths --csv", "path --graph=2 --to=2", "path --graph=1 --to=2"):
        command, *others = words.split()
        assert cli(command, out, *others)[::2] == (0, "")
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0
    assert cli("load", out, tmp_path / "db.sqlite").status == 0


def test_an_id_that_is_sometimes_a_list():
    edges = [(0, 1, {"weight": 1, "osmid": 7}), (1, 2, {"weight": 1, "osmid": [8, 9]})]
    graph = nx.MultiDiGraph([*edges, (2, 3, {"weight": 1})])
    for data in (graph, pd.DataFrame(nx.to_pandas_edgelist(graph))):
        found = randbf.solve_table(data, edge_id_column="osmid", single_graph=True).predecessors
        assert column(found, "vertex", "edge_id") == {1: "7", 2: "[8, 9]", 3: None}
