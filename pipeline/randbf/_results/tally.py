"""Make a job's manifest, by adding up the counts in the receipts of its parts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

from randbf._columns.kinds import agree
from randbf._options.errors import InputError
from randbf._options.schemas import Kinds
from randbf._results.manifest import FORMAT_VERSION, Job, Manifest, TableFile
from randbf._results.staging import PartReceipt
from randbf._version import VERSION
from randbf_core._internal import STATUSES

_TOTALS = (
    *("graphs", "edges", "searches", "iterations", "relaxations", "avoidable_relaxations"),
    "handed_over",
)


def make_manifest(
    job: Job, run: str, counts: Counter[str], highlights: dict[str, Any], files: list[TableFile]
) -> Manifest:
    """Return the manifest of a result, from its `counts` as `sum_counts` gives them."""
    rows = {
        "used": counts["used"],
        "rejected": counts["rejected"],
        "unsolved": counts["good"] - counts["used"],
    }
    if counts["left_out"] or "where" in job.options:
        rows["left_out"] = counts["left_out"]
    if "latest_by" in job.options:
        rows["replaced"] = counts["replaced"]
    shared = [file["rows"] for file in job.read["sources"] if file.get("is_shared")]
    comparison = {
        algorithm: {key.split()[1]: counts[key] for key in counts if key.split()[0] == algorithm}
        for algorithm in job.options.get("algorithms", ())
    }
    manifest = {
        "format": "randbf",
        "format_version": FORMAT_VERSION,
        "randbf_version": VERSION,
        "run": run,
        "options": job.options,
        "named_algorithm": job.named_algorithm,
        "types": types_record(job.layout.kinds),
        "buckets": job.division.hashed,
        **({"ranges": job.division.ranges} if job.division.ranges else {}),
        "statuses": {status: counts[status] for status in STATUSES},
        "rows": {"read": sum(rows.values()), **rows},
        "source_rows": {
            # Every bucket gets the rows that hold for every matching graph, and none counts them.
            "read": sum(shared) or counts["sources_used"] + counts["sources_rejected"],
            "rejected": counts["sources_rejected"],
        },
        "totals": {key: counts[key] for key in _TOTALS},
        **({"comparison": comparison} if comparison else {}),
        **highlights,
        **job.read,
        "files": sorted(files, key=lambda file: file["path"]),
    }
    return cast(Manifest, manifest)


def counts_of(manifest: Manifest) -> Counter[str]:
    """Return the counts from which `make_manifest` made this manifest."""
    rows, source_rows = manifest["rows"], manifest["source_rows"]
    return Counter(
        **manifest["statuses"],
        **manifest["totals"],
        used=rows["used"],
        good=rows["used"] + rows["unsolved"],
        rejected=rows["rejected"],
        left_out=rows.get("left_out", 0),
        replaced=rows.get("replaced", 0),
        sources_used=source_rows["read"] - source_rows["rejected"],
        sources_rejected=source_rows["rejected"],
    )


def public_counts(counts: Mapping[str, int]) -> dict[str, int]:
    """Return the counts of a part or of a result, as JSON, Beam and Prometheus name them."""
    counts = Counter(counts)
    return {
        "rows_read": sum(counts[key] for key in ("good", "rejected", "left_out", "replaced")),
        "rows_rejected": counts["rejected"],
        "graphs": counts["graphs"],
        **{f"queries_{status}": counts[status] for status in STATUSES},
        "relaxations": counts["relaxations"],
    }


def types_record(kinds: Kinds) -> dict[str, Any]:
    """Return the kinds as the manifest's `types`, which leaves out those that do not apply."""
    always = ("graph", "vertex", "weight")
    return {slot: kind for slot, kind in kinds._asdict().items() if kind or slot in always}


def sum_counts(parts: Sequence[PartReceipt]) -> Counter[str]:
    """Return the totals of the parts' counts of rows, statuses and work."""
    counts: Counter[str] = Counter()
    # Several parts may answer queries of one graph, whose rows must count as used only once.
    rows_of_shared_graphs: dict[tuple[int, int], int] = {}
    for part in parts:
        counts.update(part["counts"])
        rows_of_shared_graphs |= {(part["bucket"], graph): rows for graph, rows in part["answered"]}
    counts["used"] += sum(rows_of_shared_graphs.values())
    return counts


def accounts_for_input(manifest: Manifest) -> bool:
    """Whether the parts counted exactly as many rows as the input files hold."""
    pairs = (manifest["inputs"], manifest["rows"]), (manifest["sources"], manifest["source_rows"])
    return all(
        files is None or counted["read"] == sum(file["rows"] for file in files)
        for files, counted in pairs
    )


def common_kinds(known: Kinds, parts: Sequence[PartReceipt]) -> Kinds:
    """Return the kinds that all parts were written with. Raises InputError if they differ."""
    each = {Kinds.of(part["kinds"]) for part in parts}
    kinds = agree((one, "a block") for one in (known, *each))
    for slot, common in enumerate(kinds):
        if others := {one[slot] for one in each} - {common, None}:
            raise InputError(
                f"some blocks have {Kinds._fields[slot]} values of the type {common} and others "
                f"{others.pop()}; cast all blocks to one schema"
            )
    return kinds
