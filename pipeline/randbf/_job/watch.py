"""A long-lived worker that solves each delivery in an inbox once.

The *inbox* is the watched folder, and a *delivery* is one file or folder directly inside it.

The worker can be killed at any time, because it needs no state of its own. A finished output is the
record that a delivery is done, and a file under _failed/ is the record that it is broken.
"""

import hashlib
import json
import time
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple
from urllib.parse import quote

from randbf import _storage as storage
from randbf._job.run import run_job
from randbf._job.workers import Runner
from randbf._results.claim import check_overlap
from randbf._results.manifest import SUCCESS, Manifest, is_finished, read_manifest
from randbf._results.summary import Summary
from randbf._solve.analyses import check_questions
from randbf._sources.discover import is_hidden, visible
from randbf._sources.formats import is_complete
from randbf._sources.plan import make_plan
from randbf._spec.errors import Flag, InputError, RunError, for_command
from randbf._spec.options import Options
from randbf._storage import Entry

FAILED = "_failed"
# The suffixes that uploaders give a file or folder which they will rename when it is whole.
UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", "._COPYING_")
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
            if is_hidden(name) or name.endswith(UNFINISHED) or (only and name not in only):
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
        if is_finished(output):
            storage.remove(failure)
            change = _change(output, entry, files, self._options)
            return Event(name, "changed", reason=change) if change else None
        if storage.look(failure):
            record = json.loads(storage.read_bytes(failure))
            if record["state"] == state and not record["retry"]:
                return Event(name, "failed", reason=record["reason"])
        try:
            summary, _ = run_job(entry.location, output, self._options, self._runner)
        except (InputError, RunError) as error:
            # A RunError, such as a full disk or a busy store, is not the delivery's fault.
            if retry := isinstance(error, RunError):
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
                self._retries[name] = time.monotonic() + pause, pause
            record = {
                "delivery": name,
                "reason": for_command(error),
                "state": state,
                "retry": retry,
            }
            storage.make_folder(f"{self.output}/{FAILED}")
            storage.write_bytes(failure, json.dumps(record, indent=1).encode())
            return Event(name, "failed", reason=for_command(error))
        storage.remove(failure)
        return Event(name, "solved", summary)

    def _is_whole(self, name: str, entry: Entry, files: list[Entry], state: str) -> bool:
        if any(file.location == f"{entry.location}/{SUCCESS}" for file in files):
            return True
        is_whole = is_complete(entry)
        if is_whole is not None or entry.is_folder or is_finished(self._output(name)):
            return is_whole is not False and (is_whole or not entry.is_folder)
        # A file's modification time proves nothing, since a copy may keep the original's.
        if self._since.get(name, [None])[0] != state:
            self._since[name] = state, time.monotonic()
        if time.monotonic() - self._since[name][1] < QUIET_SECONDS:
            self.is_settling = True
            return False
        del self._since[name]
        return True

    def _output(self, name: str) -> str:
        return f"{self.output}/delivery={_escaped(name)}"

    def _failure(self, name: str) -> str:
        return f"{self.output}/{FAILED}/{_escaped(name)}.json"

    def _state(self, files: list[Entry]) -> str:
        """Return a digest of the delivery's files, and of the options, which may mend a failure."""
        return hashlib.sha256(repr((files, self._options.record())).encode()).hexdigest()


def _escaped(name: str) -> str:
    """Escape a name as a Hive partition value, so that readers of the folder get the name back."""
    return "".join(c if c.isalnum() or c in "-_." else quote(c, safe="") for c in name)


def files_of(entry: Entry) -> list[Entry]:
    """Return the file itself, or all the files below a folder."""
    entries = storage.listing(entry.location, recursive=True) if entry.is_folder else [entry]
    return [file for file in entries if not file.is_folder]


def _change(output: str, entry: Entry, files: list[Entry], options: Options) -> str | None:
    """How a delivery's files or the options differ from those that its output was made from."""
    if (manifest := read_manifest(output)) is None:
        return f"its output has no manifest; delete {output} to have it solved again"
    solved, now = manifest["options"], options.record()
    if changed := [
        Flag(name).for_command() for name in solved | now if solved.get(name) != now.get(name)
    ]:
        cause = f"it was solved with another {' and '.join(changed)}"
    elif _has_changed(manifest, entry, files, options):
        cause = "its files differ from those that were solved"
    else:
        return None
    return f"{cause}; delete {output} to have it solved again"


def _has_changed(manifest: Manifest, entry: Entry, files: list[Entry], options: Options) -> bool:
    def sizes(records: Any) -> list[tuple[int, int]]:
        return sorted((file["bytes"], file["modified"]) for file in records or ())

    now = sorted((file.size, file.modified) for file in visible(entry, files) if file.size)
    if now == sizes(manifest["inputs"]) and "snapshots" not in manifest:
        return False
    # A lake table or a filter reads only some of the files, so compare with a new plan.
    try:
        record = make_plan(entry.location, options).record()
    except InputError:
        return True
    versions = [[one["version"] for one in m.get("snapshots", ())] for m in (record, manifest)]
    return sizes(record["inputs"]) != sizes(manifest["inputs"]) or versions[0] != versions[1]
