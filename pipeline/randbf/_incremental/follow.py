"""`watch --incremental`: keep one result up to date with a folder or a lake table that changes."""

import time
from collections.abc import Collection, Iterator

from randbf import _storage as storage
from randbf._incremental import watch
from randbf._incremental.update import Updater
from randbf._incremental.watch import Event
from randbf._options import Options
from randbf._options.errors import Flag, InputError, RunError, for_command
from randbf._read.discover import visible
from randbf._read.formats import is_complete, table_format
from randbf._read.plan import Plan, make_plan
from randbf._results.claim import check_output, check_overlap
from randbf._results.manifest import MANIFEST, SUCCESS, Manifest
from randbf._results.summary import summarise
from randbf._run.workers import Runner
from randbf._solve.analyses import check_questions
from randbf._storage import Entry, catalogs

# A store gives times in whole seconds, so a file may be written again and look the same. A listing
# is trusted to show every change only once it has stayed the same for this many seconds.
_TRUSTED_AFTER = 2.0
# An update that would drop rows waits for the files that may hold them now. A file that comes this
# many seconds later is not waited for, or a folder that always gains and loses files would starve.
_COMPACTION_SECONDS = 30.0


class Follower:
    """Polls one changing input, and updates its result. It has the interface of a `Watcher`.

    The result itself is the record of what has been done.

    Attributes:
        waiting: The files that the last poll found half written.
        is_settling: Whether one of those files only has to stay unchanged for a few more seconds.
    """

    def __init__(self, source: str, output: str, options: Options, runner: Runner) -> None:
        """Raises InputError for what would fail every update."""
        check_questions(options)
        self.output, self._options = storage.absolute(output), options
        self._source = source if source.startswith(catalogs.SCHEME) else storage.absolute(source)
        places = make_plan(None, options).places
        if not source.startswith(catalogs.SCHEME):
            entry = storage.look(self._source)
            if not entry or not entry.is_folder:
                raise InputError(f"{self._source}: no such folder; create it first")
            places.append(storage.real(self._source))
        if options.run.overwrite:
            raise InputError(Flag("overwrite"), " is an option of run, but not of watch")
        check_overlap(self.output, places)
        check_output(self.output, overwrite=True)
        self._updater = Updater(self.output, options, runner)
        self._arrivals = _Arrivals(self._source)
        self._state: object = None
        self._state_since = 0.0
        self._is_idle = False  # whether nothing can happen until the state changes
        self._failure: str | None = None
        self._retry: tuple[float, float] | None = None  # when a failed update is due; its pause
        self.waiting: list[str] = []
        self.is_settling = False

    def poll(self, only: Collection[str] | None = None) -> Iterator[Event]:
        """Update the result if the input has changed.

        `only` is ignored. It is there to match `Watcher.poll`.
        """
        state, now = self._look(), time.monotonic()
        is_new = state != self._state
        if is_new:
            self._state, self._state_since, self._is_idle = state, now, False
        elif self._is_idle or (self._retry and now < self._retry[0]):
            return
        try:
            event = self._update()
            self._failure = self._retry = None
        except (InputError, RunError) as error:
            event = self._failed(error, is_new)
        is_trusted = state is not None and now - self._state_since > _TRUSTED_AFTER
        self._is_idle = is_trusted and not (event or self.is_settling or self._retry)
        if event:
            yield event

    def _update(self) -> Event | None:
        started = time.monotonic()
        plan = self._plan()
        if plan is None or self._updater.is_current(plan):
            return None
        check_overlap(self.output, plan.places)
        manifest, reused = self._updater.publish(plan)
        summary = summarise(self.output, manifest, reused, time.monotonic() - started)
        return Event(f"update {manifest['update']['number']}", "solved", summary)

    def _plan(self) -> Plan | None:
        """Plan to read the files that are whole, or return None if it is too early for that."""
        remembered, arrivals = self._updater.prepare(), self._arrivals
        arrivals.start(self._updater.previous_manifest)
        try:
            plan = make_plan(self._source, self._options, remembered, arrivals.is_whole)
        except InputError:
            if not (arrivals.is_too_early or self._is_still_empty()):
                raise
            return None
        finally:
            self.waiting, self.is_settling = arrivals.waiting, arrivals.is_settling
        return None if arrivals.is_too_early or arrivals.may_hold_lost_rows(plan) else plan

    def _is_still_empty(self) -> bool:
        """Whether the input is a folder whose first file has yet to come."""
        if self._updater.previous_manifest or self._source.startswith(catalogs.SCHEME):
            return False
        entry = storage.look(self._source)
        return bool(entry and not table_format(entry) and not visible(entry, watch.files_of(entry)))

    def _failed(self, error: InputError | RunError, is_new: bool) -> Event | None:
        """Return the event of a failed update, or None if this failure was reported already.

        A RunError, such as a full disk, is not the input's fault, so the update is tried again.
        """
        pause = (
            min(2 * self._retry[1], watch.LONGEST_PAUSE_SECONDS)
            if self._retry
            else watch.FIRST_PAUSE_SECONDS
        )
        self._retry = (time.monotonic() + pause, pause) if isinstance(error, RunError) else None
        is_news, self._failure = is_new or for_command(error) != self._failure, for_command(error)
        return Event.failure("update", error) if is_news else None

    def _look(self) -> object:
        """Return a listing that changes whenever an update is needed, or None if none can tell."""
        table = self._options.query.query_table
        places = [self._source, *([table] if isinstance(table, str) else table or [])]
        state: list[object] = [
            storage.look(f"{self.output}/{name}") for name in (SUCCESS, MANIFEST)
        ]
        for place in map(str, places):
            if place.startswith(catalogs.SCHEME) or not (
                entry := storage.look(storage.absolute(place))
            ):
                return None
            try:
                state += watch.versions(watch.files_of(entry))
            except FileNotFoundError:  # The folder is changing right now.
                return None
        return state


class _Arrivals:
    """Tells which files of a folder are whole. Only a file that is new or has changed is opened."""

    def __init__(self, folder: str) -> None:
        self._prefix = f"{folder}/"
        self._whole: set[Entry] = set()
        # When each text file was first seen as it is now. Text has no end mark to show it is whole.
        self._first_seen: dict[Entry, float] = {}
        self._waits_since: dict[str, float] = {}  # for each name in `waiting`
        self._lost_since: float | None = None  # when a solved file was first missed
        self.start(None)

    def start(self, manifest: Manifest | None) -> None:
        """Begin another look at the folder, whose result so far has this manifest."""
        inputs = (manifest and manifest["inputs"]) or []
        self._solved = {one["path"]: one for one in inputs}
        self._known, self._whole = self._whole, set()
        self._seen_before, self._first_seen = self._first_seen, {}
        self._waited_before, self._waits_since = self._waits_since, {}
        self.is_settling = self._is_rewriting = False

    @property
    def waiting(self) -> list[str]:
        return list(self._waits_since)

    @property
    def is_too_early(self) -> bool:
        """Whether no file is whole, or a solved one is being rewritten and would seem removed."""
        return self._is_rewriting or (bool(self._waits_since) and not self._whole)

    def may_hold_lost_rows(self, plan: Plan) -> bool:
        """Whether solved rows may have moved to a file that still waits, as in a compaction."""
        planned = {file.location: file.version for file in plan.edges}
        if all(planned.get(path) == one["version"] for path, one in self._solved.items()):
            self._lost_since = None
            return False
        self._lost_since = self._lost_since or time.monotonic()
        deadline = self._lost_since + _COMPACTION_SECONDS
        if not (is_held := any(since < deadline for since in self._waits_since.values())):
            self._lost_since = None
        return is_held

    def is_whole(self, entry: Entry) -> bool:
        if entry in self._known or self._is_solved(entry) or self._has_arrived(entry):
            self._whole.add(entry)
            return True
        self._is_rewriting |= entry.location in self._solved
        return False

    def _is_solved(self, entry: Entry) -> bool:
        record = self._solved.get(entry.location, {})
        return (record.get("bytes"), record.get("modified")) == (entry.size, entry.modified)

    def _has_arrived(self, entry: Entry) -> bool:
        name = entry.location.removeprefix(self._prefix)
        # A solved file of no bytes has been emptied, unless its writer goes on. Only time tells.
        is_emptied = not entry.size and entry.location in self._solved
        has_arrived = None if is_emptied else is_complete(entry)
        if has_arrived is None:
            since = self._first_seen[entry] = self._seen_before.get(entry, time.monotonic())
            has_arrived = time.monotonic() - since >= watch.QUIET_SECONDS
            self.is_settling |= not has_arrived
        if not has_arrived:
            self._waits_since[name] = self._waited_before.get(name, time.monotonic())
        return has_arrived
