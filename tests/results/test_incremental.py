"""What an incremental run reads, writes and says."""

import pytest

import randbf
from support import ROWS, answers, graph, read, table, tuples, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def update(folder, out, **options):
    """Update a result, hold it against a fresh one, and return its changes."""
    randbf.run(folder, out, incremental=True, **options)
    fresh = out.with_name("fresh")
    randbf.run(folder, fresh, overwrite=True, **options)
    assert answers(out) == answers(fresh)
    return dict(tuples(read(out, "changes")))


def test_graphs_are_added_changed_and_removed(edges, out, cli):
    assert update(edges.parent, out) == {1: "added", 2: "added", 3: "added"}
    assert update(edges.parent, out) == {}
    write(edges.with_name("more.parquet"), table([*graph("0>3:1"), *graph("5>6:1", graph_id=4)]))
    assert update(edges.parent, out) == {1: "changed", 4: "added"}
    write(edges, table(ROWS[:-1][::-1]))
    assert update(edges.parent, out) == {3: "removed"}
    assert cli("verify", out).status == 0
    assert "distance 1" in cli("path", out, "--graph=1", "--to=3").out
