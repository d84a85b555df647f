"""Let the next incremental run finish a commit that was killed halfway.

Such a commit leaves a folder with some files of each result, and no _SUCCESS. A run without
--incremental would solve everything again. An incremental run first writes down what it is about to
publish, so that the next run can publish the same thing.
"""

import json
from collections.abc import Sequence
from contextlib import suppress

from randbf import _storage as storage
from randbf._options.errors import RunError, StoreError
from randbf._results.commit import Publication, publish
from randbf._results.manifest import PART_PATH, is_finished, listed_paths
from randbf._results.staging import Receipt, Stage
from randbf._storage.locks import is_locked

_LABEL = "pending"


def publish_recoverably(
    stage: Stage, receipts: Sequence[Receipt], publication: Publication
) -> None:
    """Replace the previous result. The first of the `receipts` is the run's fence."""
    names = [receipt["name"] for receipt in receipts]
    # The record names staged files without their folder, so it stays true if the output is moved.
    staged = {path: location.rpartition("/")[2] for path, location in publication.staged.items()}
    record = {"receipts": names, "manifest": publication.manifest, "staged": staged}
    location = stage.staged(names[0], _LABEL)
    storage.write_bytes(location, json.dumps(record).encode())
    for one in (location, stage.folder, stage.root):
        storage.sync(one)
    publish(stage, receipts, lambda _: publication, overwrite=True, output=stage.output)


def finish_pending(output: str) -> bool:
    """Finish any commit that left this folder unfinished, and return whether there was one."""
    if is_finished(output):
        return False
    for location in _records(output):
        # The record may be cut short, or another run may have removed some of its files.
        with suppress(ValueError, KeyError, TypeError):
            if _finish(Stage(output, location.split("/")[-2]), location):
                return True
    return False


def is_being_updated(output: str) -> bool:
    """Whether a process that is still alive is committing an update."""
    try:
        return bool(_records(output)) and is_locked(output)
    except FileNotFoundError:  # The staging area is changing right now.
        return True


def _records(output: str) -> list[str]:
    staged = storage.listing(Stage(output).root, recursive=True)
    return [entry.location for entry in staged if entry.location.endswith(f".{_LABEL}.staged")]


def _finish(stage: Stage, location: str) -> bool:
    record = json.loads(storage.read_bytes(location))
    staged = {
        path: f"{stage.folder}/{name.rpartition('/')[2]}" for path, name in record["staged"].items()
    }
    if not all(map(PART_PATH.fullmatch, [*staged, *listed_paths(record["manifest"])])):
        return False
    publication = Publication(record["manifest"], staged)
    receipts = [Receipt(name=name) for name in record["receipts"]]
    try:
        publish(stage, receipts, lambda _: publication, overwrite=True, output=stage.output)
    except StoreError:
        raise
    except RunError:
        return False
    return True
