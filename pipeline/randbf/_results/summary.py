"""What a finished job has to say for itself."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from randbf._options import SOURCE_OPTIONS, is_set
from randbf._options.compare import RANDOMIZED
from randbf._options.errors import counted
from randbf._results.manifest import (
    DamagedManifestError,
    InputRecord,
    Manifest,
    is_finished,
    read_manifest,
)
from randbf._results.tally import counts_of, public_counts
from randbf._solve.warnings import JobWarning, job_warnings
from randbf_core._internal import SOURCE_MISSING, STATUSES

# Below this, `auto` would save less than a hundredth of a second.
_WORTH_AVOIDING = 250_000


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What `run` returns, and `--json` prints."""

    output: str
    run: str  # the result's id
    graphs: int
    edges: int  # distinct and directed
    statuses: dict[str, int]  # queries, by their status in graph_stats
    unsolved: int  # queries with no answer
    rows: dict[
        str, int
    ]  # of edges: read = used + rejected + unsolved, and any left_out or replaced
    mean_iterations: float | None
    columns: dict[str, list[str]]  # the input columns that were read for each role
    reused_buckets: int  # left finished by an earlier run
    seconds: float
    notes: list[str]
    warnings: list[str]
    unit: str | None = None  # of distances, if the weights are durations
    best_cycle: dict[str, Any] | None = None  # of all graphs, under `best_cycle`
    top_cycle: dict[str, Any] | None = None  # of all graphs, under `top_cycles`
    # False if a query is unsolved, if no graph has a target, or if there was nothing to solve.
    all_answered: bool = True
    changes: dict[str, int] | None = None  # graphs added, changed and removed, under `incremental`
    comparison: dict[str, dict[str, Any]] | None = None  # each algorithm's figures, from `compare`
    counts: dict[str, int]  # under the names that Beam's metrics and `metrics_file` have
    stands: bool = False  # The result was finished before, so this job changed nothing in it.


def summarise(output: str, manifest: Manifest, reused_buckets: int, seconds: float) -> Summary:
    totals, statuses = manifest["totals"], manifest["statuses"]
    unsolved = {name: statuses[name] for name in STATUSES[SOURCE_MISSING:] if statuses[name]}
    work = {name: totals[name] for name in ("searches", "iterations")}
    found = result_warnings(manifest)
    return Summary(
        output=output,
        run=manifest["run"],
        graphs=totals["graphs"],
        edges=totals["edges"],
        statuses=statuses,
        unsolved=sum(unsolved.values()),
        rows=manifest["rows"],
        mean_iterations=totals["iterations"] / totals["searches"] if totals["searches"] else None,
        columns=columns_by_role(manifest["inputs"] or ()),
        reused_buckets=reused_buckets,
        seconds=round(seconds, 3),
        notes=_notes(manifest),
        warnings=[*manifest["warnings"], *(one.message.for_command() for one in found)],
        unit=manifest["types"].get("unit"),
        best_cycle=manifest.get("best_cycle"),
        top_cycle=manifest.get("top_cycle"),
        all_answered=not any(one.is_unanswered for one in found),
        changes=manifest["update"]["changes"] if "update" in manifest else None,
        comparison=comparison_in(manifest) or None,
        counts=public_counts(counts_of(manifest)) | work,
    )


def comparison_in(manifest: Manifest) -> dict[str, dict[str, Any]]:
    """Return each algorithm's figures: the iterations of a search, and the rest for one seed."""
    figures: dict[str, dict[str, Any]] = {}
    for name, own in manifest.get("comparison", {}).items():
        sums, seeds = Counter(own), manifest["options"].get("seeds", 1) if name == RANDOMIZED else 1
        bound = sums["relaxation_bound"]
        figures[name] = {
            "seeds": seeds,
            "iterations": sums["iterations"] / sums["searches"] if sums["searches"] else None,
            **{key: sums[key] / seeds for key in ("relaxations", "cpu_seconds", "unsolved")},
            "share_of_bound": sums["bounded_relaxations"] / bound if bound else None,
        }
    yen = figures.get("yen", {}).get("relaxations")
    return {
        name: own | {"ratio_to_yen": own["relaxations"] / yen if yen else None}
        for name, own in figures.items()
    }


def current_summary(output: str) -> Summary | None:
    """The summary of the result that a folder holds, if it holds one."""
    with suppress(DamagedManifestError):
        if is_finished(output) and (manifest := read_manifest(output)):
            return summarise(output, manifest, 0, 0)
    return None


def as_standing(summary: Summary) -> Summary:
    """The summary of a job that found its result finished."""
    note = "This result was finished before, from the same input and options, and stands."
    return replace(summary, stands=True, notes=[*summary.notes, note])


def columns_by_role(inputs: Iterable[InputRecord]) -> dict[str, list[str]]:
    columns: dict[str, set[str]] = {}
    for file in inputs:
        for role, name in file["columns"].items():
            columns.setdefault(role, set()).add(name)
    return {role: sorted(names) for role, names in columns.items()}


def result_warnings(manifest: Manifest) -> list[JobWarning]:
    """Return the warnings about a result's rows. Those about its input are in the manifest."""
    rows = manifest["rows"]
    return job_warnings(
        statuses=manifest["statuses"],
        graphs=manifest["totals"]["graphs"],
        good_rows=rows["used"] + rows["unsolved"],
        rejected_rows=rows["rejected"] + manifest["source_rows"]["rejected"],
        is_filtered=bool(rows.get("left_out") or manifest.get("files_left_out")),
        replaced_rows=rows.get("replaced", 0),
        bucket_warnings=manifest.get("bucket_warnings", ()),
    )


def _notes(manifest: Manifest) -> list[str]:
    options, totals, statuses = manifest["options"], manifest["totals"], manifest["statuses"]
    notes = list(manifest.get("notes", ()))
    if unit := manifest["types"].get("unit"):
        notes.append(f"The weights are durations, and distances count in {unit}.")
    if not any(is_set(options.get(name)) for name in (*SOURCE_OPTIONS, "through")):
        notes.append("No source was given, so each graph starts from its smallest vertex id.")
    if options["undirected"] and statuses["negative_cycle"]:
        notes.append("In an undirected graph, a negative edge is a negative cycle.")
        if options["weight_transform"] == "neg-log":
            notes.append("--undirected gives both directions the same rate, not its inverse.")
    if options["algorithm"] != "auto" and totals["handed_over"]:
        handed = counted(totals["handed_over"], "query")
        notes.append(f"Randomized Yen would have been slow on {handed}, so auto took over.")
    if (
        options["algorithm"] != "auto"
        and "comparison" not in manifest
        and options["cycle_check"] != "monte-carlo"
        and totals["avoidable_relaxations"] > max(totals["relaxations"] / 2, _WORTH_AVOIDING)
    ):
        notes.append("These graphs are deep: --algorithm auto would solve them faster.")
    return notes
