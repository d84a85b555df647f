"""Send JSON edges to a Kafka broker at a steady rate, and time `randbf watch` as it follows.

    python benchmarks/kafka.py [--seconds 600] [--rate 100000] [--edges-per-message 1] [--load]

The broker, the producer and the worker all run on this machine. An edge's latency lasts from the
moment it is handed to the producer until the worker reports a committed result that has as many
rows as had been sent by then. The aim is a median under 2 s, with latency and memory both flat.
"""

import argparse
import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from measure import RANDBF, heading, row
from workloads import graph

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from kafka_broker import Kafka
from postgres import Postgres

PARTITIONS, VERTICES, EDGES = 4, 50, 250  # EDGES in each graph


def produce(address, topic, first, graphs, rate, per_message, sent_at):
    """Send whole graphs one after another, each to one partition, and note when each was sent."""
    from confluent_kafka import Producer

    settings = {"linger.ms": 20, "enable.idempotence": True, "queue.buffering.max.messages": 0}
    producer = Producer({"bootstrap.servers": address, "log_level": 3, **settings})
    tails = [
        b',"src":%d,"dst":%d,"weight":%d}' % e
        for e in zip(*graph("random", VERTICES, EDGES), strict=True)
    ]
    started = time.time()
    for number in range(graphs):
        time.sleep(max(0, started + number * EDGES / rate - time.time()))
        sent_at[number], head = time.time(), b'{"graph_id":%d' % (first + number)
        for at in range(0, EDGES, per_message):
            message = head + (b"\n" + head).join(tails[at : at + per_message])
            producer.produce(topic, message, None, number % PARTITIONS)
        producer.poll(0)  # A message leaves the producer's queue only once its report is read.
    producer.flush()


def next_commit(worker):
    """Return (the time, the rows read so far, the update's seconds, the worker's megabytes)."""
    while (event := json.loads(worker.stdout.readline()))["event"] != "solved":
        if event["event"] == "failed":
            raise SystemExit(f"the worker failed: {event}")
    now, summary = time.time(), event["summary"]
    resident = int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(worker.pid)]))
    return now, summary["rows"]["read"], summary["seconds"], resident * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--rate", type=int, default=100_000, help="edges a second")
    parser.add_argument("--edges-per-message", type=int, default=1)
    parser.add_argument("--load", action="store_true", help="also keep PostgreSQL up to date")
    arguments = parser.parse_args()
    graphs = round(arguments.seconds * arguments.rate / EDGES)
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Kafka(root / "kafka", quick_start=False))
        topic = broker.new_topic(PARTITIONS)
        command = [*RANDBF, "watch", f"kafka://{broker.address}/{topic}", "-o", root / "result"]
        command += ["--ignore-column=_offset"]  # Its graphs have parallel edges.
        if arguments.load:
            command += ["--load", stack.enter_context(Postgres(durable=True)).new_database()]
        produce(broker.address, topic, 0, 1, arguments.rate, 1, [0])  # It warms the worker up.
        worker = stack.enter_context(subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE))
        stack.callback(worker.terminate)
        commits = [next_commit(worker)]

        context = multiprocessing.get_context("spawn")
        sent_at = context.RawArray("d", graphs)
        settings = (1, graphs, arguments.rate, arguments.edges_per_message, sent_at)
        producer = context.Process(target=produce, args=(broker.address, topic, *settings))
        producer.start()
        stack.callback(producer.kill)
        while commits[-1][1] < (graphs + 1) * EDGES:
            commits.append(next_commit(worker))
        if commits[-1][1] != (graphs + 1) * EDGES:
            raise SystemExit(f"{commits[-1][1]:,} rows were read, which is more than were sent")
    report(np.array(sent_at), *np.array(commits).T)


def report(sent_at, committed_at, rows, seconds, megabytes) -> None:
    commit = np.searchsorted(rows, (np.arange(len(sent_at)) + 2) * EDGES)
    latency, elapsed = committed_at[commit] - sent_at, sent_at - sent_at[0]
    heading(
        f"watch, {len(sent_at) * EDGES / elapsed[-1]:,.0f} JSON edges a second from Kafka",
        *("Seconds", "Median latency, s", "99th percentile", "One update, s", "Resident MB"),
    )
    everything = np.arange(len(sent_at))
    for own in (*np.array_split(everything, 5), everything):
        row(
            f"{elapsed[own[0]]:.0f} to {elapsed[own[-1]]:.0f}",
            *(f"{value:.2f}" for value in np.percentile(latency[own], [50, 99])),
            f"{np.median(seconds[np.unique(commit[own])]):.2f}",
            f"{megabytes[commit[own]].max():.0f}",
        )


if __name__ == "__main__":
    main()
