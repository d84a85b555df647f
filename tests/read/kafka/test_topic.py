"""What a topic does with a broker's errors."""

import ctypes
from contextlib import closing
from pathlib import Path

import confluent_kafka
import pytest
from confluent_kafka import KafkaError, admin

import randbf
from kafka_broker import Kafka
from randbf._read.kafka import topic as topic_module
from randbf._read.kafka.topic import Topic
from read.topics import as_json
from support import ROWS, answers, table, wait_for

pytestmark = pytest.mark.service
FETCH = 1  # The number of this request in Kafka's protocol.


@pytest.fixture
def failing(monkeypatch):
    """Three messages in librdkafka's mock cluster, which unlike a broker can fail on demand."""
    package = Path(confluent_kafka.__file__).parent
    bundled = [
        *package.parent.glob("confluent_kafka.libs/librdkafka*"),
        *package.glob(".dylibs/*rd*"),
    ]
    library = ctypes.CDLL(str(bundled[0]))

    def call(name, *arguments, returns=ctypes.c_void_p):
        function = getattr(library, f"rd_kafka_{name}")
        function.restype = returns
        return function(*arguments)

    client = ctypes.c_void_p(call("new", 0, None, None, 0))
    cluster = ctypes.c_void_p(call("mock_cluster_new", client, 1))
    call("mock_topic_create", cluster, b"edges", 1, 1)
    address = call("mock_cluster_bootstraps", cluster, returns=ctypes.c_char_p).decode()
    producer = confluent_kafka.Producer({"bootstrap.servers": address})
    for value in (b"a", b"b", b"c"):
        producer.produce("edges", value)
    assert producer.flush(60) == 0
    monkeypatch.setattr(Topic, "_describe", lambda *_: ("id", [0]))  # The mock never answers this.

    def read_after(*errors):
        for error in errors:
            call("mock_push_request_errors", cluster, FETCH, 1, error)
        values = []
        with closing(Topic(f"kafka://{address}/edges", ["fetch.error.backoff.ms=1"])) as topic:
            topic.start({})
            wait_for(
                lambda: values.extend(topic.read(9, 0.1).values.to_pylist()) or topic.is_at_end
            )
            return values, topic.warnings

    yield read_after
    call("mock_cluster_destroy", cluster)
    call("destroy", client)


@pytest.mark.parametrize("name", ["REQUEST_TIMED_OUT", "NETWORK_EXCEPTION", "KAFKA_STORAGE_ERROR"])
def test_a_fetch_that_fails_once_is_repeated(name, failing):
    assert failing(getattr(KafkaError, name)) == ([b"a", b"b", b"c"], [])


def test_a_fetch_that_keeps_failing_is_reported_once(failing):
    values, (warning,) = failing(*[KafkaError.REQUEST_TIMED_OUT] * 25)
    assert values == [b"a", b"b", b"c"]
    assert "partition 0: still trying" in warning


def test_an_error_that_will_not_pass_stops(failing):
    with pytest.raises(randbf.RunError, match="partition 0"):
        failing(KafkaError.UNSUPPORTED_COMPRESSION_TYPE)


def test_the_client_knows_each_passing_fault():
    names = topic_module._PASSING_FAULTS
    assert tuple(KafkaError(getattr(KafkaError, name)).name() for name in names) == names


@pytest.mark.engine
def test_a_group_that_is_not_authorised(tmp_path, out, cli):
    denied = admin.AclBinding(
        *(admin.ResourceType.GROUP, "randbf", admin.ResourcePatternType.LITERAL, "User:*", "*"),
        *(admin.AclOperation.ALL, admin.AclPermissionType.DENY),
    )
    with Kafka(tmp_path / "kafka") as broker:
        client, producer = broker.admin(), broker.producer()
        client.create_acls([denied])[denied].result()
        name = broker.new_topic()
        producer.produce(name, as_json(*ROWS))
        assert producer.flush(60) == 0
        job = ["watch", f"kafka://{broker.address}/{name}", "-o", out, "--once"]
        refused = cli(*job)
        assert (refused.status, "--kafka group.id=NAME" in refused.err) == (2, True), refused.err
        assert cli(*job, "--kafka=group.id=mine").status == 0
    assert answers(out) == answers(randbf.solve_table(table()))


@pytest.mark.engine
def test_a_compacted_topic_needs_force(tmp_path, out, cli):
    compacted = admin.NewTopic("edges", 1, 1, config={"cleanup.policy": "compact"})
    with Kafka(tmp_path / "kafka") as broker:
        client, producer = broker.admin(), broker.producer()
        client.create_topics([compacted])["edges"].result()
        producer.produce("edges", as_json(*ROWS), key=b"all")
        assert producer.flush(60) == 0
        job = ["watch", f"kafka://{broker.address}/edges", "-o", out, "--once"]
        refused = cli(*job)
        assert (refused.status, "is compacted" in refused.err) == (2, True), refused.err
        assert cli(*job, "--force").status == 0
    assert answers(out) == answers(randbf.solve_table(table()))
