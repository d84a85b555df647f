"""The feeds of `watch --incremental` with SQL, whose rows go to the spool at each update."""

import time
from collections.abc import Iterator

from randbf._incremental.growing_input import GrowingInput
from randbf._incremental.update import Updater
from randbf._incremental.watch import Arrivals, Event, Feed, Work, publish_update
from randbf._options import Options
from randbf._options.errors import InputError
from randbf._read.discover import discover
from randbf._read.formats import is_complete
from randbf._read.parts import Conversions
from randbf._read.querying import check_query
from randbf._read.spool import Spool
from randbf._results.claim import check_output, check_overlap
from randbf._results.manifest import read_manifest
from randbf._run.run import plan_input
from randbf._run.workers import Runner
from randbf._storage.databases import Database


class QueryFeed(Feed):
    """Nothing tells whether a database has changed, so the query is run again at each look."""

    def __init__(self, inputs: list[str], output: str, options: Options, runner: Runner) -> None:
        check_query(list(filter(None, map(Database.named, inputs))), options.read)
        super().__init__(output, options, [])
        check_output(self.output, overwrite=True)
        self._inputs, self._updater = inputs, Updater(self.output, options.for_workers(), runner)

    def look(self, arrivals: Arrivals) -> Iterator[Work]:
        yield Work("update", None, lambda: _update(self._inputs, self, self._updater, None))


class QueriedFiles(GrowingInput):
    """The query is run again when the files have changed, once all of them are whole."""

    def _update_with(self, arrivals: Arrivals, conversions: Conversions | None) -> Event | None:
        try:
            groups = discover(self._inputs, self.options.read).groups
        except InputError:
            if read_manifest(self.output) is None and self._is_empty():
                return None
            raise
        known, entries = (
            self._whole,
            [one.entry for files in groups for one in files if not one.snapshot],
        )
        self._whole = {
            entry
            for entry in entries
            # A file of no bytes has been emptied, unless its writer goes on.
            if entry in known
            or arrivals.has_arrived(
                entry.location, entry, is_complete(entry) if entry.size else None
            )
        }
        if not self._whole.issuperset(entries):
            return None
        return _update(self._inputs, self, self._updater, conversions)


def _update(
    inputs: list[str], feed: Feed, updater: Updater, conversions: Conversions | None
) -> Event | None:
    started, output = time.monotonic(), feed.output
    with Spool(output) as spool:
        plan = plan_input(inputs, feed.options, spool, None, updater.prepare(), conversions)
        check_overlap(output, plan.places)
        spool.is_worth_keeping = True
        event = publish_update(updater, output, plan, started)
        if event and (manifest := read_manifest(output)):
            spool.keep_only(manifest)
    return event
