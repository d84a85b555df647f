"""Check a whole output folder. Each core holds one bucket at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._results.manifest import MANIFEST
from randbf._results.stored import Stored
from randbf._shuffle.buckets import Rounds, divide
from randbf._shuffle.scratch import Fetched
from randbf._shuffle.sorter import Element, Sorter
from randbf._solve.assemble import assemble, search_method
from randbf._sources.plan import Plan, reopen_plan
from randbf._sources.read import read_tasks
from randbf._spec.errors import InputError
from randbf._spec.options import TABLES, usable_cores
from randbf._storage.scratch import scratch_folder
from randbf._values.ids import stored_ids
from randbf._values.keys import graph_texts
from randbf._verify.answers import check_answers
from randbf._verify.best import check_best_cycles, check_none_better
from randbf._verify.entries import Entries
from randbf._verify.faults import Fault
from randbf._verify.paths import check_paths
from randbf._verify.reference import Reference
from randbf._verify.stats import check_queries, check_trace

_ANSWERS = ("distances", "predecessors", "negative_cycles")


def verify(stored: Stored, scratch_dir: str | None) -> None:
    """Raise RunError for the first fault, and InputError if the inputs are not to be had."""
    manifest = stored.manifest
    if manifest["inputs"] is None:
        raise InputError(
            f"{stored.output}: its edges came from a pipeline's own transforms or from a window, "
            "so there are no input files to check it against"
        )
    entries = _check_listing(stored)
    plan = reopen_plan(manifest, stored.options, stored.kinds)
    try:
        with scratch_folder(scratch_dir) as scratch:
            found = _check_buckets(stored, plan, scratch)
        # These come last, because a fault above can name its graph.
        _check_totals(stored, plan, entries, found)
    except Fault as fault:
        text, now = str(fault), plan.record()
        if fault.graph is not None:
            source = f", source {fault.source}" if fault.source else ""
            text = f"graph {graph_texts(fault.graph, stored.kinds)[0]}{source}: {text}"
        then = {file["path"]: file for file in manifest["inputs"] + manifest["sources"]}
        files = (now["inputs"] or []) + now["sources"]
        if changed := [file["path"] for file in files if file != then.get(file["path"])]:
            text += f"; {changed[0]} has changed since the run"
        raise Fault(text) from None


def unproven(stored: Stored) -> list[str]:
    """What a result claims, but gives no means to prove."""
    has, has_cycles = set(stored.layout.tables), stored.manifest["statuses"]["negative_cycle"]
    doubts = {
        "that paths are shortest, or that no negative cycle was missed, as --tables left out "
        "distances": "distances" not in has,
        "that distances are shortest to the full tolerance, as --tables left out predecessors": (
            "distances" in has and "predecessors" not in has and "float" in str(stored.kinds.weight)
        ),
        "that there are negative cycles, as --tables left out negative_cycles": (
            has_cycles and "negative_cycles" not in has
        ),
        "that no cycle is better than a graph's best cycle, which would take a search": (
            "best_cycles" in has
        ),
    }
    return [doubt for doubt, holds in doubts.items() if holds]


def _in_threads(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """NumPy and Arrow let go of the GIL. Raises the error of the first item that has one."""
    pool = ThreadPoolExecutor(usable_cores())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def _check_listing(stored: Stored) -> dict[str, storage.Entry]:
    entries = {
        entry.location[len(stored.output) + 1 :]: entry
        for table in TABLES
        for entry in storage.listing(f"{stored.output}/{table}", recursive=True)
        if not entry.is_folder and not entry.location.rpartition("/")[2].startswith(".")
    }
    for path in sorted(stored.files.keys() - entries.keys()):
        raise Fault(f"{stored.output}/{path}: is in {MANIFEST}, but is missing")
    for path in sorted(entries.keys() - stored.files.keys()):
        raise Fault(f"{stored.output}/{path}: is not in {MANIFEST}")
    for path, file in stored.files.items():
        if file["bucket"] not in range(len(stored.division)):
            raise Fault(f"{stored.output}/{path}: has no bucket in {MANIFEST}")
    for table in {path.partition("/")[0] for path in stored.files} ^ set(stored.layout.tables):
        raise Fault(f"{stored.output}/{table}: its files and the job's options do not agree")
    return entries


def _check_buckets(stored: Stored, plan: Plan, scratch: str) -> Counter[str]:
    """Returns the queries by status, and the rows left out."""
    tasks, division = read_tasks(plan.edges + plan.sources, plan), stored.division
    again, keeps = divide(tasks, division.hashed)
    if again != division:  # The job shuffled all rows, or its input has changed since.
        keeps = [None] * len(tasks)
    rounds = Rounds(division.hashed if any(keeps) else len(division), 1)
    sorter = Sorter(stored.options, plan.kinds, division, rounds, scratch)

    def read(number: int) -> tuple[list[Element], Counter[str]]:
        keep = keeps[number]
        sent, kept = sorter.read(tasks[number], 0, keep)
        return sent, Counter() if keep is None else _check_bucket(stored, keep, kept)

    found: Counter[str] = Counter()
    waiting = defaultdict(list)
    for sent, counted in _in_threads(read, range(len(tasks))):
        found += counted
        for bucket, reference in sent:
            waiting[bucket].append(reference)
    rest = sorted(set(range(len(division))) - set(keeps))
    rest = [number for number in rest if number in waiting or stored.parts(number)]
    each = _in_threads(lambda number: _check_bucket(stored, number, Fetched(waiting[number])), rest)
    return sum(each, found)


def _check_bucket(stored: Stored, number: int, blocks: Iterable[pa.RecordBatch]) -> Counter[str]:
    options, has, parts = stored.options, stored.layout.tables, stored.parts(number) or [""]
    bucket, method = assemble(blocks, options, stored.kinds), search_method(options, stored.kinds)
    graphs = Reference(bucket, options.read.undirected, method)

    def whole(table: str) -> pa.Table:
        return pa.concat_tables(stored.read(table, part) for part in parts)

    stats = {part: stored.read("graph_stats", part) for part in parts}
    all_stats = pa.concat_tables(stats.values())
    check_queries(graphs, all_stats, options)
    with np.errstate(over="ignore", invalid="ignore"):
        means = "best_cycles" in has and check_best_cycles(graphs, whole("best_cycles"), options)

    @np.errstate(over="ignore", invalid="ignore")
    def check_part(part: str) -> None:
        entries = Entries(graphs, stats[part])
        tables = {name: stored.read(name, part) for name in _ANSWERS if name in has}
        check_answers(entries, tables, method, options.query.virtual_source)
        if "paths" in has:
            check_paths(entries, stored.row_groups("paths", part), options)
        if means is not False and "negative_cycles" in has:
            check_none_better(graphs, means, tables["negative_cycles"], options)
        if "iterations" in has:
            check_trace(graphs, stats[part], stored.read("iterations", part))

    if len(stored.division) < usable_cores():  # Then many queries share few buckets.
        _in_threads(check_part, parts)
    else:
        list(map(check_part, parts))
    if _rejections(whole("rejected_rows")) != _rejections(bucket.rejected):
        raise Fault(f"{stored.output}/rejected_rows: does not list the input's bad rows")
    found = {one["values"]: one["counts"] for one in all_stats["status"].value_counts().to_pylist()}
    return Counter(found | {"left_out": bucket.left_out})


def _rejections(table: pa.Table | None) -> list[pa.Array]:
    if not table:
        return []
    table = table.sort_by([("file", "ascending"), ("row", "ascending"), ("reason", "ascending")])
    return [stored_ids(table[name]) for name in ("file", "row", "graph_id", "reason")]


def _check_totals(
    stored: Stored, plan: Plan, entries: dict[str, storage.Entry], found: Counter[str]
) -> None:
    for path, file in stored.files.items():
        with storage.open_file(entries[path].location) as stream:
            rows, size = pq.read_metadata(stream).num_rows, entries[path].size
        if (rows, size) != (file["rows"], file["bytes"]):
            raise Fault(
                f"{stored.output}/{path}: has {rows} rows in {size} bytes, "
                f"but {MANIFEST} says {file['rows']} in {file['bytes']}"
            )
    counted = dict(stored.manifest["rows"])
    read, left_out = counted.pop("read"), found.pop("left_out", 0)
    if found != Counter(stored.manifest["statuses"]):
        raise Fault(
            f"{stored.output}/{MANIFEST}: its counts by status are not those of graph_stats"
        )
    is_accounted = sum(file.rows for file in plan.edges) == read == sum(counted.values())
    if not is_accounted or counted.get("left_out", 0) != left_out:
        raise Fault(f"{stored.output}/{MANIFEST}: does not account for the input's rows")
