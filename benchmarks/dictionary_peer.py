"""A peer of `watch --latest-by`: a dictionary of edges, and igraph for each changed graph.

    python dictionary_peer.py HOST:PORT TOPIC

It prints a line when a graph gains or loses its negative cycle. It stores nothing, names no cycle,
and must read the whole topic again after a restart.
"""

import json
import sys
import time
from collections import defaultdict

import igraph
from confluent_kafka import Consumer, TopicPartition


def has_negative_cycle(edges: dict[tuple[int, int], int]) -> bool:
    """Search from a vertex that has an edge to every other. The ids count from -1."""
    ends = [(src + 2, dst + 2) for src, dst in edges]
    vertices = max(map(max, ends)) + 1
    ends += [(0, vertex) for vertex in range(1, vertices)]
    weights = [*edges.values(), *[0] * (vertices - 1)]
    try:
        igraph.Graph(vertices, ends, directed=True).distances(
            0, weights=weights, algorithm="bellman_ford"
        )
    except igraph.InternalError:
        return True
    return False


def main(address: str, topic: str) -> None:
    settings = {"group.id": "peer", "queued.min.messages": 500_000, "fetch.queue.backoff.ms": 20}
    consumer = Consumer({"bootstrap.servers": address, "fetch.wait.max.ms": 100, **settings})
    partitions = consumer.list_topics(topic).topics[topic].partitions
    consumer.assign([TopicPartition(topic, number, 0) for number in partitions])
    graphs, with_cycle = defaultdict(dict), set()
    while True:
        messages, changed = consumer.consume(500_000, 0.02), set()
        started = time.monotonic()
        for message in messages:
            edge = json.loads(message.value())
            graphs[edge["graph_id"]][edge["src"], edge["dst"]] = edge["weight"]
            changed.add(edge["graph_id"])
        flipped = [one for one in changed if has_negative_cycle(graphs[one]) != (one in with_cycle)]
        with_cycle.symmetric_difference_update(flipped)
        if messages:
            print(
                json.dumps({"event": "solved", "summary": {"seconds": time.monotonic() - started}})
            )
        for graph in flipped:
            print(json.dumps({"event": "status", "graph_id": graph}))
        sys.stdout.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
