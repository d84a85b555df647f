"""`watch kafka://...` against a real broker. The oracle is a fresh solution of the edges sent."""

import json
import re
import signal
from contextlib import ExitStack, suppress

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

import randbf
from kafka_broker import PASSWORD, USER, Kafka
from load.targets import Sql, assert_holds_results
from postgres import closed_port
from randbf._read.kafka import topic as topic_module
from read.topics import arrow_stream, as_json, sent
from support import ROWS, answers, files, manifest, read, start, table, tuples, wait_for

pytestmark = [pytest.mark.service, pytest.mark.engine]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Kafka(tmp_path_factory.mktemp("kafka")) as running:
        yield running


class Topic:
    def __init__(self, broker, partitions=2):
        self.name, self._broker = broker.new_topic(partitions), broker
        self.url = f"kafka://{broker.address}/{self.name}"

    def send(self, values, partition=0, producer=None):
        producer = producer or self._broker.producer()
        failures = []
        for value in values:
            producer.produce(
                self.name, value, partition=partition, on_delivery=lambda e, _: failures.append(e)
            )
        assert producer.flush(60) == 0 and not any(failures)

    def drop_before(self, offset):
        admin = self._broker.admin()
        for done in admin.delete_records([TopicPartition(self.name, 0, offset)]).values():
            done.result()


@pytest.fixture
def topic(broker):
    return Topic(broker)


def rows_read(output):
    with suppress(FileNotFoundError):
        return (output / "_SUCCESS").exists() and manifest(output)["rows"]["read"]


def test_messages_of_each_form_become_one_result(topic, cli, out):
    topic.send([as_json(ROWS[0]), b"not json", as_json(*ROWS[1:4]) + b"\n{}\n"])
    topic.send([None, arrow_stream(table(ROWS[4:8]))], partition=1)
    assert cli("watch", topic.url, "-o", out, "--once").status == 0
    topic.send([as_json(*ROWS[8:])], partition=1)
    assert cli("watch", topic.url, "-o", out, "--once").status == 0

    assert answers(out) == answers(randbf.solve_table(table(ROWS)))
    assert tuples(read(out, "changes")) == [(2, "changed"), (3, "added")]
    assert tuples(read(out, "rejected_rows"), "file", "row", "reason") == [
        (f"{topic.url}/0", 1, "the message is not valid JSON"),
        (f"{topic.url}/0", 2, "graph_id is missing"),
        (f"{topic.url}/1", 0, "the message is empty"),
    ]
    assert cli("verify", out).status == 0
    before = files(out)
    assert cli("watch", topic.url, "-o", out, "--once") == (0, "", "")
    assert files(out) == before


def test_each_message_counts_once_through_kills_a_restart_and_a_new_partition(
    broker, topic, cli, out, postgres
):
    rows = []

    def send(partition):
        more = sent(len(rows), 300)
        topic.send(map(as_json, more), partition)
        rows.extend(more)

    words = ["watch", topic.url, "-o", out, "--interval", 0.05, "--load", postgres, "--quiet"]
    spool = out / "_input" / "spool-kafka"
    worker = start(*words)
    try:
        for moment in ("spooled", "committed"):
            send(0)
            wait_for(lambda: rows_read(out) == len(rows), worker)
            before = set(spool.glob("edges-*"))
            send(1)
            if moment == "spooled":
                wait_for(lambda old=before: set(spool.glob("edges-*")) - old, worker)
            else:
                wait_for(lambda: rows_read(out) == len(rows), worker)
            worker.kill()
            worker.communicate()
            worker = start(*words)
        send(0)
        wait_for(lambda: rows_read(out) == len(rows), worker)
        broker.stop()
        broker.start()
        send(1)
        admin = broker.admin()
        admin.create_partitions([NewPartitions(topic.name, 3)])[topic.name].result()
        wait_for(lambda: len(admin.list_topics(topic.name, 30).topics[topic.name].partitions) == 3)
        send(2)
        wait_for(lambda: rows_read(out) == len(rows), worker)
        database = Sql("postgresql", postgres)
        wait_for(lambda: (manifest(out)["run"],) in database.rows("randbf_loads", ["run"]), worker)
        worker.send_signal(signal.SIGTERM)
        assert "no broker answers; waiting" in worker.communicate()[1] and worker.returncode == 0
    finally:
        worker.kill()
    expected = randbf.solve_table(table(rows))
    assert rows_read(out) == len(rows) and answers(out) == answers(expected)
    assert_holds_results(database, expected)
    assert cli("verify", out).status == 0


def test_only_committed_messages_are_read(broker, topic, cli, out):
    producer = broker.producer(transactional_id=topic.name)
    producer.init_transactions(60)
    for row, end in zip(
        ROWS, [producer.commit_transaction, producer.abort_transaction, None], strict=False
    ):
        producer.begin_transaction()
        topic.send([as_json(row)], producer=producer)
        if end:
            end()
    assert cli("watch", topic.url, "-o", out, "--once").status == 0
    assert answers(out) == answers(randbf.solve_table(table(ROWS[:1])))

    producer.commit_transaction()
    wait_for(lambda: cli("watch", topic.url, "-o", out, "--once").status or rows_read(out) == 2)
    topic.drop_before(6)  # Three messages and three markers, all read.
    assert cli("watch", topic.url, "-o", out, "--once").status == 0
    assert answers(out) == answers(randbf.solve_table(table([ROWS[0], ROWS[2]])))


def test_dropped_offsets_are_an_error(topic, cli, out, tmp_path):
    topic.send(map(as_json, ROWS[:2]))
    assert cli("watch", topic.url, "-o", out, "--once").status == 0
    topic.send(map(as_json, ROWS[2:]))
    topic.drop_before(5)
    before = files(out)
    status, _, error = cli("watch", topic.url, "-o", out, "--once")
    assert status == 1 and "partition 0: the broker has dropped offsets 2 to 4" in error
    assert files(out) == before

    status, _, error = cli("watch", topic.url, "-o", tmp_path / "new", "--once")
    assert status == 2 and "partition 0 starts at offset 5" in error and "--force" in error
    assert cli("watch", topic.url, "-o", tmp_path / "new", "--once", "--force").status == 0


def test_offsets_that_are_dropped_during_a_read_are_an_error(topic, monkeypatch):
    topic.send(map(as_json, ROWS))
    reader, assign = topic_module.Topic(topic.url, []), topic_module.Topic._assign
    monkeypatch.setattr(reader, "_assign", lambda p: (topic.drop_before(5), assign(reader, p)))
    reader.start({})
    with pytest.raises(randbf.RunError, match="dropped offsets 0 to 4"):
        wait_for(lambda: len(reader.read(10, 0.1).values))
    reader.close()


def test_a_direction_that_first_comes_in_a_later_message(topic, cli, out):
    edge = {"graph_id": 1, "src": "a", "dst": "b", "weight": 4}
    job = ["watch", topic.url, "-o", out, "--once", "--source=c"]
    topic.send([json.dumps(edge | {"src": "c"}).encode()])
    assert cli(*job).status == 0
    before = answers(out)
    topic.send([json.dumps(edge | {"two_way": True}).encode()])
    status, *said = cli(*job)
    assert (bool(status), "--undirected-where" in "".join(said)) == (True, True)
    assert answers(out) == before
    for flag, distance in (
        ("--ignore-column=two_way", None),
        ("--undirected-where=two_way=true", 8),
    ):
        assert (outcome := cli(*job, flag)).status == 0, outcome
        assert ("a", distance) in tuples(read(out, "distances"), "vertex", "distance")
        assert cli("verify", out).status == 0


def test_a_result_belongs_to_its_topic_and_its_columns(broker, topic, cli, out, edges, tmp_path):
    assert cli("watch", topic.url, "-o", out, "--once").status == 0
    assert len(read(out, "distances")) == 0
    randbf.run(edges, tmp_path / "plain")
    for url, words, reason in [
        (Topic(broker).url, [], "is not the topic that this result was read from"),
        (topic.url, ["--src-column", "u"], "was read with another --src-column"),
        (topic.url, ["-o", tmp_path / "plain"], "holds a result that was not read from a topic"),
        (topic.url + "x", [], "the broker has no topic"),
    ]:
        status, _, error = cli("watch", url, "-o", out, "--once", *words)
        assert status and reason in error


def test_a_login_works_and_its_password_is_kept_nowhere(broker, topic, cli, out, tmp_path, caplog):
    caplog.set_level("DEBUG")
    topic.send([as_json(*ROWS)])
    config = tmp_path / "watch.toml"
    config.write_text(f'[kafka]\nsasl.mechanism = "PLAIN"\nsasl.username = "{USER}"\ndebug = "all"')
    words = ["watch", f"kafka://{broker.login_address}/{topic.name}", "-o", out, "--once", "--json"]
    words += ["--config", config, "--kafka", "security.protocol=SASL_PLAINTEXT", "--kafka"]
    refused = cli(*words, f"sasl.password={PASSWORD}-not")
    assert refused.status == 2 and "Authentication failed" in refused.err
    accepted = cli(*words, f"sasl.password={PASSWORD}")
    assert (
        accepted.status == 0
        and json.loads(accepted.out.partition("\n")[0])["summary"]["graphs"] == 3
    )
    assert "randbf.kafka" in caplog.text
    assert PASSWORD not in repr([refused, accepted, files(out), caplog.text])


def test_an_unreachable_broker_is_one_line(cli, out, monkeypatch):
    monkeypatch.setattr(topic_module, "PATIENCE_SECONDS", 0.3)
    status, _, error = cli("watch", f"kafka://127.0.0.1:{closed_port()}/edges", "-o", out)
    assert (status, error.count("\n"), out.exists()) == (1, 1, False)
    assert "no broker answers" in error and "Connection refused" in error


def test_the_metrics_show_a_broker_that_is_down(tmp_path, out):
    def metric(name):
        with suppress(FileNotFoundError):
            return float(re.search(rf"(?m)^randbf_{name} (.*)", file.read_text())[1])

    file = tmp_path / "worker.prom"
    (tmp_path / "broker").mkdir()
    with ExitStack() as stack:
        with Kafka(tmp_path / "broker") as own:
            (topic := Topic(own)).send([as_json(*ROWS)])
            worker = stack.enter_context(
                start("watch", topic.url, "-o", out, "--metrics-file", file)
            )
            stack.callback(worker.kill)
            wait_for(
                lambda: metric("last_success_timestamp_seconds") and not metric("lag_seconds"),
                worker,
            )
            assert (metric("lag_messages"), metric("failures_total"), metric("graphs")) == (0, 0, 3)
        wait_for(lambda: metric("failures_total") and metric("lag_seconds") > 1, worker)
