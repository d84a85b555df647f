"""The script that an expert would write instead of using randbf: pyarrow, Numba and threads.

    python numba_peer.py INPUT_FOLDER OUTPUT_FOLDER

It trusts its input: each file holds whole graphs in order, vertex ids count from 0, every row is
clean, and there is no negative cycle. It writes distances and predecessors from vertex 0.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


@numba.njit(cache=True, nogil=True, inline="always")
def adjacency_lists(src, dst, weight, vertices):
    """Counting sort of one graph's edges by their tails."""
    first_edge = np.zeros(vertices + 2, np.int32)
    for tail in src:
        first_edge[tail + 2] += 1
    for vertex in range(vertices):
        first_edge[vertex + 2] += first_edge[vertex + 1]
    heads, weights = np.empty(len(src), np.int32), np.empty(len(src))
    for row in range(len(src)):
        slot = first_edge[src[row] + 1]
        first_edge[src[row] + 1] = slot + 1
        heads[slot], weights[slot] = dst[row], weight[row]
    return first_edge, heads, weights


@numba.njit(cache=True, nogil=True, inline="always")
def search(first_edge, heads, weights, distance, predecessor):
    """Bellman-Ford with a first-in, first-out queue, held in a ring."""
    capacity = len(distance) + 1
    ring, is_queued = np.zeros(capacity, np.int32), np.zeros(capacity, np.bool_)
    distance[0], taken, added = 0.0, 0, 1
    while taken != added:
        tail = ring[taken]
        is_queued[tail] = False
        taken = taken + 1 if taken + 1 < capacity else 0
        for edge in range(first_edge[tail], first_edge[tail + 1]):
            head, candidate = heads[edge], distance[tail] + weights[edge]
            if candidate < distance[head]:
                distance[head], predecessor[head] = candidate, tail
                if not is_queued[head]:
                    ring[added], is_queued[head] = head, True
                    added = added + 1 if added + 1 < capacity else 0


@numba.njit(cache=True, nogil=True)
def solve_graphs(first_row, first_vertex, src, dst, weight):
    distance, predecessor = np.full(first_vertex[-1], np.inf), np.full(first_vertex[-1], -1)
    for graph in range(len(first_row) - 1):
        rows = slice(first_row[graph], first_row[graph + 1])
        low, high = first_vertex[graph], first_vertex[graph + 1]
        first_edge, heads, weights = adjacency_lists(src[rows], dst[rows], weight[rows], high - low)
        search(first_edge, heads, weights, distance[low:high], predecessor[low:high])
    return distance, predecessor


def solve_file(file, output):
    graph, src, dst, weight = (column.to_numpy() for column in pq.read_table(file).columns)
    starts = np.concatenate([[0], np.flatnonzero(graph[1:] != graph[:-1]) + 1])
    sizes = np.maximum.reduceat(np.maximum(src, dst), starts) + 1
    first_vertex = np.concatenate([[0], np.cumsum(sizes)])
    first_row = np.append(starts, len(graph))
    distance, predecessor = solve_graphs(first_row, first_vertex, src, dst, weight)
    columns = {
        "graph_id": np.repeat(graph[starts], sizes),
        "vertex": np.arange(len(distance)) - np.repeat(first_vertex[:-1], sizes),
        "distance": distance,
        "predecessor": predecessor,
    }
    pq.write_table(pa.table(columns), output / file.name)


if __name__ == "__main__":
    folder, output = map(Path, sys.argv[1:])
    output.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda file: solve_file(file, output), sorted(folder.glob("*.parquet"))))
