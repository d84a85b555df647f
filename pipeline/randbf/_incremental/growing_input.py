"""The feed of `watch --incremental`: one result follows files or lake tables that change."""

import re
import time
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

from randbf import _storage as storage
from randbf._incremental.update import Updater
from randbf._incremental.watch import (
    Arrivals,
    Event,
    Feed,
    Work,
    files_of,
    publish_update,
    versions,
)
from randbf._options import Options
from randbf._options.errors import InputError
from randbf._read.discover import visible
from randbf._read.formats import is_complete, table_format
from randbf._read.parts import Conversions
from randbf._read.plan import Plan, make_plan
from randbf._results.claim import check_output, check_overlap
from randbf._results.manifest import MANIFEST, SUCCESS
from randbf._run.converting import conversions_on
from randbf._run.workers import Runner
from randbf._storage import Entry, catalogs

# A store gives times in whole seconds, so a file may be written again and look the same. A listing
# is trusted to show every change only once it has stayed the same for this many seconds.
_TRUSTED_AFTER = 2.0
# An update that would drop rows waits for the files that may hold them now. A file that comes this
# many seconds later is not waited for, or a folder that always gains and loses files would starve.
_COMPACTION_SECONDS = 30.0
_GLOB = re.compile(r"[*?\[]")


class GrowingInput(Feed):
    def __init__(self, inputs: list[str], output: str, options: Options, runner: Runner) -> None:
        self._inputs = [one if _is_in_catalog(one) else storage.absolute(one) for one in inputs]
        places = [one for one in self._inputs if not _is_in_catalog(one) and not _GLOB.search(one)]
        for place in places:
            if not storage.look(place):
                raise InputError(f"{place}: no such folder or file; create it first")
        super().__init__(output, options, list(map(storage.real, places)))
        check_output(self.output, overwrite=True)
        self._runner, self._updater = runner, Updater(self.output, options.for_workers(), runner)
        self._whole: set[Entry] = set()  # Only a file that is not among these is opened.
        self._lost_since: float | None = None  # when a solved file was first missed

    def look(self, arrivals: Arrivals) -> Iterator[Work]:
        yield Work("update", self._state(), partial(self._update, arrivals), False, _TRUSTED_AFTER)

    def _update(self, arrivals: Arrivals) -> Event | None:
        # A cluster's workers convert as they read, and leave no parts in the output for later.
        lending = conversions_on(self._runner, self.output, self.options.run)
        with lending if self._runner.is_local else nullcontext() as conversions:
            return self._update_with(arrivals, conversions)

    def _update_with(self, arrivals: Arrivals, conversions: Conversions | None) -> Event | None:
        started = time.monotonic()
        if (plan := self._plan(arrivals, conversions)) is None:
            return None
        check_overlap(self.output, plan.places)
        return publish_update(self._updater, self.output, plan, started)

    def _plan(self, arrivals: Arrivals, conversions: Conversions | None) -> Plan | None:
        """Plan to read the files that are whole, or return None if it is too early for that."""
        remembered, manifest = self._updater.prepare(), self._updater.previous_manifest
        solved = {one["path"]: one for one in (manifest and manifest["inputs"]) or []}
        known, self._whole, prefix = self._whole, set(), f"{self._inputs[0]}/"

        def is_whole(entry: Entry) -> bool:
            record = solved.get(entry.location, {})
            is_solved = (record.get("bytes"), record.get("modified")) == (
                entry.size,
                entry.modified,
            )
            if entry not in known and not is_solved:
                # A solved file of no bytes has been emptied, unless its writer goes on.
                says = None if record and not entry.size else is_complete(entry)
                if not arrivals.has_arrived(entry.location.removeprefix(prefix), entry, says):
                    return False
            self._whole.add(entry)
            return True

        def is_too_early() -> bool:
            """No file is whole, or a solved one is being rewritten and would seem removed."""
            is_rewriting = any(
                prefix + name in solved or name in solved for name in arrivals.waiting
            )
            return is_rewriting or (bool(arrivals.waiting) and not self._whole)

        try:
            plan = make_plan(self._inputs, self.options, remembered, is_whole, conversions)
        except InputError:
            if is_too_early() or (not manifest and self._is_empty()):
                return None
            raise
        return None if is_too_early() or self._may_hold_lost_rows(plan, solved, arrivals) else plan

    def _may_hold_lost_rows(self, plan: Plan, solved: dict[str, Any], arrivals: Arrivals) -> bool:
        """Whether solved rows may have moved to a file that still waits, as in a compaction."""
        planned = {file.location: file.version for file in plan.edges}
        if any(planned.get(path) != one["version"] for path, one in solved.items()):
            self._lost_since = self._lost_since or time.monotonic()
            deadline = self._lost_since + _COMPACTION_SECONDS
            if any(since < deadline for since in arrivals.waiting.values()):
                return True
        self._lost_since = None
        return False

    def _is_empty(self) -> bool:
        """Whether the input is a folder whose first file has yet to come."""
        entries = [None if _is_in_catalog(one) else storage.look(one) for one in self._inputs]
        return all(
            one and one.is_folder and not table_format(one) and not visible(one, files_of(one))
            for one in entries
        )

    def _state(self) -> object:
        """Return a listing that changes whenever an update is needed, or None if none can tell."""
        table = self.options.query.given_table
        places = [*self._inputs, *([table] if isinstance(table, str) else table or [])]
        state: list[object] = [
            storage.look(f"{self.output}/{name}") for name in (SUCCESS, MANIFEST)
        ]
        for place in map(str, places):
            entry = None if _is_in_catalog(place) else storage.look(storage.absolute(place))
            if entry is None:
                return None
            try:
                state += versions(files_of(entry))
            except FileNotFoundError:  # The folder is changing right now.
                return None
        return state


def _is_in_catalog(name: str) -> bool:
    return name.startswith(catalogs.SCHEME)
