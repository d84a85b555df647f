"""--latest-by, --deleted and --expire-after in one job."""

import math
import random
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import apache_beam as beam
import pyarrow as pa
import pytest

import randbf
from changing import OPTIONS, Model, as_table, random_rows, row
from randbf._solve import latest_rows
from support import expects, manifest, tuples, write

pytestmark = expects("unsolved", "rejected", "is not a vertex", "no usable row")
HEADER = "src,dst,weight,ts\n"


def weights(rows, names="src dst weight ts", **options):
    """The weight of each edge that counts."""
    columns = dict(zip(names.split(), map(list, zip(*rows, strict=True)), strict=True))
    options = {"latest_by": "ts", "max_hops": 1, "all_sources": True} | options
    found = tuples(randbf.solve_table(columns, **options).distances, "source", "vertex", "distance")
    return {(src, dst): weight for src, dst, weight in found if src != dst and weight is not None}


@pytest.mark.parametrize("seed", range(12))
def test_random_logs(seed, tmp_path, out, solved, small_buckets, monkeypatch):
    monkeypatch.setattr(latest_rows, "_HELD_ROWS", 10)
    rng, undirected, lifetime = random.Random(seed), seed % 3 == 0, [math.inf, 3][seed % 2]
    model = Model(lifetime, undirected)
    model.update([one for now in range(9) for one in random_rows(rng, now, 40, 25, bad=0.05)])
    rng.shuffle(model.rows)
    options = OPTIONS | {"undirected": undirected, "expire_after": 3 if seed % 2 else None}
    model.check(randbf.solve_table(as_table(model.rows), **options))
    write(tmp_path / "in" / "log.parquet", as_table(model.rows), row_group_size=30)
    solved(**options)
    model.check(stored := randbf.open_results(out))
    deleted = {one["graph_id"] for one in model.rows} - model.statuses.keys()
    assert sorted(stored.deleted_graphs["graph_id"].to_pylist()) == sorted(deleted)
    assert manifest(out)["rows"]["read"] == len(model.rows)


EARLY = datetime(2030, 1, 13, 9, 30, tzinfo=UTC)
IN_ORDER = [
    (9, 10),
    (-1.5, -1.25),
    (2**63 - 2, 2**63 - 1),
    (Decimal("1.000000000000000001"), Decimal("1.000000000000000002")),
    (date(1999, 12, 31), date(9999, 12, 31)),
    (EARLY, EARLY + timedelta(microseconds=1)),
    (time(9, 30), time(10)),
    (timedelta(seconds=9), timedelta(seconds=10)),
    ("9", "10"),
    ("-0.5", "1e-3"),
    ("1700000000.123456788", "1700000000.123456789"),
    ("2030-01-13T10:00:00+02:00", "2030-01-13T09:00:00Z"),
    ("2030-01-13", "2030-01-13 00:00:00.000000001"),
    ("31.12.2029", "13 Jan 2030"),
    ("9:30", "10:00"),
]


@pytest.mark.parametrize(("early", "late"), IN_ORDER)
def test_versions_of_each_type(early, late):
    assert weights([(1, 2, 5, late), (1, 2, 9, early)]) == {(1, 2): 5}
    assert weights([(1, 2, 1, early), (1, 2, 5, late)]) == {(1, 2): 5}


def test_files_of_different_types_are_compared_by_value(tmp_path, solved):
    nanoseconds = pa.array([int(EARLY.timestamp()) * 10**9 + 1], pa.timestamp("ns"))
    edge = {"graph_id": [1], "src": [0], "dst": [1]}
    write(tmp_path / "a.parquet", pa.table(edge | {"weight": [5], "ts": nanoseconds}))
    write(tmp_path / "b.parquet", pa.table(edge | {"weight": [7], "ts": [EARLY]}))
    (tmp_path / "c.csv").write_text(f"graph_id,{HEADER}1,0,1,9,2030-01-13 10:29:00+01:00\n")
    found = solved(*tmp_path.glob("?.*"), latest_by="ts")
    assert (1, 0, 1, 5, "reached") in found["distances"]


def test_the_next_column_settles_a_tie_and_else_the_worst_weight_counts():
    rows = [(1, 2, 3, 7, 2), (1, 2, 8, 7, 1), (1, 2, 1, 6, 9)]
    assert weights(rows, "src dst weight ts seq", latest_by="ts,seq") == {(1, 2): 3}
    assert weights(rows, "src dst weight ts seq", single_graph=True) == {(1, 2): 8}
    longest = weights(rows, "src dst weight ts seq", single_graph=True, weight_transform="negate")
    assert longest == {(1, 2): -3}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(1, 2, 5, 6, 1), (1, 2, 7, None, 2)], {(1, 2): 7}),
        ([(1, 2, 5, 6, 1), (2, 1, 8, 9, 2)], {(2, 1): 8, (1, 2): 9}),
        ([(1, 2, 5, 6, 1), (2, 1, 8, None, 2)], {(1, 2): 5, (2, 1): 8}),
        ([(1, 2, 5, 9, 1), (1, 2, 7, 6, 1)], {(1, 2): 7, (2, 1): 9}),
        ([(1, 2, 5, 9, 1), (1, 2, 4, None, 1)], {(1, 2): 5}),
        (
            [(1, 1, 5, 9, 1), (1, 1, 4, 3, 1), (1, 2, 5, 9, 1), (2, 1, 6, 4, 1)],
            {(1, 2): 5, (2, 1): 9},
        ),
    ],
)
def test_a_row_replaces_each_direction_that_it_makes(rows, expected, text, solved):
    assert weights(rows, "src dst weight back ts", back_weight_column="back") == expected
    lines = (",".join("" if cell is None else str(cell) for cell in one) for one in rows)
    text("\n".join(["src,dst,weight,back,ts", *lines, ""]))
    solved(latest_by="ts", back_weight_column="back")


def test_a_deletion_needs_no_weight_to_go_both_ways():
    rows = [(1, 2, 5, "no", 1, "u"), (2, 1, None, "no", 2, "d"), (2, 3, 1, "yes", 1, "u")]
    options = {"deleted": "op = d", "undirected_where": "oneway = no"}
    assert weights(rows, "src dst weight oneway ts op", **options) == {(2, 3): 1}


def test_edge_ids_tell_parallel_edges_apart():
    rows = [(1, 2, 3, "x", 1), (1, 2, 5, None, 1), (1, 2, 9, "x", 2)]
    assert weights(rows, "src dst weight id ts", edge_id_column="id") == {(1, 2): 5}


def test_the_filter_comes_first():
    rows = [(1, 2, 3, 1), (1, 2, 9, 5)]
    assert weights(rows, where="ts < 5", single_graph=True) == {(1, 2): 3}


def test_an_edge_expires_once_it_is_more_than_so_much_older():
    ages = {2: timedelta(0), 3: timedelta(seconds=1.5), 4: timedelta(seconds=1.500001)}
    rows = [(1, dst, 1, EARLY - age) for dst, age in ages.items()]
    assert weights(rows, expire_after="1500ms") == {(1, 2): 1, (1, 3): 1}


def test_a_declared_vertex_stays_beside_a_loop_that_is_deleted(text, solved):
    text("src,dst,weight,ts,op\n1,2,4,9,\n3,,,,\n3,3,-1,8,\n3,3,,9,d\n")
    found = solved(latest_by="ts", deleted="op = d", expire_after=1, source=3)
    assert (0, 3, 3, 0, "reached") in found["distances"]


def test_a_weight_that_does_not_fit_can_be_replaced(text, solved):
    text(f"{HEADER}1,2,{2**70},1\n1,2,4,2\n")
    assert (0, 1, 2, 4, "reached") in solved(latest_by="ts")["distances"]


def test_a_row_with_no_version_cannot_be_replaced(text, solved, out):
    text(f"{HEADER}1,2,4,\n1,2,4,soon\n1,2,x,1\n1,2,4,2\n")
    solved(latest_by="ts")
    assert tuples(randbf.open_results(out).rejected_rows, "row", "reason") == [
        (2, "ts is null"),
        (3, "ts is no number, and no clear date or time"),
    ]


@pytest.mark.parametrize(
    ("versions", "options", "says"),
    [
        (["1/2/2030", "1/3/2030"], {}, "may have its day or its month first"),
        (["17", "2030-01-01"], {}, "values of different sorts"),
        ([True, False], {}, "needs numbers, dates or times"),
        ([1, 2], {"expire_after": "30s"}, "give that a number in its own unit"),
        ([EARLY, EARLY], {"expire_after": "30"}, "give that a unit"),
        ([1, 2], {"expire_after": "-3s"}, "must be a time such as"),
        ([1, 2], {"latest_by": None, "deleted": "ts = 1"}, "deleted needs latest_by"),
        ([1, 2], {"latest_by": "tss"}, "there is no column 'tss'"),
        ([1, 2], {"latest_by": None, "single_graph": True}, "pass latest_by='ts'"),
    ],
)
def test_what_is_unclear_stops(versions, options, says):
    with pytest.raises(randbf.InputError, match=says):
        weights([(1, 2, weight, one) for weight, one in enumerate(versions)], **options)


def test_a_log_may_be_kept_by_the_day_but_not_by_the_venue(tmp_path, cli, out):
    for key, status in (("day", 0), ("venue", 2)):
        for ts in (1, 2):
            write(tmp_path / key / f"{key}={ts}" / "a.parquet", as_table([row(1, 0, 1, ts, ts)]))
        assert cli("run", tmp_path / key, "-o", out / key, "--latest-by=ts").status == status


def test_verify_knows_which_row_counted(tmp_path, out, cli, monkeypatch):
    write(tmp_path / "in" / "log.parquet", as_table([row(1, 0, 1, 2, 1), row(1, 0, 1, 7, 2)]))
    right = latest_rows.core.latest_rows
    with monkeypatch.context() as patch:
        patch.setattr(latest_rows.core, "latest_rows", lambda rows, *rest: right(-rows, *rest))
        randbf.run(tmp_path / "in", out, **OPTIONS)
    assert (1, 2) in tuples(randbf.open_results(out).distances, "vertex", "distance")
    assert cli("verify", out).status == 1


@pytest.mark.parametrize("way", ["ReadEdges", "rows", "a step between"])
def test_the_transforms(way, tmp_path, out):
    model = Model(3)
    model.update([one for now in range(5) for one in random_rows(random.Random(now), now, 20)])
    path = write(tmp_path / "log.parquet", as_table(model.rows))
    reading = {"latest_by": "ts", "deleted": "op = d", "expire_after": 3}
    with beam.Pipeline("FnApiRunner") as pipeline:
        edges = pipeline | (
            beam.Create(model.rows) if way == "rows" else randbf.ReadEdges(path, **reading)
        )
        if way == "a step between":
            edges = (
                [edges] | beam.Flatten() | beam.Map(lambda table: table).with_output_types(pa.Table)
            )
        solve = randbf.ShortestPaths(source=0, **({} if way == "ReadEdges" else reading))
        edges | solve | randbf.WriteResults(out)
    model.check(randbf.open_results(out))
