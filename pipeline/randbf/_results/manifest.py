"""The layout of an output folder, and its manifest."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from randbf import _storage as storage
from randbf._shuffle.buckets import Division
from randbf._spec.errors import InputError
from randbf._spec.options import FORMAT_1, TABLES
from randbf._spec.schemas import ResultLayout
from randbf._version import VERSION
from randbf_core._internal import STATUSES

# The newest format. A result that format 1 can describe still gets that number.
FORMAT_VERSION = 2
MANIFEST, SUCCESS, STAGING = "_manifest.json", "_SUCCESS", "_randbf_staging"

Manifest = dict[str, Any]

_KEYS = ("run", "options", "types", "buckets", "statuses", "rows", "totals", "inputs", "sources")
_PART = re.compile(rf"({'|'.join(TABLES)})/part-\d+(-\d+)?\.parquet")
_TOTALS = ("graphs", "edges", "searches", "iterations", "relaxations", "avoidable_relaxations")


@dataclass(frozen=True)
class Job:
    """What the manifest says of a job, beside what the job wrote."""

    options: dict[str, Any]
    layout: ResultLayout
    division: Division
    read: dict[str, Any]  # the plan's record; its inputs are None for a user's own blocks


def make_manifest(
    job: Job,
    run: str,
    counts: Counter[str],
    highlights: dict[str, Any],
    files: list[dict[str, Any]],
) -> Manifest:
    rows = {key: counts[key] for key in ("used", "rejected", "unsolved")}
    if counts["left_out"] or "where" in job.options:
        rows["left_out"] = counts["left_out"]
    kinds = job.layout.kinds._asdict()
    types = {slot: kinds[slot] for i, slot in enumerate(kinds) if i < 3 or kinds[slot]}
    needs_2 = (
        job.options.keys() - FORMAT_1
        or len(types) > 3
        or job.division.ranges
        or counts["exact_cycles"]
        or any("format" in file for key in ("inputs", "sources") for file in job.read[key] or ())
    )
    return {
        "format": "randbf",
        "format_version": 2 if needs_2 else 1,
        "randbf_version": VERSION,
        "run": run,
        "options": job.options,
        "types": types,
        "buckets": job.division.hashed,
        **({"ranges": job.division.ranges} if job.division.ranges else {}),
        "statuses": {status: counts[status] for status in STATUSES},
        "rows": {"read": sum(rows.values()), **rows},
        "source_rows": {
            "read": counts["sources_used"] + counts["sources_rejected"],
            "rejected": counts["sources_rejected"],
        },
        "totals": {key: counts[key] for key in (*_TOTALS, "handed_over")},
        **highlights,
        **job.read,
        "files": sorted(files, key=lambda file: file["path"]),
    }


def manifest_text(manifest: Manifest) -> str:
    """JSON with a line for each key, and for each item of a list."""

    def text(value: Any) -> str:
        if value and isinstance(value, list | tuple):
            return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        return json.dumps(value)

    return (
        "{\n" + ",\n".join(f' "{key}": {text(value)}' for key, value in manifest.items()) + "\n}\n"
    )


def part_path(output: str, table: str, bucket: int, index: int, run: str) -> str:
    """In an object store a name also bears its run, so that no late delete hits another's file."""
    suffix = f"{index:05}" if index else ""
    if not storage.is_local(output):
        suffix = f"{index:05}{int(run[:12], 16):015}"
    return f"{table}/part-{bucket:05}{suffix and '-'}{suffix}.parquet"


def read_manifest(output: str) -> Manifest | None:
    """The folder's manifest, or None if it has none."""
    location = f"{output}/{MANIFEST}"
    if not storage.look(location):
        return None
    try:
        manifest = json.loads(storage.read_bytes(location))
        if manifest["format"] != "randbf":
            raise ValueError(f"its format is {manifest['format']!r}")
        is_newer = manifest["format_version"] > FORMAT_VERSION
        if not is_newer and (missing := [key for key in _KEYS if key not in manifest]):
            raise ValueError(f"it has no {missing[0]}")
        # These paths get deleted under --overwrite, so they must not lead anywhere else.
        if not is_newer and not all(_PART.fullmatch(file["path"]) for file in manifest["files"]):
            raise ValueError("it lists a file that is no part of a result")
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{location}: damaged, or not written by randbf ({error!r})") from None
    if is_newer:
        raise InputError(
            f"{location}: has format version {manifest['format_version']}, and this randbf reads "
            f"up to {FORMAT_VERSION}; upgrade randbf"
        )
    return manifest


def is_finished(output: str) -> bool:
    return storage.look(f"{output}/{SUCCESS}") is not None
