"""The loop of `watch`: look, wait until the input is whole, update, load, and back off on failure.

A *feed* says what there is to look at: an inbox of deliveries, a growing input, a query or a topic.
The worker can be killed at any time, because its results are the record of what has been done.
"""

import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from randbf import _storage as storage
from randbf._incremental.announcer import unprinted_events
from randbf._incremental.backlog import Backlog
from randbf._incremental.backoff import Backoff
from randbf._incremental.update import Updater
from randbf._load.loader import LoadReport
from randbf._options import ONLY_FOR_RUN, Options
from randbf._options.errors import Flag, InputError, RunError, for_command
from randbf._read.plan import Plan, make_plan
from randbf._results.claim import check_overlap
from randbf._results.gate import GateError
from randbf._results.summary import Summary, summarise
from randbf._solve.analyses import check_questions
from randbf._solve.layout import ResultLayout
from randbf._storage import Entry

# Plain text has no end mark. It is taken once it has stayed the same for this many seconds.
QUIET_SECONDS = 5.0
_LONGEST_PAUSE_SECONDS = 600.0


class Event(NamedTuple):
    """What happened to one delivery, to one update, or to a load."""

    name: str
    kind: str  # solved, failed, changed, loaded, warning, status or looked
    summary: Summary | None = None
    reason: str | None = None
    is_stop: bool = False  # whether the gate has stopped it
    statuses: tuple[pa.Table, ResultLayout] | None = None  # new rows of the table `events`
    run: str | None = None  # the id of the result, if there is no summary to give it
    load: LoadReport | None = None


class Work(NamedTuple):
    """A result that may be behind its input."""

    name: str
    state: object  # It changes whenever the input does. None if nothing can tell.
    # Brings the result up to date if the input is whole, and returns None if nothing was done.
    update: Callable[[], Event | None]
    is_missing: bool = False  # The result is known to be gone, whatever the state.
    trusted_after: float = 0.0  # A state shows every change once it has lasted this many seconds.


class Arrivals:
    """Tells which files have arrived whole, and remembers those that have not.

    Attributes:
        waiting: The names that this look has found half written, each with when it first did.
        is_settling: Whether one of them only has to stay unchanged for a few more seconds.
    """

    def __init__(self) -> None:
        self.waiting: dict[str, float] = {}
        self._first_seen: dict[object, float] = {}
        self.start_look()

    def start_look(self) -> None:
        self._waited, self.waiting = self.waiting, {}
        self._seen, self._first_seen = self._first_seen, {}
        self.is_settling = False

    def has_arrived(self, name: str, state: object, is_complete: bool | None) -> bool:
        """`is_complete` is what the content says. If it cannot tell, only time does.

        A file's own time proves nothing, since a copy may keep the original's.
        """
        now = time.monotonic()
        if is_complete is None:
            since = self._first_seen[name, state] = self._seen.get((name, state), now)
            is_complete = now - since >= QUIET_SECONDS
            self.is_settling |= not is_complete
        if not is_complete:
            self.waiting[name] = self._waited.get(name, now)
        return is_complete


class Feed:
    """What `watch` looks at. Making one raises InputError for what would fail every update."""

    is_live = False  # Input goes on arriving during an update, so that time counts as waiting.
    is_behind = False  # Input may be waiting that the last look did not take.
    unread_messages: int | None = None  # of a topic

    def __init__(self, output: str, options: Options, places: list[str]) -> None:
        check_questions(options)
        for name in ONLY_FOR_RUN:
            if getattr(options.run, name):
                advice = "; to have a result made again, delete it" * (name == "overwrite")
                raise InputError(Flag(name), f" is an option of run, but not of watch{advice}")
        self.output, self.options = storage.absolute(output), options
        check_overlap(self.output, [*places, *make_plan(None, options.without_sql()).places])

    def look(self, arrivals: Arrivals) -> Iterator[Work | Event]:
        raise NotImplementedError

    def close(self) -> None:
        """Let go of any connection."""


@dataclass
class _Attempts:
    """What has come of one state of some work."""

    state: object
    since: float = field(default_factory=time.monotonic)
    backoff: Backoff = field(default_factory=lambda: Backoff(_LONGEST_PAUSE_SECONDS))
    reported: str | None = None
    is_whole: bool = True
    is_done: bool = False
    failing_since: float | None = None


class Watcher:
    """Follows one feed.

    Attributes:
        working: The name of what it is doing, and since when. None between two looks.
    """

    def __init__(self, feed: Feed, backlog: Backlog | None = None) -> None:
        self.feed, self.arrivals, self._backlog = feed, Arrivals(), backlog
        self._attempts: dict[str, _Attempts] = {}
        self._may_have_events = True  # An earlier worker may have been killed before it printed.
        self.working: tuple[str, float] | None = None
        self._failures, self._last_success = 0, 0.0
        self._behind_since: float | None = None  # with the feed as a whole, or with loading

    def health(self) -> dict[str, float]:
        """What a probe needs to know, by the names that the metrics file has."""
        waits = [self._behind_since, *self.arrivals.waiting.values()]
        waits += [own.failing_since for own in self._attempts.values()]
        now, unread = time.monotonic(), self.feed.unread_messages
        return {
            "last_look_timestamp_seconds": time.time(),
            "last_success_timestamp_seconds": self._last_success,
            "lag_seconds": now - min(filter(None, waits), default=now),
            **({} if unread is None else {"lag_messages": unread}),
            "failures_total": self._failures,
        }

    def run(self, is_held: Callable[[], bool], interval: float, once: bool) -> Iterator[Event]:
        """Poll until interrupted, or with `once`, until nothing is left to do."""
        only = None
        while True:
            started = time.monotonic()
            self.working, self._behind_since = ("a look", started), self._behind_since or started
            try:
                if not is_held():
                    raise RunError(f"{self.feed.output}: another run has taken this folder over")
                yield from self.poll(only)
                if not (self.feed.is_behind or (self._backlog and self._backlog.is_waiting)):
                    self._behind_since = None
            except OSError as error:
                if once:
                    raise
                self._failures += 1
                reason = f"cannot reach the input or the output, and will look again: {error}"
                yield Event("watch", "warning", reason=reason)
            self.working = None
            yield Event("watch", "looked")
            if once and (only is not None or not self.arrivals.is_settling):
                return
            if once:
                only = {name for name, own in self._attempts.items() if not own.is_whole}
                time.sleep(QUIET_SECONDS)
            else:
                time.sleep(max(interval - (time.monotonic() - started) * self.feed.is_live, 0))

    def poll(self, only: Collection[str] | None = None) -> Iterator[Event]:
        """Look once, do the work that is due, and load each result as soon as it is committed."""
        self.arrivals.start_look()
        names = set()
        yield from self._announce()
        for work in self.feed.look(self.arrivals):
            if isinstance(work, Event):
                self._failures += 1  # A feed has nothing else to warn of.
                yield work
                continue
            names.add(work.name)
            if (only is None or work.name in only) and (event := self._attempt(work)):
                self._may_have_events |= event.summary is not None
                yield event
                yield from self._announce()
                yield from self._load(event.summary)
        self._attempts = {name: one for name, one in self._attempts.items() if name in names}
        yield from self._load(None)

    def _attempt(self, work: Work) -> Event | None:
        """Return what happened, unless the same was said of the same state before."""
        own = self._attempts.get(work.name)
        if own is None or (own.state != work.state and not self.feed.is_live):
            own = self._attempts[work.name] = _Attempts(work.state)
        elif own.state != work.state:  # More messages mend no failure, so its pause goes on.
            own.state, own.is_done = work.state, False
        if (own.is_done and not work.is_missing) or not own.backoff.is_due:
            return None
        waiting, age = len(self.arrivals.waiting), time.monotonic() - own.since
        self.working = work.name, (started := time.monotonic())
        try:
            event = work.update()
            own.backoff.succeed()
        except FileNotFoundError:  # The input was removed during this look.
            return None
        except (OSError, RunError, ValueError) as error:
            event = Event(
                work.name, "failed", None, for_command(error), isinstance(error, GateError)
            )
            # A full disk or a busy store is not the input's fault, and may pass by itself.
            if not isinstance(error, InputError) or work.state is None or self.feed.is_live:
                own.backoff.fail()
        has_failed = event is not None and event.kind == "failed"
        self._failures += has_failed
        own.failing_since = (own.failing_since or started) if has_failed else None
        if event and event.summary:
            self._last_success = time.time()
        is_trusted = work.state is not None and age >= work.trusted_after
        own.is_whole = len(self.arrivals.waiting) == waiting
        own.is_done = is_trusted and own.is_whole and not own.backoff.failures
        reported, own.reported = own.reported, event and event.reason
        return None if event and event.reason and event.reason == reported else event

    def _announce(self) -> Iterator[Event]:
        if self._may_have_events and self.feed.options.run.incremental:
            for events, stored in unprinted_events(self.feed.output):
                run = stored.manifest["run"]
                yield Event("result", "status", statuses=(events, stored.layout), run=run)
        self._may_have_events = False

    def _load(self, new: Summary | None) -> Iterator[Event]:
        """A load that the gate stops ends the worker, since only a flag can mend that."""
        if self._backlog and new:
            self._backlog.add(new.output)
        self.working = "a load", time.monotonic()
        for outcome in self._backlog.load() if self._backlog else ():
            if isinstance(outcome, RunError):
                self._failures += 1
                yield Event("load", "failed", reason=for_command(outcome))
                continue
            if outcome.rows:
                yield Event(
                    "result", "loaded", reason=outcome.sentence(), run=outcome.run, load=outcome
                )
            for warning in outcome.warnings():
                yield Event("load", "warning", reason=warning.for_command(), run=outcome.run)


def publish_update(
    updater: Updater,
    output: str,
    plan: Plan,
    started: float,
    repeats: Collection[str] | None = None,
) -> Event | None:
    """Bring an incremental result up to date with a plan. None if it is so already."""
    if updater.standing(plan):
        return None
    manifest, reused = updater.publish(plan, repeats)
    summary = summarise(output, manifest, reused, time.monotonic() - started)
    return Event(f"update {manifest['update']['number']}", "solved", summary)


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
            one,
            storage.version_of(one.location) if one.size and storage.is_local(one.location) else "",
        )
        for one in files
    ]
