import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter

import randbf
from support import ROWS, expects, table, write

pytestmark = expects("rejected", "unsolved")


def reported(result):
    found = result.metrics().query(MetricsFilter().with_namespace("randbf"))
    counts = {}
    for one in found["counters"]:  # A runner lists them for each step.
        counts[one.key.metric.name] = counts.get(one.key.metric.name, 0) + one.result
    spreads = [one.result for one in found["distributions"] if one.result.count]
    work = {"searches": sum(s.count for s in spreads), "iterations": sum(s.sum for s in spreads)}
    return counts | work, max(one.max for one in spreads)


@pytest.mark.parametrize("options", [{}, {"all_sources": True}, {"where": "weight != 5"}])
@pytest.mark.parametrize("is_sorted", [True, False])
def test_the_job_and_the_transforms_count_as_the_receipts_do(
    options, is_sorted, small_buckets, tmp_path, out, monkeypatch
):
    rows = [*ROWS, (4, 0, 1, None)]
    for number, row in enumerate(rows if is_sorted else [rows[::2], rows[1::2]]):
        write(
            tmp_path / "in" / f"{number}.parquet",
            table([row] if is_sorted else row, weight="int64"),
        )
    results, run = [], beam.Pipeline.run
    monkeypatch.setattr(
        beam.Pipeline, "run", lambda *a, **k: results.append(run(*a, **k)) or results[-1]
    )
    counts = randbf.run(tmp_path / "in", out, **options).counts
    most = max(filter(None, randbf.open_results(out).graph_stats["iterations"].to_pylist()))
    assert (counts["rows_read"], counts["rows_rejected"], counts["graphs"]) == (12, 1, 4)
    assert reported(results[-1]) == (counts, most)

    reading = {name: value for name, value in options.items() if name == "where"}
    with beam.Pipeline("FnApiRunner") as p:
        p | randbf.ReadEdges(tmp_path / "in", **reading) | randbf.ShortestPaths(**options)
    assert reported(results[-1]) == (counts, most)
