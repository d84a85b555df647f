"""The names in an output folder, and the manifest that lists and describes its files."""

import json
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NotRequired, TypedDict

from randbf import _storage as storage
from randbf._options import TABLES, Options
from randbf._options.errors import Flag, InputError
from randbf._options.secrets import query_digest
from randbf._shuffle.buckets import Division
from randbf._solve.layout import ResultLayout

# Every new result has this version. All earlier versions still open.
FORMAT_VERSION = 5
MANIFEST, SUCCESS, STAGING = "_manifest.json", "_SUCCESS", "_randbf_staging"
# An incremental result also has these folders: two tables for users, and its own records.
CHANGES, EVENTS, INDEX = "changes", "events", "_index"
# What `watch` has printed; see `_incremental/announcer.py`. It is no part of a result.
PRINTED = "_printed"
# Under _index/: the graphs of the plain result that the first update replaced, if there was one.
ORIGIN = "origin"
FOLDERS = (*TABLES, CHANGES, EVENTS, INDEX)
PART_PATH = re.compile(rf"({'|'.join(FOLDERS)})/[a-z]+-\d+(-\d+)?\.parquet")

_REQUIRED = (
    "run",
    "options",
    "types",
    "buckets",
    "statuses",
    "rows",
    "totals",
    "inputs",
    "sources",
)
_OPENING = b'{"format":"randbf"'

# What `_read` records of an input file or of a lake table's snapshot.
InputRecord = dict[str, Any]


class FileSize(TypedDict):
    rows: int
    bytes: int


class FileRecord(FileSize):
    path: str  # from the output folder


class TableFile(FileRecord):
    """One part's rows of one table."""

    bucket: int


class PartRecord(TypedDict):
    """What an update needs to know of a part without reading it."""

    name: str  # the name of the part's file in each table's folder
    bucket: int
    edges: int
    graphs: list[Any] | None  # its lowest and highest graph id, if those are integers or text
    has_graphless_rows: bool  # whether it has rejected rows that name no graph
    highlights: dict[str, Any]


class Update(TypedDict):
    """The place of an incremental result in its history."""

    lineage: str  # the run id of the folder's first result
    number: int  # of this result in the history, from 0
    time: NotRequired[str]  # in ISO form; from format 4
    previous_run: str | None
    changes: dict[str, int]  # graphs added, changed and removed
    input_types: dict[str, Any]  # the kinds as they were read, before any weight transform
    algorithm: str | None  # as it was given; `options` names the default
    inputs: list[int]  # a fingerprint of each input file
    shared_sources: NotRequired[str | None]  # a digest of those that hold for every matching graph
    parts: list[PartRecord]
    files: list[FileRecord]  # under changes/, events/ and _index/


class Manifest(TypedDict):
    """The content of _manifest.json, which docs/output.md describes key by key.

    The highlights of the questions, such as `best_cycle`, are further keys at this level.
    """

    format: str
    format_version: int
    randbf_version: str
    run: str
    options: dict[str, Any]
    named_algorithm: NotRequired[str | None]  # as it was given; from format 5
    types: dict[str, Any]
    buckets: int
    ranges: NotRequired[list[list[Any]]]
    statuses: dict[str, int]
    rows: dict[str, int]
    source_rows: dict[str, int]
    totals: dict[str, int]
    comparison: NotRequired[dict[str, dict[str, Any]]]  # each algorithm's sums, over all its seeds
    example: NotRequired[dict[str, Any]]
    best_cycle: NotRequired[dict[str, Any]]
    top_cycle: NotRequired[dict[str, Any]]
    bucket_warnings: NotRequired[list[dict[str, Any]]]
    inputs: list[InputRecord] | None  # None if the edges came from a user's own transforms
    sources: list[InputRecord]
    warnings: list[str]
    notes: NotRequired[list[str]]
    snapshots: NotRequired[list[InputRecord]]
    queried: NotRequired[list[InputRecord]]
    files_left_out: NotRequired[int]
    update: NotRequired[Update]
    files: list[TableFile]


@dataclass(frozen=True)
class Job:
    """What the manifest says of a job that is known before the job runs."""

    options: dict[str, Any]
    layout: ResultLayout
    division: Division
    read: dict[str, Any]  # the plan's record: inputs, sources, warnings and notes
    named_algorithm: str | None

    @classmethod
    def of(
        cls, options: Options, layout: ResultLayout, division: Division, read: dict[str, Any]
    ) -> "Job":
        return cls(options.record(), layout, division, read, options.search.algorithm)


class DamagedManifestError(InputError):
    """The manifest is randbf's, but is empty, cut short or incomplete."""


def manifest_text(manifest: Manifest) -> str:
    """Return JSON with a line for each key, and for each item of a list."""

    def text(value: Any) -> str:
        if value and isinstance(value, list | tuple):
            return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        return json.dumps(value)

    lines = (f' "{key}": {text(value)}' for key, value in manifest.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def part_name(bucket: int, index: int, run: str | None) -> str:
    """Return the file name of a bucket's part. With a run id, no other run uses that name."""
    suffix = f"{index:05}" if index else ""
    if run:
        suffix = f"{index:05}{int(run[:12], 16):015}"
    return f"part-{bucket:05}{suffix and '-'}{suffix}.parquet"


def listed_files(manifest: Manifest) -> list[FileRecord]:
    """Return every file that belongs to the result, but the manifest and _SUCCESS."""
    return [*manifest["files"], *(manifest["update"]["files"] if "update" in manifest else ())]


def listed_paths(manifest: Manifest) -> list[str]:
    return [file["path"] for file in listed_files(manifest)]


def read_manifest(output: str) -> Manifest | None:
    """Return the folder's manifest, or None if it has none. The caller must not change it.

    Raises DamagedManifestError if the file is damaged, and InputError if another program or a
    newer randbf wrote it.
    """
    location = f"{output}/{MANIFEST}"
    if not storage.look(location):
        return None
    return _parsed(location, storage.read_bytes(location))


# A commit reads the manifest several times, and one that lists many inputs is slow to parse.
@lru_cache(maxsize=2)
def _parsed(location: str, data: bytes) -> Manifest:
    try:
        manifest: Manifest = json.loads(data)
        if manifest["format"] != "randbf":
            raise ValueError(f"its format is {manifest['format']!r}")
        is_newer = manifest["format_version"] > FORMAT_VERSION
        if not is_newer:
            _check_keys(manifest)
            if "query" in manifest["options"]:  # Earlier releases stored its text.
                manifest["options"]["query"] = query_digest(manifest["options"]["query"])
    except (ValueError, KeyError, TypeError) as error:
        if _was_ours(data):
            raise DamagedManifestError(
                f"{location}: damaged ({error!r}); run the job again with ",
                Flag("overwrite", True),
            ) from None
        raise InputError(f"{location}: damaged, or not written by randbf ({error!r})") from None
    if is_newer:
        raise InputError(
            f"{location}: has format version {manifest['format_version']}, and this randbf reads "
            f"up to {FORMAT_VERSION}; upgrade randbf"
        )
    return manifest


def is_finished(output: str) -> bool:
    return storage.look(f"{output}/{SUCCESS}") is not None


def _check_keys(manifest: Manifest) -> None:
    if missing := [key for key in _REQUIRED if key not in manifest]:
        raise ValueError(f"it has no {missing[0]}")
    # An overwrite deletes these paths, so they must not lead anywhere else.
    if not all(map(PART_PATH.fullmatch, listed_paths(manifest))):
        raise ValueError("it lists a file that is no part of a result")


def _was_ours(data: bytes) -> bool:
    """Whether a power failure could have left these bytes of a manifest that randbf wrote.

    That is nothing, or the manifest's beginning, or blocks of zeros or of unrelated binary data.
    """
    start = b"".join(data[:100].split())[: len(_OPENING)]
    is_binary = b"\0" in data or "\ufffd" in data.decode(errors="replace")
    return _OPENING.startswith(start) or is_binary
