"""The feed of `watch --incremental` on a database: the query is run again at each look."""

import time
from collections.abc import Iterator

from randbf._incremental.update import Updater
from randbf._incremental.watch import Arrivals, Event, Feed, Work, publish_update
from randbf._options import Options
from randbf._read.spool import Spool
from randbf._read.streams import check_query
from randbf._results.claim import check_output, check_overlap
from randbf._results.manifest import read_manifest
from randbf._run.run import plan_input
from randbf._run.workers import Runner
from randbf._storage.databases import Database


class QueryFeed(Feed):
    def __init__(self, inputs: list[str], output: str, options: Options, runner: Runner) -> None:
        check_query(list(filter(None, map(Database.named, inputs))), options.read)
        super().__init__(output, options.replace(query=None), [])
        self._inputs, self.options = inputs, options
        check_output(self.output, overwrite=True)
        self._updater = Updater(self.output, options.for_workers(), runner)

    def look(self, arrivals: Arrivals) -> Iterator[Work]:
        yield Work("update", None, self._update)

    def _update(self) -> Event | None:
        started = time.monotonic()
        with Spool(self.output) as spool:
            plan = plan_input(self._inputs, self.options, spool, None, self._updater.prepare())
            check_overlap(self.output, plan.places)
            spool.is_worth_keeping = True
            event = publish_update(self._updater, self.output, plan, started)
            if event and (manifest := read_manifest(self.output)):
                spool.keep_only(manifest)
        return event
