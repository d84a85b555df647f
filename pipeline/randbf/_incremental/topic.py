"""The feed of `watch kafka://...`: one result follows a Kafka topic.

Each poll spools the new messages with their offsets, and then updates the result from the spool.
A worker that is killed between the two finds the result behind the spool, and catches up.
"""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from randbf._columns.selection import conditions_of, matches
from randbf._incremental.compaction import compact
from randbf._incremental.update import Updater
from randbf._incremental.watch import Arrivals, Event, Feed, Work, publish_update
from randbf._options import Options
from randbf._options.errors import Flag, InputError, StoreError
from randbf._read.kafka import topic
from randbf._read.kafka.columns import OF_THE_MESSAGE, TopicColumns, deciding_options
from randbf._read.kafka.decode import decode, joined
from randbf._read.kafka.spool import Spool, batches_in
from randbf._read.kafka.tombstones import KeyIndex, tombstones_among
from randbf._read.plan import make_plan
from randbf._results.claim import check_output
from randbf._results.manifest import is_finished, read_manifest
from randbf._run.workers import Runner

# Messages taken from the client at once, each of which is a Python object for a moment.
_MESSAGES = 1 << 14
# A batch is spooled once it has this many rows or bytes, so a long backlog takes little memory.
_BATCH_ROWS, _BATCH_BYTES = 1 << 19, 1 << 26
# While catching up, the result is updated after this many batches at the latest.
_BATCHES_PER_UPDATE = 8
# The options that decide which rows of a log are replaced.
_CHOOSE_ROWS = ("latest_by", "deleted", "expire_after", "where", "null", "weight_transform")


class TopicFeed(Feed):
    """With `once`, one look reads all that the topic held at the start."""

    is_live = True

    def __init__(
        self,
        url: str,
        output: str,
        options: Options,
        runner: Runner,
        settings: Sequence[str],
        once: bool,
    ) -> None:
        """Raises StoreError if no broker answers."""
        super().__init__(output, options, [])
        _check_options(options)
        self._once, self._is_log = once, bool(options.read.latest_by)
        # Whether the spool has every message's key and time, and no tombstone was rejected.
        self._has_keys = True
        check_output(self.output, overwrite=True)
        self._updater = Updater(self.output, options, runner)
        self._topic = topic.Topic(url, settings)
        self._columns = TopicColumns(options.read)
        self._spool: Spool | None = None  # opened once this process holds the output folder
        self._keys: KeyIndex | None = None
        self._unspooled: tuple[pa.Table, pa.Table, list[pa.Table], dict[str, Any]] | None = None

    def close(self) -> None:
        self._topic.close()

    def look(self, arrivals: Arrivals) -> Iterator[Work | Event]:
        """Spool what has come. Raises RunError if the topic can no longer be read without a gap."""
        spool = self._spool = self._spool or self._resume()
        batches = 1
        while (is_full := self._spool_batch(spool)) and (
            self._once or batches < _BATCHES_PER_UPDATE
        ):
            batches += 1
        self.is_behind, self.unread_messages = is_full or self._topic.is_down, self._topic.unread
        while self._topic.warnings:
            yield Event("topic", "warning", reason=self._topic.warnings.pop(0))
        # A table of sources may change at any time.
        state = spool.batches if self.options.query.query_table is None else None
        yield Work("update", state, partial(self._update, spool))

    def _resume(self) -> Spool:
        spool = Spool(self.output)
        if (state := spool.state) is None:
            if is_finished(self.output):
                raise InputError(
                    f"{self.output}: holds a result that was not read from a topic; "
                    "use a new output folder"
                )
            self._topic.start(None, self.options.run.force, self._is_log)
            return spool
        if state["topic_id"] != self._topic.id:
            raise topic.replaced_topic(self._topic.url)
        then, now = state["columns"]["options"], deciding_options(self.options.read)
        self._columns = TopicColumns.of(state["columns"], self.options.read)
        others = [name for name in now if then.get(name) != now[name]]
        if self._columns.roles:
            kept = [*self._columns.types, *OF_THE_MESSAGE]
            named = [(one.option, one.column) for one in conditions_of(self.options.read)]
            named += [("latest_by", name) for name in self.options.read.latest_by or ()]
            others += [option for option, name in named if not matches(kept, [name])]
        self._has_keys = state.get("has_keys", False)
        others += ["latest_by"] * (self._is_log and not self._has_keys)
        self._check_same_rows_count()
        if others:
            raise InputError(
                f"{self.output}: the topic was read with another ",
                Flag(others[0]),
                ", and only the columns in use were kept; use a new output folder",
            )
        self._topic.start({int(number): offset for number, offset in state["offsets"].items()})
        return spool

    def _check_same_rows_count(self) -> None:
        """The spool of a log has lost the rows that did not count, under the options of then."""
        manifest, now = read_manifest(self.output), self.options.record()
        if manifest and "latest_by" in (then := manifest["options"]):
            for name in (name for name in _CHOOSE_ROWS if then.get(name) != now.get(name)):
                raise InputError(
                    *(f"{self.output}: the topic was read with another ", Flag(name)),
                    ", and only the rows that counted were kept; use a new output folder",
                )

    def _spool_batch(self, spool: Spool) -> bool:
        """Return whether more messages may be waiting."""
        is_full = True
        # A batch that could not be written last time is tried again before a new one is read.
        if self._unspooled is None:
            pieces, tombstones, is_full = self._read_batch()
            offsets = {str(number): offset for number, offset in self._topic.offsets.items()}
            if spool.state and spool.state["offsets"] == offsets:
                return False
            state: dict[str, Any] = {"url": self._topic.url, "topic_id": self._topic.id}
            state |= {"offsets": offsets, "columns": self._columns.record()}
            state["has_keys"] = self._has_keys
            self._unspooled = *joined(pieces, self._columns), tombstones, state
        edges, strays, tombstones, state = self._unspooled
        if any(tombstones):
            self._keys = self._keys or KeyIndex(spool, self._columns)
            deletions = self._keys.deletions(pa.concat_tables(tombstones), edges)
            edges = joined([edges, *deletions], self._columns)[0]
        spool.append(edges, strays, state)
        self._unspooled = None
        return is_full

    def _read_batch(self) -> tuple[list[pa.Table], list[pa.Table], bool]:
        """Return the rows and the tombstones that are there, and whether a limit cut them short."""
        pieces, tombstones = list[pa.Table](), list[pa.Table]()
        rows = size = 0
        heard = time.monotonic()
        while rows < _BATCH_ROWS and size < _BATCH_BYTES:
            # At the start, wait for the messages that are known to be there.
            is_expecting = not self._topic.is_at_end
            messages = self._topic.read(_MESSAGES, 0.05 if is_expecting else 0)
            if len(messages.values):
                buried, others = tombstones_among(messages)
                self._has_keys &= self._is_log or not buried
                decoded = list(decode(others if self._is_log else messages, self._columns))
                pieces += decoded
                tombstones += [buried] * self._is_log
                rows += sum(map(len, decoded)) + len(buried)
                size += messages.values.nbytes
                heard = time.monotonic()
            if self._topic.is_at_end and (self._once or len(messages.values) < _MESSAGES // 2):
                return pieces, tombstones, False
            if time.monotonic() - heard > topic.PATIENCE_SECONDS:
                if self._once:
                    raise StoreError(f"{self._topic.url}: the broker has stopped answering")
                return pieces, tombstones, False
        return pieces, tombstones, True

    def _update(self, spool: Spool) -> Event | None:
        started = time.monotonic()
        remembered, manifest = self._updater.prepare(), self._updater.previous_manifest
        solved = batches_in(one["path"] for one in (manifest and manifest["inputs"]) or ())
        # Only batches that are solved are merged, so that an update knows which rows are new.
        if manifest and solved < spool.batches:
            if self._is_log and self._updater.has_usable_index:
                compact(spool, self.output, manifest, self.options.read, solved)
            spool.merge(solved)
        counted = spool.locations
        plan = make_plan(spool.folder, self.options, remembered, lambda f: f.location in counted)
        event = publish_update(
            self._updater, self.output, plan, started, spool.locations_up_to(solved)
        )
        spool.remove_replaced()
        return event


def _check_options(options: Options) -> None:
    options.check_has_no_sql("a topic")
    options.read.check_has_no_null_words()
    for option in options.read.given():
        if option.needs_files:
            raise InputError(Flag(option.name), " is for files, not for a topic")
    if options.read.on_bad_row == "fail":
        raise InputError(
            Flag("on_bad_row", "fail"),
            " would stop a topic for good, since no message can be mended",
        )
