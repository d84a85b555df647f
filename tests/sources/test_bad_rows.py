"""Many bad rows, and a header that declares many vertices, cost little."""

import pyarrow.parquet as pq
import pytest

import randbf
from randbf._solve import faults
from sources.reading import save
from support import manifest, read, tuples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("graph", ["1", "{}", ""], ids=["one graph", "many", "none"])
def test_bad_rows_are_written_in_pieces(graph, text, solved, out, small_pieces, monkeypatch):
    monkeypatch.setattr(faults, "SORTED_ROWS", 3)
    ends = ["a,b,x", "a,b", "a,b,1"]
    lines = [f"{graph.format(i % 7)},{ends[i % 3]}\n" for i in range(40)]
    text("graph_id,src,dst,weight\n0,a,b,1\n" + "".join(lines))
    solved()
    expected = [
        (i + 3, int(graph.format(i % 7)) if graph else None)
        for i in range(40)
        if i % 3 < 2 or not graph
    ]
    assert sorted(tuples(read(out, "rejected_rows"), "row", "graph_id")) == expected
    assert manifest(out)["rows"]["rejected"] == len(expected)
    files = map(pq.read_metadata, (out / "rejected_rows").glob("*.parquet"))
    assert max(f.row_group(i).num_rows for f in files for i in range(f.num_row_groups)) <= 3


def test_bad_rows_wait_in_little_memory(text, solved, monkeypatch):
    sizes, add = [], faults.RejectedRows.add

    def measured(self, block):
        add(self, block)
        sizes.append(sum(packed.data.size for packed in self._packed))

    monkeypatch.setattr(faults.RejectedRows, "add", measured)
    text("src,dst,weight\n" + "a,b,x\n" * 100_000)
    solved()
    assert 0 < max(sizes) < 100_000  # a byte for each row


@pytest.mark.parametrize(
    ("vertices", "options"),
    [
        (400_000_000, {"max_edges": 1000, "on_bad_row": "fail"}),
        (2_000_000_000, {"where": "weight > 0"}),
        (400_000_000, {"max_edges": 1000, "incremental": True}),
    ],
)
def test_a_dimacs_header_past_the_limit(vertices, options, tmp_path, solved, out):
    save(tmp_path / "in" / "huge.gr", f"p sp {vertices} 1\na 1 2 3\n")
    save(tmp_path / "in" / "small.gr", "p sp 3 1\na 1 2 3\n")
    solved(**options)
    statuses = sorted(tuples(read(out, "graph_stats"), "graph_id", "status"))
    assert statuses == [("huge", "limit"), ("small", "ok")]
    assert manifest(out)["rows"]["unsolved"] >= vertices - 1
    if "incremental" in options:
        save(tmp_path / "in" / "huge.gr", "p sp 2 1\na 1 2 3\n")
        solved(**options)
        assert manifest(out)["rows"]["unsolved"] == 0


def test_a_graph_at_the_limit_is_solved(text, out):
    path = text("p sp 12 1\na 1 2 3\n")
    for limit, status in [(11, "ok"), (10, "limit"), (9, "limit")]:
        randbf.run(path, out, max_edges=limit, overwrite=True)
        assert read(out, "graph_stats")["status"].to_pylist() == [status]
