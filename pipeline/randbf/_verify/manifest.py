"""Check what the manifest says: its files, its counts, and the cycles that it singles out."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._columns.ids import id_texts
from randbf._columns.keys import unpack
from randbf._options import TABLES
from randbf._read.plan import Plan
from randbf._results.manifest import MANIFEST
from randbf._results.stored import Stored
from randbf._verify.faults import Fault

# The manifest's groups of counts. Every count in them is checked, or named as not checked.
_COUNTS = ("statuses", "rows", "source_rows", "totals")
# Counts that only the same search could confirm.
_UNCHECKED_COUNTS = ("totals.avoidable_relaxations", "totals.handed_over")
# What the manifest records of the run that wrote it, and no answer rests on.
_UNCHECKED_KEYS = ("example", "files_left_out", "bucket_warnings")
# Each cycle that the manifest singles out: its table, and the column in which it is least.
_SINGLED_OUT = {
    "best_cycle": ("best_cycles", "mean_weight"),
    "top_cycle": ("top_cycles", "cycle_weight"),
}


def check_listing(stored: Stored) -> dict[str, storage.Entry]:
    """The tables' folders must hold exactly the manifest's files. Return those, by their paths."""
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


def check_sizes(stored: Stored, entries: dict[str, storage.Entry]) -> None:
    for path, file in stored.files.items():
        with storage.open_file(entries[path].location) as stream:
            rows, size = pq.read_metadata(stream).num_rows, entries[path].size
        if (rows, size) != (file["rows"], file["bytes"]):
            raise Fault(
                f"{stored.output}/{path}: has {rows} rows in {size} bytes, "
                f"but {MANIFEST} says {file['rows']} in {file['bytes']}"
            )


def check_counts(stored: Stored, plan: Plan, found: Counter[str]) -> None:
    """`found` holds what the checks of all buckets have counted, by names such as "rows.used"."""
    location, manifest = f"{stored.output}/{MANIFEST}", stored.manifest
    stated = _stated_counts(manifest)
    read = sum(count for name, count in found.items() if name.startswith("rows."))
    actual = {**found, "rows.read": read}
    if plan.has_shared_sources:  # Every bucket has had them, and none has counted them.
        actual["source_rows.read"] = sum(file.rows for file in plan.sources)
    for name in sorted((stated.keys() | actual.keys()) - set(_UNCHECKED_COUNTS)):
        if stated.get(name, 0) != actual.get(name, 0):
            raise Fault(
                f"{location}: gives {name} as {stated.get(name, 0)}, "
                f"but the input and the tables give {actual.get(name, 0)}"
            )
    if read != sum(file.rows for file in plan.edges):
        raise Fault(f"{location}: does not account for the input's rows")
    for then, now in _input_records(manifest, plan):
        if then["rows"] != now["rows"]:
            raise Fault(
                f"{location}: gives {then['path']} {then['rows']} rows, but it has {now['rows']}"
            )


def check_singled_out(stored: Stored) -> None:
    """The cycle that the summary shows must be in its table, and the least one there."""
    manifest: Mapping[str, Any] = stored.manifest
    for key, (table, column) in _SINGLED_OUT.items():
        stated, least, own = manifest.get(key), np.inf, None
        for rows in filter(None, stored.each(table) if table in stored.layout.tables else ()):
            values = rows[column].cast(pa.float64(), safe=False).to_numpy()
            least = min(least, values.min())
            is_candidate = (values == least) & (rows["position"].to_numpy() == 0)
            if (
                stated
                and own != least
                and _lists(stored, rows, np.flatnonzero(is_candidate), stated)
            ):
                own = least
        if own != least and (stated or least < np.inf):
            raise Fault(f"{stored.output}/{MANIFEST}: its {key} is not the least cycle of {table}")


def changed_inputs(stored: Stored, plan: Plan) -> list[str]:
    """Return the input files whose size, time or content is no longer as the manifest records."""
    return [
        now["path"]
        for then, now in _input_records(stored.manifest, plan)
        # An earlier release may have recorded other things of the same file.
        if any(then.get(key) != now.get(key) for key in ("bytes", "modified", "version", "rows"))
    ]


def unchecked(stored: Stored) -> list[str]:
    """Return the names of what the manifest holds, and `verify` does not check."""
    counts = [name for name in _UNCHECKED_COUNTS if name in _stated_counts(stored.manifest)]
    return [*counts, *(key for key in _UNCHECKED_KEYS if key in stored.manifest)]


def _stated_counts(manifest: Mapping[str, Any]) -> dict[str, int]:
    compared = {
        f"comparison.{algorithm}.{name}": sums.get(name, 0)
        for algorithm, sums in manifest.get("comparison", {}).items()
        for name in ("iterations", "relaxations")
    }
    return compared | {
        f"{key}.{name}": count for key in _COUNTS for name, count in manifest.get(key, {}).items()
    }


def _input_records(manifest: Mapping[str, Any], plan: Plan) -> Iterator[tuple[Any, Any]]:
    """Yield each input file's record in the manifest, with the record that it would get now."""
    now: Mapping[str, Any] = plan.record()
    for key in ("inputs", "sources"):
        yield from zip(manifest[key] or (), now[key] or (), strict=False)


def _lists(stored: Stored, rows: pa.Table, starts: Any, stated: dict[str, Any]) -> bool:
    """Return whether one of the cycles that start at these rows is the stated one."""
    is_named = np.ones(len(starts), bool)
    key_columns = unpack(rows["graph_id"].take(starts), stored.kinds)
    for column, text in zip(key_columns, stated["graph"], strict=False):
        is_named &= np.array(id_texts(column), object) == text
    for start in starts[is_named]:
        cycle = rows.slice(start, rows["cycle_edges"][start].as_py())
        actual = {name: cycle[name][0].as_py() for name in stated.keys() & cycle.column_names}
        actual["cycle_weight"] = str(cycle["cycle_weight"][0])
        actual["vertices"] = id_texts(cycle["src"][: max(len(stated["vertices"]), 1)])
        if stated | actual == stated:
            return True
    return False
