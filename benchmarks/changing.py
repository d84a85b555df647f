"""Edges that change: a large log, a busy topic, and an update after a long history.

    python benchmarks/changing.py [--only log topic peer history] [--quick]

On the topic, one graph in each tick gets a loop that opens or closes a negative cycle. An event's
latency lasts from handing that message to the producer until its line is printed. The peer is
`dictionary_peer.py`. The broker, the producer and the consumer all run on this machine.
"""

import argparse
import json
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from measure import RANDBF, heading, measure, row
from randbf._generate.write import edge_table
from workloads import GROUP_ROWS, graph

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from kafka_broker import Kafka

VERTICES, EDGES, GRAPHS, PARTITIONS = 50, 250, 1000, 4
RATE, TICKS = 100_000, 50  # updates in a second, and the batches in which they are sent


def write_log(folder: Path, graphs: int) -> None:
    """Ten rows for each edge, with random times. Each file has every edge once, shuffled."""
    edges, rng = (
        edge_table("random", VERTICES, EDGES, 0, np.arange(graphs * EDGES)),
        np.random.default_rng(0),
    )
    draft = folder.with_name("draft")
    draft.mkdir(parents=True, exist_ok=True)
    for number in range(10):
        rows = edges.take(rng.permutation(len(edges)))
        weight = rows["weight"].to_numpy() + rng.integers(0, 9, len(rows))
        times = pa.array(
            1_900_000_000_000 + rng.integers(0, 86_400_000, len(rows)), pa.timestamp("ms")
        )
        rows = rows.set_column(3, "weight", [weight]).append_column("ts", times)
        pq.write_table(rows, draft / f"{number}.parquet", row_group_size=GROUP_ROWS)
    draft.rename(folder)


def on_a_log(root: Path, data: Path, graphs: int, repeats: int) -> None:
    if not (folder := data / f"log-{graphs}").exists():
        write_log(folder, graphs)
    costs = {"--ignore-column=ts": [], "--latest-by=ts": []}
    for _ in range(repeats):
        for flag, own in costs.items():
            own.append(measure([*RANDBF, "run", folder, "-o", root / "log", "--overwrite", flag]))
    plain, latest = map(statistics.median_low, costs.values())
    heading(f"A log of {10 * graphs * EDGES:,} rows", "The plain job", "--latest-by", "Ratio")
    row(plain, latest, f"{latest.seconds / plain.seconds:.2f}")


def produce(address: str, topic: str, sent_at) -> None:
    from confluent_kafka import Producer

    settings = {"linger.ms": 20, "enable.idempotence": True, "queue.buffering.max.messages": 0}
    producer = Producer({"bootstrap.servers": address, "log_level": 3, **settings})
    form, rng = b'{"graph_id":%d,"src":%d,"dst":%d,"weight":%d}', np.random.default_rng(0)
    (src, dst, weight), started = graph("random", VERTICES, EDGES), time.time()
    for tick in range(len(sent_at)):
        time.sleep(max(0, started + tick / TICKS - time.time()))
        graphs, edge = (rng.integers(most, size=RATE // TICKS) for most in (GRAPHS, EDGES))
        dearer = weight[edge] + rng.integers(9, size=len(edge))
        for values in zip(
            *(one.tolist() for one in (graphs, src[edge], dst[edge], dearer)), strict=True
        ):
            producer.produce(topic, form % values, None, values[0] % PARTITIONS)
        turn, probed = divmod(tick, GRAPHS)
        sent_at[tick] = time.time()
        producer.produce(
            topic, form % (probed, -1, -1, 1 if turn % 2 else -1), None, probed % PARTITIONS
        )
        producer.poll(0)
    producer.flush()


def on_a_topic(root: Path, seconds: float, is_peer: bool) -> None:
    with ExitStack() as stack:
        broker = stack.enter_context(Kafka(root / f"kafka-{is_peer}", quick_start=False))
        topic, output = broker.new_topic(PARTITIONS), root / "topic"
        command = [*RANDBF, "watch", f"kafka://{broker.address}/{topic}", "-o", output, "--json"]
        command += ["--latest-by=_offset", "--virtual-source"]
        if is_peer:
            command = [
                sys.executable,
                Path(__file__).with_name("dictionary_peer.py"),
                broker.address,
                topic,
            ]
        warming = broker.producer()
        warming.produce(topic, b'{"graph_id":-1,"src":0,"dst":0,"weight":-1}')
        warming.flush()
        worker = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(worker.terminate)
        lines = map(json.loads, worker.stdout)
        next(line for line in lines if line["event"] == "status")

        context = multiprocessing.get_context("spawn")
        sent_at = context.RawArray("d", round(seconds * TICKS))
        producer = context.Process(target=produce, args=(broker.address, topic, sent_at))
        producer.start()
        stack.callback(producer.kill)
        # A consumer that lags so far that it misses a cycle would keep this waiting for ever.
        stack.callback((deadline := threading.Timer(2 * seconds + 30, worker.terminate)).cancel)
        deadline.start()
        turns, events, updates = Counter(), [], []
        for line in lines:
            now = time.time()
            if line["event"] == "failed":
                raise SystemExit(f"the worker failed: {line}")
            if line["event"] == "solved":
                updates.append((now, line["summary"]["seconds"], *megabytes(worker.pid, output)))
            if line["event"] == "status":
                events.append(
                    (now, now - sent_at[turns[line["graph_id"]] * GRAPHS + line["graph_id"]])
                )
                turns[line["graph_id"]] += 1
                if len(events) == len(sent_at):
                    break
    rate = RATE / TICKS * (len(sent_at) - 1) / (sent_at[-1] - sent_at[0])
    heading(
        f"{'The peer' if is_peer else 'watch'}, {rate:,.0f} updates a second: "
        f"{len(events):,} of {len(sent_at):,} events",
        *(
            "Part",
            "Median latency, s",
            "99th percentile",
            "One update, s",
            "Most MB",
            "Most MB on disk",
        ),
    )
    events, updates = np.array(events), np.array(updates)
    for name, own in (*enumerate(np.array_split(events, 5), 1), ("all", events)):
        during = updates[(updates[:, 0] >= own[0, 0] - 1) & (updates[:, 0] <= own[-1, 0] + 1)]
        times = (*np.percentile(own[:, 1], [50, 99]), np.median(during[:, 1]))
        row(name, *(f"{one:.2f}" for one in times), *(f"{one:.0f}" for one in during[:, 2:].max(0)))


def megabytes(process: int, folder: Path) -> tuple[float, float]:
    """In a process's memory, and in a folder."""
    pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
    used = subprocess.run(["du", "-sb", folder], capture_output=True, text=True).stdout.split()
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6, int(used[0] if used else 0) / 1e6


def after_a_history(root: Path, updates: int) -> None:
    """Each update replaces all edges of the same ten graphs."""
    heading("Updates that replace the same edges", "Input", "The first, s", "The last, s", "Ratio")
    edges = edge_table("random", VERTICES, EDGES, 0, np.arange(10 * EDGES))
    (inbox := root / "inbox").mkdir()
    with Kafka(root / "kafka-history") as broker:
        topic, producer = broker.new_topic(), broker.producer()

        def as_file(number: int, rows: pa.Table) -> None:
            pq.write_table(rows, inbox / ".arriving")
            os.rename(inbox / ".arriving", inbox / f"{number:05}.parquet")

        def as_message(number: int, rows: pa.Table) -> None:
            producer.produce(topic, "\n".join(map(json.dumps, rows.to_pylist())).encode())
            producer.flush()

        feeds = {
            "a topic": (f"kafka://{broker.address}/{topic}", as_message),
            "a folder": (inbox, as_file),
        }
        for name, (source, deliver) in feeds.items():
            command = [*RANDBF, "watch", source, "-o", root / name, "--incremental", "--json"]
            seconds = []
            with subprocess.Popen(
                [*command, "--latest-by=ts", "--interval=0.01"], stdout=subprocess.PIPE
            ) as worker:
                solved = (one for one in map(json.loads, worker.stdout) if one["event"] != "status")
                try:
                    for number in range(updates):
                        deliver(number, edges.append_column("ts", pa.repeat(number, len(edges))))
                        seconds.append(next(solved)["summary"]["seconds"])
                finally:
                    worker.terminate()
            first, last = statistics.median(seconds[1:21]), statistics.median(seconds[-20:])
            row(name, f"{first:.3f}", f"{last:.3f}", f"{last / first:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="+", choices=["log", "topic", "peer", "history"])
    parser.add_argument("--quick", action="store_true", help="a tenth of the rows and the time")
    parser.add_argument("--repeats", type=int, default=3, help="of the jobs on the log")
    parser.add_argument("--folder", type=Path, default=Path("out/bench"))
    given = parser.parse_args()
    share, root = 10 if given.quick else 1, given.folder / "changing"
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir(parents=True)
    parts = {
        "log": lambda: on_a_log(root, given.folder / "data", 80_000 // share, given.repeats),
        "topic": lambda: on_a_topic(root, 600 / share, is_peer=False),
        "peer": lambda: on_a_topic(root, 600 / share, is_peer=True),
        "history": lambda: after_a_history(root, 1000 // share + 20),
    }
    for name in given.only or parts:
        parts[name]()
    shutil.rmtree(root)


if __name__ == "__main__":
    main()
