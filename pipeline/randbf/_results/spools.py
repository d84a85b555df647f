"""Spools: Parquet copies, under OUTPUT/_input/, of input that is not a file.

Each spool is a folder with a name of its own, and a commit touches none of them. So if an overwrite
fails or is killed, the old result still has the spool that it was made from.
"""

import uuid
from collections.abc import Iterable

from randbf import _storage as storage
from randbf._results.manifest import Manifest

SPOOLS = "_input"
_PREFIX = f"{SPOOLS}/spool-"


def new_spool(output: str) -> str:
    """Return the location for a new spool's folder."""
    return f"{output}/{_PREFIX}{uuid.uuid4().hex}"


def is_in_spool(output: str, location: str) -> bool:
    """Whether a location is one of this output's spools, or a file in one."""
    return location.startswith(f"{output}/{_PREFIX}")


def remove_unused(output: str, manifest: Manifest, in_use: Iterable[str] = ()) -> None:
    """Delete each spool that holds none of the manifest's inputs, and none of `in_use`.

    Call this after the commit, while the output is still held.
    """
    records = (manifest["inputs"] or []) + manifest["sources"]
    used = [*in_use, *(record["path"] for record in records)]
    for entry in storage.listing(f"{output}/{SPOOLS}"):
        spool = entry.location
        if is_in_spool(output, spool) and not any(storage.is_within(one, spool) for one in used):
            storage.remove(spool)
            storage.remove_if_empty(f"{output}/{SPOOLS}")
