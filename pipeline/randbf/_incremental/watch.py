"""A long-lived worker that solves each delivery in an inbox once, and again if it changes.

The *inbox* is the watched folder, and a *delivery* is one file or folder directly inside it.

The worker can be killed at any time, because it needs no state of its own. A finished output is the
record that a delivery is done, and a file under _failed/ is the record that it is broken.
"""

import hashlib
import json
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote

from randbf import _storage as storage
from randbf._options import Options
from randbf._options.errors import Flag, InputError, RunError, for_command
from randbf._read.discover import is_hidden, visible
from randbf._read.formats import is_complete
from randbf._read.plan import make_plan
from randbf._results.claim import check_overlap
from randbf._results.gate import GateError
from randbf._results.manifest import SUCCESS, is_finished, read_manifest
from randbf._results.summary import Summary
from randbf._run.run import run_job
from randbf._run.workers import Runner
from randbf._solve.analyses import check_questions
from randbf._storage import Entry

FAILED = "_failed"
# In a delivery's output: what tells a change of the delivery from a `touch` or a `chmod`.
_CHECKSUM = ".randbf-checksum"
# Plain text has no end mark. It is taken once it has stayed the same for this many seconds.
QUIET_SECONDS = 5.0
# A job that fails is tried again after a pause, which doubles each time up to the longest.
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 2.0, 600.0


class Event(NamedTuple):
    """What happened to one delivery, or to one update."""

    name: str
    kind: str  # solved, failed or changed
    summary: Summary | None = None
    reason: str | None = None
    is_stop: bool = False  # whether the gate has stopped it

    @classmethod
    def failure(cls, name: str, error: InputError | RunError) -> "Event":
        return cls(name, "failed", reason=for_command(error), is_stop=isinstance(error, GateError))


class Watcher:
    """Solves the deliveries in `inbox`, each into its own folder under `output`."""

    def __init__(self, inbox: str, output: str, options: Options, runner: Runner) -> None:
        """Raises InputError for what would fail every delivery."""
        check_questions(options)
        self.inbox, self.output = storage.absolute(inbox), storage.absolute(output)
        self._options = options
        entry = storage.look(self.inbox)
        if not entry or not entry.is_folder:
            raise InputError(f"{self.inbox}: no such folder; create the inbox first")
        if options.run.overwrite:
            raise InputError("watch solves each delivery once; to redo one, delete its output")
        check_overlap(self.output, [storage.real(self.inbox), *make_plan(None, options).places])
        self._runner = runner
        self._seen: dict[str, str] = {}  # the state in which each delivery was last dealt with
        self._since: dict[str, tuple[str, float]] = {}  # when each text's state was first seen
        self._retries: dict[str, tuple[float, float]] = {}  # when a failed job is due; its pause
        self.waiting: list[str] = []  # the deliveries that the last poll found half written
        self.is_settling = False  # whether one of `waiting` is only waiting out QUIET_SECONDS

    def poll(self, only: Collection[str] | None = None) -> Iterator[Event]:
        """Deal with each delivery that is new or has changed, in the order of their names."""
        entries = storage.listing(self.inbox)
        done = {entry.location for entry in storage.listing(self.output)}
        seen, self._seen, self.waiting = self._seen, {}, []
        self.is_settling = False
        for entry in entries:
            name = entry.location.rpartition("/")[2]
            if is_hidden(name) or (only and name not in only):
                continue
            try:
                files = files_of(entry)
                state = self._state(files)
                is_recorded = self._output(name) in done or storage.look(self._failure(name))
                is_due = name in self._retries and self._retries[name][0] <= time.monotonic()
                if seen.get(name) == state and is_recorded and not is_due:
                    event = None
                elif self._is_whole(name, entry, files, state):
                    event = self._take(name, entry, files, state)
                else:
                    self.waiting.append(name)
                    continue
            except FileNotFoundError:  # The delivery was removed during this poll.
                continue
            except (OSError, RunError, ValueError) as error:
                # This failure cannot be recorded under _failed/. Report it once, not at every poll.
                state = for_command(error)
                event = None if seen.get(name) == state else Event(name, "failed", reason=state)
            self._seen[name] = state
            if event:
                yield event

    def _take(self, name: str, entry: Entry, files: list[Entry], state: str) -> Event | None:
        output, failure = self._output(name), self._failure(name)
        pause = self._retries.pop(name, (0, FIRST_PAUSE_SECONDS / 2))[1]
        options = self._options
        if is_finished(output):
            if not self._has_changed(name, entry, files):
                storage.remove(failure)
                change = _other_options(output, options)
                return Event(name, "changed", reason=change) if change else None
            options = options.replace(overwrite=True)
        if storage.look(failure):
            record = json.loads(storage.read_bytes(failure))
            if record["state"] == state and not record["retry"]:
                return Event(name, "failed", reason=record["reason"])
        checksum = _checksum(entry, files)
        try:
            summary, _ = run_job(entry.location, output, options, self._runner)
        except (InputError, RunError) as error:
            # A RunError, such as a full disk or a busy store, is not the delivery's fault.
            if retry := isinstance(error, RunError):
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
                self._retries[name] = time.monotonic() + pause, pause
            record = {
                "delivery": name,
                "reason": for_command(error),
                "state": state,
                "retry": retry or isinstance(error, GateError),  # The flag may come later.
            }
            storage.make_folder(f"{self.output}/{FAILED}")
            storage.write_bytes(failure, json.dumps(record, indent=1).encode())
            return Event.failure(name, error)
        storage.remove(failure)
        if checksum:
            storage.write_bytes(f"{output}/{_CHECKSUM}", checksum)
        return Event(name, "solved", summary)

    def _is_whole(self, name: str, entry: Entry, files: list[Entry], state: str) -> bool:
        if any(file.location == f"{entry.location}/{SUCCESS}" for file in files):
            return True
        is_whole = is_complete(entry)
        if is_whole is not None or entry.is_folder:
            return bool(is_whole)
        if is_finished(self._output(name)) and not self._has_changed(name, entry, files):
            return True
        # A file's modification time proves nothing, since a copy may keep the original's.
        if self._since.get(name, [None])[0] != state:
            self._since[name] = state, time.monotonic()
        if time.monotonic() - self._since[name][1] < QUIET_SECONDS:
            self.is_settling = True
            return False
        del self._since[name]
        return True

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
        return hashlib.sha256(repr((versions(files), self._options.record())).encode()).hexdigest()


def _escaped(name: str) -> str:
    """Escape a name as a Hive partition value, so that readers of the folder get the name back."""
    return "".join(c if c.isalnum() or c in "-_." else quote(c, safe="") for c in name)


def files_of(entry: Entry) -> list[Entry]:
    """Return the file itself, or all the files below a folder."""
    entries = storage.listing(entry.location, recursive=True) if entry.is_folder else [entry]
    return [file for file in entries if not file.is_folder]


def versions(files: list[Entry]) -> list[tuple[Entry, str]]:
    """Return what changes whenever one of these files is written, even under its old size and time.

    Only a local file can be given an old time.
    """
    return [
        (
            file,
            storage.version_of(file.location)
            if file.size and storage.is_local(file.location)
            else "",
        )
        for file in files
    ]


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
    solved, now = manifest["options"], options.record()
    changed = [Flag(name) for name in solved | now if solved.get(name) != now.get(name)]
    if not changed:
        return None
    flags = " and ".join(flag.for_command() for flag in changed)
    return f"it was solved with another {flags}; delete {output} to have it solved again"
