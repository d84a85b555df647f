"""Many bad rows, and a header that declares many vertices, cost little."""

import pyarrow.parquet as pq
import pytest

import randbf
from randbf._solve import faults
from read.reading import save
from support import answers, expects, manifest, read, table, tuples, write


@pytest.mark.parametrize("graph", ["1", "{}", ""], ids=["one graph", "many", "none"])
@expects("rejected", "unsolved")
def test_bad_rows_are_written_in_pieces(graph, text, solved, out, small_pieces, monkeypatch):
    monkeypatch.setattr(faults, "SORTED_ROWS", 3)
    ends = ["a,b,x", "a,b", "a,b,1"]
    lines = [f"{graph.format(i % 7)},{ends[i % 3]}\n" for i in range(40)]
    text("graph_id,src,dst,weight\n0,a,b,1\n" + "".join(lines))
    solved(on_bad_row="skip-graph" if graph else "drop-row")
    expected = [
        (i + 3, int(graph.format(i % 7)) if graph else None)
        for i in range(40)
        if i % 3 < 2 or not graph
    ]
    assert sorted(tuples(read(out, "rejected_rows"), "row", "graph_id")) == expected
    assert manifest(out)["rows"]["rejected"] == len(expected)
    files = map(pq.read_metadata, (out / "rejected_rows").glob("*.parquet"))
    assert max(f.row_group(i).num_rows for f in files for i in range(f.num_row_groups)) <= 3


@expects("rejected", "unsolved", "nothing was solved")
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
@expects("unsolved")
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


@expects("unsolved")
def test_a_graph_at_the_limit_is_solved(text, out):
    path = text("p sp 12 1\na 1 2 3\n")
    for limit, status in [(11, "ok"), (10, "limit"), (9, "limit")]:
        randbf.run(path, out, max_edges=limit, overwrite=True)
        assert read(out, "graph_stats")["status"].to_pylist() == [status]


@pytest.mark.parametrize("row", [",a,b,1", "the end"])
def test_a_bad_row_with_no_graph_stops_the_job(row, text, out, cli):
    edges = text(f"graph_id,src,dst,weight\n1,a,b,5\n{row}\n")
    status, _, said = cli("run", edges, "-o", out)
    assert (status, out.exists()) == (2, False)
    assert "in line 3" in said and "--on-bad-row drop-row" in said
    assert cli("run", edges, "-o", out, "--on-bad-row=drop-row").status == 0


@pytest.mark.parametrize("rows", ["1,,,3", "1,a,,3", ",a,b,3", ",,,3", "1,,,", "1,a,b,"])
@pytest.mark.parametrize("policy", ["skip-graph", "drop-row"])
@pytest.mark.parametrize("is_parquet", [False, True])
def test_an_update_of_only_bad_rows_is_as_a_plain_run(
    rows, policy, is_parquet, text, tmp_path, cli
):
    edges, outcomes = text(f"graph_id,src,dst,weight\n{rows}\n"), []
    if is_parquet:
        write(edges, table([[cell or None for cell in rows.split(",")]]))
    for name, flags in (
        ("plain", []),
        ("updated", ["--incremental"]),
        ("updated", ["--incremental"]),
    ):
        out = tmp_path / name
        status = cli("run", edges, "-o", out, "--on-bad-row", policy, "--source=a", *flags).status
        if status == 0:
            assert [cli(command, out).status for command in ("verify", "show")] == [0, 0]
            assert cli("load", out, tmp_path / f"{name}.sqlite").status == 0
        outcomes.append(status or (answers(out), tuples(read(out, "rejected_rows"))))
    assert outcomes[0] == outcomes[1] == outcomes[2]


@pytest.mark.parametrize("role", range(4))
def test_an_id_past_the_limit_is_refused(role):
    def solve(length):
        cells = ["g", "a", "b", "e"]
        cells[role] = "é" * length
        names = ("graph_id", "src", "dst", "id", "weight")
        return randbf.solve_table(table([(*cells, 1)], names), edge_id_column="id")

    assert len(solve(1024).distances) == 2
    with pytest.raises(randbf.InputError, match=r"in row 0, .* longer than the 2,048 bytes"):
        solve(1025)
    with pytest.raises(randbf.InputError, match="source is longer than an id may be"):
        randbf.solve_table([("a", "b", 1)], source="a" * 2049)
