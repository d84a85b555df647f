"""The feed of plain `watch`: each delivery in an inbox is solved once, and again if it changes.

A *delivery* is one file or folder directly inside the watched folder. A finished output is the
record that it is done, and a file under _failed/ is the record that it is broken.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote

from randbf import _storage as storage
from randbf._incremental.watch import Arrivals, Event, Feed, Work, files_of, versions
from randbf._options import Options
from randbf._options.errors import InputError, RunError, for_command
from randbf._read.discover import is_hidden, visible
from randbf._read.formats import is_complete
from randbf._read.plan import make_plan
from randbf._results.gate import GateError
from randbf._results.manifest import SUCCESS, is_finished, read_manifest
from randbf._results.repeat import changed_options
from randbf._run.run import run_job
from randbf._run.workers import Runner
from randbf._storage import Entry

FAILED = "_failed"
# In a delivery's output: what tells a change of the delivery from a `touch` or a `chmod`.
_CHECKSUM = ".randbf-checksum"


class Inbox(Feed):
    """Solves the deliveries in `inbox`, each into its own folder under `output`."""

    def __init__(self, inbox: str, output: str, options: Options, runner: Runner) -> None:
        self._inbox, self._runner = storage.absolute(inbox), runner
        entry = storage.look(self._inbox)
        if not entry or not entry.is_folder:
            raise InputError(f"{self._inbox}: no such folder; create the inbox first")
        super().__init__(output, options, [storage.real(self._inbox)])

    def look(self, arrivals: Arrivals) -> Iterator[Work]:
        """The deliveries, in the order of their names."""
        done = {entry.location for entry in storage.listing(self.output)}
        for entry in storage.listing(self._inbox):
            if is_hidden(name := entry.location.rpartition("/")[2]):
                continue
            try:
                files = files_of(entry)
                state = self._state(files)
                is_recorded = self._output(name) in done or storage.look(self._failure(name))
            except FileNotFoundError:  # The delivery was removed during this look.
                continue
            except (OSError, RunError, ValueError) as error:  # It must not hold up the others.
                yield Work(name, str(error), partial(_raise, error))
                continue
            yield Work(
                name,
                state,
                partial(self._take, name, entry, files, state, arrivals),
                not is_recorded,
            )

    def _take(
        self, name: str, entry: Entry, files: list[Entry], state: str, arrivals: Arrivals
    ) -> Event | None:
        output, failure, options = self._output(name), self._failure(name), self.options
        is_marked = any(file.location == f"{entry.location}/{SUCCESS}" for file in files)
        is_whole = is_marked or is_complete(entry)
        is_whole = bool(is_whole) if entry.is_folder else is_whole
        is_solved = is_finished(output)
        if is_solved and is_whole is not False and not self._has_changed(name, entry, files):
            storage.remove(failure)
            change = _other_options(output, options)
            return Event(name, "changed", reason=change) if change else None
        if not arrivals.has_arrived(name, state, is_whole):
            return None
        if storage.look(failure):
            record = json.loads(storage.read_bytes(failure))
            if record["state"] == state and not record["retry"]:
                return Event(name, "failed", reason=record["reason"])
        checksum = _checksum(entry, files)
        try:
            summary, _ = run_job(
                entry.location, output, options.replace(overwrite=is_solved), self._runner
            )
        except (InputError, RunError) as error:
            record = {
                "delivery": name,
                "reason": for_command(error),
                "state": state,
                "retry": isinstance(error, RunError | GateError),  # The gate's flag may come later.
            }
            storage.make_folder(f"{self.output}/{FAILED}")
            storage.write_bytes(failure, json.dumps(record, indent=1).encode())
            raise
        storage.remove(failure)
        if checksum:
            storage.write_bytes(f"{output}/{_CHECKSUM}", checksum)
        return Event(name, "solved", summary)

    def _has_changed(self, name: str, entry: Entry, files: list[Entry]) -> bool:
        """Whether a solved delivery's files differ from those that its output was made from."""
        if (manifest := read_manifest(self._output(name))) is None:
            return False

        recorded = f"{self._output(name)}/{_CHECKSUM}"
        has_checksum = storage.is_local(entry.location) and bool(storage.look(recorded))

        def states(records: Any) -> list[tuple[int, int, str]]:
            return sorted(
                (one["bytes"], one["modified"], one["version"] * has_checksum)
                for one in records or ()
            )

        now = [(f.size, f.modified, v * has_checksum) for f, v in versions(visible(entry, files))]
        if sorted(now) == states(manifest["inputs"]) and "snapshots" not in manifest:
            return False
        # A lake table or a filter reads only some of the files, so compare with a new plan.
        with suppress(InputError):
            record = make_plan(entry.location, Options.of(**manifest["options"])).record()
            new, old = (
                (states(one["inputs"]), [table["version"] for table in one.get("snapshots", ())])
                for one in (record, manifest)
            )
            if new == old:
                return False
        return not has_checksum or storage.read_bytes(recorded) != _checksum(entry, files)

    def _output(self, name: str) -> str:
        return f"{self.output}/delivery={_escaped(name)}"

    def _failure(self, name: str) -> str:
        return f"{self.output}/{FAILED}/{_escaped(name)}.json"

    def _state(self, files: list[Entry]) -> str:
        """Return a digest of the delivery's files, and of the options, which may mend a failure."""
        return hashlib.sha256(repr((versions(files), self.options.record())).encode()).hexdigest()


def _escaped(name: str) -> str:
    """Escape a name as a Hive partition value, so that readers of the folder get the name back."""
    return "".join(c if c.isalnum() or c in "-_." else quote(c, safe="") for c in name)


def _raise(error: Exception) -> None:
    raise error


def _checksum(entry: Entry, files: list[Entry]) -> bytes:
    """A digest of a local delivery's content. In a store, only an upload changes a file's time."""
    if not storage.is_local(entry.location):
        return b""
    sums = sorted(
        (file.location.removeprefix(entry.location), file.size, storage.checksum(file.location))
        for file in files
    )
    return hashlib.sha256(repr(sums).encode()).hexdigest().encode()


def _other_options(output: str, options: Options) -> str | None:
    """How the options differ from those that an output was made with."""
    if (manifest := read_manifest(output)) is None:
        return f"its output has no manifest; delete {output} to have it solved again"
    if not (changed := changed_options(manifest, options)):
        return None
    flags = " and ".join(flag.for_command() for flag in changed)
    return f"it was solved with another {flags}; delete {output} to have it solved again"
