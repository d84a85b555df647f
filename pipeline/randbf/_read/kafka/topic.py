"""Read a topic's committed messages, from offsets that the caller keeps.

No offset is stored in Kafka, and no consumer group is joined. The spool records the offsets in the
same file as the rows, which is what makes each message count exactly once.
"""

import logging
import re
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._options.errors import Flag, InputError, Message, RunError, StoreError
from randbf._options.secrets import hide_secrets, without_secrets
from randbf._storage.databases import require

SCHEME = "kafka://"
# How long a start waits for a broker, and `--once` for the next message that it knows is there.
PATIENCE_SECONDS = 15.0
# How often to look for new partitions, and how long to wait for the answer.
_LOOK_SECONDS = 1.0

_URL = re.compile(rf"{SCHEME}(?P<brokers>[^/@\s]+)/(?P<topic>[\w.-]+)/?", re.ASCII)
_SECRET_SETTING = re.compile(r"password|secret|passphrase|token|\.pem|\.config|\.key$|_key")
# Counting each committed message once depends on these.
_FIXED_SETTINGS = {
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",
    "enable.auto.commit": "false",
    "enable.partition.eof": "true",
    "allow.auto.create.topics": "false",
}
_DEFAULT_SETTINGS = {
    "group.id": "randbf",  # The client wants one, though it joins no group.
    "client.id": "randbf",
    # Go on fetching while an update runs, up to the client's own limit of 64 MB.
    "queued.min.messages": "500000",
    "fetch.queue.backoff.ms": "20",
    "fetch.wait.max.ms": "100",
    "reconnect.backoff.max.ms": "2000",
}
# Faults that may pass. After each of these, the client fetches the same offset again.
_PASSING_FAULTS = (
    *("REQUEST_TIMED_OUT", "NETWORK_EXCEPTION", "KAFKA_STORAGE_ERROR", "OFFSET_NOT_AVAILABLE"),
    *("LEADER_NOT_AVAILABLE", "NOT_LEADER_FOR_PARTITION", "REPLICA_NOT_AVAILABLE"),
    *("BROKER_NOT_AVAILABLE", "UNKNOWN_LEADER_EPOCH", "FENCED_LEADER_EPOCH"),
    *("FETCH_SESSION_ID_NOT_FOUND", "INVALID_FETCH_SESSION_EPOCH", "THROTTLING_QUOTA_EXCEEDED"),
    *("COORDINATOR_NOT_AVAILABLE", "COORDINATOR_LOAD_IN_PROGRESS", "NOT_COORDINATOR"),
    *("_TIMED_OUT", "_TRANSPORT"),
)
# The user hears of a fetch once it has failed this often.
_FAULTS_BEFORE_WARNING = 10


class Messages(NamedTuple):
    values: pa.Array  # bytes, or null for a message with no value
    partitions: NDArray[np.int32]
    offsets: NDArray[np.int64]
    timestamps: NDArray[np.int64]  # in milliseconds
    keys: pa.Array  # bytes, or null

    def filter(self, keep: NDArray[np.bool_]) -> "Messages":
        numbers = (one[keep] for one in (self.partitions, self.offsets, self.timestamps))
        return Messages._make([self.values.filter(keep), *numbers, self.keys.filter(keep)])


class Topic:
    """A connection to one topic. Making one checks the settings, and reaches the broker.

    Attributes:
        id: Kafka's own id, which tells the topic from an earlier one of the same name.
        offsets: The next offset to read in each partition.
        warnings: What the user should hear, for the caller to take away.
    """

    def __init__(self, url: str, settings: Sequence[str]) -> None:
        if not (match := _URL.fullmatch(url)):
            raise InputError(
                f"{without_secrets(url)}: write this as {SCHEME}HOST:PORT/TOPIC, and pass any "
                "settings with ",
                Flag("kafka", "KEY=VALUE"),
            )
        self.url, self.name = url.rstrip("/"), match["topic"]
        self._kafka: Any = require("confluent_kafka", "confluent-kafka", f"{self.url}: Kafka")
        given = _parse_settings(settings)
        self._secrets = [value for key, value in given.items() if _SECRET_SETTING.search(key)]
        self.offsets: dict[int, int] = {}
        self.warnings: list[str] = []
        self._ends: dict[int, int] = {}  # of the partitions, at the start
        self._at_end: set[int] = set()
        self._fault: Any = None  # the client's last complaint, until a broker answers again
        self._failed_fetches: Counter[tuple[int, int | None]] = Counter()  # by partition and offset
        self._looked = time.monotonic()
        common: dict[str, Any] = {"bootstrap.servers": match["brokers"], "logger": self._logger()}
        common["error_cb"] = self._note
        try:
            self._consumer = self._kafka.Consumer(
                _DEFAULT_SETTINGS | given | _FIXED_SETTINGS | common
            )
            from confluent_kafka.admin import AdminClient

            self._admin = AdminClient(given | common)
        except (self._kafka.KafkaException, ValueError, TypeError, ImportError) as error:
            raise InputError(Flag("kafka"), f": {self._reason(error)}") from None
        try:
            self.id, self._partitions = self._first_description()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._consumer.close()

    def start(
        self, offsets: Mapping[int, int] | None, force: bool = False, is_log: bool = False
    ) -> None:
        """Read on from these offsets, or with None, from the oldest messages that the broker has.

        Raises RunError if the broker no longer has one of these offsets. With None, raises
        InputError if the broker may have dropped messages, unless `force` is set. With `is_log`,
        later messages replace earlier ones, so nothing is lost by the broker's compaction.
        """
        policy = self._cleanup_policy() if offsets is None and not force else ""
        if "compact" in policy and not is_log:
            raise self._may_lack_edges(
                "is compacted, so the broker drops older messages",
                Message(
                    "If later messages replace those, pass ", Flag("latest_by", "_offset"), ". "
                ),
            )
        for partition in self._partitions:
            oldest, self._ends[partition] = self._watermarks(partition)
            if offsets is None and oldest and not force and policy != "compact":
                raise self._may_lack_edges(
                    f"partition {partition} starts at offset {oldest:,}, because the broker has "
                    "dropped older messages"
                )
            self.offsets[partition] = oldest if offsets is None else offsets.get(partition, 0)
            if not oldest <= self.offsets[partition] <= self._ends[partition]:
                raise self._gap(partition)
        self._assign(self._partitions)

    @property
    def is_at_end(self) -> bool:
        """Whether every message that was committed when `start` was called has been read."""
        return all(
            partition in self._at_end or self.offsets[partition] >= end
            for partition, end in self._ends.items()
        )

    @property
    def is_down(self) -> bool:
        return self._fault is _REPORTED

    @property
    def unread(self) -> int:
        """How far the reading is behind the ends that the brokers last reported."""
        place, ends = self._kafka.TopicPartition, self._consumer.get_watermark_offsets
        return sum(
            max(ends(place(self.name, partition), cached=True)[1] - offset, 0)
            for partition, offset in self.offsets.items()
        )

    def read(self, most: int, seconds: float) -> Messages:
        """Return up to `most` messages, after waiting at most this long for that many.

        Raises RunError if messages have been dropped unread, or if the topic has been replaced.
        """
        if time.monotonic() - self._looked > _LOOK_SECONDS:
            self._look_for_changes()
        try:
            received = self._consumer.consume(most, seconds)
        except self._kafka.KafkaException as error:
            raise RunError(f"{self.url}: {self._reason(error)}") from None
        message = self._kafka.Message
        events = list(filter(message.error, received))
        if events:
            received = [one for one in received if not one.error()]
        partitions = np.fromiter(map(message.partition, received), np.int32, len(received))
        offsets = np.fromiter(map(message.offset, received), np.int64, len(received))
        # The client can deliver a message again after a change of leader.
        is_new = np.ones(len(received), bool)
        for partition in np.unique(partitions).tolist():
            own = np.flatnonzero(partitions == partition)
            highest = np.maximum.accumulate(np.append(self.offsets[partition] - 1, offsets[own]))
            is_new[own] = offsets[own] > highest[:-1]
            self.offsets[partition] = int(highest[-1]) + 1
        for event in events:
            self._handle(event)
        values = pa.array(list(map(message.value, received)), pa.large_binary())
        keys = pa.array(list(map(message.key, received)), pa.binary())
        times = map(itemgetter(1), map(message.timestamp, received))
        messages = Messages(
            values, partitions, offsets, np.fromiter(times, np.int64, len(received)), keys
        )
        return messages if is_new.all() else messages.filter(is_new)

    def _handle(self, event: Any) -> None:
        error, codes, partition = event.error(), self._kafka.KafkaError, event.partition()
        if error.code() == codes._PARTITION_EOF:
            # The end lies past any aborted messages and transaction markers.
            self.offsets[partition] = max(self.offsets[partition], event.offset())
            self._at_end.add(partition)
        elif error.code() in (codes._AUTO_OFFSET_RESET, codes.OFFSET_OUT_OF_RANGE):
            raise self._gap(partition)
        elif error.code() == codes.GROUP_AUTHORIZATION_FAILED:
            raise InputError(
                f"{self.url}: the broker refuses the client's group.id. No group is joined, but "
                "the client must name one that it may describe; pass ",
                Flag("kafka", "group.id=NAME"),
            )
        elif error.name() in _PASSING_FAULTS:
            place = partition, self.offsets.get(partition)
            self._failed_fetches[place] += 1
            if self._failed_fetches[place] == _FAULTS_BEFORE_WARNING:
                self.warnings.append(
                    f"{self.url}: partition {partition}: still trying ({self._reason(error)})"
                )
        else:  # The client may skip what it cannot fetch, so going on could leave a gap.
            raise RunError(f"{self.url}: partition {partition}: {self._reason(error)}")

    def _cleanup_policy(self) -> str:
        """Empty if the broker will not say, as to a client that may only read."""
        topic = self._kafka.admin.ConfigResource("topic", self.name)
        try:
            asked = self._admin.describe_configs([topic], request_timeout=PATIENCE_SECONDS)
            policy = asked[topic].result().get("cleanup.policy")
        except self._kafka.KafkaException:
            return ""
        return "" if policy is None else str(policy.value)

    def _may_lack_edges(self, cause: str, advice: Message | str = "") -> InputError:
        return InputError(
            f"{self.url}: {cause}, and graphs may lack edges. ",
            advice,
            "To solve what is there, pass ",
            Flag("force", True),
        )

    def _gap(self, partition: int) -> RunError:
        wanted, (oldest, end) = self.offsets[partition], self._watermarks(partition)
        what = (
            f"the broker has dropped offsets {wanted:,} to {oldest - 1:,} before they were read"
            if wanted < oldest
            else f"offset {wanted:,} is next, but the broker's log has been cut back to {end:,}"
        )
        return RunError(
            f"{self.url}: partition {partition}: {what}; to start again from what the broker "
            "has, use a new output folder"
        )

    def _look_for_changes(self) -> None:
        try:
            topic_id, partitions = self._describe(_LOOK_SECONDS)
        except self._kafka.KafkaException as error:
            if self._fault is not None and self._fault is not _REPORTED:
                reason = self._reason(self._fault or error)
                self.warnings.append(f"{self.url}: no broker answers; waiting for one ({reason})")
                self._fault = _REPORTED
        else:
            self._fault = None
            if topic_id != self.id:
                raise replaced_topic(self.url)
            added = [partition for partition in partitions if partition not in self.offsets]
            if added:
                with suppress(self._kafka.KafkaException):  # Else it learns of them minutes later.
                    self._consumer.list_topics(self.name, PATIENCE_SECONDS)
                self.offsets |= dict.fromkeys(added, 0)
                self._assign(added)
        self._looked = time.monotonic()

    def _assign(self, partitions: Sequence[int]) -> None:
        places = [self._kafka.TopicPartition(self.name, n, self.offsets[n]) for n in partitions]
        self._consumer.incremental_assign(places)

    def _first_description(self) -> tuple[str, list[int]]:
        codes, deadline = self._kafka.KafkaError, time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return self._describe(min(2 * _LOOK_SECONDS, PATIENCE_SECONDS))
            except self._kafka.KafkaException as exception:
                error = exception.args[0]
            if error.code() == codes.UNKNOWN_TOPIC_OR_PART:
                raise InputError(f"{self.url}: the broker has no topic {self.name}")
            for client in (self._consumer, self._admin):  # This delivers their complaints.
                client.poll(0)
            cause = self._fault or error
            if cause.code() in (codes._AUTHENTICATION, codes.TOPIC_AUTHORIZATION_FAILED):
                raise InputError(f"{self.url}: {self._reason(cause)}")
            if time.monotonic() > deadline:
                raise StoreError(f"{self.url}: no broker answers ({self._reason(cause)})")

    def _describe(self, seconds: float) -> tuple[str, list[int]]:
        """The topic's id and its partitions."""
        self._admin.poll(0)  # Its log lines would pile up.
        names = self._kafka.TopicCollection([self.name])
        topic = self._admin.describe_topics(names, request_timeout=seconds)[self.name].result()
        return str(topic.topic_id), [partition.id for partition in topic.partitions]

    def _watermarks(self, partition: int) -> tuple[int, int]:
        """The oldest offset that the broker has, and the one after the newest."""
        import tenacity

        place = self._kafka.TopicPartition(self.name, partition)

        # A broker that has just started has yet to elect its leaders.
        @tenacity.retry(
            retry=tenacity.retry_if_exception_type(StoreError),
            wait=tenacity.wait_fixed(0.2),
            stop=tenacity.stop_after_delay(PATIENCE_SECONDS),
            reraise=True,
        )
        def ask() -> tuple[int, int]:
            try:
                if marks := self._consumer.get_watermark_offsets(place, PATIENCE_SECONDS):
                    return marks
                reason = "no broker answers"
            except self._kafka.KafkaException as error:
                reason = self._reason(error)
            raise StoreError(f"{self.url}: partition {partition}: {reason}")

        return ask()

    def _note(self, error: Any) -> None:
        is_summary = error.code() == self._kafka.KafkaError._ALL_BROKERS_DOWN
        if self._fault is None or (self._fault is not _REPORTED and not is_summary):
            self._fault = error

    def _reason(self, error: Any) -> str:
        if isinstance(error, self._kafka.KafkaException):
            error = error.args[0]
        text = error.str() if isinstance(error, self._kafka.KafkaError) else str(error)
        return hide_secrets(" ".join(text.split()), secrets=self._secrets)

    def _logger(self) -> logging.Logger:
        """The client would write to standard error. Its lines go to our log instead."""
        logger = logging.Logger("randbf.kafka")
        logger.parent = logging.getLogger("randbf")

        def without_our_secrets(record: logging.LogRecord) -> bool:
            record.msg, record.args = hide_secrets(record.getMessage(), secrets=self._secrets), ()
            return True

        logger.addFilter(without_our_secrets)
        return logger


# Stands for a fault of which the user has been told.
_REPORTED = object()


def replaced_topic(url: str) -> RunError:
    return RunError(
        f"{url}: is not the topic that this result was read from, or has been deleted and created "
        "again; use a new output folder"
    )


def _parse_settings(settings: Sequence[str]) -> dict[str, str]:
    """No error quotes a setting's value, since it may be a secret."""
    parsed = {}
    for setting in settings:
        key, has_value, value = setting.partition("=")
        if not has_value or not re.fullmatch(r"[\w.]+", key := key.strip()):
            raise InputError(Flag("kafka"), " must be KEY=VALUE, as in security.protocol=SSL")
        if key in ("bootstrap.servers", "metadata.broker.list"):
            raise InputError(Flag("kafka"), f" cannot set {key}; name the brokers in the URL")
        if _FIXED_SETTINGS.get(key, value.lower()) != value.lower():
            raise InputError(
                Flag("kafka"), f" cannot change {key}, or messages could be lost or counted twice"
            )
        if key not in _FIXED_SETTINGS:
            parsed[key] = value
    return parsed
