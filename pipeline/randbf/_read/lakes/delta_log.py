"""Replay a Delta table's log, for the valid tables that deltalake cannot open.

deltalake parses every partition value as it loads a table. It fails on a value that was written
before its column was widened, such as "3" for a decimal(12,2), and on a partitioned table whose
column mapping mode is not in lower case. It also cannot find a folder such as a%20b. This module
follows "Action Reconciliation", "Checkpoints" and "Deletion Vectors" in Delta's PROTOCOL.md.
"""

import base64
import json
import re
import uuid
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._options.errors import Flag, InputError
from randbf._read.lakes.tables import location_of
from randbf._read.opening import opened
from randbf._read.parquet.footers import open_parquet
from randbf._storage.databases import require

Action = dict[str, Any]

_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10})|(\.[\w-]+))?\.(parquet|json)")
_ROARING_MAGIC = (1681511377).to_bytes(4, "little")
_LETTERS = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
# From the alphabet of Z85 to that of Python's base 85.
_Z85 = str.maketrans(
    _LETTERS + ".-:+=^!/*?&<>()[]{}@%$#", _LETTERS.swapcase() + "!#$%&()*+-;<=>?@^_`{|}~"
)


class Replayed(NamedTuple):
    """The actions that are in force at one version."""

    version: int
    protocol: Action
    metadata: Action
    files: list[Action]


def replay(folder: str, version: int | None) -> Replayed:
    """Replay the log up to this version, or to its end. Raises InputError if the log has a gap."""
    commits, checkpoints = _log_files(folder)
    newest = max([*commits, *checkpoints])
    version = newest if version is None else version
    if not 0 <= version <= newest:
        raise no_such_version(folder, version, newest)
    start = max((number for number in checkpoints if number <= version), default=-1)
    locations = list(checkpoints.get(start, ()))
    for number in range(start + 1, version + 1):
        if number not in commits:
            raise InputError(
                f"{folder}: its log lacks commit {number}, which version {version} needs"
            )
        locations.append(commits[number])

    latest: dict[str, Action] = {}
    files: dict[tuple[Any, ...], Action] = {}
    for location in locations:
        for kind, action in _actions(location, folder):
            if kind == "add":
                files[_file_key(action, folder)] = action
            elif kind == "remove":
                files.pop(_file_key(action, folder), None)
            else:
                latest[kind] = action
    return Replayed(version, latest["protocol"], latest["metaData"], list(files.values()))


def no_such_version(folder: str, version: int, newest: int) -> InputError:
    return InputError(
        f"{folder}: has no ", Flag("table_version", version), f"; its newest is {newest}"
    )


def locate(path: str, folder: str) -> str:
    """The log holds a percent-encoded URI, or such a path below a folder."""
    is_absolute = re.match(r"(?i)/|file:/|\w+://", path)
    return location_of(unquote(path)) if is_absolute else f"{folder}/{unquote(path)}"


def deleted_positions(vector: Action, folder: str) -> NDArray[np.int64]:
    """The rows that a deletion vector's descriptor stands for."""
    roaring = require("pyroaring", "pyroaring", f"{folder}: this Delta table")
    text, size = vector["pathOrInlineDv"], vector["sizeInBytes"]
    if vector["storageType"] == "i":
        data = base64.b85decode(text.translate(_Z85))[:size]
    else:
        if vector["storageType"] == "u":  # A subfolder, and then the UUID in the file's name.
            name = uuid.UUID(bytes=base64.b85decode(text[-20:].translate(_Z85)))
            text = f"{text[:-20]}/deletion_vector_{name}.bin".lstrip("/")
        with opened(locate(text, folder)) as (file, _):
            framed = file.read_at(size + 4, (vector.get("offset") or 0) + 4)
        data = framed[:size]
        if zlib.crc32(data).to_bytes(4, "big") != framed[size:]:
            raise InputError(f"{locate(text, folder)}: this deletion vector is damaged")
    if not data.startswith(_ROARING_MAGIC):
        raise InputError(f"{folder}: has a deletion vector of an unknown format")
    return np.fromiter(roaring.BitMap64.deserialize(data[4:]), np.int64)


def _log_files(folder: str) -> tuple[dict[int, str], dict[int, list[str]]]:
    """Return (the commits, the files of one whole checkpoint), each by version."""
    commits, parts = {}, dict[tuple[int, int, str], list[str]]()
    for entry in storage.listing(f"{folder}/_delta_log"):
        name = entry.location.rpartition("/")[2]
        if found := _COMMIT.fullmatch(name):
            commits[int(found[1])] = entry.location
        elif (found := _CHECKPOINT.fullmatch(name)) and entry.size:
            key = int(found[1]), int(found[2] or 1), found[3] or found[2] or ""
            parts.setdefault(key, []).append(entry.location)
    whole = {version: files for (version, count, _), files in parts.items() if len(files) == count}
    return commits, whole


def _actions(location: str, folder: str) -> Iterator[tuple[str, Action]]:
    """Yield (kind, action) from a commit or a checkpoint, and from the checkpoint's sidecars."""
    kinds = ("remove", "add", "protocol", "metaData", "sidecar")
    with opened(location) as (file, _):
        if location.endswith(".json"):
            rows = [json.loads(line) for line in file.read().splitlines() if line.strip()]
        else:
            table = open_parquet(file, location)[0].read_all()
            rows = [
                {kind: action}
                for kind in kinds
                if kind in table.column_names
                for action in table[kind].drop_null().to_pylist(maps_as_pydicts="strict")
            ]
    for kind in kinds:
        for action in (row[kind] for row in rows if row.get(kind)):
            if kind == "sidecar":
                yield from _actions(
                    locate(action["path"], f"{folder}/_delta_log/_sidecars"), folder
                )
            else:
                yield kind, action


def _file_key(action: Action, folder: str) -> tuple[Any, ...]:
    """A data file with another deletion vector counts as another file."""
    vector = action.get("deletionVector") or {}
    return locate(action["path"], folder), vector.get("pathOrInlineDv"), vector.get("offset")
