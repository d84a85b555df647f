"""A worker follows edges that change, through files and through a real broker, and is killed."""

import doctest
import json
import random
import re
import shlex
import time
from contextlib import suppress

import pytest
from confluent_kafka.admin import NewTopic

import randbf
from changing import FLAGS, Model, as_message, as_table, random_rows, row
from kafka_broker import Kafka
from load.targets import Sql
from support import ROOT, manifest, read, start, tuples, wait_for, write

pytestmark = [pytest.mark.service, pytest.mark.engine]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Kafka(tmp_path_factory.mktemp("kafka")) as running:
        yield running


def send(broker, topic, value, **settings):
    producer = broker.producer()
    producer.produce(topic, value, **settings)
    assert producer.flush(60) == 0


@pytest.mark.parametrize("feed", ["files", "topic"])
def test_tables_events_and_target_equal_the_model_through_kills(
    feed, broker, tmp_path, out, cli, postgres
):
    rng, model, target = random.Random(feed), Model(4), Sql("postgresql", postgres)
    topic, inbox, log = broker.new_topic(2), tmp_path / "in", tmp_path / "printed"
    inbox.mkdir()
    source = inbox if feed == "files" else f"kafka://{broker.address}/{topic}"
    words = ["watch", source, "-o", out, "--incremental", *FLAGS, "--expire-after=4", "--json"]
    words += ["--interval=0.02", "--load", postgres]

    def has_loaded(now):
        with suppress(Exception):  # The result, or the target's tables, may not be there yet.
            result = randbf.open_results(out)
            is_new = (1000 + now,) in tuples(result.graph_stats, "graph_id")
            return is_new and (manifest(out)["run"],) in target.rows("randbf_loads", ["run"])

    with log.open("a") as printed:
        worker, seconds, kills = start(*words, stdout=printed), 0.1, 0
        try:
            for now in range(16):
                # Every few updates there are enough rows for the topic's copy to be compacted.
                filler = [row(99, 0, 1, 1, 0), *[row(99, 0, 1, 2, -1)] * 5000 * (now % 5 == 1)]
                rows = [*random_rows(rng, now, 12), *filler]
                rows.append(row(1000 + now, 0, 1, 1, now))
                model.update(rows)
                sent = time.monotonic()
                if feed == "files":
                    write(inbox / ".arriving", as_table(rows)).rename(inbox / f"{now}.parquet")
                else:
                    send(broker, topic, as_message(rows), partition=now % 2)
                if is_killed := now > 1 and now % 3 != 1:
                    time.sleep(rng.uniform(0, seconds))
                    worker.kill()
                    worker.communicate()
                    worker, kills = start(*words, stdout=printed), kills + 1
                wait_for(lambda now=now: has_loaded(now), worker)
                seconds = seconds if is_killed or not now else time.monotonic() - sent
                model.check(result := randbf.open_results(out))
                model.check_events(result.events.to_pylist())
                model.check_target(target)
        finally:
            worker.kill()
            worker.communicate()
    assert cli("verify", out).err == ""
    # A kill between a line and the note of it repeats that line.
    lines = dict.fromkeys(log.read_text().splitlines())
    model.check_events(one for one in map(json.loads, lines) if one["event"] == "status")
    assert kills > 5 and len(model.events) > 10


def test_a_compacted_topic_and_its_tombstones(broker, out, cli):
    admin, name = broker.admin(), "compacted"
    admin.create_topics([NewTopic(name, 1, 1, config={"cleanup.policy": "compact"})])[name].result()
    wait_for(lambda: admin.list_topics(name, 30).topics[name].partitions)
    for key, edge in ((b"x", (0, 1, 4)), (b"y", (0, 2, 1)), (b"x", (0, 1, 6))):
        send(broker, name, as_message([row(1, *edge, 0)]), key=key)
    send(broker, name, None, key=b"y")
    words = ["watch", f"kafka://{broker.address}/{name}", "-o", out, "--once"]
    assert "pass --latest-by _offset" in cli(*words).err
    assert cli(*words, "--latest-by=_offset").err == ""
    assert tuples(read(out, "distances"), "vertex", "distance") == [(0, 0), (1, 6)]


def test_offsets_of_two_partitions_are_not_compared(broker, tmp_path, cli):
    name = broker.new_topic(2)
    for partition, weight, timestamp in ((0, 1, 1), (0, 2, 2), (1, 3, 3)):
        message = as_message([row(1, 0, 1, weight, 0)])
        send(
            broker,
            name,
            message,
            partition=partition,
            timestamp=int(time.time() * 1000) + timestamp,
        )
    words = ["watch", f"kafka://{broker.address}/{name}", "-o", tmp_path / "out", "--once"]
    assert "pass --latest-by _timestamp,_offset" in cli(*words, "--latest-by=_offset").err
    assert cli(*words, "--latest-by=_timestamp,_offset").status == 0
    assert tuples(read(tmp_path / "out", "distances"), "distance") == [(0,), (3,)]


def test_the_recipe_of_a_round_that_starts_to_gain(broker, postgres, tmp_path, cli, monkeypatch):
    recipe = (ROOT / "docs/recipes.md").read_text().partition("starts to gain\n")[2]
    quotes, command, expected = re.findall(r"^```\w+\n(.*?)^```", recipe, re.M | re.S)[:3]
    name = broker.new_topic()
    for quote in quotes.splitlines():
        send(broker, name, quote.encode())
    command = command.replace("\\\n", "").replace("broker:9092/quotes", f"{broker.address}/{name}")
    monkeypatch.chdir(tmp_path)
    words = shlex.split(command.replace("$DATABASE_URL", postgres))[1:]
    (line,) = [one for one in cli(*words, "--once").out.splitlines() if '"status"' in one[:50]]
    assert doctest.OutputChecker().check_output(
        expected.replace("\n ", " "), f"{line}\n", doctest.ELLIPSIS
    )
    assert Sql("postgresql", postgres).rows("fx_events", ["cycle"]) == [
        (json.loads(line)["cycle"],)
    ]
