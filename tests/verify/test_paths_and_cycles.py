"""`verify` names each kind of damage to paths, edge ids and best cycles."""

import shutil

import pyarrow as pa
import pytest

import randbf
from damage import copy, delete, edit, update
from support import ROWS, graph, table, write

# Graph 4 has a parallel edge, and two cycles.
EDGES = ROWS + graph("0>1:1 0>1:1 1>0:-2 1>3:1 3>1:-9", graph_id=4)
T, B = "paths", "best_cycles"


def step(position, graph_id=1, target=3):
    return {"graph_id": graph_id, "target": target, "position": position}


def cycle(position=None, graph_id=4):
    return {"graph_id": graph_id} | ({} if position is None else {"position": position})


DAMAGE = {
    "a lost path": (1, "is missing from paths", delete(T, {"graph_id": 1, "target": 3})),
    "a lost step": (1, "is broken", delete(T, step(1))),
    "a lost last step": (1, "ends at 1", delete(T, step(3))),
    "a repeated answer": (1, "more than once", copy(T, step(None, target=7))),
    "a made-up target": (1, "not asked for", copy(T, step(None, target=7), target=2)),
    "a false status": (
        1,
        "cannot be unbounded",
        update(T, step(None, target=7), status="unbounded"),
    ),
    "a wrong distance": (1, "does not add up", update(T, step(2), distance=0)),
    "a wrong weight": (1, "lightest", update(T, step(1), weight=1)),
    "a longer path": (
        1,
        "not the shortest",
        delete(T, step(1)),
        update(T, step(2), position=1, weight=4, distance=4, edge_id="e00"),
        update(T, step(3), position=2, distance=6),
    ),
    "another edge's id": (1, "not the input's id", update(T, step(1), edge_id="e00")),
    "a made-up id": (1, "not the input's id", update("predecessors", {"graph_id": 1}, edge_id="x")),
    "a cycle's id": (
        2,
        "not the input's id",
        update("negative_cycles", {"graph_id": 2}, edge_id="e00"),
    ),
    "an open cycle": (4, "not closed", delete(B, cycle(1))),
    "a wrong sum": (4, "cycle_weight", update(B, cycle(), cycle_weight=-7)),
    "a wrong mean": (4, "mean_weight", update(B, cycle(1), mean_weight=-4.5)),
    "a wrong length": (4, "cycle_edges", update(B, cycle(), cycle_edges=3)),
    "a wrong start": (
        4,
        "should start at",
        update(B, cycle(0), position=2),
        update(B, cycle(1), position=0),
        update(B, cycle(2), position=1),
    ),
    "a lost cycle": (2, "no rows in best_cycles", delete(B, cycle(graph_id=2))),
    "a real cycle that is not the best": (
        4,
        "better than the best",
        update(B, cycle(), cycle_weight=-1, mean_weight=-0.5),
        update(B, cycle(0), src=0, dst=1, weight=1, edge_id="e11"),
        update(B, cycle(1), src=1, dst=0, weight=-2, edge_id="e13"),
    ),
}


@pytest.fixture(scope="module", params=[pa.int64(), pa.float64(), pa.decimal128(30, 3)], ids=str)
def good(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify")
    ids = pa.array(f"e{number:02}" for number in range(len(EDGES)))
    edges = write(folder / "in", table(EDGES, weight=request.param).append_column("id", ids))
    with pytest.warns(UserWarning, match="is not a vertex"):
        randbf.run(edges, folder / "out", target=[3, 7], best_cycle=True, edge_id_column="id")
    return folder / "out"


def test_an_undamaged_result(good, cli):
    outcome = cli("verify", good)
    assert outcome.status == 0
    assert "4 answers proven" in outcome.out
    assert "Not proven" not in outcome.out


@pytest.mark.parametrize("name", DAMAGE)
def test_damaged_rows(name, good, out, cli):
    graph_id, says, *changes = DAMAGE[name]
    shutil.copytree(good, out)
    for change in changes:
        edit(out, *change)
    outcome = cli("verify", out)
    assert outcome.status == 1
    assert outcome.err.startswith(f"randbf: graph {graph_id}")
    assert says in outcome.err


@pytest.mark.parametrize("distance", [3, 5])
def test_distances_without_predecessors(distance, edges, out, cli):
    randbf.run(edges, out, tables="distances,negative_cycles")
    assert "3 answers proven" in cli("verify", out).out
    edit(out, *update("distances", {"graph_id": 1, "vertex": 3}, distance=distance))
    assert "that no path has" in cli("verify", out).err
